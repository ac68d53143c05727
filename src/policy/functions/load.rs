//! Compiling a policy's functions, those of one file together.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::function::Function;
use super::spec::{Spec, no_handler};
use crate::compiler::Compiler;
use crate::compiler::legacy::{line_end_variants, trim_source};
use crate::policy::constants::ConstantRules;
use crate::policy::terms::Allowed;
use crate::program::{Choice, Program, Request, Runner};
use crate::support::document::{Checked, Node};
use crate::support::folder::Folder;
use crate::support::text::quoted;

pub(in crate::policy) fn read<'a>(
    handlers: &BTreeMap<String, Node>,
    options: &BTreeMap<String, Node>,
    directory: &Folder<'_>,
    runner: &Arc<dyn Runner>,
    terms_of: &dyn Fn(&str) -> (&'a Allowed, &'a ConstantRules),
) -> Checked<BTreeMap<String, Function>> {
    let mut named: Vec<_> = handlers.iter().collect();
    for (name, node) in options.iter().filter(|(name, _)| !handlers.contains_key(*name)) {
        let entries = node.entries()?;
        if ["program", "bristol", "inputs"].iter().any(|key| entries.contains_key(*key)) {
            named.push((name, node));
        } else if !handlers.is_empty() {
            return Err(no_handler(name, node, handlers));
        }
    }
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (name, node) in named {
        let spec = Spec::read(name, node, handlers, options.get(name), terms_of(name))?;
        groups.entry((spec.file_name, spec.compiler.map(Compiler::name))).or_default().push(spec);
    }

    let mut functions = BTreeMap::new();
    for specs in groups.values() {
        let names = specs.iter().map(|spec| spec.name.to_owned());
        functions.extend(names.zip(compile_group(specs, directory, runner)?));
    }
    Ok(functions)
}

/// A request whose old circuits are compiled now, so that start-up reports their errors. `functions`
/// must not be empty.
fn request<'a>(
    source: &'a str,
    functions: Vec<&'a str>,
    compiler: Option<Compiler>,
    runner: &Arc<dyn Runner>,
) -> Request<'a> {
    let choice = compiler.map_or(Choice::DualEager, Choice::Only);
    let first = Request::new(source, functions[0], choice);
    Request { functions, runner: runner.clone(), ..first }
}

/// Compiles functions that share a file and a compiler. `specs` must not be empty.
fn compile_group(
    specs: &[Spec<'_>],
    directory: &Folder<'_>,
    runner: &Arc<dyn Runner>,
) -> Checked<Vec<Function>> {
    let source = specs[0].source(directory)?;
    let (mut functions, mut has_warned) = (Vec::new(), false);
    let names = specs.iter().map(|spec| spec.name).collect();
    let templates = request(&source, names, specs[0].compiler, runner).templates();
    let templates = (specs.iter().zip(templates))
        .map(|(spec, template)| template.map_err(|error| spec.in_file(&error)))
        .collect::<Checked<Vec<_>>>()?;
    for (spec, template) in specs.iter().zip(templates) {
        let mut function = spec.function(&template, directory)?;
        // `native` warns about the whole file, so once is enough.
        let is_native = function.program.native_build().is_some();
        if !(is_native && has_warned) {
            function.warnings.splice(..0, remarks(&function.program));
        }
        has_warned |= is_native;
        functions.push(function);
    }

    for compiler in [Compiler::Garble01, Compiler::Garble06] {
        let uses_compiler = |function: &Function| {
            function.other.as_ref().is_some_and(|other| other.compiler == compiler)
        };
        let mut affected: Vec<_> = specs
            .iter()
            .zip(&mut functions)
            .filter(|(_, function)| uses_compiler(function))
            .collect();
        let names: Vec<_> = affected.iter().map(|(spec, _)| spec.name).collect();
        if names.is_empty() {
            continue;
        }
        for text in line_end_variants(trim_source(&source).0) {
            let variants = request(&text, names.clone(), Some(compiler), runner).programs();
            for ((spec, function), variant) in affected.iter_mut().zip(variants) {
                let variant = variant.map_err(|error| spec.in_file(&error))?;
                let circuit = variant.first_build().circuit.clone();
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
