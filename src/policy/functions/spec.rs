//! One function of a policy, from its keys to what is served.

use std::collections::BTreeMap;

use zeroize::Zeroizing;

use super::function::Function;
use super::secrets::{Findings, Instances, Secrets};
use crate::circuit::{CompileError, CompileErrorKind};
use crate::compiler::Compiler;
use crate::policy::constants::{ConstantRules, check_names};
use crate::policy::input_url::InputUrl;
use crate::policy::terms::Allowed;
use crate::program::Build;
use crate::program::Template;
use crate::protocol::Protocol;
use crate::support::document::{Checked, ConfigError, Node};
use crate::support::folder::Folder;
use crate::support::text::{quoted, suggest};
use crate::value::Selection;

pub(crate) const KEYS: [&str; 15] = [
    "legacy",
    "protocols",
    "program",
    "compiler",
    "bristol",
    "clients",
    "tiers",
    "constants",
    "client_constants",
    "inputs",
    "server_learns",
    "client_learns",
    "results",
    "issuers",
    "holder",
];

pub(crate) const DEFAULT_PROGRAM: &str = "program.garble.rs";

pub(super) fn no_handler(
    name: &str,
    node: &Node,
    handlers: &BTreeMap<String, Node>,
) -> ConfigError {
    let hint = suggest(name, handlers.keys().map(String::as_str));
    node.error(format_args!("this function has no [handlers] table to give its input{hint}"))
}

/// What the policy says of one function.
pub(super) struct Spec<'a> {
    pub(super) name: &'a str,
    named_at: &'a Node,
    file: Option<&'a Node>,
    pub(super) file_name: &'a str,
    pub(super) compiler: Option<Compiler>,
    allowed: &'a Allowed,
    constants: &'a ConstantRules,
    options: Option<&'a Node>,
    inputs: Option<&'a Node>,
    /// The `[handlers]` tables of all functions.
    handlers: &'a BTreeMap<String, Node>,
}

impl<'a> Spec<'a> {
    pub(super) fn read(
        name: &'a str,
        named_at: &'a Node,
        handlers: &'a BTreeMap<String, Node>,
        options: Option<&'a Node>,
        (allowed, constants): (&'a Allowed, &'a ConstantRules),
    ) -> Checked<Self> {
        let table = options.map(|options| options.table(&KEYS)).transpose()?;
        let get = |key| table.as_ref().and_then(|table| table.get(key));
        let named = get("compiler").map(Node::parsed).transpose()?;
        let (file, compiler) = match (get("program"), get("bristol"), named) {
            (file, None, compiler) => (file, compiler),
            (None, file, None | Some(Compiler::Bristol)) => (file, Some(Compiler::Bristol)),
            (_, Some(bristol), _) => {
                return Err(bristol
                    .error("a Bristol function has neither `program` nor a Garble `compiler`"));
            }
        };
        let compiler = match (compiler, get("compiler")) {
            (Some(old), Some(key)) if old.is_legacy() && get("server_learns").is_some() => {
                return Err(key.error(
                    "a function with `server_learns` runs only as `native`; remove this key",
                ));
            }
            (Some(old), Some(key)) if old.is_legacy() && !allowed.legacy => {
                return Err(key.error(format_args!(
                    "`legacy = false` switches {old} off; remove this key, or give this function \
                     `legacy = true`"
                )));
            }
            (None, _) if !allowed.legacy => Some(Compiler::Native),
            _ => compiler,
        };
        let file_name = file.map_or(Ok(DEFAULT_PROGRAM), Node::text)?;
        let inputs = get("inputs");
        Ok(Self {
            name,
            named_at,
            file,
            file_name,
            compiler,
            allowed,
            constants,
            options,
            inputs,
            handlers,
        })
    }

    pub(super) fn source(&self, directory: &Folder<'_>) -> Checked<Zeroizing<String>> {
        let missing = |error| {
            self.named_at.error(format_args!(
                "cannot read `{DEFAULT_PROGRAM}`, which has to hold this function: {error}"
            ))
        };
        match self.file {
            Some(file) => file.file(directory),
            None => directory.text(DEFAULT_PROGRAM).map_err(missing),
        }
    }

    pub(super) fn in_file(&self, error: &CompileError) -> ConfigError {
        self.named_at.error(format_args!("in {}: {}", quoted(self.file_name), error.cause()))
    }

    fn secrets(
        &self,
        instances: &mut Instances<'_>,
        directory: &Folder<'_>,
        findings: &mut Findings,
    ) -> Checked<Secrets> {
        match (self.handlers.get(self.name), self.inputs) {
            (Some(_), Some(inputs)) => {
                Err(inputs.error("this function has a [handlers] table too; keep one of the two"))
            }
            (Some(handlers), None) => {
                Secrets::of_handlers(handlers, instances, directory, findings)
            }
            (None, Some(url)) if InputUrl::is_meant(url) => {
                Secrets::of_url(url, instances, directory)
            }
            (None, Some(rows)) => Secrets::of_rows(rows, instances, directory, findings),
            (None, None) => Secrets::of_nothing(instances)?
                .ok_or_else(|| no_handler(self.name, self.named_at, self.handlers)),
        }
    }

    fn no_protocol(&self, build: &Build) -> ConfigError {
        let learns = self.options.and_then(|options| options.entries().ok()?.get("server_learns"));
        if let (Some(key), Err(cause)) = (learns, build.output_view(&Selection::All)) {
            return key.error(cause);
        }
        let runs_circuits = |protocol: &Protocol| !protocol.properties().runs_matches;
        self.named_at.error(if build.is_match() {
            "this function is a match, which runs only on voprf; add \"voprf\" to `protocols`"
        } else if build.server_commits() {
            "the server commits to its input here, which only krrw18 can hold it to; allow that in \
             `protocols`"
        } else if self.allowed.protocols.iter().any(runs_circuits) {
            "this function has only a `native` circuit, which never runs on tandem; allow \
             \"krrw18\" in `protocols`"
        } else {
            "this function is no match, and voprf runs nothing else; allow \"krrw18\" in `protocols`"
        })
    }

    pub(super) fn function(
        &self,
        template: &Template,
        directory: &Folder<'_>,
    ) -> Checked<Function> {
        check_names(self.options, template, self.named_at)?;
        let (in_file, mut findings) = (|error: &_| self.in_file(error), Findings::default());
        let mut instances = Instances::new(template, self.constants, &in_file);
        let secrets = self.secrets(&mut instances, directory, &mut findings)?;
        let Findings { notes, lists, collections } = findings;
        let (program, name) = (instances.largest()?, quoted(self.name));
        let mut warnings: Vec<_> =
            notes.iter().map(|note| format!("function {name}: {note}")).collect();
        let other = match program.other_build() {
            Some(Ok(build)) => Some(build.clone()),
            // This failure is temporary, so it must not silently leave old clients without a circuit.
            Some(Err(error)) if error.kind() == CompileErrorKind::Unavailable => {
                return Err(self.in_file(&error));
            }
            Some(Err(error)) if error.kind() == CompileErrorKind::TooLarge => {
                warnings.push(format!(
                    "function {name} is served as `native` alone, since the old compilers fail: \
                     {error}"
                ));
                None
            }
            _ => None,
        };
        warnings.extend(other.as_ref().filter(|build| build.may_leak()).map(|build| {
            format!(
                "function {name}: its {} circuit can show a client more than the result. Once all \
                 its clients use `native`, set legacy = false in the policy",
                build.compiler
            )
        }));
        let build = other.as_ref().unwrap_or(program.first_build());
        let runs = |protocol: &Protocol| protocol.runs_build(build);
        let protocols: Vec<_> = self.allowed.protocols.iter().copied().filter(runs).collect();
        if protocols.is_empty() {
            return Err(self.no_protocol(build));
        }
        Ok(Function {
            program,
            protocols,
            other,
            line_end_variants: Vec::new(),
            secrets,
            lists,
            collections,
            warnings,
        })
    }
}
