//! Values in the form that the 0.3 client gave them.
//!
//! That form has no 128-bit number, float, text, id or `Option`. They go as structs and an enum
//! whose names no program can define.

pub use garble_lang_0_1::literal::{Literal, VariantLiteral};
use garble_lang_0_1::token::{SignedNumType, UnsignedNumType};
use zeroize::Zeroizing;

use crate::value::{FloatType, Id, IdKind, IntType, Name, Value};

const CORE: &str = "core::";
const OPTION: &str = "core::Option";
const U128: &str = "core::u128";
const I128: &str = "core::i128";
const TEXT: &str = "str";

fn unsigned_type(kind: UnsignedNumType) -> IntType {
    match kind {
        UnsignedNumType::U8 => IntType::U8,
        UnsignedNumType::U16 => IntType::U16,
        UnsignedNumType::U32 => IntType::U32,
        UnsignedNumType::U64 => IntType::U64,
        UnsignedNumType::Usize => IntType::Usize,
    }
}

fn signed_type(kind: SignedNumType) -> IntType {
    match kind {
        SignedNumType::I8 => IntType::I8,
        SignedNumType::I16 => IntType::I16,
        SignedNumType::I32 => IntType::I32,
        SignedNumType::I64 => IntType::I64,
    }
}

fn integer(ty: IntType, number: u128) -> Literal {
    let unsigned = |kind| Literal::NumUnsigned(number as u64, kind);
    let signed = |kind| Literal::NumSigned(number as i64, kind);
    let halves = |name: &str, high_type| {
        let (high, low) = (integer(high_type, number >> 64), unsigned(UnsignedNumType::U64));
        Literal::Struct(name.into(), vec![("high".into(), high), ("low".into(), low)])
    };
    match ty {
        IntType::U8 => unsigned(UnsignedNumType::U8),
        IntType::U16 => unsigned(UnsignedNumType::U16),
        IntType::U32 => unsigned(UnsignedNumType::U32),
        IntType::U64 => unsigned(UnsignedNumType::U64),
        IntType::Usize => unsigned(UnsignedNumType::Usize),
        IntType::I8 => signed(SignedNumType::I8),
        IntType::I16 => signed(SignedNumType::I16),
        IntType::I32 => signed(SignedNumType::I32),
        IntType::I64 => signed(SignedNumType::I64),
        IntType::U128 => halves(U128, IntType::U64),
        IntType::I128 => halves(I128, IntType::I64),
    }
}

/// A struct of one field, which stands for a type of that `name`.
fn stand_in(name: &str, field: &str, literal: Literal) -> Literal {
    Literal::Struct(format!("{CORE}{name}"), vec![(field.into(), literal)])
}

fn with_bits(name: &str, bits: u64) -> Literal {
    stand_in(name, "bits", Literal::NumUnsigned(bits, UnsignedNumType::U64))
}

fn with_text(name: &str, text: &str) -> Literal {
    let bytes = text.bytes().map(|byte| integer(IntType::U8, byte.into()));
    stand_in(name, "text", Literal::Array(bytes.collect()))
}

pub(super) fn to_literal(value: &Value) -> Literal {
    let all = |values: &[Value]| values.iter().map(to_literal).collect();
    let variant = |name: &str, variant: &str, fields: Option<&[Value]>| {
        let fields =
            fields.map_or(VariantLiteral::Unit, |fields| VariantLiteral::Tuple(all(fields)));
        Literal::Enum(name.into(), variant.into(), fields)
    };
    match value {
        Value::Bool(flag) => (*flag).into(),
        Value::Int(ty, number) => integer(*ty, *number),
        Value::Float(ty, bits) => with_bits(ty.name(), *bits),
        Value::Id(id) => match id.text() {
            Some(text) => with_text(id.kind.name(), text),
            None => with_bits(id.kind.name(), id.number),
        },
        Value::Text(text) => with_text(TEXT, text),
        Value::Array(values) => Literal::Array(all(values)),
        Value::Repeat(value, count) => Literal::ArrayRepeat(Box::new(to_literal(value)), *count),
        Value::Range(ty, from, to) => match (integer(*ty, *from), u64::try_from(*to)) {
            (Literal::NumUnsigned(from, kind), Ok(to)) => Literal::Range((from, kind), (to, kind)),
            _ => Literal::Array((*from..*to).map(|number| integer(*ty, number)).collect()),
        },
        // Only the server's parameter has one, and a literal is a client's input or a result.
        Value::Sealed(_) => Literal::Tuple(Vec::new()),
        Value::Credential(credential) => to_literal(&credential.value),
        Value::Tuple(values) => Literal::Tuple(all(values)),
        Value::Struct(name, fields) => {
            let fields = fields.iter().map(|(field, value)| (field.to_string(), to_literal(value)));
            Literal::Struct(name.to_string(), fields.collect())
        }
        Value::Enum(name, chosen, fields) => variant(name, chosen, fields.as_deref()),
        Value::Option(None) => variant(OPTION, "None", None),
        Value::Option(Some(value)) => variant(OPTION, "Some", Some(std::slice::from_ref(value))),
    }
}

/// The result is not yet checked against any type.
pub(super) fn to_value(literal: &Literal) -> Value {
    let all = |literals: &[Literal]| literals.iter().map(to_value).collect();
    match literal {
        Literal::True => Value::Bool(true),
        Literal::False => Value::Bool(false),
        Literal::NumUnsigned(number, kind) => Value::Int(unsigned_type(*kind), (*number).into()),
        Literal::NumSigned(number, kind) => {
            Value::Int(signed_type(*kind), i128::from(*number).cast_unsigned())
        }
        Literal::Array(literals) => Value::Array(all(literals)),
        Literal::ArrayRepeat(literal, count) => Value::Repeat(Box::new(to_value(literal)), *count),
        Literal::Range((from, kind), (to, _)) => {
            Value::Range(unsigned_type(*kind), (*from).into(), (*to).into())
        }
        Literal::Tuple(literals) => Value::Tuple(all(literals)),
        Literal::Struct(name, fields) => {
            let fields: Vec<_> = fields
                .iter()
                .map(|(field, literal)| (field[..].into(), to_value(literal)))
                .collect();
            join_halves(name, &fields)
                .or_else(|| stood_in_for(name, &fields))
                .unwrap_or_else(|| Value::Struct(name[..].into(), fields))
        }
        Literal::Enum(name, variant, VariantLiteral::Unit) => match (&name[..], &variant[..]) {
            (OPTION, "None") => Value::Option(None),
            _ => Value::Enum(name[..].into(), variant[..].into(), None),
        },
        Literal::Enum(name, variant, VariantLiteral::Tuple(fields)) => {
            match (&name[..], &variant[..], &fields[..]) {
                (OPTION, "Some", [only]) => Value::Option(Some(Box::new(to_value(only)))),
                _ => Value::Enum(name[..].into(), variant[..].into(), Some(all(fields))),
            }
        }
    }
}

fn stood_in_for(name: &str, fields: &[(Name, Value)]) -> Option<Value> {
    let (name, [(field, value)]) = (name.strip_prefix(CORE)?, fields) else { return None };
    match (&**field, value) {
        ("bits", Value::Int(IntType::U64, bits)) => Some(match FloatType::from_name(name) {
            Some(ty) => Value::Float(ty, *bits as u64),
            None => Value::Id(Id::raw(IdKind::from_name(name)?, *bits as u64)),
        }),
        ("text", Value::Array(bytes)) => {
            let bytes = bytes.iter().map(|byte| match byte {
                Value::Int(IntType::U8, byte) => u8::try_from(*byte).ok(),
                _ => None,
            });
            let text = Zeroizing::new(String::from_utf8(bytes.collect::<Option<_>>()?).ok()?);
            Some(match name {
                TEXT => Value::Text(text),
                _ => Value::Id(Id::of_text(IdKind::from_name(name)?, &text)),
            })
        }
        _ => None,
    }
}

fn join_halves(name: &str, fields: &[(Name, Value)]) -> Option<Value> {
    let (ty, high_type) = match name {
        U128 => (IntType::U128, IntType::U64),
        I128 => (IntType::I128, IntType::I64),
        _ => return None,
    };
    let half = |name: &str, wanted| match fields.iter().find(|(field, _)| **field == *name)? {
        (_, Value::Int(ty, number)) if *ty == wanted && fields.len() == 2 => Some(*number),
        _ => None,
    };
    Some(Value::Int(ty, half("high", high_type)? << 64 | half("low", IntType::U64)?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::{Notation, Type, parse};

    #[test]
    fn types_that_0_3_lacks_survive_its_form() {
        let bytes = Type::Array(Box::new(Type::Int(IntType::U8)), 4);
        let ids = Type::Set(Type::Id(IdKind::Caseless).into(), 2);
        let ty = Type::Tuple(vec![Type::Float(FloatType::F32), bytes, ids]);
        let text = r#"(-1.5, "é", ["Ann", 0x0123456789abcdef])"#;
        let value = parse(text, &ty).unwrap();
        let again = to_value(&to_literal(&value));
        assert!(again == value);
        assert_eq!(Notation::Plain.write(&again), text);
    }
}
