//! The expressions that operators apply to.

use super::expressions::open_range;
use super::literals::literal;
use super::parser::{Parsed, Parser, lacks};
use super::tokens::Kind;
use super::tree::{Arm, Expr, ExprKind, Link, Name, Operator, Path, Pattern, PatternKind};
use crate::compiler::native::diagnostic::Diagnostic;
use crate::support::text::quoted;

impl<'t> Parser<'t> {
    pub(super) fn primary(&mut self) -> Parsed<Expr<'t>> {
        let (token, start) = (self.peek(), self.peek().span());
        let kind = match (token.kind, token.text) {
            _ if self.is_at_block() => return self.block_like(),
            (Kind::Integer | Kind::Float | Kind::Quoted, _) => literal(self.advance())?,
            (_, "true" | "false") => ExprKind::Bool(self.advance().text == "true"),
            (_, "_") => {
                self.advance();
                ExprKind::Blank
            }
            (_, "(") => self.parentheses()?,
            (_, "[") => self.array()?,
            (_, "let" | "return" | "break" | "continue") => self.keyword_expression()?,
            (_, "|" | "||") => self.closure()?,
            (_, "move") => return Err(lacks(start, "`move` is", "leave it out")),
            (_, "const") if self.ahead(1).text == "{" => {
                let instead = "name the value, as in `const LIMIT: u32 = …;`";
                return Err(lacks(start, "`const` blocks that are no length are", instead));
            }
            (_, ".." | "..=") => return Err(open_range(start)),
            _ if self.is_at_name() => self.named()?,
            (_, "super") if self.is_in_tests && self.ahead(1).text == "::" => {
                while self.is_at("super") && self.ahead(1).text == "::" {
                    self.position += 2;
                }
                self.named()?
            }
            _ => return Err(self.expected("an expression")),
        };
        Ok(self.node(start, kind))
    }

    fn closure(&mut self) -> Parsed<ExprKind<'t>> {
        self.eat_part("|");
        let parameters = self.list("|", |parser| {
            Ok((parser.single_pattern()?, parser.eat(":").then(|| parser.ty()).transpose()?))
        })?;
        let body = if self.eat("->") {
            let (ty, block) = (self.ty()?, self.nested(Self::block)?);
            self.node(block.span, ExprKind::Typed(Box::new(block), Box::new(ty)))
        } else {
            self.expression()?
        };
        Ok(ExprKind::Closure(parameters, Box::new(body)))
    }

    fn parentheses(&mut self) -> Parsed<ExprKind<'t>> {
        self.advance();
        let mut parts = self.list(")", Self::expression)?;
        Ok(if parts.len() == 1 && !self.had_trailing_comma() {
            ExprKind::Group(Box::new(parts.remove(0)))
        } else {
            ExprKind::Tuple(parts)
        })
    }

    fn array(&mut self) -> Parsed<ExprKind<'t>> {
        self.advance();
        if self.eat("]") {
            return Ok(ExprKind::Array(Vec::new()));
        }
        let first = self.with_structs(true, Self::expression)?;
        if self.eat(";") {
            let len = self.length()?;
            self.expect("]")?;
            return Ok(ExprKind::Repeat(Box::new(first), Box::new(len)));
        }
        if !self.eat(",") && !self.is_at("]") {
            return Err(self.expected("`,` or `]`"));
        }
        let mut items = self.list("]", Self::expression)?;
        items.insert(0, first);
        Ok(ExprKind::Array(items))
    }

    pub(super) fn path(&mut self) -> Parsed<Box<Path<'t>>> {
        let mut path = Path { owner: None, name: self.name("a name")?, generics: Vec::new() };
        while self.eat("::") {
            if self.is_at("<") {
                path.generics = self.generic_arguments()?;
            } else if let Some(owner) = path.owner.replace(path.name) {
                let instead = "there is no `std`; write `u32::MAX`, `a.min(b)` and the like";
                return Err(lacks(owner.span.to(self.peek().span()), "modules are", instead));
            } else {
                path.name = self.name("a name")?;
            }
        }
        Ok(Box::new(path))
    }

    fn named(&mut self) -> Parsed<ExprKind<'t>> {
        let path = self.path()?;
        Ok(match self.peek().text {
            "(" => {
                self.advance();
                ExprKind::Call(path, self.list(")", Self::expression)?)
            }
            "!" if ["(", "[", "{"].contains(&self.ahead(1).text) => self.macro_call(path.name)?,
            "{" if self.allows_structs && path.owner.is_none() => self.structure(path.name)?,
            _ => ExprKind::Path(path),
        })
    }

    fn structure(&mut self, name: Name<'t>) -> Parsed<ExprKind<'t>> {
        self.advance();
        let (mut fields, mut base) = (Vec::new(), None);
        self.list("}", |parser| {
            if parser.eat("..") {
                base = Some(Box::new(parser.expression()?));
                return if parser.is_at("}") { Ok(()) } else { Err(parser.expected("`}`")) };
            }
            let name = parser.name("a field's name")?;
            let shorthand = || {
                let path = Path { owner: None, name, generics: Vec::new() };
                Expr { kind: ExprKind::Path(Box::new(path)), span: name.span }
            };
            fields.push((name, if parser.eat(":") { parser.expression()? } else { shorthand() }));
            Ok(())
        })?;
        Ok(ExprKind::Struct { name, fields, base })
    }

    fn macro_call(&mut self, name: Name<'t>) -> Parsed<ExprKind<'t>> {
        self.has_hidden_syntax = true;
        self.advance();
        let what = format!("the macro {} is", quoted(&format!("{}!", name.text)));
        let read: fn(&mut Self, Name<'t>) -> Parsed<ExprKind<'t>> = match name.text {
            "assert" | "assert_eq" | "assert_ne" => Self::assertion,
            "panic" | "unreachable" => |parser, _| parser.message().map(|()| ExprKind::Panic),
            "matches" => Self::matches,
            "vec" => {
                let instead =
                    "write an array, as in `[0; 16]`, or `push` to a `List::<u32, 16>::new()`";
                return Err(lacks(name.span, &what, instead));
            }
            "print" | "println" | "eprintln" | "dbg" | "format" => {
                let instead = "a circuit shows only its result; return the value, and try it with \
                               `tandem_http_server run`";
                return Err(lacks(name.span, &what, instead));
            }
            _ => {
                let instead = "the macros are `assert!`, `assert_eq!`, `assert_ne!`, `panic!`, \
                               `unreachable!` and `matches!`";
                return Err(lacks(name.span, &what, instead));
            }
        };
        self.expect("(")?;
        let kind = self.nested(|parser| parser.with_structs(true, |parser| read(parser, name)))?;
        self.expect(")")?;
        Ok(kind)
    }

    fn assertion(&mut self, name: Name<'t>) -> Parsed<ExprKind<'t>> {
        let mut condition = self.expression()?;
        if name.text != "assert" {
            self.expect(",")?;
            let operator =
                if name.text == "assert_eq" { Operator::Equal } else { Operator::NotEqual };
            let link = Link { operator, at: name.span, operand: self.expression()? };
            condition = self.node(condition.span, ExprKind::Chain(Box::new(condition), vec![link]));
        }
        if self.eat(",") {
            self.message()?;
        }
        Ok(ExprKind::Assert(Box::new(condition)))
    }

    /// A panic's message is for readers of the text, and has no part in the circuit.
    fn message(&mut self) -> Parsed<()> {
        let text = self.peek().text;
        if text.starts_with('"') && !text.replace("{{", "").replace("\\u{", "").contains('{') {
            self.advance();
            self.eat(",");
        }
        if self.is_at(")") {
            Ok(())
        } else {
            Err(Diagnostic::new(self.peek().span(), "a panic's message cannot hold values")
                .help("they are secret; write only a text in quotes"))
        }
    }

    fn matches(&mut self, name: Name<'t>) -> Parsed<ExprKind<'t>> {
        let value = self.expression()?;
        self.expect(",")?;
        let pattern = self.pattern()?;
        let guard = self.eat("if").then(|| self.expression()).transpose()?;
        self.eat(",");
        let answer = |value| Expr { kind: ExprKind::Bool(value), span: name.span };
        let rest = Pattern { kind: PatternKind::Blank, span: name.span };
        let arms = vec![
            Arm { pattern, guard, body: answer(true) },
            Arm { pattern: rest, guard: None, body: answer(false) },
        ];
        Ok(ExprKind::Match(Box::new(value), arms))
    }
}
