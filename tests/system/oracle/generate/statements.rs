//! Blocks, bindings, assertions and early exits.

use super::Dialect::{Garble01, Garble06, Rust, Whole};
use super::expressions::{Goal, Typing};
use super::guards::Guard;
use super::scope::Local;
use super::span::Span;
use super::syntax::{Level, braces};
use super::{Generator, Rule};
use crate::oracle::types::Type;

/// The goal is the depth of the statement's expressions.
const STATEMENTS: &[Rule<usize, String>] = &[
    (16, Garble01, Generator::binding),
    (5, Garble06, Generator::open_binding),
    (4, Garble06, Generator::settling_use),
    (3, Garble01, Generator::destructuring),
    (2, Rust, Generator::let_else),
    (3, Garble01, Generator::edge_use),
    (16, Garble01, Generator::assignment),
    (8, Garble01, Generator::accumulation),
    (3, Rust, Generator::sort),
    (1, Garble01, |generator, _| (generator.scope.nesting < 3).then(|| generator.body(Vec::new()))),
    (7, Garble01, Generator::if_statement),
    (6, Garble01, Generator::guarded_statement),
    (4, Garble01, Generator::match_statement),
    (8, Garble01, Generator::for_loop),
    (6, Garble01, Generator::totalling_loop),
    (1, Whole, Generator::join_loop),
    (5, Rust, Generator::conditional_exit),
    (3, Rust, Generator::assertion),
    (2, Garble01, Generator::passed_check),
];

/// The statements that may stand inside an operand.
const EFFECTS: &[Rule<usize, String>] = &[
    (12, Garble01, Generator::assignment),
    (3, Garble01, Generator::accumulation),
    (2, Garble01, Generator::binding),
    (2, Rust, Generator::conditional_exit),
    (1, Rust, Generator::assertion),
];

impl Generator {
    pub fn statement(&mut self) -> String {
        let depth = self.random.pick(&[1, 1, 2, 2, 2, 3]) - usize::from(self.scope.nesting > 2);
        self.apply(STATEMENTS, &depth)
    }

    pub fn effect(&mut self, depth: usize) -> String {
        self.apply(EFFECTS, &depth)
    }

    pub fn body(&mut self, bindings: Vec<Local>) -> String {
        self.scoped(bindings, |this| {
            let lines = (0..this.random.pick(&[1, 1, 2])).map(|_| this.statement()).collect();
            this.closed(lines)
        })
    }

    /// `lines` as a block that leaves no type open and little unused.
    pub fn closed(&mut self, mut lines: Vec<String>) -> String {
        lines.extend(self.settle_types());
        lines.extend(self.use_unread());
        braces(&lines)
    }

    /// Gives their types to this block's variables that would not be valid with `i32`.
    pub fn settle_types(&mut self) -> Vec<String> {
        let start = self.scope.block_start;
        let open = self.scope.locals[start..].iter_mut().filter(|local| {
            !local.known && !local.counts && Typing::unaided(&local.ty) == Typing::Known
        });
        let settle = |local: &mut Local| {
            local.known = true;
            format!("let _: {} = {};", local.ty, local.name)
        };
        open.map(settle).collect()
    }

    /// A later use that settles a type, after which the variable may be a receiver.
    fn settling_use(&mut self, depth: &usize) -> Option<String> {
        let mut open = self.scope.visible(|local| !local.known && !local.counts);
        open.retain(|index| *index >= self.scope.block_start);
        let index = self.random.pick_any(&open)?;
        let local = self.scope.locals[index].clone();
        let line = if self.scope.may_change(&local) {
            let value = self.expr(&local.ty, Typing::Known, *depth);
            self.scope.locals[index].span = local.span.hull(value.span);
            match local.ty {
                Type::Int(_) => format!("{} ^= {value};", local.name),
                _ => format!("{} = {value};", local.name),
            }
        } else {
            let copy = Local { span: local.span, ..Local::new(self.scope.fresh_name(), &local.ty) };
            let line = format!("let {}: {} = {};", copy.name, self.written(&local.ty), local.name);
            self.scope.declare(copy);
            line
        };
        self.scope.locals[index].known = true;
        Some(line)
    }

    fn binding(&mut self, depth: &usize) -> Option<String> {
        let (ty, mutable) = (self.ty(2), self.random.percent(45));
        Some(self.bind_value(&ty, mutable, *depth))
    }

    pub fn bind_value(&mut self, ty: &Type, mutable: bool, depth: usize) -> String {
        let annotated = self.sometimes(45, Garble06);
        let typing = if annotated { Typing::Inferred } else { Typing::Known };
        let (text, span) = if self.scope.nesting < 3 && depth > 0 && self.random.percent(15) {
            let is_match = self.random.percent(65);
            let (text, _, span) =
                self.valued_branches(&Goal { ty: ty.clone(), typing, depth }, is_match);
            (text, span)
        } else {
            let value = self.expr(ty, typing, depth);
            (value.text, value.span)
        };
        let name = self.field_named_for(ty).unwrap_or_else(|| self.binding_name(&[]));
        self.declaration(Local { mutable, span, ..Local::new(name, ty) }, annotated, &text)
    }

    /// A name with which a struct's shorthand can be used.
    fn field_named_for(&mut self, ty: &Type) -> Option<String> {
        let fields = self.items.declared.iter().flat_map(|declared| match declared {
            Type::Struct(item) => &item.fields[..],
            _ => &[],
        });
        let names: Vec<_> =
            fields.filter(|(_, field_ty)| field_ty == ty).map(|(name, _)| *name).collect();
        self.random.pick_any(&names).filter(|_| self.random.percent(40)).map(str::to_owned)
    }

    pub fn declaration(&mut self, local: Local, annotated: bool, value: &str) -> String {
        let annotation =
            if annotated { format!(": {}", self.written(&local.ty)) } else { String::new() };
        let keyword = if local.mutable { "let mut" } else { "let" };
        let line = format!("{keyword} {}{annotation} = {value};", local.name);
        self.scope.declare(local);
        line
    }

    /// A variable that has its type only from its later uses.
    fn open_binding(&mut self, _: &usize) -> Option<String> {
        let (ty, value) = match (self.random.below(6), self.int()) {
            (0..=2, int) => (Type::Int(int), self.any_literal(int, Typing::Inferred)),
            (3, int) => {
                let length = self.array_length();
                (Type::array(Type::Int(int), length), self.table(int, length, Typing::Inferred))
            }
            _ => {
                let ty = self.ty(1);
                (ty.clone(), self.expr(&ty, Typing::Inferred, 1))
            }
        };
        let local = Local {
            mutable: self.random.percent(50),
            known: value.known,
            span: value.span,
            ..Local::new(self.scope.fresh_name(), &ty)
        };
        Some(self.declaration(local, false, &value.text))
    }

    fn destructuring(&mut self, depth: &usize) -> Option<String> {
        let (ty, value) = self.subject(*depth);
        let pattern = self.irrefutable(&ty, &[]);
        pattern.bindings.into_iter().for_each(|local| self.scope.declare(local));
        Some(format!("let {} = {value};", pattern.text))
    }

    fn let_else(&mut self, depth: &usize) -> Option<String> {
        let (ty, value) = self.subject((*depth).min(1));
        let pattern = self.refutable(&ty, value.span);
        // Most other patterns fail so often that the rest of the function would seldom run.
        (!self.scope.loops.is_empty() || !ty.variants().is_empty() || self.random.percent(20))
            .then_some(())?;
        let value = if value.text.ends_with('}') {
            value.bracketed()
        } else {
            value.at_least(Level::Comparison)
        };
        let text =
            if pattern.text.contains('|') { format!("({})", pattern.text) } else { pattern.text };
        let line = format!("let {text} = {value} else {{ {} }};", self.exit());
        pattern.bindings.into_iter().for_each(|local| self.scope.declare(local));
        Some(line)
    }

    /// Tests the span that a compiler has worked out for a variable.
    pub fn edge_use(&mut self, _: &usize) -> Option<String> {
        let place = self.place(|local, place| {
            local.known && place.ty.as_int().is_some_and(|int| !local.span.covers(Span::of(int)))
        })?;
        let (subject, int) = (self.read_place(&place, 0), place.ty.as_int()?);
        let value = self.at_the_edge(&subject, int);
        let local = Local { span: value.span, ..Local::new(self.scope.fresh_name(), &place.ty) };
        Some(self.declaration(local, false, &value.text))
    }

    /// An expression that never has a value.
    pub fn exit(&mut self) -> String {
        if self.takes_risk() || self.random.percent(4) {
            return self.random.pick(&["panic!()", "unreachable!()"]).into();
        }
        if self.scope.loops.is_empty() || self.random.percent(20) {
            return format!("return {}", self.early_result());
        }
        let keyword = self.random.pick(&["break", "continue"]);
        let labels: Vec<_> =
            self.scope.loops.iter().filter_map(|enclosing| enclosing.label.clone()).collect();
        match self.random.pick_any(&labels).filter(|_| self.random.percent(75)) {
            Some(label) => format!("{keyword} {label}"),
            None => keyword.into(),
        }
    }

    fn passed_check(&mut self, _: &usize) -> Option<String> {
        let (line, guard) = self.telling_check()?;
        Some(self.then_relying(line, &guard, true))
    }

    /// `line`, often followed by an operation that relies on having got past it.
    fn then_relying(&mut self, mut line: String, guard: &Guard, outcome: bool) -> String {
        if self.random.percent(20) {
            // A line that may not run shows nothing.
            line = format!("if {} {{ {line} }}", self.condition(0).as_head());
        }
        let (value, int) = self.relying_on(guard, outcome);
        match self.mix_in(&value, int).filter(|_| self.random.percent(65)) {
            Some(use_of_it) => format!("{line}\n{use_of_it}"),
            None => line,
        }
    }

    pub fn conditional_exit(&mut self, depth: &usize) -> Option<String> {
        let in_loop = !self.scope.loops.is_empty();
        if self.random.percent(if in_loop { 40 } else { 15 }) {
            return Some(format!("if {} {{ {}; }}", self.condition(*depth).as_head(), self.exit()));
        }
        let guard = if in_loop { self.guard()? } else { self.lopsided_guard(false)? };
        let last_change = self.random.percent(30).then(|| self.assignment(&0)).flatten();
        let last_change = last_change.map(|line| line + " ").unwrap_or_default();
        let line = format!("if {} {{ {last_change}{}; }}", guard.condition.as_head(), self.exit());
        Some(self.then_relying(line, &guard, false))
    }

    fn assertion(&mut self, depth: &usize) -> Option<String> {
        let guard = self.lopsided_guard(true)?;
        let line = match self.random.below(8) {
            0 => {
                let int = self.int();
                let left = self.number(int, Typing::Known, *depth);
                let right = self.borrowing(&left, |this| this.number(int, Typing::Inferred, 1));
                return Some(format!("assert_ne!({left}, {right});"));
            }
            1 => {
                let (left, right) = self.comparands(1)?;
                let name = if self.takes_risk() { "assert_eq" } else { "assert_ne" };
                return Some(format!("{name}!({left}, {right});"));
            }
            2 => format!("assert_eq!({}, true);", guard.condition),
            _ => format!("assert!({});", guard.condition),
        };
        Some(self.then_relying(line, &guard, true))
    }
}
