//! One cell of a table, or one line.

use std::sync::LazyLock;

use super::kinds::{is_text, without_option};
use super::marks::Marks;
use super::scalar::{check_no_brackets, explain_missing, optional};
use super::{decimal, json};
use crate::value::fault::{Fault, Read};
use crate::value::id::Id;
use crate::value::literal;
use crate::value::name::Name;
use crate::value::notes::Notes;
use crate::value::sequence::Sequence;
use crate::value::spelling::Spelling;
use crate::value::text::{check_intact, visible};
use crate::value::tree::Value;
use crate::value::types::Type;
use crate::value::variants::Variants;

/// Finding a file's decimal marks takes a pass over it, so that waits for an ambiguous number.
pub(super) type LazyMarks<'a> = LazyLock<Marks, Box<dyn FnOnce() -> Marks + Send + 'a>>;

#[derive(Clone, Copy)]
pub(super) struct Cell<'a> {
    pub(super) text: &'a str,
    pub(super) column: usize,
    /// Quotes or separators show where it ends, so `100,200` is not two numbers.
    pub(super) is_bounded: bool,
    /// It is a workbook's number, so a point in it is a decimal one.
    pub(super) is_exact: bool,
}

impl Cell<'_> {
    pub(super) fn read(self, ty: &Type, marks: &LazyMarks<'_>, notes: &mut Notes) -> Read<Value> {
        let word = visible(self.text);
        let Type::Option(payload) = ty else {
            let value = self.read_plain(word, ty, marks, notes);
            return value.map_err(|fault| explain_missing(fault, word, ty));
        };
        let is_spelt_out = word.starts_with("Some(") || ["None", "null"].contains(&word);
        match without_option(payload) {
            _ if word.is_empty() => Ok(Value::Option(None)),
            inner if !is_spelt_out || is_text(inner) => {
                optional(self.read(payload, marks, notes), notes)
            }
            Type::Enum(name, variants) if variant(word, name, variants).is_some() => {
                Err(Fault::expected(format_args!("an empty cell, or `Some({name}::…)`")))
            }
            _ => literal_or_json(word, ty, notes),
        }
    }

    fn read_plain(
        self,
        word: &str,
        ty: &Type,
        marks: &LazyMarks<'_>,
        notes: &mut Notes,
    ) -> Read<Value> {
        let mut written = || literal_or_json(word, ty, notes);
        match ty {
            _ if word.is_empty() => {
                let empty =
                    Fault::expected(format_args!("a value of type {ty}, found an empty cell"));
                Err(empty.for_missing_value())
            }
            Type::Bool => flag(word).map_or_else(written, |flag| Ok(Value::Bool(flag))),
            Type::Int(kind) if word.bytes().all(|byte| byte.is_ascii_digit()) => {
                decimal::integer(word, *kind)
            }
            Type::Int(_) | Type::Float(_) => {
                match (Spelling::of(word), decimal::non_finite(word), ty) {
                    (Some(number), ..) => self.number(number, ty, marks),
                    (_, Some(number), Type::Float(_)) if number.is_nan() => {
                        Err(Fault::expected(format_args!(
                            "a number, found NaN, which often stands for a missing one; write \
                             `{ty}::NAN` if it is meant"
                        ))
                        .for_missing_value())
                    }
                    (_, Some(number), Type::Float(kind)) => {
                        Ok(Value::Float(*kind, kind.nearest(number)))
                    }
                    _ => check_no_brackets(word, ty).and_then(|()| {
                        written().map_err(|fault| beside_a_number(word, ty).unwrap_or(fault))
                    }),
                }
            }
            Type::Id(kind) => Ok(Value::Id(Id::of_text(*kind, one_line(word)?))),
            Type::Enum(name, variants) => variant(word, name, variants).map_or_else(written, Ok),
            _ => match Sequence::of(ty).filter(|sequence| sequence.takes_text()) {
                Some(_) if word.starts_with("b\"") || opens_numbers(word) => written(),
                Some(bytes) if bytes.length == Some(1) && Spelling::of(word).is_some() => {
                    Err(Fault::expected("`[…]` around a byte, since a digit could also be text"))
                }
                Some(bytes) => bytes.text(checked_text(self.text)?),
                None => written(),
            },
        }
    }

    fn number(self, number: Spelling<'_>, ty: &Type, marks: &LazyMarks<'_>) -> Read<Value> {
        let is_integer = matches!(ty, Type::Int(_));
        let (is_decimal, group_mark) = match number.doubtful_mark() {
            None => (true, number.group_mark()),
            Some(_) if self.is_exact => (true, None),
            Some(mark) => match marks.is_decimal(self.column, mark) {
                Some(false) if is_integer || marks.has_groups(self.column) => (false, Some(mark)),
                // For an integer, `1.000` more likely means 1000 than 1, so that stays an error.
                Some(true) if !is_integer => (true, None),
                _ => return Err(doubtful(is_integer)),
            },
        };
        let is_split = || self.text.contains(',') && marks.shows_both(self.column);
        if !self.is_bounded && (matches!(group_mark, Some(',' | ' ')) || is_split()) {
            return Err(Fault::expected("one number to a line, with no thousands separators"));
        }
        match ty {
            Type::Int(kind) => {
                number.check_digits()?;
                decimal::integer(&number.plain(is_decimal), *kind)
            }
            Type::Float(kind) => decimal::float(&number.plain(is_decimal), *kind),
            _ => Err(Fault::expected(format_args!("a value of type {ty}"))),
        }
    }
}

/// For a cell such as `5%`, where a literal's error would give rules that cells do not follow.
fn beside_a_number(word: &str, ty: &Type) -> Option<Fault> {
    let rest = word.trim_start_matches('-').strip_prefix(|c: char| c.is_ascii_digit())?;
    rest.contains(|c: char| !c.is_ascii_alphanumeric() && c != '_').then(|| {
        Fault::expected(format_args!("one number of type {ty}, with no `%`, unit or other text"))
    })
}

fn literal_or_json(word: &str, ty: &Type, notes: &mut Notes) -> Read<Value> {
    let value = literal::read(word, ty, notes);
    value.or_else(|fault| json::read_instead(word, ty, fault, notes)).map_err(Fault::unplaced)
}

/// The text of a key or of bytes, without invisible characters around it. Damaged text is an error.
pub(super) fn checked_text(text: &str) -> Read<&str> {
    let word = one_line(visible(text))?;
    check_intact(word)?;
    Ok(if word.len() == text.trim().len() { text } else { word })
}

/// A control character means that cells have run together, or that the file is binary.
fn one_line(word: &str) -> Read<&str> {
    if word.bytes().fold(false, |any, byte| any | matches!(byte, b'\n' | b'\r' | b'\t' | 0)) {
        return Err(Fault::expected(
            "text with no line break, tab or NUL character (is a quote missing?)",
        ));
    }
    Ok(word)
}

/// Outside JSON, `25.000` and `1.23457E+15` are too likely to mean another integer.
pub(super) fn check_lone_integer(text: &str) -> Read<()> {
    match Spelling::of(text.trim()) {
        Some(number) if number.doubtful_mark() == Some('.') => Err(doubtful(true)),
        Some(number) if text.contains("E+") => number.check_digits(),
        _ => Ok(()),
    }
}

fn opens_numbers(word: &str) -> bool {
    let inside = word.strip_prefix('[').map(str::trim_start);
    inside.is_some_and(|inside| inside.starts_with(|c: char| c.is_ascii_digit() || c == ']'))
}

fn doubtful(is_integer: bool) -> Fault {
    let cure = if is_integer { "" } else { ", or with a fourth decimal" };
    Fault::new(format_args!(
        "the mark before the last three digits could be for thousands or for decimals; \
         write the number without it{cure}"
    ))
}

fn flag(word: &str) -> Option<bool> {
    let is_among = |words: [&str; 3]| words.iter().any(|known| word.eq_ignore_ascii_case(known));
    is_among(["true", "yes", "1"])
        .then_some(true)
        .or(is_among(["false", "no", "0"]).then_some(false))
}

/// The variant without fields that has this name, in any letter case if only one does.
pub(super) fn variant(word: &str, name: &Name, variants: &Variants) -> Option<Value> {
    let variant = variants.tag_of(&word.into()).map(|tag| &variants[tag]).or_else(|| {
        let mut alike = variants.iter().filter(|variant| variant.name.eq_ignore_ascii_case(word));
        alike.next().filter(|_| alike.next().is_none())
    })?;
    variant.fields.is_none().then(|| Value::Enum(name.clone(), variant.name.clone(), None))
}
