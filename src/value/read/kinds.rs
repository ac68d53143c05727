//! What kind of cell a type takes.

use crate::value::sequence::Sequence;
use crate::value::text::visible;
use crate::value::types::Type;

/// What each row holds: an item of a collection, or else the whole value.
pub(super) fn of_a_row(ty: &Type) -> &Type {
    Sequence::of(ty).map_or(ty, |sequence| sequence.item)
}

pub(super) fn without_option(ty: &Type) -> &Type {
    if let Type::Option(payload) = ty { without_option(payload) } else { ty }
}

pub(super) fn is_text(ty: &Type) -> bool {
    let ty = without_option(ty);
    matches!(ty, Type::Id(_)) || Sequence::of(ty).is_some_and(Sequence::takes_text)
}

/// Whether `text` is all the bytes of `ty` in hex.
pub(super) fn is_digest(text: &str, ty: &Type) -> bool {
    let bytes = Sequence::of(without_option(ty)).filter(|sequence| sequence.takes_text());
    bytes.is_some_and(|bytes| bytes.digest(visible(text)).is_some())
}

pub(super) fn is_number(ty: &Type) -> bool {
    matches!(without_option(ty), Type::Int(_) | Type::Float(_))
}

pub(super) fn is_integer(ty: &Type) -> bool {
    matches!(without_option(ty), Type::Int(_))
}
