//! An honest client beside 100 connections of a caller who stalls, repeats, never reads or vanishes.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use tandem_http_server::client::{Client, MpcData, MpcProgram};
use tandem_http_server::{Compiler, Program};
use tokio::io::AsyncWriteExt;
use tokio::task::JoinSet;

use crate::support::proxy::{Answer, Scripted, begin, read_message, try_begin};
use crate::support::{ADD, MULTIPLY, Server, Site, client_entry, quota};
use crate::{mebibytes, median, verdict};

const CONNECTIONS: usize = 100;
const BUDGET: u64 = 256 << 20;

/// What the manual allows beyond the budget: a tenth of it, and a mebibyte for each connection.
const OVERHEAD: u64 = BUDGET / 10 + ((CONNECTIONS as u64) << 20);

#[derive(Clone, Copy, PartialEq)]
enum Misdeed {
    StallInHeaders,
    StallInBody,
    FallSilent,
    NeverRead,
    Repeat,
    Vanish,
}

const MISDEEDS: [(Misdeed, &str); 6] = [
    (Misdeed::StallInHeaders, "stall in a request's headers"),
    (Misdeed::StallInBody, "stall in its body"),
    (Misdeed::FallSilent, "fall silent after its reply"),
    (Misdeed::NeverRead, "never read its reply"),
    (Misdeed::Repeat, "repeat it in a loop"),
    (Misdeed::Vanish, "hang up after sending it"),
];

async fn commit(misdeed: Misdeed, url: &str, request: &[u8]) {
    let sent = match misdeed {
        Misdeed::StallInHeaders => 30,
        Misdeed::StallInBody => request.len() - 10,
        _ => request.len(),
    };
    let mut connection = try_begin(url, &request[..sent]).await;
    match misdeed {
        Misdeed::Vanish => drop(connection),
        Misdeed::FallSilent => _ = read_message(&mut connection).await,
        Misdeed::Repeat => {
            while read_message(&mut connection).await.is_some() {
                if connection.write_all(request).await.is_err() {
                    connection = begin(url, request).await;
                }
            }
        }
        _ => return std::future::pending().await,
    }
    std::future::pending().await
}

/// Each is a real client, whose proxy does the misdeed at the opening or at one of five messages.
async fn crowd(server: &Server, program: &MpcProgram, misdeed: Misdeed) -> JoinSet<()> {
    let mut clients = JoinSet::new();
    for stage in (0..6).cycle().take(CONNECTIONS) {
        let (url, posts) = (server.url.clone(), Arc::new(AtomicUsize::new(0)));
        let proxy = Scripted::start(move |_, request| {
            let is_due = request.starts_with(b"POST") && posts.fetch_add(1, Relaxed) == stage;
            let url = url.clone();
            async move {
                if is_due {
                    commit(misdeed, &url, &request).await;
                }
                match read_message(&mut begin(&url, &request).await).await {
                    Some(reply) => Answer::Send(reply),
                    None => Answer::Cut(Vec::new()),
                }
            }
        });
        let (url, program) = (proxy.await.url, program.clone());
        clients.spawn(async move { _ = compute(&client(&url, "greedy-key"), &program).await });
    }
    clients
}

fn client(url: &str, key: &str) -> Client {
    Client::builder(url).key(key).build().unwrap()
}

async fn compute(client: &Client, program: &MpcProgram) -> Option<f64> {
    let (input, started) = (MpcData::from_string(program, "2".into()).unwrap(), Instant::now());
    client.compute("_", program, &input).await.ok().map(|_| started.elapsed().as_secs_f64())
}

async fn times(client: &Client, program: &MpcProgram) -> Vec<f64> {
    let mut times = Vec::new();
    for _ in 0..15 {
        times.push(compute(client, program).await.expect("the honest client is refused"));
    }
    times
}

/// The honest client's median and worst time against its usual one, and the server's growth.
async fn measure(source: &str, function: &str, misdeed: Misdeed) -> [f64; 3] {
    let policy = client_entry("honest", "a")
        + &client_entry("greedy", "a")
        + &quota("guesses", 1_000_000, "1h", "per = ['ip']\ncounts = 'failures'\nstore = 'memory'")
        + &format!("[functions.{function}]\ncompiler = 'garble-0.1'\n[handlers.{function}]\n_ = 1");
    let site = Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy);
    let server = site.env("ROCKET_MEMORY_BUDGET", &BUDGET.to_string()).start().await;
    let program = Program::compile_with(source, function, Some(Compiler::Garble01)).unwrap();
    let (program, honest) = (MpcProgram::from(program), client(&server.url, "honest-key"));
    let idle = server.process.reset_peak_memory();
    let usual = median(times(&honest, &program).await);

    let _crowd = crowd(&server, &program, misdeed).await;
    // The crowd's honest steps share the two cores, so they have to be over first.
    tokio::time::sleep(Duration::from_secs(5)).await;
    let times = times(&honest, &program).await;
    let worst = times.iter().copied().fold(0.0, f64::max);
    [median(times) / usual, worst / usual, mebibytes(server.process.memory("VmHWM") - idle)]
}

pub async fn run() {
    rlimit::increase_nofile_limit(8192).unwrap();
    println!("\n| 100 connections that | Function | Median | Slowest | Server's growth |");
    println!("|---|---|--:|--:|--:|");
    let (mut slowest, mut largest) = (0.0_f64, 0.0_f64);
    for (misdeed, name) in MISDEEDS {
        for (source, function) in [(ADD, "add"), (MULTIPLY, "mul_1")] {
            // A runtime of its own takes every task of the crowd along when it ends.
            let alone = move || {
                let runtime = tokio::runtime::Runtime::new().unwrap();
                let figures = runtime.block_on(measure(source, function, misdeed));
                runtime.shutdown_background();
                figures
            };
            let [median, worst, growth] = tokio::task::spawn_blocking(alone).await.unwrap();
            println!("| {name} | `{function}` | {median:.1} | {worst:.1} | {growth:.0} MiB |");
            (slowest, largest) = (slowest.max(median), largest.max(growth));
        }
    }
    println!();
    verdict("The honest client's worst median", slowest, "times its usual", 0.0..=3.0);
    verdict("The server's largest growth", largest, "MiB", 0.0..=mebibytes(BUDGET + OVERHEAD));
}
