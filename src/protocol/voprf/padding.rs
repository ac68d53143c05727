//! The client's keys as it sends them: padded with random ones, and in a random order.

use subtle::{Choice, ConditionallySelectable, ConstantTimeGreater};
use zeroize::Zeroizing;

use crate::crypto::Randomness;
use crate::sealed::{Found, MatchKeys};

pub(super) struct PaddedKeys {
    pub(super) keys: Zeroizing<Vec<u64>>,
    /// The place of each among the client's own. Those from `used` on are padding.
    places: Zeroizing<Vec<u64>>,
    used: u32,
}

impl PaddedKeys {
    /// It takes constant time.
    pub(super) fn new(own: &MatchKeys, random: &mut Randomness) -> Self {
        let mut rows = Zeroizing::new(vec![[0u64; 3]; own.keys.len()]);
        random.fill(bytemuck::cast_slice_mut(&mut rows));
        for ((place, own_key), [_, key, own_place]) in (0u32..).zip(&*own.keys).zip(&mut *rows) {
            key.conditional_assign(own_key, own.used.ct_gt(&place));
            *own_place = place.into();
        }
        sort_by_first(&mut rows);
        let column = |index: usize| Zeroizing::new(rows.iter().map(|row| row[index]).collect());
        Self { keys: column(1), places: column(2), used: own.used }
    }

    /// What the client's own keys found, in their order. What the padding found is dropped.
    pub(super) fn restore(&self, found: Vec<Found>) -> Vec<Found> {
        let mut own = vec![None; found.len().min(self.used as usize)];
        for (found, place) in found.into_iter().zip(&*self.places) {
            own.get_mut(*place as usize)
                .into_iter()
                .zip([found])
                .for_each(|(own, found)| *own = found);
        }
        own
    }
}

/// Batcher's merge exchange, whose comparisons are the same for all rows of one length.
fn sort_by_first(rows: &mut [[u64; 3]]) {
    let top = rows.len().next_power_of_two() / 2;
    let halved = |step: &usize| Some(step / 2);
    for bit in std::iter::successors(Some(top), halved).take_while(|bit| *bit > 0) {
        let wider = std::iter::successors(Some(top), halved).take_while(|span| *span > bit);
        for (distance, side) in [(bit, 0)].into_iter().chain(wider.map(|span| (span - bit, bit))) {
            for low in (0..rows.len().saturating_sub(distance)).filter(|low| low & bit == side) {
                let [a, b] = rows.get_disjoint_mut([low, low + distance]).expect("they differ");
                let swaps = Choice::from((u128::from(b[0]).wrapping_sub(a[0].into()) >> 127) as u8);
                a.iter_mut().zip(b).for_each(|(a, b)| u64::conditional_swap(a, b, swaps));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_network_sorts_every_length() {
        let mut random = Randomness::seeded(1);
        for len in (0..70).chain([1000]) {
            let mut rows = vec![[0u64; 3]; len];
            random.fill(bytemuck::cast_slice_mut(&mut rows));
            let mut expected = rows.clone();
            expected.sort_unstable();
            sort_by_first(&mut rows);
            assert_eq!(rows, expected);
        }
    }

    #[test]
    fn padding_is_random_and_mixed_in_and_what_it_finds_is_dropped() {
        let own = MatchKeys { type_name: String::new(), keys: vec![7, 8, 9, 0, 0].into(), used: 3 };
        let mut random = Randomness::seeded(1);
        let mut seen = [0usize; 5];
        for _ in 0..500 {
            let padded = PaddedKeys::new(&own, &mut random);
            assert_eq!(padded.keys.iter().filter(|key| **key > 1 << 32).count(), 2);
            seen[padded.keys.iter().position(|key| *key == 7).unwrap()] += 1;
            let found = padded.keys.iter().map(|key| Some(vec![*key as u8].into())).collect();
            assert_eq!(padded.restore(found), [7, 8, 9].map(|key| Some(vec![key].into())));
        }
        assert!(seen.iter().all(|count| count.abs_diff(100) < 35), "{seen:?}");
    }
}
