//! Blocks, statements, branches and loops.

use super::parser::{Parsed, Parser, lacks};
use super::tokens::Kind;
use super::tree::{Arm, Expr, ExprKind, Let, Loop, Statement};
use crate::compiler::native::diagnostic::Diagnostic;

impl<'t> Parser<'t> {
    /// Whether an expression starts here that ends in a block.
    pub(super) fn is_at_block(&self) -> bool {
        let token = self.peek();
        token.kind == Kind::Label
            || matches!(token.text, "{" | "if" | "match" | "for" | "while" | "loop")
    }

    pub(super) fn block_like(&mut self) -> Parsed<Expr<'t>> {
        let start = self.peek().span();
        let label = (self.peek().kind == Kind::Label).then(|| self.take_name());
        if label.is_some() {
            self.expect(":")?;
        }
        let kind = match (self.peek().text, label) {
            (keyword @ ("while" | "loop"), _) => {
                let instead = "a circuit has a fixed size, so give the most rounds: \
                               `for _ in 0..100 { if done { break; } … }`";
                return Err(lacks(self.peek().span(), &format!("`{keyword}` is"), instead));
            }
            ("for", _) => {
                self.advance();
                let pattern = self.pattern()?;
                self.expect("in")?;
                let (items, body) = (self.head()?, self.block()?);
                ExprKind::For(Box::new(Loop { label, pattern, items, body }))
            }
            ("{", Some(label)) => {
                let instead = "move the block into a function, and leave it with `return`";
                return Err(lacks(label.span, "labelled blocks are", instead));
            }
            (_, Some(_)) => return Err(self.expected("`for`")),
            ("if", _) => self.branches()?,
            ("match", _) => {
                self.advance();
                let value = self.head()?;
                ExprKind::Match(Box::new(value), self.with_structs(true, Self::arms)?)
            }
            _ => return self.block(),
        };
        Ok(self.node(start, kind))
    }

    /// What stands between a keyword and its block.
    fn head(&mut self) -> Parsed<Expr<'t>> {
        self.with_structs(false, Self::expression)
    }

    fn branches(&mut self) -> Parsed<ExprKind<'t>> {
        let mut arms = Vec::new();
        while self.eat("if") {
            arms.push((self.head()?, self.block()?));
            if !self.eat("else") {
                return Ok(ExprKind::If(arms, None));
            }
        }
        Ok(ExprKind::If(arms, Some(Box::new(self.block()?))))
    }

    fn arms(&mut self) -> Parsed<Vec<Arm<'t>>> {
        self.expect("{")?;
        let mut arms = Vec::new();
        while !self.eat("}") {
            let pattern = self.pattern()?;
            let guard = self.eat("if").then(|| self.expression()).transpose()?;
            self.expect("=>")?;
            let (body, ends_in_block) = self.statement_expression()?;
            if !self.eat(",") && !ends_in_block && !self.is_at("}") {
                return Err(self.expected("`,` or `}`"));
            }
            arms.push(Arm { pattern, guard, body });
        }
        Ok(arms)
    }

    pub(super) fn keyword_expression(&mut self) -> Parsed<ExprKind<'t>> {
        let keyword = self.advance().text;
        let label =
            |parser: &mut Self| (parser.peek().kind == Kind::Label).then(|| parser.take_name());
        Ok(match keyword {
            "break" => ExprKind::Break(label(self)),
            "continue" => ExprKind::Continue(label(self)),
            "return" => {
                let has_value = ![";", ",", "}", ")", "]"].contains(&self.peek().text);
                ExprKind::Return(has_value.then(|| self.expression().map(Box::new)).transpose()?)
            }
            _ => {
                let pattern = self.pattern()?;
                self.expect("=")?;
                ExprKind::Let(Box::new(pattern), Box::new(self.scrutinee()?))
            }
        })
    }

    /// After an error it goes on with the next statement, so that one run shows several.
    pub(super) fn block(&mut self) -> Parsed<Expr<'t>> {
        let close = self.peek().last as usize;
        let start = self.expect("{")?;
        let mut statements = Vec::new();
        while self.position < close {
            let first = self.position;
            match self.with_structs(true, |parser| parser.statement(close)) {
                Ok(statement) => statements.extend(statement),
                Err(diagnostic) => {
                    self.note(diagnostic);
                    self.skip_statement(first, close);
                }
            }
        }
        self.advance();
        let tail = match statements.pop_if(|last| matches!(last, Statement::Expr(_, None))) {
            Some(Statement::Expr(tail, _)) => Some(Box::new(tail)),
            _ => None,
        };
        statements.shrink_to_fit();
        Ok(self.node(start, ExprKind::Block(statements, tail)))
    }

    fn skip_statement(&mut self, first: usize, close: usize) {
        let failed_at = std::mem::replace(&mut self.position, first);
        while self.position < close {
            let passed = self.peek().text;
            self.skip();
            let is_at_start = ["let", "for", "while", "loop"].contains(&self.peek().text);
            let has_ended = passed == ";" || (passed == "{" && self.is_at_name()) || is_at_start;
            if self.position >= failed_at && has_ended && passed != "if" && passed != "while" {
                return;
            }
        }
    }

    fn statement(&mut self, close: usize) -> Parsed<Option<Statement<'t>>> {
        self.skip_attributes()?;
        Ok(Some(match self.peek().text {
            ";" => {
                self.has_hidden_syntax = true;
                self.advance();
                return Ok(None);
            }
            "let" => Statement::Let(Box::new(self.binding()?)),
            "fn" | "pub" | "struct" | "enum" | "const" | "type" | "use" | "impl" | "static" => {
                let instead =
                    "move it out of the function, or check that the `}` before it is there";
                return Err(lacks(self.peek().span(), "items within a function are", instead));
            }
            _ => {
                let (value, ends_in_block) = self.statement_expression()?;
                let may_go_without = ends_in_block || self.position == close;
                self.has_hidden_syntax |= ends_in_block && self.is_at(";");
                let end = (self.is_at(";") || !may_go_without).then(|| self.expect(";"));
                Statement::Expr(value, end.transpose()?)
            }
        }))
    }

    /// At the start of a statement a block is a whole one: `if a { b } -c` is two.
    fn statement_expression(&mut self) -> Parsed<(Expr<'t>, bool)> {
        if !self.is_at_block() {
            return Ok((self.expression()?, false));
        }
        self.nested(|parser| {
            let block = parser.block_like()?;
            match parser.peek().text {
                "." | "?" => {
                    let first = parser.postfix(block)?;
                    Ok((parser.expression_from(first)?, false))
                }
                "+" | "*" | "/" | "%" | "^" | "<<" | ">>" | "==" | "!=" | "<" | "<=" | ">"
                | ">=" | "as" => {
                    let message = "this block is a whole statement, so no operator can follow it";
                    Err(Diagnostic::new(parser.peek().span(), message)
                        .help("put brackets around it, as in `(if a { 1 } else { 2 }) + b`"))
                }
                _ => Ok((block, true)),
            }
        })
    }

    fn binding(&mut self) -> Parsed<Let<'t>> {
        let start = self.advance().span();
        let pattern = self.single_pattern()?;
        let ty = self.eat(":").then(|| self.ty()).transpose()?;
        if self.is_at(";") {
            let instead = "give it its value at once, as in `let x = if a { 1 } else { 2 };`";
            return Err(lacks(self.since(start), "`let` without a value is", instead));
        }
        self.expect("=")?;
        let value = self.expression()?;
        let otherwise = self.eat("else").then(|| self.nested(Self::block)).transpose()?;
        self.expect(";")?;
        Ok(Let { pattern, ty, value, otherwise })
    }
}
