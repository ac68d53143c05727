//! The protocols side by side, in memory and over HTTP.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use nix::time::{ClockId, clock_gettime};
use tandem_http_server::client::{Client, Event, MpcData, MpcProgram};
use tandem_http_server::{Compiler, Program, Protocol, Simulation};

use crate::support::{ADD, MULTIPLY, Server, Site, bristol_directory, published_compute};
use crate::{mebibytes, median, verdict};

const MUL_100: &str = "pub fn mul_100(a: u64, b: u64) -> u64 {
    let mut product = a;
    for i in 0u8..100u8 {
        product = product * b;
    }
    product
}";

pub fn cpu_time(clock: ClockId) -> Duration {
    clock_gettime(clock).unwrap().into()
}

/// The contributor's CPU time and the evaluator's.
fn in_memory(program: &Program, protocol: Protocol) -> [Duration; 2] {
    let inputs = (program.contributor_input("1").unwrap(), program.evaluator_input("1").unwrap());
    let mut last = cpu_time(ClockId::CLOCK_PROCESS_CPUTIME_ID);
    let mut lap = || {
        let before = std::mem::replace(&mut last, cpu_time(ClockId::CLOCK_PROCESS_CPUTIME_ID));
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

/// One circuit on one protocol, with a server of its own.
pub struct Subject {
    protocol: Protocol,
    program: MpcProgram,
    server: Server,
    client: Client,
    /// Each round's CPU of server and client in memory, the same over HTTP, and the wall time.
    rounds: Vec<[Duration; 5]>,
    bytes: usize,
    requests: usize,
    /// The server's growth during its first session, or on `yao` the most in any later one: the
    /// first makes the circuit's plan, which all share.
    pub peak_memory: u64,
}

impl Subject {
    pub fn new(server: Server, program: &Program, protocol: Protocol) -> Self {
        let (client, program) = (server.client(protocol), program.clone().into());
        Self {
            protocol,
            program,
            server,
            client,
            rounds: Vec::new(),
            bytes: 0,
            requests: 0,
            peak_memory: 0,
        }
    }

    /// The protocols take turns, so that a machine whose speed drifts is fair to all.
    pub async fn compare(site: &Site, program: &Program, protocols: &[Protocol]) -> Vec<Self> {
        let mut subjects = Vec::new();
        for protocol in protocols {
            subjects.push(Self::new(site.start().await, program, *protocol));
        }
        Self::take_turns(&mut subjects, 7, async || {}).await;
        subjects
    }

    /// `others` has its turn after theirs.
    pub async fn take_turns(
        subjects: &mut [Self],
        least_rounds: usize,
        mut others: impl AsyncFnMut(),
    ) {
        let started = Instant::now();
        while subjects[0].rounds.len() < least_rounds || started.elapsed() < Duration::from_secs(6)
        {
            for subject in &mut *subjects {
                subject.measure_round().await;
            }
            others().await;
        }
    }

    async fn measure_round(&mut self) {
        let [contributor, evaluator] = in_memory(self.program.program(), self.protocol);
        let (input, process) =
            (MpcData::from_string(&self.program, "1".into()).unwrap(), &self.server.process);
        (self.bytes, self.requests) = (0, 0);
        let count = |event| {
            if let Event::Exchanged { sent, received, .. } = event {
                (self.bytes, self.requests) = (self.bytes + sent + received, self.requests + 1);
            }
        };
        let clocks = || [process.cpu_time(), cpu_time(ClockId::CLOCK_PROCESS_CPUTIME_ID)];
        let (idle, before, started) = (process.reset_peak_memory(), clocks(), Instant::now());
        self.client
            .compute_with("_", &self.program, &input, count, std::future::pending())
            .await
            .unwrap();
        let wall = started.elapsed();
        // What either side still wipes belongs to this session.
        tokio::time::sleep(wall / 20).await;
        let after = clocks();
        if self.rounds.is_empty() != (self.protocol == Protocol::Yao) {
            self.peak_memory = self.peak_memory.max(process.memory("VmHWM").saturating_sub(idle));
        }
        self.rounds.push([
            contributor,
            evaluator,
            after[0] - before[0],
            after[1] - before[1],
            wall,
        ]);
    }

    fn median_milliseconds(&self) -> [f64; 5] {
        std::array::from_fn(|column| {
            let mut times: Vec<_> = self.rounds.iter().map(|round| round[column]).collect();
            times.sort_unstable();
            times[times.len() / 2].as_secs_f64() * 1000.0
        })
    }

    pub fn server_cpu(&self) -> f64 {
        self.median_milliseconds()[2]
    }

    pub fn wall(&self) -> f64 {
        self.median_milliseconds()[4]
    }

    fn and_gates(&self) -> f64 {
        self.program.program().circuit().and_gates() as f64
    }

    pub fn print_heading() {
        println!(
            "\n| Circuit | ANDs | Protocol | In memory: server, client | HTTP: server, client | Wall \
         | Traffic | Requests | Server memory |"
        );
        println!("|---|--:|---|--:|--:|--:|--:|--:|--:|");
    }

    pub fn print_row(&self, name: &str, compiler: Compiler) {
        let [contributor, evaluator, server, client, wall] = self.median_milliseconds();
        let (Self { protocol, requests, .. }, and_gates) = (self, self.and_gates());
        let (traffic, memory) = (self.bytes as f64 / 1e6, mebibytes(self.peak_memory));
        println!(
            "| `{name}`, {compiler} | {and_gates} | {protocol} | {contributor:.1}, {evaluator:.1} ms | \
             {server:.1}, {client:.1} ms | {wall:.1} ms | {traffic:.2} MB | {requests} | \
             {memory:.1} MiB |"
        );
    }
}

/// What a user of the published client gains by the new one, each with its default compiler.
async fn against_the_published_client() {
    let site = Site::empty()
        .file("program.garble.rs", MULTIPLY)
        .file("Tandem.toml", "handlers.mul_10._ = 1");
    let program = Program::compile(MULTIPLY, "mul_10").unwrap();
    let (mut new, server) =
        ([Subject::new(site.start().await, &program, Protocol::Krrw18)], site.start().await);
    let mut old = Vec::new();
    Subject::take_turns(&mut new, 7, async || {
        let before = server.process.cpu_time();
        published_compute(&server.url, MULTIPLY, "mul_10", "_", "1u64").await.unwrap();
        old.push((server.process.cpu_time() - before).as_secs_f64() * 1000.0);
    })
    .await;
    let (old, new) = (median(old), new[0].server_cpu());
    let what = format!(
        "Server CPU for `mul_10`, {new:.1} ms against {old:.0} ms with the published client"
    );
    verdict(&what, old / new, "times less", 70.0..=f64::INFINITY);
}

pub async fn run() {
    let garble = [("add", ADD), ("mul_1", MULTIPLY), ("mul_10", MULTIPLY), ("mul_100", MUL_100)];
    let mut cases: Vec<_> = garble
        .iter()
        .map(|(name, source)| (*name, (*source).to_owned(), Compiler::Garble01))
        .collect();
    cases.push(("mul_10", MULTIPLY.to_owned(), Compiler::Native));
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

    Subject::print_heading();
    let mut results = HashMap::new();
    for (name, source, compiler) in cases {
        let policy = format!(
            "[handlers.{name}]\n_ = 1\n[functions.{name}]\nprogram = 'source'\ncompiler = \
             '{compiler}'"
        );
        let site = Site::empty().file("source", &source).file("Tandem.toml", policy);
        let program = Program::compile_with(&source, name, Some(compiler)).unwrap();
        // `mul_100` would move 3 GB on `tandem`. It is there to show how the others scale.
        let runs =
            |own: &Protocol| own.runs(compiler) && (name, *own) != ("mul_100", Protocol::Tandem);
        let protocols: Vec<_> = Protocol::KNOWN.iter().copied().filter(runs).collect();
        for subject in Subject::compare(&site, &program, &protocols).await {
            subject.print_row(name, compiler);
            results.entry((name, subject.protocol)).or_insert(subject);
        }
    }

    println!();
    let fast = |name| &results[&(name, Protocol::Krrw18)];
    for (name, target) in [("mul_10", 20.0), ("mul_1", 12.0), ("add", 3.0)] {
        let ratio = results[&(name, Protocol::Tandem)].server_cpu() / fast(name).server_cpu();
        verdict(
            &format!("Server CPU over HTTP, `{name}`"),
            ratio,
            "times less",
            target..=f64::INFINITY,
        );
    }
    let per_and = |name| {
        [fast(name).server_cpu(), fast(name).peak_memory as f64]
            .map(|total| total / fast(name).and_gates())
    };
    verdict(
        "Traffic, `mul_10`",
        fast("mul_10").bytes as f64 / fast("mul_10").and_gates(),
        "bytes an AND",
        0.0..=280.0,
    );
    verdict("Server peak memory, `mul_10`", per_and("mul_10")[1], "bytes an AND", 0.0..=1024.0);
    for (column, what) in ["Server CPU", "Server memory"].iter().enumerate() {
        let ratio = per_and("mul_100")[column] / per_and("mul_10")[column];
        verdict(&format!("{what} an AND, `mul_100` against `mul_10`"), ratio, "times", 0.0..=1.5);
    }
    against_the_published_client().await;
}
