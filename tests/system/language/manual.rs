//! The language reference is right: its programs compile and give what their comments say.

use super::{compile, outcome};

const MANUAL: &str = include_str!("../../../docs/language.md");

fn blocks(language: &str) -> impl Iterator<Item = &'static str> {
    let fenced = MANUAL.split("```").skip(1).step_by(2);
    fenced.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

#[test]
fn every_example_gives_the_results_in_its_comments() {
    let mut errors = blocks("text");
    for source in blocks("rust") {
        let program = match compile(source) {
            Ok(program) => program,
            Err(error) => {
                assert_eq!(Some(&*format!("{error}\n")), errors.next());
                continue;
            }
        };
        assert_eq!(program.warnings(), [], "{source}");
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
