//! One text is one id, and one gap is no id, by every route.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use zip::CompressionMethod;

use super::*;
use crate::fuzzing::packed::{gzipped, zipped};
use crate::support::document::Node;

/// The outcome of `texts` as `ty` by each route but `raw`, which has no gaps.
fn by_every_route(texts: &[&str], ty: &Type) -> Vec<Result<Reading, String>> {
    let joined = |each: &dyn Fn(&str) -> String| texts.iter().map(|text| each(text)).collect();
    let json = |text: &str| serde_json::to_string(text).unwrap();
    let cells: String = joined(&|text| format!("\"{}\",1\n", text.replace('"', "\"\"")));
    let sheet: String = joined(&|text| {
        let text: String = text.chars().map(|c| format!("&#{};", u32::from(c))).collect();
        format!("<row><c t=\"str\"><v>{text}</v></c><c><v>1</v></c></row>")
    });
    let header = "<row><c t=\"str\"><v>id</v></c><c t=\"str\"><v>n</v></c></row>";
    let workbook =
        zipped(&[(header.to_owned() + &sheet).as_bytes()], [b"", b""], CompressionMethod::Stored);
    let array = serde_json::to_string(texts).unwrap();
    let quoted_for_toml: Vec<_> = texts.iter().map(|text| format!("{text:?}")).collect();
    let policy = format!("{{\"x\": {}}}", serde_json::to_string(&quoted_for_toml).unwrap());
    let policy = Node::parse_json("Tandem.json", &policy).unwrap();
    let routes = [
        Data::of(texts).unwrap(),
        Data::text(array).format(Format::Json),
        Data::text(format!("{texts:?}")),
        Data::lines(joined(&|text| format!("{text:?}\n"))),
        Data::text(joined(&|text| format!("{{\"id\": {}}}\n", json(text))))
            .format(Format::JsonLines)
            .column("id"),
        Data::csv(format!("id,n\n{cells}")).column("id"),
        Data::named("a.csv.gz", &gzipped(format!("id,n\n{cells}").as_bytes()))
            .unwrap()
            .column("id"),
        Data::named("a.xlsx", &workbook).unwrap().column("id"),
    ];
    let outcomes = routes.iter().map(|data| read(data, ty).map_err(|error| error.0));
    let in_policy = (!matches!(ty, Type::List(item, _) if matches!(**item, Type::Option(_))))
        .then(|| read_node(&policy.entries().unwrap()["x"], ty).map_err(|error| error.to_string()));
    outcomes.chain(in_policy).collect()
}

/// `expected` is the value, or words of the error. `note` is words of a note, if there is one.
#[track_caller]
fn assert_everywhere(texts: &[&str], ty: &Type, expected: Result<&str, &str>, note: &str) {
    for (route, outcome) in by_every_route(texts, ty).into_iter().enumerate() {
        match (outcome, expected) {
            (Ok(Reading { value, mut notes }), Ok(expected)) => {
                assert_eq!(echo(&value, ty).to_string(), expected, "route {route}");
                notes.retain(|note| !note.contains("is ignored"));
                let notes = notes.join("\n");
                assert!(
                    notes.contains(note) && notes.is_empty() == note.is_empty(),
                    "{route}: {notes}"
                );
            }
            (Err(error), Err(cause)) => assert!(error.contains(cause), "route {route}: {error}"),
            (outcome, _) => panic!("{texts:?} by route {route}: {:?}", outcome.err()),
        }
    }
}

#[test]
fn a_gap_is_left_out_of_a_set() {
    let errors = ["#N/A", "#NV", "#WERT!", "#SPILL!", "#¡REF!", "#ИМЯ?", "#DIV/0!", "Err:502"];
    let markers = ["NULL", "N/A", "\\N", "nan", " NaN ", "-0-", "<NA>"];
    for gap in ["", " ", "\u{200b}"].into_iter().chain(errors).chain(markers) {
        assert_everywhere(&["ann", gap], &set(ID, 1), Ok(r#"["ann"]"#), "left out of the set");
        assert_everywhere(
            &[gap, gap],
            &set(ID, 1),
            Err("is empty, blank or marked as missing"),
            "",
        );
    }
    for gap in errors {
        assert_everywhere(
            &["ann", gap],
            &list(ID, 2),
            Err("in `[1]`, expected text, found a spread"),
            "",
        );
    }
    assert_everywhere(&["ann", " "], &list(ID, 2), Err("in `[1]`, expected "), "");
    assert_notes(
        &Data::json("[null, 1, \"NA\"]"),
        &set(INT, 1),
        "[1]",
        "character 2 and in 1 more",
    );
    assert_notes(&Data::csv("n,m\n,0\n1,0\nNA,0").column("n"), &set(INT, 1), "[1]", "left out");
    for text in ["[[null]]", "[{\"Won\": null}]"] {
        for item in [tuple([INT]), outcome()] {
            assert_shows(&Data::json(text), &set(item, 1), "error: at character…");
        }
    }
}

#[test]
fn a_gap_is_none() {
    let (none, ty) = ("read as `None`", list(option(INT), 2));
    for gap in ["NA", "NULL", "n/a", "\\N", "nan", "#N/A", "#WERT!", "Err:502", "-0-"] {
        assert_notes(&Data::csv(format!("n\n1\n{gap}")).column("n"), &ty, "[Some(1), None]", none);
        assert_notes(&Data::of(&["1", gap]).unwrap(), &ty, "[Some(1), None]", "in `[1]`, a value");
        assert!(
            shown(&Data::lines(format!("1\n{gap}")), &list(INT, 2)).ends_with("only an `Option`")
        );
    }
    for other in ["-", "x", "\"####\""] {
        assert_shows(&Data::csv(format!("n\n1\n{other}")).column("n"), &ty, "error: at line 3…");
    }
    let ids = list(option(ID), 2);
    assert_notes(&Data::of(&["NULL", "NA"]).unwrap(), &ids, "[None, Some(\"NA\")]", none);
    assert_notes(&Data::json("[\"NaN\"]"), &list(option(F32), 1), "[Some(NaN)]", "");
}

#[test]
fn a_text_that_may_be_meant_keeps_its_id_and_gets_a_note() {
    for (text, note) in [
        ("NA", "may stand for a missing value"),
        ("null", "may stand for a missing value"),
        ("Nan", "may stand for a missing value"),
        ("+44\u{a0}20", "no-break space"),
        ("a\u{1}b", "control"),
        ("a\u{200e}b", "invisible"),
        ("ann\u{200d}", "invisible"),
        ("1001.0", "ends in `.0`"),
        ("Ann <a@example.org>", "other text beside one"),
        ("'+4915112345678", "as some exports do"),
        ("'a@example.org'", "as some exports do"),
        ("mailto:a@example.org", "as some exports do"),
        ("mÃ¼ller@example.org", "legacy code page"),
        ("5551234567 # ann", "and a comment"),
        ("||a.example^", "a wildcard"),
        ("@@||a.example^", "a wildcard"),
        ("! Title", "a wildcard"),
        ("*.a.example", "a wildcard"),
        (".a.example", "a wildcard"),
        ("1.2.3.0/24", "a wildcard"),
        ("1.2.3.4-1.2.3.9", "a wildcard"),
        ("0 a.example", "the format `hosts`"),
        ("'t Hooft", ""),
        ("SÃO PAULO", ""),
        (".profile", ""),
        ("1/2", ""),
        ("0 apples", ""),
        ("1.05", ""),
        ("#tag", ""),
        ("👩\u{200d}💻", ""),
    ] {
        let ty = set(ID, 1);
        let expected = shown(&Data::text(text).format(Format::Raw), &ty);
        assert_everywhere(&[text], &ty, Ok(&expected), note);
    }
    assert_everywhere(&["NULL"], &list(ID, 1), Ok(r#"["NULL"]"#), "may stand for a missing value");
    assert_notes(&Data::text("NULL"), &ID, "\"NULL\"", "may stand for a missing value");
    for (text, cause) in
        [("1.23457E+15", "every digit"), ("=\"007\"", "a formula"), ("#####", "narrow")]
    {
        assert_everywhere(&[text], &set(ID, 1), Err(cause), "");
    }
}

#[test]
fn addresses_that_share_a_cell_are_each_in_a_set() {
    let (cell, ty) = ("a@b.c ::: d@e.f", set(ID, 2));
    let both = shown(&Data::of(&["a@b.c", "d@e.f"]).unwrap(), &ty);
    assert_everywhere(&[cell], &ty, Ok(&both), "each is read");
    assert_notes(&Data::lines(cell), &ty, &both, "each is read");
    assert_everywhere(&[cell], &list(ID, 2), Ok(&format!("[{cell:?}]")), "several addresses");
}

#[test]
fn a_comment_in_a_cell_and_a_blank_or_marks_in_bytes_get_a_note() {
    let (table, ids) = (Data::csv("1.2.3.4\n5.6.7.8 # ssh"), list(ID, 2));
    assert_notes(&table, &ids, r#"["1.2.3.4", "5.6.7.8 # ssh"]"#, "an address and a comment");
    for (json, note) in
        [(r#"["ann", ""]"#, "missing value"), ("[\"\u{202a}7\"]", "invisible marks")]
    {
        let notes = read(&Data::json(json), &set(bytes(8), 2)).unwrap().notes;
        assert!(notes.concat().contains(note), "{notes:?}");
    }
}

fn any_text() -> impl Strategy<Value = String> {
    let around =
        ["", "", " ", "\u{a0}", "\u{202a}", "\u{202c}", "\u{200b}", "\u{feff}", "\u{2069}"];
    let within = [
        "ann", "É", "e\u{301}", "ß", "李", "🔑", "+44", "007", " ", "\u{a0}", "\u{200e}", "\u{7}",
        "@", ",", ";", "\"", "'", "\\", "#", "//", "[", "<", "NULL", ".0",
    ];
    let edge = move || vec(select(around.to_vec()), 0..3).prop_map(|parts| parts.concat());
    (edge(), vec(select(within.to_vec()), 0..4), edge())
        .prop_map(|(before, parts, after)| format!("{before}x{}y{after}", parts.concat()))
}

proptest! {
    #![proptest_config(crate::seeded_cases(100))]

    #[test]
    fn a_text_has_one_id_by_every_route(
        texts in vec(any_text(), 1..5),
        kind in select(&IdKind::ALL[..]),
    ) {
        let (texts, ty) = (Vec::from_iter(texts.iter().map(String::as_str)), list(Type::Id(kind), 4));
        let raw = read(&Data::text(texts.join("\n")).format(Format::Raw), &ty).unwrap().value;
        for (route, outcome) in by_every_route(&texts, &ty).into_iter().enumerate() {
            assert!(outcome.unwrap().value == raw, "route {route}");
        }
        let cores = texts.iter().map(|text| &text[text.find('x').unwrap()..=text.rfind('y').unwrap()]);
        assert!(read(&Data::of(&Vec::from_iter(cores)).unwrap(), &ty).unwrap().value == raw);
    }
}

#[test]
fn ids_follow_the_unicode_version_that_the_manual_names() {
    let (major, minor, _) = unicode_normalization::UNICODE_VERSION;
    assert!(include_str!("../../../docs/values.md").contains(&format!("Unicode {major}.{minor}")));
}
