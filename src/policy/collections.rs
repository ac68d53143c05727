//! The sealed collections in a handler's value.
//!
//! One that is kept in a file is only opened with the policy. It is read when it is sealed, and not at
//! all if its table is on the disk already.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use super::inputs;
use crate::program::Build;
use crate::sealed::{Geometry, Label, Part, answering_memory, sealing_memory};
use crate::support::document::{self, Checked, ConfigError, Node};
use crate::support::folder::{Folder, Snapshot};
use crate::support::names::cannot_read;
use crate::support::text::quoted;
use crate::tables::{Content, SealError, Sealer, StoredTable};
use crate::value::{Data, LiteralError, SealedField, Type, Value};

/// What `check` shows of one of a function's sealed collections. All sizes are in bytes.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct CollectionSummary {
    /// Its type, after its field's name if it is not the whole parameter.
    pub name: String,
    /// Its own file or variable, if it has one.
    pub source: Option<String>,
    /// Its distinct keys. Their number is a secret.
    pub rows: usize,
    /// The lookups that a session makes in it.
    pub lookups: usize,
    /// The whole table.
    pub table: u64,
    /// What a client needs for private reads.
    pub hint: u64,
    /// About the memory that sealing it takes.
    pub sealing_memory: u64,
    /// What a client with nothing in its cache exchanges for it, beside the protocol's traffic.
    pub first_call: u64,
    /// What that client exchanges for it from then on.
    pub later_call: u64,
    /// What its private reads add to a session's memory.
    pub session_memory: u64,
}

/// A collection's own file or variable.
pub(super) struct OwnSource {
    data: Data,
    name: String,
    file: Option<PathBuf>,
    /// Where the policy names it.
    node: Node,
}

impl OwnSource {
    /// `None` if `node` holds the rows itself.
    fn find(node: &Node, directory: &Folder<'_>) -> Checked<Option<Self>> {
        let Some(place) = inputs::place_of_rows(node, directory)? else { return Ok(None) };
        let table = node.table(&[place, "key", "column", "format"])?;
        let named = table.required(place)?;
        let name = named.text()?;
        let file = (place == "file").then(|| directory.large_data_file(name));
        let data = match &file {
            Some(path) => {
                Data::open(path).map_err(|error| named.error(cannot_read(name.as_ref(), &error)))?
            }
            None => inputs::variable(named)?,
        };
        let data = inputs::with_key_and_options(data, &table)?;
        Ok(Some(Self { data, name: name.into(), file, node: node.clone() }))
    }
}

/// A handler's value with an empty list in place of each collection that is kept elsewhere, and for
/// each sealed field of `ty` where that is.
pub(super) fn split_off<'a>(
    node: &'a Node,
    ty: &Type,
    directory: &Folder<'_>,
) -> Checked<(Cow<'a, Node>, Vec<Option<OwnSource>>)> {
    let (mut rest, mut all) = (Cow::Borrowed(node), Vec::new());
    for field in ty.sealed_fields() {
        let part = rest.to_mut().part_mut(&field.path);
        let kept =
            part.as_deref().map(|part| OwnSource::find(part, directory)).transpose()?.flatten();
        if let Some(part) = part.filter(|_| kept.is_some()) {
            part.value = document::Value::List(Vec::new());
        }
        all.push(kept);
    }
    Ok((rest, all))
}

enum State {
    Unsealed(Content),
    Sealed(Arc<StoredTable>),
}

pub(super) struct Collection {
    field: SealedField,
    geometry: Geometry,
    lookups: usize,
    state: State,
    /// The name of its own file or variable, and where the policy gives that.
    source: Option<(String, Node)>,
    file: Option<PathBuf>,
    /// Once it has been read: the number of rows, and the notes on them.
    reading: Option<(usize, Vec<String>)>,
}

impl Collection {
    /// Those of one handler. `value` and `kept` are what [`split_off`] has made of its node.
    pub(super) fn all(build: &Build, value: &Value, kept: Vec<Option<OwnSource>>) -> Vec<Self> {
        let fields =
            build.sealed_fields().iter().zip(build.geometries().zip(build.lookup_counts()));
        let collection = |((field, (geometry, lookups)), kept): ((&SealedField, _), _)| {
            let (content, source, file) = match kept {
                Some(OwnSource { data, name, file, node }) => {
                    (Content::Unread(data), Some((name, node)), file)
                }
                None => {
                    let entries = value.entries_at(&field.path).expect("it has the build's type");
                    (Content::Read(entries.clone()), None, None)
                }
            };
            Self {
                field: field.clone(),
                geometry,
                lookups,
                state: State::Unsealed(content),
                source,
                file,
                reading: None,
            }
        };
        fields.zip(kept).map(collection).collect()
    }

    fn invalid(&self, error: &LiteralError) -> ConfigError {
        let (name, node) = self.source.as_ref().expect("other rows were read with the policy");
        let (name, ty) = (quoted(name), &self.field.ty);
        node.error(format_args!("the value in {name} is not a valid {ty}: {error}"))
    }

    /// Checks and counts the rows, without sealing them.
    pub(super) fn read(&mut self) -> Checked<()> {
        if let (State::Unsealed(content), None) = (&self.state, &self.reading) {
            let (entries, notes) =
                content.read(&self.field.ty).map_err(|error| self.invalid(&error))?;
            self.reading = Some((entries.keys().len(), notes));
        }
        Ok(())
    }

    pub(super) fn seal(&mut self, function: &str, handler: &str, sealer: &Sealer) -> Checked<()> {
        let State::Unsealed(content) = &self.state else { return Ok(()) };
        let label = Label { function, handler, field: &self.field, geometry: self.geometry };
        let table = sealer.table(label, content);
        let table = table.map_err(|error| match error {
            SealError::Input(error) => self.invalid(&error),
            SealError::Other(cause) => {
                ConfigError(format!("function {}: {cause}", quoted(function)))
            }
        })?;
        self.reading = Some((table.rows, table.notes.clone()));
        self.state = State::Sealed(table);
        Ok(())
    }

    pub(super) fn table(&self) -> Option<&Arc<StoredTable>> {
        if let State::Sealed(table) = &self.state { Some(table) } else { None }
    }

    /// Records a file's rows, so that a reload can notice lost ones. It gives the notes on them.
    pub(super) fn report(&self, snapshot: &mut Snapshot) -> Vec<String> {
        let (Some((rows, notes)), Some((name, _))) = (&self.reading, &self.source) else {
            return Vec::new();
        };
        self.file.iter().for_each(|file| snapshot.count_rows(file, *rows));
        let subject = format!("its input in {}", quoted(name));
        let notes = notes.iter().map(|note| format!("{subject}: {note}"));
        notes.chain((*rows == 0).then(|| format!("{subject} has no items"))).collect()
    }

    /// `None` until it has been read.
    pub(super) fn summary(&self) -> Option<CollectionSummary> {
        let (SealedField { path, ty }, lookups) = (&self.field, self.lookups);
        let (geometry, rows) = (self.geometry, self.reading.as_ref()?.0);
        let (part, first_call) = geometry.for_new_client(lookups);
        let later_call = first_call.saturating_sub(part.len(geometry));
        let answering = if part == Part::Hint { answering_memory(geometry, lookups) } else { 0 };
        Some(CollectionSummary {
            name: if path.is_empty() {
                ty.to_string()
            } else {
                format!("{}: {ty}", path.join("."))
            },
            source: self.source.as_ref().map(|(name, _)| name.clone()),
            rows,
            lookups,
            table: Part::Table.len(geometry),
            hint: Part::Hint.len(geometry),
            sealing_memory: sealing_memory(geometry, rows),
            first_call,
            later_call,
            session_memory: later_call + answering as u64,
        })
    }
}
