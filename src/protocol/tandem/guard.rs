//! The one shape that each honest message has.
//!
//! The `tandem` crate indexes by what it is sent, and hands out a label for every wire that it is
//! asked about. So no message reaches it unless every length and every wire index is the circuit's.

use tandem::Gate;

use crate::circuit::Circuit;
use crate::support::reader::{Malformed, Reader};

const MAC: usize = 16;
const LENGTH: usize = 8;
const INDEX: usize = 4;
/// A MAC and the bit that it authenticates.
const OPENED_SHARE: usize = MAC + 1;
/// Four rows of key, MAC and bit.
const GARBLED_TABLE: usize = 4 * (2 * MAC + 1);

#[derive(Clone)]
pub(super) enum Shape {
    /// A vector of `count` items of `size` bytes.
    List {
        count: usize,
        size: usize,
    },
    /// A vector of `count` vectors of 128 MACs.
    Matrix {
        count: usize,
    },
    /// A vector that names these wires, in order, each followed by `size` bytes.
    PerWire {
        wires: Wires,
        size: usize,
    },
    Pair(Box<[Shape; 2]>),
    /// A byte vector that holds an encoded message.
    Nested(Box<Shape>),
}

#[derive(Clone, Copy)]
pub(super) enum Wires {
    Ands,
    ContributorInputs,
    EvaluatorInputs,
    /// The contributor's, then the evaluator's.
    AllInputs,
    Outputs,
}

impl Wires {
    fn count(self, circuit: &Circuit) -> usize {
        match self {
            Self::Ands => circuit.and_gates(),
            Self::ContributorInputs => circuit.contributor_inputs(),
            Self::EvaluatorInputs => circuit.evaluator_inputs(),
            Self::AllInputs => circuit.contributor_inputs() + circuit.evaluator_inputs(),
            Self::Outputs => circuit.outputs(),
        }
    }

    fn indices(self, circuit: &Circuit) -> Box<dyn Iterator<Item = u32> + '_> {
        let gates = circuit.as_tandem();
        let select = |wanted: fn(&Gate) -> bool| {
            (0..).zip(gates.gates()).filter_map(move |(index, gate)| wanted(gate).then_some(index))
        };
        let contributor = select(|gate| *gate == Gate::InContrib);
        let evaluator = select(|gate| *gate == Gate::InEval);
        match self {
            Self::Ands => Box::new(select(|gate| matches!(gate, Gate::And(..)))),
            Self::ContributorInputs => Box::new(contributor),
            Self::EvaluatorInputs => Box::new(evaluator),
            Self::AllInputs => Box::new(contributor.chain(evaluator)),
            Self::Outputs => Box::new(gates.output_gates().iter().copied()),
        }
    }
}

impl Shape {
    pub(super) fn len(&self, circuit: &Circuit) -> usize {
        match self {
            Self::List { count, size } => LENGTH + count * size,
            Self::Matrix { count } => LENGTH + count * (LENGTH + 128 * MAC),
            Self::PerWire { wires, size } => LENGTH + wires.count(circuit) * (INDEX + size),
            Self::Pair(parts) => parts[0].len(circuit) + parts[1].len(circuit),
            Self::Nested(inner) => LENGTH + inner.len(circuit),
        }
    }

    pub(super) fn check(&self, message: &[u8], circuit: &Circuit) -> Result<(), Malformed> {
        Reader::read_all(message, |reader| self.read(reader, circuit))
    }

    fn read(&self, reader: &mut Reader<'_>, circuit: &Circuit) -> Result<(), Malformed> {
        let require = |holds: bool| if holds { Ok(()) } else { Err(Malformed) };
        match self {
            Self::List { count, size } => {
                require(reader.length()? == *count)?;
                reader.take(count * size).map(drop)
            }
            Self::Matrix { count } => {
                require(reader.length()? == *count)?;
                (0..*count).try_for_each(|_| list(128, MAC).read(reader, circuit))
            }
            Self::PerWire { wires, size } => {
                require(reader.length()? == wires.count(circuit))?;
                wires.indices(circuit).try_for_each(|index| {
                    require(reader.u32()? == index)?;
                    reader.take(*size).map(drop)
                })
            }
            Self::Pair(parts) => parts.iter().try_for_each(|part| part.read(reader, circuit)),
            Self::Nested(inner) => inner.check(reader.byte_vector()?, circuit),
        }
    }
}

fn list(count: usize, size: usize) -> Shape {
    Shape::List { count, size }
}

fn per_wire(wires: Wires, size: usize) -> Shape {
    Shape::PerWire { wires, size }
}

fn pair(first: Shape, second: Shape) -> Shape {
    Shape::Pair(Box::new([first, second]))
}

fn nested(inner: Shape) -> Shape {
    Shape::Nested(Box::new(inner))
}

/// Two messages sent as one.
fn both(first: Shape, second: Shape) -> Shape {
    pair(nested(first), nested(second))
}

/// The sizes that the crate derives from a circuit.
pub(super) struct Shapes {
    ands: usize,
    /// Triples that go into buckets.
    bucketed: usize,
    /// Triples that are made: `bucketed`, rounded up to whole blocks.
    pub(super) triples: usize,
    /// Blocks of 128 authenticated bits.
    blocks: usize,
}

impl Shapes {
    pub(super) fn of(circuit: &Circuit) -> Self {
        let ands = circuit.and_gates();
        let bucket_size = match ands {
            280_000.. => 3,
            3_100.. => 4,
            _ => 5,
        };
        let bucketed = ands * bucket_size;
        let triples = bucketed.next_multiple_of(128);
        let masks = ands + Wires::AllInputs.count(circuit);
        Self { ands, bucketed, triples, blocks: (3 * triples + masks).div_ceil(128) }
    }

    pub(super) fn contributor(&self) -> Vec<Shape> {
        let garbled = pair(
            per_wire(Wires::Ands, GARBLED_TABLE),
            per_wire(Wires::EvaluatorInputs, OPENED_SHARE),
        );
        vec![
            ot_points(),
            pair(nested(ot_points()), ot_ciphertexts()),
            both(self.extension(), self.per_triple(2)),
            self.triple_bits(),
            both(self.per_triple(1), self.triple_checks()),
            both(self.triple_checks(), self.bucket_openings()),
            both(self.gate_openings(), garbled),
            pair(per_wire(Wires::AllInputs, MAC + 1), per_wire(Wires::Outputs, OPENED_SHARE)),
        ]
    }

    pub(super) fn evaluator(&self) -> Vec<Shape> {
        vec![
            both(ot_points(), ot_points()),
            pair(ot_ciphertexts(), nested(self.extension())),
            self.per_triple(2),
            both(self.triple_bits(), self.per_triple(1)),
            both(self.triple_checks(), self.triple_checks()),
            both(self.bucket_openings(), self.gate_openings()),
            pair(
                per_wire(Wires::ContributorInputs, OPENED_SHARE),
                per_wire(Wires::EvaluatorInputs, 1),
            ),
        ]
    }

    fn extension(&self) -> Shape {
        Shape::Matrix { count: self.blocks }
    }

    fn per_triple(&self, macs: usize) -> Shape {
        list(self.triples, macs * MAC)
    }

    fn triple_bits(&self) -> Shape {
        list(self.triples / 128, MAC)
    }

    fn triple_checks(&self) -> Shape {
        pair(self.per_triple(1), self.per_triple(2))
    }

    fn bucket_openings(&self) -> Shape {
        pair(list(self.bucketed, 1), list(self.bucketed, MAC))
    }

    fn gate_openings(&self) -> Shape {
        pair(list(self.ands, 1), list(self.ands, 1))
    }
}

/// 128 curve points, and a coin or a commitment to one.
fn ot_points() -> Shape {
    pair(list(128 * 32, 1), list(32, 1))
}

fn ot_ciphertexts() -> Shape {
    list(128 * 64, 1)
}
