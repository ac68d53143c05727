//! Where each split of a tree goes, among levels that are all equally wide.
//!
//! A walk reads one split in each level, and a level costs gates for each of its places. A split may go
//! into any level below its parents', since a walk waits for it. So a tree with one wide row of splits
//! still fits narrow levels, if it gets a few more.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::splits::{Target, Tree};
use crate::model::error::Import;
use crate::model::program::check_gates;

/// The sizes that no layout changes.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub(super) features: usize,
    /// The most that a feature has.
    pub(super) thresholds: usize,
    /// The most distinct ones that a tree has.
    pub(super) leaves: usize,
    pub(super) leaf_bits: usize,
}

pub(super) struct Layout {
    sizes: Sizes,
    pub(super) width: usize,
    /// The levels of every tree.
    pub(super) levels: usize,
    /// Those of the first quarter of the trees. A fixed share tells nothing of how many need them.
    pub(super) deepest: usize,
    /// The index of the tree at each position. Their scores take turns, and `None` fills a turn.
    pub(super) order: Vec<Option<usize>>,
}

fn bits_for(greatest: usize) -> u32 {
    usize::BITS - greatest.leading_zeros()
}

/// Each split's level times `width`, plus its place there. Of the splits whose parents are placed, those
/// with the longest way below them go first, which takes the fewest levels (Hu, 1961).
pub(super) fn places(tree: &Tree, width: usize) -> Vec<usize> {
    let children = |index: usize| {
        let targets = [tree.splits[index].left, tree.splits[index].right].into_iter();
        targets
            .filter_map(|target| if let Target::Split(child) = target { Some(child) } else { None })
    };
    let count = tree.splits.len();
    let (mut heights, mut parents, mut places) = (vec![0; count], vec![0; count], vec![0; count]);
    for index in 0..count {
        heights[index] = 1 + children(index).map(|child| heights[child]).max().unwrap_or(0);
        children(index).for_each(|child| parents[child] += 1);
    }
    let (mut ready, mut first_place) = (BinaryHeap::from([(0, count - 1)]), 0);
    while !ready.is_empty() {
        let level: Vec<_> = std::iter::from_fn(|| ready.pop()).take(width).collect();
        for (place, (_, index)) in (first_place..).zip(level) {
            places[index] = place;
            for child in children(index) {
                parents[child] -= 1;
                ready.extend((parents[child] == 0).then_some((heights[child], child)));
            }
        }
        first_place += width;
    }
    places
}

impl Layout {
    /// Each tree has its place in `lanes`, a number below `lane_count`.
    pub(super) fn cheapest(
        trees: &[Tree],
        lanes: &[usize],
        lane_count: usize,
        sizes: Sizes,
    ) -> Import<Self> {
        let mut members = vec![Vec::new(); lane_count];
        lanes.iter().enumerate().for_each(|(index, lane)| members[*lane].push(index));
        let turns = members.iter().map(Vec::len).max().unwrap_or(0);
        let splits = trees.iter().map(|tree| tree.splits.len());
        // No tree and no split takes fewer gates than this, which bounds the search.
        check_gates((turns * lane_count + splits.clone().sum::<usize>()).saturating_mul(8))?;

        let most = splits.max().unwrap_or(1);
        let widths = std::iter::successors(Some(2), |width| {
            (2 * width <= most).then(|| width + 2 * (1 + width / 16))
        });
        let of_width = |width: usize| {
            let needs: Vec<_> = trees
                .iter()
                .map(|tree| 1 + places(tree, width).into_iter().fold(0, usize::max) / width)
                .collect();
            members
                .iter_mut()
                .for_each(|lane| lane.sort_by_key(|index| (Reverse(needs[*index]), *index)));
            let order: Vec<_> = (0..turns * lane_count)
                .map(|at| members[at % lane_count].get(at / lane_count).copied())
                .collect();
            let levels = |from: usize| {
                order[from..].iter().flatten().map(|index| needs[*index]).fold(1, usize::max)
            };
            Self {
                sizes,
                width,
                levels: levels(order.len().div_ceil(4)),
                deepest: levels(0),
                order,
            }
        };
        Ok(widths.map(of_width).min_by_key(Self::and_gates).expect("there is a first width"))
    }

    pub(super) fn deep_trees(&self) -> usize {
        self.order.len().div_ceil(4)
    }

    pub(super) fn first_leaf(&self) -> usize {
        self.deepest * self.width
    }

    /// Those of a node's feature, rank, way for NaN, and two jumps.
    pub(super) fn field_bits(&self) -> [u32; 5] {
        let place = bits_for(self.first_leaf() + self.sizes.leaves - 1);
        [bits_for(self.sizes.features - 1), bits_for(self.sizes.thresholds + 1), 1, place, place]
    }

    pub(super) fn node_bits(&self) -> u32 {
        self.field_bits().iter().sum()
    }

    /// An estimate.
    pub(super) fn and_gates(&self) -> usize {
        let Sizes { features, thresholds, leaves, leaf_bits } = self.sizes;
        let [_, rank, _, place, _] = self.field_bits().map(|bits| bits as usize);
        let pick = |rows: usize, bits: usize| rows / 2 * bits + rows;
        let level = |depth: usize| {
            let nodes = self.width.min(1 << depth.min(16));
            pick(nodes, self.node_bits() as usize) + pick(features, rank) + 2 * rank + place
        };
        let (of_all, of_deep) = (
            (0..self.levels).map(level).sum::<usize>(),
            (self.levels..self.deepest).map(level).sum::<usize>(),
        );
        33 * features * thresholds
            + self.order.len() * (of_all + pick(leaves, leaf_bits) + leaf_bits)
            + self.deep_trees() * of_deep
    }
}
