//! The constants that the parties supply.
//!
//! An outline is made without their values. What depends on one is then *open*: an open constant or
//! function is checked but not computed, and an open length agrees with every other.

use super::checker::{Checker, Item, Obligation};
use super::expressions::Typed;
use super::supplied::{Follows, Supplied};
use super::types::{Constraint, Form, Ty};
use super::uses::Node;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::{Bounds, Number};
use crate::compiler::native::outline::Declared;
use crate::compiler::native::syntax::tree::{self, ExprKind, Path};
use crate::compiler::native::syntax::{PARTY_PREFIX, party_outside_constant};
use crate::compiler::native::typed::Expr;
use crate::compiler::{Constant, Party};
use crate::support::text::{printable, quoted};
use crate::value::Type;

fn supplied<'t>(path: &Path<'t>) -> Option<Supplied<'t>> {
    let mut parties = [Party::Server, Party::Client].into_iter();
    let party = parties.find(|party| path.owner.is_some_and(|owner| owner.text == party.path()))?;
    Some((party, path.name.text))
}

fn shown((party, name): Supplied<'_>) -> String {
    quoted(&format!("{}::{name}", party.path()))
}

fn how_to_give((party, name): Supplied<'_>, ty: &Type) -> String {
    let (name, value) = (printable(name, 40), if *ty == Type::Bool { "true" } else { "5" });
    let set = format!("set the constant `{name}` to a value such as `{value}`");
    match party {
        Party::Server => format!(
            "the server gives it, as in `constants = {{ {name} = {value} }}` in its policy; to run \
             without a server, {set}"
        ),
        Party::Client => format!("the client gives it, so {set}"),
    }
}

impl<'t> Checker<'t, '_> {
    /// `PARTY_0::N` or the like, unless that is not what this is.
    pub(super) fn party_constant(&mut self, path: &'t Path<'t>, span: Span) -> Option<Typed> {
        let owner = path.owner.filter(|owner| owner.text.starts_with(PARTY_PREFIX))?;
        if self.type_names.contains_key(owner.text) {
            return None;
        }
        let Some(supplied) = supplied(path) else {
            let message = format!("there are two parties, and {} is neither", quoted(owner.text));
            let help = "`PARTY_0` is the server, and `PARTY_1` the client";
            return Some(self.wrong(Diagnostic::new(owner.span, message).help(help)));
        };
        if !self.is_within_constant() {
            return Some(self.wrong(party_outside_constant(span)));
        }
        if let Some(first) = path.generics.first() {
            let message = format!("{} is not generic", shown(supplied));
            return Some(self.wrong(Diagnostic::new(first.span, message)));
        }
        self.uses.add(Node::Supplied(supplied));
        self.body.is_open |= self.parties.is_outline();
        // The value has no say in the type, which an outline has to find without it.
        let ty = self.types.unknown(Constraint::None);
        self.defer(Obligation::Supplied(supplied), ty, span);
        let number = match self.parties.value(supplied) {
            Some(Constant::Bool(value)) => Number::from(value),
            Some(Constant::Int(number)) => Number::from(number),
            None => Number::ZERO,
        };
        Some((Expr::number(number, span), ty))
    }

    /// Checks a party's constant, now that its type is known.
    pub(super) fn check_supplied(
        &mut self,
        supplied: Supplied<'t>,
        found: Ty,
        at: Span,
    ) -> Result<(), Diagnostic> {
        let name = shown(supplied);
        let ty = match self.types.form(found) {
            Form::Bool => Type::Bool,
            Form::Int(ty) => Type::Int(ty),
            Form::Unknown(_) => {
                let help = "give it a `const` of its own, as in `const N: usize = PARTY_0::N;`";
                return Err(
                    Diagnostic::new(at, format!("nothing tells what type {name} has")).help(help)
                );
            }
            _ => {
                let message = format!("{name} cannot be {}", self.describe(found));
                return Err(Diagnostic::new(at, message)
                    .help("a party's constant is an integer or a `bool`"));
            }
        };
        let first = self.parties.first_type(supplied, &ty);
        if *first != ty {
            let message = format!("{name} is `{ty}` here, and `{first}` elsewhere");
            let help = "name it in one `const`, and convert that with `as`";
            return Err(Diagnostic::new(at, message).help(help));
        }
        let message = match (self.parties.value(supplied), &ty) {
            _ if self.parties.is_outline() => return Ok(()),
            (None, _) => format!("{name} has no value"),
            (Some(Constant::Bool(_)), Type::Bool) => return Ok(()),
            (Some(Constant::Int(number)), Type::Int(int)) => match Bounds::of(*int) {
                bounds if bounds.holds(number.into()) => return Ok(()),
                Bounds { least, most } => {
                    format!("{name} is given {number}, but `{ty}` goes from {least} to {most}")
                }
            },
            (Some(value), _) => format!("{name} is given {value}, which is no `{ty}`"),
        };
        Err(Diagnostic::new(at, message).help(how_to_give(supplied, &ty)))
    }

    /// A table is sealed once for all clients, and all can pin one digest. So none of them has a say
    /// in those types.
    pub(super) fn refuse_client_constants_in_input_types(&mut self) {
        let is_root = |node: &Node<'_>| {
            matches!(node, Node::Capacity(_) | Node::Value(_) | Node::Committed(_))
        };
        for (root, supplied) in self.uses.supplied_to(is_root) {
            let (at, subject, help) = match (root, supplied.0) {
                (Node::Capacity(at) | Node::Value(at), Party::Client) => (
                    at,
                    "a sealed collection's type",
                    "it is sealed once for all clients; use a number, or a constant of `PARTY_0`",
                ),
                (Node::Committed(at), Party::Client) => (
                    at,
                    "a committed type",
                    "its digest is made before any client asks; use a `List` of a fixed capacity",
                ),
                _ => continue,
            };
            let message = format!("{subject} cannot depend on {}", shown(supplied));
            self.error(Diagnostic::new(at, message).help(help));
        }
    }

    /// The parties' constants that have been met.
    pub(super) fn declared(&self) -> Vec<Declared> {
        let in_capacities = self.uses.supplied_to(|node| matches!(node, Node::Capacity(_)));
        self.parties.declared(&in_capacities.into_iter().map(|(_, supplied)| supplied).collect())
    }

    /// Also tells whether `check` met anything open.
    pub(super) fn noting_open<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> (T, bool) {
        let was_open = std::mem::take(&mut self.body.is_open);
        let result = check(self);
        let is_open = self.body.is_open;
        self.body.is_open |= was_open;
        (result, is_open)
    }

    pub(super) fn followed(&self, value: &'t tree::Expr<'t>) -> Follows<'t> {
        match &value.kind {
            ExprKind::Group(inner) => self.followed(inner),
            ExprKind::Block(none, Some(inner)) if none.is_empty() => self.followed(inner),
            ExprKind::Path(path) if path.owner.is_none() => self.followed_by(path.name.text),
            ExprKind::Path(path) => [Party::Server, Party::Client]
                .map(|party| supplied(path).filter(|(owner, _)| *owner == party)),
            ExprKind::Call(path, arguments)
                if path.owner.is_none()
                    && path.name.text == "max"
                    && !self.items.contains_key("max") =>
            {
                self.followed_by_any(arguments)
            }
            ExprKind::Method(first, name, others) if name.text == "max" && !others.is_empty() => {
                self.followed_by_any(others.iter().chain([&**first]))
            }
            _ => Follows::default(),
        }
    }

    fn followed_by_any(&self, values: impl IntoIterator<Item = &'t tree::Expr<'t>>) -> Follows<'t> {
        let each = values.into_iter().map(|value| self.followed(value));
        each.fold(Follows::default(), |found, next| [0, 1].map(|at| found[at].or(next[at])))
    }

    pub(super) fn followed_by(&self, constant: &str) -> Follows<'t> {
        let Some(Item::Constant(index)) = self.items.get(constant) else { return [None; 2] };
        self.parties.open.get(index).copied().unwrap_or_default()
    }

    pub(super) fn open_length(&mut self, follows: Follows<'t>) -> Ty {
        self.parties.lengths.push(follows);
        self.types.add(Form::Open(self.parties.lengths.len() - 1))
    }
}
