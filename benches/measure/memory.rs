//! The memory of a server at rest, beside `check`'s figure and after reloads.

use std::fmt::Write;

use crate::support::{ADD, SERVER, Site, client_entry, quota};
use crate::{mebibytes, verdict};

const RELOADS: usize = 10;

fn keys() -> Site {
    let clients: String = (0..100_000).map(|n| client_entry(&format!("C{n:07}"), "a")).collect();
    let budget = quota("privacy", 10, "lifetime", "per = ['client']");
    Site::adder(&format!("legacy = false\n{budget}{clients}"))
}

fn rows() -> Site {
    let mut table = "customer,limit\n".to_owned();
    (0..1_000_000).for_each(|row| writeln!(table, "C{row:07},{}", row % 200).unwrap());
    let policy = "legacy = false\n[functions.add]\n\
                  inputs = { file = 'rows.csv', key = 'customer', by = 'metadata' }";
    Site::empty().file("program.garble.rs", ADD).file("Tandem.toml", policy).file("rows.csv", table)
}

fn handlers() -> Site {
    let mut policy = "legacy = false\n[handlers.add]\n".to_owned();
    (0..100_000).for_each(|n| writeln!(policy, "m{n} = {}", n % 200).unwrap());
    Site::empty().file("program.garble.rs", ADD).file("Tandem.toml", policy)
}

fn circuit() -> Site {
    let source = "pub fn listed(all: [u64; 30000], own: u64) -> bool { all.contains(&own) }";
    let policy = "legacy = false\n[handlers.listed]\n_ = { file = 'list.txt' }";
    let list: String = (0..30_000).map(|n| format!("{n}\n")).collect();
    Site::empty()
        .file("program.garble.rs", source)
        .file("Tandem.toml", policy)
        .file("list.txt", list)
}

/// `check`'s figures at rest and at start-up, in MiB.
async fn foreseen(site: &Site) -> [f64; 2] {
    let report = site.run(SERVER, &["check"]).await;
    let line = report.result().lines().find_map(|line| line.strip_prefix("memory: ")).unwrap();
    let words: Vec<_> = line.split(' ').collect();
    [0, 5].map(|at| {
        words[at].parse::<f64>().unwrap() * if words[at + 1] == "GiB" { 1024.0 } else { 1.0 }
    })
}

pub async fn run() {
    let shapes = [
        ("100,000 API keys", keys as fn() -> Site),
        ("One small function", || Site::adder("legacy = false")),
        ("1,000,000 rows", rows),
        ("100,000 handlers", handlers),
        ("1,900,000 AND gates", circuit),
    ];
    println!(
        "\n| MiB | At rest | `check` says | After {RELOADS} reloads | Start-up | `check` says |\n\
         |---|--:|--:|--:|--:|--:|"
    );
    let mut measured = Vec::new();
    for (name, site) in shapes {
        let site = site();
        let ([said, said_peak], server) = (foreseen(&site).await, site.start().await);
        let [at_rest, peak] = ["VmRSS", "VmHWM"].map(|own| mebibytes(server.process.memory(own)));
        for _ in 0..RELOADS {
            assert!(server.reload().await.contains("reloaded"));
        }
        let reloaded = mebibytes(server.process.memory("VmRSS"));
        println!(
            "| {name} | {at_rest:.0} | {said:.0} | {reloaded:.0} | {peak:.0} | {said_peak:.0} |"
        );
        measured.push([at_rest, reloaded, (said / at_rest - 1.0).abs()]);
    }
    println!();
    let [at_rest, reloaded, _] = measured[0];
    verdict("100,000 API keys", at_rest, "MiB", 0.0..=60.0);
    verdict("The same after the reloads", reloaded, "MiB", 0.0..=60.0);
    let worst = measured.iter().map(|[.., error]| *error).fold(0.0, f64::max);
    verdict("The worst error of `check`'s figure at rest", worst * 100.0, "%", 0.0..=33.3);
}
