//! The functions that a policy serves, and how a request is matched with one.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;

use super::inputs;
use super::terms::Allowed;
use super::wanted::{Mismatch, Wanted};
use crate::circuit::{Circuit, CompileError, CompileErrorKind, Input};
use crate::compiler::Compiler;
use crate::compiler::legacy::{line_end_variants, trim_source};
use crate::program::{Build, Program};
use crate::protocol::Protocol;
use crate::support::document::{Checked, Node};
use crate::support::text::{quoted, suggest};

pub(super) const KEYS: [&str; 7] =
    ["legacy", "protocols", "program", "compiler", "bristol", "clients", "tiers"];

const DEFAULT_PROGRAM: &str = "program.garble.rs";

pub(super) type Compile<'a> =
    &'a dyn Fn(&str, &str, Option<Compiler>) -> Result<Program, CompileError>;

pub(crate) struct Function {
    pub(crate) program: Program,
    /// The allowed protocols that run one of its circuits.
    pub(super) protocols: Vec<Protocol>,
    /// An old compiler's circuit, or a Bristol one.
    other: Option<Arc<Build>>,
    /// The old circuits of clients who saved the program with other line ends.
    line_end_variants: Vec<Arc<Circuit>>,
    inputs: HashMap<String, Input>,
}

pub(super) fn read<'a>(
    handlers: &BTreeMap<String, Node>,
    options: &BTreeMap<String, Node>,
    directory: &Path,
    compile: Compile<'_>,
    allowed_for: &dyn Fn(&str) -> &'a Allowed,
) -> Checked<BTreeMap<String, Function>> {
    let mut functions = BTreeMap::new();
    for (name, node) in handlers {
        let mut function = Function::compile(
            name,
            node,
            options.get(name),
            directory,
            compile,
            allowed_for(name),
        )?;
        for (metadata, value) in node.entries()? {
            function
                .inputs
                .insert(metadata.clone(), inputs::read(value, &function.program, directory)?);
        }
        functions.insert(name.clone(), function);
    }
    for (name, node) in options.iter().filter(|(name, _)| !handlers.contains_key(*name)) {
        let hint = suggest(name, handlers.keys().map(String::as_str));
        let no_handler = || {
            node.error(format_args!(
                "this function has no [handlers] table to give its input{hint}"
            ))
        };
        if ["program", "bristol"]
            .iter()
            .any(|key| node.entries().is_ok_and(|entries| entries.contains_key(*key)))
        {
            // A function that takes nothing from the server needs no handler.
            let mut function =
                Function::compile(name, node, Some(node), directory, compile, allowed_for(name))?;
            if function.program.first_build().circuit.contributor_inputs() > 0 {
                return Err(no_handler());
            }
            function.inputs.insert("_".into(), Vec::new().into());
            functions.insert(name.clone(), function);
        } else if !handlers.is_empty() {
            return Err(no_handler());
        }
    }
    Ok(functions)
}

impl Function {
    fn compile(
        name: &str,
        named_at: &Node,
        options: Option<&Node>,
        directory: &Path,
        compile: Compile<'_>,
        allowed: &Allowed,
    ) -> Checked<Self> {
        let defaults = Node::empty("");
        let options = options.unwrap_or(&defaults).table(&KEYS)?;
        let (file, compiler) = match (
            options.get("program"),
            options.get("bristol"),
            options.optional("compiler", Node::parsed)?,
        ) {
            (file, None, compiler) => (file, compiler),
            (None, file, None | Some(Compiler::Bristol)) => (file, Some(Compiler::Bristol)),
            (_, Some(bristol), _) => {
                return Err(bristol
                    .error("a Bristol function has neither `program` nor a Garble `compiler`"));
            }
        };
        let compiler = match (compiler, options.get("compiler")) {
            (Some(old), Some(key)) if old.is_legacy() && !allowed.legacy => {
                return Err(key.error(format_args!(
                    "`legacy = false` switches {old} off; remove this key, or give this function \
                     `legacy = true`"
                )));
            }
            (None, _) if !allowed.legacy => Some(Compiler::Native),
            _ => compiler,
        };
        let (source, file_name) = match file {
            Some(file) => (file.file(directory)?, file.text()?),
            None => {
                let missing = |error| {
                    named_at.error(format_args!(
                        "cannot read `{DEFAULT_PROGRAM}`, which has to hold this function: {error}"
                    ))
                };
                (
                    crate::support::text::read(directory.join(DEFAULT_PROGRAM))
                        .map_err(missing)?
                        .into(),
                    DEFAULT_PROGRAM,
                )
            }
        };
        let in_file = |error: CompileError| {
            named_at.error(format_args!("in {}: {}", quoted(file_name), error.cause()))
        };

        let program = compile(&source, name, compiler).map_err(in_file)?;
        let other = match program.other_build() {
            Some(Ok(build)) => Some(build.clone()),
            // Starting without the old circuit would turn its clients away by chance.
            Some(Err(error)) if error.kind() == CompileErrorKind::Unavailable => {
                return Err(in_file(error));
            }
            _ => None,
        };
        let mut variants = Vec::new();
        if let Some(build) = &other {
            for text in line_end_variants(build.source()) {
                let variant = compile(&text, name, Some(build.compiler)).map_err(in_file)?;
                let circuit = variant.circuit();
                variants.extend((circuit.hash() != build.circuit.hash()).then(|| circuit.clone()));
            }
        }
        let runs = |protocol: &Protocol| other.is_some() || protocol.runs(Compiler::Native);
        let protocols: Vec<_> = allowed.protocols.iter().copied().filter(runs).collect();
        if protocols.is_empty() {
            return Err(named_at.error(
                "this function has only a `native` circuit, which never runs on tandem; allow \
                 \"krrw18\" in `protocols`",
            ));
        }
        Ok(Self { program, protocols, other, line_end_variants: variants, inputs: HashMap::new() })
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let name = quoted(self.program.function());
        let remarks = self.program.warnings().iter().map(|remark| {
            format!(
                "function {name}: {}",
                remark.text.strip_prefix("warning: ").unwrap_or(&remark.text)
            )
        });
        let leak = self.other.as_ref().filter(|build| build.may_leak()).map(|build| {
            format!(
                "function {name}: its {} circuit can show a client more than the result. Once all \
                 its clients use `native`, set legacy = false in the policy",
                build.compiler
            )
        });
        let too_large = self
            .program
            .other_build()
            .and_then(Result::err)
            .filter(|error| error.kind() == CompileErrorKind::TooLarge);
        let too_large = too_large.map(|error| {
            format!(
                "function {name} is served as `native` alone, since the old compilers fail: {error}"
            )
        });
        remarks.chain(leak).chain(too_large).collect()
    }

    /// The circuit with one of the client's hashes. Two `native` circuits that differ are a
    /// mismatch, and never a reason to take the old one.
    fn circuit_for(&self, wanted: Wanted, text: &str) -> Result<&Arc<Circuit>, Mismatch> {
        let mismatch = |own, theirs| Mismatch::Circuit(self.explain_mismatch(text, own, theirs));
        if let Some((build, hash)) = self.program.native_build().zip(wanted.native()) {
            let same = Some(&build.circuit).filter(|circuit| *circuit.hash() == hash);
            return same.ok_or_else(|| mismatch(Compiler::Native, Compiler::Native));
        }
        let (compiler, hash) = wanted.other().ok_or(Mismatch::NoNative)?;
        let build = self.other.as_ref().ok_or(Mismatch::OnlyNative)?;
        let mut circuits = [&build.circuit].into_iter().chain(&self.line_end_variants);
        circuits
            .find(|circuit| *circuit.hash() == hash)
            .ok_or_else(|| mismatch(build.compiler, compiler))
    }

    /// The client's circuit, and the input for its metadata.
    pub(crate) fn select(
        &self,
        wanted: Wanted,
        text: &str,
        metadata: &str,
    ) -> Result<(Arc<Circuit>, Input), Mismatch> {
        let circuit = self.circuit_for(wanted, text)?;
        let input = self.inputs.get(metadata).ok_or_else(|| {
            // The metadata is not repeated: a client that expects an echo server puts an input there.
            let function = quoted(self.program.function());
            Mismatch::Metadata(format!(
                "the function {function} has no handler for this metadata; ask the operator which \
                 to send"
            ))
        })?;
        Ok((circuit.clone(), input.into()))
    }

    /// Never quotes the server's text, which need not be public.
    fn explain_mismatch(&self, text: &str, own: Compiler, compiler: Compiler) -> String {
        if own == Compiler::Bristol || compiler == Compiler::Bristol {
            return format!(
                "the circuits differ: the server's is {own} and yours is {compiler}; use the same \
                 file as the server"
            );
        }
        let (text, first_line) = trim_source(text);
        let (mut theirs, mut ours) = (text.lines(), self.program.source().lines());
        let pairs = std::iter::from_fn(|| {
            Some((theirs.next(), ours.next())).filter(|pair| *pair != (None, None))
        });
        match (first_line..).zip(pairs).find(|(_, (theirs, ours))| theirs != ours) {
            Some((line, _)) if own == Compiler::Native => format!(
                "your program is not the server's: its text first differs on line {line}; use the \
                 same file as the server"
            ),
            Some((line, _)) => format!(
                "your program first differs from the server's on line {line}. A Garble circuit \
                 embeds line and column numbers, so even a changed comment changes its hash; use \
                 the same file as the server"
            ),
            None if own != compiler => format!(
                "the server compiles this program with {own} and you with {compiler}; use \
                 `--compiler {own}`"
            ),
            None => "the programs are the same but the circuit hashes are not; compile with the \
                     same release as the server"
                .into(),
        }
    }
}
