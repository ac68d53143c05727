//! Inputs and results: as literals, as words for the Rust side, and as bits for a circuit.

use std::collections::HashSet;

use super::random::Random;
use super::types::{Int, Type, list, tuple, variant};

#[derive(Debug, Clone)]
pub enum Value {
    /// An integer in two's complement, a boolean, or the bits of a float or an id.
    Word(u128),
    /// One for each of [`Type::parts`].
    Parts(Vec<Value>),
    Variant(usize, Vec<Value>),
    /// Those of a list, a set or a map.
    Items(Vec<Value>),
}

/// Few, so that two sets have some in common.
const IDS: [u64; 9] = [0, 1, 2, 1 << 32, 0x1234_5678_9abc_def0, !0 >> 1, 1 << 63, !1, !0];

/// What programs write in quotes. Inputs often have their ids.
pub const TEXTS: [&str; 3] = ["DE", "de", "Fr-7"];

/// For a text in ASCII.
pub fn id_of(kind: &str, text: &str) -> u64 {
    let text = if kind == "CaselessId" { text.to_ascii_lowercase() } else { text.into() };
    let key = blake3::derive_key("tandem_http_server id v1", text.as_bytes());
    u64::from_be_bytes(*key.first_chunk().unwrap())
}

fn float(bits: u32, random: &mut Random) -> u128 {
    let special =
        [0.0, -0.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN, 1e-42, 3e38, -1e-310, 1e308];
    let number = match random.below(8) {
        0 => random.pick(&special),
        1 => return random.word() >> (128 - bits),
        2 | 3 => random.below(9) as f64 - 3.0,
        _ => f64::from(random.word() as i16) / 100.0,
    };
    if bits == 32 { (number as f32).to_bits().into() } else { number.to_bits().into() }
}

fn float_literal(word: u128, bits: u32) -> String {
    match bits {
        32 => format!("{:?}", f32::from_bits(word as u32)),
        _ => format!("{:?}", f64::from_bits(word as u64)),
    }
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
            Type::Float(bits) => Self::Word(float(*bits, random)),
            Type::Id(kind) if random.percent(35) => {
                Self::Word(id_of(kind, random.pick(&TEXTS)).into())
            }
            Type::Id(_) => Self::Word(random.pick(&IDS).into()),
            Type::List(_, capacity) | Type::Set(_, capacity) | Type::Map(_, capacity) => {
                let len = random.between(0, *capacity).max(random.between(0, *capacity));
                let mut items: Vec<_> = all(&ty.parts()[..len], random);
                if !matches!(ty, Type::List(..)) {
                    items.sort_by_key(|item| item.key_in(ty));
                    items.dedup_by_key(|item| item.key_in(ty));
                }
                Self::Items(items)
            }
            Type::SealedRows(_, capacity) => {
                let len = random.between(0, *capacity).max(random.between(0, *capacity));
                let (mut rows, mut keys): (Vec<_>, _) =
                    (all(&ty.parts()[..len], random), HashSet::new());
                rows.retain(|row| keys.insert(row.words()[0]));
                Self::Items(rows)
            }
            Type::Enum(_) | Type::Option(_) => {
                let variants = ty.variants();
                // The larger of two draws, since `None` often ends a run early.
                let tag = random.below(variants.len()).max(random.below(variants.len()));
                Self::Variant(tag, all(&variants[tag].1, random))
            }
            _ => Self::Parts(all(&ty.parts(), random)),
        }
    }

    /// The rank of an item of a set, or that of the key of a row of a map.
    fn key_in(&self, collection: &Type) -> Vec<u128> {
        match (self, collection) {
            (Self::Parts(row), Type::Map(ty, _)) => row[0].rank(&ty.parts()[0]),
            _ => self.rank(&collection.parts()[0]),
        }
    }

    /// As a cheat may send it, with each map shuffled. Where there is room, a key comes again with the
    /// value of another row.
    pub fn with_unsorted_maps(&self, ty: &Type, random: &mut Random) -> Self {
        match (self, ty) {
            (Self::Items(rows), Type::Map(_, capacity)) => {
                let mut rows = rows.clone();
                if random.percent(50) {
                    random.shuffle(&mut rows);
                }
                if (1..*capacity).contains(&rows.len())
                    && let at = random.below(rows.len())
                    && let (Self::Parts(row), Self::Parts(other)) = (&rows[at], random.pick(&rows))
                {
                    rows.insert(at + 1, Self::Parts(vec![row[0].clone(), other[1].clone()]));
                }
                Self::Items(rows)
            }
            (Self::Parts(parts), _) => Self::Parts(
                parts
                    .iter()
                    .zip(ty.parts())
                    .map(|(part, ty)| part.with_unsorted_maps(&ty, random))
                    .collect(),
            ),
            _ => self.clone(),
        }
    }

    /// Sorts the items of a set as Rust does.
    fn rank(&self, ty: &Type) -> Vec<u128> {
        let all = |values: &[Self], types: &[Type]| -> Vec<_> {
            values.iter().zip(types).flat_map(|(value, ty)| value.rank(ty)).collect()
        };
        match (self, ty) {
            (Self::Word(word), Type::Int(int)) => {
                vec![word ^ u128::from(int.signed) << (int.bits - 1)]
            }
            (Self::Word(word), _) => vec![*word],
            (Self::Parts(parts) | Self::Items(parts), _) => all(parts, &ty.parts()),
            (Self::Variant(tag, payload), _) => {
                [vec![*tag as u128], all(payload, &ty.variants()[*tag].1)].concat()
            }
        }
    }

    /// The numbers, lengths and tags, in the order of declaration.
    pub fn words(&self) -> Vec<u128> {
        let all = |values: &[Self]| values.iter().flat_map(Self::words).collect::<Vec<_>>();
        match self {
            Self::Word(word) => vec![*word],
            Self::Parts(parts) => all(parts),
            Self::Items(items) => [vec![items.len() as u128], all(items)].concat(),
            Self::Variant(tag, payload) => [vec![*tag as u128], all(payload)].concat(),
        }
    }

    pub fn from_words(ty: &Type, words: &mut impl Iterator<Item = u128>) -> Self {
        match ty {
            Type::Bool | Type::Int(_) | Type::Float(_) | Type::Id(_) => {
                Self::Word(words.next().unwrap())
            }
            Type::List(item, _) | Type::Set(item, _) | Type::Map(item, _) => {
                let len = words.next().unwrap();
                Self::Items((0..len).map(|_| Self::from_words(item, words)).collect())
            }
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
            (Self::Word(word), Type::Float(bits)) => float_literal(*word, *bits),
            (Self::Word(word), Type::Id(_)) => format!("{word:#018x}"),
            (Self::Word(word), _) => (*word == 1).to_string(),
            (Self::Parts(parts), Type::Struct(item)) => {
                let fields = wire_order(ty).into_iter().map(|index| {
                    let (name, ty) = &item.fields[index];
                    format!("{name}: {}", parts[index].literal(ty))
                });
                format!("{} {{{}}}", item.name, list(fields))
            }
            (Self::Parts(parts), Type::Committed(held)) => parts[0].literal(held),
            (Self::Parts(parts), Type::Tuple(fields)) => tuple(&all(parts, fields)),
            (Self::Parts(parts) | Self::Items(parts), _) => {
                format!("[{}]", list(all(parts, &ty.parts())))
            }
            (Self::Variant(tag, payload), _) => {
                let (path, types) = &ty.variants()[*tag];
                variant(path, &all(payload, types))
            }
        }
    }

    /// Bits that stand for this value, as a cheat may send them: with noise in the unused ones,
    /// any tag past the end for the last variant, any length past the capacity, and any NaN.
    pub fn dishonest_bits(&self, ty: &Type, random: &mut Random) -> Vec<bool> {
        let highest_first =
            |word: u128, width: usize| (0..width).rev().map(move |bit| (word >> bit) & 1 == 1);
        match self {
            Self::Word(word) if self.literal(ty) == "NaN" => {
                highest_first(word | random.word(), width(ty)).collect()
            }
            Self::Word(word) => highest_first(*word, width(ty)).collect(),
            Self::Items(items) => {
                let (types, len_width) = (ty.parts(), len_width(ty));
                let sent = if items.len() == types.len() {
                    random.between(items.len(), (1 << len_width) - 1)
                } else {
                    items.len()
                };
                let mut bits: Vec<_> = highest_first(sent as u128, len_width).collect();
                items.iter().for_each(|item| bits.extend(item.dishonest_bits(&types[0], random)));
                bits.resize_with(width(ty), || random.percent(50));
                bits
            }
            Self::Parts(parts) => {
                let types = ty.parts();
                (wire_order(ty).into_iter())
                    .flat_map(|index| parts[index].dishonest_bits(&types[index], random))
                    .collect()
            }
            Self::Variant(tag, payload) => {
                let variants = ty.variants();
                let sent = if tag + 1 == variants.len() {
                    random.between(*tag, (1 << tag_width(ty)) - 1)
                } else {
                    *tag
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

fn len_width(ty: &Type) -> usize {
    ty.parts().len().ilog2() as usize + 1
}

fn width(ty: &Type) -> usize {
    let total = |types: &[Type]| types.iter().map(width).sum::<usize>();
    match ty {
        Type::Bool => 1,
        Type::Int(int) => int.bits as usize,
        Type::Float(bits) => *bits as usize,
        Type::Id(_) => 64,
        Type::List(..) | Type::Set(..) | Type::Map(..) => len_width(ty) + total(&ty.parts()),
        Type::Enum(_) | Type::Option(_) => {
            tag_width(ty) + ty.variants().iter().map(|(_, payload)| total(payload)).max().unwrap()
        }
        _ => total(&ty.parts()),
    }
}
