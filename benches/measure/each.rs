//! `--each` against load mode, and its memory as the rows grow.

use std::time::{Duration, Instant};

use crate::support::{CLIENT, Process, Server, Site};
use crate::{mebibytes, median, verdict};

const SOURCE: &str = "pub fn within(limit: u32, amount: u32) -> bool { amount <= limit }";
const ROUNDS: usize = 5;

/// The seconds that the client takes from its start to its end, and its peak memory in MiB.
async fn measure(server: &Server, flags: &[&str]) -> [f64; 2] {
    let mut command = server.site.command(CLIENT);
    command.args(["program.garble.rs", "--function", "within", "--concurrency", "4"]);
    command.args(["--url", &server.url]).args(flags);
    let started = Instant::now();
    let (mut client, mut peak) = (Process::spawn(&mut command), 0);
    while client.is_running() {
        // A process that has just ended has no such line.
        let status = std::fs::read_to_string(format!("/proc/{}/status", client.pid()));
        let kibibytes = status.unwrap_or_default().lines().find_map(|line| {
            line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<u64>().ok()
        });
        peak = kibibytes.map_or(peak, |kibibytes| kibibytes << 10);
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
    let seconds = started.elapsed().as_secs_f64();
    assert_eq!(client.exit_status().await, Some(0), "{}", client.log());
    [seconds, mebibytes(peak)]
}

async fn batch(server: &Server, rows: u32) -> [f64; 2] {
    let amount = |row: u32| row * 7919 % 10_000;
    let table: String = (1..=rows).map(|row| format!("C{row:07},{}\n", amount(row))).collect();
    server.site.write("rows.csv", format!("customer,amount\n{table}"));
    let figures =
        measure(server, &["--each", "rows.csv", "--column", "amount", "--output", "out.csv"]).await;

    let output = server.site.path().join("out.csv");
    let due: String = (1..=rows).map(|row| format!("{row},{},\n", amount(row) <= 5000)).collect();
    assert!(std::fs::read_to_string(&output).unwrap() == format!("row,result,error\n{due}"));
    // The next run would have nothing left to do.
    std::fs::remove_file(output).unwrap();
    figures
}

pub async fn run() {
    let site = Site::empty().file("program.garble.rs", SOURCE);
    let server = site.file("Tandem.toml", "legacy = false\nhandlers.within._ = 5000").start().await;
    let load = async || measure(&server, &["--input", "4200", "--sessions", "1000"]).await;
    // This run warms the server up, and is not counted.
    load().await;
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        rounds.push([load().await, batch(&server, 1_000).await]);
    }
    let [loaded, few] = [0, 1]
        .map(|mode| [0, 1].map(|at| median(rounds.iter().map(|own| own[mode][at]).collect())));
    let many = batch(&server, 10_000).await;

    println!("\n| Four at once | Sessions | Time | The client's peak memory |\n|---|--:|--:|--:|");
    for (name, sessions, [seconds, peak]) in
        [("Load mode", "1,000", loaded), ("`--each`", "1,000", few), ("`--each`", "10,000", many)]
    {
        println!("| {name} | {sessions} | {seconds:.2} s | {peak:.1} MiB |");
    }
    println!();
    let ratio = median(rounds.iter().map(|[load, each]| each[0] / load[0]).collect());
    verdict("1,000 rows against as many sessions in load mode", ratio, "times", 0.0..=1.2);
    verdict("Peak memory at 10,000 rows against 1,000", many[1] / few[1], "times", 0.0..=1.2);
}
