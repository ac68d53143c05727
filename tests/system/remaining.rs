//! The client sees what its quotas have left.

use serde_json::json;
use tandem_http_server::{Data, Protocol, Template};

use crate::support::{ADD, Site, adder, client_entry, quota};

#[tokio::test]
async fn the_tightest_quota_counts_and_no_other_clients_own() {
    let policy = [
        client_entry("ann", "a"),
        client_entry("bob", "a"),
        quota("shared", 5, "lifetime", ""),
        quota("own", 3, "lifetime", "per = ['client']"),
        quota("failures", 1, "1h", "counts = 'failures'"),
    ];
    let server = Site::adder(&policy.concat()).start().await;
    for (key, remaining) in [("ann-key", 2), ("bob-key", 2), ("bob-key", 1)] {
        let output = server.compute("add", "2", &["--key", key, "--json"]).await;
        assert_eq!(output.json()["remaining"], remaining);
    }
    let output = server.compute("add", "2", &["--key", "bob-key", "--stats"]).await;
    assert_eq!(output.result(), "42u8");
    assert!(output.stderr.ends_with("by native, 0 sessions remaining\n"), "{output:?}");
    // Her own quota has one left, and the shared one has none.
    let output = server.compute("add", "2", &["--key", "ann-key", "--json"]).await;
    assert_eq!(output.json()["remaining"], 0);
}

#[tokio::test]
async fn a_quota_of_gates_is_given_in_sessions() {
    let gates = adder().circuit().and_gates() as u64;
    let policy = quota("gates", 4 * gates + 1, "lifetime", "cost = 'and_gates'");
    let server = Site::adder(&policy).start().await;
    assert_eq!(server.http.open_add(json!({})).await.json()["remaining"], 3);
}

#[tokio::test]
async fn the_library_has_it_only_where_a_quota_applies() {
    let (template, input) = (Template::new(ADD, "add").unwrap(), Data::text("2"));
    for (policy, remaining) in [(quota("q", 7, "1h", ""), Some(6)), (String::new(), None)] {
        let server = Site::adder(&policy).start().await;
        let client = server.client(Protocol::Yao);
        let answer = client.call_with(&template, "_", &input, |_| {}, std::future::pending()).await;
        assert_eq!(answer.unwrap().remaining, remaining);
        let output = server.compute("add", "2", &["--json", "--stats"]).await;
        assert_eq!(output.json().get("remaining").is_some(), remaining.is_some());
        assert_eq!(output.stderr.contains("remaining"), remaining.is_some());
    }
}
