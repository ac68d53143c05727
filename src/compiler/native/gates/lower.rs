//! Gives each word that is needed its bits.

use std::collections::BTreeMap;

use super::bits::Bits;
use super::builder::{Bit, Builder};
use super::choice::Selector;
use super::demand::{self, Demand, difference_width};
use super::division::divide;
use super::emit::{Draft, Gates, Origins};
use super::heap::signed_digits;
use super::probe::Probes;
use super::products::Sum;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::{Format, Number, length};
use crate::compiler::native::words::{Graph, Interface, Op, Word};

struct Lowering<'a, 'b> {
    graph: &'a Graph<'b>,
    builder: Builder<'b>,
    demands: Vec<Demand>,
    /// The bits of all the words so far, and where each word's start.
    pool: Vec<Bit>,
    starts: Vec<u32>,
    probes: Probes,
    origins: Origins,
    /// The origin of the word at hand.
    origin: u32,
}

/// One term of a sum, after its factor.
enum Term {
    Plain(Word),
    Product(Word, Word),
    NegateIf(Word, Word),
}

pub(crate) fn lower(graph: &Graph<'_>, interface: &Interface) -> Result<Gates, Diagnostic> {
    build(graph, interface)?.emit(interface, graph.budget)
}

/// The AND gates that each origin has in the circuit, which is not written out.
pub(crate) fn costs(
    graph: &Graph<'_>,
    interface: &Interface,
) -> Result<BTreeMap<u32, usize>, Diagnostic> {
    let draft = build(graph, interface)?;
    Ok(draft.costs(&draft.needed(&draft.outputs)))
}

/// The gates that mask the outputs have the graph's present origin.
fn build(graph: &Graph<'_>, interface: &Interface) -> Result<Draft, Diagnostic> {
    let (budget, inputs) = (graph.budget, interface.inputs[0] + interface.inputs[1]);
    budget.hold((inputs + interface.outputs).saturating_mul(Builder::BYTES));
    budget.hold(graph.nodes.len() * (size_of::<Demand>() + size_of::<u32>()));
    budget.poll(0)?;
    let mut lowering = Lowering {
        graph,
        builder: Builder::new(inputs, budget),
        demands: demand::of(graph, &interface.fields),
        pool: Vec::new(),
        starts: Vec::with_capacity(graph.nodes.len()),
        probes: Probes::new(interface.first_unnamed),
        origins: Origins::default(),
        origin: 0,
    };
    for (index, node) in graph.nodes.iter().enumerate() {
        lowering.starts.push(lowering.pool.len() as u32);
        let Demand { bits: width, is_absorbed, .. } = lowering.demands[index];
        if width > 0 && !is_absorbed {
            lowering.begin(node.origin);
            let bits = lowering.compute(node.op, width.into(), node.bounds.width())?;
            budget.hold(size_of_val(&bits[..]));
            lowering.pool.extend(bits);
            lowering.check_now_and_then(index)?;
        }
    }
    lowering.begin(graph.origin);
    let outputs = lowering.outputs(interface)?;
    budget.poll(0)?;
    let Lowering { builder, origins, probes, .. } = { lowering };
    Ok(Draft { gates: builder.into_gates(), outputs, origins, probes })
}

impl<'b> Lowering<'_, 'b> {
    fn begin(&mut self, origin: u32) {
        self.origin = origin;
        self.origins.begin(self.builder.gates.len(), origin);
    }

    fn check(&self, adders_to_come: usize) -> Result<(), Diagnostic> {
        let place = Span::new(self.origin as usize, self.origin as usize);
        let checked = self.graph.budget.poll(self.builder.and_gates + adders_to_come);
        checked.map_err(|diagnostic| diagnostic.at(place))
    }

    /// Checks the limits only at intervals, since reading the clock takes longer than lowering a small word.
    fn check_now_and_then(&self, count: usize) -> Result<(), Diagnostic> {
        if count.is_multiple_of(16) { self.check(0) } else { Ok(()) }
    }

    /// As many bits of a word as any reader needs.
    fn bits(&self, word: Word) -> Bits {
        let Some(node) = word.node() else { return Bits::constant(self.graph.bounds(word).least) };
        let bits = &self.pool[self.starts[node] as usize..][..self.demands[node].bits.into()];
        Bits::new(bits.to_vec(), self.graph.nodes[node].bounds.least < 0)
    }

    fn bit(&self, word: Word, index: u32) -> Bit {
        let Some(node) = word.node() else {
            return Bit::from((self.graph.bounds(word).least >> index.min(255)) & 1 == 1);
        };
        let top = u32::from(self.demands[node].bits) - 1;
        if index <= top || self.graph.nodes[node].bounds.least < 0 {
            self.pool[(self.starts[node] + index.min(top)) as usize]
        } else {
            Bit::FALSE
        }
    }

    /// The low `width` bits of an operation whose full result has `whole` bits.
    fn compute(&mut self, op: Op, width: u32, whole: u32) -> Result<Vec<Bit>, Diagnostic> {
        let graph = self.graph;
        Ok(match op {
            Op::Input(first) => {
                (1..=width).map(|bit| Bit::input((first + whole - bit) as usize)).collect()
            }
            Op::Add(..) | Op::Subtract(..) | Op::Multiply(..) | Op::NegateIf(..) => {
                self.sum(op, width)?
            }
            Op::Less(a, b) => {
                let width = difference_width(graph, a, b);
                self.sum(Op::Subtract(a, b), width)?.split_off(width as usize - 1)
            }
            Op::Quotient(a, b) | Op::Remainder(a, b) => {
                let least_length = length(graph.bounds(b).least) as usize;
                let (a, b) = (self.bits(a), self.bits(b));
                let both = divide(&mut self.builder, &a.bits, &b.bits, least_length);
                let bits = if let Op::Quotient(..) = op { both.quotient } else { both.remainder };
                Bits::new(bits, false).slice(0..width)
            }
            Op::ShiftRight(inner, by) => (by..by + width).map(|at| self.bit(inner, at)).collect(),
            Op::Wrap(inner, _) | Op::Narrow(inner, _) => {
                (0..width).map(|at| self.bit(inner, at)).collect()
            }
            Op::And(a, b) => self.bitwise(a, b, width, Builder::and),
            Op::Or(a, b) => self.bitwise(a, b, width, Builder::or),
            Op::Xor(a, b) => self.bitwise(a, b, width, Builder::xor),
            Op::Equal(a, b) => {
                let width = graph.bounds(a).union(graph.bounds(b)).width();
                let same = self.bitwise(a, b, width, |builder, a, b| !builder.xor(a, b));
                vec![self.builder.all(&same)]
            }
            Op::Outside(inner, format) => vec![self.outside(inner, format)],
            Op::Select(condition, yes, no) => {
                let condition = self.bit(condition, 0);
                self.bitwise(yes, no, width, |builder, yes, no| builder.select(condition, yes, no))
            }
            Op::Choose(list) => self.choose(graph.list(list), width)?,
            Op::Lookup(index, list) => self.lookup(index, graph.list(list), width)?,
            Op::Table(_) => Vec::new(),
            Op::Probe(table, key) => {
                let key = std::array::from_fn(|at| self.bit(key, at as u32));
                self.check(0)?;
                self.probes.add(&mut self.builder, graph.table(table), key, self.origin)
            }
            // In the pool, a probe's own bit is followed by its row.
            Op::Row(probe, first, _) => {
                let row = probe.node().map_or(0, |probe| self.starts[probe] + 1);
                (1..=width).map(|bit| self.pool[(row + first + whole - bit) as usize]).collect()
            }
        })
    }

    fn bitwise(
        &mut self,
        a: Word,
        b: Word,
        width: u32,
        gate: impl Fn(&mut Builder<'b>, Bit, Bit) -> Bit,
    ) -> Vec<Bit> {
        let apply = |at| {
            let (a, b) = (self.bit(a, at), self.bit(b, at));
            gate(&mut self.builder, a, b)
        };
        (0..width).map(apply).collect()
    }

    /// A number fits if all its bits past the format's are the format's sign.
    fn outside(&mut self, word: Word, format: Format) -> Bit {
        let bits = self.bits(word);
        let sign = if format.is_signed { bits.bit(format.width() - 1) } else { Bit::FALSE };
        let last = bits.len().max(format.width() + 1);
        let mut agree: Vec<_> =
            (format.width()..last).map(|at| !self.builder.xor(bits.bit(at), sign)).collect();
        if format.is_signed && !bits.is_signed {
            agree = (format.width() - 1..last).map(|at| !bits.bit(at)).collect();
        }
        !self.builder.all(&agree)
    }

    fn choose(&mut self, list: &[Word], width: u32) -> Result<Vec<Bit>, Diagnostic> {
        let default: Vec<_> = (0..width).map(|at| self.bit(list[0], at)).collect();
        let mut chosen = default.clone();
        for (count, &[condition, word]) in (1..).zip(list[1..].as_chunks().0) {
            let condition = self.bit(condition, 0);
            for (at, (bit, default)) in (0..).zip(chosen.iter_mut().zip(&default)) {
                let difference = self.builder.xor(self.bit(word, at), *default);
                let change = self.builder.and(condition, difference);
                *bit = self.builder.xor(*bit, change);
            }
            self.check_now_and_then(count)?;
        }
        Ok(chosen)
    }

    fn lookup(&mut self, index: Word, items: &[Word], width: u32) -> Result<Vec<Bit>, Diagnostic> {
        let bounds = self.graph.bounds(index);
        let (first, index) = (bounds.least.as_usize(), self.bits(index).slice(0..bounds.width()));
        let range = first..first + items.len();
        let selector = Selector::new(&mut self.builder, &index, range, width as usize);
        let read = |at| {
            let column: Vec<_> = items.iter().map(|item| self.bit(*item, at)).collect();
            let bit = selector.read(&mut self.builder, &column);
            self.check(0).map(|()| bit)
        };
        (0..width).map(read).collect()
    }

    /// The terms of `op` and of all the sums that it absorbs, each with its factor and origin.
    fn terms(&self, op: Op) -> Vec<(Term, Number, u32)> {
        let (mut terms, mut open) = (Vec::new(), vec![(op, Number::ONE, self.origin)]);
        while let Some((op, factor, origin)) = open.pop() {
            let mut add = |word: Word, factor| match word.node() {
                Some(node) if self.demands[node].is_absorbed => {
                    open.push((self.graph.nodes[node].op, factor, self.graph.nodes[node].origin));
                }
                _ => terms.push((Term::Plain(word), factor, origin)),
            };
            match op {
                Op::Add(a, b) | Op::Subtract(a, b) => {
                    add(a, factor);
                    add(b, if let Op::Add(..) = op { factor } else { factor.wrapping_neg() });
                }
                Op::Multiply(a, b) => match self.graph.known(b) {
                    Some(known) => add(a, factor.wrapping_mul(known)),
                    None => terms.push((Term::Product(a, b), factor, origin)),
                },
                Op::NegateIf(a, b) => terms.push((Term::NegateIf(a, b), factor, origin)),
                Op::Narrow(inner, _) | Op::Wrap(inner, _) => add(inner, factor),
                _ => unreachable!("only sums are absorbed"),
            }
        }
        terms
    }

    fn sum(&mut self, op: Op, width: u32) -> Result<Vec<Bit>, Diagnostic> {
        let terms = self.terms(op);
        let products = terms.iter().filter(|(term, ..)| matches!(term, Term::Product(..))).count();
        let (mut sum, mut shares) = (Sum::new(width, products), Vec::new());
        for (count, (term, factor, origin)) in (1..).zip(terms) {
            self.begin(origin);
            let size = sum.size();
            match term {
                Term::Plain(word) => sum.add_multiple(&self.bits(word), factor),
                Term::Product(a, b) => {
                    debug_assert!(signed_digits(factor).count() <= 1);
                    let operands = (self.bits(a), self.bits(b));
                    sum.add_product(&mut self.builder, operands, factor);
                }
                // -x is !x + 1.
                Term::NegateIf(condition, word) => {
                    let (condition, bits) = (self.bit(condition, 0), self.bits(word));
                    let bits = bits.slice(0..bits.len() + 1).into_iter();
                    let flipped = bits.map(|bit| self.builder.xor(bit, condition)).collect();
                    sum.add_multiple(&Bits::new(flipped, true), factor);
                    sum.add_multiple(&Bits::new(vec![condition], false), factor);
                }
            }
            shares.push((origin, sum.size() - size));
            // The adders are yet to come, at one AND and four XORs for each bit.
            if count % 16 == 0 || sum.size() - size > 1 << 10 {
                let _adders =
                    self.graph.budget.lease(sum.size().saturating_mul(5 * Builder::BYTES));
                self.check(sum.size())?;
            }
        }
        let first = self.builder.gates.len();
        let bits = sum.add_up(&mut self.builder);
        self.origins.apportion(first..self.builder.gates.len(), shares);
        Ok(bits)
    }

    fn outputs(&mut self, interface: &Interface) -> Result<Vec<Bit>, Diagnostic> {
        let mut parts = Vec::new();
        for (count, field) in (1..).zip(&interface.fields) {
            let shown = self.bit(field.shown, 0);
            let bits = (0..field.width).rev().map(|at| self.bit(field.word, at));
            parts.extend((field.offset..).zip(bits).map(|(output, bit)| (output, bit, shown)));
            self.graph.budget.hold(field.width as usize * size_of::<(usize, Bit, Bit)>());
            self.check_now_and_then(count)?;
        }
        // Variants that put the same wire on the same output share one mask.
        parts.sort_unstable();
        let mut outputs = vec![Bit::FALSE; interface.outputs];
        for (count, same) in (1..).zip(parts.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1))) {
            let (output, bit, _) = same[0];
            let shown = same.iter().fold(Bit::FALSE, |any, part| self.builder.xor(any, part.2));
            let masked = self.builder.and(bit, shown);
            outputs[output] = self.builder.xor(outputs[output], masked);
            self.check_now_and_then(count)?;
        }
        Ok(outputs)
    }
}
