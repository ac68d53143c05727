//! What an input was read as, for its owner to check before a session is spent on it.

use serde_json::json;

use super::bits::as_set;
use super::notation::Notation;
use super::sequence::Sequence;
use super::tree::Value;
use super::types::{Collection, Type};

const FIRST_ITEMS: usize = 3;

/// Gives a collection's `count` and its `first` items as literals. Any other value is one literal.
/// A sealed collection has only its `count`, since its rows keep neither their texts nor their order.
pub(crate) fn preview(value: &Value, ty: &Type) -> serde_json::Value {
    if let Value::Sealed(entries) = value {
        return json!({"count": entries.keys().len(), "first": []});
    }
    let literal = |value: &Value| Notation::Plain.write(value);
    let Some(sequence) = Sequence::of(ty).filter(|_| !matches!(value, Value::Text(_))) else {
        return json!({"first": [literal(value)]});
    };
    let count = match (sequence.collection, value) {
        (Collection::Set, Value::Array(items)) => as_set(items, sequence.item).map(|set| set.len()),
        (Collection::Set, Value::Repeat(_, count)) => Some(1.min(*count)),
        _ => value.count(),
    };
    let first = value.items().take(FIRST_ITEMS.min(count.unwrap_or(0)));
    json!({"count": count, "first": first.map(|item| literal(&item)).collect::<Vec<_>>()})
}
