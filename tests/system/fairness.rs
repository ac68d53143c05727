//! A few clients cannot hold up the rest. The benchmark `overload` has the times.

use std::time::Duration;

use futures_util::future::join_all;
use serde_json::json;
use tandem_http_server::{Program, Protocol};

use crate::support::proxy::{Connection, begin, read_message, request, status_of};
use crate::support::{
    ADD, Dialog, Http, MULTIPLY, Server, Site, adder, client_entry, envelope, eventually, opening,
    quota,
};

const RESERVED: &str = "tandem_memory_reserved_bytes";
const WAITS: &str = "tandem_queue_seconds_count{queue=\"memory\"}";

/// Two keyed callers and anonymous ones, with room for so many dialogs of `add`.
fn crowded(dialogs: usize, more: &str) -> Site {
    let memory =
        Protocol::Krrw18.cost(adder().circuit()).server_memory() * (4 * dialogs + 1) * 5 / 16;
    let clients = client_entry("honest", "a") + &client_entry("greedy", "a");
    Site::adder(&format!("anonymous = true\n{clients}{more}"))
        .env("ROCKET_MEMORY_BUDGET", &memory.to_string())
        .env("ROCKET_SESSION_TTL", "1h")
}

async fn assert_serves_the_honest(server: &Server) {
    let output = server.compute("add", "2", &["--key", "honest-key", "--timeout", "60s"]).await;
    assert_eq!(output.result(), "42u8");
}

/// Opens a session and sends its first message, without waiting for the reply.
async fn begin_dialog(server: &Server, http: &Http, program: &Program) -> (String, Connection) {
    let path = http.open(&opening(program, json!({"protocol": "krrw18"}))).await.session();
    let body = envelope(Some(0), &[(&[0; 64 + 128 * 32], 0)]);
    let connection = begin(&server.url, &request(&path, body.len(), &body)).await;
    (path, connection)
}

#[tokio::test]
async fn a_repeat_reserves_only_what_has_arrived_and_a_finished_session_no_dialog_memory() {
    let (server, program) =
        (Site::example("multiply").start().await, Program::compile(MULTIPLY, "sub").unwrap());
    let mut dialog = Dialog::open(&server.http, &program, "8").await;
    let mut longest = 0;
    while {
        longest = longest.max(dialog.body().len());
        dialog.step().await.is_none()
    } {}
    let stalled = request(&dialog.path, longest, &[0; 14]);
    let _held = join_all((0..55).map(|_| begin(&server.url, &stalled))).await;
    dialog.post(dialog.body()).await.turn();
    assert!(longest > 50_000 && server.metric(RESERVED).await < 16_384.0, "{longest}");
}

#[tokio::test]
async fn stalled_openings_evict_no_session_and_keep_nobody_out() {
    for anonymous in ["anonymous = false", "anonymous = true"] {
        let policy = format!(
            "{anonymous}\n{}{}",
            client_entry("honest", "a"),
            quota("guesses", 99, "1h", "counts = 'failures'")
        );
        let server = Site::adder(&policy).env("ROCKET_MEMORY_BUDGET", "16MiB").start().await;
        let honest = server.http.bearer("honest-key");
        let mut paid = Dialog::open(&honest, &adder(), "2").await;
        let stalled = request("/", 800_000, &vec![b' '; 700_000]);
        let _held =
            join_all((0..12).map(|_| crate::support::proxy::try_begin(&server.url, &stalled)))
                .await;
        assert_serves_the_honest(&server).await;
        honest.open_add(json!({"program": " ".repeat(200_000)})).await.session();
        assert_eq!(paid.finish(&adder()).await, "42u8");
        assert!(server.metric(RESERVED).await < 16.0 * 1024.0 * 1024.0 / 4.0);
    }
}

#[tokio::test]
async fn overlapping_repeats_do_not_keep_a_session_for_ever() {
    let server = Site::adder("").env("ROCKET_SESSION_TTL", "300ms").start().await;
    let (path, _) = Dialog::start_krrw18(&server.http, &adder()).await;
    let body = envelope(Some(0), &[(&[0; 64 + 128 * 32], 0)]);
    let repeat =
        async || while server.http.send("POST", &path, body.clone()).await.status == 200 {};
    let all = tokio::time::timeout(Duration::from_secs(90), join_all((0..16).map(|_| repeat())));
    all.await.expect("it never expires");
    assert!(server.process.log().contains("outcome=\"expired\""));
}

#[tokio::test]
async fn a_client_that_hangs_up_in_the_queue_loses_its_place_but_not_its_session() {
    let server = crowded(1, "").start().await;
    let (holder, _) = Dialog::start_krrw18(&server.http, &adder()).await;
    let (gone, connection) = begin_dialog(&server, &server.http, &adder()).await;
    eventually("it waits", async || server.metric("tandem_waiting_sessions").await == 1.0).await;
    drop(connection);
    eventually("it has left", async || server.metric("tandem_waiting_sessions").await == 0.0).await;
    server.http.send("DELETE", &holder, "").await;
    assert_eq!(server.compute("add", "2", &["--timeout", "60s"]).await.result(), "42u8");
    assert_eq!(server.metric(WAITS).await, 2.0);
    server.http.send("POST", &gone, envelope(Some(0), &[(&[0; 64 + 128 * 32], 0)])).await.turn();
}

#[tokio::test]
async fn a_small_session_passes_a_large_one_that_waits_which_still_gets_its_turn() {
    let large = Program::compile(MULTIPLY, "mul_1").unwrap();
    let room_for_one = Protocol::Krrw18.cost(large.circuit()).server_memory() * 9 / 4;
    let site = Site::example("multiply").env("ROCKET_MEMORY_BUDGET", &room_for_one.to_string());
    let server = site.env("ROCKET_SESSION_TTL", "1h").start().await;
    let (holder, _) = Dialog::start_krrw18(&server.http, &large).await;
    let (_, mut waiter) = begin_dialog(&server, &server.http, &large).await;
    eventually("it waits", async || server.metric("tandem_waiting_sessions").await == 1.0).await;
    assert_eq!(server.compute("sub", "8", &["--timeout", "60s"]).await.result(), "42i32");
    assert_eq!(server.metric("tandem_waiting_sessions").await, 1.0);
    server.http.send("DELETE", &holder, "").await;
    assert_eq!(status_of(&read_message(&mut waiter).await.unwrap()), 200);
}

#[tokio::test]
async fn a_dialog_whose_connection_broke_is_evicted_for_whoever_waits() {
    let server = crowded(1, "").start().await;
    let (path, _) = Dialog::start_krrw18(&server.http, &adder()).await;
    drop(begin(&server.url, &request(&path, 5000, &[0; 100])).await);
    assert_eq!(server.compute("add", "2", &["--timeout", "60s"]).await.result(), "42u8");
    assert!(server.process.log().contains("outcome=\"expired\""));
}

#[tokio::test]
async fn no_caller_keeps_more_than_its_share_of_memory_or_places_while_another_waits() {
    for (site, evictions) in [
        (crowded(2, ""), 1),
        (crowded(8, ""), 0),
        (crowded(99, "").env("ROCKET_MAX_SESSIONS", "12"), 1),
    ] {
        let (server, mut held) = (site.start().await, Vec::new());
        for _ in 0..12 {
            held.push(begin_dialog(&server, &server.http.bearer("greedy-key"), &adder()).await);
        }
        read_message(&mut held[0].1).await.unwrap();
        assert_serves_the_honest(&server).await;
        let log = server.process.log();
        let evicted: Vec<_> =
            log.lines().filter(|line| line.contains("outcome=\"evicted\"")).collect();
        assert!(
            evicted.len() == evictions && evicted.iter().all(|line| line.contains("greedy")),
            "{log}"
        );
    }
}

#[tokio::test]
async fn a_flood_of_openings_evicts_only_its_own() {
    let server = crowded(8, "").env("ROCKET_MAX_SESSIONS", "4").start().await;
    let mut paid = Dialog::open(&server.http.bearer("honest-key"), &adder(), "2").await;
    for _ in 0..20 {
        server.http.bearer("greedy-key").open_add(json!({})).await.session();
    }
    assert_eq!(paid.finish(&adder()).await, "42u8");
}

#[tokio::test]
async fn callers_who_are_gone_or_over_their_quota_take_no_compiler() {
    let endless = |number: usize| {
        let source = format!(
            "pub fn add(a: u8, b: u8) -> u8 {{ for i in 0u32..60000u32 {{ for j in 0u32..6000{number}u32 {{ let c = a; }} }} b }}"
        );
        opening(&adder(), json!({"program": source, "plaintext_metadata": "1"})).to_string()
    };
    let policy = quota("q", 1, "1h", "per = ['header:x-team']");
    let site = Site::empty().file("program.garble.rs", ADD).file("Tandem.toml", policy);
    let server = site.env("ROCKET_COMPILE_TIMEOUT", "1h").start().await;
    let spent = server.http.with("x-team", "spent");
    spent.open_add(json!({"plaintext_metadata": "1"})).await.session();
    let refusal =
        tokio::time::timeout(Duration::from_secs(60), spent.send("POST", "/", endless(1)));
    assert_eq!(refusal.await.expect("it is compiled").status, 429);

    let requests: Vec<_> =
        (1..=8).map(endless).map(|body| request("/", body.len(), body.as_bytes())).collect();
    let connections = join_all(requests.iter().map(|request| begin(&server.url, request))).await;
    tokio::time::sleep(Duration::from_millis(300)).await;
    drop(connections);
    let output = server.compute("add", "2", &["--metadata", "40", "--timeout", "60s"]).await;
    assert_eq!(output.result(), "42u8");
}

#[tokio::test]
async fn replies_that_are_never_read_hold_little_beyond_the_budget() {
    let program =
        Program::compile_with(MULTIPLY, "mul_10", Some(tandem_http_server::Compiler::Garble01))
            .unwrap();
    let site = Site::empty()
        .file("program.garble.rs", MULTIPLY)
        .file("Tandem.toml", "[handlers.mul_10]\n_ = 1");
    let server =
        site.env("ROCKET_MEMORY_BUDGET", "200MiB").env("ROCKET_SESSION_TTL", "1h").start().await;
    let (path, mut first) = begin_dialog(&server, &server.http, &program).await;
    assert_eq!(status_of(&read_message(&mut first).await.unwrap()), 200);
    let before = server.process.memory("VmRSS");
    let again = request(&path, 9, &[0; 9]);
    let mut unread = join_all((0..200).map(|_| begin(&server.url, &again))).await;
    for connection in &mut unread {
        tokio::io::AsyncBufReadExt::fill_buf(connection).await.unwrap();
    }
    eventually("the server has sent all that it can", async || {
        let cpu = server.process.cpu_time();
        tokio::time::sleep(Duration::from_millis(500)).await;
        server.process.cpu_time() - cpu < Duration::from_millis(10)
    })
    .await;
    let growth = server.process.memory("VmRSS").saturating_sub(before);
    assert!(growth < (10 << 20) + 200 * (160 << 10), "{growth}");
    server.http.send("DELETE", &path, "").await;
    drop(unread);
    eventually("all memory is free", async || server.metric(RESERVED).await == 0.0).await;
}
