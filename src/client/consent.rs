//! The client's consent that the server learns a result.

use std::str::FromStr;

use crate::value::Selection;

/// What the server may learn of a result. It has to be just what the server's policy asks for.
///
/// Read your own copy of the program first: only that says what these fields hold. As text it is
/// `all`, or fields between commas.
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use]
pub struct Consent {
    pub(super) fields: Selection,
    pub(super) reference: Option<String>,
}

impl Consent {
    /// A struct's fields by name, or those of a tuple or an array by position.
    pub fn to(fields: impl IntoIterator<Item = impl ToString>) -> Self {
        Self {
            fields: Selection::of(fields.into_iter().map(|field| field.to_string())),
            reference: None,
        }
    }

    /// The whole result.
    pub fn to_all() -> Self {
        Self { fields: Selection::All, reference: None }
    }

    /// Up to 256 bytes that are sent in the clear and come back in the server's record, to tie it
    /// to an order or an application.
    pub fn reference(self, reference: impl Into<String>) -> Self {
        Self { reference: Some(reference.into()), ..self }
    }

    /// For one row of a batch, whose number stands in for `{row}` in the reference.
    #[cfg(not(target_arch = "wasm32"))]
    pub(super) fn for_row(&self, number: u64) -> Self {
        let numbered = |reference: &String| reference.replace("{row}", &number.to_string());
        Self { fields: self.fields.clone(), reference: self.reference.as_ref().map(numbered) }
    }

    /// The fields or positions, or `None` for the whole result.
    pub fn fields(&self) -> Option<&[String]> {
        if let Selection::Fields(fields) = &self.fields { Some(fields) } else { None }
    }
}

impl FromStr for Consent {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(Self { fields: text.parse()?, reference: None })
    }
}
