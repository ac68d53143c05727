//! The functions that a policy serves, and how a request is matched with one.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;

use super::{Compile, inputs};
use crate::circuit::{Circuit, Input};
use crate::compiler::Compiler;
use crate::compiler::legacy::{line_end_variants, trim_source};
use crate::program::Program;
use crate::support::document::{Checked, Node};
use crate::support::text::{quoted, suggest};

pub(super) const KEYS: [&str; 6] =
    ["protocols", "program", "compiler", "bristol", "clients", "tiers"];

const DEFAULT_PROGRAM: &str = "program.garble.rs";

pub(crate) struct Function {
    pub(crate) program: Program,
    /// The circuits of clients who saved the program with other line ends.
    line_end_variants: Vec<Arc<Circuit>>,
    inputs: HashMap<String, Input>,
}

/// Why a request does not match a function.
pub(crate) enum Mismatch {
    Circuit(String),
    Metadata(String),
}

pub(super) fn read(
    handlers: &BTreeMap<String, Node>,
    options: &BTreeMap<String, Node>,
    directory: &Path,
    compile: Compile<'_>,
) -> Checked<BTreeMap<String, Function>> {
    let mut functions = BTreeMap::new();
    for (name, node) in handlers {
        let mut function = Function::compile(name, node, options.get(name), directory, compile)?;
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
            let mut function = Function::compile(name, node, Some(node), directory, compile)?;
            if function.program.circuit().contributor_inputs() > 0 {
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
        let compile = |source: &str, compiler| {
            compile(source, name, compiler)
                .map_err(|error| named_at.error(format_args!("in {}: {error}", quoted(file_name))))
        };

        let program = compile(&source, compiler)?;
        let mut variants = Vec::new();
        for variant in line_end_variants(program.source()) {
            let circuit = compile(&variant, Some(program.compiler()))?.circuit().clone();
            variants.extend((circuit.hash() != program.circuit().hash()).then_some(circuit));
        }
        Ok(Self { program, line_end_variants: variants, inputs: HashMap::new() })
    }

    /// The circuit with the client's hash, and the input for its metadata.
    pub(crate) fn select(
        &self,
        hash: &[u8; 32],
        text: &str,
        compiler: Compiler,
        metadata: &str,
    ) -> Result<(Arc<Circuit>, Input), Mismatch> {
        let circuit = [self.program.circuit()]
            .into_iter()
            .chain(&self.line_end_variants)
            .find(|circuit| circuit.hash() == hash);
        let circuit =
            circuit.ok_or_else(|| Mismatch::Circuit(self.explain_mismatch(text, compiler)))?;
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
    fn explain_mismatch(&self, text: &str, compiler: Compiler) -> String {
        let own = self.program.compiler();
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
                     same Garble release as the server"
                .into(),
        }
    }
}
