//! Makes a function's result depend on what it computed, since a wrong value that nothing reads
//! would go unseen.

use super::Generator;
use super::expressions::Typing;
use super::places::indexed;
use super::scope::Local;
use super::span::Span;
use super::syntax::Expr;
use crate::oracle::types::{Int, Type, list, tuple, variant};

impl Generator {
    /// An `int` that depends on much of `value`, and that cannot panic.
    fn digest(&mut self, value: &Expr, ty: &Type, int: Int) -> Expr {
        let parts: Vec<_> = match ty {
            Type::Int(from) if *from == int && value.known => return value.clone(),
            Type::Int(from)
                if from.bits > int.bits && value.known && !Span::of(int).covers(value.span) =>
            {
                let shift = self.literal((from.bits - int.bits).into(), Int::U8, Typing::Inferred);
                return value.binary("^", &value.binary(">>", &shift)).cast(int);
            }
            Type::Int(_) | Type::Bool => return value.cast(int),
            Type::Enum(_) | Type::Option(_) => return self.digest_variants(value, ty, int),
            Type::Float(_)
            | Type::Id(_)
            | Type::List(..)
            | Type::Set(..)
            | Type::Map(..)
            | Type::SealedRows(..)
            | Type::Committed(_) => {
                unreachable!("only services have these, and they give their variables whole")
            }
            Type::Array(_, length) => (0..length.least() as i128)
                .map(|index| indexed(value, &self.literal(index, Int::USIZE, Typing::Inferred)))
                .collect(),
            Type::Tuple(fields) => {
                (0..fields.len()).map(|index| value.followed_by(&format!(".{index}"))).collect()
            }
            Type::Struct(item) => {
                item.fields.iter().map(|(name, _)| value.followed_by(&format!(".{name}"))).collect()
            }
        };
        let mut parts: Vec<_> = parts.into_iter().zip(ty.parts()).collect();
        self.random.shuffle(&mut parts);
        parts.truncate(2);
        self.digest_all(&parts, int).expect("no type is empty")
    }

    fn digest_all(&mut self, values: &[(Expr, Type)], int: Int) -> Option<Expr> {
        let digests = values.iter().map(|(value, ty)| self.digest(value, ty, int));
        digests.reduce(|all, next| all.binary("^", &next)).map(|all| all.spanning(Span::of(int)))
    }

    fn digest_variants(&mut self, value: &Expr, ty: &Type, int: Int) -> Expr {
        let mut arms = Vec::new();
        for ((path, payload), tag) in ty.variants().into_iter().zip(1..) {
            let names: Vec<_> =
                payload.iter().map(|_| Expr::atom(self.scope.fresh_name())).collect();
            let pattern = variant(&path, &names);
            let digest = self.digest_all(&names.into_iter().zip(payload).collect::<Vec<_>>(), int);
            let digest = digest.unwrap_or_else(|| self.literal(tag, int, Typing::Known));
            arms.push(format!("{pattern} => {}", digest.as_tail()));
        }
        self.operand_block(&format!("match {value} {{ {} }}", list(arms)))
    }

    /// The variables from `start` on that pass `test` and can be digested, the latest first.
    fn digestible(&self, start: usize, test: impl Fn(&Local) -> bool) -> Vec<(Expr, Type)> {
        let has_shape =
            |local: &Local| local.known || Typing::unaided(&local.ty) == Typing::Inferred;
        let visible = self.scope.visible(|local| has_shape(local) && test(local));
        let latest_first = visible.into_iter().rev().filter(|index| *index >= start);
        latest_first
            .map(|index| (self.scope.locals[index].expr(), self.scope.locals[index].ty.clone()))
            .collect()
    }

    /// A statement that carries this block's changing and unread variables out of it.
    pub fn use_unread(&mut self) -> Option<String> {
        let start = self.scope.block_start;
        let with_counters = self.random.percent(30);
        let mut unread = self.digestible(start, |local| {
            local.mutable || !local.read && (with_counters || !local.counts)
        });
        unread.truncate(2);
        let place =
            self.changeable_place(|place| place.root < start && place.ty.as_int().is_some())?;
        let digest = self.digest_all(&unread, place.ty.as_int()?)?;
        Some(self.mix_into(&place, &digest))
    }

    /// The value at the end of a function.
    pub fn final_result(&mut self) -> Expr {
        let shown = self.digestible(self.items.constants, |local| local.mutable || !local.read);
        self.result_showing(shown, 5)
    }

    /// The value of a `return`, which shows the state at that point.
    pub fn early_result(&mut self) -> Expr {
        let mut shown = self.digestible(self.items.constants, |local| local.mutable);
        self.random.shuffle(&mut shown);
        self.result_showing(shown, 1)
    }

    fn result_showing(&mut self, mut shown: Vec<(Expr, Type)>, most: usize) -> Expr {
        let ty = self.scope.result.clone().expect("this is inside a function");
        self.showing(&ty, &mut shown, most)
    }

    fn showing(&mut self, ty: &Type, shown: &mut Vec<(Expr, Type)>, most: usize) -> Expr {
        match ty {
            Type::Int(int) => {
                let taken: Vec<_> = shown.drain(..most.min(shown.len())).collect();
                self.digest_all(&taken, *int)
                    .unwrap_or_else(|| self.number(*int, Typing::Inferred, most.min(2) - 1))
            }
            _ if let Some(index) = shown.iter().position(|(_, shown_ty)| shown_ty == ty) => {
                shown.remove(index).0
            }
            Type::Tuple(fields) => {
                // The first field is a number, and takes what the others leave.
                let mut parts: Vec<_> = (fields.iter().enumerate().rev())
                    .map(|(index, field)| {
                        self.showing(field, shown, if index == 0 { most } else { most.min(2) })
                    })
                    .collect();
                parts.reverse();
                Expr::atom(tuple(&parts))
            }
            Type::Option(payload) if most > 1 || self.random.percent(50) => {
                Expr::atom(format!("Some({})", self.showing(payload, shown, most)))
            }
            _ => self.expr(ty, Typing::Inferred, most.min(2) - 1),
        }
    }
}
