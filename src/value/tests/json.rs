//! JSON, Rust's values and the policy's.

use std::collections::BTreeMap;

use serde::Serialize;

use super::*;
use crate::support::document::Node;

fn model() -> Type {
    structure("Model", [("weights", array(F32, 2)), ("bias", option(Type::Int(I8)))])
}

#[test]
fn an_integer_is_exact_at_every_width() {
    let (not_whole, too_large) = ("expected a whole number", "expected a number in the range");
    for (ty, text, expected) in [
        (U64, "9007199254740993", Ok("9007199254740993")),
        (U64, "9007199254740993.0", Ok("9007199254740993")),
        (U128, &u128::MAX.to_string(), Ok(&*u128::MAX.to_string())),
        (I128, &format!("{}.0", i128::MIN), Ok(&*i128::MIN.to_string())),
        (U16, "600.0", Ok("600")),
        (U16, "6e2", Ok("600")),
        (U16, "60000E-2", Ok("600")),
        (U8, "-0.0", Ok("0")),
        (U8, "0e99999999999999999999", Ok("0")),
        (U64, "\"18446744073709551615\"", Ok("18446744073709551615")),
        (U16, "600.5", Err(not_whole)),
        (U16, "600.00000000000000000000000000000000000000001", Err(not_whole)),
        (U8, "1e-99999999999999999999", Err(not_whole)),
        (U8, "true", Err(not_whole)),
        (U8, "256", Err(too_large)),
        (U8, "-1", Err(too_large)),
        (I8, "-1.29e2", Err(too_large)),
        (U128, "340282366920938463463374607431768211456", Err(too_large)),
        (U128, "1e99999999999999999999", Err(too_large)),
    ] {
        let expected =
            expected.map_or_else(|error| format!("error: at character 1, {error}…"), str::to_owned);
        assert_shows(&Data::json(text), &Type::Int(ty), &expected);
    }
}

#[test]
fn each_type_has_its_shape() {
    for (ty, text, expected) in [
        (
            model(),
            r#"{"bias": -1, "weights": [0.1, 2]}"#,
            "Model {bias: Some(-1), weights: [0.1, 2.0]}",
        ),
        (model(), r#"{"weights": ["NaN", "-inf"]}"#, "Model {bias: None, weights: [NaN, -inf]}"),
        (tuple([Type::Bool, Type::UNIT]), "[true, null]", "(true, ())"),
        (outcome(), r#""Lost""#, "Outcome::Lost"),
        (outcome(), r#"{"Won": 7}"#, "Outcome::Won(7)"),
        (outcome(), r#"{"Tied": [7, true]}"#, "Outcome::Tied(7, true)"),
        (outcome(), r#"{"Void": []}"#, "Outcome::Void()"),
        (option(ID), r#""\u00e9\ud83d\udd11""#, "Some(\"é🔑\")"),
        (option(option(INT)), "null", "None"),
        (option(option(INT)), r#"{"Some": null}"#, "Some(None)"),
        (option(option(INT)), "3", "Some(Some(3))"),
        (Type::Wide(12), r#""0xabc""#, "0xabc"),
    ] {
        assert_shows(&Data::json(text), &ty, expected);
        assert_shows(&Data::text(text), &ty, expected);
    }
}

#[test]
fn an_error_gives_its_line_and_path_and_no_value() {
    let unknown = "expected a field of Model, each once: weights, bias";
    for (text, expected) in [
        (
            "{\"weights\": [\n57,\n\"Q\"]}",
            "at line 3, column 1, in `weights[1]`, expected a number of type f32, such as 1.5",
        ),
        (
            "{\"weights\": [57, 57,\n57, 57]}",
            "at line 2, column 1, in `weights`, expected 2 items for [f32; 2], found 4",
        ),
        (
            r#"{"weights": [57e57, 0]}"#,
            "at character 14, in `weights[0]`, expected a number in the range of f32",
        ),
        (r#"{"bias": 57}"#, "at character 1, expected the field `weights` of Model"),
        (r#"{"weights": [0, 0], "Q": 57}"#, &format!("at character 26, {unknown}")),
        (r#"{"bias": 5, "bia\u0073": 7}"#, &format!("at character 26, {unknown}")),
        ("{\"bias\": 57,\n}", "at line 2, column 1, it is not valid JSON: key must be a string"),
        (
            r#"{"bias": "\ud83d"}"#,
            "at character 10, in `bias`, expected text with no broken escape",
        ),
    ] {
        assert_shows(&Data::text(text), &model(), &format!("error: {expected}"));
    }
    for text in [r#""Won""#, r#"{"Won": 1, "Won": 1}"#, r#"{"Lost": 1}"#, r#"{"Tied": [1]}"#] {
        assert_shows(&Data::json(text), &outcome(), "error: …");
    }
    assert_shows(&Data::json("57"), &ID, "error: at character 1, expected text…");
}

#[test]
fn nesting_costs_no_stack() {
    let depth = 1_000_000;
    for (opening, closing) in [("[", "]"), ("{\"Some\":", "}"), ("(", ")")] {
        let data = Data::text(format!("{}1{}", opening.repeat(depth), closing.repeat(depth)));
        assert_shows(&data, &option(option(list(list(INT, 1), 1))), "error: at …");
    }
    let deep = (0..300).fold(serde_json::Value::Null, |inner, _| vec![inner].into());
    assert_eq!(Data::of(&deep).unwrap_err().to_string(), "the value is nested over 256 deep");
}

#[test]
fn a_rust_value_loses_nothing() {
    #[derive(Serialize)]
    enum Outcome {
        Lost,
        Won(u8),
        Tied(u8, bool),
        Void(),
    }
    #[derive(Serialize)]
    struct Model {
        weights: [f32; 2],
        bias: Option<Bias>,
    }
    #[derive(Serialize)]
    struct Bias(i64);

    fn of(value: impl Serialize) -> Data {
        Data::of(&value).unwrap()
    }
    let outcomes = [Outcome::Lost, Outcome::Won(1), Outcome::Tied(2, true), Outcome::Void()];
    let weights = [f32::NAN, f32::NEG_INFINITY];
    for (data, ty, expected) in [
        (of(u128::MAX), Type::Int(U128), &*u128::MAX.to_string()),
        (of(i128::MIN), Type::Int(I128), &*i128::MIN.to_string()),
        (
            of(Model { weights, bias: Some(Bias(-3)) }),
            model(),
            "Model {bias: Some(-3), weights: [NaN, -inf]}",
        ),
        (
            of(outcomes),
            array(outcome(), 4),
            "[Outcome::Lost, Outcome::Won(1), Outcome::Tied(2, true), Outcome::Void()]",
        ),
        (
            of([None, Some(None), Some(Some(()))]),
            list(option(option(Type::UNIT)), 3),
            "[None, Some(None), Some(Some(()))]",
        ),
        (of(c"ab"), bytes(2), "[97, 98]"),
        (of("ab"), bytes(3), "[97, 98, 0]"),
        (of("[1]"), ID, "\"[1]\""),
        (of(0.1f32), F64, "0.10000000149011612"),
        (of(0.1f64), F32, "0.1"),
        (of(600.0), INT, "600"),
        (of(600.5), INT, "error: expected a whole number of type i64"),
        (of(16777216f32), INT, "error: expected an integer for i64, since an f32 of this size…"),
        (of(1e39), F32, "error: expected a number in the range of f32"),
        (of([1, 256]), bytes(2), "error: in `[1]`, expected a number in the range of u8, 0 to 255"),
    ] {
        assert_shows(&data, &ty, expected);
    }
    assert!(Data::of(&BTreeMap::from([((1, 2), 3)])).is_err());
}

#[test]
fn a_failing_serialize_does_not_quote_its_value() {
    struct Failing;
    impl Serialize for Failing {
        fn serialize<S: serde::Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
            Err(serde::ser::Error::custom("hunter2"))
        }
    }
    assert_eq!(Data::of(&Failing).unwrap_err().to_string(), "the value's own `Serialize` failed");
}

#[test]
fn the_policy_takes_its_own_values_and_literals_within_them() {
    let in_policy = |value: &str, ty: &Type| {
        let policy = Node::parse_toml("Tandem.toml", &format!("x = {value}")).unwrap();
        let value = read_node(&policy.entries().unwrap()["x"], ty);
        value.map_or_else(|error| error.to_string(), |read| echo(&read.value, ty).to_string())
    };
    let place = "Tandem.toml, line 1, `x`: the value is not a valid";
    for (value, ty, expected) in [
        ("\"42i64\"", INT, "42"),
        ("0x10", INT, "16"),
        (&u128::MAX.to_string(), Type::Int(U128), &*u128::MAX.to_string()),
        ("[+1_000.5e-1_0, -inf, nan]", array(F64, 3), "[1.0005e-7, -inf, NaN]"),
        (
            "{ weights = \"[0.5; 2]\", bias = \"None\" }",
            model(),
            "Model {bias: None, weights: [0.5, 0.5]}",
        ),
        (
            "[\"Outcome::Won(1)\", \"Lost\", { Won = 2 }]",
            list(outcome(), 3),
            "[Outcome::Won(1), Outcome::Lost, Outcome::Won(2)]",
        ),
        (
            "[\"(1, true)\", [2, false]]",
            list(tuple([INT, Type::Bool]), 2),
            "[(1, true), (2, false)]",
        ),
        ("\"ann@example.org\"", option(ID), "Some(\"ann@example.org\")"),
        (
            r#"["ann", '"bob"', "[::1]", "0x0000000000000007"]"#,
            list(ID, 4),
            r#"["ann", "bob", "[::1]", 0x0000000000000007]"#,
        ),
        ("[\"ab\", \"1..3\"]", list(bytes(2), 2), "[[97, 98], [1, 2]]"),
        (
            "\"1..4\"",
            bytes(8),
            &format!("{place} [u8; 8]: at character 1, expected 8 items for [u8; 8], found fewer"),
        ),
        (
            "[1,\n57.5]",
            list(INT, 2),
            &format!(
                "{place} List<i64, 2>: at line 2, in `[1]`, expected a whole number of type i64"
            ),
        ),
        (
            "2057-05-07",
            ID,
            &format!("{place} Id: expected a number, a boolean, or text or a literal in quotes"),
        ),
    ] {
        assert_eq!(in_policy(value, &ty), expected);
    }
    for (value, ty) in
        [("\"Some(ann)\"", option(ID)), ("\"names.txt\"", ID), ("\"ann\"", set(ID, 1))]
    {
        assert!(in_policy(value, &ty).starts_with(place), "{value}");
    }
}
