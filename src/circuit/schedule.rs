//! A circuit rewritten to reuse the storage of dead wires, so that a pass over it stays in cache.

use std::ops::BitXor;

use tandem::Gate;
use zeroize::{DefaultIsZeroes, Zeroizing};

use super::gates::{Gates, operands};
use crate::support::paged::Paged;

/// A NOT gate is an XOR with this slot. The inputs come next.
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

/// The number of slots in the schedule of `gates`, which must be valid, without making it.
///
/// It follows the live wires backwards. An input has its slot from the start.
pub(super) fn slots(gates: &Gates) -> usize {
    let mut is_read = Paged::filled(false, gates.len());
    let mut first_reads = |wire: usize| usize::from(!std::mem::replace(&mut is_read[wire], true));
    let mut live: usize = gates.outputs().iter().map(|wire| first_reads(*wire as usize)).sum();
    let mut most = gates.inputs().iter().sum();
    for (wire, gate) in gates.iter().enumerate().rev() {
        live += first_reads(wire);
        if let [Some(a), b] = operands(&gate) {
            most = live.max(most);
            live += first_reads(a) + b.map_or(0, &mut first_reads);
            live -= 1;
        }
    }
    1 + most
}

impl Schedule {
    /// `gates` must be valid.
    pub(super) fn of(gates: &Gates) -> Self {
        // A wire's number of readers until it is written, and then its slot.
        let mut wires = vec![0u32; gates.len()];
        let outputs = gates.outputs().iter().map(|wire| *wire as usize);
        for wire in gates.iter().flat_map(|gate| operands(&gate)).flatten().chain(outputs.clone()) {
            wires[wire] += 1;
        }

        let inputs = gates.inputs().iter().sum::<usize>();
        let mut next_input = [1, 1 + gates.inputs()[0] as u32];
        let mut free = Vec::new();
        let mut reads_left = vec![0u32; 1 + inputs];
        let mut operations = Vec::with_capacity(gates.len() - inputs);
        for (wire, gate) in gates.iter().enumerate() {
            let slot = if let Gate::InContrib | Gate::InEval = gate {
                let next = &mut next_input[usize::from(gate == Gate::InEval)];
                std::mem::replace(next, *next + 1)
            } else {
                let inputs =
                    operands(&gate).map(|operand| operand.map_or(FLIP_SLOT, |wire| wires[wire]));
                for slot in inputs.into_iter().filter(|slot| *slot != FLIP_SLOT) {
                    reads_left[slot as usize] -= 1;
                    if reads_left[slot as usize] == 0 {
                        free.push(slot);
                    }
                }
                let slot = free.pop().unwrap_or(reads_left.len() as u32);
                reads_left.resize(reads_left.len().max(slot as usize + 1), 0);
                operations.push(Operation {
                    inputs,
                    output: if let Gate::And(..) = gate { slot | IS_AND } else { slot },
                });
                slot
            };
            reads_left[slot as usize] = std::mem::replace(&mut wires[wire], slot);
            if reads_left[slot as usize] == 0 {
                free.push(slot);
            }
        }
        Self {
            inputs,
            operations,
            outputs: outputs.map(|wire| wires[wire]).collect(),
            slots: reads_left.len(),
        }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::pair::{Case, edge_cases};

    #[test]
    fn the_slots_are_known_without_the_schedule() {
        let random = (0..200).map(|seed| {
            Case::random(seed, [1 + seed as usize % 9, seed as usize % 31], seed as usize)
        });
        for Case { circuit, .. } in random.chain(edge_cases()) {
            assert_eq!(slots(&circuit.gates), Schedule::of(&circuit.gates).slots);
        }
    }
}
