//! Small programs, each with its expectations beside it.
//!
//! A case starts at `=== NAME`. After its program come any of these:
//!
//! | | |
//! |---|---|
//! | `--- SERVER \| CLIENT => RESULT` | A run |
//! | `--- at most N` | A budget of AND gates |
//! | `--- released` | The circuit is the one that `released.txt` has under this name |
//! | `--- error`, `--- warnings` | The lines after it are what the compiler gives |
//!
//! `REWRITE_SNAPSHOTS=1` rewrites errors and warnings.

use tandem_http_server::OutputError;

use super::released::assert_released;
use super::{compile, may_rewrite, outcome};
use crate::support::repository;

/// Gives the expectation as it would be written now.
fn check(source: &str, expectation: &str, name: &str) -> String {
    let compiled = compile(source);
    let program = || compiled.as_ref().unwrap_or_else(|error| panic!("{name}:\n{error}"));
    match expectation.lines().next().unwrap() {
        "error" => format!("error\n{}", compiled.as_ref().expect_err(name)),
        "warnings" => {
            let warnings: Vec<_> = program().warnings().iter().map(ToString::to_string).collect();
            format!("warnings\n{}", warnings.join("\n\n"))
        }
        "released" => {
            let circuit = program().circuit();
            let hash = hex::encode(circuit.hash());
            assert_released(name, &format!("{} ANDs, {hash}", circuit.and_gates()));
            "released".to_owned()
        }
        line if let Some(most) = line.strip_prefix("at most ") => {
            let and_gates = program().circuit().and_gates();
            assert!(and_gates <= most.parse::<usize>().unwrap(), "{name}: {and_gates} AND gates");
            let profiled: usize = program().profile().unwrap().iter().map(|(_, ands)| ands).sum();
            assert_eq!(profiled, and_gates, "{name}");
            line.to_owned()
        }
        line => {
            let (inputs, expected) = line.split_once(" => ").unwrap();
            let (server, client) = inputs.split_once(" | ").unwrap();
            assert_eq!(outcome(program(), server, client), expected, "{name}: {inputs}");
            line.to_owned()
        }
    }
}

fn check_file(file: &str) {
    let path = repository().join("tests/system/language").join(file);
    let rewritten = check_cases(&std::fs::read_to_string(&path).unwrap());
    if may_rewrite() {
        std::fs::write(path, rewritten).unwrap();
    }
}

/// Gives the text as it would be written now.
fn check_cases(text: &str) -> String {
    let mut rewritten = Vec::new();
    for case in format!("\n{text}").split("\n=== ").skip(1) {
        let mut parts = case.trim_end().split("\n--- ");
        let (name, source) = parts.next().unwrap().split_once('\n').unwrap();
        let checked: Vec<_> = parts.map(|expectation| check(source, expectation, name)).collect();
        assert!(!checked.is_empty(), "{name} expects nothing");
        let now = format!("{name}\n{source}\n--- {}\n", checked.join("\n--- "));
        assert!(
            may_rewrite() || now.trim_end() == case.trim_end(),
            "it is now:\n{now}\nand was:\n{case}"
        );
        rewritten.push(format!("=== {now}"));
    }
    rewritten.join("\n")
}

#[test]
fn programs_give_their_results() {
    check_file("results.txt");
}

#[test]
fn errors_get_their_messages() {
    check_file("errors.txt");
}

#[test]
fn circuits_keep_their_budgets_and_their_hashes() {
    check_file("gates.txt");
}

#[test]
fn two_places_on_one_line_print_differently_and_each_party_sees_its_own_text() {
    let panic = |source, server| compile(source).unwrap().run(server, "1").unwrap_err().to_string();
    let tight = "pub fn main(a: u8, b: u8) -> u8 { a + b + b }";
    assert_ne!(panic(tight, "255"), panic(tight, "254"));

    let loose =
        "\u{feff}// Größe\r\n\r\npub fn main(x: u8, y: u8) -> u8 {\r\n\tx + y\r\n\t\t+ y\r\n}";
    let [first, second] = [tight, loose].map(|source| *compile(source).unwrap().circuit().hash());
    assert_eq!(first, second);
    assert_eq!(
        panic(loose, "254"),
        "the program panicked: overflow on line 5\n    5 |   + y\n      |   ^ column 3"
    );
}

#[test]
fn a_repeated_key_is_named_as_a_cause_after_a_sort() {
    let source = "pub fn main(mut a: [(u8, u8); 2], b: [(u8, u8); 1]) -> bool {
        a.sort();
        join(a, b)[1].0
    }";
    let panic = compile(source).unwrap().run("[(4, 2), (4, 1)]", "[(4, 0)]").unwrap_err();
    let message = panic.to_string();
    assert!(
        message.contains("unsorted keys on line 3") && message.contains("repeated"),
        "{message}"
    );
}

#[test]
fn a_panic_that_the_program_does_not_have_is_no_result() {
    let program = compile("pub fn main(a: u8, b: u8) -> u8 { a + b + b }").unwrap();
    assert_eq!(program.format_output(&[true; 10]), Err(OutputError::Malformed));
}

#[test]
fn the_profile_puts_gates_on_the_lines_that_cost_them() {
    let source = "pub fn main(a: [u8; 50], b: [u8; 50]) -> bool {
        let mut sum = 0;
        for i in 0..50 {
            sum += a[i] as u32 * b[i] as u32;
        }
        let unused = sum / 7;
        sum > 100_000
    }";
    let program = compile(source).unwrap();
    let cost = |wanted| program.profile().unwrap().iter().find(|(line, _)| *line == wanted);
    assert!(
        cost(4).unwrap().1 * 100 >= program.circuit().and_gates() * 99,
        "{:?}",
        program.profile()
    );
    assert_eq!(cost(6), None);
}

#[test]
fn hostile_text_stays_text_in_an_error() {
    let error = compile("pub fn main(a: u8, b: u8) -> u8 { \u{1b}[2J a }").unwrap_err().to_string();
    assert!(error.contains("U+001B") && !error.contains('\u{1b}'), "{error}");
    let error =
        compile("pub fn main(a: u8, b: u8) -> u8 { a /* \u{202e} */ }").unwrap_err().to_string();
    assert!(error.contains("direction of text") && !error.contains('\u{202e}'), "{error}");
}

#[test]
fn a_chain_costs_no_more_than_the_plain_loop() {
    let cases = [
        ("u32", "a.iter().map(|x| *x as u32).sum()", "0", "n += x as u32;"),
        ("usize", "a.iter().filter(|x| **x > b).count()", "0", "if x > b { n += 1; }"),
        ("bool", "a.iter().any(|x| *x == b)", "false", "n |= x == b;"),
        ("bool", "a.iter().all(|x| *x < b)", "true", "n &= x < b;"),
        ("u16", "a.iter().fold(b, |n, x| n & x)", "b", "n &= x;"),
        ("Option<u16>", "a.iter().copied().max()", "None", "n = n.max(Some(x));"),
        (
            "Option<u16>",
            "a.iter().copied().find(|x| *x > b)",
            "None",
            "if x > b { return Some(x); }",
        ),
    ];
    let mut dearer = Vec::new();
    for items in ["[u16; 100]", "List<u16, 100>"] {
        for (ty, chain, start, step) in cases {
            let plain = format!("let mut n: {ty} = {start}; for x in a {{ {step} }} n");
            let [of_chain, of_loop] = [chain, &plain].map(|body| {
                let source = format!("fn main(a: {items}, b: u16) -> {ty} {{ {body} }}");
                compile(&source).unwrap().circuit().and_gates()
            });
            dearer.extend((of_chain > of_loop).then_some((items, chain, of_chain, of_loop)));
        }
    }
    assert_eq!(dearer, []);
}
