//! A file of JSON lines.
//!
//! It is opened anew for each line, so it can be rotated by renaming it. Replicas that share it take
//! turns by its lock.

use std::fmt;
use std::fs::{File, OpenOptions, Permissions, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::de::IgnoredAny;
use tokio::sync::Mutex;
use zeroize::Zeroizing;

use crate::support::document::{Checked, ConfigError, Node};

const START_OF_A_RECORD: &[u8] = br#"{"id":""#;

pub(crate) struct LinesFile {
    path: PathBuf,
    /// One write at a time, so that a disk that hangs blocks one thread and not one for each attempt.
    turn: Arc<Mutex<()>>,
}

impl LinesFile {
    pub(super) fn read(node: &Node, directory: &Path) -> Checked<Self> {
        let name = node.text()?;
        let path = std::path::absolute(directory.join(name)).map_err(|error| node.error(error))?;
        if name.is_empty()
            || name.ends_with('/')
            || path.metadata().is_ok_and(|found| !found.is_file())
        {
            return Err(node.error("expected the name of a plain file, which can be synced"));
        }
        if let Some(folder) = path.parent().filter(|folder| !folder.is_dir()) {
            return Err(node.error(format_args!("there is no folder {}", folder.display())));
        }
        // This could be the SQLite store. Closing any handle to that would release this process's POSIX
        // locks on it, so it must not even be opened.
        let ending = path.extension().unwrap_or_default().to_string_lossy();
        if ["db", "sqlite", "sqlite3"].contains(&ending.split('-').next().unwrap_or_default()) {
            return Err(node.error("results are written as JSON lines, and not into a database"));
        }
        match OpenOptions::new()
            .read(true)
            .append(true)
            .open(&path)
            .and_then(|file| check_start(&file))
        {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                Err(node.error(format_args!("cannot write to {}: {error}", path.display())))
            }
            _ => Ok(Self { path, turn: Arc::default() }),
        }
    }

    /// Whether a start could make the file, or make it private.
    pub(super) fn check(&self) -> Checked<()> {
        self.unless_full(match File::open(&self.path) {
            Ok(file) => may_make_private(&file),
            Err(error) if error.kind() == io::ErrorKind::NotFound => may_create(&self.path),
            Err(error) => Err(error),
        })
    }

    /// Makes the file, and mends its last line if that can be done now.
    pub(super) async fn prepare(&self) -> Checked<()> {
        self.unless_full(self.in_turn(|path| open_privately(path).map(drop)).await)?;
        if let Err(error) = self.in_turn(mend).await {
            tracing::error!(cause = self.explain(error), "results will wait in the store");
        }
        Ok(())
    }

    /// The line is on the disk when this succeeds.
    pub(super) async fn append(&self, line: String) -> Result<(), String> {
        let line = Zeroizing::new(line);
        let appended = self.in_turn(move |path| append(path, line.as_bytes())).await;
        appended.map_err(|error| self.explain(error))
    }

    /// A full disk is no mistake in the policy, and results wait until there is room.
    fn unless_full(&self, outcome: io::Result<()>) -> Checked<()> {
        outcome.or_else(|error| match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Ok(()),
            _ => Err(ConfigError(format!("`results`: {}", self.explain(error)))),
        })
    }

    fn explain(&self, error: io::Error) -> String {
        format!("cannot write to {self}: {error}")
    }

    async fn in_turn(
        &self,
        write: impl FnOnce(&Path) -> io::Result<()> + Send + 'static,
    ) -> io::Result<()> {
        let (path, turn) = (self.path.clone(), self.turn.clone().lock_owned().await);
        let write = move || {
            let _turn = turn;
            write(&path)
        };
        tokio::task::spawn_blocking(write).await.map_err(io::Error::other).flatten()
    }
}

impl fmt::Display for LinesFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.display().fmt(f)
    }
}

/// Refuses a file that is something else, such as the policy, or that has been saved as UTF-16.
fn check_start(file: &File) -> io::Result<()> {
    let mut start = Vec::new();
    file.take(64).read_to_end(&mut start)?;
    let text = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&start).trim_ascii_start();
    let first_line = text.iter().take_while(|byte| **byte != 0 && **byte != b'\n');
    if first_line
        .filter(|byte| **byte != b' ')
        .zip(START_OF_A_RECORD)
        .all(|(found, ours)| found == ours)
    {
        Ok(())
    } else {
        Err(io::Error::other(
            "it starts with something other than results in UTF-8; mend that, or name another file",
        ))
    }
}

/// Creates and deletes a temporary file in the same folder, which is the only reliable test.
fn may_create(path: &Path) -> io::Result<()> {
    // For a dangling symbolic link, the file would be created at the link's target.
    let follow = |path: &PathBuf| Some(path.parent()?.join(path.read_link().ok()?));
    let end = std::iter::successors(Some(path.to_owned()), follow).take(64).last();
    let trial = end.unwrap_or_default().with_file_name(format!(".{}", uuid::Uuid::new_v4()));
    File::create_new(&trial)?;
    std::fs::remove_file(&trial)?;
    sync_folder(path)
}

/// Sets the mode that the file already has. Like a real change, that fails for all but its owner.
fn may_make_private(file: &File) -> io::Result<()> {
    let permissions = file.metadata()?.permissions();
    if is_private(&permissions) { Ok(()) } else { file.set_permissions(permissions) }
}

#[cfg(unix)]
fn is_private(permissions: &Permissions) -> bool {
    std::os::unix::fs::PermissionsExt::mode(permissions) & 0o077 == 0
}

/// Here a file inherits its folder's access rights.
#[cfg(not(unix))]
fn is_private(_: &Permissions) -> bool {
    true
}

/// Windows cannot open a folder as a file.
fn sync_folder(path: &Path) -> io::Result<()> {
    path.parent().filter(|_| cfg!(unix)).map_or(Ok(()), |folder| File::open(folder)?.sync_all())
}

fn open_privately(path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    // Windows lets no handle that appends shorten its file.
    let file = options.read(true).write(true).append(cfg!(unix)).create(true).open(path)?;
    let found = file.metadata()?;
    if !found.is_file() {
        return Err(io::Error::other("it is no plain file"));
    }
    check_start(&file)?;
    #[cfg(unix)]
    if !is_private(&found.permissions()) {
        file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
    }
    Ok(file)
}

#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;
    let opened = file.metadata()?;
    Ok(path
        .metadata()
        .is_ok_and(|found| (found.dev(), found.ino()) == (opened.dev(), opened.ino())))
}

#[cfg(not(unix))]
fn is_at(_: &File, path: &Path) -> io::Result<bool> {
    path.try_exists()
}

/// A reader's lock must not hold up start-up, and the next write mends the file too.
fn mend(path: &Path) -> io::Result<()> {
    let file = open_privately(path)?;
    match file.try_lock() {
        Ok(()) => append_to_locked(file, path, b""),
        Err(TryLockError::WouldBlock) => Ok(()),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

fn append(path: &Path, line: &[u8]) -> io::Result<()> {
    let mut file = open_privately(path)?;
    file.lock()?;
    // Whoever held the lock may have moved or deleted the file.
    while !is_at(&file, path)? {
        file = open_privately(path)?;
        file.lock()?;
    }
    append_to_locked(file, path, line)
}

fn append_to_locked(mut file: File, path: &Path, line: &[u8]) -> io::Result<()> {
    let len = end_last_line(&mut file, path)?;
    write_at_end(&mut file, line)?;
    // A new file survives a crash only once its folder is synced.
    if len == 0 { sync_folder(path) } else { Ok(()) }
}

/// Writes and syncs all of `bytes`, or none.
fn write_at_end(file: &mut File, bytes: &[u8]) -> io::Result<()> {
    let len = file.seek(SeekFrom::End(0))?;
    // A full disk can take some of the bytes, which then have to be removed.
    file.write_all(bytes).and_then(|()| file.sync_data()).inspect_err(|_| _ = file.set_len(len))
}

/// What follows the last line feed, and where it begins.
fn unfinished_line(file: &mut File) -> io::Result<(u64, Vec<u8>)> {
    let (mut start, mut tail) = (file.metadata()?.len(), Vec::new());
    while start > 0 {
        let mut piece = vec![0; start.min(tail.len().max(1) as u64) as usize];
        file.seek(SeekFrom::Start(start - piece.len() as u64))?;
        file.read_exact(&mut piece)?;
        let before = piece.iter().rposition(|byte| *byte == b'\n').map_or(0, |end| end + 1);
        start -= (piece.len() - before) as u64;
        tail.splice(..0, piece.drain(before..));
        if before > 0 {
            break;
        }
    }
    Ok((start, tail))
}

/// Cuts off a record that a crash has left half written, since that is still in the store. A typo by
/// someone editing the file looks the same, so its text is set aside. Any other text stays, and gets its line feed.
/// Gives the file's length.
fn end_last_line(file: &mut File, path: &Path) -> io::Result<u64> {
    let (start, tail) = unfinished_line(file)?;
    // After a power cut, a file can be longer than what reached the disk.
    let written = &tail[..tail.iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1)];
    let mut values = serde_json::Deserializer::from_slice(written).into_iter::<IgnoredAny>();
    let is_cut_short = !matches!(values.next(), Some(Ok(_)));
    if tail.is_empty() {
        Ok(start)
    } else if is_cut_short
        && START_OF_A_RECORD.iter().zip(written).all(|(ours, found)| ours == found)
    {
        let aside = path.with_added_extension("cut");
        let kept = open_privately(&aside)
            .and_then(|mut kept| write_at_end(&mut kept, &[written, b"\n"].concat()));
        kept.map_err(|error| {
            let aside = aside.display();
            io::Error::other(format!(
                "its unfinished last line cannot be moved to {aside}: {error}"
            ))
        })?;
        tracing::warn!("an unfinished last line has been moved to {}", aside.display());
        file.set_len(start).map(|()| start)
    } else {
        write_at_end(file, b"\n").map(|()| start + tail.len() as u64 + 1)
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    const RECORD: &str = "{\"id\":\"1\",\"reference\":\"é\\u2028\",\"value\":[true,-1.5e3]}\n";

    fn after_appending(before: &[u8]) -> String {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("results");
        std::fs::write(&path, before).unwrap();
        append(&path, RECORD.as_bytes()).unwrap();
        std::fs::read_to_string(path).unwrap()
    }

    #[test]
    fn a_record_that_is_cut_off_anywhere_is_taken_out() {
        for (earlier, zeros) in [("", 0), (RECORD, 0), (RECORD, 5000)] {
            for len in 0..RECORD.len() - 1 {
                let before =
                    [earlier.as_bytes(), &RECORD.as_bytes()[..len], &vec![0; zeros]].concat();
                assert_eq!(after_appending(&before), format!("{earlier}{RECORD}"), "{len} bytes");
            }
        }
    }

    #[test]
    fn a_line_does_not_follow_a_file_that_a_reader_has_taken_away() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("results");
        let reader = File::create(&path).unwrap();
        reader.set_permissions(PermissionsExt::from_mode(0o644)).unwrap();
        reader.lock_shared().unwrap();
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| append(&path, RECORD.as_bytes()));
            // The writer makes the file private once it has opened it.
            let is_open_to_others = || reader.metadata().unwrap().permissions().mode() & 0o077 != 0;
            while is_open_to_others() {
                std::thread::yield_now();
            }
            std::fs::remove_file(&path).unwrap();
            reader.unlock().unwrap();
            writer.join().unwrap().unwrap();
        });
        assert_eq!(std::fs::read_to_string(&path).unwrap(), RECORD);
    }

    #[test]
    fn no_text_is_lost_and_no_other_file_is_written_to() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("results");
        let utf_16: Vec<_> =
            format!("\u{feff}{RECORD}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for other in
            [&b"legacy = false\n"[..], b"{\"handlers\": {}}", b"SQLite format 3\0", &utf_16]
        {
            std::fs::write(&path, other).unwrap();
            assert!(append(&path, RECORD.as_bytes()).is_err());
            assert_eq!(std::fs::read(&path).unwrap(), other);
        }
        let edited = "{\"id\":\"2\",\"paid\":true";
        std::fs::write(&path, format!("\u{feff}{RECORD}{edited}")).unwrap();
        append(&path, RECORD.as_bytes()).unwrap();
        let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
        assert_eq!(
            [read("results"), read("results.cut")],
            [format!("\u{feff}{RECORD}{RECORD}"), format!("{edited}\n")]
        );
    }

    #[test]
    fn a_whole_record_or_other_text_without_a_line_feed_stays() {
        for kept in [RECORD.trim_end(), "a note", "{\"other\": [1,", "{\"id\":\"1\"} checked"] {
            let before = format!("{RECORD}{kept}");
            assert_eq!(after_appending(before.as_bytes()), format!("{before}\n{RECORD}"));
        }
    }
}
