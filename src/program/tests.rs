use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use proptest::prelude::*;

use super::Program;
use super::build::Built;
use super::request::{Choice, InProcess, Request, Runner};
use crate::circuit::{CompileError, Reason};
use crate::compiler::Compiler;
use crate::compiler::native::Outline;
use crate::protocol::pair::Case;
use crate::value::OutputError;

fn run(program: &Program, first: &str, second: &str) -> Result<String, OutputError> {
    let inputs = [program.contributor_input(first), program.evaluator_input(second)];
    let [first, second] = inputs.map(Result::unwrap);
    program.format_output(&program.circuit().evaluate(first.bits(), second.bits()))
}

/// What the old compilers say of a function `f`.
fn legacy_error(source: &str) -> Option<CompileError> {
    InProcess::default().build(&Request::new(source, "f", Choice::Dual), None).remove(0).err()
}

#[test]
fn a_program_that_names_a_sealed_type_never_reaches_the_old_compilers() {
    let runner = Flaky::new(CompileError::unavailable("busy"), usize::MAX);
    let program = |body: &str| {
        let source = format!("pub fn f(a: SealedSet<u8, 4>, b: u8) -> bool {{ {body} }}");
        Request { runner: runner.clone(), ..Request::new(&source, "f", Choice::DualEager) }
            .program()
    };
    assert!(program("!a.contains(&b)").unwrap().other_build().is_none());
    assert!(program("a.is_empty()").unwrap_err().to_string().contains("rows is secret"));
    assert_eq!(runner.calls.load(Relaxed), 0);
}

/// Its old compilers fail the first few times.
struct Flaky {
    error: CompileError,
    failures: usize,
    calls: AtomicUsize,
}

impl Flaky {
    fn new(error: CompileError, failures: usize) -> Arc<Self> {
        Arc::new(Self { error, failures, calls: AtomicUsize::new(0) })
    }

    fn compile(self: &Arc<Self>, source: &str, choice: Choice) -> Program {
        Request { runner: self.clone(), ..Request::new(source, "f", choice) }.program().unwrap()
    }
}

impl Runner for Flaky {
    fn build(&self, request: &Request<'_>, compiler: Option<Compiler>) -> Vec<Built> {
        if compiler.is_none() && self.calls.fetch_add(1, Relaxed) < self.failures {
            return vec![Err(self.error.clone())];
        }
        InProcess::default().build(request, compiler)
    }

    fn outline(&self, source: &str, function: &str) -> Result<Outline, CompileError> {
        InProcess::default().outline(source, function)
    }

    fn memory(&self) -> u64 {
        InProcess::default().memory()
    }

    fn may_overflow(&self, _: &str) -> bool {
        false
    }
}

const TYPES: &str =
    "struct Pet { name: [u8; 2], age: i16, kind: Kind }\nenum Kind { Cat, Dog(u8, bool), Fish }\n";

fn identity(ty: &str) -> Program {
    let types = if ty.contains(char::is_uppercase) { TYPES } else { "" };
    Program::compile(&format!("{types}pub fn id(a: bool, b: {ty}) -> {ty} {{ b }}"), "id").unwrap()
}

#[test]
fn the_old_circuit_is_compiled_when_needed_and_again_only_if_its_compiler_was_busy() {
    let runner = Flaky::new(CompileError::unavailable("busy"), 1);
    let source = "pub fn f(a: u8, b: u8) -> u8 { a + b }";
    let program = runner.compile(source, Choice::Dual);
    assert_eq!(program.run("40", "2").unwrap(), "42u8");
    assert_eq!(program.native().unwrap().compiler(), Compiler::Native);
    assert_eq!((program.source(), &program.signature()[2][..]), (source, "u8"));
    assert!(format!("{program:?}").contains("native"));
    assert_eq!(runner.calls.load(Relaxed), 0);

    assert!(program.other_build().unwrap().is_err());
    assert_eq!((program.compiler(), program.circuit().and_gates()), (Compiler::Garble01, 22));
    assert_eq!(runner.calls.load(Relaxed), 2);
}

#[cfg(feature = "server")]
#[test]
fn an_old_compiler_that_was_busy_or_out_of_time_is_asked_again() {
    let source = "pub fn f(a: u8, b: u8) -> u8 { a + b }";
    for passing in
        [CompileError::unavailable("busy"), crate::CompileLimits::default().out_of_time()]
    {
        let program = Flaky::new(passing.clone(), 2).compile(source, Choice::Dual);
        assert_eq!(program.try_circuit().unwrap_err(), passing);
        let meanwhile = program.circuit();
        assert_eq!(meanwhile.hash(), program.native().unwrap().circuit().hash());

        assert_ne!(program.try_circuit().unwrap().hash(), meanwhile.hash());
        assert_eq!(run(&program, "40", "2").unwrap(), "42u8");
        assert_eq!(program.format_output(&vec![false; meanwhile.outputs()]).unwrap(), "0u8");
    }
}

#[test]
fn evaluation_in_the_clear_agrees_with_a_walk_over_the_gates() {
    for seed in 0..20 {
        let case = Case::random(seed, [5, 7], 40);
        assert_eq!(*case.circuit.evaluate(&case.inputs[0], &case.inputs[1]), case.expected());
    }
}

#[test]
fn the_hash_is_that_of_the_tandem_crate() {
    for ands in [0, 10, 20_000] {
        let circuit = Case::random(1, [3, 4], ands).circuit;
        assert_eq!(*circuit.hash(), circuit.as_tandem().blake3_hash());
    }
}

#[test]
fn literals_are_read_as_their_parameter_and_encoded_as_garble_does() {
    for (ty, typed, canonical) in [
        ("i32", "50", "50i32"),
        ("i32", " -5i32\r\n", "-5i32"),
        ("i8", "-128", "-128i8"),
        ("i64", "-9223372036854775808", "-9223372036854775808i64"),
        ("u64", "\u{feff}18446744073709551615", "18446744073709551615u64"),
        ("usize", "(7) // größe", "7usize"),
        ("bool", "/* on */ true", "true"),
        ("()", "()", "()"),
        ("(u8, (bool, i8))", "(1, (false, -1),)", "(1u8, (false, -1i8))"),
        ("[u8; 3]", "[1, 2u8, 3,]", "[1u8, 2u8, 3u8]"),
        ("[u8; 3]", "[9; 3]", "[9u8, 9u8, 9u8]"),
        ("[u16; 3]", "4u16..7u16", "[4u16, 5u16, 6u16]"),
        ("Kind", "Kind::Fish", "Kind::Fish"),
        (
            "Pet",
            "Pet { name: [1, 2], kind: Kind::Dog(3, true), age: -4 }",
            "Pet {age: -4i16, kind: Kind::Dog(3u8, true), name: [1u8, 2u8]}",
        ),
    ] {
        let program = identity(ty);
        assert_eq!(run(&program, "true", typed).unwrap(), canonical);

        let checked = garble_lang_0_1::check(program.source()).unwrap();
        let reference = garble_lang_0_1::literal::Literal::parse(
            &checked,
            &checked.fn_defs["id"].ty,
            canonical,
        )
        .unwrap();
        assert_eq!(
            program.evaluator_input(typed).unwrap().bits(),
            reference.as_bits(&checked),
            "{typed}"
        );
    }
}

#[test]
fn a_bad_literal_is_refused_without_being_quoted() {
    let deep = "(".repeat(50_000);
    for (ty, typed) in [
        ("u8", "57u8 7u8"),
        ("u32", "57,000"),
        ("u32", "57 000"),
        ("u32", "57.5"),
        ("u32", "_57"),
        ("u8", "5757"),
        ("u8", "-57"),
        ("u8", "57u16"),
        ("u64", "5757575757575757575757575757575757575757575757"),
        ("u8", ""),
        ("u8", &deep),
        ("((u8, u8), u8)", &deep),
        ("bool", "57"),
        ("[u8; 2]", "[57]"),
        ("[u8; 2]", "[57, 57, 57]"),
        ("[u8; 2]", "[57; 4000000000]"),
        ("[u8; 2]", "57..5"),
        ("Kind", "Kind::Horse57"),
        ("Pet", "Pet { age: 57 }"),
        ("Pet", "Pet { age: 57, age: 57, kind: Kind::Cat, name: [1, 2] }"),
    ] {
        let message = identity(ty).evaluator_input(typed).unwrap_err().to_string();
        assert!(message.contains("expected") && !message.contains("57"), "{message}");
    }
}

#[test]
fn a_panic_names_its_reason_and_its_line_in_the_untrimmed_file() {
    let source = "\n\npub fn f(a: u8, b: u8) -> u8 {\n    let c = [1u8, 2u8][a as usize];\n    \
                  let d = 9u8 / b;\nb + 200u8\n}";
    for compiler in [Compiler::Garble01, Compiler::Garble06] {
        let program = Program::compile_with(source, "f", Some(compiler)).unwrap();
        for (first, second, expected) in [
            ("2", "1", "index out of range on line 4"),
            ("0", "0", "division by zero on line 5"),
            ("0", "99", "overflow on line 6\n    6 | b + 200u8"),
        ] {
            let message = run(&program, first, second).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}

#[test]
fn garble_0_1_is_preferred_and_0_6_takes_the_rest() {
    let old = Program::compile("pub fn f(a: u8, b: u8) -> u8 { a + b + 1u8 }", "f").unwrap();
    assert_eq!((old.compiler(), run(&old, "1", "2").unwrap()), (Compiler::Garble01, "4u8".into()));

    let source = "const N: usize = 2usize;\npub fn f(a: [u8; N], b: u8) -> (u8, bool) { let mut s \
                  = b; for x in a { s += x; } (s + 1, true) }";
    let current = Program::compile(source, "f").unwrap();
    assert_eq!(
        (current.compiler(), run(&current, "[1, 2]", "3").unwrap()),
        (Compiler::Garble06, "(7, true)".into())
    );
    assert!(Program::compile_with(source, "f", Some(Compiler::Garble01)).is_err());
}

#[test]
fn the_manual_is_right_about_both_versions() {
    let manual = include_str!("../../docs/circuits.md");
    let tour = manual.split("```").nth(1).unwrap().trim_start_matches("rust");
    for (compiler, result) in
        [(Compiler::Garble01, "Outcome::Won(9u32)"), (Compiler::Garble06, "Outcome::Won(9)")]
    {
        let program = Program::compile_with(tour, "settle", Some(compiler)).unwrap();
        let bid = "Bid { lots: [true, false, true], amount: 9 }";
        assert_eq!(run(&program, "[4, 100, 5]", bid).unwrap(), result);
    }
    for only_in_0_6 in ["c.0 + 1", "c.0 += b; c.0", "let d: u8 = b; d", "c.1[0usize] = b; b"] {
        let source =
            format!("pub fn f(a: u8, b: u8) -> u8 {{ let mut c = (a, [a]); {only_in_0_6} }}");
        assert_eq!(Program::compile(&source, "f").unwrap().compiler(), Compiler::Garble06);
    }
}

#[test]
fn the_old_compilers_name_the_cause_of_an_error() {
    let nested =
        format!("pub fn f(a: u8, b: u8) -> u8 {{ {}a{} }}", "(".repeat(50_000), ")".repeat(50_000));
    for (source, expected, line) in [
        ("\npub fn f(a: u8, b: u8) -> u8 {\n    a + c\n}", "3 |     a + c", Some(3)),
        // Garble 0.1 would only complain of `+=`.
        (
            "pub fn f(a: u8, b: u8) -> u8 {\n  let mut s = a;\n  s += 1;\n  s + oops\n}",
            "oops",
            Some(4),
        ),
        ("pub fn f(a: u8, b: u8) -> u8 { a } /* open", "never closed", Some(1)),
        ("pub fn f(a: u8, b: u8) -> u8 {\n    a +\n}", "syntax error", Some(3)),
        ("pub fn f(a: u8, b: u8) -> u8 {\n    a + b;", "is a `}` missing?", Some(2)),
        ("pub fn f(a: u8) -> u8 { a }", "exactly two parameters", None),
        ("pub fn ff(a: u8, b: u8) -> u8 { a }", "nearest name is `ff`", None),
        ("pub fn f(a: (), b: ()) -> u8 { 1u8 }", "neither party has an input", None),
        ("struct S { s: S }\npub fn f(a: S, b: u8) -> u8 { b }", "contains itself", None),
        ("pub fn f(a: [u64; 4000000000], b: u8) -> u8 { b }", "input and output bits", None),
        ("pub fn f(a: [(); 4000000000], b: u8) -> u8 { b }", "input and output bits", None),
        (&nested, "nested over 256 deep", Some(1)),
    ] {
        let error = legacy_error(source).unwrap();
        assert!(error.to_string().contains(expected), "{error}");
        assert_eq!(error.line(), line, "{error}");
    }
}

#[test]
fn an_enum_tag_without_a_variant_is_no_result() {
    let program = identity("Kind");
    let case = Case {
        circuit: program.circuit().clone(),
        inputs: [vec![true], vec![true; 11]],
        lists: None,
    };
    assert_eq!(program.format_output(&case.expected()), Err(OutputError::Malformed));
}

const EVERY_OPERATION: &str = "8 13\n2 2 2\n2 4 5\n\n2 1 0 2 4 XOR\n2 1 0 2 5 AND\n1 1 0 6 INV\n1 \
                               1 2 7 NOT\n1 1 0 8 EQ\n1 1 1 9 EQ\n1 1 3 10 EQW\n4 2 0 1 2 3 11 12 \
                               MAND\n";

fn bristol(text: &str) -> Result<Program, CompileError> {
    Program::compile_with(text, "f", Some(Compiler::Bristol))
}

#[test]
fn every_bristol_operation_works_however_the_file_is_spaced() {
    let untidy = format!("\u{feff}\n{}", EVERY_OPERATION.replace('\n', " \t\r\n\r\n"));
    for text in [EVERY_OPERATION, &untidy] {
        let program = bristol(text).unwrap();
        assert_eq!(run(&program, "3", "0x2").unwrap(), "(0x9, 0x16)");
        assert_eq!(run(&program, "1", "1").unwrap(), "(0x2, 0x0a)");
        assert!(
            program.evaluator_input("4").unwrap_err().to_string().contains("no wider than 2 bits")
        );
    }
}

#[test]
fn comments_leave_a_bristol_circuit_and_its_line_numbers_alone() {
    let plain = bristol(EVERY_OPERATION).unwrap();
    for comment in ["// größe # 1", "# 2 1 0 2 4 XOR // 2", " \t//", "#"] {
        let text = format!("{comment}\n{EVERY_OPERATION}").replace('\n', &format!("{comment}\r\n"));
        assert_eq!(bristol(&text).unwrap().circuit().hash(), plain.circuit().hash(), "{comment}");
        assert_eq!(bristol(&text.replace("INV", "NOR")).unwrap_err().line(), Some(8));
    }
    assert!(bristol(&EVERY_OPERATION.replace("XOR", "XOR / half a comment")).is_err());
}

#[test]
fn a_wide_number_is_the_same_in_decimal_and_hex() {
    let copy = bristol("0 130\n1 130\n1 130").unwrap();
    assert_eq!(
        run(&copy, "()", "680564733841876926926749214863536422913").unwrap(),
        "0x200000000000000000000000000000001"
    );
    for wrong in ["0x400000000000000000000000000000000", "0x", "-1", "1e3", "1 2"] {
        assert!(copy.evaluator_input(wrong).is_err(), "{wrong}");
    }
}

#[test]
fn a_bad_bristol_file_gets_an_error_that_names_the_line() {
    for (from, to, expected) in [
        ("8 13", "9 13", "line 1: the header counts 9 gates, but the file has 8"),
        ("8 13", "4000000000 4000000004", "line 1: the header counts 4000000000 gates"),
        ("8 13", "8 4000000000", "line 1: 4000000000 wires"),
        ("8 13", "8 14", "output wire 13 is never written"),
        ("2 2 2\n", "3 2 1 1\n", "line 2: there are 3 input values"),
        ("2 2 2\n", "2 2 4000000000\n", "line 2: an input value is wider"),
        ("2 2 2\n2 4 5", "2 2 9", "older Bristol format"),
        ("0 2 4 XOR", "0 9 4 XOR", "line 5: wire 9 is read before it is written"),
        ("0 2 4 XOR", "0 13 4 XOR", "line 5: wire 13 is out of range"),
        ("0 2 4 XOR", "0 2 13 XOR", "line 5: wire 13 is out of range"),
        ("0 2 4 XOR", "0 2 4 NAND", "line 5: unknown operation `NAND`"),
        ("0 2 4 XOR", "0 4 XOR", "line 5: expected two counts"),
        ("0 2 4 XOR", "0 2 4 INV", "line 5: INV cannot have 2 inputs"),
        ("1 1 1 9 EQ", "1 1 2 9 EQ", "line 10: the input of EQ"),
    ] {
        let error = bristol(&EVERY_OPERATION.replace(from, to)).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

proptest! {
    #![proptest_config(crate::seeded_cases(1000))]

    #[test]
    fn an_edited_literal_is_refused_or_fills_its_wires(at in 0..56usize, edit in r"[-0-9a-z(){}\[\],;:. /*é]{0,6}") {
        static PROGRAM: std::sync::LazyLock<Program> = std::sync::LazyLock::new(|| identity("Pet"));
        let mut text = "Pet { name: [1; 2], kind: Kind::Dog(3, true), age: -4i16 }".to_owned();
        text.replace_range(at..at + 1, &edit);
        if let Ok(input) = PROGRAM.evaluator_input(&text) {
            prop_assert_eq!(input.len(), PROGRAM.circuit().evaluator_inputs());
        }
    }

    #[test]
    fn an_edited_program_is_refused_or_compiled_without_hanging(
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..40usize, r"([(){}\[\],;+*/ ]|let |if |match |=>|/\*){0,4}"), 1..4),
    ) {
        let mut text = "pub fn f(a: bool, b: (u8, bool)) -> bool {\n let (c, d) = b; /* x */\n for i in [a, d] { let e = { !i }; }\n if a { d } else { match c { 0u8 => a, _ => d } }\n}".to_owned();
        for (at, len, replacement) in edits {
            let start = at.index(text.len());
            text.replace_range(start..text.len().min(start + len), &replacement);
        }
        if let Some(error) = legacy_error(&text) {
            prop_assert!(!error.to_string().is_empty());
        }
    }

    #[test]
    fn an_edited_bristol_file_is_refused_or_valid(at in 0..EVERY_OPERATION.len(), edit in "[0-9 \nA-Z]{0,12}") {
        let mut text = EVERY_OPERATION.to_owned();
        text.replace_range(at..at + 1, &edit);
        if let Ok(program) = bristol(&text) {
            prop_assert!(program.circuit().as_tandem().validate().is_ok());
        }
    }
}

#[test]
fn a_servers_text_never_gets_the_length_of_a_text() {
    use crate::{Data, Party, Template};

    let source = "const N: usize = PARTY_1::N; pub fn f(a: u8, b: [u8; N]) -> u8 { a ^ b[0] }";
    let awaits = |template: Result<Template, _>| {
        let sized = template.unwrap().sized_by(Party::Client, &Data::of("52000").unwrap());
        sized.unwrap().awaits(Party::Client)
    };
    assert!(!awaits(Template::new(source, "f")));
    assert!(awaits(Template::fetched(source, "f")) && awaits(Template::reviewed(source, "f")));
    let is_refused_consent = |template: Result<Template, _>| {
        let program = template.unwrap().with_constant("N", 5).unwrap().program().unwrap();
        program.first_build().is_fetched
    };
    assert!(is_refused_consent(Template::fetched(source, "f")));
    assert!(!is_refused_consent(Template::reviewed(source, "f")));
}

#[test]
fn the_advice_to_name_an_old_compiler_is_a_value() {
    let source = "pub fn f(a: u8, b: u8) -> u8 { let c = 300; a + b + c }";
    let program = Program::compile(source, "f").unwrap();
    let error = program.preferred().unwrap_err();
    assert_eq!(error.old_compiler_hint(), Some(Compiler::Garble06));
    assert!(error.without_hint().ends_with("but changes the number."), "{error}");
    let advice = " To run it so, use `--compiler garble-0.6`";
    assert_eq!(error.cause(), format!("{}{advice}", error.without_hint()));
}

#[test]
fn an_eager_old_compiler_runs_at_once_and_never_again() {
    let runner = Flaky::new(CompileError::new(Reason::Timeout, "slow"), 1);
    let program = runner.compile("pub fn f(a: u8, b: u8) -> u8 { a + b }", Choice::DualEager);
    assert_eq!(runner.calls.load(Relaxed), 1);
    assert_eq!((program.each_compiler().len(), runner.calls.load(Relaxed)), (1, 1));
}
