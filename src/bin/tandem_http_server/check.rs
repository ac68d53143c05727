//! `tandem_http_server check`.

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;

use tandem_http_server::client::DEFAULT_MAX_DOWNLOAD;
use tandem_http_server::text::{byte_size, printable};
use tandem_http_server::{
    Builder, CollectionSummary, CommitmentSummary, Difference, OutputError, Party, Policy, Program,
    Sandbox, read_settings,
};

use crate::memory::Needs;
use crate::{Failure, mistake};

/// The server reads its files from the current folder, so that is where they are checked.
pub(crate) fn enter(path: &Path) -> Result<(), Failure> {
    let is_read =
        ["Tandem.toml", "Tandem.json", "Rocket.toml"].iter().any(|name| path.ends_with(name));
    let folder = match path.metadata() {
        Ok(file) if file.is_dir() => path,
        Ok(_) if is_read => path.parent().unwrap_or(path),
        Ok(_) => {
            return Err(mistake(format!(
                "the server would not read {}: a policy is named Tandem.toml or Tandem.json. To try \
                 a program by itself, use `run`",
                path.display()
            )));
        }
        Err(error) => return Err(mistake(format!("cannot read {}: {error}", path.display()))),
    };
    std::env::set_current_dir(Path::new(".").join(folder))
        .map_err(|error| mistake(format!("cannot enter {}: {error}", folder.display())))
}

pub(crate) fn run(sandbox: Sandbox, path: Option<&Path>) -> Result<(), Failure> {
    path.map_or(Ok(()), enter)?;
    let (settings, mut policy) = (read_settings()?, Policy::load(".", Some(&sandbox))?);
    let needs = Needs::measure();
    policy.read_collections()?;
    let has_functions = policy.programs().next().is_some();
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
    let inspection = runtime
        .block_on(async { Builder::from_policy(policy).or_echo(sandbox).inspect(&settings) })?;
    if !inspection.oversights.is_empty() {
        return Err(mistake(format!(
            "there are no handlers, so this would be an echo server, in which nothing is private: {}",
            inspection.oversights.join("; ")
        )));
    }
    for CommitmentSummary { function, input, type_name, digest, .. } in &inspection.commitments {
        let [function, input] = [function, input].map(|name| printable(name, 256));
        let _ = writeln!(report, "pin: {digest} for {type_name} in `{function}`, input `{input}`");
    }
    for file in &inspection.files {
        let _ = writeln!(report, "read: {}", file.display());
    }
    let _ = writeln!(report, "store: {}", inspection.store);
    if let Some(needs) = needs {
        let [at_rest, at_start_up] = [needs.at_rest, needs.at_start_up].map(byte_size);
        let _ = writeln!(report, "memory: {at_rest} at rest, and {at_start_up} at start-up");
    }
    for warning in &inspection.warnings {
        let _ = writeln!(report, "warning: {warning}");
    }
    let verdict = match has_functions {
        true => "The policy and the settings are valid.",
        false => "The settings are valid. There are no handlers, so no program was checked.",
    };
    Ok(writeln!(std::io::stdout(), "{report}{verdict}")?)
}

fn describe(report: &mut String, program: &Program, policy: &Policy) {
    let (name, [contributor, evaluator, result]) = (program.function(), program.signature());
    let _ = writeln!(report, "{}({contributor}, {evaluator}) -> {result}", name.escape_debug());
    for (party, path, relation) in
        [(Party::Server, "PARTY_0", "="), (Party::Client, "PARTY_1", "up to")]
    {
        for (name, value) in program.constants(party) {
            let _ = writeln!(report, "  {path}::{name} {relation} {value}");
        }
    }
    if let Some(rows) = policy.rows_of(name) {
        let _ = writeln!(report, "  {rows} rows");
    }
    if let Some(service) = policy.input_service_of(name) {
        let _ = writeln!(report, "  inputs from {service}, which this check does not call");
    }
    for (list, rows) in policy.lists_of(name) {
        let unit = if rows == 1 { "row" } else { "rows" };
        let _ = writeln!(report, "  {rows} {unit} in `{}`", printable(list, 400));
    }
    *report += &describe_collections(name, policy);
    for (description, issuers) in policy.credentials_of(name) {
        let issuers = printable(&issuers.join(" or "), 400);
        let _ = writeln!(report, "  a credential from {issuers}, for `{description}`");
    }
    if let Some(who) = policy.who_learns_what(name) {
        let _ = writeln!(report, "  {who}");
    }
    let offered = program.each_compiler().into_iter();
    for program in offered.filter(|own| !policy.protocols_running(own).is_empty()) {
        let (compiler, circuit) = (program.compiler(), program.circuit());
        let (gates, ands) = (circuit.gates(), circuit.and_gates());
        let _ = match program.match_keys() {
            Some(keys) => writeln!(
                report,
                "  a match, with no circuit: each session tests {keys} key{}, and a quota counts that \
                 as {} AND gates",
                if keys == 1 { "" } else { "s" },
                circuit.charged_gates()
            ),
            None => writeln!(report, "  {compiler}: {gates} gates, {ands} of them AND"),
        };
        for protocol in policy.protocols_running(&program) {
            let cost = policy.cost_of(&program, protocol);
            let [traffic, memory] =
                [cost.traffic(), cost.server_memory()].map(|bytes| byte_size(bytes as u64));
            let _ = writeln!(
                report,
                "    {protocol}: {traffic} of traffic and {memory} of memory a session"
            );
        }
    }
    if let (Some(method), None) = (program.near_match(), policy.who_learns_what(name)) {
        let _ = writeln!(
            report,
            "  note: if its whole body were the call of `{method}`, this would be a match, which shows \
             the client the same and costs far less"
        );
    }
}

pub(crate) fn describe_collections(function: &str, policy: &Policy) -> String {
    let describe = |collection: CollectionSummary| {
        let CollectionSummary { name, source, rows, lookups, .. } = &collection;
        let [table, hint, memory, first, later, of_reads] = [
            collection.table,
            collection.hint,
            collection.sealing_memory,
            collection.first_call,
            collection.later_call,
            collection.session_memory,
        ]
        .map(byte_size);
        let source = source.as_ref().map(|name| format!(" in `{}`", printable(name, 400)));
        let [rows, lookups] = [(rows, "row"), (lookups, "lookup")]
            .map(|(count, unit)| format!("{count} {unit}{}", if *count == 1 { "" } else { "s" }));
        let warning = if collection.first_call > DEFAULT_MAX_DOWNLOAD {
            "    warning: a client refuses that much unless it raises `--max-download`\n"
        } else {
            ""
        };
        format!(
            "  {name}: {rows}{}\n    a table of {table} and a hint of {hint}, sealed in {memory} of \
             memory\n    {lookups}: {first} more traffic in a client's first call and {later} in a \
             later one, and {of_reads} more memory\n{warning}",
            source.unwrap_or_default()
        )
    };
    policy.collections_of(function).map(describe).collect()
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
