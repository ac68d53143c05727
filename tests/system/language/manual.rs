//! The language reference is right: its programs compile and give what their comments say.

use tandem_http_server::testing::{self, Verdict};
use tandem_http_server::{CompileError, Program};

use super::{compile, compile_with_constants, outcome};

const MANUAL: &str = include_str!("../../../docs/language.md");

fn blocks(language: &str) -> impl Iterator<Item = &'static str> {
    let fenced = MANUAL.split("```").skip(1).step_by(2);
    fenced.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// A comment may give the parties' constants.
fn compile_example(source: &str) -> Result<Program, CompileError> {
    let given = source.lines().find_map(|line| line.strip_prefix("// With ")).unwrap_or_default();
    let [server, client] = ["PARTY_0::", "PARTY_1::"].map(|party| {
        let pairs = given.split(", ").filter_map(|one| one.strip_prefix(party)?.split_once(" = "));
        pairs.map(|(name, value)| (name, value.parse().unwrap())).collect::<Vec<_>>()
    });
    compile_with_constants(source, &server, &client)
}

#[test]
fn every_example_gives_the_results_in_its_comments() {
    let mut errors = blocks("text");
    for source in blocks("rust") {
        let program = match compile_example(source) {
            Ok(program) => program,
            Err(error) => {
                assert_eq!(Some(&*format!("{error}\n")), errors.next());
                continue;
            }
        };
        assert_eq!(program.warnings(), [], "{source}");
        if source.contains("#[test]") {
            let (tests, _) = testing::run(source, &[], |_| true).unwrap();
            assert!(
                matches!(tests[..], [testing::Test { verdict: Verdict::Returned, .. }]),
                "{tests:?}"
            );
        }
        let runs: Vec<_> =
            source.lines().filter_map(|line| line.strip_prefix("// Server ")).collect();
        assert!(!runs.is_empty(), "{source}");
        for run in runs {
            let (server, rest) = run.split_once(", client ").unwrap();
            let (client, expected) = rest.split_once(" gives ").unwrap();
            assert_eq!(outcome(&program, server, client), expected, "{source}");
        }
    }
    assert_eq!(errors.next(), None);
}

#[test]
fn the_table_of_costs_is_what_the_compiler_makes() {
    let table = MANUAL.split_once("| Of `a` and `b` |").unwrap().1.split("\n\n").next().unwrap();
    let mut rows = table.lines().map(|row| row.trim_matches('|').split('|').map(str::trim));
    let types: Vec<_> = rows.next().unwrap().map(|ty| ty.trim_matches('`')).collect();
    let mut checked = 0;
    for mut row in rows.skip(1) {
        let expression = row.next().unwrap().trim_matches('`');
        for (ty, cost) in types.iter().zip(row) {
            let source =
                format!("pub fn main(a: {ty}, b: {ty}) -> {ty} {{ ({expression}) as {ty} }}");
            let and_gates = compile(&source).unwrap().circuit().and_gates();
            assert_eq!(and_gates.to_string(), cost.replace(',', ""), "{source}");
            checked += 1;
        }
    }
    assert!(checked >= 20);
}

#[test]
fn the_costs_of_whole_functions_are_what_the_compiler_makes() {
    let table = MANUAL.split_once("| Whole function |").unwrap().1.split("\n\n").next().unwrap();
    let rows = table.lines().filter_map(|row| row.strip_prefix("| `")?.split_once("` | "));
    let (written, measured): (Vec<_>, Vec<_>) = rows
        .map(|(function, cost)| {
            let and_gates = compile(&format!("fn main{function}")).unwrap().circuit().and_gates();
            (cost.replace([',', ' ', '|'], ""), and_gates.to_string())
        })
        .unzip();
    assert!(written.len() >= 10);
    assert_eq!(written, measured);
}
