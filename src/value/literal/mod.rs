//! Reads a literal as a value of a known type.
//!
//! Garble's own parsers stop at the first thing that they cannot use, quote the text in their
//! errors and recurse as deep as it is nested. This one follows the type, which bounds its depth
//! and its memory. It refuses leftovers, and its errors give a position but never the text.

mod bytes;
mod cursor;
mod floats;
mod numbers;
mod sequences;
mod text;

use zeroize::Zeroizing;

use self::cursor::Cursor;
use super::fault::{Fault, GIVE_CREDENTIAL, Origin, Read};
use super::fields::Fields;
use super::name::Name;
use super::notes::Notes;
use super::sequence::{Gathered, Sequence, gather_keyed};
use super::tree::Value;
use super::types::{Collection, Type};

#[cfg(any(fuzzing, test))]
pub(crate) fn parse(text: &str, ty: &Type) -> Result<Value, super::LiteralError> {
    Ok(read(text, ty, &mut Notes::default())?)
}

/// It adds no notes if it fails, since the text may then be read in another way.
pub(super) fn read(text: &str, ty: &Type, notes: &mut Notes) -> Read<Value> {
    let mut cursor = Cursor::new(text);
    if cursor.is_at_end() {
        return Err(Fault::new(format_args!("it is empty; expected a value of type {ty}")));
    }
    let mut found = Notes::default();
    let literal = cursor.value(ty, &mut found)?;
    cursor.require_end(ty)?;
    notes.absorb(found);
    Ok(literal)
}

/// Adds the items of one piece of a sealed collection, which has brackets of its own.
pub(super) fn read_sealed_items(
    text: &str,
    origin: &Origin,
    items: &mut Gathered<'_>,
    notes: &mut Notes,
) -> Read<()> {
    let mut cursor = Cursor::at(text, origin);
    cursor.keyed_items(items, notes)?;
    cursor.require_end(items.sequence().ty)
}

/// Comments count as blanks.
pub(super) fn without_leading_blanks(text: &str) -> &str {
    let mut cursor = Cursor::new(text);
    cursor.skip_blanks();
    cursor.rest
}

/// Text in double quotes, with nothing after it.
pub(super) fn read_text(literal: &str) -> Read<Zeroizing<String>> {
    let mut cursor = Cursor::new(literal);
    let text = if cursor.eat("\"") { Some(cursor.quoted_text()?) } else { None };
    text.filter(|_| cursor.is_at_end()).ok_or_else(|| cursor.expected("one text in double quotes"))
}

impl Cursor<'_> {
    fn require_end(&mut self, ty: &Type) -> Read<()> {
        let hint = match ty {
            _ if self.is_at_end() => return Ok(()),
            Type::Int(_) | Type::Wide(_) => " (numbers are whole, and their only separator is `_`)",
            Type::Float(_) => " (the decimal mark is `.`, and the only separator is `_`)",
            _ => "",
        };
        Err(self.expected(format_args!("nothing more after one {ty}{hint}")))
    }

    fn value(&mut self, ty: &Type, notes: &mut Notes) -> Read<Value> {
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
            Type::Option(payload) => self.option(ty, payload, notes)?,
            Type::Committed(ty) => {
                self.value(ty, notes).map_err(|fault| fault.with_hint(GIVE_CREDENTIAL))?
            }
            Type::Wide(width) => self.wide_number(*width)?,
            Type::Float(kind) => Value::Float(*kind, self.float(*kind)?),
            Type::Id(kind) => Value::Id(self.id(*kind)?),
            Type::Sealed(_) | Type::Map(..) | Type::Open(Collection::Map, ..) => {
                start.locate(gather_keyed(ty, notes, |items, notes| {
                    *self = start;
                    self.keyed_items(items, notes)
                }))?
            }
            Type::Array(..) | Type::List(..) | Type::Set(..) | Type::Open(..) => {
                self.sequence(Sequence::of(ty).ok_or_else(|| start.expected(ty))?, notes)?
            }
            Type::Tuple(fields) => Value::Tuple(self.tuple(ty, fields, notes)?),
            Type::Struct(name, fields) => {
                Value::Struct(name.clone(), self.fields(ty, name, fields, notes)?)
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
                    Some(fields) => Some(self.tuple(ty, fields, notes)?),
                };
                Value::Enum(name.clone(), variant.name.clone(), payload)
            }
        };
        (0..parentheses).try_for_each(|_| self.require(")", ty))?;
        Ok(literal)
    }

    fn option(&mut self, ty: &Type, payload: &Type, notes: &mut Notes) -> Read<Value> {
        let (start, mut word) = (*self, self.word());
        if word == "Option" && self.eat("::") {
            word = self.word();
        }
        Ok(Value::Option(match word {
            "None" => None,
            "Some" => self.tuple(ty, std::slice::from_ref(payload), notes)?.pop().map(Box::new),
            _ => return Err(start.expected("`Some(…)` or `None`")),
        }))
    }

    fn tuple(&mut self, ty: &Type, fields: &[Type], notes: &mut Notes) -> Read<Vec<Value>> {
        self.require("(", ty)?;
        let mut values = Vec::with_capacity(fields.len());
        for field in fields {
            if !values.is_empty() {
                self.require(",", ty)?;
            }
            let value = self.value(field, notes);
            values.push(value.map_err(|fault| fault.in_position(values.len()))?);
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
        fields: &Fields,
        notes: &mut Notes,
    ) -> Read<Vec<(Name, Value)>> {
        let start = *self;
        if !(["", name].contains(&self.word()) && self.eat("{")) {
            return Err(start.expected(format_args!("`{name} {{ … }}`")));
        }
        let mut values = vec![None; fields.len()];
        while !self.eat("}") {
            let (at_field, word) = (*self, self.word());
            let index = fields.wire_index_of(word);
            let Some(index) = index.filter(|index| values[*index].is_none()) else {
                return Err(at_field.expected(fields.each_once(name)));
            };
            self.require(":", ty)?;
            let (field, field_type) = &fields[index];
            let value = self.value(field_type, notes);
            values[index] = Some(value.map_err(|fault| fault.in_field(field))?);
            if !self.eat(",") {
                self.require("}", ty)?;
                break;
            }
        }
        let complete = |((field, _), value): (&(Name, Type), Option<Value>)| match value {
            Some(value) => Ok((field.clone(), value)),
            None => Err(start.expected(format_args!("the field `{field}` of {name}"))),
        };
        fields.iter().zip(values).map(complete).collect()
    }
}
