//! Garble's `join_iter` and `join`.

use super::checker::{Checker, Obligation};
use super::expressions::Typed;
use super::types::{Constraint, Form, Ty};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::syntax::tree::{self, ExprKind, FloatLiteral, Name, PatternKind};
use crate::compiler::native::typed::{Expr, Items, Kind};

struct JoinOperand {
    array: Expr,
    row: Ty,
    /// The first field, if the row is a tuple.
    key: Option<Ty>,
    len: Ty,
    span: Span,
}

impl<'t> Checker<'t, '_> {
    fn tables(&mut self, name: Name<'t>, given: &'t [tree::Expr<'t>]) -> Option<[JoinOperand; 2]> {
        self.is_beyond_0_1 = true;
        let [first, second] = given else {
            let diagnostic =
                Diagnostic::new(name.span, format!("`{}` takes two arrays", name.text));
            self.error(diagnostic.help(format!("write `{}(a, b)`", name.text)));
            return None;
        };
        let tables = [first, second].map(|table| {
            let ((array, ty), span) = (self.infer(table), table.span);
            let (row, len) = match self.types.form(ty) {
                Form::Array(row, len) => (row, len),
                form => {
                    let is_set = matches!(form, Form::Set(..));
                    let help = is_set.then(|| "for two sets, write `a.intersection(&b)`".into());
                    (self.lacking(ty, span, "is not an array", help), Ty::ERROR)
                }
            };
            let key = match self.types.form(row) {
                Form::Tuple(fields) => fields.first().copied(),
                _ => None,
            };
            JoinOperand { array, row, key, len, span }
        });
        tables.iter().all(|table| !self.is_error(table.row)).then_some(tables)
    }

    /// Reports it unless both tables have rows with keys of one type.
    fn demand_keys(&mut self, tables: &[JoinOperand; 2], name: Name<'t>) {
        let [first, second] = tables.each_ref().map(|table| {
            table.key.unwrap_or_else(|| {
                let help = "a row is a tuple whose first field is its key".into();
                let what = format!("is no row for `{}`", name.text);
                self.lacking(table.row, table.span, &what, Some(help))
            })
        });
        self.demand(first, second, tables[1].span);
        self.defer(Obligation::Ordered(name.text), first, tables[0].span);
    }

    /// What a loop over a join goes over, unless this is no such loop.
    pub(super) fn joined_items(&mut self, each: &'t tree::Loop<'t>) -> Option<(Items, Ty)> {
        let (ExprKind::Call(path, given), span) = (&each.items.kind, each.items.span) else {
            return None;
        };
        let name = path.name;
        let is_join = ["join", "join_iter"].contains(&name.text) && path.owner.is_none();
        if !is_join || self.items.contains_key(name.text) {
            return None;
        }
        let Some(tables) = self.tables(name, given) else {
            return Some((Items::Array(Expr::unit(span)), self.left_out(span)));
        };
        // Before Garble 0.7, `join` was `join_iter`. It still is, wherever that could be meant.
        let takes_triples = matches!(&each.pattern.kind, PatternKind::Tuple(parts)
            if parts.len() == 3 && !parts.iter().any(|part| matches!(part.kind, PatternKind::Rest)));
        let is_plain = tables.iter().all(|table| table.key.is_none());
        if name.text == "join" && (takes_triples || is_plain) {
            let (array, row, _) = self.join_tables(tables, name, span);
            return Some((Items::Array(array), row));
        }
        let takes_pairs =
            matches!(&each.pattern.kind, PatternKind::Tuple(parts) if parts.len() == 2);
        if name.text == "join" && !takes_pairs && !matches!(each.pattern.kind, PatternKind::Blank) {
            let warning = Diagnostic::new(name.span, "this `join` gives pairs, as in Garble 0.6");
            let help =
                "write `join_iter`, or for Garble 0.7's rows name the array with `let` first";
            self.warnings.add(warning.help(help));
        }
        self.demand_keys(&tables, name);
        let [first, second] = tables;
        let pair = self.compose(Form::Tuple([first.row, second.row].into()), span);
        Some((Items::Join(first.array, second.array), pair))
    }

    /// `join` as a value.
    pub(super) fn join(
        &mut self,
        name: Name<'t>,
        given: &'t [tree::Expr<'t>],
        span: Span,
    ) -> Typed {
        let Some(tables) = self.tables(name, given) else {
            return (Expr::unit(span), self.left_out(span));
        };
        let (array, row, len) = self.join_tables(tables, name, span);
        (array, self.compose(Form::Array(row, len), span))
    }

    /// The array, with the type of its rows and its length.
    fn join_tables(
        &mut self,
        tables: [JoinOperand; 2],
        name: Name<'t>,
        span: Span,
    ) -> (Expr, Ty, Ty) {
        let is_keyed = tables.iter().any(|table| table.key.is_some());
        let [first, second] = &tables;
        let fields = if is_keyed {
            self.demand_keys(&tables, name);
            vec![Ty::BOOL, first.row, second.row]
        } else {
            if let Form::Unknown(Constraint::None | Constraint::Never) = self.types.form(first.row)
            {
                // It could still turn out to be a tuple.
                self.lacking(first.row, first.span, "", None);
            }
            self.demand(first.row, second.row, second.span);
            self.defer(Obligation::Ordered(name.text), first.row, first.span);
            vec![Ty::BOOL, first.row]
        };
        let row = self.compose(Form::Tuple(fields.into()), span);
        let len =
            self.combined_length([first.len, second.len], |a, b| (a + b).saturating_sub(1), name);
        let blank_row = self.body.joined_rows.len();
        self.body.joined_rows.push((row, span));
        let tables = tables.map(|table| table.array).into();
        (Expr { kind: Kind::Join { tables, is_keyed, blank_row }, span }, row, len)
    }

    /// The value of a finished type whose bits are all zero.
    pub(super) fn blank(&mut self, ty: Ty, span: Span) -> Expr {
        self.budget.hold(2 * size_of::<Expr>());
        let kind = self.descend(span, |this| match (this.types.form(ty), this.members_of(ty)) {
            (Form::Float(_), _) => Kind::Float(FloatLiteral(0.0, 0.0), this.record(ty)),
            (Form::Tuple(fields), _) => Kind::List(this.blanks(&fields, span)),
            (Form::Array(item, len), _) => {
                Kind::Repeat(Box::new(this.blank(item, span)), this.record(len))
            }
            (Form::List(_, len) | Form::Slice(_, len), _) => {
                Kind::Empty { is_set: false, capacity: this.record(len) }
            }
            (Form::Set(_, len) | Form::Map(_, _, len), _) => {
                Kind::Empty { is_set: true, capacity: this.record(len) }
            }
            (Form::Option(_), _) => Kind::Variant(0, Vec::new()),
            (_, Some(members)) if members.is_enum => {
                Kind::Variant(0, this.blanks(members.types[0].as_deref().unwrap_or_default(), span))
            }
            (_, Some(members)) => {
                let fields: Vec<_> = members.types.iter().flatten().map(|types| types[0]).collect();
                Kind::List(this.blanks(&fields, span))
            }
            _ => Expr::number(0, span).kind,
        });
        kind.map_or_else(|| Expr::unit(span), |kind| Expr { kind, span })
    }

    fn blanks(&mut self, types: &[Ty], span: Span) -> Vec<Expr> {
        types.iter().map(|ty| self.blank(*ty, span)).collect()
    }
}
