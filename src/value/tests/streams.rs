//! A stream in tiny pieces must give the rows, errors and notes of the whole text.

use std::fmt::Write;
use std::path::Path;

use super::sealed::{sealed_map, sealed_set};
use super::*;
use crate::fuzzing::packed::gzipped;
use crate::value::data::Content;

const CAPACITY: usize = 1000;

/// A head of this many bytes holds enough of the rows that are made up here, but not all.
const HEAD: usize = 3000;

type Outcome = Result<(Vec<(u64, Vec<u8>)>, Vec<String>), String>;

fn outcome(data: &Data, ty: &Type) -> Outcome {
    // A piece of the first line cannot tell that more lines follow.
    let alike =
        |text: &str| text.replace("Sealed", "").replace("at line 1, column", "at character");
    let Reading { value, notes } = read(data, ty).map_err(|error| alike(&error.0))?;
    let key = |item: &Value| match item {
        Value::Id(id) => id.number,
        Value::Int(_, number) => *number as u64,
        _ => panic!("no key"),
    };
    let mut rows: Vec<_> = match &value {
        Value::Sealed(rows) => {
            rows.keys().iter().map(|key| (*key, rows.get(*key).unwrap().to_vec())).collect()
        }
        set => set.items().map(|item| (key(&item), Vec::new())).collect(),
    };
    rows.sort();
    Ok((rows, notes))
}

/// Gives the outcome, which a set's must also equal.
#[track_caller]
fn assert_alike(
    whole: &Data,
    streamed: Data,
    key: &Type,
    value: Option<&Type>,
    case: &str,
) -> Outcome {
    let streamed = Data { content: streamed.content, ..whole.clone() };
    let (sealed, plain) = match value {
        None => (sealed_set(key.clone(), CAPACITY), Some(set(key.clone(), CAPACITY))),
        Some(value) => (sealed_map(key.clone(), value.clone(), CAPACITY), None),
    };
    let expected = outcome(whole, plain.as_ref().unwrap_or(&sealed));
    let found = outcome(&streamed, &sealed);
    let told = |outcome: &Outcome| outcome.clone().map(|(rows, notes)| (rows.len(), notes));
    assert!(
        found == expected,
        "{sealed}: {:?}, not {:?}, for {case}",
        told(&found),
        told(&expected)
    );
    found
}

/// Every text that another test reads comes through here.
pub(super) fn assert_text_streams_alike(data: &Data) {
    let Content::Text(file) = &*data.content else { return };
    let name = match file.format {
        Some(Format::Lines) => "a.txt".into(),
        format => format!("a.{}", format.map_or("", Format::name)),
    };
    // Decoding would change some texts that never were in a file.
    let is_as_saved =
        crate::text::decode(file.text.as_bytes()).is_ok_and(|text| text == **file.text);
    let has_plain_origin =
        file.notes.is_empty() && file.format == Format::of_file(Path::new(&name));
    if is_as_saved && has_plain_origin && file.text.len() < 2000 {
        let kinds = [(&CASELESS, None), (&INT, None), (&ID, Some(&F32))].into_iter();
        // Only a map has a column of keys.
        for (key, value) in kinds.filter(|(_, value)| value.is_some() || data.key.is_none()) {
            let streamed = Data::in_pieces(&name, file.text.as_bytes(), usize::MAX, 5);
            let case = format!("{name}: {:?}", *file.text);
            if !outcome(data, &set(key.clone(), CAPACITY))
                .is_err_and(|error| error.contains("at most 1000"))
            {
                let _ = assert_alike(data, streamed, key, value, &case);
            }
        }
    }
}

struct Dice(blake3::OutputReader);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        let mut bytes = [0; 4];
        self.0.fill(&mut bytes);
        u32::from_le_bytes(bytes) as usize % bound
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}

/// A kind of file. In a `row`, `K` stands for a key and `V` for a value, and `"K"` is bare for a number.
struct Layout {
    name: &'static str,
    top: &'static str,
    row: &'static str,
    end: &'static str,
    choose: fn(Data) -> Data,
    is_map: bool,
}

const fn layout(
    name: &'static str,
    [top, row, end]: [&'static str; 3],
    choose: fn(Data) -> Data,
) -> Layout {
    Layout { name, top, row, end, choose, is_map: false }
}

const fn map(name: &'static str, parts: [&'static str; 3], choose: fn(Data) -> Data) -> Layout {
    Layout { is_map: true, ..layout(name, parts, choose) }
}

const LAYOUTS: &[Layout] = &[
    layout("a.txt", ["", "K\n", ""], |data| data),
    layout("a", ["# list\n\n", "K\n", "; end"], |data| data),
    layout("a.txt", ["email\n", "K\n", ""], |data| data),
    layout("a", ["", "K # V\n", ""], |data| data.format(Format::Lines)),
    layout("a", ["", " K\n", ""], |data| data.format(Format::Raw)),
    layout("a", ["", "K\n", ""], |data| data.format(Format::Hex)),
    layout("a", ["# hosts\n", "0.0.0.0 hK\n", ""], |data| data),
    layout("a", ["", "hK\n", "0.0.0.0 last.example\n"], |data| data),
    layout("a.csv", ["id\n", "K\n", ""], |data| data),
    layout("a.csv", ["Title\n\nn,id\n", "V,K\n", ""], |data| data.column("id")),
    layout("a.csv", ["sep=;\nid;note\n", "\"K\" ;\"a\"\"\n;b\"\n", ""], |data| data.column("id")),
    layout("a.tsv", ["# top\n", "K\t5\" V\n", ""], |data| data.column("1")),
    layout("a", ["", "K \"V\n x\"\n", ""], |data| data.column("1")),
    layout("a.jsonl", ["", "\"K\"\n", ""], |data| data),
    layout("a", ["", "{\"I_d\": \"K\"}\n", ""], |data| data.column("id")),
    layout("a.json", ["[", "\"K\",", "null]"], |data| data),
    layout("a", [" [\n", "  \"K\",\n", "]\n"], |data| data),
    layout("a", ["// list\n[", "\"K\" /* , */, // \",\n", "]"], |data| data),
    map("a.csv", ["", "K,V\n", ""], |data| data),
    map("a.csv", ["id;n\n", "K;V\n", ""], |data| data),
    map("a", ["n|x|id\n", "V|\"\n\"|K\n", ""], |data| data.key("id").column("n")),
    map("a.jsonl", ["", "[\"K\", V]\n", ""], |data| data),
    map("a.jsonl", ["", "{\"n\":V,\"id\":\"K\"}\n", ""], |data| data.key("id")),
    map("a.json", ["{", "\"K\" : V,", "\"999\" : 1}"], |data| data),
    map("a", ["{\n", "\"K\" : V,\n", "\"999\" : 1}\n"], |data| data),
    map("a.json", ["[", "[\"K\", V],\n", "[\"999\", 1]]"], |data| data),
    map("a", ["[", "(\"K\", V), ", "]"], |data| data),
    map("a.json", ["[", "{\"n\":V,\"id\":\"K\"},\n", "{\"n\":1,\"id\":999}]"], |data| {
        data.key("id")
    }),
];

const ODD_KEYS: &[&str] = &[
    "",
    "NULL",
    "#N/A",
    "NA",
    "a ::: b",
    "1001.0",
    "Zoë🔑",
    "mÃ¼ller",
    "1.234",
    "1.234.567",
    "0,5",
    "1.2E+15",
    "*.a.example",
    "\\u00e9",
    "a\\\"],",
    "x # y",
    "id",
    "-7",
    "\u{feff}7",
];
const ODD_VALUES: &[&str] = &["", "null", "1.234", "0,5", "1.5", "1,234.5", "x", "7"];
const ODD_TEXTS: &[&str] = &[
    "\n",
    "\n\n",
    "\r",
    "\"",
    ",",
    ",,",
    ";",
    "]",
    "[",
    "# c\n",
    "// c\n",
    "; c\n",
    "\u{feff}",
    "\t",
    "'",
    "\n(9 rows)\n",
    "\u{1a}",
    "; 3",
];

fn made_up(layout: &Layout, has_ids: bool, dice: &mut Dice) -> String {
    let row = if has_ids || layout.row.contains("\" :") {
        layout.row.into()
    } else {
        layout.row.replace("\"K\"", "K")
    };
    let (rows, suffix) = (dice.pick(&[3, 40, 400, 400]), dice.pick(&["", "@a.b", ".org"]));
    // Few files have more than one mistake, so that late ones are reached.
    let odd_one_in = dice.pick(&[rows / 3, rows, 4 * rows]);
    let mut text = layout.top.to_owned();
    for _ in 0..rows {
        let number = dice.below(500);
        let (mut key, mut value) = (number.to_string(), (number % 7).to_string());
        key += if has_ids { suffix } else { "" };
        match dice.below(2 * odd_one_in) {
            0 => key = dice.pick(ODD_KEYS).into(),
            1 => value = dice.pick(ODD_VALUES).into(),
            _ => {}
        }
        text += &row.replace('V', &value).replace('K', &key);
    }
    text += layout.end;
    match dice.below(8) {
        0 => text.truncate(text.floor_char_boundary(dice.below(text.len()))),
        1 => {
            text.insert_str(text.floor_char_boundary(dice.below(text.len())), dice.pick(ODD_TEXTS))
        }
        2 => text += dice.pick(ODD_TEXTS),
        _ => {}
    }
    text
}

fn saved(text: &str, dice: &mut Dice) -> Vec<u8> {
    let text = dice.pick(&["", "", "\u{feff}"]).to_owned()
        + &text.replace('\n', dice.pick(&["\n", "\n", "\r\n", "\r"]));
    let mut bytes = match dice.below(6) {
        0 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        1 => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.into_bytes(),
    };
    match dice.below(30) {
        0 => bytes.insert(dice.below(bytes.len() + 1), 0xdc),
        1 => bytes.extend(b"more.example\r\n"),
        _ => {}
    }
    if dice.below(4) == 0 {
        bytes = gzipped(&bytes);
        bytes.truncate(bytes.len() - dice.pick(&[0, 0, 0, 0, 0, 0, 1, 12]));
    }
    bytes
}

#[test]
fn pieces_give_what_the_whole_text_does() {
    let (mut successes, rounds) = (0, 16 * LAYOUTS.len());
    for (seed, layout) in LAYOUTS.iter().cycle().take(rounds).enumerate() {
        let dice =
            &mut Dice(blake3::Hasher::new().update(&(seed as u64).to_le_bytes()).finalize_xof());
        let key = dice.pick(&[&CASELESS, &ID, &INT]);
        let values = [INT, option(F32)];
        let value = layout.is_map.then(|| &values[dice.below(2)]);
        let text = made_up(layout, *key != INT, dice);
        let bytes = saved(&text, dice);
        let streamed = Data::in_pieces(layout.name, &bytes, HEAD, dice.pick(&[4, 7, 64, 500]));
        let case = format!("seed {seed}: {text:?}");
        match Data::named(layout.name, &bytes) {
            Ok(whole) => {
                let outcome = assert_alike(&(layout.choose)(whole), streamed, key, value, &case);
                successes += usize::from(outcome.is_ok());
            }
            Err(error) => {
                assert_eq!(outcome(&streamed, &sealed_set(INT, 1)), Err(error.0), "{case}")
            }
        }
    }
    assert!(successes > rounds / 3, "{successes}");
}

#[test]
fn files_that_invite_misreading_stream_alike() {
    for (name, text) in [
        ("a.txt", "# my list\n# weekly\n0.0.0.0 bad.example\n"),
        ("a.txt", "# my list\nbad.example # since May\nworse.example\n"),
        ("a.txt", "// my list\nbad.example\n"),
        ("a.txt", "ann@example.org,17\nbob@example.org,18\n"),
        ("a.vcf", "BEGIN:VCARD\nVERSION:3.0\nEMAIL:ann@example.org\nEND:VCARD\n"),
        ("a.yaml", "- bad.example\n- worse.example\n"),
        ("a.txt", "<!DOCTYPE html>\n<html>\n<body>Not found</body>\n</html>\n"),
        ("a.csv", "Mail\nann@example.org ::: ann@example.net\n"),
        ("a.csv", "id\n1001.0\n1002.0\n"),
        ("a.json", "[\"\\u{202a}+44 20 7946 0000\\u{202c}\"]"),
        ("a.json", "[\"ann\", \"\"]"),
        ("a.csv", "id\nann\nNULL\n"),
        ("a.csv", "id,x\nann,1\n,2\n"),
        ("a.csv", "age,x\n30,1\nNA,2\n"),
        ("a.csv", "0,1\n5,6\n7,8\n"),
        ("a.csv", "1,\"A\"\n2,\"B\"\n\u{1a}"),
        ("a.jsonl", "{\"id\":1}\n{\"id\":2}\n"),
        ("a.csv.gz", "id\nann\n"),
        ("a.csv", "1,ann\n2,bob\n"),
        ("a.txt", "0A0B0C0D\n01020304\n"),
    ] {
        for column in [None, Some("id"), Some("mail"), Some("2")] {
            let whole = column.into_iter().fold(file(name, text), Data::column);
            for (key, value) in [(&CASELESS, None), (&INT, None), (&INT, Some(&ID))] {
                let streamed = Data::in_pieces(name, &gzipped(text.as_bytes()), HEAD, 4);
                let _ = assert_alike(&whole, streamed, key, value, text);
            }
        }
    }
}

#[test]
fn a_last_line_decides_how_the_first_is_read() {
    let filler: String = (1000..2000).map(|number| format!("{}\n", number / 4)).collect();
    for (first, last, key) in
        [("1.234", "1.234.567", &INT), ("7 ; b", "; end", &ID), ("id", "x", &ID)]
    {
        let [with, without] = [last, ""].map(|last| {
            let text = format!("{first}\n{filler}{last}\n");
            let streamed = Data::in_pieces("a.txt", text.as_bytes(), HEAD, 64);
            assert_alike(&file("a.txt", &text), streamed, key, None, first).map(|(rows, _)| rows)
        });
        assert!(with.is_ok() && with != without, "{first}");
    }
}

#[test]
fn a_map_has_the_rows_and_notes_of_inputs() {
    let mut text = "Limits\n\nnote;customer;rate\n".to_owned();
    for row in 0..70_000 {
        let number = row * 7919 % 50_000;
        writeln!(
            text,
            ";c{number};{}",
            if number == 9 { "NA".into() } else { format!("{number},5") }
        )
        .unwrap();
    }
    let (ty, mut expected) = (option(F32), std::collections::BTreeMap::new());
    let notes = read_rows(&Data::csv(&text).column("rate"), "customer", &ty, |row| {
        expected.insert(IdKind::Exact.hash(row.key), read_number(&bits_of(row.value, &ty)) << 7);
        Ok(())
    });
    let rows = expected.iter().map(|(key, value)| (*key, value.to_be_bytes()[11..].to_vec()));
    let streamed =
        Data::in_pieces("a.csv", text.as_bytes(), HEAD, 1 << 16).key("customer").column("rate");
    assert!(
        outcome(&streamed, &sealed_map(ID, ty, 50_000)) == Ok((rows.collect(), notes.unwrap()))
    );
}

#[test]
fn what_cannot_be_held_is_refused() {
    let error = |bytes: &[u8], ty: &Type| {
        outcome(&Data::in_pieces("a", bytes, HEAD, 1 << 19), ty).unwrap_err()
    };
    let (rows, ty) = ("1\n".repeat(HEAD), sealed_set(INT, 2));
    let endless = [gzipped(rows.as_bytes()), gzipped(&[b'7'; 1 << 20]).repeat(5)].concat();
    let line = HEAD + 1;
    assert!(
        error(&endless, &ty).starts_with(&format!("at line {line}, expected a row or an item of"))
    );
    let comments = format!("{}1\n", "# c\n".repeat(1 << 18));
    assert!(error(comments.as_bytes(), &ty).contains("too few rows"));

    // The mistake at the end is never reached.
    let too_many = format!("2\n3\n{rows}{rows}x\n");
    let early = outcome(&Data::in_pieces("a", too_many.as_bytes(), HEAD, 64), &ty).unwrap_err();
    assert!(early.contains("the capacity of Set<i64, 2>, which is 2"), "{early}");
}

#[test]
fn data_that_is_read_once_keeps_its_rows() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "1\n2\n").unwrap();
    let data = Data::open(&file).unwrap().read_once();
    let first = outcome(&data, &sealed_set(INT, 9)).unwrap();
    std::fs::write(&file, "1\n2\n3\n").unwrap();
    assert_eq!(outcome(&data, &sealed_set(INT, 2)), Ok(first));
    assert!(outcome(&data, &sealed_set(INT, 1)).is_err());
    assert_eq!(outcome(&data, &sealed_set(ID, 9)).unwrap().0.len(), 3);
}

#[test]
fn an_ascii_id_has_the_hash_of_its_normal_form() {
    let text: String = (0..128).map(char::from).cycle().skip(33).take(2000).chain(['A']).collect();
    for (kind, form) in [(IdKind::Exact, text.clone()), (IdKind::Caseless, text.to_lowercase())] {
        let key = blake3::derive_key("tandem_http_server id v1", form.as_bytes());
        assert_eq!(kind.hash(&format!(" {text}\n")).to_be_bytes(), key[..8]);
    }
}
