//! Operators, by Rust's precedence.

use super::parser::{Parsed, Parser, lacks};
use super::tokens::Kind;
use super::tree::{Expr, ExprKind, Link, Operator, Type, TypeKind};
use crate::compiler::native::budget::MAX_CHAIN;
use crate::compiler::native::diagnostic::{Diagnostic, Span};

const OR: u8 = 1;
const AND: u8 = 2;
const COMPARISON: u8 = 3;

/// An operator and how tightly it binds.
fn operator(symbol: &str) -> Option<(Operator, u8)> {
    Some(match symbol {
        "==" => (Operator::Equal, COMPARISON),
        "!=" => (Operator::NotEqual, COMPARISON),
        "<" => (Operator::Less, COMPARISON),
        "<=" => (Operator::LessOrEqual, COMPARISON),
        ">" => (Operator::Greater, COMPARISON),
        ">=" => (Operator::GreaterOrEqual, COMPARISON),
        "|" => (Operator::Or, 4),
        "^" => (Operator::Xor, 5),
        "&" => (Operator::And, 6),
        "<<" => (Operator::ShiftLeft, 7),
        ">>" => (Operator::ShiftRight, 7),
        "+" => (Operator::Add, 8),
        "-" => (Operator::Subtract, 8),
        "*" => (Operator::Multiply, 9),
        "/" => (Operator::Divide, 9),
        "%" => (Operator::Remainder, 9),
        _ => return None,
    })
}

pub(super) fn open_range(at: Span) -> Diagnostic {
    let instead =
        "give both ends, as in `0..4`; for part of an array, write `.iter().skip(…).take(…)`";
    lacks(at, "open ranges are", instead)
}

impl<'t> Parser<'t> {
    pub(super) fn expression(&mut self) -> Parsed<Expr<'t>> {
        self.nested(|parser| {
            let first = parser.unary()?;
            parser.expression_from(first)
        })
    }

    pub(super) fn node(&self, start: Span, kind: ExprKind<'t>) -> Expr<'t> {
        Expr { kind, span: self.since(start) }
    }

    /// The rest of an expression whose first operand has been read.
    pub(super) fn expression_from(&mut self, first: Expr<'t>) -> Parsed<Expr<'t>> {
        let left = self.binary_from(first, OR)?;
        let (start, symbol, at) = (left.span, self.peek().text, self.peek().span());
        let compound = symbol.strip_suffix('=').and_then(operator);
        if !["..", "..=", "="].contains(&symbol) && compound.is_none() {
            return Ok(left);
        }
        self.wrap()?;
        self.advance();
        let kind = if symbol.starts_with("..") {
            if [")", "]", ";", ",", "{"].contains(&self.peek().text) {
                return Err(open_range(at));
            }
            let (end, is_inclusive) = (Box::new(self.binary(OR)?), symbol == "..=");
            ExprKind::Range { start: Box::new(left), end, is_inclusive }
        } else {
            let (operator, value) = (compound.map(|(operator, _)| operator), self.expression()?);
            ExprKind::Assign { target: Box::new(left), operator, at, value: Box::new(value) }
        };
        Ok(self.node(start, kind))
    }

    /// An expression whose operators bind at least as tightly as `level`.
    fn binary(&mut self, level: u8) -> Parsed<Expr<'t>> {
        self.nested(|parser| {
            let first = parser.unary()?;
            parser.binary_from(first, level)
        })
    }

    /// What a `let` in a condition matches, which stops at `&&`.
    pub(super) fn scrutinee(&mut self) -> Parsed<Expr<'t>> {
        self.binary(COMPARISON)
    }

    fn binary_from(&mut self, mut left: Expr<'t>, level: u8) -> Parsed<Expr<'t>> {
        let start = left.span;
        while self.eat("as") {
            self.wrap()?;
            let ty = self.cast_type()?;
            left = self.node(start, ExprKind::Cast(Box::new(left), Box::new(ty)));
        }

        let mut links: Vec<Link<'t>> = Vec::new();
        while let Some((operator, precedence)) =
            operator(self.peek().text).filter(|(_, precedence)| *precedence >= level)
        {
            self.refuse_doubled()?;
            let at = self.advance().span();
            if links.last().is_some_and(|last| last.operator.is_comparison()) {
                let help = "write `a < b && b < c`, or put one comparison in brackets";
                return Err(Diagnostic::new(at, "comparisons cannot be chained").help(help));
            }
            if links.len() == MAX_CHAIN {
                let message =
                    format!("this has more than the limit of {MAX_CHAIN} operators in a row");
                return Err(Diagnostic::too_deep(
                    message,
                    "put the operands in an array, and loop over it",
                )
                .at(at));
            }
            links.push(Link { operator, at, operand: self.binary(precedence + 1)? });
        }
        if !links.is_empty() {
            links.shrink_to_fit();
            left = self.node(start, ExprKind::Chain(Box::new(left), links));
        }

        for (symbol, precedence) in [("&&", AND), ("||", OR)] {
            if precedence >= level && self.is_at(symbol) {
                self.wrap()?;
                let mut operands = vec![left];
                while self.eat(symbol) {
                    operands.push(self.binary(precedence + 1)?);
                }
                left = self.node(start, ExprKind::Logic { is_and: precedence == AND, operands });
            }
        }
        Ok(left)
    }

    /// Other languages have `**`, `++` and `--`.
    fn refuse_doubled(&self) -> Parsed<()> {
        let (first, second) = (self.peek(), self.ahead(1));
        if first.text != second.text || first.span().end != second.start {
            return Ok(());
        }
        let instead = match first.text {
            "*" => "for a power, write `a.pow(2)`",
            "+" => "write `x += 1`",
            "-" if [";", ",", ")", "]", "}"].contains(&self.ahead(2).text) => "write `x -= 1`",
            _ => return Ok(()),
        };
        Err(lacks(first.span().to(second.span()), &format!("`{0}{0}` is", first.text), instead))
    }

    /// In `a as u8 < b`, the `<` compares.
    fn cast_type(&mut self) -> Parsed<Type<'t>> {
        if !self.is_at_name() {
            return self.ty();
        }
        let name = self.take_name();
        Ok(Type { kind: TypeKind::Named(name, Vec::new()), is_bracketed: false, span: name.span })
    }

    fn unary(&mut self) -> Parsed<Expr<'t>> {
        let start = self.peek().span();
        let wrap = match self.peek().text {
            "-" => ExprKind::Negate,
            "!" => ExprKind::Not,
            "&" | "&&" => ExprKind::Borrow,
            "*" => {
                let next = self.ahead(2).text;
                let compound = next.strip_suffix('=').and_then(operator);
                if next == "=" || compound.is_some_and(|(_, level)| level > COMPARISON) {
                    let instead = "a loop's variable is a copy; to change an array's items, write \
                                   `for i in 0..a.len() { a[i] += … }`";
                    return Err(lacks(start, "assigning through `*` is", instead));
                }
                ExprKind::Borrow
            }
            symbol => {
                if symbol == "+" {
                    self.refuse_doubled()?;
                }
                let primary = self.primary()?;
                return self.postfix(primary);
            }
        };
        if self.peek().text.starts_with('&') {
            self.borrow()?;
        } else {
            self.advance();
        }
        let operand = self.nested(Self::unary)?;
        Ok(self.node(start, wrap(Box::new(operand))))
    }

    pub(super) fn postfix(&mut self, mut operand: Expr<'t>) -> Parsed<Expr<'t>> {
        let start = operand.span;
        while [".", "[", "?"].contains(&self.peek().text) {
            self.wrap()?;
            let (token, inner) = (self.advance(), Box::new(operand));
            let kind = match token.text {
                "?" => ExprKind::Try(inner, token.span()),
                "[" => {
                    let index = self.with_structs(true, Self::expression)?;
                    let end = self.expect("]")?;
                    ExprKind::Index(inner, Box::new(index), token.span().to(end))
                }
                _ if self.peek().kind == Kind::Integer => ExprKind::Field(inner, self.take_name()),
                _ => self.member(inner)?,
            };
            operand = self.node(start, kind);
        }
        Ok(operand)
    }

    /// What follows a `.`.
    fn member(&mut self, owner: Box<Expr<'t>>) -> Parsed<ExprKind<'t>> {
        let (start, name) = (owner.span, self.name("a field or a method")?);
        if name.text == "expect" && self.is_at("(") {
            return Err(lacks(name.span, "`expect` is", "write `.unwrap()`"));
        }
        let mut generics = if self.eat("::") { self.generic_arguments()? } else { Vec::new() };
        if !self.eat("(") {
            return Ok(ExprKind::Field(owner, name));
        }
        let call = ExprKind::Method(owner, name, self.list(")", Self::expression)?);
        match (name.text, generics.len()) {
            ("sum" | "product", 1) => {
                self.wrap()?;
                Ok(ExprKind::Typed(Box::new(self.node(start, call)), Box::new(generics.remove(0))))
            }
            // To ignore these could give a number another type than it has in Rust.
            ("sum" | "product" | "map" | "fold" | "sort_by_key", 1..) => {
                let instead = "leave them out, and give the numbers their types";
                Err(lacks(generics[0].span, "these generic arguments are", instead))
            }
            _ => Ok(call),
        }
    }
}
