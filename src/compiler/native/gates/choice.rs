//! Reading a table at a secret index.

use super::builder::{Bit, Builder};

/// A one-hot decoder: line `n` is true if `bits` are the number `n`.
fn decode(builder: &mut Builder<'_>, bits: &[Bit]) -> Vec<Bit> {
    bits.iter().fold(vec![Bit::TRUE], |lines, bit| {
        let halves = [!*bit, *bit].into_iter();
        let pairs = halves.flat_map(|bit| lines.iter().map(move |line| (*line, bit)));
        pairs.map(|(line, bit)| builder.and(line, bit)).collect()
    })
}

/// An index, ready to read one bit from each item of a table.
pub(super) struct Selector<'a> {
    index: &'a [Bit],
    /// The index of the first item.
    first: usize,
    /// The index's low bits, decoded. Among constants they select for free, by XOR.
    lines: Vec<Bit>,
}

impl<'a> Selector<'a> {
    /// `items` are the indices that occur, and each item has `width` bits.
    pub(super) fn new(
        builder: &mut Builder<'_>,
        index: &'a [Bit],
        items: std::ops::Range<usize>,
        width: usize,
    ) -> Self {
        let cost = |bits: &usize| (1 << bits) + width * (items.len().div_ceil(1 << bits) - 1);
        let decoded = (0..=index.len().min(16)).min_by_key(cost).unwrap_or(0);
        Self { index, first: items.start, lines: decode(builder, &index[..decoded]) }
    }

    pub(super) fn read(&self, builder: &mut Builder<'_>, column: &[Bit]) -> Bit {
        self.read_block(builder, column, 0, self.index.len()).unwrap_or(Bit::FALSE)
    }

    /// Selects among the indices from `start` on by `bits` low bits. `None` if none of them occurs.
    fn read_block(
        &self,
        builder: &mut Builder<'_>,
        column: &[Bit],
        start: usize,
        bits: usize,
    ) -> Option<Bit> {
        let from = start.max(self.first);
        let to = (start + (1 << bits)).min(self.first + column.len());
        let block = column.get(from - self.first..to.checked_sub(self.first)?)?;
        if block.len() <= 1 {
            return block.first().copied();
        }
        if 1 << bits == self.lines.len() && block.iter().all(|bit| bit.is_constant()) {
            let lines = self.lines[from - start..].iter().zip(block);
            let set = lines.filter(|(_, bit)| **bit != block[0]);
            return Some(set.fold(block[0], |sum, (line, _)| builder.xor(sum, *line)));
        }
        let low = self.read_block(builder, column, start, bits - 1);
        match (low, self.read_block(builder, column, start + (1 << (bits - 1)), bits - 1)) {
            (Some(low), Some(high)) => Some(builder.select(self.index[bits - 1], high, low)),
            (low, high) => low.or(high),
        }
    }
}
