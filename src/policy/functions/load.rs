//! Compiling a policy's functions, those of one file together.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use zeroize::Zeroizing;

use super::Function;
use crate::circuit::{CompileError, CompileErrorKind};
use crate::compiler::Compiler;
use crate::compiler::legacy::{line_end_variants, trim_source};
use crate::policy::inputs;
use crate::policy::terms::Allowed;
use crate::program::Program;
use crate::protocol::Protocol;
use crate::support::document::{Checked, ConfigError, Node};
use crate::support::text::{self, quoted, suggest};

pub(crate) const KEYS: [&str; 7] =
    ["legacy", "protocols", "program", "compiler", "bristol", "clients", "tiers"];

const DEFAULT_PROGRAM: &str = "program.garble.rs";

/// Gives an outcome for each of these functions of a text.
pub(crate) type Compile<'a> =
    &'a dyn Fn(&str, &[&str], Option<Compiler>) -> Vec<Result<Program, CompileError>>;

pub(in crate::policy) fn read<'a>(
    handlers: &BTreeMap<String, Node>,
    options: &BTreeMap<String, Node>,
    directory: &Path,
    compile: Compile<'_>,
    allowed_for: &dyn Fn(&str) -> &'a Allowed,
) -> Checked<BTreeMap<String, Function>> {
    let no_handler = |name: &str, node: &Node| {
        let hint = suggest(name, handlers.keys().map(String::as_str));
        node.error(format_args!("this function has no [handlers] table to give its input{hint}"))
    };
    let mut named: Vec<_> = handlers.iter().collect();
    for (name, node) in options.iter().filter(|(name, _)| !handlers.contains_key(*name)) {
        let entries = node.entries()?;
        if entries.contains_key("program") || entries.contains_key("bristol") {
            named.push((name, node));
        } else if !handlers.is_empty() {
            return Err(no_handler(name, node));
        }
    }
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (name, node) in named {
        let plan = Plan::read(name, node, options.get(name), allowed_for(name))?;
        groups.entry((plan.file_name, plan.compiler.map(Compiler::name))).or_default().push(plan);
    }

    let mut functions = BTreeMap::new();
    for plans in groups.values() {
        for (plan, mut function) in plans.iter().zip(compile_group(plans, directory, compile)?) {
            match handlers.get(plan.name) {
                Some(node) => function.read_inputs(node, directory)?,
                // A function that takes nothing from the server needs no handler.
                None if function.program.first_build().circuit.contributor_inputs() == 0 => {
                    function.inputs.insert("_".into(), Vec::new().into());
                }
                None => return Err(no_handler(plan.name, plan.named_at)),
            }
            functions.insert(plan.name.to_owned(), function);
        }
    }
    Ok(functions)
}

/// The plans have one file and one compiler, and there is at least one.
fn compile_group(
    plans: &[Plan<'_>],
    directory: &Path,
    compile: Compile<'_>,
) -> Checked<Vec<Function>> {
    let source = plans[0].source(directory)?;
    let names: Vec<_> = plans.iter().map(|plan| plan.name).collect();
    let (mut functions, mut has_warned) = (Vec::new(), false);
    for (plan, program) in plans.iter().zip(compile(&source, &names, plans[0].compiler)) {
        let mut function = plan.function(program.map_err(|error| plan.in_file(&error))?)?;
        // `native` warns about the whole file, so once is enough.
        let is_native = function.program.native_build().is_some();
        if !(is_native && has_warned) {
            function.warnings.splice(..0, remarks(&function.program));
        }
        has_warned |= is_native;
        functions.push(function);
    }

    for compiler in [Compiler::Garble01, Compiler::Garble06] {
        let is_own = |function: &Function| {
            function.other.as_ref().is_some_and(|other| other.compiler == compiler)
        };
        let mut own: Vec<_> =
            plans.iter().zip(&mut functions).filter(|(_, function)| is_own(function)).collect();
        let names: Vec<_> = own.iter().map(|(plan, _)| plan.name).collect();
        if names.is_empty() {
            continue;
        }
        for text in line_end_variants(trim_source(&source).0) {
            for ((plan, function), variant) in
                own.iter_mut().zip(compile(&text, &names, Some(compiler)))
            {
                let circuit = variant.map_err(|error| plan.in_file(&error))?.circuit().clone();
                if function.other.iter().all(|other| other.circuit.hash() != circuit.hash()) {
                    function.line_end_variants.push(circuit);
                }
            }
        }
    }
    Ok(functions)
}

fn remarks(program: &Program) -> impl Iterator<Item = String> {
    program.warnings().iter().map(|remark| {
        let text = remark.text.strip_prefix("warning: ").unwrap_or(&remark.text);
        format!("function {}: {text}", quoted(program.function()))
    })
}

/// What the policy says of how to compile one function.
struct Plan<'a> {
    name: &'a str,
    named_at: &'a Node,
    file: Option<&'a Node>,
    file_name: &'a str,
    compiler: Option<Compiler>,
    allowed: &'a Allowed,
}

impl<'a> Plan<'a> {
    fn read(
        name: &'a str,
        named_at: &'a Node,
        options: Option<&'a Node>,
        allowed: &'a Allowed,
    ) -> Checked<Self> {
        let options = options.map(|options| options.table(&KEYS)).transpose()?;
        let get = |key| options.as_ref().and_then(|options| options.get(key));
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
        Ok(Self { name, named_at, file, file_name, compiler, allowed })
    }

    fn source(&self, directory: &Path) -> Checked<Zeroizing<String>> {
        let missing = |error| {
            self.named_at.error(format_args!(
                "cannot read `{DEFAULT_PROGRAM}`, which has to hold this function: {error}"
            ))
        };
        match self.file {
            Some(file) => file.file(directory),
            None => {
                text::read(directory.join(DEFAULT_PROGRAM)).map(Zeroizing::new).map_err(missing)
            }
        }
    }

    fn in_file(&self, error: &CompileError) -> ConfigError {
        self.named_at.error(format_args!("in {}: {}", quoted(self.file_name), error.cause()))
    }

    fn function(&self, program: Program) -> Checked<Function> {
        let (name, mut warnings) = (quoted(self.name), Vec::new());
        let other = match program.other_build() {
            Some(Ok(build)) => Some(build.clone()),
            // Starting without the old circuit would turn its clients away by chance.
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
        let runs = |protocol: &Protocol| other.is_some() || protocol.runs(Compiler::Native);
        let protocols: Vec<_> = self.allowed.protocols.iter().copied().filter(runs).collect();
        if protocols.is_empty() {
            return Err(self.named_at.error(
                "this function has only a `native` circuit, which never runs on tandem; allow \
                 \"krrw18\" in `protocols`",
            ));
        }
        let (line_end_variants, inputs) = (Vec::new(), HashMap::new());
        Ok(Function { program, protocols, other, line_end_variants, inputs, warnings })
    }
}

impl Function {
    fn read_inputs(&mut self, handlers: &Node, directory: &Path) -> Checked<()> {
        for (metadata, value) in handlers.entries()? {
            self.inputs.insert(metadata.clone(), inputs::read(value, &self.program, directory)?);
        }
        if self.inputs.is_empty() {
            self.warnings.push(format!(
                "function {}: its [handlers] table is empty, so every request for it is refused. \
                 Give it an input, as in _ = \"…\"",
                quoted(self.program.function())
            ));
        }
        Ok(())
    }
}
