//! Patterns.

use super::literals::literal;
use super::parser::{Parsed, Parser, lacks};
use super::tokens::Kind;
use super::tree::{Expr, ExprKind, Name, Pattern, PatternKind};

impl<'t> Parser<'t> {
    pub(super) fn pattern(&mut self) -> Parsed<Pattern<'t>> {
        self.has_hidden_syntax |= self.eat("|");
        let first = self.single_pattern()?;
        if !self.is_at("|") {
            return Ok(first);
        }
        let (start, mut choices) = (first.span, vec![first]);
        while self.eat("|") {
            choices.push(self.single_pattern()?);
        }
        Ok(Pattern { kind: PatternKind::Either(choices), span: self.since(start) })
    }

    /// One without a `|`, except in brackets.
    pub(super) fn single_pattern(&mut self) -> Parsed<Pattern<'t>> {
        let start = self.peek().span();
        let kind = self.nested(Self::pattern_kind)?;
        Ok(Pattern { kind, span: self.since(start) })
    }

    fn pattern_kind(&mut self) -> Parsed<PatternKind<'t>> {
        Ok(match (self.peek().text, self.ahead(1).text) {
            ("_", _) => {
                self.advance();
                PatternKind::Blank
            }
            ("&" | "&&", _) => {
                self.borrow()?;
                self.single_pattern()?.kind
            }
            ("ref", _) => return Err(lacks(self.peek().span(), "`ref` is", "leave it out")),
            ("(", _) => {
                self.advance();
                let mut parts = self.list(")", Self::pattern)?;
                let is_lone =
                    matches!(&parts[..], [only] if !matches!(only.kind, PatternKind::Rest));
                if is_lone && !self.had_trailing_comma() {
                    parts.remove(0).kind
                } else {
                    PatternKind::Tuple(parts)
                }
            }
            ("[", _) => {
                self.advance();
                PatternKind::Array(self.list("]", Self::pattern)?)
            }
            (".." | "..=", _) => self.range_from(None)?,
            (_, "{") if self.is_at_name() => self.struct_pattern()?,
            (first, next)
                if first == "mut"
                    || self.is_at_name() && !["::", "(", "..", "..="].contains(&next) =>
            {
                let (is_mutable, name) = (self.eat("mut"), self.name("a name")?);
                let inner =
                    self.eat("@").then(|| self.single_pattern().map(Box::new)).transpose()?;
                PatternKind::Name { name, is_mutable, inner }
            }
            _ => match self.pattern_value()? {
                Expr { kind: ExprKind::Path(path), .. } if self.eat("(") => {
                    PatternKind::Variant(path, self.list(")", Self::pattern)?)
                }
                value if self.is_at("..") || self.is_at("..=") => self.range_from(Some(value))?,
                value => PatternKind::Value(Box::new(value)),
            },
        })
    }

    fn is_at_pattern_value(&self) -> bool {
        matches!(self.peek().kind, Kind::Integer | Kind::Float | Kind::Quoted)
            || ["-", "true", "false"].contains(&self.peek().text)
            || self.is_at_name()
    }

    fn pattern_value(&mut self) -> Parsed<Expr<'t>> {
        let start = self.peek().span();
        let kind = match self.peek().text {
            _ if !self.is_at_pattern_value() => return Err(self.expected("a pattern")),
            _ if self.is_at_name() => ExprKind::Path(self.path()?),
            "true" | "false" => ExprKind::Bool(self.advance().text == "true"),
            "-" => {
                self.advance();
                if !matches!(self.peek().kind, Kind::Integer | Kind::Float) {
                    return Err(self.expected("a whole number"));
                }
                ExprKind::Negate(Box::new(self.pattern_value()?))
            }
            _ => literal(self.advance())?,
        };
        Ok(self.node(start, kind))
    }

    fn range_from(&mut self, start: Option<Expr<'t>>) -> Parsed<PatternKind<'t>> {
        let is_inclusive = self.advance().text == "..=";
        let has_end = is_inclusive || self.is_at_pattern_value();
        Ok(match (start.map(Box::new), has_end.then(|| self.pattern_value()).transpose()?) {
            (None, None) => PatternKind::Rest,
            (start, end) => PatternKind::Range { start, end: end.map(Box::new), is_inclusive },
        })
    }

    fn struct_pattern(&mut self) -> Parsed<PatternKind<'t>> {
        let (name, mut fields, mut has_rest) = (self.take_name(), Vec::new(), false);
        self.advance();
        self.list("}", |parser| {
            has_rest = parser.eat("..");
            match has_rest {
                true if parser.is_at("}") => {}
                true => return Err(parser.expected("`}`")),
                false => fields.push(parser.field_pattern()?),
            }
            Ok(())
        })?;
        Ok(PatternKind::Struct { name, fields, has_rest })
    }

    fn field_pattern(&mut self) -> Parsed<(Name<'t>, Pattern<'t>)> {
        let (is_mutable, name) = (self.eat("mut"), self.name("a field's name")?);
        if !is_mutable && self.eat(":") {
            return Ok((name, self.pattern()?));
        }
        let kind = PatternKind::Name { name, is_mutable, inner: None };
        Ok((name, Pattern { kind, span: name.span }))
    }
}
