//! `tandem_http_server check`.

use std::fmt::Write as _;
use std::io::Write as _;

use tandem_http_server::text::byte_size;
use tandem_http_server::{
    Builder, Difference, OutputError, Policy, Program, Sandbox, read_settings,
};

use crate::Failure;

pub(crate) fn run(sandbox: Sandbox) -> Result<(), Failure> {
    let (settings, policy) = (read_settings()?, Policy::load(".", Some(&sandbox))?);
    let mut report = String::new();
    for program in policy.programs() {
        describe(&mut report, program, &policy);
    }
    for program in policy.programs() {
        if let Some(difference) = program.find_difference() {
            describe_difference(&mut report, program.function(), &difference);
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

fn describe(report: &mut String, program: &Program, policy: &Policy) {
    let (name, [contributor, evaluator, result]) = (program.function(), program.signature());
    let _ = writeln!(report, "{}({contributor}, {evaluator}) -> {result}", name.escape_debug());
    for program in program.each_compiler() {
        let (compiler, circuit) = (program.compiler(), program.circuit());
        let (gates, ands) = (circuit.gates(), circuit.and_gates());
        let _ = writeln!(report, "  {compiler}: {gates} gates, {ands} of them AND");
        for protocol in policy.protocols_running(&program) {
            let cost = protocol.cost(circuit);
            let [traffic, memory] =
                [cost.traffic(), cost.server_memory()].map(|bytes| byte_size(bytes as u64));
            let _ = writeln!(
                report,
                "    {protocol}: {traffic} of traffic and {memory} of memory a session"
            );
        }
    }
}

fn describe_difference(report: &mut String, function: &str, difference: &Difference) {
    let outcome = |result: &Result<String, OutputError>| match result {
        Ok(value) => value.clone(),
        Err(OutputError::Panic { reason, line, .. }) => format!("a panic: {reason} on line {line}"),
        Err(_) => "no value of its type".to_owned(),
    };
    let Difference { contributor, evaluator, native, compiler, legacy, .. } = difference;
    let _ = writeln!(
        report,
        "warning: function `{}`: its {compiler} circuit differs from `native`'s, for example on \
         these made-up inputs\n  server: {contributor}\n  client: {evaluator}\n  native gives {}\n  \
         {compiler} gives {}",
        function.escape_debug(),
        outcome(native),
        outcome(legacy)
    );
}
