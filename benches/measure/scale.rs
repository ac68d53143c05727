//! Start-up and one opening, as a policy grows tenfold.

use std::fmt::Write;
use std::time::{Duration, Instant};

use serde_json::json;
use tandem_http_server::Program;

use crate::support::{Http, Process, SERVER, Site, client_entry, free_port, opening, quota};
use crate::{median, verdict};

const ROUNDS: usize = 5;

/// The usual number of each.
const PARTS: [(&str, usize); 4] =
    [("functions", 30), ("quotas", 30), ("handlers", 1000), ("clients", 1000)];

fn site([functions, quotas, handlers, clients]: [usize; 4], legacy: bool) -> (Site, Program) {
    let (mut source, mut policy) = (String::new(), format!("legacy = {legacy}\n"));
    for number in 0..clients {
        policy += &client_entry(&format!("client {number}"), &format!("tier {}", number % 10));
    }
    for number in 0..quotas {
        let more = "per = ['client', 'metadata']\ntiers = ['tier 0']\nfunctions = ['f0']";
        policy += &quota(&format!("quota {number}"), 1_000_000, "1h", more);
    }
    for number in (0..functions).rev() {
        writeln!(
            source,
            "pub fn f{number}(a: u32, b: u32) -> bool {{\n    a + {number}u32 < b\n}}"
        )
        .unwrap();
        writeln!(policy, "[handlers.f{number}]\n_ = 1").unwrap();
    }
    (0..handlers).for_each(|number| writeln!(policy, "m{number} = {number}").unwrap());
    let program = Program::compile(&source, "f0").unwrap().native().unwrap();
    (Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy), program)
}

/// The seconds until the server listens, and the median of its openings.
async fn measure((site, program): &(Site, Program)) -> [f64; 2] {
    let port = free_port();
    let mut command = site.clone().env("ROCKET_PORT", &port.to_string()).command(SERVER);
    let (started, _server) = (Instant::now(), Process::spawn(&mut command));
    while tokio::net::TcpStream::connect(("127.0.0.1", port)).await.is_err() {
        assert!(started.elapsed() < Duration::from_secs(120), "the server does not start");
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
    let start_up = started.elapsed().as_secs_f64();

    let http = Http::new(&format!("http://127.0.0.1:{port}")).bearer("client 0-key");
    let mut times = Vec::new();
    for number in 0..40 {
        let id = format!("{:032x}", u32::from(port) << 8 | number);
        let body =
            opening(program, json!({"protocol": "krrw18", "compiler": "native", "opening_id": id}));
        let asked = Instant::now();
        http.open(&body).await.session();
        times.push(asked.elapsed().as_secs_f64());
    }
    [start_up, median(times)]
}

pub async fn run() {
    println!("\n| Ten times the | `legacy` | Start-up | An opening |\n|---|---|--:|--:|");
    let mut worst = 0.0_f64;
    let alone = PARTS.map(|(name, _)| (name, false));
    for (grown, legacy) in
        alone.into_iter().chain([("functions", true), ("all four", false), ("all four", true)])
    {
        let counts = |factor| {
            PARTS.map(
                |(name, usual)| {
                    if [name, "all four"].contains(&grown) { usual * factor } else { 1 }
                },
            )
        };
        let (sites, mut rounds) = ([1, 10].map(|factor| site(counts(factor), legacy)), Vec::new());
        for _ in 0..ROUNDS {
            rounds.push([measure(&sites[0]).await, measure(&sites[1]).await]);
        }
        let cells = [0, 1].map(|kind| {
            let [usual, large] =
                [0, 1].map(|size| median(rounds.iter().map(|round| round[size][kind]).collect()));
            worst = worst.max(large / usual);
            format!("{:.1} times {:.1} ms", large / usual, usual * 1000.0)
        });
        println!("| {grown} | {legacy} | {} |", cells.join(" | "));
    }
    println!();
    verdict("The worst of these", worst, "times", 0.0..=12.0);
}
