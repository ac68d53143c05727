//! From a file's bytes to its text, a little at a time.

use std::io::{self, BufReader, Read};

use flate2::bufread::MultiGzDecoder;
use zeroize::Zeroizing;

use crate::support::foreign;
use crate::support::text::{self, Encoding};
use crate::value::file::OpenFile;
use crate::value::unpack;

/// A file's bytes, or those that it unpacks to.
struct Bytes<'a> {
    reader: Box<dyn Read + Send + 'a>,
    is_gzip: bool,
}

impl<'a> Bytes<'a> {
    fn of(file: &'a OpenFile) -> io::Result<Self> {
        let is_gzip = unpack::magic(&mut file.reader())?.starts_with(unpack::GZIP);
        let reader: Box<dyn Read + Send> = if is_gzip {
            Box::new(MultiGzDecoder::new(BufReader::with_capacity(1 << 16, file.reader())))
        } else {
            Box::new(file.reader())
        };
        Ok(Self { reader, is_gzip })
    }

    fn fill(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = unpack::fill(&mut self.reader, buffer);
        read.map_err(|error| if self.is_gzip { unpack::damaged_gzip() } else { error })
    }
}

/// What is wrong with a gzip file, if it is one. It looks no further than a whole file is read.
pub(super) fn damage(file: &OpenFile) -> Option<io::Error> {
    let bytes = Bytes::of(file).ok().filter(|bytes| bytes.is_gzip)?;
    unpack::count(bytes.reader, unpack::MAX_UNPACKED).is_err().then(unpack::damaged_gzip)
}

pub(super) struct Decoder<'a> {
    bytes: Bytes<'a>,
    encoding: Encoding,
    buffer: Zeroizing<Box<[u8]>>,
    /// The bytes at the buffer's start that are a part of the next character.
    held: usize,
    is_at_end: bool,
}

impl<'a> Decoder<'a> {
    pub(super) fn new(file: &'a OpenFile) -> io::Result<Self> {
        let mut start = Zeroizing::new([0; foreign::HEAD]);
        let len = Bytes::of(file)?.fill(&mut *start)?;
        Ok(Self {
            bytes: Bytes::of(file)?,
            encoding: Encoding::of(&start[..len])?,
            buffer: Zeroizing::new(vec![0; file.sizes.piece].into()),
            held: 0,
            is_at_end: false,
        })
    }

    pub(super) fn is_at_end(&self) -> bool {
        self.is_at_end
    }

    /// Adds to `text`, whose end is in that `line`.
    pub(super) fn read(&mut self, text: &mut Zeroizing<String>, line: usize) -> io::Result<()> {
        let len = self.held + self.bytes.fill(&mut self.buffer[self.held..])?;
        self.is_at_end = len < self.buffer.len();
        // Two bytes of UTF-16 become at most three.
        text::reserve(text, len + len / 2);
        let used = self.encoding.decode(&self.buffer[..len], self.is_at_end, line, text)?;
        self.buffer.copy_within(used..len, 0);
        self.held = len - used;
        Ok(())
    }

    pub(super) fn note_on_ending(&self, ending: &str) -> Option<String> {
        let Encoding::Utf16 { is_big_endian } = self.encoding else { return None };
        let to_bytes = if is_big_endian { u16::to_be_bytes } else { u16::to_le_bytes };
        let mut bytes = Zeroizing::new(Vec::with_capacity(2 * ending.len()));
        bytes.extend(ending.encode_utf16().flat_map(to_bytes));
        unpack::note_ascii_after_utf16(&bytes)
    }
}
