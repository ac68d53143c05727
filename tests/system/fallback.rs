//! When the client gives up `native`, and when it must not.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use serde_json::json;
use tandem_http_server::client::{Client, Error, Event, MpcData, MpcProgram};
use tandem_http_server::{Builder, Compiler, MpcSession, Offer, Policy, Program, build};

use crate::support::proxy::{Answer, Scripted, forward, response};
use crate::support::{
    ADD, Http, NATIVE_ADD, ONE_CHANCE, Site, adder, launch, opening, published_compute,
};

/// Adds 2, and gives the compiler that was used and whether the client warned of a fallback.
async fn add(client: &Client, program: Program) -> Result<(Compiler, bool), Error> {
    let (program, mut has_warned) = (MpcProgram::from(program), false);
    let input = MpcData::from_string(&program, "2".into())?;
    let on_event = |event| has_warned |= matches!(event, Event::FellBack { .. });
    let result =
        client.compute_with("_", &program, &input, on_event, std::future::pending()).await?;
    assert_eq!(*result.literal(), 42u8.into());
    Ok((result.compiler().unwrap(), has_warned))
}

fn client(url: &str) -> Client {
    Client::builder(url).build().unwrap()
}

const NATIVE: (Compiler, bool) = (Compiler::Native, false);
const FELL_BACK: (Compiler, bool) = (Compiler::Garble01, true);

#[tokio::test]
async fn a_policy_that_names_an_old_compiler_costs_no_quota_and_no_failure_to_find_out() {
    let server =
        Site::adder(&format!("{ONE_CHANCE}functions.add.compiler = 'garble-0.1'")).start().await;
    let refused = server.compute("add", "2", &["--compiler", "native"]).await;
    refused.assert_fails(1, &["does not offer this function as `native`"]);
    server.compute("add", "2", &["--json"]).await.assert_computed("42u8", "garble-0.1", true);
}

#[tokio::test]
async fn a_fetched_program_never_falls_back() {
    let server = Site::adder("functions.add.compiler = 'garble-0.1'").start().await;
    let fetched = Program::compile_fetched(ADD, "add").unwrap();
    assert_eq!(fetched.run("40", "2").unwrap(), "42");
    assert_eq!(add(&client(&server.url), fetched).await.unwrap_err().name(), "NativeNotOffered");
}

#[tokio::test]
async fn a_fallback_is_remembered_but_gives_way_to_native_at_once() {
    let mut server = Site::adder("functions.add.compiler = 'garble-0.1'").start().await;
    let client = client(&server.url);
    for _ in 0..3 {
        assert_eq!(add(&client, adder()).await.unwrap(), FELL_BACK);
    }
    assert_eq!(server.process.log().matches("NativeNotOffered").count(), 1);

    server.site.write("Tandem.toml", "legacy = false\nhandlers.add._ = 40");
    server.process.signal(nix::sys::signal::Signal::SIGHUP);
    server.process.logged("reloaded").await;
    assert_eq!(add(&client, adder()).await.unwrap(), NATIVE);
}

#[tokio::test]
async fn native_circuits_that_differ_are_a_mismatch_whatever_else_matches() {
    let server = Site::adder("").start().await;
    let other = Program::compile(&ADD.replace('+', "-"), "add").unwrap();
    let error = add(&client(&server.url), other).await.unwrap_err().to_string();
    assert!(error.contains("CircuitHashMismatch") && error.contains("line 2"), "{error}");
    assert_eq!(server.process.log().matches("refused").count(), 1);
    let changes = json!({"native_hash": vec![0; 32]});
    server.http.open_add(changes).await.assert_error(400, "CircuitHashMismatch", "");

    let commented =
        Program::compile(&format!("// Mine.\r\n{}", ADD.replace("{\n", "{\n\n")), "add");
    assert_eq!(add(&client(&server.url), commented.unwrap()).await.unwrap(), NATIVE);
}

#[tokio::test]
async fn no_answer_of_a_proxy_costs_the_client_native() {
    let server = Site::adder("").start().await;
    for answer in [
        response("404 Not Found", b"<html>"),
        response("404 Not Found", br#"{"error": "NotFound"}"#),
        response("403 Forbidden", b""),
        response("502 Bad Gateway", b""),
        response("200 OK", b"<html>"),
    ] {
        let upstream = server.url.clone();
        let proxy = Scripted::start(move |_, request| {
            let (upstream, answer) = (upstream.clone(), answer.clone());
            async move {
                let is_question = request.starts_with(b"GET /capabilities ");
                Answer::Send(if is_question { answer } else { forward(&upstream, &request).await })
            }
        });
        assert_eq!(add(&client(&proxy.await.url), adder()).await.unwrap(), NATIVE);
    }
}

#[tokio::test]
async fn a_handler_of_0_3_is_called_once_whichever_circuit_it_gives() {
    let native_only = Program::compile(NATIVE_ADD, "add").unwrap();
    for (served, clients, expected) in [
        (adder(), adder(), FELL_BACK),
        (adder().native().unwrap(), adder(), NATIVE),
        (native_only.clone(), native_only, NATIVE),
    ] {
        let calls = Arc::new(AtomicUsize::new(0));
        let count = calls.clone();
        let server = build(Box::new(move |_| {
            count.fetch_add(1, Relaxed);
            Ok(MpcSession::new(&served, "40")?)
        }));
        assert_eq!(add(&client(&launch(server).await), clients).await.unwrap(), expected);
        assert_eq!(calls.load(Relaxed), 1);
    }
}

async fn serve(policy: &str, offer: fn(&Program) -> Offer) -> String {
    let program = adder();
    let builder = Builder::new(move |_| std::future::ready(Ok(offer(&program))));
    let store = Arc::new(tandem_http_server::access::MemoryStore::default());
    launch(builder.policy(Policy::from_toml(policy).unwrap()).store(store).build()).await
}

fn whole(program: &Program) -> Offer {
    Offer::from_literal(program, "40").unwrap()
}

fn bare(program: &Program) -> Offer {
    Offer::new(program.circuit().clone(), program.contributor_input("40").unwrap())
}

#[tokio::test]
async fn a_handler_that_offers_a_program_serves_both_its_circuits() {
    let url = serve("", whole).await;
    assert_eq!(add(&client(&url), adder()).await.unwrap(), NATIVE);
    assert_eq!(published_compute(&url, ADD, "add", "_", "2u8").await.unwrap(), "42u8");
    let other = Program::compile(&ADD.replace('+', "-"), "add").unwrap();
    assert_eq!(add(&client(&url), other).await.unwrap_err().name(), "CircuitHashMismatch");

    let url = serve(ONE_CHANCE, bare).await;
    assert_eq!(add(&client(&url), adder()).await.unwrap(), FELL_BACK);
}

#[tokio::test]
async fn the_policy_holds_for_a_handler_whatever_the_client_calls_its_circuit() {
    for offer in [whole, bare] {
        let http = Http::new(&serve("legacy = false", offer).await);
        for compiler in ["garble-0.1", "native", "bristol"] {
            assert_eq!(http.open_add(json!({"compiler": compiler})).await.status, 400);
        }
    }
    let http = Http::new(&serve("", |program| bare(&program.native().unwrap())).await);
    let on_tandem = opening(&adder().native().unwrap(), json!({}));
    http.open(&on_tandem).await.assert_error(400, "CompilerNotAllowed", "nor on tandem");
}
