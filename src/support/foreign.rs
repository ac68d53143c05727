//! The formats that are recognised and not read, so that an error can name them.

use std::fmt;

/// A format is judged by this many bytes at its start.
pub(crate) const HEAD: usize = 4096;

pub(crate) struct Foreign {
    name: &'static str,
    cure: &'static str,
    sign: Sign,
    /// No list or table looks like it by chance.
    pub(crate) is_sure: bool,
}

enum Sign {
    /// Any of these at this offset, in a file that is not text.
    Magic(usize, &'static [&'static [u8]]),
    /// For a file that is not text, and has no such number.
    Bytes(fn(&[u8]) -> bool),
    /// The first line of a text starts with any of these, in any case.
    Opening(&'static [&'static str]),
    /// Over half of the first lines are such.
    MostLines(fn(&str) -> bool),
    /// For the first lines together.
    Lines(fn(&[&str]) -> bool),
    /// The last line that is not blank is such.
    LastLine(fn(&str) -> bool),
}

const UNPACK: &str = "unpack it first";
const EXPORT: &str = "export it as CSV or plain text";
const TO_LINES: &str = "save its values as CSV, as JSON or one to a line";
const TO_HOSTS: &str = "get the list in the hosts format, or with one name to a line";
const DOWNLOAD: &str = "a download may have failed, so get the file again";
const WRONG_FILE: &str = "check that it is the right file";

const fn foreign(name: &'static str, cure: &'static str, sign: Sign) -> Foreign {
    Foreign { name, cure, sign, is_sure: false }
}

const fn sure(name: &'static str, cure: &'static str, sign: Sign) -> Foreign {
    Foreign { name, cure, sign, is_sure: true }
}

/// The first that fits is named.
const FORMATS: &[Foreign] = {
    use Sign::*;
    &[
        foreign("a gzip file", UNPACK, Magic(0, &[b"\x1f\x8b"])),
        foreign("a bzip2 file", UNPACK, Magic(0, &[b"BZh"])),
        foreign("an xz file", UNPACK, Magic(0, &[b"\xfd7zXZ\0"])),
        foreign("a zstd file", UNPACK, Magic(0, &[b"\x28\xb5\x2f\xfd"])),
        foreign("an lz4 file", UNPACK, Magic(0, &[b"\x04\x22\x4d\x18"])),
        foreign("a 7z archive", UNPACK, Magic(0, &[b"7z\xbc\xaf\x27\x1c"])),
        foreign("a RAR archive", UNPACK, Magic(0, &[b"Rar!\x1a\x07"])),
        foreign("a tar archive", UNPACK, Magic(257, &[b"ustar"])),
        foreign(
            "an OpenDocument file (.ods)",
            "save it as .xlsx, or export it as CSV",
            Magic(30, &[b"mimetypeapplication/vnd.oasis"]),
        ),
        foreign(
            "a zip archive, or a document that is saved as one",
            "unpack it, or export it as CSV or plain text",
            Magic(0, &[b"PK\x03\x04", b"PK\x05\x06"]),
        ),
        foreign(
            "an old Office file (.xls or .doc), or a workbook with a password",
            "save it as .xlsx without a password, or export it as CSV",
            Magic(0, &[b"\xd0\xcf\x11\xe0"]),
        ),
        foreign("a Parquet file", EXPORT, Magic(0, &[b"PAR1", b"PARE"])),
        foreign(
            "an Arrow or Feather file",
            EXPORT,
            Magic(0, &[b"ARROW1", b"FEA1", b"\xff\xff\xff\xff"]),
        ),
        foreign("an Avro file", EXPORT, Magic(0, &[b"Obj\x01"])),
        foreign("an ORC file", EXPORT, Magic(0, &[b"ORC"])),
        foreign("an SQLite database", EXPORT, Magic(0, &[b"SQLite format 3\0"])),
        foreign("an HDF5 file", TO_LINES, Magic(0, &[b"\x89HDF"])),
        foreign("a NumPy file (.npy)", TO_LINES, Magic(0, &[b"\x93NUMPY"])),
        foreign("a Python pickle", TO_LINES, Bytes(|head| matches!(head, [0x80, 2..=5, ..]))),
        foreign("an ONNX model", "save its weights as JSON", Bytes(is_onnx)),
        foreign("a PDF document", EXPORT, Magic(0, &[b"%PDF-"])),
        foreign("a picture", TO_LINES, Magic(0, &[b"\x89PNG", b"\xff\xd8\xff", b"GIF8"])),
        foreign("an RTF document", EXPORT, Bytes(|head| head.starts_with(RTF))),
        foreign("a vCard", "export the contacts as CSV", Opening(&["BEGIN:VCARD"])),
        foreign("an iCalendar file", EXPORT, Opening(&["BEGIN:VCALENDAR"])),
        foreign("LDIF", EXPORT, Opening(&["dn: ", "dn:: "])),
        foreign("a PEM key or certificate", WRONG_FILE, Opening(&["-----BEGIN "])),
        foreign(
            "a Git LFS pointer",
            "get the file with `git lfs pull`",
            Opening(&["version https://git-lfs"]),
        ),
        foreign(
            "an SQL dump",
            "export the table as CSV",
            Opening(&[
                "CREATE TABLE ",
                "INSERT INTO ",
                "PRAGMA foreign_keys",
                "BEGIN TRANSACTION;",
            ]),
        ),
        foreign("Markdown", "remove the lines of backticks around it", Opening(&["```"])),
        sure("an HTML page", DOWNLOAD, Lines(is_html)),
        sure("XML", TO_LINES, Lines(is_markup)),
        sure("a web server's error message", DOWNLOAD, Lines(is_http_error)),
        sure("the output of psql", "export it with `psql --csv`", LastLine(is_row_count)),
        foreign("a table that a database client has printed", EXPORT, Lines(is_ruled_table)),
        foreign("YAML or a list with bullets", TO_LINES, Lines(is_yaml)),
        foreign("an Adblock filter list", TO_HOSTS, Opening(&["[Adblock"])),
        foreign("a list of Adblock rules", TO_HOSTS, MostLines(|line| line.starts_with("||"))),
        foreign("a DNS zone", TO_HOSTS, Opening(&["$TTL ", "$ORIGIN "])),
        foreign("a list for dnsmasq or Unbound", TO_HOSTS, MostLines(is_resolver_rule)),
    ]
};

/// It is plain text, but no program, policy or input starts so.
const RTF: &[u8] = br"{\rtf";

impl Foreign {
    /// A word in a text is never taken for a magic number.
    pub(crate) fn of_bytes(bytes: &[u8]) -> Option<&'static Self> {
        let head = &bytes[..bytes.len().min(HEAD)];
        let is_broken = str::from_utf8(head).is_err_and(|error| error.error_len().is_some());
        let may_be_one = has_control_bytes(head) || is_broken || head.starts_with(RTF);
        FORMATS.iter().filter(|_| may_be_one).find(|format| match format.sign {
            Sign::Magic(offset, numbers) => numbers
                .iter()
                .any(|number| head.get(offset..).is_some_and(|rest| rest.starts_with(number))),
            Sign::Bytes(fits) => fits(head),
            _ => false,
        })
    }

    /// `text` may be only the start, and `ending` only the end.
    pub(crate) fn of_text(text: &str, ending: &str) -> Option<&'static Self> {
        let is_remark = |line: &str| line.starts_with(['#', '!', ';']) || line.starts_with("-- ");
        let lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !is_remark(line));
        let lines: Vec<_> = lines.take(32).collect();
        FORMATS.iter().find(|format| match format.sign {
            Sign::Opening(openings) => lines.first().is_some_and(|line| opens(line, openings)),
            Sign::MostLines(fits) => most(&lines, fits),
            Sign::Lines(fits) => fits(&lines),
            Sign::LastLine(fits) => ending.trim_end().lines().next_back().is_some_and(fits),
            _ => false,
        })
    }
}

impl fmt::Display for Foreign {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = match self.sign {
            Sign::Magic(..) | Sign::Bytes(_) => "is",
            _ => "looks like",
        };
        write!(f, "it {verb} {}; {}", self.name, self.cure)
    }
}

/// Text in no 8-bit encoding has these.
pub(crate) fn has_control_bytes(bytes: &[u8]) -> bool {
    bytes.iter().take(HEAD).any(|byte| matches!(byte, 0..=8 | 0x0e..=0x19))
}

fn opens(line: &str, openings: &[&str]) -> bool {
    let starts = |opening: &&str| {
        line.get(..opening.len()).is_some_and(|start| start.eq_ignore_ascii_case(opening))
    };
    openings.iter().any(starts)
}

fn most(lines: &[&str], fits: fn(&str) -> bool) -> bool {
    2 * lines.iter().filter(|line| fits(line)).count() > lines.len()
}

/// A `ModelProto` starts with field 1, a small version, and then a later field's tag.
fn is_onnx(head: &[u8]) -> bool {
    matches!(head, [0x08, 1..=31, 0x12 | 0x1a | 0x22 | 0x28 | 0x32 | 0x3a | 0x42, ..])
}

fn is_html(lines: &[&str]) -> bool {
    let tags = ["<!doctype html", "<html", "<head>", "<body", "<title>", "<h1>", "<meta "];
    lines.first().is_some_and(|line| line.starts_with('<'))
        && lines.iter().any(|line| opens(line, &tags))
}

/// An address or a message's id may be in angle brackets too, but has no closing tag.
fn is_markup(lines: &[&str]) -> bool {
    lines.first().is_some_and(|line| line.starts_with('<'))
        && lines.iter().any(|line| line.starts_with("<?xml") || line.contains("</"))
}

fn is_http_error(lines: &[&str]) -> bool {
    let reasons = ["not found", "page not found", "forbidden", "unauthorized", "too many requests"];
    let failures = ["bad gateway", "service unavailable", "internal server error"];
    let [line] = lines else { return false };
    let reason = line.trim_start_matches(|c: char| c.is_ascii_digit() || ": ".contains(c));
    line.starts_with(['4', '5']) && (opens(reason, &reasons) || opens(reason, &failures))
}

fn is_row_count(line: &str) -> bool {
    let count = line.strip_suffix(" rows)").or(line.strip_suffix(" row)"));
    count
        .and_then(|count| count.strip_prefix('('))
        .is_some_and(|count| count.parse::<u64>().is_ok())
}

/// The header is in a box, or above a rule that is wider than it by a space at each end.
fn is_ruled_table(lines: &[&str]) -> bool {
    let is_rule = |line: &str| line.contains("---") && line.chars().all(|c| "-+".contains(c));
    match lines {
        [above, header, below, ..] if is_rule(above) => header.starts_with('|') && above == below,
        [header, below, ..] => is_rule(below) && below.len() >= header.chars().count() + 2,
        _ => false,
    }
}

fn is_yaml(lines: &[&str]) -> bool {
    fn is_item(line: &str) -> bool {
        opens(line, &["- ", "* ", "• "])
    }
    fn is_key(line: &str) -> bool {
        line.ends_with(':') || line.contains(": ")
    }
    let is_marked = matches!(lines, ["---", second, ..] if is_key(second));
    let has_items = lines.iter().any(|line| is_item(line));
    (is_marked || has_items) && most(lines, |line| is_item(line) || is_key(line) || line == "---")
}

fn is_resolver_rule(line: &str) -> bool {
    opens(line, &["address=/", "server=/", "local=/", "local-zone:", "local-data:"])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_format_is_named() {
        let at = |offset: usize, start: &[u8], magic: &[u8]| {
            [start, &vec![0; offset - start.len()], magic].concat()
        };
        let samples: &[(&[u8], &str)] = &[
            (b"\x1f\x8b\x08\0", "gzip"),
            (b"BZh91AY&SY\x8f\x01", "bzip2"),
            (b"\xfd7zXZ\0\0\x04", "xz"),
            (b"\x28\xb5\x2f\xfd\x04", "zstd"),
            (b"\x04\x22\x4d\x18\x64", "lz4"),
            (b"7z\xbc\xaf\x27\x1c\0", "7z"),
            (b"Rar!\x1a\x07\x01\0", "RAR"),
            (&at(257, b"list.csv", b"ustar"), "tar"),
            (&at(30, b"PK\x03\x04", b"mimetypeapplication/vnd.oasis.opendocument"), ".ods"),
            (b"PK\x03\x04\x14\0", "zip"),
            (b"\xd0\xcf\x11\xe0\xa1\xb1", ".xls"),
            (b"PAR1\x15\x04\x15", "Parquet"),
            (b"ARROW1\0\0\xff", "Arrow"),
            (b"Obj\x01\x04", "Avro"),
            (b"ORC\n\x0b\x08", "ORC"),
            (b"SQLite format 3\0\x10", "SQLite"),
            (b"\x89HDF\r\n\x1a\n", "HDF5"),
            (b"\x93NUMPY\x01\0", "NumPy"),
            (b"\x80\x04\x95\x0b\0", "pickle"),
            (b"\x08\x08\x12\x08skl2onnx", "ONNX"),
            (b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n", "PDF"),
            (b"\x89PNG\r\n\x1a\n", "picture"),
            (br"{\rtf1\ansi ann}", "RTF"),
            (b"begin:vcard\r\nEMAIL:a@b\r\nend:vcard", "vCard"),
            (b"BEGIN:VCALENDAR\nEND:VCALENDAR", "iCalendar"),
            (b"# people\ndn: cn=ann\nmail: a@b", "LDIF"),
            (b"-----BEGIN PRIVATE KEY-----\nAAAA", "PEM"),
            (b"version https://git-lfs.github.com/spec/v1\nsize 9", "LFS"),
            (b"-- members\nINSERT INTO t VALUES ('a@b');", "SQL dump"),
            (b"```csv\nann\n```", "Markdown"),
            (b"\n<html>\n<head><title>502</title></head>", "HTML"),
            (b"<?xml version=\"1.0\"?>\n<list>", "XML"),
            (b"404: Not Found", "error message"),
            (b" id \n----\n 7\n(1 row)\n\n", "psql"),
            (b"+----+\n| id |\n+----+\n| 7  |", "database client"),
            (b"# mine\nblocked:\n  - a.example\n  - b.example", "YAML"),
            (b"[Adblock Plus 2.0]\n! Title\n/ads/*", "Adblock filter"),
            (b"! Title\n||a.example^\n||b.example^", "Adblock rules"),
            (b"; feed\n$TTL 300\na.example CNAME .", "DNS zone"),
            (b"address=/a.example/0.0.0.0", "dnsmasq"),
        ];
        assert_eq!(samples.len(), FORMATS.len());
        for ((sample, name), format) in samples.iter().zip(FORMATS) {
            let as_text =
                || str::from_utf8(sample).ok().and_then(|text| Foreign::of_text(text, text));
            let found = Foreign::of_bytes(sample).or_else(as_text).map(|found| found.name);
            assert_eq!(found, Some(format.name));
            assert!(format.name.contains(name), "{name}");
        }
    }

    #[test]
    fn a_list_that_only_starts_like_one_is_text() {
        for text in [
            "PAR1\nPAR2",
            "ORCA\nBZh",
            "<a@example.org>\n<b@example.org>",
            "404 Main Street",
            "- ann\nbob\ncy",
            "---\nann\nbob",
            "ann\n---\nbob",
            "Note: one\nNote: two",
            "",
        ] {
            let found = Foreign::of_bytes(text.as_bytes()).or(Foreign::of_text(text, text));
            assert!(found.is_none(), "{text}");
        }
    }
}
