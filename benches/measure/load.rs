//! The client's load mode against this server and the published one.

use rocket::fairing::AdHoc;
use serde_json::Value;

use crate::support::{MULTIPLY, Site, published_server};
use crate::verdict;

/// The argument with which the benchmark runs itself as the published server.
pub const PUBLISHED_SERVER: &str = "published-server";

pub async fn serve_published() {
    let announce = AdHoc::on_liftoff("Port", |rocket| {
        Box::pin(async { println!("listening on http://127.0.0.1:{}", rocket.config().port) })
    });
    published_server(MULTIPLY, &[("mul_1", "_", "42")]).attach(announce).launch().await.unwrap();
}

pub async fn run() {
    let site = Site::example("multiply");
    let mut published = site.command(std::env::current_exe().unwrap());
    published.arg(PUBLISHED_SERVER);
    let (old, new) = (site.start_command(published).await, site.start().await);

    println!(
        "\n| Server | Protocol | Sessions a second | Median | 99th percentile | Server CPU a \
         session |\n|---|---|--:|--:|--:|--:|"
    );
    let mut rates = Vec::new();
    for (name, server, protocol) in
        [("0.3.0", &old, "tandem"), ("This one", &new, "tandem"), ("This one", &new, "krrw18")]
    {
        // The published server has no other circuit, and this compares servers.
        let flags = [
            "--compiler=garble-0.1",
            "--protocol",
            protocol,
            "--duration",
            "8s",
            "--concurrency",
            "4",
            "--json",
        ];
        let before = server.process.cpu_time();
        let report: Value =
            serde_json::from_str(server.compute("mul_1", "3", &flags).await.result()).unwrap();
        let figures = ["/sessions_per_second", "/latency_ms/p50", "/latency_ms/p99", "/completed"];
        let [rate, median, tail, completed] =
            figures.map(|figure| report.pointer(figure).unwrap().as_f64().unwrap());
        let cpu = (server.process.cpu_time() - before).as_secs_f64() * 1000.0 / completed;
        println!(
            "| {name} | {protocol} | {rate:.1} | {median:.0} ms | {tail:.0} ms | {cpu:.1} ms |"
        );
        rates.push(rate);
    }
    println!();
    verdict(
        "`mul_1` sessions a second against the published server",
        rates[2] / rates[0],
        "times",
        10.0..=f64::INFINITY,
    );
}
