//! What quotas count, and what a client is told.

use std::time::Duration;

use serde_json::json;

use crate::support::{SERVER, Site, client_entry, envelope, eventually, quota};

#[tokio::test]
async fn replies_carry_the_standard_headers() {
    let server = Site::adder(&(quota("hourly", 100, "1h", "") + &quota("daily", 2, "1day", "")))
        .start()
        .await;
    let first = server.http.open_add(json!({})).await;
    for (name, value) in [
        ("ratelimit-policy", r#""hourly";q=100;w=3600, "daily";q=2;w=86400"#),
        ("ratelimit", r#""hourly";r=99;t=36, "daily";r=1;t=43200"#),
        ("x-ratelimit-limit", "2"),
        ("x-ratelimit-remaining", "1"),
        ("x-ratelimit-reset", "43200"),
    ] {
        assert_eq!(first.header(name), Some(value));
    }
    server.http.open_add(json!({})).await.session();
    let refusal = server.http.open_add(json!({})).await;
    let wait: u64 = refusal
        .assert_error(429, "QuotaExceeded", "`daily`")
        .header("retry-after")
        .unwrap()
        .parse()
        .unwrap();
    assert!(
        (43_100..=43_200).contains(&wait) && refusal.header("x-ratelimit-remaining") == Some("0")
    );
    assert!(refusal.header("ratelimit").unwrap().ends_with(&format!("\"daily\";r=0;t={wait}")));
    assert_eq!(refusal.header("x-ratelimit-reset"), refusal.header("retry-after"));
    server.compute("add", "2", &[]).await.assert_fails(1, &["try again in 12 hours"]);
}

#[tokio::test]
async fn every_algorithm_admits_again_after_retry_after() {
    for algorithm in ["gcra", "token_bucket", "leaky_bucket", "fixed_window", "sliding_window"] {
        let server =
            Site::adder(&quota("q", 2, "1s", &format!("algorithm = '{algorithm}'"))).start().await;
        let mut wait = None;
        eventually("it refuses", async || {
            wait = server
                .http
                .open_add(json!({}))
                .await
                .header("retry-after")
                .map(|wait| wait.parse().unwrap());
            wait.is_some()
        })
        .await;
        tokio::time::sleep(Duration::from_secs(wait.unwrap())).await;
        server.http.open_add(json!({})).await.session();
    }
}

#[tokio::test]
async fn a_session_is_charged_once_when_admitted_and_never_refunded() {
    let server = Site::adder(&quota("privacy", 2, "lifetime", "")).start().await;
    assert_eq!(server.http.open_add(json!({"plaintext_metadata": "wrong"})).await.status, 400);
    assert_eq!(server.http.send("OPTIONS", "/", "").await.status, 200);
    let walked_away = server.http.open_add(json!({})).await.session();
    server.http.send("DELETE", &walked_away, "").await;
    assert_eq!(server.compute("add", "2", &[]).await.result(), "42u8");
    assert_eq!(
        server
            .http
            .open_add(json!({}))
            .await
            .assert_error(429, "BudgetSpent", "`privacy`")
            .header("retry-after"),
        None
    );
    server.compute("add", "2", &[]).await.assert_fails(1, &["is spent and does not refill"]);

    let in_memory = server.site.clone().env("ROCKET_STORE", "memory");
    in_memory.run(SERVER, &[]).await.assert_fails(2, &["`privacy` is a lifetime budget"]);
}

#[tokio::test]
async fn and_gates_are_a_cost_and_one_that_can_never_fit_is_not_told_to_wait() {
    let server = Site::adder(&quota("gates", 50, "1year", "cost = 'and_gates'")).start().await;
    for (status, remaining) in [(201, "28"), (201, "6"), (429, "6")] {
        let reply = server.http.open_add(json!({})).await;
        assert_eq!(
            (reply.status, reply.header("x-ratelimit-remaining")),
            (status, Some(remaining))
        );
    }
    let server = Site::adder(&quota("gates", 21, "1s", "cost = 'and_gates'")).start().await;
    assert_eq!(
        server
            .http
            .open_add(json!({}))
            .await
            .assert_error(429, "BudgetSpent", "never fit")
            .header("retry-after"),
        None
    );
}

#[tokio::test]
async fn all_quotas_admit_together_even_across_stores() {
    for (narrow, wide) in [("", ""), ("store = 'memory'", ""), ("", "store = 'memory'")] {
        let policy = quota("wide", 3, "1year", wide)
            + &quota("narrow", 1, "1year", &format!("per = ['header:X-Team']\n{narrow}"));
        let server = Site::adder(&policy).start().await;
        for (team, status) in
            [("a", 201), ("a", 429), ("a", 429), ("a", 429), ("b", 201), ("c", 201), ("d", 429)]
        {
            assert_eq!(
                server.http.with("x-team", team).open_add(json!({})).await.status,
                status,
                "{policy}"
            );
        }
    }
}

#[tokio::test]
async fn filters_and_exemptions_choose_whom_a_quota_meters() {
    let clients = [("free", "free"), ("vip", "free"), ("paid", "paid")]
        .map(|(name, tier)| client_entry(name, tier))
        .concat();
    let quotas =
        quota("free", 1, "1year", "tiers = ['free']\nexempt = ['vip']\nfunctions = ['add']")
            + &quota("outsiders", 1, "1year", "exempt = ['127.0.0.0/8']");
    let server = Site::adder(&(clients + &quotas)).start().await;
    for (key, second) in [("free-key", 429), ("vip-key", 201), ("paid-key", 201)] {
        server.http.bearer(key).open_add(json!({})).await.session();
        assert_eq!(server.http.bearer(key).open_add(json!({})).await.status, second, "{key}");
    }
}

#[tokio::test]
async fn failures_lock_a_guesser_out_even_with_the_right_key() {
    for per in ["ip", "client"] {
        let policy = format!("publish = true\n{}", client_entry("acme", "a"))
            + &quota("guesses", 2, "1h", &format!("per = ['{per}']\ncounts = 'failures'"));
        let server = Site::adder(&policy).start().await;
        for _ in 0..4 {
            server.http.bearer("acme-key").open_add(json!({})).await.session();
        }
        assert_eq!(server.http.bearer("guess").open_add(json!({})).await.status, 401);
        assert_eq!(server.http.bearer("guess").get("/functions").await.status, 401);
        for key in ["guess", "acme-key"] {
            server.http.bearer(key).open_add(json!({})).await.assert_error(
                429,
                "QuotaExceeded",
                "`guesses`",
            );
            assert_eq!(server.http.bearer(key).get("/functions").await.status, 429);
        }
    }
}

#[tokio::test]
async fn an_aborted_session_is_a_failure() {
    let server =
        Site::adder(&quota("cheats", 1, "1h", "per = ['ip']\ncounts = 'failures'")).start().await;
    let path = server.http.open_add(json!({})).await.session();
    assert_eq!(
        server.http.send("POST", &path, envelope(Some(0), &[(b"junk", 0)])).await.status,
        400
    );
    eventually("the address is locked out", async || {
        server.http.open_add(json!({})).await.status == 429
    })
    .await;
}

#[tokio::test]
async fn awkward_names_and_metadata_stay_text() {
    let name = "a\"b:{c}';\n\\ü";
    let metadata =
        ["x", "x:", "x\n", "{x}", "x'; DROP TABLE tandem_usage; --", &"x".repeat(100_000)];
    let handlers: serde_json::Map<_, _> =
        metadata.iter().map(|key| (key.to_string(), json!(1))).collect();
    let policy = json!({"handlers": {"add": handlers}, "quota": [{"name": name, "per": ["metadata"], "limit": 1, "window": "lifetime"}]});
    let server = Site::adder("").file("Tandem.json", policy.to_string()).start().await;
    for status in [201, 429] {
        for metadata in metadata {
            let reply = server.http.open_add(json!({"plaintext_metadata": metadata})).await;
            assert_eq!(
                (reply.status, reply.header("ratelimit")),
                (status, Some(r#""a\"b:{c}';%0a\\%c3%bc";r=0"#))
            );
        }
    }
    server.http.open_add(json!({"function": "f\n2026 INFO forged"})).await;
    assert!(
        server
            .process
            .log()
            .lines()
            .all(|line| line.starts_with("20") && !line.starts_with("2026 "))
    );
    let stored = ["tandem.db", "tandem.db-wal"]
        .map(|file| std::fs::read(server.site.path().join(file)).unwrap())
        .concat();
    assert!(!stored.windows(8).any(|bytes| bytes == b"xxxxxxxx"));
}
