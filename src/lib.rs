//! Secure two-party computation over HTTP.
//!
//! The server, or *contributor*, supplies a function's first argument. An HTTP client, the
//! *evaluator*, supplies the second and learns the result. Neither sees the other's input. With
//! the client's consent, the server can learn a result too.
//!
//! ```no_run
//! use tandem_http_server::{Builder, Offer, Template, rocket};
//!
//! #[rocket::main]
//! async fn main() -> Result<(), Box<dyn std::error::Error>> {
//!     let source = "pub fn affordable(price: u32, bid: u32) -> bool { bid >= price }";
//!     let program = Template::new(source, "affordable")?.program()?;
//!     let server = Builder::new(move |_request| {
//!         let offer = Offer::from_value(&program, &1200);
//!         async move { Ok(offer?) }
//!     });
//!     server.build().launch().await?;
//!     Ok(())
//! }
//! ```
//!
//! - [`Template`] reads a function, and compiles it to a [`Program`].
//! - [`Builder`] makes a server. [`access`] has its identities, quotas and their stores.
//! - `client::Client::call`, with the feature `client`, calls a server's function.
//! - `issuer::Issuer`, with the feature `issue`, vouches for a client's input.
//!
//! [`build`], [`MpcSession`] and [`Program::compile`] are earlier releases' interfaces, and stay:
//!
//! | Name | Replaced by |
//! |---|---|
//! | `Program::compile`, `compile_with`, `compile_fetched` | `Template` |
//! | `Program::circuit`, `compiler`, `report_gates`, `format_output`, which prefer the old circuit | The same on `native` or `each_compiler` |
//! | `Program::contributor_input`, `evaluator_input` | `Program::input` |
//! | `build`, `MpcSession` | `Builder`, `Offer` |
//! | `compute`, `Client::compute`, `MpcProgram`, `MpcData` | `Client::call` |
//!
//! `Client::bind` makes an `MpcProgram` and an `MpcData` from a `Template`.
//!
//! The features `sqlite`, `redis` and `postgres` add those stores, `webhook` lets a policy name URLs,
//! and `bin` adds both commands.
//! Read `SECURITY.md` before you trust the server with a secret.

// A build with one side only leaves the other side's half of the shared layers unused.
#![cfg_attr(not(all(feature = "server", feature = "client")), allow(dead_code))]

#[cfg(feature = "server")]
pub mod access;
mod circuit;
#[cfg(feature = "client")]
pub mod client;
mod compat;
mod compiler;
mod crypto;
mod dialog;
#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzzing;
#[cfg(feature = "issue")]
pub mod issuer;
#[cfg(feature = "import")]
#[doc(hidden)]
pub mod model;
#[cfg(feature = "server")]
mod policy;
mod program;
mod protocol;
#[cfg(feature = "server")]
mod results;
#[cfg_attr(not(all(feature = "server", feature = "client")), allow(unused_imports))]
mod sealed;
#[cfg(feature = "server")]
mod server;
#[cfg(feature = "server")]
mod session;
mod support;
#[cfg(feature = "server")]
mod tables;
mod value;

pub use tandem;
#[cfg(feature = "server")]
pub use {rocket, rocket::async_trait};

pub use self::circuit::{Circuit, CompileError, CompileErrorKind, Input, Remark};
#[cfg(feature = "client")]
pub use self::client::{MpcData, MpcProgram, compute};
#[doc(hidden)]
pub use self::compiler::native::testing;
pub use self::compiler::{Compiler, Constant, ParseConstantError, Party};
#[cfg(memcheck)]
#[doc(hidden)]
pub use self::crypto::secrecy::MARK;
pub use self::program::{Difference, Program, RunError, Template};
pub use self::protocol::{Aborted, Cost, Protocol, Simulation};
pub use self::support::contain::silence_contained_panics;
pub use self::support::text;
#[doc(hidden)]
pub use self::value::cells;
pub use self::value::{
    Commitment, Data, DeserializeError, Format, LiteralError, Output, OutputError,
    ParseCommitmentError,
};
#[cfg(feature = "server")]
pub use self::{
    compiler::CompileLimits,
    policy::{CollectionSummary, CommitmentSummary, Policy},
    program::Sandbox,
    results::{CredentialRecord, ServerResult},
    server::{
        Builder, Control, HandleMpcRequestFn, Inspection, MpcRequest, MpcSession, Offer, Rejection,
        SessionRequest, build, read_settings,
    },
    support::document::ConfigError,
    tables::{SealedInput, Sealer},
};

/// Property tests are seeded, so that a failure shows on every run.
#[cfg(test)]
fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
