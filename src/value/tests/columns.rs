//! Columns that are chosen by their numbers, and headers that are numbers.

use super::*;

#[test]
fn a_column_is_chosen_by_its_number() {
    let (both, ignored) = (r#"["ann", "bob"]"#, "ignored");
    for (text, column, expected, note) in [
        ("1,ann\n2,bob", "2", both, "the column number 1 is ignored"),
        ("2,ann\n3,bob", "2", both, "line 1 may be a header"),
        ("ann;1\r\nbob;2", "1", both, ignored),
        ("ann,1\nbob,1", "1", both, ignored),
        ("ann,2\nbob,3", "2", r#"["2", "3"]"#, "line 1 may be a header"),
        ("ann\nbob", "1", both, ""),
        ("ann,\nbob,x", "1", both, ignored),
        ("# ranks, of May\n1|ann\n2|bob", "2", both, "comments at its top"),
        ("a.example  17\nb.example 18", "1", r#"["a.example", "b.example"]"#, ignored),
        ("a@b:x\nc@d:y", "1", r#"["a@b", "c@d"]"#, ignored),
        ("Ann Lee\nBob Lee", "1", r#"["Ann Lee", "Bob Lee"]"#, ""),
        ("name,email\nAnn,a@b", "2", r#"["a@b"]"#, "line 1 is taken as a header"),
        ("name,age\nann,5", "1", r#"["name", "ann"]"#, "line 1 may be a header"),
        ("1,ann\n2,bob", "3", "error: at line 1, expected a column number 3, found 2 columns", ""),
        ("1,ann\n2,Lee, Bob", "2", "error: at line 2, expected 2 cells, as in the first row…", ""),
        (
            "Export\nann;1\nbob;2",
            "1",
            "error: at line 2, expected 1 cell, as in the first row…",
            "",
        ),
        ("Lee, Ann;1\nLee, Bob;2", "1", "error: at line 1, more than one separator fits…", ""),
    ] {
        assert_notes(&Data::csv(text).column(column), &list(ID, 3), expected, note);
    }
    assert!(shown(&Data::csv("a,b").column("0"), &list(ID, 3)).ends_with("numbered from 1"));
    assert_shows(&file("a.tsv", "Lee, Ann\t1").column("1"), &list(ID, 3), r#"["Lee, Ann"]"#);
    assert_shows(&Data::csv("1,10\n2,20").column("1"), &list(INT, 3), "[1, 2]");
}

#[test]
fn json_that_is_not_one_object_to_a_line_is_named() {
    for text in
        ["[\n  {\n    \"id\": \"ann\"\n  }\n]", "// of May\n{\"id\": \"ann\"}\n{\"id\": \"bob\"}"]
    {
        assert_shows(
            &file("a.jsonl", text).column("id"),
            &list(ID, 3),
            "error: it looks like JSON…",
        );
    }
}

#[test]
fn a_header_that_has_the_number_as_a_name_keeps_it() {
    for (text, column, note) in [
        ("name,2023,2024\nann,5,6", "2024", "ignored"),
        ("0,1\n5,6", "1", "taken as a header"),
        ("name,1,2\nann,5,6", "2", "taken as a header"),
        ("name,2\nann,6", "2", "taken as a header"),
        ("name,1\nann,6", "1", "taken as a header"),
        ("id,5,2\n17,5,6", "2", "taken as a header"),
    ] {
        assert_notes(&Data::csv(text).column(column), &list(INT, 3), "[6]", note);
    }
}

#[test]
fn a_first_row_that_may_be_a_header_of_numbers_gets_a_note() {
    let (note, named) = ("line 1 may be a header of numbers", tuple([ID, INT, INT]));
    for (item, text, expected, note) in [
        (bytes(2), "0,1\n5,6", "[[0, 1], [5, 6]]", note),
        (INT, "0\n5", "[0, 5]", note),
        (named.clone(), "name,2023,2024\nann,5,6", "[(\"name\", 2023, 2024)…", note),
        (named, "bob,2023,2024\nann,1999,2001", "[(\"bob\", 2023, 2024)…", ""),
        (bytes(2), "1,2\n3,4", "[[1, 2], [3, 4]]", ""),
        (bytes(2), "0,0\n3,4", "[[0, 0], [3, 4]]", ""),
    ] {
        assert_notes(&Data::csv(text), &list(item, 2), expected, note);
    }
}

#[test]
fn keys_come_from_a_numbered_column_and_from_json_lines() {
    let limits = structure("L", [("limit", INT)]);
    let lines = file("a.jsonl", "{\"id\": 7, \"limit\": 5}\n\n{\"limit\": 6, \"id\": \"b\"}");
    for (data, key, ty, expected) in [
        (Data::csv("7,5\n\nb,6"), "1", &INT, "1 7=5, 3 b=6"),
        (Data::csv("x,7,5\n\ny,b,6").column("3"), "2", &INT, "1 7=5, 3 b=6"),
        (lines.clone(), "id", &INT, "1 7=5, 3 b=6"),
        (lines.clone().column("limit"), "id", &INT, "1 7=5, 3 b=6"),
        (lines, "id", &limits, "1 7=L {limit: 5}, 3 b=L {limit: 6}"),
    ] {
        let mut rows = Vec::new();
        let outcome = read_rows(&data, key, ty, |Row { key, line, value, .. }| {
            rows.push(format!("{line} {key}={}", echo(value, ty)));
            Ok(())
        });
        assert_eq!(outcome.map(|_| rows.join(", ")).unwrap(), expected);
        assert_eq!(data.keys(key).unwrap(), [(1, "7".into()), (3, "b".into())]);
    }
}
