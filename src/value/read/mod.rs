//! The one reader. It follows the parameter's type, which also bounds how deep it goes.
//!
//! Nobody can see that a computation ran on the wrong input, so nothing here guesses: where a text
//! has two readings, that is an error or a note. No error or note holds any part of a value.

mod cell;
mod collected;
mod comments;
mod decimal;
mod document;
mod empty_rows;
mod form;
mod header;
mod hosts;
mod json;
mod json_lines;
mod kinds;
mod lines;
mod looks;
mod marks;
mod named;
#[cfg(feature = "server")]
mod node;
mod numbered;
mod numbered_header;
mod positional;
mod records;
mod rows;
mod scalar;
mod structured;
mod verbatim;
mod word;

use self::document::{Document, has_no_columns};
pub use self::header::plain_name;
pub(super) use self::looks::Look;
#[cfg(feature = "server")]
pub(crate) use self::node::read_node;
#[cfg(any(feature = "server", fuzzing, test))]
pub(crate) use self::rows::{Row, read_rows};
use super::data::{Content, Data};
use super::error::LiteralError;
use super::fault::Fault;
use super::format::Format;
use super::notes::Notes;
use super::review::review;
use super::tree::Value;
use super::types::Type;

pub(crate) struct Reading {
    pub(crate) value: Value,
    /// What was left unread or may be misread, for the owner of the data to see.
    pub(crate) notes: Vec<String>,
}

pub(crate) fn read(data: &Data, ty: &Type) -> Result<Reading, LiteralError> {
    let (column, mut notes) = (data.column.as_deref(), Notes::default());
    let mut value = match &*data.content {
        Content::Text(unpacked) => {
            form::read(Document::new(unpacked, data.format, &mut notes)?, column, ty, &mut notes)?
        }
        Content::Serialized(_) if column.is_some() => return Err(has_no_columns().into()),
        Content::Serialized(_) if data.format.is_some() => {
            return Err(Fault::new("a format can be given only for a text or a file").into());
        }
        Content::Serialized(value) => structured::read(&value, ty, &mut notes)?,
    };
    if data.format != Some(Format::Raw) {
        review(&mut value, &mut notes)?;
    }
    Ok(Reading { value, notes: notes.finish() })
}
