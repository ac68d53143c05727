//! A type as JSON, from which a form can be built and a result's JSON understood.

use serde_json::{Value as Json, json};

use super::sequence::Sequence;
use super::types::{Collection, Type};

impl Type {
    /// Every type has its `kind`, its `name` as a program spells it, and its `bits`. The rest is
    /// listed in the documentation of `Template::shape`.
    pub(crate) fn describe(&self) -> Json {
        let all = |types: &[Type]| types.iter().map(Self::describe).collect::<Vec<_>>();
        let mut description = match self {
            Self::Bool => json!({ "kind": "bool" }),
            // The bounds are text, since JavaScript would round them.
            Self::Int(ty) => json!({
                "kind": "integer",
                "signed": ty.is_signed(),
                "min": ty.least().to_string(),
                "max": ty.most().to_string(),
            }),
            Self::Float(_) => json!({ "kind": "float" }),
            Self::Id(_) => json!({ "kind": "id" }),
            Self::Wide(_) => json!({ "kind": "wide" }),
            Self::Sealed(sealed) => json!({
                "kind": "sealed",
                "key": sealed.key.describe(),
                "item": sealed.value.as_ref().map(Self::describe),
                "length": sealed.capacity,
            }),
            Self::Option(payload) => json!({ "kind": "option", "item": payload.describe() }),
            Self::Committed(ty) => json!({ "kind": "committed", "item": ty.describe() }),
            Self::Tuple(types) => json!({ "kind": "tuple", "items": all(types) }),
            Self::Struct(_, fields) => {
                let fields = fields.as_defined();
                let fields =
                    fields.map(|(name, ty)| json!({ "name": name, "type": ty.describe() }));
                json!({ "kind": "struct", "fields": fields.collect::<Vec<_>>() })
            }
            Self::Enum(_, variants) => {
                let variants = variants.iter().map(|variant| {
                    json!({ "name": variant.name, "items": variant.fields.as_deref().map(all) })
                });
                json!({ "kind": "enum", "variants": variants.collect::<Vec<_>>() })
            }
            Self::Array(..) | Self::List(..) | Self::Set(..) | Self::Map(..) | Self::Open(..) => {
                Sequence::of(self).map(describe_sequence).unwrap_or_default()
            }
        };
        description["name"] = self.to_string().into();
        description["bits"] = self.bits().into();
        description
    }
}

fn describe_sequence(sequence: Sequence<'_>) -> Json {
    json!({
        "kind": match sequence.collection {
            Collection::Array => "array",
            Collection::List => "list",
            Collection::Set => "set",
            Collection::Map => "map",
        },
        "item": sequence.item.describe(),
        "length": sequence.length,
        "constant": if let Type::Open(_, _, name) = sequence.ty { name.as_deref() } else { None },
        "text": sequence.takes_text(),
    })
}
