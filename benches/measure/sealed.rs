//! Sealed collections: sealing, restarting, answering reads, and a client's calls.

use std::hint::black_box;
use std::io::{BufWriter, Write};
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::json;
use tandem_http_server::client::{Client, Event};
use tandem_http_server::{Data, Protocol, Template};

use crate::support::{Process, SERVER, Server, Site, envelope, opening, repository, version_of};
use crate::yao::phone_link;
use crate::{mebibytes, median, verdict};

pub const MILLION: usize = 1_000_000;

fn source(capacity: usize) -> String {
    format!(
        "pub fn allowed(blocked: SealedSet<CaselessId, {capacity}>, own: CaselessId) -> bool {{
            !blocked.contains(&own)
        }}"
    )
}

pub fn id(row: usize) -> String {
    format!("user{row}@example.org")
}

pub fn site(source: &str, function: &str, rows: usize) -> Site {
    let policy =
        format!("legacy = false\npublish = true\nhandlers.{function}._ = {{ file = 'ids.txt' }}");
    let site = Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy);
    let mut file = BufWriter::new(std::fs::File::create(site.path().join("ids.txt")).unwrap());
    (0..rows).for_each(|row| writeln!(file, "{}", id(row)).unwrap());
    file.flush().unwrap();
    site
}

/// The CPU seconds, the seconds and the peak MiB until a server listens.
pub async fn start(site: &Site) -> (Server, [f64; 3]) {
    let started = Instant::now();
    let mut process = Process::spawn(&mut site.command(SERVER));
    while process.is_running() && !process.log().contains("listening on ") {
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
    let (cpu, wall) = (process.cpu_time().as_secs_f64(), started.elapsed().as_secs_f64());
    let figures = [cpu, wall, mebibytes(process.memory("VmHWM"))];
    (site.serving(process).await, figures)
}

/// The medians of sealing, and then those of a restart.
async fn seal_and_restart(rows: usize, rounds: usize) -> (Server, [[f64; 3]; 2]) {
    let (site, mut all) = (site(&source(rows), "allowed", rows), Vec::new());
    for _ in 0..rounds {
        let _ = std::fs::remove_dir_all(site.path().join("tandem.tables"));
        let sealing = start(&site).await.1;
        all.push([sealing, start(&site).await.1]);
    }
    let medians = [0, 1]
        .map(|kind| [0, 1, 2].map(|at| median(all.iter().map(|round| round[kind][at]).collect())));
    let [[cpu, wall, peak], [_, restart, _]] = medians;
    println!(
        "- {rows} rows: sealed in {wall:.2} s, {cpu:.2} s of CPU and {peak:.0} MiB; a restart takes {restart:.2} s"
    );
    (site.start().await, medians)
}

/// The seconds and the bytes of a new client's call on `yao`, with the site's cache.
pub async fn call(
    server: &Server,
    url: &str,
    template: &Template,
    input: &str,
    expected: &str,
) -> [f64; 2] {
    let client = Client::builder(url).protocol(Protocol::Yao);
    let client = client.cache_directory(server.site.path().join("cache")).build().unwrap();
    let (started, mut bytes) = (Instant::now(), 0);
    let count = |event| match event {
        Event::Exchanged { sent, received, .. } => bytes += sent + received,
        Event::Downloading { received, .. } => bytes += received,
        _ => {}
    };
    let input = Data::text(input);
    let answer = client.call_with(template, "_", &input, count, std::future::pending()).await;
    assert_eq!(answer.unwrap().output.to_string(), expected);
    [started.elapsed().as_secs_f64(), bytes as f64]
}

/// The median seconds and the megabytes of a first call, and of a later one.
async fn first_and_later(server: &Server, url: &str, rows: usize) -> [[f64; 2]; 2] {
    let (template, mut all) = (Template::checked(&source(rows), "allowed").unwrap(), Vec::new());
    for _ in 0..5 {
        let _ = std::fs::remove_dir_all(server.site.path().join("cache"));
        let first = call(server, url, &template, &id(rows - 1), "false").await;
        all.push([first, call(server, url, &template, &id(rows), "true").await]);
    }
    [0, 1].map(|kind| {
        [median(all.iter().map(|round| round[kind][0]).collect()), all[0][kind][1] / 1e6]
    })
}

/// The server's step for one lookup's reads, and one pass that sums the table's words, in turns.
async fn answering(server: &Server, rows: usize) {
    let program = Template::checked(&source(rows), "allowed").unwrap().program().unwrap();
    let changes = json!({"client_version": "0.5.0", "protocol": "krrw18", "compiler": "native"});
    let mut opening = opening(&program.native().unwrap(), changes);
    let description = server.http.open(&opening).await.json()["tables"][0].take();
    let [buckets, height] =
        ["buckets", "column_buckets"].map(|name| description[name].as_u64().unwrap() as usize);
    let queries = vec![0x5a; 8 * (2 * buckets).div_ceil(height)];
    let version = version_of(&description);
    let table = server.http.get(&format!("/tables/{version}/table")).await.body;
    opening["tables"] = json!([{"version": version, "reads": true}]);

    let (mut steps, mut passes) = (Vec::new(), Vec::new());
    let stepping = async || server.metric("tandem_step_seconds_sum{protocol=\"krrw18\"}").await;
    for _ in 0..15 {
        let (session, before) = (server.http.open(&opening).await.session(), stepping().await);
        server.http.send("POST", &session, envelope(Some(0), &[(&queries, 0)])).await.turn();
        steps.push(stepping().await - before);
        server.http.send("DELETE", &session, "").await;
        let (started, words) = (Instant::now(), black_box(&table).as_chunks().0.iter());
        black_box(words.fold(0, |sum: u64, word| sum.wrapping_add(u64::from_le_bytes(*word))));
        passes.push(started.elapsed().as_secs_f64());
    }
    let [step, pass] = [steps, passes].map(median);
    let what = format!("Answering at {rows} rows, {:.1} ms, against a plain pass", 1000.0 * step);
    verdict(&what, step / pass, "times", 0.0..=4.0);
}

async fn over_loopback(server: &Server, rows: usize) -> [f64; 2] {
    let [[first, first_bytes], [later, later_bytes]] =
        first_and_later(server, &server.url, rows).await;
    println!(
        "- {rows} rows on `yao`: {first:.3} s and {first_bytes:.2} MB at first, then {later:.3} s and {later_bytes:.2} MB"
    );
    answering(server, rows).await;
    [first_bytes, later_bytes]
}

/// What `psi.py` prints for these files of the site.
pub fn openmined(site: &Site, files: &[&str]) -> Option<serde_json::Value> {
    let Some(python) = std::env::var_os("BENCH_PSI_PYTHON") else {
        println!("- Set BENCH_PSI_PYTHON to a Python with `openmined-psi` to compare with that");
        return None;
    };
    let mut command = Command::new(python);
    command.arg(repository().join("benches/measure/psi.py")).args(files).current_dir(site.path());
    Some(serde_json::from_slice(&command.output().unwrap().stdout).unwrap())
}

/// Has the browser's benchmark of this `mode` print its times for the server at `address`.
pub async fn in_browser(mode: &str, address: &str) {
    if !repository().join("web/dist/pkg").is_dir() {
        return println!("- Run scripts/build-web to measure in a browser too");
    }
    let url = format!("http://{}", address.trim_start_matches("http://"));
    let mut command = Command::new("node");
    command.arg(repository().join("web/test/bench.js")).args([mode, &url]);
    assert!(
        tokio::task::spawn_blocking(move || command.status()).await.unwrap().unwrap().success()
    );
}

async fn a_thousand_lookups() {
    let source =
        "pub fn count(all: SealedSet<CaselessId, 1_000_000>, own: Set<CaselessId, 1000>) -> usize {
        all.intersection(&own).len()
    }";
    let server = start(&site(source, "count", MILLION)).await.0;
    let template = Template::checked(source, "count").unwrap();
    let own: Vec<_> = (0..1000).map(|row| id(2000 * row)).collect();
    let [seconds, bytes] = call(&server, &server.url, &template, &own.join("\n"), "500").await;
    let gates = template.program().unwrap().native().unwrap().circuit().and_gates();
    println!(
        "- 1,000 lookups on `yao`: {gates} AND gates, {seconds:.1} s and {:.0} MB",
        bytes / 1e6
    );
}

pub async fn run() {
    for capacity in [2_000, MILLION, 100 * MILLION, 1 << 30] {
        let program = Template::checked(&source(capacity), "allowed").unwrap().program().unwrap();
        let gates = program.native().unwrap().circuit().and_gates() as f64;
        verdict(&format!("A lookup among {capacity}"), gates, "AND gates", 0.0..=12_000.0);
    }

    let (server, [small, _]) = seal_and_restart(MILLION, 5).await;
    let [first, later] = over_loopback(&server, MILLION).await;
    verdict("A first call", first, "MB", 0.0..=3.0);
    verdict("A later call", later, "MB", 0.0..=1.0);
    let [[first, _], [later, _]] =
        first_and_later(&server, &phone_link(&server).await, MILLION).await;
    verdict("A first call on a phone's link", first, "s", 0.0..=2.5);
    verdict("A later call on a phone's link", later, "s", 0.0..=1.5);

    let (larger, [large, restart]) = seal_and_restart(10 * MILLION, 3).await;
    over_loopback(&larger, 10 * MILLION).await;
    for (at, what) in ["CPU time", "time", "peak memory"].into_iter().enumerate() {
        verdict(
            &format!("Sealing ten times the rows, {what}"),
            large[at] / small[at],
            "times",
            0.0..=12.0,
        );
    }
    verdict("Their restart against their sealing", restart[1] / large[1], "times", 0.0..=0.33);
    drop(larger);
    a_thousand_lookups().await;
    if let Some(theirs) = openmined(&server.site, &["ids.txt"]) {
        let theirs = theirs["setup_cpu"].as_f64().unwrap();
        let what = format!("OpenMined PSI's set-up, {theirs:.0} s of CPU, against sealing");
        verdict(&what, theirs / small[0], "times", 10.0..=f64::INFINITY);
    }
}

/// It takes 4 GB of disk, and as much memory.
pub async fn a_hundred_million() {
    let server = seal_and_restart(100 * MILLION, 1).await.0;
    over_loopback(&server, 100 * MILLION).await;
    in_browser("sealed", &server.url).await;
}
