//! What arrays, lists, sets and maps have in common, and how many items each takes.

use std::collections::HashSet;
use std::sync::Arc;

use zeroize::Zeroizing;

use super::bits::order_key;
use super::fault::{Fault, Location, Read, counted};
use super::integer::IntType;
use super::keys::Keys;
use super::notes::{Finding, Notes};
use super::review::{review, review_member};
use super::sorter::Sorter;
use super::tree::Value;
use super::types::{Collection, Type};

/// The most items that are read for a collection of open length. No circuit takes more.
pub(super) const MAX_OPEN_ITEMS: usize = 1 << 24;

#[derive(Clone, Copy)]
pub(super) struct Sequence<'a> {
    pub(super) ty: &'a Type,
    pub(super) collection: Collection,
    pub(super) item: &'a Type,
    /// An array's length or another's capacity, unless that is open.
    pub(super) length: Option<usize>,
}

impl<'a> Sequence<'a> {
    /// A sealed set is one, but a sealed map is not: see [`gather_keyed`].
    pub(super) fn of(ty: &'a Type) -> Option<Self> {
        let (collection, item, length) = match ty {
            Type::Array(item, length) => (Collection::Array, &**item, Some(*length)),
            Type::List(item, capacity) => (Collection::List, &**item, Some(*capacity)),
            Type::Set(item, capacity) => (Collection::Set, &**item, Some(*capacity)),
            Type::Map(row, capacity) => (Collection::Map, &**row, Some(*capacity)),
            Type::Open(collection, item, _) => (*collection, &**item, None),
            Type::Sealed(sealed) if sealed.value.is_none() => {
                (Collection::Set, &sealed.key, Some(sealed.most_rows()))
            }
            _ => return None,
        };
        Some(Self { ty, collection, item, length })
    }

    pub(super) fn takes_text(self) -> bool {
        *self.item == Type::Int(IntType::U8) && self.collection != Collection::Set
    }

    fn most(self) -> usize {
        self.length.unwrap_or(MAX_OPEN_ITEMS)
    }

    fn least(self) -> usize {
        self.length.filter(|_| self.collection == Collection::Array).unwrap_or(0)
    }

    fn wrong_count(self, noun: &str, found: impl std::fmt::Display) -> Fault {
        let bound = if self.least() == self.most() { "" } else { "at most " };
        let noun = if self.collection == Collection::Map { "key" } else { noun };
        let different = if self.collection.is_sorted() { "different " } else { "" };
        let wanted = counted(self.most(), &format!("{different}{noun}"));
        Fault::expected(format_args!("{bound}{wanted} for {}, found {found}", self.ty))
    }

    pub(super) fn check_count(self, count: usize, noun: &str) -> Read<()> {
        let fits = (self.least()..=self.most()).contains(&count);
        if fits { Ok(()) } else { Err(self.wrong_count(noun, count)) }
    }

    /// For `[x; n]` and ranges. Their count is part of the secret text, so the error does not quote it.
    pub(super) fn check_stated_count(self, count: u128) -> Read<usize> {
        match usize::try_from(count) {
            Ok(count) if count < self.least() => Err(self.wrong_count("item", "fewer")),
            Ok(count) if count <= self.most() => Ok(count),
            _ => Err(self.wrong_count("item", "more")),
        }
    }

    /// Text that has two hex digits for each byte of an array is too long to be anything else.
    pub(super) fn text(self, text: &str) -> Read<Value> {
        self.digest(text).map_or_else(|| self.verbatim(text), Ok)
    }

    pub(super) fn verbatim(self, text: &str) -> Read<Value> {
        if text.len() > self.most() {
            let (most, ty, found) = (counted(self.most(), "byte"), self.ty, text.len());
            return Err(Fault::expected(format_args!(
                "at most {most} of text for {ty}, found {found}"
            )));
        }
        Ok(Value::Text(Zeroizing::new(text.to_owned())))
    }

    /// The bytes of a whole array in hex. For a short one, that is too easily a word or a number.
    pub(super) fn digest(self, text: &str) -> Option<Value> {
        (self.least() >= 4 && text.len() >= 2 * self.least()).then(|| self.hex(text).ok())?
    }

    pub(super) fn hex(self, text: &str) -> Read<Value> {
        let digits = text.strip_prefix("0x").or(text.strip_prefix("\\x")).unwrap_or(text);
        let bytes = hex::decode(digits).map(Zeroizing::new);
        let bytes = bytes.map_err(|_| Fault::expected("two hex digits for each byte"))?;
        self.check_count(bytes.len(), "byte")?;
        Ok(Value::Array(bytes.iter().copied().map(Value::byte).collect()))
    }

    pub(super) fn gather(self) -> Gathered<'a> {
        self.gather_only(None)
    }

    fn gather_only(self, key: Option<u64>) -> Gathered<'a> {
        Gathered {
            sequence: self,
            items: Vec::new(),
            seen: Seen::default(),
            keys: (self.collection == Collection::Map).then(Box::default),
            sorter: if let Type::Sealed(ty) = self.ty {
                Some(Sorter::new(ty, key).into())
            } else {
                None
            },
            given: 0,
            count: 0,
            excess: None,
        }
    }
}

/// A map or a sealed set, of the items that `fill` gives. A map's items are pairs.
///
/// If a key has two values, `fill` is called again to find where they are.
pub(super) fn gather_keyed(
    ty: &Type,
    notes: &mut Notes,
    mut fill: impl FnMut(&mut Gathered<'_>, &mut Notes) -> Read<()>,
) -> Read<Value> {
    let pair;
    let sequence = match Sequence::of(ty) {
        Some(sequence) => sequence,
        None => {
            pair = Type::Tuple(ty.parts().into_iter().cloned().collect());
            Sequence { ty, collection: Collection::List, item: &pair, length: None }
        }
    };
    let mut items = sequence.gather();
    let outcome = fill(&mut items, notes);
    if let Some(keys) = items.keys.as_deref().and_then(Keys::to_locate_conflict) {
        items = Gathered { keys: Some(keys.into()), ..sequence.gather() };
        fill(&mut items, &mut Notes::default())?;
    }
    outcome?;
    if let Some(key) = items.sorter.as_deref_mut().and_then(Sorter::conflict) {
        items = sequence.gather_only(Some(key));
        fill(&mut items, &mut Notes::default())?;
    }
    items.finish("item")
}

/// What takes the items of a stream. Each piece fills one of its own, on any thread.
pub(super) trait Sink: Send + Sync + Sized {
    /// Another for the same type.
    fn empty(&self) -> Self;

    /// Whether this one takes all the pieces itself, one after another.
    fn is_sequential(&self) -> bool {
        false
    }

    /// Does the work that needs no other piece.
    fn sorted(self) -> Self;

    /// Takes in the next piece, and says whether more are of any use.
    fn absorb(&mut self, next: Read<Self>) -> Read<bool>;
}

impl Sink for Gathered<'_> {
    fn empty(&self) -> Self {
        self.sequence.gather_only(self.sorter.as_deref().and_then(Sorter::sought))
    }

    fn sorted(mut self) -> Self {
        if let Some(sorter) = &mut self.sorter {
            sorter.sort();
        }
        self
    }

    fn absorb(&mut self, next: Read<Self>) -> Read<bool> {
        let next = next.map_err(|fault| fault.after_items(self.given))?;
        let (Some(sorter), Some(later)) = (&mut self.sorter, next.sorter) else {
            return Err(Fault::not_streamed());
        };
        sorter.absorb(*later);
        self.given += next.given;
        self.count += next.count;
        Ok(!sorter.is_done())
    }
}

/// The items of a set so far.
#[derive(Default)]
pub(super) struct Seen(HashSet<blake3::Hash>);

impl Seen {
    pub(super) fn is_new(&mut self, item: &Value, ty: &Type) -> Read<bool> {
        let too_large = || Fault::expected(format_args!("a smaller item of type {ty} in a set"));
        let key = order_key(item, ty).ok_or_else(too_large)?;
        Ok(self.0.insert(blake3::hash(bytemuck::cast_slice(key.bits()))))
    }
}

/// Keeps the items that fit and counts the rest, so that an error can say how many there are.
pub(super) struct Gathered<'a> {
    sequence: Sequence<'a>,
    items: Vec<Value>,
    seen: Seen,
    /// A `Map` has this in place of `seen`.
    keys: Option<Box<Keys>>,
    /// A sealed collection has this in place of `items` and `seen`.
    sorter: Option<Box<Sorter<'a>>>,
    /// The number of items, including those that a set skips.
    given: usize,
    count: usize,
    /// Where the first item that did not fit is.
    excess: Option<Location>,
}

impl<'a> Gathered<'a> {
    pub(super) fn sequence(&self) -> Sequence<'a> {
        self.sequence
    }

    pub(super) fn item_type(&self) -> &'a Type {
        self.sequence.item
    }

    /// Reads an item and reviews it. Its errors and notes get its `place`.
    pub(super) fn push(
        &mut self,
        place: impl Fn() -> Option<Location>,
        notes: &mut Notes,
        read: impl FnOnce(&mut Notes) -> Read<Value>,
    ) -> Read<()> {
        let (index, is_set) = (self.given, self.sequence.collection == Collection::Set);
        self.given += 1;
        let outcome = notes.at(index, &place, |notes| match read(notes) {
            Err(fault) if is_set && fault.is_missing() => {
                notes.count(Finding::LeftOut);
                Ok(())
            }
            item if is_set => review_member(item?, notes, &mut |item| self.keep(item, &place)),
            item => {
                let mut item = item?;
                review(&mut item, notes)?;
                self.keep(item, &place)
            }
        });
        outcome.map_err(|fault| fault.in_item(index).at_any(place()))
    }

    /// Like [`Self::push`], for a map's key and value that are not written as a pair.
    pub(super) fn insert(
        &mut self,
        place: impl Fn() -> Option<Location>,
        notes: &mut Notes,
        read: impl FnOnce(&mut Notes) -> Read<(Value, Value)>,
    ) -> Read<()> {
        let index = self.keys.as_deref().map_or(self.count, Keys::rows);
        let outcome = notes.at(index, &place, |notes| {
            let (mut key, mut value) = read(notes)?;
            review(&mut key, notes)?;
            review(&mut value, notes)?;
            let Some(sorter) = &mut self.sorter else {
                return self.keep(Value::Tuple(vec![key, value]), &place);
            };
            self.count += 1;
            sorter.add(&key, Some(&value), &place)
        });
        outcome.map_err(|fault| match place() {
            Some(place) => fault.at(place),
            None => fault.in_item(index),
        })
    }

    /// Takes an item as it is.
    pub(super) fn keep(&mut self, item: Value, place: impl Fn() -> Option<Location>) -> Read<()> {
        if let Some(sorter) = &mut self.sorter {
            self.count += 1;
            return match &item {
                Value::Tuple(pair) if pair.len() == 2 => sorter.add(&pair[0], pair.get(1), place),
                key => sorter.add(key, None, place),
            };
        }
        let Sequence { collection, item: ty, .. } = self.sequence;
        if collection == Collection::Set && !self.seen.is_new(&item, ty)? {
            return Ok(());
        }
        if let Some(keys) = &mut self.keys
            && !keys.is_new(&item, ty, &self.items, &place)?
        {
            return Ok(());
        }
        match self.count.cmp(&self.sequence.most()) {
            std::cmp::Ordering::Less => self.items.push(item),
            std::cmp::Ordering::Equal => self.excess = place(),
            std::cmp::Ordering::Greater => {}
        }
        self.count += 1;
        Ok(())
    }

    /// `noun` is what the format calls an item.
    pub(super) fn finish(self, noun: &str) -> Read<Value> {
        self.finish_at(noun, None)
    }

    /// If items are lacking, the error is at the `end`.
    pub(super) fn finish_at(self, noun: &str, end: Option<Location>) -> Read<Value> {
        // A set whose items were all skipped is far more often a wrong column than meant to be empty.
        if self.count == 0 && self.given > 0 {
            let fault = Fault::expected(format_args!(
                "a value for {}, but each {noun} is empty, blank or marked as missing",
                self.sequence.ty
            ));
            return Err(fault.at_any(end));
        }
        if let Some(sorter) = self.sorter {
            return sorter.finish(self.sequence.ty).map(Arc::new).map(Value::Sealed);
        }
        let fits = self.sequence.check_count(self.count, noun);
        fits.map(|()| Value::Array(self.items)).map_err(|fault| fault.at_any(self.excess.or(end)))
    }
}
