//! A client's private reads, as one more exchange: before a circuit's flights, or after a match's.
//!
//! As a step of the dialog they need nothing of their own from a session: it has been charged, claims its
//! receipt before it answers, takes only the exact length, and repeats a reply from its log.

use bytes::Bytes;

use super::{Abort, Cost, Party, Protocol, Step};
use crate::sealed::{Geometry, answer, answering_memory};

impl Cost {
    /// This cost with the private reads of so many lookups in each of some tables.
    pub(crate) fn with_reads(
        mut self,
        protocol: Protocol,
        reads: impl IntoIterator<Item = (Geometry, usize)>,
    ) -> Self {
        let (mut queries, mut answers, mut memory) = (0, 0, 0);
        for (geometry, lookups) in reads {
            queries += geometry.query_bytes(lookups) as usize;
            answers += geometry.answer_bytes(lookups) as usize;
            memory = answering_memory(geometry, lookups).max(memory);
        }
        if queries > 0 {
            let step =
                if protocol.properties().runs_matches { self.evaluator_messages.len() } else { 0 };
            self.evaluator_messages.insert(step, queries);
            self.contributor_messages.insert(step + 1, answers);
            self.contributor_state += memory;
        }
        self
    }
}

struct Source {
    geometry: Geometry,
    table: Bytes,
    lookups: usize,
}

/// The tables that a session answers reads from, in the order of the queries.
#[derive(Default)]
pub(crate) struct PrivateReads(Vec<Source>);

impl PrivateReads {
    /// False, with nothing added, if there is no lookup or the table is smaller than the reads.
    pub(crate) fn add(&mut self, geometry: Geometry, table: &Bytes, lookups: usize) -> bool {
        let is_allowed = lookups > 0 && geometry.read_bytes(lookups).is_some();
        self.0.extend(is_allowed.then(|| Source { geometry, table: table.clone(), lookups }));
        is_allowed
    }

    /// The steps that they add to a dialog.
    pub(crate) fn steps(&self) -> usize {
        usize::from(!self.0.is_empty())
    }

    pub(crate) fn sizes(&self) -> impl Iterator<Item = (Geometry, usize)> {
        self.0.iter().map(|source| (source.geometry, source.lookups))
    }

    /// A contributor that answers them, and then goes on as `next`.
    pub(crate) fn before(self, next: Box<dyn Party>) -> Box<dyn Party> {
        if self.0.is_empty() {
            next
        } else {
            Box::new(ExpectQueries { reads: self, next: Some(next) })
        }
    }

    /// The step that sends `reply`, and then answers them, if there are any.
    pub(super) fn after(self, reply: Bytes) -> Step {
        match self.0.is_empty() {
            true => Step::Last(reply),
            false => Step::Continue(Box::new(ExpectQueries { reads: self, next: None }), reply),
        }
    }
}

struct ExpectQueries {
    reads: PrivateReads,
    next: Option<Box<dyn Party>>,
}

impl Party for ExpectQueries {
    fn receive(self: Box<Self>, mut queries: &[u8]) -> Result<Step, Abort> {
        let total = |bytes: fn(Geometry, usize) -> u64| {
            self.reads.sizes().map(|(geometry, lookups)| bytes(geometry, lookups) as usize).sum()
        };
        if queries.len() != total(Geometry::query_bytes) {
            return Err(Abort::Shape);
        }
        let mut answers = Vec::with_capacity(total(Geometry::answer_bytes));
        for Source { geometry, table, lookups } in &self.reads.0 {
            let own = queries.split_off(..geometry.query_bytes(*lookups) as usize);
            answer(*geometry, table, own.ok_or(Abort::Shape)?, &mut answers);
        }
        Ok(match self.next {
            Some(next) => Step::Continue(next, answers.into()),
            None => Step::Last(answers.into()),
        })
    }
}
