//! Numbers in every notation, with a leaning to the edges.

use super::expressions::Typing;
use super::span::Span;
use super::syntax::Expr;
use super::{Dialect, Generator};
use crate::oracle::types::Int;

impl Generator {
    pub fn value_in(&mut self, span: Span) -> i128 {
        let width = span.high.abs_diff(span.low);
        let power = 1i128 << self.random.below(width.max(1).ilog2().min(126) as usize + 1);
        let value = match self.random.below(12) {
            0 => span.low,
            1 => span.high,
            2 => self.random.pick(&[span.low.saturating_add(1), span.high.saturating_sub(1)]),
            3 => power,
            4 => self.random.pick(&[power - 1, -power]),
            5..=7 => self.random.below(9) as i128,
            8 => self.random.below(5) as i128 - 3,
            _ => span.low.wrapping_add_unsigned(self.random.word() % width.saturating_add(1)),
        };
        value.clamp(span.low, span.high)
    }

    pub fn any_literal(&mut self, int: Int, typing: Typing) -> Expr {
        if int.bits == 128 && !int.signed && self.random.percent(25) {
            // No span reaches the upper half of this type.
            return Expr::atom(format!("{:#x}u128", self.random.word())).spanning(Span::of(int));
        }
        let value = self.value_in(Span::of(int));
        self.literal(value, int, typing)
    }

    /// The value of `int` that is nearest to `value`.
    pub fn literal(&mut self, value: i128, int: Int, typing: Typing) -> Expr {
        let value = value.clamp(int.min(), int.max());
        let expr = if let Some(name) = self.name_of(value, int) {
            Expr::atom(name)
        } else {
            let known = typing == Typing::Known || !self.sometimes(88, Dialect::Garble06);
            let digits = self.digits(value.unsigned_abs());
            let magnitude = Expr::atom(if known { digits + int.name } else { digits });
            let signed = if value < 0 { magnitude.prefixed("-") } else { magnitude };
            signed.known_if(known)
        };
        expr.spanning(Span::exactly(value))
    }

    /// A literal that a secret is compared with, so that inputs should lie around it.
    pub fn threshold(&mut self, value: i128, int: Int) -> Expr {
        self.thresholds.push(value);
        // Garble 0.6 refuses most ranges in patterns unless they have suffixes.
        let typing = if self.dialect < Dialect::Rust { Typing::Known } else { Typing::Inferred };
        self.literal(value, int, typing)
    }

    fn name_of(&mut self, value: i128, int: Int) -> Option<String> {
        let letter = u8::try_from(value).ok().filter(u8::is_ascii_alphanumeric);
        let (percent, name) = match letter {
            Some(letter) if int == Int::U8 => (15, format!("b'{}'", char::from(letter))),
            _ if value == int.max() => (50, format!("{int}::MAX")),
            _ if value == int.min() => (if int.signed { 50 } else { 3 }, format!("{int}::MIN")),
            _ if int == Int::U32 => {
                let measured = Int::ALL.into_iter().find(|int| i128::from(int.bits) == value)?;
                (50, format!("{measured}::BITS"))
            }
            _ => return None,
        };
        self.sometimes(percent, Dialect::Rust).then_some(name)
    }

    fn digits(&mut self, magnitude: u128) -> String {
        if !self.sometimes(15, Dialect::Rust) {
            return magnitude.to_string();
        }
        match self.random.below(5) {
            0 => format!("{magnitude:#o}"),
            1 if magnitude < 1 << 10 => format!("{magnitude:#b}"),
            2 if magnitude >= 1000 => format!("{}_{:03}", magnitude / 1000, magnitude % 1000),
            3 => format!("{magnitude:#X}_"),
            _ => format!("{magnitude:#x}"),
        }
    }
}
