//! The two Garble compilers behind one face.

use std::cmp::Reverse;
use std::collections::HashMap;

use tandem::Gate;

use super::program::{Compiled, GateLimit};
use super::source::{Position, Source};
use super::types::{Signature, SignedNumType, Type, UnsignedNumType, Variant};
use super::{CompileError, CompileErrorKind, Compiler};
use crate::contain::contain;
use crate::text::{printable, quoted, suggest};

const MAX_TYPE_DEPTH: usize = 64;
const MAX_TYPE_PARTS: usize = 100_000;

/// Compiles with `compiler`, or else with Garble 0.1 if that accepts the program and 0.6 if not.
pub(super) fn compile(
    source: &Source,
    function: &str,
    compiler: Option<Compiler>,
    limit: GateLimit,
) -> Result<Compiled, CompileError> {
    source.screen()?;
    let run = |version: fn(&str, &str, GateLimit) -> Result<Compiled, Failure>| {
        contain(|| version(&source.text, function, limit))
            .unwrap_or(Err(Failure::Rejected(Rejection::crash())))
    };
    let result = match compiler {
        Some(Compiler::Garble01) => run(old::compile),
        Some(_) => run(current::compile),
        None => match run(old::compile) {
            Err(Failure::Rejected(old)) => run(current::compile).map_err(|failure| match failure {
                Failure::Rejected(current) if current.progress() <= old.progress() => {
                    Failure::Rejected(old)
                }
                failure => failure,
            }),
            accepted => accepted,
        },
    };
    result.map_err(|failure| match failure {
        Failure::Rejected(rejection) => rejection.explain(source),
        Failure::Unusable(error) => error,
    })
}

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

struct Rejection {
    stage: Stage,
    mistakes: Vec<(String, Option<(Position, Position)>)>,
}

impl Rejection {
    fn crash() -> Self {
        let message = "the Garble compiler crashed on this program; simplify it to find the cause";
        Self { stage: Stage::Crash, mistakes: vec![(message.to_owned(), None)] }
    }

    /// The version that understood more of the program has the more helpful errors.
    fn progress(&self) -> impl Ord + use<> {
        let first =
            self.mistakes.iter().filter_map(|(_, span)| span.map(|(start, _)| start.0)).min();
        (self.stage, first, Reverse(self.mistakes.len()))
    }

    fn explain(self, source: &Source) -> CompileError {
        let label = match self.stage {
            Stage::Scan | Stage::Parse => "syntax error",
            Stage::Types => "type error",
            Stage::Crash | Stage::Compile => "error",
        };
        let (mut first_line, mut paragraphs) = (None, Vec::new());
        for (message, span) in self.mistakes.iter().take(5) {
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

        pub(super) fn compile(text: &str, function: &str, limit: GateLimit) -> Result<Compiled, Failure> {
            probe_syntax(text)?;
            let program = $garble::check(text).map_err(rejection)?;
            let Some(definition) = program.fn_defs.get(function) else {
                let public = program.fn_defs.iter().filter(|(_, definition)| definition.is_pub);
                let hint = suggest(function, public.map(|(name, _)| name.as_str()));
                return Err(unusable(format!("the program has no function {}{hint}", quoted(function))));
            };
            let [contributor, evaluator] = &definition.params[..] else {
                let message = format!(
                    "{} must have exactly two parameters, the server's and then the client's, but has {}; use `()` for a party without input",
                    quoted(function),
                    definition.params.len(),
                );
                return Err(Failure::Unusable(CompileError::new(CompileErrorKind::NotTwoParty, message)));
            };
            let signature = |sizes: &HashMap<String, usize>| {
                let convert = |ty| Converter { program: &program, sizes, parts: 0 }.convert(ty, 0);
                let signature = Signature {
                    contributor: convert(parameter_type(contributor))?,
                    evaluator: convert(parameter_type(evaluator))?,
                    output: convert(&definition.ty)?,
                };
                limit.check_wires(signature.weight()).map_err(Failure::Unusable).map(|()| signature)
            };

            // Compiling a huge or endless type would abort the process, so look at them first.
            signature(&HashMap::new())?;
            let mut converter = Converter { program: &program, sizes: &HashMap::new(), parts: 0 };
            let structs = program.struct_defs.keys().cloned().map(ast::Type::Struct);
            for ty in structs.chain(program.enum_defs.keys().cloned().map(ast::Type::Enum)) {
                converter.convert(&ty, 0)?;
            }

            let (circuit, sizes) = build(&program, function)?;
            let wire = |index: usize| u32::try_from(index).unwrap_or(u32::MAX);
            let signature = signature(&sizes)?;
            let mut gates = vec![Gate::InContrib; signature.contributor.bits()];
            gates.resize(gates.len() + signature.evaluator.bits(), Gate::InEval);
            gates.extend(circuit.gates.into_iter().map(|gate| match gate {
                circuit::Gate::Xor(a, b) => Gate::Xor(wire(a), wire(b)),
                circuit::Gate::And(a, b) => Gate::And(wire(a), wire(b)),
                circuit::Gate::Not(a) => Gate::Not(wire(a)),
            }));
            let gates = tandem::Circuit::new(gates, circuit.output_gates.into_iter().map(wire).collect());
            Ok(Compiled { compiler: $compiler, signature, gates })
        }

        /// Both parsers can loop, and allocate, for ever once they run off the end of the text,
        /// which their recovery from an ordinary mistake often does. So they first get the tokens
        /// with plenty after them of what recovery stops at. A sound program then has one error,
        /// at the first of those.
        fn probe_syntax(text: &str) -> Result<(), Failure> {
            use token::TokenEnum::{FatArrow, KeywordLet, LeftBrace, LeftBracket, LeftParen};
            use token::TokenEnum::{RightBrace, Semicolon};
            const PAST_THE_END: usize = usize::MAX;

            let mut tokens = $garble::scan::scan(text).map_err(|all| rejection(all.into()))?;
            let last = tokens.0.last().map(|token| (token.1.start, token.1.end));
            let opens = |kind| matches!(kind, &(KeywordLet | LeftBrace | LeftBracket | LeftParen));
            let openers = tokens.0.iter().filter(|token| opens(&token.0)).count().min(4096);
            let stops = [vec![RightBrace; 14], vec![Semicolon, FatArrow]].concat();
            for (number, stop) in stops.iter().cycle().take(32 * (openers + 1)).enumerate() {
                let at = (PAST_THE_END, number);
                tokens.0.push(token::Token(stop.clone(), token::MetaInfo { start: at, end: at }));
            }

            let (within, past): (Vec<_>, Vec<_>) = tokens.parse().err().into_iter().flatten().partition(|error| error.1.start.0 != PAST_THE_END);
            match (within.is_empty(), &past[..]) {
                (false, _) => Err(rejection(within.into())),
                (true, [only]) if only.1.start.1 == 0 && matches!(only.0, $garble::parse::ParseErrorEnum::InvalidTopLevelDef) => Ok(()),
                (true, _) => {
                    let mistakes = vec![("the program ends too early; is a `}` missing?".to_owned(), last)];
                    Err(Failure::Rejected(Rejection { stage: Stage::Parse, mistakes }))
                }
            }
        }

        fn rejection(error: $garble::Error) -> Failure {
            use $garble::Error::CompileTimeError as Error;
            let at = |message: &dyn std::fmt::Display, meta: &token::MetaInfo| {
                (message.to_string(), Some((meta.start, meta.end)))
            };
            let (stage, mistakes) = match error {
                Error(CompileTimeError::ScanErrors(all)) => (Stage::Scan, all.iter().map(|one| at(&one.0, &one.1)).collect()),
                Error(CompileTimeError::ParseError(all)) => (Stage::Parse, all.iter().map(|one| at(&one.0, &one.1)).collect()),
                Error(CompileTimeError::TypeError(all)) => (Stage::Types, all.iter().map(|one| at(&one.0, &one.1)).collect()),
                other => (Stage::Compile, vec![(other.prettify("").trim().to_owned(), None)]),
            };
            Failure::Rejected(Rejection { stage, mistakes })
        }

        struct Converter<'a> {
            program: &'a TypedProgram,
            sizes: &'a HashMap<String, usize>,
            parts: usize,
        }

        impl Converter<'_> {
            fn convert_all(&mut self, types: &[ast::Type], depth: usize) -> Result<Vec<Type>, Failure> {
                types.iter().map(|ty| self.convert(ty, depth)).collect()
            }

            fn convert(&mut self, ty: &ast::Type, outer_depth: usize) -> Result<Type, Failure> {
                let depth = outer_depth + 1;
                self.parts += 1;
                if depth > MAX_TYPE_DEPTH || self.parts > MAX_TYPE_PARTS {
                    return Err(unusable(format!(
                        "the type {} contains itself, is nested over {MAX_TYPE_DEPTH} deep or is one of over {MAX_TYPE_PARTS} parts",
                        quoted(&ty.to_string()),
                    )));
                }
                if let Some((element, len)) = as_array(ty, self.sizes) {
                    return Ok(Type::Array(Box::new(self.convert(element, depth)?), len));
                }
                let program = self.program;
                Ok(match ty {
                    ast::Type::Bool => Type::Bool,
                    ast::Type::Unsigned(token::UnsignedNumType::Usize) => Type::Unsigned(UnsignedNumType::Usize),
                    ast::Type::Unsigned(token::UnsignedNumType::U8) => Type::Unsigned(UnsignedNumType::U8),
                    ast::Type::Unsigned(token::UnsignedNumType::U16) => Type::Unsigned(UnsignedNumType::U16),
                    ast::Type::Unsigned(token::UnsignedNumType::U32) => Type::Unsigned(UnsignedNumType::U32),
                    ast::Type::Unsigned(token::UnsignedNumType::U64) => Type::Unsigned(UnsignedNumType::U64),
                    ast::Type::Signed(token::SignedNumType::I8) => Type::Signed(SignedNumType::I8),
                    ast::Type::Signed(token::SignedNumType::I16) => Type::Signed(SignedNumType::I16),
                    ast::Type::Signed(token::SignedNumType::I32) => Type::Signed(SignedNumType::I32),
                    ast::Type::Signed(token::SignedNumType::I64) => Type::Signed(SignedNumType::I64),
                    ast::Type::Tuple(fields) => Type::Tuple(self.convert_all(fields, depth)?),
                    ast::Type::Struct(name) => {
                        let fields = program.struct_defs[name].fields.iter();
                        let fields = fields.map(|(field, ty)| Ok((field.clone(), self.convert(ty, depth)?)));
                        Type::Struct(name.clone(), fields.collect::<Result<_, _>>()?)
                    }
                    ast::Type::Enum(name) => {
                        let variants = program.enum_defs[name].variants.iter().map(|variant| {
                            let (name, fields) = match variant {
                                ast::Variant::Unit(name) => (name, None),
                                ast::Variant::Tuple(name, fields) => (name, Some(self.convert_all(fields, depth)?)),
                            };
                            self.parts += 1;
                            Ok(Variant { name: name.clone(), fields })
                        });
                        Type::Enum(name.clone(), variants.collect::<Result<_, _>>()?)
                    }
                    other => return Err(unusable(format!("the type {} cannot be put on wires", quoted(&other.to_string())))),
                })
            }
        }
    };
}

mod old {
    front_end!(garble_lang_0_1, Compiler::Garble01);

    fn parameter_type(parameter: &ast::ParamDef) -> &ast::Type {
        &parameter.2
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
