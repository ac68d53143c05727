//! Values to try a function on: the edges of each type, and seeded random ones.

use super::integer::IntType;
use super::tree::Value;
use super::types::Type;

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

    fn all(&mut self, types: &[Type], style: Style) -> Vec<Value> {
        types.iter().map(|ty| self.styled(ty, style)).collect()
    }

    fn styled(&mut self, ty: &Type, style: Style) -> Value {
        match ty {
            Type::Bool => Value::Bool(self.below(2) == 1),
            Type::Int(kind) => Value::Int(*kind, self.number(*kind, style)),
            Type::Wide(width) => self.styled(&Type::Array(Box::new(Type::Bool), *width), style),
            Type::Array(element, len) => {
                Value::Array((0..*len).map(|_| self.styled(element, style)).collect())
            }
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
