//! The contributor's reply, garbled as it is read, and again for a repeat.

use std::collections::VecDeque;
use std::io::Read;
use std::sync::Arc;

use bytes::Bytes;

use super::gates::{Garble, Pass};
use super::setup::Flight;
use crate::circuit::{BATCH_BLOCKS, Circuit, Cursor, Input};
use crate::crypto::{Bit, Block, Buffer, Delta, Digest, GateHash, footprint, pack_bits};

/// One read stops after about this many gates without a table, so that its time has a bound.
const FREE_GATES_PER_READ: usize = 1 << 16;

const BATCH_BYTES: usize = BATCH_BLOCKS * Block::BYTES;

/// All that the reply depends on. Two garblings under one Δ that differ give Δ away, so nothing
/// here can change, and a [`Garbler`] reads nothing else.
pub(crate) struct Garbling {
    circuit: Arc<Circuit>,
    hash: GateHash,
    delta: Delta,
    own_input: Buffer<Bit>,
    /// The zero labels of the evaluator's input wires.
    labels: Buffer<Block>,
    answer: Digest,
}

pub(super) fn frozen_memory(circuit: &Circuit) -> usize {
    size_of::<Garbling>()
        + footprint(circuit.contributor_inputs())
        + footprint(circuit.evaluator_inputs() * Block::BYTES)
}

pub(super) fn stream_memory(circuit: &Circuit, slots: usize) -> usize {
    // The outputs' bits are gathered, packed and queued.
    footprint(slots * Block::BYTES) + 2 * BATCH_BYTES + footprint(2 * circuit.outputs())
}

impl Garbling {
    pub(super) fn freeze(
        circuit: Arc<Circuit>,
        hash: GateHash,
        delta: Delta,
        input: &Input,
        labels: Buffer<Block>,
        answer: Digest,
    ) -> Arc<Self> {
        // Made here, where the caller expects work, and not by the first read.
        circuit.plan();
        let mut own_input = Buffer::secret(input.len());
        own_input.iter_mut().zip(input.bits()).for_each(|(own, bit)| *own = Bit::from(*bit));
        Arc::new(Self { circuit, hash, delta, own_input, labels, answer })
    }

    /// The length of the reply.
    pub(crate) fn len(&self) -> usize {
        Flight::A1.layout(&self.circuit).len()
    }

    /// The bytes that this holds, its circuit aside, and those that each [`Garbler`] adds.
    #[cfg(feature = "server")]
    pub(crate) fn memory(&self) -> (usize, usize) {
        (frozen_memory(&self.circuit), stream_memory(&self.circuit, self.circuit.plan().slots()))
    }

    pub(crate) fn begin(self: &Arc<Self>) -> Garbler {
        let (delta, mut slots) = (self.delta.block(), Buffer::secret(self.circuit.plan().slots()));
        let (own, joint) = slots[1..].split_at_mut(self.own_input.len());
        own.iter_mut().zip(self.own_input.iter()).for_each(|(label, bit)| *label = delta & *bit);
        joint[..self.labels.len()].copy_from_slice(&self.labels);
        slots[0] = delta;
        Garbler {
            garbling: self.clone(),
            slots,
            cursor: Some(Cursor::default()),
            ready: self.answer.into(),
        }
    }

    /// The whole reply, for a peer in the same process.
    pub(in crate::protocol) fn gather(self: &Arc<Self>) -> Bytes {
        let (mut garbler, mut reply, mut filled) = (self.begin(), Buffer::public(self.len()), 0);
        while !garbler.is_done() {
            filled += garbler.read(&mut reply[filled..]);
        }
        Bytes::from_owner(reply)
    }
}

/// One stream of the reply.
pub(crate) struct Garbler {
    garbling: Arc<Garbling>,
    slots: Buffer<Block>,
    /// `None` after the last gate.
    cursor: Option<Cursor>,
    /// What comes before the next batch.
    ready: VecDeque<u8>,
}

impl Garbler {
    pub(crate) fn is_done(&self) -> bool {
        self.cursor.is_none() && self.ready.is_empty()
    }

    /// Garbles straight into `output`, and tells how much of it is filled. That can be nothing, in
    /// a long stretch of gates without a table.
    pub(crate) fn read(&mut self, output: &mut [u8]) -> usize {
        let mut filled = self.take_ready(output);
        if !self.ready.is_empty() {
            return filled;
        }
        filled += self.garble(&mut output[filled..]);
        let room = output.len() - filled;
        if (1..BATCH_BYTES).contains(&room) {
            // The batch that does not fit is the only one that is copied.
            let mut spilled = [0; BATCH_BYTES];
            let len = self.garble(&mut spilled);
            self.ready.extend(&spilled[..len]);
        }
        self.finish_if_due();
        filled + self.take_ready(&mut output[filled..])
    }

    fn take_ready(&mut self, output: &mut [u8]) -> usize {
        let len = output.len().min(self.ready.len());
        self.ready.read_exact(&mut output[..len]).expect("that much is ready");
        len
    }

    fn garble(&mut self, tables: &mut [u8]) -> usize {
        let (Garbling { circuit, hash, delta, .. }, Some(cursor)) =
            (&*self.garbling, &mut self.cursor)
        else {
            return 0;
        };
        let mut pass = Pass {
            plan: circuit.plan(),
            slots: &mut self.slots,
            cursor,
            side: Garble { delta: delta.block(), tables },
            free_gates: FREE_GATES_PER_READ,
            blocks: 0,
        };
        hash.run(&mut pass);
        pass.blocks * Block::BYTES
    }

    /// After the last gate come the lowest bits of the outputs' zero labels, and of no others.
    fn finish_if_due(&mut self) {
        let plan = self.garbling.circuit.plan();
        if self.cursor.take_if(|cursor| plan.batch_at(*cursor).is_none()).is_some() {
            let bits: Vec<_> =
                plan.outputs().iter().map(|slot| self.slots[*slot as usize].lsb()).collect();
            let mut packed = vec![0; bits.len().div_ceil(8)];
            pack_bits(&bits, &mut packed);
            self.ready.extend(packed);
        }
    }
}

#[cfg(test)]
mod tests {
    use tandem::Gate;

    use super::*;
    use crate::protocol::yao::tests::{frozen, large_case};

    /// The reply as `docs/yao.md` defines it, a gate at a time and with no plan.
    fn by_the_book(
        Garbling { circuit, hash, delta, own_input, labels, answer }: &Garbling,
    ) -> Vec<u8> {
        #[derive(Clone, Copy)]
        struct Wire {
            label: Block,
            is_joint: bool,
            depth: usize,
        }
        let (delta, mut own_input, mut labels) = (delta.block(), own_input.iter(), labels.iter());
        let (mut wires, mut tables) = (Vec::<Wire>::new(), Vec::new());
        for (index, gate) in circuit.as_tandem().gates().iter().enumerate() {
            let (window, ordinal) = (index / 16_384, tables.len() as u64);
            let wire = |at: u32| {
                let wire = wires[at as usize];
                Wire { depth: if at as usize / 16_384 == window { wire.depth } else { 0 }, ..wire }
            };
            let hashes = |label: Block, side: u64| {
                let mut pair = [label, label ^ delta];
                hash.hash(&mut pair, |_| Block([ordinal, 2 + side]));
                (pair[0], pair[0] ^ pair[1])
            };
            let input = |label, is_joint| Wire { label, is_joint, depth: 0 };
            let output = match *gate {
                Gate::InContrib => input(delta & *own_input.next().unwrap(), false),
                Gate::InEval => input(*labels.next().unwrap(), true),
                Gate::Not(a) => Wire { label: wire(a).label ^ delta, ..wire(a) },
                Gate::Xor(a, b) => {
                    let (a, b) = (wire(a), wire(b));
                    let (is_joint, depth) = (a.is_joint || b.is_joint, a.depth.max(b.depth));
                    Wire { label: a.label ^ b.label, is_joint, depth }
                }
                Gate::And(a, b) => {
                    let (a, b) =
                        if wire(a).is_joint { (wire(a), wire(b)) } else { (wire(b), wire(a)) };
                    let ((a_hash, a_sum), (b_hash, b_sum)) =
                        (hashes(a.label, 0), hashes(b.label, 1));
                    let (t0, t1) = (a_sum ^ (delta & b.label.lsb()), b_sum ^ a.label);
                    let first = a_hash ^ (t0 & a.label.lsb());
                    let (label, table) = match (a.is_joint, b.is_joint) {
                        (false, _) => (delta & (a.label.lsb() & b.label.lsb()), vec![]),
                        (true, false) => (first, vec![t0]),
                        _ => (first ^ b_hash ^ ((t1 ^ a.label) & b.label.lsb()), vec![t0, t1]),
                    };
                    let depth = a.depth.max(b.depth) + 1;
                    tables.push(((window, depth, table.len()), table));
                    Wire { label, is_joint: a.is_joint, depth }
                }
            };
            wires.push(output);
        }
        tables.sort_by_key(|(place, _)| *place);
        let blocks: Vec<Block> = tables.into_iter().flat_map(|(_, table)| table).collect();
        let outputs = circuit.as_tandem().output_gates().iter();
        let bits: Vec<_> = outputs.map(|wire| wires[*wire as usize].label.lsb()).collect();
        let mut packed = vec![0; bits.len().div_ceil(8)];
        pack_bits(&bits, &mut packed);
        [answer, bytemuck::cast_slice(&blocks), &packed[..]].concat()
    }

    #[test]
    fn the_reply_is_that_of_the_manual() {
        let (garbling, _) = frozen(&large_case());
        assert_eq!(garbling.delta.block().lsb(), Bit::ONE);
        assert!(garbling.gather() == by_the_book(&garbling));
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn the_frozen_state_is_wiped_once_its_last_stream_has_stopped() {
        use std::os::unix::fs::FileExt;

        let memory = std::fs::File::open("/proc/self/mem").unwrap();
        let read = |address: usize| {
            // What is not mapped reads as zeros.
            let mut bytes = [0; 128];
            let _ = memory.read_at(&mut bytes, address as u64);
            bytes
        };
        let (garbling, _) = frozen(&large_case());
        let garbler = garbling.begin();
        // The allocator writes over the start of what it takes back.
        let places = [
            garbling.own_input[64..].as_ptr().addr(),
            garbling.labels[8..].as_ptr().addr(),
            garbler.slots[8..].as_ptr().addr(),
        ];
        let secrets = places.map(read);
        drop(garbling);
        assert!(places.map(read) == secrets);
        drop(garbler);
        assert!(places.map(read).iter().zip(&secrets).all(|(now, before)| now != before));
    }
}
