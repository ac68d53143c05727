//! The client of 0.3, which `Client::call` has replaced.

mod literal;
mod types;

use std::pin::pin;

pub use self::literal::{Literal, VariantLiteral};
pub use self::types::{MpcData, MpcProgram};
use crate::client::{Client, Error, Event, Finished};
use crate::program::Template;
use crate::value::Data;

/// Computes `program` with the server at `url`, on `krrw18`.
///
/// `plaintext_metadata` tells the server which of its inputs to use. It never falls back on
/// another protocol: ask for one with
/// [`ClientBuilder::protocol`](crate::client::ClientBuilder::protocol).
pub async fn compute(
    url: String,
    plaintext_metadata: String,
    program: MpcProgram,
    input: MpcData,
) -> Result<MpcData, Error> {
    Client::builder(&url).build()?.compute(&plaintext_metadata, &program, &input).await
}

impl Client {
    /// Computes `program` on `input` and on the server's input for `metadata`.
    ///
    /// It asks for `native`. If the server does not offer that, a program that names no compiler
    /// falls back on its old circuit, with a warning through the `log` crate. [`MpcData::compiler`]
    /// tells which one ran.
    pub async fn compute(
        &self,
        metadata: &str,
        program: &MpcProgram,
        input: &MpcData,
    ) -> Result<MpcData, Error> {
        let result =
            self.compute_with(metadata, program, input, |_| {}, std::future::pending()).await;
        if let Some(compiler) = result.as_ref().ok().and_then(MpcData::compiler) {
            self.warn_of_fallback(program.program(), compiler);
        }
        result
    }

    /// Like [`Client::compute`], with progress. When `cancel` completes, the session is dropped
    /// on the server and the result is [`Error::Interrupted`].
    pub async fn compute_with(
        &self,
        metadata: &str,
        program: &MpcProgram,
        input: &MpcData,
        on_event: impl FnMut(Event),
        cancel: impl Future<Output = ()>,
    ) -> Result<MpcData, Error> {
        let Finished { build, output, .. } = self
            .run(metadata, program.program(), input.value(), on_event, pin!(self.stop(cancel)))
            .await?;
        Ok(MpcData::from_result(&build, output?))
    }

    /// Compiles a function for the server's constants and for those that `input` gives, and reads
    /// `input` for it. That is not charged. A constant of the server's that `template` already has
    /// must be the server's value.
    pub async fn bind(
        &self,
        template: &Template,
        metadata: &str,
        input: &Data,
    ) -> Result<(MpcProgram, MpcData), Error> {
        let (program, value) = self.specialize(template, metadata, input).await?;
        let input = MpcData::from_input(program.first_build(), value);
        Ok((program.into(), input))
    }
}
