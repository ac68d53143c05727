//! Lists, sets and maps: a secret length, and an array of places of which that many are used.
//!
//! An unused place is invalid or absent, and whatever reads one masks it by the length. A place is
//! absent only if no run has filled it.
//!
//! A cheat can send a set that does not ascend. To `contains` and `is_empty` that is the set of the
//! same items, so they take it as it is. Everything else has to [`Graph::trust`] a set, which makes
//! the circuit check it.

use super::compare::Order;
use super::value::{Role, Value};
use crate::compiler::native::budget::Budget;
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::words::{Graph, Word};

/// The positions of a collection's length and of its places.
const LEN: u32 = 0;
pub(super) const PLACES: u32 = 1;

/// What a place holds. The value is valid if it is used.
#[derive(Clone)]
pub(super) struct Item {
    pub(super) is_used: Word,
    pub(super) value: Value,
}

impl Item {
    pub(super) const UNUSED: Self = Self { is_used: Word::FALSE, value: Value::Absent };
}

impl Value {
    pub(super) fn counted(role: Role, len: Word, places: Self, budget: &Budget<'_>) -> Self {
        Self::of_parts(2, vec![len.into(), places], budget).in_role(role)
    }

    /// The length of an array, a list or a set.
    pub(super) fn count(&self) -> Word {
        if self.role() == Role::Plain { Word::small(self.len()) } else { self.item(LEN).word() }
    }

    /// The array of places. For a plain array, that is the array itself.
    pub(super) fn places(&self) -> &Self {
        if self.role() == Role::Plain { self } else { self.item(PLACES) }
    }
}

impl Graph<'_> {
    /// Notes that a result relies on the order of this value, if it is a set.
    pub(super) fn trust(&mut self, value: &Value) {
        if let Role::Set { sources } = value.role() {
            self.trusted_sets |= sources;
        }
    }

    /// The places of an array, a list or a set that a run may use.
    pub(super) fn items_of(&mut self, collection: &Value) -> Result<Vec<Item>, Diagnostic> {
        let (len, mut items) = (collection.count(), Vec::new());
        let most = self.bounds(len).most.as_u32();
        for (position, value) in (0..).zip(collection.places().items()) {
            self.budget.record(2);
            self.budget.afford(size_of_val(&items[..]))?;
            let is_used = match items.last() {
                // In the real circuit these comparisons share most of their gates. The few that a
                // sample makes would not, and so would inflate the estimate.
                Some(Item { is_used, .. })
                    if self.sample.is_some() && is_used.node().is_some() && position < most =>
                {
                    *is_used
                }
                _ => self.less(Word::small(position), len),
            };
            if is_used == Word::FALSE || value.is_absent() {
                break;
            }
            items.push(Item { is_used, value: value.clone() });
        }
        Ok(items)
    }

    pub(super) fn trusted_items(&mut self, collection: &Value) -> Result<Vec<Item>, Diagnostic> {
        self.trust(collection);
        self.items_of(collection)
    }

    pub(super) fn is_among(
        &mut self,
        sought: &Value,
        items: &[Item],
        order: Order,
    ) -> Result<Word, Diagnostic> {
        self.fold(items.len(), Word::FALSE, |graph, any, index| {
            let is_equal = graph.equal_values(&items[index].value, sought, order)?;
            let is_this = graph.and(items[index].is_used, is_equal);
            Ok(graph.or(any, is_this))
        })
    }

    /// Whether the key of some item is not greater than the one before it.
    pub(super) fn is_unsorted(
        &mut self,
        set: &Value,
        key: fn(&Value) -> &Value,
    ) -> Result<Word, Diagnostic> {
        let items = self.items_of(set)?;
        self.fold(items.len().saturating_sub(1), Word::FALSE, |graph, any, index| {
            let (before, after) = (&items[index], &items[index + 1]);
            let ascends = graph.is_after(key(&after.value), key(&before.value))?;
            let is_wrong = graph.and_not(after.is_used, ascends);
            Ok(graph.or(any, is_wrong))
        })
    }
}
