//! From a file's bytes to its text. gzip and workbooks are recognised by their first bytes.
//!
//! Each is unpacked twice. The first pass only counts, so one that is too large takes no memory.

mod workbook;

use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;
use zeroize::Zeroizing;

use super::format::Format;
use crate::support::text;

/// In bytes. Counting this many takes a fraction of a second.
const MAX_UNPACKED: u64 = 256 << 20;

pub(super) struct Unpacked {
    pub(super) text: Zeroizing<String>,
    /// What the file's name or first bytes suggest.
    pub(super) format: Option<Format>,
    pub(super) notes: Vec<String>,
}

pub(super) fn open(name: &Path, mut file: impl Read + Seek) -> io::Result<Unpacked> {
    // Files in /proc cannot seek to their end.
    let size = file.seek(SeekFrom::End(0)).unwrap_or(0);
    text::check_size(size)?;
    let mut magic = Zeroizing::new(Vec::new());
    rewound(&mut file)?.take(4).read_to_end(&mut magic)?;
    if *magic == b"PK\x03\x04"
        && let Some(sheet) = workbook::first_sheet(&mut file)?
    {
        return Ok(sheet);
    }
    let bytes = match magic[..] {
        [0x1f, 0x8b, ..] => gunzip(file)?,
        _ => text::read_bytes(rewound(&mut file)?, size)?,
    };
    let format = format_of(name);
    let note = has_ascii_after_utf16(&bytes).then(|| {
        "it is UTF-16, but its end looks like lines that were added in another encoding, and \
         those are misread; save all of it as UTF-8"
            .to_owned()
    });
    Ok(Unpacked { text: text::decode(&bytes)?.into(), format, notes: Vec::from_iter(note) })
}

pub(super) fn format_of(name: &Path) -> Option<Format> {
    let is_gz = name.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    Format::of_file(&if is_gz { name.with_extension("") } else { name.into() })
}

/// Gives the number of bytes read, which is less than all of `buffer` only at the stream's end.
pub(super) fn fill(stream: &mut (impl Read + ?Sized), buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match stream.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(read) => filled += read,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

/// A shell's `>>` does this, and any two bytes of ASCII are also a character of UTF-16.
fn has_ascii_after_utf16(bytes: &[u8]) -> bool {
    if !matches!(bytes, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [_, 0, ..] | [0, ..]) {
        return false;
    }
    let end = bytes.rsplit(|byte| *byte == 0).next().unwrap_or_default();
    // A short word in Chinese may be all such bytes too, but seldom with a line feed or a dot.
    let is_line = |line: &[u8]| {
        line.len() > 3 && line.ends_with(b"\n") || line.len() > 6 && line.contains(&b'.')
    };
    end.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
        && end.split_inclusive(|byte| *byte == b'\n').any(is_line)
}

fn rewound<F: Seek>(file: &mut F) -> io::Result<&mut F> {
    file.rewind().map(|()| file)
}

fn gunzip(mut file: impl Read + Seek) -> io::Result<Zeroizing<Vec<u8>>> {
    let damaged = |_| invalid("it is a gzip file that is cut short or damaged; get it again");
    let size = count(MultiGzDecoder::new(BufReader::new(rewound(&mut file)?)), MAX_UNPACKED);
    let size = size.map_err(damaged)?.ok_or_else(|| too_large("unpack it first"))?;
    text::read_bytes(MultiGzDecoder::new(BufReader::new(rewound(&mut file)?)), size)
        .map_err(damaged)
}

/// The number of bytes in a stream, or `None` as soon as there are more than `limit`.
fn count(mut stream: impl Read, limit: u64) -> io::Result<Option<u64>> {
    let (mut buffer, mut size) = (Zeroizing::new(vec![0; 1 << 16]), 0);
    while size <= limit {
        match stream.read(&mut buffer)? {
            0 => return Ok(Some(size)),
            read => size += read as u64,
        }
    }
    Ok(None)
}

fn invalid(cause: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause.into())
}

fn too_large(cure: &str) -> io::Error {
    let cause =
        format!("it unpacks to over {} MiB, which is the limit; {cure}", MAX_UNPACKED >> 20);
    io::Error::new(ErrorKind::FileTooLarge, cause)
}
