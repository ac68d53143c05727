//! Files that are written whole or not at all.

use std::fs::{File, OpenOptions};
use std::io::ErrorKind;
use std::path::Path;

use crate::{Failure, mistake};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Readers {
    Anyone,
    Owner,
}

/// The file is whole and on the disk afterwards, or is not there.
pub(crate) fn write(
    path: &Path,
    readers: Readers,
    fill: impl FnOnce(&File) -> std::io::Result<()>,
) -> Result<(), Failure> {
    let mut options = OpenOptions::new();
    if readers == Readers::Owner {
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    }
    let explain = |error| format!("cannot create {}: {error}", path.display());
    let file = options.write(true).create_new(true).open(path);
    let file = file.map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => {
            mistake(format!("{} exists, and is never replaced; name a new file", path.display()))
        }
        _ => mistake(explain(error)),
    })?;
    fill(&file).and_then(|()| file.sync_all()).map_err(|error| {
        let _ = std::fs::remove_file(path);
        Failure { status: 1, message: explain(error) }
    })
}

/// Like [`write()`], in place of a file that may be there. A reader sees the old one or the new one, whole.
pub(crate) fn replace(
    path: &Path,
    readers: Readers,
    fill: impl FnOnce(&File) -> std::io::Result<()>,
) -> Result<(), Failure> {
    // A link stays a link.
    let path = path.canonicalize().unwrap_or_else(|_| path.into());
    let new = path.with_added_extension(format!("{}.new", std::process::id()));
    write(&new, readers, |file| {
        // The server may run as another user, who has been allowed to read the old one.
        if let Ok(old) = path.metadata() {
            #[cfg(unix)]
            {
                use std::os::unix::fs::{MetadataExt, fchown};
                fchown(file, Some(old.uid()), Some(old.gid()))?;
            }
            file.set_permissions(old.permissions())?;
        }
        fill(file)
    })?;
    std::fs::rename(&new, &path).map_err(|error| {
        let _ = std::fs::remove_file(&new);
        Failure { status: 1, message: format!("cannot replace {}: {error}", path.display()) }
    })
}
