//! A circuit reordered for garbling: AND gates that do not depend on each other lie side by side,
//! and a wire's slot is reused once its last reader has run.
//!
//! A wire is *joint* if it depends on the evaluator's input, and the contributor's *own* if not. An
//! AND gate takes one block of garbled table for each joint input.
//!
//! `yao` sends its tables in this order of the AND gates, so the order must not change.

#[cfg(feature = "server")]
use super::gates::Gates;

/// Gates are reordered within windows of this many, which keeps the live wires in cache.
pub(super) const WINDOW: usize = 1 << 14;

/// The most AND gates of one batch that need a garbled table.
pub(super) const BATCH_TABLES: usize = 64;
pub(crate) const BATCH_BLOCKS: usize = 2 * BATCH_TABLES;

/// An XOR or NOT gate, by its slots.
pub(crate) struct Xor {
    pub(crate) inputs: [u32; 2],
    pub(crate) output: u32,
}

pub(crate) struct And {
    /// If only one input is joint, it comes first.
    pub(crate) inputs: [u32; 2],
    pub(crate) output: u32,
    /// Its index among all AND gates, in the circuit's original order.
    pub(crate) ordinal: u32,
}

/// How many XOR gates a batch has, and how many AND gates with 0, 1 and 2 joint inputs.
#[derive(Clone, Copy, Default)]
pub(super) struct Counts(pub(super) [u16; 4]);

/// The XOR gates run first, in order. The AND gates do not depend on each other.
pub(crate) struct Batch<'a> {
    pub(crate) xors: &'a [Xor],
    /// The AND gates with no joint input.
    pub(crate) own: &'a [And],
    /// With one.
    pub(crate) half: &'a [And],
    /// With two.
    pub(crate) full: &'a [And],
    pub(crate) next: Cursor,
}

impl Batch<'_> {
    pub(crate) fn blocks(&self) -> usize {
        self.half.len() + 2 * self.full.len()
    }
}

/// A position between two batches. The default is the start.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cursor {
    batch: usize,
    xor: usize,
    and: usize,
}

/// The plan of a circuit, or of some of its windows.
#[derive(Default)]
pub(crate) struct Plan {
    pub(super) batches: Vec<Counts>,
    pub(super) xors: Vec<Xor>,
    pub(super) ands: Vec<And>,
    /// The slots of the outputs. It is empty unless the plan includes the last window.
    pub(super) outputs: Vec<u32>,
    pub(super) slots: usize,
}

impl Plan {
    /// The most bytes that the plan of `circuit` holds. Only a window's last batch has no AND gate.
    #[cfg(feature = "server")]
    pub(super) fn memory(circuit: &Gates) -> usize {
        let (gates, ands) = (circuit.len(), circuit.and_gates());
        (gates - ands) * size_of::<Xor>()
            + ands * size_of::<And>()
            + (ands + gates.div_ceil(WINDOW)) * size_of::<Counts>()
            + size_of_val(circuit.outputs())
    }

    pub(crate) fn slots(&self) -> usize {
        self.slots
    }

    pub(crate) fn outputs(&self) -> &[u32] {
        &self.outputs
    }

    #[inline(always)]
    pub(crate) fn batch_at(&self, Cursor { batch, xor, and }: Cursor) -> Option<Batch<'_>> {
        let [xors, own, half, full] = self.batches.get(batch)?.0.map(usize::from);
        let next = Cursor { batch: batch + 1, xor: xor + xors, and: and + own + half + full };
        let (own, garbled) = self.ands[and..next.and].split_at(own);
        let (half, full) = garbled.split_at(half);
        Some(Batch { xors: &self.xors[xor..next.xor], own, half, full, next })
    }
}
