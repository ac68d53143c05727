//! Correlated OT in one direction: one party gets random bits with MACs, and the holder of Δ their
//! keys. It is SoftSpoken (Roy, ePrint 2022/192), on 128 base OTs.

pub(super) mod base;
pub(super) mod columns;
mod shape;
mod trees;

#[cfg(test)]
pub(super) use self::shape::GROUPS;
pub(super) use self::shape::{Height, REQUEST, RESPONSE, length};
