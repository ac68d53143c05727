//! `Committed<T>` beside constants and limits. `src/program` tests its circuit, wire by wire.

use tandem_http_server::{CompileErrorKind, Data, Party, Template};

use super::{compile, compile_with_constants, outcome};

/// Ways for a type to depend on the constant `N`.
const TYPES: [&str; 4] = ["[u8; N]", "List<u8, { N + 0 }>", "Row", "Set<u8, { width() }>"];

fn with_constant_of(party: &str, ty: &str, parameters: &str) -> String {
    format!(
        "const N: usize = {party}::N;
        type Row = [u8; N];
        const fn width() -> usize {{ let row: Row = [0; _]; row.len() }}
        struct Held {{ items: {ty} }}
        pub fn main({parameters}) -> usize {{ held.value().items.len() }}"
    )
}

#[test]
fn only_the_servers_type_depends_on_a_constant_and_only_on_its_own() {
    let (of_server, of_client) = ("held: Committed<Held>, b: ()", "a: (), held: Committed<Held>");
    let two = [("N", 2.into())];
    for ty in TYPES {
        let compile = |party, parameters| {
            compile_with_constants(&with_constant_of(party, ty, parameters), &two, &two)
        };
        let program = compile("PARTY_0", of_server).unwrap();
        assert_eq!(outcome(&program, "Held { items: [1, 2] }", "()"), "2");
        for (party, parameters, cause) in [
            ("PARTY_1", of_server, "a committed type cannot depend on `PARTY_1::N`"),
            ("PARTY_1", of_client, "a committed type cannot depend on `PARTY_1::N`"),
            ("PARTY_0", of_client, "`Held` is a credential's type, so it cannot depend on"),
        ] {
            let error = compile(party, parameters).unwrap_err();
            assert!(error.to_string().contains(cause), "{ty}: {error}");
            assert_eq!(error.line(), Some(5));
        }
    }
}

#[test]
fn the_length_of_a_committed_array_follows_the_servers_data() {
    let source = with_constant_of("PARTY_0", "Row", "held: Committed<Held>, b: ()");
    let data = Data::text("Held { items: [1, 2, 3] }");
    let template = Template::new(&source, "main").unwrap().sized_by(Party::Server, &data).unwrap();
    assert_eq!(outcome(&template.program().unwrap(), "Held { items: [4, 5, 6] }", "()"), "3");
}

#[test]
fn the_bytes_of_the_servers_value_tell_its_lengths() {
    let constants = [("N", 2.into()), ("M", 1.into())];
    for (ty, is_allowed) in [
        ("(u8, [Option<[u16; N]>; 2])", true),
        ("List<[u8; N], 2>", true),
        ("([u8; N], [u8; M])", false),
        ("[[u8; N]; M]", false),
        ("Either", false),
        ("[(); N]", false),
        ("(u8, [[u8; N]; 0])", false),
    ] {
        let source = format!(
            "const N: usize = PARTY_0::N; const M: usize = PARTY_0::M;
            enum Either {{ Few([u8; N]), Many([u8; 9]) }}
            pub fn main(a: (Committed<{ty}>, Committed<[u8; M]>), b: bool) -> bool {{ b }}"
        );
        match compile_with_constants(&source, &constants, &[]) {
            Ok(_) => assert!(is_allowed, "{ty}"),
            Err(error) => assert!(!is_allowed && error.to_string().contains("one pin"), "{error}"),
        }
    }
}

#[test]
fn a_match_cannot_take_a_committed_key() {
    for (known, asked, lookup) in [
        ("SealedSet<u8, 4>", "Committed<Key>", "contains"),
        ("SealedSet<u8, 4>", "Committed<Set<u8, 2>>", "intersection"),
        ("SealedMap<u8, u8, 4>", "Committed<u8>", "contains_key"),
    ] {
        let source = format!(
            "struct Key {{ key: u8 }}
            pub fn main(known: {known}, asked: {asked}) -> bool {{ known.{lookup}(&asked) }}"
        );
        let error = compile(&source).unwrap_err();
        assert!(error.to_string().contains("value()"), "{error}");
    }
}

#[test]
fn each_party_has_at_most_32() {
    let source = |server, client| {
        let [a, b] = [server, client].map(|count| "C, ".repeat(count));
        format!("struct S {{}} type C = Committed<S>;\npub fn main(a: ({a}),\nb: ({b})) {{}}")
    };
    compile(&source(32, 1)).unwrap();
    for (server, client, line) in [(33, 1, 2), (32, 33, 3)] {
        let error = compile(&source(server, client)).unwrap_err();
        assert!(error.to_string().contains("limit of 32 committed values"), "{error}");
        assert_eq!((error.kind(), error.line()), (CompileErrorKind::TooLarge, Some(line)));
    }
}

#[test]
fn a_value_has_at_most_32_kib_once_its_constant_is_known() {
    let source = "const N: usize = PARTY_0::N; type C = Committed<[u8; N]>;
        pub fn main(a: (C, C, C), b: ()) {}";
    for (len, cause) in [(32_768, "AND gates"), (32_769, "limit of 32768 bytes")] {
        let error = compile_with_constants(source, &[("N", len.into())], &[]).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
        assert_eq!(error.kind(), CompileErrorKind::TooLarge);
    }
}

/// Copying the name for each of them would take 40 GB.
#[test]
fn many_under_one_long_name_are_refused() {
    for ty in ["Committed<u8>", "SealedSet<u8, 4>"] {
        let (name, fields) = ("x".repeat(2_000_000), "T, ".repeat(20_000));
        let source =
            format!("type T = {ty}; struct S {{ {name}: ({fields}) }} fn main(a: S, b: u8) {{}}");
        let error = compile(&source).unwrap_err().to_string();
        assert!(error.contains("this has more than the limit of"), "{error}");
    }
}

/// Measuring the tuple for each array would take billions of steps.
#[test]
fn empty_arrays_of_a_large_type_are_not_measured() {
    let source = format!(
        "type Large = ({}); fn main(a: Committed<[([Large; 0],); 50_000]>, b: u8) -> u8 {{ b }}",
        "u8, ".repeat(90_000)
    );
    assert_eq!(outcome(&compile(&source).unwrap(), "[([],); 50000]", "7"), "7");
}

#[test]
fn a_committed_type_counts_towards_the_limit_on_nesting() {
    let source = |depth| {
        let (open, close) = ("[".repeat(depth), "; 1]".repeat(depth));
        format!("pub fn main(a: Committed<{open}u8{close}>, b: u8) {{}}")
    };
    compile(&source(62)).unwrap();
    let error = compile(&source(63)).unwrap_err();
    assert!(error.to_string().contains("limit of 64 levels"), "{error}");
}

#[test]
fn a_function_with_one_is_no_match_nor_nearly_one() {
    for body in ["a.contains(&b.value().key)", "!a.contains(&b.value().key)"] {
        let source = format!(
            "struct Card {{ key: u8 }}
            pub fn main(a: SealedSet<u8, 4>, b: Committed<Card>) -> bool {{ {body} }}"
        );
        let program = compile(&source).unwrap();
        assert_eq!((program.match_keys(), program.near_match()), (None, None));
    }
}
