//! Bristol Fashion circuits.
//!
//! The header's counts are checked against the length of the text before anything is allocated.

use tandem::Gate;

use super::{Compiled, Compiler};
use crate::circuit::CompileError;
use crate::support::text::quoted;
use crate::value::{Signature, Type};

/// The most bits in one input or output value. A fuzzer would spend all its time on wide ones.
const MAX_WIDTH: usize = if cfg!(fuzzing) { 1 << 8 } else { 1 << 20 };

struct Line<'a> {
    number: usize,
    text: &'a str,
}

impl Line<'_> {
    fn error(&self, message: impl std::fmt::Display) -> CompileError {
        CompileError::invalid(format!("line {}: {message}", self.number)).on_line(self.number)
    }

    fn numbers(&self, text: &str) -> Result<Vec<usize>, CompileError> {
        let number = |word: &str| {
            word.parse().map_err(|_| {
                self.error(format_args!("{} is not a count or a wire number", quoted(word)))
            })
        };
        text.split_whitespace().map(number).collect()
    }

    /// A header line that gives a number of values and then their widths.
    fn widths(&self, kind: &str) -> Result<Vec<usize>, CompileError> {
        let numbers = self.numbers(self.text)?;
        match numbers.split_first() {
            Some((count @ 1.., widths)) if *count == widths.len() => {
                if widths.iter().any(|width| *width > MAX_WIDTH) {
                    return Err(self.error(format_args!(
                        "an {kind} value is wider than the limit of {MAX_WIDTH} bits"
                    )));
                }
                Ok(widths.to_vec())
            }
            _ => Err(self
                .error(format_args!("expected the number of {kind} values, then as many widths"))),
        }
    }
}

/// The format has no comments, but tools write them after `#` or `//`.
fn without_comment(line: &str) -> &str {
    let start = line.bytes().position(|byte| matches!(byte, b'#' | b'/'));
    match start.map(|start| line.split_at(start)) {
        Some((before, rest)) if rest.starts_with('#') || rest.starts_with("//") => before,
        _ => line,
    }
}

pub(super) fn parse(text: &str) -> Result<Compiled, CompileError> {
    let lines = (1..).zip(text.trim_start_matches('\u{feff}').lines());
    let mut lines = lines
        .map(|(number, text)| Line { number, text: without_comment(text).trim() })
        .filter(|line| !line.text.is_empty());
    let (Some(counts), Some(inputs), Some(outputs)) = (lines.next(), lines.next(), lines.next())
    else {
        return Err(CompileError::invalid(
            "a Bristol Fashion file starts with three lines: counts, inputs and outputs",
        ));
    };
    let [gate_count, wire_count] = counts.numbers(counts.text)?[..] else {
        return Err(counts.error("expected the number of gates and the number of wires"));
    };
    if outputs.text.ends_with(|last: char| last.is_ascii_alphabetic()) {
        return Err(outputs.error(
            "expected the output widths but found a gate: this is the older Bristol format, and \
             only Bristol Fashion is read",
        ));
    }
    let (contributor, evaluator) = match inputs.widths("input")?[..] {
        [only] => (Type::UNIT, Type::Wide(only)),
        [first, second] => (Type::Wide(first), Type::Wide(second)),
        ref more => {
            return Err(inputs.error(format_args!(
                "there are {} input values, but two parties can give only one or two",
                more.len()
            )));
        }
    };
    let output = match outputs.widths("output")?[..] {
        [only] => Type::Wide(only),
        ref several => Type::Tuple(several.iter().copied().map(Type::Wide).collect()),
    };

    let (found, input_bits) = (lines.clone().count(), contributor.bits() + evaluator.bits());
    if found != gate_count {
        return Err(counts.error(format_args!(
            "the header counts {gate_count} gates, but the file has {found}"
        )));
    }
    if wire_count < input_bits.max(output.bits()) || wire_count > input_bits + text.len() {
        return Err(counts
            .error(format_args!("{wire_count} wires do not fit these inputs, outputs and gates")));
    }

    let mut builder =
        Builder { gates: vec![Gate::InContrib; contributor.bits()], wires: vec![None; wire_count] };
    builder.gates.resize(input_bits, Gate::InEval);
    (0..).zip(&mut builder.wires[..input_bits]).for_each(|(index, wire)| *wire = Some(index));
    lines.try_for_each(|line| builder.add(&line))?;

    let written = |wire: usize| {
        builder.wires[wire].ok_or_else(|| {
            counts.error(format_args!("output wire {wire} is never written; check the wire count"))
        })
    };
    let output_wires =
        (wire_count - output.bits()..wire_count).map(written).collect::<Result<_, _>>()?;
    Ok(Compiled {
        compiler: Compiler::Bristol,
        signature: Signature { contributor, evaluator, output },
        gates: tandem::Circuit::new(builder.gates, output_wires),
    })
}

struct Builder {
    gates: Vec<Gate>,
    /// The gate that last wrote each of the file's wires.
    wires: Vec<Option<u32>>,
}

impl Builder {
    fn push(&mut self, gate: Gate) -> u32 {
        self.gates.push(gate);
        (self.gates.len() - 1) as u32
    }

    fn add(&mut self, line: &Line<'_>) -> Result<(), CompileError> {
        let (numbers, operation) =
            line.text.rsplit_once(char::is_whitespace).unwrap_or(("", line.text));
        let numbers = line.numbers(numbers)?;
        let (inputs, outputs) = match &numbers[..] {
            [ins, outs, wires @ ..] if ins.checked_add(*outs) == Some(wires.len()) => {
                wires.split_at(*ins)
            }
            _ => {
                return Err(line.error(
                    "expected two counts, that many input and output wires, and an operation",
                ));
            }
        };
        let out_of_range = |wire: usize, count: usize| {
            line.error(format_args!("wire {wire} is out of range: the header counts {count}"))
        };
        let read = |wires: &[Option<u32>], wire: usize| match wires.get(wire) {
            Some(Some(gate)) => Ok(*gate),
            Some(None) => Err(line.error(format_args!("wire {wire} is read before it is written"))),
            None => Err(out_of_range(wire, wires.len())),
        };
        let results = match (operation, inputs, outputs.len()) {
            ("XOR", &[a, b], 1) => {
                vec![self.push(Gate::Xor(read(&self.wires, a)?, read(&self.wires, b)?))]
            }
            ("INV" | "NOT", &[a], 1) => vec![self.push(Gate::Not(read(&self.wires, a)?))],
            ("EQW", &[a], 1) => vec![read(&self.wires, a)?],
            ("EQ", &[constant @ (0 | 1)], 1) => {
                let zero = self.push(Gate::Xor(0, 0));
                vec![if constant == 0 { zero } else { self.push(Gate::Not(zero)) }]
            }
            ("EQ", &[_], 1) => return Err(line.error("the input of EQ is the constant 0 or 1")),
            ("AND", &[_, _], count @ 1) | ("MAND", _, count @ 1..) if inputs.len() == 2 * count => {
                let and = |(a, b): (&usize, &usize)| {
                    Ok(self.push(Gate::And(read(&self.wires, *a)?, read(&self.wires, *b)?)))
                };
                inputs[..count].iter().zip(&inputs[count..]).map(and).collect::<Result<_, _>>()?
            }
            ("XOR" | "AND" | "INV" | "NOT" | "EQ" | "EQW" | "MAND", _, count) => {
                return Err(line.error(format_args!(
                    "{operation} cannot have {} inputs and {count} outputs",
                    inputs.len()
                )));
            }
            _ => {
                let known = "XOR, AND, INV, NOT, EQ, EQW and MAND";
                return Err(line.error(format_args!(
                    "unknown operation {}; the operations are {known}",
                    quoted(operation)
                )));
            }
        };
        let count = self.wires.len();
        for (wire, gate) in outputs.iter().zip(results) {
            *self.wires.get_mut(*wire).ok_or_else(|| out_of_range(*wire, count))? = Some(gate);
        }
        Ok(())
    }
}
