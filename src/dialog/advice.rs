//! What a user can do about an error, as a value that each front end puts in its own words.

use serde::{Deserialize, Serialize};

use crate::circuit::CompileError;
use crate::compiler::Compiler;
use crate::protocol::{Protocol, Trust};
use crate::value::Selection;

/// An argument of a client, which the command, Python and JavaScript each write differently.
#[doc(hidden)]
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Argument {
    CaFile,
    Compiler(Compiler),
    Key,
    MaxDownload,
    Pin,
    Protocol(Protocol),
    Reference,
    /// With no particular value.
    ServerLearns,
    ServerLearnsAll,
    ServerLearnsFields(Vec<String>),
    Timeout,
}

/// How one front end writes an argument.
#[doc(hidden)]
pub type Spelling = fn(Argument) -> String;

impl Argument {
    /// The client command's spelling, which Rust's errors and the server's replies use too.
    pub fn into_flag(self) -> String {
        match self {
            Self::CaFile => "--ca-file".into(),
            Self::Compiler(compiler) => format!("--compiler {compiler}"),
            Self::Key => "--key".into(),
            Self::MaxDownload => "--max-download".into(),
            Self::Pin => "--pin".into(),
            Self::Protocol(protocol) => format!("--protocol {protocol}"),
            Self::Reference => "--reference".into(),
            Self::ServerLearns => "--server-learns".into(),
            Self::ServerLearnsAll => "--server-learns all".into(),
            Self::ServerLearnsFields(fields) => {
                format!("--server-learns {}", Selection::Fields(fields).as_argument())
            }
            Self::Timeout => "--timeout".into(),
        }
    }
}

/// [`CompileError::cause`], with a front end's own argument for naming a compiler.
#[doc(hidden)]
pub fn explain_compile_error(error: &CompileError, spelling: Spelling) -> String {
    match error.old_compiler_hint() {
        Some(old) => Advice::RunOnOldCompiler(old).after(error.without_hint(), spelling),
        None => error.cause().into(),
    }
}

/// Advice that names an argument. A server sends it as the field `advice` of a refusal.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Advice {
    Consent(Selection),
    GiveBristolFile,
    GiveCaFile,
    LeaveOutConsent,
    LeaveOutConsentAndReference,
    LeaveOutProtocol(Protocol),
    RaiseMaxDownload,
    RaiseTimeout,
    RunOnOldCompiler(Compiler),
    SendKey,
    TrustOlderProtocol(Protocol),
    UpgradeToNative,
    UpgradeToProtocol(Protocol),
    UseCompiler(Compiler),
    UseProtocol(Protocol),
}

impl Advice {
    /// The whole message: `cause`, and then this advice.
    pub(crate) fn after(&self, cause: &str, spell: Spelling) -> String {
        let protocol = |protocol: &Protocol| spell(Argument::Protocol(*protocol));
        let compiler = |compiler| spell(Argument::Compiler(compiler));
        match self {
            Self::Consent(selection) => format!(
                "{cause}. To agree, give the client your own copy of the program and `{}`, which it \
                 has from release 0.5",
                spell(match selection {
                    Selection::All => Argument::ServerLearnsAll,
                    Selection::Fields(fields) => Argument::ServerLearnsFields(fields.clone()),
                })
            ),
            Self::GiveBristolFile => {
                format!("{cause}; give its file with `{}`", compiler(Compiler::Bristol))
            }
            Self::GiveCaFile => format!(
                "{cause}; for a private certificate authority, give its certificate with `{}`",
                spell(Argument::CaFile)
            ),
            Self::LeaveOutConsent => {
                format!("{cause}; leave out `{}`", spell(Argument::ServerLearns))
            }
            Self::LeaveOutConsentAndReference => format!(
                "{cause}; leave out `{}` and `{}`",
                spell(Argument::ServerLearns),
                spell(Argument::Reference)
            ),
            Self::LeaveOutProtocol(given) => format!("{cause}; leave out `{}`", protocol(given)),
            Self::RaiseMaxDownload => {
                format!("{cause}; if you expect that, raise `{}`", spell(Argument::MaxDownload))
            }
            Self::RaiseTimeout => format!("{cause} (`{}`)", spell(Argument::Timeout)),
            Self::RunOnOldCompiler(old) => {
                format!("{cause} To run it so, use `{}`", compiler(*old))
            }
            Self::SendKey => format!(
                "{cause}; send it as `Authorization: Bearer KEY`, as the client's `{}` does",
                spell(Argument::Key)
            ),
            Self::TrustOlderProtocol(older) => format!(
                "{cause}. If you trust it to follow the older protocol, which does not protect your \
                 input from a server that cheats, use `{}`",
                protocol(older)
            ),
            Self::UpgradeToNative => format!(
                "{cause}; use a client of 0.5 or later with `{}`",
                compiler(Compiler::Native)
            ),
            Self::UpgradeToProtocol(other) => {
                let caveat = match other.properties().trusts {
                    Trust::Server => ", if you trust the server not to cheat",
                    Trust::BothParties => ", if both of you trust the other not to cheat",
                    Trust::Nobody => "",
                };
                format!("{cause}; use a current client with `{}`{caveat}", protocol(other))
            }
            Self::UseCompiler(other) => format!("{cause}; use `{}`", compiler(*other)),
            Self::UseProtocol(other) => format!("{cause}; use `{}`", protocol(other)),
        }
    }
}
