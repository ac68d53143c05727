//! Sealed collections beside constants, compilers and limits. `src/program` tests them on real tables.

use tandem_http_server::{Data, Party, Template};

use super::{compile, compile_with_constants, outcome};

#[test]
fn a_capacity_is_never_taken_from_the_data() {
    let source = "const ROWS: usize = PARTY_0::ROWS;
        const ROOM: usize = 2 * ROWS;
        pub fn main(a: (SealedSet<u8, ROOM>, SealedSet<u8, ROWS>), b: u8) -> bool { a.1.contains(&b) }";
    let rows = Data::text("([1], [2, 3])");
    let template = Template::new(source, "main").unwrap().sized_by(Party::Server, &rows).unwrap();
    let error = template.program().unwrap_err().to_string();
    assert!(
        error.contains("never taken from the data") && error.contains("constants = { ROWS ="),
        "{error}"
    );

    let program = |rows| template.with_constant("ROWS", rows).unwrap().program().unwrap();
    assert_eq!(
        program(1 << 29).signature()[0],
        "(SealedSet<u8, 1073741824>, SealedSet<u8, 536870912>)"
    );
    assert_eq!(outcome(&program(2), "([1], [2, 3])", "3"), "true");
    assert!(program(1).evaluate(&rows, &Data::text("3")).is_err());
}

#[test]
fn only_a_capacitys_constant_is_explained_as_one() {
    let source = "const ROWS: usize = PARTY_0::ROWS;
        const LEN: usize = PARTY_0::LEN;
        pub fn main(a: ([u8; LEN], SealedSet<u8, ROWS>), b: u8) {}";
    let error = compile_with_constants(source, &[("ROWS", 5.into())], &[]).unwrap_err().to_string();
    assert!(error.contains("`PARTY_0::LEN` has no value") && !error.contains("sealed"), "{error}");
}

#[test]
fn only_a_whole_body_on_both_parameters_is_a_match() {
    let (set, map, keys) = ("SealedSet<u8, 4>", "SealedMap<u8, u8, 4>", "Set<u8, 1>");
    for (server, client, result, body, is_match) in [
        (set, "u8", "bool", "a.contains(&b)", true),
        (set, keys, keys, "a.intersection(&b)", true),
        (map, "u8", "bool", "(&a).contains_key(b)", true),
        (map, "u8", "Option<u8>", "a.get(&b)", true),
        (map, keys, "List<(u8, u8), 1>", "a.get_all(&b)", true),
        (set, "u8", "(bool,)", "(a.contains(&b),)", false),
        (set, "u8", "bool", "a.contains(&!b)", false),
        (set, "u8", "bool", "let b = b / 2; a.contains(&b)", false),
        (set, "(u8,)", "bool", "a.contains(&b.0)", false),
        (set, "u8", "bool", "other(a, b)", false),
        (keys, "u8", "bool", "a.contains(&b)", false),
    ] {
        let source = format!(
            "pub fn other(a: {set}, b: u8) -> bool {{ a.contains(&b) }}
             pub fn main(a: {server}, b: {client}) -> {result} {{ {body} }}"
        );
        match compile(&source) {
            Ok(_) => assert!(!is_match, "{body}"),
            Err(error) => {
                assert!(is_match && error.to_string().contains("not supported yet"), "{error}")
            }
        }
    }
}

#[test]
fn the_profile_charges_a_lookup_to_its_line() {
    let source = "pub fn main(a: SealedMap<u32, u8, 5000>, b: [u32; 3]) -> u8 {
        let first = a.get(&b[0]).unwrap_or(0);
        let _ = a.contains_key(&b[0]);
        for key in b { let _ = a.contains_key(&key); }
        first
    }";
    let program = compile(source).unwrap();
    let lookups =
        program.profile().unwrap().iter().map(|(line, and_gates)| (*line, and_gates / 10_000));
    assert_eq!(Vec::from_iter(lookups.filter(|(_, count)| *count > 0)), [(2, 1), (4, 2)]);
}

#[test]
fn a_thousand_lookups_compile_and_run_within_the_default_limits() {
    let source = "pub fn main(a: SealedMap<u64, u32, 1_000_000>, b: Set<u64, 1000>) -> u32 {
        let mut sum = 0;
        for (_, price) in a.get_all(&b) { sum ^= price; }
        sum
    }";
    let keys = format!("{:?}", Vec::from_iter(0..1000));
    assert_eq!(
        outcome(&compile(source).unwrap(), "[(0, 1), (501, 2), (999, 4), (1000, 8)]", &keys),
        "7"
    );
}
