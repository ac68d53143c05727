//! Which reader a text goes to.

use super::comments::is_comment;
use super::document::{Document, has_no_columns};
use super::looks::Look;
use super::records::Sheet;
use super::{
    bracketed, cell, hosts, json, json_lines, kinds, lines, named, positional, verbatim, word,
};
use crate::value::fault::{Fault, Read};
use crate::value::format::Format;
use crate::value::notes::Notes;
use crate::value::sequence::Sequence;
use crate::value::tree::Value;
use crate::value::types::Type;

pub(super) fn read(
    document: Document<'_>,
    column: Option<&str>,
    ty: &Type,
    notes: &mut Notes,
) -> Read<Value> {
    let value = match (column, document.format.filter(|_| document.is_stated)) {
        (Some(column), _) => read_column(document, column, ty, notes),
        (None, Some(format)) => read_as(format, document, ty, notes),
        (None, None) => read_by_shape(document, ty, notes),
    };
    // If the file has another format altogether, say so, since the reader's own error would not.
    let may_be_a_file = Sequence::of(ty).is_some() || !document.is_one_line();
    value.map_err(|fault| {
        document.check_not_foreign().err().filter(|_| may_be_a_file).unwrap_or(fault)
    })
}

pub(super) fn read_as(
    format: Format,
    document: Document<'_>,
    ty: &Type,
    notes: &mut Notes,
) -> Read<Value> {
    if document.text.trim().is_empty() && format != Format::Raw {
        return Err(Fault::new(format_args!("it is empty; expected a value of type {ty}")));
    }
    match format {
        Format::Json => bracketed::read_json(document, ty, notes),
        Format::JsonLines => json_lines::read(document, None, ty, notes),
        Format::Csv | Format::Tsv | Format::Xlsx => read_table(document, ty, notes),
        Format::Lines => lines::read(document, ty, notes),
        Format::Hosts => hosts::read(document, ty, notes),
        Format::Hex => verbatim::read_hex(document, None, ty, notes),
        Format::Raw => verbatim::read_raw(document, ty, notes),
    }
}

fn read_column(document: Document<'_>, column: &str, ty: &Type, notes: &mut Notes) -> Read<Value> {
    match document.format {
        Some(Format::JsonLines) => json_lines::read(document, Some(column), ty, notes),
        Some(Format::Hex) => verbatim::read_hex(document, Some(column), ty, notes),
        _ if document.is_json() || document.is_stated && !document.is_table() => {
            Err(has_no_columns())
        }
        _ if !document.is_table() && is_bracketed(document) => {
            named::read(document, Some(column), ty, notes).map_err(|_| {
                Fault::new(
                    "it looks like JSON, in which a column can be chosen only if each line is one \
                     object and none is a comment",
                )
            })
        }
        _ => named::read(document, Some(column), ty, notes),
    }
}

fn read_by_shape(document: Document<'_>, ty: &Type, notes: &mut Notes) -> Read<Value> {
    let text = document.text;
    // A literal means the same in a file of any name. In a table, though, quotes enclose a cell,
    // and brackets may mean that a number is negative.
    let marks: &[char] = if kinds::is_number(ty) { &['"', '('] } else { &['"'] };
    if document.is_table() && text.trim_start().starts_with(marks) {
        return read_table(document, ty, notes);
    }
    let not_a_literal = match bracketed::read_literal(document, ty, notes) {
        Ok(value) => return Ok(value),
        Err(fault) if text.trim().is_empty() => return Err(fault),
        Err(fault) => fault,
    };
    match document.format {
        Some(format @ (Format::Json | Format::JsonLines | Format::Csv | Format::Tsv)) => {
            read_as(format, document, ty, notes)
        }
        _ if is_bracketed(document) => {
            bracketed::read_json_instead(document, ty, not_a_literal, notes)
                .map_err(|fault| with_hint_at_lines(fault, document, ty))
        }
        _ => read_loose(document, ty, not_a_literal, notes),
    }
}

/// Text that is no literal, and starts with no bracket.
fn read_loose(
    document: Document<'_>,
    ty: &Type,
    not_a_literal: Fault,
    notes: &mut Notes,
) -> Read<Value> {
    let (text, is_one_line) = (document.text, document.is_one_line());
    if kinds::is_integer(ty) {
        cell::check_lone_integer(text)?;
    }
    let sequence = Sequence::of(ty).filter(|sequence| !(is_one_line && sequence.takes_text()));
    let Some(sequence) = sequence else {
        return match ty {
            Type::Struct(..) if !is_one_line && !text.contains('{') => {
                read_table(document, ty, notes)
            }
            _ => json::read_instead(text, ty, not_a_literal, notes)
                .or_else(|fault| word::read(text, ty).unwrap_or(Err(fault))),
        };
    };
    if kinds::is_text(sequence.item) && hosts::is_one(document)? {
        return hosts::read(document, ty, notes);
    }
    let has_columns = has_columns(document, sequence.item);
    let read_items = if has_columns { read_table } else { lines::read };
    if document.format.is_some() || !is_one_line {
        return read_items(document, ty, notes);
    }
    // One line, as from a command, is far more often a typo than a collection of one item.
    let is_data = Look::of(text) == Look::Data || kinds::is_digest(text, sequence.item);
    let is_one_item = word::is_bare(text.trim())
        && (text.ends_with('\n') || !kinds::is_text(sequence.item) || is_data);
    if has_columns || !is_one_item {
        return Err(not_a_literal);
    }
    read_items(document, ty, notes).or(Err(not_a_literal))
}

/// Whether a text of no known format is a table of these items, and not one to a line.
pub(super) fn has_columns(document: Document<'_>, item: &Type) -> bool {
    let sheet = Sheet::new(document);
    matches!(item, Type::Struct(..))
        || positional::has_columns(&sheet, item)
        || sheet.names_its_separator()
}

fn read_table(document: Document<'_>, ty: &Type, notes: &mut Notes) -> Read<Value> {
    if let Type::Struct(..) = kinds::of_a_row(ty) {
        return named::read(document, None, ty, notes);
    }
    document.check_not_foreign()?;
    positional::read(&Sheet::new(document), document.sink, ty, notes)
}

/// A literal or JSON with a mistake in it must not be read as lines of text.
pub(super) fn is_bracketed(document: Document<'_>) -> bool {
    let is_above = |line: &&str| line.trim().is_empty() || is_comment(line.trim());
    let above = document.text.split_inclusive('\n').take_while(is_above).map(str::len).sum();
    let start = document.text[above..].trim_start_matches(|c: char| c.is_whitespace() || c == '(');
    ["[", "//", "/*"].iter().any(|opening| start.starts_with(opening)) || json::opens_object(start)
}

/// For lines of text of which the first only happens to start with a bracket or a comment.
fn with_hint_at_lines(fault: Fault, document: Document<'_>, ty: &Type) -> Fault {
    let is_closed = document
        .ending()
        .trim_end_matches(|c: char| c.is_whitespace() || c == '\u{feff}')
        .ends_with(']');
    if document.is_one_line() || is_closed || !kinds::is_text(kinds::of_a_row(ty)) {
        return fault;
    }
    fault.with_hint(
        "it starts like a literal or a comment, so if each line is an item, give the format \
         `lines` or `raw`",
    )
}
