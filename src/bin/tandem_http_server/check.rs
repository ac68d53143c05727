//! `tandem_http_server check`.

use std::fmt::Write as _;
use std::io::Write as _;

use tandem_http_server::text::byte_size;
use tandem_http_server::{Builder, Policy, Sandbox, read_settings};

use crate::Failure;

pub(crate) fn run(sandbox: Sandbox) -> Result<(), Failure> {
    let (settings, policy) = (read_settings()?, Policy::load(".", Some(&sandbox))?);
    let mut report = String::new();
    for program in policy.programs() {
        let (name, circuit, [contributor, evaluator, result]) =
            (program.function(), program.circuit(), program.signature());
        let _ = writeln!(report, "{}({contributor}, {evaluator}) -> {result}", name.escape_debug());
        let _ = writeln!(
            report,
            "  {}: {} gates, {} of them AND",
            program.compiler(),
            circuit.gates(),
            circuit.and_gates()
        );
        for protocol in policy.protocols_for(name) {
            let cost = protocol.cost(circuit);
            let [traffic, memory] =
                [cost.traffic(), cost.server_memory()].map(|bytes| byte_size(bytes as u64));
            let _ = writeln!(
                report,
                "  {protocol}: {traffic} of traffic and {memory} of memory a session"
            );
        }
    }

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    for warning in runtime
        .block_on(async { Builder::from_policy(policy).or_echo(sandbox).check(&settings) })?
    {
        let _ = writeln!(report, "warning: {warning}");
    }
    Ok(writeln!(std::io::stdout(), "{report}The policy and the settings are valid.")?)
}
