use std::sync::{Arc, LazyLock};

use super::assert_quotes_nothing;
use crate::value::token::Claims;
use crate::value::{
    self, Collection, Commitment, Credential, Data, FloatType, IdKind, IntType, Notation, Output,
    Reading, SealedType, Type, Value, Variant,
};

static TYPES: LazyLock<Vec<Type>> = LazyLock::new(|| {
    let (id, float) = (Type::Id(IdKind::Caseless), Type::Float(FloatType::F32));
    let integer = Type::Int(IntType::I64);
    let array = |item: &Type, len| Type::Array(Box::new(item.clone()), len);
    let list = |item: &Type| Type::List(item.clone().into(), 6);
    let option = |payload: &Type| Type::Option(payload.clone().into());
    let text = array(&Type::Int(IntType::U8), 4);
    let variants = [("Cat", None), ("Dog", Some(vec![integer.clone(), Type::Bool]))];
    let variants = variants.map(|(name, fields)| Variant { name: name.into(), fields });
    let kind = Type::Enum("Kind".into(), variants.into_iter().collect());
    let fields = [("name", id.clone()), ("age", integer.clone()), ("size", option(&float))];
    let pet =
        Type::Struct("Pet".into(), fields.map(|(name, ty)| (name.into(), ty)).to_vec().into());
    let open_text =
        Type::Open(Collection::Array, Box::new(Type::Int(IntType::U8)), Some("N".into()));
    let row = |key: &Type, value: &Type| Type::Tuple(vec![key.clone(), value.clone()]);
    vec![
        Type::Map(row(&id, &integer).into(), 3),
        Type::Map(row(&kind, &list(&float)).into(), 3),
        Type::Open(Collection::Map, Box::new(row(&integer, &open_text)), Some("M".into())),
        list(&id),
        list(&integer),
        list(&float),
        list(&text),
        list(&pet),
        list(&option(&kind)),
        list(&array(&float, 2)),
        list(&Type::Tuple(vec![id.clone(), Type::Bool])),
        Type::Set(id.clone().into(), 3),
        Type::Open(Collection::Set, Box::new(open_text), Some("M".into())),
        option(&option(&Type::Int(IntType::U128))),
        Type::Wide(70),
        id,
        float,
        text,
        pet,
    ]
});

/// The first byte chooses a file's extension, and a capital also chooses the column `name`. The
/// rest is the file, which is read as each of many types.
pub fn data(input: &[u8]) {
    let Some((choice, bytes)) = input.split_first() else { return };
    let file_name = match choice.to_ascii_lowercase() {
        b'c' => "a.csv",
        b'j' => "a.json",
        b'l' => "a.txt",
        b't' => "a.tsv",
        _ => "a",
    };
    let choose = |data: Data| if choice.is_ascii_uppercase() { data.column("name") } else { data };
    let open = |bytes: &[u8]| {
        Data::named(file_name, bytes).inspect_err(assert_quotes_nothing).ok().map(choose)
    };
    let Some(data) = open(bytes) else { return };
    // What is packed has targets of its own.
    let Ok(text) = crate::text::decode(bytes) else { return };
    let as_windows_saves =
        (!text.contains(['\r', '\u{1a}']) && !text.starts_with('\0')).then(|| {
            let text = format!("\u{feff}{}", text.replace('\n', "\r\n"));
            let bytes: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            open(&bytes).expect("valid UTF-16")
        });
    for ty in &*TYPES {
        let reading = value::read(&data, ty).inspect_err(assert_quotes_nothing).ok();
        if let Some(twin) = &as_windows_saves {
            let twins = value::read(twin, ty).ok().map(|reading| reading.value);
            assert!(twins.as_ref() == reading.as_ref().map(|reading| &reading.value), "{ty}");
        }
        if let Some(reading) = reading {
            assert_no_row_is_lost(&text, &reading, ty);
            assert_survives_json(&reading.value, ty);
        }
    }
    assert_keys_agree(&data);
    checked_credential(&data);
    let streamed = choose(Data::in_pieces(file_name, bytes, usize::MAX, 4 + bytes.len() % 13));
    let (id, integer) = (Type::Id(IdKind::Caseless), Type::Int(IntType::I16));
    for (key, value) in [
        (&id, None),
        (&integer, None),
        (&id, Some(Type::Float(FloatType::F32))),
        (&integer, Some(Type::Option(id.clone().into()))),
    ] {
        assert_streams_alike(
            &data,
            &streamed,
            SealedType { key: key.clone(), value, capacity: Some(6) },
        );
    }
}

/// The credential that the data has, alone or as a field. It has the digest that its token states.
pub(super) fn checked_credential(data: &Data) -> Option<Arc<Credential>> {
    let pet = TYPES.last().expect("there are types");
    let alone = Type::Committed(pet.clone().into());
    let mut found = None;
    for ty in [Type::Tuple(vec![alone.clone(), Type::Bool]), alone] {
        let Ok(reading) = value::read(data, &ty).inspect_err(assert_quotes_nothing) else {
            continue;
        };
        let input = value::encode(&reading.value, &ty).expect("what is read has its type");
        let field = &ty.committed_fields()[0];
        if let Some(Value::Credential(credential)) = reading.value.field_at(&field.path) {
            let digest = Commitment::of(&credential.salt, &field.bytes_in(input.bits()));
            let claims = Claims::unverified(&credential.token).expect("it has been read");
            assert_eq!((claims.digest, credential.digest), (digest, digest));
            assert!(claims.type_hash == field.type_hash);
            found = Some(credential.clone());
        }
    }
    found
}

/// A stream gives what the whole text does, and a sealed collection what any other does.
fn assert_streams_alike(whole: &Data, streamed: &Data, sealed: SealedType) {
    let read = |data, ty: &Type| {
        let reading = value::read(data, ty).inspect_err(assert_quotes_nothing).ok();
        reading.map(|Reading { value, notes }| (value, notes))
    };
    let unsealed = match sealed.value.clone() {
        None => Type::Set(sealed.key.clone().into(), 6),
        Some(value) => Type::Map(Type::Tuple(vec![sealed.key.clone(), value]).into(), 6),
    };
    let ty = Type::Sealed(Box::new(sealed));
    let reading = read(whole, &ty);
    assert!(reading == read(streamed, &ty), "{ty}");
    let count = |(value, _): (Value, _), ty| value::preview(&value, ty)["count"].as_u64();
    let expected = read(whole, &unsealed).map(|reading| count(reading, &unsealed));
    assert_eq!(reading.map(|reading| count(reading, &ty)), expected, "{ty}");
}

fn assert_no_row_is_lost(text: &str, reading: &Reading, ty: &Type) {
    assert!(!reading.notes.iter().any(|note| note.contains("Q@")), "a note quotes an address");
    let has_a_row_to_a_line = !text.contains(['"', '[', '/', '(']);
    let has_heading =
        reading.notes.iter().any(|note| note.contains("skipped") || note.contains("hosts"));
    if let (Type::List(..), Value::Array(items), true, false) =
        (ty, &reading.value, has_a_row_to_a_line, has_heading)
    {
        let is_row = |line: &&str| line.contains(char::is_alphanumeric);
        let is_header = |line: &str| line.contains(|c: char| c.is_alphabetic());
        let rows: Vec<_> = text.lines().filter(is_row).collect();
        let may_be_headers = rows.iter().take(2).filter(|line| is_header(line)).count();
        assert!(items.len() + may_be_headers >= rows.len(), "{ty}");
    }
}

fn assert_survives_json(value: &Value, ty: &Type) {
    if let Type::Open(..) = ty {
        return drop(value::lengths(value, ty).inspect_err(assert_quotes_nothing));
    }
    let input = value::encode(value, ty).expect("what is read has its type");
    let decoded = value::decode(input.bits(), ty).expect("what is encoded decodes");
    let notation = if let Type::Wide(_) = ty { Notation::Hex } else { Notation::Plain };
    let output = Output::new(decoded, ty.clone(), notation).with_texts_of(value);
    let (printed, json) = (output.to_string(), output.json());
    // Only a literal can spell a raw id.
    let has_raw_id = !matches!(ty, Type::Wide(_)) && json.contains("\"0x");
    let forms = [Some(Data::text(printed)), (!has_raw_id).then(|| Data::json(json))];
    for data in forms.into_iter().flatten() {
        let again = value::read(&data, ty).expect("a result reads back").value;
        assert_eq!(value::encode(&again, ty).expect("it has its type").bits(), input.bits());
    }
}

fn assert_keys_agree(data: &Data) {
    let keys = data.keys("name").inspect_err(assert_quotes_nothing);
    for ty in TYPES.iter().filter(|ty| matches!(ty, Type::Float(_) | Type::Struct(..))) {
        let mut seen = Vec::new();
        let outcome = value::read_rows(data, "name", ty, |row| {
            value::encode(row.value, ty).map(|_| seen.push((row.line, row.key.to_owned())))
        });
        match (outcome.inspect_err(assert_quotes_nothing), &keys) {
            (Ok(_), Ok(keys)) => assert_eq!(*keys, seen),
            (Ok(_), Err(error)) => assert!(error.0.contains("a new key"), "{error}"),
            (Err(_), _) => {}
        }
    }
}
