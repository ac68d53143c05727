//! Blocks, `let`, `if`, `match` and leaving a function.

use super::checker::Case;
use super::checker::{Checker, Obligation};
use super::coverage::outline;
use super::expressions::{Expect, Typed};
use super::types::{Constraint, Form, Ty};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::syntax::tree::{self, ExprKind, Statement};
use crate::compiler::native::typed::{Arm, Base, Expr, Kind, Pattern, Place};

impl<'t> Checker<'t, '_> {
    pub(super) fn block(
        &mut self,
        statements: &'t [Statement<'t>],
        tail: Option<&'t tree::Expr<'t>>,
        expect: Expect,
        span: Span,
    ) -> Typed {
        self.scoped(|this| {
            let mut checked = Vec::with_capacity(statements.len() + 1);
            let mut value = None;
            for (index, statement) in statements.iter().enumerate() {
                let is_last = index + 1 == statements.len() && tail.is_none();
                match statement {
                    Statement::Let(binding) => checked.push(this.binding(binding)),
                    Statement::Expr(expr, Some(end))
                        if is_last && expect.is_result && !this.body.diverges =>
                    {
                        value = Some(this.result_before_semicolon(expr, *end, expect));
                    }
                    Statement::Expr(expr, Some(_)) => {
                        this.warn_if_unused(expr);
                        checked.push(this.infer(expr).0);
                    }
                    Statement::Expr(expr, None) => checked.push(this.expect(expr, Ty::UNIT)),
                }
            }
            let (value, ty) = match (value, tail) {
                (Some(value), _) => value,
                (None, Some(tail)) => this.check(tail, expect),
                (None, None) => (Expr::unit(span), this.missing_value(expect, span)),
            };
            checked.push(value);
            (Expr { kind: Kind::Block(checked), span }, ty)
        })
    }

    /// The type of a block that ends without a value.
    fn missing_value(&mut self, expect: Expect, block: Span) -> Ty {
        match expect.ty {
            _ if self.body.diverges => self.types.unknown(Constraint::Never),
            Some(ty) if !self.types.unify(ty, Ty::UNIT) => {
                let message =
                    format!("expected {}, but this block ends without a value", self.describe(ty));
                let diagnostic = Diagnostic::new(Span { start: block.end - 1, ..block }, message);
                self.error(diagnostic.help("end it with an expression that has no `;` after it"))
            }
            _ => Ty::UNIT,
        }
    }

    /// Garble takes `x;` at the end of a function for its result, and published programs rely on it.
    fn result_before_semicolon(
        &mut self,
        expr: &'t tree::Expr<'t>,
        end: Span,
        expect: Expect,
    ) -> Typed {
        let (checked, ty) = self.check(expr, Expect { ty: None, is_result: true });
        if self.body.diverges {
            return (checked, self.types.unknown(Constraint::Never));
        }
        if self.body.result.is_some_and(|result| self.types.unify(result, ty)) {
            let warning = Diagnostic::new(
                end,
                "Rust would drop this value, but here it is the function's result",
            );
            self.warnings.add(warning.help("remove the `;`"));
            return (checked, ty);
        }
        (checked, self.missing_value(Expect { ty: expect.ty.or(self.body.result), ..expect }, end))
    }

    fn binding(&mut self, binding: &'t tree::Let<'t>) -> Expr {
        let (span, declared) = (
            binding.pattern.span,
            binding.ty.as_ref().map(|ty| self.resolve_for(ty, &binding.value)),
        );
        let (value, ty) = self.check(&binding.value, Expect { ty: declared, is_result: false });
        let bind = |pattern| Expr { kind: Kind::Let(Box::new(pattern), Box::new(value)), span };
        let Some(block) = &binding.otherwise else {
            return bind(self.certain_pattern(
                &binding.pattern,
                ty,
                "write `let … else { … };` or `if let`",
            ));
        };
        let diverged = std::mem::take(&mut self.body.diverges);
        let (otherwise, _) = self.infer(block);
        if !std::mem::replace(&mut self.body.diverges, diverged) {
            let help = "end it with `return`, `break`, `continue` or `panic!()`";
            self.error(
                Diagnostic::new(block.span, "the `else` of a `let` has to leave").help(help),
            );
        }
        let (pattern, _) = self.pattern(&binding.pattern, ty);
        self.warn_unless_tested(&binding.pattern, &pattern);
        let operands = vec![bind(pattern), otherwise];
        Expr { kind: Kind::Logic { is_and: false, operands }, span }
    }

    /// The variables of its `let`s stay in scope.
    fn condition(&mut self, condition: &'t tree::Expr<'t>) -> Expr {
        let span = condition.span;
        match &condition.kind {
            ExprKind::Logic { is_and: true, operands } => {
                self.logic(true, operands, span, Self::condition)
            }
            ExprKind::Let(pattern, value) => {
                let (value, ty) = self.infer(value);
                Expr {
                    kind: Kind::Let(Box::new(self.pattern(pattern, ty).0), Box::new(value)),
                    span,
                }
            }
            ExprKind::Assign { operator: None, at, .. } => {
                self.wrong(
                    Diagnostic::new(*at, "a condition cannot assign")
                        .help("to compare, write `==`"),
                )
                .0
            }
            _ => self.expect(condition, Ty::BOOL),
        }
    }

    /// What all the arms of a branch have to give.
    fn of_arms(&mut self, expect: Expect) -> (Expect, Ty) {
        let ty = expect.ty.unwrap_or_else(|| self.types.unknown(Constraint::Never));
        (Expect { ty: Some(ty), ..expect }, ty)
    }

    pub(super) fn conditional(
        &mut self,
        arms: &'t [(tree::Expr<'t>, tree::Expr<'t>)],
        otherwise: Option<&'t tree::Expr<'t>>,
        expect: Expect,
        span: Span,
    ) -> Typed {
        let first_slot = self.body.slots;
        let (mut expect, mut ty) = self.of_arms(expect);
        expect.is_result &= otherwise.is_some();
        let (mut checked, mut diverges, mut all_before_diverge) = (Vec::new(), false, true);
        for (written, body) in arms {
            self.scoped(|this| {
                let condition = this.condition(written);
                if let (ExprKind::Let(written, _), Kind::Let(pattern, _)) =
                    (&written.kind, &condition.kind)
                {
                    this.warn_unless_tested(written, pattern);
                }
                diverges |= std::mem::take(&mut this.body.diverges) && all_before_diverge;
                checked.push((condition, this.check(body, expect).0));
                all_before_diverge &= std::mem::take(&mut this.body.diverges);
            });
        }
        let last = otherwise.map_or_else(|| Expr::unit(span), |block| self.check(block, expect).0);
        if otherwise.is_none() && !self.types.unify(ty, Ty::UNIT) {
            let message = format!("this `if` has to give {}, but has no `else`", self.describe(ty));
            let keyword = Span { end: span.start + 2, ..span };
            ty = self
                .error(Diagnostic::new(keyword, message).help("add an `else` that gives one too"));
        }
        self.body.diverges = diverges || (self.body.diverges && all_before_diverge);
        checked.push((Expr::number(true, span), last));
        (Expr { kind: Kind::If { arms: checked, first_slot }, span }, ty)
    }

    pub(super) fn choice(
        &mut self,
        value: &'t tree::Expr<'t>,
        written: &'t [tree::Arm<'t>],
        expect: Expect,
        span: Span,
    ) -> Typed {
        let (checked, of) = self.infer(value);
        self.is_beyond_0_1 |= matches!(self.types.form(of), Form::Array(..));
        let (first_slot, diverges) = (self.body.slots, std::mem::take(&mut self.body.diverges));
        let ((expect, ty), mut all_diverge) = (self.of_arms(expect), true);
        let matched = match checked.kind {
            Kind::Read(Place { base: Base::Variable(slot), .. }) => Some(slot),
            _ => None,
        };
        let arm = |arm: &'t tree::Arm<'t>| {
            self.scoped(|this| {
                let (pattern, binds_in_alternatives) = this.pattern(&arm.pattern, of);
                let (assignments, outer) = (this.body.assignments, this.body.matched.len());
                this.body.matched.extend(matched);
                let guard = arm.guard.as_ref().map(|guard| this.condition(guard));
                this.body.matched.truncate(outer);
                let repeats_guard = binds_in_alternatives || this.body.assignments > assignments;
                this.body.diverges = false;
                let (body, _) = this.check(&arm.body, expect);
                all_diverge &= std::mem::take(&mut this.body.diverges);
                Arm { pattern, guard, repeats_guard, body }
            })
        };
        let arms: Vec<_> = written.iter().map(arm).collect();
        self.body.diverges = diverges || all_diverge;
        let certain =
            arms.iter().filter(|arm| arm.guard.is_none()).map(|arm| outline(&arm.pattern));
        let help =
            "add an arm for it, or `_ => …` for all the rest; arms with an `if` do not count";
        self.defer(Obligation::Covered(certain.collect(), help), of, value.span);
        let case = |(written, arm): (_, &Arm)| Case { written, outline: outline(&arm.pattern) };
        self.defer(Obligation::Reached(written.iter().zip(&arms).map(case).collect()), of, span);
        (Expr::choice(checked, arms, first_slot, span), ty)
    }

    /// For a `return` or `?`: gives the function's result type, and notes that the enclosing loops may
    /// end early.
    fn leaving(&mut self, at: Span) -> Ty {
        if self.body.loops_outside_closure.is_some() {
            let help = "write `if … else …`, or call a `fn` that returns early";
            return self.error(Diagnostic::new(at, "a closure cannot be left early").help(help));
        }
        self.body.loops.iter_mut().for_each(|each| each.may_end_early = true);
        let outside =
            || Diagnostic::new(at, "only a function can be left").help("write a `const fn`");
        self.body.result.unwrap_or_else(|| self.error(outside()))
    }

    pub(super) fn early_return(&mut self, value: Option<&'t tree::Expr<'t>>, span: Span) -> Typed {
        let result = self.leaving(span);
        let value = value.map(|value| self.expect(value, result)).unwrap_or_else(|| {
            self.demand(result, Ty::UNIT, span);
            Expr::unit(span)
        });
        self.diverge(Kind::Return(Box::new(value)), span)
    }

    pub(super) fn question_mark(&mut self, operand: &'t tree::Expr<'t>, span: Span) -> Typed {
        let ((value, ty), result) = (self.infer(operand), self.leaving(span));
        let Form::Option(inner) = self.types.form(ty) else {
            return (value, self.lacking(ty, span, "is no `Option`, which `?` takes", None));
        };
        if !matches!(self.types.form(result), Form::Option(_) | Form::Error) {
            let diagnostic = Diagnostic::new(span, "`?` needs a function that returns an `Option`");
            return self.wrong(diagnostic.help("write `.unwrap_or(…)` or a `match`"));
        }
        let slot = self.new_slot();
        let some = Pattern::Variant(1, vec![(0, Pattern::variable(slot))]);
        let none = Box::new(Expr { kind: Kind::Variant(0, Vec::new()), span });
        let arm = |pattern, body| Arm { pattern, guard: None, repeats_guard: false, body };
        let arms = vec![
            arm(some, Expr::variable(slot, Vec::new(), span)),
            arm(Pattern::Any, Expr { kind: Kind::Return(none), span }),
        ];
        (Expr::choice(value, arms, slot, span), inner)
    }
}
