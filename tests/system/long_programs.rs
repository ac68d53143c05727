//! A program whose text is too long to travel in each opening.

use std::sync::Arc;

use serde_json::json;
use tandem_http_server::access::MemoryStore;
use tandem_http_server::client::Client;
use tandem_http_server::{Builder, Offer, Policy, Program, Template};

use crate::support::{NATIVE_ADD, ONE_CHANCE, SERVER, Site, launch};

fn padded(source: &str, bytes: usize) -> String {
    format!("// {}\n{source}", "x".repeat(bytes))
}

#[tokio::test]
async fn a_served_program_over_the_json_limit_is_called_and_check_warns_of_older_clients() {
    let site = Site::adder("");
    assert!(!site.run(SERVER, &["check"]).await.stdout.contains("limits.json"));
    site.write("program.garble.rs", padded(NATIVE_ADD, 11 << 20));
    let server = site.start().await;
    server.compute("add", "2", &["--json"]).await.assert_computed("42", "native", false);
    let report = site.run(SERVER, &["check"]).await.stdout;
    assert!(
        report.contains("what `limits.json` allows") && report.contains("are valid"),
        "{report}"
    );
}

#[tokio::test]
async fn a_text_that_only_a_small_memory_budget_refuses_is_left_out_too() {
    let site = Site::adder("").env("ROCKET_MEMORY_BUDGET", "8MiB");
    site.write("program.garble.rs", padded(NATIVE_ADD, 600 << 10));
    let server = site.start().await;
    let output = server.compute("add", "2", &["--json", "--protocol", "yao"]).await;
    output.assert_computed("42", "native", false);
    assert!(server.process.log().contains("what `memory_budget` allows"));
}

#[tokio::test]
async fn a_mismatch_without_the_text_names_no_line() {
    let server = Site::adder("").env("ROCKET_LIMITS", "{json=\"4KiB\"}").start().await;
    server.site.write("program.garble.rs", padded(&NATIVE_ADD.replace("_add", "_sub"), 8 << 10));
    let output = server.compute("add", "2", &[]).await;
    assert!(!output.assert_fails(1, &["CircuitHashMismatch", "same file"]).stderr.contains("line"));
}

#[tokio::test]
async fn an_echo_server_asks_for_the_text() {
    let server = Site::empty().start().await;
    assert!(server.http.get("/capabilities").await.json()["omit_program_above"].is_null());
    let refusal = server.http.open_add(json!({"program": "", "omits_program": true})).await;
    refusal.assert_error(400, "ProgramRequired", "text");
}

#[tokio::test]
async fn a_handler_beside_served_functions_gets_the_text_at_no_cost_to_the_client() {
    let site = Site::adder(ONE_CHANCE);
    let builder = Builder::new(|request| async move {
        Ok(Offer::from_literal(&Program::compile(&request.program, &request.function)?, "40")?)
    });
    let builder = builder.policy(Policy::load(site.path(), None).unwrap());
    let url = launch(builder.store(Arc::new(MemoryStore::default())).build()).await;
    let source = padded(&NATIVE_ADD.replace("fn add", "fn sum"), 2 << 20);
    let template = Template::checked(&source, "sum").unwrap();
    let client = Client::builder(&url).build().unwrap();
    assert_eq!(client.call::<u8>(&template, "_", &2).await.unwrap(), 42);
}
