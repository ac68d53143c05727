//! Inputs and results: as literals, as words for the Rust side, and as bits for a circuit.

use super::random::Random;
use super::types::{Int, Type, list, tuple, variant};

#[derive(Debug, Clone)]
pub enum Value {
    /// An integer in two's complement, or a boolean.
    Word(u128),
    /// One for each of [`Type::parts`].
    Parts(Vec<Value>),
    Variant(usize, Vec<Value>),
}

impl Value {
    pub fn random(
        ty: &Type,
        random: &mut Random,
        number: &impl Fn(Int, &mut Random) -> u128,
    ) -> Self {
        let all = |types: &[Type], random: &mut Random| {
            types.iter().map(|ty| Self::random(ty, random, number)).collect()
        };
        match ty {
            Type::Bool => Self::Word(random.word() & 1),
            Type::Int(int) => Self::Word(number(*int, random) & int.mask()),
            Type::Enum(_) | Type::Option(_) => {
                let variants = ty.variants();
                // The larger of two draws, since `None` often ends a run early.
                let tag = random.below(variants.len()).max(random.below(variants.len()));
                Self::Variant(tag, all(&variants[tag].1, random))
            }
            _ => Self::Parts(all(&ty.parts(), random)),
        }
    }

    /// The numbers and tags, in the order of declaration.
    pub fn words(&self) -> Vec<u128> {
        let all = |values: &[Self]| values.iter().flat_map(Self::words).collect::<Vec<_>>();
        match self {
            Self::Word(word) => vec![*word],
            Self::Parts(parts) => all(parts),
            Self::Variant(tag, payload) => [vec![*tag as u128], all(payload)].concat(),
        }
    }

    pub fn from_words(ty: &Type, words: &mut impl Iterator<Item = u128>) -> Self {
        match ty {
            Type::Bool | Type::Int(_) => Self::Word(words.next().unwrap()),
            Type::Enum(_) | Type::Option(_) => {
                let tag = words.next().unwrap() as usize;
                let (_, payload) = &ty.variants()[tag];
                Self::Variant(tag, payload.iter().map(|ty| Self::from_words(ty, words)).collect())
            }
            _ => Self::Parts(ty.parts().iter().map(|ty| Self::from_words(ty, words)).collect()),
        }
    }

    /// Without suffixes, and with a struct's fields in alphabetical order.
    pub fn literal(&self, ty: &Type) -> String {
        let all = |values: &[Self], types: &[Type]| -> Vec<_> {
            values.iter().zip(types).map(|(value, ty)| value.literal(ty)).collect()
        };
        match (self, ty) {
            (Self::Word(word), Type::Int(int)) => int.decimal(*word),
            (Self::Word(word), _) => (*word == 1).to_string(),
            (Self::Parts(parts), Type::Struct(item)) => {
                let fields = wire_order(ty).into_iter().map(|index| {
                    let (name, ty) = &item.fields[index];
                    format!("{name}: {}", parts[index].literal(ty))
                });
                format!("{} {{{}}}", item.name, list(fields))
            }
            (Self::Parts(parts), Type::Tuple(fields)) => tuple(&all(parts, fields)),
            (Self::Parts(parts), _) => format!("[{}]", list(all(parts, &ty.parts()))),
            (Self::Variant(tag, payload), _) => {
                let (path, types) = &ty.variants()[*tag];
                variant(path, &all(payload, types))
            }
        }
    }

    /// Bits that stand for this value, as a cheat may send them: with noise in the unused ones,
    /// and any tag past the end for the last variant.
    pub fn dishonest_bits(&self, ty: &Type, random: &mut Random) -> Vec<bool> {
        let highest_first =
            |word: u128, width: usize| (0..width).rev().map(move |bit| (word >> bit) & 1 == 1);
        match self {
            Self::Word(word) => highest_first(*word, width(ty)).collect(),
            Self::Parts(parts) => {
                let types = ty.parts();
                (wire_order(ty).into_iter())
                    .flat_map(|index| parts[index].dishonest_bits(&types[index], random))
                    .collect()
            }
            Self::Variant(tag, payload) => {
                let variants = ty.variants();
                let sent = match tag + 1 == variants.len() {
                    true => random.between(*tag, (1 << tag_width(ty)) - 1),
                    false => *tag,
                };
                let mut bits: Vec<_> = highest_first(sent as u128, tag_width(ty)).collect();
                for (value, ty) in payload.iter().zip(&variants[*tag].1) {
                    bits.extend(value.dishonest_bits(ty, random));
                }
                bits.resize_with(width(ty), || random.percent(50));
                bits
            }
        }
    }
}

fn wire_order(ty: &Type) -> Vec<usize> {
    let mut order: Vec<_> = (0..ty.parts().len()).collect();
    if let Type::Struct(item) = ty {
        order.sort_by_key(|index| item.fields[*index].0);
    }
    order
}

fn tag_width(ty: &Type) -> usize {
    ty.variants().len().next_power_of_two().ilog2() as usize
}

fn width(ty: &Type) -> usize {
    let total = |types: &[Type]| types.iter().map(width).sum::<usize>();
    match ty {
        Type::Bool => 1,
        Type::Int(int) => int.bits as usize,
        Type::Enum(_) | Type::Option(_) => {
            tag_width(ty) + ty.variants().iter().map(|(_, payload)| total(payload)).max().unwrap()
        }
        _ => total(&ty.parts()),
    }
}
