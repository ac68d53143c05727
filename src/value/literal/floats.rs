//! Floats, as Rust writes and prints them.

use zeroize::Zeroizing;

use super::cursor::Cursor;
use crate::value::fault::Read;
use crate::value::float::FloatType;

impl Cursor<'_> {
    pub(super) fn float(&mut self, ty: FloatType) -> Read<u64> {
        let start = *self;
        let wrong_type = || start.expected(format_args!("a number of type {ty}, such as 1.5"));
        let is_negative = self.eat("-");
        let size = match self.decimal() {
            Some(decimal) => {
                self.rest = self.rest.strip_prefix(ty.name()).unwrap_or(self.rest);
                if self.rest.starts_with(|next: char| next.is_alphanumeric() || next == '.') {
                    return Err(wrong_type());
                }
                let too_large = || start.expected(format_args!("a number in the range of {ty}"));
                ty.parse_finite(&decimal).ok_or_else(too_large)?
            }
            None => match self.word() {
                "inf" => ty.nearest(f64::INFINITY),
                "NaN" => ty.nan(),
                owner if owner == ty.name() && self.eat("::") => {
                    ty.constant(self.word()).ok_or_else(wrong_type)?
                }
                _ => return Err(wrong_type()),
            },
        };
        Ok(ty.canonical(size ^ u64::from(is_negative) << (ty.bits() - 1)))
    }

    /// Digits, and then any fraction and exponent, without their underscores.
    fn decimal(&mut self) -> Option<Zeroizing<String>> {
        fn after_digits(text: &str) -> Option<&str> {
            let after = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '_');
            text.starts_with(|first: char| first.is_ascii_digit()).then_some(after)
        }

        self.skip_blanks();
        let mut after = after_digits(self.rest)?;
        if let Some(fraction) = after.strip_prefix('.') {
            after = after_digits(fraction).unwrap_or(fraction);
        }
        if let Some(exponent) = after.strip_prefix(['e', 'E']) {
            let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            after = after_digits(digits.trim_start_matches('_')).unwrap_or(after);
        }
        let decimal = self.rest[..self.rest.len() - after.len()].replace('_', "");
        self.rest = after;
        Some(Zeroizing::new(decimal))
    }
}
