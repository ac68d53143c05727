//! Top-level constants. A panic in one is an error, so here every span is sound.

use super::expressions::Typing;
use super::functions::Function;
use super::scope::Local;
use super::span::Span;
use super::syntax::Expr;
use super::{Dialect, Generator};
use crate::oracle::spelling::either;
use crate::oracle::types::{Int, Type};
use crate::oracle::value::Value;

impl Generator {
    pub fn declare_constants(&mut self) -> Vec<String> {
        let mut lines = Vec::new();
        if self.sometimes(20, Dialect::Garble06) {
            let length = self.random.between(2, 5);
            let value = if self.sometimes(50, Dialect::Rust) {
                format!("{} / 2 - 1", 2 * length + 3)
            } else {
                format!("{length}usize")
            };
            self.items.length = Some(length);
            let value = Expr::atom(value).spanning(Span::exactly(length as i128));
            lines.push(self.constant("LEN", &Type::Int(Int::USIZE), &value));
        }
        if self.sometimes(12, Dialect::Rust) {
            lines.push(self.constant_function());
        }
        for name in ["LIMIT", "STEP"] {
            if self.sometimes(if self.functions.is_empty() { 18 } else { 60 }, Dialect::Garble06) {
                let int = self.functions.first().and_then(|function| function.result.as_int());
                let int = int.unwrap_or_else(|| self.int());
                let value = if self.has(Dialect::Rust) {
                    let depth = self.up_to(2);
                    self.constant_number(int, depth)
                } else {
                    self.any_literal(int, Typing::Known)
                };
                lines.push(self.constant(name, &Type::Int(int), &value));
            }
        }
        if self.sometimes(18, Dialect::Rust) {
            let (int, length) = (self.int(), self.random.between(2, 8));
            let table = self.table(int, length, Typing::Inferred);
            lines.push(self.constant("TABLE", &Type::array(Type::Int(int), length), &table));
        }
        if self.sometimes(5, Dialect::Rust) {
            let int = self.int();
            let value =
                self.constant_number(int, 1).binary("<", &self.any_literal(int, Typing::Known));
            lines.push(self.constant("STRICT", &Type::Bool, &value));
        }
        if self.sometimes(8, Dialect::Rust)
            && let ty = self.ty(1)
            && !ty.is_scalar()
        {
            let value = Value::random(&ty, &mut self.random, &|_, random| random.word() % 100);
            lines.push(self.constant("ORIGIN", &ty, &Expr::atom(value.literal(&ty))));
        }
        self.items.constants = self.scope.locals.len();
        lines
    }

    fn constant(&mut self, name: &str, ty: &Type, value: &Expr) -> String {
        self.scope.declare(Local { span: value.span, ..Local::new(name, ty) });
        format!("const {name}: {ty} = {value};")
    }

    /// A function that cannot panic, for constants and for secrets alike.
    fn constant_function(&mut self) -> String {
        let int = self.int();
        let ty = Type::Int(int);
        let parameter = Local::new(self.scope.fresh_name(), &ty);
        let name = parameter.name.clone();
        let [bound, factor, other] = self.scoped(vec![parameter], |this| {
            [0, 1, 2].map(|depth| this.constant_number(int, depth))
        });
        let function = Function {
            name: "scaled".into(),
            parameters: vec![ty.clone()],
            result: ty,
            called: false,
        };
        self.functions.push(function);
        format!(
            "const fn scaled({name}: {int}) -> {int} {{\n\
             if {name} > {bound} {{ {name}.wrapping_mul({factor}) }} else {{ {other} }}\n}}"
        )
    }

    fn constant_number(&mut self, int: Int, depth: usize) -> Expr {
        if depth == 0 {
            let named = self.scope.visible(|local| local.ty.as_int().is_some());
            return match self.random.pick_any(&named).map(|index| &self.scope.locals[index]) {
                Some(local) if local.ty == Type::Int(int) && self.random.percent(60) => {
                    local.expr()
                }
                Some(local) if self.dialect >= Dialect::Rust && self.random.percent(40) => {
                    local.expr().cast(int).spanning(Span::of(int))
                }
                _ => {
                    let value = self.value_in(Span::of(int));
                    self.literal(value, int, Typing::Inferred)
                }
            };
        }
        let [left, right] = [depth - 1, 0].map(|depth| self.constant_number(int, depth));
        let is_callable =
            self.functions.first().is_some_and(|function| function.result == Type::Int(int));
        match self.random.below(6) {
            0..=2 if is_callable => Expr::atom(format!("scaled({left})")).spanning(Span::of(int)),
            // Only the value of a `const` may use these, and not a `const fn`.
            3 if self.scope.nesting == 0 && self.has(Dialect::Whole) => {
                let name = self.random.pick(&["min", "max"]);
                let text = format!("{name}{}({left}, {right})", either("", "!"));
                Expr::atom(text).known_if(false).spanning(left.span.hull(right.span))
            }
            _ => {
                let operator = self.random.pick(&["+", "-", "*", "/", "%", "&", "|"]);
                // A span misses the top of a `u128`, and the remainder of `MIN` by -1.
                let is_safe = int.bits < 128
                    && !right.span.holds(-1)
                    && left.span.after(operator, right.span, int).is_some();
                let expr = left.operate(if is_safe { operator } else { "^" }, &right, int);
                let is_exact = is_safe && !matches!(operator, "&" | "|" | "%");
                if is_exact { expr } else { expr.spanning(Span::of(int)) }
            }
        }
    }
}
