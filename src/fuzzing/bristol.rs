use std::collections::HashMap;

use super::bits_from;
use crate::compiler::Compiler;
use crate::program::Program;

/// A file is refused at one of its lines, or its circuit computes what the file says. Comments
/// change neither.
pub fn bristol(text: &str) {
    let text = text.trim_start_matches('\u{feff}');
    let compile = |text: &str| Program::compile_with(text, "f", Some(Compiler::Bristol));
    let commented = text.replace('\n', "// 1 1 0 0 INV\n") + "# 1";
    let program = match compile(text) {
        Ok(program) => program,
        Err(error) => {
            assert!(error.line().is_none_or(|line| (1..=text.lines().count()).contains(&line)));
            // After a `/`, a comment would start one character early.
            assert!(text.contains("/\n") || compile(&commented).is_err());
            return;
        }
    };
    let circuit = program.circuit();
    assert_eq!(compile(&commented).expect("only comments differ").circuit().hash(), circuit.hash());

    let inputs = bits_from(text, circuit.contributor_inputs() + circuit.evaluator_inputs());
    let (contributor, evaluator) = inputs.split_at(circuit.contributor_inputs());
    let outputs = circuit.evaluate(contributor, evaluator);
    assert_eq!(*outputs, interpret(text, &inputs));
    assert!(program.format_output(&outputs).is_ok());
}

/// Runs a file that is known to be valid, straight from its text.
fn interpret(text: &str, inputs: &[bool]) -> Vec<bool> {
    let words = |line| str::split(line, ['#', '/']).take(1).flat_map(str::split_whitespace);
    let mut lines: Vec<Vec<_>> = text.lines().map(|line| words(line).collect()).collect();
    lines.retain(|words| !words.is_empty());
    let numbers = |words: &[&str]| -> Vec<usize> {
        words.iter().map(|word| word.parse().expect("a number")).collect()
    };

    let mut wires: HashMap<usize, bool> = inputs.iter().copied().enumerate().collect();
    for line in &lines[3..] {
        let (operation, operands) = line.split_last().expect("no line is empty");
        let operands = numbers(operands);
        let (from, to) = operands[2..].split_at(operands[0]);
        let read = |position: usize| wires[&from[position]];
        let result = |position: usize| match *operation {
            "XOR" => read(0) ^ read(1),
            "AND" | "MAND" => read(position) & read(to.len() + position),
            "INV" | "NOT" => !read(0),
            "EQW" => read(0),
            "EQ" => from[0] == 1,
            other => panic!("{other} was taken for an operation"),
        };
        let results: Vec<_> = (0..to.len()).map(result).collect();
        wires.extend(to.iter().copied().zip(results));
    }
    let (end, outputs) = (numbers(&lines[0])[1], numbers(&lines[2][1..]).iter().sum::<usize>());
    (end - outputs..end).map(|wire| wires[&wire]).collect()
}
