//! What a stream holds and for how long, with clients that read slowly or not at all.

use std::time::Duration;

use nix::sys::signal::Signal;
use tokio::io::{AsyncWriteExt, BufReader};
use tokio::net::TcpSocket;

use super::*;

fn reply_len() -> usize {
    Protocol::Yao.cost(churn().circuit()).contributor_messages[1] + 25
}

impl Held {
    /// Like `stall`, with as little room for unread bytes as a slow link has.
    async fn on_slow_link(&self) -> Stalled {
        let socket = TcpSocket::new_v4().unwrap();
        socket.set_recv_buffer_size(64 << 10).unwrap();
        let address = self.url.trim_start_matches("http://").parse().unwrap();
        let mut connection = BufReader::new(socket.connect(address).await.unwrap());
        connection.write_all(&self.request()).await.unwrap();
        let mut stalled = Stalled { connection, start: Vec::new() };
        stalled.read(1000).await;
        stalled
    }
}

impl Stalled {
    async fn read(&mut self, bytes: usize) {
        let before = self.start.len();
        self.start.resize(before + bytes, 0);
        self.connection.read_exact(&mut self.start[before..]).await.unwrap();
    }
}

#[tokio::test]
async fn a_client_that_reads_slowly_is_not_idle_even_while_another_waits() {
    // Dialogs get four fifths of the budget, and a stream under way holds little of that.
    let room_for_one = (Protocol::Yao.cost(churn().circuit()).server_memory() + 8192) * 5 / 4;
    let site = churner().env("ROCKET_MEMORY_BUDGET", &room_for_one.to_string());
    let server = site.env("ROCKET_SESSION_TTL", "4s").start().await;
    let mut slow = Held::open(&server, churn()).await.on_slow_link().await;
    let read_slowly = async {
        // At this rate the HTTP layer asks for more only every eight seconds.
        for _ in 0..100 {
            tokio::time::sleep(Duration::from_millis(100)).await;
            slow.read(16 << 10).await;
        }
        assert_eq!(server.metric("tandem_waiting_sessions").await, 1.0);
        slow.finish().await.1.len()
    };
    let (len, waiter) = tokio::join!(read_slowly, compute(&server.url, churn(), |_| {}));
    assert_eq!((len, waiter.unwrap()), (reply_len(), churned(7)));
}

#[tokio::test]
async fn a_drain_waits_for_the_last_megabyte_of_a_slow_client() {
    let mut server = churner().start().await;
    let mut slow = Held::open(&server, churn()).await.on_slow_link().await;
    slow.read(reply_len() - (1 << 20)).await;
    server.process.signal(Signal::SIGTERM);
    // Longer than a drain waits for a client that has its reply.
    tokio::time::sleep(Duration::from_secs(7)).await;
    assert_eq!(server.http.get("/ready").await.status, 503);
    assert!(!server.process.log().contains("drained"));
    assert_eq!(slow.finish().await.1.len(), reply_len());
    assert_eq!(server.process.exit_status().await, Some(0));
}

#[tokio::test]
async fn a_reply_that_is_cut_off_counts_only_as_far_as_it_was_sent() {
    let mut server = churner().start().await;
    let held = Held::open(&server, churn()).await;
    drop(held.on_slow_link().await);
    let counted = async || server.metric("tandem_dialog_bytes_total{direction=\"sent\"}").await;
    eventually("the reply has ended", async || counted().await > 0.0).await;
    let counted = counted().await;
    assert!(counted < reply_len() as f64 / 2.0);
    server.http.send("DELETE", &held.path, "").await;
    let line = server.process.logged("bytes_sent=").await;
    assert!(line.starts_with(&counted.to_string()), "{line}");
}

#[tokio::test]
async fn complete_sessions_do_not_keep_the_circuits_of_every_replaced_policy() {
    let server = churner().env("ROCKET_SESSION_TTL", "1h").start().await;
    let held = Held::open(&server, churn()).await;
    assert_eq!(held.send().await.0, 200);
    server.reload().await;
    server.reload().await;
    eventually("the session has ended", async || {
        server.metric("tandem_memory_reserved_bytes").await == 0.0
    })
    .await;
    assert_eq!(held.send().await.0, 404);
}

#[tokio::test]
async fn clients_that_never_read_hold_no_thread_and_little_memory() {
    const CLIENTS: usize = 12;
    let server = churner().start().await;
    assert_eq!(compute(&server.url, churn(), |_| {}).await.unwrap(), churned(7));
    let (idle, mut stalled) = (server.process.reset_peak_memory(), Vec::new());
    for _ in 0..CLIENTS {
        stalled.push(Held::open(&server, churn()).await.stall().await);
    }
    assert_eq!(compute(&server.url, churn(), |_| {}).await.unwrap(), churned(7));
    assert_eq!(server.metric("tandem_open_sessions").await, CLIENTS as f64);
    let growth = server.process.memory("VmHWM").saturating_sub(idle);
    assert!(growth < CLIENTS as u64 * (2 << 20), "{growth} bytes");
}

#[tokio::test]
async fn a_stream_that_nobody_reads_expires_and_gives_back_its_memory() {
    let mut server = churner().env("ROCKET_SESSION_TTL", "2s").start().await;
    let _stalled = Held::open(&server, churn()).await.stall().await;
    assert!(server.process.logged("outcome=").await.starts_with("\"expired\""));
    // What is left is the HTTP layer's queue, for as long as the connection stays. The session had
    // over a MiB more.
    eventually("the session's memory is free", async || {
        server.metric("tandem_memory_reserved_bytes").await <= f64::from(1280 << 10)
    })
    .await;
}

#[tokio::test]
async fn a_drain_waits_for_a_stream_and_not_long_after_it() {
    let mut server = churner().start().await;
    let stalled = Held::open(&server, churn()).await.stall().await;
    server.process.signal(Signal::SIGTERM);
    server.until_ready(503).await;
    assert_eq!(stalled.finish().await.1.len(), reply_len());
    assert_eq!(server.process.exit_status().await, Some(0));
}

#[tokio::test]
async fn a_clients_circuit_is_charged_once_and_is_evicted_when_its_sessions_are_complete() {
    // The pending pool has room for only one of these circuits.
    let server = Site::empty().env("ROCKET_MEMORY_BUDGET", "40MiB").with_admin().start().await;
    let run = async |rounds: u32| {
        let source = CHURN.replace("360", &rounds.to_string());
        let program = MpcProgram::from(
            Program::compile_with(&source, "churn", Some(Compiler::Native)).unwrap(),
        );
        let input = MpcData::from_string(&program, "3".into()).unwrap();
        server.client(Protocol::Yao).compute("7", &program, &input).await.unwrap();
        server.metric("tandem_memory_reserved_bytes").await
    };
    let once = run(10).await;
    for _ in 0..5 {
        assert!(run(10).await < 1.9 * once);
    }
    for rounds in 11..15 {
        run(rounds).await;
    }
}

#[tokio::test]
async fn a_complete_session_that_is_kept_alive_shields_no_circuit_from_eviction() {
    // The pending pool has room for about 15 rounds.
    let server = Site::empty().env("ROCKET_MEMORY_BUDGET", "40MiB").with_admin().start().await;
    let complete = async |rounds: u32| {
        let source = CHURN.replace("360", &rounds.to_string());
        let program = Program::compile_with(&source, "churn", Some(Compiler::Native)).unwrap();
        let held = Held::open_with(&server, "7", &program).await;
        assert_eq!(held.send().await.0, 200);
        held
    };
    let poll = async |held: &Held, acknowledged| {
        server.http.send("POST", &held.path, envelope(Some(acknowledged), &[])).await
    };
    let first = complete(10).await;
    let kept = server.metric("tandem_memory_reserved_bytes").await;
    assert_eq!(poll(&first, 1).await.status, 200);
    assert!(server.metric("tandem_memory_reserved_bytes").await < kept / 2.0);

    // It asks for its reply again and again, and so is never silent.
    let repeating = complete(5).await;
    let repeat = async {
        for _ in 0..11 {
            poll(&repeating, 0).await;
            tokio::time::sleep(Duration::from_secs(2)).await;
        }
        std::future::pending().await
    };
    let newcomers = async {
        for rounds in [6, 7] {
            complete(rounds).await;
        }
    };
    tokio::select! {
        () = newcomers => {}
        () = repeat => {}
    }
}
