//! The compilers by name.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// A language that circuits are written in.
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
}

impl Compiler {
    /// The name used in requests, settings and flags.
    pub fn name(self) -> &'static str {
        match self {
            Self::Garble01 => "garble-0.1",
            Self::Garble06 => "garble-0.6",
            Self::Bristol => "bristol",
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
        let known = [Self::Garble01, Self::Garble06, Self::Bristol]
            .into_iter()
            .find(|compiler| compiler.name() == name);
        known.ok_or("the compilers are \"garble-0.1\", \"garble-0.6\" and \"bristol\"")
    }
}
