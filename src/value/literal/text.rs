//! `"text"`, with Rust's escapes, and the ids that it stands for.

use zeroize::Zeroizing;

use super::cursor::Cursor;
use crate::support::text::reserve;
use crate::value::fault::Read;
use crate::value::id::{Id, IdKind};

impl Cursor<'_> {
    /// A raw id has all 16 digits, so that no shorter word which starts with `0x` is taken for one.
    pub(super) fn id(&mut self, kind: IdKind) -> Read<Id> {
        let start = *self;
        if self.eat("\"") {
            return Ok(Id::of_text(kind, &self.quoted_text()?));
        }
        let digits = self.word().strip_prefix("0x").filter(|digits| digits.len() == Id::BITS / 4);
        let number = digits.and_then(|digits| u64::from_str_radix(digits, 16).ok());
        number.map(|number| Id::raw(kind, number)).ok_or_else(|| {
            start.expected(format_args!("text in double quotes, for a value of type {kind}"))
        })
    }

    /// Reads on from an opening quote, up to and including the closing one.
    pub(super) fn quoted_text(&mut self) -> Read<Zeroizing<String>> {
        let plain = self.rest.bytes().position(|byte| matches!(byte, b'"' | b'\\' | b'\r'));
        let (plain, rest) = self.rest.split_at(plain.unwrap_or(0));
        let mut text = Zeroizing::new(plain.to_owned());
        self.rest = rest;
        loop {
            let (character, len) = match *self.rest.as_bytes() {
                [] => return Err(self.expected("a closing `\"`")),
                [b'"', ..] => {
                    self.rest = &self.rest[1..];
                    return Ok(text);
                }
                [b'\\', b'\n', ..] | [b'\\', b'\r', b'\n', ..] => {
                    self.rest = self.rest[1..].trim_ascii_start();
                    continue;
                }
                _ => first_character(self.rest)
                    .ok_or_else(|| self.expected(r"an escape such as \n, \\ or \u{e9}"))?,
            };
            reserve(&mut text, character.len_utf8());
            text.push(character);
            self.rest = &self.rest[len..];
        }
    }
}

/// The character that `text` starts with, and the length of its spelling.
fn first_character(text: &str) -> Option<(char, usize)> {
    if let Some(escape) = text.strip_prefix("\\u{") {
        let len = escape.bytes().take(6).take_while(u8::is_ascii_hexdigit).count();
        let code = u32::from_str_radix(&escape[..len], 16).ok()?;
        escape[len..].starts_with('}').then_some((char::from_u32(code)?, len + 4))
    } else if text.starts_with(|first: char| first.is_ascii()) {
        let (byte, len) = super::bytes::first_byte(text.as_bytes())?;
        byte.is_ascii().then_some((byte.into(), len))
    } else {
        text.chars().next().map(|first| (first, first.len_utf8()))
    }
}
