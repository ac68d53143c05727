//! A compiled function, the layout of its inputs, and the choice of its compiler.
//!
//! All compiling starts from a [`Request`]. `choice` decides which compilers get it, its `Runner`
//! runs them, and each one's circuit is a [`Build`]. A [`Program`] holds one or two of those.

mod build;
mod choice;
mod clear;
#[cfg(test)]
mod commitment_tests;
mod commitments;
mod dual;
mod function;
mod layout;
#[cfg(test)]
mod lookup_tests;
mod lookups;
mod matches;
#[cfg(any(feature = "server", feature = "client"))]
mod output_split;
mod request;
#[cfg(feature = "server")]
mod sandbox;
mod template;
#[cfg(test)]
mod tests;

pub(crate) use self::build::Build;
#[cfg(feature = "server")]
pub(crate) use self::build::Built;
pub use self::clear::{Difference, RunError};
pub use self::function::Program;
#[cfg(feature = "server")]
pub(crate) use self::layout::InputLayout;
pub(crate) use self::request::Request;
#[cfg(feature = "server")]
pub(crate) use self::request::{Choice, InProcess, Runner};
#[cfg(feature = "server")]
pub use self::sandbox::Sandbox;
#[cfg(feature = "server")]
pub(crate) use self::sandbox::{
    Cancellation, CompileQueue, JobKind, LimitedNative, Ticket, cache_key,
};
pub use self::template::Template;
