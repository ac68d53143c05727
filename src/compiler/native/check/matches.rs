//! Which functions are *matches*: one lookup and nothing else. The text alone decides, so both parties agree.

use crate::compiler::native::syntax::tree::{
    Expr, ExprKind, Function, Link, Operator, Pattern, PatternKind, Statement,
};

/// Whether the whole body is one method of the first parameter, called on the second. Brackets, `&`,
/// `return` and a last `;` make no difference.
pub(super) fn is_one_lookup(function: &Function<'_>) -> bool {
    function.body.as_ref().is_some_and(|body| method(function, bare(body, true)).is_some())
}

/// The method of the one lookup, if the body only rewords its result. A match on that method would
/// show the client no more than this function does.
pub(super) fn reworded_lookup<'t>(function: &Function<'t>) -> Option<&'t str> {
    let (mut kind, mut variable) = (bare(function.body.as_ref()?, true), None);
    let mut hides_value = false;
    loop {
        let inner = match kind {
            ExprKind::Not(inner) => inner,
            ExprKind::Tuple(fields) if let [only] = &fields[..] => only,
            ExprKind::Struct { fields, base: None, .. } if let [(_, only)] = &fields[..] => only,
            ExprKind::Chain(inner, links)
                if let [Link { operator: Operator::Equal | Operator::NotEqual, operand, .. }] =
                    &links[..]
                    && let ExprKind::Bool(_) = operand.kind =>
            {
                inner
            }
            ExprKind::If(arms, Some(otherwise))
                if let [(condition, then)] = &arms[..]
                    && let (ExprKind::Bool(a), ExprKind::Bool(b)) =
                        (bare(then, false), bare(otherwise, false))
                    && a != b =>
            {
                condition
            }
            ExprKind::Block(statements, Some(result))
                if let ([Statement::Let(binding)], None) = (&statements[..], variable) =>
            {
                variable = Some(binding);
                result
            }
            ExprKind::Path(_) => {
                &variable.take().filter(|binding| is_named(kind, &binding.pattern))?.value
            }
            ExprKind::Method(receiver, name, _) if ["is_some", "is_none"].contains(&name.text) => {
                hides_value = true;
                receiver
            }
            // An unused variable may hide a parameter.
            _ => {
                let method = method(function, kind).filter(|_| variable.is_none())?;
                return Some(if hides_value { "contains_key" } else { method });
            }
        };
        kind = bare(inner, false);
    }
}

fn method<'t>(function: &Function<'t>, kind: &ExprKind<'t>) -> Option<&'t str> {
    let ExprKind::Method(receiver, name, arguments) = kind else { return None };
    let ([key], [(first, _), (second, _)]) = (&arguments[..], &function.parameters[..]) else {
        return None;
    };
    (is_named(bare(receiver, false), first) && is_named(bare(key, false), second))
        .then_some(name.text)
}

fn is_named(kind: &ExprKind<'_>, pattern: &Pattern<'_>) -> bool {
    matches!((kind, &pattern.kind), (ExprKind::Path(path), PatternKind::Name { name, .. })
        if path.owner.is_none() && path.name.text == name.text)
}

fn bare<'e, 't>(mut expr: &'e Expr<'t>, is_result: bool) -> &'e ExprKind<'t> {
    loop {
        expr = match &expr.kind {
            ExprKind::Group(inner) | ExprKind::Borrow(inner) => inner,
            ExprKind::Return(Some(inner)) if is_result => inner,
            ExprKind::Block(none, Some(inner)) if none.is_empty() => inner,
            ExprKind::Block(all, None) if let [Statement::Expr(only, _)] = &all[..] => only,
            kind => return kind,
        };
    }
}
