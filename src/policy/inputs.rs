//! A handler's value: the contributor's input, wherever it is kept.

use crate::support::document::{self, Checked, ConfigError, Node, Table};
use crate::support::folder::Folder;
use crate::support::names::{cannot_read, not_set};
use crate::support::text::quoted;
use crate::value::{self, Data, LiteralError, Reading, Type, Value};

/// The keys beside `file` or `env` that say how to read it.
const OPTIONS: [&str; 2] = ["column", "format"];

pub(super) struct Source<'a> {
    node: &'a Node,
    /// Its text and the name of its file or variable, unless the policy itself holds it.
    kept: Option<(Data, &'a str)>,
}

impl<'a> Source<'a> {
    pub(super) fn find(node: &'a Node, ty: &Type, directory: &Folder<'_>) -> Checked<Self> {
        if is_unsealed_map(ty) {
            let Some(place) = place_of_rows(node, directory)? else {
                return Ok(Self { node, kept: None });
            };
            let table = node.table(&[place, "key", "column", "format"])?;
            let name = table.required(place)?;
            let data = if place == "file" { file(name, directory)? } else { variable(name)? };
            return Ok(Self {
                node,
                kept: Some((with_key_and_options(data, &table)?, name.text()?)),
            });
        }
        let keys: Vec<_> =
            node.entries().iter().flat_map(|table| table.keys()).map(|key| &key[..]).collect();
        let is_the_struct = matches!(ty, Type::Struct(_, fields)
            if fields.iter().map(|(name, _)| &name[..]).eq(keys.iter().copied()));
        let places: Vec<_> = keys.iter().copied().filter(|key| !OPTIONS.contains(key)).collect();
        let key = match places[..] {
            // A sealed map's file has been split off, so this is one of its keys.
            [_] if matches!(ty, Type::Sealed(_)) && is_written_as_table(ty) => {
                return Ok(Self { node, kept: None });
            }
            [key @ ("file" | "env")] if keys.len() == 1 || !is_the_struct => key,
            // Such a table must name a file or a variable, so this one has a wrong key.
            _ if !is_written_as_table(ty) && !keys.is_empty() => {
                node.table(&["file", "env", "column", "format"])?;
                return Err(node.error("expected either `file` or `env`"));
            }
            _ => {
                refuse_files_of_maps(node, ty, directory)?;
                return Ok(Self { node, kept: None });
            }
        };
        let table = node.table(&["column", "format", key])?;
        let name = table.required(key)?;
        let data = if key == "file" { file(name, directory)? } else { variable(name)? };
        Ok(Self { node, kept: Some((with_options(data, &table)?, name.text()?)) })
    }

    pub(super) fn read(&self, ty: &Type) -> Checked<Reading> {
        match &self.kept {
            Some((data, _)) => value::read(data, ty).map_err(|error| self.invalid(ty, &error)),
            None => value::read_node(self.node, ty),
        }
    }

    /// If `value` is a list from a file or a variable, gives that one's name and the number of rows.
    /// A file's count is recorded, so that a reload can notice lost rows.
    pub(super) fn count_rows(
        &self,
        value: &Value,
        directory: &Folder<'_>,
    ) -> Option<(&str, usize)> {
        let (name, rows) = (self.kept.as_ref()?.1, rows_in(value)?);
        if self.node.entries().is_ok_and(|keys| keys.contains_key("file")) {
            directory.count_rows(name, rows);
        }
        Some((name, rows))
    }

    pub(super) fn invalid(&self, ty: &Type, error: &LiteralError) -> ConfigError {
        self.node.error(format_args!("the value{} is not a valid {ty}: {error}", self.kept_in()))
    }

    pub(super) fn kept_in(&self) -> String {
        self.kept.as_ref().map(|(_, name)| format!(" in {}", quoted(name))).unwrap_or_default()
    }
}

fn is_unsealed_map(ty: &Type) -> bool {
    ty.key_and_value().is_some() && !matches!(ty, Type::Sealed(_))
}

/// The key, `file` or `env`, that says where a collection's rows are, unless `node` holds them itself.
pub(super) fn place_of_rows(node: &Node, directory: &Folder<'_>) -> Checked<Option<&'static str>> {
    let has = |key: &&str| {
        node.entries().is_ok_and(|table| table.get(*key).is_some_and(|name| name.text().is_ok()))
    };
    match ["file", "env"].into_iter().find(has) {
        None => refuse_mistyped(node, directory).map(|()| None),
        place => Ok(place),
    }
}

/// `{ path = "rows.csv" }` would otherwise be a map of one row, in which no real key is found.
fn refuse_mistyped(node: &Node, directory: &Folder<'_>) -> Checked<()> {
    let Ok(entries) = node.entries() else { return Ok(()) };
    let is_about_a_file = |(key, value): (&String, &Node)| {
        ["file", "env", "key", "column", "format"].contains(&&key[..])
            || value.text().is_ok_and(|name| directory.path.join(name).is_file())
    };
    if entries.len() > 4 || !entries.iter().any(is_about_a_file) {
        return Ok(());
    }
    Err(node.error(
        "expected a name in either `file` or `env`; if these are the rows themselves, write them as pairs",
    ))
}

/// Only a sealed collection can have a file of its own within an input. For a `Map`, the file's name
/// would be read as a row.
fn refuse_files_of_maps(node: &Node, ty: &Type, directory: &Folder<'_>) -> Checked<()> {
    let check = |(part, ty): (&Node, &Type)| {
        if is_unsealed_map(ty) && place_of_rows(part, directory)?.is_some() {
            return Err(part.error(
                "a `Map` within an input cannot have a file or a variable of its own; put the whole \
                 input in one, or if these are the rows themselves, write them as pairs",
            ));
        }
        refuse_files_of_maps(part, ty, directory)
    };
    match (&node.value, ty) {
        (_, Type::Option(payload)) => check((node, &**payload)),
        (document::Value::List(parts), Type::Tuple(types)) => {
            parts.iter().zip(types).try_for_each(check)
        }
        (document::Value::List(parts), Type::Array(item, _)) => {
            parts.iter().try_for_each(|part| check((part, &**item)))
        }
        (document::Value::Table(parts), Type::Struct(_, fields)) => fields
            .iter()
            .filter_map(|(name, ty)| Some((parts.get(&name[..])?, ty)))
            .try_for_each(check),
        _ => Ok(()),
    }
}

fn is_written_as_table(ty: &Type) -> bool {
    match ty {
        Type::Sealed(sealed) => sealed.value.is_some(),
        _ => matches!(ty, Type::Struct(..) | Type::Enum(..) | Type::Option(_)),
    }
}

/// The length of a list, or of the longest list among a value's fields. A text is not a list.
fn rows_in(value: &Value) -> Option<usize> {
    match value {
        Value::Array(items) => Some(items.len()),
        Value::Sealed(entries) => Some(entries.keys().len()),
        Value::Tuple(fields) => fields.iter().filter_map(rows_in).max(),
        Value::Struct(_, fields) => fields.iter().filter_map(|(_, field)| rows_in(field)).max(),
        Value::Option(Some(inner)) => rows_in(inner),
        _ => None,
    }
}

/// The file that `name` names.
pub(super) fn file(name: &Node, directory: &Folder<'_>) -> Checked<Data> {
    let path = name.text()?;
    Data::file(directory.data_file(path))
        .map_err(|error| name.error(cannot_read(path.as_ref(), &error)))
}

/// Applies the [`OPTIONS`] that `table` has.
pub(super) fn with_options(mut data: Data, table: &Table<'_>) -> Checked<Data> {
    if let Some(column) = table.optional("column", column)? {
        data = data.column(column);
    }
    if let Some(format) = table.optional("format", Node::parsed)? {
        data = data.format(format);
    }
    Ok(data)
}

/// Also applies `key`, which chooses the column of a collection's keys.
pub(super) fn with_key_and_options(data: Data, table: &Table<'_>) -> Checked<Data> {
    with_options(table.optional("key", column)?.into_iter().fold(data, Data::key), table)
}

/// A column's name or number, as text.
pub(super) fn column(node: &Node) -> Checked<String> {
    match &node.value {
        document::Value::Text(name) => Ok(name.to_string()),
        document::Value::Integer(number @ 1..) => Ok(number.to_string()),
        _ => Err(node.error("expected a column's name in quotes, or its number from 1")),
    }
}

pub(super) fn variable(name: &Node) -> Checked<Data> {
    let variable = name.text()?;
    std::env::var(variable).map(Data::text).map_err(|_| name.error(not_set(variable)))
}
