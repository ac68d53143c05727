//! Sessions in which the contributor learns a result too.

use super::{CHEATS, Cheat, caught, cheat_in, layout, number};
use crate::crypto::{Bit, Randomness};
use crate::protocol::Protocol::Krrw18;
use crate::protocol::check::Check;
use crate::protocol::flight::Field::*;
use crate::protocol::pair::{Case, EVALUATORS_LISTS, LEARNT, Refused, edge_cases};
use crate::protocol::{Abort, OutputWires};

fn with_lists(case: Case, contributor: &[u32], evaluator: &[u32]) -> Case {
    Case { lists: Some([contributor.to_vec(), evaluator.to_vec()]), ..case }
}

fn case() -> Case {
    with_lists(super::case(), &[0, 3, 4, 9, 17, 20, 21, 30, 41], &[0, 5, 9, 42])
}

/// The right bits of each party.
fn expected(case: &Case) -> [Vec<bool>; 2] {
    let all = case.expected();
    case.lists.clone().unwrap().map(|list| list.iter().map(|at| all[*at as usize]).collect())
}

fn unpacked(bytes: &[u8], len: usize) -> Vec<bool> {
    (0..len).map(|index| Bit::read(bytes, index) == Bit::ONE).collect()
}

fn learnt(case: &Case) -> Option<Vec<bool>> {
    LEARNT.take().map(|packed| unpacked(&packed, case.lists.as_ref().unwrap()[0].len()))
}

fn transcript(case: &Case) -> Vec<Vec<u8>> {
    let mut messages = Vec::new();
    let output = case.run(Krrw18, 1, |_, message| messages.push(message.clone())).unwrap();
    assert_eq!([learnt(case).unwrap(), output], expected(case));
    let cost = case.output_wires().unwrap().cost(&case.circuit);
    let lengths = |first| messages[first..].iter().step_by(2).map(Vec::len).collect::<Vec<_>>();
    assert_eq!((lengths(0), lengths(1)), (cost.contributor_messages, cost.evaluator_messages));
    messages
}

#[test]
fn each_party_gets_the_outputs_on_its_list() {
    let mut random = Randomness::seeded(1);
    for case in edge_cases().into_iter().chain((0..10).map(|seed| Case::random(seed, [9, 9], 200)))
    {
        let [contributor, evaluator] = [2, 1 + random.below(9)].map(|odds| {
            (0..case.circuit.outputs() as u32)
                .filter(|_| random.below(odds) == 0)
                .collect::<Vec<_>>()
        });
        transcript(&with_lists(case, &contributor, &evaluator));
    }
    transcript(&with_lists(super::case(), &[7], &[]));
}

#[test]
fn no_other_share_of_a_mask_is_opened() {
    let (case, messages) = (case(), transcript(&case()));
    // After the gate check there is one bit for each listed output, and three hashes.
    let last = ["A5", "B6", "A6"].map(|flight| messages[number(flight)].len());
    assert_eq!(last, [32, 9usize.div_ceil(8) + 32, 4usize.div_ceil(8) + 32]);
    for (flight, listed) in [("B6", 9), ("A6", 4)] {
        let bits = &messages[number(flight)][layout(&case, number(flight)).range(OutputMaskBits)];
        assert!(!unpacked(bits, 8 * bits.len())[listed..].contains(&true));
    }
    // Before it, the flights are those of any session, in which no output's mask is opened.
    let usual = super::case().transcript(Krrw18, 1);
    let lengths =
        |messages: &[Vec<u8>]| messages[..number("A5")].iter().map(Vec::len).collect::<Vec<_>>();
    assert_eq!(lengths(&messages), lengths(&usual));
}

#[test]
fn the_last_flight_is_the_same_whatever_the_contributor_learns() {
    let (mut results, mut last_flights) = (Vec::new(), Vec::new());
    for seed in 0..8 {
        let case = Case { inputs: Case::random(seed, [5, 6], 0).inputs, ..case() };
        last_flights.push(transcript(&case).pop().unwrap());
        results.push(expected(&case)[0].clone());
    }
    assert!(results.iter().any(|result| *result != results[0]));
    assert!(last_flights.iter().all(|flight| *flight == last_flights[0]));
}

#[test]
fn each_cheat_is_caught_before_the_cheater_learns_anything() {
    let own: &[(_, _, _, &[Check; 1])] = &[
        ("B6", Cheat::Flip(OutputMaskBits), "B6", &[Check::ContributorOutputOpening]),
        ("B6", Cheat::Flip(OutputMaskMacs), "B6", &[Check::ContributorOutputOpening]),
        ("A6", Cheat::Flip(OutputMaskBits), "A6", &[Check::OutputOpening]),
        ("A6", Cheat::Flip(OutputMaskMacs), "A6", &[Check::OutputOpening]),
    ];
    let shared = CHEATS.iter().filter(|(.., check)| check[0] != Check::OutputOpening);
    for &(flight, how, caught_at, check) in shared.chain(own) {
        assert_eq!(
            cheat_in(&case(), flight, how, &[]),
            caught(caught_at, check[0]),
            "{flight} {how:?}"
        );
        assert_eq!(learnt(&case()).is_some(), caught_at == "A6");
        let unchecked = cheat_in(&case(), flight, how, check);
        assert!(unchecked.err().is_none_or(|refused| refused.message > number(caught_at)));
    }
    // That check is all that stands between a client and a result of its choice.
    cheat_in(&case(), "B6", Cheat::Flip(OutputMaskBits), &[Check::ContributorOutputOpening])
        .unwrap();
    assert_ne!(learnt(&case()).unwrap(), expected(&case())[0]);
}

#[test]
fn parties_with_different_lists_abort_before_any_input_is_used() {
    let [contributor, evaluator] = case().lists.unwrap();
    let (mut other, mut longer) = (contributor.clone(), contributor.clone());
    other[1] += 1;
    longer.push(0);
    for (contributor, evaluator) in [
        (other, evaluator.clone()),
        (contributor.clone(), vec![0, 5, 9, 41]),
        (longer, evaluator[1..].to_vec()),
        (evaluator.clone(), contributor.clone()),
    ] {
        EVALUATORS_LISTS.set(Some(OutputWires { contributor, evaluator }));
        assert_eq!(case().run(Krrw18, 1, |_, _| {}), caught("A1", Check::OtChallenge));
    }
    // Nor does it work with a contributor that would open everything.
    EVALUATORS_LISTS.set(case().output_wires());
    assert_eq!(super::case().run(Krrw18, 1, |_, _| {}), caught("A1", Check::OtChallenge));
}

#[test]
fn no_changed_bit_changes_what_the_contributor_learns() {
    let (case, mut random, mut recorded) = (case(), Randomness::seeded(5), 0);
    for target in 0..=number("A6") {
        for (field, range) in layout(&case, target).ranges() {
            // Every bit of the openings, and some of each other field.
            let bits = match field {
                OutputMaskBits => Vec::from_iter(0..8 * range.len()),
                _ => (0..3).map(|_| random.below(8 * range.len())).collect(),
            };
            for bit in bits {
                let output = case.run(Krrw18, 1, |number, message| {
                    if number == target {
                        message[range.start + bit / 8] ^= 1 << (bit % 8);
                    }
                });
                let ([contributors, evaluators], learnt) = (expected(&case), learnt(&case));
                assert!(output.is_err() || learnt.is_some(), "the contributor learns first");
                assert!(output.ok().is_none_or(|output| output == evaluators));
                recorded += usize::from(learnt.is_some());
                assert!(
                    learnt.is_none_or(|learnt| learnt == contributors),
                    "{field:?} in message {target}"
                );
            }
        }
    }
    assert!(recorded >= 11, "{recorded}");
}

#[test]
fn a_last_flight_of_the_wrong_length_aborts() {
    for target in ["A5", "B6", "A6"].map(number) {
        let result = case().run(Krrw18, 1, |number, message| {
            if number == target {
                message.push(0);
            }
        });
        assert_eq!(result, Err(Refused { message: target, abort: Abort::Shape }));
    }
}

#[test]
fn the_bytes_of_a_seeded_session_do_not_drift() {
    // Other clients are written against these bytes: a change here is a new protocol version.
    assert_eq!(
        blake3::hash(&transcript(&case()).concat()).to_hex().as_str(),
        "a638e3eebb2948c3bb254c39f464b2a8d8b2e951869ea861c2333aa87b3c99b7"
    );
}
