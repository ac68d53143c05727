//! One value for each key.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::*;

/// Each row as `line key=value`, or else the error.
fn rows(data: &Data, ty: &Type) -> String {
    let (mut keys, mut shown) = (Vec::new(), Vec::new());
    let outcome = read_rows(data, "customer", ty, |Row { key, line, value, .. }| {
        keys.push((line, key.to_owned()));
        shown.push(format!("{line} {key}={}", echo(value, ty)));
        Ok(())
    });
    if let Err(error) = outcome {
        return error.to_string();
    }
    assert_eq!(data.keys("customer").unwrap(), keys);
    shown.join(", ")
}

#[test]
fn keys_are_the_same_with_a_type_and_without() {
    let limits = structure("L", [("day", INT), ("rate", F32)]);
    for (data, ty, expected) in [
        (Data::csv("customer,limit\n007,5\n\n\" a,b \",6"), &INT, "2 007=5, 4 a,b=6"),
        (Data::text("Customer\nLimit;CUSTOMER;\r\n1,5;Zoë;\r\n"), &F32, "3 Zoë=1.5"),
        (
            Data::csv("rate,note,customer,day\n1,\"\n\",a,2\n3,,b,4"),
            &limits,
            "2 a=L {day: 2, rate: 1.0}, 4 b=L {day: 4, rate: 3.0}",
        ),
        (Data::csv("customer,day,week\na,1,7").column("week"), &INT, "2 a=7"),
        (Data::csv("customer,days\na,\"[1, 7]\""), &list(INT, 3), "2 a=[1, 7]"),
        (Data::text("{\"b\": 1,\n\n\"\\u00e9\":\n2}"), &INT, "1 b=1, 3 é=2"),
        (Data::of(&BTreeMap::from([(17, 1), (18, 2)])).unwrap(), &INT, "1 17=1, 2 18=2"),
    ] {
        assert_eq!(rows(&data, ty), expected);
    }
}

#[test]
fn a_structs_fields_show_the_header_above_a_key_that_has_a_number() {
    let limits = structure("L", [("day", INT), ("rate", F32)]);
    let table = Data::csv("name,day,rate\nann,2,1\nbob,4,3");
    let mut keys = Vec::new();
    let each = |row: Row<'_>| {
        keys.push(row.key.to_owned());
        Ok(())
    };
    assert_eq!(read_rows(&table, "1", &limits, each).unwrap(), [""; 0]);
    assert_eq!(keys, ["ann", "bob"]);
    let map = Type::Map(Type::Tuple(vec![Type::Id(IdKind::Exact), limits]).into(), 3);
    assert_eq!(read(&table.key("1"), &map).map(|map| map.value.count()), Ok(Some(2)));
}

#[test]
fn an_error_names_the_line_and_no_key() {
    for (data, expected) in [
        (Data::csv("customer,limit\nQ,5\n ,7"), "at line 3, expected a key, found an empty one"),
        (Data::json("{\"Q\": 5,\n\"\": 7}"), "at line 2, expected a key, found an empty one"),
        (Data::csv("customer,limit\nQ,5.7"), "at line 2, expected a whole number of type i64"),
        (Data::json("{\"Q\": 5.7}"), "at character 7, expected a whole number of type i64"),
        (Data::json("[57]"), "at character 1, expected an object with a value for each key"),
        (Data::csv("Q,5\nZ,7"), "at line 1, expected a header that names `customer`, found none"),
        (
            Data::csv("customer,day,week\nQ,5,7"),
            "at line 1, expected one column beside `customer` for a value of type i64, found 2; \
             choose it by its name",
        ),
    ] {
        assert_eq!(rows(&data, &INT), expected);
    }
}

#[test]
fn a_repeated_key_reaches_the_caller_whose_error_stops_the_reading() {
    for data in
        [Data::csv("customer,n\nQ,1\nQ,2\nZ,3"), Data::json("{\n\"Q\":1,\n\"Q\":2,\"Z\":3}")]
    {
        let mut keys = String::new();
        let outcome = read_rows(&data, "customer", &INT, |row| {
            keys.push_str(row.key);
            if keys == "QQ" { Err(LiteralError::new("twice".to_owned())) } else { Ok(()) }
        });
        assert_eq!((outcome.unwrap_err().0, keys), ("twice".to_owned(), "QQ".to_owned()));
        let error = data.keys("customer").unwrap_err().to_string();
        assert_eq!(error, "at line 3, expected a new key, found that of line 2");
    }
}

#[test]
fn a_row_does_not_pay_for_those_before_it() {
    // Its square is more steps than a test run can take.
    const MANY: usize = 200_000;
    let (mut csv, mut json) = ("customer;rate;note\n".to_owned(), "{\n".to_owned());
    for index in 0..MANY {
        // Only the last row shows what the comma means.
        let rate = if index + 1 < MANY { "1,250" } else { "1,25" };
        writeln!(csv, "c{index};{rate};").unwrap();
        writeln!(json, "\"c{index}\": 1.25{}", if index + 1 < MANY { ',' } else { '}' }).unwrap();
    }
    for (data, notes) in [
        (Data::csv(csv).column("rate"), &["the column `note` is ignored"][..]),
        (Data::json(json), &[]),
    ] {
        let mut count = 0;
        let outcome = read_rows(&data, "customer", &F64, |row| {
            assert_eq!((row.key, row.line), (&*format!("c{count}"), count + 2));
            assert!(*row.value == Value::Float(FloatType::F64, 1.25f64.to_bits()));
            count += 1;
            Ok(())
        });
        assert_eq!(
            (outcome.unwrap(), count),
            (notes.iter().map(|n| n.to_string()).collect(), MANY)
        );
    }
}
