//! One table's file: its blocks, its hint, and a record that only the sealing key opens.
//!
//! Each collection has one file, which a new version replaces as a whole. Nothing in it is believed
//! before it has been checked, and a file that fails is simply made anew. So a release that changes
//! this format need only change [`FORMAT`].

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::path::Path;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::key::SealingKey;
use crate::sealed::{Description, Label, Part, Secret, Table};
use crate::support::hex::Hex;

const FORMAT: u32 = 1;

pub(super) const EXTENSION: &str = "table";
/// That of a file which is still being written, or whose writer was killed.
pub(super) const UNFINISHED: &str = "unfinished";

/// It is padded to this, so that a file's size says nothing of its rows.
const RECORD_BYTES: usize = 16 << 10;
const TAG_BYTES: usize = 32;

/// What a table was made from.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Provenance {
    /// A keyed hash of the unread source. If that is the same, it need not be parsed again.
    pub(super) source: Hex<32>,
    /// The same of the rows.
    pub(super) content: Hex<32>,
    pub(super) rows: usize,
    pub(super) notes: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct Record {
    format: u32,
    description: Description,
    secret: [u8; 32],
    provenance: Provenance,
}

/// The file of one collection.
pub(super) struct TableFile<'a> {
    pub(super) key: &'a SealingKey,
    pub(super) label: Label<'a>,
}

impl TableFile<'_> {
    /// It shows nothing of the label, in which a handler's name may be a password.
    pub(super) fn name(&self) -> String {
        let hash = self.label.hasher(self.key, "name of a file").finalize();
        format!("{}.{EXTENSION}", &hash.to_hex()[..32])
    }

    /// `None` unless all of the file is right.
    pub(super) fn read(&self, file: &File) -> Option<(Table, Provenance)> {
        let geometry = self.label.geometry;
        let [table_len, hint_len] = Part::ALL.map(|part| part.len(geometry));
        if file.metadata().ok()?.len() != table_len + hint_len + (RECORD_BYTES + TAG_BYTES) as u64 {
            return None;
        }
        let mut rest = map(file).ok()?;
        let (blocks, hint) = (rest.split_to(table_len as usize), rest.split_to(hint_len as usize));
        let (tag, record) = rest.split_first_chunk::<TAG_BYTES>()?;
        let mut record = Zeroizing::new(record.to_vec());
        self.apply_keystream(tag, &mut record);
        // The comparison of a `Hash` takes constant time.
        (self.tag(&record) == *tag).then_some(())?;

        let Record { format, description, secret, provenance } =
            serde_json::from_slice(&record).ok()?;
        let secret = Secret::from_bytes(&description, &Zeroizing::new(secret));
        let table = Table { description, secret, blocks, hint };
        let is_whole = |part| table.description.describes(part, table.part(part));
        let is_right = format == FORMAT && table.description.fits(geometry);
        (is_right && Part::ALL.into_iter().all(is_whole)).then_some((table, provenance))
    }

    pub(super) fn write(
        &self,
        mut file: &File,
        table: &Table,
        provenance: Provenance,
    ) -> io::Result<()> {
        let (description, secret) = (table.description.clone(), *table.secret.to_bytes());
        let mut record = Record { format: FORMAT, description, secret, provenance };
        let mut padded = Zeroizing::new(vec![b' '; RECORD_BYTES]);
        while serde_json::to_writer(&mut padded[..], &record).is_err() {
            record.provenance.notes.pop().expect("the other fields fit");
            padded.fill(b' ');
        }
        let tag = *self.tag(&padded).as_bytes();
        self.apply_keystream(&tag, &mut padded);
        [&table.blocks[..], &table.hint, &tag, &padded]
            .into_iter()
            .try_for_each(|part| file.write_all(part))
    }

    fn tag(&self, record: &[u8]) -> blake3::Hash {
        self.label.hasher(self.key, "tag of a record").update(record).finalize()
    }

    /// The tag is the nonce, as in SIV. So replicas write the same bytes.
    fn apply_keystream(&self, tag: &[u8; TAG_BYTES], record: &mut [u8]) {
        let mut stream = Zeroizing::new(vec![0; record.len()]);
        let mut hasher = self.label.hasher(self.key, "keystream of a record");
        Zeroizing::new(hasher.update(tag).finalize_xof()).fill(&mut stream);
        record.iter_mut().zip(&*stream).for_each(|(byte, pad)| *byte ^= pad);
    }
}

#[expect(unsafe_code)]
fn map(file: &File) -> io::Result<Bytes> {
    // SAFETY: no server changes a table's file, which only its owner may write. A new version is a
    // new file, and removing or replacing the name leaves this one as it is.
    unsafe { memmap2::Mmap::map(file) }.map(Bytes::from_owner)
}

/// Afterwards `path` is a private file, whole and on the disk, or else it is as it was.
pub(super) fn write_atomically(
    path: &Path,
    fill: impl FnOnce(&File) -> io::Result<()>,
) -> io::Result<File> {
    let unfinished = path.with_extension(format!("{}.{UNFINISHED}", uuid::Uuid::new_v4().simple()));
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let file = options.read(true).write(true).create_new(true).open(&unfinished)?;
    let written = fill(&file).and_then(|()| file.sync_all());
    written.and_then(|()| std::fs::rename(&unfinished, path)).inspect_err(|_| {
        let _ = std::fs::remove_file(&unfinished);
    })?;
    // Not every system can sync a folder. A name that is lost only costs sealing again.
    let _ = File::open(path.with_file_name(".")).and_then(|folder| folder.sync_all());
    Ok(file)
}
