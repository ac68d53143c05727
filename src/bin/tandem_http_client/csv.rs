//! Results as lines of CSV that are safe to open in a spreadsheet.

use std::collections::BTreeMap;

use serde_json::Value;
use serde_json::value::RawValue;
use tandem_http_server::client::batch::Row;
use tandem_http_server::text::printable;

/// A spreadsheet takes a cell that starts with one of these for a formula.
const FORMULA_MARKS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// The parts of a result that get a cell each. They follow from its type alone, so a field that the
/// server withholds has a column too, which stays empty.
pub(crate) struct Columns(Vec<Column>);

struct Column {
    /// The fields and positions that lead to it.
    path: Vec<String>,
    is_float: bool,
}

impl Columns {
    /// `shape` is the result's type as JSON.
    pub(crate) fn of(shape: &Value) -> Self {
        let mut columns = Self(Vec::new());
        columns.add(shape, Vec::new());
        columns
    }

    fn add(&mut self, shape: &Value, path: Vec<String>) {
        let listed = |key: &str| shape[key].as_array().into_iter().flatten();
        let fields = listed("fields")
            .map(|field| (field["name"].as_str().unwrap_or_default().to_owned(), &field["type"]));
        let items = listed("items").enumerate().map(|(at, item)| (at.to_string(), item));
        let parts: Vec<_> = fields.chain(items).collect();
        if parts.is_empty() {
            let value = if shape["kind"] == "option" { &shape["item"] } else { shape };
            return self.0.push(Column { path, is_float: value["kind"] == "float" });
        }
        for (step, part) in parts {
            self.add(part, [&path[..], &[step]].concat());
        }
    }

    pub(crate) fn header(&self) -> String {
        let name = |Column { path, .. }: &Column| match path.join(".") {
            name if name.is_empty() => "result".to_owned(),
            name if name.starts_with(|first: char| first.is_ascii_digit())
                || ["row", "error", "result"].contains(&&*path[0]) =>
            {
                format!("result.{name}")
            }
            name => name,
        };
        let names: Vec<_> = self.0.iter().map(|column| text_cell(&name(column))).collect();
        format!("row,{},error\n", names.join(","))
    }

    pub(crate) fn line(&self, row: &Row) -> String {
        let (json, error) = match &row.result {
            Ok(output) => (output.json(), String::new()),
            Err(error) => ("null".to_owned(), error.to_string()),
        };
        let cells: Vec<_> = self.0.iter().map(|column| column.cell(&json)).collect();
        let error = text_cell(error.lines().next().unwrap_or_default());
        format!("{},{},{error}\n", row.number, cells.join(","))
    }
}

impl Column {
    /// The JSON stays text, since a parsed number would not keep 128 bits.
    fn cell(&self, result: &str) -> String {
        let json = self.path.iter().try_fold(result, |json, step| part_of(json, step));
        let Some(json) = json.filter(|json| *json != "null") else { return String::new() };
        match serde_json::from_str::<String>(json) {
            // `-inf` is a negative number like any other.
            Ok(word) if self.is_float => word,
            Ok(text) => text_cell(&text),
            Err(_) if json.starts_with(['[', '{']) => text_cell(json),
            Err(_) => json.to_owned(),
        }
    }
}

/// Some positions of a tuple come as an object, where the server withholds the others.
fn part_of<'a>(json: &'a str, step: &str) -> Option<&'a str> {
    let part = if json.starts_with('[') {
        *serde_json::from_str::<Vec<&RawValue>>(json).ok()?.get(step.parse::<usize>().ok()?)?
    } else {
        *serde_json::from_str::<BTreeMap<String, &RawValue>>(json).ok()?.get(step)?
    };
    Some(part.get())
}

/// It has no line break, so that each row is one line.
fn text_cell(text: &str) -> String {
    let guard = |piece: &str| {
        let start = piece.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        if start.starts_with(FORMULA_MARKS) { format!("'{piece}") } else { piece.to_owned() }
    };
    // Where lists are written with semicolons, a spreadsheet starts a cell after each, quoted or not.
    let text: String = printable(text, usize::MAX).split_inclusive(';').map(guard).collect();
    if text.contains([',', ';', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}
