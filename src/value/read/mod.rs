//! The one reader. It follows the parameter's type, which also bounds how deep it goes.
//!
//! Nobody can see that a computation ran on the wrong input, so nothing here guesses: where a text
//! has two readings, that is an error. No error or note holds any part of a value.

mod cell;
mod collected;
mod decimal;
mod form;
mod header;
mod json;
mod lines;
mod looks;
mod marks;
mod named;
#[cfg(feature = "server")]
mod node;
mod positional;
mod records;
mod rows;
mod structured;
mod word;

#[cfg(feature = "server")]
pub(crate) use self::node::read_node;
#[cfg(any(feature = "server", fuzzing, test))]
pub(crate) use self::rows::{Row, read_rows};
use super::data::{Content, Data};
use super::error::LiteralError;
use super::tree::Value;
use super::types::Type;

pub(crate) struct Reading {
    pub(crate) value: Value,
    /// What was left unread, such as other columns, for the owner of the data to see.
    pub(crate) notes: Vec<String>,
}

pub(crate) fn read(data: &Data, ty: &Type) -> Result<Reading, LiteralError> {
    let mut notes = Vec::new();
    let value = match (&*data.content, data.column.as_deref()) {
        (Content::Text(form, text), column) => form::read(text, *form, column, ty, &mut notes)?,
        (Content::Serialized(value), None) => structured::read(&value, ty)?,
        (Content::Serialized(_), Some(_)) => return Err(form::has_no_columns().into()),
    };
    Ok(Reading { value, notes })
}
