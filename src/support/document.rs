//! TOML and JSON as one tree that remembers where each value was written.
//!
//! Errors name the file, the line and the key. They never show a value, since values are secrets.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use serde_json::value::RawValue;
use toml::de::{DeTable, DeValue};
use zeroize::Zeroizing;

use crate::support::folder::Folder;
use crate::support::names::cannot_read;
use crate::support::sections::{Section, sections};
use crate::support::text::{line_of, printable, suggest};

const MAX_DEPTH: usize = 64;

/// A policy or a setting is wrong. The message names the place, the cause and the cure.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(pub(crate) String);

pub(crate) type Checked<T> = Result<T, ConfigError>;

#[derive(Clone)]
pub(crate) enum Value {
    Text(Zeroizing<String>),
    Integer(i128),
    /// Any other number, as it was written, so that it is rounded once at most.
    Decimal(Zeroizing<String>),
    Bool(bool),
    Null,
    List(Vec<Node>),
    Table(BTreeMap<String, Node>),
    /// A date, which nothing here has a use for.
    Other,
}

#[derive(Clone)]
pub(crate) struct Node {
    pub(crate) value: Value,
    place: Place,
}

#[derive(Clone)]
struct Place {
    origin: Arc<str>,
    line: Option<usize>,
    key: String,
}

impl Place {
    fn root(origin: &str) -> Self {
        Self { origin: origin.into(), line: None, key: String::new() }
    }

    fn child(&self, key: &str, line: Option<usize>) -> Self {
        let dot = if self.key.is_empty() || key.is_empty() { "" } else { "." };
        Self {
            origin: self.origin.clone(),
            line,
            key: format!("{}{dot}{}", self.key, printable(key, 80)),
        }
    }

    fn error(&self, message: impl Display) -> ConfigError {
        let line = self.line.map(|line| format!(", line {line}")).unwrap_or_default();
        let key = if self.key.is_empty() { String::new() } else { format!(", `{}`", self.key) };
        ConfigError(format!("{}{line}{key}: {message}", self.origin))
    }
}

/// The key that a broken line of TOML sets. What stands before an `=` can also be a token that has
/// lost its key, as base64 ends in that sign, so only `key = value` as it is usually spaced counts.
fn key_of(line: &str) -> Option<&str> {
    let (key, _) = line.split_once(" = ").or_else(|| line.split_once(" =\u{a0}"))?;
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-.".contains(c);
    Some(key.trim()).filter(|key| key.chars().all(is_plain))
}

/// Finds line numbers without counting from the top each time.
struct Lines(Vec<usize>);

impl Lines {
    fn of(text: &str) -> Self {
        Self(text.match_indices('\n').map(|(offset, _)| offset).collect())
    }

    fn at(&self, offset: usize) -> usize {
        1 + self.0.partition_point(|line_end| *line_end < offset)
    }
}

impl Node {
    pub(crate) fn empty(origin: &str) -> Self {
        Self { value: Value::Table(BTreeMap::new()), place: Place::root(origin) }
    }

    /// The part that the keys or positions in `path` lead to.
    pub(crate) fn part_mut(&mut self, path: &[String]) -> Option<&mut Self> {
        path.iter().try_fold(self, |node, step| match &mut node.value {
            Value::Table(entries) => entries.get_mut(step),
            Value::List(items) => items.get_mut(step.parse::<usize>().ok()?),
            _ => None,
        })
    }

    pub(crate) fn parse_toml(origin: &str, text: &str) -> Checked<Self> {
        Self::parse_toml_part(origin, text, &|line| line)
    }

    /// Like [`Node::parse_toml`], but hands the `[[key]]` tables to `each` and leaves them out. As
    /// one tree they would take thirty times the size of their text.
    ///
    /// If the text also spells `key` in another way, they all stay in the tree.
    pub(crate) fn parse_toml_without(
        origin: &str,
        text: &str,
        key: &str,
        mut each: impl FnMut(&Node) -> Checked<()>,
    ) -> Checked<Self> {
        let others: Vec<_> = sections(text).filter(|section| !section.is_item_of(key)).collect();
        let mut rest =
            Zeroizing::new(String::with_capacity(others.iter().map(|own| own.text.len()).sum()));
        let mut numbers = Vec::new();
        for Section { text, first_line } in others {
            rest.push_str(text);
            // The next header's indentation ends a section, and is no line of its own.
            numbers.extend((first_line..).take(text.matches('\n').count()));
        }
        let number = |line: usize| {
            numbers.get(line - 1).copied().unwrap_or_else(|| line_of(text.as_bytes(), text.len()))
        };
        let root = Self::parse_toml_part(origin, &rest, &number).ok();
        let is_apart = |root: &Self| root.entries().is_ok_and(|own| !own.contains_key(key));
        let Some(root) = root.filter(is_apart) else { return Self::parse_toml(origin, text) };
        for item in sections(text).filter(|section| section.is_item_of(key)) {
            let part =
                Self::parse_toml_part(origin, item.text, &|line| item.first_line - 1 + line)?;
            for list in part.entries()?.values() {
                list.list(&mut each)?;
            }
        }
        Ok(root)
    }

    /// `number` gives the place in the whole file of each line of `text`.
    fn parse_toml_part(origin: &str, text: &str, number: &dyn Fn(usize) -> usize) -> Checked<Self> {
        let table = DeTable::parse(text).map_err(|error| {
            let line = line_of(text.as_bytes(), error.span().map_or(0, |span| span.start));
            let faulty = text.lines().nth(line - 1).unwrap_or_default();
            let key = key_of(faulty).unwrap_or_default();
            let is_typeset = |line: &str| line.contains(['\u{a0}', '“', '”', '‘', '’']);
            let cure = match faulty {
                own if is_typeset(own) => {
                    "this line has a no-break space or a curly quote; retype it"
                }
                own if own.contains('\0') => {
                    "this line is in UTF-16, unlike those before it; retype it"
                }
                own if own.contains('\\') => "a text with a backslash goes in 'single quotes'",
                _ => "text, and a Garble literal such as \"42u64\", goes in quotes",
            };
            Place::root(origin)
                .child(key, Some(number(line)))
                .error(format_args!("not valid TOML: {} ({cure})", error.message()))
        })?;
        let lines = Lines::of(text);
        let line_at = |offset| number(lines.at(offset));
        Ok(Self::from_toml(&DeValue::Table(table.into_inner()), Place::root(origin), &line_at))
    }

    fn from_toml(value: &DeValue<'_>, place: Place, line_at: &dyn Fn(usize) -> usize) -> Self {
        let child = |key: &str, start, value| {
            Self::from_toml(value, place.child(key, Some(line_at(start))), line_at)
        };
        let value = match value {
            DeValue::String(text) => Value::Text(text.to_string().into()),
            DeValue::Integer(number) => match i128::from_str_radix(number.as_str(), number.radix())
            {
                Ok(number) => Value::Integer(number),
                Err(_) if number.radix() == 10 => Value::Decimal(number.as_str().to_owned().into()),
                Err(_) => Value::Other,
            },
            DeValue::Float(number) => Value::Decimal(number.as_str().to_owned().into()),
            DeValue::Boolean(flag) => Value::Bool(*flag),
            DeValue::Array(items) => Value::List(
                items.iter().map(|item| child("", item.span().start, item.get_ref())).collect(),
            ),
            DeValue::Table(table) => {
                let entries = table
                    .iter()
                    .map(|(key, value)| (key.get_ref(), key.span().start, value.get_ref()));
                Value::Table(
                    entries
                        .map(|(key, start, value)| (key.to_string(), child(key, start, value)))
                        .collect(),
                )
            }
            DeValue::Datetime(_) => Value::Other,
        };
        Self { value, place }
    }

    pub(crate) fn parse_json(origin: &str, text: &str) -> Checked<Self> {
        let raw: &RawValue = serde_json::from_str(text).map_err(|error| {
            let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
            let before = &line[..line.floor_char_boundary(error.column())];
            let key = before
                .rsplit_once("\":")
                .and_then(|(head, _)| head.rsplit_once('"'))
                .map_or("", |(_, key)| key);
            Place::root(origin)
                .child(key, Some(error.line()))
                .error(format_args!("not valid JSON: {error}"))
        })?;
        // A text of one line, such as a variable's, has no use for line numbers.
        let lines = text.trim().contains('\n').then(|| Lines::of(text));
        let line_of = |raw: &RawValue| {
            Some(lines.as_ref()?.at(raw.get().as_ptr().addr() - text.as_ptr().addr()))
        };
        Self::from_json(raw, Place::root(origin), &line_of, 0)
    }

    fn from_json(
        raw: &RawValue,
        place: Place,
        line_of: &dyn Fn(&RawValue) -> Option<usize>,
        depth: usize,
    ) -> Checked<Self> {
        if depth > MAX_DEPTH {
            return Err(place.error(format_args!("nested over {MAX_DEPTH} deep")));
        }
        let child = |key: &str, raw| {
            Self::from_json(raw, place.child(key, line_of(raw)), line_of, depth + 1)
        };
        let (text, invalid) =
            (raw.get(), |_| place.error("not valid JSON: a string has a broken escape"));
        let value = match text.as_bytes().first() {
            Some(b'"') => {
                Value::Text(serde_json::from_str::<String>(text).map_err(invalid)?.into())
            }
            Some(b'[') => {
                let items: Vec<&RawValue> = serde_json::from_str(text).map_err(invalid)?;
                Value::List(items.into_iter().map(|item| child("", item)).collect::<Checked<_>>()?)
            }
            Some(b'{') => {
                let entries: BTreeMap<String, &RawValue> =
                    serde_json::from_str(text).map_err(invalid)?;
                let entries =
                    entries.into_iter().map(|(key, raw)| child(&key, raw).map(|node| (key, node)));
                Value::Table(entries.collect::<Checked<_>>()?)
            }
            Some(b'n') => Value::Null,
            _ => text
                .parse()
                .map(Value::Bool)
                .or_else(|_| text.parse().map(Value::Integer))
                .unwrap_or_else(|_| Value::Decimal(text.to_owned().into())),
        };
        Ok(Self { value, place })
    }

    /// Lays `over` on top. Tables merge, unless `is_leaf` says that one is a single value.
    pub(crate) fn merge(
        &mut self,
        over: Self,
        is_leaf: &impl Fn(&[String]) -> bool,
        path: &mut Vec<String>,
    ) {
        match (&mut self.value, over.value) {
            (Value::Table(entries), Value::Table(others)) if !is_leaf(path) => {
                for (key, other) in others {
                    path.push(key.clone());
                    match entries.get_mut(&key) {
                        Some(entry) => entry.merge(other, is_leaf, path),
                        None => drop(entries.insert(key, other)),
                    }
                    path.pop();
                }
            }
            (_, value) => *self = Self { value, place: over.place },
        }
    }

    pub(crate) fn error(&self, message: impl Display) -> ConfigError {
        self.place.error(message)
    }

    pub(crate) fn line(&self) -> Option<usize> {
        self.place.line
    }

    pub(crate) fn entries(&self) -> Checked<&BTreeMap<String, Node>> {
        if let Value::Table(entries) = &self.value {
            Ok(entries)
        } else {
            Err(self.error("expected a table of keys and values"))
        }
    }

    /// A table that may have only the `known` keys: a typo must not switch a protection off.
    pub(crate) fn table(&self, known: &[&str]) -> Checked<Table<'_>> {
        let entries = self.entries()?;
        match entries.iter().find(|(key, _)| !known.contains(&key.as_str())) {
            Some((key, node)) => {
                Err(node.error(format_args!("unknown key{}", suggest(key, known.iter().copied()))))
            }
            None => Ok(Table { node: self, entries }),
        }
    }

    pub(crate) fn text(&self) -> Checked<&str> {
        if let Value::Text(text) = &self.value {
            Ok(text)
        } else {
            Err(self.error("expected text in quotes"))
        }
    }

    pub(crate) fn string(&self) -> Checked<String> {
        self.text().map(str::to_owned)
    }

    pub(crate) fn parsed<T: FromStr<Err: Display>>(&self) -> Checked<T> {
        self.text()?.parse().map_err(|error| self.error(error))
    }

    /// One of the named `options`.
    pub(crate) fn choice<T: Clone>(&self, options: &[(&str, T)]) -> Checked<T> {
        let text = self.text()?;
        let chosen =
            options.iter().find(|(name, _)| *name == text).map(|(_, option)| option.clone());
        let names =
            || options.iter().map(|(name, _)| format!("\"{name}\"")).collect::<Vec<_>>().join(", ");
        chosen.ok_or_else(|| self.error(format_args!("expected one of {}", names())))
    }

    pub(crate) fn flag(&self) -> Checked<bool> {
        if let Value::Bool(flag) = self.value {
            Ok(flag)
        } else {
            Err(self.error("expected true or false"))
        }
    }

    pub(crate) fn integer(&self, range: std::ops::RangeInclusive<u64>) -> Checked<u64> {
        let number =
            if let Value::Integer(number) = self.value { u64::try_from(number).ok() } else { None };
        let expected = || {
            self.error(format_args!(
                "expected a whole number from {} to {}",
                range.start(),
                range.end()
            ))
        };
        number.filter(|number| range.contains(number)).ok_or_else(expected)
    }

    pub(crate) fn duration(&self, range: std::ops::RangeInclusive<Duration>) -> Checked<Duration> {
        let duration = self.text().ok().and_then(|text| humantime::parse_duration(text).ok());
        duration.filter(|duration| range.contains(duration)).ok_or_else(|| {
            let [least, most] = [*range.start(), *range.end()].map(humantime::format_duration);
            self.error(format_args!("expected a time in quotes, from \"{least}\" to \"{most}\""))
        })
    }

    pub(crate) fn list<'a, T>(
        &'a self,
        read: impl FnMut(&'a Node) -> Checked<T>,
    ) -> Checked<Vec<T>> {
        match &self.value {
            Value::List(items) => items.iter().map(read).collect(),
            _ => {
                Err(self
                    .error("expected a list: [\"a\", \"b\"] for values, or [[name]] for tables"))
            }
        }
    }

    /// The text of the file that this value names.
    pub(crate) fn file(&self, directory: &Folder<'_>) -> Checked<Zeroizing<String>> {
        let name = self.text()?;
        directory.text(name).map_err(|error| self.error(cannot_read(name.as_ref(), &error)))
    }
}

pub(crate) struct Table<'a> {
    node: &'a Node,
    entries: &'a BTreeMap<String, Node>,
}

impl<'a> Table<'a> {
    pub(crate) fn get(&self, key: &str) -> Option<&'a Node> {
        self.entries.get(key)
    }

    pub(crate) fn required(&self, key: &str) -> Checked<&'a Node> {
        self.get(key).ok_or_else(|| self.node.error(format_args!("the key `{key}` is missing")))
    }

    pub(crate) fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(&'a Node) -> Checked<T>,
    ) -> Checked<Option<T>> {
        self.get(key).map(read).transpose()
    }

    pub(crate) fn optional_list<T>(
        &self,
        key: &str,
        read: impl FnMut(&'a Node) -> Checked<T>,
    ) -> Checked<Option<Vec<T>>> {
        self.optional(key, |node| node.list(read))
    }
}
