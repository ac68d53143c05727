//! Sampled values of random types, through every form.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::*;

fn simple() -> impl Strategy<Value = Type> + Clone {
    let others = [Type::Bool, F32, F64, ID, CASELESS];
    select([&IntType::ALL.map(Type::Int)[..], &others, &others].concat())
}

/// The order of their definition is not that of their names.
fn with_fields(types: Vec<Type>) -> Type {
    Type::Struct("S".into(), ["m", "z", "a", "n"].map(Name::from).into_iter().zip(types).collect())
}

fn any_type() -> impl Strategy<Value = Type> {
    simple().prop_recursive(4, 24, 4, |inner| {
        let variants = vec(proptest::option::of(vec(inner.clone(), 0..3)), 1..4);
        prop_oneof![
            (inner.clone(), 0..4usize).prop_map(|(item, len)| array(item, len)),
            (inner.clone(), 0..4usize).prop_map(|(item, len)| list(item, len)),
            (inner.clone(), 0..4usize).prop_map(|(item, len)| set(item, len)),
            inner.clone().prop_map(option),
            vec(inner.clone(), 0..3).prop_map(Type::Tuple),
            vec(inner, 0..4).prop_map(with_fields),
            variants.prop_map(|payloads| {
                let named = ["C", "A", "B"].map(Name::from).into_iter().zip(payloads);
                Type::Enum(
                    "E".into(),
                    named.map(|(name, fields)| Variant { name, fields }).collect(),
                )
            }),
        ]
    })
}

/// Only a literal can spell a raw id, so each gets a text, with all that needs quoting.
fn name_ids(value: &mut Value) {
    match value {
        Value::Id(id) => *id = Id::of_text(id.kind, &format!("É{}@a,b;\"c\"|\\d", id.number)),
        Value::Array(parts) | Value::Tuple(parts) | Value::Enum(_, _, Some(parts)) => {
            parts.iter_mut().for_each(name_ids)
        }
        Value::Struct(_, fields) => fields.iter_mut().for_each(|(_, part)| name_ids(part)),
        Value::Option(Some(part)) => name_ids(part),
        _ => {}
    }
}

fn samples(ty: &Type) -> impl Iterator<Item = Value> {
    let mut sampler = Sampler::new();
    (0..12).map(move |_| sampler.value(ty))
}

#[track_caller]
fn assert_reads_as(data: &Data, value: &Value, ty: &Type) {
    let expected = echo(value, ty);
    let again = read(data, ty).unwrap_or_else(|error| panic!("{expected} as {ty}: {error}")).value;
    assert_eq!(bits_of(&again, ty), bits_of(value, ty), "{expected} as {ty}");
}

/// A float gets a fourth decimal, so that its mark is never in doubt.
fn cell(value: &Value, decimal_mark: &str) -> String {
    match value {
        Value::Id(id) => id.text().unwrap().to_owned(),
        Value::Float(kind, _) => {
            let text = Notation::Plain
                .write(value)
                .replace("NaN", &format!("{}::NAN", Type::Float(*kind)));
            let zeros = if text.contains('.') && !text.contains('e') { "000" } else { "" };
            text.replace('.', decimal_mark) + zeros
        }
        _ => Notation::Plain.write(value),
    }
}

fn row(cells: impl Iterator<Item = String>, separator: &str) -> String {
    let quote = |cell: String| {
        if cell.contains('"') || cell.contains(separator) {
            format!("\"{}\"", cell.replace('"', "\"\""))
        } else {
            cell
        }
    };
    cells.map(quote).collect::<Vec<_>>().join(separator) + "\r\n"
}

fn parts(value: &Value) -> Vec<&Value> {
    match value {
        Value::Array(parts) | Value::Tuple(parts) => parts.iter().collect(),
        Value::Struct(_, fields) => fields.iter().map(|(_, part)| part).collect(),
        _ => vec![value],
    }
}

proptest! {
    #![proptest_config(crate::seeded_cases(300))]

    #[test]
    fn a_value_survives_its_bits_and_its_literal(ty in any_type()) {
        for value in samples(&ty) {
            let bits = bits_of(&value, &ty);
            assert_eq!(bits.len(), ty.bits());
            assert!(decode(&bits, &ty).unwrap() == value);
            for notation in [Notation::Plain, Notation::Suffixed] {
                assert!(parse(&notation.write(&value), &ty).unwrap() == value);
            }
        }
    }

    #[test]
    fn a_value_survives_json_and_serde(ty in any_type()) {
        for mut value in samples(&ty) {
            name_ids(&mut value);
            let output = echo(&value, &ty);
            assert_reads_as(&Data::text(output.to_string()), &value, &ty);
            assert_reads_as(&Data::json(output.json()), &value, &ty);
            assert_reads_as(&Data::text(output.json()), &value, &ty);
            assert_reads_as(&Data::of(&output).unwrap(), &value, &ty);
        }
    }

    #[test]
    fn simple_values_survive_lines(item in simple()) {
        let ty = array(item, 5);
        for mut value in samples(&ty) {
            name_ids(&mut value);
            let lines: String = parts(&value).iter().map(|item| cell(item, ",") + "\n\n").collect();
            assert_reads_as(&Data::lines(lines), &value, &ty);
        }
    }

    #[test]
    fn rows_survive_a_table(
        columns in vec(simple(), 2..5),
        has_header: bool,
        separator in select(&[",", ";", "\t", "|"][..]),
        decimal_mark in select(&[".", ","][..]),
    ) {
        // A first row of nothing but text may be a header, and is refused.
        prop_assume!(has_header || !columns.iter().all(|ty| matches!(ty, Type::Id(_))));
        let item = if has_header { with_fields(columns) } else { Type::Tuple(columns) };
        let header = match &item {
            Type::Struct(_, fields) => {
                row(fields.iter().map(|(name, _)| name.to_uppercase()), separator)
            }
            _ => String::new(),
        };
        let ty = array(item, 4);
        for mut value in samples(&ty) {
            name_ids(&mut value);
            let rows = parts(&value).into_iter().map(|item| {
                row(parts(item).into_iter().map(|part| cell(part, decimal_mark)), separator)
            });
            assert_reads_as(&Data::csv(header.clone() + &rows.collect::<String>()), &value, &ty);
        }
    }

    #[test]
    fn a_set_is_sorted_as_rust_sorts_it(
        items in vec(any::<(Option<i8>, [i16; 2], bool)>(), 0..20),
    ) {
        let ty = set(tuple([option(Type::Int(I8)), array(Type::Int(I16), 2), Type::Bool]), 20);
        let twice = Data::of(&[&items[..], &items[..]].concat()).unwrap();
        let sorted: Vec<_> = std::collections::BTreeSet::from_iter(items).into_iter().collect();
        assert_eq!(echo(&read(&twice, &ty).unwrap().value, &ty).deserialize(), Ok(sorted));
    }
}
