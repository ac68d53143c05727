//! The wires on which a `garble_lang` circuit reports a panic.

use super::source::Source;
use crate::value::{OutputError, read_number};

/// A flag, then a reason and a span in five 32-bit numbers. They come before the value.
pub(crate) const PANIC_WIRES: usize = 1 + 5 * 32;

/// The value's bits, unless the program panicked.
pub(crate) fn check_panic<'a>(
    source: &Source,
    output: &'a [bool],
) -> Result<&'a [bool], OutputError> {
    let (header, value) = output.split_at_checked(PANIC_WIRES).ok_or(OutputError::Malformed)?;
    if !header[0] {
        return Ok(value);
    }
    let number = |index: usize| read_number(&header[1 + 32 * index..][..32]) as usize;
    let reason = match number(0) {
        1 => "overflow",
        2 => "division by zero",
        3 => "index out of range",
        _ => return Err(OutputError::Malformed),
    };
    let (line, excerpt) = source.locate((number(1), number(2)), (number(3), number(4)));
    Err(OutputError::Panic { reason, line, excerpt })
}
