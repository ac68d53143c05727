//! Our own compiler, from Garble to circuits. `docs/language.md` gives its language and promises.
//!
//! | Pass | Gives |
//! |---|---|
//! | `syntax` | The tree, as it is written |
//! | `check` | The `typed` tree |
//! | `unroll` | `words`: operations on whole numbers with known bounds |
//! | `gates` | The circuit |
//!
//! `estimate` runs the last two, and refuses a function that is far too large before its gates are made.
//!
//! **A released program's circuit never changes.** Both parties compile it, perhaps with different
//! releases, and must get the same gates in the same order. New syntax may be added, but any other
//! lowering needs a new compiler name. Nothing may depend on a name, an offset in the text, the
//! order of a hash map or the width of `usize`.

mod budget;
mod check;
mod diagnostic;
mod dialect;
mod estimate;
mod gates;
mod interner;
mod matches;
mod number;
mod outline;
mod panics;
mod report;
mod syntax;
pub mod testing;
mod typed;
mod unroll;
mod words;

use std::collections::BTreeMap;
use std::sync::Arc;

use self::budget::Budget;
pub(crate) use self::budget::Limits;
use self::check::Checked;
use self::diagnostic::{Diagnostic, Diagnostics};
pub(crate) use self::gates::KeyCircuit;
use self::matches::Match;
#[cfg(feature = "issue")]
pub(crate) use self::outline::credential_type;
pub(crate) use self::outline::{Declared, Outline, mentions_parties, outline};
pub(crate) use self::panics::Panics;
use self::syntax::Tests;
#[cfg(feature = "import")]
pub(crate) use self::syntax::is_keyword;
#[cfg(any(feature = "server", feature = "import"))]
pub(crate) use self::syntax::lines_of_code;
pub(crate) use self::syntax::{names_input_type, without_tests};
use self::unroll::{Entry, Machine};
use super::Constants;
use crate::circuit::{CompileError, Gates, Reason, Remark};
use crate::support::threads::on_deep_stack;
use crate::value::Signature;

pub(crate) struct Native {
    pub(crate) signature: Signature,
    pub(crate) body: Body,
    pub(crate) panics: Panics,
    /// The method of a match that would show the client the same.
    pub(crate) near_match: Option<String>,
    /// Each line that costs AND gates, and how many.
    pub(crate) profile: Vec<(usize, usize)>,
    pub(crate) warnings: Arc<[Remark]>,
    /// Garble 0.1 would accept the text, so its results are printed with suffixes.
    pub(crate) is_garble_0_1: bool,
    /// The bytes that compiling took.
    pub(crate) peak_memory: u64,
}

pub(crate) enum Body {
    /// It has no [`KeyCircuit`] if it looks nothing up in a sealed collection.
    Circuit(Gates, Option<Box<KeyCircuit>>),
    Match(Match),
}

/// Checks the text once, and hands each function's outcome to `finish` as soon as it is known.
///
/// A function gets the circuit and the limits that it would get on its own.
pub(crate) fn compile<T: Send>(
    text: &str,
    functions: &[&str],
    constants: &Constants,
    limits: &Limits<'_>,
    finish: impl Fn(&str, Result<Native, CompileError>) -> T + Sync,
) -> Vec<T> {
    let text = text.trim_start_matches('\u{feff}');
    on_deep_stack(|| {
        let budget = Budget::new(limits);
        match Unit::check(text, functions, constants, &budget) {
            Ok((mut unit, entries)) => (functions.iter().zip(entries))
                .map(|(function, entry)| finish(function, unit.compile(entry)))
                .collect(),
            Err(diagnostics) => {
                let error = report::error_past(text, diagnostics, budget.take_exceeded());
                functions.iter().map(|function| finish(function, Err(error.clone()))).collect()
            }
        }
    })
}

/// What the functions of one text share.
struct Unit<'t, 'b> {
    text: &'t str,
    /// The offset of each line feed.
    line_ends: Vec<u32>,
    machine: Machine<'b>,
    warnings: Arc<[Remark]>,
    is_garble_0_1: bool,
}

impl<'t, 'b> Unit<'t, 'b> {
    fn check(
        text: &'t str,
        functions: &[&str],
        constants: &Constants,
        budget: &'b Budget<'b>,
    ) -> Result<(Self, Vec<Result<Entry, Diagnostic>>), Diagnostics> {
        let (program, diagnostics) = syntax::parse(text, Tests::Skipped, budget)?;
        let Checked { machine, entries, warnings, has_types_of_0_1, .. } =
            check::check(&program, functions, constants, diagnostics, budget)?;
        let is_garble_0_1 = has_types_of_0_1 && dialect::is_garble_0_1(text, &program);
        let line_ends = text.match_indices('\n').map(|(offset, _)| offset as u32).collect();
        let warnings = report::warnings(text, warnings).into();
        Ok((Self { text, line_ends, machine, warnings, is_garble_0_1 }, entries))
    }

    fn compile(&mut self, entry: Result<Entry, Diagnostic>) -> Result<Native, CompileError> {
        let native = entry.and_then(|entry| self.lower(entry));
        let exceeded = self.machine.graph.budget.take_exceeded();
        native.map_err(|diagnostic| report::error_past(self.text, diagnostic.into(), exceeded))
    }

    fn lower(&mut self, entry: Entry) -> Result<Native, Diagnostic> {
        let budget = self.machine.graph.budget;
        let limit = budget.limits.gates;
        let past = |help| move |error: CompileError| budget.refuse(Reason::GateLimit, error, help);
        let line_of = |offset| line_of(&self.line_ends, offset);
        let mut lower = || {
            if entry.is_match {
                let panics = Panics::of_match(entry.parameters[0]);
                return Ok((Body::Match(Match::of(&entry)?), panics, BTreeMap::new()));
            }
            limit.check_wires(entry.signature.weight()).map_err(past("use smaller arrays"))?;
            let (gates, panics) =
                estimate::lower_unless_far_over(&mut self.machine, &entry, line_of)?;
            limit
                .check_size(gates.circuit.and_gates(), gates.circuit.len())
                .map_err(past("use fewer rounds, or split it up"))?;
            Ok((Body::Circuit(gates.circuit, gates.lookups.map(Box::new)), panics, gates.costs))
        };
        let (body, panics, costs) =
            lower().map_err(|diagnostic: Diagnostic| diagnostic.at(entry.name))?;
        Ok(Native {
            signature: entry.signature,
            body,
            panics,
            near_match: entry.near_match,
            profile: self.by_line(costs),
            warnings: self.warnings.clone(),
            is_garble_0_1: self.is_garble_0_1,
            peak_memory: self.machine.graph.budget.peak_memory(),
        })
    }

    fn by_line(&self, by_offset: BTreeMap<u32, usize>) -> Vec<(usize, usize)> {
        let mut lines = BTreeMap::new();
        for (offset, and_gates) in by_offset {
            *lines.entry(line_of(&self.line_ends, offset)).or_default() += and_gates;
        }
        lines.into_iter().collect()
    }
}

fn line_of(line_ends: &[u32], offset: u32) -> usize {
    1 + line_ends.partition_point(|end| *end < offset)
}
