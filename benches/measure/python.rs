//! The Python package against the client command.

use crate::support::{Site, repository};
use crate::{median, verdict};

const SESSIONS: &str = "20";

pub async fn run() {
    let Ok(python) = std::env::var("BENCH_PYTHON") else {
        return println!("- Set BENCH_PYTHON to a Python with the wheel of `scripts/release`");
    };
    let script = repository().join("benches/measure/sessions.py");
    let server = Site::example("multiply").start().await;
    for protocol in ["krrw18", "yao"] {
        let in_python = async |threads| -> Vec<f64> {
            let arguments = [script.to_str().unwrap(), &server.url, protocol, threads, SESSIONS];
            let output = server.site.run(&python, &arguments).await;
            output.result().split(' ').map(|figure| figure.parse().unwrap()).collect()
        };
        let mut rounds = Vec::new();
        for _ in 0..9 {
            let flags = ["--protocol", protocol, "--sessions", SESSIONS, "--json"];
            let report = server.compute("mul_10", "1", &flags).await.json();
            let (one, two) = (in_python("1").await, in_python("2").await);
            rounds.push([report["latency_ms"]["p50"].as_f64().unwrap(), one[0], two[1] / one[1]]);
        }
        let [command, package, gain] =
            std::array::from_fn(|at| median(rounds.iter().map(|round| round[at]).collect()));
        let what =
            format!("`{protocol}`, Python's {package:.1} ms against the command's {command:.1}");
        verdict(&what, package / command, "times", 0.0..=1.1);
        println!("- `{protocol}`, sessions a second on two threads: {gain:.2} times those on one");
    }
}
