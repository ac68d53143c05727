//! The two Garble compilers behind one interface.

#[macro_use]
mod products;
#[macro_use]
mod syntax;
#[macro_use]
mod types;

use std::cmp::Reverse;
use std::collections::HashMap;
use std::rc::Rc;

use tandem::Gate;

use self::types::{MAX_TYPE_DEPTH, MAX_TYPE_PARTS};
use super::source::{Position, Source};
use crate::circuit::{CompileError, Reason};
use crate::compiler::{Compiled, Compiler, GateLimit};
use crate::support::contain::contain;
use crate::support::text::{printable, quoted, suggest};
use crate::value::{IntType, Signature, Type, Variant};

/// One program. Each version of Garble type-checks it at most once, on first use.
pub(super) struct FrontEnd {
    source: Source,
    /// `None` is Garble 0.1 if that accepts the program, and 0.6 if not.
    compiler: Option<Compiler>,
    limit: GateLimit,
    old: Option<Result<old::Checked, Failure>>,
    current: Option<Result<current::Checked, Failure>>,
    /// The answer for every function, if no version accepts the program.
    refusal: Option<CompileError>,
}

impl FrontEnd {
    pub(super) fn new(source: Source, compiler: Option<Compiler>, limit: GateLimit) -> Self {
        let refusal = source.screen().err();
        Self { source, compiler, limit, old: None, current: None, refusal }
    }

    pub(super) fn compile(&mut self, function: &str) -> Result<Compiled, CompileError> {
        if let Some(refusal) = &self.refusal {
            return Err(refusal.clone());
        }
        let error = match self.choose(function) {
            Ok(compiled) => return Ok(compiled),
            Err(Failure::Rejected(rejection)) => rejection.explain(&self.source),
            Err(Failure::Unusable(error)) => error,
        };
        if !matches!((&self.old, &self.current), (Some(Ok(_)), _) | (_, Some(Ok(_)))) {
            self.refusal = Some(error.clone());
        }
        Err(error)
    }

    fn choose(&mut self, function: &str) -> Result<Compiled, Failure> {
        let (text, limit) = (&*self.source.text, self.limit);
        let mut old = || {
            let checked = self.old.get_or_insert_with(|| unless_crashed(|| old::check(text)));
            let checked = checked.as_ref().map_err(Failure::clone)?;
            unless_crashed(|| old::compile(checked, function, limit))
        };
        let mut current = || {
            let checked =
                self.current.get_or_insert_with(|| unless_crashed(|| current::check(text)));
            let checked = checked.as_ref().map_err(Failure::clone)?;
            unless_crashed(|| current::compile(checked, function, limit))
        };
        match self.compiler {
            Some(Compiler::Garble01) => old(),
            Some(_) => current(),
            None => match old() {
                Err(Failure::Rejected(old)) => current().map_err(|failure| match failure {
                    Failure::Rejected(current) if current.progress() <= old.progress() => {
                        Failure::Rejected(old)
                    }
                    failure => failure,
                }),
                accepted => accepted,
            },
        }
    }
}

fn unless_crashed<T>(work: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
    contain(work).unwrap_or_else(|| Err(Failure::Rejected(Rejection::crash())))
}

#[derive(Clone)]
enum Failure {
    /// This version does not accept the program. The other may.
    Rejected(Rejection),
    /// It accepts the program, but the function is missing, too large or not for two parties.
    Unusable(CompileError),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Crash,
    Scan,
    Parse,
    Types,
    Compile,
}

type Diagnostic = (String, Option<(Position, Position)>);

#[derive(Clone)]
struct Rejection {
    stage: Stage,
    diagnostics: Rc<Vec<Diagnostic>>,
}

impl Rejection {
    fn crash() -> Self {
        let message = "the Garble compiler crashed on this program; simplify it to find the cause";
        Self { stage: Stage::Crash, diagnostics: vec![(message.to_owned(), None)].into() }
    }

    /// The version that understood more of the program has the more helpful errors.
    fn progress(&self) -> impl Ord + use<> {
        let first =
            self.diagnostics.iter().filter_map(|(_, span)| span.map(|(start, _)| start.0)).min();
        (self.stage, first, Reverse(self.diagnostics.len()))
    }

    fn explain(self, source: &Source) -> CompileError {
        let label = match self.stage {
            Stage::Scan | Stage::Parse => "syntax error",
            Stage::Types => "type error",
            Stage::Crash | Stage::Compile => "error",
        };
        let (mut first_line, mut paragraphs) = (None, Vec::new());
        for (message, span) in self.diagnostics.iter().take(5) {
            let message = message
                .lines()
                .take(12)
                .map(|line| printable(line, 200))
                .collect::<Vec<_>>()
                .join("\n");
            paragraphs.push(match span.map(|(start, end)| source.locate(start, end)) {
                Some((line, excerpt)) => {
                    first_line.get_or_insert(line);
                    format!("{label} on line {line}: {message}\n{excerpt}")
                }
                None => message,
            });
        }
        let error = CompileError::invalid(paragraphs.join("\n"));
        first_line.into_iter().fold(error, CompileError::on_line)
    }
}

fn unusable(message: String) -> Failure {
    Failure::Unusable(CompileError::invalid(message))
}

/// The versions have the same shape but different types, so their common code is a macro.
macro_rules! front_end {
    ($garble:ident, $compiler:expr) => {
        use $garble::{CompileTimeError, TypedProgram, ast, circuit, token};

        use super::*;

        products!();
        syntax!($garble);
        types!();

        pub(super) struct Checked {
            program: TypedProgram,
            /// Whether every struct and enum has a size that can be compiled.
            definitions: Result<(), Failure>,
        }

        pub(super) fn check(text: &str) -> Result<Checked, Failure> {
            probe_syntax(text)?;
            let program = $garble::check(text).map_err(rejection)?;
            let mut converter = Converter { program: &program, sizes: &HashMap::new(), parts: 0 };
            let structs = program.struct_defs.keys().cloned().map(ast::Type::Struct);
            let mut types = structs.chain(program.enum_defs.keys().cloned().map(ast::Type::Enum));
            let definitions =
                unless_crashed(|| types.try_for_each(|ty| converter.convert(&ty, 0).map(drop)));
            Ok(Checked { program, definitions })
        }

        pub(super) fn compile(
            Checked { program, definitions }: &Checked,
            function: &str,
            limit: GateLimit,
        ) -> Result<Compiled, Failure> {
            let Some(definition) = program.fn_defs.get(function) else {
                let public = program.fn_defs.iter().filter(|(_, definition)| definition.is_pub);
                let hint = suggest(function, public.map(|(name, _)| name.as_str()));
                return Err(unusable(format!(
                    "the program has no function {}{hint}",
                    quoted(function)
                )));
            };
            let [contributor, evaluator] = &definition.params[..] else {
                let message = format!(
                    "{} must have exactly two parameters, the server's and then the client's, but \
                     has {}; use `()` for a party without input",
                    quoted(function),
                    definition.params.len(),
                );
                return Err(Failure::Unusable(CompileError::new(Reason::NotTwoParty, message)));
            };
            let signature = |sizes: &HashMap<String, usize>| {
                let convert = |ty| Converter { program, sizes, parts: 0 }.convert(ty, 0);
                let signature = Signature {
                    contributor: convert(parameter_type(contributor))?,
                    evaluator: convert(parameter_type(evaluator))?,
                    output: convert(&definition.ty)?,
                };
                limit.check_wires(signature.weight()).map_err(Failure::Unusable).map(|()| signature)
            };

            // Compiling a huge or recursive type would abort the process, so look at them first.
            signature(&HashMap::new())?;
            definitions.clone()?;

            let products = Products { program, of_functions: HashMap::new() }.of_function(function);
            limit.check_products(products).map_err(Failure::Unusable)?;

            let (circuit, sizes) = build(program, function)?;
            let wire = |index: usize| u32::try_from(index).unwrap_or(u32::MAX);
            let signature = signature(&sizes)?;
            let mut gates = vec![Gate::InContrib; signature.contributor.bits()];
            gates.resize(gates.len() + signature.evaluator.bits(), Gate::InEval);
            gates.extend(circuit.gates.into_iter().map(|gate| match gate {
                circuit::Gate::Xor(a, b) => Gate::Xor(wire(a), wire(b)),
                circuit::Gate::And(a, b) => Gate::And(wire(a), wire(b)),
                circuit::Gate::Not(a) => Gate::Not(wire(a)),
            }));
            let gates =
                tandem::Circuit::new(gates, circuit.output_gates.into_iter().map(wire).collect());
            Ok(Compiled { compiler: $compiler, signature, gates })
        }
    };
}

mod old {
    front_end!(garble_lang_0_1, Compiler::Garble01);

    fn parameter_type(parameter: &ast::ParamDef) -> &ast::Type {
        &parameter.2
    }

    fn statement_kind(statement: &ast::Stmt<ast::Type>) -> &ast::StmtEnum<ast::Type> {
        &statement.0
    }

    fn expression_parts(
        expression: &ast::Expr<ast::Type>,
    ) -> (&ast::ExprEnum<ast::Type>, &ast::Type) {
        (&expression.0, &expression.2)
    }

    fn as_array<'a>(
        ty: &'a ast::Type,
        _: &HashMap<String, usize>,
    ) -> Option<(&'a ast::Type, usize)> {
        if let ast::Type::Array(element, len) = ty { Some((element, *len)) } else { None }
    }

    fn build(
        program: &TypedProgram,
        function: &str,
    ) -> Result<(circuit::Circuit, HashMap<String, usize>), Failure> {
        let (circuit, _) = program.compile(function).map_err(|error| rejection(error.into()))?;
        Ok((circuit, HashMap::new()))
    }
}

mod current {
    front_end!(garble_lang, Compiler::Garble06);

    fn parameter_type(parameter: &ast::ParamDef) -> &ast::Type {
        &parameter.ty
    }

    fn statement_kind(statement: &ast::Stmt<ast::Type>) -> &ast::StmtEnum<ast::Type> {
        &statement.inner
    }

    fn expression_parts(
        expression: &ast::Expr<ast::Type>,
    ) -> (&ast::ExprEnum<ast::Type>, &ast::Type) {
        (&expression.inner, &expression.ty)
    }

    /// A length given by a constant is known only after compiling, and counts as 1 until then.
    fn as_array<'a>(
        ty: &'a ast::Type,
        sizes: &HashMap<String, usize>,
    ) -> Option<(&'a ast::Type, usize)> {
        match ty {
            ast::Type::Array(element, len) => Some((element, *len)),
            ast::Type::ArrayConst(element, name) => {
                Some((element, sizes.get(name).copied().unwrap_or(1)))
            }
            _ => None,
        }
    }

    fn build(
        program: &TypedProgram,
        function: &str,
    ) -> Result<(circuit::Circuit, HashMap<String, usize>), Failure> {
        let compiled = program.compile_with_constants(function, HashMap::new());
        compiled
            .map(|(circuit, _, sizes)| (circuit, sizes))
            .map_err(|errors| rejection(errors.into()))
    }
}
