//! The gates of both parties, a register of them at a time.
//!
//! The zero label of one of the contributor's own wires is its value times Δ, and the evaluator's
//! label is 0. So such wires need no storage or code of their own, and no branch.

use std::ops::Range;

use crate::circuit::{And, Batch, Cursor, Plan};
use crate::crypto::{Block, LaneWork, Lanes};

#[inline(always)]
fn free_gates(slots: &mut [Block], batch: &Batch<'_>) {
    for gate in batch.xors {
        let [a, b] = gate.inputs;
        slots[gate.output as usize] = slots[a as usize] ^ slots[b as usize];
    }
    for gate in batch.own {
        let [Block(a), Block(b)] = [slots[gate.inputs[0] as usize], slots[gate.inputs[1] as usize]];
        slots[gate.output as usize] = Block([a[0] & b[0], a[1] & b[1]]);
    }
}

/// Up to one register of AND gates. Lanes that are left over repeat the last, and are dropped.
pub(super) struct Group<'a, L> {
    lanes: &'a L,
    gates: &'a [And],
    /// The blocks in each gate's table, and where the first gate's begins.
    width: usize,
    first_block: usize,
}

impl<L: Lanes> Group<'_, L> {
    #[inline(always)]
    fn gather(&self, of_gate: impl Fn(usize) -> Block) -> L::Register {
        self.lanes.gather(
            #[inline(always)]
            |lane| of_gate(lane.min(self.gates.len() - 1)),
        )
    }

    #[inline(always)]
    fn input(&self, slots: &[Block], side: usize) -> L::Register {
        self.gather(
            #[inline(always)]
            |gate| slots[self.gates[gate].inputs[side] as usize],
        )
    }

    /// `t0` and `t1`.
    #[inline(always)]
    fn tweaks(&self) -> [L::Register; 2] {
        let ordinals = self.gather(
            #[inline(always)]
            |gate| Block([self.gates[gate].ordinal.into(), 0]),
        );
        let [first, second] =
            [self.lanes.gather(|_| Block([0, 2])), self.lanes.gather(|_| Block([0, 3]))];
        [self.lanes.xor(ordinals, first), self.lanes.xor(ordinals, second)]
    }

    #[inline(always)]
    fn set_outputs(&self, slots: &mut [Block], labels: L::Register) {
        for (lane, gate) in self.gates.iter().enumerate().take(L::COUNT) {
            slots[gate.output as usize] = self.lanes.lane(labels, lane);
        }
    }

    /// Where its tables lie, in blocks.
    #[inline(always)]
    fn tables(&self) -> Range<usize> {
        self.first_block..self.first_block + self.width * self.gates.len()
    }

    #[inline(always)]
    fn read(&self, tables: &[u8], row: usize) -> L::Register {
        let own = &tables.as_chunks::<{ Block::BYTES }>().0[self.tables()];
        self.gather(
            #[inline(always)]
            |gate| Block::read(&own[self.width * gate + row], 0),
        )
    }

    #[inline(always)]
    fn write(&self, tables: &mut [u8], row: usize, blocks: L::Register) {
        let own = &mut tables.as_chunks_mut().0[self.tables()];
        for lane in 0..self.gates.len().min(L::COUNT) {
            own[self.width * lane + row] = *self.lanes.lane(blocks, lane).bytes();
        }
    }
}

/// What one party does at the AND gates that have a table.
pub(super) trait Side {
    /// The blocks of table that it can write or read.
    fn room(&self) -> usize;
    fn half<L: Lanes>(&mut self, group: &Group<'_, L>, slots: &[Block]) -> L::Register;
    fn full<L: Lanes>(&mut self, group: &Group<'_, L>, slots: &[Block]) -> L::Register;
}

pub(super) struct Garble<'a> {
    pub(super) delta: Block,
    pub(super) tables: &'a mut [u8],
}

impl Side for Garble<'_> {
    #[inline(always)]
    fn room(&self) -> usize {
        self.tables.len() / Block::BYTES
    }

    #[inline(always)]
    fn half<L: Lanes>(&mut self, group: &Group<'_, L>, slots: &[Block]) -> L::Register {
        let (lanes, [t0, _]) = (group.lanes, group.tweaks());
        let (delta, a, own) =
            (lanes.gather(|_| self.delta), group.input(slots, 0), group.input(slots, 1));
        let [zero, one] = lanes.hash([a, lanes.xor(a, delta)], [t0, t0]);
        let table = lanes.xor(lanes.xor(zero, one), own);
        group.write(self.tables, 0, table);
        lanes.xor(zero, lanes.times_lsb(table, a))
    }

    #[inline(always)]
    fn full<L: Lanes>(&mut self, group: &Group<'_, L>, slots: &[Block]) -> L::Register {
        let (lanes, [t0, t1]) = (group.lanes, group.tweaks());
        let (delta, a, b) =
            (lanes.gather(|_| self.delta), group.input(slots, 0), group.input(slots, 1));
        let labels = [a, lanes.xor(a, delta), b, lanes.xor(b, delta)];
        let [a_zero, a_one, b_zero, b_one] = lanes.hash(labels, [t0, t0, t1, t1]);
        let first = lanes.xor(lanes.xor(a_zero, a_one), lanes.times_lsb(delta, b));
        let b_difference = lanes.xor(b_zero, b_one);
        group.write(self.tables, 0, first);
        group.write(self.tables, 1, lanes.xor(b_difference, a));
        lanes.xor(
            lanes.xor(a_zero, lanes.times_lsb(first, a)),
            lanes.xor(b_zero, lanes.times_lsb(b_difference, b)),
        )
    }
}

pub(super) struct Evaluate<'a> {
    pub(super) tables: &'a [u8],
}

impl Side for Evaluate<'_> {
    #[inline(always)]
    fn room(&self) -> usize {
        self.tables.len() / Block::BYTES
    }

    #[inline(always)]
    fn half<L: Lanes>(&mut self, group: &Group<'_, L>, slots: &[Block]) -> L::Register {
        let (lanes, [t0, _], a) = (group.lanes, group.tweaks(), group.input(slots, 0));
        let [hashed] = lanes.hash([a], [t0]);
        lanes.xor(hashed, lanes.times_lsb(group.read(self.tables, 0), a))
    }

    #[inline(always)]
    fn full<L: Lanes>(&mut self, group: &Group<'_, L>, slots: &[Block]) -> L::Register {
        let (lanes, a, b) = (group.lanes, group.input(slots, 0), group.input(slots, 1));
        let [a_hashed, b_hashed] = lanes.hash([a, b], group.tweaks());
        let (first, second) = (group.read(self.tables, 0), group.read(self.tables, 1));
        lanes.xor(
            lanes.xor(a_hashed, lanes.times_lsb(first, a)),
            lanes.xor(b_hashed, lanes.times_lsb(lanes.xor(second, a), b)),
        )
    }
}

/// Runs whole batches, for as long as `side` has room for their tables.
pub(super) struct Pass<'a, S> {
    pub(super) plan: &'a Plan,
    pub(super) slots: &'a mut [Block],
    pub(super) cursor: &'a mut Cursor,
    pub(super) side: S,
    /// It stops once it has run this many gates without a table.
    pub(super) free_gates: usize,
    /// The blocks of table that are done.
    pub(super) blocks: usize,
}

/// Runs `gates`, whose tables have `WIDTH` blocks each and begin at `first_block`.
#[inline(always)]
fn tabled_gates<const WIDTH: usize, L: Lanes>(
    (lanes, side, slots): (&L, &mut impl Side, &mut [Block]),
    gates: &[And],
    mut first_block: usize,
) {
    let whole = gates.chunks_exact(L::COUNT);
    let rest = whole.remainder();
    // Apart from the rest, so that a whole register is compiled for its known length.
    for gates in whole {
        run_group(&Group { lanes, gates, width: WIDTH, first_block }, side, slots);
        first_block += WIDTH * L::COUNT;
    }
    if !rest.is_empty() {
        run_group(&Group { lanes, gates: rest, width: WIDTH, first_block }, side, slots);
    }
}

#[inline(always)]
fn run_group<L: Lanes>(group: &Group<'_, L>, side: &mut impl Side, slots: &mut [Block]) {
    let labels = if group.width == 1 { side.half(group, slots) } else { side.full(group, slots) };
    group.set_outputs(slots, labels);
}

impl<S: Side> LaneWork for Pass<'_, S> {
    #[inline(always)]
    fn run<L: Lanes>(&mut self, lanes: &L) {
        let (slots, side, mut cursor) = (&mut *self.slots, &mut self.side, *self.cursor);
        while let Some(batch) = self.plan.batch_at(cursor)
            && self.blocks + batch.blocks() <= side.room()
            && self.free_gates > 0
        {
            free_gates(slots, &batch);
            tabled_gates::<1, L>((lanes, side, slots), batch.half, self.blocks);
            tabled_gates::<2, L>((lanes, side, slots), batch.full, self.blocks + batch.half.len());
            self.free_gates = self.free_gates.saturating_sub(batch.xors.len() + batch.own.len());
            (cursor, self.blocks) = (batch.next, self.blocks + batch.blocks());
        }
        *self.cursor = cursor;
    }
}
