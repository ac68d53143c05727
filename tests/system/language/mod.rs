//! The `native` compiler, through the library. The tests against rustc are in `oracle`.

mod cases;
mod limits;
mod manual;
mod operations;
mod published;

use tandem_http_server::{CompileError, Compiler, OutputError, Program, RunError};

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
