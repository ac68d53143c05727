//! A cursor over the tokens, with the limit on nesting.

use super::tokens::{Kind, Token};
use super::tree::Name;
use crate::compiler::native::budget::MAX_NESTING;
use crate::compiler::native::diagnostic::{Diagnostic, Diagnostics, Span};
use crate::support::text::quoted;

pub(super) type Parsed<T> = Result<T, Diagnostic>;

/// Rust's keywords, those that it only reserves included.
pub(crate) fn is_keyword(word: &str) -> bool {
    matches!(
        word,
        "_" | "as"
            | "break"
            | "const"
            | "continue"
            | "else"
            | "enum"
            | "false"
            | "fn"
            | "for"
            | "if"
            | "in"
            | "let"
            | "match"
            | "mut"
            | "pub"
            | "return"
            | "struct"
            | "true"
            | "type"
            | "async"
            | "await"
            | "crate"
            | "dyn"
            | "extern"
            | "impl"
            | "loop"
            | "mod"
            | "move"
            | "ref"
            | "self"
            | "Self"
            | "static"
            | "super"
            | "trait"
            | "unsafe"
            | "use"
            | "where"
            | "while"
            | "yield"
    )
}

/// Rust that the language lacks, and the nearest thing that works.
pub(super) fn lacks(span: Span, what: &str, instead: &str) -> Diagnostic {
    Diagnostic::new(span, format!("{what} not part of this language")).help(instead)
}

pub(super) struct Parser<'t> {
    pub(super) tokens: Vec<Token<'t>>,
    pub(super) position: usize,
    pub(super) diagnostics: Diagnostics,
    /// How many errors there were, those past the few that are kept included.
    pub(super) failures: usize,
    pub(super) has_hidden_syntax: bool,
    /// False in a condition, where `{` starts the block.
    pub(super) allows_structs: bool,
    pub(super) is_in_tests: bool,
    depth: usize,
    /// The depth of the deepest node of the operand at hand.
    deepest: usize,
}

impl<'t> Parser<'t> {
    pub(super) fn new(tokens: Vec<Token<'t>>) -> Self {
        Self {
            tokens,
            position: 0,
            diagnostics: Diagnostics::default(),
            failures: 0,
            has_hidden_syntax: false,
            allows_structs: true,
            is_in_tests: false,
            depth: 0,
            deepest: 0,
        }
    }

    pub(super) fn ahead(&self, count: usize) -> Token<'t> {
        self.tokens[(self.position + count).min(self.tokens.len() - 1)]
    }

    pub(super) fn peek(&self) -> Token<'t> {
        self.ahead(0)
    }

    pub(super) fn advance(&mut self) -> Token<'t> {
        let token = self.peek();
        self.position += usize::from(token.kind != Kind::End);
        token
    }

    /// Skips one token, or a bracket with all that it holds.
    pub(super) fn skip(&mut self) {
        self.position = self.peek().last as usize;
        self.advance();
    }

    pub(super) fn is_at(&self, text: &str) -> bool {
        self.peek().text == text
    }

    pub(super) fn eat(&mut self, text: &str) -> bool {
        self.is_at(text).then(|| self.advance()).is_some()
    }

    /// Takes `symbol` off the front of a longer one too, as `>` from `>>`.
    pub(super) fn eat_part(&mut self, symbol: &str) -> bool {
        let token = self.peek();
        match token.text.strip_prefix(symbol) {
            Some("") => drop(self.advance()),
            Some(text) => {
                let start = token.start + symbol.len() as u32;
                self.tokens[self.position] = Token { text, start, ..token };
            }
            None => return false,
        }
        true
    }

    /// From `start` to the last token that was taken.
    pub(super) fn since(&self, start: Span) -> Span {
        let end = self.tokens[self.position.saturating_sub(1)].span().end;
        Span { start: start.start, end: end.max(start.end) }
    }

    pub(super) fn expected(&self, what: &str) -> Diagnostic {
        let token = self.peek();
        let found = match token.kind {
            Kind::End => "the end of the program".into(),
            Kind::Word if is_keyword(token.text) => format!("the keyword `{}`", token.text),
            _ => quoted(token.text),
        };
        Diagnostic::new(token.span(), format!("expected {what}, found {found}"))
    }

    pub(super) fn expect(&mut self, text: &str) -> Parsed<Span> {
        if self.is_at(text) {
            return Ok(self.advance().span());
        }
        let mut diagnostic = self.expected(&format!("`{text}`"));
        if text == ";" && self.position > 0 {
            // What comes next is most likely on the next line, and is not at fault.
            diagnostic.0.span = Some(self.tokens[self.position - 1].span());
            diagnostic = diagnostic.help("add `;` after this");
        }
        Err(diagnostic)
    }

    pub(super) fn is_at_name(&self) -> bool {
        self.peek().kind == Kind::Word && !is_keyword(self.peek().text)
    }

    pub(super) fn take_name(&mut self) -> Name<'t> {
        let token = self.advance();
        Name { text: token.text, span: token.span() }
    }

    pub(super) fn name(&mut self, what: &str) -> Parsed<Name<'t>> {
        if self.is_at_name() { Ok(self.take_name()) } else { Err(self.expected(what)) }
    }

    pub(super) fn note(&mut self, diagnostic: Diagnostic) {
        self.failures += 1;
        self.diagnostics.add(diagnostic);
    }

    /// Reads something one level down.
    pub(super) fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let outer = std::mem::replace(&mut self.deepest, self.depth);
        self.depth += 1;
        let result = self.wrap().and_then(|()| read(self));
        (self.depth, self.deepest) = (self.depth - 1, self.deepest.max(outer));
        result
    }

    /// Notes that the operand at hand becomes part of a larger one, as in `a.b.c`.
    pub(super) fn wrap(&mut self) -> Parsed<()> {
        self.deepest += 1;
        if self.deepest <= MAX_NESTING {
            return Ok(());
        }
        let message = format!("this is nested deeper than the limit of {MAX_NESTING} levels");
        let help = "compute the inner parts first, and name them with `let`";
        Err(Diagnostic::too_deep(message, help).at(self.peek().span()))
    }

    pub(super) fn with_structs<T>(
        &mut self,
        allowed: bool,
        read: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = std::mem::replace(&mut self.allows_structs, allowed);
        let result = read(self);
        self.allows_structs = outer;
        result
    }

    /// Items with commas between them, up to and including `close`.
    pub(super) fn list<T>(
        &mut self,
        close: &str,
        mut read: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        self.with_structs(true, |parser| {
            let mut items = Vec::new();
            while !parser.eat_part(close) {
                items.push(read(parser)?);
                if !parser.eat(",") && !parser.peek().text.starts_with(close) {
                    return Err(parser.expected(&format!("`,` or `{close}`")));
                }
            }
            items.shrink_to_fit();
            Ok(items)
        })
    }

    /// Whether the list that has just ended had a comma after its last item.
    pub(super) fn had_trailing_comma(&self) -> bool {
        self.tokens[self.position.saturating_sub(2)].text == ","
    }

    /// Skips attributes that change nothing here, such as `#[derive(Clone)]`.
    pub(super) fn skip_attributes(&mut self) -> Parsed<()> {
        while self.eat("#") {
            self.has_hidden_syntax = true;
            self.eat("!");
            if !self.is_at("[") {
                return Err(self.expected("`[`").help("a comment starts with `//`"));
            }
            Self::check_harmless(self.ahead(1))?;
            self.skip();
        }
        Ok(())
    }

    pub(super) fn check_harmless(attribute: Token<'_>) -> Parsed<()> {
        const HARMLESS: [&str; 8] =
            ["derive", "allow", "expect", "warn", "doc", "inline", "must_use", "rustfmt"];
        if HARMLESS.contains(&attribute.text) {
            return Ok(());
        }
        let what = format!("the attribute {} is", quoted(attribute.text));
        Err(lacks(attribute.span(), &what, "remove it"))
    }
}
