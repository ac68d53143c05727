//! Rows that are read by the names of their columns.

use super::cell::{self, LazyMarks};
use super::collected::Collected;
use super::header::Table;
use super::records::{Record, Sheet};
use crate::value::fault::Read;
use crate::value::tree::Value;
use crate::value::types::Type;

/// Each row is the `column` that is chosen, or else a struct.
pub(super) fn read(
    sheet: &Sheet<'_>,
    column: Option<&str>,
    ty: &Type,
    notes: &mut Vec<String>,
) -> Read<Value> {
    let row_type = cell::of_a_row(ty);
    let names = column.map_or_else(|| field_names(row_type), |column| vec![column]);
    let is_numeric = match (column, row_type) {
        (None, Type::Struct(_, fields)) => fields.iter().all(|(_, ty)| cell::is_number(ty)),
        _ => cell::is_number(row_type),
    };
    let table = Table::find(sheet, &names, is_numeric)?;
    let columns = table.columns(&names)?;
    let reader = match column {
        Some(_) => RowReader::of_cell(&table, columns[0], row_type),
        None => RowReader::of_fields(&table, columns, row_type),
    };
    let mut rows = Collected::new(ty);
    notes.extend(table.for_each(&reader.columns, |row| rows.push(row.line, reader.read(row)))?);
    rows.finish()
}

/// In wire order. Only a struct has any.
pub(super) fn field_names(ty: &Type) -> Vec<&str> {
    match ty {
        Type::Struct(_, fields) => fields.iter().map(|(name, _)| &**name).collect(),
        _ => Vec::new(),
    }
}

pub(super) struct RowReader<'a> {
    /// Those that it reads.
    pub(super) columns: Vec<usize>,
    ty: &'a Type,
    is_one_cell: bool,
    marks: LazyMarks<'a>,
}

impl<'a> RowReader<'a> {
    pub(super) fn of_cell(table: &Table<'a>, column: usize, ty: &'a Type) -> Self {
        let marks = table.rows.marks(move |other| other == column);
        Self { columns: vec![column], ty, is_one_cell: true, marks }
    }

    /// `columns` has one for each of the struct's [`field_names`].
    pub(super) fn of_fields(table: &Table<'a>, columns: Vec<usize>, ty: &'a Type) -> Self {
        let mut is_numeric = vec![false; table.header.len()];
        if let Type::Struct(_, fields) = ty {
            for (column, (_, ty)) in columns.iter().zip(fields.iter()) {
                is_numeric[*column] = cell::is_number(ty);
            }
        }
        let marks = table.rows.marks(move |column| is_numeric.get(column) == Some(&true));
        Self { columns, ty, is_one_cell: false, marks }
    }

    pub(super) fn read(&self, row: &Record) -> Read<Value> {
        let (Type::Struct(name, fields), false) = (self.ty, self.is_one_cell) else {
            return row.cell(self.columns[0]).read(self.ty, &self.marks);
        };
        let values = fields.iter().zip(&self.columns).map(|((field, ty), column)| {
            let value = row.cell(*column).read(ty, &self.marks);
            Ok((field.clone(), value.map_err(|fault| fault.in_field(field))?))
        });
        Ok(Value::Struct(name.clone(), values.collect::<Read<_>>()?))
    }
}
