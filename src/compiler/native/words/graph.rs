//! The graph of words. Equal operations on equal operands are one node.

use std::rc::Rc;

use foldhash::HashMap;

use super::sample::Sample;
use crate::compiler::native::budget::Budget;
use crate::compiler::native::interner::Interner;
use crate::compiler::native::number::{Bounds, Format, Number};
use crate::sealed::Geometry;

/// A node of a [`Graph`], or a constant. Nodes sort by age, and before all constants.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Word(u32);

const CONSTANT: u32 = 1 << 31;
/// A constant from 0 to below this is held in the word itself. Any other is in a table.
const LARGE: u32 = 1 << 30;

const STEPS_OF_GATE: usize = 8;

impl Word {
    pub(crate) const ZERO: Self = Self::small(0);
    pub(crate) const ONE: Self = Self::small(1);
    pub(crate) const FALSE: Self = Self::ZERO;
    pub(crate) const TRUE: Self = Self::ONE;

    /// For tags, counts and indices, all of which are far below 2^30.
    pub(crate) const fn small(number: u32) -> Self {
        assert!(number < LARGE);
        Self(CONSTANT | number)
    }

    /// The index of its node, or `None` for a constant.
    pub(crate) fn node(self) -> Option<usize> {
        (self.0 & CONSTANT == 0).then_some(self.0 as usize)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct ListId(u32);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Op {
    /// Input wires from this one on, highest bit first.
    Input(u32),
    Add(Word, Word),
    Subtract(Word, Word),
    Multiply(Word, Word),
    /// Negates the second if the first is true.
    NegateIf(Word, Word),
    /// Neither operand is negative.
    Quotient(Word, Word),
    Remainder(Word, Word),
    /// Divides by a power of two, rounding down.
    ShiftRight(Word, u32),
    /// Keeps the low bits.
    Wrap(Word, Format),
    /// The same number with tighter bounds. The second field is an id of those bounds.
    Narrow(Word, u32),
    And(Word, Word),
    Or(Word, Word),
    Xor(Word, Word),
    Less(Word, Word),
    Equal(Word, Word),
    /// Whether the number does not fit the format.
    Outside(Word, Format),
    /// A condition, the word for true and the word for false.
    Select(Word, Word, Word),
    /// A default, and then pairs of a condition and a word. At most one condition is true.
    Choose(ListId),
    /// An index, and a word for each number within its bounds.
    Lookup(Word, ListId),
    /// The sealed table with this index in [`Graph::tables`]. It has no bits.
    Table(u32),
    /// Opens a table's two buckets for a key. It is true if a block fails its check.
    Probe(Word, Word),
    /// Bits of what a probe found, from this one on. First comes whether the key is there, and then its value.
    Row(Word, u32, Format),
}

impl Op {
    /// The operands that are not in a list.
    fn direct_operands(self) -> [Word; 3] {
        let none = Word::ZERO;
        match self {
            Self::Input(_) | Self::Choose(_) | Self::Table(_) => [none; 3],
            Self::ShiftRight(a, _)
            | Self::Wrap(a, _)
            | Self::Narrow(a, _)
            | Self::Outside(a, _)
            | Self::Lookup(a, _)
            | Self::Row(a, ..) => [a, none, none],
            Self::Add(a, b)
            | Self::Subtract(a, b)
            | Self::Multiply(a, b)
            | Self::NegateIf(a, b)
            | Self::Quotient(a, b)
            | Self::Remainder(a, b)
            | Self::And(a, b)
            | Self::Or(a, b)
            | Self::Xor(a, b)
            | Self::Less(a, b)
            | Self::Equal(a, b)
            | Self::Probe(a, b) => [a, b, none],
            Self::Select(a, b, c) => [a, b, c],
        }
    }
}

pub(crate) struct Node {
    pub(crate) op: Op,
    pub(crate) bounds: Bounds,
    /// The offset in the text of the expression that first needed it. The profile charges its gates there.
    pub(crate) origin: u32,
    pub(super) is_read: bool,
}

pub(crate) struct Graph<'b> {
    /// Each comes after its operands.
    pub(crate) nodes: Vec<Node>,
    /// The origin of the nodes that are made next.
    pub(crate) origin: u32,
    /// The sets among the inputs whose order a word relies on, a bit for each.
    pub(crate) trusted_sets: u64,
    /// The sealed tables among the inputs, in the order of the wires.
    pub(super) tables: Vec<Geometry>,
    /// `Some` while the graph is built only to estimate its size.
    pub(crate) sample: Option<Sample>,
    pub(crate) budget: &'b Budget<'b>,
    interner: Interner<Op>,
    /// How often each origin asked for a node that was there already.
    reuses: HashMap<u32, u64>,
    large: Vec<Number>,
    large_ids: HashMap<Number, u32>,
    lists: Vec<Rc<[Word]>>,
    list_ids: HashMap<Rc<[Word]>, u32>,
    narrowings: HashMap<Bounds, u32>,
}

impl<'b> Graph<'b> {
    pub(crate) fn new(budget: &'b Budget<'b>) -> Self {
        Self {
            nodes: Vec::new(),
            origin: 0,
            trusted_sets: 0,
            tables: Vec::new(),
            sample: None,
            budget,
            interner: Interner::new(),
            reuses: HashMap::default(),
            large: Vec::new(),
            large_ids: HashMap::default(),
            lists: Vec::new(),
            list_ids: HashMap::default(),
            narrowings: HashMap::default(),
        }
    }

    /// A point to which [`Graph::rewind`] goes back, while there is nothing but constants.
    pub(crate) fn mark(&self) -> usize {
        debug_assert!(self.nodes.is_empty());
        self.large.len()
    }

    /// Forgets every node, and the constants since the mark.
    pub(crate) fn rewind(&mut self, mark: usize) {
        let Self { mut large, mut large_ids, .. } = std::mem::replace(self, Self::new(self.budget));
        for number in large.drain(mark..) {
            large_ids.remove(&number);
        }
        (self.large, self.large_ids) = (large, large_ids);
    }

    #[inline]
    pub(crate) fn constant(&mut self, number: Number) -> Word {
        if number >= 0 && number < i128::from(LARGE) {
            return Word::small(number.as_u32());
        }
        let id = *self.large_ids.entry(number).or_insert_with(|| {
            self.budget.hold(4 * size_of::<Number>());
            self.large.push(number);
            self.large.len() as u32 - 1
        });
        Word(CONSTANT | LARGE | id)
    }

    /// The number, if the word is a constant.
    #[inline]
    pub(crate) fn known(&self, word: Word) -> Option<Number> {
        let id = word.0.checked_sub(CONSTANT)?;
        Some(id.checked_sub(LARGE).map_or(id.into(), |index| self.large[index as usize]))
    }

    #[inline]
    pub(crate) fn bounds(&self, word: Word) -> Bounds {
        self.known(word).map_or_else(|| self.nodes[word.0 as usize].bounds, Bounds::exactly)
    }

    pub(crate) fn is_bit(&self, word: Word) -> bool {
        self.bounds(word).lies_in(Bounds::BIT)
    }

    pub(crate) fn op(&self, word: Word) -> Option<Op> {
        word.node().map(|node| self.nodes[node].op)
    }

    pub(crate) fn list(&self, id: ListId) -> &[Word] {
        &self.lists[id.0 as usize]
    }

    fn listed_operands(lists: &[Rc<[Word]>], op: Op) -> &[Word] {
        match op {
            Op::Choose(id) | Op::Lookup(_, id) => &lists[id.0 as usize],
            _ => &[],
        }
    }

    /// The operands of a node that are nodes too.
    pub(crate) fn operands(&self, node: usize) -> impl Iterator<Item = usize> {
        let op = self.nodes[node].op;
        let listed = Self::listed_operands(&self.lists, op).iter().copied();
        op.direct_operands().into_iter().chain(listed).filter_map(Word::node)
    }

    pub(super) fn intern_list(&mut self, words: Vec<Word>) -> ListId {
        ListId(*self.list_ids.entry(words.into()).or_insert_with_key(|words| {
            self.budget.hold(size_of_val(&**words) + 96);
            self.lists.push(words.clone());
            self.lists.len() as u32 - 1
        }))
    }

    pub(crate) fn input(&mut self, first_wire: usize, format: Format) -> Word {
        if format.bits == 0 {
            return Word::ZERO;
        }
        self.leaf(Op::Input(first_wire as u32), format.bounds())
    }

    /// A new word without operands.
    pub(super) fn leaf(&mut self, op: Op, bounds: Bounds) -> Word {
        self.interner.add_leaf();
        self.push(op, bounds)
    }

    /// The word for `op`, which is a constant if the bounds leave no choice.
    pub(super) fn make(&mut self, op: Op, bounds: Bounds) -> Word {
        if bounds.least == bounds.most {
            return self.constant(bounds.least);
        }
        let (direct, listed) = (op.direct_operands(), Self::listed_operands(&self.lists, op));
        let mut newest = 0;
        for operand in direct.iter().chain(listed).filter_map(|operand| operand.node()) {
            self.nodes[operand].is_read = true;
            newest = newest.max(operand);
        }
        let nodes = &self.nodes;
        match self.interner.find_or_add(newest as u32, op, |node| nodes[node as usize].op) {
            Some(found) => {
                if !matches!(op, Op::Narrow(..)) {
                    *self.reuses.entry(self.origin).or_default() += 1;
                }
                Word(found)
            }
            None => self.push(op, bounds),
        }
    }

    fn push(&mut self, op: Op, bounds: Bounds) -> Word {
        self.budget.hold(size_of::<Node>() + Interner::<Op>::BYTES);
        if self.sample.is_some() {
            self.charge_sample(op, bounds.width());
        }
        self.nodes.push(Node { op, bounds, origin: self.origin, is_read: false });
        Word(self.nodes.len() as u32 - 1)
    }

    /// About the most AND gates that the low `bits` of an operation take.
    pub(crate) fn rough_cost(&self, op: Op, bits: u32) -> usize {
        let width = |word| self.bounds(word).width();
        let gates = match op {
            Op::Input(_) | Op::ShiftRight(..) | Op::Wrap(..) | Op::Narrow(..) | Op::Xor(..) => 0,
            Op::Table(_) | Op::Row(..) => 0,
            Op::Probe(table, _) => return self.probe_cost(table),
            Op::Add(..) | Op::Subtract(..) | Op::NegateIf(..) => bits,
            Op::And(..) | Op::Or(..) | Op::Select(..) => bits,
            Op::Less(a, b) | Op::Equal(a, b) => width(a).max(width(b)),
            Op::Outside(a, format) => width(a).saturating_sub(format.width()),
            Op::Multiply(a, b) => {
                let rows = self.known(b).map_or(width(b), |b| b.abs().count_ones().max(1) - 1);
                width(a).min(bits) * rows.min(bits)
            }
            Op::Quotient(a, b) | Op::Remainder(a, b) => width(a) * width(b),
            Op::Choose(list) | Op::Lookup(_, list) => {
                let cost = |word: &Word| word.node().map_or(1, |_| width(*word).min(bits));
                return self.list(list).iter().map(|word| cost(word) as usize).sum();
            }
        };
        gates as usize
    }

    /// A sample takes steps for its gates too, so that one limit bounds all its time.
    fn charge_sample(&self, op: Op, bits: u32) {
        self.budget
            .record(STEPS_OF_GATE.saturating_mul(1 + self.rough_cost(op, bits)) + bits as usize);
    }

    /// The origins whose nodes mostly existed already, each with the share that was new.
    pub(crate) fn mostly_shared(&self) -> HashMap<u32, f64> {
        let mut made: HashMap<u32, f64> = self.reuses.keys().map(|origin| (*origin, 0.0)).collect();
        for node in self.nodes.iter().filter(|node| !matches!(node.op, Op::Narrow(..))) {
            made.entry(node.origin).and_modify(|count| *count += 1.0);
        }
        made.retain(|origin, share| {
            *share /= *share + self.reuses[origin] as f64;
            *share < 0.4
        });
        made
    }

    /// The word that this one narrows, or else itself. It is valid whenever this one is.
    pub(crate) fn root(&self, word: Word) -> Word {
        if let Some(Op::Narrow(root, _)) = self.op(word) { root } else { word }
    }

    /// The same number, valid only on runs on which it lies within `assumed`.
    pub(crate) fn narrow(&mut self, word: Word, assumed: Bounds) -> Word {
        let current = self.bounds(word);
        match current.intersection(assumed) {
            Some(bounds) if bounds == current => word,
            Some(bounds) => {
                let next = self.narrowings.len() as u32;
                let id = *self.narrowings.entry(bounds).or_insert_with(|| {
                    self.budget.hold(3 * size_of::<Bounds>());
                    next
                });
                self.make(Op::Narrow(self.root(word), id), bounds)
            }
            None => self.constant(current.least.clamp(assumed.least, assumed.most)),
        }
    }
}
