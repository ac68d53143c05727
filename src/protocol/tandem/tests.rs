use proptest::prelude::*;

use super::guard::Shapes;
use crate::protocol::pair::{Case, Refused, edge_cases};
use crate::protocol::{Abort, Protocol::Tandem};

fn case() -> Case {
    Case::random(7, [4, 4], 20)
}

#[test]
fn the_guard_admits_every_honest_message() {
    for case in
        edge_cases().into_iter().chain([3_099, 3_100].map(|ands| Case::random(5, [64, 64], ands)))
    {
        case.transcript(Tandem, 1);
    }
}

#[test]
fn a_message_of_another_length_is_refused_at_every_step() {
    for target in 0..15 {
        let result = case().run(Tandem, 1, |number, message| {
            if number == target {
                message.push(0);
            }
        });
        assert_eq!(result, Err(Refused { message: target, abort: Abort::Shape }));
    }
}

#[test]
fn naming_an_input_wire_twice_gets_no_labels() {
    let result = case().run(Tandem, 1, |number, message| {
        if number == 13 {
            // The last two entries are each a wire index and a masked bit.
            let end = message.len();
            message.copy_within(end - 10..end - 5, end - 5);
            message[end - 1] ^= 1;
        }
    });
    assert_eq!(result, Err(Refused { message: 13, abort: Abort::Shape }));
}

#[test]
fn an_assertion_inside_the_crate_is_an_abort() {
    let result = case().run(Tandem, 1, |number, message| {
        if number == 12 {
            let in_last_mac = message.len() - 2;
            message[in_last_mac] ^= 1;
        }
    });
    assert_eq!(result, Err(Refused { message: 12, abort: Abort::TandemAssertion }));
}

#[test]
fn the_guard_pins_exactly_the_lengths_and_indices() {
    let case = case();
    let (shapes, last) = (Shapes::of(&case.circuit), case.transcript(Tandem, 1).swap_remove(13));
    let is_pinned = |position: &usize| {
        let mut message = last.clone();
        message[*position] ^= 1;
        shapes.evaluator()[6].check(&message, &case.circuit).is_err()
    };
    assert_eq!((0..last.len()).filter(is_pinned).count(), 2 * 8 + 8 * 4);
}

proptest! {
    #![proptest_config(crate::seeded_cases(60))]

    #[test]
    fn damage_never_gets_past_as_a_panic_or_a_wrong_shape(target in 0..15usize, position in 0..48usize, noise: Vec<u8>) {
        let case = case();
        let result = case.run(Tandem, 1, |number, message| {
            if number == target {
                message.iter_mut().skip(position).zip(&noise).for_each(|(byte, noise)| *byte ^= noise);
            }
        });
        match result {
            Ok(output) => prop_assert_eq!(output.len(), case.circuit.outputs()),
            Err(refused) => prop_assert!(refused.message >= target),
        }
    }
}
