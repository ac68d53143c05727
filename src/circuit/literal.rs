//! Reads a literal as a value of a known type.
//!
//! Garble's own parsers stop at the first thing that they cannot use, quote the text in their
//! errors and recurse as deep as it is nested. This one follows the type, which bounds its depth
//! and its memory. It refuses leftovers, and its errors give a position but never the text.

use garble_lang_0_1::literal::{Literal, VariantLiteral};

use super::LiteralError;
use super::types::Type;
use super::value::{integer, wide_literal};

type Parsed<T = Literal> = Result<T, LiteralError>;

pub(super) fn parse(text: &str, ty: &Type) -> Parsed {
    let mut parser = Parser { text, rest: text.trim_start_matches('\u{feff}') };
    let literal = parser.value(ty)?;
    parser.skip_blanks();
    match parser.rest.is_empty() {
        true => Ok(literal),
        false => Err(parser.expected(format_args!(
            "nothing more after one {ty} (numbers are whole, and have no separators)"
        ))),
    }
}

#[derive(Clone, Copy)]
struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn expected(mut self, what: impl std::fmt::Display) -> LiteralError {
        self.skip_blanks();
        let position = self.text[..self.text.len() - self.rest.len()].chars().count() + 1;
        LiteralError(format!("at character {position}, expected {what}"))
    }

    fn skip_blanks(&mut self) {
        loop {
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

    fn eat(&mut self, token: &str) -> bool {
        self.skip_blanks();
        self.rest.strip_prefix(token).map(|after| self.rest = after).is_some()
    }

    fn require(&mut self, token: &str, within: &Type) -> Parsed<()> {
        if self.eat(token) {
            Ok(())
        } else {
            Err(self.expected(format_args!("`{token}` in a {within}")))
        }
    }

    fn word(&mut self) -> &'a str {
        self.skip_blanks();
        let after = self.rest.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
        let word = &self.rest[..self.rest.len() - after.len()];
        self.rest = after;
        word
    }

    fn value(&mut self, ty: &Type) -> Parsed {
        // Redundant parentheses are counted, not recursed into.
        let mut parentheses = 0;
        while !matches!(ty, Type::Tuple(_)) && parentheses < 8 && self.eat("(") {
            parentheses += 1;
        }
        let start = *self;
        let literal = match ty {
            Type::Bool => match self.word() {
                "true" => Literal::True,
                "false" => Literal::False,
                _ => return Err(start.expected("`true` or `false`")),
            },
            Type::Unsigned(_) | Type::Signed(_) => integer(self.number(ty, false)?, ty),
            Type::Wide(width) => wide_literal(self.word(), *width).ok_or_else(|| {
                start.expected(format_args!("a decimal or 0x number no wider than {width} bits"))
            })?,
            Type::Array(element, len) => self.array(ty, element, *len)?,
            Type::Tuple(fields) => Literal::Tuple(self.tuple(ty, fields)?),
            Type::Struct(name, fields) => {
                Literal::Struct(name.clone(), self.fields(ty, name, fields)?)
            }
            Type::Enum(name, variants) => {
                let named = self.word() == name && self.eat("::");
                let word = self.word();
                let Some(variant) = variants.iter().find(|variant| named && variant.name == word)
                else {
                    return Err(
                        start.expected(format_args!("a variant of {name}, written `{name}::…`"))
                    );
                };
                let payload = match &variant.fields {
                    None => VariantLiteral::Unit,
                    Some(fields) => VariantLiteral::Tuple(self.tuple(ty, fields)?),
                };
                Literal::Enum(name.clone(), variant.name.clone(), payload)
            }
        };
        (0..parentheses).try_for_each(|_| self.require(")", ty))?;
        Ok(literal)
    }

    /// The end of a range may lie one past the type's largest value.
    fn number(&mut self, ty: &Type, ends_range: bool) -> Parsed<i128> {
        let start = *self;
        let sign = if self.eat("-") { -1 } else { 1 };
        let word = self.word();
        let (digits, suffix) =
            word.split_at(word.find(|c: char| !c.is_ascii_digit()).unwrap_or(word.len()));
        if digits.is_empty() || !(suffix.is_empty() || suffix == ty.to_string()) {
            return Err(start.expected(format_args!("a whole number of type {ty}")));
        }
        let (least, most) = ty.range().into_inner();
        match digits.parse::<i128>().map(|magnitude| sign * magnitude) {
            Ok(number) if (least..=most + i128::from(ends_range)).contains(&number) => Ok(number),
            _ => {
                Err(start
                    .expected(format_args!("a number in the range of {ty}, {least} to {most}")))
            }
        }
    }

    fn array(&mut self, ty: &Type, element: &Type, len: usize) -> Parsed {
        let start = *self;
        let wrong_length = || start.expected(format_args!("a {ty}, which has {len} elements"));
        if !self.eat("[") {
            let Type::Unsigned(kind) = element else { return Err(wrong_length()) };
            let from = self
                .number(element, false)
                .ok()
                .filter(|_| self.eat(".."))
                .ok_or_else(wrong_length)?;
            let to = u64::try_from(self.number(element, true)?)
                .ok()
                .filter(|to| i128::from(*to) - from == len as i128);
            return Ok(Literal::Range((from as u64, *kind), (to.ok_or_else(wrong_length)?, *kind)));
        }
        let mut elements = Vec::new();
        while !self.eat("]") {
            if elements.len() == len {
                return Err(wrong_length());
            }
            let value = self.value(element)?;
            if elements.is_empty() && self.eat(";") {
                let count =
                    self.number(&Type::Unsigned(super::types::UnsignedNumType::Usize), false)?;
                self.require("]", ty)?;
                let repeated = Literal::ArrayRepeat(Box::new(value), len);
                return if count == len as i128 { Ok(repeated) } else { Err(wrong_length()) };
            }
            elements.push(value);
            if !self.eat(",") {
                self.require("]", ty)?;
                break;
            }
        }
        if elements.len() == len { Ok(Literal::Array(elements)) } else { Err(wrong_length()) }
    }

    fn tuple(&mut self, ty: &Type, fields: &[Type]) -> Parsed<Vec<Literal>> {
        self.require("(", ty)?;
        let mut values = Vec::with_capacity(fields.len());
        for field in fields {
            if !values.is_empty() {
                self.require(",", ty)?;
            }
            values.push(self.value(field)?);
        }
        let _trailing_comma = !fields.is_empty() && self.eat(",");
        self.require(")", ty)?;
        Ok(values)
    }

    /// A struct's name may be left out, and its fields may come in any order.
    fn fields(
        &mut self,
        ty: &Type,
        name: &str,
        fields: &[(String, Type)],
    ) -> Parsed<Vec<(String, Literal)>> {
        let start = *self;
        if !(["", name].contains(&self.word()) && self.eat("{")) {
            return Err(start.expected(format_args!("`{name} {{ … }}`")));
        }
        let mut values = vec![None; fields.len()];
        while !self.eat("}") {
            let (at_field, word) = (*self, self.word());
            let index = fields.binary_search_by(|(field, _)| field.as_str().cmp(word)).ok();
            let Some(index) = index.filter(|index| values[*index].is_none()) else {
                let names: Vec<_> =
                    fields.iter().take(20).map(|(field, _)| field.as_str()).collect();
                return Err(at_field
                    .expected(format_args!("a field of {name}, each once: {}", names.join(", "))));
            };
            self.require(":", ty)?;
            values[index] = Some(self.value(&fields[index].1)?);
            if !self.eat(",") {
                self.require("}", ty)?;
                break;
            }
        }
        let complete = |((field, _), value): (&(String, Type), Option<Literal>)| match value {
            Some(value) => Ok((field.clone(), value)),
            None => Err(start.expected(format_args!("a {name} with the field `{field}`"))),
        };
        fields.iter().zip(values).map(complete).collect()
    }
}
