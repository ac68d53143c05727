use std::sync::LazyLock;

use super::{assert_quotes_nothing, bits_from};
use crate::program::Program;
use crate::value::{self, FloatType, IdKind, IntType, Notation, Type, Value};

const DEFINITIONS: &str = "struct Pet { name: [u8; 2], age: i16, kind: Kind }
    enum Kind { Cat, Dog(u8, bool), Fish(), Nest(Option<(i8,)>) }";

const COMPOSITES: &str = "(bool, (), (u8, (bool, i8)), [u8; 0], [u8; 3], [u128; 2], [[i8; 2]; 2],
    Option<Option<u8>>, Kind, Pet, [Kind; 3], [Option<Pet>; 2])";

static TYPES: LazyLock<Vec<Type>> = LazyLock::new(|| {
    let source = format!("{DEFINITIONS} pub fn f(a: (), b: {COMPOSITES}) -> bool {{ b.0 }}");
    let program = Program::compile_fetched(&source, "f").expect("a valid program");
    let Type::Tuple(composites) = &program.first_build().signature.evaluator else {
        unreachable!("it is written as a tuple")
    };
    let collections = [
        Type::List(Type::Int(IntType::U8).into(), 3),
        Type::Set(Type::Int(IntType::I8).into(), 3),
        Type::Map(Type::Tuple(vec![Type::Int(IntType::I8), Type::Bool]).into(), 3),
    ];
    [
        &IntType::ALL.map(Type::Int)[..],
        &FloatType::ALL.map(Type::Float),
        &IdKind::ALL.map(Type::Id),
        &[1, 64, 130].map(Type::Wide),
        &collections,
        composites,
    ]
    .concat()
});

/// Reads `text` as each of many types. It is refused without being quoted, or means what it means
/// in a program and survives being printed.
pub fn literal(text: &str) {
    let noise = bits_from(text, 256);
    for ty in &*TYPES {
        let read = value::parse(text, ty).map(|value| {
            let input = value::encode(&value, ty).expect("what is read has its type");
            assert_eq!(input.len(), ty.bits());
            assert_reads_back(&value, ty);
            let decoded = value::decode(input.bits(), ty).expect("what is encoded decodes");
            assert_eq!(bits_of(&decoded, ty), input.bits());
            decoded
        });
        if let Err(error) = &read {
            assert_quotes_nothing(error);
        }
        if ["u8", "i32", "u128", "[u8; 3]"].contains(&&*ty.to_string()) {
            compare_with_program(text, ty, read.ok());
        }
        // Noise may give a key two values, which no literal can.
        let decode = if let Type::Map(..) = ty { value::decode_any } else { value::decode };
        if let Ok(value) = decode(&noise[..ty.bits()], ty) {
            assert_reads_back(&value, ty);
        }
    }
}

fn bits_of(value: &Value, ty: &Type) -> Vec<bool> {
    value::encode(value, ty).expect("a value of the type").bits().to_vec()
}

fn assert_reads_back(value: &Value, ty: &Type) {
    let notations: &[_] = match ty {
        Type::Wide(_) => &[Notation::Hex],
        _ => &[Notation::Plain, Notation::Suffixed],
    };
    for text in notations.iter().map(|notation| notation.write(value)) {
        let read = value::parse(&text, ty);
        assert!(read.is_ok_and(|read| bits_of(&read, ty) == bits_of(value, ty)), "{text} as {ty}");
    }
}

fn compare_with_program(text: &str, ty: &Type, read: Option<Value>) {
    let is_one_number = text.starts_with(|first: char| first.is_ascii_digit())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    // Block comments nest in a program, and never have in an input.
    if !(read.is_some() || is_one_number) || text.matches("/*").count() > 1 {
        return;
    }
    let source = format!("pub fn f(a: (), b: bool) -> {ty} {{ {text}\n}}");
    if let Ok(program) = Program::compile_fetched(&source, "f") {
        assert_eq!(program.run("()", "true").ok(), read.map(|value| Notation::Plain.write(&value)));
    }
}
