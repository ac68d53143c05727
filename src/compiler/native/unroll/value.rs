//! The values that a program works on. Copying one is free, and changing a part of one takes
//! logarithmic time, so that a branch costs only what it changes. A long list is a persistent tree: a
//! write copies the nodes above the item, and shares all others.

use std::rc::Rc;

use crate::compiler::native::budget::{Budget, Lease, MAX_ITEMS, too_many_items};
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::words::{Graph, Word};
use crate::value::FloatType;

const FANOUT: u32 = 16;

#[derive(Clone, Default)]
pub(crate) enum Value {
    /// A variable outside its scope, the payload of a variant that has none, or a place in a list
    /// that was never filled. It is never read.
    #[default]
    Absent,
    Word(Word),
    /// Anything with several parts. Its [`Role`] says what they are.
    List(Rc<List>),
    Variant(Rc<Variant>),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// An array, a tuple, a struct or a function's variables.
    Plain,
    /// The fields of a [`Float`](super::floats::Float).
    Float(FloatType),
    /// A length and an array: see `collections`.
    List,
    /// A set or a map, with the parts of a list. `sources` has a bit for each one among the inputs that this may be. It ascends if
    /// those do.
    Set { sources: u64 },
    /// A sealed collection, which has no parts. It has no table if a secret chose among several.
    Sealed { table: Option<Word> },
}

impl Role {
    /// The role of a value that is selected from these.
    pub(super) fn of_any<'v>(values: impl IntoIterator<Item = &'v Value>) -> Self {
        let either = |first, second| match (first, second) {
            (Self::Set { sources: a }, Self::Set { sources: b }) => Self::Set { sources: a | b },
            (Self::Sealed { .. }, _) if first != second => Self::Sealed { table: None },
            _ => first,
        };
        values.into_iter().map(Value::role).reduce(either).unwrap_or(Self::Plain)
    }
}

/// A short list holds its items, and a long one shorter lists. Its length fixes its shape.
#[derive(Clone)]
pub(crate) struct List {
    pub(super) len: u32,
    /// The words in it, when it was made.
    weight: u32,
    role: Role,
    pub(super) parts: Vec<Value>,
    _lease: Lease,
}

pub(crate) struct Variant {
    pub(super) tag: Word,
    /// The fields of each variant that it can be, by tag. They are valid if it is that one.
    pub(super) payloads: Vec<(u32, Value)>,
    weight: u32,
    _lease: Lease,
}

impl Graph<'_> {
    /// A fold over the indices of a list's parts. A sample skips no part of a short list, since those
    /// may be fields or variables, of which none can stand for another.
    pub(super) fn fold_parts<T>(
        &mut self,
        list: &List,
        start: T,
        mut step: impl FnMut(&mut Self, T, usize) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        if list.len > 4 * FANOUT {
            self.fold(list.parts.len(), start, step)
        } else {
            (0..list.parts.len()).try_fold(start, |so_far, index| step(self, so_far, index))
        }
    }
}

/// The items under each part of a list of this length.
pub(super) fn stride(len: u32) -> u32 {
    if len <= FANOUT { 1 } else { 1 << ((len - 1).ilog2() / FANOUT.ilog2() * FANOUT.ilog2()) }
}

impl Value {
    /// A list in the same shape as any other of its length.
    pub(super) fn of_parts(len: u32, parts: Vec<Self>, budget: &Budget<'_>) -> Self {
        let weight = parts.iter().map(Self::weight).fold(0, u32::saturating_add).max(1);
        let _lease = budget.lease(size_of::<List>() + size_of_val(&parts[..]) + 48);
        Self::List(Rc::new(List { len, weight, role: Role::Plain, parts, _lease }))
    }

    pub(super) fn list(items: Vec<Self>, budget: &Budget<'_>) -> Result<Self, Diagnostic> {
        fn build(len: u32, items: &mut impl Iterator<Item = Value>, budget: &Budget<'_>) -> Value {
            let parts = match stride(len) {
                1 => items.take(len as usize).collect(),
                stride => (0..len.div_ceil(stride))
                    .map(|part| build(stride.min(len - part * stride), items, budget))
                    .collect(),
            };
            Value::of_parts(len, parts, budget)
        }
        budget.spend(items.len())?;
        match items.len() as u32 {
            len @ ..=FANOUT => Self::of_parts(len, items, budget),
            len => build(len, &mut items.into_iter(), budget),
        }
        .within_limit()
    }

    pub(super) fn in_role(mut self, role: Role) -> Self {
        if let Self::List(list) = &mut self {
            Rc::make_mut(list).role = role;
        }
        self
    }

    pub(super) fn role(&self) -> Role {
        if let Self::List(list) = self { list.role } else { Role::Plain }
    }

    pub(super) fn is_absent(&self) -> bool {
        matches!(self, Self::Absent)
    }

    pub(super) fn repeat(&self, len: u32, budget: &Budget<'_>) -> Self {
        let stride = stride(len);
        let whole = if stride == 1 { self.clone() } else { self.repeat(stride, budget) };
        let mut parts = vec![whole; (len / stride) as usize];
        parts.extend((!len.is_multiple_of(stride)).then(|| self.repeat(len % stride, budget)));
        Self::of_parts(len, parts, budget)
    }

    pub(super) fn variant(tag: Word, payloads: Vec<(u32, Self)>, budget: &Budget<'_>) -> Self {
        let weights = payloads.iter().map(|(_, payload)| payload.weight());
        let weight = weights.max().unwrap_or(0).saturating_add(1);
        let _lease = budget.lease(size_of::<Variant>() + size_of_val(&payloads[..]) + 48);
        Self::Variant(Rc::new(Variant { tag, payloads, weight, _lease }))
    }

    /// `Some(self)` if `is_some`, and else `None`.
    pub(super) fn some_if(self, is_some: Word, budget: &Budget<'_>) -> Self {
        Self::variant(is_some, vec![(1, Self::of_parts(1, vec![self], budget))], budget)
    }

    fn weight(&self) -> u32 {
        match self {
            Self::Absent => 0,
            Self::Word(_) => 1,
            Self::List(list) => list.weight,
            Self::Variant(variant) => variant.weight,
        }
    }

    pub(super) fn within_limit(self) -> Result<Self, Diagnostic> {
        if self.weight() as usize <= MAX_ITEMS { Ok(self) } else { Err(too_many_items()) }
    }

    /// A number, or an enum's tag.
    pub(super) fn word(&self) -> Word {
        match self {
            Self::Word(word) => *word,
            Self::Variant(variant) => variant.tag,
            Self::Absent | Self::List(_) => {
                debug_assert!(false, "the types were checked");
                Word::ZERO
            }
        }
    }

    pub(super) fn len(&self) -> u32 {
        if let Self::List(list) = self { list.len } else { 0 }
    }

    pub(super) fn item(&self, mut index: u32) -> &Self {
        let mut value = self;
        while let Self::List(list) = value {
            let stride = stride(list.len);
            value = list.parts.get((index / stride) as usize).unwrap_or(&Self::Absent);
            if stride == 1 {
                return value;
            }
            index %= stride;
        }
        &Self::Absent
    }

    pub(super) fn items(&self) -> impl DoubleEndedIterator<Item = &Self> {
        (0..self.len()).map(|index| self.item(index))
    }

    /// Copies the shared nodes on the way to the item.
    pub(super) fn item_mut(&mut self, index: u32) -> Option<&mut Self> {
        let Self::List(list) = self else { return None };
        let stride = stride(list.len);
        let part = Rc::make_mut(list).parts.get_mut((index / stride) as usize)?;
        if stride == 1 { Some(part) } else { part.item_mut(index % stride) }
    }

    pub(super) fn set(&mut self, index: u32, item: Self) {
        if let Some(place) = self.item_mut(index) {
            *place = item;
        }
    }

    /// The fields of a variant, unless it cannot be that one or has none.
    pub(super) fn payload(&self, tag: u32) -> Option<&Self> {
        let Self::Variant(variant) = self else { return None };
        let position = variant.payloads.binary_search_by_key(&tag, |(tag, _)| *tag).ok()?;
        Some(&variant.payloads[position].1)
    }

    /// A quick test that never looks inside. Values that fail it may be equal too.
    pub(super) fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Absent, Self::Absent) => true,
            (Self::Word(a), Self::Word(b)) => a == b,
            (Self::List(a), Self::List(b)) => Rc::ptr_eq(a, b),
            (Self::Variant(a), Self::Variant(b)) => Rc::ptr_eq(a, b),
            _ => false,
        }
    }

    /// Puts back the items from `first` on, from a list of the same length.
    pub(super) fn restore_from(&mut self, first: u32, original: &Self) {
        if self.is_same(original) {
            return;
        }
        let (Self::List(list), Self::List(original)) = (self, original) else { return };
        let stride = stride(list.len);
        let whole = (first.div_ceil(stride) as usize).min(list.parts.len());
        let mut pairs = list.parts[whole..].iter().zip(&original.parts[whole..]);
        if !pairs.all(|(part, original)| part.is_same(original)) {
            Rc::make_mut(list).parts[whole..].clone_from_slice(&original.parts[whole..]);
        }
        if !first.is_multiple_of(stride) && first < list.len {
            let part = &mut Rc::make_mut(list).parts[whole - 1];
            part.restore_from(first % stride, &original.parts[whole - 1]);
        }
    }
}

impl From<Word> for Value {
    fn from(word: Word) -> Self {
        Self::Word(word)
    }
}
