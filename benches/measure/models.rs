//! Imported models, beside Concrete ML.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use serde_json::Value;
use tandem_http_server::client::{Client, Event};
use tandem_http_server::{Data, Protocol, Template};

use crate::support::{SERVER, Server, Site, repository};
use crate::{median, verdict};

const ROUNDS: usize = 5;

/// A session's seconds, its bytes, and the server's CPU seconds.
type Session = [f64; 3];

/// A served model, its test rows, and its own library's answer to each.
struct Subject {
    server: Server,
    rows: String,
    answers: Vec<f64>,
}

impl Subject {
    async fn import(folder: &Path, with_samples: bool) -> Self {
        let site = Site::empty();
        let mut import = site.command(SERVER);
        import.arg("import").arg(folder.join("model.onnx")).arg(".");
        if with_samples {
            import.arg("--samples").arg(folder.join("samples.csv"));
        }
        crate::support::run(import).await.result();
        let mut answers: Value = serde_json::from_str(&text(folder, "answers.json")).unwrap();
        let answers = serde_json::from_value(answers["predict"].take()).unwrap();
        Self { server: site.start().await, rows: text(folder, "test.csv"), answers }
    }

    /// The AND gates, and the medians of sessions on the first test rows.
    async fn measure(&self, protocol: Protocol) -> (usize, Session) {
        let Server { url, process, site, .. } = &self.server;
        let client = Client::builder(url).protocol(protocol);
        let client = client.key(text(site.path(), "client.key").trim()).build().unwrap();
        let source = text(site.path(), "program.garble.rs");
        let mut template = Template::checked(&source, "predict").unwrap();
        let (mut and_gates, mut all) = (0, Vec::new());
        for (row, expected) in self.rows.lines().zip(&self.answers).take(1 + ROUNDS) {
            let (input, mut bytes) = (Data::csv(row), 0);
            let count = |event| {
                if let Event::Exchanged { sent, received, .. } = event {
                    bytes += sent + received;
                }
            };
            let (before, started) = (process.cpu_time(), Instant::now());
            let answer = client.call_with(&template, "_", &input, count, std::future::pending());
            let answer = answer.await.unwrap();
            let wall = started.elapsed();
            // What the server still wipes belongs to this session.
            tokio::time::sleep(wall / 20).await;
            let cpu = process.cpu_time() - before;
            all.push([wall.as_secs_f64(), bytes as f64, cpu.as_secs_f64()]);

            let given: f64 = answer.output.json().parse().unwrap();
            assert!((given - expected).abs() <= 1e-4 * expected.abs(), "{given} for {expected}");
            and_gates = answer.program.circuit().and_gates();
            template = answer.program.into();
        }
        // In the first, the client compiles for the server's sizes.
        let later = &all[1..];
        (and_gates, [0, 1, 2].map(|at| median(later.iter().map(|round| round[at]).collect())))
    }
}

fn text(folder: &Path, file: &str) -> String {
    std::fs::read_to_string(folder.join(file)).unwrap()
}

/// What `concrete.py` prints.
fn concrete() -> Option<Value> {
    let Some(python) = std::env::var_os("BENCH_CONCRETE_PYTHON") else {
        println!("- Set BENCH_CONCRETE_PYTHON to a Python with `concrete-ml` to compare with that");
        return None;
    };
    // A failed compilation leaves files in its working directory.
    let (mut command, site) = (Command::new(python), Site::empty());
    command.arg("-I").arg(repository().join("benches/measure/concrete.py"));
    let output = command.current_dir(site.path()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Some(serde_json::from_slice(&output.stdout).unwrap())
}

pub async fn run() {
    let Some(models) = std::env::var_os("BENCH_MODELS") else {
        return println!(
            "- Set BENCH_MODELS to a folder with a subfolder for each model, which holds model.onnx, samples.csv, test.csv and answers.json"
        );
    };
    let entries = std::fs::read_dir(std::path::absolute(models).unwrap()).unwrap();
    let mut folders: Vec<PathBuf> =
        entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).collect();
    folders.sort();

    println!("\n| Model | ANDs | Protocol | Server CPU | Wall | Traffic |");
    println!("|---|--:|---|--:|--:|--:|");
    let mut boosted = None;
    for folder in folders {
        let name = folder.file_name().unwrap().to_string_lossy();
        let ways: &[bool] = match &*name {
            "logistic" => &[false, true],
            "network" => &[true],
            _ => &[false],
        };
        for &with_samples in ways {
            let subject = Subject::import(&folder, with_samples).await;
            let flag = if with_samples { ", with `--samples`" } else { "" };
            for protocol in [Protocol::Krrw18, Protocol::Yao] {
                let (and_gates, [wall, bytes, cpu]) = subject.measure(protocol).await;
                if name == "boosted" && protocol == Protocol::Krrw18 {
                    boosted = Some(cpu);
                }
                let (cpu, wall, traffic) = (1000.0 * cpu, 1000.0 * wall, bytes / 1e6);
                println!(
                    "| `{name}`{flag} | {and_gates} | {protocol} | {cpu:.1} ms | {wall:.1} ms | {traffic:.2} MB |"
                );
            }
        }
    }

    println!();
    let Some(theirs) = concrete() else { return };
    for name in ["logistic", "boosted"] {
        let [cpu, keys, query, answer, changed, rows] =
            ["server_cpu", "key_bytes", "query_bytes", "answer_bytes", "changed", "rows"]
                .map(|figure| theirs[name][figure].as_f64().unwrap());
        println!(
            "- Concrete ML, `{name}`: {cpu:.4} s of server CPU, and {keys}, {query} and {answer} bytes for keys, query and answer; its rounding changes {changed} of {rows} answers"
        );
    }
    if let Some(ours) = boosted {
        let ratio = theirs["boosted"]["server_cpu"].as_f64().unwrap() / ours;
        verdict("Server CPU for `boosted` on `krrw18`", ratio, "times less", 100.0..=f64::INFINITY);
    }
}
