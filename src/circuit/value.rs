//! Values to and from the bits on a circuit's wires, and to text.

use garble_lang_0_1::literal::{Literal, VariantLiteral};

use super::types::{Type, tag_bits};

/// `number` must be in the range of the integer type `ty`.
pub(super) fn integer(number: i128, ty: &Type) -> Literal {
    match ty {
        Type::Signed(kind) => Literal::NumSigned(number as i64, *kind),
        Type::Unsigned(kind) => Literal::NumUnsigned(number as u64, *kind),
        _ => unreachable!("callers match on an integer type"),
    }
}

/// A decimal or `0x` number as `width` booleans, lowest first.
pub(super) fn wide_literal(word: &str, width: usize) -> Option<Literal> {
    let hex = word.strip_prefix("0x").or_else(|| word.strip_prefix("0X"));
    let (digits, radix) = hex.map_or((word, 10), |digits| (digits, 16));
    let mut limbs: Vec<u32> = Vec::new();
    for digit in digits.chars() {
        let mut carry = u64::from(digit.to_digit(radix)?);
        for limb in &mut limbs {
            carry += u64::from(*limb) * u64::from(radix);
            (*limb, carry) = (carry as u32, carry >> 32);
        }
        limbs.extend((carry > 0).then_some(carry as u32));
        if limbs.last().is_some_and(|top| 32 * limbs.len() - top.leading_zeros() as usize > width) {
            return None;
        }
    }
    let bit =
        |index: usize| limbs.get(index / 32).is_some_and(|limb| limb >> (index % 32) & 1 == 1);
    (!digits.is_empty())
        .then(|| Literal::Array((0..width).map(|index| bit(index).into()).collect()))
}

/// Garble puts the highest bit first.
fn push_number(number: i128, width: usize, bits: &mut Vec<bool>) {
    bits.extend((0..width).rev().map(|bit| number >> bit & 1 == 1));
}

pub(super) fn read_number(bits: &[bool]) -> i128 {
    bits.iter().fold(0, |number, bit| number << 1 | i128::from(*bit))
}

/// Appends the bits of `literal`, or gives `None` if it is no value of `ty`.
pub(super) fn encode(literal: &Literal, ty: &Type, bits: &mut Vec<bool>) -> Option<()> {
    let mut number = |number: i128, ty: &Type| {
        ty.range().contains(&number).then(|| push_number(number, ty.bits(), bits))
    };
    match (literal, ty) {
        (Literal::NumUnsigned(value, kind), Type::Unsigned(wanted)) if kind == wanted => {
            number((*value).into(), ty)
        }
        (Literal::NumSigned(value, kind), Type::Signed(wanted)) if kind == wanted => {
            number((*value).into(), ty)
        }
        (Literal::Range((from, kind), (to, _)), Type::Array(element, len))
            if **element == Type::Unsigned(*kind) && to.checked_sub(*from) == Some(*len as u64) =>
        {
            (*from..*to).try_for_each(|value| number(value.into(), element))
        }
        (Literal::True | Literal::False, Type::Bool) => {
            bits.push(*literal == Literal::True);
            Some(())
        }
        (Literal::ArrayRepeat(value, count), Type::Array(element, len)) if count == len => {
            (0..*len).try_for_each(|_| encode(value, element, bits))
        }
        (Literal::Array(values), Type::Array(element, len)) if values.len() == *len => {
            values.iter().try_for_each(|value| encode(value, element, bits))
        }
        (Literal::Array(values), Type::Wide(width)) if values.len() == *width => {
            values.iter().try_for_each(|value| encode(value, &Type::Bool, bits))
        }
        (Literal::Tuple(values), Type::Tuple(fields)) => encode_all(values, fields, bits),
        (Literal::Struct(name, values), Type::Struct(wanted, fields))
            if name == wanted && values.len() == fields.len() =>
        {
            fields.iter().enumerate().try_for_each(|(index, (field, ty))| {
                let in_place_first = values[index..].iter().chain(&values[..index]);
                let (_, value) = in_place_first.into_iter().find(|(name, _)| name == field)?;
                encode(value, ty, bits)
            })
        }
        (Literal::Enum(name, chosen, payload), Type::Enum(wanted, variants)) if name == wanted => {
            let tag = variants.iter().position(|variant| variant.name == *chosen)?;
            let end = bits.len() + ty.bits();
            push_number(tag as i128, tag_bits(variants), bits);
            match (payload, &variants[tag].fields) {
                (VariantLiteral::Unit, None) => {}
                (VariantLiteral::Tuple(values), Some(fields)) => encode_all(values, fields, bits)?,
                _ => return None,
            }
            bits.resize(end, false);
            Some(())
        }
        _ => None,
    }
}

fn encode_all(values: &[Literal], types: &[Type], bits: &mut Vec<bool>) -> Option<()> {
    (values.len() == types.len()).then_some(())?;
    values.iter().zip(types).try_for_each(|(value, ty)| encode(value, ty, bits))
}

/// Takes one value of `ty` from the front of `bits`.
pub(super) fn decode(bits: &mut &[bool], ty: &Type) -> Option<Literal> {
    let decode_all = |bits: &mut &[bool], types: &[Type]| {
        types.iter().map(|ty| decode(bits, ty)).collect::<Option<_>>()
    };
    Some(match ty {
        Type::Bool => (*bits.split_off_first()?).into(),
        Type::Unsigned(_) | Type::Signed(_) => {
            let number = read_number(bits.split_off(..ty.bits())?);
            integer(
                if ty.range().contains(&number) { number } else { number - (1 << ty.bits()) },
                ty,
            )
        }
        Type::Wide(width) => {
            Literal::Array(bits.split_off(..*width)?.iter().map(|bit| (*bit).into()).collect())
        }
        Type::Array(element, len) => {
            Literal::Array((0..*len).map(|_| decode(bits, element)).collect::<Option<_>>()?)
        }
        Type::Tuple(fields) => Literal::Tuple(decode_all(bits, fields)?),
        Type::Struct(name, fields) => {
            let values = fields.iter().map(|(field, ty)| Some((field.clone(), decode(bits, ty)?)));
            Literal::Struct(name.clone(), values.collect::<Option<_>>()?)
        }
        Type::Enum(name, variants) => {
            let mut own = bits.split_off(..ty.bits())?;
            let variant =
                variants.get(read_number(own.split_off(..tag_bits(variants))?) as usize)?;
            let payload = match &variant.fields {
                None => VariantLiteral::Unit,
                Some(fields) => VariantLiteral::Tuple(decode_all(&mut own, fields)?),
            };
            Literal::Enum(name.clone(), variant.name.clone(), payload)
        }
    })
}

/// How a front end writes its values.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Notation {
    /// `42u8`, as Garble 0.1 does.
    #[default]
    Suffixed,
    /// `42`, as Garble 0.6 does.
    Plain,
    /// `0x2a`, with as many digits as the value has wires for.
    Hex,
}

impl Notation {
    pub(crate) fn write(self, literal: &Literal) -> String {
        let list = |values: &[Literal]| {
            values.iter().map(|value| self.write(value)).collect::<Vec<_>>().join(", ")
        };
        match (self, literal) {
            (Self::Plain, Literal::NumUnsigned(number, _)) => number.to_string(),
            (Self::Plain, Literal::NumSigned(number, _)) => number.to_string(),
            (Self::Hex, Literal::Array(bits)) => {
                let digit = |bits: &[Literal]| {
                    bits.iter().rfold(0, |digit, bit| digit << 1 | u8::from(*bit == Literal::True))
                };
                bits.chunks(4)
                    .rev()
                    .fold("0x".to_owned(), |text, bits| text + &format!("{:x}", digit(bits)))
            }
            (_, Literal::Array(values)) => format!("[{}]", list(values)),
            (_, Literal::ArrayRepeat(value, count)) => format!("[{}; {count}]", self.write(value)),
            (_, Literal::Tuple(values)) => format!("({})", list(values)),
            (_, Literal::Enum(name, variant, VariantLiteral::Tuple(values))) => {
                format!("{name}::{variant}({})", list(values))
            }
            (_, Literal::Struct(name, fields)) => {
                let fields: Vec<_> = fields
                    .iter()
                    .map(|(field, value)| format!("{field}: {}", self.write(value)))
                    .collect();
                format!("{name} {{{}}}", fields.join(", "))
            }
            _ => literal.to_string(),
        }
    }
}
