//! One cell of a table, or one line.

use std::cell::LazyCell;

use super::marks::{Marks, Spelling};
use super::{decimal, json};
use crate::value::fault::{Fault, Read};
use crate::value::id::Id;
use crate::value::literal;
use crate::value::name::Name;
use crate::value::sequence::Sequence;
use crate::value::tree::Value;
use crate::value::types::Type;
use crate::value::variants::Variants;

/// Finding them takes a pass over the file, which only a doubtful number is worth.
pub(super) type LazyMarks<'a> = LazyCell<Marks, Box<dyn FnOnce() -> Marks + 'a>>;

#[derive(Clone, Copy)]
pub(super) struct Cell<'a> {
    pub(super) text: &'a str,
    pub(super) column: usize,
    /// Quotes or separators show where it ends, so `100,200` is not two numbers.
    pub(super) is_bounded: bool,
}

/// What each row holds: an item of a collection, or else the whole value.
pub(super) fn of_a_row(ty: &Type) -> &Type {
    Sequence::of(ty).map_or(ty, |sequence| sequence.item)
}

fn without_option(ty: &Type) -> &Type {
    if let Type::Option(payload) = ty { without_option(payload) } else { ty }
}

pub(super) fn is_text(ty: &Type) -> bool {
    let ty = without_option(ty);
    matches!(ty, Type::Id(_)) || Sequence::of(ty).is_some_and(Sequence::takes_text)
}

pub(super) fn is_number(ty: &Type) -> bool {
    matches!(without_option(ty), Type::Int(_) | Type::Float(_))
}

impl Cell<'_> {
    pub(super) fn read(self, ty: &Type, marks: &LazyMarks<'_>) -> Read<Value> {
        let word = self.text.trim();
        let written = || {
            let value =
                literal::read(word, ty).or_else(|fault| json::read_instead(word, ty, fault));
            value.map_err(Fault::unplaced)
        };
        match ty {
            Type::Option(_) if word.is_empty() => Ok(Value::Option(None)),
            Type::Option(payload) => {
                let is_spelt_out = word.starts_with("Some(") || ["None", "null"].contains(&word);
                match without_option(payload) {
                    inner if !is_spelt_out || is_text(inner) => {
                        Ok(Value::Option(Some(Box::new(self.read(payload, marks)?))))
                    }
                    Type::Enum(name, variants) if variant(word, name, variants).is_some() => {
                        Err(Fault::expected(format_args!("an empty cell, or `Some({name}::…)`")))
                    }
                    _ => written(),
                }
            }
            _ if word.is_empty() => {
                Err(Fault::expected(format_args!("a value of type {ty}, found an empty cell")))
            }
            Type::Bool => flag(word).map_or_else(written, |flag| Ok(Value::Bool(flag))),
            Type::Int(_) | Type::Float(_) => {
                match (Spelling::of(word), decimal::non_finite(word), ty) {
                    (Some(number), ..) => self.number(number, ty, marks),
                    (_, Some(number), Type::Float(_)) if number.is_nan() => {
                        Err(Fault::expected(format_args!(
                            "a number, found NaN, which often stands for a missing one; write \
                             `{ty}::NAN` if it is meant"
                        )))
                    }
                    (_, Some(number), Type::Float(kind)) => {
                        Ok(Value::Float(*kind, kind.nearest(number)))
                    }
                    _ => check_no_brackets(word, ty).and_then(|()| written()),
                }
            }
            Type::Id(kind) => Ok(Value::Id(Id::of_text(*kind, checked_text(self.text)?))),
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
            Some(mark) => match marks.is_decimal(self.column, mark) {
                Some(false) if is_integer || marks.has_groups(self.column) => (false, Some(mark)),
                // Nobody writes 1 as `1.000` as readily as they write 1000 so.
                Some(true) if !is_integer => (true, None),
                _ => return Err(doubtful(is_integer)),
            },
        };
        let is_split = || self.text.contains(',') && marks.shows_both(self.column);
        if !self.is_bounded && (matches!(group_mark, Some(',' | ' ')) || is_split()) {
            return Err(Fault::expected("one number to a line, with no thousands separators"));
        }
        match ty {
            Type::Int(_) if has_lost_digits(number) => Err(lost_digits()),
            Type::Int(kind) => decimal::integer(&number.plain(is_decimal), *kind),
            Type::Float(kind) => decimal::float(&number.plain(is_decimal), *kind),
            _ => Err(Fault::expected(format_args!("a value of type {ty}"))),
        }
    }
}

/// The text without invisible marks around it, unless it shows damage that would go unnoticed.
pub(super) fn checked_text(text: &str) -> Read<&str> {
    let word = text.trim_matches(|c: char| c.is_whitespace() || is_invisible(c));
    if word.contains(char::is_control) {
        return Err(Fault::expected(
            "text with no line break, tab or other control character (is a quote missing?)",
        ));
    }
    if word.is_empty() || is_spreadsheet_error(word) {
        return Err(Fault::expected("text, found a blank, a formula or a spreadsheet's error"));
    }
    if word.contains('+') && Spelling::of(word).is_some_and(has_lost_digits) {
        return Err(lost_digits());
    }
    Ok(if word.len() == text.trim().len() { text } else { word })
}

/// Phones and web pages put these around what is copied from them.
fn is_invisible(c: char) -> bool {
    matches!(c, '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}')
        || matches!(c, '\u{2060}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}

fn is_spreadsheet_error(word: &str) -> bool {
    ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"].contains(&word)
        || (word.len() > 3 && word.bytes().all(|byte| byte == b'#'))
        || word.starts_with("=\"")
}

/// Outside JSON, `25.000` and `1.23457E+15` are too likely to mean another integer.
pub(super) fn check_lone_integer(text: &str) -> Read<()> {
    match Spelling::of(text.trim()) {
        Some(number) if number.doubtful_mark() == Some('.') => Err(doubtful(true)),
        Some(number) if text.contains("E+") && has_lost_digits(number) => Err(lost_digits()),
        _ => Ok(()),
    }
}

/// A literal ignores both, but accounts write -7 as `(7)`.
pub(super) fn check_no_brackets(word: &str, ty: &Type) -> Read<()> {
    match word.contains(['(', '/']) {
        true => Err(Fault::expected(format_args!(
            "a number of type {ty} with no brackets or slashes, and `-` if negative"
        ))),
        false => Ok(()),
    }
}

pub(super) fn is_integer(ty: &Type) -> bool {
    matches!(without_option(ty), Type::Int(_))
}

fn opens_numbers(word: &str) -> bool {
    let inside = word.strip_prefix('[').map(str::trim_start);
    inside.is_some_and(|inside| inside.starts_with(|c: char| c.is_ascii_digit() || c == ']'))
}

/// A spreadsheet saves a long number as it shows it, such as `1.23457E+15`.
fn has_lost_digits(number: Spelling<'_>) -> bool {
    number
        .exponent
        .is_some_and(|exponent| decimal::saturated(exponent) > number.fraction.len() as i64)
}

fn lost_digits() -> Fault {
    Fault::expected(
        "every digit, found a number with an exponent, which may have lost some; \
         format the column as text",
    )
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
