//! What the checker knows of the program, and of the function at hand.

use std::ops::Range;
use std::rc::Rc;

use foldhash::HashMap;

use super::supplied::{Parties, Supplied};
use super::types::{Constraint, Form, Ty, Types};
use super::uses::Uses;
use crate::circuit::CompileErrorKind;
use crate::compiler::native::budget::{Budget, MAX_CHECKING_DEPTH, too_deep};
use crate::compiler::native::diagnostic::{Diagnostic, Diagnostics, Span};
use crate::compiler::native::number::Number;
use crate::compiler::native::syntax::tree::{self};
use crate::compiler::native::typed::{Expr, Inferred, Pattern, Slot};
use crate::compiler::native::unroll::Machine;
use crate::value::Collection;

/// Something that is worked out when it is first needed.
#[derive(Clone, Default)]
pub(super) enum Lazy<T> {
    #[default]
    Waiting,
    UnderWay,
    Done(T),
}

/// The fields of a struct, or the variants of an enum.
pub(super) struct Members<'t> {
    pub(super) is_enum: bool,
    pub(super) names: Vec<&'t str>,
    pub(super) positions: HashMap<&'t str, u32>,
    /// For a field its type, and for a variant those of its fields, if it has brackets.
    pub(super) types: Vec<Option<Rc<[Ty]>>>,
}

/// Each function that is called, and where.
pub(super) type Calls = Rc<[(usize, Span)]>;

pub(super) struct Header {
    /// The capacity of each slice is one more generic constant, after those that are written.
    pub(super) parameters: Vec<Ty>,
    pub(super) result: Ty,
}

#[derive(Clone, Copy)]
pub(super) enum Item {
    Function(usize),
    Constant(usize),
}

#[derive(Clone, Copy)]
pub(super) struct Variable {
    pub(super) slot: Slot,
    pub(super) ty: Ty,
    pub(super) is_mutable: bool,
}

/// An arm of a `match`.
pub(super) struct Case<'t> {
    pub(super) written: &'t tree::Arm<'t>,
    pub(super) outline: Pattern,
}

/// What cannot be done with a sealed collection or a committed value, or with what holds one.
#[derive(Clone, Copy)]
pub(super) enum Misuse {
    /// Keeping it in anything but a struct or a tuple.
    Stored,
    Compared,
    Returned,
    ClientInput,
}

/// A check of some type that has to wait until every type in the function is known.
pub(super) enum Obligation<'t> {
    /// The type holds this literal.
    Fits(Number),
    /// The same for a literal that got the default type.
    FitsDefault(Number),
    /// This end of a range was evaluated before its type was known, and still gives this number.
    Gives(&'t tree::Expr<'t>, Number),
    /// The party's constant is a value of the type.
    Supplied(Supplied<'t>),
    /// The type allows `-`.
    HasSign,
    /// The type allows `!`.
    Invertible,
    /// The type is not `f32`, for which a literal is too large.
    NeedsF64,
    /// The type can be cast to this one.
    Castable(Ty),
    /// The type holds no float, since the named operation needs a total order.
    Ordered(&'t str),
    /// The type may be the item of a set or the key of a map.
    Key(Collection),
    /// The type is an id, as that of a text has to be.
    Id,
    /// The type holds nothing sealed or committed, which could not be used in this way.
    Ordinary(Misuse),
    /// The type has been inferred. The text is the error's help.
    Known(&'static str),
    /// The type does not nest too deeply.
    Shallow,
    /// The patterns match every value of the type. The text is the error's help.
    Covered(Vec<Pattern>, &'static str),
    /// Each arm can be reached, or else gets a warning.
    Reached(Vec<Case<'t>>),
}

#[derive(Default)]
pub(super) struct EnclosingLoop<'t> {
    pub(super) label: Option<&'t str>,
    pub(super) may_end_early: bool,
    /// The variables that its pattern declares.
    pub(super) variables: Range<Slot>,
    /// In Rust its items would be references.
    pub(super) is_borrowed: bool,
}

/// A function or a constant that is being checked.
#[derive(Default)]
pub(super) struct Body<'t> {
    pub(super) generics: Vec<&'t str>,
    /// `None` in a constant, which has no `return`.
    pub(super) result: Option<Ty>,
    pub(super) is_const: bool,
    /// It is a constant expression within another body, such as an array's length.
    pub(super) is_inline: bool,
    /// It is the value of a `const`.
    pub(super) is_named_constant: bool,
    /// It depends on a party's constant whose value is not known.
    pub(super) is_open: bool,
    /// For each name, the variables that it has stood for, the innermost last.
    pub(super) variables: HashMap<&'t str, Vec<Variable>>,
    pub(super) declared: Vec<&'t str>,
    pub(super) slots: Slot,
    pub(super) loops: Vec<EnclosingLoop<'t>>,
    /// Within a closure, how many of the loops lie outside it.
    pub(super) loops_outside_closure: Option<usize>,
    /// Within the closure of `sort_by_key`, no variable before this one may change.
    pub(super) first_changeable: Slot,
    /// It is a test, or is compiled only for those.
    pub(super) is_for_tests: bool,
    /// Whether the point that is being checked is unreachable.
    pub(super) diverges: bool,
    pub(super) assignments: usize,
    /// Within a `match`'s guard, the variables that it matches on. The guard must not change those.
    pub(super) matched: Vec<Slot>,
    pub(super) callees: Vec<(usize, Span)>,
    /// The numbers that no suffix gave a type.
    pub(super) numbers: Vec<Ty>,
    /// The type of the rows of each `join` that is a value.
    pub(super) joined_rows: Vec<(Ty, Span)>,
    /// The upper ends of `a..b`, which may be one past their type in the old compilers.
    pub(super) excluded_ends: Vec<Span>,
    pub(super) inferred: Vec<Ty>,
    pub(super) obligations: Vec<(Obligation<'t>, Ty, Span)>,
}

pub(super) struct Checker<'t, 'b> {
    pub(super) program: &'t tree::Program<'t>,
    pub(super) items: HashMap<&'t str, Item>,
    pub(super) type_names: HashMap<&'t str, usize>,
    pub(super) definitions: Vec<Lazy<Ty>>,
    pub(super) members: Vec<Option<Rc<Members<'t>>>>,
    /// Each one's type, and its index among the machine's constants if it has a value.
    pub(super) constants: Vec<Lazy<(Ty, Option<usize>)>>,
    pub(super) headers: Vec<Lazy<Rc<Header>>>,
    pub(super) callees: Vec<Lazy<Calls>>,
    pub(super) parties: Parties<'t>,
    pub(super) uses: Uses<'t, 'b>,
    pub(super) body: Body<'t>,
    /// The bodies whose check is suspended until a constant or a type that they use has been checked.
    pub(super) outer: Vec<Body<'t>>,
    pub(super) types: Types<'b>,
    pub(super) machine: Machine<'b>,
    pub(super) budget: &'b Budget<'b>,
    pub(super) diagnostics: Diagnostics,
    pub(super) warnings: Diagnostics,
    /// The offset of each `assert_eq!` and `assert_ne!` in a test, and the type that it compares.
    pub(super) compared: Vec<(u32, Ty)>,
    /// It uses types or built-in names in a way that Garble 0.1 does not have.
    pub(super) is_beyond_0_1: bool,
    pub(super) depth: usize,
    pub(super) has_given_up: bool,
}

impl<'t> Checker<'t, '_> {
    pub(super) fn error(&mut self, diagnostic: Diagnostic) -> Ty {
        if !self.has_given_up {
            let is_limit = diagnostic.0.reason.kind() == CompileErrorKind::TooLarge;
            self.diagnostics.add(diagnostic);
            self.has_given_up = is_limit || self.diagnostics.is_full();
        }
        Ty::ERROR
    }

    /// Call this where an earlier error makes the checker skip part of the program. If there was no
    /// error, it reports one, so that no program compiles with a part missing. An open body is exempt,
    /// since it is never compiled.
    pub(super) fn left_out(&mut self, at: Span) -> Ty {
        if self.diagnostics.is_empty() && !self.body.is_open {
            self.error(Diagnostic::new(at, "this cannot be compiled").help("write it another way"));
        }
        Ty::ERROR
    }

    /// Reports an error, and gives something to stand where the expression was.
    pub(super) fn wrong(&mut self, diagnostic: Diagnostic) -> (Expr, Ty) {
        (Expr::unit(diagnostic.0.span.unwrap_or_default()), self.error(diagnostic))
    }

    /// Goes one level down, or gives `None` once there is no point in going on.
    pub(super) fn descend<T>(&mut self, at: Span, check: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let too_deep = (self.depth >= MAX_CHECKING_DEPTH).then(|| too_deep(MAX_CHECKING_DEPTH));
        if let Some(limit) = self.budget.spend(1).err().or(too_deep) {
            self.error(limit.at(at));
        }
        (!self.has_given_up).then(|| self.deeper(1, check))
    }

    /// A caller with large stack frames passes more `levels`.
    pub(super) fn deeper<T>(&mut self, levels: usize, check: impl FnOnce(&mut Self) -> T) -> T {
        self.depth += levels;
        let result = check(self);
        self.depth -= levels;
        result
    }

    /// Checks an item that the one at hand needs.
    pub(super) fn within<T>(&mut self, body: Body<'t>, check: impl FnOnce(&mut Self) -> T) -> T {
        self.outer.push(std::mem::replace(&mut self.body, body));
        self.types.is_in_test = self.body.is_for_tests;
        let result = self.deeper(3, check);
        self.body = self.outer.pop().unwrap_or_default();
        self.types.is_in_test = self.body.is_for_tests;
        result
    }

    pub(super) fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let mark = self.body.declared.len();
        let result = check(self);
        let Body { declared, variables, .. } = &mut self.body;
        for name in declared.drain(mark..) {
            variables.get_mut(name).and_then(Vec::pop);
        }
        result
    }

    pub(super) fn new_slot(&mut self) -> Slot {
        self.body.slots += 1;
        self.body.slots - 1
    }

    pub(super) fn declare(&mut self, name: &'t str, variable: Variable) {
        self.body.variables.entry(name).or_default().push(variable);
        self.body.declared.push(name);
    }

    pub(super) fn variable(&self, name: &str) -> Option<Variable> {
        self.body.variables.get(name)?.last().copied()
    }

    /// The body at hand, and then those that it is written within.
    fn bodies(&self) -> impl Iterator<Item = &Body<'t>> {
        let mut is_within = true;
        let all = std::iter::once(&self.body).chain(self.outer.iter().rev());
        all.take_while(move |body| std::mem::replace(&mut is_within, body.is_inline))
    }

    /// Whether a variable has this name here, even one that a constant cannot use.
    pub(super) fn is_variable(&self, name: &str) -> bool {
        self.bodies().any(|body| body.variables.get(name).is_some_and(|all| !all.is_empty()))
    }

    pub(super) fn is_within_constant(&self) -> bool {
        self.bodies().any(|body| body.is_named_constant)
    }

    pub(super) fn is_generic(&self, name: &str) -> bool {
        self.bodies().any(|body| body.generics.contains(&name))
    }

    /// The function or constant of this name, unless a variable or a generic constant hides it.
    pub(super) fn item(&self, name: &str) -> Option<Item> {
        self.items.get(name).copied().filter(|_| !self.is_variable(name) && !self.is_generic(name))
    }

    pub(super) fn unknown_integer(&mut self) -> Ty {
        self.unknown_number(Constraint::Integer)
    }

    pub(super) fn unknown_number(&mut self, constraint: Constraint) -> Ty {
        let ty = self.types.unknown(constraint);
        self.body.numbers.push(ty);
        ty
    }

    /// A type that the rest of the function has to settle.
    pub(super) fn unknown(&mut self, at: Span, help: &'static str) -> Ty {
        let ty = self.types.unknown(Constraint::None);
        self.defer(Obligation::Known(help), ty, at);
        ty
    }

    pub(super) fn compose(&mut self, form: Form, at: Span) -> Ty {
        let is_tuple = matches!(form, Form::Tuple(_));
        let ty = self.types.add(form);
        self.defer(Obligation::Shallow, ty, at);
        if is_tuple { ty } else { self.demand_ordinary(ty, Misuse::Stored, at) }
    }

    pub(super) fn defer(&mut self, obligation: Obligation<'t>, ty: Ty, at: Span) {
        self.body.obligations.push((obligation, ty, at));
    }

    /// Lets the typed tree ask what `ty` turned out to be.
    pub(super) fn record(&mut self, ty: Ty) -> Inferred {
        self.body.inferred.push(ty);
        Inferred(self.body.inferred.len() as u32 - 1)
    }

    pub(super) fn members_of(&mut self, ty: Ty) -> Option<Rc<Members<'t>>> {
        let Form::Defined(index) = self.types.form(ty) else { return None };
        self.members[index].clone()
    }

    pub(super) fn is_error(&mut self, ty: Ty) -> bool {
        matches!(self.types.form(ty), Form::Error)
    }
}
