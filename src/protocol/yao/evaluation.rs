//! The evaluator's reading of the reply, as its bytes arrive, and again after a broken connection.

use std::ops::Range;
use std::sync::Arc;

use super::gates::{Evaluate, Pass};
use super::setup::Flight;
use crate::circuit::{Circuit, Cursor, Plan, Planner};
use crate::crypto::{Bit, Block, Buffer, GateHash};
use crate::protocol::flight::Field::{GarbledGates, LabelBits};
use crate::protocol::flight::Incoming;
use crate::protocol::ot::base::ExpectedAnswer;
use crate::protocol::{Abort, Party, Step};

/// What the evaluator keeps after its message. It can make no other message.
pub(crate) struct Labels {
    pub(super) circuit: Arc<Circuit>,
    pub(super) hash: GateHash,
    /// The labels of its input wires.
    pub(super) macs: Buffer<Block>,
    pub(super) answer: ExpectedAnswer,
}

impl Labels {
    pub(crate) fn begin(self: &Arc<Self>) -> Evaluation {
        // A whole plan is larger than its circuit, and WebAssembly never gives memory back.
        self.begin_with(cfg!(target_family = "wasm"))
    }

    pub(super) fn begin_with(self: &Arc<Self>, plans_as_it_goes: bool) -> Evaluation {
        let (circuit, layout) = (&self.circuit, Flight::A1.layout(&self.circuit));
        let window = plans_as_it_goes.then(|| (Planner::new(circuit.gate_list()), Plan::default()));
        let slots =
            if plans_as_it_goes { circuit.most_planned_slots() } else { circuit.plan().slots() };
        let mut slots = Buffer::secret(slots);
        slots[1 + circuit.contributor_inputs()..][..self.macs.len()].copy_from_slice(&self.macs);
        Evaluation {
            labels: self.clone(),
            window,
            slots,
            cursor: Cursor::default(),
            tables: layout.range(GarbledGates),
            len: layout.len(),
            received: 0,
            ends: Vec::new(),
            partial: Vec::new(),
        }
    }
}

/// For a reply that is there whole.
impl Party for Arc<Labels> {
    fn receive(self: Box<Self>, message: &[u8]) -> Result<Step, Abort> {
        let mut evaluation = self.begin();
        evaluation.write(message);
        evaluation.finish().map(Step::Output)
    }
}

pub(crate) struct Evaluation {
    labels: Arc<Labels>,
    /// The plan of the gates at hand, if the whole one is not used.
    window: Option<(Planner, Plan)>,
    slots: Buffer<Block>,
    cursor: Cursor,
    /// Where the garbled gates lie in the reply.
    tables: Range<usize>,
    len: usize,
    received: usize,
    /// What comes before and after them.
    ends: Vec<u8>,
    /// The start of the next batch's tables.
    partial: Vec<u8>,
}

fn plan<'a>(labels: &'a Labels, window: &'a Option<(Planner, Plan)>) -> &'a Plan {
    window.as_ref().map_or_else(|| labels.circuit.plan(), |(_, plan)| plan)
}

impl Evaluation {
    /// Takes the next bytes. Whatever they are, it does the same work and reports nothing.
    pub(crate) fn write(&mut self, bytes: &[u8]) {
        let up_to = |end: usize| end.saturating_sub(self.received).min(bytes.len());
        let (start, end, last) =
            (up_to(self.tables.start), up_to(self.tables.end), up_to(self.len));
        self.received = self.received.saturating_add(bytes.len());
        self.ends.extend(&bytes[..start]);
        self.ends.extend(&bytes[end..last]);

        let mut tables = &bytes[start..end];
        if !self.partial.is_empty() {
            let batch = plan(&self.labels, &self.window).batch_at(self.cursor);
            let missing =
                batch.map_or(0, |batch| batch.blocks() * Block::BYTES - self.partial.len());
            let (wanted, rest) = tables.split_at(missing.min(tables.len()));
            self.partial.extend(wanted);
            if wanted.len() < missing {
                return;
            }
            let whole = std::mem::take(&mut self.partial);
            self.evaluate(&whole);
            tables = rest;
        }
        let used = self.evaluate(tables);
        self.partial.extend(&tables[used..]);
    }

    fn evaluate(&mut self, tables: &[u8]) -> usize {
        let mut blocks = 0;
        loop {
            let plan = plan(&self.labels, &self.window);
            let mut pass = Pass {
                plan,
                slots: &mut self.slots,
                cursor: &mut self.cursor,
                side: Evaluate { tables },
                free_gates: usize::MAX,
                blocks,
            };
            self.labels.hash.run(&mut pass);
            blocks = pass.blocks;
            let is_used_up = plan.batch_at(self.cursor).is_none();
            if let Some((planner, plan)) = self.window.as_mut().filter(|_| is_used_up)
                && let Some(next) = planner.next_window(self.labels.circuit.gate_list())
            {
                (*plan, self.cursor) = (next, Cursor::default());
            } else {
                return blocks * Block::BYTES;
            }
        }
    }

    /// Gives the output bits, if the reply had its length and the right answer.
    pub(crate) fn finish(self) -> Result<Vec<bool>, Abort> {
        let Labels { circuit, answer, .. } = &*self.labels;
        if self.received != self.len {
            return Err(Abort::Shape);
        }
        let ends = Incoming::parse(Flight::EndsOfA1.layout(circuit), &self.ends)?;
        answer.check(&ends)?;
        let low_bits = &ends[LabelBits];
        let value = |(output, slot): (usize, &u32)| {
            (Bit::read(low_bits, output) ^ self.slots[*slot as usize].lsb()).to_u8() == 1
        };
        Ok(plan(&self.labels, &self.window).outputs().iter().enumerate().map(value).collect())
    }
}
