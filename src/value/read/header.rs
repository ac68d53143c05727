//! A table whose columns have names.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use unicase::UniCase;
use unicode_normalization::UnicodeNormalization;

use super::looks::{Look, is_label};
use super::records::{Record, Rows, Sheet, note_skipped};
use crate::support::text::quoted;
use crate::value::fault::{Fault, Read, counted};
use crate::value::notation::separated;

/// A note names this many columns.
const MAX_NAMED: usize = 20;

pub(super) struct HeadedTable<'a> {
    /// Without a header, this is the first row, which the others have to line up with.
    pub(super) header: Record,
    pub(super) has_header: bool,
    /// The header holds a name that was asked for, and is not just a guess from its looks.
    pub(super) was_found_by_name: bool,
    pub(super) rows: Rows<'a>,
    /// The notes about lines that were skipped at its top.
    pub(super) notes: Vec<String>,
}

/// The place of the column that has this number.
pub(super) fn position(name: &str) -> Option<usize> {
    let digits = Some(name.trim()).filter(|digits| !digits.starts_with(['0', '+']))?;
    digits.parse::<usize>().ok().map(|number| number - 1)
}

/// A field's name cannot have these, which a header has around a unit.
const MARKS: [char; 5] = ['(', ')', '[', ']', '/'];

fn is_ignored(c: char) -> bool {
    c.is_whitespace() || "_-".contains(c) || MARKS.contains(&c)
}

/// `Top speed (km/h)`, `topSpeedKmH` and `top_speed_kmh` are one name.
pub fn plain_name(name: &str) -> String {
    let folded = UniCase::new(name.trim()).to_folded_case();
    let plain: String = folded.nfc().filter(|c| !is_ignored(*c)).collect();
    if plain.is_empty() { folded } else { plain }
}

/// Whether both have the same [`plain_name`]. It is asked of every row, so ASCII takes no allocation.
pub(super) fn is_same_name(a: &str, b: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        name.bytes()
            .filter(|byte| !is_ignored((*byte).into()))
            .map(|byte| byte.to_ascii_lowercase())
    }
    if a.is_ascii() && b.is_ascii() && letters(b).next().is_some() {
        return letters(a).eq(letters(b));
    }
    plain_name(a) == plain_name(b)
}

/// The cells of the fullest row near the top that has nothing but words.
#[cfg(feature = "import")]
pub(super) fn names(sheet: &Sheet<'_>) -> Read<Vec<String>> {
    let rows = sheet.readings(false).flat_map(|rows| rows.top().0).map(|(row, _)| row);
    let is_words = |row: &Record| {
        row.filled().all(|cell| Look::of(cell.text) == Look::Words)
            && row.filled().any(|cell| is_label(cell.text) && !cell.text.starts_with('#'))
    };
    let header = rows.filter(is_words).min_by_key(|row| std::cmp::Reverse(row.filled().count()));
    let header =
        header.ok_or_else(|| Fault::expected("a header that names the columns, found none"))?;
    let cells = header.cells().take(header.width()).map(|cell| cell.text.trim());
    let names: Vec<_> = cells.skip_while(|name| ["", "Unnamed: 0"].contains(name)).collect();
    if names.contains(&"") {
        return Err(Fault::expected("a name for every column").at_line(header.line));
    }
    Ok(names.into_iter().map(String::from).collect())
}

impl<'a> HeadedTable<'a> {
    /// The header is the fullest row near the top that has all the `names`, under any separator.
    pub(super) fn find(sheet: &Sheet<'a>, names: &[&str], is_numeric: bool) -> Read<Self> {
        let wanted: HashSet<_> = names.iter().map(|name| plain_name(name)).collect();
        let merit = |record: &Record| {
            let names: HashSet<_> = record.filled().map(|cell| plain_name(cell.text)).collect();
            (names.intersection(&wanted).count(), record.filled().count(), record.len())
        };
        let (tops, outcomes): (Vec<_>, Vec<_>) = sheet.readings(is_numeric).map(Rows::top).unzip();
        let candidates = tops.iter().flat_map(|top| (0..top.len()).map(move |at| (top, at)));
        let best = candidates.rev().max_by_key(|(top, at)| merit(&top[*at].0));
        let Some((top, at)) = best.filter(|(top, at)| merit(&top[*at].0).0 > 0) else {
            if outcomes.iter().all(Result::is_err) {
                outcomes.into_iter().collect::<Read<()>>()?;
            }
            let names = separated(names.iter().take(MAX_NAMED).map(|name| quoted(name)));
            let first_line = tops.iter().find_map(|top| top.first()).map_or(1, |(row, _)| row.line);
            return Err(Fault::expected(format_args!("a header that names {names}, found none"))
                .at_line(first_line));
        };
        let (header, rows) = top[at].clone();
        let notes = Vec::from_iter(note_skipped(&top[..at], "a title"));
        let table = Self { header, has_header: true, was_found_by_name: true, rows, notes };
        table.check_title(&top[..at], &table.columns(names)?)?;
        Ok(table)
    }

    /// Sorting a sheet can put rows above its header, and they must not pass for a title.
    fn check_title(&self, title: &[(Record, Rows<'_>)], used: &[usize]) -> Read<()> {
        let looks = |row: &Record| -> Vec<_> {
            row.cells().take(row.width()).map(|cell| Look::of(cell.text)).collect()
        };
        let (below, outcome) = self.rows.top();
        outcome?;
        let below: Vec<_> = below.iter().map(|(row, _)| looks(row)).collect();
        let is_set_apart = title.last().is_some_and(|(row, _)| row.line + 1 < self.header.line);
        let could_be_data = |row: &Record| {
            let row_looks = looks(row);
            let is_alike =
                |other: &Vec<_>| used.iter().all(|at| row_looks.get(*at) == other.get(*at));
            let has_data = row_looks.len() > 1
                && used.iter().any(|at| row_looks.get(*at) == Some(&Look::Data));
            below.is_empty()
                || below.contains(&row_looks) && (!is_set_apart || row_looks.contains(&Look::Data))
                || !is_set_apart && has_data && below.iter().any(is_alike)
        };
        match title.iter().find(|(row, _)| could_be_data(row)) {
            None => Ok(()),
            Some((row, _)) => Err(Fault::new(
                "this is above the header, but could be a row of data; move or remove it",
            )
            .at_line(row.line)),
        }
    }

    /// The number of columns.
    pub(super) fn width(&self) -> usize {
        if self.has_header { self.header.width() } else { self.header.len() }
    }

    /// Where each of the `names` is. One that the header lacks may be a column's number.
    pub(super) fn columns(&self, names: &[&str]) -> Read<Vec<usize>> {
        let mut by_name = HashMap::<_, Vec<_>>::new();
        for cell in self.header.filled().filter(|_| self.has_header) {
            by_name.entry(plain_name(cell.text)).or_default().push(cell);
        }
        let (exact, mut taken): (HashSet<_>, _) = (names.iter().copied().collect(), HashSet::new());
        let find = |name: &&str| {
            // Two fields may differ only in case, and then each has its own column.
            let is_anothers = |text: &str| text != *name && exact.contains(text);
            let alike = by_name.get(&plain_name(name)).into_iter().flatten();
            let mut alike: Vec<_> = alike.filter(|cell| !is_anothers(cell.text.trim())).collect();
            // Beside `total`, the column `(total)` is another.
            let is_marked_alike = |text: &str| text.contains(MARKS) == name.contains(MARKS);
            if alike.iter().any(|cell| is_marked_alike(cell.text)) {
                alike.retain(|cell| is_marked_alike(cell.text));
            }
            match (&alike[..], position(name)) {
                ([cell], _) if taken.insert(cell.column) => Ok(cell.column),
                ([], Some(column)) if column < self.width() => Ok(column),
                ([], Some(column)) => Err(Fault::expected(format_args!(
                    "a column number {}, found {}",
                    column + 1,
                    counted(self.width(), "column"),
                ))
                .at_line(self.header.line)),
                _ => Err(Fault::expected(format_args!(
                    "one column named {}, found {}",
                    quoted(name),
                    if alike.len() == 1 { 0 } else { alike.len() },
                ))
                .at_line(self.header.line)),
            }
        };
        names.iter().map(find).collect()
    }

    /// The most cells that a row may have, with the empty ones at its end.
    ///
    /// A separator in a number or a name shifts the cells after it, and an empty last cell would
    /// hide that. So rows may be longer than the header only if all of them are.
    fn most_cells(&self, used: &[usize]) -> usize {
        let shows_a_shift = self.rows.separator != b',' || used.contains(&(self.width() - 1));
        let shortest = self.rows.top().0.iter().map(|(row, _)| row.len()).min();
        shortest.filter(|_| shows_a_shift).unwrap_or(0).max(self.header.len())
    }

    /// `used` are the columns that will be read.
    pub(super) fn body<'t>(&'t self, used: &'t [usize]) -> Body<'t> {
        Body {
            table: self,
            used,
            most_cells: self.most_cells(used),
            swallowing: AtomicUsize::new(0),
            first_swallowing: AtomicUsize::new(usize::MAX),
        }
    }

    /// Hands on each row of its [`Body`], and gives the notes.
    pub(super) fn for_each(
        &self,
        used: &[usize],
        each: impl FnMut(&Record) -> Read<()>,
    ) -> Read<Vec<String>> {
        let body = self.body(used);
        body.for_each(self.rows, each).map(|()| body.notes())
    }

    /// What is left unread, if only the `used` columns are read.
    fn notes(&self, used: &[usize]) -> Vec<String> {
        // A row of data is taken for the header if it happens to hold a column's name. A note must
        // not quote a secret, so it quotes the header only if every cell looks like a name.
        let is_quotable =
            self.was_found_by_name && self.header.filled().all(|cell| is_label(cell.text));
        let used: HashSet<_> = used.iter().collect();
        let ignored = (0..self.width()).filter(|column| !used.contains(column));
        let name = |column: usize| match self.header.cell(column).text.trim() {
            name if is_quotable && !name.is_empty() => quoted(name),
            _ => format!("number {}", column + 1),
        };
        let mut names: Vec<_> = ignored.clone().take(MAX_NAMED).map(name).collect();
        let more = ignored.count() - names.len();
        names.extend((more > 0).then(|| format!("and {more} more")));
        let columns_note = match &names[..] {
            [] => None,
            [name] => Some(format!("the column {name} is ignored")),
            _ => Some(format!("these columns are ignored: {}", names.join(", "))),
        };
        self.notes.iter().cloned().chain(columns_note).collect()
    }
}

/// Checks the rows below a header, which may come in several pieces at once.
pub(super) struct Body<'a> {
    table: &'a HeadedTable<'a>,
    used: &'a [usize],
    most_cells: usize,
    /// How many rows have a cell that may hold other rows.
    swallowing: AtomicUsize,
    /// The line of the first of those.
    first_swallowing: AtomicUsize,
}

impl Body<'_> {
    /// Hands on each row, which has to line up with the header.
    pub(super) fn for_each(
        &self,
        rows: Rows<'_>,
        mut each: impl FnMut(&Record) -> Read<()>,
    ) -> Read<()> {
        let (table, width) = (self.table, self.table.width());
        let model = if table.has_header { "the header" } else { "the first row" };
        rows.for_each(|row| {
            if row.width() > width || !(width..=self.most_cells).contains(&row.len()) {
                let found = if row.width() > width { row.width() } else { row.len() };
                let hint =
                    if found > width { "; put a cell with a separator in quotes" } else { "" };
                let wanted = counted(width, "cell");
                return Err(Fault::expected(format_args!(
                    "{wanted}, as in {model}, found {found}{hint}"
                )));
            }
            let is_the_headers =
                |column: &usize| row.cell(*column).text == table.header.cell(*column).text;
            if table.has_header && self.used.iter().all(is_the_headers) {
                return Err(Fault::expected("a row, found the header again; remove it"));
            }
            if row.may_hold_rows(rows.separator) {
                self.swallowing.fetch_add(1, Relaxed);
                self.first_swallowing.fetch_min(row.line, Relaxed);
            }
            each(row)
        })
    }

    pub(super) fn notes(self) -> Vec<String> {
        let (count, line) = (self.swallowing.into_inner(), self.first_swallowing.into_inner());
        let quote_note = (count > 0).then(|| {
            format!(
                "a quoted cell takes in lines that look like rows, in {} from line {line} on; if \
                 they are rows, remove the stray quote",
                counted(count, "row")
            )
        });
        self.table.notes(self.used).into_iter().chain(quote_note).collect()
    }
}
