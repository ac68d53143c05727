//! Sealed sets and maps, from each source.

use std::collections::BTreeMap;

use super::*;
use crate::support::document::Node;

const BYTE: Type = Type::Int(U8);

pub(super) fn sealed_set(key: Type, capacity: usize) -> Type {
    Type::Sealed(Box::new(SealedType { key, value: None, capacity: Some(capacity) }))
}

pub(super) fn sealed_map(key: Type, value: Type, capacity: usize) -> Type {
    Type::Sealed(Box::new(SealedType { key, value: Some(value), capacity: Some(capacity) }))
}

/// Each row as `key=value`, with the ids `ann` and `bob` by name and the value in hex.
fn listed(value: &Value) -> String {
    let entries = value.entries_at(&[]).unwrap();
    let row = |key: &u64| {
        let name = ["ann", "bob"].into_iter().find(|name| IdKind::Exact.hash(name) == *key);
        let name = name.map_or(key.cast_signed().to_string(), str::to_owned);
        format!("{name}={}", hex::encode(entries.get(*key).unwrap()))
    };
    let mut rows: Vec<_> = entries.keys().iter().map(row).collect();
    rows.sort();
    rows.join(" ")
}

fn rows(data: &Data, ty: &Type) -> String {
    read(data, ty).map_or_else(|error| error.to_string(), |reading| listed(&reading.value))
}

#[test]
fn a_set_has_each_key_once_and_extends_it_as_a_cast_does() {
    for (data, key, expected) in [
        (Data::text("[3, -1, 3]"), Type::Int(I8), "-1= 3="),
        (Data::text("[255; 900]"), BYTE, "255="),
        (Data::text("254..256"), BYTE, "254= 255="),
        (Data::text("[]"), BYTE, ""),
        (Data::json("[1, null, \"2\", 1.0]"), INT, "1= 2="),
        (Data::lines("Ann\nNULL\nANN ::: bob\n"), CASELESS, "ann= bob="),
        (Data::csv("n,name\n1,ann\n2,\n").key("name"), ID, "ann="),
        (Data::of(&[u32::MAX]).unwrap(), Type::Int(U32), "4294967295="),
    ] {
        assert_eq!(rows(&data, &sealed_set(key, 2)), expected);
    }
}

#[test]
fn a_map_reads_from_pairs_objects_and_tables() {
    let ty = sealed_map(CASELESS, BYTE, 2);
    for data in [
        Data::text(r#"[("ann", 1), ("bob", 2), ("ANN", 1)]"#),
        Data::text(r#"[["ann", 1], ["bob", 2]]"#),
        Data::text(r#"{"ann": 1, "bob": 2, "ann": 1}"#),
        Data::text("[\"ann\", 1]\n[\"bob\", 2]\n"),
        Data::text("{\"n\": 1, \"id\": \"ann\"}\n{\"id\": \"bob\", \"n\": 2}\n").key("id"),
        Data::json(" [{\"n\": 1, \"id\": \"ann\"},\n{\"id\": \"bob\", \"n\": 2}]").key("id"),
        file("a.json", r#"[{"n": 1, "id": "ann", "x": 7}, {"id": "bob", "n": 2}]"#)
            .key("id")
            .column("n"),
        Data::of(&[("ann", 1), ("bob", 2)]).unwrap(),
        Data::of(&BTreeMap::from([("ann", 1), ("bob", 2)])).unwrap(),
        Data::csv("ann,1\nbob,2\n"),
        Data::text("payee;risk\nann;1\nbob;2\n"),
        Data::csv("risk,payee\n1,ann\n2,bob\n").key("payee"),
        Data::csv("1,ann\n2,bob\n").key("2"),
        Data::csv("Payees\n\npayee,day,risk\nann,7,1\nbob,7,2\n").column("risk"),
        Data::csv("payee,day,risk\nann,7,1\nbob,7,2\n").column("3"),
    ] {
        assert_eq!(rows(&data, &ty), "ann=01 bob=02");
    }
    let node = Node::parse_json("Tandem.json", r#"{"-1": "Some(true)", "7": "None"}"#).unwrap();
    let reading = read_node(&node, &sealed_map(Type::Int(I16), option(Type::Bool), 2)).unwrap();
    assert_eq!(listed(&reading.value), "-1=c0 7=00");

    let limits = structure("L", [("open", Type::Bool), ("day", Type::Int(I16))]);
    let table = Data::csv("id,open,day\nann,yes,-2\n");
    assert_eq!(rows(&table, &sealed_map(ID, limits, 1)), "ann=fffe80");
}

#[test]
fn a_collection_may_be_a_field() {
    let ty = structure("S", [("limit", BYTE), ("risk", tuple([sealed_map(INT, BYTE, 3)]))]);
    for text in ["S { limit: 9, risk: ([(1, 5)],) }", r#"{"limit": 9, "risk": [{"1": 5}]}"#] {
        let value = read(&Data::text(text), &ty).unwrap().value;
        let entries = value.entries_at(&["risk".into(), "0".into()]).unwrap();
        assert_eq!((entries.keys(), entries.values()), (&[1][..], &[5][..]));
        assert_eq!(read_number(&bits_of(&value, &ty)), 9);
    }
}

#[test]
fn an_error_names_lines_and_no_key() {
    let ty = sealed_map(CASELESS, BYTE, 2);
    for (data, expected) in [
        (Data::csv("Q,5\nZ,7\nQ,5\nq,7\n"), "at line 4, this key has another value at line 1;"),
        (
            Data::json("{\"Q\": 5,\n\"Q\": 7}"),
            "at line 2, column 6, this key has another value at line 1, column 7;",
        ),
        (Data::of(&[("Q", 5), ("q", 7)]).unwrap(), "a key occurs twice, with different values"),
        (
            Data::csv("Q,5\nZ,7\nX,7\n"),
            "expected no more different keys than the capacity of SealedMap<CaselessId, u8, 2>, \
             which is 2",
        ),
        (Data::csv("Q,5\n,7\n"), "at line 2, expected a key, found an empty one"),
        (Data::csv("Q,5,7\n"), "at line 1, expected one column beside the first for"),
        (Data::csv("n,id\n5,Q\n").column("n"), "at line 1, the first column holds values"),
        (file("a.jsonl", "{\"Q\": 5, \"Z\": 7}"), "at line 1, choose the field that holds"),
        (Data::json("{\"Q\": 5}").key("id"), "a column can be chosen only in"),
        (Data::text("Q,5\n").format(Format::Raw), "the format `raw` has one item to a line"),
        (Data::csv(""), "it is empty"),
        (Data::csv(",id,n\n0,Q,5\n").column("n"), "at line 1, the first column has no name"),
        (
            Data::text("{\"id\": \"Q\", \"n\": 5}\n{\"id\": \"Z\", \"age\": 7}\n").key("id"),
            "at line 2, expected the field that the first row has",
        ),
        (
            Data::json("[{\"id\": \"Q\", \"n\": 5},\n{\"id\": \"Z\", \"age\": 7}]").key("id"),
            "at line 2, column 1, expected the field that the first row has",
        ),
    ] {
        let error = rows(&data, &ty);
        assert!(error.starts_with(expected) && !error.contains(['Q', 'Z']), "{error}");
    }
    let names = rows(&Data::csv("name,city\nann,bob\n"), &sealed_map(ID, ID, 2));
    assert!(names.starts_with("at line 1, this row may or may not be a header"), "{names}");
    assert!(rows(&Data::csv("a\n1").key("a"), &set(INT, 2)).contains("only for a `Map`"));
    let two_columns = Data::csv("a,b\n1,2").key("a").column("b");
    assert!(rows(&two_columns, &sealed_set(INT, 2)).contains("only one column"));
}

#[test]
fn an_outline_gives_no_constant() {
    let value = Some(open(Collection::Array, BYTE, "LEN"));
    let ty = Type::Sealed(Box::new(SealedType { key: INT, value, capacity: None }));
    let value = read(&Data::text(r#"[(1, "a"), (2, "bc")]"#), &ty).unwrap().value;
    assert!(lengths(&value, &ty).unwrap().is_empty());
    assert_eq!(preview(&value, &ty)["count"], 2);
    assert!(check_effort("0..1000000000", &sealed_set(INT, 1 << 30)).is_err());
}

#[test]
fn a_fingerprint_follows_the_open_file_and_how_it_is_read() {
    let folder = tempfile::tempdir().unwrap();
    let open = |name: &str| {
        std::fs::write(folder.path().join(name), "a,b\n1,2\n").unwrap();
        Data::open(folder.path().join(name)).unwrap()
    };
    let print = |data: &Data| {
        let mut hasher = blake3::Hasher::new();
        data.fingerprint(&mut hasher).unwrap().then(|| hasher.finalize())
    };
    let data = open("a.csv");
    let first = print(&data);
    assert_eq!(first, print(&open("b.csv")));
    let others = [
        open("a.tsv"),
        data.clone().key("a"),
        data.clone().column("a"),
        data.clone().column(""),
        data.clone().format(Format::Csv),
        Data::csv("a,b\n1,2\n"),
        Data::of(&1).unwrap(),
    ];
    let prints: std::collections::HashSet<_> = others.iter().map(print).chain([first]).collect();
    assert!(prints.len() == others.len() + 1 && prints.contains(&None));

    std::fs::write(folder.path().join("a.csv"), "a,b\n1,3\n").unwrap();
    let changed = print(&data);
    std::fs::rename(folder.path().join("b.csv"), folder.path().join("a.csv")).unwrap();
    assert!(changed != first && changed == print(&data));
    assert_eq!(rows(&data, &sealed_map(INT, BYTE, 1)), "1=03");
    assert_shows(&data.column("b"), &list(INT, 1), "[3]");
}
