//! Reads a literal as a value of a known type.
//!
//! Garble's own parsers stop at the first thing that they cannot use, quote the text in their
//! errors and recurse as deep as it is nested. This one follows the type, which bounds its depth
//! and its memory. It refuses leftovers, and its errors give a position but never the text.

use super::error::LiteralError;
use super::integer::IntType;
use super::tree::Value;
use super::types::Type;

type Parsed<T = Value> = Result<T, LiteralError>;

pub(crate) fn parse(text: &str, ty: &Type) -> Parsed {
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
                "true" => Value::Bool(true),
                "false" => Value::Bool(false),
                _ => return Err(start.expected("`true` or `false`")),
            },
            Type::Int(kind) => Value::Int(*kind, self.number(*kind, false)?),
            Type::Option(payload) => self.option(ty, payload)?,
            Type::Wide(width) => wide_literal(self.word(), *width).ok_or_else(|| {
                start.expected(format_args!("a decimal or 0x number no wider than {width} bits"))
            })?,
            Type::Array(element, len) => self.array(ty, element, *len)?,
            Type::Tuple(fields) => Value::Tuple(self.tuple(ty, fields)?),
            Type::Struct(name, fields) => {
                Value::Struct(name.clone(), self.fields(ty, name, fields)?)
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
                    None => None,
                    Some(fields) => Some(self.tuple(ty, fields)?),
                };
                Value::Enum(name.clone(), variant.name.clone(), payload)
            }
        };
        (0..parentheses).try_for_each(|_| self.require(")", ty))?;
        Ok(literal)
    }

    fn option(&mut self, ty: &Type, payload: &Type) -> Parsed {
        let (start, mut word) = (*self, self.word());
        if word == "Option" && self.eat("::") {
            word = self.word();
        }
        Ok(Value::Option(match word {
            "None" => None,
            "Some" => self.tuple(ty, std::slice::from_ref(payload))?.pop().map(Box::new),
            _ => return Err(start.expected("`Some(…)` or `None`")),
        }))
    }

    /// The end of a range may lie one past the type's largest value.
    fn number(&mut self, ty: IntType, ends_range: bool) -> Parsed<u128> {
        let start = *self;
        let is_negative = self.eat("-");
        let word = self.word();
        let (digits, suffix) =
            word.split_at(word.find(|c: char| !c.is_ascii_digit()).unwrap_or(word.len()));
        if digits.is_empty() || !(suffix.is_empty() || IntType::from_name(suffix) == Some(ty)) {
            return Err(start.expected(format_args!("a whole number of type {ty}")));
        }
        let (least, most) = (ty.least(), ty.most());
        match digits.parse::<u128>() {
            Ok(size) if is_negative && size <= least.unsigned_abs() => Ok(size.wrapping_neg()),
            Ok(size) if !is_negative && size <= most.saturating_add(ends_range.into()) => Ok(size),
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
            let kind = match element {
                Type::Int(kind) if !kind.is_signed() => *kind,
                _ => return Err(wrong_length()),
            };
            let from = self
                .number(kind, false)
                .ok()
                .filter(|_| self.eat(".."))
                .ok_or_else(wrong_length)?;
            let to = self.number(kind, true)?;
            let fits = to.checked_sub(from) == Some(len as u128);
            return fits.then_some(Value::Range(kind, from, to)).ok_or_else(wrong_length);
        }
        let mut elements = Vec::new();
        while !self.eat("]") {
            if elements.len() == len {
                return Err(wrong_length());
            }
            let value = self.value(element)?;
            if elements.is_empty() && self.eat(";") {
                let count = self.number(IntType::Usize, false)?;
                self.require("]", ty)?;
                let repeated = Value::Repeat(Box::new(value), len);
                return if count == len as u128 { Ok(repeated) } else { Err(wrong_length()) };
            }
            elements.push(value);
            if !self.eat(",") {
                self.require("]", ty)?;
                break;
            }
        }
        if elements.len() == len { Ok(Value::Array(elements)) } else { Err(wrong_length()) }
    }

    fn tuple(&mut self, ty: &Type, fields: &[Type]) -> Parsed<Vec<Value>> {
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
    ) -> Parsed<Vec<(String, Value)>> {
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
        let complete = |((field, _), value): (&(String, Type), Option<Value>)| match value {
            Some(value) => Ok((field.clone(), value)),
            None => Err(start.expected(format_args!("a {name} with the field `{field}`"))),
        };
        fields.iter().zip(values).map(complete).collect()
    }
}

/// A decimal or `0x` number as `width` booleans, lowest first.
fn wide_literal(word: &str, width: usize) -> Option<Value> {
    let hex = word.strip_prefix("0x").or_else(|| word.strip_prefix("0X"));
    let (digits, radix) = hex.map_or((word, 10), |digits| (digits, 16));
    let mut limbs: Vec<u32> = Vec::new();
    for digit in digits.chars() {
        let mut carry = u64::from(digit.to_digit(radix)?);
        for limb in &mut limbs {
            carry += u64::from(*limb) * u64::from(radix);
            (*limb, carry) = (carry as u32, carry >> 32);
        }
        limbs.extend((carry > 0).then_some(carry as u32));
        if limbs.last().is_some_and(|top| 32 * limbs.len() - top.leading_zeros() as usize > width) {
            return None;
        }
    }
    let bit =
        |index: usize| limbs.get(index / 32).is_some_and(|limb| limb >> (index % 32) & 1 == 1);
    (!digits.is_empty())
        .then(|| Value::Array((0..width).map(|index| Value::Bool(bit(index))).collect()))
}
