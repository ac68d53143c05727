//! Choosing among words by secret conditions.
//!
//! A selection costs one AND for each bit, so this looks for something narrower to select. After
//! `if c { n += 1 }` the word for `n` is not `select(c, n + 1, n)`, but `n + select(c, 1, 0)`.

use foldhash::HashMap;

use super::graph::{Graph, Op, Word};
use crate::compiler::native::number::{Bounds, Number};

/// How many additions deep a sum is searched for the word that it started from.
const SEARCH_DEPTH: usize = 6;

/// Words to add, each with whether to subtract it instead.
type Terms = Vec<(Word, bool)>;

impl Graph<'_> {
    /// Only the word that is selected has to be valid.
    pub(crate) fn select(&mut self, condition: Word, yes: Word, no: Word) -> Word {
        if let Some(opposite) = self.opposite(condition) {
            return self.select(opposite, no, yes);
        }
        if let Some(known) = self.known(condition) {
            return if known == 0 { no } else { yes };
        }
        let bounds = self.bounds(yes).union(self.bounds(no));
        let roots = (self.root(yes), self.root(no));
        let shortcut = match (self.op(condition), self.op(roots.0), self.op(roots.1)) {
            _ if roots.0 == roots.1 => Some(roots.0),
            _ if bounds == Bounds::BIT => self.select_bit(condition, yes, no),
            (Some(Op::Less(a, b)), ..) if roots == (self.root(a), self.root(b)) => {
                Some(self.minimum(a, b))
            }
            (Some(Op::Less(a, b)), ..) if roots == (self.root(b), self.root(a)) => {
                Some(self.maximum(a, b))
            }
            (_, Some(Op::Subtract(Word::ZERO, inner)), _) if self.root(inner) == roots.1 => {
                Some(self.negate_if(condition, roots.1))
            }
            (_, _, Some(Op::Subtract(Word::ZERO, inner))) if self.root(inner) == roots.0 => {
                let opposite = self.not(condition);
                Some(self.negate_if(opposite, roots.0))
            }
            _ => None,
        };
        match shortcut {
            Some(word) => self.narrow(word, bounds),
            None => self.make(Op::Select(condition, yes, no), bounds),
        }
    }

    /// [`Graph::select`] for a word and a selection between it and another. One selection does for
    /// both, so that a `push` under a condition costs what one without does.
    pub(crate) fn select_fused(&mut self, condition: Word, yes: Word, no: Word) -> Option<Word> {
        [(yes, no, false), (no, yes, true)].into_iter().find_map(|(changed, old, is_flipped)| {
            let (inner, new) = match self.op(changed)? {
                Op::Select(inner, new, same) if same == old => (inner, new),
                Op::Select(inner, same, new) if same == old => (self.not(inner), new),
                _ => return None,
            };
            let both = if is_flipped {
                self.and_not(inner, condition)
            } else {
                self.and(inner, condition)
            };
            Some(self.select(both, new, old))
        })
    }

    /// Writes a selection between `bool`s as AND or OR, from which `Facts` can draw conclusions.
    fn select_bit(&mut self, condition: Word, yes: Word, no: Word) -> Option<Word> {
        Some(match (yes, no) {
            (_, Word::FALSE) => self.and(condition, yes),
            (Word::TRUE, _) => self.or(condition, no),
            (Word::FALSE, _) | (_, Word::TRUE) => {
                let opposite = self.not(condition);
                self.select_bit(opposite, no, yes)?
            }
            _ => return None,
        })
    }

    pub(crate) fn minimum(&mut self, a: Word, b: Word) -> Word {
        let most = self.bounds(a).most.min(self.bounds(b).most);
        self.extreme(a, b, false, Bounds::at_most(most))
    }

    pub(crate) fn maximum(&mut self, a: Word, b: Word) -> Word {
        let least = self.bounds(a).least.max(self.bounds(b).least);
        self.extreme(a, b, true, Bounds::at_least(least))
    }

    fn extreme(&mut self, a: Word, b: Word, wants_greater: bool, bounds: Bounds) -> Word {
        // A tie may go either way, and a comparison skips the low zeros of its threshold: so
        // `x < 0` is free where `0 < x` is not.
        let (a, b) = match (self.known(a), self.known(b)) {
            (Some(known), None) if known & 1 == 0 => (b, a),
            (None, Some(known)) if known & 1 == 1 => (b, a),
            _ => (a, b),
        };
        let is_less = self.less(a, b);
        let (yes, no) = if wants_greater { (b, a) } else { (a, b) };
        let extreme = match is_less {
            Word::TRUE => yes,
            Word::FALSE => no,
            _ => self.make(Op::Select(is_less, yes, no), self.bounds(a).union(self.bounds(b))),
        };
        self.narrow(extreme, bounds)
    }

    /// The item at `index`. There is one for each number within its bounds.
    pub(crate) fn lookup(&mut self, index: Word, items: Vec<Word>) -> Word {
        if items.iter().all(|item| *item == items[0]) {
            return items[0];
        }
        let bounds = self.union_of(items.iter().copied());
        let list = self.intern_list(items);
        self.make(Op::Lookup(index, list), bounds)
    }

    fn union_of(&self, words: impl Iterator<Item = Word>) -> Bounds {
        let bounds = words.map(|word| self.bounds(word));
        bounds.reduce(Bounds::union).unwrap_or(Bounds::exactly(Number::ZERO))
    }

    /// Merges the *ends* of a branch's arms. Each is a word, after the condition that no earlier arm was
    /// taken. The result is the last word whose condition is true.
    ///
    /// Each condition implies those before it, and the first counts as true.
    pub(crate) fn merge(&mut self, ends: &[(Word, Word)]) -> Word {
        let bounds = self.union_of(ends.iter().map(|(_, word)| *word));
        match self.merge_offsets(ends, bounds).or_else(|| self.merge_running_sum(ends, bounds)) {
            Some(sum) => self.narrow(sum, bounds),
            None => self.choose(ends, bounds),
        }
    }

    fn choose(&mut self, ends: &[(Word, Word)], bounds: Bounds) -> Word {
        if let [(_, first), (reached, second)] = *ends {
            return self.select(reached, second, first);
        }
        let (mut cases, mut positions) = (Vec::new(), HashMap::default());
        for (index, &(reached, word)) in ends.iter().enumerate() {
            let passed = ends.get(index + 1).map_or(Word::FALSE, |next| next.0);
            let is_last = self.xor(if index == 0 { Word::TRUE } else { reached }, passed);
            let position = *positions.entry(word).or_insert(cases.len());
            cases.resize(cases.len().max(position + 1), (Word::FALSE, word));
            cases[position].0 = self.xor(cases[position].0, is_last);
        }
        self.choose_exclusive(cases, bounds)
    }

    /// Exactly one condition is true, and all are valid.
    pub(crate) fn choose_exclusive(
        &mut self,
        mut cases: Vec<(Word, Word)>,
        bounds: Bounds,
    ) -> Word {
        // Every other word is masked where it differs from the default, and constants need no gate.
        let cost = |word: Word| word.node().map(|_| self.bounds(word).width());
        let cheapest = (0..cases.len()).min_by_key(|index| cost(cases[*index].1)).unwrap_or(0);
        let (_, default) = cases.remove(cheapest);
        cases.retain(|(condition, _)| *condition != Word::FALSE);
        match cases[..] {
            [] => default,
            [(condition, word)] => self.select(condition, word, default),
            _ => {
                let pairs = cases.into_iter().flat_map(|(condition, word)| [condition, word]);
                let list = self.intern_list(std::iter::once(default).chain(pairs).collect());
                self.make(Op::Choose(list), bounds)
            }
        }
    }

    /// Where every end added something to one word, chooses what to add and not the sum.
    fn merge_offsets(&mut self, ends: &[(Word, Word)], bounds: Bounds) -> Option<Word> {
        let (first, last) = (ends.first()?.1, ends.last()?.1);
        let (left, right) = match self.op(last) {
            Some(Op::Add(left, right) | Op::Subtract(left, right)) => (left, right),
            _ => (Word::ZERO, Word::ZERO),
        };
        let (base, terms) = [last, first, left, right].into_iter().find_map(|base| {
            let terms = ends.iter().map(|(_, word)| self.unread_offset(*word, base));
            Some((self.root(base), terms.collect::<Option<Vec<_>>>()?))
        })?;
        let offsets: Vec<_> = ends
            .iter()
            .zip(terms)
            .map(|((reached, _), terms)| (*reached, self.sum(terms)))
            .collect();
        let offset_bounds = self.union_of(offsets.iter().map(|(_, offset)| *offset));
        (offset_bounds.width() <= bounds.width()).then(|| {
            let offset = self.choose(&offsets, offset_bounds);
            self.add(base, offset)
        })
    }

    /// Where each end added something to the one before, adds what was reached.
    fn merge_running_sum(&mut self, ends: &[(Word, Word)], bounds: Bounds) -> Option<Word> {
        // Constants cost nothing to choose among, and may come before the first secret term.
        let secret = ends.iter().position(|(_, word)| word.node().is_some())?;
        let steps = ends[secret..].windows(2).map(|pair| self.offset(pair[1].1, pair[0].1));
        let steps = steps.collect::<Option<Vec<_>>>().filter(|steps| steps.len() > 1)?;
        let steps: Vec<_> = steps.into_iter().map(|terms| self.sum(terms)).collect();
        if 2 * self.union_of(steps.iter().copied()).width() > 3 * bounds.width() / 2 + 2 {
            return None;
        }
        let mut start = ends[..=secret].to_vec();
        start[secret].1 = self.root(start[secret].1);
        let start_bounds = self.union_of(start.iter().map(|(_, word)| *word));
        let mut total = self.choose(&start, start_bounds);
        for (step, (reached, _)) in steps.into_iter().zip(&ends[secret + 1..]) {
            let term = self.select(*reached, step, Word::ZERO);
            total = self.add(total, term);
        }
        Some(total)
    }

    /// `word - base`, if `word` is a sum that started from `base` and that nothing else needs.
    pub(crate) fn increment(&mut self, word: Word, base: Word) -> Option<Word> {
        self.unread_offset(word, base).map(|terms| self.sum(terms))
    }

    fn unread_offset(&self, word: Word, base: Word) -> Option<Terms> {
        let is_computed_anyway = word.node().is_some_and(|node| self.nodes[node].is_read);
        self.offset(word, base).filter(|terms| terms.is_empty() || !is_computed_anyway)
    }

    /// The terms that were added to `base` to make `word`. They and the root of `base` are operands of
    /// `word`, so all are valid whenever it is.
    fn offset(&self, word: Word, base: Word) -> Option<Terms> {
        base.node().and_then(|_| self.search(word, self.root(base), SEARCH_DEPTH))
    }

    fn search(&self, word: Word, base: Word, depth: usize) -> Option<Terms> {
        if self.root(word) == base {
            return Some(Vec::new());
        }
        let depth = depth.checked_sub(1).filter(|_| word > base)?;
        let through = |inner, term| {
            let mut terms = self.search(inner, base, depth)?;
            terms.push(term);
            Some(terms)
        };
        match self.op(word)? {
            Op::Add(a, b) => through(a, (b, false)).or_else(|| through(b, (a, false))),
            Op::Subtract(a, b) => through(a, (b, true)),
            _ => None,
        }
    }

    fn sum(&mut self, terms: Terms) -> Word {
        terms.into_iter().fold(Word::ZERO, |sum, (term, is_subtracted)| {
            if is_subtracted { self.subtract(sum, term) } else { self.add(sum, term) }
        })
    }
}
