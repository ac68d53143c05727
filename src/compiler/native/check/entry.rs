//! The whole program.

use foldhash::HashMap;

use super::checker::{Body, Calls, Checker, Item, Lazy};
use super::definitions::defined_twice;
use super::supplied::Parties;
use super::types::Types;
use super::uses::Uses;
use crate::compiler::Constants;
use crate::compiler::native::budget::Budget;
use crate::compiler::native::diagnostic::{Diagnostic, Diagnostics};
use crate::compiler::native::outline::Outline;
use crate::compiler::native::syntax::tree::{Program, Purpose};
use crate::compiler::native::unroll::{Entry, Machine};
use crate::support::text::quoted;
use crate::value::Type;

pub(crate) struct Checked<'b> {
    /// It holds the typed functions, and the values of the constants.
    pub(crate) machine: Machine<'b>,
    /// One for each function that was asked for.
    pub(crate) entries: Vec<Result<Entry, Diagnostic>>,
    pub(crate) warnings: Diagnostics,
    /// The type that each `assert_eq!` and `assert_ne!` in a test compares, by its offset.
    pub(crate) compared: HashMap<u32, Type>,
    /// Garble 0.1's rules on types and unused functions would accept it.
    pub(crate) has_types_of_0_1: bool,
}

/// `diagnostics` are the parser's, in the functions that have no body.
pub(crate) fn check<'t, 'b>(
    program: &'t Program<'t>,
    wanted: &[&str],
    constants: &'t Constants,
    diagnostics: Diagnostics,
    budget: &'b Budget<'b>,
) -> Result<Checked<'b>, Diagnostics> {
    let mut checker = Checker::new(program, Some(constants), budget);
    let has_unused = checker.check_all();
    checker.refuse_client_constants_in_input_types();
    diagnostics.0.into_iter().for_each(|diagnostic| checker.diagnostics.add(diagnostic));
    if !checker.diagnostics.is_empty() {
        return Err(checker.diagnostics);
    }
    let entries = wanted.iter().map(|name| checker.entry(name)).collect();
    let compared = checker.compared_types();
    let Checker { machine, warnings, is_beyond_0_1, .. } = checker;
    let has_types_of_0_1 = !is_beyond_0_1 && !has_unused;
    Ok(Checked { machine, entries, warnings, compared, has_types_of_0_1 })
}

/// Checks only the constants that name a party, the function's header, and what those need.
pub(crate) fn outline<'t>(
    program: &'t Program<'t>,
    function: &str,
    budget: &Budget<'_>,
) -> Result<Outline, Diagnostics> {
    let mut checker = Checker::new(program, None, budget);
    for (index, constant) in program.constants.iter().enumerate() {
        if constant.names_party {
            checker.constant(index, constant.name.span);
        }
    }
    let parameters = checker.parameters_of(function);
    checker.refuse_client_constants_in_input_types();
    if checker.diagnostics.is_empty() {
        Ok(Outline { parameters: parameters?, constants: checker.declared() })
    } else {
        Err(checker.diagnostics)
    }
}

/// Checks only the type of this name, and what that needs.
#[cfg(feature = "issue")]
pub(crate) fn credential_type<'t>(
    program: &'t Program<'t>,
    name: &str,
    budget: &Budget<'_>,
) -> Result<Type, Diagnostics> {
    let mut checker = Checker::new(program, None, budget);
    let ty = checker.credential_type(name);
    if checker.diagnostics.is_empty() { Ok(ty?) } else { Err(checker.diagnostics) }
}

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    Waiting,
    UnderWay,
    Done,
}

impl<'t, 'b> Checker<'t, 'b> {
    pub(super) fn new(
        program: &'t Program<'t>,
        constants: Option<&'t Constants>,
        budget: &'b Budget<'b>,
    ) -> Self {
        let mut checker = Self {
            program,
            items: HashMap::default(),
            type_names: HashMap::default(),
            definitions: vec![Lazy::Waiting; program.types.len()],
            members: vec![None; program.types.len()],
            constants: vec![Lazy::Waiting; program.constants.len()],
            headers: vec![Lazy::Waiting; program.functions.len()],
            callees: vec![Lazy::Waiting; program.functions.len()],
            parties: Parties::new(constants),
            uses: Uses::new(budget),
            body: Body::default(),
            outer: Vec::new(),
            types: Types::new(budget),
            machine: Machine::new(program.functions.len(), budget),
            budget,
            diagnostics: Diagnostics::default(),
            warnings: Diagnostics::default(),
            compared: Vec::new(),
            is_beyond_0_1: false,
            depth: 0,
            has_given_up: false,
        };
        checker.name_items();
        checker
    }

    /// Tells whether some function is reached from no public one.
    pub(super) fn check_all(&mut self) -> bool {
        let Program { functions, constants, types, .. } = self.program;
        for (index, definition) in types.iter().enumerate() {
            self.definition(index, definition.name.span);
        }
        for (index, constant) in constants.iter().enumerate() {
            self.constant(index, constant.name.span);
        }
        let functions = functions.iter().enumerate();
        let callees: Vec<_> =
            functions.map(|(index, function)| self.function(index, function.name.span)).collect();
        self.follow_calls(&callees)
    }

    fn name_items(&mut self) {
        let Program { functions, constants, types, .. } = self.program;
        // Nothing calls a test, so it may have the name of what it tests.
        let functions = (functions.iter().enumerate())
            .filter(|(_, function)| !matches!(function.purpose, Purpose::Test { .. }))
            .map(|(at, function)| (function.name, Item::Function(at)));
        let constants =
            constants.iter().enumerate().map(|(at, constant)| (constant.name, Item::Constant(at)));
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
                    self.error(Diagnostic::new(at, message).help(help));
                }
            }
        }
        has_unused
    }
}
