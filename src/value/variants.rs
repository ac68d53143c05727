//! The alternatives of an enum or an `Option`.
//!
//! A value takes one of them and is padded to the largest. Their sizes and an index by name are
//! computed once, so that encoding a value takes no time for the other alternatives.

use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::name::Name;
use super::size::Size;
use super::types::Type;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Variant {
    pub(crate) name: Name,
    pub(crate) fields: Option<Vec<Type>>,
}

/// The bits that tell an enum's variants apart.
pub(crate) fn tag_bits(variants: &[Variant]) -> usize {
    variants.len().next_power_of_two().ilog2() as usize
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<Variant>", into = "Vec<Variant>")]
pub(crate) struct Variants {
    by_tag: Box<[Variant]>,
    /// The tags, in the order of their names' digests.
    index: Box<[usize]>,
    size: Size,
}

impl Variants {
    /// The tag of the first variant with this name.
    pub(super) fn tag_of(&self, name: &Name) -> Option<usize> {
        let at = self.index.partition_point(|tag| self[*tag].name.digest() < name.digest());
        self.index.get(at).copied().filter(|tag| self[*tag].name == *name)
    }

    /// Of the tag and the largest variant.
    pub(super) fn size(&self) -> Size {
        self.size
    }
}

impl From<Vec<Variant>> for Variants {
    fn from(variants: Vec<Variant>) -> Self {
        let mut index: Box<[_]> = (0..variants.len()).collect();
        index.sort_by_key(|tag| variants[*tag].name.digest());
        let payload = |variant: &Variant| variant.fields.iter().flatten().map(Type::size).sum();
        let largest = variants.iter().map(payload).fold(Size::default(), Size::max);
        let size = largest.plus(Size::of_bits(tag_bits(&variants)));
        Self { by_tag: variants.into(), index, size }
    }
}

impl From<Variants> for Vec<Variant> {
    fn from(variants: Variants) -> Self {
        variants.by_tag.into()
    }
}

impl FromIterator<Variant> for Variants {
    fn from_iter<I: IntoIterator<Item = Variant>>(variants: I) -> Self {
        Vec::from_iter(variants).into()
    }
}

impl Deref for Variants {
    type Target = [Variant];

    fn deref(&self) -> &[Variant] {
        &self.by_tag
    }
}

/// What `Some` holds, or one place of a list, set or map.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "Type", into = "Type")]
pub(crate) struct Payload {
    ty: Box<Type>,
    size: Size,
}

impl Payload {
    pub(super) fn size(&self) -> Size {
        self.size
    }
}

impl From<Type> for Payload {
    fn from(ty: Type) -> Self {
        Self { size: ty.size(), ty: Box::new(ty) }
    }
}

impl From<Payload> for Type {
    fn from(payload: Payload) -> Self {
        *payload.ty
    }
}

impl Deref for Payload {
    type Target = Type;

    fn deref(&self) -> &Type {
        &self.ty
    }
}
