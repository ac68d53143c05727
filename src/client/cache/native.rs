//! The cache as a folder, which processes share without a lock.
//!
//! An entry's bytes follow from its name, so two that write it at once write the same.

use std::fs::{DirBuilder, DirEntry, File};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::{Listed, NAME, to_evict};
use crate::client::platform;

#[derive(Clone)]
pub(in crate::client) struct Cache {
    /// `None` if nothing is kept.
    folder: Option<PathBuf>,
    limit: u64,
}

fn usual_folder() -> Option<PathBuf> {
    let named = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let in_home = |path| Some(std::env::home_dir()?.join(path));
    let of_system = || match std::env::consts::OS {
        "windows" => named("LOCALAPPDATA"),
        "macos" => in_home("Library/Caches"),
        _ => in_home(".cache"),
    };
    Some(named("XDG_CACHE_HOME").or_else(of_system)?.join(NAME))
}

fn list(folder: &Path) -> Vec<Listed<Option<SystemTime>>> {
    let describe = |file: DirEntry| {
        let (name, metadata) = (file.file_name().into_string().ok()?, file.metadata().ok()?);
        Some(Listed { name, len: metadata.len(), last_used: metadata.modified().ok() })
    };
    std::fs::read_dir(folder).into_iter().flatten().flatten().filter_map(describe).collect()
}

impl Cache {
    pub(in crate::client) fn new(folder: Option<PathBuf>, limit: u64) -> Self {
        Self { folder: folder.or_else(usual_folder).filter(|_| limit > 0), limit }
    }

    fn path(&self, name: &str) -> Option<PathBuf> {
        Some(self.folder.as_ref()?.join(name))
    }

    /// The bytes that it has of an entry.
    pub(in crate::client) async fn len(&self, name: &str) -> u64 {
        self.path(name).and_then(|path| path.metadata().ok()).map_or(0, |file| file.len())
    }

    /// Appends at most `len` bytes of an entry to `bytes`.
    pub(in crate::client) async fn read(
        &self,
        name: &str,
        len: u64,
        mut bytes: Vec<u8>,
    ) -> Vec<u8> {
        let Some(file) = self.path(name).and_then(|path| File::open(path).ok()) else {
            return bytes;
        };
        let read = move || {
            // The entries that were used longest ago go first.
            let _ = file.set_modified(SystemTime::now());
            let _ = file.take(len).read_to_end(&mut bytes);
            bytes
        };
        platform::compute(read).await.unwrap_or_default()
    }

    pub(in crate::client) async fn remove(&self, name: &str) {
        self.path(name).map(std::fs::remove_file);
    }

    /// Makes room for an entry that will have `len` bytes, and has `start` so far.
    pub(in crate::client) async fn extend(&self, name: &str, start: u64, len: u64) -> Entry {
        let (cache, name) = (self.clone(), name.to_owned());
        let open = move || {
            let folder = cache.folder.as_ref().filter(|_| len <= cache.limit)?;
            let mut builder = DirBuilder::new();
            #[cfg(unix)]
            std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
            builder.recursive(true).create(folder).ok()?;
            for other in to_evict(list(folder), &name, cache.limit - len) {
                let _ = std::fs::remove_file(folder.join(other));
            }
            let mut file = File::options()
                .write(true)
                .create(true)
                .truncate(false)
                .open(folder.join(name))
                .ok()?;
            // Another process may have removed it since it was read.
            (file.metadata().ok()?.len() >= start).then_some(())?;
            file.seek(SeekFrom::Start(start)).ok().map(|_| file)
        };
        Entry(platform::compute(open).await.ok().flatten())
    }
}

/// An entry that is being downloaded.
pub(in crate::client) struct Entry(Option<File>);

impl Entry {
    /// Each piece is written as it comes, so that even a killed process has not downloaded in vain.
    pub(in crate::client) fn append(&mut self, piece: &[u8]) {
        self.0.take_if(|file| file.write_all(piece).is_err());
    }

    /// The download has ended, whole or not.
    pub(in crate::client) async fn close(self) {}
}
