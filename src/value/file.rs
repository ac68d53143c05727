//! A file that is opened at once, and read when its type is known.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock, PoisonError};

use super::fault::{self, Fault};
use super::unpack::{self, Unpacked};

pub(super) struct OpenFile {
    /// It only suggests a format, since another file may have this name by now.
    pub(super) name: PathBuf,
    handle: Mutex<File>,
    whole: OnceLock<io::Result<Unpacked>>,
}

impl OpenFile {
    pub(super) fn new(name: &Path, handle: File) -> Self {
        Self { name: name.into(), handle: handle.into(), whole: OnceLock::new() }
    }

    /// From the start. Any number of them can be in use at once.
    pub(super) fn reader(&self) -> Reader<'_> {
        Reader { handle: &self.handle, position: 0 }
    }

    /// All its text, within the limits of any file. It is read only once.
    pub(super) fn whole(&self) -> fault::Read<&Unpacked> {
        let whole = self.whole.get_or_init(|| unpack::open(&self.name, self.reader()));
        whole.as_ref().map_err(Fault::new)
    }
}

pub(super) struct Reader<'a> {
    handle: &'a Mutex<File>,
    position: u64,
}

impl Reader<'_> {
    fn with<T>(&self, act: impl FnOnce(&mut File) -> io::Result<T>) -> io::Result<T> {
        let mut file = self.handle.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.position))?;
        act(&mut file)
    }
}

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.with(|file| file.read(buffer))?;
        self.position += read as u64;
        Ok(read)
    }
}

impl Seek for Reader<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = match to {
            SeekFrom::Start(position) => position,
            _ => self.with(|file| file.seek(to))?,
        };
        Ok(self.position)
    }
}
