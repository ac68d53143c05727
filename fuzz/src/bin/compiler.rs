//! Any text is refused, or compiles to a circuit whose output is a result or a panic.

#![no_main]

use tandem_http_server::tandem::Gate;
use tandem_http_server::{Compiler, OutputError, Program};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(program) = Program::compile_with(text, "main", Some(Compiler::Native)) else { return };
    let circuit = program.circuit().as_tandem();
    // Eight runs at once: all zeros, all ones, and six that follow from the text.
    let mut inputs = text.bytes().cycle().map(|byte| byte.wrapping_mul(157) & !1 | 2);
    let mut wires: Vec<u8> = Vec::with_capacity(circuit.gates().len());
    for gate in circuit.gates() {
        wires.push(match *gate {
            Gate::InContrib | Gate::InEval => inputs.next().unwrap_or(0),
            Gate::Xor(a, b) => wires[a as usize] ^ wires[b as usize],
            Gate::And(a, b) => wires[a as usize] & wires[b as usize],
            Gate::Not(a) => !wires[a as usize],
        });
    }
    for run in 0..8 {
        let outputs = circuit.output_gates().iter();
        let bits: Vec<_> = outputs.map(|wire| wires[*wire as usize] >> run & 1 == 1).collect();
        assert_ne!(program.format_output(&bits), Err(OutputError::Malformed));
    }
});
