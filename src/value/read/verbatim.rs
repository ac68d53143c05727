//! The formats `raw` and `hex`, in which a line has one reading.

use super::collected::Collected;
use super::document::Document;
use super::kinds::{self, without_option};
use super::numbered;
use super::scalar;
use crate::value::fault::{Fault, Read};
use crate::value::id::Id;
use crate::value::missing::Missing;
use crate::value::notes::{Finding, Notes};
use crate::value::sequence::Sequence;
use crate::value::text::visible;
use crate::value::tree::Value;
use crate::value::types::Type;

/// A hash fills its array or has at least this many digits, unlike the first of `0a:0b:0c`.
const MIN_DIGEST: usize = 16;

fn collect(ty: &Type) -> Collected<'_> {
    if kinds::is_text(ty) { Collected::single(ty) } else { Collected::new(ty) }
}

fn bytes_of(ty: &Type) -> Option<Sequence<'_>> {
    Sequence::of(without_option(ty)).filter(|sequence| sequence.takes_text())
}

/// `value` in as many `Some` as `ty` has.
fn wrapped(value: Value, ty: &Type) -> Value {
    match ty {
        Type::Option(payload) => Value::Option(Some(Box::new(wrapped(value, payload)))),
        _ => value,
    }
}

pub(super) fn read_raw(document: Document<'_>, ty: &Type, notes: &mut Notes) -> Read<Value> {
    let mut items = collect(ty).or_to(document.sink);
    let item = items.row_type();
    document.fill(&mut items, notes, |piece, items, _| {
        for (number, line) in piece.written_lines().filter(|(_, line)| !line.is_empty()) {
            let value = match (without_option(item), bytes_of(item)) {
                (Type::Id(_), _) if visible(line).is_empty() => continue,
                (Type::Id(kind), _) => Ok(Value::Id(Id::of_text(*kind, line))),
                (_, Some(bytes)) => bytes.verbatim(line),
                _ => {
                    return Err(Fault::new(format_args!(
                        "`raw` is for ids and bytes, not for {ty}"
                    )));
                }
            };
            items.keep(number, value.map(|value| wrapped(value, item)))?;
        }
        Ok(())
    })?;
    items.finish_lines()
}

pub(super) fn read_hex(
    document: Document<'_>,
    column: Option<&str>,
    ty: &Type,
    notes: &mut Notes,
) -> Read<Value> {
    let mut items = collect(ty).or_to(document.sink);
    let item = items.row_type();
    let bytes = bytes_of(item);
    let bytes =
        bytes.ok_or_else(|| Fault::new(format_args!("`hex` is for bytes, not for {ty}")))?;
    let mut push = |line, text: &str, notes: &mut Notes| {
        items.push(line, notes, |notes| match (read_digits(visible(text), bytes, notes), item) {
            (Err(fault), Type::Option(_)) => scalar::optional(Err(fault), notes),
            (value, _) => value.map(|value| wrapped(value, item)),
        })
    };
    let Some(column) = column else {
        let is_comment = |line: &str| line.starts_with(['#', ';']) || line.starts_with("//");
        for (number, line) in document.lines().filter(|(_, line)| !is_comment(line)) {
            push(number, line, notes)?;
        }
        return items.finish_lines();
    };
    let table = numbered::find(document, column, Some(item))?;
    let used = table.columns(&[column])?;
    let unread = table.for_each(&used, |row| push(row.line, row.cell(used[0]).text, notes))?;
    notes.extend(unread);
    items.finish()
}

/// Lists of hashes have a count or a file's name after each.
fn read_digits(text: &str, bytes: Sequence<'_>, notes: &mut Notes) -> Read<Value> {
    if Missing::Word.includes(text) {
        return Err(Fault::expected("hex digits, found a missing value").for_missing_value());
    }
    match text.split_once([':', ' ', '\t']) {
        Some((digits, _)) if digits.len() >= MIN_DIGEST || bytes.digest(digits).is_some() => {
            notes.count(Finding::AfterDigest);
            bytes.hex(digits)
        }
        _ => bytes.hex(text),
    }
}
