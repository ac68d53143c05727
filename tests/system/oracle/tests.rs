//! What must hold of every generated program.

use std::ops::Range;
use std::sync::Mutex;
use std::thread;

use tandem_http_server::{CompileErrorKind, Compiler};

use super::case::Case;
use super::disguise::disguised;
use super::generate::{Dialect, chains, committed, kernel, near_miss, program, sealed, service};
use super::judge::{Kind, compile, faults, printed_values};
use super::mutate::mutant;
use super::ruling::{Ruling, ruling};
use super::rustc::{Outcome, Refusal, answers, verdicts};
use super::seeds::{batches, share_of_batches};
use super::spelling::Spelling;
use super::tally::Tally;
use super::tokens::{is_number, tokens, without_suffix};

#[test]
fn native_gives_rusts_answers_and_nothing_more() {
    assert_native_agrees(2000, |seed| program(seed, Dialect::Whole));
}

#[test]
fn native_is_exact_on_narrow_ranges() {
    assert_native_agrees(1500, kernel);
}

#[test]
fn native_gives_rusts_answers_on_floats_collections_and_joins() {
    assert_native_agrees(500, service);
}

#[test]
fn sealed_collections_give_the_answers_of_hash_sets_and_hash_maps() {
    assert_native_agrees(100, sealed);
}

#[test]
fn native_gives_rusts_answers_on_closures_slices_and_maps() {
    assert_native_agrees(500, chains);
}

#[test]
fn committed_values_act_as_plain_ones_and_cannot_be_changed() {
    assert_native_agrees(40, committed);
}

type Generate = fn(u64) -> Case;

/// Each family of programs, and its percentage of the long form. Lookups and commitments are slow.
const FAMILIES: [(&str, Generate, u64); 6] = [
    ("chains", chains, 30),
    ("programs", |seed| program(seed, Dialect::Whole), 35),
    ("services", service, 8),
    ("lookups", sealed, 1),
    ("commitments", committed, 2),
    ("kernels", kernel, 24),
];

#[test]
#[ignore = "takes many minutes"]
fn the_long_form() {
    let jobs = FAMILIES.iter().enumerate().flat_map(|(family, (.., percent))| {
        share_of_batches(100_000, *percent).map(move |seeds| (family, seeds))
    });
    let (jobs, tallies) = (Mutex::new(jobs), FAMILIES.map(|_| Mutex::new(Tally::default())));
    let next = || jobs.lock().unwrap().next();
    let work = || {
        while let Some((family, seeds)) = next() {
            let (name, generate, _) = FAMILIES[family];
            let batch = judge_batch(seeds, generate);
            let mut tally = tallies[family].lock().unwrap();
            tally.include(&batch);
            println!("{name}: {tally}");
        }
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    for tally in tallies {
        assert_clean_and_varied(&tally.into_inner().unwrap());
    }
}

fn assert_native_agrees(count: u64, generate: Generate) {
    let mut tally = Tally::default();
    for seeds in batches(count) {
        tally.include(&judge_batch(seeds, generate));
        println!("{tally}");
    }
    assert_clean_and_varied(&tally);
}

fn assert_clean_and_varied(tally: &Tally) {
    tally.assert_no_failures();
    tally.assert_share("runs with a value", "runs", 70);
    tally.assert_share("programs with four values or more", "programs", 70);
}

fn judge_batch(seeds: Range<u64>, generate: Generate) -> Tally {
    let (cases, mut tally): (Vec<_>, _) = (seeds.map(generate).collect(), Tally::default());
    for (case, answer) in cases.iter().zip(answers(&cases)) {
        tally.add("programs", 1);
        match answer {
            Ok(outcomes) => judge_native(case, &outcomes, &mut tally),
            Err(refusals) => tally.fail(case, format!("the generator's fault: {refusals:?}")),
        }
    }
    tally
}

fn judge_native(case: &Case, outcomes: &[Outcome], tally: &mut Tally) {
    let mut values = Vec::new();
    for outcome in outcomes {
        match outcome {
            Outcome::Value(value) => values.push(value),
            Outcome::Panic { reason, .. } => tally.add(reason, 1),
        }
    }
    tally.add("runs", outcomes.len());
    tally.add("runs with a value", values.len());
    values.sort();
    values.dedup();
    tally.add("programs with four values or more", (values.len() >= 4).into());
    for fault in faults(case, outcomes, Compiler::Native) {
        tally.fail(case, fault);
    }
}

#[test]
fn native_refuses_the_mutants_that_rustc_refuses_and_no_others() {
    let mut tally = Tally::default();
    for seeds in batches(1000) {
        let originals: Vec<_> = seeds.map(|seed| program(seed, Dialect::Rust)).collect();
        let mutants: Vec<_> = originals.iter().map(mutant).collect();
        let verdicts = verdicts(&mutants, Spelling::Rust);
        let mut runnable = Vec::new();
        for ((mutant, original), refusals) in mutants.iter().zip(&originals).zip(verdicts) {
            tally.add("programs", 1);
            if judge_mutant(mutant, &refusals, &mut tally)
                && interface(mutant) == interface(original)
            {
                runnable.push(mutant.clone());
            }
        }
        // These have types that the generator did not plan, so their answers test inference.
        for (mutant, answer) in runnable.iter().zip(answers(&runnable)) {
            match answer {
                Ok(outcomes) => judge_native(mutant, &outcomes, &mut tally),
                // Such as a length with a suffix, which cannot be written with `u32`.
                Err(_) => tally.add("not runnable", 1),
            }
        }
        println!("{tally}");
    }
    tally.assert_no_failures();
    tally.assert_share("MustRefuse", "programs", 35);
    tally.assert_share("MustAccept", "programs", 15);
    tally.assert_share("programs with four values or more", "MustAccept", 40);
}

/// The lines that decide the types of the inputs and the result.
fn interface(case: &Case) -> Vec<&str> {
    let starts = ["struct ", "enum ", "type ", "const LEN", "pub fn "];
    case.marked.lines().filter(|line| starts.iter().any(|start| line.starts_with(start))).collect()
}

/// Gives whether both compilers accept it.
fn judge_mutant(mutant: &Case, refusals: &[Refusal], tally: &mut Tally) -> bool {
    let compiled = compile(&mutant.text(Spelling::Garble), Compiler::Native);
    let with_narrow_usize =
        || verdicts(std::slice::from_ref(mutant), Spelling::NarrowRust).remove(0);
    let ruling = ruling(refusals);
    tally.add(&format!("{ruling:?}"), 1);
    match (ruling, &compiled) {
        (Ruling::MustAccept, Err(_)) if !with_narrow_usize().is_empty() => {
            tally.add("past a 32-bit usize", 1)
        }
        (Ruling::MustAccept, Err(error)) if error.kind() == CompileErrorKind::TooLarge => {
            tally.add("too large", 1)
        }
        (Ruling::MustAccept, Err(error)) => {
            tally.fail(mutant, format!("only rustc accepts it: {error}"))
        }
        (Ruling::MustRefuse, Ok(_)) => {
            tally.fail(mutant, format!("only rustc refuses it: {refusals:?}"))
        }
        _ => {}
    }
    ruling == Ruling::MustAccept && compiled.is_ok()
}

fn assert_wrong_results_and_leaks_are_found(dialect: Dialect, compiler: Compiler) {
    let mut tally = Tally::default();
    for seeds in batches(200) {
        let cases: Vec<_> = seeds.map(|seed| program(seed, dialect)).collect();
        for (case, answer) in cases.iter().zip(answers(&cases)) {
            tally.add("programs", 1);
            for fault in faults(case, &answer.unwrap(), compiler) {
                tally.add(&format!("{:?}", fault.kind), 1);
            }
        }
    }
    println!("{compiler}: {tally}");
    for kind in [
        Kind::WrongValue,
        Kind::WrongPanic,
        Kind::Leak,
        Kind::TrustsEncoding,
        Kind::DependsOnLayout,
    ] {
        tally.assert_share(&format!("{kind:?}"), "programs", 1);
    }
}

#[test]
fn the_judge_finds_the_faults_of_garble_0_1() {
    assert_wrong_results_and_leaks_are_found(Dialect::Garble01, Compiler::Garble01);
}

#[test]
fn the_judge_finds_the_faults_of_garble_0_6() {
    assert_wrong_results_and_leaks_are_found(Dialect::Garble06, Compiler::Garble06);
}

#[test]
fn an_old_programs_result_has_suffixes_exactly_when_garble_0_1_accepts_it() {
    let mut tally = Tally::default();
    for seed in batches(600).flatten() {
        let case = match seed % 4 {
            0 => program(seed, Dialect::Garble01),
            1 => near_miss(seed, Dialect::Garble01),
            2 => mutant(&program(seed, Dialect::Garble01)),
            _ => {
                let case = program(seed, Dialect::Garble01);
                Case { marked: disguised(&case.text(Spelling::Garble), seed), ..case }
            }
        };
        tally.add("programs", 1);
        let text = case.text(Spelling::Garble);
        let Ok(compiled) = compile(&text, Compiler::Native) else { continue };
        let printed = printed_values(&case, &compiled).join(" ");
        let Some(number) = tokens(&printed).into_iter().find(|token| is_number(token)) else {
            continue;
        };
        let old = compile(&text, Compiler::Garble01);
        if old.is_err() && compile(&text, Compiler::Garble06).is_err() {
            // No release has printed its result, so there is nothing to keep.
            tally.add("new", 1);
            continue;
        }
        tally.add(if old.is_ok() { "for 0.1" } else { "only for 0.6" }, 1);
        if old.is_ok() != (without_suffix(number) != number) {
            tally.fail(&case, format!("it prints {number}, and Garble 0.1 says {old:?}"));
        }
    }
    println!("{tally}");
    tally.assert_no_failures();
    tally.assert_share("for 0.1", "programs", 20);
    tally.assert_share("only for 0.6", "programs", 3);
}
