use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;

use rand_chacha::ChaCha20Rng;
use rand_chacha::rand_core::SeedableRng;
use tandem::Gate::{self, *};
use tandem::states::{Contributor, Evaluator};

use crate::circuit::Circuit;
use crate::protocol::tandem::admits;
use crate::support::contain::contain;

/// The crate refuses a wrong MAC in one place by asserting. Any other panic is the guard's fault.
const MAC_ASSERTION: &str = "assertion failed: bit_share.verify(";

/// An honest session. The even messages are the contributor's.
struct Session {
    circuit: Circuit,
    messages: Vec<Vec<u8>>,
}

static SESSIONS: LazyLock<[Session; 4]> = LazyLock::new(|| {
    let mixed = vec![InEval, InContrib, And(0, 1), InEval, Not(2), InContrib, And(4, 3), Xor(5, 6)];
    [
        Session::record(mixed, vec![7, 2, 2, 0]),
        Session::record(vec![InContrib, InEval, Xor(0, 1)], vec![2]),
        Session::record(vec![InEval, InEval, And(0, 1)], vec![2]),
        Session::record(vec![InContrib, And(0, 0)], vec![1]),
    ]
});

/// The `tandem` crate survives whatever the guard admits, and answers it in the honest shape.
///
/// The first byte picks a circuit and a party. Each five after it edit one of that party's messages.
pub fn guard(bytes: &[u8]) {
    let Some((choice, edits)) = bytes.split_first() else { return };
    let (sender, session) = (usize::from(choice & 1), usize::from(choice >> 1));
    let Session { circuit, messages: honest } = &SESSIONS[session % SESSIONS.len()];
    let numbers: Vec<_> = (sender..honest.len()).step_by(2).collect();
    let mut messages = honest.clone();
    for &[target, kind, low, high, operand] in edits.as_chunks().0 {
        let message = &mut messages[numbers[usize::from(target) % numbers.len()]];
        edit(message, kind, u16::from_le_bytes([low, high]).into(), operand);
    }
    if !numbers.iter().all(|number| admits(circuit, *number, &messages[*number])) {
        return assert!(messages != *honest, "an honest message was refused");
    }
    assert!(messages.iter().map(Vec::len).eq(honest.iter().map(Vec::len)));

    let mut replies = Vec::new();
    let replay = || match sender {
        0 => replay_to_evaluator(circuit, &messages, &mut replies),
        _ => replay_to_contributor(circuit, &messages, &mut replies),
    };
    match contain(|| catch_unwind(AssertUnwindSafe(replay))).expect("it is caught within") {
        Ok(result) => assert!(result.is_ok() || messages != *honest, "an honest session failed"),
        Err(panic) => {
            let formatted = panic.downcast_ref::<String>().map(String::as_str);
            let cause = formatted.or(panic.downcast_ref().copied()).unwrap_or_default();
            assert!(cause.starts_with(MAC_ASSERTION), "the crate panicked: {cause}");
        }
    }
    for (number, reply) in numbers.iter().zip(&replies) {
        assert!(admits(circuit, number + 1, reply), "message {number} drew a strange reply");
    }
}

fn edit(message: &mut Vec<u8>, kind: u8, offset: usize, operand: u8) {
    let Some(offset) = offset.checked_rem(message.len()) else { return };
    // The wires are named near the end of a message.
    let at = if kind & 1 == 0 { offset } else { message.len() - 1 - offset };
    let span = at..message.len().min(at + usize::from(operand));
    let next = span.end..message.len().min(span.end + span.len());
    match (kind >> 1) % 6 {
        0 => message[at] ^= operand,
        1 => message[at] = operand,
        2 => message[span].fill(0),
        3 => drop(message.drain(span)),
        4 => drop(message.splice(at..at, message[span].to_vec())),
        // Overwrites an entry of a list with the next.
        _ => message.copy_within(next, at),
    }
}

fn contributor(circuit: &Circuit) -> (Contributor<&tandem::Circuit, Vec<bool>>, Vec<u8>) {
    let input = vec![true; circuit.contributor_inputs()];
    Contributor::new(circuit.as_tandem(), input, ChaCha20Rng::from_seed([0; 32]))
        .expect("the input fits")
}

fn evaluator(circuit: &Circuit) -> Evaluator<&tandem::Circuit, Vec<bool>> {
    let input = vec![true; circuit.evaluator_inputs()];
    Evaluator::new(circuit.as_tandem(), input, ChaCha20Rng::from_seed([1; 32]))
        .expect("the input fits")
}

fn replay_to_contributor(
    circuit: &Circuit,
    messages: &[Vec<u8>],
    replies: &mut Vec<Vec<u8>>,
) -> Result<(), tandem::Error> {
    let (mut state, _) = contributor(circuit);
    for message in messages[1..].iter().step_by(2) {
        let (next, reply) = state.run(message)?;
        replies.push(reply);
        state = next;
    }
    Ok(())
}

fn replay_to_evaluator(
    circuit: &Circuit,
    messages: &[Vec<u8>],
    replies: &mut Vec<Vec<u8>>,
) -> Result<(), tandem::Error> {
    let (last, earlier) = messages.split_last().expect("a whole session");
    let mut state = evaluator(circuit);
    for message in earlier.iter().step_by(2) {
        let (next, reply) = state.run(message)?;
        replies.push(reply);
        state = next;
    }
    state.output(last).map(|output| assert_eq!(output.len(), circuit.outputs()))
}

impl Session {
    fn record(gates: Vec<Gate>, outputs: Vec<u32>) -> Self {
        let circuit = Circuit::new(tandem::Circuit::new(gates, outputs)).expect("a valid circuit");
        let ((mut first, opening), mut second) = (contributor(&circuit), evaluator(&circuit));
        let mut messages = vec![opening];
        for _ in 0..second.steps() {
            let (request, reply);
            (second, request) = second.run(&messages[messages.len() - 1]).expect("it is honest");
            (first, reply) = first.run(&request).expect("it is honest");
            messages.extend([request, reply]);
        }
        Self { circuit, messages }
    }
}
