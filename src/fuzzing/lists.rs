//! The formats with one item to a line, each against a plainer reading of the same text.

use super::assert_quotes_nothing;
use crate::value::{self, Data, Format, Id, IdKind, IntType, Reading, Type, Value};

const ID: Type = Type::Id(IdKind::Exact);

fn list(item: Type) -> Type {
    Type::List(item.into(), 64)
}

fn read(data: &Data, ty: &Type) -> Option<Reading> {
    let reading = value::read(data, ty).inspect_err(assert_quotes_nothing).ok()?;
    value::encode(&reading.value, ty).expect("what is read has its type");
    reading.notes.iter().for_each(assert_quotes_nothing);
    Some(reading)
}

fn items(data: &Data, item: Type) -> Option<Vec<Value>> {
    let value = read(data, &list(item))?.value;
    Some(value.items().map(|item| item.into_owned()).collect())
}

fn id(text: &str) -> Value {
    Value::Id(Id::of_text(IdKind::Exact, text))
}

/// The lines give what they give as one JSON array.
pub fn json_lines(text: &str) {
    let number = Type::Option(Type::Int(IntType::I64).into());
    let row = Type::Struct("Row".into(), vec![("name".into(), ID), ("age".into(), number)].into());
    let (data, named) = (Data::text(text).format(Format::JsonLines), Data::json(text));
    let lines = text.lines().map(|line| line.trim_start_matches('\u{feff}').trim());
    let lines: Vec<_> = lines.filter(|line| !line.is_empty()).collect();
    let array = Data::text(format!("[{}]", lines.join(","))).format(Format::Json);
    for item in [ID, row.clone(), list(Type::Bool)] {
        if let Some(by_lines) = items(&data, item.clone()) {
            assert!(items(&array, item.clone()) == Some(by_lines));
        }
        items(&named, item);
    }
    let names = items(&data.clone().column("name"), Type::Option(ID.into()));
    assert!(names.is_none_or(|names| names.len() == lines.len()));
    let mut rows = 0;
    let keyed = value::read_rows(&data, "name", &row, |_| {
        rows += 1;
        Ok(())
    });
    assert!(keyed.inspect_err(assert_quotes_nothing).is_err() || rows == lines.len());
}

/// Each name is a word outside a comment, and a name that is added at the end is found.
pub fn hosts(text: &str) {
    let as_hosts = |text: &str| items(&Data::text(text).format(Format::Hosts), ID);
    if let Some(names) = as_hosts(text) {
        let entries = text.lines().filter_map(|line| line.split('#').next());
        let words = entries.flat_map(str::split_whitespace);
        let words: Vec<_> = words.map(|word| id(word.trim_end_matches('.'))).collect();
        assert!(names.iter().all(|name| words.contains(name)));
        let longer = as_hosts(&format!("{text}\n0.0.0.0 last.example"));
        assert!(names.len() == 64 || longer == Some([names, vec![id("last.example")]].concat()));
    }
    items(&Data::lines(text), ID);
}

/// `raw` loses no line, `hex` gives what `hex` decodes, and nothing else is dropped without a note.
pub fn lines(text: &str) {
    let stated = |format, item| items(&Data::text(text).format(format), item);
    let lines = text.trim_start_matches('\u{feff}').lines().filter(|line| !line.is_empty());
    let bytes = Type::List(Type::Int(IntType::U8).into(), 24);
    if let Some(raw) = stated(Format::Raw, bytes.clone()) {
        assert!(raw.into_iter().eq(lines.clone().map(|line| Value::Text(line.to_owned().into()))));
    }
    for digest in stated(Format::Hex, bytes).into_iter().flatten() {
        let bytes = digest.items().map(|byte| match *byte {
            Value::Int(_, byte) => byte as u8,
            _ => unreachable!("it is bytes"),
        });
        assert!(text.to_ascii_lowercase().contains(&hex::encode(Vec::from_iter(bytes))));
    }
    let is_plain = !text.contains(['"', '[', '(', '/']);
    if let Some(Reading { value, notes }) = read(&Data::lines(text), &list(ID))
        && notes.is_empty()
        && is_plain
        && !text.to_lowercase().contains("sep=")
    {
        assert!(stated(Format::Raw, ID).map(Value::Array) == Some(value));
    }
    stated(Format::Lines, Type::Int(IntType::I64));
    if let Some(Reading { value, notes }) = read(&Data::csv(text).column("1"), &list(ID))
        && notes.is_empty()
        && is_plain
        && !text.to_lowercase().contains("sep=")
    {
        let rows = lines.filter(|line| line.contains(char::is_alphanumeric));
        assert!(value.items().count() >= rows.count());
    }
}
