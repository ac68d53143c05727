//! `b'a'` and `b"text"`, with Rust's escapes.

use super::cursor::Cursor;
use crate::value::fault::Read;

impl Cursor<'_> {
    /// Reads on from an opening quote, up to and including the closing one.
    pub(super) fn quoted_bytes(&mut self, quote: u8) -> Read<Vec<u8>> {
        let mut bytes = Vec::new();
        loop {
            let (byte, len) = match *self.rest.as_bytes() {
                [] => return Err(self.expected(format_args!("a closing `{}`", char::from(quote)))),
                [first, ..] if first == quote => {
                    self.rest = &self.rest[1..];
                    return Ok(bytes);
                }
                [b'\\', b'\n', ..] | [b'\\', b'\r', b'\n', ..] => {
                    self.rest = self.rest[1..].trim_ascii_start();
                    continue;
                }
                ref rest => first_byte(rest)
                    .ok_or_else(|| self.expected(r"ASCII, or an escape such as \n, \\ or \xff"))?,
            };
            bytes.push(byte);
            self.rest = &self.rest[len..];
        }
    }
}

/// The byte that `text` starts with, and the length of its spelling.
pub(super) fn first_byte(text: &[u8]) -> Option<(u8, usize)> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    Some(match *text {
        // A value does not depend on how its file ends lines.
        [b'\r', b'\n', ..] => (b'\n', 2),
        [b'\\', b'x', high, low, ..] => ((digit(high)? * 16 + digit(low)?) as u8, 4),
        [b'\\', b'n', ..] => (b'\n', 2),
        [b'\\', b'r', ..] => (b'\r', 2),
        [b'\\', b't', ..] => (b'\t', 2),
        [b'\\', b'0', ..] => (0, 2),
        [b'\\', byte @ (b'\\' | b'\'' | b'"'), ..] => (byte, 2),
        [] | [b'\\' | b'\r' | 0x80.., ..] => return None,
        [byte, ..] => (byte, 1),
    })
}
