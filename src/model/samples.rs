//! The rows of features from which the ranges of integers are chosen.

use super::error::{Import, ImportError};
use super::names;
use super::pipeline::Network;
use crate::value::{self, Collection, Data, Fields, FloatType, Type, Value};

/// Fewer would leave most real features outside their ranges.
const LEAST_ROWS: usize = 10;
/// Of more, these many are taken at even distances.
const MOST_ROWS: usize = 10_000;

/// The rows without a missing or infinite feature. If the table has a header, its columns are found by
/// the features' `names`, or else are its named ones in their order.
pub(super) fn read(
    table: &Data,
    features: usize,
    names: Option<&[String]>,
    notes: &mut Vec<String>,
) -> Import<Vec<Vec<f32>>> {
    let cell = Type::Option(Type::Float(FloatType::F32).into());
    let names = match (value::header(table), names) {
        (Err(_), _) => None,
        (Ok(_), Some(names)) => Some(names.to_vec()),
        (Ok(_), None) => Some(names::columns(table, features)?),
    };
    let fields = names.map(|names| {
        Fields::in_order_of_definition(
            names.iter().map(|name| (name[..].into(), cell.clone())).collect(),
        )
    });
    let row = fields.clone().map_or(Type::Array(cell.into(), features), |fields| {
        Type::Struct("Features".into(), fields)
    });
    let reading = value::read(table, &Type::Open(Collection::List, row.into(), None))
        .map_err(ImportError::Samples)?;
    notes.extend(reading.notes);

    let number = |cell: &Value| match cell {
        Value::Option(Some(inner)) if let Value::Float(_, bits) = **inner => {
            Some(f32::from_bits(bits as u32)).filter(|number| number.is_finite())
        }
        _ => None,
    };
    let whole = |row: &Value| match (row, &fields) {
        (Value::Struct(_, cells), Some(fields)) => {
            fields.wire_indices().map(|at| number(&cells[at].1)).collect()
        }
        _ => row.items().map(|cell| number(&cell)).collect::<Option<Vec<_>>>(),
    };
    let rows: Vec<_> = reading.value.items().filter_map(|row| whole(&row)).collect();
    if rows.len() < LEAST_ROWS {
        return Err(ImportError::TooFewSamples { found: rows.len(), least: LEAST_ROWS });
    }
    let stride = rows.len().div_ceil(MOST_ROWS);
    Ok(rows.into_iter().step_by(stride).collect())
}

/// Notes on features whose samples are likely to be wrong, or to give too narrow a range.
pub(super) fn doubts(rows: &[Vec<f32>], network: &Network) -> Vec<String> {
    let (mut constant, mut far) = (Vec::new(), Vec::new());
    let first_layer = network.layers().next().expect("there is a last layer");
    for (at, offset) in network.offsets.iter().enumerate() {
        let values = || rows.iter().map(|row| row[at]);
        let (low, high) = (values().fold(f32::MAX, f32::min), values().fold(f32::MIN, f32::max));
        if first_layer.iter().all(|unit| unit.weights[at] == 0.0) {
            continue;
        } else if low == high {
            constant.push(at + 1);
        } else if *offset != 0.0 && (offset - low.midpoint(high)).abs() > 1.5 * (high - low) {
            far.push(at + 1);
        }
    }
    let doubts = [
        (constant, "never vary, so a client's value far from theirs will count as a near one"),
        (far, "are far from what the model's scaler was fitted on; check the order of the columns"),
    ];
    let note = |(features, doubt): (Vec<usize>, &str)| {
        let more = if features.len() > 10 { " and more" } else { "" };
        let numbers = Vec::from_iter(features.iter().take(10).map(usize::to_string)).join(", ");
        format!("the features at these positions {doubt}: {numbers}{more}")
    };
    doubts.into_iter().filter(|(features, _)| !features.is_empty()).map(note).collect()
}
