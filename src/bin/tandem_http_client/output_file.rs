//! The file that `--output` names, which a later run can go on with.
//!
//! It has one line for each row, in order, and so shows by itself how far a run has come. The *resume
//! file* beside it says which run that is, and keeps results that wait for an earlier row.

use std::collections::BTreeMap;
use std::fs::{File, OpenOptions, TryLockError};
use std::io::{self, BufRead, BufReader, ErrorKind, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tandem_http_server::client::batch::Batch;
use tandem_http_server::text::printable;

use crate::Failure;

const VERSION: u32 = 1;

/// Each line is written at once, which is enough if the process is killed. If the machine fails,
/// the lines of this long can be lost.
const SYNC_INTERVAL: Duration = Duration::from_secs(1);

/// What has to be the same in two runs, besides the finished rows, for their results to belong in one file.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub(crate) format: String,
    /// Its URL, which the file's owner can edit if the server moves.
    pub(crate) server: String,
    /// These two are hashes.
    pub(crate) function: String,
    pub(crate) settings: String,
}

/// How the file's lines look.
pub(crate) struct Lines<'a> {
    /// With its line feed, or else empty.
    pub(crate) header: &'a str,
    /// What the line of a row starts with.
    pub(crate) start_of: &'a dyn Fn(u64) -> String,
}

/// The content of the resume file, as JSON.
#[derive(Serialize, Deserialize)]
struct Resume {
    version: u32,
    identity: Identity,
    /// The output has no result beyond this row. During a run it is the last row, since a crash
    /// would not record how far the run has come.
    last_row: u64,
    /// The hash of the rows up to that one, and of those in `ahead`. Any other row may change.
    rows_hash: String,
    /// The length and the hash of the output when this was saved.
    bytes: u64,
    hash: String,
    /// Lines that have been paid for and cannot be written yet, by their rows.
    ahead: BTreeMap<u64, String>,
    /// A run has begun, and has not come to a clean stop.
    is_running: bool,
}

impl Resume {
    fn new(identity: Identity) -> Self {
        Self {
            version: VERSION,
            identity,
            last_row: 0,
            rows_hash: String::new(),
            bytes: 0,
            hash: String::new(),
            ahead: BTreeMap::new(),
            is_running: false,
        }
    }

    fn hash_rows(&self, batch: &Batch) -> String {
        hex::encode(batch.digest(|row| row <= self.last_row || self.ahead.contains_key(&row)))
    }
}

pub(crate) struct OutputFile {
    /// It is locked for as long as it is open.
    file: File,
    path: PathBuf,
    resume: Resume,
    /// The rows, the bytes and the hash of the file's whole lines.
    rows: u64,
    bytes: u64,
    hasher: blake3::Hasher,
    synced: Instant,
    /// A write has failed, so the file may end within a line.
    is_broken: bool,
    /// The run before this one has ended without a clean stop.
    pub(crate) follows_a_crash: bool,
}

fn private() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Why a file cannot be used.
enum Unusable {
    Io(io::Error),
    Locked,
    /// What it is or holds instead.
    Foreign(String),
}

impl From<io::Error> for Unusable {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

fn read_resume(output: &Path) -> Result<Option<Resume>, Unusable> {
    let path = with_suffix(output, ".resume");
    let bytes = match std::fs::read(&path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        bytes => bytes?,
    };
    let resume = serde_json::from_slice(&bytes).ok();
    let unknown = || format!("has {} beside it, which this version cannot read", path.display());
    let resume = resume.filter(|resume: &Resume| resume.version == VERSION);
    resume.map(Some).ok_or_else(|| Unusable::Foreign(unknown()))
}

fn difference(resume: &Resume, new: &Identity, batch: &Batch) -> Option<String> {
    let old = &resume.identity;
    let what = if old.function != new.function {
        "of another function or program"
    } else if resume.rows_hash != resume.hash_rows(batch) {
        if resume.is_running {
            "for other rows. After a crash, no row can change until a run with the old rows has \
             stopped cleanly, as on Ctrl-C. A new file is charged for every row again"
        } else {
            "for other rows: a finished row has been changed, moved or removed. Put it back, and \
             add any correction as a last row. A new file is charged for every row again"
        }
    } else if old.settings != new.settings {
        "for another --metadata, --const, --compiler, --protocol, --pin or --server-learns"
    } else if old.format != new.format {
        "in another format"
    } else if old.server != new.server {
        return Some(format!(
            "has results from {}. Check --url, or if that server has moved, put {} as `server` in \
             the `.resume` file",
            printable(&old.server, 200),
            new.server
        ));
    } else {
        return None;
    };
    Some(format!("has results {what}"))
}

impl OutputFile {
    /// Makes the file, or else finds out how far it has come. One that it refuses is left as it is.
    pub(crate) fn open(
        path: &Path,
        identity: Identity,
        batch: &Batch,
        lines: &Lines<'_>,
    ) -> Result<Self, Failure> {
        Self::try_open(path, identity, batch, lines).map_err(|cause| {
            let path = path.display();
            let message = match cause {
                Unusable::Io(error) => format!("cannot write {path}: {error}"),
                Unusable::Locked => {
                    format!("{path} is being written by another run; wait for that one to end")
                }
                Unusable::Foreign(what) => {
                    format!("{path} {what}; to start anew, name another file for --output")
                }
            };
            Failure::mistake("InvalidFile", message)
        })
    }

    fn try_open(
        path: &Path,
        identity: Identity,
        batch: &Batch,
        lines: &Lines<'_>,
    ) -> Result<Self, Unusable> {
        let before = path.metadata().ok();
        if before.as_ref().is_some_and(|before| !before.is_file()) {
            return Err(Unusable::Foreign("is no regular file".into()));
        }
        let file = private().read(true).append(true).create(true).open(path)?;
        // Some network file systems have no locks, and that is no reason to refuse.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Unusable::Locked);
        }
        let length = file.metadata()?.len();
        let is_empty = length == 0;
        // A run that was refused at its first row must not keep out the corrected one.
        let has_no_row = is_empty
            || length == lines.header.len() as u64
                && io::read_to_string(&file).is_ok_and(|text| text == lines.header);
        (&file).rewind()?;
        let resume = match read_resume(path)? {
            Some(old) if before.is_some() => match difference(&old, &identity, batch) {
                None => old,
                Some(_) if has_no_row && old.ahead.is_empty() => Resume::new(identity),
                Some(what) => return Err(Unusable::Foreign(what)),
            },
            _ if is_empty => Resume::new(identity),
            _ => {
                return Err(Unusable::Foreign(
                    "exists, and has no `.resume` file beside it".into(),
                ));
            }
        };
        #[cfg(unix)]
        if is_empty && before.is_some() {
            file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
        }
        let mut output = Self {
            file,
            path: path.to_owned(),
            follows_a_crash: resume.is_running,
            resume,
            rows: 0,
            bytes: 0,
            hasher: blake3::Hasher::new(),
            synced: Instant::now(),
            is_broken: false,
        };
        output.scan(lines)?;
        output.file.set_len(output.bytes)?;
        output.resume.ahead = output.resume.ahead.split_off(&(output.rows + 1));
        output.save(batch, true)?;
        if output.bytes == 0 {
            output.append(lines.header)?;
        }
        output.write_due()?;
        Ok(output)
    }

    /// Counts the whole lines, each of which has to be the next row's.
    fn scan(&mut self, lines: &Lines<'_>) -> Result<(), Unusable> {
        let changed = || Unusable::Foreign("has been changed since it was written".into());
        let (mut reader, mut line) = (BufReader::new(&self.file), Vec::new());
        loop {
            line.clear();
            reader.read_until(b'\n', &mut line)?;
            let is_header = self.bytes == 0 && !lines.header.is_empty();
            let start =
                if is_header { lines.header.to_owned() } else { (lines.start_of)(self.rows + 1) };
            if !line.ends_with(b"\n") {
                // A machine that fails can leave zeros in place of the last bytes.
                let torn = line.split(|byte| *byte == 0).next().unwrap_or_default();
                let is_own = torn.iter().zip(start.as_bytes()).all(|(found, due)| found == due);
                return if is_own { Ok(()) } else { Err(changed()) };
            }
            let was_before_end = self.bytes < self.resume.bytes;
            self.rows += u64::from(!is_header);
            self.bytes += line.len() as u64;
            self.hasher.update(&line);
            let differs = was_before_end
                && self.bytes >= self.resume.bytes
                && self.hasher.finalize().to_hex().as_str() != self.resume.hash;
            if differs || !line.starts_with(start.as_bytes()) || self.rows > self.resume.last_row {
                return Err(changed());
            }
        }
    }

    /// Replaces the resume file in one step, once all that it describes is on the disk.
    fn save(&mut self, batch: &Batch, is_running: bool) -> io::Result<()> {
        self.file.sync_data()?;
        self.resume.is_running = is_running;
        self.resume.last_row = if is_running { batch.count() } else { self.rows };
        self.resume.rows_hash = self.resume.hash_rows(batch);
        self.resume.bytes = self.bytes;
        self.resume.hash = self.hasher.finalize().to_string();
        let [path, draft] = [".resume", ".resume.new"].map(|end| with_suffix(&self.path, end));
        let _ = std::fs::remove_file(&draft);
        let mut file = private().write(true).create_new(true).open(&draft)?;
        file.write_all(&serde_json::to_vec(&self.resume)?)?;
        file.sync_data()?;
        std::fs::rename(draft, &path)?;
        // The old one must not come back beside newer results. Not every system can sync a folder.
        let _ = File::open(path.with_file_name(".")).and_then(|folder| folder.sync_all());
        Ok(())
    }

    fn append(&mut self, line: &str) -> io::Result<()> {
        self.file.write_all(line.as_bytes()).inspect_err(|_| self.is_broken = true)?;
        self.bytes += line.len() as u64;
        self.hasher.update(line.as_bytes());
        Ok(())
    }

    fn write_due(&mut self) -> io::Result<()> {
        while !self.is_broken
            && let Some(line) = self.resume.ahead.get(&(self.rows + 1)).cloned()
        {
            self.append(&line)?;
            self.rows += 1;
            self.resume.ahead.remove(&self.rows);
        }
        if self.synced.elapsed() >= SYNC_INTERVAL {
            self.file.sync_data()?;
            self.synced = Instant::now();
        }
        Ok(())
    }

    /// The number of rows that have their results, in the file or waiting.
    pub(crate) fn done(&self) -> u64 {
        self.rows + self.resume.ahead.len() as u64
    }

    /// Tells whether a row has no result as of now.
    pub(crate) fn missing(&self) -> impl Fn(u64) -> bool + use<> {
        let (written, ahead) = (self.rows, Vec::from_iter(self.resume.ahead.keys().copied()));
        move |row| row > written && !ahead.contains(&row)
    }

    /// The line is written as soon as those of all earlier rows are.
    pub(crate) fn add(&mut self, row: u64, line: String) -> io::Result<()> {
        self.resume.ahead.insert(row, line);
        self.write_due().map_err(|error| self.explain(&error))
    }

    pub(crate) fn close(mut self, batch: &Batch) -> io::Result<()> {
        self.save(batch, false).map_err(|error| self.explain(&error))
    }

    fn explain(&self, error: &io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("cannot write {}: {error}", self.path.display()))
    }
}
