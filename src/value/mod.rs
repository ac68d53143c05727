//! Types and their values: literals and files in, bits, text and JSON out.

mod bits;
pub mod cells;
mod commitment;
mod committed;
mod credential;
mod data;
mod describe;
#[cfg(feature = "server")]
mod effort;
mod error;
mod fault;
mod fields;
mod file;
mod float;
mod format;
mod id;
mod integer;
mod keys;
mod lengths;
mod literal;
mod missing;
mod name;
#[cfg(feature = "server")]
mod narrow;
mod notation;
mod notes;
mod output;
mod output_view;
mod preview;
mod read;
mod review;
mod sample;
mod sealed;
mod selection;
mod sequence;
mod serialized;
mod size;
mod sorter;
mod spelling;
mod stream;
#[cfg(test)]
mod tests;
mod text;
pub(crate) mod token;
mod tree;
mod types;
mod unpack;
mod variants;

pub(crate) use self::bits::{decode, decode_any, encode, read_number};
pub use self::commitment::{Commitment, ParseCommitmentError};
pub(crate) use self::commitment::{SALT_BYTES, Salt};
pub(crate) use self::committed::{CommittedField, prefix_bytes};
pub use self::data::Data;
#[cfg(feature = "server")]
pub(crate) use self::effort::check_effort;
pub use self::error::{LiteralError, OutputError};
pub(crate) use self::fields::Fields;
pub(crate) use self::float::FloatType;
pub use self::format::Format;
pub(crate) use self::id::{Id, IdKind};
pub(crate) use self::integer::IntType;
pub(crate) use self::lengths::{counts, lengths};
#[cfg(any(fuzzing, test))]
pub(crate) use self::literal::parse;
#[cfg(any(feature = "server", feature = "client"))]
pub(crate) use self::name::Name;
#[cfg(feature = "server")]
pub(crate) use self::narrow::Narrowing;
pub(crate) use self::notation::Notation;
pub use self::output::{DeserializeError, Output};
#[cfg(any(feature = "server", feature = "client"))]
pub(crate) use self::output_view::OutputView;
pub(crate) use self::preview::preview;
#[cfg(any(feature = "server", fuzzing, test))]
pub(crate) use self::read::Reading;
#[cfg(feature = "import")]
pub(crate) use self::read::header;
pub(crate) use self::read::read;
#[cfg(all(feature = "client", not(target_arch = "wasm32")))]
pub(crate) use self::read::read_each;
#[cfg(any(feature = "server", feature = "issue", fuzzing, test))]
pub(crate) use self::read::read_rows;
#[cfg(feature = "server")]
pub(crate) use self::read::{Row, read_node};
pub(crate) use self::sample::Sampler;
pub(crate) use self::sealed::{Entries, SealedField, SealedType};
pub(crate) use self::selection::Selection;
pub(crate) use self::tree::{Credential, Value};
pub(crate) use self::types::{Collection, Signature, Type, length_bits};
pub(crate) use self::variants::{Variant, tag_bits};
