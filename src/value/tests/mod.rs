mod collections;
mod columns;
mod each;
mod formats;
mod forms;
mod ids;
mod json;
mod literals;
mod maps;
mod outputs;
mod packed;
mod round_trips;
mod rows;
mod scalars;
mod sealed;
mod streams;
mod suspects;
mod tables;

use super::IntType::*;
use super::*;

const ID: Type = Type::Id(IdKind::Exact);
const CASELESS: Type = Type::Id(IdKind::Caseless);
const F32: Type = Type::Float(FloatType::F32);
const F64: Type = Type::Float(FloatType::F64);
const INT: Type = Type::Int(I64);

fn array(element: Type, len: usize) -> Type {
    Type::Array(Box::new(element), len)
}

fn bytes(len: usize) -> Type {
    array(Type::Int(U8), len)
}

fn list(item: Type, capacity: usize) -> Type {
    Type::List(item.into(), capacity)
}

fn set(item: Type, capacity: usize) -> Type {
    Type::Set(item.into(), capacity)
}

fn open(collection: Collection, item: Type, constant: &str) -> Type {
    Type::Open(collection, Box::new(item), Some(constant.into()))
}

fn option(payload: Type) -> Type {
    Type::Option(payload.into())
}

fn tuple<const N: usize>(types: [Type; N]) -> Type {
    Type::Tuple(types.into())
}

fn structure<const N: usize>(name: &str, fields: [(&str, Type); N]) -> Type {
    Type::Struct(name.into(), fields.into_iter().map(|(name, ty)| (name.into(), ty)).collect())
}

/// `enum Outcome { Lost, Won(u8), Tied(u8, bool), Void() }`
fn outcome() -> Type {
    let byte = || Type::Int(U8);
    let payloads = [None, Some(vec![byte()]), Some(vec![byte(), Type::Bool]), Some(vec![])];
    let variants = ["Lost", "Won", "Tied", "Void"].into_iter().zip(payloads);
    let variants = variants.map(|(name, fields)| Variant { name: name.into(), fields });
    Type::Enum("Outcome".into(), variants.collect())
}

fn file(name: &str, text: &str) -> Data {
    Data::named(name, text.as_bytes()).unwrap()
}

fn bits_of(value: &Value, ty: &Type) -> Vec<bool> {
    encode(value, ty).unwrap().bits().to_vec()
}

/// What a function that returns its input would give.
fn echo(value: &Value, ty: &Type) -> Output {
    let notation = if let Type::Wide(_) = ty { Notation::Hex } else { Notation::Plain };
    Output::new(decode(&bits_of(value, ty), ty).unwrap(), ty.clone(), notation).with_texts_of(value)
}

/// The value as a literal after its way to the wires and back, or else the error.
fn shown(data: &Data, ty: &Type) -> String {
    streams::assert_text_streams_alike(data);
    match read(data, ty) {
        Ok(Reading { value, .. }) => echo(&value, ty).to_string(),
        Err(error) => format!("error: {error}"),
    }
}

/// An expectation that ends in `…` is the start of the outcome.
#[track_caller]
fn assert_shows(data: &Data, ty: &Type, expected: &str) {
    let shown = shown(data, ty);
    match expected.strip_suffix('…') {
        Some(start) => assert!(shown.starts_with(start), "{shown}\nis not\n{expected}"),
        None => assert_eq!(shown, expected),
    }
}

fn notes(data: &Data, ty: &Type) -> Vec<String> {
    read(data, ty).map(|reading| reading.notes).unwrap()
}

/// Also checks that there is a note with these words, or none at all if there are none.
#[track_caller]
fn assert_notes(data: &Data, ty: &Type, expected: &str, words: &str) {
    assert_shows(data, ty, expected);
    let notes = read(data, ty).map(|reading| reading.notes.join("\n")).unwrap_or_default();
    assert!(notes.contains(words) && notes.is_empty() == words.is_empty(), "{expected}: {notes}");
}
