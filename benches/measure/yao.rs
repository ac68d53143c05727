//! Both protocols beside their peers and the last release, and `yao` on a phone's link.

use std::fmt::Write;
use std::time::{Duration, Instant};

use tandem_http_server::client::{Client, MpcData, MpcProgram};
use tandem_http_server::{Compiler, Program, Protocol};

use crate::peers::Peer;
use crate::protocols::Subject;
use crate::support::relay::{Fate, relay};
use crate::support::{MULTIPLY, Server, Site, bristol_directory, free_port, released_command};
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
    let mut chains = Vec::new();
    for copies in [1, 40, 400] {
        let source = chained(&single, copies);
        let policy = "functions.chain.bristol = 'source'\nhandlers.chain._ = 1";
        let site = Site::empty().file("source", &source).file("Tandem.toml", policy);
        let program = Program::compile_with(&source, "chain", Some(Compiler::Bristol)).unwrap();
        let mut subjects = Vec::new();
        for protocol in [Protocol::Krrw18, Protocol::Yao] {
            subjects.push(Subject::new(site.start().await, &program, protocol));
        }
        let previous = released_command("server", "0.5.0");
        for protocol in [Protocol::Krrw18, Protocol::Yao].into_iter().filter(|_| previous.exists())
        {
            let server = site.start_command(site.command(&previous)).await;
            subjects.push(Subject::new(server, &program, protocol));
        }
        let mut peers = ["ACTIVE_PEER", "PASSIVE_PEER"]
            .map(|name| Peer::named_by(name, &site.path().join("source")));
        let least_rounds = if copies == 400 { 9 } else { 21 };
        Subject::take_turns(&mut subjects, least_rounds, async || {
            peers.iter_mut().flatten().for_each(Peer::measure_round)
        })
        .await;

        let name = format!("mult64 × {copies}");
        subjects[..2].iter().for_each(|subject| subject.print_row(&name, Compiler::Bristol));
        chains.push((copies, subjects, peers.map(|peer| peer.map(|peer| peer.cpu_and_wall()))));
    }

    println!();
    for (copies, subjects, peers) in chains {
        // The circuit on which each protocol has targets, and those for CPU and wall time.
        let targets = [("krrw18", 40, [0.65, 0.9]), ("yao", 400, [0.9, 1.0])];
        for ((subject, peer), (protocol, size, targets)) in subjects.iter().zip(peers).zip(targets)
        {
            let Some(theirs) = peer else { continue };
            for (index, (what, ours)) in
                [("CPU", subject.server_cpu()), ("wall", subject.wall())].into_iter().enumerate()
            {
                let what = format!(
                    "× {copies}, `{protocol}`, {what} against the peer's {:.1} ms",
                    theirs[index]
                );
                match ours / theirs[index] {
                    ratio if copies == size => verdict(&what, ratio, "times", 0.0..=targets[index]),
                    ratio => println!("- {what}: {ratio:.2} times"),
                }
            }
        }
        for ((ours, previous), (protocol, ..)) in subjects.iter().zip(&subjects[2..]).zip(targets) {
            let what = format!("× {copies}, `{protocol}`, against 0.5.0");
            verdict(
                &format!("{what}, CPU"),
                ours.server_cpu() / previous.server_cpu(),
                "times",
                0.0..=1.1,
            );
            verdict(&format!("{what}, wall"), ours.wall() / previous.wall(), "times", 0.0..=1.1);
        }
        if copies == 400 {
            verdict(
                "A `yao` session's own memory",
                mebibytes(subjects[1].peak_memory),
                "MiB",
                0.0..=8.0,
            );
        }
    }
}

/// The address of a relay to `server` with 20 Mbit/s down, 5 up, and 50 ms there and back.
pub async fn phone_link(server: &Server) -> String {
    let (paced, far) = (free_port(), free_port());
    relay(paced, server.port(), |_| [5, 20].map(|megabits| Fate::Paced(megabits * 125_000))).await;
    relay(far, paced, |_| [Fate::Late(Duration::from_millis(25)); 2]).await;
    format!("127.0.0.1:{far}")
}

async fn phone() {
    let site = Site::empty().file("program.garble.rs", MULTIPLY);
    let server = site.file("Tandem.toml", "handlers.mul_10._ = 1").start().await;
    let url = phone_link(&server).await;
    let program = MpcProgram::new(MULTIPLY.into(), "mul_10".into()).unwrap();
    let input = MpcData::from_string(&program, "1".into()).unwrap();
    let mut times = [Vec::new(), Vec::new()];
    for (index, protocol) in
        [Protocol::Krrw18, Protocol::Yao].into_iter().enumerate().cycle().take(10)
    {
        // A new client, which has yet to ask what the server can do.
        let client = Client::builder(&url).protocol(protocol);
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
