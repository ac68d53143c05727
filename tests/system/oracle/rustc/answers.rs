//! What a program gives on its inputs when rustc compiles it.

use std::fs::{self, File};
use std::process::Command;

use super::batch::{ALL_TRAITS, Batch, Refusal, deriving};
use super::cache::remembered;
use crate::oracle::case::{Case, RUNS};
use crate::oracle::spelling::{Spelling, spell};
use crate::oracle::types::{Type, list, variant};
use crate::oracle::value::Value;

const FLAGS: [&str; 5] = [
    "-Coverflow-checks=on",
    "-Cdebug-assertions=off",
    "-Copt-level=0",
    "-Cdebuginfo=0",
    "-Ccodegen-units=1",
];

/// The start of each of Rust's messages, and Garble's name for it. The first that fits counts.
const REASONS: [(&str, &str); 11] = [
    ("attempt to divide by zero", "division by zero"),
    ("attempt to calculate the remainder with a divisor of zero", "division by zero"),
    ("attempt to ", "overflow"),
    ("index out of bounds", "index out of range"),
    ("assertion ", "failed assertion"),
    ("min > max", "failed assertion"),
    ("explicit panic", "explicit panic"),
    ("internal error: entered unreachable code", "explicit panic"),
    ("called `Option::unwrap()` on a `None` value", "unwrap of None"),
    ("unsorted keys", "unsorted keys"),
    ("full list", "full list"),
];

#[derive(Debug, Clone, PartialEq)]
pub enum Outcome {
    /// A literal without suffixes.
    Value(String),
    /// There is no line for a panic inside the standard library, as in `pow`.
    Panic { reason: &'static str, line: Option<usize> },
}

/// For each of `cases`, an outcome for each of its inputs.
pub fn answers(cases: &[Case]) -> Vec<Result<Vec<Outcome>, Vec<Refusal>>> {
    let batch = Batch::new(cases.iter().map(module).collect(), |kept| {
        let programs = kept.iter().map(|index| format!("case{index}::run"));
        format!("fn main() {{ prelude::serve(&[{}]) }}", list(programs))
    });
    let inputs: Vec<Vec<_>> =
        cases.iter().map(|case| case.inputs().iter().map(words).collect()).collect();
    let question = [FLAGS.join(" "), batch.whole_text(), inputs.concat().join("\n")];
    let (refusals, offsets, output) =
        remembered(&question.each_ref().map(String::as_str), || run(&batch, &inputs));
    let mut lines = output.lines();
    let answer = |((case, refusals), offset): ((&Case, Vec<Refusal>), usize)| {
        if refusals.is_empty() {
            Ok((0..RUNS).map(|_| outcome(lines.next().unwrap(), case, offset)).collect())
        } else {
            Err(refusals)
        }
    };
    cases.iter().zip(refusals).zip(offsets).map(answer).collect()
}

fn words(input: &[Value; 2]) -> String {
    input.iter().flat_map(Value::words).map(|word| format!(" {word}")).collect()
}

fn run(batch: &Batch, inputs: &[Vec<String>]) -> (Vec<Vec<Refusal>>, Vec<usize>, String) {
    let folder = tempfile::tempdir().unwrap();
    let built = batch.build(folder.path(), &FLAGS);
    let compiled = inputs.iter().zip(&built.refusals).filter(|(_, refusals)| refusals.is_empty());
    let requests = compiled.enumerate().flat_map(|(number, (inputs, _))| {
        inputs.iter().map(move |words| format!("{number}{words}\n"))
    });
    let path = folder.path().join("inputs");
    fs::write(&path, requests.collect::<String>()).unwrap();
    let output = Command::new(folder.path().join("batch"))
        .stdin(File::open(path).unwrap())
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    (built.refusals, built.offsets, String::from_utf8(output.stdout).unwrap())
}

fn outcome(answer: &str, case: &Case, offset: usize) -> Outcome {
    let Some(panic) = answer.strip_prefix("panic ") else {
        let mut words = answer.split(' ').skip(1).map(|word| word.parse().unwrap());
        return Outcome::Value(Value::from_words(&case.result, &mut words).literal(&case.result));
    };
    let (line, message) = panic.split_once(' ').unwrap();
    let reason = REASONS.iter().find(|(start, _)| message.starts_with(start));
    let (_, reason) = reason.unwrap_or_else(|| panic!("an unknown panic, {message:?}, in {case}"));
    let line: usize = line.parse().unwrap();
    Outcome::Panic { reason, line: (line > 0).then(|| line - offset) }
}

/// The program, then what calls it.
fn module(case: &Case) -> String {
    // Deriving costs more than most programs' own code.
    let traits = if case.compares_items { ALL_TRAITS } else { "Clone, Copy" };
    let mut items = Vec::new();
    for ty in case.parameters.iter().chain([&case.result]) {
        collect_items(ty, &mut items);
    }
    let conversions: String = items.iter().map(conversion).collect();
    deriving(traits, &case.text(Spelling::NarrowRust))
        + &spell(&conversions, Spelling::NarrowRust)
        + "pub fn run(wire: &mut Wire) { main(Words::take(wire), Words::take(wire)).put(wire) }\n"
}

fn collect_items(ty: &Type, items: &mut Vec<Type>) {
    if matches!(ty, Type::Struct(_) | Type::Enum(_)) && !items.contains(ty) {
        items.push(ty.clone());
    }
    let payloads = ty.variants().into_iter().flat_map(|(_, payload)| payload);
    payloads.chain(ty.parts()).for_each(|inner| collect_items(&inner, items));
}

/// The prelude's `Words` for a struct or an enum.
fn conversion(ty: &Type) -> String {
    let (take, put) = if let Type::Struct(item) = ty {
        let names = item.fields.iter().map(|(name, _)| name);
        let fields = list(names.clone().map(|name| format!("{name}: Words::take(wire)")));
        (
            format!("Self {{ {fields} }}"),
            names.map(|name| format!("self.{name}.put(wire);")).collect(),
        )
    } else {
        let (mut take, mut put) = (String::new(), String::new());
        for (tag, (path, payload)) in ty.variants().iter().enumerate() {
            let names: Vec<_> = (0..payload.len()).map(|index| format!("part{index}")).collect();
            let puts: String = names.iter().map(|name| format!("{name}.put(wire);")).collect();
            take +=
                &format!("{tag} => {},", variant(path, &vec!["Words::take(wire)"; payload.len()]));
            put += &format!("{} => {{ wire.put({tag}); {puts} }}", variant(path, &names));
        }
        (
            format!("match wire.take() {{ {take} _ => unreachable!() }}"),
            format!("match self {{ {put} }}"),
        )
    };
    format!(
        "impl Words for {ty} {{ fn take(wire: &mut Wire) -> Self {{ {take} }} \
         fn put(self, wire: &mut Wire) {{ {put} }} }}\n"
    )
}
