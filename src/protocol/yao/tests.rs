use std::collections::HashSet;
use std::sync::Arc;

use tandem::Gate;

use super::evaluation::Labels;
use super::garbling::Garbling;
use super::setup::Flight;
use crate::circuit::{BATCH_BLOCKS, Cursor};
use crate::crypto::{Block, Randomness, TILE_ROWS, WIDEST};
use crate::protocol::Protocol::Yao;
use crate::protocol::cheats::{self, Cheat, HASHED, ZERO_CHALLENGES, caught};
use crate::protocol::check::Check;
use crate::protocol::flight::Field::*;
use crate::protocol::flight::Layout;
use crate::protocol::pair::{Case, Refused, edge_cases};
use crate::protocol::{Abort, Step};

/// A deep circuit with `ands` AND gates, of which about a third each have 0, 1 and 2 joint inputs.
fn mixed(seed: u64, inputs: [usize; 2], ands: usize) -> Case {
    let mut random = Randomness::seeded(seed);
    let mut gates = [vec![Gate::InContrib; inputs[0]], vec![Gate::InEval; inputs[1]]].concat();
    let mut wires = [(0..inputs[0]).collect::<Vec<_>>(), (inputs[0]..gates.len()).collect()];
    let mut left = ands;
    while left > 0 {
        let joint = [[0, 0], [0, 0], [0, 1], [1, 0], [1, 1], [1, 1]][random.below(6)];
        let [a, b] = joint.map(|kind| {
            let reach = wires[kind].len().min([8, 4000][random.below(2)]);
            wires[kind][wires[kind].len() - 1 - random.below(reach)] as u32
        });
        let (gate, kind) = match random.below(6) {
            0 | 1 => (Gate::And(a, b), joint[0] | joint[1]),
            2 => (Gate::Not(a), joint[0]),
            _ => (Gate::Xor(a, b), joint[0] | joint[1]),
        };
        left -= usize::from(matches!(gate, Gate::And(..)));
        wires[kind].push(gates.len());
        gates.push(gate);
    }
    let outputs = (0..43).map(|back| (gates.len() - 1 - back) as u32).collect();
    Case::new(gates, outputs, seed)
}

/// No list of bits in this circuit's flights fills its last byte.
fn case() -> Case {
    mixed(11, [5, 6], 323)
}

/// Three windows, each with every kind of gate and with layers of more than one batch.
pub(super) fn large_case() -> Case {
    mixed(12, [900, 300], 14_001)
}

fn layout(case: &Case, message: usize) -> Layout {
    [Flight::A0, Flight::B1, Flight::A1][message].layout(&case.circuit)
}

/// Both parties after B1.
pub(super) fn frozen(case: &Case) -> (Arc<Garbling>, Arc<Labels>) {
    let (circuit, [first, second]) = (|| case.circuit.clone(), case.inputs.clone());
    let (a, a0) = Yao.contributor(circuit(), first.into(), Randomness::seeded(2)).unwrap();
    let b = Yao.evaluator(circuit(), second.into(), Randomness::seeded(3)).unwrap();
    let Ok(Step::ExpectStream(labels, b1)) = b.receive(&a0) else { panic!("A is honest") };
    let Ok(Step::Stream(garbling)) = a.receive(&b1) else { panic!("B is honest") };
    (garbling, labels)
}

#[test]
fn edge_cases_agree_with_plain_evaluation() {
    for case in edge_cases() {
        case.transcript(Yao, 1);
    }
}

#[test]
fn random_circuits_agree_with_plain_evaluation() {
    for seed in 0..60 {
        let mut random = Randomness::seeded(seed);
        let ands = random.below(if seed % 10 == 0 { 30_000 } else { 1500 });
        let [own, joint] = [1 + random.below(200), random.below(200)];
        for case in
            [Case::random(seed, [own, joint], ands), mixed(seed, [own, joint + 1], ands + 43)]
        {
            case.transcript(Yao, seed);
            assert!(case.circuit.plan().slots() <= case.circuit.most_planned_slots());
        }
    }
}

#[test]
fn the_large_case_has_every_kind_of_batch() {
    let circuit = large_case().circuit;
    let (plan, first) = (circuit.plan(), Cursor::default());
    let batches: Vec<_> =
        std::iter::successors(plan.batch_at(first), |batch| plan.batch_at(batch.next)).collect();
    assert!(circuit.gates() > 2 << 14);
    assert!(batches.iter().any(|batch| batch.half.len() + batch.full.len() == BATCH_BLOCKS / 2));
    assert!(batches.iter().any(|batch| batch.own.len() > 1));
    // A register holds up to four gates.
    for rest in 0..4 {
        let leaves_it = |gates: &[_]| !gates.is_empty() && gates.len() % 4 == rest;
        assert!(batches.iter().any(|batch| leaves_it(batch.half)));
        assert!(batches.iter().any(|batch| leaves_it(batch.full)));
    }
}

#[test]
fn inputs_on_both_sides_of_a_tiles_edge_all_arrive() {
    for inputs in [127, 128, 129, TILE_ROWS - 128, TILE_ROWS - 127, TILE_ROWS, 2 * TILE_ROWS + 1] {
        let case = Case::new(vec![Gate::InEval; inputs], (0..inputs as u32).collect(), 1);
        case.transcript(Yao, 1);
    }
}

#[test]
fn an_and_gate_costs_a_block_for_each_joint_input() {
    use Gate::*;
    for (gate, blocks) in [(And(0, 3), 0), (And(0, 1), 1), (And(4, 3), 1), (And(1, 4), 2)] {
        let case =
            Case::new(vec![InContrib, InEval, And(0, 0), Not(2), Xor(0, 1), gate], vec![5], 1);
        assert_eq!(case.transcript(Yao, 1)[2].len(), 32 + blocks * Block::BYTES + 1);
    }
}

#[test]
fn every_width_of_register_gives_the_same_bytes() {
    let case = large_case();
    let transcripts = [0, 128, 256, 512].map(|bits| {
        WIDEST.set(bits);
        case.transcript(Yao, 1)
    });
    assert!(transcripts.iter().all(|transcript| *transcript == transcripts[0]));
}

#[test]
fn the_reply_is_the_same_however_it_is_cut_into_pieces() {
    let (case, mut random) = (large_case(), Randomness::seeded(7));
    let (garbling, labels) = frozen(&case);
    let whole = garbling.gather();
    for longest in [1, 17, 2048, 5000, 100_000] {
        let (mut garbler, mut reply) = (garbling.begin(), Vec::new());
        while !garbler.is_done() {
            let mut piece = vec![0xff; random.below(longest + 1)];
            let len = garbler.read(&mut piece);
            reply.extend(&piece[..len]);
        }
        assert!(reply == whole, "reads of up to {longest} bytes");

        for plans_as_it_goes in [false, true] {
            let (mut evaluation, mut rest) = (labels.begin_with(plans_as_it_goes), &reply[..]);
            while !rest.is_empty() {
                let len = random.below(longest + 1).min(rest.len());
                evaluation.write(rest.split_off(..len).unwrap());
            }
            assert_eq!(evaluation.finish(), Ok(case.expected()), "writes of up to {longest} bytes");
        }
    }
}

#[test]
fn planning_as_it_goes_works_where_windows_have_no_tables() {
    let inputs_alone = Case::random(5, [40_000, 3], 2);
    for case in edge_cases().into_iter().chain([inputs_alone]) {
        let (garbling, labels) = frozen(&case);
        let mut evaluation = labels.begin_with(true);
        evaluation.write(&garbling.gather());
        assert_eq!(evaluation.finish(), Ok(case.expected()));
    }
}

#[test]
fn one_read_runs_a_bounded_number_of_gates_without_tables() {
    let chain = (1..400_000).map(|wire| Gate::Xor(wire, wire - 1));
    let gates = [Gate::InContrib, Gate::InEval].into_iter().chain(chain).collect();
    let case = Case::new(gates, vec![400_000], 1);
    let (mut garbler, mut reads) = (frozen(&case).0.begin(), Vec::new());
    while !garbler.is_done() {
        reads.push(garbler.read(&mut [0; 1 << 16]));
    }
    assert!(matches!(reads[..], [32, 0, 0, 0, .., 1]), "{reads:?}");
    case.transcript(Yao, 1);
}

#[test]
fn equal_gates_have_different_tables() {
    let gates = [vec![Gate::InEval; 2], vec![Gate::And(0, 0); 20_000]].concat();
    let case = Case::new(gates, vec![2], 1);
    let tables = &case.transcript(Yao, 1)[2][layout(&case, 2).range(GarbledGates)];
    let blocks: Vec<_> = (0..40_000).map(|index| Block::read(tables, index)).collect();
    assert_eq!(blocks.iter().map(|block| block.0).collect::<HashSet<_>>().len(), blocks.len());
    // With one tweak for both halves, their sum would be the same label at every gate.
    let sums: HashSet<_> = blocks.chunks(2).map(|halves| (halves[0] ^ halves[1]).0).collect();
    assert_eq!(sums.len(), 20_000);
}

fn cheat(flight: &str, how: Cheat, taken_out: &'static [Check]) -> Result<Vec<bool>, Refused> {
    let case = case();
    cheats::run((Yao, &case), |number| layout(&case, number), flight, how, taken_out)
}

#[test]
fn each_cheat_is_caught_by_its_check_and_not_without_it() {
    for (flight, how, check) in [
        ("A0", Cheat::Fill(OtReceiverPoints, 0xff), &[Check::PointEncoding]),
        ("B1", Cheat::Fill(OtSenderPoint, 0xff), &[Check::PointEncoding]),
        ("B1", Cheat::Fill(OtSenderPoint, 0), &[Check::SenderPoint]),
        ("B1", Cheat::Fill(OtChallenges, 0), &[Check::OtChallenge]),
        ("B1", Cheat::Commit(OtAnswerHash), &[Check::OtChallenge]),
        ("B1", Cheat::Flip(Nonce), &[Check::OtChallenge]),
        ("B1", Cheat::Commit(TreeSums), &[Check::Trees]),
        ("B1", Cheat::Commit(TagSums), &[Check::Trees]),
        ("B1", Cheat::Commit(TagHash), &[Check::Trees]),
        ("B1", Cheat::Commit(Corrections), &[Check::Columns]),
        ("B1", Cheat::CommitCorrection(0), &[Check::Columns]),
        ("B1", Cheat::CommitCorrection(1), &[Check::Columns]),
        ("B1", Cheat::Flip(BitsHash), &[Check::Columns]),
        ("B1", Cheat::Flip(ColumnsHash), &[Check::Columns]),
        ("A1", Cheat::Flip(OtAnswer), &[Check::OtAnswer]),
    ] {
        assert_eq!(cheat(flight, how, &[]), caught(flight, check[0]), "{flight} {how:?}");
        assert_ne!(cheat(flight, how, check), caught(flight, check[0]), "{flight} {how:?}");
    }
}

#[test]
fn every_check_runs_even_if_the_evaluator_has_no_input() {
    let case = Case::random(3, [9, 0], 30);
    let run = |how| cheats::run((Yao, &case), |number| layout(&case, number), "B1", how, &[]);
    assert_eq!(run(Cheat::Commit(OtAnswerHash)), caught("B1", Check::OtChallenge));
    assert_eq!(run(Cheat::Commit(TagSums)), caught("B1", Check::Trees));
    assert_eq!(run(Cheat::Commit(Corrections)), caught("B1", Check::Columns));
}

#[test]
fn the_evaluators_flight_gets_all_its_checks_whichever_fails() {
    let work = |how| {
        HASHED.take();
        assert!(cheat("B1", how, &[]).is_err());
        HASHED.take()
    };
    let all = work(Cheat::Commit(Corrections));
    assert_eq!(all.last().unwrap().1, "column check");
    assert_eq!(work(Cheat::Commit(TagSums)), all);
    assert_eq!(work(Cheat::Commit(OtAnswerHash)), all);
}

#[test]
fn a_challenge_of_zero_is_drawn_again() {
    ZERO_CHALLENGES.set(2);
    assert_eq!(cheat("B1", Cheat::Commit(Corrections), &[]), caught("B1", Check::Columns));
}

#[test]
fn whether_the_evaluator_fails_does_not_depend_on_the_gates() {
    // A contributor that cheats can make the result anything, and nothing tells it apart.
    for how in [Cheat::Fill(GarbledGates, 0), Cheat::Flip(LabelBits)] {
        assert_ne!(cheat("A1", how, &[]).unwrap(), case().expected());
    }
}

#[test]
fn wrong_lengths_and_set_padding_bits_abort_at_once() {
    let case = case();
    let assert_refused = |target: usize, alter: &dyn Fn(&mut Vec<u8>)| {
        let result = case.run(Yao, 1, |number, message| {
            if number == target {
                alter(message);
            }
        });
        assert_eq!(result, Err(Refused { message: target, abort: Abort::Shape }));
    };
    for target in 0..3 {
        assert_refused(target, &|message| message.push(0));
        assert_refused(target, &|message| message.truncate(message.len() - 1));
        assert_refused(target, &Vec::clear);
    }
    for target in [1, 2] {
        assert_refused(target, &|message| *message.last_mut().unwrap() |= 0x80);
    }
}

#[test]
fn a_flight_from_another_session_or_circuit_aborts() {
    let case = case();
    let other_outputs = [case.circuit.as_tandem().output_gates()[1..].to_vec(), vec![0]].concat();
    let other = Case::new(case.circuit.as_tandem().gates().to_vec(), other_outputs, 11);
    let replays = [(case.transcript(Yao, 2), 0), (other.transcript(Yao, 1), 1)];
    for (transcript, first) in replays {
        for (target, replayed) in transcript.iter().enumerate().skip(first) {
            let result = case.run(Yao, 1, |number, message| {
                if number == target {
                    message.clone_from(replayed);
                }
            });
            assert!(result.is_err(), "message {target}");
        }
    }
}

#[test]
fn the_bytes_of_seeded_sessions_do_not_drift() {
    // Other clients are written against these bytes: a change here is a new protocol version.
    let digests = [case(), large_case()]
        .map(|case| blake3::hash(&case.transcript(Yao, 1).concat()).to_hex().to_string());
    assert_eq!(
        digests,
        [
            "27da3f0fc97332f7ecd76610e358833c6daea6f66fb16d2d8444b1ad7ece7fbe",
            "31255d0d9c1f8d4c756a3e02ccd21b1bfad7272dd550627a1ef99f8f074edaa9"
        ]
    );
}
