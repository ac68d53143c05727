//! What both parties derive alike: the flights' layouts, the hashes, and rows from columns.

use crate::circuit::Circuit;
use crate::crypto::{Block, Buffer, COLUMNS, Column, TILE_ROWS, transpose};
use crate::protocol::flight::Field::{self, *};
use crate::protocol::flight::{Layout, Length};
use crate::protocol::hashes::{Hashes, Role, session_id};
use crate::protocol::ot::{self, Height};

#[derive(Clone, Copy)]
pub(super) enum Flight {
    A0,
    B1,
    A1,
    /// A1 without its gates, which are never held whole.
    EndsOfA1,
}

impl Flight {
    pub(super) fn layout(self, circuit: &Circuit) -> Layout {
        let fields: &[&[Field]] = match self {
            Self::A0 => &[&[Nonce], ot::REQUEST],
            Self::B1 => &[&[Nonce], ot::RESPONSE, &[MaskedInput]],
            Self::A1 => &[&[OtAnswer, GarbledGates, LabelBits]],
            Self::EndsOfA1 => &[&[OtAnswer, LabelBits]],
        };
        Layout::new(&fields.concat(), |field| match field {
            Nonce => Length::bytes(32),
            MaskedInput => Length::bits(circuit.evaluator_inputs()),
            GarbledGates => Length::bytes(circuit.joint_and_inputs() * Block::BYTES),
            LabelBits => Length::bits(circuit.outputs()),
            _ => ot::length(field, height(circuit)),
        })
    }
}

pub(super) fn height(circuit: &Circuit) -> Height {
    Height::for_bits(circuit.evaluator_inputs())
}

/// The hashes before the evaluator's nonce is known. Only the base OT's first step may use them.
pub(super) fn early_hashes(role: Role, circuit: &Circuit, contributor_nonce: &[u8]) -> Hashes {
    let sid = session_id("tandem_http_server yao version 1 opening", circuit, &[contributor_nonce]);
    Hashes { role, sid, early_sid: sid, is_salted: true }
}

pub(super) fn with_evaluator_nonce(early: Hashes, nonce: &[u8]) -> Hashes {
    let mut hasher = blake3::Hasher::new_derive_key("tandem_http_server yao version 1 session");
    Hashes { sid: hasher.update(&early.early_sid).update(nonce).finalize().into(), ..early }
}

/// One row for each input wire of the evaluator. `fill` gives each tile's columns in turn, and is
/// called for every tile, even one that only masks the consistency check.
pub(super) fn input_rows(
    circuit: &Circuit,
    mut fill: impl FnMut(usize, &mut [Column; COLUMNS]),
) -> Buffer<Block> {
    let mut rows = Buffer::secret(circuit.evaluator_inputs());
    let (mut columns, mut tile) = (Buffer::secret(1), Buffer::secret(1));
    let mut wanted = rows.chunks_mut(TILE_ROWS);
    for index in 0..height(circuit).tiles() {
        fill(index, &mut columns[0]);
        if let Some(wanted) = wanted.next() {
            transpose([&columns[0]; 2], &mut tile[0], &[]);
            wanted.iter_mut().zip(&tile[0]).for_each(|(row, [found, _])| *row = *found);
        }
    }
    rows
}
