//! Variables, with their fields and items.

use super::expressions::{Goal, Typing};
use super::scope::Local;
use super::span::Span;
use super::syntax::Expr;
use super::{Dialect, Generator};
use crate::oracle::spelling::when_narrow;
use crate::oracle::types::{Int, Length, Type};

#[derive(Clone)]
pub enum Step {
    Field(String),
    Index(Length),
}

#[derive(Clone)]
pub struct Place {
    /// The position in the scope's variables.
    pub root: usize,
    pub steps: Vec<Step>,
    pub ty: Type,
}

impl Place {
    fn collect(self, places: &mut Vec<Self>) {
        let inner: Vec<_> = match &self.ty {
            Type::Array(element, length) => vec![(Step::Index(*length), (**element).clone())],
            Type::Tuple(fields) => (fields.iter().enumerate())
                .map(|(index, ty)| (Step::Field(index.to_string()), ty.clone()))
                .collect(),
            Type::Struct(item) => (item.fields.iter())
                .map(|(name, ty)| (Step::Field((*name).into()), ty.clone()))
                .collect(),
            _ => Vec::new(),
        };
        for (step, ty) in inner {
            let steps = [self.steps.clone(), vec![step]].concat();
            Self { root: self.root, steps, ty }.collect(places);
        }
        places.push(self);
    }
}

impl Generator {
    /// One that passes `test`, with a leaning to secrets that nothing has read.
    pub fn place(&mut self, test: impl Fn(&Local, &Place) -> bool) -> Option<Place> {
        let (locals, mut places) = (&self.scope.locals, Vec::new());
        for root in self.scope.visible(|_| true) {
            Place { root, steps: Vec::new(), ty: locals[root].ty.clone() }.collect(&mut places);
        }
        places.retain(|place| test(&locals[place.root], place));
        let weight = |place: &Place| match &locals[place.root] {
            _ if self.scope.last_read == Some(place.root) && place.steps.is_empty() => 1,
            local if local.span.low == local.span.high => 3,
            local if local.read => 8,
            _ => 20,
        };
        (!places.is_empty()).then(|| self.random.pick_weighted(&places, weight).clone())
    }

    pub fn changeable_place(&mut self, test: impl Fn(&Place) -> bool) -> Option<Place> {
        let roots = self.scope.visible(|local| self.scope.may_change(local));
        let reaches_fields = self.has(Dialect::Garble06);
        self.place(|_, place| {
            roots.contains(&place.root)
                && (reaches_fields || matches!(place.steps[..], [] | [Step::Index(_)]))
                && test(place)
        })
    }

    /// `depth` is that of the indices.
    pub fn written_place(&mut self, place: &Place, depth: usize) -> Expr {
        let root = self.scope.locals[place.root].expr();
        let span = place.ty.as_int().map_or(root.span, |int| root.span.clamped(Span::of(int)));
        let expr = place.steps.iter().fold(root, |expr, step| match step {
            Step::Field(name) => expr.followed_by(&format!(".{name}")),
            Step::Index(length) => {
                let index = self.index(*length, depth);
                indexed(&expr, &index)
            }
        });
        expr.spanning(span)
    }

    pub fn read_place(&mut self, place: &Place, depth: usize) -> Expr {
        self.scope.locals[place.root].read = true;
        self.scope.last_read = Some(place.root);
        self.written_place(place, depth)
    }

    pub fn read(&mut self, goal: &Goal) -> Option<Expr> {
        let place = self.place(|local, place| {
            place.ty == goal.ty && (local.known || goal.typing == Typing::Inferred)
        })?;
        let repeats = self.scope.last_read == Some(place.root) && place.steps.is_empty();
        if repeats && place.ty.is_scalar() && self.random.percent(75) {
            return None;
        }
        Some(self.read_place(&place, goal.depth))
    }

    /// A number of another type, cast to `int`.
    pub fn converted_place(&mut self, int: Int) -> Option<Expr> {
        let place = self.place(|_, place| place.ty.as_int().is_some_and(|other| other != int))?;
        Some(self.read_place(&place, 0).cast(int))
    }

    pub fn index(&mut self, length: Length, depth: usize) -> Expr {
        let valid = Span::below(length.least());
        let fitting = self
            .scope
            .visible(|local| local.ty == Type::Int(Int::USIZE) && valid.covers(local.span));
        if let Some(local) = self.random.pick_any(&fitting)
            && self.random.percent(75)
        {
            return self.scope.locals[local].expr();
        }
        if self.random.percent(if depth == 0 { 65 } else { 15 }) {
            let past_the_end = self.takes_risk() && self.random.percent(20);
            let value = if past_the_end { valid.high + 1 } else { self.value_in(valid) };
            return self.literal(value, Int::USIZE, Typing::Inferred);
        }
        let depth = self.up_to(depth);
        let index = self.number(Int::USIZE, Typing::Inferred, depth);
        match length {
            Length::Generic => index.binary("%", &generic_length()),
            Length::Fixed(_) => self.confine(index, Int::USIZE, valid),
        }
    }
}

pub fn indexed(array: &Expr, index: &Expr) -> Expr {
    array.followed_by(&format!("[{}]", when_narrow("widened(", &index.text, ")")))
}

pub fn length_of(array: &Expr, length: Length) -> Expr {
    let span = Span::new(length.least() as i128, length.most() as i128);
    Expr::atom(when_narrow("(", &array.method("len", &[]).text, " as u32)")).spanning(span)
}

pub fn generic_length() -> Expr {
    let span = Span::new(Length::LEAST_GENERIC as i128, Length::MOST_GENERIC as i128);
    Expr::atom(when_narrow("(", "N", " as u32)")).spanning(span)
}
