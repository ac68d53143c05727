//! Running a program in the clear.

use std::sync::Arc;

use zeroize::Zeroizing;

use super::build::Build;
use super::function::Program;
use super::request::{Choice, Request};
use crate::circuit::{CompileError, Input};
use crate::compiler::{Compiler, Party};
use crate::sealed::{Geometry, StandIn};
use crate::value::{Data, LiteralError, Notation, Output, OutputError, Sampler, Value};

/// A search for a difference does about this much work, counted in gates.
const SEARCH_EFFORT: usize = 200_000_000;

/// The work of drawing, encoding and decoding one bit of a value, counted in gates.
const EFFORT_PER_BIT: usize = 40;

/// [`Program::run`] gave no result. No message holds an input.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RunError {
    /// The program has no [preferred](Program::preferred) circuit.
    #[error(transparent)]
    Program(#[from] CompileError),
    /// The first argument is no value of its type.
    #[error("the server's input is not valid: {0}")]
    ContributorInput(LiteralError),
    /// The second argument is no value of its type.
    #[error("the client's input is not valid: {0}")]
    EvaluatorInput(LiteralError),
    /// The program panicked.
    #[error(transparent)]
    Output(#[from] OutputError),
}

/// Inputs on which a program's two circuits disagree. They are made up, and no party's own.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// The first argument, as a literal.
    pub contributor: String,
    /// The second argument.
    pub evaluator: String,
    /// What `native`'s circuit gives.
    pub native: Result<String, OutputError>,
    /// The old compiler.
    pub compiler: Compiler,
    /// What its circuit gives.
    pub legacy: Result<String, OutputError>,
}

impl Build {
    fn evaluate(&self, contributor: &Input, evaluator: &Input) -> Result<Value, OutputError> {
        self.decode(&self.circuit.evaluate(contributor.bits(), evaluator.bits()))
    }

    /// Fills the wires that serve the lookups, from the rows in the server's `value`. Nothing is
    /// sealed.
    fn supply_stand_ins(&self, value: &Value, server: &mut Input, client: &mut Input) {
        let fields = self.sealed_fields();
        self.supply_keys(server, std::iter::repeat_n(&StandIn::keys(), fields.len()));
        let buckets = fields.iter().zip(self.lookup_keys(client)).map(|(field, keys)| {
            let entries = value.entries_at(&field.path).expect("the value has been encoded");
            let table = StandIn { geometry: Geometry::of(&field.ty), entries };
            Zeroizing::new(keys.iter().flat_map(|key| table.buckets(*key)).collect())
        });
        let buckets: Vec<_> = buckets.collect();
        self.supply_buckets(client, &buckets);
    }

    /// Whether the same bits are inputs to both circuits.
    pub(crate) fn takes_inputs_of(&self, other: &Self) -> bool {
        [Party::Server, Party::Client]
            .into_iter()
            .all(|party| self.layout(party) == other.layout(party))
    }

    /// `native`'s build of the same source, if this is an old compiler's.
    fn recompile_with_native(&self) -> Option<Arc<Self>> {
        let source = self.legacy_source()?;
        Request::new(&source, &self.function, Choice::Only(Compiler::Native)).native_build().ok()
    }
}

impl Program {
    /// Computes the function on two literals in this process, with no privacy, and gives the result
    /// as the client prints it.
    pub fn run(&self, contributor: &str, evaluator: &str) -> Result<String, RunError> {
        Ok(self.evaluate(&Data::text(contributor), &Data::text(evaluator))?.to_string())
    }

    /// Like [`Program::run`], on [`Data`] in any form. A `Committed<T>` takes a plain `T`.
    pub fn evaluate(&self, server: &Data, client: &Data) -> Result<Output, RunError> {
        let build = self.preferred_build()?;
        let (rows, mut first) =
            build.read(Party::Server, server).map_err(RunError::ContributorInput)?;
        let (value, mut second) =
            build.read(Party::Client, client).map_err(RunError::EvaluatorInput)?;
        if let Some(entries) = rows.entries_at(&[]).filter(|_| build.is_match()) {
            let find = |key: &u64| entries.get(*key).map(|value| Zeroizing::new(value.to_vec()));
            let found = build.match_keys(&second).keys.iter().map(find).collect();
            return Ok(build.output(build.match_result(&second, Ok(found))?, &value));
        }
        build.supply_stand_ins(&rows, &mut first, &mut second);
        build.commit_in_the_clear(&mut first, &mut second);
        Ok(build.output(build.evaluate(&first, &second)?, &value))
    }

    /// Tries both circuits on edge values and seeded random ones, and gives the first inputs on
    /// which their results differ, or only one of them panics. Finding none proves nothing.
    ///
    /// A program that names an old compiler is compared with what `native` makes of it.
    pub fn find_difference(&self) -> Option<Difference> {
        let legacy = self.other_build()?.ok()?;
        let native = self.native_build().cloned().or_else(|| legacy.recompile_with_native());
        let native = &native.filter(|native| legacy.takes_inputs_of(native))?;
        let signature = &native.signature;
        let effort = (native.circuit.gates() + legacy.circuit.gates())
            .saturating_add(signature.weight().saturating_mul(EFFORT_PER_BIT));
        let write = |value: &Value| Notation::Plain.write(value);
        let mut sampler = Sampler::new();
        (0..(SEARCH_EFFORT / effort).clamp(16, 20_000)).find_map(|_| {
            let (first, second) =
                (sampler.value(&signature.contributor), sampler.value(&signature.evaluator));
            let contributor = native.encode(Party::Server, &first).ok()?;
            let evaluator = native.encode(Party::Client, &second).ok()?;
            let results = [native, legacy].map(|build| build.evaluate(&contributor, &evaluator));
            let agree = match &results {
                [Err(OutputError::Panic { .. }), Err(OutputError::Panic { .. })] => true,
                [ours, theirs] => ours == theirs,
            };
            (!agree).then(|| {
                let [ours, theirs] = results.map(|result| result.map(|value| write(&value)));
                Difference {
                    contributor: write(&first),
                    evaluator: write(&second),
                    native: ours,
                    compiler: legacy.compiler,
                    legacy: theirs,
                }
            })
        })
    }
}
