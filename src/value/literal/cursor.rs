//! A place in a literal's text.

use std::fmt;

use crate::value::fault::{Fault, Location, Origin, Read};
use crate::value::types::Type;

#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    text: &'a str,
    origin: &'a Origin,
    pub(super) rest: &'a str,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self::at(text.trim_start_matches('\u{feff}'), &Origin::START)
    }

    pub(super) fn at(text: &'a str, origin: &'a Origin) -> Self {
        Self { text, origin, rest: text }
    }

    /// Of the next token.
    pub(super) fn place(mut self) -> Location {
        self.skip_blanks();
        self.origin.locate(self.text, self.text.len() - self.rest.len())
    }

    pub(super) fn locate<T>(self, outcome: Read<T>) -> Read<T> {
        outcome.map_err(|fault| fault.at(self.place()))
    }

    /// An error at the next token. `what` must come from the type, never from the text.
    pub(super) fn expected(self, what: impl fmt::Display) -> Fault {
        Fault::expected(what).at(self.place())
    }

    pub(super) fn skip_blanks(&mut self) {
        while !self.rest.starts_with(|first: char| first.is_ascii_graphic() && first != '/') {
            self.rest = self.rest.trim_start();
            self.rest = if self.rest.starts_with("//") {
                self.rest.split_once('\n').map_or("", |(_, after)| after)
            } else if let Some((_, after)) =
                self.rest.strip_prefix("/*").and_then(|body| body.split_once("*/"))
            {
                after
            } else {
                return;
            };
        }
    }

    pub(super) fn is_at_end(&mut self) -> bool {
        self.skip_blanks();
        self.rest.is_empty()
    }

    pub(super) fn eat(&mut self, token: &str) -> bool {
        self.skip_blanks();
        self.rest.strip_prefix(token).map(|after| self.rest = after).is_some()
    }

    pub(super) fn require(&mut self, token: &str, within: &Type) -> Read<()> {
        if self.eat(token) {
            Ok(())
        } else {
            Err(self.expected(format_args!("`{token}` in a value of type {within}")))
        }
    }

    pub(super) fn word(&mut self) -> &'a str {
        self.skip_blanks();
        let after = self.rest.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
        let word = &self.rest[..self.rest.len() - after.len()];
        self.rest = after;
        word
    }
}
