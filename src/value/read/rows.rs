//! One value for each key, from a table, JSON Lines or a JSON object. No row is kept once it is handed on.

use std::collections::HashMap;

use super::cell::checked_text;
use super::document::{Document, has_no_columns};
use super::header::{HeadedTable, is_same_name};
use super::json::Json;
use super::named::{RowReader, field_names};
use super::records::Record;
use super::structured::{self, Source};
use super::{json_lines, numbered};
use crate::support::text::quoted;
use crate::value::data::{Content, Data};
use crate::value::error::LiteralError;
use crate::value::fault::{Fault, Location, Read};
use crate::value::format::Format;
use crate::value::notes::Notes;
use crate::value::review::review;
use crate::value::serialized::Serialized;
use crate::value::tree::Value;
use crate::value::types::Type;

#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    pub(crate) key: &'a str,
    /// The key's column is also read for the value.
    #[cfg_attr(not(feature = "issue"), expect(dead_code))]
    pub(crate) is_key_in_value: bool,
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
    let (mut notes, mut refusal) = (Notes::default(), None);
    let column = data.column.as_deref();
    let fields = column.map_or_else(|| field_names(ty), |_| Vec::new());
    let keyed = Keyed::of(data, key_column, &fields, &mut notes)?;
    let has_lines = !matches!(keyed, Keyed::Map(_));
    let is_key_in_value = match &keyed {
        Keyed::Table(table, key) => {
            row_reader(table, (*key, Some(key_column)), column, ty)?.columns.contains(key)
        }
        Keyed::JsonLines(_) => {
            column.iter().chain(&fields).any(|name| is_same_name(name, key_column))
        }
        Keyed::Json(_) | Keyed::Map(_) => false,
    };
    let mut hand_on = |key: &str, line: usize, read: &dyn Fn(&mut Notes) -> Read<Value>| {
        let place = || has_lines.then_some(Location::Line(line));
        let value = notes.at(line - 1, place, |notes| {
            let mut value = read(notes)?;
            review(&mut value, notes).map(|()| value).map_err(|fault| fault.at_any(place()))
        })?;
        refusal = each(Row { key, is_key_in_value, line, value: &value }).err();
        if refusal.is_some() { Err(Fault::new("the row was refused")) } else { Ok(()) }
    };
    let unread = match keyed {
        Keyed::Table(table, key) => {
            let reader = row_reader(&table, (key, Some(key_column)), column, ty)?;
            table.for_each(&[&reader.columns[..], &[key]].concat(), |row| {
                hand_on(key_in(row, key)?, row.line, &|notes| reader.read(row, notes))
            })
        }
        Keyed::JsonLines(document) => {
            let first = json_lines::Object::first_in(document);
            let value = (column, first.as_ref());
            for_each_object(document, key_column, |key, line, object| {
                hand_on(key, line, &|notes| object.read_beside(key_column, value, ty, notes))
            })
            .map(|()| Vec::new())
        }
        _ if column.is_some() => Err(has_no_columns()),
        Keyed::Json(text) => for_each_entry(text, |key, line, json| {
            hand_on(key, line, &|notes| structured::read(&json, ty, notes))
        })
        .map(|()| Vec::new()),
        Keyed::Map(map) => for_each_pair(map, |key, line, value| {
            hand_on(key, line, &|notes| structured::read(&value, ty, notes))
        })
        .map(|()| Vec::new()),
    };
    notes.extend(unread.map_err(|fault| refusal.unwrap_or_else(|| fault.into()))?);
    Ok(notes.finish())
}

impl Data {
    /// The line and the key of each row: the `column` of a table or of JSON Lines, or the keys of
    /// a JSON object. They are the very texts by which a policy's `inputs` finds those rows.
    ///
    /// A key that is empty or occurs twice is an error.
    pub fn keys(&self, column: &str) -> Result<Vec<(usize, String)>, LiteralError> {
        let mut keys = Vec::new();
        let mut add = |key: &str, line| {
            keys.push((line, key.to_owned()));
            Ok(())
        };
        match Keyed::of(self, column, &[], &mut Notes::default())? {
            Keyed::Table(table, key) => {
                let used = [key, table.width() - 1];
                table.for_each(&used, |row| add(key_in(row, key)?, row.line))?;
            }
            Keyed::JsonLines(document) => {
                for_each_object(document, column, |key, line, _| add(key, line))?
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
    Table(HeadedTable<'a>, usize),
    JsonLines(Document<'a>),
    Json(&'a str),
    Map(&'a Serialized),
}

impl<'a> Keyed<'a> {
    /// It ignores the type of the values, so that `Data::keys` finds the same keys as a policy does.
    /// Only a header above a numbered column can take a struct's `fields` to be recognised.
    fn of(data: &'a Data, key_column: &str, fields: &[&str], notes: &mut Notes) -> Read<Self> {
        let document = match &*data.content {
            Content::Serialized(map) => return Ok(Self::Map(map)),
            Content::Text(unpacked) => Document::new(unpacked, data.format, notes)?,
            Content::File(file) => Document::new(file.whole()?, data.format, notes)?,
        };
        if document.format == Some(Format::JsonLines) {
            return Ok(Self::JsonLines(document));
        }
        if document.is_json() {
            return Ok(Self::Json(document.text));
        }
        let table = numbered::find_with_fields(document, key_column, fields);
        let table = table.map_err(|fault| document.check_not_foreign().err().unwrap_or(fault))?;
        let key = table.columns(&[key_column])?[0];
        Ok(Self::Table(table, key))
    }
}

pub(super) fn row_reader<'a>(
    table: &HeadedTable<'a>,
    (key, key_name): (usize, Option<&str>),
    column: Option<&str>,
    ty: &'a Type,
) -> Read<RowReader<'a>> {
    if let Some(column) = column {
        return Ok(RowReader::of_cell(table, table.columns(&[column])?[0], ty));
    }
    if let Type::Struct(..) = ty {
        return Ok(RowReader::of_fields(table, table.columns(&field_names(ty))?, ty));
    }
    let is_a_column =
        |at: &usize| !table.has_header || !table.header.cell(*at).text.trim().is_empty();
    let others: Vec<_> = (0..table.width()).filter(|at| *at != key).filter(is_a_column).collect();
    match others[..] {
        [only] => Ok(RowReader::of_cell(table, only, ty)),
        _ => Err(Fault::expected(format_args!(
            "one column beside {} for a value of type {ty}, found {}; choose it by its {}",
            key_name.map_or("the first".into(), quoted),
            others.len(),
            if table.has_header { "name" } else { "number" },
        ))
        .at_line(table.header.line)),
    }
}

fn key_in(row: &Record, column: usize) -> Read<&str> {
    checked_text(not_empty(row.cell(column).text)?).map(str::trim)
}

pub(super) fn not_empty(key: &str) -> Read<&str> {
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

fn for_each_object<'a>(
    document: Document<'a>,
    key_field: &str,
    mut each: impl FnMut(&str, usize, json_lines::Object<'a>) -> Read<()>,
) -> Read<()> {
    document.lines().try_for_each(|(line, text)| {
        let mut hand_on = || {
            let object = json_lines::Object::parse(text)?;
            each(not_empty(&object.key(key_field)?)?, line, object)
        };
        hand_on().map_err(|fault| fault.unplaced().at_line(line))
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
