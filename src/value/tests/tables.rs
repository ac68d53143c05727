//! CSV and TSV, as people save them.

use super::*;

const CLEAN: &str = "name,credit_limit,rate,is_new\nAnn,1200,0.5,true\nZoë,-7,1.125,false\n";

fn customers() -> Type {
    let fields = [("name", ID), ("credit_limit", INT), ("rate", F64), ("is_new", Type::Bool)];
    list(structure("Customer", fields), 3)
}

#[test]
fn a_file_as_people_save_it_gives_the_same_value_as_a_clean_one() {
    let expected = "[Customer {credit_limit: 1200, is_new: true, name: \"Ann\", rate: 0.5}, \
                    Customer {credit_limit: -7, is_new: false, name: \"Zoë\", rate: 1.125}]";
    let german = CLEAN.replace(',', ";").replace('.', ",");
    for text in [
        CLEAN,
        CLEAN.trim_end(),
        &CLEAN.replace('\n', "\r\n"),
        &CLEAN.replace('\n', "\r"),
        &CLEAN.replace(',', "\t"),
        &CLEAN.replace(',', " | "),
        &CLEAN.replace('\n', ",,\n"),
        &CLEAN.replace("e\n", "e,\n"),
        &CLEAN.replace('\n', "\n\n,,,\n \n"),
        &CLEAN.replace("true", "TRUE").replace("false", "False"),
        &CLEAN.replace("1200", "1200.00"),
        &CLEAN.replace("1200", "\"1,200.00\"").replace('-', "−"),
        &CLEAN.replace("0.5", "\"0,5\"").replace("1.125", "\"1,125\""),
        &format!("\"{}\"", CLEAN.trim_end().replace(',', "\" , \"").replace('\n', "\"\n\"")),
        &format!("Customers, by name\nExported:,2026-01-05\n\n{CLEAN}"),
        &format!("Name\n{CLEAN}"),
        &german,
        &german.replace("1200", "1\u{a0}200"),
        &german.replace("1200", "1.200").replace("-7", "-7,00"),
        &format!("sep=;\r\nKunden;;;\n;;;\n{german}"),
        "Is New,RATE,,Note,creditLimit,Name\n\
         yes,.5,0,\"a,\n\"\"b\"\"\",1200,Ann\n0,1125e-3,1,,-7,Zoë",
    ] {
        let marked = format!("\u{feff}{text}");
        let little: Vec<_> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<_> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [text.as_bytes(), marked.as_bytes(), &little, &big] {
            for name in ["a.csv", "a.tsv", "a.txt", "a"] {
                let shown = shown(&Data::named(name, bytes).unwrap(), &customers());
                assert_eq!(shown, expected, "{name}:\n{text}");
            }
        }
    }
}

#[test]
fn a_damaged_file_gets_its_line_and_never_its_value() {
    let doubtful = "the mark before the last three digits could be for thousands or for decimals";
    let (limit, unclosed) = ("at line 2, in `[0].credit_limit`,", "expected a closing quote…");
    for (from, to, expected) in [
        ("1200", "", &*format!("{limit} expected a value of type i64, found an empty cell")),
        ("1200", "12.5", &format!("{limit} expected a whole number of type i64")),
        ("1200", "(1200)", &format!("{limit} expected a number of type i64 with no brackets…")),
        ("1200", "1/2", &format!("{limit} expected a number of type i64 with no brackets…")),
        ("1200", "n/a", &format!("{limit} expected a number of type i64; a missing value…")),
        ("1200", "#DIV/0!", &format!("{limit} expected a number of type i64; a missing value…")),
        ("1200", "(open)", &format!("{limit} expected a number of type i64")),
        ("1200", "$1200", &format!("{limit} expected a whole number of type i64")),
        ("1200", "\"1,200\"", &format!("{limit} {doubtful}…")),
        ("1200", "1.000", &format!("{limit} {doubtful}…")),
        ("1200", "1.23457E+15", &format!("{limit} expected every digit…")),
        ("Ann", "4.91701E+12", "at line 2, in `[0].name`, expected every digit…"),
        ("1200", "1,200", "at line 2, expected 4 cells, as in the header, found 5; put a cell…"),
        (",false", "", "at line 3, expected 4 cells, as in the header, found 3"),
        ("Ann", "\"Ann", &format!("at line 2, {unclosed}")),
        ("Ann", "\"A\"nn", &format!("at line 2, {unclosed}")),
        ("Ann", "\"A\nnn\"", "at line 2, in `[0].name`, expected text with no line break…"),
        ("rate", "ratio", "at line 1, expected one column named `rate`, found 0"),
        ("is_new", "is_new,Rate", "at line 1, expected one column named `rate`, found 2"),
        (
            "name,",
            "Bob,1,1,true\nname,",
            "at line 1, this is above the header, but could be a row…",
        ),
        ("Zoë", CLEAN, "at line 3, expected a row, found the header again; remove it"),
        (
            "name,credit_limit,rate,is_new\n",
            "\n",
            "at line 2, expected a header that names `credit_limit`, `is_new`, `name`, `rate`, \
             found none",
        ),
        (
            "false\n",
            "false\n\nc,1,1,no\nd,1,1,no\ne,1,1,no",
            "at line 6, expected at most 3 rows for List<Customer, 3>, found 5",
        ),
    ] {
        let data = Data::csv(CLEAN.replace(from, to));
        assert_shows(&data, &customers(), &format!("error: {expected}"));
        let error = shown(&data, &customers());
        assert!(!["Ann", "Zoë", "Bob", "200"].iter().any(|value| error.contains(value)), "{error}");
    }
}

#[test]
fn a_doubtful_mark_is_read_only_as_other_numbers_show() {
    let doubtful = "error: at line 2, in `[0]`, the mark before the last three digits…";
    for (text, expected) in [
        ("x;y\n1.234;0", doubtful),
        ("x;y\n1,234;0", doubtful),
        ("x,y\n\"1,234\",0", doubtful),
        ("x;y\n1.234;0\n0.5;0\n0,5;0", doubtful),
        ("x,y\n1.234,0\n\"0,5\",0", doubtful),
        ("x,y\n1.234,0", "[1.234]"),
        ("x;y\n1,234;0\n0,125;0", "[1.234, 0.125]"),
        ("x;y\n1.234;0\n1.234,5;0", "[1234.0, 1234.5]"),
        ("x;y\n1,234;0\n1,234,567;0", "[1234.0, 1234567.0]"),
        ("x;y\n1234,567;0\n1'234.5;0", "[1234.567, 1234.5]"),
        ("x\n1,5\n2", "[1.5, 2.0]"),
        ("x;y\n1,23,4;0", "error: at line 2…"),
        ("x\n100,200,300", "error: at line 2, in `[0]`, expected one number to a line…"),
    ] {
        assert_shows(&Data::csv(text).column("x"), &list(F64, 3), expected);
    }
}

#[test]
fn a_shifted_row_is_not_hidden_by_an_empty_last_cell() {
    let data = Data::csv("limit,note\n1,200,\n").column("limit");
    assert_shows(&data, &list(INT, 1), "error: at line 2, expected 2 cells, as in the header…");
    let data = Data::csv("name\nSmith, Ann\n").column("name");
    assert_shows(&data, &list(ID, 1), "error: at line 2, expected 1 cell, as in the header…");
    let pairs = list(structure("P", [("limit", INT), ("bonus", option(INT))]), 2);
    for text in ["limit,bonus\n1,500,\n700,", "limit;bonus\n1;500;\n700;"] {
        assert_shows(
            &Data::csv(text),
            &pairs,
            "error: at line 2, expected 2 cells, as in the header…",
        );
    }
}

#[test]
fn rows_that_were_sorted_above_the_header_are_no_title() {
    let names = |text| shown(&Data::csv(text).column("name"), &list(ID, 3));
    for text in [
        "ann\nbob\nname\nzoe",
        "a@b\nc@d\nname",
        "a@b\n\nname\nzoe\nz@z",
        "a@b;5;\nname;n;r\nc@d;7;x",
    ] {
        assert!(names(text).starts_with("error: at line 1, this is above the header"), "{text}");
    }
    assert_eq!(names("Guests\n\nname\nzoe"), r#"["zoe"]"#);
}

#[test]
fn what_is_left_unread_is_named_once_but_never_by_a_value() {
    let emails = |text: &str| notes(&Data::csv(text).column("email"), &set(CASELESS, 2));
    assert_eq!(emails("E-Mail\na@b\nc@d"), [""; 0]);
    assert_eq!(emails("name,email\nAnn,a@b\nBob,c@d"), ["the column `name` is ignored"]);
    assert_eq!(
        emails("Export\nof today\n,name,email,city\n1,Ann,a@b,Ulm"),
        [
            "lines 1 to 2 are taken as a title, and skipped",
            "these columns are ignored: number 1, `name`, `city`"
        ]
    );
    assert_eq!(
        emails("a@b,email,Ann\nc@d,post,Bob"),
        ["these columns are ignored: number 1, number 3"]
    );
    assert_eq!(
        emails("email,size\na@b,\"5\nc@d,6\ne@f,7\"\ng@h,\"8\nor 9\"")[1],
        "a quoted cell takes in lines that look like rows, in 1 row from line 2 on; if they are \
         rows, remove the stray quote"
    );
    let data = Data::csv("width,height\n1,2");
    assert_eq!(notes(&data, &list(bytes(2), 1)), ["line 1 is taken as a header, and skipped"]);
}

#[test]
fn tuples_and_arrays_go_by_position() {
    let (pair, names) = (tuple([ID, F32]), tuple([ID, ID]));
    let in_doubt = "error: at line 1, this row may or may not be a header…";
    for (item, text, expected) in [
        (&pair, "ann,1.5\nbob,2", r#"[("ann", 1.5), ("bob", 2.0)]"#),
        (&pair, "Scores\n\nname;score;\nann;1,5;\n", r#"[("ann", 1.5)]"#),
        (&pair, "ann,inf\n", r#"[("ann", inf)]"#),
        (&pair, "ann,\nbob,2", "error: at line 1, this row may or may not be a header…"),
        (&pair, "ann,N/A\nbob,2", "error: at line 1, in `[0].1`, expected a number…"),
        (&pair, "ann,EUR 12.50\nbob,2", "error: at line 1, in `[0].1`, expected a number…"),
        (&pair, "ann,unknown\nbob,2", "error: at line 1, in `[0].1`, expected a number…"),
        (&pair, "ann,1\nbob,2,3", "error: at line 2, in `[1]`, expected 2 cells, found 3"),
        (&pair, "name,score", "error: at line 1, expected rows of values, found only words"),
        (&names, "a@b,Ann\nc@d,Bob", r#"[("a@b", "Ann"), ("c@d", "Bob")]"#),
        (&names, "first,last\nAnn,Smith", in_doubt),
        (&names, "1;2,3\n4;5,6", "error: at line 1, more than one separator fits…"),
        (&array(F32, 2), "1,5;2,5\n3;4", "[[1.5, 2.5], [3.0, 4.0]]"),
        (&array(option(INT), 2), "1,\n,2", "[[Some(1), None], [None, Some(2)]]"),
        (&list(INT, 3), "1,2,3\n4,,", "[[1, 2, 3], [4]]"),
        (&bytes(2), "1,2\n3", "error: at line 2, in `[1]`, expected 2 cells, found 1"),
        (&INT, "Ages\nage\n1\n2", "[1, 2]"),
        (&INT, "1O\n2", "error: at line 1, in `[0]`, expected a whole number…"),
        (&F32, "weight\n1,5\n2,5", "[1.5, 2.5]"),
        (&F32, "1\nnan", "error: at line 2, in `[1]`, expected a number, found NaN…"),
        (&option(F32), "1\nNaN", "[Some(1.0), None]"),
        (&F32, "-inf\nf32::NAN", "[-inf, NaN]"),
        (&F32, "1,5\n2,5", "error: at line 1, in `[0]`, expected 1 cell, found 2; choose…"),
        (&ID, "a@b;;\nc@d;;", r#"["a@b", "c@d"]"#),
        (&ID, "email\na@b", in_doubt),
    ] {
        assert_shows(&Data::csv(text), &list(item.clone(), 2), expected);
    }
}

#[test]
fn a_value_that_is_no_collection_is_one_row() {
    let point = structure("P", [("x", INT), ("X", option(bytes(3)))]);
    assert_shows(&Data::csv("X,x\n\" a\" ,1"), &point, "P {X: Some([32, 97, 0]), x: 1}");
    assert_shows(&Data::csv("x,X\n1,"), &point, "P {X: None, x: 1}");
    assert_shows(&Data::csv("1,2,3\n"), &array(INT, 3), "[1, 2, 3]");
    assert_shows(&Data::csv("1,5;2\n"), &array(F32, 2), "[1.5, 2.0]");
    assert_shows(
        &Data::csv("(7)"),
        &INT,
        "error: at line 1, expected a number of type i64 with no…",
    );
    let too_many = "error: at line 3, expected 1 row for P, found 2";
    assert_shows(&Data::csv("x,X\n1,\n2,"), &point, too_many);
}
