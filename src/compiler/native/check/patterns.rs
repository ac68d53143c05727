//! Patterns, and the variables that they bind.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::checker::{Checker, Item, Obligation, Variable};
use super::coverage::outline;
use super::types::{Constraint, Form, Ty};
use crate::compiler::native::diagnostic::{Diagnostic, Span, counted};
use crate::compiler::native::number::{Bounds, Number};
use crate::compiler::native::syntax::tree::{self, ExprKind, Name, Path, PatternKind};
use crate::compiler::native::typed::{Parts, Pattern};
use crate::support::text::quoted;

type Written<'t> = &'t tree::Pattern<'t>;

#[derive(Default)]
struct Bindings<'t> {
    /// The alternatives of a `|` share their variables.
    variables: HashMap<&'t str, Variable>,
    /// The names of the alternative at hand, in order and as a set.
    bound: Vec<&'t str>,
    is_bound: HashSet<&'t str>,
    binds_in_alternatives: bool,
}

fn is_rest(pattern: &tree::Pattern<'_>) -> bool {
    matches!(pattern.kind, PatternKind::Rest)
}

impl<'t> Checker<'t, '_> {
    /// Declares its variables. It also tells whether any of them is under a `|`.
    pub(super) fn pattern(&mut self, pattern: Written<'t>, ty: Ty) -> (Pattern, bool) {
        let mut bindings = Bindings::default();
        let pattern = self.part(pattern, ty, &mut bindings);
        self.declare_all(&bindings);
        (pattern, bindings.binds_in_alternatives)
    }

    /// One that has to match every value.
    pub(super) fn certain_pattern(
        &mut self,
        written: Written<'t>,
        ty: Ty,
        help: &'static str,
    ) -> Pattern {
        let (pattern, _) = self.pattern(written, ty);
        self.demand_certain(&pattern, ty, written.span, help);
        pattern
    }

    pub(super) fn parameters(
        &mut self,
        all: impl Iterator<Item = (Written<'t>, Ty)>,
    ) -> Vec<Pattern> {
        let mut bindings = Bindings::default();
        let parameter = |(written, ty)| {
            let pattern = self.part(written, ty, &mut bindings);
            self.demand_certain(
                &pattern,
                ty,
                written.span,
                "name the parameter, and match it in the body",
            );
            pattern
        };
        let patterns = all.map(parameter).collect();
        self.declare_all(&bindings);
        patterns
    }

    fn demand_certain(&mut self, pattern: &Pattern, ty: Ty, at: Span, help: &'static str) {
        if !matches!(pattern, Pattern::Bind(_, inner) if matches!(**inner, Pattern::Any)) {
            self.defer(Obligation::Covered(vec![outline(pattern)], help), ty, at);
        }
    }

    fn declare_all(&mut self, bindings: &Bindings<'t>) {
        bindings.bound.iter().for_each(|name| self.declare(name, bindings.variables[name]));
    }

    fn part(&mut self, pattern: Written<'t>, ty: Ty, bindings: &mut Bindings<'t>) -> Pattern {
        let checked = self.descend(pattern.span, |this| this.part_here(pattern, ty, bindings));
        checked.flatten().unwrap_or_else(|| {
            self.left_out(pattern.span);
            Pattern::Any
        })
    }

    /// `None` after an error.
    fn part_here(
        &mut self,
        pattern: Written<'t>,
        ty: Ty,
        bindings: &mut Bindings<'t>,
    ) -> Option<Pattern> {
        let at = pattern.span;
        let ty = if self.looks_into_value(pattern) { self.demand_uncommitted(ty, at) } else { ty };
        match &pattern.kind {
            PatternKind::Blank => Some(Pattern::Any),
            PatternKind::Rest => {
                let help = "it stands once in a tuple, an array or a variant, and cannot be named";
                self.error(Diagnostic::new(at, "`..` cannot be used here").help(help));
                None
            }
            PatternKind::Name { name, is_mutable, inner } => {
                self.name_pattern(*name, *is_mutable, inner.as_deref(), ty, bindings)
            }
            PatternKind::Value(value) => self.value_pattern(value, ty, bindings),
            PatternKind::Range { start, end, is_inclusive } => {
                self.range_pattern([start.as_deref(), end.as_deref()], *is_inclusive, ty, at)
            }
            PatternKind::Tuple(parts) => {
                let types = match self.types.form(ty) {
                    Form::Tuple(types) => types,
                    _ => self.tuple_of(ty, parts.len(), at),
                };
                Some(Pattern::List(self.positional(
                    parts,
                    types.len(),
                    |at| types[at],
                    at,
                    bindings,
                )))
            }
            PatternKind::Array(parts) => self.array_pattern(parts, ty, at, bindings),
            PatternKind::Variant(path, parts) => {
                self.variant_pattern(path, Some(parts), ty, at, bindings)
            }
            PatternKind::Struct { name, fields, has_rest } => {
                let (names, help) =
                    (fields.iter().map(|(name, _)| *name), "name every field, or end with `..`");
                let (pattern_ty, found) = self.struct_fields(*name, names, *has_rest, help);
                let is_right = self.agrees(ty, pattern_ty, at);
                let mut parts: Parts = (found.into_iter().zip(fields))
                    .map(|((position, ty), (_, pattern))| {
                        (position, self.part(pattern, ty, bindings))
                    })
                    .collect();
                parts.sort_by_key(|(position, _)| *position);
                (is_right && self.diagnostics.is_empty()).then_some(Pattern::List(parts))
            }
            PatternKind::Either(choices) => Some(self.alternatives(choices, ty, bindings)),
        }
    }

    fn looks_into_value(&self, pattern: Written<'t>) -> bool {
        match &pattern.kind {
            PatternKind::Blank | PatternKind::Rest | PatternKind::Either(_) => false,
            PatternKind::Name { name, .. } => {
                name.text == "None" || matches!(self.items.get(name.text), Some(Item::Constant(_)))
            }
            _ => true,
        }
    }

    /// Reports a pattern that is for another type than the value's.
    pub(super) fn agrees(&mut self, of_value: Ty, of_pattern: Ty, at: Span) -> bool {
        let agrees = self.types.unify(of_value, of_pattern);
        if !agrees {
            let (value, pattern) = (self.describe(of_value), self.describe(of_pattern));
            self.error(Diagnostic::new(
                at,
                format!("this pattern is for {pattern}, but the value is {value}"),
            ));
        }
        agrees && !self.is_error(of_pattern)
    }

    /// The fields of `ty`, which has to be a tuple of `count`.
    pub(super) fn tuple_of(&mut self, ty: Ty, count: usize, at: Span) -> Rc<[Ty]> {
        let ty = self.demand_uncommitted(ty, at);
        let fields: Rc<[Ty]> = (0..count).map(|_| self.types.unknown(Constraint::None)).collect();
        let tuple = self.compose(Form::Tuple(fields.clone()), at);
        if self.agrees(ty, tuple, at) && !self.is_error(ty) {
            fields
        } else {
            vec![Ty::ERROR; count].into()
        }
    }

    fn name_pattern(
        &mut self,
        name: Name<'t>,
        is_mutable: bool,
        inner: Option<Written<'t>>,
        ty: Ty,
        bindings: &mut Bindings<'t>,
    ) -> Option<Pattern> {
        let (item, shown) = (self.items.get(name.text).copied(), || quoted(name.text));
        let is_none = name.text == "None" && item.is_none();
        let is_constant = matches!(item, Some(Item::Constant(_))) || self.is_generic(name.text);
        if (is_none || is_constant) && !is_mutable && inner.is_none() {
            if is_constant {
                return self
                    .named_pattern_number(name, ty)
                    .map(|number| Pattern::Range(Box::new(Bounds::exactly(number))));
            }
            let option = self.option(name.span, &[], true);
            return self.agrees(ty, option, name.span).then(|| Pattern::Variant(0, Vec::new()));
        }
        let members = self.members_of(ty).filter(|members| members.is_enum);
        if is_none || is_constant {
            let message = format!("a variable cannot take the name of the constant {}", shown());
            self.error(
                Diagnostic::new(name.span, message).help("rename it; to compare, write a guard"),
            );
        } else if members.is_some_and(|members| members.positions.contains_key(name.text))
            && !is_mutable
            && inner.is_none()
        {
            let message = format!("this would match every value, and name it {}", shown());
            let full = format!("{}::{}", self.describe(ty).trim_matches('`'), name.text);
            self.error(
                Diagnostic::new(name.span, message).help(format!("write {}", quoted(&full))),
            );
        }

        let slot = self.body.slots;
        let variable =
            *bindings.variables.entry(name.text).or_insert(Variable { slot, ty, is_mutable });
        self.body.slots += u32::from(variable.slot == slot);
        if !bindings.is_bound.insert(name.text) {
            self.error(
                Diagnostic::new(name.span, format!("{} is bound twice", shown()))
                    .help("rename one"),
            );
        } else {
            bindings.bound.push(name.text);
            self.demand(variable.ty, ty, name.span);
        }
        if variable.is_mutable != is_mutable {
            self.error(Diagnostic::new(
                name.span,
                format!("{} is `mut` in only some alternatives", shown()),
            ));
        }
        let inner = inner.map_or(Pattern::Any, |inner| self.part(inner, ty, bindings));
        Some(Pattern::Bind(variable.slot, Box::new(inner)))
    }

    fn value_pattern(
        &mut self,
        value: &'t tree::Expr<'t>,
        ty: Ty,
        bindings: &mut Bindings<'t>,
    ) -> Option<Pattern> {
        let exactly = |number| Pattern::Range(Box::new(Bounds::exactly(number)));
        match &value.kind {
            ExprKind::Text(text) => self.text_pattern(text, ty, value.span),
            ExprKind::Bytes(bytes) => {
                let (_, pattern_ty) = self.infer(value);
                let parts = (0..).zip(bytes).map(|(at, byte)| (at, exactly(Number::from(*byte))));
                self.agrees(ty, pattern_ty, value.span).then(|| Pattern::List(parts.collect()))
            }
            ExprKind::Path(path)
                if self.integer_constant(path).is_none()
                    && self.float_constant(path, value.span).is_none() =>
            {
                self.variant_pattern(path, None, ty, value.span, bindings)
            }
            _ => self.pattern_number(value, ty).map(exactly),
        }
    }

    /// Patterns for `count` parts, where one `..` stands for all those between.
    fn positional(
        &mut self,
        parts: &'t [tree::Pattern<'t>],
        count: usize,
        type_at: impl Fn(usize) -> Ty,
        at: Span,
        bindings: &mut Bindings<'t>,
    ) -> Parts {
        let rest = parts.iter().position(is_rest);
        let given = parts.len() - usize::from(rest.is_some());
        let fits = given == count || (given < count && rest.is_some());
        if !fits {
            let message =
                format!("this pattern has {}, but the value has {count}", counted(given, "part"));
            self.error(
                Diagnostic::new(at, message)
                    .help("write `_` for one that does not matter, or `..` for several"),
            );
        }
        let mut checked = Vec::new();
        for (index, part) in parts.iter().enumerate().filter(|(index, _)| Some(*index) != rest) {
            if fits {
                let position = if rest.is_some_and(|rest| rest < index) {
                    count + index - parts.len()
                } else {
                    index
                };
                checked.push((position as u32, self.part(part, type_at(position), bindings)));
            } else {
                self.part(part, Ty::ERROR, bindings);
            }
        }
        checked
    }

    fn array_pattern(
        &mut self,
        parts: &'t [tree::Pattern<'t>],
        ty: Ty,
        at: Span,
        bindings: &mut Bindings<'t>,
    ) -> Option<Pattern> {
        let (element, len) = match self.types.form(ty) {
            Form::Array(element, len) if let Form::Length(len) = self.types.form(len) => {
                (element, len as usize)
            }
            Form::Array(element, len) if let Form::Open(_) = self.types.form(len) => {
                self.body.is_open = true;
                (element, parts.len())
            }
            _ => (self.lacking(ty, at, "is not an array of a known length", None), parts.len()),
        };
        let parts = self.positional(parts, len, |_| element, at, bindings);
        (!self.is_error(element)).then_some(Pattern::List(parts))
    }

    fn variant_pattern(
        &mut self,
        path: &'t Path<'t>,
        parts: Option<&'t [tree::Pattern<'t>]>,
        ty: Ty,
        at: Span,
        bindings: &mut Bindings<'t>,
    ) -> Option<Pattern> {
        let variant = self.variant(path).filter(|variant| self.agrees(ty, variant.owner, at));
        let types =
            variant.as_ref().and_then(|variant| self.payload(variant, path.name, parts.is_some()));
        let parts = parts.unwrap_or_default();
        let types = types.filter(|_| !self.is_error(ty));
        let Some((variant, types)) = variant.zip(types) else {
            self.positional(parts, parts.len(), |_| Ty::ERROR, at, bindings);
            return None;
        };
        Some(Pattern::Variant(
            variant.tag,
            self.positional(parts, types.len(), |at| types[at], at, bindings),
        ))
    }

    fn alternatives(
        &mut self,
        choices: &'t [tree::Pattern<'t>],
        ty: Ty,
        bindings: &mut Bindings<'t>,
    ) -> Pattern {
        let (mark, mut first, mut checked) = (bindings.bound.len(), None, Vec::new());
        for choice in choices {
            checked.push(self.part(choice, ty, bindings));
            let mut names = bindings.bound.split_off(mark);
            for name in &names {
                bindings.is_bound.remove(name);
            }
            names.sort_unstable();
            let first = first.get_or_insert_with(|| names.clone());
            if *first != names {
                let lacks = |all: &[&str], name: &&&str| all.binary_search(name).is_err();
                let odd = first
                    .iter()
                    .find(|name| lacks(&names, name))
                    .or(names.iter().find(|name| lacks(first, name)));
                let message =
                    format!("{} is not bound in every alternative", quoted(odd.unwrap_or(&"")));
                self.error(Diagnostic::new(choice.span, message).help("give it an arm of its own"));
            }
        }
        let names = first.unwrap_or_default();
        bindings.binds_in_alternatives |= !names.is_empty();
        bindings.is_bound.extend(&names);
        bindings.bound.extend(names);
        Pattern::Either(checked)
    }
}
