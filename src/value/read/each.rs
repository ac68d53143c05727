//! Rows that are each an input of their own. They are read as the items of a list are, but handed on
//! one by one, so that a table, lines and JSON Lines may have any length.

use std::sync::{Mutex, PoisonError};

use super::collected::RowSink;
use super::document::{Document, has_no_columns};
use super::{credentials, form, structured};
use crate::support::mutex::lock;
use crate::value::data::{Content, Data};
use crate::value::error::LiteralError;
use crate::value::fault::{Fault, Read};
use crate::value::file::OpenFile;
use crate::value::format::Format;
use crate::value::notes::Notes;
use crate::value::review::review;
use crate::value::serialized::Serialized;
use crate::value::stream::{Sizes, Stream};
use crate::value::tree::Value;
use crate::value::types::{Collection, Type};

/// Rows are read on one thread, where larger pieces would only take memory.
const SMALL: Sizes = Sizes { head: 256 << 10, piece: 64 << 10 };

/// Gives `each` a value of `ty` for every row, in order, and then gives the notes. An error from
/// `each` ends the reading, and gets the row's place.
pub(crate) fn read_each(
    data: &Data,
    ty: &Type,
    mut each: impl FnMut(Value) -> Result<(), String> + Send,
) -> Result<Vec<String>, LiteralError> {
    if data.key.is_some() {
        return Err(Fault::new("each row is a whole input, so none has a column of keys").into());
    }
    let (mut notes, column) = (Notes::default(), data.column.as_deref());
    let mut each = |mut row| {
        credentials::load(&mut row, ty, &data.folder)?;
        each(row).map_err(Fault::new)
    };
    match &*data.content {
        Content::Serialized(_) if column.is_some() => return Err(has_no_columns().into()),
        Content::Serialized(Serialized::List(rows)) => {
            for (index, row) in rows.iter().enumerate() {
                let read = |notes: &mut Notes| {
                    let mut value = structured::read(&row, ty, notes)?;
                    review(&mut value, notes).and_then(|()| each(value))
                };
                notes.at(index, || None, read).map_err(|fault| fault.in_item(index))?;
            }
        }
        Content::Serialized(_) => return Err(not_rows().into()),
        Content::Text(text) => {
            let document = Document::new(text, data.format, &mut notes)?;
            read_document(document, column, ty, &mut notes, each)?;
        }
        Content::File(file) => read_file(file, data, ty, &mut notes, each)?,
    }
    Ok(notes.finish())
}

fn read_file(
    file: &OpenFile,
    data: &Data,
    ty: &Type,
    notes: &mut Notes,
    each: impl FnMut(Value) -> Read<()> + Send,
) -> Read<()> {
    let column = data.column.as_deref();
    // Long rows need a larger head, which has to hold enough of them to show the format.
    for file in [&file.within(SMALL), file] {
        let Some(stream) = Stream::open(file).map_err(Fault::new)? else { break };
        let mut found = Notes::default();
        match Document::of_stream(&stream, data.format, &mut found) {
            Ok(document) if can_stream(document) => {
                notes.absorb(found);
                return read_document(document, column, ty, notes, each);
            }
            Ok(_) => break,
            Err(_) => {}
        }
    }
    read_document(Document::new(file.whole()?, data.format, notes)?, column, ty, notes, each)
}

fn not_rows() -> Fault {
    Fault::expected("a list of rows")
}

/// Whether it is a literal or JSON, whose rows are the items of one array.
fn is_one_array(document: Document<'_>) -> bool {
    match document.format {
        Some(Format::Json) => true,
        None | Some(Format::Lines) => !document.is_stated && form::is_bracketed(document),
        Some(_) => false,
    }
}

fn can_stream(document: Document<'_>) -> bool {
    !is_one_array(document) && !matches!(document.format, Some(Format::Hex | Format::Hosts))
}

fn read_document(
    document: Document<'_>,
    column: Option<&str>,
    ty: &Type,
    notes: &mut Notes,
    each: impl FnMut(Value) -> Read<()> + Send,
) -> Read<()> {
    if document.text.trim().is_empty() {
        return Err(Fault::new("it is empty"));
    }
    let shared = Mutex::new((each, Numbering::default()));
    let take = |line, row| {
        let (each, numbering) = &mut *lock(&shared);
        numbering.count(line);
        each(row)
    };
    let list = Type::Open(Collection::List, Box::new(ty.clone()), None);
    let mut by_rows = document;
    by_rows.sink = Some(RowSink { ty, take: &take });
    let whole = match document.format {
        _ if column.is_some() || document.is_stated => form::read(by_rows, column, &list, notes),
        _ if is_one_array(document) => form::read(document, None, &list, notes),
        None | Some(Format::Lines) => {
            let format = if form::has_columns(document, ty) { Format::Csv } else { Format::Lines };
            form::read_as(format, by_rows, &list, notes)
        }
        Some(format) => form::read_as(format, by_rows, &list, notes),
    }?;
    let (mut each, numbering) = shared.into_inner().unwrap_or_else(PoisonError::into_inner);
    notes.extend(numbering.note);
    // Text would pass for a list of bytes.
    if matches!(whole, Value::Text(_)) {
        return Err(not_rows());
    }
    let mut rows = whole.items().enumerate();
    rows.try_for_each(|(index, row)| each(row.into_owned()).map_err(|fault| fault.in_item(index)))
}

/// Results go by their rows' numbers, so their owner has to know where those part from the lines.
#[derive(Default)]
struct Numbering {
    rows: u64,
    last_line: Option<usize>,
    note: Option<String>,
}

impl Numbering {
    fn count(&mut self, line: usize) {
        self.rows += 1;
        if self.last_line.replace(line).is_some_and(|last| line > last + 1) && self.note.is_none() {
            self.note = Some(format!(
                "row {} is on line {line}, and not right below the row before it; empty rows and \
                 comments get no number and no result",
                self.rows
            ));
        }
    }
}
