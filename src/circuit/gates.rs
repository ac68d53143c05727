//! A circuit's list of gates.

use std::sync::{Arc, OnceLock};

use tandem::Gate;

use crate::support::paged::Paged;

/// Gates in eight bytes each, where `tandem` takes twelve. A gate's kind is stored in the top three
/// bits of its first operand.
#[derive(Default)]
pub(crate) struct Packed {
    gates: Paged<[u32; 2]>,
    /// The number of gates of each kind.
    counts: [usize; 5],
}

/// The width of an operand. A list with more wires fails validation before any operand is read.
const WIRE_BITS: u32 = 29;

impl Packed {
    /// Gives the gate's wire. Its operands must come before it.
    #[inline]
    pub(crate) fn push(&mut self, gate: Gate) -> u32 {
        let (kind, a, b) = match gate {
            Gate::InContrib => (0, 0, 0),
            Gate::InEval => (1, 0, 0),
            Gate::Xor(a, b) => (2, a, b),
            Gate::And(a, b) => (3, a, b),
            Gate::Not(a) => (4, a, 0),
        };
        let wire = self.gates.len() as u32;
        assert!(kind < 2 || a.max(b) < wire, "a gate reads a wire before it is written");
        self.counts[kind as usize] += 1;
        self.gates.push([kind << WIRE_BITS | a, b]);
        wire
    }

    #[inline(always)]
    fn get(&self, wire: usize) -> Gate {
        let [first, b] = self.gates[wire];
        let a = first & ((1 << WIRE_BITS) - 1);
        match first >> WIRE_BITS {
            0 => Gate::InContrib,
            1 => Gate::InEval,
            2 => Gate::Xor(a, b),
            3 => Gate::And(a, b),
            _ => Gate::Not(a),
        }
    }
}

pub(crate) enum Gates {
    Given(tandem::Circuit),
    /// The output of `native`. The list is `gates`, which circuits can share, followed by `more`.
    /// `unpacked` is made only if something needs `tandem`'s form.
    Packed {
        gates: Arc<Packed>,
        more: Vec<Gate>,
        outputs: Vec<u32>,
        unpacked: OnceLock<tandem::Circuit>,
    },
}

impl Gates {
    pub(crate) fn packed(mut gates: Packed, outputs: Vec<u32>) -> Self {
        gates.gates.shrink_to_fit();
        Self::Packed {
            gates: Arc::new(gates),
            more: Vec::new(),
            outputs,
            unpacked: OnceLock::new(),
        }
    }

    /// The same gates, with the first `count` outputs replaced by their OR. If it `tells_one`, a new
    /// last output says whether they were the number 1, with the highest bit first.
    pub(super) fn with_any_of_first(&self, count: usize, tells_one: bool) -> Self {
        let (merged, others) = self.outputs().split_at(count);
        let (mut added, mut any, mut before_last) = (Vec::new(), merged[0], None);
        for &next in &merged[1..] {
            let at = (self.len() + added.len()) as u32;
            added.extend([Gate::Xor(any, next), Gate::And(any, next), Gate::Xor(at, at + 1)]);
            before_last = Some(std::mem::replace(&mut any, at + 2));
        }
        let mut outputs = [&[any], others].concat();
        match before_last {
            _ if !tells_one => {}
            None => outputs.push(any),
            Some(before_last) => {
                outputs.push((self.len() + added.len()) as u32);
                added.push(Gate::Xor(any, before_last));
            }
        }
        match self {
            Self::Given(_) => {
                Self::Given(tandem::Circuit::new(self.iter().chain(added).collect(), outputs))
            }
            Self::Packed { gates, more, .. } => {
                let more = [&more[..], &added].concat();
                Self::Packed { gates: gates.clone(), more, outputs, unpacked: OnceLock::new() }
            }
        }
    }

    /// The number of gates of every kind, inputs included.
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Given(circuit) => circuit.gates().len(),
            Self::Packed { gates, more, .. } => gates.gates.len() + more.len(),
        }
    }

    pub(crate) fn and_gates(&self) -> usize {
        match self {
            Self::Given(circuit) => circuit.and_gates(),
            Self::Packed { gates, more, .. } => {
                gates.counts[3] + more.iter().filter(|gate| matches!(gate, Gate::And(..))).count()
            }
        }
    }

    /// The number of the contributor's input wires, and of the evaluator's.
    pub(super) fn inputs(&self) -> [usize; 2] {
        match self {
            Self::Given(circuit) => [circuit.contrib_inputs(), circuit.eval_inputs()],
            Self::Packed { gates, .. } => [gates.counts[0], gates.counts[1]],
        }
    }

    pub(super) fn outputs(&self) -> &[u32] {
        match self {
            Self::Given(circuit) => circuit.output_gates(),
            Self::Packed { outputs, .. } => outputs,
        }
    }

    #[inline(always)]
    pub(super) fn get(&self, wire: usize) -> Gate {
        match self {
            Self::Given(circuit) => circuit.gates()[wire].clone(),
            Self::Packed { gates, more, .. } => match wire.checked_sub(gates.gates.len()) {
                None => gates.get(wire),
                Some(index) => more[index].clone(),
            },
        }
    }

    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = Gate> + ExactSizeIterator {
        (0..self.len()).map(|wire| self.get(wire))
    }

    pub(super) fn validate(&self) -> Result<(), tandem::Error> {
        match self {
            Self::Given(circuit) => circuit.validate(),
            Self::Packed { .. } if self.len() >= 1 << 28 || self.and_gates() >= 1 << 24 => {
                Err(tandem::Error::MaxCircuitSizeExceeded)
            }
            Self::Packed { outputs, .. } => {
                let last = outputs.iter().max().filter(|last| (**last as usize) < self.len());
                last.map(drop).ok_or(tandem::Error::InvalidCircuit)
            }
        }
    }

    pub(super) fn to_tandem(&self) -> tandem::Circuit {
        tandem::Circuit::new(self.iter().collect(), self.outputs().to_vec())
    }

    pub(super) fn as_tandem(&self) -> &tandem::Circuit {
        match self {
            Self::Given(circuit) => circuit,
            Self::Packed { unpacked, .. } => unpacked.get_or_init(|| self.to_tandem()),
        }
    }
}

#[inline(always)]
pub(super) fn operands(gate: &Gate) -> [Option<usize>; 2] {
    match *gate {
        Gate::Xor(a, b) | Gate::And(a, b) => [Some(a as usize), Some(b as usize)],
        Gate::Not(a) => [Some(a as usize), None],
        Gate::InContrib | Gate::InEval => [None; 2],
    }
}
