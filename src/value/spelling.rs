//! Numbers as people write them, with a decimal point or comma and with thousands marked.

use zeroize::Zeroizing;

use super::fault::{Fault, Read};

const GROUP_MARKS: [char; 8] = ['.', ',', ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// A number, taken apart.
#[derive(Clone, Copy)]
pub(super) struct Spelling<'a> {
    is_negative: bool,
    /// With any marks between its groups.
    whole: &'a str,
    /// The decimal mark, if this number shows which it is.
    pub(super) mark: Option<char>,
    fraction: &'a str,
    exponent: Option<&'a str>,
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn can_lead_groups(digits: &str) -> bool {
    (1..=3).contains(&digits.len()) && is_digits(digits) && !digits.starts_with('0')
}

impl<'a> Spelling<'a> {
    pub(super) fn of(text: &'a str) -> Option<Self> {
        let unsigned = text.strip_prefix(['-', '−', '+']).unwrap_or(text);
        let (mantissa, exponent) = match unsigned.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa, Some(exponent)),
            None => (unsigned, None),
        };
        let last_mark = mantissa.chars().rfind(|c| matches!(c, '.' | ','));
        let (whole, mark, fraction) = match last_mark.map(|mark| (mark, mantissa.split_once(mark)))
        {
            Some((mark, Some((whole, fraction)))) if is_digits(fraction) => {
                (whole, Some(mark), fraction)
            }
            // A mark that occurs twice separates thousands, so the other one would be the decimal mark.
            Some((mark, _)) => (mantissa, Some(if mark == '.' { ',' } else { '.' }), ""),
            None => (mantissa, None, ""),
        };
        let spelling =
            Self { is_negative: text.starts_with(['-', '−']), whole, mark, fraction, exponent };
        spelling.is_valid().then_some(spelling)
    }

    fn is_valid(self) -> bool {
        let has_valid_groups = self.group_mark().is_none_or(|mark| {
            let mut groups = self.whole.split(mark);
            GROUP_MARKS.contains(&mark)
                && groups.next().is_some_and(can_lead_groups)
                && groups.all(|group| group.len() == 3 && is_digits(group))
        });
        let has_valid_exponent = self.exponent.is_none_or(|exponent| {
            let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            !digits.is_empty() && is_digits(digits)
        });
        has_valid_groups && has_valid_exponent && self.whole.len() + self.fraction.len() > 0
    }

    pub(super) fn group_mark(self) -> Option<char> {
        self.whole.chars().find(|c| !c.is_ascii_digit())
    }

    /// The mark of a number such as `1,234`, which could be either kind.
    pub(super) fn doubtful_mark(self) -> Option<char> {
        let could_be_groups = can_lead_groups(self.whole) && self.fraction.len() == 3;
        self.mark.filter(|_| could_be_groups && self.exponent.is_none())
    }

    /// A spreadsheet saves a long number as it shows it, such as `1.23457E+15`.
    pub(super) fn check_digits(self) -> Read<()> {
        if self.exponent.is_some_and(|exponent| saturated(exponent) > self.fraction.len() as i64) {
            return Err(Fault::expected(
                "every digit, found a number with an exponent, which may have lost some; \
                 format the column as text",
            ));
        }
        Ok(())
    }

    /// As JSON would have it. `is_decimal` says whether a doubtful mark is the decimal one.
    pub(super) fn plain(self, is_decimal: bool) -> Zeroizing<String> {
        let exponent = self.exponent.unwrap_or("0");
        let room = self.whole.len() + self.fraction.len() + exponent.len() + 3;
        let mut plain = Zeroizing::new(String::with_capacity(room));
        plain.extend(self.is_negative.then_some('-'));
        plain.extend(self.whole.chars().filter(char::is_ascii_digit));
        plain.extend([if is_decimal { "." } else { "" }, self.fraction, "e", exponent]);
        plain
    }
}

pub(super) fn saturated(exponent: &str) -> i64 {
    let extreme = if exponent.starts_with('-') { i32::MIN } else { i32::MAX };
    exponent.parse().unwrap_or(extreme).into()
}
