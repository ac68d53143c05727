//! Sessions whose columns span several tiles.

use std::collections::HashSet;

use super::{Cheat, caught, cheat_in, layout, number};
use crate::crypto::{Block, Randomness, TILE_BLOCKS, WIDEST};
use crate::protocol::Protocol::Krrw18;
use crate::protocol::check::Check;
use crate::protocol::flight::Field::{BucketBits, Corrections};
use crate::protocol::flight::{Incoming, Outgoing};
use crate::protocol::hashes::Role;
use crate::protocol::krrw18::bits::{self, FreshBits};
use crate::protocol::krrw18::context::{Context, Opening, Sizes};
use crate::protocol::krrw18::evaluator::TRIPLES_WORTH_A_THREAD;
use crate::protocol::krrw18::share::Rows;
use crate::protocol::ot::base as base_ot;
use crate::protocol::ot::columns::Hashed;
use crate::protocol::pair::{Case, PREPARES};

/// Five whole tiles and a part of one, with buckets of four.
fn case() -> Case {
    let case = Case::random(12, [5, 6], 3_201);
    let sizes = Sizes::of(&case.circuit, case.output_wires().as_ref());
    assert_eq!((sizes.height().blocks(), sizes.bucket), (5 * TILE_BLOCKS + 7, 4));
    case
}

/// Both parties, once they have each other's bits.
fn authenticated_bits(case: &Case) -> [(Context, Rows); 2] {
    let [a, b] = [Role::Contributor, Role::Evaluator].map(|role| {
        let input = case.inputs[role as usize].clone().into();
        Opening::new(role, case.circuit.clone(), None, input, Randomness::seeded(role as u64))
    });
    let (a_nonce, b_nonce) = (a.nonce, b.nonce);
    let (mut a, mut b) = (a.meet(&b_nonce), b.meet(&a_nonce));

    let (mut b1, mut a1, b2) = (b.outgoing(1), a.outgoing(1), b.outgoing(2));
    let b_receiver = base_ot::Receiver::start(&b.hashes, &b.delta, &mut b.random, &mut b1);
    let a_receiver = base_ot::Receiver::start(&a.hashes, &a.delta, &mut a.random, &mut a1);
    let b1 = b1.finish();
    let b1 = a.incoming(1, &b1).unwrap();
    let own_bits = |context: &mut Context, request: &Incoming<'_>, mut flight: Outgoing| {
        let sender = base_ot::Sender::new(&mut context.random);
        let (keys, _) = sender.send(&context.hashes, request, &mut flight).unwrap();
        (FreshBits::new(context, &mut flight).prove(context, keys, &mut flight), flight.finish())
    };
    let rows = |context: &Context, own_bits, receiver: base_ot::Receiver, flight: &Incoming<'_>| {
        let keys = receiver.finish(&context.hashes, &context.delta, flight).unwrap();
        bits::verify(context, own_bits, (&keys, Hashed::new(&context.hashes, flight)), true, |_| {})
            .unwrap()
    };
    let (a_bits, a1) = own_bits(&mut a, &b1, a1);
    let a1 = b.incoming(1, &a1).unwrap();
    let (b_bits, b2) = own_bits(&mut b, &a1, b2);
    let a_rows = rows(&a, a_bits, a_receiver, &a.incoming(2, &b2).unwrap());
    let b_rows = rows(&b, b_bits, b_receiver, &a1);
    [(a, a_rows), (b, b_rows)]
}

#[test]
fn every_row_is_a_correlated_ot() {
    let [(a, a_rows), (b, b_rows)] = authenticated_bits(&case());
    let (rows, mut ones) = (a.sizes.height().blocks() * 128, 0);
    assert!(rows >= a.sizes.and_row(a.sizes.ands) + 128, "a whole block is left to mask the check");
    for row in 0..rows {
        let (of_a, of_b) = (a_rows.view().get(row), b_rows.view().get(row));
        assert_eq!(of_a.mac, of_b.key ^ (b.delta.block() & of_a.bit), "row {row}");
        assert_eq!(of_b.mac, of_a.key ^ (a.delta.block() & of_b.bit), "row {row}");
        assert_ne!(of_a.mac, Block::ZERO);
        ones += usize::from(of_a.bit.to_u8() + of_b.bit.to_u8());
    }
    assert!(ones.abs_diff(rows) < rows / 20, "{ones} of {} bits are set", 2 * rows);
    assert_eq!([a.delta.block().0[0] & 1, b.delta.block().0[0] & 1], [1, 0]);
}

#[test]
fn no_two_rows_are_equal() {
    let mut seen = HashSet::new();
    for (context, rows) in authenticated_bits(&case()) {
        let count = context.sizes.height().blocks() * 128;
        // A key is the peer's MAC where the bit is 0, so the MACs stand for both.
        for (row, share) in rows.shares[..count].iter().enumerate() {
            assert!(seen.insert(share.mac.0), "row {row} repeats another");
        }
        let blocks: HashSet<&[u8]> =
            bytemuck::cast_slice(&rows.bits[..count]).chunks(128).collect();
        assert_eq!(blocks.len(), context.sizes.height().blocks(), "a block of bits repeats");
    }
}

#[test]
fn no_block_of_the_corrections_repeats() {
    let case = case();
    let transcript = case.transcript(Krrw18, 1);
    let blocks = ["A1", "B2"].map(number).into_iter().flat_map(|number| {
        transcript[number][layout(&case, number).range(Corrections)].chunks(Block::BYTES)
    });
    assert_eq!(blocks.clone().collect::<HashSet<_>>().len(), blocks.count());
}

#[test]
fn a_wrong_correction_is_caught_in_every_tile_and_in_the_masking_block() {
    let case = case();
    let masking_block =
        Sizes::of(&case.circuit, case.output_wires().as_ref()).height().blocks() - 1;
    let edges = (0..5).flat_map(|tile| [tile * TILE_BLOCKS, (tile + 1) * TILE_BLOCKS - 1]);
    for block in edges.chain([masking_block - 1, masking_block]) {
        for flight in ["A1", "B2"] {
            let run =
                |taken_out| cheat_in(&case, flight, Cheat::CommitCorrection(block), taken_out);
            assert_eq!(run(&[]), caught(flight, Check::Columns), "block {block}");
            let unchecked = run(&[Check::Columns]);
            assert!(unchecked.err().is_none_or(|refused| refused.message > number(flight)));
        }
    }
}

#[test]
fn neither_working_ahead_nor_the_width_of_aes_changes_a_byte() {
    let (case, usual) = (case(), case().transcript(Krrw18, 1));
    for (prepares, widest) in [(true, 0), (true, 128), (false, 256)] {
        PREPARES.set(prepares);
        WIDEST.set(widest);
        assert!(case.transcript(Krrw18, 1) == usual, "{widest} bits");
    }
}

#[test]
fn an_evaluator_on_two_threads_gets_the_result_and_catches_cheats() {
    let case = Case::random(13, [5, 6], 8_300);
    assert!(Sizes::of(&case.circuit, None).triples > TRIPLES_WORTH_A_THREAD);
    // These are the bytes of an evaluator on one thread.
    assert_eq!(
        blake3::hash(&case.transcript(Krrw18, 1).concat()).to_hex().as_str(),
        "fcf16bd84d11d1ec6ce328b9561e5cedf965a0fb234c791736a025f24355beb5"
    );
    for (flight, cheat, check) in [
        ("A1", Cheat::CommitCorrection(700), Check::Columns),
        ("A3", Cheat::Flip(BucketBits), Check::BucketOpening),
    ] {
        assert_eq!(cheat_in(&case, flight, cheat, &[]), caught(flight, check));
    }
}

#[test]
fn the_bytes_of_a_seeded_session_do_not_drift() {
    // Other clients are written against these bytes: a change here is a new protocol version.
    let digest = blake3::hash(&case().transcript(Krrw18, 1).concat());
    assert_eq!(
        digest.to_hex().as_str(),
        "bc50810ab64604e272609d486a758e23b7a2100a298b33c3ee0ef9a58ba9a67e"
    );
}
