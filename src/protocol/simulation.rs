//! Both parties in one process.

use std::sync::Arc;

use bytes::Bytes;

use super::{Abort, Party, Protocol, Step};
use crate::circuit::{Circuit, Input};
use crate::crypto::Randomness;

/// A session ended without a result.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the session was aborted: {0}")]
pub struct Aborted(pub(crate) String);

impl From<Abort> for Aborted {
    fn from(abort: Abort) -> Self {
        Self(abort.to_string())
    }
}

impl From<getrandom::Error> for Aborted {
    fn from(error: getrandom::Error) -> Self {
        Self(format!("the system has no randomness: {error}"))
    }
}

/// A session between two parties in memory, for trying out a function and for benchmarks.
///
/// ```
/// use tandem_http_server::{Program, Protocol, Simulation};
///
/// let program = Program::compile("pub fn sub(a: u8, b: u8) -> u8 { a - b }", "sub")?;
/// let inputs = (program.contributor_input("50")?, program.evaluator_input("8")?);
/// let bits = Simulation::new(Protocol::Krrw18, program.circuit(), inputs.0, inputs.1)?.run()?;
/// assert_eq!(program.format_output(&bits)?, "42u8");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// It refuses a match, which has no gates.
pub struct Simulation {
    /// The party whose turn it is comes first.
    parties: [Option<Box<dyn Party>>; 2],
    message: Bytes,
}

impl Simulation {
    /// Starts a session. The contributor has made its first message.
    pub fn new(
        protocol: Protocol,
        circuit: &Arc<Circuit>,
        contributor: Input,
        evaluator: Input,
    ) -> Result<Self, Aborted> {
        if !protocol.fits(circuit) {
            return Err(Abort::WrongProtocol.into());
        }
        if (contributor.len(), evaluator.len())
            != (circuit.contributor_inputs(), circuit.evaluator_inputs())
        {
            return Err(Aborted("the inputs do not fit the circuit".into()));
        }
        let (contributor, message) =
            protocol.contributor(circuit.clone(), contributor, Randomness::from_os()?)?;
        let evaluator = protocol.evaluator(circuit.clone(), evaluator, Randomness::from_os()?)?;
        Ok(Self { parties: [Some(evaluator), Some(contributor)], message })
    }

    /// A session of `krrw18` in which both parties learn every output.
    #[cfg(memcheck)]
    #[doc(hidden)]
    pub fn for_both(
        circuit: &Arc<Circuit>,
        contributor: Input,
        evaluator: Input,
    ) -> Result<Self, Aborted> {
        let all = || Vec::from_iter(0..circuit.outputs() as u32);
        let output_wires = || super::OutputWires { contributor: all(), evaluator: all() };
        let (contributor, message) =
            output_wires().contributor(circuit.clone(), contributor, Randomness::from_os()?);
        let evaluator =
            output_wires().evaluator(circuit.clone(), evaluator, Randomness::from_os()?);
        Ok(Self { parties: [Some(evaluator), Some(contributor)], message })
    }

    /// A session in which the client gets its buckets by private reads, or from the whole table: a match
    /// up to its last flight, or else one of `yao`. The program's first parameter must be one sealed
    /// collection, with the rows of `rows`.
    #[cfg(memcheck)]
    #[doc(hidden)]
    pub fn with_lookups(
        program: &crate::Program,
        rows: &crate::Data,
        mut evaluator: Input,
        by_reads: bool,
    ) -> Result<Self, Aborted> {
        use super::private_reads::PrivateReads;
        use super::voprf;
        use crate::crypto::{oprf, secrecy};
        use crate::sealed::{BlankReads, Label, Source, answer, scan, seal};

        let (build, mut random) = (program.first_build(), Randomness::from_os()?);
        let (rows, mut contributor) = build.read(crate::Party::Server, rows).expect("they fit");
        let (field, lookups) = (&build.sealed_fields()[0], build.lookup_counts()[0]);
        let geometry = build.geometries().next().expect("it is a collection");
        let entries = rows.entries_at(&[]).expect("it is a collection");
        let label = Label { function: "", handler: "", field, geometry };
        let table = seal(&[1; 32], label, entries, &|_| {}).expect("they fit");
        let description = &table.description;
        let blank = by_reads.then(|| BlankReads::new(description, lookups, &mut random));

        if let Some(key) = table.secret.match_key() {
            let (mut secret, mut reads) = (*key.as_bytes(), PrivateReads::default());
            secrecy::classify(&mut secret);
            let source = match blank {
                Some(blank) => Source::Hint(table.hint.clone(), blank),
                None => Source::Table(table.blocks.clone()),
            };
            assert!(!by_reads || reads.add(geometry, &table.blocks, lookups));
            let query = voprf::Query::new(
                description.clone(),
                source,
                build.match_keys(&evaluator),
                &mut random,
            );
            let key = Arc::new(oprf::Key::from_bytes(&secret));
            let (contributor, message) =
                voprf::contributor(key, lookups, reads, Randomness::from_os()?);
            return Ok(Self {
                parties: [Some(Arc::new(query).evaluator(random)), Some(contributor)],
                message,
            });
        }

        build.supply_keys(&mut contributor, table.secret.circuit_keys());
        let keys = &build.lookup_keys(&evaluator)[0];
        let buckets = if let Some(blank) = blank {
            let (mut queries, mut answers) = (Vec::new(), Vec::new());
            let reads = blank.aim(&description.buckets_of(keys), &mut queries);
            answer(geometry, &table.blocks, &secrecy::sent(&queries), &mut answers);
            reads.finish(&table.hint, &answers)
        } else {
            scan(description, &table.blocks, keys)
        };
        build.supply_buckets(&mut evaluator, &[buckets]);
        Self::new(Protocol::Yao, &build.circuit, contributor, evaluator)
    }

    /// Delivers one message, to the evaluator and the contributor by turns. The last gives the
    /// output bits.
    pub fn step(&mut self) -> Result<Option<Vec<bool>>, Aborted> {
        let party = self.parties[0].take().ok_or_else(|| Aborted("it had already ended".into()))?;
        #[cfg(memcheck)]
        {
            self.message = crate::crypto::secrecy::sent(&self.message);
        }
        (self.parties[0], self.message) = match party.receive(&self.message)? {
            Step::Continue(next, message) => (Some(next), message),
            Step::Last(message) | Step::Learnt(_, message) => (None, message),
            Step::Stream(garbling) => (None, garbling.gather()),
            Step::ExpectStream(labels, message) => (Some(Box::new(labels) as _), message),
            Step::Output(bits) => return Ok(Some(bits)),
            #[cfg(memcheck)]
            Step::Matched(fetched) => return Ok(Some(vec![fetched.secret_bit()])),
            #[cfg(not(memcheck))]
            Step::Matched(_) => return Err(Abort::WrongProtocol.into()),
        };
        self.parties.reverse();
        Ok(None)
    }

    /// Runs the session to its end, and gives the output bits.
    pub fn run(mut self) -> Result<Vec<bool>, Aborted> {
        loop {
            if let Some(bits) = self.step()? {
                return Ok(bits);
            }
        }
    }
}
