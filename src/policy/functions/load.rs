//! Compiling a policy's functions, those of one file together.

use std::collections::BTreeMap;

use super::Function;
use super::plan::{Plan, no_handler};
use crate::circuit::CompileError;
use crate::compiler::Compiler;
use crate::compiler::legacy::{line_end_variants, trim_source};
use crate::compiler::native::Limits;
use crate::policy::constants::Settled;
use crate::policy::terms::Allowed;
use crate::program::{Origin, Program, Template};
use crate::support::document::{Checked, Node};
use crate::support::folder::Folder;
use crate::support::text::quoted;

/// Gives an outcome for each of these functions of a text.
type CompileAll<'a> =
    &'a dyn Fn(&str, &[&str], Option<Compiler>) -> Vec<Result<Program, CompileError>>;

#[derive(Clone, Copy)]
pub(crate) struct Compile<'a> {
    pub(crate) all: CompileAll<'a>,
    /// The bytes that `all` may take, where that is not the usual. A function with constants gets the same.
    pub(crate) memory: Option<u64>,
}

pub(in crate::policy) fn read<'a>(
    handlers: &BTreeMap<String, Node>,
    options: &BTreeMap<String, Node>,
    directory: &Folder<'_>,
    compile: Compile<'_>,
    terms_of: &dyn Fn(&str) -> (&'a Allowed, &'a Settled),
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
        let plan = Plan::read(name, node, handlers, options.get(name), terms_of(name))?;
        groups.entry((plan.file_name, plan.compiler.map(Compiler::name))).or_default().push(plan);
    }

    let mut functions = BTreeMap::new();
    for plans in groups.values() {
        let names = plans.iter().map(|plan| plan.name.to_owned());
        functions.extend(names.zip(compile_group(plans, directory, compile)?));
    }
    Ok(functions)
}

/// Functions with constants are compiled once their inputs are known, and the others now.
fn templates(plans: &[Plan<'_>], source: &str, compile: Compile<'_>) -> Checked<Vec<Template>> {
    let mut limits = Limits::default();
    limits.memory = compile.memory.unwrap_or(limits.memory);
    let open = |plan: &Plan<'_>| {
        Template::open(source, plan.name, plan.compiler, Origin::Own, &limits)
            .map_err(|error| plan.in_file(&error))
    };
    if let Some(templates) =
        plans.iter().map(open).map(Result::transpose).collect::<Option<Vec<_>>>()
    {
        return templates.into_iter().collect();
    }
    let names: Vec<_> = plans.iter().map(|plan| plan.name).collect();
    (plans.iter().zip((compile.all)(source, &names, plans[0].compiler)))
        .map(|(plan, program)| program.map(Template::from).map_err(|error| plan.in_file(&error)))
        .collect()
}

/// The plans have one file and one compiler, and there is at least one.
fn compile_group(
    plans: &[Plan<'_>],
    directory: &Folder<'_>,
    compile: Compile<'_>,
) -> Checked<Vec<Function>> {
    let source = plans[0].source(directory)?;
    let (mut functions, mut has_warned) = (Vec::new(), false);
    for (plan, template) in plans.iter().zip(templates(plans, &source, compile)?) {
        let mut function = plan.function(&template, directory)?;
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
                own.iter_mut().zip((compile.all)(&text, &names, Some(compiler)))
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
