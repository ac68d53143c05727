//! A secret for each caller: the rows of one file, by key.

use std::collections::BTreeMap;

use zeroize::Zeroizing;

use super::client_hashes::Mismatch;
use super::inputs;
use super::keys::Keys;
use crate::access::Identity;
use crate::circuit::Input;
use crate::compiler::Party;
use crate::program::{Build, InputLayout};
use crate::support::document::{Checked, ConfigError, Node};
use crate::support::folder::Folder;
use crate::support::text::quoted;
use crate::value::{self, Data, LiteralError, Type};

/// What a client sends when it is given no metadata.
const NO_METADATA: &str = "_";

/// Rows are stored in blocks of a fixed size, since reallocating would leave secrets in freed memory.
const BLOCK_BYTES: usize = 1 << 16;

/// What selects a caller's row.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum By {
    Client,
    Subject,
    Metadata,
}

/// The key `inputs` of a function.
pub(super) struct RowsFile<'a> {
    node: &'a Node,
    pub(super) file_name: &'a str,
    data: Data,
    key: String,
    by: By,
}

pub(super) struct Rows {
    pub(super) by: By,
    keys: Keys,
    /// Only the parameter's bits are stored.
    layout: InputLayout,
    bits_per_row: usize,
    blocks: Vec<Zeroizing<Vec<u8>>>,
}

impl<'a> RowsFile<'a> {
    pub(super) fn open(node: &'a Node, directory: &Folder<'_>) -> Checked<Self> {
        let table = node.table(&["file", "key", "by", "column", "format"])?;
        let kinds = [("client", By::Client), ("subject", By::Subject), ("metadata", By::Metadata)];
        let by = table.required("by")?.choice(&kinds)?;
        let key = inputs::column(table.required("key")?)?;
        let file = table.required("file")?;
        let data = inputs::with_options(inputs::file(file, directory)?, &table)?;
        Ok(Self { node, file_name: file.text()?, data, key, by })
    }

    fn invalid(&self, error: impl std::fmt::Display) -> ConfigError {
        self.node.error(format_args!("in {}: {error}", quoted(self.file_name)))
    }

    /// The largest length that any row needs for each constant. All rows share those, so that the
    /// public constants do not show one row's sizes.
    pub(super) fn lengths(&self, ty: &Type) -> Checked<BTreeMap<String, usize>> {
        let mut largest = BTreeMap::new();
        let measure = |row: value::Row<'_>| {
            for (name, len) in value::lengths(row.value, ty)? {
                let most = largest.entry(name).or_default();
                *most = len.max(*most);
            }
            Ok(())
        };
        value::read_rows(&self.data, &self.key, ty, measure)
            .map_err(|error| self.invalid(error))?;
        Ok(largest)
    }

    /// Encodes each row, and gives the warnings about the file.
    pub(super) fn read(&self, build: &Build) -> Checked<(Rows, Vec<String>)> {
        let ty = build.parameter(Party::Server);
        let mut rows = Rows {
            by: self.by,
            keys: Keys::default(),
            layout: build.layout(Party::Server),
            bits_per_row: ty.bits(),
            blocks: Vec::new(),
        };
        let add = |row: value::Row<'_>| rows.add(row.key, row.line, &value::encode(row.value, ty)?);
        let notes = value::read_rows(&self.data, &self.key, ty, add);
        let notes = notes.map_err(|error| self.invalid(error))?;
        if rows.len() == 0 {
            return Err(self.invalid("there are no rows"));
        }
        let in_file = |note| format!("in {}: {note}", quoted(self.file_name));
        Ok((rows, notes.into_iter().map(in_file).collect()))
    }
}

impl Rows {
    pub(super) fn len(&self) -> usize {
        self.keys.len()
    }

    fn bytes_per_row(&self) -> usize {
        self.bits_per_row.div_ceil(8)
    }

    fn rows_per_block(&self) -> usize {
        (BLOCK_BYTES / self.bytes_per_row().max(1)).max(1)
    }

    fn add(&mut self, key: &str, line: usize, input: &Input) -> Result<(), LiteralError> {
        let row = self.keys.add(key, line).map_err(|earlier| {
            LiteralError::new(format!(
                "line {line} has the same key as line {earlier}; keep one of them"
            ))
        })?;
        let per_block = self.rows_per_block();
        if row.is_multiple_of(per_block) {
            self.blocks.push(Vec::with_capacity(per_block * self.bytes_per_row()).into());
        }
        let pack = |bits: &[bool]| bits.iter().rfold(0, |byte, bit| byte << 1 | u8::from(*bit));
        self.blocks[row / per_block].extend(input.bits().chunks(8).map(pack));
        Ok(())
    }

    pub(super) fn key<'a>(&self, identity: &'a Identity, metadata: &'a str) -> Option<&'a str> {
        match self.by {
            By::Client => identity.name(),
            By::Subject => identity.subject(),
            By::Metadata => Some(metadata),
        }
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|row| self.keys.key(row))
    }

    pub(super) fn row_of(&self, key: &str) -> Option<usize> {
        self.keys.row_of(key)
    }

    /// The caller's row. Keys must match exactly, and unused metadata is refused: otherwise a caller
    /// could reach one row under many names, and get a fresh quota with each.
    pub(super) fn find(&self, identity: &Identity, metadata: &str) -> Result<usize, Mismatch> {
        let refusal = match self.by {
            By::Client => "this function is for clients whose key has a row",
            By::Subject => "this function is for tokens whose subject has a row",
            By::Metadata => "this function has no row for this metadata",
        };
        let row = self.key(identity, metadata).and_then(|key| self.row_of(key));
        let row = row.ok_or(Mismatch::NoRow(refusal))?;
        if self.by != By::Metadata && metadata != NO_METADATA {
            return Err(Mismatch::Metadata(
                "this function chooses its input by who is calling; send no metadata".into(),
            ));
        }
        Ok(row)
    }

    pub(super) fn input(&self, row: usize) -> Input {
        let (block, start) = (row / self.rows_per_block(), row % self.rows_per_block());
        let bytes = &self.blocks[block][start * self.bytes_per_row()..];
        let bits = (0..self.bits_per_row).map(|bit| bytes[bit / 8] >> (bit % 8) & 1 == 1);
        self.layout.embed(Vec::from_iter(bits).into())
    }
}
