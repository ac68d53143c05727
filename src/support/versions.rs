//! Telling from a file's metadata whether it has changed.

use std::collections::BTreeMap;
use std::fs::Metadata;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// What changes whenever a file is written to or replaced, or a link on the way to it is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Version {
    bytes: u64,
    pub(super) modified: Option<SystemTime>,
    /// The device and the inode. A copy can have the size and the time of what it replaces.
    identity: [u64; 2],
    /// When the inode last changed, which no writer can choose.
    changed: [i64; 2],
}

#[cfg(unix)]
fn inode(file: &Metadata) -> ([u64; 2], [i64; 2]) {
    use std::os::unix::fs::MetadataExt;
    ([file.dev(), file.ino()], [file.ctime(), file.ctime_nsec()])
}

#[cfg(not(unix))]
fn inode(_: &Metadata) -> ([u64; 2], [i64; 2]) {
    Default::default()
}

impl Version {
    /// A pipe or a device has none.
    pub(super) fn of(path: &Path) -> Option<Self> {
        let file = path.metadata().ok().filter(Metadata::is_file)?;
        let (identity, changed) = inode(&file);
        Some(Self { bytes: file.len(), modified: file.modified().ok(), identity, changed })
    }

    pub(super) fn is_same_file(&self, other: &Self) -> bool {
        self.identity == other.identity
    }
}

/// Some paths, each with the version of its file, or `None` if there was none.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Versions(BTreeMap<PathBuf, Option<Version>>);

impl Versions {
    /// Gives the present version. The first one is kept, so that no later change is missed.
    pub(super) fn record(&mut self, path: &Path) -> Option<Version> {
        let version = Version::of(path);
        self.0.entry(path.into()).or_insert(version);
        version
    }

    /// The same paths as they are now.
    pub(crate) fn refreshed(&self) -> Self {
        Self(self.0.keys().map(|path| (path.clone(), Version::of(path))).collect())
    }

    pub(crate) fn extend(&mut self, later: Self) {
        self.0.extend(later.0);
    }
}
