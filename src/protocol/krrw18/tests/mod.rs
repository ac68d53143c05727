mod output_wires;
mod tiles;
#[cfg(target_os = "linux")]
mod wiping;

use proptest::prelude::*;

use super::context::Sizes;
use crate::crypto::Randomness;
use crate::protocol::cheats::{self, Cheat, HASHED, ZERO_CHALLENGES, caught, number};
use crate::protocol::check::Check;
use crate::protocol::flight::Field::*;
use crate::protocol::flight::Layout;
use crate::protocol::hashes::Role;
use crate::protocol::pair::{Case, Refused, edge_cases};
use crate::protocol::{Abort, Protocol::Krrw18};

/// No list of bits in this circuit's flights fills its last byte.
fn case() -> Case {
    Case::random(11, [5, 6], 323)
}

fn layout(case: &Case, message: usize) -> Layout {
    let sender = [Role::Contributor, Role::Evaluator][message % 2];
    super::flight::layout(
        &Sizes::of(&case.circuit, case.output_wires().as_ref()),
        sender,
        message.div_ceil(2),
    )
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
        let sizes = Sizes::of(&case.circuit, case.output_wires().as_ref());
        assert_eq!((sizes.bucket, sizes.triples), (bucket, bucket * buckets));
        case.transcript(Krrw18, 1);
    }
}

fn cheat(flight: &str, cheat: Cheat, taken_out: &'static [Check]) -> Result<Vec<bool>, Refused> {
    cheat_in(&case(), flight, cheat, taken_out)
}

fn cheat_in(
    case: &Case,
    flight: &str,
    cheat: Cheat,
    taken_out: &'static [Check],
) -> Result<Vec<bool>, Refused> {
    cheats::run((Krrw18, case), |number| layout(case, number), flight, cheat, taken_out)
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
fn a_challenge_of_zero_is_drawn_again() {
    // Under a key of zero every column hashes to zero, and any corrections would pass.
    ZERO_CHALLENGES.set(2);
    case().transcript(Krrw18, 1);
    let results = ["A1", "B2"].map(|flight| cheat(flight, Cheat::Commit(Corrections), &[]));
    ZERO_CHALLENGES.set(0);
    assert_eq!(results, [caught("A1", Check::Columns), caught("B2", Check::Columns)]);
}

#[test]
fn a_flight_of_bits_gets_all_its_checks_whichever_fails() {
    let cheats = [
        (Cheat::Commit(Corrections), Check::Columns),
        (Cheat::Commit(TagSums), Check::Trees),
        (Cheat::Commit(OtAnswerHash), Check::OtChallenge),
        (Cheat::Flip(OtAnswer), Check::OtAnswer),
    ];
    // A1 has no answer.
    for (flight, cheater, cheats) in
        [("A1", Role::Contributor, &cheats[..3]), ("B2", Role::Evaluator, &cheats)]
    {
        let work = |&(how, check): &(Cheat, Check)| {
            HASHED.take();
            assert_eq!(cheat(flight, how, &[]), caught(flight, check));
            HASHED.take()
        };
        let all = work(&cheats[0]);
        assert_eq!(all.last(), Some(&(cheater.peer(), "column check".to_owned(), cheater)));
        for earlier in &cheats[1..] {
            assert_eq!(work(earlier), all, "{flight} {earlier:?}");
        }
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
