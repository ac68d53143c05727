//! Which fields of a result a party learns.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::support::text::{printable, quoted};

/// In JSON it is `"all"`, or a list of texts.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Selection {
    All,
    /// A struct's fields by name, or a tuple's or an array's by position.
    #[serde(untagged)]
    Fields(Vec<String>),
}

impl Selection {
    /// A field counts once, however often it is named.
    pub(crate) fn of(fields: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let mut seen = BTreeSet::new();
        Self::Fields(
            fields.into_iter().map(Into::into).filter(|field| seen.insert(field.clone())).collect(),
        )
    }

    pub(crate) fn is_empty(&self) -> bool {
        matches!(self, Self::Fields(fields) if fields.is_empty())
    }

    /// In any order.
    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Fields(fields), Self::Fields(other)) => {
                BTreeSet::from_iter(fields) == BTreeSet::from_iter(other)
            }
            _ => self == other,
        }
    }

    /// As [`Selection::from_str`] reads it.
    pub(crate) fn as_argument(&self) -> String {
        match self {
            Self::All => "all".into(),
            Self::Fields(fields) if fields == &["all"] => "all,".into(),
            Self::Fields(fields) => printable(&fields.join(","), 400),
        }
    }
}

/// `all`, or fields between commas. A lone field of that name is `all,`.
impl FromStr for Selection {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(match text.trim() {
            "all" => Self::All,
            fields => Self::of(fields.split(',').map(str::trim).filter(|field| !field.is_empty())),
        })
    }
}

impl fmt::Display for Selection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::All => f.write_str("the whole result"),
            Self::Fields(fields) => {
                match &fields.iter().map(|field| quoted(field)).collect::<Vec<_>>()[..] {
                    [] => f.write_str("nothing"),
                    [only] => f.write_str(only),
                    [others @ .., last] => write!(f, "{} and {last}", others.join(", ")),
                }
            }
        }
    }
}
