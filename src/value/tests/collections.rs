//! Lists, sets, and lengths that are open.

use super::Collection::{Array, List, Set};
use super::*;

fn wires(text: &str, ty: &Type) -> String {
    let bits = bits_of(&parse(text, ty).unwrap(), ty);
    bits.into_iter().map(|bit| if bit { '1' } else { '0' }).collect()
}

#[test]
fn a_list_is_its_length_and_then_every_place() {
    assert_eq!([0, 1, 2, 3, 4, 255, 256].map(length_bits), [0, 1, 2, 2, 3, 8, 9]);
    let ty = list(Type::Bool, 4);
    assert_eq!(wires("[true, false, true]", &ty), "0111010");
    assert_eq!(wires("[true; 2]", &ty), "0101100");
    assert_eq!(wires("[]", &ty), "0000000");
    assert_eq!(wires("[]", &list(Type::Bool, 0)), "");
    let too_long = decode(&[true; 7], &ty).unwrap();
    assert_eq!(Notation::Plain.write(&too_long), "[true, true, true, true]");
    assert!(encode(&Value::Array(vec![Value::Bool(true); 5]), &ty).is_err());
}

#[test]
fn a_set_is_in_the_order_that_rust_derives() {
    let person = structure("P", [("z", Type::Int(I8)), ("a", Type::Bool)]);
    for (item, text, expected) in [
        (Type::Int(I8), "[1, -128, 0, -1, 1]", "[-128, -1, 0, 1]"),
        (Type::Int(U8), "254..256", "[254, 255]"),
        (Type::Bool, "[true; 1000000]", "[true]"),
        (option(Type::Int(I8)), "[Some(0), Some(-1), None]", "[None, Some(-1), Some(0)]"),
        (bytes(2), r#"["b", [97, 0], "a", "ab"]"#, "[[97, 0], [97, 98], [98, 0]]"),
        (
            person,
            "[{a: false, z: 1}, {a: true, z: -1}]",
            "[P {a: true, z: -1}, P {a: false, z: 1}]",
        ),
        (
            outcome(),
            "[Outcome::Tied(0, true), Outcome::Won(9), Outcome::Lost, Outcome::Won(1)]",
            "[Outcome::Lost, Outcome::Won(1), Outcome::Won(9), Outcome::Tied(0, true)]",
        ),
        (
            CASELESS,
            r#"[0xffffffffffffffff, "Ann", "ANN", 0x0000000000000001]"#,
            r#"[0x0000000000000001, "Ann", 0xffffffffffffffff]"#,
        ),
    ] {
        assert_shows(&Data::text(text), &set(item, 4), expected);
    }
}

#[test]
fn repeats_do_not_count_against_a_set() {
    let ty = set(Type::Int(U8), 2);
    assert_shows(&Data::lines("7\n7\n3\n7"), &ty, "[3, 7]");
    assert_shows(
        &Data::lines("7\n7\n3\n5\n5\n6"),
        &ty,
        "error: at line 4, expected at most 2 different lines for Set<u8, 2>, found 4",
    );
    let built = |numbers: &[u8]| Value::Array(numbers.iter().copied().map(Value::byte).collect());
    assert_eq!(bits_of(&built(&[7, 3, 7]), &ty), bits_of(&built(&[3, 7]), &ty));
    assert!(encode(&built(&[7, 3, 5]), &ty).is_err());
}

#[test]
fn fields_keep_both_their_orders_when_they_are_read_back() {
    let ty = structure("S", [("b", INT), ("c", INT), ("a", INT)]);
    let copy: Type = serde_json::from_str(&serde_json::to_string(&ty).unwrap()).unwrap();
    let Type::Struct(_, fields) = &copy else { panic!("not a struct") };
    assert_eq!(fields.iter().map(|(name, _)| &**name).collect::<String>(), "abc");
    assert_eq!(fields.as_defined().map(|(name, _)| &**name).collect::<String>(), "bca");
    assert_eq!([0, 1, 2].map(|index| fields.position_in_definition(index)), [2, 0, 1]);
}

fn measured(text: &str, ty: &Type) -> String {
    match read(&Data::text(text), ty).and_then(|reading| lengths(&reading.value, ty)) {
        Ok(lengths) => format!("{lengths:?}"),
        Err(error) => error.to_string(),
    }
}

#[test]
fn an_input_gives_the_constants_that_size_it() {
    let of = |collection| open(collection, Type::Int(U8), "N");
    let (arrays, mixed) = (tuple([of(Array), of(Array)]), tuple([of(List), of(Array), of(Set)]));
    let names = open(Set, of(Array), "M");
    let disagreement = "since `N` sizes an earlier part too";
    for (ty, text, expected) in [
        (&arrays, "([1, 2], 5..7)", r#"{"N": 2}"#),
        (&arrays, r#"("abc", "é")"#, r#"{"N": 3}"#),
        (&arrays, r#"("a", [0; 5])"#, r#"{"N": 5}"#),
        (&arrays, "([1, 2], [1])", &format!("in `.1`, expected 2 items, {disagreement}, found 1")),
        (&mixed, "([1], [1, 2], [3, 3, 3])", r#"{"N": 2}"#),
        (&mixed, r#"([1], "", [3, 4, 3])"#, r#"{"N": 2}"#),
        (
            &mixed,
            "([1, 2], [1], [])",
            &format!("in `.1`, expected at least 2 items, {disagreement}, found 1"),
        ),
        (
            &mixed,
            "([], [1], [1, 2])",
            &format!("in `.2`, expected at most 1 item, {disagreement}, found 2"),
        ),
        (&names, r#"["a", [97, 0, 0], "abc", "a"]"#, r#"{"M": 2, "N": 3}"#),
        (&names, "ann\nbob\nann\ncarla", r#"{"M": 3, "N": 5}"#),
        (&names, "[]", r#"{"M": 0}"#),
        (&Type::Open(List, Box::new(INT), None), "[1]", "{}"),
    ] {
        assert_eq!(measured(text, ty), expected, "{text}");
    }
}

#[test]
fn an_open_length_has_a_limit_and_no_cost_for_each_item() {
    let grid = open(Array, open(Array, Type::Int(U32), "N"), "M");
    assert_eq!((grid.bits(), grid.to_string()), (0, "[[u32; N]; M]".to_owned()));
    let most = r#"{"M": 16777216, "N": 16777216}"#;
    assert_eq!(measured("[0..16777216; 16777216]", &grid), most);
    assert!(
        measured("[[0; 16777217]]", &grid).ends_with("16777216 items for [u32; N], found more")
    );
    assert!(encode(&parse("[]", &grid).unwrap(), &grid).is_err());
}
