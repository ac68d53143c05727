//! One value for each key, from a table or a JSON object. No row is kept once it is handed on.

use std::collections::HashMap;

use super::cell::checked_text;
use super::form::{has_no_columns, is_json};
use super::header::Table;
use super::json::Json;
use super::named::{RowReader, field_names};
use super::records::{Record, Sheet};
use super::structured::{self, Source};
use crate::support::text::quoted;
use crate::value::data::{Content, Data};
use crate::value::error::LiteralError;
use crate::value::fault::{Fault, Read};
use crate::value::serialized::Serialized;
use crate::value::tree::Value;
use crate::value::types::Type;

#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    pub(crate) key: &'a str,
    /// For an entry of a Rust map, its position counted from 1.
    pub(crate) line: usize,
    pub(crate) value: &'a Value,
}

/// Gives the notes. It holds no keys, so a key that occurs twice is for `each` to refuse.
pub(crate) fn read_rows(
    data: &Data,
    key_column: &str,
    ty: &Type,
    mut each: impl FnMut(Row<'_>) -> Result<(), LiteralError>,
) -> Result<Vec<String>, LiteralError> {
    let mut refusal = None;
    let mut hand_on = |key: &str, line, value: Read<Value>| {
        refusal = each(Row { key, line, value: &value? }).err();
        if refusal.is_some() { Err(Fault::new("the row was refused")) } else { Ok(()) }
    };
    let notes = match Keyed::of(data, key_column)? {
        Keyed::Table(table, key) => {
            let reader = row_reader(&table, key, data.column.as_deref(), ty)?;
            let used = [&reader.columns[..], &[key]].concat();
            let read = |row: &Record| hand_on(key_in(row, key)?, row.line, reader.read(row));
            table.for_each(&used, read)
        }
        _ if data.column.is_some() => Err(has_no_columns()),
        Keyed::Json(text) => {
            for_each_entry(text, |key, line, json| hand_on(key, line, structured::read(&json, ty)))
                .map(|()| Vec::new())
        }
        Keyed::Map(map) => {
            for_each_pair(map, |key, line, value| hand_on(key, line, structured::read(&value, ty)))
                .map(|()| Vec::new())
        }
    };
    notes.map_err(|fault| refusal.unwrap_or_else(|| fault.into()))
}

impl Data {
    /// The line and the key of each row: the cells of the `column` of a CSV or TSV, or the keys of
    /// a JSON object. They are the very texts by which a policy's `inputs` finds those rows.
    ///
    /// A key that is empty or occurs twice is an error.
    pub fn keys(&self, column: &str) -> Result<Vec<(usize, String)>, LiteralError> {
        let mut keys = Vec::new();
        let mut add = |key: &str, line| {
            keys.push((line, key.to_owned()));
            Ok(())
        };
        match Keyed::of(self, column)? {
            Keyed::Table(table, key) => {
                let used = [key, table.header.width() - 1];
                table.for_each(&used, |row| add(key_in(row, key)?, row.line))?;
            }
            Keyed::Json(text) => for_each_entry(text, |key, line, _| add(key, line))?,
            Keyed::Map(map) => for_each_pair(map, |key, line, _| add(key, line))?,
        }
        let mut lines = HashMap::with_capacity(keys.len());
        for (line, key) in &keys {
            if let Some(first) = lines.insert(key, line) {
                let fault = Fault::expected(format_args!("a new key, found that of line {first}"));
                return Err(fault.at_line(*line).into());
            }
        }
        Ok(keys)
    }
}

enum Keyed<'a> {
    /// With the column of the keys.
    Table(Table<'a>, usize),
    Json(&'a str),
    Map(&'a Serialized),
}

impl<'a> Keyed<'a> {
    /// It knows no type, so that keys come out the same with one and without.
    fn of(data: &'a Data, key_column: &str) -> Read<Self> {
        Ok(match &*data.content {
            Content::Serialized(map) => Self::Map(map),
            Content::Text(form, text) if is_json(text, *form) => Self::Json(text),
            Content::Text(form, text) => {
                let table = Table::find(&Sheet::new(text, *form), &[key_column], false)?;
                let key = table.columns(&[key_column])?[0];
                Self::Table(table, key)
            }
        })
    }
}

fn row_reader<'a>(
    table: &Table<'a>,
    key: usize,
    column: Option<&str>,
    ty: &'a Type,
) -> Read<RowReader<'a>> {
    if let Some(column) = column {
        return Ok(RowReader::of_cell(table, table.columns(&[column])?[0], ty));
    }
    if let Type::Struct(..) = ty {
        return Ok(RowReader::of_fields(table, table.columns(&field_names(ty))?, ty));
    }
    let others: Vec<_> = table.header.filled().filter(|cell| cell.column != key).collect();
    match others[..] {
        [only] => Ok(RowReader::of_cell(table, only.column, ty)),
        _ => Err(Fault::expected(format_args!(
            "one column beside {} for a value of type {ty}, found {}; choose it by its name",
            quoted(table.header.cell(key).text),
            others.len(),
        ))
        .at_line(table.header.line)),
    }
}

fn key_in(row: &Record, column: usize) -> Read<&str> {
    checked_text(not_empty(row.cell(column).text)?).map(str::trim)
}

fn not_empty(key: &str) -> Read<&str> {
    if key.trim().is_empty() { Err(Fault::expected("a key, found an empty one")) } else { Ok(key) }
}

fn not_an_object() -> Fault {
    Fault::expected("an object with a value for each key")
}

fn for_each_entry<'a>(
    text: &'a str,
    mut each: impl FnMut(&str, usize, Json<'a>) -> Read<()>,
) -> Read<()> {
    let object = Json::parse(text)?;
    if !object.is_object() {
        return Err(not_an_object().at_any(object.place()));
    }
    let (mut counted_to, mut line) = (0, 1);
    object.for_each_entry(|key, value| {
        line += text[counted_to..key.offset()].matches('\n').count();
        counted_to = key.offset();
        let key = key.string()?;
        each(not_empty(&key).map_err(|fault| fault.at_line(line))?, line, value)
    })
}

fn for_each_pair<'a>(
    map: &'a Serialized,
    mut each: impl FnMut(&str, usize, &'a Serialized) -> Read<()>,
) -> Read<()> {
    let Serialized::Table(entries) = map else { return Err(not_an_object()) };
    entries.iter().enumerate().try_for_each(|(index, (key, value))| {
        not_empty(key).and_then(|key| each(key, index + 1, value)).map_err(|f| f.in_item(index))
    })
}
