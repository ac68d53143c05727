//! Runs a circuit in the clear, on many inputs at once, without the project's own evaluator.

use tandem_http_server::Program;
use tandem_http_server::tandem::Gate;

/// The bits of the contributor and of the evaluator.
pub type InputBits = [Vec<bool>; 2];

pub fn output_bits(program: &Program, inputs: &[InputBits]) -> Vec<Vec<bool>> {
    inputs.chunks(u64::BITS as usize).flat_map(|lanes| in_lanes(program, lanes)).collect()
}

fn in_lanes(program: &Program, lanes: &[InputBits]) -> Vec<Vec<bool>> {
    let circuit = program.circuit().as_tandem();
    let mut taken = [0; 2];
    let mut input = |party: usize| {
        let bits = lanes.iter().map(|lane| u64::from(lane[party][taken[party]]));
        let word = bits.rfold(0, |word, bit| (word << 1) | bit);
        taken[party] += 1;
        word
    };
    let mut wires: Vec<u64> = Vec::with_capacity(circuit.gates().len());
    for gate in circuit.gates() {
        let wire = |index: &u32| wires[*index as usize];
        wires.push(match gate {
            Gate::InContrib => input(0),
            Gate::InEval => input(1),
            Gate::Xor(left, right) => wire(left) ^ wire(right),
            Gate::And(left, right) => wire(left) & wire(right),
            Gate::Not(only) => !wire(only),
        });
    }
    let outputs = |lane| {
        circuit.output_gates().iter().map(|gate| (wires[*gate as usize] >> lane) & 1 == 1).collect()
    };
    (0..lanes.len()).map(outputs).collect()
}
