//! Text as people save it, and text made safe to show.

use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use zeroize::Zeroizing;

use super::foreign::{Foreign, has_control_bytes};

/// The largest file that is read, in bytes.
const MAX_FILE: u64 = 1 << 30;

/// Reads a file as [`decode`] describes. Errors do not name the path.
pub fn read(path: impl AsRef<Path>) -> io::Result<String> {
    let file = std::fs::File::open(path)?;
    decode(&read_bytes(&file, file.metadata()?.len())?)
}

/// All of a stream, up to the limit. With the right `size`, no copy is left unwiped.
pub(crate) fn read_bytes(stream: impl Read, size: u64) -> io::Result<Zeroizing<Vec<u8>>> {
    check_size(size)?;
    let mut bytes = Zeroizing::new(Vec::with_capacity(size as usize + 1));
    check_size(stream.take(MAX_FILE + 1).read_to_end(&mut bytes)? as u64)?;
    Ok(bytes)
}

pub(crate) fn check_size(size: u64) -> io::Result<()> {
    if size > MAX_FILE {
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, "the file is over 1 GiB"));
    }
    Ok(())
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark.
///
/// A legacy code page cannot be told from another, so it is an error that names the line. The
/// error for a well-known binary format names that.
pub fn decode(bytes: &[u8]) -> io::Result<String> {
    let mut text = String::new();
    Encoding::of(bytes)?.decode(bytes, true, 1, &mut text)?;
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    text.truncate(without_end_mark(&text).len());
    // Classic Mac OS line ends. CRLF stays, because it can change a Garble circuit's hash.
    Ok(if !text.contains('\n') && text.contains('\r') { text.replace('\r', "\n") } else { text })
}

/// DOS marks the end of a file with Ctrl-Z, and `copy a+b` still adds one.
pub(crate) fn without_end_mark(text: &str) -> &str {
    let before = text.trim_end_matches(['\r', '\n']).strip_suffix('\u{1a}');
    before.map_or(text, |before| before.trim_end_matches('\u{1a}'))
}

#[derive(Clone, Copy)]
pub(crate) enum Encoding {
    Utf8 { looks_binary: bool },
    Utf16 { is_big_endian: bool },
}

impl Encoding {
    /// That of a file with this `start`.
    pub(crate) fn of(start: &[u8]) -> io::Result<Self> {
        if let Some(format) = Foreign::of_bytes(start) {
            return Err(io::Error::new(io::ErrorKind::InvalidData, format.to_string()));
        }
        match start {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Err(undecodable("it is UTF-32")),
            [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => Ok(Self::Utf16 { is_big_endian: false }),
            [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => Ok(Self::Utf16 { is_big_endian: true }),
            _ => Ok(Self::Utf8 { looks_binary: has_control_bytes(start) }),
        }
    }

    /// Adds `bytes`, which start in that `line`, to `text`. It gives how many it has used, which may
    /// leave a part of a character unless they are the last.
    pub(crate) fn decode(
        self,
        bytes: &[u8],
        are_last: bool,
        line: usize,
        text: &mut String,
    ) -> io::Result<usize> {
        match self {
            Self::Utf8 { looks_binary } => match str::from_utf8(bytes) {
                Ok(decoded) => {
                    text.push_str(decoded);
                    Ok(bytes.len())
                }
                Err(error) if error.error_len().is_none() && !are_last => {
                    self.decode(&bytes[..error.valid_up_to()], true, line, text)
                }
                Err(_) if looks_binary => Err(undecodable("it is binary data, and not text")),
                Err(error) => Err(undecodable(format_args!(
                    "line {} is not UTF-8, probably because of a legacy code page such as \
                     Windows-1252",
                    line - 1 + line_of(bytes, error.valid_up_to())
                ))),
            },
            Self::Utf16 { is_big_endian } => {
                let unit = |pair: &[u8; 2]| {
                    if is_big_endian {
                        u16::from_be_bytes(*pair)
                    } else {
                        u16::from_le_bytes(*pair)
                    }
                };
                let damaged = || undecodable("it is damaged UTF-16");
                let units = match bytes.as_chunks() {
                    (_, [_]) if are_last => return Err(damaged()),
                    // The first half of a surrogate pair waits for the second.
                    ([units @ .., last], _) if !are_last && unit(last) >> 10 == 0xd800 >> 10 => {
                        units
                    }
                    (units, _) => units,
                };
                for character in char::decode_utf16(units.iter().map(unit)) {
                    text.push(character.map_err(|_| damaged())?);
                }
                Ok(2 * units.len())
            }
        }
    }
}

fn undecodable(cause: impl std::fmt::Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("{cause}; save the file as UTF-8"))
}

/// Makes room for `more` bytes. A string that grew by itself would leave a copy in freed memory.
pub(crate) fn reserve(text: &mut Zeroizing<String>, more: usize) {
    if text.capacity() - text.len() < more {
        let mut larger = String::with_capacity((text.len() + more).max(2 * text.capacity()));
        larger.push_str(text);
        *text = larger.into();
    }
}

/// Adds `more` as [`reserve`] allows, and gives where it is.
pub(crate) fn append(text: &mut Zeroizing<String>, more: &str) -> Range<usize> {
    reserve(text, more.len());
    text.push_str(more);
    text.len() - more.len()..text.len()
}

/// The line, counted from 1, that holds the byte at `offset`.
pub(crate) fn line_of(text: &[u8], offset: usize) -> usize {
    1 + count_line_feeds(&text[..offset.min(text.len())])
}

pub(crate) fn count_line_feeds(text: &[u8]) -> usize {
    // Sums that fit a byte are vectorised well.
    let count = |part: &[u8]| part.iter().map(|byte| u8::from(*byte == b'\n')).sum::<u8>();
    text.chunks(128).map(count).map(usize::from).sum()
}

/// Whether a character could steer a terminal, split a line or reorder the text around it.
pub(crate) fn steers_display(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// JSON with nothing that could steer a terminal or split a line.
pub(crate) fn json_line(value: &impl serde::Serialize) -> serde_json::Result<String> {
    let json = serde_json::to_string(value)?;
    // `serde_json` escapes only what JSON forbids. The rest can occur only within strings.
    Ok(json.chars().fold(String::with_capacity(json.len()), |mut escaped, character| {
        match steers_display(character) {
            true => escaped += &format!("\\u{:04x}", u32::from(character)),
            false => escaped.push(character),
        }
        escaped
    }))
}

/// At most `limit` characters of `text`, with nothing that could steer a terminal or split a line.
pub fn printable(text: &str, limit: usize) -> String {
    let mut shown = String::new();
    for character in text.chars().take(limit) {
        match character {
            '\t' => shown.push(' '),
            _ if steers_display(character) => shown.extend(character.escape_default()),
            _ => shown.push(character),
        }
    }
    if text.chars().nth(limit).is_some() {
        shown.push('…');
    }
    shown
}

/// A name from a user, in backticks, for a message.
pub(crate) fn quoted(name: &str) -> String {
    format!("`{}`", printable(name, 80))
}

/// A hint that names the closest of `known`, or nothing if there are none.
pub(crate) fn suggest<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let wrong: String = wrong.chars().take(80).flat_map(char::to_lowercase).collect();
    let distance = |name: &&'a str| {
        let known = printable(name, 80).to_lowercase();
        let edits = strsim::damerau_levenshtein(&wrong, &known);
        // `key` is nearer to `key_sha256` than to any short word.
        (if known.split('_').any(|word| word == wrong) { edits.min(2) } else { edits }, *name)
    };
    let nearest = known.into_iter().min_by_key(distance);
    nearest.map(|name| format!("; the nearest name is {}", quoted(name))).unwrap_or_default()
}

/// The message for a command's `argument` that gave no valid input, which is a literal or `@FILE`.
pub fn about_argument(argument: &str, error: &impl std::fmt::Display) -> String {
    let is_extension = |end: &str| !end.is_empty() && end.chars().all(|c| c.is_ascii_alphabetic());
    let looks_like_a_file = Path::new(argument).is_file()
        || argument.rsplit_once('.').is_some_and(|(_, end)| is_extension(end));
    match argument.strip_prefix('@') {
        Some(file) => format!("{}: {error}", printable(file, 200)),
        None if looks_like_a_file => format!("{error}; to read a file, put `@` before its name"),
        None => error.to_string(),
    }
}

/// A size such as `1.5 MiB`.
pub fn byte_size(bytes: u64) -> String {
    match bytes.max(1).ilog2() / 10 {
        0 => format!("{bytes} B"),
        1 => format!("{:.1} KiB", bytes as f64 / f64::from(1 << 10)),
        2 => format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20)),
        _ => format!("{:.1} GiB", bytes as f64 / f64::from(1 << 30)),
    }
}

/// A wait in words, rounded up, such as `3 minutes`.
#[doc(hidden)]
pub fn wait_in_words(seconds: u64) -> String {
    let (count, unit) = match seconds {
        0..120 => (seconds, "second"),
        120..7_200 => (seconds.div_ceil(60), "minute"),
        7_200..172_800 => (seconds.div_ceil(3_600), "hour"),
        _ => (seconds.div_ceil(86_400), "day"),
    };
    format!("{count} {unit}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_form_gives_the_same_text() {
        let text = "a = 1 # größe 🔑\n";
        for form in [text.to_owned(), format!("\u{feff}{text}")] {
            let little: Vec<u8> = form.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = form.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [form.as_bytes(), &little, &big] {
                assert_eq!(decode(bytes).unwrap(), text);
            }
        }
    }

    #[test]
    fn a_code_page_is_named_with_its_line() {
        let error = decode(b"a\n# gr\xf6\xdfe").unwrap_err().to_string();
        assert!(error.contains("line 2") && error.contains("code page"), "{error}");
        assert!(decode(b"PK\x03\x04\xff").unwrap_err().to_string().contains("export it as CSV"));
        assert!(decode(b"\x07\x03\xff").unwrap_err().to_string().contains("binary data"));
    }

    #[test]
    fn control_characters_and_long_text_are_tamed() {
        assert_eq!(printable("a\n\u{1b}[2J\u{202e}bcdef", 9), "a\\n\\u{1b}[2J\\u{202e}bc…");
    }
}
