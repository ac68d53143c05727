//! Holds one compiled program to rustc's answers and to the compiler's other promises.

use std::collections::HashMap;
use std::fmt;
use std::panic::catch_unwind;

use bitsliced::{InputBits, output_bits};
use tandem_http_server::{CompileError, Compiler, OutputError, Program, RunError};

use super::case::Case;
use super::commitments::{committed_values, last_wires};
use super::disguise::disguised;
use super::generate::SUPPLIED;
use super::random::Random;
use super::rustc::Outcome;
use super::spelling::Spelling;
use super::tokens::{tokens, without_suffix};
use super::types::{Type, list};
use super::value::Value;

/// With the honest and the dishonest inputs, these fill the evaluator's lanes.
const ARBITRARY_RUNS: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// The program, or one of its inputs.
    Refused,
    /// Both give a value.
    WrongValue,
    /// One of the two panics, and the other does not, or not for that reason on that line.
    WrongPanic,
    /// Two runs print the same from different output bits.
    Leak,
    /// Input bits that no honest party sends do not act as the value that they stand for.
    TrustsEncoding,
    /// A value other than the committed one gives anything but the one `broken commitment`.
    TrustsCommitment,
    DependsOnLayout,
}

pub struct Fault {
    pub kind: Kind,
    detail: String,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.kind, self.detail)
    }
}

struct Run {
    /// For a report.
    input: String,
    bits: Vec<bool>,
    printed: Result<String, OutputError>,
}

/// Names the program if the compiler itself panics.
pub fn compile(text: &str, compiler: Compiler) -> Result<Program, CompileError> {
    let [server, client] =
        SUPPLIED.map(|constants| constants.map(|(name, value)| (name, value.into())));
    let compile = || match compiler {
        Compiler::Native => crate::language::compile_with_constants(text, &server, &client),
        _ => Program::compile_with(text, "main", Some(compiler)),
    };
    catch_unwind(compile).unwrap_or_else(|_| panic!("{compiler} panicked on:\n{text}"))
}

/// The first fault of each kind.
pub fn faults(case: &Case, expected: &[Outcome], compiler: Compiler) -> Vec<Fault> {
    let text = case.text(Spelling::Garble);
    let ran = compile(&text, compiler)
        .map_err(String::from)
        .and_then(|program| Ok((runs(case, &program)?, program)));
    let (runs, program) = match ran {
        Ok(ran) => ran,
        Err(detail) => return vec![Fault { kind: Kind::Refused, detail }],
    };
    let (honest, others) = runs.split_at(expected.len());
    let mut faults: Vec<_> =
        honest.iter().zip(expected).filter_map(|(run, due)| difference(case, run, due)).collect();
    faults.sort_by_key(|fault| fault.kind);
    faults.dedup_by_key(|fault| fault.kind);
    faults.extend(leak(&runs));
    faults.extend(trust_in_encoding(honest, others));
    faults.extend(trust_in_order(case, &program, honest));
    faults.extend(trust_in_commitments(case, &program));
    faults.extend(dependence_on_layout(&program, &disguised(&text, case.seed)));
    faults
}

/// What the program prints for some arbitrary inputs, where that is a value.
pub fn printed_values(case: &Case, program: &Program) -> Vec<String> {
    let widths = [program.circuit().contributor_inputs(), program.circuit().evaluator_inputs()];
    let mut random = Random::new(case.seed, "printing");
    let sparse = |share| widths.map(|width| (0..width).map(|_| random.percent(share)).collect());
    let outputs =
        output_bits(program.circuit().as_tandem(), &(0..50).map(sparse).collect::<Vec<_>>());
    outputs.iter().filter_map(|bits| program.format_output(bits).ok()).collect()
}

fn has_tables(case: &Case) -> bool {
    case.parameters[0].contains(&|ty| matches!(ty, Type::SealedRows(..)))
}

/// The wires of two cheats that send `values`, where the digests are those of `committed`.
fn sent_bits(
    case: &Case,
    values: &[Value; 2],
    committed: &[Value; 2],
    random: &mut Random,
) -> InputBits {
    let last = last_wires(committed, &case.parameters, random);
    [0, 1].map(|party| {
        [&values[party].dishonest_bits(&case.parameters[party], random)[..], &last[party]].concat()
    })
}

/// The honest runs, then the same values sent dishonestly, then arbitrary bits.
fn runs(case: &Case, program: &Program) -> Result<Vec<Run>, String> {
    if has_tables(case) {
        return runs_with_tables(case, program);
    }
    let mut random = Random::new(case.seed, "noise");
    let (mut honest, mut dishonest) = (Vec::new(), Vec::new());
    for values in case.inputs() {
        let [a, b] = [0, 1].map(|party| values[party].literal(&case.parameters[party]));
        let input = format!("a = {a}, b = {b}");
        let encoded = [program.contributor_input(&a), program.evaluator_input(&b)];
        let [a, b] = encoded.map(|bits| bits.map_err(|error| format!("{input}: {error}")));
        let mut bits = [a?.bits().to_vec(), b?.bits().to_vec()];
        for (bits, last) in bits.iter_mut().zip(last_wires(&values, &case.parameters, &mut random))
        {
            bits.truncate(bits.len() - last.len());
            bits.extend(last);
        }
        let sent = sent_bits(case, &values, &values, &mut random);
        if sent.each_ref().map(Vec::len) != bits.each_ref().map(Vec::len) {
            return Err(format!(
                "{input} takes {}, and not as many as {}",
                shown(&bits),
                shown(&sent)
            ));
        }
        dishonest.push((format!("{input} as {}", shown(&sent)), sent));
        honest.push((input, bits));
    }
    let widths = honest[0].1.each_ref().map(Vec::len);
    let arbitrary = (0..ARBITRARY_RUNS).map(|_| {
        let bits: InputBits = widths.map(|width| (0..width).map(|_| random.percent(50)).collect());
        (shown(&bits), bits)
    });
    let (inputs, bits): (Vec<_>, Vec<_>) =
        honest.into_iter().chain(dishonest).chain(arbitrary).unzip();
    let run = |(input, bits): (String, Vec<bool>)| Run {
        input,
        printed: program.format_output(&bits),
        bits,
    };
    Ok(inputs.into_iter().zip(output_bits(program.circuit().as_tandem(), &bits)).map(run).collect())
}

/// Only the honest runs, and without their bits, since only the library can fill the wires for a
/// lookup.
fn runs_with_tables(case: &Case, program: &Program) -> Result<Vec<Run>, String> {
    let run = |values: &[Value; 2]| {
        let [a, b] = [0, 1].map(|party| values[party].literal(&case.parameters[party]));
        let input = format!("a = {a}, b = {b}");
        let printed = match program.run(&a, &b) {
            Ok(value) => Ok(value),
            Err(RunError::Output(error)) => Err(error),
            Err(error) => return Err(format!("{input}: {error}")),
        };
        Ok(Run { input, bits: Vec::new(), printed })
    };
    case.inputs().iter().map(run).collect()
}

fn digits(bits: &[bool]) -> String {
    bits.iter().map(|bit| if *bit { '1' } else { '0' }).collect()
}

fn shown(bits: &InputBits) -> String {
    format!("the bits {}", list(bits.iter().map(|bits| digits(bits))))
}

/// A literal without what differs between notations.
fn plain(literal: &str) -> String {
    let kept = tokens(literal).into_iter().filter(|token| *token != " ").map(without_suffix);
    kept.collect::<String>().replace(",)", ")")
}

/// Whether two results differ only in their last number, and by no more than `exp`, `ln` and `tanh` may.
fn is_near(printed: &str, due: &str, result: &Type) -> bool {
    let split = |text: &str| {
        let (exact, last) = text.strip_suffix(')')?.rsplit_once(',')?;
        // The reference for an `f32` is the nearest one. That for an `f64` may itself be 2 off.
        let (bits, tolerance) = match result.parts().pop()? {
            Type::Float(32) => (last.parse::<f32>().ok()?.to_bits().into(), 2),
            _ => (last.parse::<f64>().ok()?.to_bits(), 4),
        };
        Some((exact.to_owned(), bits, tolerance))
    };
    split(printed).zip(split(due)).is_some_and(|((exact, bits, tolerance), (due, due_bits, _))| {
        exact == due && u64::abs_diff(bits, due_bits) <= tolerance
    })
}

fn difference(case: &Case, run: &Run, expected: &Outcome) -> Option<Fault> {
    let (agrees, kind) = match (&run.printed, expected) {
        (Ok(printed), Outcome::Value(value)) => {
            let (printed, due) = (plain(printed), plain(value));
            let is_near = case.approximates && is_near(&printed, &due, &case.result);
            (printed == due || is_near, Kind::WrongValue)
        }
        (
            Err(OutputError::Panic { reason, line, .. }),
            Outcome::Panic { reason: due, line: due_line },
        ) => (reason == due && due_line.is_none_or(|due| due == *line), Kind::WrongPanic),
        _ => (false, Kind::WrongPanic),
    };
    (!agrees).then(|| Fault { kind, detail: format!("{run}, but rustc gives {expected:?}") })
}

fn leak(runs: &[Run]) -> Option<Fault> {
    let mut first_to_print = HashMap::new();
    runs.iter().filter(|run| run.printed != Err(OutputError::Malformed)).find_map(|run| {
        let seen = run.printed.clone().map_err(|error| error.to_string());
        let first = *first_to_print.entry(seen).or_insert(run);
        (first.bits != run.bits).then(|| {
            let detail = format!(
                "{first} from {}, and {run} from {}",
                digits(&first.bits),
                digits(&run.bits)
            );
            Fault { kind: Kind::Leak, detail }
        })
    })
}

fn trust_in_encoding(honest: &[Run], others: &[Run]) -> Option<Fault> {
    let unequal =
        honest.iter().zip(others).find(|(honest, dishonest)| honest.bits != dishonest.bits);
    let malformed = || others.iter().find(|run| run.printed == Err(OutputError::Malformed));
    let detail = unequal.map(|(honest, dishonest)| format!("{honest}, but {dishonest}"));
    Some(Fault {
        kind: Kind::TrustsEncoding,
        detail: detail.or_else(|| malformed().map(Run::to_string))?,
    })
}

/// A map that is unsorted has to act as the first row of each of its keys, or else be a panic.
fn trust_in_order(case: &Case, program: &Program, honest: &[Run]) -> Option<Fault> {
    case.parameters.iter().find(|ty| ty.contains(&|ty| matches!(ty, Type::Map(..))))?;
    let mut random = Random::new(case.seed, "disorder");
    let send = |values: &[Value; 2]| {
        let unsorted = [0, 1]
            .map(|party| values[party].with_unsorted_maps(&case.parameters[party], &mut random));
        sent_bits(case, &unsorted, &unsorted, &mut random)
    };
    let sent: Vec<InputBits> = case.inputs().iter().map(send).collect();
    let outputs = output_bits(program.circuit().as_tandem(), &sent);
    honest.iter().zip(&sent).zip(outputs).find_map(|((honest, sent), bits)| {
        let printed = program.format_output(&bits);
        let is_caught =
            matches!(&printed, Err(OutputError::Panic { reason, .. }) if *reason == "unsorted set");
        (!is_caught && bits != honest.bits).then(|| {
            let unsorted = Run { input: shown(sent), bits, printed };
            Fault { kind: Kind::TrustsEncoding, detail: format!("{honest}, but {unsorted}") }
        })
    })
}

/// In turn, each party sends its input of the next run in place of the one that it committed to.
fn trust_in_commitments(case: &Case, program: &Program) -> Option<Fault> {
    let is_committed = |ty: &Type| matches!(ty, Type::Committed(_));
    case.parameters.iter().find(|ty| ty.contains(&is_committed) && !has_tables(case))?;
    let (mut random, mut sent) = (Random::new(case.seed, "lies"), Vec::new());
    for (pair, party) in case.inputs().windows(2).flat_map(|pair| [(pair, 0), (pair, 1)]) {
        let (mut lie, ty) = (pair[0].clone(), &case.parameters[party]);
        lie[party] = pair[1][party].clone();
        if committed_values(&lie[party], ty) != committed_values(&pair[0][party], ty) {
            sent.push(sent_bits(case, &lie, &pair[0], &mut random));
        }
    }
    let outputs = output_bits(program.circuit().as_tandem(), &sent);
    sent.iter().zip(&outputs).find_map(|(sent, bits)| {
        let printed = program.format_output(bits);
        let is_caught =
            matches!(printed, Err(OutputError::Panic { reason: "broken commitment", .. }));
        (!is_caught || *bits != outputs[0]).then(|| {
            let lie = Run { input: shown(sent), bits: bits.clone(), printed };
            Fault { kind: Kind::TrustsCommitment, detail: lie.to_string() }
        })
    })
}

fn dependence_on_layout(program: &Program, disguised: &str) -> Option<Fault> {
    let problem = match compile(disguised, program.compiler()) {
        Ok(other) if other.circuit().hash() == program.circuit().hash() => return None,
        Ok(_) => "another hash".to_owned(),
        Err(error) => error.to_string(),
    };
    Some(Fault { kind: Kind::DependsOnLayout, detail: format!("{problem}\nfor {disguised:?}") })
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.printed {
            Ok(value) => write!(f, "{} gives {value}", self.input),
            Err(error) => {
                write!(f, "{} gives {:?}", self.input, error.to_string().lines().next().unwrap())
            }
        }
    }
}
