//! The part of a result that one party learns, and how it is read from that party's bits alone.

use std::collections::BTreeSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::bits::decode;
use super::error::OutputError;
use super::fields::Fields;
use super::name::Name;
use super::selection::Selection;
use super::tree::Value;
use super::types::Type;
use crate::support::text::{quoted, suggest};

/// Results that wait in a store hold this as JSON, so that form must stay readable.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct OutputView {
    /// Whether the first bit says that the program panicked.
    has_flag: bool,
    /// The type of the bits after that flag.
    #[serde(rename = "type")]
    ty: Type,
    /// If that is a tuple of some items of a tuple or an array, their positions.
    positions: Option<Vec<usize>>,
}

/// The bits of each of `types`, which lie end to end.
fn ranges<'a>(types: impl Iterator<Item = &'a Type>) -> Vec<Range<usize>> {
    let next = |end: &mut usize, ty: &Type| Some(std::mem::replace(end, *end + ty.bits())..*end);
    types.scan(0, next).collect()
}

fn of_struct(
    name: &Name,
    fields: &Fields,
    wanted: &[String],
) -> Result<(Type, Vec<Range<usize>>), String> {
    let find = |field: &String| {
        fields.wire_index_of(field).ok_or_else(|| {
            let hint = match field.parse::<usize>() {
                Ok(_) => "; a struct's fields go by their names".into(),
                Err(_) if field == "all" => "; for the whole result, `all` is not in a list".into(),
                Err(_) if field.contains(',') => "; give each field as an item of a list".into(),
                Err(_) => suggest(field, fields.iter().map(|(field, _)| &**field)),
            };
            format!("the result, of type {}, has no field {}{hint}", quoted(name), quoted(field))
        })
    };
    let chosen = wanted.iter().map(find).collect::<Result<BTreeSet<_>, _>>()?;
    let all = ranges(fields.iter().map(|(_, ty)| ty));
    let kept = fields
        .wire_indices()
        .filter(|index| chosen.contains(index))
        .map(|index| fields[index].clone());
    Ok((
        Type::Struct(name.clone(), kept.collect()),
        chosen.iter().map(|index| all[*index].clone()).collect(),
    ))
}

/// Each has one spelling, so that two lists of them can be compared as text.
fn positions(wanted: &[String], len: usize) -> Result<Vec<usize>, String> {
    let find = |text: &String| {
        let position = text
            .parse()
            .ok()
            .filter(|position: &usize| *position < len && position.to_string() == *text);
        position.ok_or_else(|| {
            format!("the result has {len} positions, counted from 0, and {} is none", quoted(text))
        })
    };
    Ok(wanted.iter().map(find).collect::<Result<BTreeSet<_>, _>>()?.into_iter().collect())
}

impl OutputView {
    /// Also gives the outputs that hold it, in rising order. With `has_flag`, output 0 is the panic
    /// flag, which goes to whoever learns anything, and the value follows it.
    pub(crate) fn of(
        result: &Type,
        has_flag: bool,
        selection: &Selection,
    ) -> Result<(Self, Vec<u32>), String> {
        let (ty, positions, ranges) = match (selection, result) {
            (Selection::All, _) => (result.clone(), None, ranges([result].into_iter())),
            (Selection::Fields(wanted), Type::Struct(name, fields)) => {
                let (ty, ranges) = of_struct(name, fields, wanted)?;
                (ty, None, ranges)
            }
            (Selection::Fields(wanted), Type::Tuple(types)) => {
                let (chosen, all) = (positions(wanted, types.len())?, ranges(types.iter()));
                let (types, ranges) =
                    chosen.iter().map(|at| (types[*at].clone(), all[*at].clone())).unzip();
                (Type::Tuple(types), Some(chosen), ranges)
            }
            (Selection::Fields(wanted), Type::Array(item, len)) => {
                let (chosen, bits) = (positions(wanted, *len)?, item.bits());
                let ranges = chosen.iter().map(|at| at * bits..(at + 1) * bits).collect();
                (Type::Tuple(vec![(**item).clone(); chosen.len()]), Some(chosen), ranges)
            }
            _ if selection.is_empty() => (Type::UNIT, Some(Vec::new()), Vec::new()),
            _ => {
                return Err(format!(
                    "the result, of type {}, has no fields to choose from; write `all`, and not in a list",
                    quoted(&result.to_string())
                ));
            }
        };
        let value = ranges.into_iter().flatten().map(|bit| (bit + usize::from(has_flag)) as u32);
        let has_flag = has_flag && !selection.is_empty();
        Ok((
            Self { has_flag, ty, positions },
            has_flag.then_some(0).into_iter().chain(value).collect(),
        ))
    }

    #[cfg(feature = "server")]
    pub(crate) fn bits(&self) -> usize {
        usize::from(self.has_flag) + self.ty.bits()
    }

    /// Some fields of a struct are a struct of that name. Some positions are one without a name.
    pub(crate) fn decode(&self, mut bits: &[bool]) -> Result<(Value, Type), OutputError> {
        if self.has_flag && *bits.split_off_first().ok_or(OutputError::Malformed)? {
            return Err(OutputError::HiddenPanic);
        }
        match (decode(bits, &self.ty)?, &self.ty, &self.positions) {
            (Value::Tuple(values), Type::Tuple(types), Some(positions)) => {
                let names = || positions.iter().map(|position| Name::from(&*position.to_string()));
                let mut values: Vec<_> = names().zip(values).collect();
                values.sort_by(|(a, _), (b, _)| str::cmp(a, b));
                let fields = names().zip(types.iter().cloned()).collect();
                Ok((Value::Struct("".into(), values), Type::Struct("".into(), fields)))
            }
            (value, ty, _) => Ok((value, ty.clone())),
        }
    }
}
