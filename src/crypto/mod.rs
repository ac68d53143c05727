//! Symmetric building blocks. Each has a portable form; `vector` holds faster twins.

mod aes;
mod block;
mod buffer;
pub(crate) mod chacha;
mod column_hash;
mod digest;
pub(crate) mod group;
mod lanes;
pub(crate) mod oprf;
pub(crate) mod product;
mod random;
pub(crate) mod secrecy;
pub(crate) mod spares;
mod tile;
mod transpose;
pub(crate) mod vector;
mod wiped_box;

pub(crate) use self::aes::{GateHash, Prg};
pub(crate) use block::{Bit, Block, Delta, pack_bits};
pub(crate) use buffer::{Buffer, footprint};
pub(crate) use column_hash::ColumnHash;
pub(crate) use digest::{BlockHasher, Digest, Domain};
#[cfg(test)]
pub(crate) use lanes::WIDEST;
pub(crate) use lanes::{LaneWork, Lanes};
pub(crate) use random::Randomness;
pub(crate) use tile::{COLUMNS, Column, TILE_BLOCKS, TILE_ROWS};
pub(crate) use transpose::transpose;
pub(crate) use wiped_box::WipedBox;
