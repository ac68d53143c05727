//! Rows that are each an input of their own.

use super::*;

/// Each row as a literal and then the notes, or else the error.
fn rows(data: &Data, ty: &Type) -> String {
    let mut shown = Vec::new();
    let outcome = read_each(data, ty, |row| {
        shown.push(echo(&row, ty).to_string());
        Ok(())
    });
    match outcome {
        Ok(notes) => [shown, notes].concat().join(" | "),
        Err(error) => format!("error: {error}"),
    }
}

#[test]
fn every_format_gives_its_rows_whether_it_is_held_or_streamed() {
    let (pair, byte) = (array(F32, 2), Type::Int(U8));
    let person = structure("P", [("age", INT), ("debt", option(F32))]);
    let people = "P {age: 30, debt: Some(1.5)} | P {age: 41, debt: None}";
    let pairs = "[1.5, -2.0] | [3.0, 4.0]";
    for (name, text, ty, expected) in [
        ("a.csv", "1.5,-2\n3,4\n", &pair, pairs),
        ("a.csv", "\u{feff}1,5;-2\r\n3;4\r\n", &pair, pairs),
        ("", "1.5\t-2\n3\t4", &pair, pairs),
        ("a.csv", "1.5,-2\n", &pair, "[1.5, -2.0]"),
        ("a.csv", "x,y\n3,4\n", &pair, "[3.0, 4.0] | line 1 is taken as a header, and skipped"),
        ("a.jsonl", "[1.5, -2]\n[3, 4]\n", &pair, pairs),
        ("a.jsonl", "[1.5, -2]\n", &pair, "[1.5, -2.0]"),
        ("", "[1.5, -2]\n[3, 4]\n", &pair, pairs),
        ("a.json", "[[1.5, -2],\n [3, 4]]", &pair, pairs),
        ("a.csv", "Debt,Age\n1.5,30\n,41\n", &person, people),
        ("a.txt", "age,debt\n30,1.5\n41,\n", &person, people),
        ("a.csv", "age,debt\n", &person, ""),
        ("a.jsonl", "{\"age\": 30, \"debt\": 1.5}\n{\"age\": 41}\n", &person, people),
        ("a.csv", "7,true\n8,no\n", &tuple([INT, Type::Bool]), "(7, true) | (8, false)"),
        ("a.txt", "5\n6\n", &byte, "5 | 6"),
        ("a.txt", "[5, 6]", &byte, "5 | 6"),
        // A list of bytes would take these for text.
        ("a.txt", "5", &byte, "5"),
        ("a.json", "\"56\"", &byte, "error: expected a list of rows"),
        ("a.txt", "a@b.org\na@b.org\n", &ID, "\"a@b.org\" | \"a@b.org\""),
        ("a.txt", "", &INT, "error: it is empty"),
        ("a.csv", "1,2\n3,4,5\n", &pair, "error: at line 2, expected 2 cells, found 3"),
        (
            "a.csv",
            "1,2\n3,\n",
            &pair,
            "error: at line 2, in `[1]`, expected a value of type f32, found an empty cell",
        ),
    ] {
        assert_eq!(rows(&file(name, text), ty), expected, "{name} {text}");
        let opened = Data::in_pieces(name, text.as_bytes(), 1 << 10, 4);
        assert_eq!(rows(&opened, ty), expected, "{name} {text}");
    }
}

#[test]
fn a_long_file_comes_in_order_and_an_error_has_its_line() {
    let numbers = |line: fn(usize) -> String| (0..3_000).map(line).collect::<String>();
    let record = structure("R", [("n", INT)]);
    for (name, text, ty) in [
        ("a.txt", numbers(|n| format!("{n}\n")), &INT),
        ("a.csv", numbers(|n| format!("{n},7\n")), &array(INT, 2)),
        ("a.csv", format!("n,more\n{}", numbers(|n| format!("{n},x\n"))), &record),
        ("a.jsonl", numbers(|n| format!("{{\"n\": {n}}}\n")), &record),
    ] {
        let streamed = Data::in_pieces(name, text.as_bytes(), 2_000, 100);
        let shown = rows(&streamed, ty);
        assert!(shown.contains("2999") && shown == rows(&file(name, &text), ty), "{name}");
        let mut left = 0..2_999;
        let refusal = read_each(&streamed, ty, |_| left.next().map(drop).ok_or("no".into()));
        assert_eq!(refusal.unwrap_err().line(), Some(text.lines().count()));
    }
}

#[test]
fn rows_that_are_too_long_for_a_head_are_read_all_the_same() {
    let text = format!("{}7\n", "1000000,".repeat(499)).repeat(100);
    for head in [1 << 10, 4 << 20] {
        let (data, mut count) = (Data::in_pieces("a.csv", text.as_bytes(), head, 1 << 20), 0);
        let notes = read_each(&data, &array(INT, 500), |_| {
            count += 1;
            Ok(())
        });
        assert_eq!((notes, count), (Ok(Vec::new()), 100));
    }
}

#[test]
fn a_column_a_rust_value_and_a_gap_between_rows() {
    assert_eq!(
        rows(&file("a.csv", "name,age\nAnn,30\nBob,41\n").column("age"), &INT),
        "30 | 41 | the column `name` is ignored"
    );
    assert_eq!(rows(&Data::of(&[(1, 2), (3, 4)]).unwrap(), &array(INT, 2)), "[1, 2] | [3, 4]");
    let too_large = rows(&Data::of(&[1, 300]).unwrap(), &Type::Int(U8));
    assert!(too_large.starts_with("error: in `[1]`"), "{too_large}");
    let gap = rows(&file("a.csv", "1,5\n,\n3,4\n"), &array(option(INT), 2));
    assert!(gap.contains("| row 2 is on line 3"), "{gap}");
}
