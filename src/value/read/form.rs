//! Which form a text is in.

use super::looks::Look;
use super::records::Sheet;
use super::{cell, json, lines, named, positional, word};
use crate::value::data::Form;
use crate::value::fault::{Fault, Read};
use crate::value::literal;
use crate::value::sequence::Sequence;
use crate::value::tree::Value;
use crate::value::types::Type;

pub(super) fn read(
    text: &str,
    form: Form,
    column: Option<&str>,
    ty: &Type,
    notes: &mut Vec<String>,
) -> Read<Value> {
    if let Some(column) = column {
        if is_json(text, form) {
            return Err(has_no_columns());
        }
        return named::read(&Sheet::new(text, form), Some(column), ty, notes);
    }
    // A literal means the same in a file of any name. In a table, though, quotes enclose a cell,
    // and brackets may mean that a number is negative.
    let marks: &[char] = if cell::is_number(ty) { &['"', '('] } else { &['"'] };
    let not_a_literal = match literal::read(text, ty) {
        Ok(_) if form.is_table() && text.trim_start().starts_with(marks) => {
            return read_table(&Sheet::new(text, form), ty, notes);
        }
        Ok(value) => return Ok(value),
        Err(fault) if text.trim().is_empty() => return Err(fault),
        Err(fault) => fault,
    };
    match form {
        Form::Json => json::read(text, ty),
        Form::Csv | Form::Tsv => read_table(&Sheet::new(text, form), ty, notes),
        _ if is_bracketed(text) => json::read_instead(text, ty, not_a_literal),
        _ => read_loose(text, form, ty, not_a_literal, notes),
    }
}

/// Text that is no literal, and starts with no bracket.
fn read_loose(
    text: &str,
    form: Form,
    ty: &Type,
    not_a_literal: Fault,
    notes: &mut Vec<String>,
) -> Read<Value> {
    if cell::is_integer(ty) {
        cell::check_lone_integer(text)?;
    }
    let is_one_line = !text.trim().contains(['\n', '\r']);
    let sheet = Sheet::new(text, form);
    let sequence = Sequence::of(ty).filter(|sequence| !(is_one_line && sequence.takes_text()));
    let Some(sequence) = sequence else {
        return match ty {
            Type::Struct(..) if !is_one_line && !text.contains('{') => {
                read_table(&sheet, ty, notes)
            }
            _ => json::read_instead(text, ty, not_a_literal)
                .or_else(|fault| word::read(text, ty).unwrap_or(Err(fault))),
        };
    };
    let has_columns = matches!(sequence.item, Type::Struct(..))
        || positional::has_columns(&sheet, sequence.item)
        || sheet.names_its_separator();
    let mut read_items = || match has_columns {
        true => read_table(&sheet, ty, notes),
        false => lines::read(text, form, sequence),
    };
    let is_one_item = word::is_bare(text.trim())
        && (text.ends_with('\n') || !cell::is_text(sequence.item) || Look::of(text) == Look::Data);
    match form {
        // One line, as from a command, is far more often a slip than a collection of one item.
        Form::Unknown if is_one_line => match !has_columns && is_one_item {
            true => read_items().or(Err(not_a_literal)),
            false => Err(not_a_literal),
        },
        _ => read_items(),
    }
}

fn read_table(sheet: &Sheet<'_>, ty: &Type, notes: &mut Vec<String>) -> Read<Value> {
    match cell::of_a_row(ty) {
        Type::Struct(..) => named::read(sheet, None, ty, notes),
        _ => positional::read(sheet, ty, notes),
    }
}

/// A literal or JSON with a mistake in it must not be read as lines of text.
fn is_bracketed(text: &str) -> bool {
    let start = text.trim_start_matches(|c: char| c.is_whitespace() || c == '(');
    ["[", "//", "/*"].iter().any(|opening| start.starts_with(opening)) || json::opens_object(start)
}

pub(super) fn is_json(text: &str, form: Form) -> bool {
    form == Form::Json || !form.is_table() && json::opens_object(text)
}

pub(super) fn has_no_columns() -> Fault {
    Fault::new("a column can be chosen only in CSV or TSV")
}
