//! A circuit reordered for garbling: AND gates that do not depend on each other lie side by side,
//! and a wire's slot is reused once its last reader has run.
//!
//! The order of the AND gates is that of `yao`'s bytes, so it must not change.

use tandem::Gate;

/// Gates are reordered within windows of this many, which keeps the live wires in cache.
pub(super) const WINDOW: usize = 1 << 14;

/// The most AND gates of one batch that need a garbled table.
const BATCH_TABLES: usize = 64;
pub(crate) const BATCH_BLOCKS: usize = 2 * BATCH_TABLES;

/// Slot 0 holds what a NOT gate adds. The contributor's inputs come next, and then the evaluator's.
const FLIP_SLOT: u32 = 0;

/// A wire is the contributor's *own* if no input of the evaluator leads to it, and *joint* if one does.
fn joint_wires(gates: &[Gate]) -> Vec<bool> {
    let mut is_joint = Vec::with_capacity(gates.len());
    for gate in gates {
        is_joint.push(match *gate {
            Gate::InContrib => false,
            Gate::InEval => true,
            Gate::Not(a) => is_joint[a as usize],
            Gate::Xor(a, b) | Gate::And(a, b) => is_joint[a as usize] | is_joint[b as usize],
        });
    }
    is_joint
}

/// How many inputs of all AND gates are joint. Each costs one block of garbled table.
pub(super) fn joint_and_inputs(gates: &[Gate]) -> usize {
    let is_joint = joint_wires(gates);
    let count = |gate: &Gate| match *gate {
        Gate::And(a, b) => usize::from(is_joint[a as usize]) + usize::from(is_joint[b as usize]),
        _ => 0,
    };
    gates.iter().map(count).sum()
}

/// An XOR or NOT gate, by its slots.
pub(crate) struct Xor {
    pub(crate) inputs: [u32; 2],
    pub(crate) output: u32,
}

pub(crate) struct And {
    /// If only one is joint, it is the first.
    pub(crate) inputs: [u32; 2],
    pub(crate) output: u32,
    /// Among all AND gates, in the circuit's own order.
    pub(crate) ordinal: u32,
}

/// The XOR gates of a batch, and its AND gates with 0, 1 and 2 joint inputs.
#[derive(Clone, Copy, Default)]
struct Counts([u16; 4]);

/// The XOR gates run first, in order. The AND gates do not depend on each other.
pub(crate) struct Batch<'a> {
    pub(crate) xors: &'a [Xor],
    /// Both inputs are the contributor's own.
    pub(crate) own: &'a [And],
    pub(crate) half: &'a [And],
    pub(crate) full: &'a [And],
    pub(crate) next: Cursor,
}

impl Batch<'_> {
    pub(crate) fn blocks(&self) -> usize {
        self.half.len() + 2 * self.full.len()
    }
}

/// A place between two batches. The default is the start.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cursor {
    batch: usize,
    xor: usize,
    and: usize,
}

pub(crate) struct Plan {
    batches: Vec<Counts>,
    xors: Vec<Xor>,
    ands: Vec<And>,
    outputs: Vec<u32>,
    slots: usize,
}

/// Hands out slots, and takes each back after its last read.
struct Slots {
    /// A wire's number of readers until it is written, and then its slot.
    wires: Vec<u32>,
    /// By slot.
    reads_left: Vec<u32>,
    free: Vec<u32>,
}

impl Slots {
    fn with_inputs(circuit: &tandem::Circuit) -> Self {
        let gates = circuit.gates();
        let mut wires = vec![0u32; gates.len()];
        let mut inputs = [Vec::new(), Vec::new()];
        let mut count = |wire: u32| wires[wire as usize] += 1;
        for (wire, gate) in gates.iter().enumerate() {
            match *gate {
                Gate::InContrib => inputs[0].push(wire as u32),
                Gate::InEval => inputs[1].push(wire as u32),
                Gate::Not(a) => count(a),
                Gate::Xor(a, b) | Gate::And(a, b) => [a, b].into_iter().for_each(&mut count),
            }
        }
        // These reads never come, so an output keeps its slot.
        circuit.output_gates().iter().copied().for_each(count);

        let mut slots = Self { wires, reads_left: vec![1], free: Vec::new() };
        for wire in inputs.into_iter().flatten() {
            slots.put(wire as usize, slots.reads_left.len() as u32);
        }
        slots
    }

    fn read(&mut self, wire: u32) -> u32 {
        let slot = self.wires[wire as usize];
        self.reads_left[slot as usize] -= 1;
        if self.reads_left[slot as usize] == 0 {
            self.free.push(slot);
        }
        slot
    }

    fn write(&mut self, wire: usize) -> u32 {
        let slot = self.free.pop().unwrap_or(self.reads_left.len() as u32);
        self.put(wire, slot);
        slot
    }

    fn put(&mut self, wire: usize, slot: u32) {
        let readers = std::mem::replace(&mut self.wires[wire], slot);
        match self.reads_left.get_mut(slot as usize) {
            Some(left) => *left = readers,
            None => self.reads_left.push(readers),
        }
        if readers == 0 {
            self.free.push(slot);
        }
    }
}

/// A gate that is waiting for its place.
#[derive(Clone, Copy, Default)]
struct Ranked {
    /// The AND gates on the longest path to it within the window.
    layer: u16,
    /// Its index in [`Counts`].
    kind: u8,
    wire: u32,
    ordinal: u32,
}

impl Ranked {
    fn key(&self) -> usize {
        4 * usize::from(self.layer) + usize::from(self.kind)
    }
}

/// Ranks the gates of the window that begins at `start`, inputs aside.
fn rank(window: &[Gate], start: usize, is_joint: &[bool], ordinal: &mut u32) -> Vec<Ranked> {
    let (mut ranked, mut depths) = (Vec::with_capacity(window.len()), vec![0u16; window.len()]);
    for (index, gate) in window.iter().enumerate() {
        let depth = |wire: u32| (wire as usize).checked_sub(start).map_or(0, |at| depths[at]);
        let joint = |wire: u32| u8::from(is_joint[wire as usize]);
        let (layer, kind) = match *gate {
            Gate::InContrib | Gate::InEval => continue,
            Gate::Not(a) => (depth(a), 0),
            Gate::Xor(a, b) => (depth(a).max(depth(b)), 0),
            Gate::And(a, b) => (depth(a).max(depth(b)), 1 + joint(a) + joint(b)),
        };
        ranked.push(Ranked { layer, kind, wire: (start + index) as u32, ordinal: *ordinal });
        depths[index] = layer + u16::from(kind > 0);
        *ordinal += u32::from(kind > 0);
    }
    ranked
}

/// A stable counting sort, which takes a fraction of the time of a comparing one here.
fn sorted(ranked: &[Ranked]) -> Vec<Ranked> {
    let mut starts = vec![0; ranked.iter().map(Ranked::key).max().map_or(0, |key| key + 1)];
    ranked.iter().for_each(|gate| starts[gate.key()] += 1);
    starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    let mut sorted = vec![Ranked::default(); ranked.len()];
    for gate in ranked {
        sorted[starts[gate.key()]] = *gate;
        starts[gate.key()] += 1;
    }
    sorted
}

impl Plan {
    /// `circuit` must be valid.
    pub(super) fn of(circuit: &tandem::Circuit) -> Self {
        let (gates, and_gates) = (circuit.gates(), circuit.and_gates());
        let (is_joint, mut slots) = (joint_wires(gates), Slots::with_inputs(circuit));
        let inputs = circuit.contrib_inputs() + circuit.eval_inputs();
        let mut xors = Vec::with_capacity(gates.len() - inputs - and_gates);
        let (mut ands, mut batches) = (Vec::with_capacity(and_gates), Vec::new());

        let mut next_ordinal = 0;
        for (window, start) in gates.chunks(WINDOW).zip((0..).step_by(WINDOW)) {
            let order = sorted(&rank(window, start, &is_joint, &mut next_ordinal));
            for layer in order.chunk_by(|a, b| a.layer == b.layer) {
                let mut counts = Counts::default();
                for &Ranked { kind, wire, ordinal, .. } in layer {
                    if usize::from(counts.0[2] + counts.0[3]) == BATCH_TABLES {
                        batches.push(std::mem::take(&mut counts));
                    }
                    counts.0[usize::from(kind)] += 1;
                    let inputs = match gates[wire as usize] {
                        Gate::Not(a) => [slots.read(a), FLIP_SLOT],
                        Gate::And(a, b) if !is_joint[a as usize] => [slots.read(b), slots.read(a)],
                        Gate::Xor(a, b) | Gate::And(a, b) => [slots.read(a), slots.read(b)],
                        Gate::InContrib | Gate::InEval => unreachable!("an input has no rank"),
                    };
                    let output = slots.write(wire as usize);
                    match kind {
                        0 => xors.push(Xor { inputs, output }),
                        _ => ands.push(And { inputs, output, ordinal }),
                    }
                }
                batches.push(counts);
            }
        }
        batches.shrink_to_fit();
        let outputs = circuit.output_gates().iter().map(|wire| slots.wires[*wire as usize]);
        Self { batches, xors, ands, outputs: outputs.collect(), slots: slots.reads_left.len() }
    }

    /// The most bytes that the plan of `circuit` holds. Only a window's last batch has no AND gate.
    #[cfg(feature = "server")]
    pub(super) fn memory(circuit: &tandem::Circuit) -> usize {
        let (gates, ands) = (circuit.gates().len(), circuit.and_gates());
        (gates - ands) * size_of::<Xor>()
            + ands * size_of::<And>()
            + (ands + gates.div_ceil(WINDOW)) * size_of::<Counts>()
            + size_of_val(&circuit.output_gates()[..])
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
