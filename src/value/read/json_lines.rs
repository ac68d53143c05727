//! JSON Lines: one JSON value to a line.

use std::borrow::Cow;

use zeroize::Zeroizing;

use super::collected::Collected;
use super::document::Document;
use super::header::is_same_name;
use super::json::Json;
use super::structured::{self, Source, View};
use crate::support::text::quoted;
use crate::value::fault::{Fault, Read};
use crate::value::notes::Notes;
use crate::value::serialized::Serialized;
use crate::value::tree::Value;
use crate::value::types::Type;

/// Each line is an item, or has one as its `field`.
pub(super) fn read(
    document: Document<'_>,
    field: Option<&str>,
    ty: &Type,
    notes: &mut Notes,
) -> Read<Value> {
    // A file's name is no proof that its only line is an item, and not the whole value.
    if field.is_none() && !document.is_stated && document.is_one_line() {
        let mut found = Notes::default();
        if let Ok(whole) = super::json::read(document.text, ty, &mut found) {
            notes.absorb(found);
            return Ok(whole);
        }
    }
    if let Some(field) = field {
        let may_have_it = |line: &str| {
            Object::parse(line)
                .and_then(|object| object.find(field))
                .map_or(true, |at| at.is_some())
        };
        let mut is_found = false;
        let search = |piece: Document<'_>| piece.lines().any(|(_, line)| may_have_it(line));
        document.fold(search, |has_it| {
            is_found = has_it;
            !is_found
        })?;
        if !is_found {
            return Err(no_field(field));
        }
    }
    let mut items = Collected::new(ty).or_to(document.sink);
    let item = items.row_type();
    document.fill(&mut items, notes, |piece, items, notes| {
        piece.lines().try_for_each(|(number, line)| {
            let read = |notes: &mut Notes| match field {
                Some(field) => Object::parse(line)?.read_field(field, item, notes),
                None => structured::read(&Json::parse(line)?, item, notes),
            };
            items.push(number, notes, |notes| read(notes).map_err(Fault::unplaced))
        })
    })?;
    items.finish_lines()
}

/// A line whose fields stand for columns, and are named as loosely.
pub(super) struct Object<'a>(Vec<(Cow<'a, str>, Json<'a>)>);

impl<'a> Object<'a> {
    pub(super) fn parse(line: &'a str) -> Read<Self> {
        Self::of_entries(Json::parse_entries(line)?)
    }

    pub(super) fn of(item: Json<'a>) -> Read<Self> {
        if !item.is_object() {
            return Err(Fault::expected("an object"));
        }
        let mut entries = Vec::new();
        item.for_each_entry(|name, value| {
            entries.push((name, value));
            Ok(())
        })?;
        Self::of_entries(entries)
    }

    fn of_entries(entries: Vec<(Json<'a>, Json<'a>)>) -> Read<Self> {
        let named = |(name, value): (Json<'a>, _)| match name.plain_string() {
            Some(name) => Ok((name.into(), value)),
            None => Ok((name.string()?.to_string().into(), value)),
        };
        entries.into_iter().map(named).collect::<Read<_>>().map(Self)
    }

    /// That of a document's first line.
    pub(super) fn first_in(document: Document<'a>) -> Option<Self> {
        Self::parse(document.lines().next()?.1).ok()
    }

    fn find(&self, field: &str) -> Read<Option<usize>> {
        let mut alike = (0..self.0.len()).filter(|at| is_same_name(&self.0[*at].0, field));
        match (alike.next(), alike.next()) {
            (found, None) => Ok(found),
            _ => {
                Err(Fault::expected(format_args!("one field named {}, found more", quoted(field))))
            }
        }
    }

    /// Exports leave out a field that is empty.
    fn read_field(&self, field: &str, ty: &Type, notes: &mut Notes) -> Read<Value> {
        match self.find(field)? {
            Some(at) => structured::read(&self.0[at].1, ty, notes),
            None => structured::read(&&Serialized::Null, ty, notes)
                .map_err(|_| no_field(field).for_missing_value()),
        }
    }

    pub(super) fn key(&self, field: &str) -> Read<Zeroizing<String>> {
        match self.0[self.find(field)?.ok_or_else(|| no_field(field))?].1.view()? {
            View::Text(key) => Ok(key),
            View::Decimal(key) if !key.contains(['.', 'e', 'E']) => Ok(key),
            _ => Err(Fault::expected("text or an integer as the key")),
        }
    }

    /// The value that goes with a key: the chosen `field`, a struct, or the only other field, which
    /// the `first` row must have too.
    pub(super) fn read_beside(
        &self,
        key_field: &str,
        (field, first): (Option<&str>, Option<&Object<'_>>),
        ty: &Type,
        notes: &mut Notes,
    ) -> Read<Value> {
        let is_read = |name: &str| matches!(ty, Type::Struct(_, fields) if fields.wire_index_of(name).is_some());
        let key = self.find(key_field)?.filter(|at| !is_read(&self.0[*at].0));
        let others = (0..self.0.len()).filter(|at| Some(*at) != key).map(|at| &self.0[at]);
        let count = self.0.len() - usize::from(key.is_some());
        match (field, ty, others.clone().next()) {
            (Some(field), ..) if self.find(field)?.is_none() => Err(no_field(field)),
            (Some(field), ..) => self.read_field(field, ty, notes),
            (None, Type::Struct(name, fields), _) => {
                let others = others.map(|(name, value)| (name.to_string().into(), *value));
                structured::read_struct(others.collect(), name, fields, notes)
            }
            (None, _, Some((name, only))) if count == 1 => {
                match first.map(|first| first.find(name)) {
                    Some(Ok(None)) => Err(Fault::expected(
                        "the field that the first row has for its value; choose one as the column",
                    )),
                    _ => structured::read(only, ty, notes),
                }
            }
            _ => Err(Fault::expected(format_args!(
                "one field beside {} for a value of type {ty}, found {count}; choose it as the column",
                quoted(key_field),
            ))),
        }
    }
}

fn no_field(field: &str) -> Fault {
    Fault::expected(format_args!("a field named {}, found none", quoted(field)))
}
