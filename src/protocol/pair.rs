//! Two parties joined in memory, and the circuits that tests run between them.

use std::sync::Arc;

use tandem::Gate;

use super::{Abort, OutputWires, Protocol, Step};
use crate::circuit::Circuit;
use crate::crypto::Randomness;

thread_local! {
    /// Whether the parties work ahead.
    pub(crate) static PREPARES: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
    /// What the contributor has learnt in the latest session.
    pub(crate) static LEARNT: std::cell::Cell<Option<Vec<u8>>> = const { std::cell::Cell::new(None) };
    /// Lists that the evaluator has in place of the contributor's.
    pub(crate) static EVALUATORS_LISTS: std::cell::Cell<Option<OutputWires>> = const { std::cell::Cell::new(None) };
}

pub(crate) struct Case {
    pub(crate) circuit: Arc<Circuit>,
    /// The contributor's and the evaluator's.
    pub(crate) inputs: [Vec<bool>; 2],
    /// The outputs that each learns, if both do.
    pub(crate) lists: Option<[Vec<u32>; 2]>,
}

/// Messages are numbered across both parties, so the even ones are the contributor's.
#[derive(Debug, PartialEq)]
pub(crate) struct Refused {
    pub(crate) message: usize,
    pub(crate) abort: Abort,
}

impl Case {
    pub(crate) fn new(gates: Vec<Gate>, outputs: Vec<u32>, seed: u64) -> Self {
        let circuit = Arc::new(Circuit::new(tandem::Circuit::new(gates, outputs)).unwrap());
        let mut random = Randomness::seeded(seed);
        let counts = [circuit.contributor_inputs(), circuit.evaluator_inputs()];
        Self {
            inputs: counts.map(|count| (0..count).map(|_| random.below(2) == 1).collect()),
            circuit,
            lists: None,
        }
    }

    pub(crate) fn output_wires(&self) -> Option<OutputWires> {
        self.lists.clone().map(|[contributor, evaluator]| OutputWires { contributor, evaluator })
    }

    /// A circuit with exactly `ands` AND gates, and its inputs strewn among the other gates.
    pub(crate) fn random(seed: u64, inputs: [usize; 2], ands: usize) -> Self {
        let mut random = Randomness::seeded(seed);
        let mut kinds = [
            vec![0; inputs[0]],
            vec![1; inputs[1]],
            vec![2; ands],
            vec![3; ands + 9],
            vec![4; ands / 2 + 3],
        ]
        .concat();
        for position in 1..kinds.len() {
            kinds.swap(position, 1 + random.below(position));
        }
        let gate = |(index, kind): (usize, &u8)| {
            let mut wire = || random.below(index) as u32;
            match kind {
                0 => Gate::InContrib,
                1 => Gate::InEval,
                2 => Gate::And(wire(), wire()),
                3 => Gate::Xor(wire(), wire()),
                _ => Gate::Not(wire()),
            }
        };
        let gates: Vec<_> = kinds.iter().enumerate().map(gate).collect();
        let outputs = (0..43).map(|_| random.below(gates.len()) as u32).collect();
        Self::new(gates, outputs, seed)
    }

    /// The result of evaluating the gates in the clear.
    pub(crate) fn expected(&self) -> Vec<bool> {
        let [mut contributor, mut evaluator] =
            self.inputs.each_ref().map(|bits| bits.iter().copied());
        let mut wires: Vec<bool> = Vec::new();
        for gate in self.circuit.as_tandem().gates() {
            wires.push(match *gate {
                Gate::InContrib => contributor.next().unwrap(),
                Gate::InEval => evaluator.next().unwrap(),
                Gate::Xor(a, b) => wires[a as usize] ^ wires[b as usize],
                Gate::And(a, b) => wires[a as usize] & wires[b as usize],
                Gate::Not(a) => !wires[a as usize],
            });
        }
        self.circuit.as_tandem().output_gates().iter().map(|wire| wires[*wire as usize]).collect()
    }

    /// Runs a session, and lets `alter` see and change each message on its way.
    pub(crate) fn run(
        &self,
        protocol: Protocol,
        seed: u64,
        mut alter: impl FnMut(usize, &mut Vec<u8>),
    ) -> Result<Vec<bool>, Refused> {
        let [first, second] = self.inputs.clone();
        let (circuit, random) =
            (|| self.circuit.clone(), |party| Randomness::seeded(2 * seed + party));
        let (contributor, mut message) = match self.output_wires() {
            Some(output_wires) => output_wires.contributor(circuit(), first.into(), random(0)),
            None => protocol.contributor(circuit(), first.into(), random(0)).unwrap(),
        };
        let evaluator = match EVALUATORS_LISTS.take().or(self.output_wires()) {
            Some(output_wires) => output_wires.evaluator(circuit(), second.into(), random(1)),
            None => protocol.evaluator(circuit(), second.into(), random(1)).unwrap(),
        };
        let mut receivers = [Some(evaluator), Some(contributor)];
        LEARNT.set(None);
        for number in 0.. {
            let mut bytes = message.to_vec();
            alter(number, &mut bytes);
            let receiver = &mut receivers[number % 2];
            if PREPARES.get() {
                // Once more than is needed, which must do no harm.
                (0..2).for_each(|_| receiver.as_mut().unwrap().prepare());
            }
            match receiver
                .take()
                .unwrap()
                .receive(&bytes)
                .map_err(|abort| Refused { message: number, abort })?
            {
                Step::Continue(next, reply) => (*receiver, message) = (Some(next), reply),
                Step::Last(reply) => message = reply,
                Step::Learnt(result, reply) => {
                    LEARNT.set(Some(result.to_vec()));
                    message = reply;
                }
                Step::Stream(garbling) => message = garbling.gather(),
                Step::ExpectStream(labels, reply) => {
                    (*receiver, message) = (Some(Box::new(labels) as _), reply)
                }
                Step::Matched(_) => panic!("a case is a circuit"),
                Step::Output(output) => return Ok(output),
            }
        }
        unreachable!("a session ends")
    }

    /// The messages of an honest session, which must give the right result at the stated cost.
    pub(crate) fn transcript(&self, protocol: Protocol, seed: u64) -> Vec<Vec<u8>> {
        let mut messages = Vec::new();
        assert_eq!(
            self.run(protocol, seed, |_, message| messages.push(message.clone())),
            Ok(self.expected())
        );
        let lengths = |first| messages[first..].iter().step_by(2).map(Vec::len).collect::<Vec<_>>();
        let cost = protocol.cost(&self.circuit);
        assert_eq!((lengths(0), lengths(1)), (cost.contributor_messages, cost.evaluator_messages));
        messages
    }
}

/// Circuits at the edges of what is valid.
pub(crate) fn edge_cases() -> Vec<Case> {
    use Gate::*;
    let mut cases = vec![
        Case::random(1, [5, 7], 0),
        Case::random(2, [0, 9], 30),
        Case::random(3, [9, 0], 30),
        Case::random(4, [1, 1], 1),
    ];
    for seed in 0..4 {
        let constants = vec![
            InContrib,
            InEval,
            Xor(0, 0),
            Not(2),
            And(2, 1),
            And(3, 1),
            And(3, 3),
            And(0, 0),
            And(1, 1),
        ];
        cases.push(Case::new(constants, vec![0, 1, 1, 2, 3, 4, 5, 6, 7, 8, 8], seed));
    }
    cases.push(Case::new(vec![InEval], vec![0], 0));
    cases
}
