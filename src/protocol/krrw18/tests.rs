use std::cell::Cell;

use proptest::prelude::*;
use subtle::Choice;

use super::context::{Opening, Role, Sizes};
use super::flight::Field::{self, *};
use super::flight::{Layout, Outgoing};
use super::{Check, base_ot, bits};
use crate::crypto::{Block, Randomness};
use crate::protocol::pair::{Case, Refused, edge_cases};
use crate::protocol::{Abort, Protocol::Krrw18};

/// How a party cheats.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Cheat {
    /// Flips the first bit of a field as it leaves.
    Flip(Field),
    /// Fills a field with one byte as it leaves.
    Fill(Field, u8),
    /// Corrupts a field before hashing it, so that the rest of the flight agrees with it.
    Commit(Field),
    /// Corrupts and commits to the last block of the corrections, which is the masking block.
    CommitLastCorrection,
    WrongLowBit,
}

thread_local! {
    static CHEAT: Cell<Option<(Role, Cheat)>> = const { Cell::new(None) };
    static TAKEN_OUT: Cell<&'static [Check]> = const { Cell::new(&[]) };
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
        Some((_, Cheat::CommitLastCorrection)) if written.contains(&Corrections) => {
            let corrections = &mut flight[Corrections];
            let per_group = corrections.len() / 31;
            corrections.chunks_mut(per_group).for_each(|column| column[per_group - 1] ^= 0x80);
        }
        _ => {}
    }
}

/// No list of bits in this circuit's flights fills its last byte.
fn case() -> Case {
    Case::random(11, [5, 6], 323)
}

fn layout(case: &Case, message: usize) -> Layout {
    let sender = [Role::Contributor, Role::Evaluator][message % 2];
    Layout::new(&Sizes::of(&case.circuit), sender, message.div_ceil(2))
}

/// The number of a flight such as "B4" among all messages.
fn number(flight: &str) -> usize {
    2 * flight[1..].parse::<usize>().unwrap() - usize::from(flight.starts_with('B'))
}

#[test]
fn edge_cases_agree_with_plain_evaluation() {
    for case in edge_cases() {
        case.transcript(Krrw18, 1);
    }
}

#[test]
fn random_circuits_agree_with_plain_evaluation() {
    for seed in 0..30 {
        let mut random = Randomness::seeded(seed);
        Case::random(seed, [1 + random.below(200), random.below(200)], random.below(1500))
            .transcript(Krrw18, seed);
    }
}

#[test]
fn both_sides_of_each_bucket_threshold_work() {
    for (ands, bucket, buckets) in [
        (319, 5, 320),
        (320, 5, 320),
        (321, 5, 321),
        (3_099, 5, 3_099),
        (3_100, 4, 3_100),
        (279_999, 4, 279_999),
        (280_000, 3, 280_000),
    ] {
        let case = Case::random(ands as u64, [64, 64], ands);
        let sizes = Sizes::of(&case.circuit);
        assert_eq!((sizes.bucket, sizes.triples), (bucket, bucket * buckets));
        case.transcript(Krrw18, 1);
    }
}

#[test]
fn every_row_is_a_correlated_ot() {
    let case = Case::random(1, [3, 3], 1_200);
    let [a, b] = [Role::Contributor, Role::Evaluator].map(|role| {
        let input = case.inputs[role as usize].clone().into();
        Opening::new(role, case.circuit.clone(), input, Randomness::seeded(role as u64))
    });
    let (a_nonce, b_nonce) = (a.nonce, b.nonce);
    let (mut a, mut b) = (a.meet(&b_nonce), b.meet(&a_nonce));

    let (mut b1, mut a1, mut b2) = (b.outgoing(1), a.outgoing(1), b.outgoing(2));
    let b_receiver = base_ot::Receiver::start(&mut b, &mut b1);
    let a_receiver = base_ot::Receiver::start(&mut a, &mut a1);
    let b1 = b1.finish();
    let b1 = a.incoming(1, &b1).unwrap();
    let (keys, _) = base_ot::send(&mut a, &b1, &mut a1).unwrap();
    let (a_bits, a1) = (bits::commit(&mut a, keys, &mut a1), a1.finish());
    let a1 = b.incoming(1, &a1).unwrap();
    let (keys, _) = base_ot::send(&mut b, &a1, &mut b2).unwrap();
    let (b_bits, b2) = (bits::commit(&mut b, keys, &mut b2), b2.finish());
    let b2 = a.incoming(2, &b2).unwrap();
    let a_rows = bits::verify(&a, a_bits, &a_receiver.finish(&a, &b2).unwrap(), &b2).unwrap();
    let b_rows = bits::verify(&b, b_bits, &b_receiver.finish(&b, &a1).unwrap(), &a1).unwrap();

    let (rows, mut ones) = (a.sizes.blocks() * 128, 0);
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

/// Runs a session in which the sender of `flight` cheats, without the checks `taken_out`.
fn cheat(flight: &str, cheat: Cheat, taken_out: &'static [Check]) -> Result<Vec<bool>, Refused> {
    let (case, target) = (case(), number(flight));
    CHEAT.set(Some(([Role::Contributor, Role::Evaluator][target % 2], cheat)));
    TAKEN_OUT.set(taken_out);
    let result = case.run(Krrw18, 1, |number, message| match cheat {
        Cheat::Flip(field) if number == target => {
            message[layout(&case, number).range(field).start] ^= 1
        }
        Cheat::Fill(field, byte) if number == target => {
            message[layout(&case, number).range(field)].fill(byte)
        }
        _ => {}
    });
    CHEAT.set(None);
    TAKEN_OUT.set(&[]);
    result
}

/// Each cheat, the flight at which it is caught, and the check that catches it.
const CHEATS: &[(&str, Cheat, &str, &[Check; 1])] = &[
    ("B1", Cheat::Fill(OtReceiverPoints, 0xff), "B1", &[Check::PointEncoding]),
    ("A1", Cheat::Commit(OtAnswerHash), "A1", &[Check::OtChallenge]),
    ("B2", Cheat::Commit(OtAnswerHash), "B2", &[Check::OtChallenge]),
    ("A2", Cheat::Flip(OtAnswer), "A2", &[Check::OtAnswer]),
    ("B2", Cheat::Flip(OtAnswer), "B2", &[Check::OtAnswer]),
    ("A1", Cheat::Commit(TagSums), "A1", &[Check::Trees]),
    ("B2", Cheat::Commit(TagHash), "B2", &[Check::Trees]),
    ("A1", Cheat::Commit(Corrections), "A1", &[Check::Columns]),
    ("B2", Cheat::Commit(Corrections), "B2", &[Check::Columns]),
    ("A1", Cheat::CommitLastCorrection, "A1", &[Check::Columns]),
    ("B2", Cheat::Flip(BitsHash), "B2", &[Check::Columns]),
    ("A1", Cheat::Flip(ColumnsHash), "A1", &[Check::Columns]),
    ("A3", Cheat::Flip(TripleDigest), "A3", &[Check::TripleDigest]),
    ("A3", Cheat::WrongLowBit, "A3", &[Check::TripleDigest]),
    ("B4", Cheat::Flip(DigestNonce), "B4", &[Check::TripleCommitment]),
    ("B3", Cheat::Flip(DigestCommitment), "B4", &[Check::TripleCommitment]),
    ("A3", Cheat::Flip(CoinNonce), "A3", &[Check::Coin]),
    ("A2", Cheat::Flip(CoinCommitment), "A3", &[Check::Coin]),
    ("A3", Cheat::Flip(BucketBits), "A3", &[Check::BucketOpening]),
    ("B4", Cheat::Flip(BucketBits), "B4", &[Check::BucketOpening]),
    ("A3", Cheat::Flip(InputMaskBits), "A3", &[Check::InputOpening]),
    ("B4", Cheat::Flip(InputMaskBits), "B4", &[Check::InputOpening]),
    ("B5", Cheat::Flip(MaskedGates), "B5", &[Check::Gates]),
    ("A4", Cheat::Flip(LabelBits), "B5", &[Check::Gates]),
    ("A5", Cheat::Flip(GateMacs), "A5", &[Check::Gates]),
    ("A5", Cheat::Flip(OutputMaskBits), "A5", &[Check::OutputOpening]),
];

fn caught(flight: &str, check: Check) -> Result<Vec<bool>, Refused> {
    Err(Refused { message: number(flight), abort: Abort::Check(check) })
}

#[test]
fn each_cheat_is_caught_by_its_check_and_passes_that_flight_without_it() {
    for &(flight, how, caught_at, check) in CHEATS {
        assert_eq!(cheat(flight, how, &[]), caught(caught_at, check[0]), "{flight} {how:?}");
        let unchecked = cheat(flight, how, check);
        assert!(
            unchecked.err().is_none_or(|refused| refused.message > number(caught_at)),
            "{flight} {how:?}"
        );
    }
}

#[test]
fn bad_points_and_bad_trees_are_caught_first_by_their_own_check() {
    for flight in ["A1", "B2"] {
        for (how, check) in [
            (Cheat::Fill(OtSenderPoint, 0xff), &[Check::PointEncoding]),
            (Cheat::Fill(OtSenderPoint, 0), &[Check::SenderPoint]),
            (Cheat::Fill(OtChallenges, 0), &[Check::OtChallenge]),
            (Cheat::Commit(TreeSums), &[Check::Trees]),
        ] {
            assert_eq!(cheat(flight, how, &[]), caught(flight, check[0]), "{flight} {how:?}");
            assert_ne!(cheat(flight, how, check), caught(flight, check[0]));
        }
    }
}

#[test]
fn an_evaluator_that_skips_its_half_of_the_equality_check_is_caught_by_the_other() {
    for (flight, how) in [
        ("B3", Cheat::WrongLowBit),
        ("B3", Cheat::Flip(TripleBits)),
        ("B2", Cheat::Fill(TripleGates, 0)),
    ] {
        let result = cheat(flight, how, &[Check::TripleDigest]);
        assert_eq!(result, caught("B4", Check::TripleCommitment), "{how:?}");
    }
}

#[test]
fn identity_points_from_the_receiver_cause_no_panic() {
    assert_eq!(
        cheat("B1", Cheat::Fill(OtReceiverPoints, 0), &[]),
        caught("A1", Check::OtChallenge)
    );
}

#[test]
fn a_changed_bit_in_any_field_gives_an_abort_or_the_right_result() {
    let (case, mut random, mut aborts) = (case(), Randomness::seeded(5), 0);
    for target in 0..11 {
        for (field, range) in layout(&case, target).ranges() {
            for _ in 0..4 {
                let (byte, bit) = (range.start + random.below(range.len()), random.below(8));
                match case.run(Krrw18, 1, |number, message| {
                    message[byte * usize::from(number == target)] ^=
                        u8::from(number == target) << bit
                }) {
                    Ok(output) => {
                        assert_eq!(output, case.expected(), "{field:?} in message {target}")
                    }
                    Err(_) => aborts += 1,
                }
            }
        }
    }
    assert!(aborts > 180, "{aborts}");
}

#[test]
fn wrong_lengths_and_set_padding_bits_abort_at_once() {
    let case = case();
    let assert_refused = |target: usize, alter: &dyn Fn(&mut Vec<u8>)| {
        let result = case.run(Krrw18, 1, |number, message| {
            if number == target {
                alter(message);
            }
        });
        assert_eq!(result, Err(Refused { message: target, abort: Abort::Shape }));
    };
    for target in 0..11 {
        assert_refused(target, &|message| message.push(0));
        assert_refused(target, &|message| message.truncate(message.len() - 1));
        assert_refused(target, &Vec::clear);
        let packed = [
            TripleBits,
            BucketBits,
            InputMaskBits,
            MaskedInput,
            LabelBits,
            MaskedGates,
            OutputMaskBits,
        ];
        for (_, range) in layout(&case, target).ranges().filter(|(field, _)| packed.contains(field))
        {
            assert_refused(target, &|message| message[range.end - 1] |= 0x80);
        }
    }
}

#[test]
fn a_flight_from_another_session_aborts() {
    let case = case();
    for (target, replayed) in case.transcript(Krrw18, 2).into_iter().enumerate() {
        let result = case.run(Krrw18, 1, |number, message| {
            if number == target {
                message.clone_from(&replayed);
            }
        });
        assert!(result.is_err(), "message {target}");
    }
}

#[test]
fn the_bytes_of_a_seeded_session_do_not_drift() {
    // Other clients are written against these bytes: a change here is a new protocol version.
    let digest = blake3::hash(&case().transcript(Krrw18, 1).concat());
    assert_eq!(
        digest.to_hex().as_str(),
        "60b2506e4a8ccf259480ad7fa86082109c0ad53033b20d9a1a2b6e5da9301345"
    );
}

proptest! {
    #![proptest_config(crate::seeded_cases(44))]

    #[test]
    fn a_flight_of_arbitrary_bytes_aborts(target in 0..11usize, seed: u64) {
        let result = case().run(Krrw18, 1, |number, message| {
            if number == target {
                Randomness::seeded(seed).fill(message);
            }
        });
        prop_assert!(result.is_err());
    }
}
