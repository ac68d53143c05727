//! Types, some of them still unknown, and their unification.

use std::rc::Rc;

use crate::compiler::native::budget::{Budget, MAX_TYPE_DEPTH};
use crate::value::{FloatType, IdKind, IntType};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Ty(u32);

impl Ty {
    pub(super) const ERROR: Self = Self(0);
    pub(super) const BOOL: Self = Self(1);
    pub(super) const UNIT: Self = Self(2);

    pub(super) fn int(ty: IntType) -> Self {
        Self(3 + IntType::ALL.iter().take_while(|other| **other != ty).count() as u32)
    }
}

/// The outermost level of a type. An array's length counts as a type too, so that it can be inferred.
#[derive(Debug, Clone)]
pub(super) enum Form {
    Error,
    Bool,
    Int(IntType),
    Float(FloatType),
    Id(IdKind),
    Tuple(Rc<[Ty]>),
    /// The element and the length.
    Array(Ty, Ty),
    /// The item and the capacity.
    List(Ty, Ty),
    /// Each parameter that is one has a capacity of its own, so no branch chooses between two.
    Slice(Ty, Ty),
    Set(Ty, Ty),
    /// The key, the value and the capacity.
    Map(Ty, Ty, Ty),
    /// The key and the capacity.
    SealedSet(Ty, Ty),
    /// The key, the value and the capacity.
    SealedMap(Ty, Ty, Ty),
    Option(Ty),
    /// Once it is unrolled, it is the value within.
    Committed(Ty),
    /// A struct or an enum, by its index among the definitions.
    Defined(usize),
    Length(u32),
    /// A generic constant of the function at hand.
    Generic(u32),
    /// In an outline, a length that depends on a party's constant.
    Open(usize),
    Unknown(Constraint),
    Same(Ty),
}

/// What is known of an unknown type. When two are unified, the greater constraint stays.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Constraint {
    None,
    /// The type of `return` or the like, which may stay unknown.
    Never,
    /// It is `i32` if nothing says more.
    Integer,
    /// It is `f64` if nothing says more.
    Float,
}

/// What a type is or has anywhere inside it.
#[derive(Clone, Copy, Default)]
pub(super) struct Contents {
    pub(super) floats: bool,
    /// Lists, slices, sets or maps.
    pub(super) collections: bool,
    pub(super) sealed: bool,
    pub(super) committed: bool,
    unknowns: bool,
}

impl Contents {
    pub(super) fn with(self, other: Self) -> Self {
        Self {
            floats: self.floats || other.floats,
            collections: self.collections || other.collections,
            sealed: self.sealed || other.sealed,
            committed: self.committed || other.committed,
            unknowns: self.unknowns || other.unknowns,
        }
    }
}

impl Form {
    pub(super) fn is_sealed(&self) -> bool {
        matches!(self, Self::SealedSet(..) | Self::SealedMap(..))
    }

    /// Whether its length may be secret.
    pub(super) fn is_counted(&self) -> bool {
        matches!(self, Self::List(..) | Self::Slice(..) | Self::Set(..) | Self::Map(..))
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = Ty> {
        let (many, few): (&[Ty], _) = match self {
            Self::Tuple(fields) => (fields, [None; 3]),
            Self::Array(item, len)
            | Self::List(item, len)
            | Self::Slice(item, len)
            | Self::Set(item, len)
            | Self::SealedSet(item, len) => (&[], [Some(*item), Some(*len), None]),
            Self::Map(key, value, len) | Self::SealedMap(key, value, len) => {
                (&[], [Some(*key), Some(*value), Some(*len)])
            }
            Self::Option(inner) | Self::Committed(inner) => (&[], [Some(*inner), None, None]),
            _ => (&[], [None; 3]),
        };
        many.iter().copied().chain(few.into_iter().flatten())
    }
}

struct Entry {
    form: Form,
    /// Nothing in it was unknown or generic when it was made.
    is_fixed: bool,
    /// 0 until it has been measured.
    depth: u8,
    /// Cached once the type has no unknown part.
    contents: Option<Contents>,
}

pub(super) struct Types<'b> {
    entries: Vec<Entry>,
    /// Whether any type so far is sealed or committed. Other programs spend no steps on their rules.
    pub(super) has_input_types: bool,
    /// Within a test, a `T` passes for a `Committed<T>`.
    pub(super) is_in_test: bool,
    budget: &'b Budget<'b>,
}

impl<'b> Types<'b> {
    pub(super) fn new(budget: &'b Budget<'b>) -> Self {
        let mut types =
            Self { entries: Vec::new(), has_input_types: false, is_in_test: false, budget };
        let basics = [Form::Error, Form::Bool, Form::Tuple(Rc::new([]))];
        for form in basics.into_iter().chain(IntType::ALL.map(Form::Int)) {
            types.add(form);
        }
        types
    }

    pub(super) fn add(&mut self, form: Form) -> Ty {
        let is_fixed = !matches!(form, Form::Unknown(_) | Form::Generic(_))
            && form.parts().all(|part| self.is_fixed(part));
        self.has_input_types |= form.is_sealed() || matches!(form, Form::Committed(_));
        self.budget.hold(size_of::<Entry>() + form.parts().count() * size_of::<Ty>());
        self.entries.push(Entry { form, is_fixed, depth: 0, contents: None });
        Ty(self.entries.len() as u32 - 1)
    }

    /// A definition's depth is that of its deepest field, plus one.
    pub(super) fn add_defined(&mut self, index: usize, depth: usize, contents: Contents) -> Ty {
        let ty = self.add(Form::Defined(index));
        self.entries[ty.0 as usize].depth = depth as u8;
        self.entries[ty.0 as usize].contents = Some(contents);
        ty
    }

    pub(super) fn unknown(&mut self, constraint: Constraint) -> Ty {
        self.add(Form::Unknown(constraint))
    }

    pub(super) fn array(&mut self, element: Ty, len: usize) -> Ty {
        let len = self.add(Form::Length(len as u32));
        self.add(Form::Array(element, len))
    }

    fn is_fixed(&mut self, ty: Ty) -> bool {
        let ty = self.find(ty);
        self.entries[ty.0 as usize].is_fixed
    }

    fn find(&mut self, mut ty: Ty) -> Ty {
        while let Form::Same(next) = self.entries[ty.0 as usize].form {
            if let Form::Same(after) = self.entries[next.0 as usize].form {
                self.entries[ty.0 as usize].form = Form::Same(after);
            }
            ty = next;
        }
        ty
    }

    /// What the type is so far. This is never [`Form::Same`].
    pub(super) fn form(&mut self, ty: Ty) -> Form {
        let ty = self.find(ty);
        self.entries[ty.0 as usize].form.clone()
    }

    /// A walk over a type stops at a limit, which is reported when the function ends.
    fn must_stop(&self, depth: usize) -> bool {
        depth > 2 * MAX_TYPE_DEPTH || self.budget.spend(2).is_err()
    }

    /// Makes two types the same, if they can be.
    pub(super) fn unify(&mut self, a: Ty, b: Ty) -> bool {
        self.unify_at(a, b, 0)
    }

    fn unify_at(&mut self, a: Ty, b: Ty, depth: usize) -> bool {
        let (a, b) = (self.find(a), self.find(b));
        if self.must_stop(depth) || a == b {
            return true;
        }
        match (self.form(a), self.form(b)) {
            (Form::Committed(a), Form::Committed(b)) => self.unify_at(a, b, depth + 1),
            (Form::Committed(a), _) if self.is_in_test => self.unify_at(a, b, depth + 1),
            (_, Form::Committed(b)) if self.is_in_test => self.unify_at(a, b, depth + 1),
            (Form::Unknown(Constraint::Integer), Form::Unknown(Constraint::Float))
            | (
                Form::Unknown(Constraint::Float),
                Form::Unknown(Constraint::Integer) | Form::Int(_),
            ) => false,
            (Form::Unknown(Constraint::Float), Form::Float(_)) => self.link(a, b),
            (Form::Unknown(first), Form::Unknown(second)) if first > second => self.link(b, a),
            (Form::Unknown(_), Form::Unknown(_) | Form::Error | Form::Int(_)) => self.link(a, b),
            (Form::Unknown(constraint), _) => {
                constraint < Constraint::Integer && !self.holds(b, a, depth) && self.link(a, b)
            }
            (_, Form::Unknown(_)) => self.unify_at(b, a, depth),
            (Form::Error, _) | (_, Form::Error) => true,
            (Form::Length(a), Form::Length(b)) | (Form::Generic(a), Form::Generic(b)) => a == b,
            (Form::Float(a), Form::Float(b)) => a == b,
            (Form::Id(a), Form::Id(b)) => a == b,
            (Form::Open(_), _) | (_, Form::Open(_)) => true,
            (Form::Tuple(a), Form::Tuple(b)) if a.len() != b.len() => false,
            (a @ Form::Tuple(_), b @ Form::Tuple(_))
            | (a @ Form::Array(..), b @ Form::Array(..))
            | (a @ Form::List(..), b @ Form::List(..))
            | (a @ Form::Slice(..), b @ Form::Slice(..))
            | (a @ Form::Set(..), b @ Form::Set(..))
            | (a @ Form::Map(..), b @ Form::Map(..))
            | (a @ Form::SealedSet(..), b @ Form::SealedSet(..))
            | (a @ Form::SealedMap(..), b @ Form::SealedMap(..))
            | (a @ Form::Option(_), b @ Form::Option(_)) => {
                a.parts().zip(b.parts()).all(|(a, b)| self.unify_at(a, b, depth + 1))
            }
            _ => false,
        }
    }

    fn link(&mut self, unknown: Ty, to: Ty) -> bool {
        self.entries[unknown.0 as usize].form = Form::Same(to);
        true
    }

    fn holds(&mut self, outer: Ty, unknown: Ty, depth: usize) -> bool {
        !self.must_stop(depth)
            && !self.is_fixed(outer)
            && (self.find(outer) == unknown
                || self.form(outer).parts().any(|part| self.holds(part, unknown, depth + 1)))
    }

    /// The type of a callee's parameter or result, with its generic constants filled in.
    pub(super) fn substitute(&mut self, ty: Ty, generics: &[Ty]) -> Ty {
        if generics.is_empty() || self.must_stop(0) || self.is_fixed(ty) {
            return ty;
        }
        let (form, mut inner) = (self.form(ty), |part| self.substitute(part, generics));
        let form = match form {
            Form::Generic(index) => return generics[index as usize],
            Form::Tuple(fields) => Form::Tuple(fields.iter().copied().map(inner).collect()),
            Form::Array(element, len) => Form::Array(inner(element), inner(len)),
            Form::List(item, len) => Form::List(inner(item), inner(len)),
            Form::Slice(item, len) => Form::Slice(inner(item), inner(len)),
            Form::Set(item, len) => Form::Set(inner(item), inner(len)),
            Form::Map(key, value, len) => Form::Map(inner(key), inner(value), inner(len)),
            Form::SealedSet(key, len) => Form::SealedSet(inner(key), inner(len)),
            Form::SealedMap(key, value, len) => {
                Form::SealedMap(inner(key), inner(value), inner(len))
            }
            Form::Option(payload) => Form::Option(inner(payload)),
            Form::Committed(value) => Form::Committed(inner(value)),
            _ => return ty,
        };
        self.add(form)
    }

    pub(super) fn is_float(&mut self, ty: Ty) -> bool {
        matches!(self.form(ty), Form::Float(_) | Form::Unknown(Constraint::Float))
    }

    pub(super) fn holds_sealed(&mut self, ty: Ty) -> bool {
        self.has_input_types && self.contents(ty).sealed
    }

    pub(super) fn contents(&mut self, ty: Ty) -> Contents {
        self.contents_at(ty, 0)
    }

    fn contents_at(&mut self, ty: Ty, depth: usize) -> Contents {
        let (ty, form) = (self.find(ty), self.form(ty));
        if let Some(known) = self.entries[ty.0 as usize].contents {
            return known;
        }
        let mut contents = Contents {
            floats: self.is_float(ty),
            collections: form.is_counted(),
            sealed: form.is_sealed(),
            committed: matches!(form, Form::Committed(_)),
            unknowns: matches!(form, Form::Unknown(_)),
        };
        for part in form.parts() {
            if self.must_stop(depth) {
                return Contents { unknowns: true, ..contents };
            }
            contents = contents.with(self.contents_at(part, depth + 1));
        }
        self.entries[ty.0 as usize].contents = (!contents.unknowns).then_some(contents);
        contents
    }

    /// How deeply a finished type nests, or `None` past the limit.
    pub(super) fn depth(&mut self, ty: Ty) -> Option<usize> {
        self.depth_within(ty, MAX_TYPE_DEPTH)
    }

    fn depth_within(&mut self, ty: Ty, room: usize) -> Option<usize> {
        let (ty, inner_room) = (self.find(ty), room.checked_sub(1)?);
        if self.entries[ty.0 as usize].depth == 0 {
            let mut deepest = 0;
            for part in self.form(ty).parts() {
                deepest = deepest.max(self.depth_within(part, inner_room)?);
            }
            self.entries[ty.0 as usize].depth = deepest as u8 + 1;
        }
        Some(self.entries[ty.0 as usize].depth.into()).filter(|depth| *depth <= room)
    }
}
