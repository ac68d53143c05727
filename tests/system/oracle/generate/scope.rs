//! The variables in reach, and what else depends on the place in a function.

use super::Generator;
use super::span::Span;
use super::syntax::Expr;
use crate::oracle::tokens::{is_local, mentions};
use crate::oracle::types::Type;

#[derive(Clone)]
pub struct Local {
    pub name: String,
    pub ty: Type,
    pub mutable: bool,
    /// Whether rustc has its type yet. If not, it either gets `ty` later or falls back on `i32`.
    pub known: bool,
    pub span: Span,
    /// Whether it is a loop's counter, which may bound an inner loop.
    pub counts: bool,
    pub read: bool,
}

impl Local {
    pub fn new(name: impl Into<String>, ty: &Type) -> Self {
        Self {
            name: name.into(),
            ty: ty.clone(),
            mutable: false,
            known: true,
            span: ty.as_int().map_or(Span::ANY, Span::of),
            counts: false,
            read: false,
        }
    }

    pub fn expr(&self) -> Expr {
        Expr::atom(&self.name).known_if(self.known).spanning(self.span)
    }
}

pub struct Loop {
    pub label: Option<String>,
    pub rounds: usize,
}

#[derive(Default)]
pub struct Scope {
    /// The constants, then the variables in their order of declaration.
    pub locals: Vec<Local>,
    /// Where the innermost block's variables start in `locals`.
    pub block_start: usize,
    /// Seldom read again at once, since `x ^ x` and its kin test little.
    pub last_read: Option<usize>,
    pub loops: Vec<Loop>,
    pub result: Option<Type>,
    pub is_generic: bool,
    /// How many blocks enclose this place.
    pub nesting: usize,
    /// Earlier expressions that would still be valid here.
    pub repeatable: Vec<(Type, Expr)>,
    /// Expressions that are borrowed here, so that their variables must not change.
    borrowed: Vec<String>,
    names_given: usize,
}

impl Scope {
    pub fn declare(&mut self, local: Local) {
        self.forget(&local.name);
        self.locals.push(local);
    }

    fn forget(&mut self, name: &str) {
        self.repeatable.retain(|(_, expr)| !mentions(&expr.text, name));
    }

    /// The positions in `locals` of those that pass `test` and are not shadowed.
    pub fn visible(&self, test: impl Fn(&Local) -> bool) -> Vec<usize> {
        let shadowed = |index: usize| {
            self.locals[index + 1..].iter().any(|later| later.name == self.locals[index].name)
        };
        let all = 0..self.locals.len();
        all.filter(|index| test(&self.locals[*index]) && !shadowed(*index)).collect()
    }

    pub fn may_change(&self, local: &Local) -> bool {
        local.mutable && !self.borrowed.iter().any(|text| mentions(text, &local.name))
    }

    /// How often this place runs in one call, at most.
    pub fn rounds(&self) -> usize {
        self.loops.iter().map(|enclosing| enclosing.rounds.max(1)).product()
    }

    pub fn fresh_name(&mut self) -> String {
        self.names_given += 1;
        format!("v{}", self.names_given)
    }
}

impl Generator {
    /// Runs `write` in a block that starts with `bindings`.
    pub fn scoped<T>(&mut self, bindings: Vec<Local>, write: impl FnOnce(&mut Self) -> T) -> T {
        let start = self.scope.locals.len();
        let outer_start = std::mem::replace(&mut self.scope.block_start, start);
        self.scope.nesting += 1;
        bindings.into_iter().for_each(|local| self.scope.declare(local));
        let written = write(self);
        for local in self.scope.locals.split_off(start) {
            self.scope.forget(&local.name);
        }
        self.scope.nesting -= 1;
        self.scope.block_start = outer_start;
        written
    }

    /// Runs `write` where Rust holds a reference to `expr`.
    pub fn borrowing<T>(&mut self, expr: &Expr, write: impl FnOnce(&mut Self) -> T) -> T {
        self.scope.borrowed.push(expr.text.clone());
        let written = write(self);
        self.scope.borrowed.pop();
        written
    }

    /// A name that is not among `taken`, and that sometimes shadows another.
    pub fn binding_name(&mut self, taken: &[Local]) -> String {
        // A variable whose type is still open must stay in reach of the line that settles it.
        let shadowable = self.scope.visible(|local| {
            local.known
                && local.read
                && is_local(&local.name)
                && taken.iter().all(|other| other.name != local.name)
        });
        match self.random.pick_any(&shadowable) {
            Some(index) if self.random.percent(18) => self.scope.locals[index].name.clone(),
            _ => self.scope.fresh_name(),
        }
    }
}
