//! Each format of lines, as it is recognised and as it is stated.

use super::*;

const BOTH: &str = r#"["a.example", "b.example"]"#;

fn stated(format: Format, text: &str) -> Data {
    file("a.txt", text).format(format)
}

#[test]
fn each_format_is_found_by_its_name_and_reads_only_its_own() {
    for format in Format::all() {
        assert_eq!(format.to_string().parse(), Ok(format));
        let text = match format {
            Format::Json => r#"["abcd"]"#,
            Format::JsonLines | Format::Lines => r#""abcd""#,
            Format::Csv | Format::Tsv => "97\t98\t99\t100",
            Format::Hosts => "10.0.0.1 abcd",
            Format::Hex => "61626364",
            Format::Raw => "abcd",
            Format::Xlsx => continue,
        };
        let ty = list(bytes(4), 2);
        assert_notes(&file("a.json", text).format(format), &ty, "[[97, 98, 99, 100]]", "");
        assert_shows(&stated(format, "[[1; 4]] // no"), &ty, "error: …");
        assert_shows(&stated(format, "\n"), &ty, "error: it is empty…");
        assert_shows(&Data::of("abcd").unwrap().format(format), &ty, "error: a format can be…");
    }
    assert!("gzip".parse::<Format>().unwrap_err().0.contains("hosts, hex, raw; gzip is unpacked"));
    assert_shows(&stated(Format::Xlsx, "1"), &INT, "error: it is text, and no workbook…");
}

#[test]
fn a_hosts_file_gives_its_names() {
    let ty = list(ID, 3);
    let published = "# Title\n#\n127.0.0.1 localhost\n255.255.255.255 broadcasthost\n\
                     ::1 ip6-localhost ip6-loopback\nfe80::1%lo0 localhost\n0.0.0.0 0.0.0.0\n\n\
                     0.0.0.0 a.example # ads, mostly\n#0.0.0.0 off.example\n0.0.0.0\tb.example\r\n";
    for text in [published, "127.0.0.1  a.example b.example", "a.example\n:: b.example#new"] {
        for name in ["hosts", "a.txt"] {
            assert_notes(&file(name, text), &ty, BOTH, "a hosts file");
        }
        assert_notes(&stated(Format::Hosts, text), &ty, BOTH, "");
    }
    let servers = "10.0.0.1 a.example\n10.0.0.2 b.example";
    assert_notes(&file("a.txt", servers), &ty, r#"["10.0.0.1 a.example", …"#, "several columns");
    assert_shows(&stated(Format::Hosts, servers), &ty, BOTH);
    for (text, expected) in [
        ("0.0.0.0 a.example\nnot a host", "error: at line 2, expected an IP address and then…"),
        ("0.0.0.0 a.example\n0.0.0.0", "error: at line 2, expected an IP address and then…"),
        ("127.0.0.1 localhost\n", "error: it is empty…"),
        ("127.0.0.1\n0.0.0.0", r#"["127.0.0.1", "0.0.0.0"]"#),
    ] {
        assert_shows(&file("a.txt", text), &ty, expected);
    }
}

#[test]
fn a_comment_is_skipped_and_a_text_like_one_is_kept() {
    for (text, expected, note) in [
        ("# mine\na.example\n####\n#-----\nb.example\n#", BOTH, "at line 1 and in 3 more places"),
        ("// mine, too\na.example // new\nb.example", BOTH, "a comment is skipped"),
        ("a.example # since May\nb.example\t#new", BOTH, "a comment is skipped"),
        ("; mine\na.example ; 17\nb.example", BOTH, "a comment is skipped"),
        ("# mine\nann # new\n\"b # c\" # d", r#"["ann", "b # c"]"#, "a comment is skipped"),
        ("#fff\n##rust\nC#", r###"["#fff", "##rust", "C#"]"###, ""),
        ("Apt #5\na.example/#top", r#"["Apt #5", "a.example/#top"]"#, ""),
        ("Apt # 5\nann", r#"["Apt # 5", "ann"]"#, "at line 1, a line may hold a comment"),
        ("ann\n#a.example", r##"["ann", "#a.example"]"##, "at line 2, a line may hold a comment"),
        ("# nothing yet\n", "error: it is empty, or has nothing but comments", ""),
        ("# mine\n[\"ann\"]", "error: at line 1, column 1, expected `[…]`…", ""),
    ] {
        assert_notes(&file("a.txt", text), &list(ID, 3), expected, note);
    }
    assert_notes(&file("a", "#ages\n1 #Ann\n2"), &list(INT, 3), "[1, 2]", "a comment");
    assert_notes(&stated(Format::Lines, "# mine\na.example\nb.example"), &list(ID, 3), BOTH, "");
}

#[test]
fn lines_of_several_columns_get_a_note() {
    for text in ["a@example.org,17\nb@example.org,18", "a.example 17\nb.example 18", "a|1\nb|2"] {
        assert_notes(&file("a.txt", text), &list(ID, 2), "[\"a…", "may have several columns");
        assert!(
            notes(&stated(Format::Lines, text), &list(ID, 2))
                .iter()
                .all(|note| !note.contains("columns"))
        );
    }
    assert_notes(&file("a.txt", "Ann Lee\nLee, Bob\nJ. Doe"), &list(ID, 3), "[\"Ann Lee\"…", "");
}

#[test]
fn another_format_is_named_whichever_reader_it_would_reach() {
    let rows = list(structure("Row", [("id", ID)]), 9);
    for (text, name) in [
        ("BEGIN:VCARD\nEMAIL:a@b\nEND:VCARD\n", "a vCard"),
        ("- 1\n- 2\n", "YAML"),
        ("<!DOCTYPE html>\n<p>Not found</p>\n", "an HTML page"),
        ("[Adblock Plus 2.0]\n||a.example^\n", "an Adblock"),
    ] {
        let expected = format!("error: it looks like {name}…");
        for data in ["a", "a.txt", "a.csv", "a.json"].map(|name| file(name, text)) {
            for ty in [&set(ID, 9), &list(INT, 9), &list(tuple([ID, ID]), 9), &rows] {
                assert_shows(&data, ty, &expected);
            }
            for column in ["id", "1"] {
                assert_shows(&data.clone().column(column), &set(ID, 9), &expected);
                assert!(data.keys(column).is_err());
            }
        }
        assert_shows(&stated(Format::Hosts, text), &set(ID, 9), &expected);
        assert_notes(&stated(Format::Raw, text), &set(ID, 9), "[\"…", "");
        match name {
            "an HTML page" => assert_shows(&stated(Format::Lines, text), &set(ID, 9), &expected),
            _ => assert_notes(&stated(Format::Lines, text), &set(ID, 9), "[\"…", name),
        }
    }
    assert_shows(&Data::text("<b>Ann</b>"), &ID, "\"<b>Ann</b>\"");
}

#[test]
fn json_lines_hold_one_item_each() {
    let rows = list(structure("R", [("id", INT)]), 3);
    for name in ["a.jsonl", "a.NDJSON", "a.json", "a.txt", "a"] {
        let data = file(name, "{\"id\": 1}\r\n\r\n{\"id\": 2}\r\n");
        assert_notes(&data, &rows, "[R {id: 1}, R {id: 2}]", "");
        assert_shows(&data.column("ID"), &list(INT, 3), "[1, 2]");
        let cut = file(name, "{\"id\": 1}\n{\"id\": 57");
        assert_shows(&cut, &rows, "error: at line 2, in `[1]`, it is not valid JSON…");
        assert_shows(&file(name, "[1]\n[2, 3]"), &list(list(INT, 2), 2), "[[1], [2, 3]]");
    }
    assert_shows(&file("a.jsonl", "{\"id\": 1}\n"), &rows, "[R {id: 1}]");
    assert_shows(&file("a.jsonl", "[{\"id\": 1}]\n"), &rows, "[R {id: 1}]");
    assert_shows(&file("a.jsonl", "\"\\u00e9\"\n\"b\""), &list(ID, 2), r#"["é", "b"]"#);
    let people = file("a.jsonl", "{\"id\": \"a\", \"n\": 1}\n{\"n\": 2}\n{\"id\": null, \"n\": 3}");
    assert_notes(&people.clone().column("id"), &set(ID, 2), r#"["a"]"#, "at line 2 and in 1 more");
    assert_shows(
        &people.clone().column("id"),
        &list(ID, 3),
        "error: at line 2, in `[1]`, expected a field…",
    );
    assert_shows(&people.column("di"), &list(option(ID), 3), "error: expected a field named `di`…");
}

#[test]
fn raw_takes_each_line_as_it_stands() {
    let text = "[a]\r\n\"b\n# c\n\nNULL\n d\t\n \n#N/A";
    let ids = r###"["[a]", "\"b", "# c", "NULL", "d", "#N/A"]"###;
    assert_notes(&stated(Format::Raw, text), &list(ID, 9), ids, "");
    let texts = Data::of(&["[a]", "\"b", "# c", "NULL", " d\t", " ", "#N/A"]).unwrap();
    let ty = list(bytes(4), 9);
    assert_notes(&stated(Format::Raw, text), &ty, &shown(&texts, &ty), "");
    for (ty, text, expected) in [
        (ID, "#N/A\n", "\"#N/A\""),
        (option(ID), "NULL", "Some(\"NULL\")"),
        (bytes(3), " \"", "[32, 34, 0]"),
        (bytes(4), "0a0b0c0d", "error: at line 1, expected at most 4 bytes…"),
        (ID, "a\nb", "error: at line 2, expected 1 line for Id, found 2"),
        (list(INT, 2), "1", "error: `raw` is for ids and bytes, not for List<i64, 2>"),
    ] {
        assert_notes(&stated(Format::Raw, text), &ty, expected, "");
    }
    assert!(shown(&file("a.txt", text), &list(ID, 9)).ends_with("the format `lines` or `raw`"));
    assert_notes(&file("a.txt", "a\n b\n\"c\""), &ty, "[[97, 0…", "at line 2 and in 1 more place");
}

#[test]
fn hex_is_read_where_it_is_too_long_to_be_text_or_where_it_is_stated() {
    let (ty, both) = (list(bytes(4), 2), "[[10, 11, 12, 13], [1, 2, 3, 4]]");
    for data in [
        file("a.txt", "0A0B0C0D\n01020304\n"),
        file("a.csv", "0a0b0c0d\n0x01020304\n"),
        file("a.csv", "n,sum\n1,0a0b0c0d\n2,\\x01020304\n").column("sum"),
        file("a.csv", "sum\n0a0b0c0d\n01020304\n").column("sum").format(Format::Hex),
        Data::json(r#"["0a0b0c0d", "01020304"]"#),
        Data::of(&["0a0b0c0d", "01020304"]).unwrap(),
        stated(Format::Hex, "# sums\n0a0b0c0d\n01020304"),
    ] {
        assert_shows(&data, &ty, both);
    }
    assert_shows(&Data::text("01020304"), &bytes(4), "[1, 2, 3, 4]");
    assert_shows(&Data::text("face"), &bytes(2), "error: expected at most 2 bytes of text…");
    assert_shows(&stated(Format::Hex, "face"), &bytes(2), "[250, 206]");
    assert_shows(&file("a.txt", "sum\n0a0b0c0d"), &ty, "error: at line 1, this may be a header…");
    for text in ["0a0b0c", "0a0b0c0", "0a0b0c0x", "0a:0b:0c:0d"] {
        assert_shows(&stated(Format::Hex, text), &ty, "error: at line 1, in `[0]`, expected …");
    }
    let (md5, wide) = ("00".repeat(15) + "ff", list(list(Type::Int(U8), 32), 1));
    assert_notes(&file("a.txt", &md5), &wide, "[[48, 48…", "look like a hash in hex");
    assert_notes(&stated(Format::Hex, &format!("{md5}:57")), &wide, "[[0, 0…", "follows a hash");
}

#[test]
fn the_mark_that_ends_a_dos_file_is_dropped() {
    for end in ["\u{1a}", "\r\n\u{1a}", "\n\u{1a}\u{1a}\r\n"] {
        let data = file("a.csv", &format!("1,\"A\"\n2,\"B\"{end}"));
        assert_notes(&data, &list(tuple([INT, ID]), 3), r#"[(1, "A"), (2, "B")]"#, "");
    }
}
