//! Literals of the types that every compiler has, and what they cost.

use super::*;
use crate::{Compiler, Program};

/// The text after its way to the wires and back.
fn normal(text: &str, ty: &Type) -> Result<String, String> {
    let input = encode(&parse(text, ty)?, ty)?;
    let notation = if let Type::Wide(_) = ty { Notation::Hex } else { Notation::Plain };
    Ok(notation.write(&decode(input.bits(), ty).unwrap()))
}

#[test]
fn an_input_is_spelt_as_in_a_program() {
    let in_program = |text: &str, ty: &Type| {
        let source = format!("pub fn f(a: (), b: bool) -> {ty} {{ {text} }}");
        let program = Program::compile_fetched(&source, "f").ok()?;
        program.run("()", "true").ok()
    };
    for (ty, text, expected) in [
        (Type::Int(U8), "0xfF", Some("255")),
        (Type::Int(U8), "0x_f_u8", Some("15")),
        (Type::Int(U8), "0b11", Some("3")),
        (Type::Int(U8), "0o17", Some("15")),
        (Type::Int(U8), "017", Some("17")),
        (Type::Int(U16), "1_000", Some("1000")),
        (Type::Int(U16), "0x0b1", Some("177")),
        (Type::Int(I8), "-0x80", Some("-128")),
        (Type::Int(U32), "u32::MAX", Some("4294967295")),
        (Type::Int(U32), "u32::MIN", Some("0")),
        (Type::Int(U32), "i64::BITS", Some("64")),
        (Type::Int(I8), "-i8::MAX", Some("-127")),
        (Type::Int(I128), "i128::MIN", Some("-170141183460469231731687303715884105728")),
        (Type::Int(U8), "b'a'", Some("97")),
        (Type::Int(U8), "b' '", Some("32")),
        (Type::Int(U8), r"b'\''", Some("39")),
        (bytes(2), "[b'\"', 0x1]", Some("[34, 1]")),
        (bytes(5), "b\" /*/'\"", Some("[32, 47, 42, 47, 39]")),
        (bytes(8), r#"b"\n\r\t\0\\\'\"\xfE""#, Some("[10, 13, 9, 0, 92, 39, 34, 254]")),
        (bytes(3), "b\"a\\\r\n   b\r\n\"", Some("[97, 98, 10]")),
        (bytes(0), "b\"\"", Some("[]")),
        (bytes(0), "[7; 0]", Some("[]")),
        (bytes(2), "[7; 0b10]", Some("[7, 7]")),
        (Type::Int(U8), "0x100", None),
        (Type::Int(I8), "0xff", None),
        (Type::Int(U8), "0b12", None),
        (Type::Int(U8), "0o8", None),
        (Type::Int(U8), "0x_", None),
        (Type::Int(U8), "_1", None),
        (Type::Int(U128), "0x1_0000_0000_0000_0000_0000_0000_0000_0000", None),
        (Type::Int(U64), "u32::MAX", None),
        (Type::Int(U8), "u8::BITS", None),
        (Type::Int(I8), "-i8::MIN", None),
        (Type::Int(U16), "b'a'", None),
        (Type::Int(U8), "b''", None),
        (Type::Int(U8), "b'ab'", None),
        (bytes(0), "[7]", None),
        (bytes(2), "b\"a\"", None),
        (bytes(2), "b\"abc\"", None),
        (bytes(2), "b\"é\"", None),
        (bytes(1), "b\"\r\"", None),
        (bytes(1), r#"b"\u{61}""#, None),
        (bytes(1), r#"b"\x+1""#, None),
        (bytes(1), r#"b"\""#, None),
        (array(Type::Int(I8), 1), "b\"a\"", None),
    ] {
        assert_eq!(normal(text, &ty).ok().as_deref(), expected, "{text} as an input");
        assert_eq!(in_program(text, &ty).as_deref(), expected, "{text} in a program");
    }
    assert_eq!(normal("b'a'..0x63", &bytes(2)).unwrap(), "[97, 98]");
}

#[test]
fn an_error_gives_its_place_and_none_of_the_text() {
    for (text, expected) in [
        ("", "it is empty; expected a value of type [u8; 2]"),
        ("\u{feff} // 57\n", "it is empty; expected a value of type [u8; 2]"),
        ("\u{feff}[57, x]\r\n", "at character 6, in `[1]`, expected a whole number of type u8"),
        ("[57,\r\n/* é */ x]", "at line 2, column 9, in `[1]`, expected a whole number of type u8"),
        ("\n[57,\n 57\n\n", "at line 3, column 4, expected `]` in a value of type [u8; 2]"),
        ("[b'57', 1]", "at character 2, in `[0]`, expected one byte between the quotes"),
        ("\"575\"", "at character 1, expected at most 2 bytes of text for [u8; 2], found 3"),
        ("b\"575\"", "at character 1, expected 2 bytes for [u8; 2], found 3"),
        ("[57, 57, 57, 57]", "at character 10, expected 2 items for [u8; 2], found 4"),
        ("0..57", "at character 1, expected 2 items for [u8; 2], found more"),
        ("b\"57", "at character 5, expected a closing `\"`"),
        (r#"b"5\7""#, r"at character 4, expected ASCII, or an escape such as \n, \\ or \xff"),
    ] {
        assert_eq!(normal(text, &bytes(2)).unwrap_err(), expected);
    }
}

#[test]
fn a_wide_number_fills_its_width_in_every_radix_and_no_more() {
    for width in 1..128 {
        let (ty, most) = (Type::Wide(width), u128::MAX >> (128 - width));
        for number in [0, most / 3, most, most + 1] {
            let expected = (number <= most).then(|| format!("0x{number:00$x}", width.div_ceil(4)));
            for text in [
                format!("0_{number:045}"),
                format!("0X{number:040X}"),
                format!("{number:#o}_"),
                format!("{number:#b}"),
            ] {
                assert_eq!(normal(&text, &ty).ok(), expected, "{text} in {width} bits");
            }
        }
    }
    let widest = format!("0x{}", "9e".repeat(1 << 17));
    assert!(normal(&widest, &Type::Wide(1 << 20)).unwrap() == widest);
}

/// Its square is more steps than a test run can take.
const MANY: usize = 200_000;

fn numbered(index: usize) -> Name {
    format!("n{index:06}")[..].into()
}

fn unit_variants(names: impl IntoIterator<Item = Name>) -> Type {
    let variants = names.into_iter().map(|name| Variant { name, fields: None });
    Type::Enum("E".into(), variants.collect())
}

fn assert_samples_survive(ty: &Type) {
    let value = Sampler::new().value(ty);
    assert!(decode(encode(&value, ty).unwrap().bits(), ty).unwrap() == value);
}

#[test]
fn an_item_does_not_pay_for_the_variants_that_it_did_not_take() {
    let ty = array(unit_variants((0..MANY).map(numbered)), MANY);
    let items: Vec<_> = (0..MANY).rev().map(|tag| format!("E::{}", numbered(tag))).collect();
    let text = format!("[{}]", items.join(", "));
    assert!(normal(&text, &ty).unwrap() == text);
    assert_samples_survive(&ty);

    let ty = array(Type::Option(Type::Tuple(vec![Type::UNIT; MANY]).into()), MANY);
    let text = format!("[{}]", vec!["None"; MANY].join(", "));
    assert!(normal(&text, &ty).unwrap() == text);
}

#[test]
fn items_share_their_names_with_the_type() {
    let (name, field) = (Name::from("Pair"), Name::from("left"));
    let ty =
        Type::Struct(name.clone(), vec![(field.clone(), unit_variants([field.clone()]))].into());
    for value in [
        parse("{ left: E::left }", &ty).unwrap(),
        decode(&[], &ty).unwrap(),
        Sampler::new().value(&ty),
    ] {
        let Value::Struct(own_name, fields) = value else { panic!("not a struct") };
        let [(own_field, Value::Enum(_, variant, _))] = &fields[..] else { panic!("not an enum") };
        assert_eq!(
            [&own_name, own_field, variant].map(|name| name.as_ptr()),
            [&name, &field, &field].map(|name| name.as_ptr())
        );
    }
}

#[test]
fn a_repeated_item_is_encoded_once() {
    let item = Type::Tuple([vec![Type::UNIT; MANY], vec![Type::Bool]].concat());
    let (ty, text) = (array(item, MANY), format!("[({}true); {MANY}]", "(), ".repeat(MANY)));
    assert!(encode(&parse(&text, &ty).unwrap(), &ty).unwrap().bits() == vec![true; MANY]);
}

#[test]
fn fields_in_any_order_are_found_without_a_search_for_each() {
    let ty = Type::Struct("S".into(), (0..MANY).map(|at| (numbered(at), Type::Bool)).collect());
    let field = |at| (numbered(at), Value::Bool(at % 3 == 0));
    let mut fields: Vec<_> = (0..MANY).rev().map(field).collect();
    let input = encode(&Value::Struct("S".into(), fields.clone()), &ty).unwrap();
    assert!(input.bits().iter().copied().eq((0..MANY).map(|at| at % 3 == 0)));

    fields[0] = field(0);
    assert!(encode(&Value::Struct("S".into(), fields), &ty).is_err());
}

#[test]
fn a_name_that_an_old_compiler_let_repeat_means_its_first_variant() {
    let ty = unit_variants(["A", "B", "B", "A"].map(Name::from));
    let bits = |text| encode(&parse(text, &ty).unwrap(), &ty).unwrap().bits().to_vec();
    assert_eq!([bits("E::A"), bits("E::B")], [[false, false], [false, true]]);
    assert!(parse("E::C", &ty).is_err());
}

#[test]
fn a_signature_is_measured_again_when_it_is_read_back() {
    let source = "enum E { A, B(u8, ()), C(Option<u16>) }\n\
                  pub fn f(a: [E; 3], b: Option<()>) -> bool { true }";
    let program = Program::compile_with(source, "f", Some(Compiler::Native)).unwrap();
    let signature = &program.first_build().signature;
    let copy: Signature = serde_json::from_str(&serde_json::to_string(signature).unwrap()).unwrap();
    assert_eq!(copy, *signature);
    assert_eq!((copy.contributor.bits(), copy.evaluator.bits(), copy.weight()), (57, 1, 60));
}
