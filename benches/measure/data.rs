//! A secret for each of a million callers, and a caller who cycles through sizes.

use std::fmt::Write;
use std::time::{Duration, Instant};

use serde_json::json;
use tandem_http_server::Template;
use tandem_http_server::client::Client;
use tokio::task::JoinSet;

use crate::support::{Server, Site, client_entry};
use crate::{mebibytes, median, verdict};

const ROUNDS: usize = 5;

async fn session_time<T: serde::Serialize>(client: &Client, template: &Template, input: &T) -> f64 {
    let mut times = Vec::new();
    for _ in 0..21 {
        let started = Instant::now();
        client.call::<bool>(template, "_", input).await.unwrap();
        times.push(started.elapsed().as_secs_f64());
    }
    median(times)
}

fn honest(server: &Server) -> Client {
    Client::builder(&server.url).key("honest-key").build().unwrap()
}

async fn rows() {
    const SOURCE: &str = "pub fn within(limit: u32, amount: u32) -> bool { amount <= limit }";
    let site = |rows: usize| {
        let mut table = "customer,limit\n".to_owned();
        (1..rows).for_each(|row| writeln!(table, "C{row:07},{}", row * 7919 % 20_000).unwrap());
        let policy = format!(
            "legacy = false\n{}[functions.within]\n\
             inputs = {{ file = 'rows.csv', key = 'customer', by = 'client' }}",
            client_entry("honest", "a")
        );
        let site = Site::empty().file("program.garble.rs", SOURCE).file("Tandem.toml", policy);
        site.file("rows.csv", table + "honest,5000\n")
    };
    let (counts, template) = ([1, 100_000, 1_000_000], Template::new(SOURCE, "within").unwrap());
    let (sites, mut rounds) = (counts.map(site), [const { Vec::new() }; 3]);
    for (site, index) in sites.iter().zip(0..).cycle().take(3 * ROUNDS) {
        let server = site.start().await;
        let (cpu, peak) = (server.process.cpu_time().as_secs_f64(), server.process.memory("VmHWM"));
        let session = session_time(&honest(&server), &template, &4200).await;
        let resident = server.process.memory("VmRSS");
        rounds[index].push([cpu, mebibytes(peak), mebibytes(resident), session]);
    }
    let medians = rounds
        .map(|own| [0, 1, 2, 3].map(|at| median(own.iter().map(|round| round[at]).collect())));
    println!(
        "\n| Rows | Start-up CPU | Peak memory | Memory in use | A session |\n|--:|--:|--:|--:|--:|"
    );
    for (count, [cpu, peak, resident, session]) in counts.iter().zip(medians) {
        let (cpu, session) = (cpu * 1000.0, session * 1000.0);
        println!("| {count} | {cpu:.0} ms | {peak:.0} MiB | {resident:.0} MiB | {session:.1} ms |");
    }
    let [none, small, large] = medians;
    let growth = |at: usize| (large[at] - none[at]) / (small[at] - none[at]);
    println!();
    verdict("Loading ten times the rows", growth(0), "times the CPU", 0.0..=12.0);
    // Loading peaks before the rest of the server is in memory, so that cannot be taken off.
    verdict("Loading ten times the rows", large[1] / small[1], "times the peak", 0.0..=12.0);
    verdict("Holding ten times the rows", growth(2), "times the memory", 0.0..=12.0);
    verdict("A session with ten times the rows", large[3] / small[3], "times", 0.0..=1.2);
}

async fn sizes() {
    const SOURCE: &str = "const M: usize = PARTY_1::M;
        pub fn listed(own: u64, all: [u64; M]) -> bool { all.contains(&own) }";
    const BUDGET: u64 = 256 << 20;
    const CEILING: usize = 2000;
    let clients = client_entry("honest", "a") + &client_entry("greedy", "a");
    let policy = format!(
        "legacy = false\n{clients}[functions.listed]\nclient_constants = {{ M = {CEILING} }}\n\
         [handlers.listed]\n_ = 7"
    );
    let site = Site::empty().file("program.garble.rs", SOURCE).file("Tandem.toml", policy);
    let server = site.env("ROCKET_MEMORY_BUDGET", &BUDGET.to_string()).start().await;
    let (client, template) = (honest(&server), Template::new(SOURCE, "listed").unwrap());
    let idle = server.process.reset_peak_memory();
    let usual = session_time(&client, &template, &[7_u64; 20]).await;

    // Its hashes are wrong, which the server only sees once it has compiled.
    let mut greedy = JoinSet::new();
    for connection in 0..20 {
        let http = server.http.bearer("greedy-key");
        greedy.spawn(async move {
            for size in (CEILING / 2 + connection..CEILING).step_by(20).cycle() {
                let request = json!({
                    "plaintext_metadata": "_", "program": "", "function": "listed",
                    "circuit_hash": vec![0; 32], "client_version": "0.5.0", "protocol": "krrw18",
                    "compiler": "native", "constants": {"M": size},
                });
                http.open(&request).await.assert_error(400, "CircuitHashMismatch", "");
            }
        });
    }
    tokio::time::sleep(Duration::from_secs(10)).await;
    let beside = session_time(&client, &template, &[7_u64; 20]).await;
    assert!(greedy.try_join_next().is_none(), "the greedy caller has stopped");
    let growth = mebibytes(server.process.memory("VmHWM") - idle);
    verdict(
        "A session beside a caller who cycles through sizes",
        beside / usual,
        "times",
        0.0..=3.0,
    );
    verdict("The server's growth meanwhile", growth, "MiB", 0.0..=mebibytes(BUDGET));
}

pub async fn run() {
    rows().await;
    sizes().await;
}
