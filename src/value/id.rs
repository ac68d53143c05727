//! Text that stands on the wires as a 64-bit hash.

use std::fmt;
use std::sync::{Arc, LazyLock};

use blake3::hazmat::{ContextKey, HasherExt, hash_derive_key_context};
use serde::{Deserialize, Serialize};
use unicase::UniCase;
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use super::text::visible;

/// Two parties whose labels differed would silently find nothing in common. It never changes.
const LABEL: &str = "tandem_http_server id v1";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum IdKind {
    Exact,
    Caseless,
}

impl IdKind {
    pub(crate) const ALL: [Self; 2] = [Self::Exact, Self::Caseless];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Exact => "Id",
            Self::Caseless => "CaselessId",
        }
    }

    pub(crate) fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }

    /// The first eight bytes, big-endian, of the key that BLAKE3 derives from the normal form.
    pub(crate) fn hash(self, text: &str) -> u64 {
        static CONTEXT: LazyLock<ContextKey> = LazyLock::new(|| hash_derive_key_context(LABEL));
        let (text, mut hasher) = (visible(text), blake3::Hasher::new_from_context_key(&CONTEXT));
        // ASCII is normalised already, and folding only lowers its capitals.
        let folds = self == Self::Caseless
            && text.bytes().fold(false, |any, byte| any | byte.is_ascii_uppercase());
        match (text.is_ascii(), folds) {
            (true, false) => hasher.update(text.as_bytes()),
            (true, true) => hasher.update(Zeroizing::new(text.to_ascii_lowercase()).as_bytes()),
            (false, _) => hasher.update(self.normal_form(text).as_bytes()),
        };
        let key: [u8; 32] = hasher.finalize().into();
        u64::from_be_bytes(std::array::from_fn(|index| key[index]))
    }

    fn normal_form(self, text: &str) -> Zeroizing<String> {
        Zeroizing::new(match self {
            Self::Exact => text.nfc().collect(),
            // Unicode's canonical caseless match decomposes first, since folding turns the
            // combining iota into a letter, which then no longer sorts among the accents.
            Self::Caseless => {
                let decomposed = Zeroizing::new(text.nfd().collect::<String>());
                Zeroizing::new(UniCase::new(&*decomposed).to_folded_case()).nfc().collect()
            }
        })
    }
}

impl fmt::Display for IdKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Two ids are equal if their bits are, whichever text they came from.
#[derive(Clone)]
pub(crate) struct Id {
    pub(crate) kind: IdKind,
    pub(crate) number: u64,
    text: Option<Arc<Zeroizing<Box<str>>>>,
}

impl Id {
    pub(crate) const BITS: usize = 64;

    pub(crate) fn of_text(kind: IdKind, text: &str) -> Self {
        let kept = Arc::new(Zeroizing::new(visible(text).into()));
        Self { kind, number: kind.hash(text), text: Some(kept) }
    }

    pub(crate) fn raw(kind: IdKind, number: u64) -> Self {
        Self { kind, number, text: None }
    }

    pub(crate) fn text(&self) -> Option<&str> {
        self.text.as_deref().map(|text| &***text)
    }

    pub(super) fn hex(&self) -> String {
        format!("{:#018x}", self.number)
    }
}

impl PartialEq for Id {
    fn eq(&self, other: &Self) -> bool {
        (self.kind, self.number) == (other.kind, other.number)
    }
}

impl Eq for Id {}
