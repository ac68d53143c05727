//! Numbers, in every spelling that a program has.

use super::cursor::Cursor;
use crate::value::fault::Read;
use crate::value::integer::IntType;
use crate::value::tree::Value;

impl Cursor<'_> {
    /// The end of a range may lie one past the type's largest value.
    pub(super) fn number(&mut self, ty: IntType, ends_range: bool) -> Read<u128> {
        let start = *self;
        let (least, most) = (ty.least(), ty.most());
        let wrong_type = || start.expected(ty.whole_number());
        let out_of_range = || start.expected(ty.in_range());

        let mut is_negative = self.eat("-");
        let size = if ty == IntType::U8 && self.eat("b'") {
            match self.quoted_bytes(b'\'')?[..] {
                [byte] => byte.into(),
                _ => return Err(start.expected("one byte between the quotes")),
            }
        } else {
            let word = self.word();
            match IntType::from_name(word) {
                Some(owner) if self.eat("::") => match self.word() {
                    "MAX" if owner == ty => most,
                    "MIN" if owner == ty => {
                        is_negative ^= true;
                        least.unsigned_abs()
                    }
                    "BITS" if ty == IntType::U32 => owner.bits().into(),
                    _ => return Err(wrong_type()),
                },
                _ => match Digits::split(word) {
                    Some((digits, suffix)) if suffix.is_empty() || suffix == ty.name() => {
                        digits.narrow().ok_or_else(out_of_range)?
                    }
                    _ => return Err(wrong_type()),
                },
            }
        };
        match is_negative {
            true if size <= least.unsigned_abs() => Ok(size.wrapping_neg()),
            false if size <= most.saturating_add(ends_range.into()) => Ok(size),
            _ => Err(out_of_range()),
        }
    }

    /// A Bristol number, as `width` booleans with the lowest first.
    pub(super) fn wide_number(&mut self, width: usize) -> Read<Value> {
        let start = *self;
        let digits = Digits::split(self.word()).filter(|(_, suffix)| suffix.is_empty());
        let bits = digits.and_then(|(digits, _)| digits.wide(width)).ok_or_else(|| {
            start.expected(format_args!("a decimal or 0x number no wider than {width} bits"))
        })?;
        Ok(Value::Array(bits.into_iter().map(Value::Bool).collect()))
    }
}

/// At least one digit, and any underscores.
#[derive(Clone, Copy)]
struct Digits<'a> {
    text: &'a str,
    radix: u32,
}

impl<'a> Digits<'a> {
    /// Also gives what follows them in the word.
    fn split(word: &'a str) -> Option<(Self, &'a str)> {
        let (radix, rest) = match word.as_bytes() {
            [b'0', b'x' | b'X', ..] => (16, &word[2..]),
            [b'0', b'o', ..] => (8, &word[2..]),
            [b'0', b'b', ..] => (2, &word[2..]),
            [b'0'..=b'9', ..] => (10, word),
            _ => return None,
        };
        let suffix = rest.trim_start_matches(|c: char| c.is_digit(radix) || c == '_');
        let digits = Self { text: &rest[..rest.len() - suffix.len()], radix };
        digits.values().next().map(|_| (digits, suffix))
    }

    /// The highest comes first.
    fn values(self) -> impl DoubleEndedIterator<Item = u32> {
        self.text.chars().filter_map(move |c| c.to_digit(self.radix))
    }

    fn narrow(self) -> Option<u128> {
        self.values().try_fold(0u128, |number, digit| {
            number.checked_mul(self.radix.into())?.checked_add(digit.into())
        })
    }

    /// The lowest `width` bits, if no higher one is set.
    fn wide(self, width: usize) -> Option<Vec<bool>> {
        let bits_of = |number: u64, count| (0..count).map(move |bit| number >> bit & 1 == 1);
        if self.radix.is_power_of_two() {
            let digits = self.values().rev();
            fit(digits.flat_map(|digit| bits_of(digit.into(), self.radix.ilog2())), width)
        } else {
            let limbs = self.limbs(width.div_ceil(64))?;
            fit(limbs.into_iter().flat_map(|limb| bits_of(limb, 64)), width)
        }
    }

    /// At most `limit` limbs, lowest first. Each pass over them takes in as many digits as fit one.
    fn limbs(self, limit: usize) -> Option<Vec<u64>> {
        let radix = u64::from(self.radix);
        let (mut digits, mut limbs) = (self.values().peekable(), Vec::new());
        while digits.peek().is_some() {
            let group = digits.by_ref().take(u64::MAX.ilog(radix) as usize);
            let (mut carry, scale) = group.fold((0, 1), |(number, scale), digit| {
                (number * radix + u64::from(digit), scale * radix)
            });
            for limb in &mut limbs {
                (*limb, carry) = u64::carrying_mul(*limb, scale, carry);
            }
            limbs.extend((carry > 0).then_some(carry));
            if limbs.len() > limit {
                return None;
            }
        }
        Some(limbs)
    }
}

fn fit(mut bits: impl Iterator<Item = bool>, width: usize) -> Option<Vec<bool>> {
    let low = (0..width).map(|_| bits.next().unwrap_or(false)).collect();
    bits.all(|bit| !bit).then_some(low)
}
