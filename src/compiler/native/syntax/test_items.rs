//! The items under `#[test]` or `#[cfg(test)]`. Only a run of the tests reads them, so they change no
//! circuit.

use std::borrow::Cow;

use super::parser::{Parsed, Parser, lacks};
use super::tokens::{Kind, Token, scan};
use super::tree::{Program, Purpose};
use crate::compiler::native::budget::{Budget, Limits};
use crate::compiler::native::diagnostic::Diagnostic;

#[derive(Clone, Copy)]
pub(crate) enum Tests {
    Skipped,
    Kept,
}

/// The text with blanks in place of its tests, for the old compilers. All else stays where it is.
pub(crate) fn without_tests(text: &str) -> Cow<'_, str> {
    let limits = Limits::default();
    let tokens = text.contains('#').then(|| scan(text, &Budget::new(&limits)).ok()).flatten();
    let Some(mut parser) = tokens.map(Parser::new) else { return text.into() };
    let mut kept = String::new();
    while parser.peek().kind != Kind::End {
        let start = parser.peek().span();
        if !parser.is_at_test_item() {
            parser.skip_attributes_or_token();
            continue;
        }
        parser.skip_test_item();
        kept += &text[kept.len()..start.start as usize];
        let item = text[parser.since(start).range()].bytes();
        kept.extend(item.map(|byte| if byte == b'\n' { '\n' } else { ' ' }));
    }
    kept += &text[kept.len()..];
    kept.into()
}

impl<'t> Parser<'t> {
    /// What stands within the brackets of each attribute that comes next.
    fn attributes(&self) -> impl Iterator<Item = &[Token<'t>]> {
        let mut position = self.position;
        std::iter::from_fn(move || {
            let [sign, open, ..] = &self.tokens[position..] else { return None };
            (sign.text == "#" && open.text == "[").then(|| {
                let inside = &self.tokens[position + 2..open.last as usize];
                position = open.last as usize + 1;
                inside
            })
        })
    }

    fn has_attribute(&self, words: &[&str]) -> bool {
        self.attributes().any(|inside| inside.iter().map(|token| &token.text).eq(words))
    }

    pub(super) fn is_at_test_item(&self) -> bool {
        self.has_attribute(&["test"]) || self.has_attribute(&["cfg", "(", "test", ")"])
    }

    fn skip_attributes_or_token(&mut self) {
        for _ in 0..1.max(2 * self.attributes().count()) {
            self.skip();
        }
    }

    pub(super) fn skip_test_item(&mut self) {
        while self.peek().kind != Kind::End {
            let passed = self.peek().text;
            self.skip();
            // Braces that anything else follows are part of a value or of a type.
            let next = self.peek();
            let is_before_item = next.text == "#"
                || matches!(next.kind, Kind::Word | Kind::End)
                    && !["as", "else"].contains(&next.text);
            if passed == ";" || (passed == "{" && is_before_item) {
                return;
            }
        }
    }

    pub(super) fn test_item(&mut self, program: &mut Program<'t>) -> Parsed<()> {
        let was_in_tests = std::mem::replace(&mut self.is_in_tests, true);
        let item = self.nested(|parser| parser.item_for_tests(program));
        self.is_in_tests = was_in_tests;
        item
    }

    fn item_for_tests(&mut self, program: &mut Program<'t>) -> Parsed<()> {
        let (start, purpose) = (self.peek().span(), self.purpose()?);
        let item = self.position;
        self.visibility();
        match self.peek().text {
            // Every name of the program is in scope anyway.
            "use" if self.ahead(1).text == "super" => {
                while !self.eat(";") && self.peek().kind != Kind::End {
                    self.skip();
                }
            }
            "mod" if purpose == Purpose::TestHelper => {
                self.advance();
                let name = self.name("the module's name")?;
                self.expect("{")?;
                while !self.eat("}") {
                    self.test_item(program)?;
                }
                program.test_modules.push((name, self.since(start)));
            }
            word if word == "fn" || purpose == Purpose::TestHelper => {
                self.position = item;
                self.item(purpose, program)?;
            }
            _ => return Err(Diagnostic::new(start, "only a function can be a test")),
        }
        Ok(())
    }

    /// Takes an item's attributes.
    fn purpose(&mut self) -> Parsed<Purpose> {
        let (mut is_test, mut should_panic, mut is_ignored) = (false, false, false);
        for inside in self.attributes() {
            match inside.iter().map(|token| token.text).collect::<Vec<_>>()[..] {
                ["test"] => is_test = true,
                ["cfg", "(", "test", ")"] => {}
                ["ignore", ..] => is_ignored = true,
                ["should_panic"] => should_panic = true,
                ["should_panic", ..] => {
                    let instead = "a panic has no message here; write `#[should_panic]` alone";
                    return Err(lacks(inside[1].span(), "an expected message is", instead));
                }
                _ => inside.iter().take(1).try_for_each(|name| Self::check_harmless(*name))?,
            }
        }
        if self.attributes().next().is_some() {
            self.skip_attributes_or_token();
        }
        Ok(if is_test { Purpose::Test { should_panic, is_ignored } } else { Purpose::TestHelper })
    }
}
