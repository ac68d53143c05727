//! The fields of a struct.
//!
//! Wires and literals have them in alphabetical order, as Garble always has. Comparisons and JSON
//! follow the definition, as in Rust.

use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::name::Name;
use super::types::Type;

type Field = (Name, Type);

/// It derefs to the fields in wire order.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<Field>", into = "Vec<Field>")]
pub(crate) struct Fields {
    on_wires: Box<[Field]>,
    /// For each wire index, and then the inverse of that.
    positions: Box<[usize]>,
}

impl Fields {
    pub(crate) fn in_order_of_definition(fields: Vec<Field>) -> Self {
        let mut numbered: Vec<_> = fields.into_iter().enumerate().collect();
        numbered.sort_by(|(_, (a, _)), (_, (b, _))| str::cmp(a, b));
        let (positions, on_wires): (Vec<_>, Vec<_>) = numbered.into_iter().unzip();
        let mut wire_indices: Vec<_> = (0..positions.len()).collect();
        wire_indices.sort_by_key(|index| positions[*index]);
        Self { on_wires: on_wires.into(), positions: [positions, wire_indices].concat().into() }
    }

    pub(crate) fn position_in_definition(&self, wire_index: usize) -> usize {
        self.positions[..self.len()][wire_index]
    }

    /// Each field's wire index, in the order of the definition.
    pub(crate) fn wire_indices(&self) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.positions[self.len()..].iter().copied()
    }

    pub(crate) fn as_defined(&self) -> impl ExactSizeIterator<Item = &Field> + Clone {
        self.wire_indices().map(|index| &self[index])
    }

    /// What an error expects in place of a field that is unknown or repeated.
    pub(super) fn each_once(&self, owner: &str) -> String {
        let names: Vec<_> = self.as_defined().take(20).map(|(field, _)| &**field).collect();
        format!("a field of {owner}, each once: {}", names.join(", "))
    }

    pub(super) fn wire_index_of(&self, name: &str) -> Option<usize> {
        self.binary_search_by(|(field, _)| (**field).cmp(name)).ok()
    }
}

impl From<Vec<Field>> for Fields {
    fn from(fields: Vec<Field>) -> Self {
        Self::in_order_of_definition(fields)
    }
}

impl From<Fields> for Vec<Field> {
    fn from(fields: Fields) -> Self {
        let mut numbered: Vec<_> = fields.positions.iter().zip(fields.on_wires).collect();
        numbered.sort_by_key(|(position, _)| **position);
        numbered.into_iter().map(|(_, field)| field).collect()
    }
}

impl FromIterator<Field> for Fields {
    fn from_iter<I: IntoIterator<Item = Field>>(fields: I) -> Self {
        Vec::from_iter(fields).into()
    }
}

impl Deref for Fields {
    type Target = [Field];

    fn deref(&self) -> &[Field] {
        &self.on_wires
    }
}
