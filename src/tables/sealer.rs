//! Gets a collection's table, from the disk or by sealing it.

use std::collections::{HashMap, HashSet};
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use super::file::{EXTENSION, Provenance, TableFile, UNFINISHED, write_atomically};
use super::key::KeyFile;
use super::progress::{Progress, note_waiting};
use super::salts::SaltKey;
use crate::sealed::{self, Label, Table, Version, sealing_memory};
use crate::support::document::ConfigError;
use crate::support::hex::Hex;
use crate::support::mutex::lock;
use crate::support::system::machine_memory;
use crate::support::text::byte_size;
use crate::value::{self, Data, Entries, LiteralError, SealedType, Type};

const FOLDER: &str = "tandem.tables";
const KEY_FILE: &str = "sealing.key";

/// A collection's rows, or where they are.
#[derive(Clone)]
pub(crate) enum Content {
    Read(Arc<Entries>),
    Unread(Data),
}

impl Content {
    /// Also gives the notes for the data's owner.
    pub(crate) fn read(
        &self,
        ty: &SealedType,
    ) -> Result<(Arc<Entries>, Vec<String>), LiteralError> {
        match self {
            Self::Read(entries) => Ok((entries.clone(), Vec::new())),
            Self::Unread(data) => {
                let reading = value::read(data, &Type::Sealed(Box::new(ty.clone())))?;
                let entries = reading.value.entries_at(&[]).expect("it has been read as this type");
                Ok((entries.clone(), reading.notes))
            }
        }
    }

    /// `None` unless it is unread, and has bytes that can be read twice.
    fn fingerprint(&self, file: &TableFile<'_>) -> Option<Hex<32>> {
        let Self::Unread(data) = self else { return None };
        let mut hasher = file.label.hasher(file.key, "source of the rows");
        // A later release may read a file more correctly.
        hasher.update(concat!(env!("CARGO_PKG_VERSION"), "\n").as_bytes());
        // The label has only the names of structs and enums.
        hasher.update(serde_json::json!(file.label.field.ty).to_string().as_bytes());
        data.fingerprint(&mut hasher).ok()?.then(|| Hex(hasher.finalize().into()))
    }
}

pub(crate) enum SealError {
    Input(LiteralError),
    Other(String),
}

/// A table that is offered. Clients can download it for as long as this lives.
pub(crate) struct StoredTable {
    pub(crate) table: Table,
    pub(crate) version: Version,
    pub(crate) function: String,
    pub(crate) handler: String,
    pub(crate) rows: usize,
    pub(crate) notes: Vec<String>,
    file_name: String,
}

/// Seals collections, and keeps their tables on disk so that a restart need not. Clones share them.
///
/// A server makes one from its settings for the policy's collections. For a handler's own, make one,
/// call [`Sealer::seal`] and give it to [`Builder::sealer`](crate::Builder::sealer).
///
/// Seal once, and offer the result to each client with `Offer::from_sealed`. `Data::open` streams a
/// file of any size.
#[derive(Clone)]
pub struct Sealer {
    folder: PathBuf,
    key_file: KeyFile,
    /// Two of one version can be alive during a reload.
    in_use: Arc<Mutex<HashMap<Version, Vec<Weak<StoredTable>>>>>,
}

impl Sealer {
    /// Keeps tables in the folder `tandem.tables` within `directory`, and the sealing key in the file
    /// `sealing.key` beside that. Both are made when they are first needed.
    pub fn new(directory: impl AsRef<Path>) -> Self {
        let directory = directory.as_ref();
        let key_file = KeyFile::Own(directory.join(KEY_FILE));
        Self { folder: directory.join(FOLDER), key_file, in_use: Arc::default() }
    }

    /// Takes the sealing key from a file of 64 random hex digits. Replicas need the same one.
    #[must_use]
    pub fn key_file(self, path: impl Into<PathBuf>) -> Self {
        Self { key_file: KeyFile::Named(path.into()), ..self }
    }

    /// It then seals nothing unless its key file is named.
    pub(crate) fn for_replicas(mut self) -> Self {
        if let KeyFile::Own(_) = self.key_file {
            self.key_file = KeyFile::Unnamed;
        }
        self
    }

    /// A clone that makes no key. Once clients may have pinned a digest, a missing one is a mistake.
    pub(crate) fn with_existing_key(&self) -> Self {
        Self { key_file: self.key_file.existing(), ..self.clone() }
    }

    /// Whether it could get its key, with a warning if there is one. It writes nothing.
    pub(crate) fn check_key(&self) -> Result<Option<String>, ConfigError> {
        self.key_file.check().map_err(ConfigError).map(|()| self.key_file.warning())
    }

    pub(crate) fn find(&self, version: &Version) -> Option<Arc<StoredTable>> {
        lock(&self.in_use).get(version)?.iter().rev().find_map(Weak::upgrade)
    }

    /// It blocks, and makes the sealing key if that is missing.
    pub(crate) fn salt_key(&self) -> Result<SaltKey, ConfigError> {
        // If the folder cannot be made, neither can the key, and that error names the key.
        let _lock = (self.key_file.is_to_be_made() && self.make_folder().is_ok())
            .then(|| self.lock_folder());
        self.key_file.read_or_make().map(|key| SaltKey::new(&key)).map_err(ConfigError)
    }

    /// A pin that was published from any other key would never match.
    pub(crate) fn warning_about_new_key(&self) -> Option<String> {
        let KeyFile::Own(path) = &self.key_file else { return None };
        self.key_file.is_to_be_made().then(|| {
            format!(
                "the sealing key {} is new, and these pins hold only for a server that has it",
                path.display()
            )
        })
    }

    fn make_folder(&self) -> std::io::Result<()> {
        if self.folder.is_dir() { Ok(()) } else { std::fs::create_dir_all(&self.folder) }
    }

    /// It blocks for as long as sealing takes.
    pub(crate) fn table(
        &self,
        label: Label<'_>,
        content: &Content,
    ) -> Result<Arc<StoredTable>, SealError> {
        self.make_folder().map_err(|error| self.cannot_write(&error))?;
        let _lock = self.lock_folder();
        let key = self.key_file.read_or_make().map_err(SealError::Other)?;
        let file = TableFile { key: &key, label };
        let (table, Provenance { rows, notes, .. }) = self.read_or_seal(&file, content)?;
        let (function, handler) = (label.function.into(), label.handler.into());
        let (version, file_name) = (table.description.version(), file.name());
        let stored =
            Arc::new(StoredTable { table, version, function, handler, rows, notes, file_name });
        lock(&self.in_use).entry(version).or_default().push(Arc::downgrade(&stored));
        Ok(stored)
    }

    fn read_or_seal(
        &self,
        file: &TableFile<'_>,
        content: &Content,
    ) -> Result<(Table, Provenance), SealError> {
        let (label, path) = (file.label, self.folder.join(file.name()));
        let source = content.fingerprint(file);
        let mut stored = File::open(&path).ok().and_then(|opened| file.read(&opened));
        if let Some(same) = stored.take_if(|(_, made_from)| Some(made_from.source) == source) {
            return Ok(same);
        }

        let progress = Progress::begin(label);
        if let Content::Unread(_) = content {
            // A table that is too large even when empty is refused before a long read.
            stored.as_ref().map_or_else(|| check_memory(label, 0), |_| Ok(()))?;
            progress.note_reading();
        }
        let (entries, notes) = content.read(&label.field.ty).map_err(SealError::Input)?;
        let mut hasher = label.hasher(file.key, "rows");
        hasher.update(bytemuck::cast_slice(entries.keys())).update(entries.values());
        let rows_hash = Hex(hasher.finalize().into());
        // If the file was written to meanwhile, these may not be the rows of either state.
        let source = source.filter(|before| content.fingerprint(file) == Some(*before));
        let rows = entries.keys().len();
        let provenance =
            Provenance { source: source.unwrap_or(rows_hash), content: rows_hash, rows, notes };
        let store = |table: &Table| {
            // What a killed process has left may take the room that this needs.
            self.remove_files(|_, extension| extension == UNFINISHED);
            let written = write_atomically(&path, |new| file.write(new, table, provenance.clone()));
            written.map_err(|error| self.cannot_write(&error))
        };
        let table = match stored.filter(|(_, made_from)| made_from.content == rows_hash) {
            // Noting the new source only saves the next start some time, so a read-only folder will do.
            Some((table, _)) => {
                let rewritten = source.and_then(|_| file.read(&store(&table).ok()?));
                rewritten.map_or(table, |(table, _)| table)
            }
            None => {
                check_memory(label, rows)?;
                progress.note(0.0);
                let table = sealed::seal(file.key, label, &entries, &|share| progress.note(share));
                let no_fit =
                    || SealError::Other("the rows fit no table; raise the capacity".into());
                let written = store(&table.ok_or_else(no_fit)?)?;
                let unreadable = || self.cannot_write(&"what was written cannot be read back");
                file.read(&written).ok_or_else(unreadable)?.0
            }
        };
        progress.end();
        Ok((table, provenance))
    }

    fn cannot_write(&self, cause: &impl std::fmt::Display) -> SealError {
        SealError::Other(format!(
            "cannot write a table in {}: {cause}; check its room and its owner, or set \
             `data_directory` to another folder",
            self.folder.display()
        ))
    }

    /// Processes that share the folder take turns, so that the second finds what the first has sealed.
    /// Where nothing can be locked, each file is still whole or missing.
    fn lock_folder(&self) -> Option<File> {
        let folder = File::open(&self.folder).ok()?;
        if let Err(TryLockError::WouldBlock) = folder.try_lock() {
            note_waiting();
            folder.lock().ok()?;
        }
        Some(folder)
    }

    /// Removes the files of all tables but this sealer's own that are in use. A server that has mapped
    /// one goes on with it. A server calls this whenever it has sealed a policy's collections.
    pub fn remove_unused(&self) {
        let _lock = self.lock_folder();
        let mut in_use = lock(&self.in_use);
        in_use.retain(|_, tables| {
            tables.retain(|table| table.strong_count() > 0);
            !tables.is_empty()
        });
        let tables = in_use.values().flatten().filter_map(Weak::upgrade);
        let names: HashSet<_> = tables.map(|table| table.file_name.clone()).collect();
        drop(in_use);
        self.remove_files(|name, extension| {
            [EXTENSION, UNFINISHED].contains(&extension) && !names.contains(name)
        });
    }

    /// `goes` gets each file's name and extension.
    fn remove_files(&self, goes: impl Fn(&str, &str) -> bool) {
        for entry in std::fs::read_dir(&self.folder).into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if name.rsplit_once('.').is_some_and(|(_, extension)| goes(&name, extension)) {
                let _ = std::fs::remove_file(entry.path());
            }
        }
    }
}

fn check_memory(label: Label<'_>, rows: usize) -> Result<(), SealError> {
    let needed = sealing_memory(label.geometry, rows);
    // Asking the system takes longer than sealing a small table.
    if needed <= 32 << 20 || needed <= machine_memory() {
        return Ok(());
    }
    let [needed, present] = [needed, machine_memory()].map(byte_size);
    Err(SealError::Other(format!(
        "sealing a {} takes at least {needed} of memory, and this machine has {present}; lower the \
         capacity, or run `tandem_http_server seal` on a larger one",
        label.field.ty
    )))
}

impl std::fmt::Debug for Sealer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Sealer").field("folder", &self.folder).finish_non_exhaustive()
    }
}
