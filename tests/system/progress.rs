//! A computation that is making progress finishes.

use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::json;

use crate::support::proxy::{Answer, Scripted};
use crate::support::relay::{Fate, relay};
use crate::support::{Dialog, Http, Process, SERVER, Site, adder, eventually, free_port};

#[tokio::test]
async fn a_drain_outlasts_a_slow_dialog_and_a_lost_last_reply() {
    let mut server = Site::adder("").env("ROCKET_SESSION_TTL", "3s").start().await;
    let mut dialog = Dialog::open(&server.http, &adder(), "2").await;
    server.process.signal(Signal::SIGTERM);
    for _ in 0..6 {
        tokio::time::sleep(Duration::from_millis(700)).await;
        dialog.step().await;
    }
    dialog.post(dialog.body()).await.turn();
    tokio::time::sleep(Duration::from_millis(700)).await;
    assert_eq!(dialog.finish(&adder()).await, "42u8");
    assert_eq!(server.process.exit_status().await, Some(0));
}

#[tokio::test]
async fn repeats_do_not_hold_a_drain_up() {
    let mut server = Site::adder("").env("ROCKET_SESSION_TTL", "1s").start().await;
    let path = server.http.open_add(json!({})).await.session();
    server.process.signal(Signal::SIGTERM);
    let request = crate::support::proxy::request(&path, 9, &[0; 9]);
    let url = server.url.trim_start_matches("http://").to_owned();
    eventually("it exits", async || {
        if let Ok(mut stream) = tokio::net::TcpStream::connect(&url).await {
            let _ = tokio::io::AsyncWriteExt::write_all(&mut stream, &request).await;
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        !server.process.is_running()
    })
    .await;
    assert!(server.process.log().contains("outcome=\"expired\""));
}

/// A URL for `upstream` on which bytes pass at `rates`, up and down.
async fn slow_link(upstream: &str, rates: [usize; 2]) -> String {
    let (port, upstream) = (free_port(), upstream.rsplit(':').next().unwrap().parse().unwrap());
    relay(port, upstream, move |_| rates.map(Fate::Paced)).await;
    format!("http://127.0.0.1:{port}")
}

#[tokio::test]
async fn one_slow_request_may_take_most_of_the_time_limit() {
    let server = Site::adder("").start().await;
    let (port, slow) = (free_port(), Fate::Late(Duration::from_secs(11)));
    // The second message is the only long one, and every attempt at it is as slow.
    relay(port, server.port(), move |request| {
        [if request.len() > 10_000 { slow } else { Fate::Pass }, Fate::Pass]
    })
    .await;
    let output = server
        .site
        .compute(&format!("http://127.0.0.1:{port}"), "add", "2", &["--timeout", "30s"])
        .await;
    assert_eq!(output.result(), "42u8");
}

#[tokio::test]
async fn a_session_lives_while_a_buffering_proxy_hands_its_reply_on() {
    let server = Site::example("multiply").env("ROCKET_SESSION_TTL", "2s").start().await;
    let buffering = Scripted::relay(&server.url, |_, reply| Answer::Send(reply)).await;
    let url = slow_link(&buffering.url, [10 << 20, 60 << 10]).await;
    assert_eq!(server.site.compute(&url, "mul_1", "3", &[]).await.result(), "126u64");
}

#[tokio::test]
async fn a_log_that_nobody_reads_holds_nothing_up() {
    let port = free_port();
    let site =
        Site::adder("").env("ROCKET_PORT", &port.to_string()).env("ROCKET_SESSION_TTL", "1s");
    let mut server = Process::spawn_unread(&mut site.command(SERVER));
    eventually("it listens", async || {
        tokio::net::TcpStream::connect(("127.0.0.1", port)).await.is_ok()
    })
    .await;
    let http = Http::new(&format!("http://127.0.0.1:{port}"));
    let fill_the_pipe = async {
        for _ in 0..1000 {
            assert_eq!(http.open_add(json!({"function": "f".repeat(128)})).await.status, 400);
        }
        assert_eq!(http.get("/health").await.status, 200);
    };
    tokio::time::timeout(Duration::from_secs(90), fill_the_pipe).await.expect("the server hangs");
    server.signal(Signal::SIGTERM);
    assert_eq!(server.exit_status().await, Some(0));
}
