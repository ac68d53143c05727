//! `tandem_http_server test`.

use std::io::{Write, stderr, stdout};
use std::path::PathBuf;
use std::time::Instant;

use tandem_http_server::testing::{self, Verdict};
use tandem_http_server::{Constant, text};

use crate::service::{shown, unreadable};
use crate::{Failure, argument, mistake};

#[derive(clap::Args)]
pub(crate) struct Test {
    /// The Garble program
    program: PathBuf,
    /// Run only the tests whose names hold this
    filter: Option<String>,
    /// A constant of the parties. If both have NAME, PARTY_0::NAME is only the server's
    #[arg(long = "const", value_name = "NAME=VALUE", value_parser = argument::constant)]
    constants: Vec<(String, Constant)>,
}

/// Why a test that has run has failed, if it has.
fn failure(testing::Test { should_panic, verdict, .. }: &testing::Test) -> Option<String> {
    match verdict {
        Verdict::Returned if *should_panic => Some("the test did not panic as expected".into()),
        Verdict::Panicked(panic, None) if !should_panic => Some(panic.to_string()),
        Verdict::Panicked(panic, Some([left, right])) if !should_panic => {
            Some(format!("{panic}\n  left: {left}\n right: {right}"))
        }
        Verdict::Refused(error) => Some(error.cause().to_string()),
        _ => None,
    }
}

impl Test {
    pub(crate) fn run(&self) -> Result<(), Failure> {
        let (path, start) = (shown(&self.program), Instant::now());
        let source = text::read(&self.program).map_err(|error| unreadable(&self.program, error))?;
        let is_chosen =
            |name: &str| self.filter.as_ref().is_none_or(|filter| name.contains(filter));
        let (mut tests, warnings) = testing::run(&source, &self.constants, is_chosen)
            .map_err(|error| mistake(format!("{path}: {}", error.cause())))?;
        warnings.iter().try_for_each(|warning| writeln!(stderr(), "{warning}"))?;
        let filtered_out =
            tests.extract_if(.., |test| matches!(test.verdict, Verdict::FilteredOut)).count();

        let (mut output, mut failures, mut ignored) = (stdout().lock(), Vec::new(), 0);
        writeln!(
            output,
            "\nrunning {} test{}",
            tests.len(),
            if tests.len() == 1 { "" } else { "s" }
        )?;
        for test in &tests {
            let outcome = match failure(test) {
                Some(reason) => {
                    failures.push((&test.name, reason));
                    "FAILED"
                }
                None if matches!(test.verdict, Verdict::Ignored) => {
                    ignored += 1;
                    "ignored"
                }
                None => "ok",
            };
            writeln!(
                output,
                "test {}{} ... {outcome}",
                test.name,
                if test.should_panic { " - should panic" } else { "" }
            )?;
        }
        if !failures.is_empty() {
            writeln!(output, "\nfailures:")?;
            failures
                .iter()
                .try_for_each(|(name, reason)| writeln!(output, "\n---- {name} ----\n{reason}"))?;
            writeln!(output, "\nfailures:")?;
            failures.iter().try_for_each(|(name, _)| writeln!(output, "    {name}"))?;
        }
        let (failed, seconds) = (failures.len(), start.elapsed().as_secs_f64());
        let (result, passed) =
            (if failed == 0 { "ok" } else { "FAILED" }, tests.len() - failed - ignored);
        writeln!(
            output,
            "\ntest result: {result}. {passed} passed; {failed} failed; {ignored} ignored; 0 measured; \
             {filtered_out} filtered out; finished in {seconds:.2}s\n"
        )?;
        if failed == 0 { Ok(()) } else { Err(Failure { status: 1, message: "test failed".into() }) }
    }
}
