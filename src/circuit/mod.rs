//! Boolean circuits: their gates, hash and schedule, and evaluation in the clear.

mod compiler;
mod error;
mod gates;
mod plan;
mod planner;
mod schedule;

use std::borrow::Borrow;
use std::fmt;
use std::ops::BitXor;
use std::sync::OnceLock;

use tandem::Gate;
use zeroize::{DefaultIsZeroes, Zeroizing};

pub use self::compiler::Compiler;
pub(crate) use self::error::Reason;
pub use self::error::{CompileError, CompileErrorKind, Remark};
pub(crate) use self::gates::{Gates, Packed};
pub(crate) use self::plan::{And, BATCH_BLOCKS, Batch, Cursor, Plan};
pub(crate) use self::planner::Planner;
use self::schedule::Schedule;

/// A valid circuit, prepared for every protocol. Build it once and share it between sessions.
pub struct Circuit {
    gates: Gates,
    hash: [u8; 32],
    live_wires: usize,
    joint_and_inputs: usize,
    /// Made on first use. `yao` does not need it.
    schedule: OnceLock<Schedule>,
    /// Made on first use. Only `yao` needs it.
    plan: OnceLock<Plan>,
    pub(crate) origin: Origin,
    match_keys: Option<usize>,
}

/// Which kind of compiler made a circuit. With it, `legacy = false` also applies to a circuit that a
/// handler offers without its program.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    Native,
    Legacy,
    Other,
}

impl Circuit {
    /// Checks and prepares a list of gates.
    pub fn new(gates: tandem::Circuit) -> Result<Self, CompileError> {
        Self::of(Gates::Given(gates))
    }

    pub(crate) fn of(gates: Gates) -> Result<Self, CompileError> {
        let hash = hash_gates(gates.iter(), gates.outputs());
        Self::with_hash(gates, hash)
    }

    pub(crate) fn with_hash(gates: Gates, hash: [u8; 32]) -> Result<Self, CompileError> {
        if gates.inputs() == [0, 0] {
            return Err(CompileError::invalid(
                "neither party has an input; give one of them at least one bit",
            ));
        }
        gates.validate().map_err(|error| match error {
            tandem::Error::MaxCircuitSizeExceeded => CompileError::new(
                Reason::GateLimit,
                "the circuit has over 2^24 AND gates or 2^28 gates; split the computation",
            ),
            _ => CompileError::invalid(
                "the circuit has no output, or reads a wire before it is written",
            ),
        })?;
        Ok(Self {
            live_wires: schedule::slots(&gates),
            joint_and_inputs: planner::joint_and_inputs(&gates),
            schedule: OnceLock::new(),
            plan: OnceLock::new(),
            gates,
            hash,
            origin: Origin::Other,
            match_keys: None,
        })
    }

    /// What stands in for the circuit of a match, which has none. No protocol runs its one wire.
    pub(crate) fn of_match(hash: [u8; 32], keys: usize) -> Result<Self, CompileError> {
        let wire = Gates::Given(tandem::Circuit::new(vec![Gate::InEval], vec![0]));
        Ok(Self { origin: Origin::Native, match_keys: Some(keys), ..Self::with_hash(wire, hash)? })
    }

    /// How many keys each session tests, if the function is a *match*: one lookup in a sealed
    /// collection, and nothing else. That runs on `voprf`, and has no circuit: only the hash of this
    /// one means anything, and no protocol runs its one wire.
    pub fn match_keys(&self) -> Option<usize> {
        self.match_keys
    }

    /// What a session counts as in a quota of AND gates. A match pays what its lookups would take.
    pub fn charged_gates(&self) -> usize {
        self.match_keys.map_or_else(|| self.and_gates(), |keys| 12_000 * keys)
    }

    /// See [`Gates::with_any_of_first`].
    pub(crate) fn with_any_of_first(
        &self,
        count: usize,
        tells_one: bool,
    ) -> Result<Self, CompileError> {
        Ok(Self {
            origin: self.origin,
            ..Self::of(self.gates.with_any_of_first(count, tells_one))?
        })
    }

    /// The hash by which client and server tell that they have the same circuit.
    pub fn hash(&self) -> &[u8; 32] {
        &self.hash
    }

    /// The number of AND gates, which is what a session's cost grows with.
    pub fn and_gates(&self) -> usize {
        self.gates.and_gates()
    }

    /// The number of gates of every kind, inputs included.
    pub fn gates(&self) -> usize {
        if self.match_keys.is_some() { 0 } else { self.gates.len() }
    }

    /// The number of bits in the contributor's input.
    pub fn contributor_inputs(&self) -> usize {
        self.gates.inputs()[0]
    }

    /// The number of bits in the evaluator's input.
    pub fn evaluator_inputs(&self) -> usize {
        self.gates.inputs()[1]
    }

    /// The number of output bits.
    pub fn outputs(&self) -> usize {
        self.gates.outputs().len()
    }

    /// The gates, in the form that [`MpcSession`](crate::MpcSession) takes.
    pub fn as_tandem(&self) -> &tandem::Circuit {
        self.gates.as_tandem()
    }

    /// Like [`Circuit::as_tandem`], but the circuit keeps no unpacked copy.
    #[cfg(feature = "server")]
    pub(crate) fn to_tandem(&self) -> tandem::Circuit {
        self.gates.to_tandem()
    }

    pub(crate) fn count_gates(&self, counts: impl Fn(&Gate) -> bool) -> usize {
        self.gates.iter().filter(counts).count()
    }

    /// The most bytes that this circuit keeps, its plan aside. Making the schedule takes four more
    /// for each gate, for a moment.
    #[cfg(feature = "server")]
    pub(crate) fn memory(&self) -> usize {
        self.gates() * 2 * size_of::<Gate>() + self.outputs() * 2 * size_of::<u32>()
    }

    /// The most bytes that [`Circuit::plan`] adds.
    #[cfg(feature = "server")]
    pub(crate) fn plan_memory(&self) -> usize {
        Plan::memory(&self.gates)
    }

    pub(crate) fn gate_list(&self) -> &Gates {
        &self.gates
    }

    /// The order in which `yao` garbles the gates. The first call computes it.
    pub(crate) fn plan(&self) -> &Plan {
        self.plan.get_or_init(|| Planner::new(&self.gates).whole(&self.gates))
    }

    /// The steps of [`Circuit::walk`]. The first call computes them.
    fn schedule(&self) -> &Schedule {
        self.schedule.get_or_init(|| Schedule::of(&self.gates))
    }

    /// An upper bound on [`Plan::slots`], without making the plan. Gates move only within a window,
    /// so that adds at most a window's worth of live wires.
    pub(crate) fn most_planned_slots(&self) -> usize {
        (self.live_wires() + plan::WINDOW).min(1 + self.gates())
    }

    /// How many inputs of all AND gates depend on the evaluator's input.
    pub(crate) fn joint_and_inputs(&self) -> usize {
        self.joint_and_inputs
    }

    /// The output bits, computed in the clear. The inputs must fit the circuit.
    pub(crate) fn evaluate(
        &self,
        contributor: &[bool],
        evaluator: &[bool],
    ) -> Zeroizing<Vec<bool>> {
        assert_eq!(
            (contributor.len(), evaluator.len()),
            (self.contributor_inputs(), self.evaluator_inputs())
        );
        let input = |wire: usize| match wire.checked_sub(contributor.len()) {
            None => contributor[wire],
            Some(wire) => evaluator[wire],
        };
        self.schedule().run(true, input, |_, a, b| a & b)
    }

    /// Whether the first `count` outputs are sure to be the same for all inputs.
    pub(crate) fn starts_with_constants(&self, count: usize) -> bool {
        let mut known: Vec<Option<bool>> = Vec::with_capacity(self.gates());
        for gate in self.gates.iter() {
            let at = |wire: u32| known[wire as usize];
            known.push(match gate {
                Gate::InContrib | Gate::InEval => None,
                Gate::Xor(a, b) if a == b => Some(false),
                Gate::Xor(a, b) => at(a).zip(at(b)).map(|(a, b)| a ^ b),
                Gate::And(a, b) if [at(a), at(b)].contains(&Some(false)) => Some(false),
                Gate::And(a, b) => at(a).and(at(b)),
                Gate::Not(a) => at(a).map(|a| !a),
            });
        }
        self.gates.outputs().iter().take(count).all(|wire| known[*wire as usize].is_some())
    }

    /// The most wires that [`Circuit::walk`] holds at once.
    pub(crate) fn live_wires(&self) -> usize {
        self.live_wires
    }

    /// Carries a value along every wire, and gives those of the outputs.
    ///
    /// A XOR gate adds its inputs, and a NOT gate adds `flip`. `input` counts the contributor's
    /// wires first, and `and` gets each gate's ordinal among the AND gates.
    #[inline(always)]
    pub(crate) fn walk<T: DefaultIsZeroes + BitXor<Output = T>>(
        &self,
        flip: T,
        input: impl Fn(usize) -> T,
        and: impl FnMut(usize, T, T) -> T,
    ) -> Zeroizing<Vec<T>> {
        let schedule = self.schedule();
        crate::crypto::vector::widest(
            #[inline(always)]
            || schedule.run(flip, input, and),
        )
    }
}

impl fmt::Debug for Circuit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Circuit({} gates, {} of them AND)", self.gates(), self.and_gates())
    }
}

/// The value of `tandem::Circuit::blake3_hash`, computed many times faster by hashing in batches.
#[cfg(feature = "server")]
pub(crate) fn hash(circuit: &tandem::Circuit) -> [u8; 32] {
    hash_gates(circuit.gates().iter().cloned(), circuit.output_gates())
}

fn hash_gates(gates: impl Iterator<Item = Gate>, outputs: &[u32]) -> [u8; 32] {
    const BATCH: usize = 1 << 16;
    let (mut hasher, mut batch) = (blake3::Hasher::new(), Vec::with_capacity(BATCH + 16));
    for gate in gates {
        let (wires, kind): (&[&u32], u8) = match &gate {
            Gate::InContrib => (&[], 0),
            Gate::InEval => (&[], 1),
            Gate::Xor(a, b) => (&[a, b], 2),
            Gate::And(a, b) => (&[a, b], 3),
            Gate::Not(a) => (&[a], 4),
        };
        wires.iter().for_each(|wire| batch.extend(wire.to_be_bytes()));
        batch.push(kind);
        if batch.len() >= BATCH {
            hasher.update(&batch[..BATCH]);
            batch.drain(..BATCH);
        }
    }
    batch.extend(outputs.iter().flat_map(|wire| wire.to_be_bytes()));
    hasher.update(&batch).finalize().into()
}

/// One party's input bits. They are wiped when dropped, and never printed.
pub struct Input(Zeroizing<Vec<bool>>);

impl Input {
    /// The bits, in the order of the circuit's input wires.
    pub fn bits(&self) -> &[bool] {
        &self.0
    }

    /// The caller must stay within the capacity, since reallocating would leave the bits in freed
    /// memory.
    pub(crate) fn bits_mut(&mut self) -> &mut Vec<bool> {
        &mut self.0
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }
}

impl From<Vec<bool>> for Input {
    fn from(bits: Vec<bool>) -> Self {
        Self(Zeroizing::new(bits))
    }
}

impl From<&Input> for Input {
    fn from(input: &Input) -> Self {
        input.0.to_vec().into()
    }
}

impl Borrow<[bool]> for Input {
    fn borrow(&self) -> &[bool] {
        &self.0
    }
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Input(secret)")
    }
}
