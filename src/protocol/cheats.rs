//! Parties that cheat, and checks that are switched off, for the tests of the protocols.

use std::cell::{Cell, RefCell};

use subtle::Choice;

use super::check::Check;
use super::flight::Field::{self, Corrections};
use super::flight::{Layout, Outgoing};
use super::hashes::Role;
use super::ot::GROUPS;
use super::pair::{Case, Refused};
use super::{Abort, Protocol};
use crate::crypto::{Block, TILE_BLOCKS};

/// How a party cheats.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Cheat {
    /// Flips the first bit of a field as it leaves.
    Flip(Field),
    /// Fills a field with one byte as it leaves.
    Fill(Field, u8),
    /// Corrupts a field before hashing it, so that the rest of the flight agrees with it.
    Commit(Field),
    /// Corrupts and commits to this block of every group's correction.
    CommitCorrection(usize),
    WrongLowBit,
}

thread_local! {
    static CHEAT: Cell<Option<(Role, Cheat)>> = const { Cell::new(None) };
    static TAKEN_OUT: Cell<&'static [Check]> = const { Cell::new(&[]) };
    pub(super) static ZERO_CHALLENGES: Cell<u64> = const { Cell::new(0) };
    /// Who hashed under which label, and for whose side.
    pub(super) static HASHED: RefCell<Vec<(Role, String, Role)>> = const { RefCell::new(Vec::new()) };
}

pub(super) fn note_hash(role: Role, label: &str, owner: Role) {
    HASHED.with_borrow_mut(|hashed| hashed.push((role, label.to_owned(), owner)));
}

/// No transcript is known whose challenge is zero.
pub(super) fn zero_if_asked(challenge: Block, attempt: u64) -> Block {
    if attempt < ZERO_CHALLENGES.get() { Block::ZERO } else { challenge }
}

pub(super) fn is_taken_out(check: Check) -> Choice {
    Choice::from(u8::from(TAKEN_OUT.get().contains(&check)))
}

pub(super) fn flips_low_bit(role: Role) -> bool {
    CHEAT.get() == Some((role, Cheat::WrongLowBit))
}

pub(super) fn deviate(role: Role, flight: &mut Outgoing, written: &[Field]) {
    match CHEAT.get().filter(|(cheater, _)| *cheater == role) {
        // A change in every group cannot be missed, whatever Δ is.
        Some((_, Cheat::Commit(field))) if written.contains(&field) => {
            flight[field].iter_mut().step_by(16).for_each(|byte| *byte ^= 1);
        }
        Some((_, Cheat::CommitCorrection(block))) if written.contains(&Corrections) => {
            let mut tiles =
                flight[Corrections].chunks_mut((GROUPS - 1) * TILE_BLOCKS * Block::BYTES);
            let tile = tiles.nth(block / TILE_BLOCKS).unwrap();
            for column in tile.chunks_mut(tile.len() / (GROUPS - 1)) {
                column[block % TILE_BLOCKS * Block::BYTES + 15] ^= 0x80;
            }
        }
        _ => {}
    }
}

/// The number of a flight such as "B4" among all messages.
pub(super) fn number(flight: &str) -> usize {
    2 * flight[1..].parse::<usize>().unwrap() - usize::from(flight.starts_with('B'))
}

pub(super) fn caught(flight: &str, check: Check) -> Result<Vec<bool>, Refused> {
    Err(Refused { message: number(flight), abort: Abort::Check(check) })
}

/// Runs a session in which the sender of `flight` cheats, without the checks `taken_out`.
pub(super) fn run(
    (protocol, case): (Protocol, &Case),
    layout: impl Fn(usize) -> Layout,
    flight: &str,
    cheat: Cheat,
    taken_out: &'static [Check],
) -> Result<Vec<bool>, Refused> {
    let target = number(flight);
    CHEAT.set(Some(([Role::Contributor, Role::Evaluator][target % 2], cheat)));
    TAKEN_OUT.set(taken_out);
    let result = case.run(protocol, 1, |number, message| match cheat {
        Cheat::Flip(field) if number == target => message[layout(number).range(field).start] ^= 1,
        Cheat::Fill(field, byte) if number == target => {
            message[layout(number).range(field)].fill(byte)
        }
        _ => {}
    });
    CHEAT.set(None);
    TAKEN_OUT.set(&[]);
    result
}
