//! Buckets of leaky triples, which together give each AND gate the product of its input masks.

use zeroize::Zeroizing;

use super::context::{Context, Sizes};
use super::share::{Reveal, Rows, RowsView, Sender, Share, Shared};
use super::triples::Triple;
use crate::crypto::secrecy::public;
use crate::crypto::{Bit, Block, Buffer, Digest, Prg, vector};
use crate::protocol::Abort;
use crate::protocol::flight::Incoming;
use crate::protocol::hashes::Role;

pub(super) fn coin_commitment(context: &Context, coin: &[u8], nonce: &[u8]) -> Digest {
    context.hashes.domain("coin commitment", Role::Contributor).hash(&[coin, nonce])
}

/// Uniform numbers from the public seed.
struct Sampler {
    generator: Prg,
    words: [u32; 4 * Self::BLOCKS],
    drawn: usize,
}

impl Sampler {
    const BLOCKS: usize = 64;

    #[inline(always)]
    fn word(&mut self) -> u32 {
        let position = self.drawn % self.words.len();
        if position == 0 {
            let mut stream = [Block::ZERO; Self::BLOCKS];
            self.generator.fill(&Prg::counters(self.drawn / 4), &mut stream);
            self.words = bytemuck::cast(stream);
        }
        self.drawn += 1;
        self.words[position]
    }

    /// Lemire's rejection sampling, which rarely has to divide.
    #[inline(always)]
    fn below(&mut self, bound: u32) -> usize {
        loop {
            let product = u64::from(self.word()) * u64::from(bound);
            let fraction = product as u32;
            if fraction >= bound || fraction >= bound.wrapping_neg() % bound {
                return (product >> 32) as usize;
            }
        }
    }
}

/// The triples in the order of their buckets. Their rows stay where they are.
pub(super) struct Buckets {
    rows: Rows,
    triples: Buffer<Triple>,
}

fn permute<T>(seed: Block, items: &mut [T]) {
    /// Partners are drawn this many swaps early, so that they are in cache by their turn.
    const AHEAD: usize = 64;
    let mut sampler = Sampler { generator: Prg::new(seed), words: [0; _], drawn: 0 };
    let mut partners = [0; AHEAD];
    for step in 0..items.len() + AHEAD {
        let partner = &mut partners[step % AHEAD];
        if let Some(position) = step.checked_sub(AHEAD) {
            items.swap(position, *partner);
        }
        if step < items.len() {
            *partner = sampler.below(step as u32 + 1);
            vector::prefetch(&items[*partner]);
        }
    }
}

/// Reads the rows of triples, which must be asked for in their order.
struct Reader<'a> {
    shares: &'a [[Share; 3]],
    later: std::slice::Iter<'a, Triple>,
}

impl<'a> Reader<'a> {
    fn new(rows: RowsView<'a>, triples: &'a [Triple]) -> Self {
        /// A triple is asked for this many places early, so that it is in cache by its turn.
        const AHEAD: usize = 24;
        let later = triples[AHEAD..].iter();
        Self { shares: rows.shares.as_chunks().0, later }
    }

    /// `x`, `y`, `r` and `d`.
    #[inline(always)]
    fn get(&mut self, triple: Triple) -> (Shared, Shared, Shared, Bit) {
        if let Some(later) = self.later.next() {
            vector::prefetch(&self.shares[later.index()][0]);
            vector::prefetch(&self.shares[later.index()][2].key);
        }
        let (shares, bits) = (&self.shares[triple.index()], triple.bits());
        let get = |row: usize| Shared::new(shares[row], bits[row]);
        (get(0), get(1), get(2), bits[3])
    }
}

/// What is kept of an AND gate once its triples are spent: `σ + λ_c`, and then `λ_c`. The masks of
/// the input wires come before all gates.
pub(super) struct Products(Rows);

#[derive(Clone, Copy)]
pub(super) struct ProductsView<'a> {
    inputs: RowsView<'a>,
    gates: RowsView<'a>,
}

impl Products {
    pub(super) fn rows(sizes: &Sizes) -> usize {
        sizes.inputs() + 2 * sizes.ands
    }

    #[inline(always)]
    pub(super) fn view(&self, sizes: &Sizes) -> ProductsView<'_> {
        let (inputs, gates) = self.0.view().split_at(sizes.inputs());
        ProductsView { inputs, gates }
    }
}

impl ProductsView<'_> {
    #[inline(always)]
    pub(super) fn input_mask(self, wire: usize) -> Shared {
        self.inputs.get(wire)
    }

    #[inline(always)]
    pub(super) fn masked_product(self, gate: usize) -> Shared {
        self.gates.get(2 * gate)
    }

    #[inline(always)]
    pub(super) fn output_mask(self, gate: usize) -> Shared {
        self.gates.get(2 * gate + 1)
    }
}

impl Buckets {
    /// One Fisher-Yates shuffle of all triples.
    pub(super) fn shuffle(
        context: &Context,
        (rows, mut triples): (Rows, Buffer<Triple>),
        contributor_coin: &[u8],
        evaluator_coin: &[u8],
    ) -> Self {
        let seed =
            context.hashes.joint_domain("shuffle").block(&[contributor_coin, evaluator_coin]);
        permute(public(seed), &mut triples);
        Self { rows, triples }
    }

    /// The masks of the input wires of `owner`.
    pub(super) fn input_masks(&self, context: &Context, owner: Role) -> Zeroizing<Vec<Shared>> {
        let (sizes, rows) = (context.sizes, self.rows.view());
        Zeroizing::new(
            sizes.input_wires(owner).map(|wire| rows.get(sizes.input_row(wire))).collect(),
        )
    }

    /// Shows `open` the `e_1` to `e_(β-1)`, `p` and `q` of each AND gate in turn. With the values
    /// that it gives them, `keep` gets the gate's `σ` and `λ_c`.
    #[inline(always)]
    fn walk(
        &self,
        context: &Context,
        mut open: impl FnMut(Shared) -> Bit,
        mut keep: impl FnMut(usize, Shared, Shared),
    ) {
        let (sizes, rows, one) = (context.sizes, self.rows.view(), Shared::one(context));
        let mut reader = Reader::new(rows, &self.triples);
        let masks = rows.split_at(sizes.and_row(0)).1;
        let mut buckets = self.triples.chunks_exact(sizes.bucket);
        context.circuit.walk(
            Shared::default(),
            |wire| rows.get(sizes.input_row(wire)),
            #[inline(always)]
            move |gate, a, b| {
                let Some([first, others @ ..]) = buckets.next() else {
                    unreachable!("each gate has a bucket")
                };
                let (mut x, y, mut r, mut d) = reader.get(*first);
                for other in others {
                    let (other_x, other_y, other_r, other_d) = reader.get(*other);
                    r = r ^ other_r ^ (other_x & open(y ^ other_y));
                    (x, d) = (x ^ other_x, d ^ other_d);
                }
                let (p, q, mask) = (open(a ^ x), open(b ^ y), masks.get(gate));
                keep(gate, r ^ (y & p) ^ (x & q) ^ (one & (d ^ (p & q))), mask);
                mask
            },
        );
    }

    /// This party's side of the opening.
    pub(super) fn open(&self, context: &Context) -> Sender {
        let mut sender = Reveal::BUCKETS.sender(context, context.sizes.opened());
        self.walk(
            context,
            #[inline(always)]
            |shared| {
                sender.push(shared);
                Bit::ZERO
            },
            |_, _, _| {},
        );
        sender
    }

    /// Spends the triples, and gives the products only if the peer's opening passes its check.
    pub(super) fn combine(
        &self,
        context: &Context,
        from_peer: &Incoming<'_>,
    ) -> Result<Products, Abort> {
        let (sizes, mut receiver) = (context.sizes, Reveal::BUCKETS.receiver(context, from_peer));
        let mut kept = Rows::new(Products::rows(&sizes));
        let (shares, bits) = (&mut *kept.shares, &mut *kept.bits);
        let mut put = |row: usize, Shared { mac, key, bit }| {
            (shares[row], bits[row]) = (Share { mac, key }, bit)
        };
        (0..sizes.inputs()).for_each(|wire| put(wire, self.rows.view().get(sizes.input_row(wire))));
        self.walk(
            context,
            #[inline(always)]
            |shared| receiver.next(shared),
            #[inline(always)]
            |gate, product, mask| {
                put(sizes.inputs() + 2 * gate, product ^ mask);
                put(sizes.inputs() + 2 * gate + 1, mask);
            },
        );
        receiver.finish().map(|()| Products(kept))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn every_order_is_about_as_likely_as_any_other() {
        let mut counts = HashMap::<[u64; 4], u32>::new();
        for seed in 0..24_000 {
            let mut items = [0, 1, 2, 3];
            permute(Block([seed, 0]), &mut items);
            *counts.entry(items).or_default() += 1;
        }
        assert_eq!(counts.len(), 24);
        assert!(counts.values().all(|count| (850..1150).contains(count)), "{counts:?}");
    }

    #[test]
    fn words_that_would_bias_a_draw_are_rejected() {
        // Without rejection, every third number below this bound would get half of the draws.
        let mut sampler = Sampler { generator: Prg::new(Block::ZERO), words: [0; _], drawn: 0 };
        let thirds = (0..30_000).filter(|_| sampler.below(3 << 30).is_multiple_of(3)).count();
        assert!((9_500..10_500).contains(&thirds), "{thirds}");
    }
}
