//! Expressions as text, with no more brackets than Rust's grammar needs.

use std::fmt;

use super::span::Span;
use crate::oracle::spelling::{Spelling, spell};
use crate::oracle::types::{Int, list};

/// How tightly an expression binds, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Level {
    Or,
    And,
    Comparison,
    BitOr,
    BitXor,
    BitAnd,
    Shift,
    Sum,
    Product,
    Cast,
    Prefix,
    Postfix,
}

/// It is on one line, because rustc places a panic at an operation's start and not at its sign.
#[derive(Clone)]
pub struct Expr {
    pub text: String,
    pub level: Level,
    /// Whether rustc has the type without looking at the context.
    pub known: bool,
    /// Of the number, or of an array's numbers.
    pub span: Span,
    /// A `<` after a type would open its arguments.
    ends_in_type: bool,
    /// An `if`, a `match` or a block, with nothing after it.
    is_block: bool,
}

impl Expr {
    pub fn atom(text: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            level: Level::Postfix,
            known: true,
            span: Span::ANY,
            ends_in_type: false,
            is_block: false,
        }
    }

    pub fn block(text: &str) -> Self {
        Self { is_block: true, ..Self::atom(text.replace('\n', " ")) }
    }

    pub fn known_if(self, known: bool) -> Self {
        Self { known, ..self }
    }

    pub fn spanning(self, span: Span) -> Self {
        Self { span, ..self }
    }

    pub fn bracketed(&self) -> Self {
        Self::atom(format!("({self})")).known_if(self.known).spanning(self.span)
    }

    pub fn at_least(&self, level: Level) -> Self {
        if self.level < level { self.bracketed() } else { self.clone() }
    }

    pub fn prefixed(&self, sign: &str) -> Self {
        let text = format!("{sign}{}", self.at_least(Level::Prefix));
        Self { level: Level::Prefix, known: self.known, ..Self::atom(text) }
    }

    pub fn followed_by(&self, postfix: &str) -> Self {
        Self::atom(format!("{}{postfix}", self.at_least(Level::Postfix))).known_if(self.known)
    }

    pub fn method(&self, name: &str, arguments: &[&Self]) -> Self {
        self.followed_by(&format!(".{name}({})", list(arguments)))
    }

    /// `target` is the type as it is to be written.
    pub fn cast_as(&self, target: &str) -> Self {
        let text = format!("{} as {target}", self.at_least(Level::Cast));
        Self { level: Level::Cast, ends_in_type: true, ..Self::atom(text) }
    }

    pub fn cast(&self, int: Int) -> Self {
        self.cast_as(int.name).spanning(self.span.wrapped(int))
    }

    pub fn binary(&self, operator: &str, right: &Self) -> Self {
        let level = match operator {
            "||" => Level::Or,
            "&&" => Level::And,
            "|" => Level::BitOr,
            "^" => Level::BitXor,
            "&" => Level::BitAnd,
            "<<" | ">>" => Level::Shift,
            "+" | "-" => Level::Sum,
            "*" | "/" | "%" => Level::Product,
            _ => Level::Comparison,
        };
        let misread = (self.ends_in_type && matches!(operator, "<" | "<<"))
            || (self.level == level && level == Level::Comparison);
        let left = if misread { self.bracketed() } else { self.at_least(level) };
        let right = if right.level <= level { right.bracketed() } else { right.clone() };
        let known = match level {
            Level::Shift => left.known,
            Level::Comparison => true,
            _ => left.known || right.known,
        };
        let text = format!("{left} {operator} {right}");
        Self { level, known, ends_in_type: right.ends_in_type, ..Self::atom(text) }
    }

    /// [`Expr::binary`] on numbers, with the span of the result.
    pub fn operate(&self, operator: &str, right: &Self, int: Int) -> Self {
        let span = self.span.after(operator, right.span, int).unwrap_or(Span::of(int));
        self.binary(operator, right).spanning(span)
    }

    /// For where a statement may start, and a leading block would be all of it.
    pub fn as_tail(&self) -> Self {
        let text = spell(&self.text, Spelling::Garble);
        let leads_with_block = ["if ", "match ", "{"].iter().any(|start| text.starts_with(start));
        if leads_with_block && !self.is_block { self.bracketed() } else { self.clone() }
    }

    /// For just before a `{`, where a struct's own braces would be misread.
    pub fn as_head(&self) -> Self {
        let has_struct =
            super::items::STRUCT_NAMES.iter().any(|name| self.text.contains(&format!("{name} {{")));
        if has_struct { self.bracketed() } else { self.clone() }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

pub fn braces(lines: &[String]) -> String {
    format!("{{\n{}\n}}", lines.join("\n"))
}

pub fn indent(text: &str) -> String {
    let mut depth = 0;
    let lines = text.lines().filter(|line| !line.is_empty()).map(|line| {
        depth -= usize::from(line.starts_with('}'));
        let indented = format!("{}{line}\n", "    ".repeat(depth));
        depth += usize::from(line.ends_with('{'));
        indented
    });
    lines.collect()
}
