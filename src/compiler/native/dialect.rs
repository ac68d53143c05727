//! Whether a program is written in the syntax of Garble 0.1.
//!
//! Such a program's results have always been printed with suffixes, as `126u64`. That compiler is slow
//! and has no limits on time or memory, so it is not asked. This lists what it can read, and anything
//! that is not listed, now or later, is not 0.1.

use super::syntax::tree::{
    Expr, ExprKind, Function, Operator, Pattern, PatternKind, Program, Shape, Statement, Type,
    TypeKind,
};

pub(super) fn is_garble_0_1(text: &str, program: &Program<'_>) -> bool {
    let reader = Reader { text };
    let types = |types: &[Type<'_>]| types.iter().all(|ty| reader.ty(ty));
    !program.has_hidden_syntax
        && program.constants.is_empty()
        && program.functions.iter().all(|function| reader.function(function))
        && program.types.iter().all(|definition| match &definition.shape {
            Shape::Struct(fields) => fields.iter().all(|(_, ty)| reader.ty(ty)),
            Shape::Enum(variants) => {
                variants.iter().flat_map(|(_, fields)| fields).all(|all| types(all))
            }
            Shape::Alias(_) => false,
        })
}

/// Where an expression stands. Garble 0.1 takes fewer kinds in each than in the one before.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Position {
    Statement,
    Whole,
    /// Beside a binary operator or before `as`.
    Operand,
    /// After a unary operator, or before `.` or `[`.
    Tight,
}

struct Reader<'t> {
    text: &'t str,
}

fn is_plain_name(pattern: &Pattern<'_>, may_be_mutable: bool) -> bool {
    match &pattern.kind {
        PatternKind::Name { is_mutable, inner: None, .. } => may_be_mutable || !is_mutable,
        kind => matches!(kind, PatternKind::Blank),
    }
}

fn is_variable(expr: &Expr<'_>) -> bool {
    matches!(&expr.kind, ExprKind::Path(path) if path.owner.is_none())
}

impl Reader<'_> {
    fn function(&self, function: &Function<'_>) -> bool {
        let Function { is_public, is_const, generics, parameters, result, body, .. } = function;
        !is_const
            && generics.is_empty()
            && !(*is_public && parameters.is_empty())
            && parameters.iter().all(|(pattern, ty)| is_plain_name(pattern, true) && self.ty(ty))
            && result.as_ref().is_some_and(|ty| self.ty(ty))
            && body.as_ref().is_some_and(|body| self.whole(body))
    }

    fn ty(&self, ty: &Type<'_>) -> bool {
        match &ty.kind {
            TypeKind::Named(_, arguments) => arguments.is_empty(),
            TypeKind::Tuple(fields) => fields.iter().all(|field| self.ty(field)),
            TypeKind::Array(element, len) => self.ty(element) && self.is_bare_number(len),
            _ => false,
        }
    }

    fn is_bare_number(&self, expr: &Expr<'_>) -> bool {
        self.text[expr.span.range()].bytes().all(|byte| byte.is_ascii_digit())
    }

    /// A decimal number with a suffix, and with its sign right before it.
    fn number(&self, expr: &Expr<'_>) -> bool {
        let written = &self.text[expr.span.range()];
        let digits = written.strip_prefix('-').unwrap_or(written);
        let suffix = digits.trim_start_matches(|c: char| c.is_ascii_digit());
        suffix.len() < digits.len()
            && ["u8", "u16", "u32", "u64", "usize", "i8", "i16", "i32", "i64"].contains(&suffix)
    }

    fn whole(&self, expr: &Expr<'_>) -> bool {
        self.expr(expr, Position::Whole)
    }

    fn all(&self, exprs: &[Expr<'_>]) -> bool {
        exprs.iter().all(|expr| self.whole(expr))
    }

    fn index(&self, index: &Expr<'_>) -> bool {
        self.is_bare_number(index) || self.whole(index)
    }

    fn expr(&self, expr: &Expr<'_>, position: Position) -> bool {
        let operand = |expr| self.expr(expr, Position::Operand);
        let tight = |expr| self.expr(expr, Position::Tight);
        match &expr.kind {
            ExprKind::Bool(_) => true,
            ExprKind::Number(..) => self.number(expr),
            ExprKind::Path(path) => path.generics.is_empty(),
            ExprKind::Group(inner) => self.whole(inner),
            ExprKind::Tuple(parts) | ExprKind::Array(parts) => !parts.is_empty() && self.all(parts),
            ExprKind::Repeat(item, len) => self.whole(item) && self.is_bare_number(len),
            ExprKind::Struct { fields, base: None, .. } => {
                fields.iter().all(|(_, value)| self.whole(value))
            }
            ExprKind::Negate(inner) | ExprKind::Not(inner) | ExprKind::Field(inner, _) => {
                tight(inner)
            }
            ExprKind::Index(array, index, _) => tight(array) && self.index(index),
            ExprKind::Call(path, arguments) => path.generics.is_empty() && self.all(arguments),
            ExprKind::Cast(inner, ty) => operand(inner) && self.ty(ty),
            ExprKind::Logic { operands, .. } => operands.iter().all(operand),
            ExprKind::Chain(first, links) => {
                operand(first)
                    && links.iter().all(|link| {
                        // It reads `a -1u8` as a name and then a negative number.
                        let touches_digit = self.text[link.at.end as usize..]
                            .starts_with(|c: char| c.is_ascii_digit());
                        operand(&link.operand)
                            && !(link.operator == Operator::Subtract && touches_digit)
                    })
            }
            ExprKind::Range { start, end, is_inclusive: false } => match (&start.kind, &end.kind) {
                (ExprKind::Number(first, Some(ty)), ExprKind::Number(last, _)) => {
                    first < last && !ty.is_signed() && self.number(start) && self.number(end)
                }
                _ => false,
            },
            ExprKind::Block(statements, tail) if position <= Position::Whole => {
                statements.iter().all(|statement| self.statement(statement))
                    && tail.iter().all(|tail| self.expr(tail, Position::Statement))
            }
            ExprKind::If(arms, otherwise) if position <= Position::Operand => {
                arms.iter().all(|(condition, body)| self.head(condition) && self.whole(body))
                    && otherwise.iter().all(|block| self.whole(block))
            }
            ExprKind::Match(value, arms) if position <= Position::Operand => {
                self.head(value)
                    && arms.iter().all(|arm| {
                        arm.guard.is_none()
                            && self.pattern(&arm.pattern)
                            && self.expr(&arm.body, Position::Statement)
                    })
            }
            ExprKind::For(each) if position == Position::Statement => {
                each.label.is_none()
                    && is_plain_name(&each.pattern, false)
                    && self.head(&each.items)
                    && self.whole(&each.body)
            }
            ExprKind::Assign { target, operator: None, value, .. }
                if position == Position::Statement =>
            {
                self.whole(value)
                    && match &target.kind {
                        ExprKind::Index(array, index, _) => is_variable(array) && self.index(index),
                        _ => is_variable(target),
                    }
            }
            _ => false,
        }
    }

    /// What stands before a block. It takes no struct there, even in brackets.
    fn head(&self, expr: &Expr<'_>) -> bool {
        self.whole(expr) && !has_struct(expr)
    }

    fn statement(&self, statement: &Statement<'_>) -> bool {
        match statement {
            Statement::Expr(expr, _) => self.expr(expr, Position::Statement),
            Statement::Let(binding) => {
                (binding.ty.is_none() && binding.otherwise.is_none())
                    && (is_plain_name(&binding.pattern, true) || self.pattern(&binding.pattern))
                    && self.whole(&binding.value)
            }
        }
    }

    fn pattern(&self, pattern: &Pattern<'_>) -> bool {
        match &pattern.kind {
            PatternKind::Value(value) => {
                self.number(value) || matches!(value.kind, ExprKind::Bool(_) | ExprKind::Path(_))
            }
            PatternKind::Range { start: Some(start), end: Some(end), .. } => {
                self.number(start) && self.number(end)
            }
            PatternKind::Tuple(parts) | PatternKind::Variant(_, parts) => {
                parts.iter().all(|part| self.pattern(part))
            }
            PatternKind::Struct { fields, has_rest, .. } => {
                !(*has_rest && fields.is_empty())
                    && fields.iter().all(|(_, part)| self.pattern(part))
            }
            _ => is_plain_name(pattern, false),
        }
    }
}

fn has_struct(expr: &Expr<'_>) -> bool {
    match &expr.kind {
        ExprKind::Struct { .. } => true,
        ExprKind::Group(inner)
        | ExprKind::Negate(inner)
        | ExprKind::Not(inner)
        | ExprKind::Cast(inner, _)
        | ExprKind::Repeat(inner, _)
        | ExprKind::Field(inner, _) => has_struct(inner),
        ExprKind::Index(array, index, _) => has_struct(array) || has_struct(index),
        ExprKind::Chain(first, links) => {
            has_struct(first) || links.iter().any(|link| has_struct(&link.operand))
        }
        ExprKind::Tuple(parts)
        | ExprKind::Array(parts)
        | ExprKind::Call(_, parts)
        | ExprKind::Logic { operands: parts, .. } => parts.iter().any(has_struct),
        _ => false,
    }
}
