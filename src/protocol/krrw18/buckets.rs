//! Buckets of leaky triples, which together give each AND gate the product of its input masks.

use super::context::Context;
use super::share::{Rows, RowsView, Share, Shared, SharedList};
use crate::crypto::secrecy::public;
use crate::crypto::{Bit, Block, Digest, Prg, vector};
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

/// One Fisher-Yates shuffle of all triples. Moving them now makes every later pass sequential.
pub(super) fn shuffle(
    context: &Context,
    rows: &mut Rows,
    contributor_coin: &[u8],
    evaluator_coin: &[u8],
) {
    let seed = context.hashes.joint_domain("shuffle").block(&[contributor_coin, evaluator_coin]);
    let count = context.sizes.triples;
    let shares: &mut [[Share; 3]] = &mut rows.shares.as_chunks_mut().0[..count];
    let bits: &mut [[Bit; 3]] = &mut rows.bits.as_chunks_mut().0[..count];
    permute(public(seed), shares, bits);
}

fn permute(seed: Block, shares: &mut [[Share; 3]], bits: &mut [[Bit; 3]]) {
    /// Partners are drawn this many swaps early, so that they are in cache by their turn.
    const AHEAD: usize = 32;
    let mut sampler = Sampler { generator: Prg::new(seed), words: [0; _], drawn: 0 };
    let (count, mut partners) = (shares.len(), [0; AHEAD]);
    for step in 0..count + AHEAD {
        let partner = &mut partners[step % AHEAD];
        if let Some(position) = step.checked_sub(AHEAD) {
            shares.swap(position, *partner);
            bits.swap(position, *partner);
        }
        if step < count {
            *partner = sampler.below(step as u32 + 1);
            vector::prefetch(&shares[*partner][0]);
            vector::prefetch(&shares[*partner][2].key);
            vector::prefetch(&bits[*partner]);
        }
    }
}

/// `e_1` to `e_(β-1)`, `p` and `q` of every AND gate, gate by gate.
pub(super) struct Differences<'a>(pub(super) &'a Context, pub(super) &'a Rows);

impl SharedList for Differences<'_> {
    fn len(&self) -> usize {
        self.0.sizes.ands * self.0.sizes.opened_per_gate()
    }

    fn visit(&self, mut visitor: impl FnMut(Shared)) {
        let (sizes, rows) = (self.0.sizes, self.1.view());
        self.0.circuit.walk(
            Shared::default(),
            |wire| rows.get(sizes.input_row(wire)),
            #[inline(always)]
            |gate, a, b| {
                let first = 3 * sizes.bucket * gate;
                let (mut x, y) = (rows.get(first), rows.get(first + 1));
                for other in 1..sizes.bucket {
                    x = x ^ rows.get(first + 3 * other);
                    visitor(y ^ rows.get(first + 3 * other + 1));
                }
                visitor(a ^ x);
                visitor(b ^ y);
                rows.get(sizes.and_row(gate))
            },
        );
    }
}

/// Rows in which row `i` is `σ + λ_c` of AND gate `i`. The masks are where they were.
pub(super) struct Products(Rows);

impl Products {
    #[inline(always)]
    pub(super) fn view(&self) -> RowsView<'_> {
        self.0.view()
    }
}

/// Spends the triples. `opened` holds the values of the [`Differences`].
pub(super) fn combine(context: &Context, mut rows: Rows, opened: &[Bit]) -> Products {
    let (sizes, one) = (context.sizes, Shared::one(context));
    let (shares, bits) = (&mut *rows.shares, &mut *rows.bits);
    vector::widest(
        #[inline(always)]
        || {
            for (gate, opened) in
                opened.chunks_exact(sizes.opened_per_gate()).take(sizes.ands).enumerate()
            {
                let get = |row: usize| Shared::new(shares[row], bits[row]);
                let first = 3 * sizes.bucket * gate;
                let (mut x, y, mut z) = (get(first), get(first + 1), get(first + 2));
                for other in 1..sizes.bucket {
                    let other_x = get(first + 3 * other);
                    x = x ^ other_x;
                    z = z ^ get(first + 3 * other + 2) ^ (other_x & opened[other - 1]);
                }
                let (p, q) = (opened[sizes.bucket - 1], opened[sizes.bucket]);
                let product = z ^ (y & p) ^ (x & q) ^ (one & (p & q)) ^ get(sizes.and_row(gate));
                // Row `gate` belongs to a bucket that is already spent.
                shares[gate] = Share { mac: product.mac, key: product.key };
                bits[gate] = product.bit;
            }
        },
    );
    Products(rows)
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn every_order_is_about_as_likely_as_any_other() {
        let mut counts = HashMap::<[u64; 4], u32>::new();
        for seed in 0..24_000 {
            let tagged = |tag| [Share { mac: Block([tag, 0]), key: Block::ZERO }; 3];
            let mut shares = [0, 1, 2, 3].map(tagged);
            permute(Block([seed, 0]), &mut shares, &mut [[Bit::ZERO; 3]; 4]);
            *counts.entry(shares.map(|triple| triple[0].mac.0[0])).or_default() += 1;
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
