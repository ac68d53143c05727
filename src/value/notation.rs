//! Values as text.

use super::tree::Value;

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
    pub(crate) fn write(self, value: &Value) -> String {
        let list = |values: &[Value]| {
            values.iter().map(|value| self.write(value)).collect::<Vec<_>>().join(", ")
        };
        match value {
            Value::Bool(flag) => flag.to_string(),
            Value::Int(ty, number) => {
                let suffix = if self == Self::Plain { "" } else { ty.name() };
                match ty.is_signed() {
                    true => format!("{}{suffix}", number.cast_signed()),
                    false => format!("{number}{suffix}"),
                }
            }
            Value::Array(bits) if self == Self::Hex => {
                let digit = |bits: &[Value]| {
                    bits.iter()
                        .rfold(0, |digit, bit| digit << 1 | u8::from(*bit == Value::Bool(true)))
                };
                bits.chunks(4)
                    .rev()
                    .fold("0x".to_owned(), |text, bits| text + &format!("{:x}", digit(bits)))
            }
            Value::Array(values) => format!("[{}]", list(values)),
            Value::Repeat(value, count) => format!("[{}; {count}]", self.write(value)),
            Value::Range(ty, from, to) => format!("{from}{ty}..{to}{ty}"),
            Value::Tuple(values) => format!("({})", list(values)),
            Value::Struct(name, fields) => {
                let fields: Vec<_> = fields
                    .iter()
                    .map(|(field, value)| format!("{field}: {}", self.write(value)))
                    .collect();
                format!("{name} {{{}}}", fields.join(", "))
            }
            Value::Enum(name, variant, None) => format!("{name}::{variant}"),
            Value::Enum(name, variant, Some(values)) => {
                format!("{name}::{variant}({})", list(values))
            }
            Value::Option(None) => "None".to_owned(),
            Value::Option(Some(value)) => format!("Some({})", self.write(value)),
        }
    }
}
