//! The memory budget and the limit on sessions. The benchmark measures the process itself.

use std::time::Duration;

use serde_json::json;
use tandem_http_server::{Program, Protocol};

use crate::support::{Dialog, MULTIPLY, Site, adder, envelope, eventually, opening};

#[tokio::test]
async fn a_session_that_waits_for_room_is_not_idle() {
    let program = adder();
    let room_for_one = Protocol::Krrw18.cost(program.circuit()).server_memory() * 2;
    let site = Site::adder("").env("ROCKET_MEMORY_BUDGET", &room_for_one.to_string());
    let server = site.env("ROCKET_SESSION_TTL", "2s").start().await;
    let (holder, _) = Dialog::start_krrw18(&server.http, &program).await;

    let hold_past_the_ttl = async {
        for _ in 0..25 {
            tokio::time::sleep(Duration::from_millis(200)).await;
            server.http.send("POST", &holder, envelope(None, &[])).await.turn();
        }
        assert_eq!(
            server.metric("tandem_queue_seconds_count{queue=\"memory\"}").await,
            1.0,
            "the second is still waiting"
        );
        server.http.send("DELETE", &holder, "").await;
    };
    assert_eq!(tokio::join!(server.compute("add", "2", &[]), hold_past_the_ttl).0.result(), "42u8");
}

#[tokio::test]
async fn sessions_that_are_opened_and_left_keep_nobody_out() {
    for (setting, value) in [("ROCKET_MAX_SESSIONS", "5"), ("ROCKET_MEMORY_BUDGET", "4MiB")] {
        let server = Site::adder("").env(setting, value).start().await;
        for _ in 0..40 {
            server.http.open(&opening(&adder(), json!({}))).await.session();
        }
        assert_eq!(server.compute("add", "2", &[]).await.result(), "42u8");
        assert!(server.process.log().contains("outcome=\"evicted\""));
    }
}

#[tokio::test]
async fn a_dialog_under_way_is_never_evicted() {
    let (server, program) =
        (Site::adder("").env("ROCKET_MAX_SESSIONS", "1").start().await, adder());
    let mut dialog = Dialog::open(&server.http, &program, "2").await;
    dialog.step().await;
    let refusal = server.http.open_add(json!({})).await;
    assert_eq!(
        refusal.assert_error(503, "Unavailable", "max_sessions").header("retry-after"),
        Some("2")
    );
    assert_eq!(dialog.finish(&program).await, "42u8");
    server.http.open_add(json!({})).await.session();
}

#[tokio::test]
async fn open_sessions_share_their_circuit_and_reserve_little() {
    let (server, program) =
        (Site::empty().start().await, Program::compile(MULTIPLY, "mul_1").unwrap());
    let (mut reserved, mut paths) = (Vec::new(), Vec::new());
    for _ in 0..3 {
        paths.push(
            server
                .http
                .open(&opening(&program, json!({"plaintext_metadata": "1"})))
                .await
                .session(),
        );
        reserved.push(server.metric("tandem_memory_reserved_bytes").await);
    }
    assert!(reserved[0] > 5e5 && reserved[2] - reserved[1] < 1e5, "{reserved:?}");
    for path in paths {
        server.http.send("DELETE", &path, "").await;
    }
    eventually("the circuit goes too", async || {
        server.metric("tandem_memory_reserved_bytes").await == 0.0
    })
    .await;
}
