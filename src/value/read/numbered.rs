//! A column that is chosen by its number, in a table that may have no header.

use super::document::Document;
use super::header::{HeadedTable, position};
use super::kinds;
use super::looks::{Look, has_colon_after_email, is_label, separators_after_address};
use super::numbered_header::{is_numbered_header, note_numbered_header};
use super::records::{Record, Rows, Sheet, note_skipped};
use crate::value::fault::{Fault, Read};
use crate::value::format::Format;
use crate::value::types::Type;

/// The table that has the `column`, whose cells are of type `ty` if that is known.
pub(super) fn find<'a>(
    document: Document<'a>,
    column: &str,
    ty: Option<&Type>,
) -> Read<HeadedTable<'a>> {
    let is_numeric = ty.is_some_and(kinds::is_number);
    let by_name = HeadedTable::find(&Sheet::new(document), &[column], is_numeric);
    let Some(position) = position(column) else {
        let is_letter = matches!(column.as_bytes(), [b'A'..=b'Z' | b'a'..=b'z']);
        return by_name.map_err(|fault| match column {
            "0" => fault.with_hint("columns are numbered from 1"),
            _ if is_letter && document.format == Some(Format::Xlsx) => {
                fault.with_hint("in place of a column's letter give its number, such as 1 for A")
            }
            _ => fault,
        });
    };
    // A header may name a column with a number, but a row of data may hold that number too.
    match by_name {
        Ok(table) if position >= table.header.len() => Ok(table),
        Ok(mut table) if may_name_its_columns(&table) => {
            table.notes.push(format!(
                "line {} is taken as a header that has the column's number as a name; if it is \
                 data, add a header above it",
                table.header.line
            ));
            Ok(table)
        }
        by_name => by_number(document, position, ty, by_name.is_ok(), |_| Ok(false)),
    }
}

/// The table that has the column `key`, beside any `fields` of a struct. Those need a header, and so
/// show where it is even if the key has a number.
pub(super) fn find_with_fields<'a>(
    document: Document<'a>,
    key: &str,
    fields: &[&str],
) -> Read<HeadedTable<'a>> {
    let by_key = find(document, key, None);
    if fields.is_empty()
        || position(key).is_none()
        || by_key.as_ref().is_ok_and(|table| table.has_header)
    {
        return by_key;
    }
    HeadedTable::find(&Sheet::new(document), fields, false).or(by_key)
}

fn may_name_its_columns(table: &HeadedTable<'_>) -> bool {
    let (header, (below, _)) = (&table.header, table.rows.top());
    let has_one_number = header.filled().filter(|cell| !is_label(cell.text)).count() == 1;
    // A rank or a flag in the first row goes on in the rows below it, and a column's name does not.
    let goes_on = |column| {
        let number = |row: &Record| position(row.cell(column).text);
        let Some(first) = number(header) else { return false };
        below.first().is_some_and(|(next, _)| number(next) == Some(first + 1))
            || below.iter().any(|(row, _)| number(row) == Some(first))
    };
    let is_data = below.is_empty() || (0..header.len()).any(goes_on);
    is_numbered_header(header, below.first().map(|(row, _)| row))
        || (has_one_number && is_label(header.cell(0).text) && !is_data)
        || (0..header.len()).any(|column| heads(header, &below, column, None))
}

/// Whether `row` has a label in this column, above nothing but numbers, addresses or the like.
fn heads(row: &Record, below: &[(Record, Rows<'_>)], column: usize, ty: Option<&Type>) -> bool {
    let is_data =
        |text| Look::of(text) == Look::Data || ty.is_some_and(|ty| kinds::is_digest(text, ty));
    let cells = below.iter().map(|(row, _)| row.cell(column).text);
    let mut filled = cells.filter(|text| Look::of(text) != Look::Empty).peekable();
    let label = row.cell(column).text;
    is_label(label) && !is_data(label) && filled.peek().is_some() && filled.all(is_data)
}

/// The space or colon that parts the cells, if the `top` rows have none of the usual separators.
fn unusual_separator(sheet: &Sheet<'_>, top: &[(Record, Rows<'_>)]) -> Read<Option<u8>> {
    if sheet.names_its_separator() {
        return Ok(None);
    }
    let mut firsts = top.iter().map(|(row, _)| row.cell(0).text);
    if top.iter().any(|(row, _)| row.len() > 1) {
        let is_in_doubt = firsts.all(has_colon_after_email);
        return if is_in_doubt { Err(sheet.several_separators(':')) } else { Ok(None) };
    }
    match separators_after_address(firsts)[..] {
        [] => Ok(None),
        [only] => Ok(Some(only)),
        _ => Err(sheet.several_separators(':')),
    }
}

/// `is_also_a_name` says that a row at the top has the column's number in a cell. `is_header` judges
/// a first row of labels, if the cells below it in the column do not show that it is one.
pub(super) fn by_number<'a>(
    document: Document<'a>,
    column: usize,
    ty: Option<&Type>,
    is_also_a_name: bool,
    is_header: impl Fn(&Record) -> Read<bool>,
) -> Read<HeadedTable<'a>> {
    document.check_not_foreign()?;
    let (sheet, has_comments) = Sheet::new(document).below_comments();
    let has_text = !ty.is_some_and(kinds::is_number);
    let mut rows = sheet.split(None, has_text)?;
    let (mut top, _) = rows.top();
    if let Some(separator) = unusual_separator(&sheet, &top)? {
        rows = sheet.with_separator(separator).split(None, has_text)?;
        top = rows.top().0;
    }
    let Some(((first, after), below)) = top.split_first() else {
        rows.top().1?;
        return Err(Fault::new("it is empty, or has nothing but comments"));
    };
    let mut notes =
        Vec::from_iter(has_comments.then(|| "the comments at its top are skipped".into()));
    let is_all_labels = first.filled().all(|cell| is_label(cell.text));
    let has_header = is_all_labels && (heads(first, below, column, ty) || is_header(first)?);
    let may_be_header = is_all_labels && (0..first.len()).any(|at| heads(first, below, at, None));
    let names_it = is_also_a_name && first.cells().any(|cell| position(cell.text) == Some(column));
    if has_header {
        notes.extend(note_skipped(&top[..1], "a header"));
    } else if let Some(note) = below.first().and_then(|(row, _)| note_numbered_header(first, row)) {
        notes.push(note);
    } else if may_be_header || names_it {
        notes.push(format!(
            "line {} may be a header, but is read as data; if it is one, choose the column by a \
             name that is no number",
            first.line
        ));
    }
    Ok(HeadedTable {
        header: first.clone(),
        has_header,
        was_found_by_name: false,
        rows: if has_header { *after } else { rows },
        notes,
    })
}
