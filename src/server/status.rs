//! Routes that describe the server: its page, health, metrics, capabilities and functions.

use rocket::fs::{FileServer, Options};
use rocket::http::ContentType;
use rocket::response::content::RawHtml;
use rocket::{Route, get};
use serde_json::{Map, Value, json};

use super::authentication::{Authenticated, Identified};
use super::error::{Error, Json};
use super::guards::Head;
use super::handler::Handler;
use super::settings::Settings;
use crate::compiler::{Compiler, Party};
use crate::dialog::ErrorCode;
use crate::dialog::opening::{Capabilities, VERSION};
use crate::policy::Policy;
use crate::program::{Build, Program};

/// Up to this length an opening carries its text, so that a mismatch can name the line that differs.
const LONG_OPENING: u64 = 1 << 20;

pub(super) fn routes(settings: &Settings) -> Vec<Route> {
    let front = match &settings.playground {
        Some(folder) => FileServer::new(folder, Options::Index | Options::Missing).into(),
        None => rocket::routes![front_page],
    };
    [rocket::routes![health, ready, metrics, capabilities, functions], front].concat()
}

#[get("/")]
fn front_page() -> RawHtml<&'static str> {
    RawHtml(include_str!("front_page.html"))
}

#[get("/health")]
fn health() -> Json {
    json!({"status": "ok"}).into()
}

#[get("/ready")]
fn ready(head: Head<'_>) -> Result<Json, Error> {
    let server = head.server;
    if server.sessions.is_draining() {
        Err(Error::new(ErrorCode::Unavailable, "the server is shutting down; use another replica"))
    } else if !server.meter.is_ready(&server.policy.load().access) || !server.results.is_ready() {
        Err(Error::new(
            ErrorCode::Unavailable,
            "the server's quota store is down; try again shortly",
        ))
    } else {
        Ok(json!({"status": "ready"}).into())
    }
}

#[get("/metrics")]
fn metrics(head: Head<'_>) -> Result<(ContentType, String), Error> {
    head.check_admin_token()?;
    head.server.sessions.update_gauges();
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &head.server.metrics)
        .map_err(|_| Error::internal("the metrics could not be written"))?;
    let format = ContentType::new("application", "openmetrics-text")
        .with_params([("version", "1.0.0"), ("charset", "utf-8")]);
    Ok((format, text))
}

/// It says nothing of any one function, so it needs no key and no quota counts it.
#[get("/capabilities")]
fn capabilities(head: Head<'_>) -> Json {
    let (server, policy) = (head.server, head.server.policy.load());
    let is_blocking = matches!(server.handler, Handler::Blocking(_));
    json!(Capabilities {
        server_version: VERSION.into(),
        compilers: Compiler::ALL.map(|compiler| compiler.name().into()).into(),
        wants_both_hashes: is_blocking && policy.allows_legacy_by_default(),
        knows_opening_ids: server.meter.knows_opening_ids(),
        omit_program_above: (!policy.functions.is_empty())
            .then_some(server.settings.opening_limit.bytes.min(LONG_OPENING)),
    })
    .into()
}

/// Lists only what this caller may run, and of that only the function `name` if it is there.
#[get("/functions?<name>")]
async fn functions(head: Head<'_>, name: Option<&str>) -> Result<Json, Error> {
    let policy = head.server.policy.load_full();
    if !policy.publish {
        return Err(Error::new(
            ErrorCode::NotFound,
            "this server does not publish its functions; its policy would need `publish = true`",
        ));
    }
    head.check_origin()?;
    let identified = Identified::new(&head, policy).await;
    // This route tells a right key from a wrong one, so a lock-out has to cover it too.
    let has_key = identified.caller().header("authorization").is_some();
    let mut screened =
        if has_key { identified.screen("", "").await? } else { identified.without_screening() };

    let listing = screened.authenticate().map(|client| list(&client, name));
    if has_key && let Err(refusal) = &listing {
        let client = screened.caller().identity().to_string();
        tracing::info!(client, reason = refusal.reason, "refused to list the functions");
        screened.count(refusal).await;
    }
    Ok(json!({"functions": listing?}).into())
}

fn list(client: &Authenticated<'_>, name: Option<&str>) -> Vec<Value> {
    let policy = client.policy;
    let is_permitted = |program: &&Program| client.may_use(program.function());
    let named = name.and_then(|name| policy.functions.get(name)).map(|function| &function.program);
    let describe = |program| describe(policy, program);
    match named.filter(is_permitted) {
        Some(program) => vec![describe(program)],
        None => policy.programs().filter(is_permitted).map(describe).collect(),
    }
}

/// Of two circuits, the top-level fields describe the old one, as in 0.4. The key `native` describes
/// the other.
fn describe(policy: &Policy, program: &Program) -> Value {
    let [contributor, evaluator, result] = program.signature();
    let build = program.builds().last().unwrap_or(program.first_build());
    let mut function = describe_circuit(policy, build);
    function["name"] = program.function().into();
    function["compiler"] = json!(build.compiler);
    function["program"] = program.source().into();
    function["signature"] =
        json!({"contributor": contributor, "evaluator": evaluator, "result": result});
    let [server, client] = [Party::Server, Party::Client].map(|party| program.constants(party));
    if !(server.is_empty() && client.is_empty()) {
        function["constants"] = json!({"server": server, "client": client});
    }
    if let Some(learning) = policy.learning_of(program.function()) {
        function["server_learns"] = json!(learning.server);
        function["client_learns"] = json!(learning.client);
    }
    if let Some(native) =
        program.native_build().filter(|native| !policy.protocols_for_build(native).is_empty())
    {
        function["native"] = describe_circuit(policy, native);
    }
    function
}

fn describe_circuit(policy: &Policy, build: &Build) -> Value {
    let (circuit, protocols) = (&build.circuit, policy.protocols_for_build(build));
    let traffic: Map<_, _> = protocols
        .iter()
        .map(|protocol| {
            (protocol.to_string(), policy.cost_of_build(build, *protocol).traffic().into())
        })
        .collect();
    let mut described = json!({
        "circuit_hash": hex::encode(circuit.hash()),
        "gates": circuit.gates(),
        "and_gates": circuit.and_gates(),
        "protocols": protocols,
        "traffic": traffic,
    });
    if let Some(keys) = circuit.match_keys() {
        described["match_keys"] = keys.into();
    }
    described
}
