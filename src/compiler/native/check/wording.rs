//! Types and names in messages, and the errors that many checks report.

use super::checker::{Checker, Item, Members};
use super::types::{Constraint, Form, Ty};
use super::{advice, library};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::syntax::tree::Name;
use crate::support::text::{printable, quoted};

/// A hint at the name that was probably meant.
pub(super) fn nearest<'n>(wrong: &str, known: impl IntoIterator<Item = &'n str>) -> Option<String> {
    let wrong = printable(wrong, 40).to_lowercase();
    // People seldom get the first letter wrong.
    let rank = |name: &str| {
        let name = printable(name, 40).to_lowercase();
        (strsim::osa_distance(&wrong, &name), name.chars().next() != wrong.chars().next())
    };
    let ((distance, _), name) =
        known.into_iter().take(2000).map(|name| (rank(name), name)).min()?;
    let is_near = distance < wrong.len() && distance <= wrong.len().div_ceil(3);
    is_near.then(|| format!("did you mean {}?", quoted(name)))
}

/// The first few names, in backticks.
pub(super) fn listed<'n>(names: impl IntoIterator<Item = &'n str>) -> String {
    let mut names = names.into_iter();
    let mut shown: Vec<_> = names.by_ref().take(8).map(quoted).collect();
    shown.extend(names.next().map(|_| "…".to_owned()));
    shown.join(", ")
}

impl<'t> Checker<'t, '_> {
    /// Reports it unless `found` can be `expected`.
    pub(super) fn demand(&mut self, expected: Ty, found: Ty, at: Span) {
        if self.types.unify(expected, found) {
            return;
        }
        let (wanted, actual) = (self.describe(expected), self.describe(found));
        let diagnostic = Diagnostic::new(at, format!("expected {wanted}, found {actual}"));
        let help = match (self.types.form(expected), self.types.form(found)) {
            (Form::Committed(_), Form::Committed(_)) => None,
            (Form::Committed(_), _) => Some(advice::COMMITTED_FROM_INPUT.into()),
            (_, Form::Committed(_)) => Some(advice::TAKE_VALUE.into()),
            (Form::Int(expected), Form::Int(found)) => Some(advice::for_integers(expected, found)),
            (Form::Int(ty), Form::Bool) => Some(format!("convert it with `as {ty}`")),
            (Form::Array(_, a), Form::Array(_, b)) if !self.types.unify(a, b) => Some(
                "an array's length is part of its type; pad the shorter one, as in `b\"abc\\0\"`"
                    .into(),
            ),
            (
                Form::Float(_) | Form::Unknown(Constraint::Float),
                Form::Unknown(Constraint::Integer),
            ) => Some("write a decimal with its point, as in `2.0`".into()),
            (Form::Float(ty), Form::Int(_) | Form::Float(_)) => {
                Some(format!("convert it with `as {ty}`, which gives the nearest"))
            }
            (Form::Unknown(Constraint::Float), Form::Int(_))
            | (
                Form::Int(_) | Form::Unknown(Constraint::Integer),
                Form::Float(_) | Form::Unknown(Constraint::Float),
            ) => Some("convert the integer with `as f64` or `as f32`, or write it as `2.0`".into()),
            (Form::Id(_), Form::Id(_)) => {
                Some("the two kinds are hashed differently, so give both inputs the same".into())
            }
            (Form::Id(_), Form::Array(..) | Form::Int(_) | Form::Unknown(Constraint::Integer))
            | (Form::Array(..) | Form::Int(_) | Form::Unknown(Constraint::Integer), Form::Id(_)) => {
                Some(advice::ID_FROM_TEXT.into())
            }
            (wanted, Form::Array(..) | Form::List(..) | Form::Set(..)) if wanted.is_sealed() => {
                Some(advice::SEALED_FROM_INPUT.into())
            }
            (Form::Set(..), actual) if actual.is_sealed() => Some(
                "a sealed collection is no `Set`; in an intersection it comes first, as in \
                 `sealed.intersection(&keys)`"
                    .into(),
            ),
            (Form::Slice(..), Form::Slice(..)) => Some(
                "two slices may differ in their items or their capacity, so use each on its own"
                    .into(),
            ),
            (Form::List(..), Form::Array(..)) => {
                Some("start from `List::new()`, and `push` the items in a loop".into())
            }
            (Form::Bool, Form::Int(_) | Form::Unknown(_)) => {
                Some("compare it, as in `n != 0`".into())
            }
            (Form::Option(_), Form::Option(_)) => None,
            (Form::Option(_), _) => Some("wrap it in `Some(…)`".into()),
            (_, Form::Option(_)) => {
                Some("take the value out with `match` or `.unwrap_or(…)`".into())
            }
            (Form::Tuple(none), _) if none.is_empty() => Some(
                "nothing takes this value; end it with `;`, or declare a result with `->`".into(),
            ),
            _ => None,
        };
        self.error(help.into_iter().fold(diagnostic, Diagnostic::help));
    }

    /// A type in backticks, or in words if it is not known yet.
    pub(super) fn describe(&mut self, ty: Ty) -> String {
        match self.types.form(ty) {
            Form::Unknown(Constraint::Integer) => return "an integer".into(),
            Form::Unknown(Constraint::Float) => return "a decimal".into(),
            _ => {}
        }
        let mut text = String::new();
        self.spell(ty, &mut text);
        quoted(&text)
    }

    fn spell(&mut self, ty: Ty, text: &mut String) {
        if text.len() > 80 {
            return;
        }
        let form = self.types.form(ty);
        let (open, separator, close) = match &form {
            Form::Tuple(fields) => ("(", ", ", if fields.len() == 1 { ",)" } else { ")" }),
            Form::Array(..) => ("[", "; ", "]"),
            Form::List(..) => ("List<", ", ", ">"),
            Form::Slice(item, _) => {
                text.push_str("&[");
                self.spell(*item, text);
                return text.push(']');
            }
            Form::Set(..) => ("Set<", ", ", ">"),
            Form::Map(..) => ("Map<", ", ", ">"),
            Form::SealedSet(..) => ("SealedSet<", ", ", ">"),
            Form::SealedMap(..) => ("SealedMap<", ", ", ">"),
            Form::Option(_) => ("Option<", "", ">"),
            Form::Committed(_) => ("Committed<", "", ">"),
            Form::Length(len) => return text.push_str(&len.to_string()),
            Form::Bool => ("bool", "", ""),
            Form::Int(ty) => (ty.name(), "", ""),
            Form::Float(ty) => (ty.name(), "", ""),
            Form::Id(kind) => (kind.name(), "", ""),
            Form::Defined(index) => (self.program.types[*index].name.text, "", ""),
            Form::Generic(index) => {
                (*self.body.generics.get(*index as usize).unwrap_or(&"N"), "", "")
            }
            Form::Unknown(Constraint::Integer) => ("{integer}", "", ""),
            Form::Unknown(Constraint::Float) => ("{float}", "", ""),
            Form::Unknown(_) | Form::Open(_) | Form::Error | Form::Same(_) => ("_", "", ""),
        };
        text.push_str(open);
        for (index, part) in form.parts().take(40).enumerate() {
            text.push_str(if index > 0 { separator } else { "" });
            self.spell(part, text);
        }
        text.push_str(close);
    }

    /// The position of a field or a variant.
    pub(super) fn member(&mut self, ty: Ty, members: &Members<'_>, name: Name<'_>) -> Option<u32> {
        let found = members.positions.get(name.text).copied();
        if found.is_none() && !self.has_given_up {
            let (owner, kind) =
                (self.describe(ty), if members.is_enum { "variant" } else { "field" });
            let names = || members.names.iter().copied();
            let help = nearest(name.text, names()).unwrap_or(format!("it has {}", listed(names())));
            let message = format!("{owner} has no {kind} {}", quoted(name.text));
            self.error(Diagnostic::new(name.span, message).help(help));
        }
        found
    }

    /// Reports that `ty` lacks something, or that it is too early to tell.
    pub(super) fn lacking(&mut self, ty: Ty, at: Span, what: &str, help: Option<String>) -> Ty {
        let diagnostic = match self.types.form(ty) {
            Form::Error => return Ty::ERROR,
            Form::Unknown(Constraint::None | Constraint::Never) => {
                Diagnostic::new(at, "the type has to be known by now")
                    .help("give it, as in `let x: u32 = …;`")
            }
            form => {
                let diagnostic = Diagnostic::new(at, format!("{} {what}", self.describe(ty)));
                let is_committed = matches!(form, Form::Committed(_));
                let help = if is_committed { Some(advice::TAKE_VALUE.into()) } else { help };
                help.into_iter().fold(diagnostic, Diagnostic::help)
            }
        };
        self.error(diagnostic)
    }

    pub(super) fn unknown_name(&self, name: Name<'t>) -> Diagnostic {
        let (shown, program) = (quoted(name.text), self.program);
        let has_variant =
            |members: &Members<'_>| members.is_enum && members.positions.contains_key(name.text);
        let owner =
            self.members.iter().position(|members| members.as_deref().is_some_and(has_variant));
        let (message, help) = if self.is_variable(name.text) {
            let help =
                "a length, or an end of a range that is used as an array, has to be a constant";
            (format!("{shown} is a variable, and this must be known when compiling"), help.into())
        } else if self.is_generic(name.text) {
            let help = "as in Rust, a generic length stands alone; add another generic constant";
            (format!("a constant cannot be computed from {shown}"), help.into())
        } else if let Some(Item::Function(_)) = self.items.get(name.text) {
            let help = format!(
                "call it, or give a method a closure such as `|x| {}(x)`",
                printable(name.text, 40)
            );
            ("functions as values are not part of this language".into(), help)
        } else if let Some(owner) = owner {
            let full = quoted(&format!("{}::{}", program.types[owner].name.text, name.text));
            (format!("nothing here is named {shown}"), format!("write the variant in full: {full}"))
        } else if matches!(name.text, "True" | "False") {
            let help = format!("write `{}`", name.text.to_lowercase());
            (format!("nothing here is named {shown}"), help)
        } else if let Some(help) = advice::for_function(name.text) {
            (format!("nothing here is named {shown}"), help.into())
        } else {
            let functions = program.functions.iter().map(|function| function.name.text);
            let constants = program.constants.iter().map(|constant| constant.name.text);
            let known = self.body.declared.iter().rev().copied().chain(constants).chain(functions);
            let help = nearest(name.text, known.chain(library::FUNCTIONS.map(|(name, _)| name)))
                .unwrap_or("define it first, with `let`, `const` or `fn`".into());
            (format!("nothing here is named {shown}"), help)
        };
        Diagnostic::new(name.span, message).help(help)
    }
}
