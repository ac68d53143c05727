//! gzip files and workbooks.

use zip::CompressionMethod;

use super::*;
use crate::fuzzing::packed::{gzipped, zipped};

const STYLES: &[u8] = br#"<numFmts><numFmt numFmtId="164" formatCode="00000"/>
    <numFmt numFmtId="165" formatCode="000-0000"/></numFmts>
    <cellXfs><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="165"/><xf numFmtId="14"/></cellXfs>"#;

fn refusal(bytes: &[u8]) -> String {
    Data::named("a", bytes).unwrap_err().0
}

fn workbook(sheets: &[&str]) -> Vec<u8> {
    let sheets: Vec<_> = sheets.iter().map(|rows| rows.as_bytes()).collect();
    let strings = b"<si><t>name</t></si><si><t>Credit\nlimit</t></si><si><t>Lee, \"Ann\"</t></si>";
    zipped(&sheets, [strings, STYLES], CompressionMethod::Deflated)
}

/// A sheet of one column, with no header.
fn column(cells: &[&str]) -> Data {
    let rows: String = cells.iter().map(|cell| format!("<row>{cell}</row>")).collect();
    Data::named("a.xlsx", &workbook(&[&rows])).unwrap().column("1")
}

#[test]
fn a_gzip_file_is_read_as_the_file_within() {
    let (first, second) = (gzipped(b"Lee, Ann\n"), gzipped(b"bob\n"));
    let whole = [first.clone(), second].concat();
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.TXT.GZ"), &whole).unwrap();
    for data in
        [Data::file(folder.path().join("a.TXT.GZ")).unwrap(), Data::named("a.txt", &whole).unwrap()]
    {
        assert_notes(&data, &list(ID, 2), r#"["Lee, Ann", "bob"]"#, "");
    }
    for cut in (2..whole.len()).filter(|cut| *cut != first.len()) {
        assert!(refusal(&whole[..cut]).contains("cut short or damaged"), "{cut}");
    }
    assert!(refusal(&gzipped(&whole)).contains("a gzip file; unpack it"));
    assert!(refusal(&gzipped(b"PAR1\x15\x00")).contains("Parquet"));
}

#[test]
fn unpacking_stops_at_the_limit() {
    let too_large = "it unpacks to over 256 MiB";
    let bomb = [gzipped(&[0; 1 << 20]).repeat(257), b"never read".to_vec()].concat();
    assert!(refusal(&bomb).starts_with(too_large));

    let long = format!("<si><t>{}</t></si>", "x".repeat(4 << 20));
    let repeats = "<row><c t=\"s\"><v>0</v></c></row>".repeat(65);
    let wide = "<row><c r=\"XFD1\"><v>1</v></c></row>".to_owned()
        + &"<row><c><v>1</v></c></row>".repeat(17_000);
    for (rows, strings) in [(&repeats, &*long), (&wide, "")] {
        let file = zipped(&[rows.as_bytes()], [strings.as_bytes(), b""], CompressionMethod::Stored);
        assert!(refusal(&file).starts_with(too_large));
    }

    let mut archive =
        zip::ZipWriter::new_append(std::io::Cursor::new(workbook(&[&" ".repeat(1 << 20)])))
            .unwrap();
    for copy in 0..256 {
        archive.shallow_copy_file("xl/worksheets/0.xml", &format!("xl/{copy}")).unwrap();
    }
    assert!(refusal(&archive.finish().unwrap().into_inner()).starts_with(too_large));
}

#[test]
fn a_workbook_is_read_as_its_first_sheet() {
    let rows = r#"<row r="2"><c r="A2" t="s"><v>0</v></c><c r="C2" t="s"><v>1</v></c></row>
        <row r="3"><c r="A3" t="s"><v>2</v></c><c r="C3"><f>1+1</f><v>1.234</v></c></row>
        <row r="5"><c r="A5"><v>1001</v></c><c r="B5" s="1"/></row>"#;
    let data = Data::named("a", &workbook(&[rows, ""])).unwrap();
    let ty = |limit| list(structure("C", [("name", ID), ("credit_limit", limit)]), 2);
    let expected = r#"[C {credit_limit: Some(1.234), name: "Lee, \"Ann\""}, C {credit_limit: None, name: "1001"}]"#;
    assert_notes(&data, &ty(option(F64)), expected, "only the first of 2 sheets");
    assert_shows(&data, &ty(F64), "error: at line 5, in `[1].credit_limit`…");
    assert_shows(&data.format(Format::Csv), &ty(F64), "error: it is a workbook…");
}

#[test]
fn a_cell_of_a_workbook_is_what_it_shows_or_says_why_not() {
    let number = |style: u8, value: &str| format!("<c s=\"{style}\"><v>{value}</v></c>");
    for (cell, item, expected, note) in [
        (&*number(1, "1234"), ID, r#"["01234"]"#, ""),
        (&number(2, "1234"), ID, r#"["1234"]"#, "from row 1 on, numbers are shown with zeros"),
        (&number(3, "45322"), ID, r#"["2024-01-31"]"#, ""),
        (&number(3, "45322"), INT, "error: at line 1…", ""),
        (&number(0, "123456789012345"), ID, r#"["123456789012345"]"#, ""),
        (
            &number(0, "1234567890123450"),
            ID,
            "error: at line 1, in `[0]`, expected every digit…",
            "",
        ),
        (&number(0, "1.5e300"), F64, "[1.5e300]", ""),
        (&number(0, "1.234"), INT, "error: at line 1, in `[0]`, expected a whole number…", ""),
        ("<c t=\"b\"><v>1</v></c>", Type::Bool, "[true]", ""),
        ("<c t=\"e\"><v>#N/A</v></c>", option(INT), "[None]", "read as `None`"),
        ("<c t=\"str\"><v>1.234</v></c>", F64, "error: at line 1, in `[0]`, the mark before…", ""),
    ] {
        assert_notes(&column(&[cell]), &list(item, 1), expected, note);
    }
    let mixed = column(&[&number(0, "1.234"), "<c t=\"str\"><v>1.234,5</v></c>"]);
    assert_shows(&mixed, &list(F64, 2), "[1.234, 1234.5]");
}

#[test]
fn a_number_format_that_adds_to_an_id_gets_a_note() {
    let note = "zeros or a prefix";
    for (code, note) in [
        (r###"0#" "##" "##"###, note),
        (r#""C"0"#, note),
        (r#""No. "0"#, note),
        (r"\C0", note),
        ("+0", note),
        ("General", ""),
        ("0.00E+00", ""),
        (r#"0" kg""#, ""),
        (r##""CHF "#,##0.00"##, ""),
        ("[$€-1007]#,##0_);[Red]-0", ""),
    ] {
        let styles = format!(
            r#"<numFmts><numFmt numFmtId="164" formatCode="{}"/></numFmts>
            <cellXfs><xf numFmtId="0"/><xf numFmtId="164"/></cellXfs>"#,
            code.replace('"', "&quot;")
        );
        let rows = b"<row><c s=\"1\"><v>57</v></c></row>";
        let file = zipped(&[rows], [b"", styles.as_bytes()], CompressionMethod::Stored);
        let data = Data::named("a.xlsx", &file).unwrap().column("1");
        assert_notes(&data, &list(ID, 1), r#"["57"]"#, note);
    }
}

#[test]
fn empty_and_merged_cells_get_a_note_and_a_letter_gets_a_hint() {
    let (one, ty) = ("<c><v>1</v></c>", list(option(INT), 3));
    assert_notes(&column(&[one, "", one]), &ty, "[Some(1), Some(1)]", "at line 2, an empty row");
    assert!(shown(&column(&[one]).column("A"), &ty).ends_with("such as 1 for A"));
    for (range, is_noted) in [("B2:B3", true), ("A1:B1", false)] {
        let rows = format!(
            "<row>{one}</row><row>{one}{one}</row><row>{one}</row></sheetData>\
             <mergeCells><mergeCell ref=\"{range}\"/></mergeCells><sheetData>"
        );
        let data = Data::named("a.xlsx", &workbook(&[&rows])).unwrap().column("2");
        let notes = notes(&data, &ty).concat();
        assert_eq!(notes.contains("from row 2 on, cells are merged"), is_noted, "{notes}");
        assert_eq!(notes.contains("merged"), is_noted, "{notes}");
    }
}

#[test]
fn a_workbook_that_cannot_be_read_says_why() {
    let whole = workbook(&["<row><c><v>57</v></c></row>"]);
    for (bytes, cause) in [
        (&whole[..whole.len() / 2], "cut short or damaged"),
        (&workbook(&["<row><c t=\"n\"><v>57x</v></c></row>"]), "cut short or damaged"),
        (&workbook(&["<row><c r=\"B1\"><v>1</v></c><c r=\"A1\"><v>1</v></c></row>"]), "damaged"),
        (&workbook(&["<row><c><f>57</f></c></row>"]), "a formula in row 1 has no saved value"),
        (
            &workbook(&["", "<row><c><v>57</v></c></row>"]),
            "the first sheet of this workbook is empty",
        ),
    ] {
        let error = refusal(bytes);
        assert!(error.contains(cause) && !error.contains("57"), "{error}");
    }
}
