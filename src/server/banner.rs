//! What the server says about itself at start-up and after a reload.

use std::path::PathBuf;

use rocket::{Orbit, Rocket};

use super::handler::Handler;
use super::specialization::memory_below_ceilings;
use super::{Control, Server};
use crate::compiler::Party;
use crate::policy::{By, CommitmentSummary, Function, Policy};
use crate::program::Program;
use crate::protocol::Protocol;
use crate::sealed::Part;
use crate::session::{BudgetSplit, OpeningLimit, check_fit};
use crate::support::document::Checked;
use crate::support::text::{byte_size, quoted};

/// What a server would start with.
#[derive(Debug)]
#[non_exhaustive]
pub struct Inspection {
    /// The files of the settings and of the policy.
    pub files: Vec<PathBuf>,
    /// Where quotas are kept, without any password.
    pub store: String,
    /// What start-up would warn of.
    pub warnings: Vec<String>,
    /// Those of the warnings which say that an echo server is probably a mistake.
    pub oversights: Vec<String>,
    /// The server's commitments, for up to 1,000 handlers or rows of each function.
    pub commitments: Vec<CommitmentSummary>,
}

const TARGET: &str = "tandem_http_server::launch";

pub(super) fn announce(rocket: &Rocket<Orbit>) {
    let Some(Control(server)) = rocket.state() else { return };
    let (config, settings) = (rocket.config(), &server.settings);
    for file in &settings.files {
        tracing::info!(target: TARGET, "settings: {}", file.display());
    }
    announce_policy(server);
    tracing::info!(target: TARGET, "store: {}", server.meter.store_name());
    tracing::info!(target: TARGET, "allowed origins: {}", settings.origins);
    tracing::info!(target: TARGET, "memory budget: {}", byte_size(settings.sessions.memory));
    let scheme = if config.tls_enabled() { "https" } else { "http" };
    tracing::info!(target: TARGET, "listening on {scheme}://{}", std::net::SocketAddr::new(config.address, config.port));
}

pub(super) fn announce_policy(server: &Server) {
    let policy = server.policy.load();
    let mode = match (server.handler.is_custom(), policy.functions.is_empty()) {
        (true, _) => "library handler",
        (false, true) => "echo",
        (false, false) => "configured handlers",
    };
    tracing::info!(target: TARGET, "mode: {mode}");
    for file in &policy.files {
        tracing::info!(target: TARGET, "policy: {}", file.display());
    }
    for build in policy.programs().flat_map(Program::builds) {
        let protocols: Vec<_> =
            policy.protocols_for_build(build).into_iter().map(Protocol::name).collect();
        if protocols.is_empty() {
            continue;
        }
        let size = match build.circuit.match_keys() {
            Some(1) => "a match of 1 key".into(),
            Some(keys) => format!("a match of {keys} keys"),
            None => format!("{} AND gates", build.circuit.and_gates()),
        };
        let name = quoted(&build.function);
        tracing::info!(target: TARGET, "function {name}: {size}, {}, on {}", build.compiler, protocols.join(" and "));
    }
    for (name, function) in &policy.functions {
        if let Some((rows, _)) = function.rows() {
            tracing::info!(target: TARGET, "function {}: {rows} rows", quoted(name));
        }
        if let Some(service) = policy.input_service_of(name) {
            tracing::info!(target: TARGET, "function {}: inputs from {service}", quoted(name));
        }
        for (list, rows) in policy.lists_of(name) {
            tracing::info!(target: TARGET, "function {}: {rows} rows in {}", quoted(name), quoted(list));
        }
    }
    for (name, _) in policy.learnings() {
        let who = policy.who_learns_what(name).unwrap_or_default();
        tracing::info!(target: TARGET, "function {}: {who}", quoted(name));
    }
    for name in policy.access.quota_names() {
        tracing::info!(target: TARGET, "quota {}", quoted(name));
    }
    for warning in warnings(server) {
        tracing::warn!(target: TARGET, "{warning}");
    }
}

pub(super) fn inspect(server: &Server) -> Checked<Inspection> {
    let policy = server.policy.load();
    Ok(Inspection {
        commitments: policy.list_commitments(&server.sealer)?,
        files: [&server.settings.files[..], &policy.files].concat(),
        store: server.meter.store_name().into(),
        warnings: warnings(server),
        oversights: policy
            .oversights
            .iter()
            .filter(|_| !server.handler.is_custom())
            .cloned()
            .collect(),
    })
}

fn warnings(server: &Server) -> Vec<String> {
    let policy = server.policy.load();
    let mut warnings = [&server.settings.warnings[..], &policy.warnings].concat();
    warnings.extend(server.meter.warnings(&policy.access));
    if server.settings.watch && policy.origin.is_none() {
        warnings.push("`watch` has no effect, since the policy is not from `Policy::load`".into());
    }
    let echoes = !server.handler.is_custom() && policy.functions.is_empty();
    if echoes {
        warnings.extend_from_slice(&policy.oversights);
        warnings.push(
            "ECHO MODE: NOTHING IS PRIVATE. There are no handlers, so the server runs any \
             client's program and takes its own input from the client's plaintext metadata. Add \
             [handlers] to Tandem.toml to contribute a secret"
                .into(),
        );
    }
    let serves_any_name = echoes || server.handler.is_custom();
    let mut legacy =
        Protocol::IN_LISTS.into_iter().filter(|protocol| protocol.properties().is_legacy);
    if legacy.any(|protocol| policy.allows_anywhere(protocol, serves_any_name)) {
        warnings.push(
            "the tandem protocol is allowed, and it protects an input only from a peer that \
             follows it. Once no 0.3 client is left, set protocols = [\"krrw18\"] in the policy, or \
             legacy = false to switch the old compilers off as well"
                .into(),
        );
    }
    if server.handler.is_custom() && policy.allows_legacy_by_default() {
        warnings.push(
            "the handler may offer circuits of the old Garble compilers, which can give wrong \
             results and show a client more than the result. Once all clients use `native`, set \
             legacy = false in the policy"
                .into(),
        );
    }
    if matches!(server.handler, Handler::Blocking(_)) && !policy.allows_legacy_by_default() {
        warnings.push(
            "legacy = false cannot tell which compiler made the bare circuit of an `MpcSession`. \
             Make sure that the handler passes `Program::native`"
                .into(),
        );
    }
    for (name, function) in &policy.functions {
        let trouble = trouble_with(function, server, &policy);
        warnings.extend(trouble.map(|trouble| format!("function {}: {trouble}", quoted(name))));
        let opening_len = opening_len(&function.program);
        let OpeningLimit { bytes, setting } = server.settings.opening_limit;
        if opening_len > bytes {
            warnings.push(format!(
                "function {}: clients of 0.5 and earlier send its text in each opening, which at {} \
                 is over what `{setting}` allows; raise that if they are to call it",
                quoted(name),
                byte_size(opening_len)
            ));
        }
    }
    if policy.learnings().next().is_some() && !server.results.is_durable() {
        warnings.push(
            "the server's results wait in memory, so a restart loses those that are not yet \
             delivered; set `store` to a SQLite file, Redis or PostgreSQL"
                .into(),
        );
    }
    let split = BudgetSplit::of(server.settings.sessions.memory);
    for (name, function) in &policy.functions {
        let name = quoted(name);
        for build in function.program.builds() {
            for protocol in policy.protocols_for_build(build) {
                let reads = build.geometries().zip(build.lookup_counts());
                let reads = reads.filter(|(geometry, lookups)| {
                    geometry.for_new_client(*lookups).0 == Part::Hint
                });
                let mut cost = policy.cost_of_build(build, protocol).with_reads(protocol, reads);
                if let Err(cause) = check_fit(&split, protocol, &cost, 0) {
                    let compiler = build.compiler;
                    warnings.push(format!(
                        "function {name} can never run on {protocol} as {compiler}: {cause}"
                    ));
                    continue;
                }
                cost.contributor_state += memory_below_ceilings(build);
                if function.has_constants_of(Party::Client)
                    && let Err(cause) = check_fit(&split, protocol, &cost, 0)
                {
                    warnings.push(format!(
                        "function {name} may be refused near its `client_constants`: {cause}"
                    ));
                }
            }
        }
    }
    warnings
}

/// About how long an opening is that carries the program's text.
fn opening_len(program: &Program) -> u64 {
    const OTHER_FIELDS: usize = 512;
    (serde_json::json!(program.source()).to_string().len() + OTHER_FIELDS) as u64
}

/// Why some of a function's intended callers would be refused.
fn trouble_with(function: &Function, server: &Server, policy: &Policy) -> Option<String> {
    match function.rows().map(|(_, by)| by) {
        Some(By::Client) if !policy.access.has_keys() && !server.meter.has_own_identities() => {
            Some(
                "its rows are for clients with a key, and there are none; make them with \
             `tandem_http_server key --from FILE --column NAME`"
                    .into(),
            )
        }
        Some(By::Subject) if !policy.access.takes_tokens() => {
            Some("its rows are for the subjects of tokens, and the policy has no [jwt]".into())
        }
        _ if function.has_constants_of(Party::Client) => {
            let exceeded = |instance| server.specializations.exceeded_setting(instance);
            let setting = function.instances().into_iter().filter_map(exceeded).min()?;
            Some(format!("near its `client_constants` it is past `{setting}`, and will be refused"))
        }
        _ => None,
    }
}
