//! Ordinary files whose plainest reading is not what their owners meant.

use super::*;

const BOTH: &str = r#"["a.example", "b.example"]"#;

#[test]
fn an_empty_row_that_moves_later_items_gets_a_note() {
    let (ty, both) = (list(option(INT), 3), "[Some(1), Some(3)]");
    for (data, note) in [
        (Data::csv("amount\r\n1\r\n\r\n3\r\n"), "at line 3, an empty row"),
        (Data::csv("amount\n1\n\"\"\n3\n").column("amount"), "at line 3, an empty row"),
        (Data::csv("amount\n\n1\n3\n").column("amount"), "at line 2, an empty row"),
        (Data::csv("1\n\n\n3").column("1"), "at line 2 and in 1 more place, an empty row"),
        (Data::lines("1\n\n3\n"), "at line 2, an empty row"),
        (Data::lines("1\n\n3\n").format(Format::Lines), ""),
        (Data::csv("amount\n1\n3\n\n\n").column("amount"), ""),
        (Data::csv("amount\r\r\n1\r\r\n3\r\r\n").column("amount"), ""),
        (Data::csv("amount\n\n1\n\n3\n").column("amount"), ""),
    ] {
        assert_notes(&data, &ty, both, note);
    }
    assert_notes(&Data::csv("1\n\n3"), &array(INT, 2), "[1, 3]", "an empty row");
    assert_notes(&Data::csv("1\n\n3"), &set(INT, 2), "[1, 3]", "");
}

#[test]
fn a_failed_download_or_a_printed_table_is_refused_in_any_format_but_raw() {
    let ty = set(ID, 9);
    for (text, name) in [
        ("<html>\n<h1>502</h1>\n</html>", "an HTML page"),
        ("<?xml version=\"1.0\"?>\n<Error/>", "XML"),
        ("404: Not Found", "a web server's error"),
        (" email \n-------\n a@example.org\n(1 row)\n\n", "the output of psql"),
    ] {
        let (data, expected) = (Data::lines(text), format!("error: it looks like {name}…"));
        for format in [Format::Lines, Format::Hosts, Format::Csv] {
            assert_shows(&data.clone().format(format), &ty, &expected);
        }
        assert_shows(&data, &ty, &expected);
        assert_shows(&data.clone().column("email"), &ty, &expected);
        assert_notes(&data.format(Format::Raw), &ty, "[\"…", "");
    }
    let no_footer = Data::lines(" email \n-------\n a@example.org");
    assert_shows(&no_footer, &ty, "error: it looks like a table that a database client…");
}

#[test]
fn of_two_separators_the_one_that_ends_an_email_address_is_taken() {
    let (both, doubt) = (r#"["a@b.c", "d@e.f"]"#, "error: at line 1, more than one separator…");
    for (text, expected) in [
        ("a@b.c:correct horse\nd@e.f:battery staple", both),
        ("a@b.c 12:30\nd@e.f 12:45", both),
        ("a@b.c:x,1\nd@e.f:y,2", doubt),
        ("sep=:\na@b.c:x,1\nd@e.f:y,2", both),
        ("a.example:80 up\nb.example:80 down", doubt),
    ] {
        assert_shows(&Data::lines(text).column("1"), &list(ID, 2), expected);
    }
}

#[test]
fn a_hosts_file_may_be_compact_and_have_absolute_names() {
    let (compact, ty) = (Data::lines("0 a.example\n0 b.example."), list(ID, 2));
    assert_notes(&compact, &ty, r#"["0 a.example", …"#, "the format `hosts`");
    assert_notes(&compact.format(Format::Hosts), &ty, BOTH, "");
    assert_shows(&Data::lines("0.0.0.0 a.example.\n0 b.example"), &ty, BOTH);
    let broken = Data::lines("0.0.0.0 a.example\nb.example, c.example");
    assert!(shown(&broken, &ty).ends_with("correct this line, or put `#` before it"));
    assert_notes(&broken.format(Format::Lines), &ty, "[\"0.0.0.0 a…", "the format `hosts`");
}

#[test]
fn ascii_that_is_added_to_utf16_gets_a_note() {
    for (text, added, is_noted) in [
        ("a.example\r\n", "bb.example\r\n", true),
        ("a.example\r\n", "bb.example", true),
        ("a.example\r\n", "", false),
        ("a.example\r\n李李李李", "", false),
    ] {
        for unit in [u16::to_le_bytes, u16::to_be_bytes] {
            let marked = format!("\u{feff}{text}");
            let bytes = Vec::from_iter(marked.encode_utf16().flat_map(unit).chain(added.bytes()));
            let notes = notes(&Data::named("a.txt", &bytes).unwrap(), &set(ID, 2)).concat();
            assert_eq!(notes.contains("added in another encoding"), is_noted, "{notes}");
        }
    }
}

#[test]
fn a_count_may_follow_a_short_hash_that_fills_its_array() {
    let data = Data::lines("00112233:12").format(Format::Hex);
    assert_notes(&data, &list(bytes(4), 1), "[[0, 17, 34, 51]]", "follows a hash");
}

#[test]
fn an_error_advises_what_fits_the_format() {
    for (cell, item) in [("5%", INT), ("1.5 kg", F64), ("-5€", INT)] {
        let error = shown(&Data::csv(format!("n\n{cell}")).column("n"), &list(item, 1));
        assert!(error.ends_with("with no `%`, unit or other text"), "{error}");
    }
    assert!(shown(&Data::json("[5551234567]"), &set(ID, 1)).contains("put the number in quotes"));
}
