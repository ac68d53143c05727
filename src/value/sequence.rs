//! What arrays, lists and sets have in common, and how many items each takes.

use std::collections::HashSet;

use zeroize::Zeroizing;

use super::bits::order_key;
use super::fault::{Fault, Place, Read, counted};
use super::integer::IntType;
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
    pub(super) fn of(ty: &'a Type) -> Option<Self> {
        let (collection, item, length) = match ty {
            Type::Array(item, length) => (Collection::Array, &**item, Some(*length)),
            Type::List(item, capacity) => (Collection::List, &**item, Some(*capacity)),
            Type::Set(item, capacity) => (Collection::Set, &**item, Some(*capacity)),
            Type::Open(collection, item, _) => (*collection, &**item, None),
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
        let different = if self.collection == Collection::Set { "different " } else { "" };
        let wanted = counted(self.most(), &format!("{different}{noun}"));
        Fault::expected(format_args!("{bound}{wanted} for {}, found {found}", self.ty))
    }

    pub(super) fn check_count(self, count: usize, noun: &str) -> Read<()> {
        let fits = (self.least()..=self.most()).contains(&count);
        if fits { Ok(()) } else { Err(self.wrong_count(noun, count)) }
    }

    /// For `[x; n]` and ranges. Their count is a number in the text, so it is not repeated.
    pub(super) fn check_stated_count(self, count: u128) -> Read<usize> {
        match usize::try_from(count) {
            Ok(count) if count < self.least() => Err(self.wrong_count("item", "fewer")),
            Ok(count) if count <= self.most() => Ok(count),
            _ => Err(self.wrong_count("item", "more")),
        }
    }

    pub(super) fn text(self, text: &str) -> Read<Value> {
        if text.len() > self.most() {
            let (most, ty, found) = (counted(self.most(), "byte"), self.ty, text.len());
            return Err(Fault::expected(format_args!(
                "at most {most} of text for {ty}, found {found}"
            )));
        }
        Ok(Value::Text(Zeroizing::new(text.to_owned())))
    }

    pub(super) fn gather(self) -> Gathered<'a> {
        Gathered {
            sequence: self,
            items: Vec::new(),
            seen: Seen::default(),
            count: 0,
            excess: None,
        }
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
    count: usize,
    /// Of the first item that did not fit.
    excess: Option<Place>,
}

impl Gathered<'_> {
    pub(super) fn push(&mut self, item: Value, place: impl FnOnce() -> Option<Place>) -> Read<()> {
        let Sequence { collection, item: ty, .. } = self.sequence;
        if collection == Collection::Set && !self.seen.is_new(&item, ty)? {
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

    /// `noun` is what the form calls an item.
    pub(super) fn finish(self, noun: &str) -> Read<Value> {
        let fits = self.sequence.check_count(self.count, noun);
        fits.map(|()| Value::Array(self.items)).map_err(|fault| fault.at_any(self.excess))
    }
}
