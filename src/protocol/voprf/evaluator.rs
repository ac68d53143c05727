//! The evaluator, B. All but [`Fetched::open`] takes constant time.

use std::sync::Arc;

use zeroize::Zeroizing;

use super::checked_elements;
use super::padding::PaddedKeys;
use crate::crypto::Randomness;
use crate::crypto::group::random_scalar;
use crate::crypto::oprf::{Blinded, Proof};
use crate::protocol::check::Check;
use crate::protocol::state::State;
use crate::protocol::{Abort, Party, Step};
use crate::sealed::{
    Damaged, Description, Found, Geometry, MatchKeys, Probes, Reads, Source, with_inputs,
};

/// One computation's keys, and what it has of the table.
///
/// A session that was lost can start again from it. Its keys and their order are fixed, and the proof
/// fixes their outputs, so its reads are only ever aimed at the same buckets.
pub(crate) struct Query {
    description: Description,
    source: Source,
    type_name: String,
    padded: PaddedKeys,
}

impl Query {
    /// `description` must fit the match, and `source` have been checked against it.
    pub(crate) fn new(
        description: Description,
        source: Source,
        own: MatchKeys,
        random: &mut Randomness,
    ) -> Self {
        let padded = PaddedKeys::new(&own, random);
        Self { description, source, type_name: own.type_name, padded }
    }

    /// The table's sizes and the number of lookups, if it is read privately.
    pub(crate) fn reads(&self) -> Option<(Geometry, usize)> {
        if let Source::Hint(_, reads) = &self.source { Some(reads.size()) } else { None }
    }

    pub(crate) fn evaluator(self: Arc<Self>, random: Randomness) -> Box<dyn Party> {
        ExpectOpening { query: self, random }.boxed()
    }

    fn with_inputs<T>(&self, work: impl FnOnce(&[&[u8]]) -> T) -> T {
        with_inputs(&self.type_name, &self.padded.keys, work)
    }
}

struct ExpectOpening {
    query: Arc<Query>,
    random: Randomness,
}

impl State for ExpectOpening {
    fn receive(self, a0: &[u8]) -> Result<Step, Abort> {
        let Self { query, mut random } = self;
        a0.is_empty().then_some(()).ok_or(Abort::Shape)?;
        let blinds = query.padded.keys.iter().map(|_| random_scalar(&mut random));
        let blinds = Zeroizing::new(blinds.collect());
        let blinded = query.with_inputs(|inputs| Blinded::new(inputs, blinds));
        let b1 = blinded.elements().as_flattened().to_vec();
        Ok(Step::Continue(ExpectEvaluations { query, blinded }.boxed(), b1.into()))
    }
}

struct ExpectEvaluations {
    query: Arc<Query>,
    blinded: Blinded,
}

impl State for ExpectEvaluations {
    fn receive(self, a1: &[u8]) -> Result<Step, Abort> {
        let Self { query, blinded } = self;
        let (elements, proof) =
            a1.split_last_chunk::<{ size_of::<Proof>() }>().ok_or(Abort::Shape)?;
        let evaluated = checked_elements(elements, query.padded.keys.len())?;
        let public_key = query.description.public_key();
        let is_proved = blinded.is_proved(public_key, &evaluated, bytemuck::cast_ref(proof));
        Check::Proof.require(u8::from(is_proved).into())?;

        let outputs = query.with_inputs(|inputs| blinded.unblind(inputs, &evaluated));
        let probes = Probes::new(&query.description, &outputs);
        let Source::Hint(_, blank) = &query.source else {
            return Ok(Step::Matched(Box::new(Fetched { query, probes, read: None })));
        };
        let mut b2 = Vec::new();
        let reads = blank.aim(probes.buckets(), &mut b2);
        Ok(Step::Continue(ExpectAnswers { query, probes, reads }.boxed(), b2.into()))
    }
}

struct ExpectAnswers {
    query: Arc<Query>,
    probes: Probes,
    reads: Reads,
}

impl State for ExpectAnswers {
    fn receive(self, a2: &[u8]) -> Result<Step, Abort> {
        let Self { query, probes, reads } = self;
        let (geometry, lookups) = reads.size();
        (a2.len() as u64 == geometry.answer_bytes(lookups)).then_some(()).ok_or(Abort::Shape)?;
        Ok(Step::Matched(Box::new(Fetched { query, probes, read: Some((reads, a2.to_vec())) })))
    }
}

/// A match whose flights are over.
pub(crate) struct Fetched {
    query: Arc<Query>,
    probes: Probes,
    /// The private reads, with their answers.
    read: Option<(Reads, Vec<u8>)>,
}

impl Fetched {
    /// By this the checker sees that its marks have come through the whole protocol.
    #[cfg(memcheck)]
    pub(crate) fn secret_bit(&self) -> bool {
        self.probes.buckets()[0] & 1 == 1
    }

    /// What each of the client's own keys finds. Its time depends on them.
    pub(crate) fn open(&self) -> Result<Vec<Found>, Damaged> {
        let (Source::Table(bytes) | Source::Hint(bytes, _)) = &self.query.source;
        let found = match &self.read {
            Some((reads, answers)) => self.probes.find_in_reads(reads, bytes, answers)?,
            None => self.probes.find_in_table(bytes),
        };
        Ok(self.query.padded.restore(found))
    }
}
