//! The constants that follow from the lengths in a party's input.

use std::collections::BTreeMap;

use super::error::LiteralError;
use super::fault::{Fault, Read, counted};
use super::name::Name;
use super::sequence::{Seen, Sequence};
use super::tree::Value;
use super::types::{Collection, Type};

/// What `value` says of each constant that `ty` names. One that sizes nothing in this value, such
/// as the items of an empty list, is left out.
pub(crate) fn lengths(value: &Value, ty: &Type) -> Result<BTreeMap<String, usize>, LiteralError> {
    Lengths { bounds: BTreeMap::new(), skips_text: false }.of(value, ty)
}

/// Like [`lengths`], without the length of any text. The other party may have chosen `ty`. By declaring
/// a number's cell to be text, it could otherwise learn how many digits the number has.
pub(crate) fn counts(value: &Value, ty: &Type) -> Result<BTreeMap<String, usize>, LiteralError> {
    Lengths { bounds: BTreeMap::new(), skips_text: true }.of(value, ty)
}

struct Lengths<'a> {
    bounds: BTreeMap<&'a str, Bound>,
    skips_text: bool,
}

#[derive(Clone, Copy)]
struct Bound {
    length: usize,
    /// An array has to equal the constant. A list, a set or a text only has to fit within it.
    is_exact: bool,
}

impl<'a> Lengths<'a> {
    fn of(mut self, value: &Value, ty: &'a Type) -> Result<BTreeMap<String, usize>, LiteralError> {
        self.measure(value, ty)?;
        Ok(self.bounds.into_iter().map(|(name, bound)| (name.to_owned(), bound.length)).collect())
    }

    fn measure(&mut self, value: &Value, ty: &'a Type) -> Read<()> {
        match (value, ty) {
            (Value::Text(_), _) if self.skips_text => Ok(()),
            (Value::Tuple(values), Type::Tuple(types)) => self.measure_all(values, types),
            (Value::Option(Some(value)), Type::Option(payload)) => self.measure(value, payload),
            (Value::Struct(_, values), Type::Struct(_, fields)) => {
                values.iter().try_for_each(|(name, value)| {
                    let index = fields.wire_index_of(name).ok_or_else(|| not_of(ty))?;
                    self.measure(value, &fields[index].1).map_err(|fault| fault.in_field(name))
                })
            }
            (Value::Enum(_, chosen, Some(values)), Type::Enum(_, variants)) => {
                let tag = variants.tag_of(chosen).ok_or_else(|| not_of(ty))?;
                self.measure_all(values, variants[tag].fields.as_deref().unwrap_or_default())
            }
            _ => Sequence::of(ty).map_or(Ok(()), |sequence| self.measure_items(value, sequence)),
        }
    }

    fn measure_all(&mut self, values: &[Value], types: &'a [Type]) -> Read<()> {
        values.iter().zip(types).enumerate().try_for_each(|(index, (value, ty))| {
            self.measure(value, ty).map_err(|fault| fault.in_position(index))
        })
    }

    fn measure_items(&mut self, value: &Value, sequence: Sequence<'a>) -> Read<()> {
        let written = match value {
            Value::Array(items) => &items[..],
            Value::Repeat(item, 1..) => std::slice::from_ref(&**item),
            _ => &[],
        };
        for (index, item) in written.iter().enumerate() {
            self.measure(item, sequence.item).map_err(|fault| fault.in_item(index))?;
        }
        let Type::Open(collection, _, Some(name)) = sequence.ty else { return Ok(()) };
        let length = match (collection, value) {
            (Collection::Set, Value::Array(_) | Value::Repeat(..)) => {
                let mut seen = Seen::default();
                let news = written.iter().map(|item| seen.is_new(item, sequence.item));
                news.map(|is_new| is_new.map(usize::from)).sum::<Read<_>>()?
            }
            _ => value.count().ok_or_else(|| not_of(sequence.ty))?,
        };
        let is_exact = *collection == Collection::Array && !matches!(value, Value::Text(_));
        self.require(name, Bound { length, is_exact })
    }

    fn require(&mut self, name: &'a Name, new: Bound) -> Read<()> {
        let old = self.bounds.entry(name).or_insert(new);
        let length = old.length.max(new.length);
        if [*old, new].iter().any(|bound| bound.is_exact && bound.length != length) {
            let bound = match (old.is_exact, new.is_exact) {
                (true, true) => "",
                (true, false) => "at most ",
                (false, _) => "at least ",
            };
            return Err(Fault::expected(format_args!(
                "{bound}{}, since `{name}` sizes an earlier part too, found {}",
                counted(old.length, "item"),
                new.length,
            )));
        }
        *old = Bound { length, is_exact: old.is_exact || new.is_exact };
        Ok(())
    }
}

fn not_of(ty: &Type) -> Fault {
    Fault::expected(format_args!("a value of type {ty}"))
}
