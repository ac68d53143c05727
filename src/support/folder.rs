//! The files that a policy reads, and the signs that one of them was only partly written.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::Duration;

use zeroize::Zeroizing;

use super::text::{self, printable};
use super::versions::{Version, Versions};

/// A file that has not changed for this long is taken to be whole.
const QUIET_TIME: Duration = Duration::from_millis(500);

/// An ordinary edit can halve a shorter policy, program or key file.
const FEWEST_LINES: usize = 20;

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
    /// `None` if it is too large to be read once more.
    digest: Option<blake3::Hash>,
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
    /// Each path that was looked at, whether or not a file was there.
    visited: RefCell<Versions>,
}

impl<'a> Folder<'a> {
    pub(crate) fn new(path: &'a Path) -> Self {
        Self { path, files: RefCell::default(), visited: RefCell::default() }
    }

    /// Takes note that the policy depends on what is at `path`.
    pub(crate) fn visit(&self, path: &Path) -> Option<Version> {
        self.visited.borrow_mut().record(path)
    }

    pub(crate) fn text(&self, name: impl AsRef<Path>) -> io::Result<Zeroizing<String>> {
        let path = self.path.join(name);
        let version = self.visit(&path);
        let text = Zeroizing::new(text::read(&path)?);
        if let Some(version) = version {
            let (lines, digest) = (Some(Lines::of(&text)), Some(blake3::hash(text.as_bytes())));
            let file = File { version, lines, digest, is_data: false, rows: None };
            self.files.borrow_mut().0.entry(path).or_insert(file);
        }
        Ok(text)
    }

    /// Gives the path of a data file, for the caller to read at once. It need not be text.
    pub(crate) fn data_file(&self, name: &str) -> PathBuf {
        let path = self.path.join(name);
        if let Some(version) = self.visit(&path) {
            self.files.borrow_mut().0.entry(path.clone()).or_insert_with(|| {
                let text = text::read(&path).ok().map(Zeroizing::new);
                let lines = text.as_ref().map(|text| Lines::of(text));
                let digest =
                    text.map(|text| blake3::hash(text.as_bytes())).or_else(|| hash_file(&path));
                File { version, lines, digest, is_data: true, rows: None }
            });
        }
        path
    }

    /// Like [`Folder::data_file`], for a file that is too large to be read once more.
    pub(crate) fn large_data_file(&self, name: &str) -> PathBuf {
        let path = self.path.join(name);
        if let Some(version) = self.visit(&path) {
            self.files.borrow_mut().0.entry(path.clone()).or_insert_with(|| {
                let lines = Lines::of_end(&path);
                File { version, lines, digest: None, is_data: true, rows: None }
            });
        }
        path
    }

    /// The hash of a file that has been read, unless it is a large one.
    pub(crate) fn digest(&self, name: &str) -> Option<blake3::Hash> {
        self.files.borrow().0.get(&self.path.join(name))?.digest
    }

    pub(crate) fn count_rows(&self, name: &str, rows: usize) {
        self.files.borrow_mut().count_rows(&self.path.join(name), rows);
    }

    pub(crate) fn take_snapshot(&self) -> Snapshot {
        self.files.take()
    }

    pub(crate) fn visited(&self) -> Versions {
        self.visited.borrow().clone()
    }
}

fn hash_file(path: &Path) -> Option<blake3::Hash> {
    let file = std::fs::File::open(path).ok()?;
    Some(Zeroizing::new(blake3::Hasher::new()).update_reader(file).ok()?.finalize())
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

    /// The reasons to think that a file's writer has only paused. A writer's buffer nearly always
    /// ends within a line, and a file that was renamed into place is whole.
    pub(crate) fn pauses_since(&self, before: &Self) -> Vec<String> {
        let is_cut = |now: &File, then: &File| {
            now.version.is_same_file(&then.version)
                && now.lines.is_some_and(|lines| lines.is_open_ended)
                && then.lines.is_some_and(|lines| lines.has_last_end)
        };
        let cut = self.beside(before).filter(|(_, [now, then])| is_cut(now, then));
        cut.map(|(path, _)| format!("{} has lost its last line end", shown(path))).collect()
    }

    fn losses_since(&self, before: &Self, counts: fn(&File) -> bool) -> Vec<String> {
        let losses = self.beside(before).filter_map(|(path, [now, then])| {
            let (had, has, unit) = now.loss_since(then).filter(|_| counts(now))?;
            Some(format!("{} has shrunk from {had} {unit} to {has}", shown(path)))
        });
        losses.collect()
    }
}
