//! Which form a text is taken to be in, and the simplest two: a word, and lines.

use super::*;

#[test]
fn a_literal_means_the_same_in_a_file_of_any_name() {
    for name in ["a", "a.txt", "a.JSON", "a.csv", "a.tsv", "a.garble"] {
        for (ty, text, expected) in [
            (bytes(3), "// three\n[1u8,\n 2,\n 3,\n]\n", "[1, 2, 3]"),
            (bytes(3), "1..4\n", "[1, 2, 3]"),
            (bytes(2), "b\"ab\"", "[97, 98]"),
            (INT, "\u{feff}1_000\r\n", "1000"),
            (structure("P", [("x", INT)]), "P {\n x: 1\n}", "P {x: 1}"),
        ] {
            assert_shows(&file(name, text), &ty, expected);
        }
        assert_shows(&file(name, " \n"), &set(ID, 2), "error: it is empty…");
    }
    assert_shows(&file("a.csv", "\"12\""), &list(Type::Int(U8), 2), "[12]");
}

#[test]
fn a_word_needs_no_quotes_where_it_cannot_be_mistaken() {
    for (ty, text, expected) in [
        (ID, "ann@example.org\n", "\"ann@example.org\""),
        (ID, "Smith, Ann", "\"Smith, Ann\""),
        (ID, "+49 30 1234", "\"+49 30 1234\""),
        (ID, "007", "\"007\""),
        (ID, "null", "\"null\""),
        (ID, "0x0123456789abcdef", "0x0123456789abcdef"),
        (ID, "0x0123456789abcdef01", "\"0x0123456789abcdef01\""),
        (bytes(4), "ann", "[97, 110, 110, 0]"),
        (outcome(), "lost", "Outcome::Lost"),
        (ID, "\u{202a}+49 30 1234\u{202c}", "\"+49 30 1234\""),
        (set(ID, 2), "ann\n", "[\"ann\"]"),
        (INT, "600.0", "600"),
        (set(ID, 2), "ann@example.org", "[\"ann@example.org\"]"),
        (bytes(2), "ann", "error: expected at most 2 bytes of text for [u8; 2], found 3"),
    ] {
        assert_shows(&Data::text(text), &ty, expected);
    }
    for (ty, texts) in [
        (ID, &["\"ann", "“ann”", "'ann'", "[ann]", "0x0123", "ann\nbob", "me.txt"][..]),
        (bytes(8), &["1234", "1,2,3", "1..4", "[1, 2]", "b\"ann\"", "b'a'..b'c'", "(1, 2)"]),
        (set(ID, 4), &["contacts.csv", "ann,bob", "[\"ann\", \"bob\"", "[\n\"ann\"\n\"bob\"\n]"]),
        (set(ID, 4), &["{\"all\":\n[\"ann\"]}", "// mine\n[ann]"]),
        (set(ID, 4), &["mine", "./mine", "a@b c@d"]),
        (ID, &["a@b,", "a@b; c@d", "mine.XLSX", "#N/A", "1.23457E+15", "4e+15", "\u{200b}"]),
        (INT, &["25.000", "1.23457E+15", "\"(7)\"", "\"5//2\""]),
        (list(F32, 4), &["1,5", "1 500", "100,200,300"]),
        (INT, &["1,000", "1 000", "3.5", "5i64 7i64", "1\n2"]),
    ] {
        for text in texts {
            assert_shows(&Data::text(*text), &ty, "error: …");
        }
    }
}

#[test]
fn lines_hold_one_item_each() {
    for (ty, text, expected) in [
        (ID, " ann \r\n\r\nSmith, Bob\n\"c\\td\"\n", r#"["ann", "Smith, Bob", "c\td"]"#),
        (ID, "ann\rbob\r", r#"["ann", "bob"]"#),
        (INT, "-1\n+2\n0x10\n3.0", "[-1, 2, 16, 3]"),
        (F32, "1,5\n1,250\n-inf", "[1.5, 1.25, -inf]"),
        (Type::Bool, "TRUE\nno\n1", "[true, false, true]"),
        (option(option(INT)), "None\nSome(None)\n3", "[None, Some(None), Some(Some(3))]"),
        (
            outcome(),
            "Lost\nOutcome::Won(1)\n{\"Won\": 2}",
            "[Outcome::Lost, Outcome::Won(1), Outcome::Won(2)]",
        ),
        (bytes(2), "a\n12\n[1, 2]", "[[97, 0], [49, 50], [1, 2]]"),
        (INT, "1\n\n5x7", "error: at line 3, in `[1]`, expected a whole number of type i64"),
        (
            INT,
            "1\n2\n3\n4\n5\n6",
            "error: at line 5, expected at most 4 lines for List<i64, 4>, found 6",
        ),
        (INT, "1\n100,200,300", "error: at line 2, in `[1]`, expected one number to a line…"),
        (F32, "1\n1.234", "error: at line 2, in `[1]`, the mark before the last three digits…"),
        (ID, "ann\t57\nbob\t57", "error: at line 1, in `[0]`, expected one value, found several…"),
        (ID, "a@b,\nc@d,", "error: at line 1, in `[0]`, expected one value to a line…"),
        (F32, "1.5\n10,20", "error: at line 2, in `[1]`, expected one number to a line…"),
        (ID, "email\na@example.org", "error: at line 1, this may be a header…"),
        (ID, "\"admin\"\na@example.org", r#"["admin", "a@example.org"]"#),
        (bytes(1), "a\n7", "error: at line 1, this may be a header…"),
        (bytes(1), "7\na", "error: at line 1, in `[0]`, expected `[…]` around a byte…"),
    ] {
        assert_shows(&file("a.txt", text), &list(ty, 4), expected);
    }
}

#[test]
fn without_an_extension_two_readings_are_an_error() {
    let in_doubt = "error: at line 2, in `[1]`, this could be one value or several columns…";
    assert_shows(&Data::text("ann\nSmith, Bob"), &list(ID, 2), in_doubt);
    assert_shows(&Data::text("1\n1,5"), &list(F32, 2), in_doubt);
    assert_shows(&Data::text("ann\nbob"), &list(ID, 2), r#"["ann", "bob"]"#);
    assert_shows(&Data::text("1;2\n3;4"), &array(bytes(2), 2), "[[1, 2], [3, 4]]");
    assert_shows(&Data::text("x\n1\n"), &structure("P", [("x", INT)]), "P {x: 1}");
    assert_shows(&Data::text("n,m\n1,2").column("m"), &list(INT, 2), "[2]");
    let no_columns = "error: a column can be chosen only in CSV or TSV, a workbook or JSON Lines";
    assert_shows(&Data::json("[1]").column("m"), &list(INT, 2), no_columns);
    assert_shows(&Data::of(&[1]).unwrap().column("m"), &list(INT, 2), no_columns);
}

#[test]
fn a_file_is_read_by_its_extension_and_never_shown() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("Names.TXT");
    std::fs::write(&path, "Smith, Ann\nbob\n").unwrap();
    let data = Data::file(&path).unwrap();
    assert_shows(&data, &list(ID, 2), r#"["Smith, Ann", "bob"]"#);
    assert_eq!(format!("{data:?}"), "Data(secret)");
    let error = Data::named("a.csv", b"name\nZo\xeb").unwrap_err().to_string();
    assert!(error.starts_with("line 2 is not UTF-8"), "{error}");
}
