//! The server's memory and responsiveness when it is asked for too much, or for a long time.

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use serde_json::json;
use tandem_http_server::client::{MpcData, MpcProgram};
use tandem_http_server::{Program, Protocol};

use crate::support::{ADD, Dialog, MULTIPLY, Site, envelope, opening, spawn_published_mul_1};
use crate::{mebibytes, verdict};

pub async fn run() {
    println!();
    let server = Site::example("multiply").env("ROCKET_MEMORY_BUDGET", "200MiB").start().await;
    let idle = server.process.reset_peak_memory();
    let clients: Vec<_> = (0..12).map(|_| spawn_published_mul_1(&server.url)).collect();
    let mut slowest = Duration::ZERO;
    while clients.iter().any(|client| !client.is_finished()) {
        let asked = Instant::now();
        assert_eq!(server.http.get("/health").await.status, 200);
        slowest = slowest.max(asked.elapsed());
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    assert!(join_all(clients).await.into_iter().all(|result| result.unwrap().unwrap() == "126u64"));
    let growth = mebibytes(server.process.memory("VmHWM") - idle);
    verdict(
        "Growth under twelve published clients and a budget of 200 MiB",
        growth,
        "MiB",
        0.0..=220.0,
    );
    verdict("The slowest `/health` meanwhile", slowest.as_secs_f64() * 1000.0, "ms", 0.0..=100.0);

    for protocol in Protocol::ALL {
        let (server, program) = (
            Site::example("multiply").start().await,
            Program::compile(MULTIPLY, "mul_10").unwrap(),
        );
        let body = opening(&program, json!({"protocol": protocol}));
        let leave = async |count| {
            for _ in 0..count {
                let session = server.http.open(&body).await.session();
                server.http.send("POST", &session, envelope(None, &[])).await.turn();
            }
            server.process.memory("VmRSS")
        };
        let (before, after) = (leave(100).await, leave(1000).await);
        verdict(
            &format!("A {protocol} session that is opened and left"),
            (after - before) as f64 / 1024e3,
            "KiB",
            0.0..=64.0,
        );
    }
}

/// 10,000 sessions. Of each six, one is left after opening and one after its first message.
pub async fn soak() {
    let server = Site::adder("").env("ROCKET_SESSION_TTL", "2s").start().await;
    let program = MpcProgram::new(ADD.into(), "add".into()).unwrap();
    let (input, clients) = (
        MpcData::from_string(&program, "2".into()).unwrap(),
        Protocol::ALL.map(|protocol| server.client(protocol)),
    );
    let session = async |number: usize| {
        let protocol = usize::from(number % 60 < 6);
        match number % 6 {
            0 => drop(
                server
                    .http
                    .open(&opening(program.program(), json!({"protocol": Protocol::ALL[protocol]})))
                    .await
                    .session(),
            ),
            1 => drop(Dialog::start_krrw18(&server.http, program.program()).await.1.turn()),
            _ => assert_eq!(
                clients[protocol].compute("_", &program, &input).await.unwrap().to_literal_string(),
                "42u8"
            ),
        }
    };

    println!("\n| Sessions | Resident memory |\n|--:|--:|");
    let mut sizes = Vec::new();
    for round in 0..10 {
        let worker = async |first: usize| {
            for number in (first..1000).step_by(4) {
                session(round * 1000 + number).await;
            }
        };
        join_all((0..4).map(worker)).await;
        sizes.push(mebibytes(server.process.memory("VmRSS")));
        println!("| {} | {:.1} MiB |", (round + 1) * 1000, sizes[round]);
    }
    println!();
    let peak = |sizes: &[f64]| sizes.iter().copied().fold(0.0, f64::max);
    verdict(
        "The second half's peak against the first's",
        peak(&sizes[5..]) / peak(&sizes[..5]),
        "times",
        0.0..=1.15,
    );
}
