//! Maps that are not sealed: from each source, on the wires, and as results.

use std::collections::{BTreeMap, HashMap};

use super::*;
use crate::support::document::Node;

const BYTE: Type = Type::Int(U8);

fn map(key: Type, value: Type, capacity: usize) -> Type {
    Type::Map(tuple([key, value]).into(), capacity)
}

fn value(text: &str, ty: &Type) -> Value {
    read(&Data::text(text), ty).unwrap().value
}

#[test]
fn it_reads_from_pairs_objects_and_tables() {
    let ty = map(Type::Int(I8), BYTE, 2);
    for data in [
        Data::text("[(7, 1), (-3, 2), (7, 1)]"),
        Data::text("[[7, 1], [-3, 2]]"),
        Data::text(r#"{"7": 1, "-3": 2, "7": 1}"#),
        Data::text("[7, 1]\n[-3, 2]\n"),
        Data::text("{\"n\": 1, \"id\": 7}\n{\"id\": -3, \"n\": 2}\n").key("id"),
        Data::json(r#"[{"n": 1, "id": 7, "x": 0}, {"id": -3, "n": 2}]"#).key("id").column("n"),
        Data::of(&[(7, 1), (-3, 2)]).unwrap(),
        Data::of(&HashMap::from([(7, 1), (-3, 2)])).unwrap(),
        Data::csv("7,1\n-3,2\n7,1\n"),
        Data::text("item;price\r\n7;1\r\n-3;2\r\n"),
        Data::csv("price,day,item\n1,9,7\n2,9,-3\n").key("item").column("price"),
    ] {
        assert_shows(&data, &ty, "[(-3, 2), (7, 1)]");
    }
    let node = Node::parse_json("Tandem.json", r#"{"7": 1, "-3": "2"}"#).unwrap();
    assert_eq!(echo(&read_node(&node, &ty).unwrap().value, &ty).to_string(), "[(-3, 2), (7, 1)]");
    assert_shows(&Data::text("[(7, 1); 900]"), &ty, "[(7, 1)]");
    assert_shows(&Data::text("{}"), &ty, "[]");
    assert_shows(&Data::csv("item,price\n"), &ty, "[]");
}

#[test]
fn keys_and_values_may_have_parts_and_a_map_may_be_one() {
    let by_pair = map(tuple([Type::Bool, INT]), F32, 2);
    let sorted = "[((false, 1), 2.0), ((true, -1), 0.5)]";
    assert_shows(&Data::text(r#"{"(true, -1)": 0.5, "(false, 1)": 2}"#), &by_pair, sorted);
    assert_shows(&Data::text("[[[true, -1], 0.5], [[false, 1], 2]]"), &by_pair, sorted);
    let by_text = map(bytes(2), BYTE, 2);
    assert_shows(&Data::text(r#"{"b": 1, "ab": 2}"#), &by_text, "[([97, 98], 2), ([98, 0], 1)]");
    let nested = structure("S", [("all", option(map(BYTE, map(Type::Bool, BYTE, 2), 2)))]);
    let data = Data::text(r#"{"all": {"5": {"true": 1, "false": 2}, "4": []}}"#);
    assert_shows(&data, &nested, "S {all: Some([(4, []), (5, [(false, 2), (true, 1)])])}");
}

#[test]
fn ids_are_reviewed_as_in_a_sealed_map() {
    let table = Data::csv("id,n\n1001.0,1\nNULL,2\n");
    let found = notes(&table, &map(ID, BYTE, 2));
    assert_eq!(found, notes(&table, &sealed::sealed_map(ID, BYTE, 2)));
    let has = |words| found.iter().any(|note| note.contains(words));
    assert!(has("ends in `.0`") && has("missing value"), "{found:?}");
}

#[test]
fn an_error_names_both_places_and_no_value() {
    let ty = map(CASELESS, BYTE, 2);
    for (data, expected) in [
        (Data::csv("Z,7\nQ,5\nQ,5\nq,7\n"), "at line 4, this key has another value at line 2;"),
        (
            Data::json("{\"Q\": 5,\n\"Q\": 7}"),
            "at line 2, column 6, this key has another value at line 1, column 7;",
        ),
        (Data::text(r#"[("Q", 5), ("q", 7)]"#), "this key has another value at character 2;"),
        (
            Data::of(&[("Z", 1), ("Z", 1), ("Q", 5), ("q", 7)]).unwrap(),
            "in `[3]`, this key has another value in `[2]`;",
        ),
        (
            Data::csv("Q,5\nQ,5\nZ,7\nX,7\nX,7\n"),
            "at line 4, expected at most 2 different keys for Map<CaselessId, u8, 2>, found 3",
        ),
        (Data::csv("Q,5\n,7\n"), "at line 2, expected a key, found an empty one"),
        (Data::json("5"), "expected an object, or an array of pairs"),
    ] {
        let error = shown(&data, &ty);
        assert!(error.contains(expected) && !error.contains(['Q', 'Z']), "{error}");
    }
}

#[test]
fn its_capacity_follows_from_its_different_keys() {
    let sets = open(Collection::Set, BYTE, "M");
    let ty = open(Collection::Map, tuple([ID, sets]), "N");
    assert_eq!(ty.to_string(), "Map<Id, Set<u8, M>, N>");
    let rows = value(r#"[("a", [1, 2, 3]), ("b", []), ("a", [3, 2, 1, 1]), ("a", 1..4)]"#, &ty);
    assert_eq!(lengths(&rows, &ty).unwrap(), [("M".into(), 3), ("N".into(), 2)].into());
    assert_eq!(preview(&rows, &ty)["count"], 2);
    for other in ["[]", "[1]", "[0, 1]"] {
        let data = Data::text(format!(r#"[("a", [0]), ("a", {other})]"#));
        assert!(shown(&data, &ty).contains("another value"), "{other}");
    }
}

#[test]
fn on_the_wires_it_is_a_list_that_ascends_by_key() {
    let (ty, pairs) = (map(Type::Int(I8), BYTE, 4), list(tuple([Type::Int(I8), BYTE]), 4));
    let as_list = |text| bits_of(&value(text, &pairs), &pairs);
    assert_eq!(bits_of(&value("[(1, 0), (-1, 9)]", &ty), &ty), as_list("[(-1, 9), (1, 0)]"));

    let any = decode_any(&as_list("[(5, 9), (-1, 3), (5, 1), (-1, 4)]"), &ty).ok().unwrap();
    assert_eq!(Notation::Plain.write(&any), "[(-1, 3), (5, 9)]");
    assert!(encode(&value("[(5, 9), (5, 9)]", &pairs), &ty).is_ok());
    assert!(encode(&value("[(5, 9), (5, 1)]", &pairs), &ty).is_err());

    let mut sampler = Sampler::new();
    for _ in 0..50 {
        let sample = sampler.value(&ty);
        assert!(decode_any(&bits_of(&sample, &ty), &ty).ok().unwrap() == sample);
    }
}

#[test]
fn a_result_is_pairs_or_a_rust_map_with_its_texts() {
    let ty = map(CASELESS, option(BYTE), 3);
    let output = echo(&value(r#"{"Ann": 1}"#, &ty), &ty);
    assert_eq!(
        (&*output.to_string(), &*output.json()),
        (r#"[("Ann", Some(1))]"#, r#"[["Ann",1]]"#)
    );
    let row = || [("Ann".to_owned(), Some(1u8))];
    assert_eq!(output.deserialize::<BTreeMap<_, _>>(), Ok(BTreeMap::from(row())));
    assert_eq!(output.deserialize::<HashMap<_, _>>(), Ok(HashMap::from(row())));
    assert_eq!(output.deserialize::<Vec<_>>(), Ok(Vec::from(row())));
    let shape = output.shape();
    assert_eq!([&shape["kind"], &shape["name"]], ["map", "Map<CaselessId, Option<u8>, 3>"]);
    assert_eq!((&shape["item"]["items"][0]["kind"], &shape["length"]), (&"id".into(), &3.into()));
}
