//! `if`, `if let` and `match`, for their values and as statements.

use super::expressions::{Goal, Typing};
use super::patterns::Pattern;
use super::scope::Local;
use super::span::Span;
use super::syntax::{Expr, Level, braces};
use super::{Dialect, Generator};
use crate::oracle::types::{Type, list, tuple};

impl Generator {
    /// Something to match on.
    pub fn subject(&mut self, depth: usize) -> (Type, Expr) {
        if self.random.percent(55)
            && let Some(place) = self.place(|local, place| local.known && !place.ty.is_scalar())
        {
            return (place.ty.clone(), self.read_place(&place, depth.min(1)));
        }
        let ty = match self.random.below(5) {
            0 => {
                let types = vec![self.ty(0), self.ty(0)];
                let parts = self.all(&types, Typing::Known, depth);
                return (Type::Tuple(types), Expr::atom(tuple(&parts)));
            }
            1 if self.has(Dialect::Rust) => Type::option(Type::Int(self.int())),
            2 => self.ty(1),
            _ => Type::Int(self.int()),
        };
        (ty.clone(), self.expr(&ty, Typing::Known, depth))
    }

    /// What follows an `if`, and the names that it binds.
    fn head(&mut self, depth: usize) -> (String, Vec<Local>) {
        if !self.sometimes(25, Dialect::Rust) {
            return (self.condition(depth).as_head().text, Vec::new());
        }
        self.scoped(Vec::new(), |this| {
            let mut links = Vec::new();
            let count = this.random.pick(&[1, 1, 2, 2, 3]);
            let surely_let = this.random.below(count.min(2));
            for index in 0..count {
                let link = |expr: Expr| expr.at_least(Level::Comparison).as_head();
                if index == surely_let || this.random.percent(25) {
                    let (ty, subject) = this.subject(depth.min(1));
                    let pattern = this.refutable(&ty, subject.span);
                    links.push(format!("let {} = {}", pattern.text, link(subject)));
                    pattern.bindings.into_iter().for_each(|local| this.scope.declare(local));
                } else {
                    links.push(link(this.condition(1)).text);
                }
            }
            (links.join(" && "), this.scope.locals[this.scope.block_start..].to_vec())
        })
    }

    pub fn arm_guard(&mut self, subject: &Expr, percent: usize) -> String {
        if self.sometimes(percent, Dialect::Rust) {
            let depth = self.random.between(1, 2);
            // A guard sees its arm's names through references, too.
            let bound = self.scope.locals[self.scope.block_start..].iter().map(|local| &local.name);
            let borrowed = Expr::atom(format!("{subject} {}", list(bound)));
            format!(" if {}", self.borrowing(&borrowed, |this| this.condition(depth)))
        } else {
            String::new()
        }
    }

    /// A `match`, whose `body` is told each arm's number.
    fn matching(
        &mut self,
        depth: usize,
        mut body: impl FnMut(&mut Self, usize) -> String,
    ) -> String {
        let (ty, subject) = self.subject(depth);
        let exact = self.random.percent(45);
        let loose = if exact { self.random.pick(&[0, 0, 1]) } else { self.random.between(1, 2) };
        let mut patterns: Vec<_> = (0..loose).map(|_| self.refutable(&ty, subject.span)).collect();
        let mut covering = self.partition(&ty, if exact { 4 } else { 1 });
        self.random.shuffle(&mut covering);
        patterns.extend(covering);
        let arms = patterns.into_iter().enumerate().map(|(index, Pattern { text, bindings })| {
            self.scoped(bindings, |this| {
                let guard = this.arm_guard(&subject, if index < loose { 45 } else { 0 });
                format!("{text}{guard} => {},", body(this, index))
            })
        });
        format!("match {} {}", subject.as_head(), braces(&arms.collect::<Vec<_>>()))
    }

    /// The first branch shows the type, and the others may leave instead of having a value.
    fn branch_value(&mut self, goal: &Goal, index: usize, whole: &mut Option<Expr>) -> String {
        if index > 0 && self.sometimes(5, Dialect::Rust) {
            return self.exit();
        }
        let typing = if index == 0 { goal.typing } else { Typing::Inferred };
        let depth = self.up_to(goal.depth);
        let value = self.expr(&goal.ty, typing, depth).as_tail();
        let so_far = whole.get_or_insert(value.clone());
        so_far.span = so_far.span.hull(value.span);
        value.text
    }

    /// The text has a line for each branch.
    pub fn valued_branches(&mut self, goal: &Goal, is_match: bool) -> (String, bool, Span) {
        let mut whole = None;
        let text = if is_match {
            self.matching(goal.depth.min(1), |this, index| {
                this.branch_value(goal, index, &mut whole)
            })
        } else {
            let (head, bindings) = self.head(goal.depth);
            let then = self.scoped(bindings, |this| this.branch_value(goal, 0, &mut whole));
            let mut text = format!("if {head} {} else ", braces(&[then]));
            if self.sometimes(12, Dialect::Garble06) {
                let condition = self.condition(0).as_head();
                let value = self.branch_value(goal, 1, &mut whole);
                text += &format!("if {condition} {} else ", braces(&[value]));
            }
            text + &braces(&[self.branch_value(goal, 1, &mut whole)])
        };
        let whole = whole.expect("the first branch has a value");
        (text, whole.known, whole.span)
    }

    pub fn if_expression(&mut self, goal: &Goal) -> Option<Expr> {
        let (text, known, span) = self.valued_branches(goal, false);
        Some(self.operand_block(&text).known_if(known).spanning(span))
    }

    pub fn match_expression(&mut self, goal: &Goal) -> Option<Expr> {
        let (text, known, span) = self.valued_branches(goal, true);
        Some(self.operand_block(&text).known_if(known).spanning(span))
    }

    pub fn if_statement(&mut self, depth: &usize) -> Option<String> {
        (self.scope.nesting < 3).then_some(())?;
        let (head, bindings) = self.head(*depth);
        let then = self.body(bindings);
        Some(match self.random.below(10) {
            0..=2 => format!("if {head} {then} else {}", self.body(Vec::new())),
            3 if self.has(Dialect::Garble06) => {
                format!("if {head} {then} else {}", self.if_statement(&1)?)
            }
            _ => format!("if {head} {then}"),
        })
    }

    /// An `if` whose branches do what only its condition makes safe.
    pub fn guarded_statement(&mut self, _: &usize) -> Option<String> {
        (self.scope.nesting < 3).then_some(())?;
        let guard = self.guard()?;
        let mut branches = Vec::new();
        for outcome in [true, false].into_iter().take(self.random.between(1, 2)) {
            // An effect may come between the test and the use, and void what the test showed.
            let mut lines =
                Vec::from_iter(self.random.percent(15).then(|| self.assignment(&1)).flatten());
            let (value, int) = self.relying_on(&guard, outcome);
            lines.push(self.mix_in(&value, int)?);
            if self.sometimes(20, Dialect::Rust) {
                lines.push(format!("{};", self.exit()));
            }
            branches.push(braces(&lines));
            if lines.len() > 1 {
                break;
            }
        }
        Some(format!("if {} {}", guard.condition.as_head(), branches.join(" else ")))
    }

    pub fn match_statement(&mut self, depth: &usize) -> Option<String> {
        (self.scope.nesting < 3).then_some(())?;
        Some(self.matching(*depth, |this, index| match this.random.below(8) {
            0 if index > 0 && this.has(Dialect::Rust) => this.exit(),
            1 if this.has(Dialect::Rust) => "{}".into(),
            2 => this.body(Vec::new()),
            _ => match this.assignment(&1) {
                Some(assignment) if this.sometimes(50, Dialect::Rust) => {
                    assignment.trim_end_matches(';').into()
                }
                assignment => format!("{{ {} }}", assignment.unwrap_or_default()),
            },
        }))
    }
}
