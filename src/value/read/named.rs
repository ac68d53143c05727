//! Rows that are read by the names of their columns.

use super::cell::LazyMarks;
use super::collected::Collected;
use super::document::Document;
use super::empty_rows::EmptyRows;
use super::header::HeadedTable;
use super::kinds;
use super::numbered;
use super::records::{Record, Sheet};
use crate::value::fault::Read;
use crate::value::notes::Notes;
use crate::value::tree::Value;
use crate::value::types::Type;

/// Each row is the `column` that is chosen, or else a struct.
pub(super) fn read(
    document: Document<'_>,
    column: Option<&str>,
    ty: &Type,
    notes: &mut Notes,
) -> Read<Value> {
    document.check_not_surely_foreign()?;
    let row_type = kinds::of_a_row(ty);
    let (table, reader);
    if let Some(column) = column {
        table = numbered::find(document, column, Some(row_type))?;
        reader = RowReader::of_cell(&table, table.columns(&[column])?[0], row_type);
    } else {
        let names = field_names(row_type);
        let is_numeric = matches!(row_type, Type::Struct(_, fields)
            if fields.iter().all(|(_, ty)| kinds::is_number(ty)));
        table = HeadedTable::find(&Sheet::new(document), &names, is_numeric)?;
        reader = RowReader::of_fields(&table, table.columns(&names)?, row_type);
    }
    let mut items = Collected::new(ty).or_to(document.sink);
    let header_line = table.has_header.then_some(table.header.line);
    let body = table.body(&reader.columns);
    table.rows.fill(&mut items, notes, |rows, items, notes| {
        let mut empty_rows =
            (table.width() == 1).then(|| EmptyRows::new(document.text, ty, header_line));
        body.for_each(rows, |row| {
            empty_rows.iter_mut().for_each(|rows| rows.note_above(row.line, notes));
            items.push(row.line, notes, |notes| reader.read(row, notes))
        })
    })?;
    notes.extend(body.notes());
    items.finish()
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
    pub(super) fn of_cell(table: &HeadedTable<'a>, column: usize, ty: &'a Type) -> Self {
        let marks = table.rows.marks(move |other| other == column);
        Self { columns: vec![column], ty, is_one_cell: true, marks }
    }

    /// `columns` has one for each of the struct's [`field_names`].
    pub(super) fn of_fields(table: &HeadedTable<'a>, columns: Vec<usize>, ty: &'a Type) -> Self {
        let mut is_numeric = vec![false; table.header.len()];
        if let Type::Struct(_, fields) = ty {
            for (column, (_, ty)) in columns.iter().zip(fields.iter()) {
                is_numeric[*column] = kinds::is_number(ty);
            }
        }
        let marks = table.rows.marks(move |column| is_numeric.get(column) == Some(&true));
        Self { columns, ty, is_one_cell: false, marks }
    }

    pub(super) fn read(&self, row: &Record, notes: &mut Notes) -> Read<Value> {
        let (Type::Struct(name, fields), false) = (self.ty, self.is_one_cell) else {
            return row.cell(self.columns[0]).read(self.ty, &self.marks, notes);
        };
        let values = fields.iter().zip(&self.columns).map(|((field, ty), column)| {
            let value = row.cell(*column).read(ty, &self.marks, notes);
            Ok((field.clone(), value.map_err(|fault| fault.in_field(field))?))
        });
        Ok(Value::Struct(name.clone(), values.collect::<Read<_>>()?))
    }
}
