//! Makes a circuit's [`Plan`], a window at a time.

use tandem::Gate;

use super::gates::Gates;
use super::plan::{And, BATCH_TABLES, Counts, Plan, WINDOW, Xor};
use crate::support::paged::Paged;

/// A NOT gate is an XOR with this slot. The contributor's inputs come next, and then the evaluator's.
const FLIP_SLOT: u32 = 0;

/// Whether each wire is joint, that is, depends on the evaluator's input.
fn joint_wires(gates: &Gates) -> Paged<bool> {
    let mut is_joint = Paged::<bool>::default();
    for gate in gates.iter() {
        is_joint.push(match gate {
            Gate::InContrib => false,
            Gate::InEval => true,
            Gate::Not(a) => is_joint[a as usize],
            Gate::Xor(a, b) | Gate::And(a, b) => is_joint[a as usize] | is_joint[b as usize],
        });
    }
    is_joint
}

/// How many inputs of all AND gates are joint. Each costs one block of garbled table.
pub(super) fn joint_and_inputs(gates: &Gates) -> usize {
    let is_joint = joint_wires(gates);
    let count = |gate: Gate| match gate {
        Gate::And(a, b) => usize::from(is_joint[a as usize]) + usize::from(is_joint[b as usize]),
        _ => 0,
    };
    gates.iter().map(count).sum()
}

/// Hands out slots, and takes each back after its last read.
struct Slots {
    /// A wire's number of readers until it is written, and then its slot.
    wires: Paged<u32>,
    /// How often each slot's wire is still to be read.
    reads_left: Vec<u32>,
    free: Vec<u32>,
}

impl Slots {
    fn with_inputs(gates: &Gates) -> Self {
        let mut wires = Paged::filled(0u32, gates.len());
        let mut inputs = [Vec::new(), Vec::new()];
        let mut count = |wire: u32| wires[wire as usize] += 1;
        for (wire, gate) in gates.iter().enumerate() {
            match gate {
                Gate::InContrib => inputs[0].push(wire as u32),
                Gate::InEval => inputs[1].push(wire as u32),
                Gate::Not(a) => count(a),
                Gate::Xor(a, b) | Gate::And(a, b) => [a, b].into_iter().for_each(&mut count),
            }
        }
        // Each output counts as a read that never happens, so that its slot is never freed.
        gates.outputs().iter().copied().for_each(count);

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

/// A gate with the key that orders it within its window.
#[derive(Clone, Copy, Default)]
struct Ranked {
    /// The number of AND gates on the longest path to it within the window.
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
fn rank(window: &[Gate], start: usize, is_joint: &Paged<bool>, ordinal: &mut u32) -> Vec<Ranked> {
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

/// A stable counting sort, which takes a fraction of the time of a comparison sort here.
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

/// Plans a circuit window by window. Each method must get the same gates as `new`.
pub(crate) struct Planner {
    is_joint: Paged<bool>,
    slots: Slots,
    /// The first gate that is not yet planned.
    start: usize,
    /// The number of AND gates before it.
    ordinal: u32,
}

impl Planner {
    pub(crate) fn new(gates: &Gates) -> Self {
        Self {
            is_joint: joint_wires(gates),
            slots: Slots::with_inputs(gates),
            start: 0,
            ordinal: 0,
        }
    }

    pub(super) fn whole(mut self, gates: &Gates) -> Plan {
        let others = gates.and_gates() + gates.inputs().iter().sum::<usize>();
        let (xors, ands) =
            (Vec::with_capacity(gates.len() - others), Vec::with_capacity(gates.and_gates()));
        let mut plan = Plan { xors, ands, ..Plan::default() };
        while self.start < gates.len() {
            self.add_window(gates, &mut plan);
        }
        plan.batches.shrink_to_fit();
        plan
    }

    /// The plan of the next window alone, or `None` after the last.
    pub(crate) fn next_window(&mut self, gates: &Gates) -> Option<Plan> {
        let mut plan = (self.start < gates.len()).then(Plan::default)?;
        self.add_window(gates, &mut plan);
        Some(plan)
    }

    fn add_window(&mut self, gates: &Gates, plan: &mut Plan) {
        let Self { is_joint, slots, start, ordinal } = self;
        let window: Vec<_> =
            (*start..gates.len().min(*start + WINDOW)).map(|wire| gates.get(wire)).collect();
        let order = sorted(&rank(&window, *start, is_joint, ordinal));
        for layer in order.chunk_by(|a, b| a.layer == b.layer) {
            let mut counts = Counts::default();
            for &Ranked { kind, wire, ordinal, .. } in layer {
                if usize::from(counts.0[2] + counts.0[3]) == BATCH_TABLES {
                    plan.batches.push(std::mem::take(&mut counts));
                }
                counts.0[usize::from(kind)] += 1;
                let inputs = match window[wire as usize - *start] {
                    Gate::Not(a) => [slots.read(a), FLIP_SLOT],
                    Gate::And(a, b) if !is_joint[a as usize] => [slots.read(b), slots.read(a)],
                    Gate::Xor(a, b) | Gate::And(a, b) => [slots.read(a), slots.read(b)],
                    Gate::InContrib | Gate::InEval => unreachable!("an input has no rank"),
                };
                let output = slots.write(wire as usize);
                match kind {
                    0 => plan.xors.push(Xor { inputs, output }),
                    _ => plan.ands.push(And { inputs, output, ordinal }),
                }
            }
            plan.batches.push(counts);
        }
        *start += window.len();
        plan.slots = slots.reads_left.len();
        if *start == gates.len() {
            plan.outputs = gates.outputs().iter().map(|wire| slots.wires[*wire as usize]).collect();
        }
    }
}
