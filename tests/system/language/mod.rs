//! The `native` compiler, through the library. The tests against rustc are in `oracle`.
//!
//! This folder checks operations against the processor, hashes against their standards, collections
//! on raw bits, the limits, the published Garble programs and every example in `docs/language.md`.
//! Its `*.txt` files are small programs with their results, error messages and limits on gates.
//! `REWRITE_SNAPSHOTS=1` rewrites the messages.

mod cases;
mod collections;
mod committed;
mod constants;
mod estimates;
mod floats;
mod hashes;
mod limits;
mod manual;
mod operations;
mod precise;
mod published;
pub mod released;
mod sealed;

use tandem_http_server::{
    CompileError, Compiler, Constant, OutputError, Party, Program, RunError, Template,
};

/// Constants that the text does not name are ignored.
pub fn compile_with_constants(
    source: &str,
    server: &[(&str, Constant)],
    client: &[(&str, Constant)],
) -> Result<Program, CompileError> {
    let owned = |all: &[(&str, Constant)]| {
        all.iter().map(|(name, value)| ((*name).to_owned(), *value)).collect()
    };
    Template::with_compiler(source, "main", Some(Compiler::Native))?
        .with_constants(Party::Server, &owned(server))
        .with_constants(Party::Client, &owned(client))
        .program()
}

fn may_rewrite() -> bool {
    std::env::var_os("REWRITE_SNAPSHOTS").is_some()
}

fn compile(source: &str) -> Result<Program, CompileError> {
    Program::compile_with(source, "main", Some(Compiler::Native))
}

/// The result, or a panic's reason and line.
fn outcome(program: &Program, server: &str, client: &str) -> String {
    match program.run(server, client) {
        Err(RunError::Output(OutputError::Panic { reason, line, .. })) => {
            format!("{reason} on line {line}")
        }
        result => result.unwrap(),
    }
}
