//! The whole program, and the function that the parties compute.

use foldhash::HashMap;

use super::checker::{Body, Calls, Checker, Item, Lazy};
use super::definitions::defined_twice;
use super::types::{Form, Ty, Types};
use super::wording::{listed, nearest};
use crate::circuit::CompileErrorKind;
use crate::compiler::native::budget::Budget;
use crate::compiler::native::mistake::{Mistake, Mistakes};
use crate::compiler::native::syntax::tree::Program;
use crate::compiler::native::unroll::{Entry, Machine};
use crate::support::text::quoted;
use crate::value::{Signature, Type, Variant};

/// Of the parameters and the result together, with each definition spelt out wherever it is used.
const MAX_TYPE_PARTS: usize = 100_000;

pub(crate) struct Checked<'b> {
    /// It holds the typed functions, and the values of the constants.
    pub(crate) machine: Machine<'b>,
    /// One for each function that was asked for.
    pub(crate) entries: Vec<Result<Entry, Mistake>>,
    pub(crate) warnings: Mistakes,
    /// Garble 0.1's rules on types and unused functions would accept it.
    pub(crate) has_types_of_0_1: bool,
}

/// `mistakes` are the parser's, in the functions that have no body.
pub(crate) fn check<'t, 'b>(
    program: &'t Program<'t>,
    wanted: &[&str],
    mistakes: Mistakes,
    budget: &'b Budget<'b>,
) -> Result<Checked<'b>, Mistakes> {
    let mut checker = Checker {
        program,
        items: HashMap::default(),
        type_names: HashMap::default(),
        definitions: vec![Lazy::Waiting; program.types.len()],
        members: vec![None; program.types.len()],
        constants: vec![Lazy::Waiting; program.constants.len()],
        headers: vec![Lazy::Waiting; program.functions.len()],
        callees: vec![Lazy::Waiting; program.functions.len()],
        body: Body::default(),
        outer: Vec::new(),
        types: Types::new(budget),
        machine: Machine::new(program.functions.len(), budget),
        budget,
        mistakes: Mistakes::default(),
        warnings: Mistakes::default(),
        is_beyond_0_1: false,
        depth: 0,
        has_given_up: false,
    };
    checker.name_items();
    for (index, definition) in program.types.iter().enumerate() {
        checker.definition(index, definition.name.span);
    }
    for (index, constant) in program.constants.iter().enumerate() {
        checker.constant(index, constant.name.span);
    }
    let functions = program.functions.iter().enumerate();
    let callees: Vec<_> =
        functions.map(|(index, own)| checker.function(index, own.name.span)).collect();
    let has_unused = checker.follow_calls(&callees);

    mistakes.0.into_iter().for_each(|mistake| checker.mistakes.add(mistake));
    if !checker.mistakes.is_empty() {
        return Err(checker.mistakes);
    }
    let entries = wanted.iter().map(|name| checker.entry(name)).collect();
    let Checker { machine, warnings, is_beyond_0_1, .. } = checker;
    Ok(Checked { machine, entries, warnings, has_types_of_0_1: !is_beyond_0_1 && !has_unused })
}

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    Waiting,
    UnderWay,
    Done,
}

impl Checker<'_, '_> {
    fn name_items(&mut self) {
        let Program { functions, constants, types, .. } = self.program;
        let functions =
            functions.iter().enumerate().map(|(at, own)| (own.name, Item::Function(at)));
        let constants =
            constants.iter().enumerate().map(|(at, own)| (own.name, Item::Constant(at)));
        for (name, item) in functions.chain(constants) {
            if self.items.insert(name.text, item).is_some() {
                self.error(defined_twice(name));
            }
        }
        for (index, definition) in types.iter().enumerate() {
            if self.type_names.insert(definition.name.text, index).is_some() {
                self.error(defined_twice(definition.name));
            }
        }
    }

    /// Reports recursion, and tells whether some function is reached from no public one.
    fn follow_calls(&mut self, callees: &[Calls]) -> bool {
        let functions = &self.program.functions;
        let (public, private): (Vec<_>, Vec<_>) =
            (0..functions.len()).partition(|index| functions[*index].is_public);
        let (mut visits, mut has_unused) = (vec![Visit::Waiting; functions.len()], false);
        for first in public.into_iter().chain(private) {
            if visits[first] != Visit::Waiting {
                continue;
            }
            has_unused |= !functions[first].is_public;
            visits[first] = Visit::UnderWay;
            let mut stack = vec![(first, callees[first].iter())];
            while let Some((caller, calls)) = stack.last_mut() {
                let Some(&(callee, at)) = calls.next() else {
                    visits[*caller] = Visit::Done;
                    stack.pop();
                    continue;
                };
                if visits[callee] == Visit::Waiting {
                    visits[callee] = Visit::UnderWay;
                    stack.push((callee, callees[callee].iter()));
                } else if visits[callee] == Visit::UnderWay {
                    let name = quoted(functions[callee].name.text);
                    let message = format!(
                        "recursion is not part of this language, and this calls {name} again"
                    );
                    let help = "a circuit has a fixed size; write a `for` loop with the most rounds \
                                that it can take";
                    self.error(Mistake::new(at, message).help(help));
                }
            }
        }
        has_unused
    }

    fn entry(&mut self, name: &str) -> Result<Entry, Mistake> {
        let functions = &self.program.functions;
        let Some(&Item::Function(index)) = self.items.get(name) else {
            let names = || functions.iter().filter(|own| own.is_public).map(|own| own.name.text);
            let help = nearest(name, names()).unwrap_or_else(|| match names().next() {
                Some(_) => format!("its public functions are {}", listed(names())),
                None => {
                    "write one, as in `pub fn main(server: u32, client: u32) -> bool { … }`".into()
                }
            });
            let message = format!("the program has no function {}", quoted(name));
            return Err(Mistake::placeless(CompileErrorKind::Invalid, message).help(help));
        };
        let (function, at) = (&functions[index], functions[index].name.span);
        if let Some(generic) = function.generics.first() {
            let message = "the function that the parties compute cannot be generic";
            return Err(Mistake::new(generic.span, message).help("give the length as a `const`"));
        }
        let header = self.header(index, at);
        let Some((&[first, second], result)) =
            header.as_ref().map(|own| (&own.parameters[..], own.result))
        else {
            let message = format!(
                "{} must have exactly two parameters, the server's and then the client's, but has {}",
                quoted(name),
                function.parameters.len(),
            );
            let help = "use `()` for a party without input, and a tuple for one with several";
            return Err(Mistake::new(at, message)
                .help(help)
                .of_kind(CompileErrorKind::NotTwoParty));
        };

        let (mut field_positions, mut parts) = (HashMap::default(), 0);
        let mut export =
            |ty| self.export(ty, &mut field_positions, &mut parts).map_err(|limit| limit.at(at));
        let signature = Signature {
            contributor: export(first)?,
            evaluator: export(second)?,
            output: export(result)?,
        };
        if signature.contributor.bits() == 0 && signature.evaluator.bits() == 0 {
            let help = "give one of them at least one bit";
            return Err(Mistake::new(at, "neither party has an input").help(help));
        }
        Ok(Entry { function: index, name: at, signature, field_positions })
    }

    /// A type as the rest of the package knows it.
    fn export(
        &mut self,
        ty: Ty,
        field_positions: &mut HashMap<String, Vec<u32>>,
        parts: &mut usize,
    ) -> Result<Type, Mistake> {
        let (form, members) = (self.types.form(ty), self.members_of(ty));
        *parts += 1;
        if let Some(members) = &members {
            // Long names count too, since each use of a definition copies them.
            *parts += members.names.iter().map(|name| 1 + name.len() / 64).sum::<usize>();
        }
        if *parts > MAX_TYPE_PARTS {
            let message = format!("these types have more than the limit of {MAX_TYPE_PARTS} parts");
            return Err(Mistake::limit(message, "use arrays in place of many fields"));
        }
        let mut all = |this: &mut Self, types: &[Ty]| -> Result<Vec<Type>, Mistake> {
            types.iter().map(|ty| this.export(*ty, field_positions, parts)).collect()
        };
        Ok(match (form, members) {
            (Form::Int(ty), _) => Type::Int(ty),
            (Form::Tuple(fields), _) => Type::Tuple(all(self, &fields)?),
            (Form::Option(inner), _) => Type::Option(all(self, &[inner])?.remove(0).into()),
            (Form::Array(element, len), _) => {
                let len = if let Form::Length(len) = self.types.form(len) { len } else { 0 };
                Type::Array(Box::new(all(self, &[element])?.remove(0)), len as usize)
            }
            (Form::Defined(index), Some(members)) => {
                let name = self.program.types[index].name.text;
                let mut exported = Vec::new();
                for (name, types) in members.names.iter().zip(&members.types) {
                    let fields = types.as_ref().map(|types| all(self, types)).transpose()?;
                    exported.push(Variant { name: (*name).into(), fields });
                }
                *parts += name.len() / 64;
                if members.is_enum {
                    return Ok(Type::Enum(name.into(), exported.into()));
                }
                exported.sort_by(|a, b| a.name.cmp(&b.name));
                let positions = exported.iter().map(|field| members.positions[&*field.name]);
                field_positions.insert(name.to_owned(), positions.collect());
                let field = |field: Variant| Some((field.name, field.fields?.pop()?));
                Type::Struct(name.into(), exported.into_iter().filter_map(field).collect())
            }
            _ => Type::Bool,
        })
    }
}
