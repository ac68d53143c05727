//! Values that come as a tree: JSON, the policy's TOML, and Rust's through serde.

use zeroize::Zeroizing;

use super::rows::not_empty;
use super::{decimal, kinds, scalar};
use crate::value::credential;
use crate::value::fault::{Fault, GIVE_CREDENTIAL, Location, Read, counted};
use crate::value::fields::Fields;
use crate::value::float::FloatType;
use crate::value::id::Id;
use crate::value::integer::IntType;
use crate::value::literal;
use crate::value::name::Name;
use crate::value::notes::Notes;
use crate::value::sequence::{Gathered, Sequence, gather_keyed};
use crate::value::serialized::Serialized;
use crate::value::token::FILE_VERSION;
use crate::value::tree::Value;
use crate::value::types::Type;
use crate::value::variants::Variants;

pub(super) type Entries<S> = Vec<(Zeroizing<String>, S)>;

/// One level of a tree.
pub(super) enum View<S> {
    Null,
    Bool(bool),
    Decimal(Zeroizing<String>),
    Float(FloatType, u64),
    Text(Zeroizing<String>),
    Some(S),
    List(Vec<S>),
    Table(Entries<S>),
}

pub(super) trait Source: Sized {
    fn view(&self) -> Read<View<Self>>;

    /// It is asked only for an error, so it may be slow.
    fn place(&self) -> Option<Location>;

    fn read_text(text: &str, ty: &Type, notes: &mut Notes) -> Read<Value> {
        read_text(text, ty, notes)
    }

    fn check_integer(_decimal: &str) -> Read<()> {
        Ok(())
    }
}

pub(super) fn read<S: Source>(source: &S, ty: &Type, notes: &mut Notes) -> Read<Value> {
    read_view(source, ty, notes).map_err(|fault| fault.at_any(source.place()))
}

fn read_view<S: Source>(source: &S, ty: &Type, notes: &mut Notes) -> Read<Value> {
    let some = |value| Value::Option(Some(Box::new(value)));
    match (source.view()?, ty) {
        (View::Some(inner), Type::Committed(_)) => read(&inner, ty, notes),
        (view, Type::Committed(ty)) => read_committed(source, view, ty, notes),
        (View::Text(text), _) => S::read_text(&text, ty, notes),
        (View::Null, Type::Option(_)) => Ok(Value::Option(None)),
        (View::Some(inner), Type::Option(payload)) => read(&inner, payload, notes).map(some),
        (View::Some(inner), _) => read(&inner, ty, notes),
        (_, Type::Option(payload)) => {
            read_hollow(source, ty).map_or_else(|| read(source, payload, notes).map(some), Ok)
        }
        (View::Null, Type::Tuple(types)) if types.is_empty() => Ok(Value::Tuple(Vec::new())),
        (View::Bool(flag), Type::Bool) => Ok(Value::Bool(flag)),
        (View::Decimal(number), Type::Int(kind)) => {
            S::check_integer(&number).and_then(|()| decimal::integer(&number, *kind))
        }
        (View::Decimal(number), Type::Float(kind)) => decimal::float(&number, *kind),
        (View::Decimal(number), Type::Wide(_)) => read_text(&number, ty, notes),
        (View::Decimal(_), Type::Id(_)) => {
            Err(mismatch(ty).with_hint("put the number in quotes, with any `+` or leading zeros"))
        }
        (View::Float(from, bits), _) => read_float(from, bits, ty),
        (View::List(items), Type::Tuple(types)) => {
            read_all(&items, types, ty, notes).map(Value::Tuple)
        }
        (View::Table(entries), Type::Struct(name, fields)) => {
            read_struct(entries, name, fields, notes)
        }
        (View::Table(entries), Type::Enum(name, variants)) => {
            read_enum(&entries, ty, name, variants, notes)
        }
        (view @ (View::List(_) | View::Table(_)), _) if ty.is_keyed() => {
            gather_keyed(ty, notes, |items, notes| gather(&view, items, notes))
        }
        (view @ View::List(_), _) => {
            let mut items = Sequence::of(ty).ok_or_else(|| mismatch(ty))?.gather();
            gather(&view, &mut items, notes)?;
            items.finish("item")
        }
        (View::Null, _) => {
            let hint =
                format!("null, None or an empty cell fits only an `Option`{}", scalar::or_nan(ty));
            Err(mismatch(ty).with_hint(&hint).for_missing_value())
        }
        _ => Err(mismatch(ty)),
    }
}

/// A credential, or else a plain `ty`. `credentials::load` finishes one that is text or is in a file.
fn read_committed<S: Source>(
    source: &S,
    view: View<S>,
    ty: &Type,
    notes: &mut Notes,
) -> Read<Value> {
    let is_member = |name: &str| match ty {
        Type::Struct(_, fields) => fields.wire_index_of(name).is_some(),
        Type::Enum(_, variants) => variants.tag_of(&name.into()).is_some(),
        _ => false,
    };
    let entries = match view {
        View::Text(text) if text.trim_start_matches('\u{feff}').trim_start().starts_with('{') => {
            return Ok(Value::Text(text.trim_start_matches('\u{feff}').to_owned().into()));
        }
        View::Table(entries) => entries,
        _ => return read(source, ty, notes).map_err(|fault| fault.with_hint(GIVE_CREDENTIAL)),
    };
    let get = |name: &str| entries.iter().find(|(key, _)| **key == name).map(|(_, part)| part);
    let missing = |name| Fault::expected(format_args!("a credential's `{name}`"));
    let text = |name| match get(name).ok_or_else(|| missing(name))?.view()? {
        View::Text(text) => Ok(text),
        _ => Err(Fault::expected(format_args!("text for a credential's `{name}`"))),
    };
    if entries.len() == 1 && get("file").is_some() && !is_member("file") {
        return text("file").map(Value::Text);
    }
    // A struct may have fields of these names itself. A JWT starts with `{"` in base64.
    let is_credential = ["token", "salt"].iter().any(|key| get(key).is_some() && !is_member(key))
        || get("salt").is_some() && text("token").is_ok_and(|token| token.starts_with("eyJ"));
    if !is_credential {
        return read(source, ty, notes);
    }
    // Another reader may take the last, and so show its user a token that is not the one sent.
    let is_repeated = |name: &&&str| entries.iter().filter(|(key, _)| **key == ***name).count() > 1;
    if let Some(name) = ["version", "token", "salt", "value"].iter().find(is_repeated) {
        return Err(Fault::new(format_args!("the credential has `{name}` twice")));
    }
    if let Some(version) = get("version")
        && read(version, &Type::Int(IntType::U8), notes).ok() != Some(Value::byte(FILE_VERSION))
    {
        return Err(Fault::new("the credential's `version` is not 1; it may need a later client"));
    }
    let read_value = || {
        let value = read(get("value").ok_or_else(|| missing("value"))?, ty, notes);
        value.map_err(|fault| fault.in_field(&"value".into()))
    };
    let credential = credential::check(&text("token")?, &text("salt")?, ty, read_value)?;
    Ok(Value::Credential(credential.into()))
}

/// Adds the items of a list, or a table's entries to a map.
pub(super) fn gather<S: Source>(
    view: &View<S>,
    items: &mut Gathered<'_>,
    notes: &mut Notes,
) -> Read<()> {
    let Sequence { ty, item, .. } = items.sequence();
    match (view, ty.key_and_value()) {
        (View::List(sources), _) => sources.iter().try_for_each(|source| {
            items.push(|| source.place(), notes, |notes| read_view(source, item, notes))
        }),
        (View::Table(entries), Some((key_type, value_type))) => {
            entries.iter().try_for_each(|(key, source)| {
                let read_entry = |notes: &mut Notes| {
                    Ok((read_key(key, key_type)?, read(source, value_type, notes)?))
                };
                items.insert(|| source.place(), notes, read_entry)
            })
        }
        _ => Err(mismatch(ty)),
    }
}

/// A map's key, which an object can hold only as text.
pub(super) fn read_key(text: &str, ty: &Type) -> Read<Value> {
    read_plain_text(not_empty(text)?, ty).or_else(|fault| match ty {
        Type::Int(kind) => Err(Fault::expected(format_args!("a key that is {}", kind.in_range()))),
        _ if kinds::is_text(ty) => Err(fault),
        _ => literal::read(text, ty, &mut Notes::default()).map_err(Fault::unplaced),
    })
}

/// `Some(None)` and `Some(())`, which `null` cannot tell from `None`, are `{"Some": null}`.
fn read_hollow<S: Source>(source: &S, ty: &Type) -> Option<Value> {
    match (source.view().ok()?, ty) {
        (View::Null, Type::Option(_)) => Some(Value::Option(None)),
        (View::Null, Type::Tuple(types)) if types.is_empty() => Some(Value::Tuple(Vec::new())),
        (View::Table(entries), Type::Option(payload)) => match &entries[..] {
            [(key, inner)] if **key == "Some" => {
                Some(Value::Option(Some(Box::new(read_hollow(inner, payload)?))))
            }
            _ => None,
        },
        _ => None,
    }
}

/// A string is also how JSON holds a number that it has no room or no spelling for.
pub(super) fn read_text(text: &str, ty: &Type, notes: &mut Notes) -> Read<Value> {
    match ty {
        Type::Option(payload) => scalar::optional(read_text(text, payload, notes), notes),
        _ => read_plain_text(text, ty).map_err(|fault| scalar::explain_missing(fault, text, ty)),
    }
}

fn read_plain_text(text: &str, ty: &Type) -> Read<Value> {
    match (ty, decimal::non_finite(text)) {
        (Type::Id(kind), _) => Ok(Value::Id(Id::of_text(*kind, text))),
        (Type::Float(kind), Some(number)) => Ok(Value::Float(*kind, kind.nearest(number))),
        (Type::Int(_) | Type::Float(_) | Type::Wide(_), _) => {
            scalar::check_no_brackets(text, ty)?;
            literal::read(text, ty, &mut Notes::default()).map_err(Fault::unplaced)
        }
        (Type::Enum(name, variants), _) => {
            let variant = variants.tag_of(&text.into()).map(|tag| &variants[tag]);
            let variant = variant.filter(|variant| variant.fields.is_none());
            let variant = variant.ok_or_else(|| mismatch(ty))?;
            Ok(Value::Enum(name.clone(), variant.name.clone(), None))
        }
        _ => {
            let bytes = Sequence::of(ty).filter(|sequence| sequence.takes_text());
            bytes.ok_or_else(|| mismatch(ty))?.text(text)
        }
    }
}

fn read_float(from: FloatType, bits: u64, ty: &Type) -> Read<Value> {
    let number = from.widen(bits);
    match ty {
        Type::Float(kind) => match kind.nearest(number) {
            bits if kind.widen(bits).is_finite() == number.is_finite() => {
                Ok(Value::Float(*kind, bits))
            }
            _ => Err(decimal::too_large(*kind)),
        },
        Type::Int(kind) if number.fract() == 0.0 && number.abs() < from.first_inexact() => {
            decimal::integer(&Zeroizing::new(number.to_string()), *kind)
        }
        Type::Int(kind) if number.fract() == 0.0 => Err(Fault::expected(format_args!(
            "an integer for {kind}, since an {from} of this size may have lost digits"
        ))),
        _ => Err(mismatch(ty)),
    }
}

fn read_all<S: Source>(
    items: &[S],
    types: &[Type],
    within: &Type,
    notes: &mut Notes,
) -> Read<Vec<Value>> {
    if items.len() != types.len() {
        let (wanted, found) = (counted(types.len(), "item"), items.len());
        return Err(Fault::expected(format_args!("{wanted} for {within}, found {found}")));
    }
    let read_one =
        |(index, (item, ty))| read(item, ty, notes).map_err(|fault| fault.in_position(index));
    items.iter().zip(types).enumerate().map(read_one).collect()
}

/// An unknown key is an error, so that a misspelt one cannot leave an `Option` at `None`.
pub(super) fn read_struct<S: Source>(
    entries: Entries<S>,
    name: &Name,
    fields: &Fields,
    notes: &mut Notes,
) -> Read<Value> {
    let mut values = vec![None; fields.len()];
    for (key, source) in &entries {
        let index = fields.wire_index_of(key).filter(|index| values[*index].is_none());
        let unknown = || Fault::expected(fields.each_once(name)).at_any(source.place());
        let index = index.ok_or_else(unknown)?;
        let (field, ty) = &fields[index];
        values[index] = Some(read(source, ty, notes).map_err(|fault| fault.in_field(field))?);
    }
    let complete = |((field, ty), value): (&(Name, Type), Option<Value>)| match (value, ty) {
        (Some(value), _) => Ok((field.clone(), value)),
        (None, Type::Option(_)) => Ok((field.clone(), Value::Option(None))),
        (None, _) => Err(Fault::expected(format_args!("the field `{field}` of {name}"))),
    };
    Ok(Value::Struct(name.clone(), fields.iter().zip(values).map(complete).collect::<Read<_>>()?))
}

fn read_enum<S: Source>(
    entries: &Entries<S>,
    ty: &Type,
    name: &Name,
    variants: &Variants,
    notes: &mut Notes,
) -> Read<Value> {
    let [(key, source)] = &entries[..] else { return Err(mismatch(ty)) };
    let variant = &variants[variants.tag_of(&key[..].into()).ok_or_else(|| mismatch(ty))?];
    let payload = match (variant.fields.as_deref(), source.view()?) {
        (None, View::Null) => Ok(None),
        (Some([only]), _) => read(source, only, notes).map(|value| Some(vec![value])),
        (Some(types), View::List(items)) => read_all(&items, types, ty, notes).map(Some),
        (Some(_), _) => Err(Fault::expected("an array of the variant's fields")),
        (None, _) => Err(mismatch(ty)),
    };
    Ok(Value::Enum(name.clone(), variant.name.clone(), payload.map_err(Fault::in_variant)?))
}

fn mismatch(ty: &Type) -> Fault {
    let what = match ty {
        Type::Bool => "`true` or `false`",
        Type::Int(kind) => return Fault::expected(kind.whole_number()),
        Type::Float(_) | Type::Wide(_) => "a number",
        Type::Id(_) => "text",
        Type::Struct(..) => "an object of its fields",
        _ if ty.key_and_value().is_some() => "an object, or an array of pairs",
        Type::Enum(..) => "a variant, as \"Name\" or {\"Name\": …}",
        Type::Tuple(types) if types.is_empty() => "`null`",
        _ if Sequence::of(ty).is_some_and(Sequence::takes_text) => {
            "an array, or text in double quotes"
        }
        _ => "an array",
    };
    Fault::expected(format_args!("{what}, for a value of type {ty}"))
}

impl Source for &Serialized {
    fn view(&self) -> Read<View<Self>> {
        Ok(match self {
            Serialized::Null => View::Null,
            Serialized::Bool(flag) => View::Bool(*flag),
            Serialized::Integer(number) => View::Decimal(number.clone()),
            Serialized::Float(ty, bits) => View::Float(*ty, **bits),
            Serialized::Text(text) => View::Text(text.clone()),
            Serialized::Some(inner) => View::Some(inner),
            Serialized::List(items) => View::List(items.iter().collect()),
            Serialized::Table(entries) => {
                View::Table(entries.iter().map(|(key, value)| (key.clone(), value)).collect())
            }
        })
    }

    fn place(&self) -> Option<Location> {
        None
    }
}
