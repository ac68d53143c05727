//! Statements. One that can panic is on one line.

use super::{BYTE, Service};
use crate::oracle::generate::syntax::braces;
use crate::oracle::spelling::either;
use crate::oracle::types::{Int, Type, list};

impl Service {
    pub fn statement(&mut self, depth: usize) -> String {
        match self.random.below(if depth == 0 { 10 } else { 17 }) {
            0..=2 => self.change_list(),
            3 if self.random.percent(40) => {
                let leave = match self.loops {
                    0 => format!("return {}", self.result),
                    _ => self.random.pick(&["break", "continue"]).into(),
                };
                format!("if {} {{ {leave}; }}", self.condition(1))
            }
            3..=9 => self.assignment(),
            10 | 11 => {
                let condition = self.condition(1);
                format!("if {condition} {} else {}", self.block(depth, 0), self.block(depth, 0))
            }
            _ if self.loops > 0 => self.change_list(),
            12 | 13 => self.join(depth),
            _ => self.for_loop(depth),
        }
    }

    /// The last `bound` variables go out of scope with this block.
    fn block(&mut self, depth: usize, bound: usize) -> String {
        let lines: Vec<_> =
            (0..self.random.between(1, 2)).map(|_| self.statement(depth - 1)).collect();
        self.variables.truncate(self.variables.len() - bound);
        braces(&lines)
    }

    fn body(&mut self, depth: usize, bound: usize) -> String {
        self.loops += 1;
        let body = self.block(depth, bound);
        self.loops -= 1;
        body
    }

    fn assignment(&mut self) -> String {
        let (name, ty) = self.variable(|variable| variable.is_mutable).unwrap();
        match ty {
            Type::Float(_) => {
                let operator = self.random.pick(&["=", "+=", "+=", "-=", "*=", "/="]);
                format!("{name} {operator} {};", self.loose(&ty, 2))
            }
            Type::Int(_) => format!("{name} = {name}.wrapping_mul(3) ^ {};", self.value(&ty, 2)),
            _ => format!("{name} = {};", self.value(&ty, 2)),
        }
    }

    fn change_list(&mut self) -> String {
        let (name, ty) = self
            .variable(|variable| variable.is_mutable && matches!(variable.ty, Type::List(..)))
            .unwrap();
        let (places, index) = (ty.parts(), self.index());
        let (item, is_indexed) = (self.value(&places[0], 1), self.random.percent(35));
        let change = match &places[0] {
            _ if !is_indexed => format!("{name}.push({item});"),
            Type::Float(_) => format!("{name}[{index}] += {item};"),
            Type::List(..) if self.random.percent(30) => {
                format!("if {name}[{index}].len() < 2 {{ {name}[{index}].push(7); }}")
            }
            _ => format!("{{ let item = {item}; {name}[{index}] = item; }}"),
        };
        match (self.random.percent(5), is_indexed) {
            (true, _) => change,
            (_, true) => format!("if {index} < {name}.len() {{ {change} }}"),
            _ => format!("if {name}.len() < {} {{ {change} }}", places.len()),
        }
    }

    fn for_loop(&mut self, depth: usize) -> String {
        let ((first, item), (second, other)) = (self.collection(), self.collection());
        let item = self.declare(item, false);
        let (pattern, items, bound) = match self.random.below(6) {
            0 => return format!("for {item} in {first} {}", self.body(depth, 1)),
            1 => (
                format!("({item}, {})", self.declare(other, false)),
                format!("{first}.iter().zip({second})"),
                2,
            ),
            2 => (
                format!("({}, {item})", self.declare(BYTE, false)),
                format!("(1u8..9).zip({first})"),
                2,
            ),
            3 => (item, format!("{first}.iter().step_by(2)"), 1),
            4 => {
                self.variables.pop();
                let index = self.declare(Type::Int(Int::USIZE), false);
                (index, format!("({}..{first}.len())", self.random.below(3)), 1)
            }
            _ => (item, format!("{first}.iter()"), 1),
        };
        let reversed = if self.random.percent(35) { ".rev()" } else { "" };
        format!("for {pattern} in {items}{reversed} {}", self.body(depth, bound))
    }

    /// Rows whose keys nearly always ascend, and the type of their second field.
    fn table(&mut self, len: usize) -> (String, Type) {
        let ((_, ty), spread) =
            (self.variable(|_| true).unwrap(), if self.random.percent(5) { 3 } else { 2 });
        let row = |index| {
            format!("({} + {} % {spread}, {})", 2 * index, self.value(&BYTE, 0), self.value(&ty, 0))
        };
        (format!("[{}]", list((0..len).map(row))), ty)
    }

    fn join(&mut self, depth: usize) -> String {
        let [m, n] = [(); 2].map(|()| self.random.between(1, 4));
        let len = either(&format!("const {{ {m} + {n} - 1 }}"), &(m + n - 1).to_string());
        if self.random.percent(35) {
            let (_, ty) = self
                .variable(|variable| matches!(variable.ty, Type::Int(_) | Type::Id(_)))
                .unwrap();
            let [left, right] = [m, n].map(|len| list((0..len).map(|_| self.value(&ty, 0))));
            let (sort, join) = (either("sort", "sort_simply"), either("join", "join_values"));
            let rows = format!("let rows: [(bool, {ty}); {len}] = {join}(left, right);");
            let [is_match, value] = [Type::Bool, ty].map(|ty| self.declare(ty, false));
            return braces(&[
                format!("let (mut left, mut right) = ([{left}], [{right}]);"),
                format!("left.{sort}(); right.{sort}();"),
                rows,
                format!("for ({is_match}, {value}) in rows {}", self.body(depth, 2)),
            ]);
        }
        let ((left, first), (right, second)) = (self.table(m), self.table(n));
        let row = format!("(bool, (u8, {first}), (u8, {second}))");
        let [key, first, second] = [BYTE, first, second].map(|ty| self.declare(ty, false));
        if self.random.percent(50) {
            let (join, body) = (either("join_iter", "join"), self.body(depth, 3));
            return format!(
                "for (({key}, {first}), (_, {second})) in {join}({left}, {right}) {body}"
            );
        }
        let is_match = self.declare(Type::Bool, false);
        braces(&[
            format!("let rows: [{row}; {len}] = {}({left}, {right});", either("join", "join_rows")),
            format!(
                "for ({is_match}, (_, {first}), ({key}, {second})) in rows {}",
                self.body(depth, 4)
            ),
        ])
    }
}
