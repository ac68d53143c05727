//! Expressions that build an array, a tuple, a struct, an enum or an `Option`.

use super::expressions::{Goal, Typing};
use super::span::Span;
use super::syntax::Expr;
use super::{Dialect, Generator};
use crate::oracle::spelling::in_rust;
use crate::oracle::types::{Int, Length, Struct, Type, list, tuple, variant};

impl Generator {
    pub fn composite(&mut self, goal: &Goal) -> Expr {
        match &goal.ty {
            Type::Array(element, length) => self.array(element, *length, goal),
            Type::Tuple(fields) => {
                let fields = self.all(fields, goal.typing, goal.depth);
                Expr::atom(tuple(&fields)).known_if(fields.iter().all(|field| field.known))
            }
            Type::Struct(item) => self.structure(item, goal),
            Type::Option(payload) => self.option(payload, goal),
            _ => {
                let (path, payload) = self.random.pick(&goal.ty.variants());
                Expr::atom(variant(&path, &self.all(&payload, Typing::Inferred, goal.depth)))
            }
        }
    }

    pub fn all(&mut self, types: &[Type], typing: Typing, depth: usize) -> Vec<Expr> {
        let one = |ty| {
            let depth = self.up_to(depth);
            self.expr(ty, typing, depth)
        };
        types.iter().map(one).collect()
    }

    fn array(&mut self, element: &Type, length: Length, goal: &Goal) -> Expr {
        if let (Type::Int(int), Length::Fixed(count)) = (element, length)
            && let Some(array) = self.array_of_numbers(*int, count, goal)
        {
            return array;
        }
        if length == Length::Generic || length.least() > 5 || self.random.percent(25) {
            let item = self.expr(element, goal.typing, goal.depth);
            let text = format!("[{item}; {}]", self.written_length(length));
            return Expr::atom(text).known_if(item.known).spanning(item.span);
        }
        let shown = self.random.below(length.least());
        let items: Vec<_> = (0..length.least())
            .map(|index| {
                if index == shown {
                    self.expr(element, goal.typing, goal.depth)
                } else {
                    self.expr(element, Typing::Inferred, 0)
                }
            })
            .collect();
        let span = items.iter().map(|item| item.span).reduce(Span::hull).unwrap();
        Expr::atom(format!("[{}]", list(&items))).known_if(items[shown].known).spanning(span)
    }

    fn array_of_numbers(&mut self, int: Int, count: usize, goal: &Goal) -> Option<Expr> {
        let as_wide = |other: &Int| other.bits as usize == 8 * count && *other != Int::USIZE;
        let sources: Vec<_> = Int::ALL.into_iter().filter(as_wide).collect();
        Some(match self.random.below(12) {
            0 | 1 => self.table(int, count, goal.typing),
            2 if self.has(Dialect::Whole) => {
                let start = self.random.below(20) as i128;
                let low = self.literal(start, int, goal.typing);
                let high = self.literal(start + count as i128, int, Typing::Inferred);
                let text =
                    in_rust(&format!("spread::<_, {count}>"), &format!("({low}..{high})"), "");
                Expr::atom(text).known_if(low.known).spanning(low.span.hull(high.span))
            }
            3 if int == Int::U8 && self.has(Dialect::Rust) => {
                let letters: String =
                    (0..count).map(|_| self.random.pick(&['a', 'Z', '0', ' '])).collect();
                Expr::atom(in_rust("(*", &format!("b\"{letters}\""), ")"))
            }
            4..=7 if int == Int::U8 && self.has(Dialect::Rust) => {
                let source = self.random.pick_any(&sources)?;
                let name = self.random.pick(&["to_be_bytes", "to_le_bytes"]);
                self.number(source, Typing::Known, goal.depth).method(name, &[])
            }
            _ => return None,
        })
    }

    fn structure(&mut self, item: &Struct, goal: &Goal) -> Expr {
        // Fields are evaluated as they are written, not as they are defined or lie on the wires.
        let mut fields = item.fields.clone();
        self.random.shuffle(&mut fields);
        let base = self.sometimes(35, Dialect::Rust).then(|| self.read(goal)).flatten();
        if base.is_some() {
            fields.truncate(self.random.below(fields.len()).max(1));
        }
        let mut written = Vec::new();
        for (name, ty) in fields {
            let namesakes = self.scope.visible(|local| local.name == name && local.ty == ty);
            let depth = self.up_to(goal.depth);
            written.push(if namesakes.is_empty() {
                format!("{name}: {}", self.expr(&ty, Typing::Inferred, depth))
            } else {
                name.to_owned()
            });
        }
        written.extend(base.map(|base| format!("..{base}")));
        Expr::atom(format!("{} {{ {} }}", item.name, list(written)))
    }

    fn option(&mut self, payload: &Type, goal: &Goal) -> Expr {
        if let Type::Int(int) = payload
            && self.random.percent(50)
        {
            let name = self.random.pick(&["checked_add", "checked_sub", "checked_mul"]);
            let receiver = self.number(*int, Typing::Known, goal.depth);
            return receiver.method(name, &[&self.number(*int, Typing::Inferred, 0)]);
        }
        if goal.typing == Typing::Inferred && self.random.percent(25) {
            return Expr::atom("None").known_if(false);
        }
        let value = self.expr(payload, goal.typing, goal.depth);
        let some = Expr::atom(format!("Some({value})"));
        let option = match self.random.below(5) {
            0 => Expr::block(&format!(
                "if {} {{ {some} }} else {{ None }}",
                self.condition(0).as_head()
            )),
            1 => Expr::block(&format!(
                "if {} {{ None }} else {{ {some} }}",
                self.condition(0).as_head()
            )),
            _ => some,
        };
        option.known_if(value.known)
    }
}
