//! The one reader. It follows the parameter's type, which also bounds how deep it goes.
//!
//! Nobody can see that a computation ran on the wrong input, so nothing here guesses: where a text
//! has two readings, that is an error or a note. No error or note holds any part of a value.

mod bracketed;
mod cell;
mod collected;
mod comments;
mod credentials;
mod decimal;
mod document;
#[cfg(all(feature = "client", not(target_arch = "wasm32")))]
mod each;
mod empty_rows;
mod form;
mod header;
mod hosts;
mod json;
mod json_lines;
mod kinds;
mod lines;
mod looks;
mod map;
mod marks;
mod named;
#[cfg(feature = "server")]
mod node;
mod numbered;
mod numbered_header;
mod pieces;
mod positional;
mod records;
mod rows;
mod scalar;
mod structured;
mod verbatim;
mod word;

use self::document::{Document, has_no_columns};
#[cfg(all(feature = "client", not(target_arch = "wasm32")))]
pub(crate) use self::each::read_each;
pub use self::header::plain_name;
pub(super) use self::looks::Look;
use self::map::MapReader;
#[cfg(feature = "server")]
pub(crate) use self::node::read_node;
#[cfg(feature = "server")]
pub(crate) use self::rows::Row;
#[cfg(any(feature = "server", feature = "issue", fuzzing, test))]
pub(crate) use self::rows::read_rows;
use super::data::{Content, Data};
use super::error::LiteralError;
use super::fault::{Fault, Read};
use super::format::Format;
use super::notes::Notes;
use super::review::review;
use super::stream::Stream;
use super::tree::Value;
use super::types::Type;

#[derive(Clone)]
pub(crate) struct Reading {
    pub(crate) value: Value,
    /// What was left unread or may be misread, for the owner of the data to see.
    pub(crate) notes: Vec<String>,
}

pub(crate) fn read(data: &Data, ty: &Type) -> Result<Reading, LiteralError> {
    let (Some(kept), Type::Sealed(wanted)) = (&data.kept, ty) else { return read_anew(data, ty) };
    if let Some((known, reading @ Reading { value: Value::Sealed(entries), .. })) = kept.get()
        && (&known.key, &known.value) == (&wanted.key, &wanted.value)
        && entries.keys().len() <= wanted.most_rows()
    {
        return Ok(reading.clone());
    }
    read_anew(data, ty).inspect(|reading| _ = kept.set(((**wanted).clone(), reading.clone())))
}

fn read_anew(data: &Data, ty: &Type) -> Result<Reading, LiteralError> {
    let mut notes = Notes::default();
    let mut value = match &*data.content {
        Content::Text(text) => {
            read_text(Document::new(text, data.format, &mut notes)?, data, ty, &mut notes)?
        }
        Content::File(file) => {
            let is_streamed = matches!(ty, Type::Sealed(_)) && cfg!(not(target_arch = "wasm32"));
            let stream = if is_streamed { Stream::open(file).map_err(Fault::new)? } else { None };
            let workbook;
            let document = match &stream {
                Some(stream) => Document::of_stream(stream, data.format, &mut notes)?,
                // A collection's rows must be those of the file's present fingerprint.
                None if is_streamed => {
                    workbook = file.unpack().map_err(Fault::new)?;
                    Document::new(&workbook, data.format, &mut notes)?
                }
                None => Document::new(file.whole()?, data.format, &mut notes)?,
            };
            read_text(document, data, ty, &mut notes)?
        }
        Content::Serialized(_) if data.column.is_some() || data.key.is_some() => {
            return Err(has_no_columns().into());
        }
        Content::Serialized(_) if data.format.is_some() => {
            return Err(Fault::new("a format can be given only for a text or a file").into());
        }
        Content::Serialized(value) => structured::read(&value, ty, &mut notes)?,
    };
    credentials::load(&mut value, ty, &data.folder)?;
    if data.format != Some(Format::Raw) {
        review(&mut value, &mut notes)?;
    }
    Ok(Reading { value, notes: notes.finish() })
}

/// The names in a table's header. A first column without one is left out: pandas and R write the
/// rows' numbers there.
#[cfg(feature = "import")]
pub(crate) fn header(data: &Data) -> Result<Vec<String>, LiteralError> {
    let unpacked = match &*data.content {
        Content::Text(text) => text,
        Content::File(file) => file.whole()?,
        Content::Serialized(_) => return Err(has_no_columns().into()),
    };
    let document = Document::new(unpacked, data.format, &mut Notes::default())?;
    document.check_not_surely_foreign()?;
    Ok(header::names(&records::Sheet::new(document))?)
}

fn read_text(document: Document<'_>, data: &Data, ty: &Type, notes: &mut Notes) -> Read<Value> {
    let (key, column) = (data.key.as_deref(), data.column.as_deref());
    match (ty, ty.key_and_value()) {
        // A credential is an object, so this is a plain value, which may be a table.
        (Type::Committed(plain), _) if column.is_none() && !json::opens_object(document.text) => {
            read_text(document, data, plain, notes)
        }
        (_, Some((key_type, value_type))) => {
            MapReader { ty, key_type, value_type, key, column }.read(document, notes)
        }
        _ if key.is_none() => form::read(document, column, ty, notes),
        (Type::Sealed(_), _) if column.is_none() || column == key => {
            form::read(document, key, ty, notes)
        }
        (Type::Sealed(_), _) => Err(Fault::new(format_args!(
            "{ty} has keys and no values, so only one column can be chosen"
        ))),
        _ => Err(Fault::new(format_args!(
            "a column of keys can be chosen only for a `Map`, a `SealedMap` or a `SealedSet`, not for {ty}"
        ))),
    }
}
