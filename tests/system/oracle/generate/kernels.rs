//! Straight runs of operations on numbers of narrow range, with every result shown.
//!
//! A circuit that is built for its operands' ranges has many more cases than one for their type,
//! and whole programs reach each too seldom.

use super::Generator;
use super::conditions::COMPARISONS;
use super::expressions::Typing;
use super::span::Span;
use super::syntax::{Expr, braces};
use crate::oracle::types::{Int, Type, list};

const STEPS: usize = 12;
const OPERATORS: [&str; 12] = ["+", "-", "*", "/", "/", "%", "%", "&", "|", "^", "<<", ">>"];
const METHODS: [&str; 8] = [
    "min",
    "max",
    "wrapping_add",
    "wrapping_sub",
    "wrapping_mul",
    "saturating_add",
    "saturating_sub",
    "saturating_mul",
];

impl Generator {
    /// The function, its parameters and its result.
    pub fn kernel(&mut self) -> (String, [Type; 2], Type) {
        let int = self.random.pick(&Int::ALL);
        let sources = [(); 2]
            .map(|()| if self.random.percent(60) { int } else { self.random.pick(&Int::ALL) });
        let (mut lines, mut values) = (Vec::new(), Vec::new());
        for step in 0..STEPS {
            let value = match ["a", "b"].into_iter().zip(sources).nth(step) {
                Some((name, source)) => {
                    let parameter = Expr::atom(name).spanning(Span::of(source));
                    self.narrowed(&parameter.cast(int), int)
                }
                None => self.step(&values, int),
            };
            let name = self.scope.fresh_name();
            lines.push(format!("let {name}: {int} = {value};"));
            values.push(Expr::atom(name).spanning(value.span.clamped(Span::of(int))));
        }
        lines.push(format!("[{}]", list(&values)));
        let ([a, b], result) = (sources, Type::array(Type::Int(int), STEPS));
        let text = format!("pub fn main(a: {a}, b: {b}) -> {result} {}", braces(&lines));
        (text, sources.map(Type::Int), result)
    }

    /// A value of any size, since most of a wide type's values are huge.
    fn of_any_size(&mut self, int: Int) -> i128 {
        let most = int.max() >> self.random.below(int.bits as usize - 1);
        self.value_in(Span::new(-most - 1, most).clamped(Span::of(int)))
    }

    fn narrowed(&mut self, value: &Expr, int: Int) -> Expr {
        let [first, second] = [(); 2].map(|()| self.of_any_size(int));
        if self.random.percent(50) {
            let bounds = Span::exactly(first).hull(Span::new(0, 1));
            return self.confine(value.clone(), int, bounds.hull(Span::exactly(second)));
        }
        let [low, high] =
            [first.min(second), first.max(second)].map(|end| self.threshold(end, int));
        value.method("clamp", &[&low, &high]).spanning(low.span.hull(high.span))
    }

    fn step(&mut self, values: &[Expr], int: Int) -> Expr {
        loop {
            let constant = self.of_any_size(int);
            let constant = self.literal(constant, int, Typing::Known);
            let [first, second] = [(); 2].map(|()| {
                let among = if self.random.percent(50) { &values[..2] } else { values };
                self.random.pick(among)
            });
            let (left, right) = match self.random.below(8) {
                0..=3 => (first, constant),
                4 => (constant, first),
                _ => (first, second),
            };
            if let Some(step) = self.operation(&left, &right, int) {
                return step;
            }
        }
    }

    /// `None` for most that may panic, since a panic would hide all the other results.
    fn operation(&mut self, left: &Expr, right: &Expr, int: Int) -> Option<Expr> {
        let other = self.random.pick(&Int::ALL);
        let converted = |expr: Expr, span| expr.spanning(span).cast(int);
        Some(match self.random.below(24) {
            0..=2 => left.method(self.random.pick(&METHODS), &[right]),
            3 => converted(left.binary(self.random.pick(&COMPARISONS), right), Span::below(2)),
            4 => left.cast(other).cast(int),
            5 => left.method("abs_diff", &[right]).cast(int),
            6 => {
                let name = self.random.pick(&["count_ones", "leading_zeros", "trailing_zeros"]);
                converted(left.method(name, &[]), Span::new(0, int.bits.into()))
            }
            7 => {
                let name = self.random.pick(&["checked_add", "checked_sub", "checked_mul"]);
                left.method(name, &[right]).method("unwrap_or", &[&Expr::atom("7")])
            }
            8 => left.method(
                self.random.pick(&["rotate_left", "rotate_right"]),
                &[&right.cast(Int::U32)],
            ),
            9 if int.signed && left.span.low > int.min() => {
                if self.random.percent(50) {
                    left.prefixed("-")
                } else {
                    left.method("abs", &[])
                }
            }
            9 => left.prefixed("!"),
            10 => {
                let exponent = self.random.between(0, 5) as u32;
                let power = left.span.magnitude().checked_pow(exponent)?;
                (power <= int.max())
                    .then(|| left.method("pow", &[&Expr::atom(exponent.to_string())]))?
            }
            _ => {
                let operator = self.random.pick(&OPERATORS);
                let is_safe = left.span.after(operator, right.span, int).is_some();
                (is_safe || self.random.percent(1)).then(|| left.operate(operator, right, int))?
            }
        })
    }
}
