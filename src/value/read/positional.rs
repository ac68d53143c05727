//! Rows that are read by the positions of their cells: tuples, arrays, and a single column.

use super::cell::LazyMarks;
use super::collected::{Collected, RowSink};
use super::empty_rows::EmptyRows;
use super::kinds;
use super::looks::{Look, is_label};
use super::marks::Marks;
use super::numbered_header::note_numbered_header;
use super::records::{Record, Rows, Sheet, note_skipped};
use crate::value::fault::{Fault, Read, counted};
use crate::value::notes::Notes;
use crate::value::sequence::Sequence;
use crate::value::spelling::Spelling;
use crate::value::tree::Value;
use crate::value::types::{Collection, Type};

/// A title and a header together have at most this many rows.
const MAX_HEADING: usize = 4;

pub(super) fn read(
    sheet: &Sheet<'_>,
    sink: Option<RowSink<'_>>,
    ty: &Type,
    notes: &mut Notes,
) -> Read<Value> {
    if let Some(array) = read_across(sheet, ty, notes) {
        return array;
    }
    let shape = Shape::of(sheet, kinds::of_a_row(ty));
    let all = shape.choose_separator(sheet)?;
    let (top, _) = all.top();
    let heading = &top[..shape.heading(&top)?];
    let rows = heading.last().map_or(all, |(_, after)| *after);
    let marks = rows.marks(move |column| shape.column(column).is_some_and(kinds::is_number));
    let mut values = Collected::new(ty).or_to(sink);
    let header_line = heading.last().map(|(row, _)| row.line);
    rows.fill(&mut values, notes, |rows, values, notes| {
        let mut empty_rows =
            (shape.width() == Some(1)).then(|| EmptyRows::new(sheet.text, ty, header_line));
        rows.for_each(|row| {
            empty_rows.iter_mut().for_each(|rows| rows.note_above(row.line, notes));
            values.push(row.line, notes, |notes| shape.read(row, &marks, notes))
        })
    })?;
    notes.extend(note_skipped(heading, "a header"));
    if let ([], [(first, _), (second, _), ..]) = (heading, &top[..]) {
        notes.extend(note_numbered_header(first, second));
    }
    values.finish()
}

/// An array of numbers may also be the table's only row.
fn read_across(sheet: &Sheet<'_>, ty: &Type, notes: &mut Notes) -> Option<Read<Value>> {
    let shape = Shape::Items(Sequence::of(ty).filter(|array| kinds::is_number(array.item))?);
    let width = shape.width().filter(|width| *width > 1)?;
    let rows = shape.choose_separator(sheet).ok()?;
    let (top, outcome) = rows.top();
    let [(row, _)] = &top[..] else { return None };
    (outcome.is_ok() && row.width() == width).then(|| {
        shape.read(row, &rows.marks(|_| true), notes).map_err(|fault| fault.at_line(row.line))
    })
}

/// Whether a value of `ty` takes a whole row of this sheet, rather than one cell.
pub(super) fn has_columns(sheet: &Sheet<'_>, ty: &Type) -> bool {
    !matches!(Shape::of(sheet, ty), Shape::Cell(_))
}

#[derive(Clone, Copy)]
enum Shape<'a> {
    Cell(&'a Type),
    Tuple(&'a [Type]),
    Items(Sequence<'a>),
}

impl<'a> Shape<'a> {
    fn of(sheet: &Sheet<'_>, ty: &'a Type) -> Self {
        // Bytes are text in one cell, unless a row is several numbers.
        let is_numbers = |(row, _): &(Record, Rows<'_>)| {
            row.width() > 1 && row.filled().all(|cell| Spelling::of(cell.text).is_some())
        };
        let has_numbers = || sheet.readings(true).any(|rows| rows.top().0.iter().any(is_numbers));
        match (ty, Sequence::of(ty)) {
            (Type::Tuple(types), _) => Self::Tuple(types),
            (_, Some(items)) if !items.takes_text() || has_numbers() => Self::Items(items),
            _ => Self::Cell(ty),
        }
    }

    /// The number of cells in a row, or `None` if any number will do.
    fn width(self) -> Option<usize> {
        match self {
            Self::Cell(_) => Some(1),
            Self::Tuple(types) => Some(types.len()),
            Self::Items(items) => items.length.filter(|_| items.collection == Collection::Array),
        }
    }

    fn column(self, column: usize) -> Option<&'a Type> {
        match self {
            Self::Cell(ty) => (column == 0).then_some(ty),
            Self::Tuple(types) => types.get(column),
            Self::Items(items) => Some(items.item),
        }
    }

    fn has_text(self) -> bool {
        match self {
            Self::Cell(ty) | Self::Items(Sequence { item: ty, .. }) => kinds::is_text(ty),
            Self::Tuple(types) => types.iter().any(kinds::is_text),
        }
    }

    fn choose_separator<'s>(self, sheet: &Sheet<'s>) -> Read<Rows<'s>> {
        sheet.split(self.width(), self.has_text())
    }

    /// How many rows at the top are a title or a header. Only words where a number or a boolean
    /// belongs can show that.
    fn heading(self, top: &[(Record, Rows<'_>)]) -> Read<usize> {
        let mut heading = 0;
        for (index, (row, _)) in top.iter().enumerate().take(MAX_HEADING) {
            let is_header = self.is_header(row);
            if is_header {
                heading = index + 1;
            }
            if row.width() > 1 || !(is_header || is_label(row.cell(0).text)) {
                break;
            }
        }
        let is_in_doubt = |row: &Record| {
            row.filled().all(|cell| {
                let ty = self.column(cell.column);
                ty.is_none_or(kinds::is_text)
                    && Look::of(cell.text) != Look::Data
                    && !ty.is_some_and(|ty| kinds::is_digest(cell.text, ty))
            })
        };
        match (top.first(), top.get(heading)) {
            (Some((first, _)), None) => {
                Err(Fault::expected("rows of values, found only words").at_line(first.line))
            }
            (Some((first, _)), _) if heading == 0 && is_in_doubt(first) => {
                let cure = match self {
                    Self::Cell(_) => "choose the column by its name, or as column 1 if it is not",
                    _ => "use JSON, or a struct and a header that names its fields",
                };
                Err(Fault::new(format_args!("this row may or may not be a header; {cure}"))
                    .at_line(first.line))
            }
            _ => Ok(heading),
        }
    }

    fn is_header(self, row: &Record) -> bool {
        let no_marks = LazyMarks::new(Box::new(Marks::default));
        let mut figures = row.filled().filter_map(|cell| {
            let ty =
                self.column(cell.column).filter(|ty| kinds::is_number(ty) || **ty == Type::Bool);
            ty.map(|ty| cell.read(ty, &no_marks, &mut Notes::default()))
        });
        row.filled().all(|cell| is_label(cell.text))
            && figures.next().is_some_and(|first| first.is_err())
            && figures.all(|value| value.is_err())
    }

    fn read(self, row: &Record, marks: &LazyMarks<'_>, notes: &mut Notes) -> Read<Value> {
        let width = self.width().unwrap_or(row.width());
        if row.width() > width || row.len() < width {
            let (wanted, found) = (counted(width, "cell"), row.width());
            let hint = if let Self::Cell(_) = self {
                "; choose a column by its name or number"
            } else {
                ""
            };
            return Err(Fault::expected(format_args!("{wanted}, found {found}{hint}")));
        }
        match self {
            Self::Cell(ty) => row.cell(0).read(ty, marks, notes),
            Self::Tuple(types) => {
                let values = row.cells().zip(types).map(|(cell, ty)| {
                    cell.read(ty, marks, notes).map_err(|fault| fault.in_position(cell.column))
                });
                values.collect::<Read<_>>().map(Value::Tuple)
            }
            Self::Items(sequence) => {
                let mut items = sequence.gather();
                for cell in row.cells().take(width) {
                    items.push(|| None, notes, |notes| cell.read(sequence.item, marks, notes))?;
                }
                items.finish("cell")
            }
        }
    }
}
