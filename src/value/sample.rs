//! Values to try a function on: the edges of each type, and seeded random ones.

use super::bits::in_order;
use super::float::FloatType;
use super::id::Id;
use super::integer::IntType;
use super::tree::Value;
use super::types::{Collection, Type};

/// The length, or the capacity, that stands in for an open one.
const OPEN_LENGTH: usize = 3;

/// How the numbers of one value are drawn. They share a style, since a large value in which any
/// one number may be huge nearly always overflows.
#[derive(Clone, Copy)]
enum Style {
    Small,
    Edges,
    AnyWidth,
    Mixed,
}

/// It gives the same values on every run.
pub(crate) struct Sampler(blake3::OutputReader);

impl Sampler {
    pub(crate) fn new() -> Self {
        Self(blake3::Hasher::new().finalize_xof())
    }

    pub(crate) fn value(&mut self, ty: &Type) -> Value {
        let style = [Style::Small, Style::Edges, Style::AnyWidth, Style::Mixed][self.below(4)];
        self.styled(ty, style)
    }

    fn bits(&mut self) -> u128 {
        let mut bytes = [0; 16];
        self.0.fill(&mut bytes);
        u128::from_le_bytes(bytes)
    }

    fn below(&mut self, bound: usize) -> usize {
        self.bits() as usize % bound
    }

    fn number(&mut self, ty: IntType, style: Style) -> u128 {
        let size = match style {
            Style::Small => self.below(8) as u128,
            Style::Edges => {
                let (least, most) = (ty.least().cast_unsigned(), ty.most());
                return ty
                    .wrap([0, 1, u128::MAX, least, most, most - 1, most / 2 + 1][self.below(7)]);
            }
            Style::AnyWidth => self.bits() >> (127 - self.below(ty.bits() as usize)),
            Style::Mixed => {
                let style = [Style::Small, Style::Edges, Style::AnyWidth][self.below(3)];
                return self.number(ty, style);
            }
        };
        ty.wrap(if ty.is_signed() && self.below(2) == 1 { size.wrapping_neg() } else { size })
    }

    fn float(&mut self, ty: FloatType, style: Style) -> u64 {
        let sign = (self.below(2) as u64) << (ty.bits() - 1);
        let size = match style {
            Style::Small => ty.nearest(self.below(32) as f64 / 4.0),
            Style::Edges => {
                let named = ["MAX", "MIN_POSITIVE", "EPSILON", "INFINITY", "NAN"];
                let edge = named.get(self.below(7)).and_then(|name| ty.constant(name));
                edge.unwrap_or_else(|| self.below(2) as u64)
            }
            Style::AnyWidth => (self.bits() >> (129 - ty.bits())) as u64,
            Style::Mixed => {
                let style = [Style::Small, Style::Edges, Style::AnyWidth][self.below(3)];
                return self.float(ty, style);
            }
        };
        ty.canonical(sign | size)
    }

    fn items(&mut self, collection: Collection, ty: &Type, most: usize, style: Style) -> Value {
        let is_full = collection == Collection::Array || self.below(4) == 0;
        let len = if is_full { most } else { self.below(most.saturating_add(1)) };
        let items: Vec<_> = (0..len).map(|_| self.styled(ty, style)).collect();
        let sorted = collection.is_sorted().then(|| in_order(collection, &items, ty)).flatten();
        Value::Array(sorted.map(|set| set.into_iter().cloned().collect()).unwrap_or(items))
    }

    fn all(&mut self, types: &[Type], style: Style) -> Vec<Value> {
        types.iter().map(|ty| self.styled(ty, style)).collect()
    }

    fn styled(&mut self, ty: &Type, style: Style) -> Value {
        match ty {
            Type::Bool => Value::Bool(self.below(2) == 1),
            Type::Int(kind) => Value::Int(*kind, self.number(*kind, style)),
            Type::Wide(width) => self.styled(&Type::Array(Box::new(Type::Bool), *width), style),
            Type::Float(kind) => Value::Float(*kind, self.float(*kind, style)),
            Type::Id(kind) => Value::Id(Id::raw(*kind, self.number(IntType::U64, style) as u64)),
            Type::Array(item, len) => self.items(Collection::Array, item, *len, style),
            Type::List(item, capacity) => self.items(Collection::List, item, *capacity, style),
            Type::Set(item, capacity) => self.items(Collection::Set, item, *capacity, style),
            Type::Map(row, capacity) => self.items(Collection::Map, row, *capacity, style),
            Type::Open(collection, item, _) => self.items(*collection, item, OPEN_LENGTH, style),
            Type::Committed(ty) => self.styled(ty, style),
            Type::Sealed(_) => Value::Sealed(Default::default()),
            Type::Tuple(fields) => Value::Tuple(self.all(fields, style)),
            Type::Struct(name, fields) => {
                let values =
                    fields.iter().map(|(field, ty)| (field.clone(), self.styled(ty, style)));
                Value::Struct(name.clone(), values.collect())
            }
            Type::Enum(name, variants) => match variants.get(self.below(variants.len().max(1))) {
                Some(variant) => {
                    let fields = variant.fields.as_ref().map(|fields| self.all(fields, style));
                    Value::Enum(name.clone(), variant.name.clone(), fields)
                }
                // An enum without variants has no value, and this one does not encode as it.
                None => Value::Tuple(Vec::new()),
            },
            Type::Option(payload) => {
                Value::Option((self.below(4) > 0).then(|| Box::new(self.styled(payload, style))))
            }
        }
    }
}
