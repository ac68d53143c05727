//! Runs a program's `#[test]` functions. A test has no inputs, so all of it is computed when unrolling.

use foldhash::HashMap;

use super::budget::{Budget, Limits};
use super::check::{self, Checked};
use super::panics::{PanicSite, Panics};
use super::report;
use super::syntax::tree::{Function, Program, Purpose};
use super::syntax::{self, Tests};
use super::unroll::Machine;
use crate::circuit::{CompileError, Remark};
use crate::compiler::{Constant, Constants, Party};
use crate::support::threads::on_deep_stack;
use crate::value::{OutputError, Type};

/// One of a program's tests, after it has run.
#[derive(Debug)]
pub struct Test {
    /// With the modules that it stands in, as in `tests::rounds_down`.
    pub name: String,
    /// Whether it is marked `#[should_panic]`.
    pub should_panic: bool,
    /// How it ended.
    pub verdict: Verdict,
}

/// How a test ended.
#[derive(Debug)]
pub enum Verdict {
    /// It did not run, since it was not chosen.
    FilteredOut,
    /// It did not run, since it is marked `#[ignore]`.
    Ignored,
    /// It reached its end.
    Returned,
    /// For an `assert_eq!` or an `assert_ne!`, the two values come with the panic.
    Panicked(OutputError, Option<[String; 2]>),
    /// It is past one of the compiler's limits.
    Refused(CompileError),
}

/// Runs the tests whose names are `chosen`, and gives the program's warnings too. A constant named
/// `N` is both parties', and one named `PARTY_0::N` only the server's.
pub fn run(
    text: &str,
    constants: &[(String, Constant)],
    chosen: impl Fn(&str) -> bool + Sync,
) -> Result<(Vec<Test>, Vec<Remark>), CompileError> {
    let text = text.trim_start_matches('\u{feff}');
    let of = |party: Party| {
        let own = constants.iter().filter_map(|(name, value)| {
            Some((name.strip_prefix(party.path())?.strip_prefix("::")?.to_owned(), *value))
        });
        // The party's own come last, and so replace those of both.
        constants.iter().cloned().chain(own).collect()
    };
    let constants = &Constants { server: of(Party::Server), client: of(Party::Client) };
    on_deep_stack(|| {
        let limits = Limits::default();
        let budget = Budget::new(&limits);
        let refuse = |diagnostics| report::error_past(text, diagnostics, budget.take_exceeded());
        let (program, diagnostics) = syntax::parse(text, Tests::Kept, &budget).map_err(refuse)?;
        let Checked { mut machine, warnings, compared, .. } =
            check::check(&program, &[], constants, diagnostics, &budget).map_err(refuse)?;
        let mut tests = Vec::new();
        for (index, function) in program.functions.iter().enumerate() {
            let Purpose::Test { should_panic, is_ignored } = function.purpose else { continue };
            let name = full_name(&program, function);
            let verdict = match (chosen(&name), is_ignored) {
                (false, _) => Verdict::FilteredOut,
                (true, true) => Verdict::Ignored,
                (true, false) => machine.apart(|machine| match machine.run_test(index) {
                    Ok(None) => Verdict::Returned,
                    Ok(Some(site)) => panicked(machine, site, &compared, text),
                    Err(limit) => Verdict::Refused(refuse(limit.into())),
                }),
            };
            tests.push(Test { name, should_panic, verdict });
        }
        Ok((tests, report::warnings(text, warnings)))
    })
}

fn full_name(program: &Program<'_>, function: &Function<'_>) -> String {
    let at = function.name.span.start as usize;
    // An inner module ends, and so is listed, before the one around it.
    let around = program.test_modules.iter().rev().filter(|(_, span)| span.range().contains(&at));
    let names = around.map(|(name, _)| name).chain([&function.name]);
    names.map(|name| name.text).collect::<Vec<_>>().join("::")
}

fn panicked(
    machine: &mut Machine<'_>,
    site: PanicSite,
    compared: &HashMap<u32, Type>,
    text: &str,
) -> Verdict {
    let at = site.span.start;
    let values = compared.get(&at).and_then(|ty| machine.last_compared(at, ty));
    Verdict::Panicked(Panics::error(site, text), values)
}
