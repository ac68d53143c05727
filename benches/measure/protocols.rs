//! Both protocols side by side, in memory and over HTTP.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use nix::time::{ClockId, clock_gettime};
use tandem_http_server::client::{Event, MpcData, MpcProgram};
use tandem_http_server::{Compiler, Program, Protocol, Simulation};

use crate::support::{ADD, MULTIPLY, Site, bristol_directory};
use crate::{mebibytes, verdict};

const MUL_100: &str = "pub fn mul_100(a: u64, b: u64) -> u64 {
    let mut product = a;
    for i in 0u8..100u8 {
        product = product * b;
    }
    product
}";

fn cpu_time(clock: ClockId) -> Duration {
    clock_gettime(clock).unwrap().into()
}

/// The median of each of the times that `measure` gives, in milliseconds, over about two seconds.
async fn medians<const N: usize>(mut measure: impl AsyncFnMut() -> [Duration; N]) -> [f64; N] {
    let (started, mut runs) = (Instant::now(), Vec::new());
    while runs.len() < 3 || started.elapsed() < Duration::from_secs(2) {
        runs.push(measure().await);
    }
    std::array::from_fn(|column| {
        runs.sort_by_key(|run| run[column]);
        runs[runs.len() / 2][column].as_secs_f64() * 1000.0
    })
}

/// The contributor's CPU time and the evaluator's.
fn in_memory(program: &Program, protocol: Protocol) -> [Duration; 2] {
    let inputs = (program.contributor_input("1").unwrap(), program.evaluator_input("1").unwrap());
    let mut last = cpu_time(ClockId::CLOCK_THREAD_CPUTIME_ID);
    let mut lap = || {
        let before = std::mem::replace(&mut last, cpu_time(ClockId::CLOCK_THREAD_CPUTIME_ID));
        last - before
    };
    let mut simulation = Simulation::new(protocol, program.circuit(), inputs.0, inputs.1).unwrap();
    let mut times = [lap(), Duration::ZERO];
    for party in [1, 0].into_iter().cycle() {
        let output = simulation.step().unwrap();
        times[party] += lap();
        if output.is_some() {
            break;
        }
    }
    times
}

struct OverHttp {
    and_gates: f64,
    /// The server's CPU, the client's, and the wall time.
    times: [f64; 3],
    bytes: usize,
    requests: usize,
    peak_memory: u64,
}

async fn over_http(site: &Site, program: &Program, protocol: Protocol) -> OverHttp {
    let server = site.start().await;
    let (client, and_gates, program) = (
        server.client(protocol),
        program.circuit().and_gates() as f64,
        MpcProgram::from(program.clone()),
    );
    let input = MpcData::from_string(&program, "1".into()).unwrap();
    let (idle, mut peak_memory, mut bytes, mut requests) =
        (server.process.reset_peak_memory(), None, 0, 0);
    let times = medians(async || {
        let clocks = || [server.process.cpu_time(), cpu_time(ClockId::CLOCK_PROCESS_CPUTIME_ID)];
        let (before, started) = (clocks(), Instant::now());
        (bytes, requests) = (0, 0);
        let count = |event| {
            if let Event::Exchanged { sent, received, .. } = event {
                (bytes, requests) = (bytes + sent + received, requests + 1);
            }
        };
        client.compute_with("_", &program, &input, count, std::future::pending()).await.unwrap();
        let (wall, after) = (started.elapsed(), clocks());
        peak_memory.get_or_insert_with(|| server.process.memory("VmHWM") - idle);
        [after[0] - before[0], after[1] - before[1], wall]
    })
    .await;
    OverHttp { and_gates, times, bytes, requests, peak_memory: peak_memory.unwrap() }
}

pub async fn run() {
    let garble = [("add", ADD), ("mul_1", MULTIPLY), ("mul_10", MULTIPLY), ("mul_100", MUL_100)];
    let mut cases: Vec<_> = garble
        .iter()
        .map(|(name, source)| (*name, (*source).to_owned(), Compiler::Garble01))
        .collect();
    for (directory, name) in bristol_directory()
        .iter()
        .flat_map(|directory| [(directory, "aes_128"), (directory, "sha256")])
    {
        cases.push((
            name,
            std::fs::read_to_string(directory.join(format!("{name}.txt"))).unwrap(),
            Compiler::Bristol,
        ));
    }

    println!(
        "\n| Circuit | ANDs | Protocol | In memory: server, client | HTTP: server, client | Wall | Traffic | Requests | Server memory |"
    );
    println!("|---|--:|---|--:|--:|--:|--:|--:|--:|");
    let mut results = HashMap::new();
    for (name, source, compiler) in cases {
        let policy = format!(
            "[handlers.{name}]\n_ = 1\n[functions.{name}]\nprogram = 'source'\ncompiler = '{compiler}'"
        );
        let site = Site::empty().file("source", &source).file("Tandem.toml", policy);
        let program = Program::compile_with(&source, name, Some(compiler)).unwrap();
        // `mul_100` would move 3 GB on `tandem`. It is there to show how `krrw18` scales.
        for protocol in Protocol::ALL
            .into_iter()
            .filter(|protocol| name != "mul_100" || *protocol == Protocol::Krrw18)
        {
            let [contributor, evaluator] = medians(async || in_memory(&program, protocol)).await;
            let result = over_http(&site, &program, protocol).await;
            let OverHttp { and_gates, times: [server, client, wall], bytes, requests, peak_memory } =
                result;
            let (traffic, memory) = (bytes as f64 / 1e6, mebibytes(peak_memory));
            println!(
                "| `{name}` | {and_gates} | {protocol} | {contributor:.1}, {evaluator:.1} ms | {server:.1}, {client:.1} ms | {wall:.1} ms | {traffic:.2} MB | {requests} | {memory:.1} MiB |"
            );
            results.insert((name, protocol), result);
        }
    }

    println!();
    let fast = |name| &results[&(name, Protocol::Krrw18)];
    for (name, target) in [("mul_10", 20.0), ("mul_1", 12.0), ("add", 3.0)] {
        let ratio = results[&(name, Protocol::Tandem)].times[0] / fast(name).times[0];
        verdict(
            &format!("Server CPU over HTTP, `{name}`"),
            ratio,
            "times less",
            target..=f64::INFINITY,
        );
    }
    let per_and = |name| {
        [fast(name).times[0], fast(name).peak_memory as f64]
            .map(|total| total / fast(name).and_gates)
    };
    verdict(
        "Traffic, `mul_10`",
        fast("mul_10").bytes as f64 / fast("mul_10").and_gates,
        "bytes an AND",
        0.0..=280.0,
    );
    verdict("Server peak memory, `mul_10`", per_and("mul_10")[1], "bytes an AND", 0.0..=1024.0);
    for (column, what) in ["Server CPU", "Server memory"].iter().enumerate() {
        let ratio = per_and("mul_100")[column] / per_and("mul_10")[column];
        verdict(&format!("{what} an AND, `mul_100` against `mul_10`"), ratio, "times", 0.0..=1.5);
    }
}
