//! A map, sealed or not, from a text. Its rows are read as those of a policy's `inputs` are.

use serde_json::value::RawValue;

use super::cell::LazyMarks;
use super::document::{Document, has_no_columns};
use super::form::is_bracketed;
use super::header::{HeadedTable, position};
use super::json::Json;
use super::json_lines::Object;
use super::marks::Marks;
use super::named::{RowReader, field_names};
use super::records::{Record, Sheet};
use super::rows::{not_empty, row_reader};
use super::structured::{Source, View};
use super::{bracketed, kinds, numbered, structured};
use crate::value::fault::{Fault, Location, Read};
use crate::value::format::Format;
use crate::value::notes::Notes;
use crate::value::sequence::{Gathered, gather_keyed};
use crate::value::tree::Value;
use crate::value::types::Type;

#[derive(Clone, Copy)]
pub(super) struct MapReader<'a> {
    pub(super) ty: &'a Type,
    pub(super) key_type: &'a Type,
    pub(super) value_type: &'a Type,
    /// The column or field of the keys, if one is chosen.
    pub(super) key: Option<&'a str>,
    /// That of the values.
    pub(super) column: Option<&'a str>,
}

impl MapReader<'_> {
    pub(super) fn read(self, document: Document<'_>, notes: &mut Notes) -> Read<Value> {
        let value = self.read_any(document, notes);
        value.map_err(|fault| document.check_not_foreign().err().unwrap_or(fault))
    }

    fn read_any(self, document: Document<'_>, notes: &mut Notes) -> Read<Value> {
        let (ty, has_columns) = (self.ty, self.key.or(self.column).is_some());
        if document.text.trim().is_empty() {
            return Err(Fault::new(format_args!("it is empty; expected a value of type {ty}")));
        }
        let literal = (!has_columns && !document.is_stated)
            .then(|| bracketed::read_literal(document, ty, notes));
        let not_a_literal = match literal {
            Some(Ok(value)) => return Ok(value),
            literal => literal.and_then(Result::err),
        };
        // One line, as from a command, is far more often a typo than a table of one row.
        let is_typed = document.format.is_none() && !document.text.contains('\n');
        match (document.format, not_a_literal) {
            (Some(Format::JsonLines), _) => self.read_json_lines(document, notes),
            _ if document.is_table() => self.read_table(document, notes),
            (Some(Format::Json), _) if !has_columns => bracketed::read_json(document, ty, notes),
            (_, Some(fault)) if is_bracketed(document) => {
                bracketed::read_json_instead(document, ty, fault, notes)
            }
            (_, Some(fault)) if is_typed => Err(fault),
            (Some(format), _) if document.is_stated && format != Format::Json => {
                Err(Fault::new(format_args!(
                    "the format `{format}` has one item to a line, which does not fit {ty}"
                )))
            }
            _ if document.text.trim_start().starts_with('[') => match self.key {
                Some(field) => self.read_objects(document, field, notes),
                None => Err(Fault::new("choose the field that holds the keys")),
            },
            _ if document.is_json() => Err(has_no_columns()),
            _ => self.read_table(document, notes),
        }
    }

    fn read_table(self, document: Document<'_>, notes: &mut Notes) -> Read<Value> {
        document.check_not_surely_foreign()?;
        let (table, key) = match self.key {
            Some(name) => {
                let fields =
                    self.column.map_or_else(|| field_names(self.value_type), |_| Vec::new());
                let table = numbered::find_with_fields(document, name, &fields)?;
                let key = table.columns(&[name])?[0];
                (table, key)
            }
            None => (self.find_table(document)?, 0),
        };
        let keys = RowReader::of_cell(&table, key, self.key_type);
        let values = row_reader(&table, (key, self.key), self.column, self.value_type)?;
        if self.key.is_none() && values.columns.contains(&key) {
            let fault = Fault::new("the first column holds values; choose the column of the keys");
            return Err(fault.at_line(table.header.line));
        }
        // pandas and R write the rows' numbers there.
        let is_unnamed = || ["", "Unnamed: 0"].contains(&table.header.cell(0).text.trim());
        if self.key.is_none() && table.has_header && is_unnamed() {
            let fault = Fault::new("the first column has no name; choose the column of the keys");
            return Err(fault.at_line(table.header.line));
        }
        let used = [&values.columns[..], &[key]].concat();
        let insert = |row: &Record, items: &mut Gathered<'_>, notes: &mut Notes| {
            not_empty(row.cell(key).text)?;
            let read = |notes: &mut Notes| Ok((keys.read(row, notes)?, values.read(row, notes)?));
            items.insert(|| Some(Location::Line(row.line)), notes, read)
        };
        gather_keyed(self.ty, notes, |items, notes| {
            let body = table.body(&used);
            table.rows.fill(items, notes, |rows, items, notes| {
                body.for_each(rows, |row| insert(row, items, notes))
            })?;
            notes.extend(body.notes());
            Ok(())
        })
    }

    /// The table, if nobody has named its first column.
    fn find_table(self, document: Document<'_>) -> Read<HeadedTable<'_>> {
        let names = match self.column {
            Some(name) => Vec::from_iter(position(name).is_none().then_some(name)),
            None => field_names(self.value_type),
        };
        if !names.is_empty() {
            return HeadedTable::find(&Sheet::new(document), &names, false);
        }
        // As in any table that is read by position, words where a number belongs are a header.
        let is_header = |row: &Record| {
            let value = (self.column.and_then(position).unwrap_or(1), self.value_type);
            let no_marks = LazyMarks::new(Box::new(Marks::default));
            let is_a_name = |(column, ty): (usize, &Type)| {
                let cell = row.cell(column);
                (kinds::is_number(ty) || *ty == Type::Bool)
                    && !cell.text.trim().is_empty()
                    && cell.read(ty, &no_marks, &mut Notes::default()).is_err()
            };
            if is_a_name((0, self.key_type)) || is_a_name(value) {
                return Ok(true);
            }
            let cell = row.cell(value.0);
            let is_a_value = !kinds::is_text(self.value_type)
                && !cell.text.trim().is_empty()
                && cell.read(self.value_type, &no_marks, &mut Notes::default()).is_ok();
            if is_a_value || row.len() == 1 {
                return Ok(false);
            }
            Err(Fault::new(
                "this row may or may not be a header; choose the column of the keys by its name, \
                 or as column 1 if it is not",
            )
            .at_line(row.line))
        };
        numbered::by_number(document, 0, None, false, is_header)
    }

    fn read_object(
        self,
        row: &Object<'_>,
        key_field: &str,
        first: Option<&Object<'_>>,
        notes: &mut Notes,
    ) -> Read<(Value, Value)> {
        let key = structured::read_key(&row.key(key_field)?, self.key_type)?;
        Ok((key, row.read_beside(key_field, (self.column, first), self.value_type, notes)?))
    }

    /// A JSON array with an object for each row.
    fn read_objects(
        self,
        document: Document<'_>,
        key_field: &str,
        notes: &mut Notes,
    ) -> Read<Value> {
        // The head of a stream is no whole array, but has its first item.
        let rest = &document.text.trim_start()[1..];
        let first = serde_json::Deserializer::from_str(rest).into_iter::<&RawValue>().next();
        let first = first.and_then(|item| Object::parse(item.ok()?.get()).ok());
        let insert = |array: Json<'_>, items: &mut Gathered<'_>, notes: &mut Notes| {
            let View::List(rows) = array.view()? else { return Err(Fault::expected("an array")) };
            rows.into_iter().try_for_each(|row| {
                let read = |notes: &mut Notes| {
                    self.read_object(&Object::of(row)?, key_field, first.as_ref(), notes)
                };
                items.insert(|| row.place(), notes, |notes| read(notes).map_err(Fault::unplaced))
            })
        };
        gather_keyed(self.ty, notes, |items, notes| match bracketed::streamed(document) {
            Some((pieces, _)) => bracketed::fill_from_json(pieces, items, notes, &mut None, insert),
            None => insert(Json::parse(document.text)?, items, notes),
        })
    }

    fn read_json_lines(self, document: Document<'_>, notes: &mut Notes) -> Read<Value> {
        let first = Object::first_in(document);
        let insert = |line: usize, text: &str, items: &mut Gathered<'_>, notes: &mut Notes| {
            let place = || Some(Location::Line(line));
            let Some(field) = self.key else {
                // Programs reorder an object's fields, so the first is no more the key than another.
                if text.starts_with('{') || self.column.is_some() {
                    return Err(Fault::new("choose the field that holds the keys").at_line(line));
                }
                let pair = items.item_type();
                let read = |notes: &mut Notes| structured::read(&Json::parse(text)?, pair, notes);
                return items.push(place, notes, |notes| read(notes).map_err(Fault::unplaced));
            };
            let read = |notes: &mut Notes| {
                self.read_object(&Object::parse(text)?, field, first.as_ref(), notes)
            };
            items.insert(place, notes, |notes| read(notes).map_err(Fault::unplaced))
        };
        gather_keyed(self.ty, notes, |items, notes| {
            document.fill(items, notes, |piece, items, notes| {
                piece.lines().try_for_each(|(line, text)| insert(line, text, items, notes))
            })
        })
    }
}
