//! What is known on the path at hand, from the branches that it took and the checks that it passed.
//!
//! A fact holds on every run that gets here without a panic. Within `if i < 10 { a[i] }`, the fact
//! `i <= 9` removes the index check for an array of ten. A word that a fact narrows is valid here, and
//! leaves the path only through a merge, which selects it on those runs alone.

use foldhash::HashMap;

use crate::compiler::native::number::{Bounds, Number};
use crate::compiler::native::words::{Graph, Op, Word};

/// How many parts of one condition are looked at.
const MOST_PARTS: usize = 32;

enum Change {
    Bounds(Word, Option<Bounds>),
    Order(Word, Word),
}

/// Facts are filed under a word's [root](Graph::root), so that all narrowings of it share them.
#[derive(Default)]
pub(super) struct Facts {
    bounds: HashMap<Word, Bounds>,
    /// Whether the first is less than the second.
    order: HashMap<(Word, Word), bool>,
    changes: Vec<Change>,
    most_changes: usize,
}

impl Facts {
    /// A point to which [`Facts::forget_since`] goes back.
    pub(super) fn mark(&self) -> usize {
        self.changes.len()
    }

    pub(super) fn forget_since(&mut self, mark: usize) {
        for change in self.changes.drain(mark..).rev() {
            match change {
                Change::Bounds(word, Some(before)) => drop(self.bounds.insert(word, before)),
                Change::Bounds(word, None) => drop(self.bounds.remove(&word)),
                Change::Order(a, b) => drop(self.order.remove(&(a, b))),
            }
        }
    }

    /// The word, with the tightest bounds that are known.
    #[inline]
    pub(super) fn refine(&self, graph: &mut Graph<'_>, word: Word) -> Word {
        if word.node().is_none() || self.changes.is_empty() {
            return word;
        }
        self.bounds.get(&graph.root(word)).map_or(word, |bounds| graph.narrow(word, *bounds))
    }

    pub(super) fn known_less(&self, graph: &Graph<'_>, a: Word, b: Word) -> Option<bool> {
        self.order.get(&(graph.root(a), graph.root(b))).copied()
    }

    /// `condition` must be valid.
    pub(super) fn assume(&mut self, graph: &Graph<'_>, condition: Word, holds: bool) {
        let mut open = vec![(condition, holds)];
        for _ in 0..MOST_PARTS {
            let Some((condition, holds)) = open.pop() else { break };
            self.restrict(graph, condition, Bounds::exactly(Number::from(holds)));
            match (graph.op(condition), holds) {
                (Some(Op::And(a, b)), true) | (Some(Op::Or(a, b)), false)
                    if graph.is_bit(a) && graph.is_bit(b) =>
                {
                    graph.budget.record(4);
                    open.extend([(a, holds), (b, holds)]);
                }
                (Some(Op::Less(a, b)), true) => self.assume_order(graph, a, b, true),
                (Some(Op::Less(a, b)), false) => self.assume_order(graph, b, a, false),
                (Some(Op::Equal(a, b)), true) => {
                    self.assume_order(graph, a, b, false);
                    self.assume_order(graph, b, a, false);
                }
                (Some(Op::Equal(a, b)), false) => self.assume_different(graph, a, b),
                _ => open.extend(graph.opposite(condition).map(|inner| (inner, !holds))),
            }
        }
        let growth = self.changes.len().saturating_sub(self.most_changes);
        graph.budget.hold(growth * (size_of::<Change>() + 2 * size_of::<Bounds>()));
        self.most_changes += growth;
    }

    fn current(&self, graph: &Graph<'_>, word: Word) -> Bounds {
        let (bounds, known) = (graph.bounds(word), self.bounds.get(&graph.root(word)));
        known.and_then(|known| known.intersection(bounds)).unwrap_or(bounds)
    }

    /// Bounds that contradict each other mean a path that no run takes, where nothing matters.
    fn restrict(&mut self, graph: &Graph<'_>, word: Word, to: Bounds) {
        let (root, current) = (graph.root(word), self.current(graph, word));
        if let Some(bounds) = current.intersection(to).filter(|bounds| *bounds != current) {
            self.changes.push(Change::Bounds(root, self.bounds.insert(root, bounds)));
        }
    }

    fn assume_order(&mut self, graph: &Graph<'_>, low: Word, high: Word, is_strict: bool) {
        let gap = Number::from(is_strict);
        self.restrict(graph, low, Bounds::at_most(self.current(graph, high).most - gap));
        self.restrict(graph, high, Bounds::at_least(self.current(graph, low).least + gap));
        if low.node().and(high.node()).is_none() {
            return;
        }
        let (low, high) = (graph.root(low), graph.root(high));
        for (pair, is_less) in [((high, low), false), ((low, high), true)] {
            if (is_strict || !is_less) && !self.order.contains_key(&pair) {
                self.order.insert(pair, is_less);
                self.changes.push(Change::Order(pair.0, pair.1));
            }
        }
    }

    /// Only a constant at an end of the bounds moves them, as in `n != 0`.
    fn assume_different(&mut self, graph: &Graph<'_>, word: Word, other: Word) {
        let (bounds, Some(other)) = (self.current(graph, word), graph.known(other)) else { return };
        if other == bounds.least {
            self.restrict(graph, word, Bounds::at_least(other + 1));
        } else if other == bounds.most {
            self.restrict(graph, word, Bounds::at_most(other - 1));
        }
    }
}
