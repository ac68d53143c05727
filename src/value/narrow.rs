//! The server's input at smaller sizes than it was read at, for a client with smaller constants.

use super::bits::{decode, encode};
use super::sequence::Sequence;
use super::tree::Value;
use super::types::Type;
use crate::circuit::Input;

/// From one type to another, both of which are `outline` with its lengths filled in.
pub(crate) struct Narrowing<'a> {
    from: &'a Type,
    to: &'a Type,
}

impl<'a> Narrowing<'a> {
    /// `room` gives the owner's constants, which its input is known to fit. Only types and those
    /// decide, so a refusal tells nothing of the input.
    pub(crate) fn new(
        outline: &Type,
        [from, to]: [&'a Type; 2],
        room: &dyn Fn(&str) -> Option<usize>,
    ) -> Option<Self> {
        has_room([outline, from, to], room).then_some(Self { from, to })
    }

    pub(crate) fn apply(&self, input: &Input) -> Option<Input> {
        let mut value = decode(input.bits(), self.from).ok()?;
        drop_padding(&mut value, self.to)?;
        encode(&value, self.to).ok()
    }
}

fn has_room(types: [&Type; 3], room: &dyn Fn(&str) -> Option<usize>) -> bool {
    let [_, from, to] = types.map(|ty| Sequence::of(ty).and_then(|sequence| sequence.length));
    let least = match types[0] {
        Type::Open(_, _, Some(name)) => room(name),
        _ => None,
    };
    let [outlines, froms, tos] = types.map(Type::parts);
    (from == to || (least.is_some() && least <= to && to < from))
        && (outlines.into_iter().zip(froms).zip(tos))
            .all(|((outline, from), to)| has_room([outline, from, to], room))
}

/// `None` if that would cut off anything but the zeros after a text.
fn drop_padding(value: &mut Value, ty: &Type) -> Option<()> {
    match (value, ty) {
        (Value::Array(items), _) => {
            let Some(sequence) = Sequence::of(ty) else { return Some(()) };
            if let Type::Array(_, len) = ty {
                items
                    .drain((*len).min(items.len())..)
                    .all(|item| item == Value::byte(0))
                    .then_some(())?;
            }
            items.iter_mut().try_for_each(|item| drop_padding(item, sequence.item))
        }
        (Value::Tuple(values), Type::Tuple(fields)) => drop_in_each(values, fields),
        (Value::Struct(_, values), Type::Struct(_, fields)) => {
            (values.iter_mut().zip(fields.iter()))
                .try_for_each(|((_, value), (_, field))| drop_padding(value, field))
        }
        (Value::Enum(_, chosen, Some(values)), Type::Enum(_, variants)) => {
            drop_in_each(values, variants[variants.tag_of(chosen)?].fields.as_deref()?)
        }
        (Value::Option(Some(value)), Type::Option(payload)) => drop_padding(value, payload),
        _ => Some(()),
    }
}

fn drop_in_each(values: &mut [Value], types: &[Type]) -> Option<()> {
    values.iter_mut().zip(types).try_for_each(|(value, ty)| drop_padding(value, ty))
}
