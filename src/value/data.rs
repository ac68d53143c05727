//! An input as its owner has it, before any type is known.

use std::fs::File;
use std::io::Cursor;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::{fmt, io};

use serde::Serialize;
use zeroize::Zeroizing;

use super::error::LiteralError;
use super::file::OpenFile;
use super::format::Format;
use super::read::Reading;
use super::sealed::SealedType;
use super::serialized::Serialized;
use super::stream::Sizes;
use super::unpack::{self, Unpacked};
use crate::support::text;

/// A party's input: a literal, a text or a file in any [`Format`], or a Rust value. It is read once
/// the parameter's type is known, as `docs/values.md` describes.
///
/// It may be a secret, so `Debug` leaves it out, and its text is wiped with its last clone.
///
/// ```
/// use tandem_http_server::{Data, Format};
///
/// let bid = Data::text("900");
/// let weights = Data::of(&[0.25, -1.5])?;
/// let passwords = Data::text("\"hunter2\n# 1").format(Format::Raw);
/// let blocked = Data::named("export.csv", b"name;email\nAnn;ann@example.org\n")?.column("email");
/// assert_eq!(format!("{blocked:?}"), "Data(secret)");
/// # Ok::<(), tandem_http_server::LiteralError>(())
/// ```
#[derive(Clone)]
pub struct Data {
    pub(super) content: Arc<Content>,
    pub(super) column: Option<String>,
    pub(super) key: Option<String>,
    /// As its owner has stated it.
    pub(super) format: Option<Format>,
    /// That of its file, which the names of credentials' files are relative to.
    pub(super) folder: PathBuf,
    /// See [`Self::read_once`].
    pub(super) kept: Option<Arc<OnceLock<(SealedType, Reading)>>>,
}

pub(super) enum Content {
    Text(Unpacked),
    File(OpenFile),
    Serialized(Serialized),
}

impl Data {
    /// Text in any format, which its content decides. Where two formats would give different
    /// values, reading it gives an error or a note.
    pub fn text(text: impl Into<String>) -> Self {
        Self::like_a_file(None, text.into())
    }

    /// The text of a `.json` file.
    pub fn json(text: impl Into<String>) -> Self {
        Self::like_a_file(Some(Format::Json), text.into())
    }

    /// The text of a `.csv` file, with any usual separator.
    pub fn csv(text: impl Into<String>) -> Self {
        Self::like_a_file(Some(Format::Csv), text.into())
    }

    /// The text of a `.txt` file, with one item to a line.
    pub fn lines(text: impl Into<String>) -> Self {
        Self::like_a_file(Some(Format::Lines), text.into())
    }

    /// A file of up to 1 GiB in UTF-8 or UTF-16, or a gzip file or a workbook that unpacks to at
    /// most 256 MiB. Its extension and its content choose the format. Errors do not name the path.
    pub fn file(path: impl AsRef<Path>) -> io::Result<Self> {
        let data = Self::open(path)?;
        let Content::File(file) = &*data.content else { return Ok(data) };
        Ok(Self { content: Content::Text(file.unpack()?).into(), ..data })
    }

    /// Opens a file now, and reads it once the type is known. The rows of a `SealedSet` or a
    /// `SealedMap` are streamed, so their file may have any size. For any other type, and for a
    /// workbook or a pipe, the limits are those of [`file`](Self::file).
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        let path = path.as_ref();
        let file = File::open(path)?;
        if !file.metadata()?.is_file() {
            let bytes = text::read_bytes(file, 0)?;
            return Ok(Self::new(Content::Text(unpack::open(path, Cursor::new(&*bytes))?)));
        }
        let folder = path.parent().unwrap_or(path).into();
        Ok(Self { folder, ..Self::new(Content::File(OpenFile::new(path, file, Sizes::USUAL))) })
    }

    /// As [`file`](Self::file), for bytes that have been read already, such as an upload.
    pub fn named(file_name: &str, bytes: &[u8]) -> Result<Self, LiteralError> {
        let unpacked = unpack::open(Path::new(file_name), Cursor::new(bytes));
        Ok(Self::new(Content::Text(
            unpacked.map_err(|error| LiteralError::new(error.to_string()))?,
        )))
    }

    /// A Rust value. It is read as its JSON would be, except that nothing is lost on the way: not
    /// a NaN, and not the difference between `None` and `Some(None)`.
    pub fn of(value: &(impl Serialize + ?Sized)) -> Result<Self, LiteralError> {
        Ok(Self::new(Content::Serialized(Serialized::of(value)?)))
    }

    /// Reads only one column of a table, or one field of JSON Lines. `name` is its name, or in a
    /// table its number from 1, such as `"2"`.
    #[must_use]
    pub fn column(self, name: impl Into<String>) -> Self {
        Self { column: Some(name.into()), kept: None, ..self }
    }

    /// Takes a map's keys from this column of a table, in place of the first, or from this
    /// field of JSON Lines. `name` is as for [`column`](Self::column), which then chooses the values.
    /// For a `SealedSet` the two are the same, and any other type refuses this.
    #[must_use]
    pub fn key(self, name: impl Into<String>) -> Self {
        Self { key: Some(name.into()), kept: None, ..self }
    }

    /// Reads the text in this format alone, whatever its file is called and whatever it looks like.
    #[must_use]
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), kept: None, ..self }
    }

    /// Keeps a sealed collection's rows once they are read, for a command that checks its input and
    /// then uses it. Choosing a column or a format afterwards undoes this.
    #[doc(hidden)]
    #[must_use]
    pub fn read_once(self) -> Self {
        Self { kept: Some(Arc::default()), ..self }
    }

    /// As [`open`](Self::open), with a head and pieces of these many bytes.
    #[cfg(any(fuzzing, test))]
    pub(crate) fn in_pieces(file_name: &str, bytes: &[u8], head: usize, piece: usize) -> Self {
        let (handle, sizes) = (Cursor::new(bytes.to_vec()), Sizes { head, piece });
        Self::new(Content::File(OpenFile::new(Path::new(file_name), handle, sizes)))
    }

    /// Hashes all that a reading depends on but the type, and says whether it could. An open file is
    /// read anew on each call, so a change to it shows.
    #[cfg(feature = "server")]
    pub(crate) fn fingerprint(&self, hasher: &mut blake3::Hasher) -> io::Result<bool> {
        let mut bytes = Zeroizing::new(blake3::Hasher::new());
        let (kind, suggested) = match &*self.content {
            Content::Serialized(_) => return Ok(false),
            Content::Text(unpacked) => {
                bytes.update(unpacked.text.as_bytes());
                ("text", unpacked.format)
            }
            Content::File(file) => {
                let (mut reader, mut buffer) = (file.reader(), Zeroizing::new(vec![0; 1 << 18]));
                while let read @ 1.. = unpack::fill(&mut reader, &mut buffer)? {
                    bytes.update(&buffer[..read]);
                }
                ("file", unpack::format_of(&file.name))
            }
        };
        hasher.update(bytes.finalize().as_bytes());
        let [suggested, stated] = [suggested, self.format].map(|format| format.map(Format::name));
        for part in [Some(kind), suggested, stated, self.column.as_deref(), self.key.as_deref()] {
            hasher.update(&part.map_or(u64::MAX, |part| part.len() as u64).to_le_bytes());
            hasher.update(part.unwrap_or_default().as_bytes());
        }
        Ok(true)
    }

    fn like_a_file(format: Option<Format>, text: String) -> Self {
        let mut text = Zeroizing::new(text);
        let marks = text.len() - text.trim_start_matches('\u{feff}').len();
        text.drain(..marks);
        Self::new(Content::Text(Unpacked { text, format, notes: Vec::new() }))
    }

    fn new(content: Content) -> Self {
        let (column, key, format, folder, kept) = Default::default();
        Self { content: Arc::new(content), column, key, format, folder, kept }
    }
}

impl fmt::Debug for Data {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Data(secret)")
    }
}
