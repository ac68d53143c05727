//! Load mode's progress and report.

use std::io::{Write, stderr, stdout};
use std::process::ExitCode;

use serde_json::{Map, Value, json};
use tandem_http_server::client::load::{Plan, Tally};
use tandem_http_server::client::{Client, MpcData, MpcProgram};

use crate::{FALLBACK_RISK, Failure, interrupted, progress_bar};

const PERCENTILES: [(&str, usize); 4] = [("p50", 50), ("p90", 90), ("p99", 99), ("max", 100)];

pub(crate) async fn run(
    plan: Plan,
    client: &Client,
    work: (&str, &MpcProgram, &MpcData),
    as_json: bool,
) -> Result<ExitCode, Failure> {
    let bar = progress_bar(plan.sessions);
    let on_progress = |tally: &Tally| {
        bar.set_position(tally.completed() + tally.failed());
        bar.set_message(format!(
            "{:.1} a second, {} failed",
            tally.sessions_per_second(),
            tally.failed()
        ));
    };
    let tally = plan.run(client, work, on_progress, interrupted()).await;
    bar.finish_and_clear();
    if tally.fallbacks > 0 {
        writeln!(
            stderr(),
            "warning: the server does not offer `native`, so {} sessions fell back on an old \
             compiler. {FALLBACK_RISK}",
            tally.fallbacks
        )?;
    }

    let (completed, failed, seconds, rate) = (
        tally.completed(),
        tally.failed(),
        tally.elapsed.as_secs_f64(),
        tally.sessions_per_second(),
    );
    let times =
        tally.percentiles(PERCENTILES.map(|(_, percentage)| percentage)).into_iter().flatten();
    let latencies: Vec<_> = PERCENTILES
        .iter()
        .zip(times)
        .map(|((name, _), time)| (*name, time.as_secs_f64() * 1000.0))
        .collect();
    let mut output = stdout().lock();
    if as_json {
        let errors: Map<_, _> = tally
            .errors
            .iter()
            .map(|(name, (count, _))| (name.clone(), Value::from(*count)))
            .collect();
        let latencies: Map<_, _> =
            latencies.iter().map(|(name, time)| ((*name).to_owned(), Value::from(*time))).collect();
        let report = json!({
            "completed": completed, "failed": failed, "seconds": seconds, "sessions_per_second": rate,
            "latency_ms": latencies, "errors": errors, "fallbacks": tally.fallbacks,
        });
        writeln!(output, "{report}")?;
    } else {
        writeln!(
            output,
            "{completed} completed and {failed} failed in {seconds:.2} s: {rate:.1} sessions a \
             second"
        )?;
        for (name, time) in latencies {
            writeln!(output, "latency {name}: {time:.1} ms")?;
        }
        for (name, (count, example)) in &tally.errors {
            writeln!(output, "{name}: {count}, such as: {example}")?;
        }
    }
    Ok(if failed == 0 && completed > 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
