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

/// Ways for a length to depend on the constant `N`.
const LENGTHS: [&str; 6] =
    ["N", "{ N + 1 }", "TWICE", "{ outer() }", "{ TABLE.len() }", "{ width() }"];

/// The server's parameter is an array of `N` bytes and then `rest`. An earlier constant has already
/// used every item.
fn with_constant_of(party: &str, rest: &str) -> String {
    format!(
        "const FIRST: usize = PARTY_0::LEN + TWICE + outer() + TABLE.len() + width();
        const N: usize = {party}::N;
        const TWICE: usize = 2 * N;
        const TABLE: [u8; N] = [0; N];
        type Row = [u8; N];
        const fn inner() -> usize {{ N }}
        const fn outer() -> usize {{ inner() }}
        const fn width() -> usize {{ let row: Row = [0; _]; row.len() }}
        pub fn main(a: ([u8; N], {rest}), b: u8) {{}}"
    )
}

#[test]
fn another_fields_length_gives_a_constant_only_if_no_capacity_needs_it() {
    let sized = |rest: &str| {
        let template = Template::new(&with_constant_of("PARTY_0", rest), "main").unwrap();
        let template = template.with_constant("LEN", 9).unwrap();
        template.sized_by(Party::Server, &Data::text("([1, 2], [])")).unwrap()
    };
    for length in LENGTHS {
        let template = sized(&format!("SealedSet<u8, {length}>"));
        let error = template.program().unwrap_err().to_string();
        assert!(error.contains("constants = { N =") && error.contains("--const N="), "{error}");
        let program = template.with_constant("N", 5).unwrap().program().unwrap();
        assert!(program.signature()[0].starts_with("([u8; 5], "), "{length}");
    }
    let program = sized("SealedMap<u8, Row, 7>").program().unwrap();
    assert_eq!(program.signature()[0], "([u8; 2], SealedMap<u8, [u8; 2], 7>)");
}

#[test]
fn no_sealed_type_depends_on_a_clients_constant() {
    let sets = LENGTHS.map(|length| format!("SealedSet<u8, {length}>"));
    for ty in sets.iter().map(String::as_str).chain(["SealedMap<u8, Option<Row>, 7>"]) {
        let error = Template::checked(&with_constant_of("PARTY_1", ty), "main").unwrap_err();
        assert!(error.to_string().contains("cannot depend on `PARTY_1::N`"), "{ty}: {error}");
        assert_eq!(error.line(), Some(9));
    }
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
fn a_parameter_has_at_most_100_sealed_collections() {
    let source = |count| {
        format!("type S = SealedSet<u8, 4>;\npub fn main(a: ({}), b: u8) {{}}", "S, ".repeat(count))
    };
    compile(&source(100)).unwrap();
    let error = compile(&source(101)).unwrap_err();
    assert!(error.to_string().contains("limit of 100 sealed collections"), "{error}");
    assert_eq!(error.line(), Some(2));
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
        (set, "u8", "bool", "return a.contains(&b);", true),
        (set, "u8", "bool", "a.contains(&b);", true),
        (set, "u8", "bool", "{ a.contains(&b) }", true),
        (set, "u8", "bool", "{ return ({ a.contains({ &b }) }) }", true),
        (set, "u8", "()", "a.contains(&b);", false),
        (set, "bool", "bool", "a.contains(return b)", false),
        (set, "u8", "bool", "a.contains(&b); true", false),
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
        assert_eq!(compile(&source).unwrap().match_keys().is_some(), is_match, "{body}");
    }
}

#[test]
fn a_function_is_nearly_a_match_only_if_that_would_show_no_more() {
    for (result, body, method) in [
        ("bool", "!a.contains_key(&b)", Some("contains_key")),
        ("bool", "return a.contains_key(&b) == false;", Some("contains_key")),
        ("bool", "if a.contains_key(&b) { false } else { true }", Some("contains_key")),
        ("bool", "let found = a.get(&b); found.is_some()", Some("contains_key")),
        ("bool", "a.get(&b).is_none()", Some("contains_key")),
        ("(Option<u8>,)", "let row = a.get(&b); (row,)", Some("get")),
        ("Row", "Row { value: a.get(&b) }", Some("get")),
        ("Option<u8>", "a.get(&b)", None),
        ("u8", "a.get(&b).unwrap_or(0)", None),
        ("bool", "if a.contains_key(&b) { true } else { true }", None),
        ("bool", "let b = b / 2; !a.contains_key(&b)", None),
        ("bool", "let b = b / 2; a.get(&b).is_some()", None),
        ("bool", "a.contains_key(&b) && b > 3", None),
    ] {
        let source = format!(
            "struct Row {{ value: Option<u8> }}
             pub fn main(a: SealedMap<u8, u8, 4>, b: u8) -> {result} {{ {body} }}"
        );
        assert_eq!(compile(&source).unwrap().near_match(), method, "{body}");
    }
}

#[test]
fn the_hash_of_a_match_has_its_method_types_and_capacities_and_no_more() {
    let hash = |source: &str| *compile(source).unwrap().circuit().hash();
    let source = "struct Row { price: u8, stock: u8 }
        pub fn main(a: SealedMap<u8, Row, 4>, b: Set<u8, 2>) -> List<(u8, Row), 2> { a.get_all(&b) }";
    let single = source.replace("Set<u8, 2>", "u8").replace("List<(u8, Row), 2>", "Option<Row>");
    let hashes = std::collections::HashSet::from([
        hash(source),
        hash(&source.replace(", 4>", ", 5>")),
        hash(&source.replace(", 2>", ", 3>")),
        hash(&source.replace("u8,", "i8,").replace("price: i8", "price: u8")),
        hash(&source.replace("stock", "amount")),
        hash(&single.replace("get_all", "get")),
        hash(&single.replace("get_all", "contains_key").replace("Option<Row>", "bool")),
    ]);
    assert_eq!(hashes.len(), 7);
    assert_eq!(hash(source), hash(&format!("// Prices\n{}", source.replace("Row", "Item"))));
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
