//! The server command.

#[path = "../common/argument.rs"]
mod argument;
mod check;
mod import;
mod init;
mod issue;
mod key;
mod logging;
mod memory;
mod new_file;
mod output;
mod run;
mod seal;
mod serve;
mod service;
mod signals;
mod test;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Parser, Subcommand};
use tandem_http_server::{ConfigError, Sandbox};

/// Contributes a secret to two-party computations over HTTP.
///
/// It serves the handlers in Tandem.toml or Tandem.json, with the functions in program.garble.rs.
/// Without handlers it is an echo server, in which nothing is private: `init` writes those files.
/// The port, TLS and limits come from Rocket.toml and ROCKET_* variables.
///
/// SIGHUP reloads the policy, and SIGUSR1 does so even if a file looks half written. With
/// ROCKET_WATCH=true it reloads by itself. SIGTERM lets open sessions finish, and then exits.
#[derive(Parser)]
#[command(name = "tandem_http_server", version)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Write a small service to start from: a program, a policy, a key and a budget
    Init {
        /// Where to write it. No file is ever replaced
        #[arg(default_value = ".")]
        folder: PathBuf,
    },
    /// Write a service for a trained model, or replace its model after retraining
    Import(import::Import),
    /// Validate the files, and print each function's gates, traffic, memory and pins
    Check {
        /// The folder to serve from, or the policy in it [default: the current folder]
        path: Option<PathBuf>,
    },
    /// Seal the policy's collections now, so that the next start or reload need not
    Seal {
        /// The folder to serve from, or the policy in it [default: the current folder]
        path: Option<PathBuf>,
    },
    /// Compute a function in the clear, with no server, and print the result as the client would
    Run(run::Run),
    /// Run a program's #[test] functions in the clear. The exit status is 1 if any fails
    Test(test::Test),
    /// Make an API key, or one for each row of a file, and print the policy's entries
    Key(key::Key),
    /// Vouch for a value, as a credential that a client gives for a Committed input
    Issue(issue::Issue),
}

struct Failure {
    status: u8,
    message: String,
}

/// A mistake in the arguments or in a file.
fn mistake(message: String) -> Failure {
    Failure { status: 2, message }
}

impl From<ConfigError> for Failure {
    fn from(error: ConfigError) -> Self {
        Self { status: 2, message: error.to_string() }
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Self { status: 1, message: error.to_string() }
    }
}

/// Leads from a flag such as `--port` to the setting that it stands for.
fn with_tip(mut error: clap::Error) -> clap::Error {
    let is_for_server =
        std::env::args_os().nth(1).is_some_and(|first| first.as_encoded_bytes().starts_with(b"-"));
    if let Some(ContextValue::String(flag)) = error.get(ContextKind::InvalidArg)
        && error.kind() == ErrorKind::UnknownArgument
        && is_for_server
    {
        let key = match flag.trim_start_matches('-') {
            "p" => "port".into(),
            "host" | "bind" | "listen" => "address".into(),
            name => name.replace('-', "_"),
        };
        let tip = match key.as_str() {
            "config" | "policy" => "the server reads Tandem.toml and Rocket.toml in the folder \
                                    that it is started in; ROCKET_CONFIG names another Rocket.toml"
                .into(),
            _ => format!(
                "settings are not flags; if `{key}` is one, set ROCKET_{} or put it in Rocket.toml",
                key.to_uppercase()
            ),
        };
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

fn main() -> ExitCode {
    let sandbox = Sandbox::init();
    tandem_http_server::silence_contained_panics();
    let result = match Arguments::try_parse().unwrap_or_else(|error| with_tip(error).exit()).command
    {
        None => serve::run(sandbox),
        Some(Command::Init { folder }) => init::run(&folder),
        Some(Command::Check { path }) => check::run(sandbox, path.as_deref()),
        Some(Command::Seal { path }) => seal::run(&sandbox, path.as_deref()),
        Some(Command::Run(run)) => run.run(sandbox),
        Some(Command::Import(import)) => import.run(sandbox),
        Some(Command::Test(test)) => test.run(),
        Some(Command::Key(key)) => key.run(),
        Some(Command::Issue(issue)) => issue.run(),
    };
    conclude(result).into()
}

/// Writes what is left to write, and gives the exit status.
fn conclude(result: Result<(), Failure>) -> u8 {
    output::finish();
    let Err(Failure { status, message }) = result else { return 0 };
    let _ = writeln!(std::io::stderr(), "error: {message}");
    status
}
