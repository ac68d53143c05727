//! The formats that an input is read in.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use serde::{Deserialize, Deserializer};

use super::error::LiteralError;
use super::notation::separated;

/// How a text is to be read, where its name and its content leave doubt. See [`Data::format`].
///
/// [`Data::format`]: super::Data::format
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// One JSON value.
    Json,
    /// One JSON value to a line.
    JsonLines,
    /// A table with any usual separator.
    Csv,
    /// A table with tabs.
    Tsv,
    /// The first sheet of an Excel workbook.
    Xlsx,
    /// One item to a line, with quotes, comments and markers of missing values.
    Lines,
    /// The names in a hosts file.
    Hosts,
    /// Bytes in hex, one item to a line or in one column.
    Hex,
    /// Each line as it stands.
    Raw,
}

/// Each format in the order above, with its name and the extensions that suggest it.
const FORMATS: [(Format, &str, &[&str]); 9] = [
    (Format::Json, "json", &["json"]),
    (Format::JsonLines, "jsonl", &["jsonl", "ndjson"]),
    (Format::Csv, "csv", &["csv"]),
    (Format::Tsv, "tsv", &["tsv", "tab"]),
    (Format::Xlsx, "xlsx", &[]),
    (Format::Lines, "lines", &["txt"]),
    (Format::Hosts, "hosts", &[]),
    (Format::Hex, "hex", &[]),
    (Format::Raw, "raw", &[]),
];

impl Format {
    /// Every format, to offer a choice.
    pub fn all() -> impl Iterator<Item = Self> {
        FORMATS.into_iter().map(|(format, ..)| format)
    }

    /// As a policy and the commands spell it.
    pub fn name(self) -> &'static str {
        FORMATS[self as usize].1
    }

    pub(super) fn of_file(path: &Path) -> Option<Self> {
        let extension = path.extension()?.to_ascii_lowercase();
        let found = FORMATS
            .iter()
            .find(|(.., known)| known.iter().any(|candidate| extension == *candidate));
        found.map(|(format, ..)| *format)
    }

    /// Whether `text` is more likely the name of a file than a value.
    pub(super) fn is_named_by(text: &str) -> bool {
        let is_export = |(_, end): (&str, &str)| {
            ["xlsx", "xls", "ods", "numbers", "vcf"]
                .iter()
                .any(|candidate| end.eq_ignore_ascii_case(candidate))
        };
        Self::of_file(Path::new(text.strip_suffix(".gz").unwrap_or(text))).is_some()
            || text.rsplit_once('.').is_some_and(is_export)
            || ["./", "../", "~/"].iter().any(|start| text.starts_with(start))
    }

    pub(super) fn is_table(self) -> bool {
        matches!(self, Self::Csv | Self::Tsv | Self::Xlsx)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Format {
    type Err = LiteralError;

    fn from_str(name: &str) -> Result<Self, LiteralError> {
        let found = FORMATS.iter().find(|(_, candidate, _)| candidate.eq_ignore_ascii_case(name));
        found.map(|(format, ..)| *format).ok_or_else(|| {
            let names = separated(FORMATS.iter().map(|(_, name, _)| name));
            LiteralError::new(format!(
                "expected one of the formats {names}; gzip is unpacked in any"
            ))
        })
    }
}

impl<'de> Deserialize<'de> for Format {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
