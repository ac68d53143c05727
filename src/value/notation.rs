//! Values as text.

use std::fmt;

use super::tree::Value;
use crate::support::text::steers_display;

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
        Written(self, value).to_string()
    }

    fn list(self, values: &[Value]) -> impl fmt::Display {
        separated(values.iter().map(move |value| Written(self, value)))
    }
}

/// `Value` has no `Display` of its own, since it may be a secret.
struct Written<'a>(Notation, &'a Value);

impl fmt::Display for Written<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(notation, value) = *self;
        match value {
            Value::Bool(flag) => write!(f, "{flag}"),
            Value::Int(ty, number) => {
                let suffix = if notation == Notation::Plain { "" } else { ty.name() };
                if ty.is_signed() {
                    write!(f, "{}{suffix}", number.cast_signed())
                } else {
                    write!(f, "{number}{suffix}")
                }
            }
            Value::Float(ty, bits) => ty.written(*bits).fmt(f),
            Value::Id(id) => match id.text() {
                Some(text) => write_quoted(text, f),
                None => f.write_str(&id.hex()),
            },
            Value::Text(text) => write_quoted(text, f),
            Value::Array(bits) if notation == Notation::Hex => {
                let digit = |bits: &[Value]| {
                    bits.iter()
                        .rfold(0, |digit, bit| digit << 1 | u8::from(*bit == Value::Bool(true)))
                };
                f.write_str("0x")?;
                bits.chunks(4).rev().try_for_each(|bits| write!(f, "{:x}", digit(bits)))
            }
            Value::Array(values) => write!(f, "[{}]", notation.list(values)),
            Value::Repeat(value, count) => write!(f, "[{}; {count}]", Self(notation, value)),
            Value::Range(ty, from, to) => write!(f, "{from}{ty}..{to}{ty}"),
            Value::Tuple(values) => write!(f, "({})", notation.list(values)),
            Value::Struct(name, fields) => {
                let fields = fields.iter().map(|(field, value)| {
                    fmt::from_fn(move |f| write!(f, "{field}: {}", Self(notation, value)))
                });
                let space = if name.is_empty() { "" } else { " " };
                write!(f, "{name}{space}{{{}}}", separated(fields))
            }
            Value::Enum(name, variant, None) => write!(f, "{name}::{variant}"),
            Value::Enum(name, variant, Some(values)) => {
                write!(f, "{name}::{variant}({})", notation.list(values))
            }
            Value::Sealed(entries) if entries.keys().is_empty() => f.write_str("[]"),
            // Rows are kept as bits, and there may be millions.
            Value::Sealed(_) => f.write_str("[..]"),
            Value::Credential(credential) => Self(notation, &credential.value).fmt(f),
            Value::Option(None) => f.write_str("None"),
            Value::Option(Some(value)) => write!(f, "Some({})", Self(notation, value)),
        }
    }
}

fn write_quoted(text: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    f.write_str("\"")?;
    text.chars().try_for_each(|character| match character {
        '"' | '\\' => write!(f, "\\{character}"),
        _ if steers_display(character) => write!(f, "{}", character.escape_default()),
        _ => write!(f, "{character}"),
    })?;
    f.write_str("\"")
}

/// `items`, with commas between them.
pub(super) fn separated(
    items: impl Iterator<Item = impl fmt::Display> + Clone,
) -> impl fmt::Display {
    fmt::from_fn(move |f| {
        let separators = std::iter::once("").chain(std::iter::repeat(", "));
        separators.zip(items.clone()).try_for_each(|(before, item)| write!(f, "{before}{item}"))
    })
}
