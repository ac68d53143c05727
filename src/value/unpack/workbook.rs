//! The first sheet of an `.xlsx` workbook, as CSV.
//!
//! Row `n` becomes line `n`. Text is always in quotes and a number never is, so the reader need
//! not work out a number's decimal mark.

use std::io::{self, BufReader, Read, Seek};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use zeroize::Zeroizing;
use zip::ZipArchive;

use super::{MAX_UNPACKED, Unpacked, count, invalid, rewound, too_large};
use crate::support::contain::contain;
use crate::value::format::Format;

/// A workbook has a few for each sheet, and each takes time to open.
const MAX_PARTS: usize = 4096;

/// Excel's own limits.
const MAX_ROWS: usize = 1 << 20;
const MAX_COLUMNS: usize = 1 << 14;

const WORKBOOK: &str = "xl/workbook.xml";

const EXPORT: &str = "export the sheet as CSV";

/// Gives `None` for any other zip archive.
pub(super) fn first_sheet(file: &mut (impl Read + Seek)) -> io::Result<Option<Unpacked>> {
    let read = || {
        let mut archive = ZipArchive::new(BufReader::new(rewound(file)?)).map_err(damaged)?;
        if archive.index_for_name(WORKBOOK).is_none() {
            return Ok(None);
        }
        check_size(&mut archive)?;
        let is_uncalculated = is_uncalculated(&mut archive)?;
        read(Xlsx::new(archive.into_inner()).map_err(damaged)?, is_uncalculated).map(Some)
    };
    contain(read).unwrap_or_else(|| Err(damaged(())))
}

/// The libraries' own messages may quote a cell.
fn damaged<E>(_: E) -> io::Error {
    invalid(
        "it is a workbook or a zip archive that is cut short or damaged; save it again, or \
         export it as CSV",
    )
}

/// The sizes that an archive states may be false, so each part is unpacked.
fn check_size(archive: &mut ZipArchive<impl Read + Seek>) -> io::Result<()> {
    if archive.len() > MAX_PARTS {
        return Err(invalid(format!("it is a workbook of over {MAX_PARTS} parts; {EXPORT}")));
    }
    let mut left = MAX_UNPACKED;
    for index in 0..archive.len() {
        let size = count(archive.by_index(index).map_err(damaged)?, left).map_err(damaged)?;
        left -= size.ok_or_else(|| too_large(EXPORT))?;
    }
    Ok(())
}

/// A script that cannot calculate formulas asks the next spreadsheet to do so, by this attribute.
fn is_uncalculated(archive: &mut ZipArchive<impl Read + Seek>) -> io::Result<bool> {
    let (mut part, mut xml) = (archive.by_name(WORKBOOK).map_err(damaged)?, Vec::new());
    part.read_to_end(&mut xml).map_err(damaged)?;
    let xml = String::from_utf8_lossy(&xml);
    Ok(["1", "true"].iter().any(|yes| xml.contains(&format!("fullCalcOnLoad=\"{yes}\""))))
}

fn read(mut workbook: Xlsx<impl Read + Seek>, is_uncalculated: bool) -> io::Result<Unpacked> {
    let shown = workbook.sheets_metadata().iter().filter(|sheet| {
        sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible
    });
    let names: Vec<_> = shown.map(|sheet| sheet.name.clone()).collect();
    let name = names.first().ok_or_else(|| invalid("it is a workbook with no visible sheet"))?;
    let mut csv = Csv::default();
    let (mut has_empty_cell, mut formatted_row) = (false, None);
    let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
        let (row, column) = cell.get_position();
        let format = cells.styles().get(style).and_then(|style| style.number_format.as_ref());
        let code = format.map_or("", |format| &format.format_code);
        match cell_text(cell.get_value(), code) {
            Some(text) => csv.push(row as usize, column as usize, &text)?,
            None => has_empty_cell = true,
        }
        if matches!(cell.get_value(), DataRef::Float(_)) && adds_characters(code) {
            formatted_row.get_or_insert(row + 1);
        }
    }
    drop(cells);
    if has_empty_cell || is_uncalculated {
        check_formulas(&mut workbook, name, is_uncalculated)?;
    }
    if csv.widths.is_empty() {
        return Err(invalid("the first sheet of this workbook is empty, and no other is read"));
    }
    let sheets_note =
        (names.len() > 1).then(|| format!("only the first of {} sheets is read", names.len()));
    let format_note = formatted_row.map(|row| {
        format!(
            "from row {row} on, numbers are shown with zeros or a prefix that they do not have; \
             if those count, {EXPORT}"
        )
    });
    let merge_note = first_merged_row(&mut workbook, name)?.map(|row| {
        format!(
            "from row {row} on, cells are merged, and all but the first of each are read as empty; \
             unmerge and fill them if they share its value"
        )
    });
    let notes = [sheets_note, format_note, merge_note].into_iter().flatten().collect();
    Ok(Unpacked { text: csv.finish()?, format: Some(Format::Xlsx), notes })
}

/// Cells that are merged within the top row are a title or a header, and hide no value.
fn first_merged_row(workbook: &mut Xlsx<impl Read + Seek>, sheet: &str) -> io::Result<Option<u64>> {
    let merged = workbook.merge_cells_by_sheet_name(sheet).map_err(damaged)?;
    Ok(merged
        .iter()
        .filter(|cells| cells.end.0 > 0)
        .map(|cells| u64::from(cells.start.0) + 1)
        .min())
}

/// A script that writes a formula saves no value for it, or 0, and neither must pass for data.
fn check_formulas(
    workbook: &mut Xlsx<impl Read + Seek>,
    sheet: &str,
    is_uncalculated: bool,
) -> io::Result<()> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
        let is_placeholder = is_uncalculated && cell.value == DataRef::Float(0.0);
        if cell.formula.is_some() && (cell.value == DataRef::Empty || is_placeholder) {
            return Err(invalid(format!(
                "a formula in row {} has no saved value; open the workbook and save it again",
                cell.pos.0 + 1
            )));
        }
    }
    Ok(())
}

/// `code` is the cell's number format.
fn cell_text(value: &DataRef<'_>, code: &str) -> Option<Zeroizing<String>> {
    // A line feed would shift the numbers of the lines below.
    let quoted = |text: &str| format!("\"{}\"", text.replace('"', "\"\"").replace('\n', "\r"));
    Some(Zeroizing::new(match value {
        DataRef::Empty => return None,
        DataRef::Int(number) => number.to_string(),
        // Excel keeps 15 digits, and the reader refuses this spelling where each one counts.
        DataRef::Float(number) if number.abs() >= 1e15 => {
            format!("{number:.14E}").replace('E', "E+")
        }
        DataRef::Float(number) if is_padding(code) => format!("{number:00$}", code.len()),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => flag.to_string().to_uppercase(),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        DataRef::DateTime(moment) => iso_8601(moment),
        DataRef::Error(_) => "#VALUE!".to_owned(),
    }))
}

/// Such as `00000`, which keeps the zeros before a postal code.
fn is_padding(code: &str) -> bool {
    (2..=32).contains(&code.len()) && code.bytes().all(|byte| byte == b'0')
}

/// Such as `000-0000`, `0# ##`, `+0` or `"C"0`, under which an id is not the number that is saved.
fn adds_characters(code: &str) -> bool {
    let (mut has_digit, mut has_zero, mut pads) = (false, false, false);
    let (mut has_plus, mut has_prefix, mut is_amount) = (false, false, false);
    let mut rest = code.chars();
    while let Some(symbol) = rest.next() {
        let mut show = |shown: char| {
            has_plus |= shown == '+';
            has_prefix |= !has_digit && shown.is_alphanumeric();
        };
        match symbol {
            '"' => rest.by_ref().take_while(|c| *c != '"').for_each(show),
            '\\' => rest.by_ref().take(1).for_each(show),
            '+' | '1'..='9' => show(symbol),
            // A colour, a condition or a currency.
            '[' => _ = rest.find(|c| *c == ']'),
            // The next character only takes up room.
            '_' | '*' => _ = rest.next(),
            '0' | '#' => {
                pads |= has_zero;
                has_zero |= symbol == '0';
                has_digit = true;
            }
            ',' => is_amount = true,
            '.' | 'E' | ';' => {
                is_amount |= symbol == '.';
                break;
            }
            _ => {}
        }
    }
    // Letters before an amount are its currency.
    !is_padding(code) && (pads || has_plus || has_prefix && !is_amount)
}

fn iso_8601(moment: &ExcelDateTime) -> String {
    if moment.is_duration() {
        return format!("PT{}S", (moment.as_f64() * 86_400.0).round());
    }
    match moment.to_ymd_hms_milli() {
        (.., hour, minute, second, _) if moment.as_f64() < 1.0 => {
            format!("{hour:02}:{minute:02}:{second:02}")
        }
        (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
        }
    }
}

#[derive(Default)]
struct Csv {
    text: Zeroizing<String>,
    /// The number of cells in each row so far.
    widths: Vec<usize>,
}

impl Csv {
    fn push(&mut self, row: usize, column: usize, cell: &str) -> io::Result<()> {
        let is_behind = row + 1 < self.widths.len() || self.widths.get(row) > Some(&column);
        if is_behind || row >= MAX_ROWS || column >= MAX_COLUMNS {
            return Err(damaged(()));
        }
        self.text.extend(std::iter::repeat_n('\n', row + 1 - self.widths.len().max(1)));
        self.widths.resize(row + 1, 0);
        self.text.extend(std::iter::repeat_n(',', column + 1 - self.widths[row].max(1)));
        self.widths[row] = column + 1;
        self.text.push_str(cell);
        // Any number of cells may repeat one long text that is saved once.
        if self.text.len() as u64 > MAX_UNPACKED { Err(too_large(EXPORT)) } else { Ok(()) }
    }

    /// A sheet leaves out the empty cells at the end of a row, which CSV has.
    fn finish(self) -> io::Result<Zeroizing<String>> {
        let widest = self.widths.iter().copied().max().unwrap_or(0);
        let padding = |width: &usize| if *width == 0 { 0 } else { widest - width };
        let added: u64 = self.widths.iter().map(|width| padding(width) as u64).sum();
        let size = self.text.len() as u64 + added + 1;
        if size > MAX_UNPACKED {
            return Err(too_large(EXPORT));
        }
        let mut padded = Zeroizing::new(String::with_capacity(size as usize));
        for (line, width) in self.text.split('\n').zip(&self.widths) {
            padded.push_str(line);
            padded.extend(std::iter::repeat_n(',', padding(width)).chain(['\n']));
        }
        Ok(padded)
    }
}
