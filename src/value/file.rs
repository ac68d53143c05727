//! A file that is opened at once, and read when its type is known.

use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::fault::{self, Fault};
use super::stream::Sizes;
use super::unpack::{self, Unpacked};

/// A file, or in a test its bytes.
pub(super) trait Handle: Read + Seek + Send {}

impl<T: Read + Seek + Send> Handle for T {}

pub(super) struct OpenFile {
    /// It only suggests a format, since another file may have this name by now.
    pub(super) name: PathBuf,
    pub(super) sizes: Sizes,
    handle: Arc<Mutex<Box<dyn Handle>>>,
    whole: OnceLock<Result<Unpacked, String>>,
}

impl OpenFile {
    pub(super) fn new(name: &Path, handle: impl Handle + 'static, sizes: Sizes) -> Self {
        Self {
            name: name.into(),
            sizes,
            handle: Arc::new(Mutex::new(Box::new(handle))),
            whole: OnceLock::new(),
        }
    }

    /// The same file, to be streamed with a head and pieces of at most these sizes.
    pub(super) fn within(&self, Sizes { head, piece }: Sizes) -> Self {
        Self {
            name: self.name.clone(),
            sizes: Sizes { head: head.min(self.sizes.head), piece: piece.min(self.sizes.piece) },
            handle: self.handle.clone(),
            whole: OnceLock::new(),
        }
    }

    /// From the start. Any number of them can be in use at once.
    pub(super) fn reader(&self) -> Reader<'_> {
        Reader { handle: &self.handle, position: 0 }
    }

    /// All its text as it is now, within the limits of any file.
    pub(super) fn unpack(&self) -> io::Result<Unpacked> {
        unpack::open(&self.name, self.reader())
    }

    /// The same, as it was when this was first called.
    pub(super) fn whole(&self) -> fault::Read<&Unpacked> {
        let read = || self.unpack().map_err(|error| error.to_string());
        self.whole.get_or_init(read).as_ref().map_err(Fault::new)
    }
}

pub(super) struct Reader<'a> {
    handle: &'a Mutex<Box<dyn Handle>>,
    position: u64,
}

impl Reader<'_> {
    fn with<T>(&self, act: impl FnOnce(&mut dyn Handle) -> io::Result<T>) -> io::Result<T> {
        let mut file = self.handle.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.position))?;
        act(&mut **file)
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
