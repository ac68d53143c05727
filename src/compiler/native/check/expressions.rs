//! Expressions: the dispatch, names, and values that are built from parts.

use super::checker::{Checker, Duty, Item, listed, nearest};
use super::types::{Clue, Form, Ty};
use crate::compiler::native::mistake::{Mistake, Span};
use crate::compiler::native::number::{Bounds, Number};
use crate::compiler::native::panics::Reason;
use crate::compiler::native::syntax::tree::{self, ExprKind, Name, Path};
use crate::compiler::native::typed::{Expr, Kind};
use crate::support::text::quoted;
use crate::value::IntType;

/// What the surroundings want of an expression.
#[derive(Clone, Copy, Default)]
pub(super) struct Expect {
    pub(super) ty: Option<Ty>,
    /// Its value is the function's, so a `;` after it is forgiven.
    pub(super) is_result: bool,
}

pub(super) type Typed = (Expr, Ty);

impl<'t> Checker<'t, '_> {
    pub(super) fn infer(&mut self, expr: &'t tree::Expr<'t>) -> Typed {
        self.check(expr, Expect::default())
    }

    pub(super) fn expect(&mut self, expr: &'t tree::Expr<'t>, ty: Ty) -> Expr {
        self.check(expr, Expect { ty: Some(ty), is_result: false }).0
    }

    pub(super) fn check(&mut self, expr: &'t tree::Expr<'t>, expect: Expect) -> Typed {
        let diverged = std::mem::take(&mut self.body.diverges);
        let checked = self.descend(expr.span, |this| this.check_kind(expr, expect));
        let (checked, ty) = checked.unwrap_or_else(|| (Expr::unit(expr.span), Ty::ERROR));
        self.body.diverges |= diverged;
        if let Some(expected) = expect.ty {
            self.demand(expected, ty, expr.span);
        }
        (checked, expect.ty.unwrap_or(ty))
    }

    fn check_kind(&mut self, expr: &'t tree::Expr<'t>, expect: Expect) -> Typed {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Bool(value) => (Expr::number(*value, span), Ty::BOOL),
            ExprKind::Number(number, suffix) => self.literal((*number).into(), *suffix, span),
            ExprKind::Bytes(bytes) => self.bytes(bytes, span),
            ExprKind::Path(path) => self.path(path, span, expect.ty),
            ExprKind::Group(inner) | ExprKind::Borrow(inner) => self.check(inner, expect),
            ExprKind::Tuple(parts) => self.tuple(parts, expect.ty, span),
            ExprKind::Array(items) => self.array(items, expect.ty, span),
            ExprKind::Repeat(item, len) => self.repeat(item, len, expect.ty, span),
            ExprKind::Struct { name, fields, base } => {
                self.structure(*name, fields, base.as_deref(), span)
            }
            ExprKind::Range { start, end, is_inclusive } => {
                self.sequence([start, end], *is_inclusive, span)
            }
            ExprKind::Negate(operand) => self.negation(operand, span),
            ExprKind::Not(operand) => self.inversion(operand, span),
            ExprKind::Chain(first, links) => self.chain(first, links, span),
            ExprKind::Logic { is_and, operands } => (
                self.logic(*is_and, operands, span, |this, operand| this.expect(operand, Ty::BOOL)),
                Ty::BOOL,
            ),
            ExprKind::Cast(operand, ty) => self.cast(operand, ty, span),
            ExprKind::Assign { target, operator, at, value } => {
                (self.assignment(target, *operator, *at, value), Ty::UNIT)
            }
            ExprKind::Field(..) | ExprKind::Index(..) => {
                let (place, ty) = self.place(expr);
                (Expr { kind: Kind::Read(place), span }, ty)
            }
            ExprKind::Call(path, arguments) => {
                self.deeper(1, |this| this.call(path, arguments, span, expect.ty))
            }
            ExprKind::Method(receiver, name, arguments) => {
                self.deeper(1, |this| this.method(receiver, *name, arguments))
            }
            ExprKind::Try(operand, at) => self.question_mark(operand, *at),
            ExprKind::Block(statements, tail) => {
                self.block(statements, tail.as_deref(), expect, span)
            }
            ExprKind::If(arms, otherwise) => {
                self.conditional(arms, otherwise.as_deref(), expect, span)
            }
            ExprKind::Match(value, arms) => self.choice(value, arms, expect, span),
            ExprKind::For(each) => (self.for_loop(each, span), Ty::UNIT),
            ExprKind::Break(label) => self.leave_round(*label, true, span),
            ExprKind::Continue(label) => self.leave_round(*label, false, span),
            ExprKind::Return(value) => self.early_return(value.as_deref(), span),
            ExprKind::Assert(condition) => {
                let condition = Box::new(self.expect(condition, Ty::BOOL));
                (Expr { kind: Kind::Require(condition, Reason::Assertion), span }, Ty::UNIT)
            }
            ExprKind::Panic => self.diverge(
                Kind::Require(Box::new(Expr::number(false, span)), Reason::Explicit),
                span,
            ),
            ExprKind::Blank => {
                self.wrong(Mistake::new(span, "`_` has no value").help("name the variable"))
            }
            ExprKind::Let(..) => {
                let help =
                    "it can be the condition of an `if` or a guard, or be joined to one by `&&`";
                self.wrong(Mistake::new(span, "`let` is not an expression").help(help))
            }
        }
    }

    /// An expression after which no run goes on, and which therefore fits any type.
    pub(super) fn diverge(&mut self, kind: Kind, span: Span) -> Typed {
        self.body.diverges = true;
        (Expr { kind, span }, self.types.unknown(Clue::Never))
    }

    pub(super) fn literal(&mut self, number: Number, suffix: Option<IntType>, at: Span) -> Typed {
        let ty = suffix.map_or_else(|| self.unknown_integer(), Ty::int);
        if number > i128::from(i8::MAX) || number < i128::from(i8::MIN) {
            self.later(Duty::Fits(number), ty, at);
        }
        (Expr::number(number, at), ty)
    }

    fn bytes(&mut self, bytes: &[u8], span: Span) -> Typed {
        self.budget.hold(bytes.len() * 2 * size_of::<Expr>());
        if let Err(limit) = self.budget.spend(bytes.len()) {
            return self.wrong(limit.at(span));
        }
        let kind = Kind::List(bytes.iter().map(|byte| Expr::number(*byte, span)).collect());
        (Expr { kind, span }, self.types.array(Ty::int(IntType::U8), bytes.len()))
    }

    pub(super) fn path(&mut self, path: &'t Path<'t>, span: Span, expected: Option<Ty>) -> Typed {
        let name = path.name;
        if path.owner.is_none() && path.generics.is_empty() {
            if let Some(variable) = self.variable(name.text) {
                return (Expr::variable(variable.slot, Vec::new(), span), variable.ty);
            }
            if let Some(generic) = self.generic(name.text) {
                return (
                    Expr { kind: Kind::Length(self.record(generic)), span },
                    Ty::int(IntType::Usize),
                );
            }
            if let Some(&Item::Constant(index)) = self.items.get(name.text) {
                let (ty, constant) = self.constant(index, span);
                return (
                    Expr { kind: constant.map_or(Kind::List(Vec::new()), Kind::Constant), span },
                    ty,
                );
            }
        }
        if let Some((number, ty)) = self.integer_constant(path) {
            return (Expr::number(number, span), ty);
        }
        self.construct(path, None, span, expected)
    }

    /// `u8::MAX` and the like.
    pub(super) fn integer_constant(&mut self, path: &'t Path<'t>) -> Option<(Number, Ty)> {
        let owner = path.owner.filter(|_| ["MIN", "MAX", "BITS"].contains(&path.name.text))?;
        let owner = self.named_type(owner, &path.generics, true);
        let Form::Int(ty) = self.types.form(owner) else { return None };
        self.is_beyond_0_1 = true;
        Some(match path.name.text {
            "MIN" => (Bounds::of(ty).least, owner),
            "MAX" => (Bounds::of(ty).most, owner),
            _ => (ty.bits().into(), Ty::int(IntType::U32)),
        })
    }

    pub(super) fn unknown_name(&mut self, name: Name<'t>) -> Mistake {
        let (shown, waiting) =
            (quoted(name.text), self.outer.last().filter(|_| self.body.result.is_none()));
        let has_variant = |members: &&Option<_>| {
            members.as_ref().is_some_and(|members: &std::rc::Rc<super::checker::Members<'_>>| {
                members.is_enum && members.positions.contains_key(name.text)
            })
        };
        let (message, help) = if waiting
            .is_some_and(|body| body.variables.get(name.text).is_some_and(|all| !all.is_empty()))
        {
            let help =
                "a length, or an end of a range that is used as an array, has to be a constant";
            (format!("{shown} is a variable, and this must be known when compiling"), help.into())
        } else if waiting.is_some_and(|body| body.generics.contains(&name.text)) {
            let help = "as in Rust, a generic length stands alone; add another generic constant";
            (format!("a constant cannot be computed from {shown}"), help.into())
        } else if let Some(Item::Function(_)) = self.items.get(name.text) {
            ("functions as values are not part of this language".into(), "call it".into())
        } else if let Some((_, owner)) =
            self.members.iter().zip(&self.program.types).find(|(members, _)| has_variant(members))
        {
            let full = quoted(&format!("{}::{}", owner.name.text, name.text));
            (format!("nothing here is named {shown}"), format!("write the variant in full: {full}"))
        } else {
            let functions = self.program.functions.iter().map(|own| own.name.text);
            let constants = self.program.constants.iter().map(|own| own.name.text);
            let known = self.body.declared.iter().rev().copied().chain(constants).chain(functions);
            let help = nearest(name.text, known)
                .unwrap_or("define it first, with `let`, `const` or `fn`".into());
            (format!("nothing here is named {shown}"), help)
        };
        Mistake::new(name.span, message).help(help)
    }

    fn tuple(&mut self, parts: &'t [tree::Expr<'t>], expected: Option<Ty>, span: Span) -> Typed {
        let wanted = match expected.map(|ty| self.types.form(ty)) {
            Some(Form::Tuple(fields)) if fields.len() == parts.len() => Some(fields),
            _ => None,
        };
        let check = |(index, part)| {
            self.check(part, Expect { ty: wanted.as_ref().map(|all| all[index]), is_result: false })
        };
        let (parts, types): (Vec<_>, Vec<_>) = parts.iter().enumerate().map(check).unzip();
        (Expr { kind: Kind::List(parts), span }, self.compose(Form::Tuple(types.into()), span))
    }

    fn element_type(&mut self, expected: Option<Ty>, at: Span) -> Ty {
        match expected.map(|ty| self.types.form(ty)) {
            Some(Form::Array(element, _)) => element,
            _ => self.unknown(at, "give its type, as in `let items: [u8; 0] = [];`"),
        }
    }

    fn array(&mut self, items: &'t [tree::Expr<'t>], expected: Option<Ty>, span: Span) -> Typed {
        let element = self.element_type(expected, span);
        let kind = Kind::List(items.iter().map(|item| self.expect(item, element)).collect());
        let len = self.types.add(Form::Length(items.len() as u32));
        (Expr { kind, span }, self.compose(Form::Array(element, len), span))
    }

    fn repeat(
        &mut self,
        item: &'t tree::Expr<'t>,
        len: &'t tree::Expr<'t>,
        expected: Option<Ty>,
        span: Span,
    ) -> Typed {
        let (element, len) = (self.element_type(expected, span), self.length(len));
        let kind = Kind::Repeat(Box::new(self.expect(item, element)), self.record(len));
        (Expr { kind, span }, self.compose(Form::Array(element, len), span))
    }

    /// A range that is not looped over is the array of its numbers.
    fn sequence(&mut self, ends: [&'t tree::Expr<'t>; 2], is_inclusive: bool, span: Span) -> Typed {
        let [Some(start), Some(end)] = ends.map(|end| self.constant_number(end, None)) else {
            return (Expr::unit(span), Ty::ERROR);
        };
        let element = self.unknown_integer();
        for (written, number) in ends.into_iter().zip([start, end]) {
            self.expect(written, element);
            self.later(Duty::Fits(number), element, written.span);
        }
        let count = (end + Number::from(is_inclusive) - start).max(Number::ZERO);
        let len = self.known_length(Some(count), span);
        let kind = Kind::Sequence(Box::new(start), count.as_u32());
        (Expr { kind, span }, self.compose(Form::Array(element, len), span))
    }

    /// The struct of this name, and the position and type of each of these fields.
    pub(super) fn struct_fields(
        &mut self,
        name: Name<'t>,
        fields: impl Iterator<Item = Name<'t>>,
        may_leave_out: bool,
        help: &str,
    ) -> (Ty, Vec<(u32, Ty)>) {
        let (ty, wrong) = (self.named_type(name, &[], true), (0, Ty::ERROR));
        let Some(members) = self.members_of(ty).filter(|members| !members.is_enum) else {
            if !self.is_error(ty) {
                self.error(Mistake::new(
                    name.span,
                    format!("{} is not a struct", quoted(name.text)),
                ));
            }
            return (Ty::ERROR, fields.map(|_| wrong).collect());
        };
        let (mut is_given, mut found) = (foldhash::HashSet::default(), Vec::new());
        for field in fields {
            let position = self.member(ty, &members, field);
            if position.is_some_and(|position| !is_given.insert(position)) {
                let message = format!("the field {} is given twice", quoted(field.text));
                self.error(Mistake::new(field.span, message).help("remove one"));
            }
            let ty = position.and_then(|position| members.types[position as usize].as_ref());
            found.push(position.zip(ty.map(|ty| ty[0])).unwrap_or(wrong));
        }
        if !may_leave_out && found.len() < members.names.len() {
            let missing =
                (0..).zip(&members.names).filter(|(position, _)| !is_given.contains(position));
            let message = format!(
                "this {} lacks {}",
                quoted(name.text),
                listed(missing.map(|(_, name)| *name))
            );
            self.error(Mistake::new(name.span, message).help(help));
        }
        (ty, found)
    }

    fn structure(
        &mut self,
        name: Name<'t>,
        fields: &'t [(Name<'t>, tree::Expr<'t>)],
        base: Option<&'t tree::Expr<'t>>,
        span: Span,
    ) -> Typed {
        let (names, help) =
            (fields.iter().map(|(name, _)| *name), "give every field, or end with `..other`");
        let (ty, found) = self.struct_fields(name, names, base.is_some(), help);
        let values = found.into_iter().zip(fields);
        let fields =
            values.map(|((position, ty), (_, value))| (position, self.expect(value, ty))).collect();
        let base = base.map(|base| Box::new(self.expect(base, ty)));
        let len = self.members_of(ty).map_or(0, |members| members.names.len() as u32);
        (Expr { kind: Kind::Struct { len, fields, base }, span }, ty)
    }
}
