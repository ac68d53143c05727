//! `tandem_http_server seal`.

use std::io::{Write, stdout};
use std::path::Path;

use tandem_http_server::{Builder, Policy, Sandbox, read_settings};

use crate::{Failure, check, logging, mistake, output};

pub(crate) fn run(sandbox: &Sandbox, path: Option<&Path>) -> Result<(), Failure> {
    path.map_or(Ok(()), check::enter)?;
    let (settings, policy) = (read_settings()?, Policy::load(".", Some(sandbox))?);
    logging::start(&settings)?;
    let policy = Builder::from_policy(policy).seal(&settings)?;
    output::finish();

    let mut report = String::new();
    for name in policy.programs().map(|program| program.function()) {
        let collections = check::describe_collections(name, &policy);
        if !collections.is_empty() {
            report += &format!("{}\n{collections}", name.escape_debug());
        }
    }
    if report.is_empty() {
        return Err(mistake("no function of the policy has a SealedSet or a SealedMap".into()));
    }
    Ok(writeln!(stdout(), "{report}The tables are ready.")?)
}
