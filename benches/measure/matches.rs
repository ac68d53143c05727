//! Matches on `voprf`, beside OpenMined PSI.

use nix::time::ClockId;
use tandem_http_server::Template;

use crate::protocols::cpu_time;
use crate::sealed::{MILLION, call, id, in_browser, openmined, site, start};
use crate::support::Server;
use crate::yao::phone_link;
use crate::{median, verdict};

const ROUNDS: usize = 15;

/// A call's seconds, its bytes, and the CPU seconds of the server and of the client.
type Call = [f64; 4];

/// Seals `rows` ids for `listed`, and gives the CPU seconds of that.
async fn serve(source: &str, rows: usize) -> (Server, f64) {
    let (server, [cpu, wall, peak]) = start(&site(source, "listed", rows)).await;
    println!("- {rows} rows: sealed in {wall:.2} s, {cpu:.2} s of CPU and {peak:.0} MiB");
    (server, cpu)
}

/// The medians of a new client's first call, and of one whose cache has the table or the hint.
async fn first_and_later(
    server: &Server,
    url: &str,
    source: &str,
    input: &str,
    expected: &str,
) -> [Call; 2] {
    let template = Template::checked(source, "listed").unwrap();
    let clocks = || [server.process.cpu_time(), cpu_time(ClockId::CLOCK_PROCESS_CPUTIME_ID)];
    let measure = async || {
        let before = clocks();
        let [seconds, bytes] = call(server, url, &template, input, expected).await;
        let [of_server, of_client] = [0, 1].map(|at| (clocks()[at] - before[at]).as_secs_f64());
        [seconds, bytes, of_server, of_client]
    };
    let mut all = Vec::new();
    for _ in 0..ROUNDS {
        let _ = std::fs::remove_dir_all(server.site.path().join("cache"));
        all.push([measure().await, measure().await]);
    }
    let calls: [Call; 2] = [0, 1].map(|kind| {
        [0, 1, 2, 3].map(|at| median(all.iter().map(|round| round[kind][at]).collect()))
    });
    for (kind, [seconds, bytes, of_server, of_client]) in ["first", "later"].into_iter().zip(calls)
    {
        let [wall, of_server, of_client] =
            [seconds, of_server, of_client].map(|time| 1000.0 * time);
        println!(
            "- A {kind} call: {wall:.0} ms, {bytes} bytes, and {of_server:.1} and {of_client:.1} ms of CPU for server and client"
        );
    }
    calls
}

/// Half of the client's keys are listed. It leaves them in the site's `own.txt`.
async fn many_keys(rows: usize, keys: usize) -> (Server, f64, [Call; 2]) {
    let set = format!("Set<CaselessId, {keys}>");
    let source = format!(
        "pub fn listed(all: SealedSet<CaselessId, {rows}>, own: {set}) -> {set} {{ all.intersection(&own) }}"
    );
    let (server, sealing) = serve(&source, rows).await;
    let own = Vec::from_iter((0..keys).map(|key| id(2 * rows / keys * key)));
    server.site.write("own.txt", own.join("\n"));
    let program = Template::checked(&source, "listed").unwrap().program().unwrap();
    let expected = program.run(&own[..keys / 2].join("\n"), &own.join("\n")).unwrap();
    println!("- {keys} keys:");
    let calls = first_and_later(&server, &server.url, &source, &own.join("\n"), &expected).await;
    (server, sealing, calls)
}

pub async fn run() {
    let (server, sealing, [first, later]) = many_keys(MILLION, 1000).await;
    let theirs = openmined(&server.site, &["ids.txt", "own.txt"]);

    let source = "pub fn listed(all: SealedSet<CaselessId, 1_000_000>, own: CaselessId) -> bool {
        all.contains(&own)
    }";
    let server = serve(source, MILLION).await.0;
    println!("- One key:");
    let [single, _] = first_and_later(&server, &server.url, source, &id(0), "true").await;
    println!("- One key on a phone's link:");
    let phone = phone_link(&server).await;
    first_and_later(&server, &phone, source, &id(0), "true").await;
    in_browser("match", &phone).await;

    let Some(theirs) = theirs else { return };
    println!("- OpenMined PSI: {theirs}");
    assert_eq!(theirs["found"], 500);
    let [setup_cpu, server_cpu, client_cpu, setup_bytes, session_bytes] =
        ["setup_cpu", "server_cpu", "client_cpu", "setup_bytes", "session_bytes"]
            .map(|name| theirs[name].as_f64().unwrap());
    for (what, ratio, most) in [
        ("Sealing, in CPU time", sealing / setup_cpu, 0.5),
        ("The server's CPU time in a later call", later[2] / server_cpu, 0.8),
        ("The client's", later[3] / client_cpu, 0.8),
        ("The bytes of a first call", first[1] / (setup_bytes + session_bytes), 1.25),
        ("The bytes of a later call", later[1] / session_bytes, 1.0),
        ("The bytes of a first call for one key", single[1] / setup_bytes, 0.2),
    ] {
        verdict(what, ratio, "times", 0.0..=most);
    }
}

pub async fn ten_million() {
    many_keys(10 * MILLION, 10_000).await;
}
