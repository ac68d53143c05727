//! One item to a line.

use super::cell::{Cell, LazyMarks};
use super::collected::Collected;
use super::comments::{Comments, has_marker};
use super::document::Document;
use super::empty_rows::EmptyRows;
use super::kinds;
use super::looks::{Look, is_label, is_several, separators_after_address};
use super::marks::Marks;
use super::structured;
use crate::value::fault::{Fault, Read};
use crate::value::literal;
use crate::value::notes::{Finding, Notes};
use crate::value::sequence::Sequence;
use crate::value::tree::Value;
use crate::value::types::Type;

const SEPARATORS: [char; 3] = [',', ';', '|'];

pub(super) fn read(document: Document<'_>, ty: &Type, notes: &mut Notes) -> Read<Value> {
    let foreign = document.check_not_foreign()?;
    notes.extend(foreign.map(|format| format!("each line is read as an item, but {format}")));
    let is_one_text = document.is_one_line() && Sequence::of(ty).is_some_and(Sequence::takes_text);
    let items = if is_one_text { Collected::single(ty) } else { Collected::new(ty) };
    let mut items = items.or_to(document.sink);
    let item = items.row_type();
    let comments = Comments::of(document, kinds::is_text(item))?;
    if !document.is_stated && kinds::is_text(item) {
        refuse_header(document, comments, item)?;
        notes.extend(note_columns(values(document, comments).map(|(_, line)| line)));
    }
    let marks = LazyMarks::new(Box::new(move || {
        let observe = |piece: Document<'_>| {
            let mut marks = Marks::default();
            values(piece, comments).for_each(|(_, line)| marks.observe(0, line));
            marks
        };
        let mut marks = Marks::default();
        let outcome = document.fold(observe, |later| {
            marks.absorb(later);
            true
        });
        outcome.map(|()| marks).unwrap_or_default()
    }));
    // Among comments, blank lines set groups apart.
    let may_be_a_column = !document.is_stated && !comments.has_whole_lines();
    document.fill(&mut items, notes, |piece, items, notes| {
        if !document.is_stated {
            note_dropped(piece, comments, item, notes);
        }
        let mut empty_rows = may_be_a_column.then(|| EmptyRows::new(piece.text, ty, None));
        values(piece, comments).try_for_each(|(number, line)| {
            empty_rows.iter_mut().for_each(|rows| rows.note_above(number, notes));
            items.push(number, notes, |notes| read_line(line, document, item, &marks, notes))
        })
    })?;
    items.finish_lines()
}

/// The lines that are not empty without their comments.
fn values(
    document: Document<'_>,
    comments: Comments,
) -> impl Iterator<Item = (usize, &str)> + Clone {
    let has_comments = has_marker(document.text);
    let strip = move |line| if has_comments { comments.strip(line).0 } else { line };
    let lines = document.lines().map(move |(number, line)| (number, strip(line)));
    lines.filter(|(_, line)| !line.is_empty())
}

fn read_line(
    line: &str,
    document: Document<'_>,
    ty: &Type,
    marks: &LazyMarks<'_>,
    notes: &mut Notes,
) -> Read<Value> {
    let is_text = kinds::is_text(ty);
    if is_text && line.starts_with('"') {
        let text = literal::read_text(line).map_err(|fault| {
            fault.unplaced().with_hint("the format `raw` takes each line as it stands")
        })?;
        return structured::read_text(&text, ty, notes);
    }
    if is_text || kinds::is_number(ty) {
        if line.bytes().any(|byte| byte == b'\t') {
            return Err(Fault::expected(
                "one value, found several columns; choose one by its name or number",
            ));
        }
        if document.format.is_none() && line.contains(SEPARATORS) {
            return Err(Fault::new(
                "this could be one value or several columns; choose a column by its name or \
                 number, or give the format `lines` for one value to a line",
            ));
        }
    }
    if is_text && !document.is_stated && is_several(line) {
        return Err(Fault::expected(
            "one value to a line, with no separator after it; if this is one, put it in double quotes",
        ));
    }
    Cell { text: line, column: 0, is_bounded: false, is_exact: false }.read(ty, marks, notes)
}

/// A word above nothing but addresses or numbers is more likely their header than one of them.
fn refuse_header(document: Document<'_>, comments: Comments, ty: &Type) -> Read<()> {
    let is_data = |line: &str| Look::of(line) == Look::Data || kinds::is_digest(line, ty);
    let first = values(document, comments).next();
    let Some((first, _)) = first.filter(|(_, line)| is_label(line) && !is_data(line)) else {
        return Ok(());
    };
    let count_data = |piece: Document<'_>| {
        let mut below = values(piece, comments).filter(|(number, _)| *number > first);
        below.try_fold(0, |count, (_, line)| is_data(line).then_some(count + 1))
    };
    let mut so_far = Some(0_usize);
    document.fold(count_data, |next: Option<usize>| {
        so_far = so_far.zip(next).map(|(earlier, later)| earlier + later);
        so_far.is_some()
    })?;
    match so_far {
        Some(1..) => Err(Fault::new(
            "this may be a header; if so choose the column by that name, and if not put it in \
             double quotes",
        )
        .at_line(first)),
        _ => Ok(()),
    }
}

/// `Smith, Ann` is one name, and `ann@example.org,17` is a row.
fn note_columns<'a>(lines: impl Iterator<Item = &'a str> + Clone) -> Option<String> {
    let top = lines.filter(|line| !line.starts_with('"')).take(32);
    let parted = top.clone().filter(|line| line.contains(SEPARATORS)).count();
    (2 * parted > top.clone().count() || !separators_after_address(top).is_empty()).then(|| {
        "the lines may have several columns, but each is read as one value; choose a column by \
         its name or number, or give the format `lines` to confirm that"
            .to_owned()
    })
}

fn note_dropped(document: Document<'_>, comments: Comments, item: &Type, notes: &mut Notes) {
    let is_bytes = kinds::is_text(item) && !matches!(kinds::without_option(item), Type::Id(_));
    if !is_bytes && !has_marker(document.text) {
        return;
    }
    for (number, written) in document.written_lines() {
        let line = written.trim_start_matches('\u{feff}').trim();
        let is_trimmed = is_bytes
            && (line.starts_with('"') || !line.is_empty() && line.len() < written.len())
            && !kinds::is_digest(line, item);
        if let Some(finding) = comments.strip(line).1.or(is_trimmed.then_some(Finding::Trimmed)) {
            notes.count_at(number, finding);
        }
    }
}
