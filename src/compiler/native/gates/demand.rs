//! Which words the outputs need, how many of their bits, and which sums are part of a larger one.

use super::heap::signed_digits;
use crate::compiler::native::words::{Field, Graph, Interface, Op, Word};

#[derive(Clone, Copy, Default)]
pub(super) struct Demand {
    /// How many low bits are read. It is 0 for a word that no output depends on.
    pub(super) bits: u16,
    readers: u8,
    is_read_as_term: bool,
    /// It gets no bits of its own: its terms go into the sum of its one reader.
    pub(super) is_absorbed: bool,
}

/// The bits of `a - b`, the highest of which tells whether it is negative.
pub(super) fn difference_width(graph: &Graph<'_>, a: Word, b: Word) -> u32 {
    graph.bounds(a).plus(graph.bounds(b).negated()).width()
}

pub(super) fn of(graph: &Graph<'_>, fields: &[Field]) -> Vec<Demand> {
    let mut demands = Demands(vec![Demand::default(); graph.nodes.len()]);
    for field in fields {
        demands.read(field.word, field.width);
        demands.read(field.shown, 1);
    }
    // Every reader is newer than its operands, and so has been seen.
    for (index, node) in graph.nodes.iter().enumerate().rev() {
        let demand = &mut demands.0[index];
        let wanted = u32::from(demand.bits);
        if wanted == 0 {
            continue;
        }
        let is_linear = match node.op {
            Op::Add(..) | Op::Subtract(..) | Op::Multiply(..) | Op::NegateIf(..) => true,
            Op::Narrow(inner, _) => {
                wanted <= node.bounds.width() || matches!(graph.op(inner), Some(Op::NegateIf(..)))
            }
            Op::Wrap(_, format) => wanted <= format.width(),
            _ => false,
        };
        demand.is_absorbed = is_linear && demand.readers == 1 && demand.is_read_as_term;
        let bits = if demand.is_absorbed { wanted } else { wanted.min(node.bounds.width()) };
        demand.bits = bits as u16;
        let is_absorbed = demand.is_absorbed;
        demands.read_operands(graph, node.op, bits, is_absorbed);
    }
    demands.0
}

/// About the most AND gates that the needed words take, each times the weight of its origin.
pub(crate) fn rough_size(
    graph: &Graph<'_>,
    interface: &Interface,
    weight: impl Fn(u32) -> f64,
) -> f64 {
    let needed =
        graph.nodes.iter().zip(of(graph, &interface.fields)).filter(|(_, demand)| demand.bits > 0);
    let words = needed.map(|(node, demand)| {
        weight(node.origin) * graph.rough_cost(node.op, demand.bits.into()) as f64
    });
    let masked = interface.fields.iter().filter(|field| field.shown != Word::TRUE);
    words.chain(masked.map(|field| field.width.into())).sum()
}

/// A safe underestimate of the AND gates that the needed products and quotients take.
pub(crate) fn size_of_products(graph: &Graph<'_>, interface: &Interface) -> usize {
    let demands = of(graph, &interface.fields);
    let costs = graph.nodes.iter().zip(demands).map(|(node, demand)| match node.op {
        Op::Multiply(a, b) | Op::Quotient(a, b) | Op::Remainder(a, b)
            if demand.bits > 0 && a.node().and(b.node()).is_some() =>
        {
            graph.rough_cost(node.op, demand.bits.into()) / 8
        }
        _ => 0,
    });
    costs.fold(0, usize::saturating_add)
}

struct Demands(Vec<Demand>);

const ALL: u32 = u16::MAX as u32;

impl Demands {
    fn note(&mut self, word: Word, bits: u32, is_term: bool) {
        if let Some(demand) = word.node().map(|node| &mut self.0[node]) {
            demand.bits = demand.bits.max(bits as u16);
            demand.readers = demand.readers.saturating_add(1);
            demand.is_read_as_term = is_term;
        }
    }

    fn read(&mut self, word: Word, bits: u32) {
        self.note(word, bits, false);
    }

    fn read_operands(&mut self, graph: &Graph<'_>, op: Op, bits: u32, is_absorbed: bool) {
        match op {
            Op::Input(_) | Op::Table(_) => {}
            Op::Probe(_, key) => self.read(key, u64::BITS),
            Op::Row(probe, ..) => self.read(probe, 1),
            Op::Add(a, b) | Op::Subtract(a, b) => {
                [a, b].into_iter().for_each(|term| self.note(term, bits, true));
            }
            Op::Less(a, b) => {
                let bits = difference_width(graph, a, b);
                [a, b].into_iter().for_each(|term| self.note(term, bits, true));
            }
            Op::Multiply(a, b) => {
                // A sum that is needed at two places in the heap is cheaper to add up first.
                let is_shift = graph.known(b).is_some_and(|b| signed_digits(b).count() == 1);
                self.note(a, bits, is_shift);
                self.read(b, bits);
            }
            Op::Narrow(inner, _) | Op::Wrap(inner, _) => self.note(inner, bits, is_absorbed),
            Op::ShiftRight(inner, by) => self.read(inner, bits + by),
            Op::Outside(inner, _) => self.read(inner, ALL),
            Op::Quotient(a, b) | Op::Remainder(a, b) | Op::Equal(a, b) => {
                [a, b].into_iter().for_each(|operand| self.read(operand, ALL));
            }
            Op::NegateIf(a, b) | Op::And(a, b) | Op::Or(a, b) | Op::Xor(a, b) => {
                [a, b].into_iter().for_each(|operand| self.read(operand, bits));
            }
            Op::Select(a, b, c) => [a, b, c].into_iter().for_each(|word| self.read(word, bits)),
            Op::Choose(list) => graph.list(list).iter().for_each(|word| self.read(*word, bits)),
            Op::Lookup(index, list) => {
                self.read(index, ALL);
                graph.list(list).iter().for_each(|word| self.read(*word, bits));
            }
        }
    }
}
