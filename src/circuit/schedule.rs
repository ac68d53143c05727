//! A circuit rewritten to reuse the storage of dead wires, so that a pass over it stays in cache.

use std::ops::BitXor;

use tandem::Gate;
use zeroize::{DefaultIsZeroes, Zeroizing};

/// Slot 0 holds what a NOT gate adds, and the inputs come next.
const FLIP_SLOT: u32 = 0;

/// Set in `Operation::output` for an AND gate. A circuit has fewer than 2^28 gates.
const IS_AND: u32 = 1 << 31;

struct Operation {
    inputs: [u32; 2],
    output: u32,
}

pub(super) struct Schedule {
    inputs: usize,
    operations: Vec<Operation>,
    outputs: Vec<u32>,
    slots: usize,
}

fn operands(gate: &Gate) -> [Option<usize>; 2] {
    match *gate {
        Gate::Xor(a, b) | Gate::And(a, b) => [Some(a as usize), Some(b as usize)],
        Gate::Not(a) => [Some(a as usize), None],
        Gate::InContrib | Gate::InEval => [None; 2],
    }
}

impl Schedule {
    /// `circuit` must be valid.
    pub(super) fn of(circuit: &tandem::Circuit) -> Self {
        let gates = circuit.gates();
        let mut readers = vec![0u32; gates.len()];
        let outputs = circuit.output_gates().iter().map(|wire| *wire as usize);
        for wire in gates.iter().flat_map(operands).flatten().chain(outputs.clone()) {
            readers[wire] += 1;
        }

        let inputs = circuit.contrib_inputs() + circuit.eval_inputs();
        let mut next_input = [1, 1 + circuit.contrib_inputs() as u32];
        let (mut slots, mut free) = (1 + inputs as u32, Vec::new());
        let mut slot_of: Vec<u32> = Vec::with_capacity(gates.len());
        let mut operations = Vec::with_capacity(gates.len() - inputs);
        for (wire, gate) in gates.iter().enumerate() {
            let slot = if let Gate::InContrib | Gate::InEval = gate {
                let next = &mut next_input[usize::from(*gate == Gate::InEval)];
                std::mem::replace(next, *next + 1)
            } else {
                for operand in operands(gate).into_iter().flatten() {
                    readers[operand] -= 1;
                    if readers[operand] == 0 {
                        free.push(slot_of[operand]);
                    }
                }
                let slot = free.pop().unwrap_or(slots);
                slots = slots.max(slot + 1);
                operations.push(Operation {
                    inputs: operands(gate)
                        .map(|operand| operand.map_or(FLIP_SLOT, |wire| slot_of[wire])),
                    output: if let Gate::And(..) = gate { slot | IS_AND } else { slot },
                });
                slot
            };
            if readers[wire] == 0 {
                free.push(slot);
            }
            slot_of.push(slot);
        }
        Self {
            inputs,
            operations,
            outputs: outputs.map(|wire| slot_of[wire]).collect(),
            slots: slots as usize,
        }
    }

    pub(super) fn slots(&self) -> usize {
        self.slots
    }

    #[inline(always)]
    pub(super) fn run<T: DefaultIsZeroes + BitXor<Output = T>>(
        &self,
        flip: T,
        input: impl Fn(usize) -> T,
        mut and: impl FnMut(usize, T, T) -> T,
    ) -> Zeroizing<Vec<T>> {
        let mut storage = Zeroizing::new(vec![T::default(); self.slots]);
        let slots = &mut storage[..];
        slots[FLIP_SLOT as usize] = flip;
        for (wire, slot) in slots[1..=self.inputs].iter_mut().enumerate() {
            *slot = input(wire);
        }
        let mut ordinal = 0;
        for &Operation { inputs: [a, b], output } in &self.operations {
            if output & IS_AND == 0 {
                slots[output as usize] = slots[a as usize] ^ slots[b as usize];
            } else {
                slots[(output ^ IS_AND) as usize] =
                    and(ordinal, slots[a as usize], slots[b as usize]);
                ordinal += 1;
            }
        }
        Zeroizing::new(self.outputs.iter().map(|slot| slots[*slot as usize]).collect())
    }
}
