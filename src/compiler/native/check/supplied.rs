//! What the checker knows of the constants that the parties supply.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use crate::compiler::native::outline::Declared;
use crate::compiler::native::syntax::PARTY_PREFIX;
use crate::compiler::{Constant, Constants, Party};
use crate::value::Type;

/// A party, and the name after its `::`.
pub(super) type Supplied<'t> = (Party, &'t str);

/// For the server and the client, the constant that an open value is, or is the `max` of.
pub(super) type Follows<'t> = [Option<Supplied<'t>>; 2];

pub(super) struct Parties<'t> {
    /// `None` for an outline.
    values: Option<&'t Constants>,
    types: BTreeMap<Supplied<'t>, Type>,
    /// The open constants by their index, each with what it follows.
    pub(super) open: HashMap<usize, Follows<'t>>,
    /// What each [`Form::Open`](super::types::Form::Open) stands for.
    pub(super) lengths: Vec<Follows<'t>>,
}

impl<'t> Parties<'t> {
    pub(super) fn new(values: Option<&'t Constants>) -> Self {
        let (types, open, lengths) = Default::default();
        Self { values, types, open, lengths }
    }

    pub(super) fn declared(&self, in_capacities: &HashSet<Supplied<'t>>) -> Vec<Declared> {
        let declared = |(&(party, name), ty): (&Supplied<'t>, &Type)| Declared {
            party,
            name: name.to_owned(),
            ty: ty.clone(),
            sets_capacity: in_capacities.contains(&(party, name)),
        };
        self.types.iter().map(declared).collect()
    }

    pub(super) fn is_outline(&self) -> bool {
        self.values.is_none()
    }

    /// The full names of the constants whose value is 0.
    pub(super) fn zeros(&self) -> Vec<String> {
        let zeros = self.types.keys().filter(|name| self.value(**name) == Some(Constant::Int(0)));
        let number = |party| u8::from(party == Party::Client);
        zeros.map(|(party, name)| format!("{PARTY_PREFIX}{}::{name}", number(*party))).collect()
    }

    /// The type with which a constant was first used. If this is its first use, that is `ty`.
    pub(super) fn first_type(&mut self, supplied: Supplied<'t>, ty: &Type) -> &Type {
        self.types.entry(supplied).or_insert_with(|| ty.clone())
    }

    pub(super) fn value(&self, (party, name): Supplied<'_>) -> Option<Constant> {
        self.values?.of(party).get(name).copied()
    }
}
