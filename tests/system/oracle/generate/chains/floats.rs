//! The methods of floats.

use super::{BYTE, Chains};
use crate::oracle::spelling::{either, in_rust};
use crate::oracle::types::{Int, Type};

/// What `to_bits` gives.
fn bits_of(float: &Type) -> Type {
    Type::Int(if *float == Type::Float(32) { Int::U32 } else { Int::ALL[7] })
}

impl Chains {
    pub fn float(&mut self, ty: &Type, depth: usize) -> String {
        let operand = self.value(ty, depth);
        let rounding = self.random.pick(&["floor", "ceil", "round", "trunc"]);
        match self.random.below(12) {
            0..=3 => format!("{operand}.{rounding}()"),
            // Halves, and numbers about as large as the last that has a fraction.
            4 | 5 => {
                let last = if *ty == Type::Float(32) { "8388607.0" } else { "4503599627370495.0" };
                let change = self.random.pick(&["* 0.5", "- 0.5", &format!("+ {last}")]).to_owned();
                format!("({operand} {change}).{rounding}()")
            }
            6 | 7 => {
                let exponent = match self.random.below(4) {
                    0 => {
                        format!("({} % 4) as i32 - {}", self.converted(&BYTE), self.random.below(2))
                    }
                    _ => self.random.pick(&[0, 1, 2, 3, 5, 6, -1, -2]).to_string(),
                };
                // Rust may round a power of constants in another way.
                format!("{operand}.powi({})", in_rust("std::hint::black_box(", &exponent, ")"))
            }
            8 => {
                let (mask, to_bits) = (self.converted(&bits_of(ty)), either("to_bits", "one_nan"));
                let turn = self.random.below(32);
                format!("{ty}::from_bits({operand}.{to_bits}() ^ {mask}.rotate_right({turn}))")
            }
            _ => format!("({operand} {} {})", self.random.pick(&["+", "*"]), self.converted(ty)),
        }
    }

    pub fn of_float(&mut self, float: &Type, int: Int, depth: usize) -> String {
        let (operand, to_bits) = (self.float(float, depth), either("to_bits", "one_nan"));
        format!("({operand}.{to_bits}().rotate_left({}) as {int})", self.random.pick(&[0, 4, 12]))
    }

    /// It goes straight to the result, where the judge allows for its last bits.
    pub fn approximation(&mut self, ty: &Type, operand: &str) -> String {
        let method = self.random.pick(&["exp", "ln", "tanh"]);
        let operand = match self.random.below(3) {
            0 => format!("({operand} * 0.015625)"),
            _ => operand.into(),
        };
        // Rust's is then the nearest `f32`.
        in_rust("(f64::from(", &operand, ")")
            + &format!(".{method}()")
            + &either("", &format!(" as {ty})"))
    }
}
