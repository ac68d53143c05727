//! Reads a literal as a value of a known type.
//!
//! Garble's own parsers stop at the first thing that they cannot use, quote the text in their
//! errors and recurse as deep as it is nested. This one follows the type, which bounds its depth
//! and its memory. It refuses leftovers, and its errors give a position but never the text.

mod bytes;
mod cursor;
mod numbers;

use self::cursor::Cursor;
use super::error::LiteralError;
use super::integer::IntType;
use super::name::Name;
use super::notation::separated;
use super::tree::Value;
use super::types::Type;

type Parsed<T = Value> = Result<T, LiteralError>;

pub(crate) fn parse(text: &str, ty: &Type) -> Parsed {
    let mut cursor = Cursor::new(text);
    if cursor.is_at_end() {
        return Err(LiteralError(format!("it is empty; expected a value of type {ty}")));
    }
    let literal = cursor.value(ty)?;
    match cursor.is_at_end() {
        true => Ok(literal),
        false => Err(cursor.expected(format_args!(
            "nothing more after one {ty} (numbers are whole, and their only separator is `_`)"
        ))),
    }
}

impl Cursor<'_> {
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
            Type::Wide(width) => self.wide_number(*width)?,
            Type::Array(element, len) => self.array(ty, element, *len)?,
            Type::Tuple(fields) => Value::Tuple(self.tuple(ty, fields)?),
            Type::Struct(name, fields) => {
                Value::Struct(name.clone(), self.fields(ty, name, fields)?)
            }
            Type::Enum(name, variants) => {
                let named = *self.word() == **name && self.eat("::");
                let tag = variants.tag_of(&self.word().into()).filter(|_| named);
                let Some(variant) = tag.map(|tag| &variants[tag]) else {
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

    fn array(&mut self, ty: &Type, element: &Type, len: usize) -> Parsed {
        let start = *self;
        let wrong_length = || start.expected(format_args!("a {ty}, which has {len} elements"));
        if *element == Type::Int(IntType::U8) && self.eat("b\"") {
            let bytes = self.quoted_bytes(b'"')?;
            let values = bytes.iter().map(|byte| Value::Int(IntType::U8, (*byte).into()));
            let fits = bytes.len() == len;
            return fits.then(|| Value::Array(values.collect())).ok_or_else(wrong_length);
        }
        if *element == Type::Int(IntType::U8) && self.eat("\"") {
            return Err(start.expected(format_args!("a {ty}; write text as `b\"…\"`")));
        }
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
            // `[item; 0]` has an item too.
            if elements.len() == len.max(1) {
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
        fields: &[(Name, Type)],
    ) -> Parsed<Vec<(Name, Value)>> {
        let start = *self;
        if !(["", name].contains(&self.word()) && self.eat("{")) {
            return Err(start.expected(format_args!("`{name} {{ … }}`")));
        }
        let mut values = vec![None; fields.len()];
        while !self.eat("}") {
            let (at_field, word) = (*self, self.word());
            let index = fields.binary_search_by(|(field, _)| (**field).cmp(word)).ok();
            let Some(index) = index.filter(|index| values[*index].is_none()) else {
                let names = separated(fields.iter().take(20).map(|(field, _)| field));
                return Err(
                    at_field.expected(format_args!("a field of {name}, each once: {names}"))
                );
            };
            self.require(":", ty)?;
            values[index] = Some(self.value(&fields[index].1)?);
            if !self.eat(",") {
                self.require("}", ty)?;
                break;
            }
        }
        let complete = |((field, _), value): (&(Name, Type), Option<Value>)| match value {
            Some(value) => Ok((field.clone(), value)),
            None => Err(start.expected(format_args!("a {name} with the field `{field}`"))),
        };
        fields.iter().zip(values).map(complete).collect()
    }
}
