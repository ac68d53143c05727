//! Floats, ids and text.

use super::*;

#[test]
fn ids_have_these_bits_for_every_client() {
    // Computed with Python's `unicodedata`, `str.casefold` and `blake3`.
    for (text, exact, caseless) in [
        ("", 0x755299e546c76bd6, 0x755299e546c76bd6),
        ("ann@example.org", 0x963661631af85f04, 0x963661631af85f04),
        (" Ann@Example.ORG\u{a0}\r\n", 0x87b6f8730fd53b38, 0x963661631af85f04),
        ("Zo\u{eb}", 0x2a0ee367bec32db7, 0x04a9dc097ba3730d),
        ("Zoe\u{308}", 0x2a0ee367bec32db7, 0x04a9dc097ba3730d),
        ("Straße", 0x34484e41258f4494, 0x96749b0939bd3bed),
        ("ΟΔΟΣ", 0x1cf04c89eef43249, 0x0e58836df91ed806),
        ("İstanbul", 0x54d1765514260064, 0x1621f3d152cc27af),
        ("\u{1f80}\u{301}", 0x5e633a2552346e16, 0x92c06c6ec2a320b6),
        ("\u{ab70}", 0x0f6a5336d748d500, 0x956769eee4e905f2),
        ("李🔑", 0x45f792b772f4d813, 0x45f792b772f4d813),
    ] {
        assert_eq!(IdKind::ALL.map(|kind| kind.hash(text)), [exact, caseless], "{text}");
    }
    let wires = bits_of(&parse("\"ann@example.org\"", &ID).unwrap(), &ID);
    assert_eq!(read_number(&wires), 0x963661631af85f04);
}

#[test]
fn a_caseless_id_ignores_case_and_nothing_else() {
    let hash = |text| IdKind::Caseless.hash(text);
    for (a, b) in [("STRASSE", "straße"), ("ΟΔΟΣ", "οδος"), ("\u{212b}", "a\u{30a}"), ("ǅ", "ǆ")]
    {
        assert_eq!(hash(a), hash(b), "{a}");
    }
    for (a, b) in [("e", "é"), ("i", "ı"), ("a b", "a  b"), ("1", "１")] {
        assert_ne!(hash(a), hash(b), "{a}");
    }
}

#[test]
fn a_float_is_spelt_as_in_rust() {
    for (text, expected) in [
        ("1.5", Some(1.5)),
        ("3", Some(3.0)),
        ("3.", Some(3.0)),
        ("3f32", Some(3.0)),
        ("-0.0", Some(-0.0)),
        ("1_000.5_f32", Some(1000.5)),
        ("1e-3", Some(1e-3)),
        ("(2.5E+2)", Some(250.0)),
        ("1e-45", Some(f32::from_bits(1))),
        ("1e-99", Some(0.0)),
        // By way of an `f64`, this would be a tie and round down.
        ("1.00000005960464477539062500001", Some(1.0 + f32::EPSILON)),
        ("-inf", Some(f32::NEG_INFINITY)),
        ("f32::MAX", Some(f32::MAX)),
        ("-f32::MIN", Some(f32::MAX)),
        ("f32::EPSILON", Some(f32::EPSILON)),
        ("NaN", Some(f32::from_bits(0x7fc0_0000))),
        ("-f32::NAN", Some(f32::from_bits(0x7fc0_0000))),
        ("3.5e38", None),
        ("1.5f64", None),
        ("f64::MAX", None),
        ("1u8", None),
        ("0x10", None),
        (".5", None),
        ("1e", None),
        ("1,5", None),
        ("1.2.3", None),
        ("--1", None),
    ] {
        let wires = parse(text, &F32).ok().map(|value| read_number(&bits_of(&value, &F32)) as u32);
        assert_eq!(wires, expected.map(f32::to_bits), "{text}");
    }
}

#[test]
fn every_nan_is_the_same_on_the_wires() {
    for (ty, kind, nan) in
        [(F32, FloatType::F32, 0x7fc0_0000), (F64, FloatType::F64, 0x7ff8_0000_0000_0000)]
    {
        let other = Value::Float(kind, u64::MAX >> (64 - kind.bits()));
        assert_eq!(read_number(&bits_of(&other, &ty)), nan);
        assert!(decode(&vec![true; ty.bits()], &ty).unwrap() == Value::Float(kind, nan as u64));
    }
    assert!(encode(&Value::Float(FloatType::F32, 1 << 32), &F32).is_err());
}

#[test]
fn text_is_padded_but_never_cut() {
    for (text, expected) in [
        (r#""é""#, "[195, 169, 0, 0]"),
        (r#""""#, "[0, 0, 0, 0]"),
        (r#"" \u{e9}\x41""#, "[32, 195, 169, 65]"),
        (
            r#""abcé""#,
            "error: at character 1, expected at most 4 bytes of text for [u8; 4], found 5",
        ),
        (r#""\xff""#, "error: at character 2, expected an escape…"),
        (r#""\u{d800}""#, "error: at character 2, expected an escape…"),
    ] {
        assert_shows(&Data::text(text), &bytes(4), expected);
    }
    assert_shows(&Data::text(r#""ab""#), &list(Type::Int(U8), 4), "[97, 98]");
}

#[test]
fn a_printed_id_cannot_steer_a_terminal() {
    let id = Value::Id(Id::of_text(IdKind::Exact, "é\"\\\n\u{1b}[2J\u{9b}\u{202e}."));
    assert_eq!(echo(&id, &ID).to_string(), r#""é\"\\\n\u{1b}[2J\u{9b}\u{202e}.""#);
    assert_eq!(echo(&id, &ID).json(), r#""é\"\\\n\u001b[2J\u009b\u202e.""#);
}
