//! An input as its owner has it, before any type is known.

use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

use serde::Serialize;
use zeroize::Zeroizing;

use super::error::LiteralError;
use super::serialized::Serialized;
use crate::support::text;

/// A party's input: a literal, JSON, lines, CSV or a Rust value. It is read once the parameter's
/// type is known, as `docs/values.md` describes.
///
/// It may be a secret, so `Debug` leaves it out, and its text is wiped with its last clone.
///
/// ```
/// use tandem_http_server::Data;
///
/// let bid = Data::text("900");
/// let weights = Data::of(&[0.25, -1.5])?;
/// let blocked = Data::named("export.csv", b"name;email\nAnn;ann@example.org\n")?.column("email");
/// assert_eq!(format!("{blocked:?}"), "Data(secret)");
/// # Ok::<(), tandem_http_server::LiteralError>(())
/// ```
#[derive(Clone)]
pub struct Data {
    pub(super) content: Arc<Content>,
    pub(super) column: Option<String>,
}

pub(super) enum Content {
    Text(Form, Zeroizing<String>),
    Serialized(Serialized),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Unknown,
    Json,
    Lines,
    Csv,
    Tsv,
}

impl Form {
    fn of_file(path: &Path) -> Self {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("json") => Self::Json,
            Some("txt") => Self::Lines,
            Some("csv") => Self::Csv,
            Some("tsv" | "tab") => Self::Tsv,
            _ => Self::Unknown,
        }
    }

    /// Whether `text` is more likely the name of a file than a value.
    pub(super) fn is_named_by(text: &str) -> bool {
        let is_export = |(_, end): (&str, &str)| {
            ["xlsx", "xls", "ods", "numbers", "vcf"].iter().any(|own| end.eq_ignore_ascii_case(own))
        };
        Self::of_file(Path::new(text)) != Self::Unknown
            || text.rsplit_once('.').is_some_and(is_export)
            || ["./", "../", "~/"].iter().any(|start| text.starts_with(start))
    }

    pub(super) fn is_table(self) -> bool {
        matches!(self, Self::Csv | Self::Tsv)
    }
}

impl Data {
    /// Text in any form, which its content decides. Where two forms would give different values,
    /// reading it is an error.
    pub fn text(text: impl Into<String>) -> Self {
        Self::in_form(Form::Unknown, text.into())
    }

    /// The text of a `.json` file.
    pub fn json(text: impl Into<String>) -> Self {
        Self::in_form(Form::Json, text.into())
    }

    /// The text of a `.csv` file, with any usual separator.
    pub fn csv(text: impl Into<String>) -> Self {
        Self::in_form(Form::Csv, text.into())
    }

    /// The text of a `.txt` file, with one item to a line.
    pub fn lines(text: impl Into<String>) -> Self {
        Self::in_form(Form::Lines, text.into())
    }

    /// A file of up to 1 GiB in UTF-8 or UTF-16. Its extension chooses the form, or else its
    /// content does. Errors do not name the path.
    pub fn file(path: impl AsRef<Path>) -> io::Result<Self> {
        Ok(Self::in_form(Form::of_file(path.as_ref()), text::read(path)?))
    }

    /// As [`file`](Self::file), for bytes that have been read already, such as an upload.
    pub fn named(file_name: &str, bytes: &[u8]) -> Result<Self, LiteralError> {
        let text = text::decode(bytes).map_err(|error| LiteralError(error.to_string()))?;
        Ok(Self::in_form(Form::of_file(Path::new(file_name)), text))
    }

    /// A Rust value. It is read as its JSON would be, except that nothing is lost on the way: not
    /// a NaN, and not the difference between `None` and `Some(None)`.
    pub fn of(value: &(impl Serialize + ?Sized)) -> Result<Self, LiteralError> {
        Ok(Self { content: Arc::new(Content::Serialized(Serialized::of(value)?)), column: None })
    }

    /// Reads only the column of a CSV or TSV that has this name in its header.
    #[must_use]
    pub fn column(self, name: impl Into<String>) -> Self {
        Self { column: Some(name.into()), ..self }
    }

    fn in_form(form: Form, text: String) -> Self {
        let mut text = Zeroizing::new(text);
        let marks = text.len() - text.trim_start_matches('\u{feff}').len();
        text.drain(..marks);
        Self { content: Arc::new(Content::Text(form, text)), column: None }
    }
}

impl fmt::Debug for Data {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Data(secret)")
    }
}
