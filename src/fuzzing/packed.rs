//! gzip files and workbooks. Both have checksums, so most inputs are packed here.

use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::assert_quotes_nothing;
use crate::value::{self, Data, FloatType, IdKind, IntType, Type, Value};

pub(crate) fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).expect("it writes to memory")
}

/// A workbook with the rows of each sheet, and with what its shared strings and its styles hold.
pub(crate) fn zipped(
    sheets: &[&[u8]],
    [strings, styles]: [&[u8]; 2],
    method: CompressionMethod,
) -> Vec<u8> {
    let link = |id: usize, kind: &str, target: &str| {
        let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        format!(r#"<Relationship Id="r{id}" Type="{kinds}/{kind}" Target="{target}"/>"#)
    };
    let (mut names, mut links, mut parts) = (String::new(), String::new(), Vec::new());
    for (id, rows) in sheets.iter().enumerate() {
        names += &format!(r#"<sheet name="s{id}" sheetId="{id}" r:id="r{id}"/>"#);
        links += &link(id, "worksheet", &format!("worksheets/{id}.xml"));
        parts.push((format!("xl/worksheets/{id}.xml"), &["worksheet", "sheetData"][..], *rows));
    }
    let root = link(0, "officeDocument", "xl/workbook.xml");
    parts.extend([
        ("_rels/.rels".into(), &["Relationships"][..], root.as_bytes()),
        ("xl/workbook.xml".into(), &["workbook", "sheets"], names.as_bytes()),
        ("xl/_rels/workbook.xml.rels".into(), &["Relationships"], links.as_bytes()),
        ("xl/sharedStrings.xml".into(), &["sst"], strings),
        ("xl/styles.xml".into(), &["styleSheet"], styles),
    ]);
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, tags, content) in parts {
        let opening: String = tags.iter().map(|tag| format!("<{tag}>")).collect();
        let closing: String = tags.iter().rev().map(|tag| format!("</{tag}>")).collect();
        let options = SimpleFileOptions::default().compression_method(method);
        archive.start_file(name, options).expect("the names differ");
        let xml = [opening.as_bytes(), content, closing.as_bytes()].concat();
        archive.write_all(&xml).expect("it writes to memory");
    }
    archive.finish().expect("it writes to memory").into_inner()
}

fn read(name: &str, bytes: &[u8], column: Option<&str>, item: Type) -> Option<Value> {
    let data = Data::named(name, bytes).inspect_err(assert_quotes_nothing).ok()?;
    let data = column.into_iter().fold(data, Data::column);
    let ty = Type::List(item.into(), 8);
    let value = value::read(&data, &ty).inspect_err(assert_quotes_nothing).ok()?.value;
    value::encode(&value, &ty).expect("what is read has its type");
    Some(value)
}

/// The input as a gzip file's body, and as the text within one.
pub fn gzip(input: &[u8]) {
    let ids = |name, bytes: &[u8]| read(name, bytes, None, Type::Id(IdKind::Exact));
    ids("a.txt.gz", &[b"\x1f\x8b", input].concat());
    if input.starts_with(b"\x1f\x8b") || input.starts_with(b"PK") {
        return;
    }
    let (first, second) = input.split_at(input.len() / 2);
    let members = [gzipped(first), gzipped(second)].concat();
    assert!(ids("a.txt.gz", &members) == ids("a.txt", input));
    assert!(ids("a.txt.gz", &members[..members.len() - 1]).is_none());
}

/// A sheet's rows, shared strings and styles, with a NUL after each. What follows those changes
/// bytes of the archive: two bytes for a place, and one for a value.
pub fn workbook(input: &[u8]) {
    let mut parts = input.splitn(4, |byte| *byte == 0);
    let [rows, strings, styles, edits] = [(); 4].map(|()| parts.next().unwrap_or_default());
    let mut file = zipped(&[rows], [strings, styles], CompressionMethod::Stored);
    for [low, high, value] in edits.as_chunks().0 {
        let place = usize::from(u16::from_le_bytes([*low, *high])) % file.len();
        file[place] = *value;
    }
    let (id, number) = (Type::Id(IdKind::Exact), Type::Float(FloatType::F64));
    let pair = Type::Tuple(vec![id.clone(), Type::Option(Type::Int(IntType::I64).into())]);
    for (column, item) in [(Some("name"), id), (Some("2"), number), (None, pair)] {
        read("a.xlsx", &file, column, item);
    }
}
