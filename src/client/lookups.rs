//! A session's lookups: from what was downloaded to a match's evaluator, or to a circuit's wires.

use std::sync::Arc;

use bytes::Bytes;
use zeroize::Zeroizing;

use crate::circuit::Input;
use crate::crypto::Randomness;
use crate::dialog::opening::HeldTable;
use crate::program::Build;
use crate::protocol::voprf::Query;
use crate::protocol::{Abort, Party, Step};
use crate::sealed::{Description, Geometry, Reads, Source, scan};

/// The client's buckets of one table for a circuit.
enum Buckets {
    Found(Zeroizing<Vec<u8>>),
    Read { reads: Reads, hint: Bytes },
}

/// All that one opening's lookups need. The default is for a function without sealed collections.
#[derive(Default)]
pub(super) struct PreparedLookups {
    pub(super) held: Vec<HeldTable>,
    /// A match has this, and neither of the fields below.
    pub(super) query: Option<Arc<Query>>,
    buckets: Vec<Buckets>,
    queries: Bytes,
}

pub(super) type MakeParty = Box<dyn FnOnce(Input) -> Result<Box<dyn Party>, Abort> + Send>;

impl PreparedLookups {
    /// `tables` must fit `build`, and `queries` is empty room for a circuit's.
    pub(super) fn new(
        (build, input): (&Build, &Input),
        mut tables: Vec<(Description, Source)>,
        mut queries: Vec<u8>,
        random: &mut Randomness,
    ) -> Self {
        let hold = |(table, source): &(Description, Source)| HeldTable {
            version: table.version(),
            reads: matches!(source, Source::Hint(..)),
        };
        let held = tables.iter().map(hold).collect();
        if let Some((table, source)) = tables.pop_if(|_| build.is_match()) {
            let query = Query::new(table, source, build.match_keys(input), random);
            return Self { held, query: Some(query.into()), ..Self::default() };
        }
        let find = |((table, source), keys): ((Description, _), Zeroizing<Vec<u64>>)| match source {
            Source::Table(bytes) => Buckets::Found(scan(&table, &bytes, &keys)),
            Source::Hint(hint, blank) => {
                Buckets::Read { reads: blank.aim(&table.buckets_of(&keys), &mut queries), hint }
            }
        };
        let buckets = tables.into_iter().zip(build.lookup_keys(input)).map(find).collect();
        Self { held, query: None, buckets, queries: queries.into() }
    }

    /// Each table that is read privately, with its number of lookups.
    pub(super) fn reads(&self) -> impl Iterator<Item = (Geometry, usize)> {
        let of_circuit = self.buckets.iter().filter_map(|buckets| match buckets {
            Buckets::Read { reads, .. } => Some(reads.size()),
            Buckets::Found(_) => None,
        });
        of_circuit.chain(self.query.as_ref().and_then(|query| query.reads()))
    }

    /// An evaluator that gets the buckets, and then goes on as the one that `make` makes of its input.
    pub(super) fn before(
        self: Arc<Self>,
        build: Arc<Build>,
        input: Input,
        make: MakeParty,
    ) -> Result<Box<dyn Party>, Abort> {
        let waiting = Waiting { lookups: self, build, input, make };
        if waiting.lookups.queries.is_empty() {
            return waiting.finish(&[]);
        }
        Ok(Box::new(ExpectFirstMessage(waiting)))
    }
}

/// An evaluator whose input still lacks its buckets.
struct Waiting {
    lookups: Arc<PreparedLookups>,
    build: Arc<Build>,
    input: Input,
    make: MakeParty,
}

impl Waiting {
    /// It goes on with whatever the answers decode to. Only their length can fail here.
    fn finish(mut self, mut answers: &[u8]) -> Result<Box<dyn Party>, Abort> {
        let len = |(geometry, lookups): (Geometry, usize)| geometry.answer_bytes(lookups) as usize;
        if answers.len() != self.lookups.reads().map(len).sum::<usize>() {
            return Err(Abort::Shape);
        }
        // A server that opens a session without describing its tables has not read the opening.
        if self.lookups.buckets.len() != self.build.sealed_fields().len() {
            return Err(Abort::Shape);
        }
        let decode = |buckets: &Buckets| match buckets {
            Buckets::Found(buckets) => buckets.clone(),
            Buckets::Read { reads, hint } => {
                reads.finish(hint, answers.split_off(..len(reads.size())).expect("it was measured"))
            }
        };
        let buckets: Vec<_> = self.lookups.buckets.iter().map(decode).collect();
        self.build.supply_buckets(&mut self.input, &buckets);
        (self.make)(self.input)
    }
}

struct ExpectFirstMessage(Waiting);

impl Party for ExpectFirstMessage {
    fn receive(self: Box<Self>, message: &[u8]) -> Result<Step, Abort> {
        let queries = self.0.lookups.queries.clone();
        let next = ExpectAnswers { waiting: self.0, first_message: message.to_vec() };
        Ok(Step::Continue(Box::new(next), queries))
    }
}

struct ExpectAnswers {
    waiting: Waiting,
    /// The protocol's own, which it answers now.
    first_message: Vec<u8>,
}

impl Party for ExpectAnswers {
    fn receive(self: Box<Self>, answers: &[u8]) -> Result<Step, Abort> {
        self.waiting.finish(answers)?.receive(&self.first_message)
    }
}
