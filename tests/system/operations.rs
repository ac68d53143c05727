//! TLS, metrics, logs, reload, drain and the load mode.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::proxy::{Answer, Scripted, forward};
use crate::support::{
    ADD, Dialog, Site, adder, client_entry, eventually, find_program, quota, run,
};

#[tokio::test]
async fn tls_works_with_the_right_certificate_only() {
    let site = Site::adder("")
        .with_certificate()
        .file("Rocket.toml", "[default.tls]\ncerts = 'certificate.pem'\nkey = 'key.pem'");
    let server = site.start().await;
    assert!(server.url.starts_with("https://"));
    assert_eq!(
        server.compute("add", "2", &["--ca-file", "certificate.pem"]).await.result(),
        "42u8"
    );
    server
        .compute("add", "2", &["--ca-file", "Tandem.toml"])
        .await
        .assert_fails(2, &["no PEM certificate"]);
    let other = Site::adder("").with_certificate();
    other
        .compute(&server.url, "add", "2", &["--ca-file", "certificate.pem"])
        .await
        .assert_fails(1, &["certificate"]);
}

#[tokio::test]
async fn plain_http_beyond_loopback_draws_a_warning() {
    // The name is never looked up: the request goes to a proxy on loopback.
    let proxy = Scripted::start(async |_, _| Answer::Cut(Vec::new())).await;
    let output = Site::adder("")
        .env("http_proxy", &proxy.url)
        .compute("http://tandem.invalid", "add", "2", &[])
        .await;
    output.assert_fails(1, &["warning: this is plain HTTP"]);
    assert!(proxy.connections() > 0);
}

#[tokio::test]
async fn metrics_pass_promtool_and_take_no_label_from_a_request() {
    let server = Site::adder(&quota("odd \"name\"", 2, "1year", "")).start().await;
    server.compute("add", "2", &[]).await.result();
    server.http.open_add(json!({})).await.session();
    server.http.open_add(json!({})).await;
    server.http.open_add(json!({"function": "chosen by the client"})).await;
    for (series, value) in [
        (r#"tandem_sessions_total{function="add",protocol="krrw18",outcome="completed"}"#, 1.0),
        (r#"tandem_sessions_total{function="add",protocol="krrw18",outcome="refused"}"#, 1.0),
        (r#"tandem_sessions_total{function="other",protocol="krrw18",outcome="refused"}"#, 1.0),
        (r#"tandem_quota_decisions_total{quota="odd \"name\"",decision="allowed"}"#, 2.0),
        (r#"tandem_step_seconds_count{protocol="krrw18"}"#, 5.0),
        ("tandem_open_sessions", 1.0),
    ] {
        assert_eq!(server.metric(series).await, value, "{series}");
    }
    for series in [
        r#"tandem_dialog_bytes_total{direction="sent"}"#,
        "tandem_memory_reserved_bytes",
        "tandem_store_call_seconds_count",
    ] {
        assert!(server.metric(series).await > 0.0, "{series}");
    }

    let scraped = server.http.get("/metrics").await;
    assert!(scraped.header("content-type").unwrap().starts_with("application/openmetrics-text"));
    assert!(!scraped.text().contains("chosen") && !scraped.text().contains("127.0.0.1"));

    let Some(promtool) = find_program("promtool") else { return };
    server.site.write("metrics", scraped.body);
    let mut command = server.site.command(promtool);
    command
        .args(["check", "metrics"])
        .stdin(std::fs::File::open(server.site.path().join("metrics")).unwrap());
    let output = run(command).await;
    // It reads the older text format, and so misses a counter's help, which OpenMetrics files
    // under the name without `_total`. Status 3 is for such remarks, and 1 for a parse error.
    assert!(matches!(output.status, Some(0 | 3)), "{output:?}");
    assert!(
        output.stderr.lines().all(|remark| remark.ends_with("_total no help text")),
        "{output:?}"
    );
}

#[tokio::test]
async fn each_session_is_one_log_line_without_a_secret() {
    let site = Site::empty()
        .file("Tandem.toml", client_entry("acme", "a"))
        .env("ROCKET_LOG_LEVEL", "debug");
    let server = site
        .file("program.garble.rs", ADD.replace("u8", "u64"))
        .env("ROCKET_LOG_FORMAT", "json")
        .start()
        .await;
    server.compute("add", "1", &["--metadata", "5757575757", "--key", "acme-key"]).await.result();
    let path =
        server.http.bearer("acme-key").open_add(json!({"plaintext_metadata": "1"})).await.session();
    for method in ["GET", "POST", "DELETE", "DELETE"] {
        server.http.bearer("acme-key").send(method, &path, "").await;
    }

    let log = server.process.log();
    assert!(
        ["5757575757", "acme-key", &path[1..]].iter().all(|secret| !log.contains(secret)),
        "{log}"
    );
    let lines = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let sessions: Vec<_> = lines.filter(|line| line["message"] == "session").collect();
    assert_eq!(
        sessions.iter().map(|line| &line["outcome"]).collect::<Vec<_>>(),
        ["completed", "deleted"]
    );
    assert_eq!(
        ["client", "function", "protocol"].map(|field| &sessions[0][field]),
        ["acme", "add", "krrw18"]
    );
    assert!(
        ["milliseconds", "bytes_received", "bytes_sent"]
            .iter()
            .all(|field| sessions[0][field].as_u64() > Some(0))
    );
}

#[tokio::test]
async fn a_reload_swaps_everything_and_open_sessions_finish_as_they_began() {
    let policy =
        |client| format!("{}[handlers.add]\n_ = {{ file = 'secret' }}", client_entry(client, "a"));
    let server =
        Site::adder("").file("Tandem.toml", policy("old")).file("secret", "40").start().await;
    let mut dialog = Dialog::open(&server.http.bearer("old-key"), &adder(), "2").await;

    server.site.write("Tandem.toml", policy("new"));
    server.site.write("secret", "100");
    server.site.write("program.garble.rs", ADD.replace('+', "-"));
    assert!(server.reload().await.contains("reloaded"));
    assert_eq!(server.compute("add", "2", &["--key", "new-key"]).await.result(), "98u8");
    server.compute("add", "2", &["--key", "old-key"]).await.assert_fails(1, &["Unauthorized"]);
    assert_eq!(dialog.finish(&adder()).await, "42u8");
}

#[tokio::test]
async fn a_bad_reload_keeps_the_last_good_policy() {
    let server = Site::adder("").env("ROCKET_STORE", "memory").start().await;
    let (good, lifetime) = ("[handlers.add]\n_ = 1\n", quota("q", 1, "lifetime", ""));
    for (policy, program, cause) in [
        (Some("[handlers.add]\n_ = 57u8"), ADD, "line 2"),
        (Some(""), ADD, "missing or empty"),
        (None, ADD, "missing or empty"),
        (Some("publish = true"), ADD, "never switches to echo mode"),
        (Some(&format!("{good}{lifetime}")), ADD, "lifetime budget"),
        (Some(good), &ADD.replace("a + b", "[a; 4000000000][0]"), "the limit of"),
    ] {
        std::fs::remove_file(server.site.path().join("Tandem.toml")).ok();
        policy.inspect(|policy| server.site.write("Tandem.toml", policy));
        server.site.write("program.garble.rs", program);
        let outcome = server.reload().await;
        assert!(
            outcome.contains("last good policy stays")
                && outcome.contains(cause)
                && !outcome.contains("57u8"),
            "{outcome}"
        );
        assert_eq!(Site::adder("").compute(&server.url, "add", "2", &[]).await.result(), "42u8");
    }
}

#[tokio::test]
async fn a_drain_lets_open_dialogs_finish_and_then_exits() {
    let mut server = Site::adder("").env("ROCKET_SESSION_TTL", "1h").start().await;
    let mut dialog = Dialog::open(&server.http, &adder(), "2").await;
    assert_eq!(server.http.get("/ready").await.status, 200);
    server.process.signal(Signal::SIGTERM);
    eventually("it is not ready", async || server.http.get("/ready").await.status == 503).await;
    server.http.open_add(json!({})).await.assert_error(503, "Unavailable", "shutting down");
    assert_eq!(server.http.get("/health").await.status, 200);
    assert_eq!(dialog.finish(&adder()).await, "42u8");
    assert_eq!(server.process.exit_status().await, Some(0));
}

#[tokio::test]
async fn a_drain_does_not_wait_for_ever() {
    let mut server = Site::adder("").env("ROCKET_SESSION_TTL", "1s").start().await;
    Dialog::start_krrw18(&server.http, &adder()).await;
    server.process.signal(Signal::SIGTERM);
    assert_eq!(server.process.exit_status().await, Some(0));
    assert!(server.process.log().contains("outcome=\"expired\""));
}

#[tokio::test]
async fn load_mode_counts_results_and_errors_by_name() {
    let server = Site::adder(&quota("q", 12, "1year", "")).start().await;
    let output = server.compute("add", "2", &["--sessions", "5"]).await;
    assert!(
        output.result().starts_with("5 completed and 0 failed")
            && output.stdout.contains("latency p99"),
        "{output:?}"
    );

    let output =
        server.compute("add", "2", &["--sessions", "10", "--concurrency", "3", "--json"]).await;
    let report: Value = serde_json::from_str(&output.stdout).unwrap();
    assert_eq!((output.status, output.stderr.as_str()), (Some(1), ""));
    assert_eq!(
        ["completed", "failed", "errors"].map(|field| report[field].clone()),
        [json!(7), json!(3), json!({"QuotaExceeded": 3})]
    );
}

#[tokio::test]
async fn at_a_fixed_rate_latency_counts_from_when_a_session_was_due() {
    let server = Site::adder("").start().await;
    let upstream = server.url.clone();
    // Request 0 asks about `native`, before the clock starts.
    let slow_at_first = Scripted::start(move |number, request| {
        let upstream = upstream.clone();
        async move {
            tokio::time::sleep(std::time::Duration::from_secs(u64::from(number == 1))).await;
            Answer::Send(forward(&upstream, &request).await)
        }
    });
    let flags = ["--rate", "100", "--sessions", "5", "--concurrency", "1", "--json"];
    let report: Value = serde_json::from_str(
        server.site.compute(&slow_at_first.await.url, "add", "2", &flags).await.result(),
    )
    .unwrap();
    assert!(
        report["latency_ms"]["p50"].as_f64() > Some(950.0),
        "the others queued behind the first: {report}"
    );

    let report: Value = serde_json::from_str(
        server.compute("add", "2", &["--rate", "1", "--duration", "2.9", "--json"]).await.result(),
    )
    .unwrap();
    assert_eq!(report["completed"], 3);
}
