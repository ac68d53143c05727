//! Runs a circuit in the clear, on many inputs at once, without the project's own evaluator.

use tandem::{Circuit, Gate};

const LANES: usize = u128::BITS as usize;

/// The bits of the contributor and of the evaluator.
pub type InputBits = [Vec<bool>; 2];

pub fn output_bits(circuit: &Circuit, inputs: &[InputBits]) -> Vec<Vec<bool>> {
    inputs.chunks(LANES).flat_map(|lanes| in_lanes(circuit, lanes)).collect()
}

/// For a circuit that takes two numbers and gives one. It has no place that can panic.
pub fn output_numbers(circuit: &Circuit, inputs: &[[u128; 2]]) -> Vec<u128> {
    let widths = [circuit.contrib_inputs(), circuit.eval_inputs()];
    let in_lanes = |lanes: &[[u128; 2]]| {
        let wires = [0, 1].map(|party| transposed(lanes.iter().map(|lane| lane[party])));
        let outputs = run(circuit, |party, index| wires[party][widths[party] - 1 - index]);
        assert_eq!(outputs[0], 0, "a panic");
        transposed(outputs[1..].iter().rev().copied()).into_iter().take(lanes.len())
    };
    inputs.chunks(LANES).flat_map(in_lanes).collect()
}

/// Swaps the quarters off the diagonal, and then does so within each quarter.
fn transposed(mut rows: impl Iterator<Item = u128>) -> [u128; LANES] {
    let mut rows = std::array::from_fn(|_| rows.next().unwrap_or(0));
    for size in [64, 32, 16, 8, 4, 2, 1] {
        let low_halves = u128::MAX / ((1 << size) + 1);
        for row in (0..LANES).filter(|row| row & size == 0) {
            let differ = (rows[row] >> size ^ rows[row + size]) & low_halves;
            rows[row] ^= differ << size;
            rows[row + size] ^= differ;
        }
    }
    rows
}

fn in_lanes(circuit: &Circuit, lanes: &[InputBits]) -> Vec<Vec<bool>> {
    let outputs = run(circuit, |party, index| {
        lanes.iter().rfold(0, |word, lane| word << 1 | u128::from(lane[party][index]))
    });
    let of_lane = |lane| outputs.iter().map(|word| word >> lane & 1 == 1).collect();
    (0..lanes.len()).map(of_lane).collect()
}

/// Each wire has one bit for each lane. `input` gets a party, and the index of one of its wires.
fn run(circuit: &Circuit, input: impl Fn(usize, usize) -> u128) -> Vec<u128> {
    let mut taken = [0; 2];
    let mut next = |party: usize| {
        taken[party] += 1;
        input(party, taken[party] - 1)
    };
    let mut wires: Vec<u128> = Vec::with_capacity(circuit.gates().len());
    for gate in circuit.gates() {
        let wire = |index: &u32| wires[*index as usize];
        wires.push(match gate {
            Gate::InContrib => next(0),
            Gate::InEval => next(1),
            Gate::Xor(left, right) => wire(left) ^ wire(right),
            Gate::And(left, right) => wire(left) & wire(right),
            Gate::Not(only) => !wire(only),
        });
    }
    circuit.output_gates().iter().map(|gate| wires[*gate as usize]).collect()
}
