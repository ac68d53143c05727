//! The salts and digests that go with an input, worked out from `docs/credentials.md` alone.

use bitsliced::InputBits;
use sha2::{Digest, Sha256};

use super::random::Random;
use super::types::Type;
use super::value::Value;

/// The bytes of each committed value within an input, in the order of the definitions.
pub fn committed_values(value: &Value, ty: &Type) -> Vec<Vec<u8>> {
    match (value, ty) {
        (_, Type::Committed(_)) => vec![bytes(value, ty)],
        (Value::Parts(parts), _) => parts
            .iter()
            .zip(ty.parts())
            .flat_map(|(part, ty)| committed_values(part, &ty))
            .collect(),
        _ => Vec::new(),
    }
}

/// Each party's last wires: its own salts, and then its peer's digests.
pub fn last_wires(values: &[Value; 2], types: &[Type; 2], random: &mut Random) -> InputBits {
    let (mut salts, mut digests) = ([Vec::new(), Vec::new()], [Vec::new(), Vec::new()]);
    for party in 0..2 {
        for value in committed_values(&values[party], &types[party]) {
            let salt = random.word().to_be_bytes();
            salts[party].extend(salt);
            digests[party].extend(Sha256::digest([&salt[..], &value].concat()));
        }
    }
    let bits = |byte: &u8| [7, 6, 5, 4, 3, 2, 1, 0].map(|bit| byte >> bit & 1 == 1);
    [0, 1].map(|party| salts[party].iter().chain(&digests[1 - party]).flat_map(bits).collect())
}

fn bytes(value: &Value, ty: &Type) -> Vec<u8> {
    let all = |prefix: Option<usize>, values: &[Value], types: &[Type]| -> Vec<u8> {
        let parts = values.iter().zip(types).flat_map(|(value, ty)| bytes(value, ty));
        prefix.map(|number| u8::try_from(number).unwrap()).into_iter().chain(parts).collect()
    };
    let mut own = match value {
        Value::Word(_) if value.literal(ty) == "NaN" && len(ty) == 4 => vec![0x7f, 0xc0],
        Value::Word(_) if value.literal(ty) == "NaN" => vec![0x7f, 0xf8],
        Value::Word(word) => word.to_be_bytes()[16 - len(ty)..].to_vec(),
        Value::Parts(parts) => all(None, parts, &ty.parts()),
        Value::Items(items) => all(Some(items.len()), items, &ty.parts()),
        Value::Variant(tag, payload) => all(Some(*tag), payload, &ty.variants()[*tag].1),
    };
    own.resize(len(ty), 0);
    own
}

fn len(ty: &Type) -> usize {
    let total = |types: &[Type]| types.iter().map(len).sum::<usize>();
    match ty {
        Type::Bool => 1,
        Type::Int(int) => int.bits as usize / 8,
        Type::Float(bits) => *bits as usize / 8,
        Type::Id(_) => 8,
        Type::List(..) | Type::Set(..) | Type::Map(..) => 1 + total(&ty.parts()),
        Type::Enum(_) | Type::Option(_) => {
            1 + ty.variants().iter().map(|(_, payload)| total(payload)).max().unwrap()
        }
        _ => total(&ty.parts()),
    }
}
