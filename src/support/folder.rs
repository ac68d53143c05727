//! The files that a policy reads, and the signs that one of them was only partly written.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use zeroize::Zeroizing;

use super::text::{self, printable};

/// A file that has not changed for this long is taken to be whole.
const QUIET_TIME: Duration = Duration::from_millis(500);

/// An ordinary edit can halve a shorter policy, program or key file.
const FEWEST_LINES: usize = 20;

/// What changes whenever a file is written to.
#[derive(Clone, Copy, PartialEq)]
struct Version {
    bytes: u64,
    modified: Option<SystemTime>,
}

impl Version {
    /// A pipe or a device has none.
    fn of(path: &Path) -> Option<Self> {
        let file = path.metadata().ok().filter(std::fs::Metadata::is_file)?;
        Some(Self { bytes: file.len(), modified: file.modified().ok() })
    }
}

#[derive(Clone, Copy)]
struct Lines {
    /// Without blank lines and comments.
    count: usize,
    /// Only the file's end was counted.
    is_partial: bool,
    has_last_end: bool,
    /// Its last line could be the start of a longer one, unlike that of JSON or of a literal.
    is_open_ended: bool,
}

impl Lines {
    fn of(text: &str) -> Self {
        let counts = |line: &&str| {
            let line = line.trim_start();
            !(line.is_empty() || line.starts_with('#') || line.starts_with("//"))
        };
        let has_last_end = text.trim_end_matches([' ', '\t', '\u{1a}']).ends_with(['\n', '\r']);
        Self {
            count: text.lines().filter(counts).count(),
            is_partial: false,
            has_last_end,
            is_open_ended: !has_last_end && !text.trim_end().ends_with([']', '}', ')', '"']),
        }
    }

    /// Those of a file's last few kilobytes, if it is UTF-8.
    fn of_end(path: &Path) -> Option<Self> {
        const END: u64 = 1 << 14;
        let (mut file, mut end) = (std::fs::File::open(path).ok()?, Zeroizing::new(Vec::new()));
        file.seek(SeekFrom::Start(file.metadata().ok()?.len().saturating_sub(END))).ok()?;
        end.reserve_exact(END as usize + 1);
        file.take(END).read_to_end(&mut end).ok()?;
        let start = end.iter().position(u8::is_ascii).filter(|_| !end.contains(&0))?;
        str::from_utf8(&end[start..]).ok().map(|end| Self { is_partial: true, ..Self::of(end) })
    }
}

struct File {
    /// From before it was first read.
    version: Version,
    /// `None` unless it is text.
    lines: Option<Lines>,
    is_data: bool,
    /// The most that any input took from it.
    rows: Option<usize>,
}

impl File {
    /// A cut in a row's last cell leaves a valid file with a wrong value.
    fn may_end_within_a_row(&self) -> bool {
        self.is_data && self.lines.is_some_and(|lines| lines.is_open_ended && lines.count > 1)
    }

    /// Both sizes and their unit, if this has under half of what it had.
    fn loss_since(&self, before: &Self) -> Option<(usize, usize, &'static str)> {
        let (had, has, unit) = match before.rows.zip(self.rows) {
            Some((had, has)) => (had, has, "rows"),
            None => {
                let count = |file: &Self| Some(file.lines.filter(|lines| !lines.is_partial)?.count);
                (count(before).filter(|had| *had >= FEWEST_LINES)?, count(self)?, "lines")
            }
        };
        (2 * has < had).then_some((had, has, unit))
    }
}

/// The folder that a policy's paths start from. It takes note of each file that is read through it.
pub(crate) struct Folder<'a> {
    pub(crate) path: &'a Path,
    files: RefCell<Snapshot>,
}

impl<'a> Folder<'a> {
    pub(crate) fn new(path: &'a Path) -> Self {
        Self { path, files: RefCell::default() }
    }

    pub(crate) fn text(&self, name: impl AsRef<Path>) -> io::Result<Zeroizing<String>> {
        let path = self.path.join(name);
        let version = Version::of(&path);
        let text = Zeroizing::new(text::read(&path)?);
        if let Some(version) = version {
            let file = File { version, lines: Some(Lines::of(&text)), is_data: false, rows: None };
            self.files.borrow_mut().0.entry(path).or_insert(file);
        }
        Ok(text)
    }

    /// Gives the path of a data file, for the caller to read at once. It need not be text.
    pub(crate) fn data_file(&self, name: &str) -> PathBuf {
        let path = self.path.join(name);
        if let Some(version) = Version::of(&path) {
            self.files.borrow_mut().0.entry(path.clone()).or_insert_with(|| {
                let lines = text::read(&path).ok().map(|text| Lines::of(&Zeroizing::new(text)));
                File { version, lines, is_data: true, rows: None }
            });
        }
        path
    }

    /// Like [`Folder::data_file`], for a file that is too large to be read once more.
    pub(crate) fn large_data_file(&self, name: &str) -> PathBuf {
        let path = self.path.join(name);
        if let Some(version) = Version::of(&path) {
            let file = || File { version, lines: Lines::of_end(&path), is_data: true, rows: None };
            self.files.borrow_mut().0.entry(path.clone()).or_insert_with(file);
        }
        path
    }

    pub(crate) fn count_rows(&self, name: &str, rows: usize) {
        self.files.borrow_mut().count_rows(&self.path.join(name), rows);
    }

    pub(crate) fn into_snapshot(self) -> Snapshot {
        self.files.into_inner()
    }
}

/// A policy's files as they were when it read them.
#[derive(Default)]
pub(crate) struct Snapshot(BTreeMap<PathBuf, File>);

fn shown(path: &Path) -> String {
    format!("`{}`", printable(&path.strip_prefix(".").unwrap_or(path).to_string_lossy(), 400))
}

impl Snapshot {
    pub(crate) fn count_rows(&mut self, path: &Path, rows: usize) {
        if let Some(file) = self.0.get_mut(path) {
            file.rows = file.rows.max(Some(rows));
        }
    }

    fn changes(&self) -> impl Iterator<Item = String> {
        let changed = self.0.iter().filter(|(path, file)| Version::of(path) != Some(file.version));
        changed.map(|(path, _)| format!("{} changed while it was read", shown(path)))
    }

    /// What is doubtful even with nothing to compare with.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let cut = self.0.iter().filter(|(_, file)| file.may_end_within_a_row()).map(|(path, _)| {
            format!(
                "{} has no line end after its last row, which may have been cut short; if the \
                 file is whole, add one",
                shown(path)
            )
        });
        self.changes().map(|change| change + ", so it may be only partly written").chain(cut)
    }

    /// Each file that was there before too, as it is and as it was.
    fn beside<'a>(&'a self, before: &'a Self) -> impl Iterator<Item = (&'a Path, [&'a File; 2])> {
        self.0.iter().filter_map(|(path, file)| Some((&**path, [file, before.0.get(path)?])))
    }

    /// What is doubtful beside `before`, and not among the [warnings](Self::warnings) anyway.
    pub(crate) fn warnings_since(&self, before: &Self) -> Vec<String> {
        let has_last_end = |file: &File| file.lines.map(|lines| lines.has_last_end);
        let lost = self.beside(before).filter(|(_, [now, then])| {
            [now, then].map(|file| has_last_end(file)) == [Some(false), Some(true)]
                && !now.may_end_within_a_row()
        });
        let warning = |(path, _)| {
            format!("{} has lost its last line end, so it may have been cut short", shown(path))
        };
        // Refusing a shorter policy or key file would keep revoked keys alive.
        lost.map(warning).chain(self.losses_since(before, |file| !file.is_data)).collect()
    }

    /// Blocks until each file that is new since `before` has had the time to change again.
    pub(crate) fn wait_for_writers(&self, before: &Self) {
        let is_new = |(path, file): &(&PathBuf, &File)| {
            before.0.get(*path).is_none_or(|old| old.version != file.version)
        };
        let age = |file: &File| file.version.modified?.elapsed().ok();
        let ages = self.0.iter().filter(is_new).map(|(_, file)| age(file).unwrap_or_default());
        std::thread::sleep(QUIET_TIME.saturating_sub(ages.min().unwrap_or(QUIET_TIME)));
    }

    /// The reasons to think that a file was read in the middle of an export.
    pub(crate) fn objections_since(&self, before: &Self) -> Vec<String> {
        self.changes().chain(self.losses_since(before, |file| file.is_data)).collect()
    }

    fn losses_since(&self, before: &Self, counts: fn(&File) -> bool) -> Vec<String> {
        let losses = self.beside(before).filter_map(|(path, [now, then])| {
            let (had, has, unit) = now.loss_since(then).filter(|_| counts(now))?;
            Some(format!("{} has shrunk from {had} {unit} to {has}", shown(path)))
        });
        losses.collect()
    }
}
