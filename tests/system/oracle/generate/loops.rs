//! `for` over arrays and ranges, through adapters, and over a `join`.

use super::expressions::Typing;
use super::patterns::Pattern;
use super::places::{generic_length, length_of};
use super::scope::{Local, Loop};
use super::span::Span;
use super::syntax::{Expr, Level};
use super::{Dialect, Generator};
use crate::oracle::spelling::{by_width, either};
use crate::oracle::types::{Int, Length, Type, list};

struct Source {
    /// As it may stand after `in`.
    text: String,
    /// As the receiver of an adapter.
    iterator: String,
    pattern: Pattern,
    rounds: usize,
    /// Whether Rust has `ExactSizeIterator` for it, without which most adapters cannot reverse.
    is_exact: bool,
    is_reversible: bool,
    /// What the loop holds a reference to.
    borrowed: String,
}

impl Generator {
    fn range_source(&mut self) -> Source {
        let outer = self.random.pick_any(&self.scope.visible(|local| local.counts));
        let outer = outer.map(|index| self.scope.locals[index].clone());
        let array =
            self.place(|_, place| place.steps.is_empty() && matches!(place.ty, Type::Array(..)));
        let mut dots = if self.sometimes(25, Dialect::Rust) { "..=" } else { ".." };
        let (int, low, high) = match (self.random.below(10), outer, array) {
            (0..=3, Some(outer), _) if self.has(Dialect::Rust) => {
                let int = outer.ty.as_int().expect("a counter is a number");
                let Span { low, high } = outer.span;
                let [low, high] = [low, high].map(|end| self.literal(end, int, Typing::Inferred));
                if self.random.percent(50) {
                    (int, low, outer.expr())
                } else {
                    (int, outer.expr(), high)
                }
            }
            (0..=5, _, Some(array)) => {
                let Type::Array(_, length) = array.ty else { unreachable!("only arrays pass") };
                dots = "..";
                let start = self.random.pick(&[0, 0, 0, 1]);
                let low = self.literal(start, Int::USIZE, Typing::Inferred);
                (Int::USIZE, low, self.loop_bound(&self.scope.locals[array.root].expr(), length))
            }
            _ => {
                let int = if self.random.percent(40) { Int::USIZE } else { self.int() };
                let int = if int.signed && !self.has(Dialect::Rust) { int.unsigned() } else { int };
                let count = self.random.pick(&[0, 1, 2, 2, 3, 3, 4, 4, 5]);
                let at_top = int.bits < 128 && self.random.percent(8);
                let start = if at_top {
                    int.max() - count
                } else {
                    self.random.pick(&[0, 0, 0, 1, 2, -2]).max(int.min())
                };
                let typing = if at_top { Typing::Known } else { Typing::Inferred };
                (
                    int,
                    self.literal(start, int, typing),
                    self.literal(start + count, int, Typing::Inferred),
                )
            }
        };
        let last = (high.span.high - i128::from(dots == "..")).max(low.span.low);
        let counter = Local {
            known: low.known || high.known,
            span: Span::new(low.span.low, last),
            counts: true,
            ..Local::new(self.scope.fresh_name(), &Type::Int(int))
        };
        Source {
            text: format!("{low}{dots}{high}"),
            iterator: format!("({low}{dots}{high})"),
            rounds: (last - low.span.low + 1) as usize,
            pattern: Pattern { text: counter.name.clone(), bindings: vec![counter] },
            is_exact: dots == ".." && int.bits <= 32,
            is_reversible: true,
            borrowed: String::new(),
        }
    }

    fn loop_bound(&mut self, array: &Expr, length: Length) -> Expr {
        let bound = match length {
            _ if self.sometimes(50, Dialect::Rust) => length_of(array, length),
            Length::Generic => generic_length(),
            Length::Fixed(count) if self.items.length == Some(count) && self.has(Dialect::Rust) => {
                Expr::atom("LEN")
            }
            Length::Fixed(count) => self.literal(count as i128, Int::USIZE, Typing::Inferred),
        };
        // Claiming the least length lets the counter index an array of generic length.
        bound.spanning(Span::exactly(length.least() as i128))
    }

    fn array_source(&mut self, taken: &[Local]) -> Source {
        let place = self.place(|local, place| local.known && matches!(place.ty, Type::Array(..)));
        let (ty, array) = match place.filter(|_| self.random.percent(90)) {
            Some(place) => (place.ty.clone(), self.read_place(&place, 0)),
            None => {
                let ty = Type::array(self.part(1), self.array_length());
                (ty.clone(), self.expr(&ty, Typing::Known, 1).as_head())
            }
        };
        let Type::Array(element, length) = ty else { unreachable!("both ways give an array") };
        let mut pattern = self.irrefutable(&element, taken);
        if let ([item], Type::Int(int)) = (&mut pattern.bindings[..], &*element) {
            item.span = array.span.clamped(Span::of(*int));
        }
        let by_reference = self.sometimes(30, Dialect::Rust);
        let receiver = array.at_least(Level::Postfix);
        let method = if by_reference { either("iter", "into_iter") } else { "into_iter".into() };
        let iterator = format!("{receiver}.{method}()");
        let text = match self.random.below(3) {
            0 if by_reference => format!("{}{receiver}", either("&", "")),
            _ if by_reference || self.sometimes(10, Dialect::Rust) => iterator.clone(),
            _ => array.text.clone(),
        };
        let borrowed = if by_reference { array.text } else { String::new() };
        Source {
            text,
            iterator,
            pattern,
            rounds: length.most(),
            is_exact: true,
            is_reversible: true,
            borrowed,
        }
    }

    fn plain_source(&mut self, taken: &[Local]) -> Source {
        if self.random.percent(55) { self.range_source() } else { self.array_source(taken) }
    }

    fn adapt(&mut self, source: &mut Source) {
        let adapter = match self.random.below(7) {
            0..=2 if source.is_reversible => ".rev()".into(),
            3 => {
                source.is_reversible &= source.is_exact;
                format!(".step_by({})", self.random.between(1, 3))
            }
            4 => {
                let other = self.plain_source(&source.pattern.bindings);
                source.is_exact &= other.is_exact;
                source.is_reversible &= source.is_exact;
                source.rounds = source.rounds.min(other.rounds);
                source.borrowed = format!("{} {}", source.borrowed, other.borrowed);
                source.pattern.text = format!("({}, {})", source.pattern.text, other.pattern.text);
                source.pattern.bindings.extend(other.pattern.bindings);
                format!(".zip({})", other.text)
            }
            _ => {
                let mut index = Local::new(self.scope.fresh_name(), &Type::Int(Int::USIZE));
                index.span = Span::below(source.rounds);
                source.is_reversible &= source.is_exact;
                source.pattern.text = format!("({}, {})", index.name, source.pattern.text);
                source.pattern.bindings.push(index);
                format!(".enumerate(){}", by_width("", ".map(narrowed)"))
            }
        };
        source.iterator += &adapter;
        source.text.clone_from(&source.iterator);
    }

    fn source(&mut self) -> Source {
        let mut source = self.plain_source(&[]);
        for percent in [35, 30, 20] {
            if !self.sometimes(percent, Dialect::Rust) {
                break;
            }
            self.adapt(&mut source);
        }
        source
    }

    fn looping(&mut self, source: Source, lines: impl FnOnce(&mut Self) -> Vec<String>) -> String {
        let label =
            self.sometimes(25, Dialect::Rust).then(|| format!("'{}", self.scope.fresh_name()));
        let prefix = label.as_ref().map(|label| format!("{label}: ")).unwrap_or_default();
        self.scope.loops.push(Loop { label, rounds: source.rounds });
        let body = self.borrowing(&Expr::atom(source.borrowed), |this| {
            this.scoped(source.pattern.bindings, |this| {
                let lines = lines(this);
                this.closed(lines)
            })
        });
        self.scope.loops.pop();
        format!("{prefix}for {} in {} {body}", source.pattern.text, source.text)
    }

    fn may_loop(&self) -> Option<()> {
        (self.scope.nesting < 3 && self.scope.loops.len() < 2).then_some(())
    }

    fn round(&mut self) -> Vec<String> {
        let mut lines = Vec::new();
        let count = self.random.between(1, 2);
        let exits_at = self.sometimes(40, Dialect::Rust).then(|| self.random.between(0, count));
        for index in 0..=count {
            if exits_at == Some(index) {
                lines.extend(self.conditional_exit(&1));
            }
            if index < count {
                let inner = self.random.percent(12).then(|| self.for_loop(&1)).flatten();
                lines.push(inner.unwrap_or_else(|| self.statement()));
            }
        }
        lines
    }

    pub fn for_loop(&mut self, _: &usize) -> Option<String> {
        self.may_loop()?;
        let source = self.source();
        Some(self.looping(source, Self::round))
    }

    /// A new total or histogram, and a loop that adds to it.
    pub fn totalling_loop(&mut self, depth: &usize) -> Option<String> {
        self.may_loop()?;
        let (int, annotated) = (self.int(), self.sometimes(50, Dialect::Garble06));
        let start = self.random.pick(&[0, 0, 0, 0, 1, 100, int.max().min(1 << 100) - 3]);
        let start =
            self.literal(start, int, if annotated { Typing::Inferred } else { Typing::Known });
        let (ty, text) = match self.random.percent(30).then(|| self.array_length()) {
            Some(length) => (Type::array(Type::Int(int), length), format!("[{start}; {length}]")),
            None => (Type::Int(int), start.text),
        };
        let total =
            Local { mutable: true, span: start.span, ..Local::new(self.scope.fresh_name(), &ty) };
        let mut lines = vec![self.declaration(total, annotated, &text)];
        let source = self.source();
        lines.push(self.looping(source, |this| {
            let mut lines = Vec::from_iter(this.accumulation(depth));
            match this.random.below(6) {
                0 | 1 if this.has(Dialect::Rust) => lines.extend(this.conditional_exit(&1)),
                2 => lines.extend(this.accumulation(depth)),
                3 => lines.extend(this.assignment(&1)),
                _ => {}
            }
            this.random.shuffle(&mut lines);
            lines
        }));
        lines.extend(self.random.percent(30).then(|| self.edge_use(depth)).flatten());
        Some(lines.join("\n"))
    }

    pub fn join_loop(&mut self, _: &usize) -> Option<String> {
        self.may_loop()?;
        let key = self.int();
        let [(left, left_row), (right, right_row)] = [(); 2].map(|()| self.keyed_rows(key));
        let first = self.irrefutable(&left_row, &[]);
        let second = self.irrefutable(&right_row, &first.bindings);
        let source = Source {
            text: format!("join({left}, {right})"),
            iterator: String::new(),
            pattern: Pattern {
                text: format!("({}, {})", first.text, second.text),
                bindings: [first.bindings, second.bindings].concat(),
            },
            rounds: 3,
            is_exact: false,
            is_reversible: false,
            borrowed: String::new(),
        };
        Some(self.looping(source, Self::round))
    }

    /// An array whose secret keys mostly ascend, and the type of its rows.
    fn keyed_rows(&mut self, key: Int) -> (String, Type) {
        let payload = self.ty(0);
        let first = if key.signed { -2 } else { 0 };
        let spread = Span::below(if self.random.percent(20) { 3 } else { 2 });
        let rows: Vec<_> = (0..self.random.between(1, 3) as i128)
            .map(|index| {
                let base = self.literal(first + 2 * index, key, Typing::Known);
                let key = base.operate("+", &self.within(key, spread, Typing::Inferred, 0), key);
                format!("({key}, {})", self.expr(&payload, Typing::Known, 0))
            })
            .collect();
        (format!("[{}]", list(rows)), Type::Tuple(vec![Type::Int(key), payload]))
    }
}
