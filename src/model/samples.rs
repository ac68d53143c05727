//! The rows of features from which the ranges of integers are chosen.

use super::error::{Import, ImportError};
use crate::value::{self, Collection, Data, Fields, FloatType, Type, Value};

/// Fewer would leave most real features outside their ranges.
const LEAST_ROWS: usize = 10;
/// Of more, these many are taken at even distances.
const MOST_ROWS: usize = 10_000;

/// The rows without a missing or infinite feature. If the table has a header and the features have
/// `names`, its columns are found by those.
pub(super) fn read(
    table: &Data,
    features: usize,
    names: Option<&[String]>,
    notes: &mut Vec<String>,
) -> Import<Vec<Vec<f32>>> {
    let cell = Type::Option(Type::Float(FloatType::F32).into());
    let names = names.filter(|_| value::header(table).is_ok());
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
