//! Sealed tables, and the probes that look a key up in one.
//!
//! A probe is needed and valid on every run, even if its key is invalid. It takes the key's low 64 bits
//! as they are on the wires, and assumes nothing of their bounds.

use super::graph::{Graph, Op, Word};
use crate::compiler::native::number::{Bounds, Format};
use crate::sealed::Geometry;

/// The AND gates of AES on one block, and about those that a probe needs beside its blocks.
const COST_OF_BLOCK: usize = 5120;
const COST_OF_KEY: usize = 800;

impl Graph<'_> {
    pub(crate) fn add_table(&mut self, geometry: Geometry) -> Word {
        self.tables.push(geometry);
        self.leaf(Op::Table(self.tables.len() as u32 - 1), Bounds::BIT)
    }

    /// The index of a word that [`Graph::add_table`] gave, and the table's sizes.
    pub(crate) fn table(&self, table: Word) -> (usize, Geometry) {
        let Some(Op::Table(index)) = self.op(table) else { unreachable!("only tables are probed") };
        (index as usize, self.tables[index as usize])
    }

    /// All narrowings of one key share a probe.
    pub(crate) fn probe(&mut self, table: Word, key: Word) -> Word {
        self.make(Op::Probe(table, self.root(key)), Bounds::BIT)
    }

    /// A number among the bits that a probe found.
    pub(crate) fn row(&mut self, probe: Word, first_bit: usize, format: Format) -> Word {
        self.make(Op::Row(probe, first_bit as u32, format), format.bounds())
    }

    /// About the AND gates of a probe of this table.
    pub(crate) fn probe_cost(&self, table: Word) -> usize {
        2 * self.table(table).1.blocks() * COST_OF_BLOCK + COST_OF_KEY
    }
}
