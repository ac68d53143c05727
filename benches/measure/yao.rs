//! What `yao` is for: a phone's link, and large circuits in little memory.

use std::fmt::Write;
use std::time::{Duration, Instant};

use tandem_http_server::client::{Client, MpcData, MpcProgram};
use tandem_http_server::{Compiler, Program, Protocol};

use crate::protocols::Subject;
use crate::support::relay::{Fate, relay};
use crate::support::{MULTIPLY, Site, bristol_directory, free_port};
use crate::{mebibytes, median, verdict};

/// `copies` of a Bristol circuit with two inputs and an output of 64 bits each. Every copy takes the
/// result of the one before it, and the second input.
fn chained(circuit: &str, copies: usize) -> String {
    let gates: Vec<Vec<_>> = circuit
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>())
        .filter(|words| words.last().is_some_and(|kind| kind.parse::<usize>().is_err()))
        .collect();
    let own = circuit.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap() - 128;
    let mut text = format!("{} {}\n2 64 64\n1 64\n\n", gates.len() * copies, 128 + own * copies);
    for (copy, words) in (0..copies).flat_map(|copy| gates.iter().map(move |words| (copy, words))) {
        write!(text, "{} {}", words[0], words[1]).unwrap();
        for wire in words[2..words.len() - 1].iter().map(|wire| wire.parse::<usize>().unwrap()) {
            let moved = match wire {
                ..64 if copy > 0 => 64 + own * copy + wire,
                ..128 => wire,
                _ => own * copy + wire,
            };
            write!(text, " {moved}").unwrap();
        }
        writeln!(text, " {}", words[words.len() - 1]).unwrap();
    }
    text
}

async fn chains() {
    let Some(directory) = bristol_directory() else { return };
    let single = std::fs::read_to_string(directory.join("mult64.txt")).unwrap();
    Subject::print_heading();
    for copies in [1, 40, 400] {
        let source = chained(&single, copies);
        let policy = "functions.chain.bristol = 'source'\nhandlers.chain._ = 1";
        let site = Site::empty().file("source", &source).file("Tandem.toml", policy);
        let program = Program::compile_with(&source, "chain", Some(Compiler::Bristol)).unwrap();
        let subjects = Subject::compare(&site, &program, &[Protocol::Krrw18, Protocol::Yao]).await;
        let name = format!("mult64 × {copies}");
        subjects.iter().for_each(|subject| subject.print_row(&name, Compiler::Bristol));
        if let (400, [heavy, light]) = (copies, &subjects[..]) {
            println!();
            let ratio = heavy.server_cpu() / light.server_cpu();
            verdict("Server CPU against `krrw18`", ratio, "times less", 22.0..=f64::INFINITY);
            verdict("A session's own memory", mebibytes(light.peak_memory), "MiB", 0.0..=8.0);
        }
    }
}

/// 20 Mbit/s down, 5 up, and 50 ms there and back.
async fn phone() {
    let site = Site::empty().file("program.garble.rs", MULTIPLY);
    let server = site.file("Tandem.toml", "handlers.mul_10._ = 1").start().await;
    let (paced, far) = (free_port(), free_port());
    relay(paced, server.port(), |_| [5, 20].map(|megabits| Fate::Paced(megabits * 125_000))).await;
    relay(far, paced, |_| [Fate::Late(Duration::from_millis(25)); 2]).await;

    let program = MpcProgram::new(MULTIPLY.into(), "mul_10".into()).unwrap();
    let input = MpcData::from_string(&program, "1".into()).unwrap();
    let mut times = [Vec::new(), Vec::new()];
    for (index, protocol) in
        [Protocol::Krrw18, Protocol::Yao].into_iter().enumerate().cycle().take(10)
    {
        // A new client, which has yet to ask what the server can do.
        let client = Client::builder(&format!("127.0.0.1:{far}")).protocol(protocol);
        let (client, started) = (client.build().unwrap(), Instant::now());
        client.compute("_", &program, &input).await.unwrap();
        times[index].push(started.elapsed().as_secs_f64());
    }
    let [heavy, light] = times.map(median);
    println!("- `mul_10` on a phone's link, on `krrw18`: {heavy:.2} s");
    verdict("The same on `yao`", light, "s", 0.0..=1.0);
}

pub async fn run() {
    chains().await;
    phone().await;
}
