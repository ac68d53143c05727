//! Statements. Whatever can panic in one is on one line.

use super::{BYTE, Chains, TOTAL, Variable, is_slice};
use crate::oracle::generate::syntax::braces;
use crate::oracle::spelling::either;
use crate::oracle::types::{Int, Type};

impl Chains {
    pub fn statement(&mut self, depth: usize) -> String {
        loop {
            let statement = match self.random.below(if depth == 0 { 14 } else { 21 }) {
                0..=4 => self.reduction(depth.min(1)),
                5 => self.effect(1),
                6 => self.call().and_then(|call| self.log(&format!("({call} as u32)"))),
                7 | 8 => self.assignment(),
                9..=11 => self.reordering(),
                12 | 13 => self.exit(),
                14 | 15 => {
                    let condition = self.value(&Type::Bool, depth);
                    Some(format!("if {condition} {}", self.block(depth - 1)))
                }
                _ if self.scope.loops > 0 && self.random.percent(60) => None,
                16 => Some(self.loop_over_indices(depth - 1)),
                _ => Some(self.loop_over_chain(depth - 1)),
            };
            if let Some(statement) = statement {
                return statement;
            }
        }
    }

    /// Every block leaves a mark, so that a wrong round or branch shows.
    fn block(&mut self, depth: usize) -> String {
        let mut lines = Vec::from_iter(self.random.percent(70).then(|| self.statement(depth)));
        lines.extend(self.effect(0));
        braces(&lines)
    }

    fn log(&mut self, number: &str) -> Option<String> {
        let is_free = self.scope.logs.contains(&"total");
        is_free.then(|| format!("total = total.rotate_left(5) ^ {number};"))
    }

    fn effect(&mut self, depth: usize) -> Option<String> {
        if self.random.pick_any(&self.scope.logs)? == "total" || depth > 0 {
            let number =
                if depth > 0 { self.computed(&TOTAL, depth) } else { self.converted(&TOTAL) };
            return self.log(&number);
        }
        let push = format!("trace.push({});", self.converted(&BYTE));
        Some(if self.takes_risk() { push } else { format!("if trace.len() < 3 {{ {push} }}") })
    }

    pub fn effect_in_closure(&mut self) -> Option<String> {
        match self.random.below(6) {
            _ if self.takes_risk() => Some(format!("assert!({});", self.condition(0))),
            0 => {
                let (chain, effect) = self.scoped(|this| {
                    let chain = this.chain(0);
                    let pattern = this.parameter(&chain.item, chain.is_borrowed.into());
                    let (header, stop) = (chain.text.replace('\n', ""), this.condition(0));
                    (format!("for {pattern} in {header} {{ if {stop} {{ break; }}"), this.effect(0))
                });
                Some(format!("{chain} {} }}", effect?))
            }
            _ => self.effect(0),
        }
    }

    fn reduction(&mut self, depth: usize) -> Option<String> {
        let ty = if self.random.percent(20) { Type::Bool } else { self.scalar_type() };
        let value = self.reduced(&ty, depth);
        let target = self.variable(|variable| variable.is_mutable && variable.ty == ty);
        match (target, ty) {
            (Some(target), _) => Some(format!("{} = {value};", target.text)),
            (_, Type::Float(_)) => {
                self.log(&format!("{value}.{}() as u32", either("to_bits", "one_nan")))
            }
            _ => self.log(&format!("{value} as u32")),
        }
    }

    fn exit(&mut self) -> Option<String> {
        let leave = match (self.scope.loops, self.random.below(5)) {
            (0, 0 | 1) => return None,
            (0, _) | (_, 0) => format!("return {}", self.scope.result),
            _ => {
                let label =
                    self.random.pick_any(&self.scope.labels).map(|label| format!(" {label}"));
                self.random.pick(&["break", "continue"]).to_owned() + &label.unwrap_or_default()
            }
        };
        let depth = self.random.pick(&[1, 1, 2]);
        Some(format!("if {} {{ {leave}; }}", self.value(&Type::Bool, depth)))
    }

    fn assignment(&mut self) -> Option<String> {
        let Variable { text: name, ty, .. } = self.any_variable(|variable| variable.is_mutable)?;
        let is_number = |ty: &Type| matches!(ty, Type::Int(_) | Type::Float(_));
        let value = match &ty {
            Type::Array(item, _) if is_number(item) => {
                let source = self.any_variable(|variable| variable.ty == ty)?.text;
                let closure =
                    self.scoped(|this| this.closure_with(|this| this.pattern(item, ""), item, 1));
                format!("{source}.map({closure})")
            }
            Type::List(item, capacity) if is_number(item) => {
                let push = format!("{name}.push({});", self.computed(item, 0));
                return Some(format!("if {name}.len() < {capacity} {{ {push} }}"));
            }
            Type::Map(..) | Type::Set(..) => {
                let other = self.any_variable(|variable| variable.ty == ty)?.text;
                let empty = if matches!(ty, Type::Map(..)) { "Map::new()" } else { "Set::new()" };
                let otherwise = self.random.pick(&[empty, &name]).to_owned();
                format!("if {} {{ {other} }} else {{ {otherwise} }}", self.condition(0))
            }
            Type::Float(_) => self.computed(&ty, 1),
            _ => return None,
        };
        Some(format!("{name} = {value};"))
    }

    fn reordering(&mut self) -> Option<String> {
        let target = self.any_variable(|variable| {
            variable.is_mutable && matches!(variable.ty, Type::Array(..) | Type::List(..))
        })?;
        if let Some(ty @ Type::List(..)) = target.ty.item()
            && self.random.percent(60)
        {
            let (index, name) = (self.index_to_change(&target), &target.text);
            let inner =
                self.reorder(&Variable { text: format!("{name}[{index}]"), ty, is_mutable: true })?;
            return Some(format!("if {index} < {name}.len() {{ {inner} }}"));
        }
        self.reorder(&target)
    }

    /// In Rust, it cannot read the variable that is borrowed for the change.
    fn index_to_change(&mut self, target: &Variable) -> String {
        self.scoped(|this| {
            this.scope.variables.retain(|variable| !variable.is_mutable);
            this.index(target)
        })
    }

    fn reorder(&mut self, target: &Variable) -> Option<String> {
        let (name, item) = (target.text.clone(), target.ty.item()?);
        Some(match self.random.below(5) {
            0 if !matches!(item, Type::Float(_)) => {
                let sort = self.random.pick(&["sort", "sort_unstable"]);
                format!("{name}.{}();", either(sort, "sort_simply"))
            }
            0..=2 => {
                let sort = either("sort_by_key", "sort_simply_by_key");
                format!("{name}.{sort}({});", self.scoped(|this| this.sort_key(&item)))
            }
            _ => {
                let [first, second] = [(); 2].map(|()| self.index_to_change(target));
                let swap = format!("{name}.swap({first}, {second});");
                if self.takes_risk() {
                    swap
                } else {
                    format!("if {first} < {name}.len() && {second} < {name}.len() {{ {swap} }}")
                }
            }
        })
    }

    /// Rust leaves open how often and in which order keys are computed, so at most one thing can panic.
    /// Keys are often equal, which shows whether the sort is stable.
    fn sort_key(&mut self, item: &Type) -> String {
        self.scope.variables.retain(|variable| !variable.is_mutable);
        let (int, known) = (Type::Int(self.item), self.scope.variables.len());
        let other = self.value(&int, 0);
        let list = self.collection().as_slice();
        let pattern = self.parameter(item, 1);
        self.scope.variables.drain(..known);
        let own = self.converted(&int);
        let key = match self.random.below(5) {
            _ if self.takes_risk() => format!("{other} {} {own}", self.random.pick(&["/", "-"])),
            0 => format!("{own} % 3"),
            1 => format!("({own} & 1 == 0, {own} < {other})"),
            2 => format!("{own}.checked_sub({other})"),
            3 => {
                let at = self.name();
                format!(
                    "{list}.iter().enumerate().position(|({at}, _)| {at} as {int} == {own} & 3)"
                )
            }
            _ => format!("{own}.abs_diff({other}) / 2"),
        };
        format!("|{pattern}| {key}")
    }

    fn loop_over_chain(&mut self, depth: usize) -> String {
        self.scoped(|this| {
            let (items, item, is_borrowed) = if this.random.percent(15) {
                let Variable { text, ty, .. } = this.collection();
                (text, ty.item().unwrap(), is_slice(&ty))
            } else {
                let chain = this.chain(depth);
                (chain.text, chain.item, chain.is_borrowed)
            };
            this.scope.lend_to(&items);
            this.scope.loops += 1;
            let label = this.random.percent(30).then(|| format!("'{}", this.name()));
            this.scope.labels.extend(label.clone());
            let (known, pattern) =
                (this.scope.variables.len(), this.parameter(&item, is_borrowed.into()));
            let bound = this.scope.variables[known..].to_vec();
            let numbers: Vec<_> =
                bound.into_iter().map(|each| this.number_from(each, &TOTAL)).collect();
            let mut lines = Vec::from_iter(this.random.percent(70).then(|| this.statement(depth)));
            lines.extend(this.log(&numbers.join(".rotate_left(9) ^ ")).or_else(|| this.effect(0)));
            let label = label.map(|label| label + ": ").unwrap_or_default();
            format!("{label}for {pattern} in {items} {}", braces(&lines))
        })
    }

    /// Its end is a variable, so only its bound tells how many rounds to unroll.
    fn loop_over_indices(&mut self, depth: usize) -> String {
        self.scoped(|this| {
            let (end, length) = (this.name(), format!("{}.len()", this.collection().text));
            let range = this.random.pick(&["0..", "1..", "1..="]);
            this.scope.loops += 1;
            let index = this.pattern(&Type::Int(Int::USIZE), "");
            format!("let {end} = {length};\nfor {index} in {range}{end} {}", this.block(depth))
        })
    }
}
