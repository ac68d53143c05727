//! GGM trees that give one party 16 seeds for each 4 bits of Δ, and the holder of Δ all but one.

use subtle::{Choice, ConstantTimeEq};
use zeroize::Zeroizing;

use super::shape::{DEPTH, GROUPS, LEAVES};
use crate::crypto::{Bit, Block, Buffer, Delta, Digest, Domain, Prg, Randomness};
use crate::protocol::flight::Field::{TagHash, TagSums, TreeSums};
use crate::protocol::flight::{Incoming, Outgoing};
use crate::protocol::hashes::{Hashes, Role};

pub(super) type Seeds = Buffer<[Block; LEAVES]>;
type Tag = [Block; 2];

/// The OT for a level, which is also the bit of Δ that picks the path there.
fn ot_index(group: usize, level: usize) -> usize {
    DEPTH * group + DEPTH - 1 - level
}

/// Replaces the nodes above `level` by their children.
fn descend(nodes: &mut [Block; LEAVES], level: usize, salt: u64) {
    for parent in (0..1 << level).rev() {
        let generator = Prg::new(nodes[parent]);
        generator.fill(&Prg::salted_counters(salt, 0), &mut nodes.as_chunks_mut::<2>().0[parent]);
    }
}

/// The sum of the left (0) or right (1) nodes at `level`.
fn side_sum(nodes: &[Block; LEAVES], level: usize, side: usize) -> Block {
    nodes[side..2 << level].iter().step_by(2).fold(Block::ZERO, |sum, node| sum ^ *node)
}

/// Replaces each leaf by its seed, and writes its tag.
fn expand_leaves(
    domain: &Domain,
    group: usize,
    leaves: &mut [Block; LEAVES],
    tags: &mut [Tag; LEAVES],
) {
    for (index, (leaf, tag)) in leaves.iter_mut().zip(tags).enumerate() {
        let output =
            Zeroizing::new(domain.expand::<48>(&[&[group as u8, index as u8], leaf.bytes()]));
        *leaf = Block::read(&*output, 0);
        *tag = [Block::read(&*output, 1), Block::read(&*output, 2)];
    }
}

fn tag_sum(tags: &[Tag; LEAVES], half: usize) -> Block {
    tags.iter().fold(Block::ZERO, |sum, tag| sum ^ tag[half])
}

fn hash_tags(hashes: &Hashes, grower: Role, tags: &[[Tag; LEAVES]]) -> Digest {
    hashes.domain("tree tags", grower).hash(&[bytemuck::cast_slice(tags)])
}

/// What the peer gets of the trees, before the base OT's keys hide it.
pub(super) struct Grown {
    /// The left and the right sum of each level of each tree.
    sums: Buffer<[[Block; 2]; DEPTH]>,
    tag_sums: Vec<Tag>,
    tag_hash: Digest,
}

pub(super) fn grow(hashes: &Hashes, random: &mut Randomness) -> (Seeds, Grown) {
    let domain = hashes.domain("tree leaf", hashes.role);
    let (mut seeds, mut tags) = (Seeds::secret(GROUPS), Buffer::secret(GROUPS));
    let mut sums = Buffer::<[[Block; 2]; DEPTH]>::secret(GROUPS);
    for (group, nodes) in seeds.iter_mut().enumerate() {
        nodes[0] = random.block();
        for (level, sums) in sums[group].iter_mut().enumerate() {
            descend(nodes, level, hashes.salt(hashes.role, group, level));
            *sums = [0, 1].map(|side| side_sum(nodes, level, side));
        }
        expand_leaves(&domain, group, nodes, &mut tags[group]);
    }
    let tag_sums = tags.iter().map(|tags| [0, 1].map(|half| tag_sum(tags, half))).collect();
    (seeds, Grown { sums, tag_sums, tag_hash: hash_tags(hashes, hashes.role, &tags) })
}

impl Grown {
    pub(super) fn send(self, keys: &[[Block; 2]], flight: &mut Outgoing) {
        let sent = &mut flight[TreeSums];
        for (index, sums) in self.sums.as_flattened().iter().enumerate() {
            for (side, key) in keys[ot_index(index / DEPTH, index % DEPTH)].iter().enumerate() {
                (sums[side] ^ *key).write(sent, 2 * index + side);
            }
        }
        flight.set(TagSums, bytemuck::cast_slice(&self.tag_sums));
        flight.set(TagHash, &self.tag_hash);
    }
}

/// Rebuilds the peer's seeds, and tells whether the tree check passed.
///
/// Seed `x` of a group lands at position `x + Δ_g`, so the missing one is always at 0, where it
/// is never read. Which one that is shows in no branch and no address.
pub(super) fn rebuild(
    hashes: &Hashes,
    delta: &Delta,
    keys: &[Block],
    flight: &Incoming<'_>,
) -> (Seeds, Choice) {
    let domain = hashes.domain("tree leaf", hashes.role.peer());
    let (sums, tag_sums) = (&flight[TreeSums], &flight[TagSums]);
    let (mut seeds, mut tags) = (Seeds::secret(GROUPS), Buffer::<[Tag; LEAVES]>::secret(GROUPS));
    for (group, (nodes, tags)) in seeds.iter_mut().zip(tags.iter_mut()).enumerate() {
        let mut path = Zeroizing::new(0u8);
        let is_at = |position: usize, wanted: u8| Bit::from((position as u8).ct_eq(&wanted));
        for level in 0..DEPTH {
            // The unknown node has children too. They are wrong, and one is mended here.
            descend(nodes, level, hashes.salt(hashes.role.peer(), group, level));
            let ot = ot_index(group, level);
            let turn = delta.bit(ot);
            *path = *path << 1 | turn.unwrap_u8();
            let error_on = |side| {
                Block::read(sums, 2 * (DEPTH * group + level) + side) ^ side_sum(nodes, level, side)
            };
            let goes_right = Bit::from(turn);
            let error = keys[ot] ^ (error_on(0) & goes_right) ^ (error_on(1) & !goes_right);
            for (position, node) in nodes[..2 << level].iter_mut().enumerate() {
                *node ^= error & is_at(position, *path ^ 1);
            }
        }
        expand_leaves(&domain, group, nodes, tags);
        for half in 0..2 {
            let error = Block::read(tag_sums, 2 * group + half) ^ tag_sum(tags, half);
            for (position, tag) in tags.iter_mut().enumerate() {
                tag[half] ^= error & is_at(position, *path);
            }
        }
        for bit in 0..DEPTH {
            let swap = Bit::from(delta.bit(DEPTH * group + bit));
            for position in (0..LEAVES).filter(|position| position >> bit & 1 == 0) {
                let difference = (nodes[position] ^ nodes[position | 1 << bit]) & swap;
                nodes[position] ^= difference;
                nodes[position | 1 << bit] ^= difference;
            }
        }
    }
    let passed = hash_tags(hashes, hashes.role.peer(), &tags).ct_eq(&flight[TagHash]);
    (seeds, passed)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::COLUMNS;
    use crate::protocol::flight::Layout;
    use crate::protocol::ot::{Height, length};

    #[test]
    fn trees_that_are_grown_without_the_salt_are_caught() {
        let hashes = |role, is_salted| Hashes { role, sid: [1; 32], early_sid: [1; 32], is_salted };
        let layout = || {
            Layout::new(&[TreeSums, TagSums, TagHash], |field| length(field, Height::for_bits(0)))
        };
        for is_salted in [true, false] {
            let (mut random, mut flight) = (Randomness::seeded(1), Outgoing::new(layout()));
            let keys = [[Block::ZERO; 2]; COLUMNS];
            grow(&hashes(Role::Evaluator, is_salted), &mut random).1.send(&keys, &mut flight);
            let (flight, delta) = (flight.finish(), Delta::new(random.block(), true));
            let flight = Incoming::parse(layout(), &flight).unwrap();
            let (_, passed) =
                rebuild(&hashes(Role::Contributor, true), &delta, &[Block::ZERO; COLUMNS], &flight);
            assert_eq!(bool::from(passed), is_salted);
        }
    }
}
