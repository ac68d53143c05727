//! The names of the compilers. They are defined here, and not in `compiler`, since a
//! `CompileError` can name one.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// A way from text to a circuit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Compiler {
    /// Garble 0.1.7, which Tandem 0.3 clients use.
    #[serde(rename = "garble-0.1")]
    Garble01,
    /// Garble 0.6.
    #[serde(rename = "garble-0.6")]
    Garble06,
    /// Bristol Fashion.
    #[serde(rename = "bristol")]
    Bristol,
    /// This package's own compiler for Garble. It gives Rust's answers, and nothing but the result.
    #[serde(rename = "native")]
    Native,
}

impl Compiler {
    pub(crate) const ALL: [Self; 4] = [Self::Native, Self::Garble01, Self::Garble06, Self::Bristol];

    /// Whether it is one of the two old Garble compilers, which `legacy = false` switches off.
    pub fn is_legacy(self) -> bool {
        matches!(self, Self::Garble01 | Self::Garble06)
    }

    /// The name used in requests, settings and flags.
    pub fn name(self) -> &'static str {
        match self {
            Self::Garble01 => "garble-0.1",
            Self::Garble06 => "garble-0.6",
            Self::Bristol => "bristol",
            Self::Native => "native",
        }
    }
}

impl fmt::Display for Compiler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Compiler {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let known = Self::ALL.into_iter().find(|compiler| compiler.name() == name);
        known.ok_or("the compilers are \"native\", \"garble-0.1\", \"garble-0.6\" and \"bristol\"")
    }
}
