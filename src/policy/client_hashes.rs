//! The circuits that a client has, and why none of them may be the server's.

use crate::compiler::Compiler;

type Hash = [u8; 32];

/// The hashes of an opening, less any that the policy rules out.
#[derive(Clone, Copy)]
pub(crate) enum ClientHashes {
    Native(Hash),
    /// An old compiler's circuit, or a Bristol one.
    Other(Compiler, Hash),
    /// `native`'s if the server has one, and else the other.
    Either {
        native: Hash,
        other: (Compiler, Hash),
    },
}

impl ClientHashes {
    pub(crate) fn native(self) -> Option<Hash> {
        match self {
            Self::Native(native) | Self::Either { native, .. } => Some(native),
            Self::Other(..) => None,
        }
    }

    pub(crate) fn other(self) -> Option<(Compiler, Hash)> {
        match self {
            Self::Native(_) => None,
            Self::Other(compiler, hash) | Self::Either { other: (compiler, hash), .. } => {
                Some((compiler, hash))
            }
        }
    }
}

/// Why a request does not match a function.
pub(crate) enum Mismatch {
    Circuit(String),
    /// The texts are the same, and the compilers are not.
    Compiler {
        served: Compiler,
        requested: Compiler,
    },
    Metadata(String),
    /// The function has a row for each caller, and none for this one.
    NoRow(&'static str),
    /// The server has no `native` circuit, which is no fault of the client's.
    NoNative,
    /// The server has nothing but a `native` circuit.
    OnlyNative,
}
