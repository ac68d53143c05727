//! Results, and the description of their types.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::*;

fn output(literal: &str, ty: &Type) -> Output {
    echo(&parse(literal, ty).unwrap(), ty)
}

#[test]
fn json_is_exact_and_follows_the_definition() {
    let (most, least) = (u128::MAX.to_string(), i128::MIN.to_string());
    for (ty, literal, expected) in [
        (Type::Int(U128), "u128::MAX", &*most),
        (Type::Int(I128), "i128::MIN", &*least),
        (list(F32, 5), "[0.1, -0.0, NaN, inf, -inf]", r#"[0.1,-0.0,"NaN","inf","-inf"]"#),
        (structure("S", [("z", INT), ("a", Type::UNIT)]), "{a: (), z: -1}", r#"{"z":-1,"a":null}"#),
        (
            array(outcome(), 4),
            "[Outcome::Lost, Outcome::Won(7), Outcome::Tied(1, true), Outcome::Void()]",
            r#"["Lost",{"Won":7},{"Tied":[1,true]},{"Void":[]}]"#,
        ),
        (
            list(option(option(INT)), 3),
            "[None, Some(None), Some(Some(1))]",
            r#"[null,{"Some":null},1]"#,
        ),
        (Type::Wide(9), "10", r#""0x00a""#),
    ] {
        assert_eq!(output(literal, &ty).json(), expected);
    }
    assert!(serde_json::to_value(output("u128::MAX", &Type::Int(U128))).is_err());
    assert_eq!(format!("{:?}", output("57", &INT)), "Output(secret)");
}

#[test]
fn an_id_is_shown_as_the_text_that_this_party_gave_for_it() {
    let own_type = structure("Mine", [("all", list(option(CASELESS), 2))]);
    let own = parse(r#"{all: [Some(" Ann@example.org "), Some("bob")]}"#, &own_type).unwrap();
    let ty = tuple([CASELESS, ID, CASELESS]);
    let theirs = parse(r#"("ANN@example.org", "ann@example.org", "")"#, &ty).unwrap();
    let result = Output::new(decode(&bits_of(&theirs, &ty), &ty).unwrap(), ty, Notation::Plain);
    let result = result.with_texts_of(&own);
    assert_eq!(
        result.to_string(),
        r#"("Ann@example.org", 0x963661631af85f04, 0x755299e546c76bd6)"#
    );
    assert_eq!(result.json(), r#"["Ann@example.org","0x963661631af85f04","0x755299e546c76bd6"]"#);
}

#[derive(Debug, PartialEq, Deserialize)]
enum Outcome {
    Lost,
    Won(u8),
    Tied(u8, bool),
    Void(),
}

#[test]
fn a_result_becomes_a_rust_value() {
    #[derive(Debug, PartialEq, Deserialize)]
    struct Report {
        total: u128,
        outcomes: Vec<Outcome>,
        who: (String, String),
        depth: Option<Option<i8>>,
        share: f64,
    }
    let fields = [
        ("who", tuple([ID, bytes(4)])),
        ("total", Type::Int(U128)),
        ("share", F32),
        ("depth", option(option(Type::Int(I128)))),
        ("outcomes", list(outcome(), 5)),
        ("unread", Type::Int(U128)),
    ];
    let literal = r#"{who: ("ann", "é"), total: u128::MAX, share: inf, depth: Some(None), unread: 1,
        outcomes: [Outcome::Lost, Outcome::Won(7), Outcome::Tied(1, true), Outcome::Void()]}"#;
    let expected = Report {
        total: u128::MAX,
        outcomes: vec![Outcome::Lost, Outcome::Won(7), Outcome::Tied(1, true), Outcome::Void()],
        who: ("ann".to_owned(), "é".to_owned()),
        depth: Some(None),
        share: f64::INFINITY,
    };
    assert_eq!(output(literal, &structure("R", fields)).deserialize(), Ok(expected));
    assert_eq!(output("0x1ff", &Type::Wide(200)).deserialize(), Ok(511u16));
    assert_eq!(output("0x1ff", &Type::Wide(12)).deserialize(), Ok("0x1ff".to_owned()));
    assert_eq!(output("Outcome::Won(7)", &outcome()).deserialize(), Ok(json!({"Won": 7})));
}

#[test]
fn a_result_that_does_not_fit_is_neither_changed_nor_quoted() {
    fn error<T: DeserializeOwned + std::fmt::Debug>(literal: &str, ty: &Type) -> String {
        let error = output(literal, ty).deserialize::<T>().unwrap_err().to_string();
        error.strip_prefix("the result does not fit the Rust type: ").unwrap().to_owned()
    }
    #[derive(Debug, Deserialize)]
    enum Other {
        Won,
    }
    for (error, expected) in [
        (error::<u8>("5757", &INT), "expected a value that fits u8"),
        (error::<u64>("-57", &INT), "expected a value that fits u64"),
        (error::<u64>("u128::MAX", &Type::Int(U128)), "expected u64"),
        (error::<u64>("57.0", &F64), "expected u64"),
        (error::<f64>("57", &INT), "f64 cannot hold every i64"),
        (error::<f32>("5.7", &F64), "f32 cannot hold every f64"),
        (error::<bool>("\"Q\"", &ID), "expected a boolean"),
        (error::<[u8; 1]>("[5, 7]", &bytes(2)), "expected another number of items"),
        (error::<String>("[255]", &bytes(1)), "expected UTF-8"),
        (error::<Other>("Outcome::Lost", &outcome()), "expected one of the variants Won"),
        (
            error::<Other>("Outcome::Won(57)", &outcome()),
            "expected variants with as many fields as the program's",
        ),
        (error::<std::net::IpAddr>("\"Q\"", &ID), "its `Deserialize` refused the value"),
    ] {
        assert_eq!(error, expected);
    }
}

#[test]
fn a_type_describes_itself() {
    let byte = json!({
        "kind": "integer", "name": "u8", "bits": 8, "signed": false, "min": "0", "max": "255",
    });
    let fields = [("z", open(Collection::Array, Type::Int(U8), "N")), ("a", option(CASELESS))];
    assert_eq!(
        structure("S", fields).describe(),
        json!({"kind": "struct", "name": "S", "bits": 65, "fields": [
            {"name": "z", "type": {
                "kind": "array", "name": "[u8; N]", "bits": 0, "item": byte,
                "length": null, "constant": "N", "text": true,
            }},
            {"name": "a", "type": {
                "kind": "option", "name": "Option<CaselessId>", "bits": 65,
                "item": {"kind": "id", "name": "CaselessId", "bits": 64},
            }},
        ]})
    );
    let described = set(outcome(), 3).describe();
    assert_eq!([&described["kind"], &described["length"]], [&json!("set"), &json!(3)]);
    assert_eq!(described["item"]["variants"][0], json!({"name": "Lost", "items": null}));
    assert_eq!(described["item"]["variants"][1], json!({"name": "Won", "items": [byte]}));
}
