//! Release 0.4.0, which has neither `native` nor `yao` nor results for the server.

use serde_json::json;

use super::{Release, adders, share_a_store};
use crate::support::proxy::{Answer, Scripted, forward, response};
use crate::support::{NATIVE_ADD, ONE_CHANCE, Site, StoreKind, for_stores, quota};

const VERSION: &str = "0.4.0";

#[tokio::test]
async fn its_server_is_not_asked_for_yao() {
    let Some(release) = Release::find(VERSION) else { return };
    let server = release.serve(&Site::adder(ONE_CHANCE)).await;
    for compiler in ["native", "garble-0.1"] {
        let refused =
            server.compute("add", "2", &["--protocol", "yao", "--compiler", compiler]).await;
        assert!(refused.stderr.contains("does not speak yao"), "{}", refused.stderr);
    }
    assert_eq!(server.compute("add", "2", &[]).await.result(), "42u8");
}

#[tokio::test]
async fn its_client_works_with_this_server() {
    let Some(release) = Release::find(VERSION) else { return };
    for (site, flags, input, result) in adders() {
        assert_eq!(release.add(&site.start().await, input, flags).await.result(), result);
    }
    let server = Site::adder("legacy = false").start().await;
    release.add(&server, "2", &[]).await.assert_fails(1, &["CompilerNotAllowed", "0.5 or later"]);
}

#[tokio::test]
async fn this_client_works_with_its_server() {
    let Some(release) = Release::find(VERSION) else { return };
    for (site, flags, input, result) in adders() {
        assert_eq!(release.serve(&site).await.compute("add", input, flags).await.result(), result);
    }
}

#[tokio::test]
async fn finding_out_that_it_lacks_native_costs_no_quota_and_is_no_failure() {
    let Some(release) = Release::find(VERSION) else { return };
    let server = release.serve(&Site::adder(ONE_CHANCE)).await;
    let refusal = ["does not offer this function as `native`"];
    server.compute("add", "2", &["--compiler", "native"]).await.assert_fails(1, &refusal);
    let native_only = Site::empty().file("program.garble.rs", NATIVE_ADD);
    native_only.compute(&server.url, "add", "2", &[]).await.assert_fails(1, &refusal);
    server.compute("add", "2", &["--json"]).await.assert_computed("42u8", "garble-0.1", true);
    assert!(!server.process.log().contains("refused"));

    let page = server.http.with("Origin", "https://example.org").get("/capabilities").await;
    assert_eq!((page.status, page.header("access-control-allow-origin")), (404, Some("*")));
}

#[tokio::test]
async fn behind_a_proxy_that_passes_no_get_its_refusal_leads_to_the_fallback() {
    let Some(release) = Release::find(VERSION) else { return };
    let server = release.serve(&Site::adder("")).await;
    let upstream = server.url.clone();
    let proxy = Scripted::start(move |_, request| {
        let upstream = upstream.clone();
        async move {
            Answer::Send(match request.starts_with(b"GET") {
                true => response("405 Method Not Allowed", b""),
                false => forward(&upstream, &request).await,
            })
        }
    });
    let output =
        server.site.compute(&proxy.await.url, "add", "2", &["--json", "--sessions", "3"]).await;
    assert_eq!((&output.json()["completed"], &output.json()["fallbacks"]), (&json!(3), &json!(3)));
    assert!(output.stderr.contains("3 sessions fell back"), "{output:?}");
    assert_eq!(server.process.log().matches("IncompatibleVersions").count(), 1);
}

#[tokio::test]
async fn the_list_of_functions_keeps_its_fields_and_values() {
    let Some(release) = Release::find(VERSION) else { return };
    let site = Site::adder("publish = true");
    let old = release.serve(&site).await.http.get("/functions").await.json();
    let mut new = site.start().await.http.get("/functions").await.json();
    let native = new["functions"][0].as_object_mut().unwrap().remove("native").unwrap();
    let function = &mut new["functions"][0];
    assert_eq!(function["protocols"].as_array_mut().unwrap().pop().unwrap(), "yao");
    assert!(function["traffic"].as_object_mut().unwrap().remove("yao").is_some());
    assert_eq!(new, old);
    assert_eq!(native["protocols"], json!(["krrw18", "yao"]));
    assert_ne!(native["circuit_hash"], old["functions"][0]["circuit_hash"]);
}

#[tokio::test]
async fn its_server_is_given_no_consent() {
    let Some(release) = Release::find(VERSION) else { return };
    let server = release.serve(&Site::adder("")).await;
    let output = server.compute("add", "2", &["--server-learns", "all"]).await;
    output.assert_fails(2, &["older than 0.5"]);
}

#[tokio::test]
async fn its_client_is_asked_for_consent_and_not_charged() {
    let Some(release) = Release::find(VERSION) else { return };
    let policy = format!(
        "legacy = true\n{}[functions.add]\nlegacy = true\nserver_learns = 'all'\n\
         results = {{ file = 'results.jsonl' }}",
        quota("budget", 1, "lifetime", "")
    );
    let server = Site::adder(&policy).with_admin().start().await;
    let asks = "ConsentRequired: in `add` the server learns the whole result. To agree";
    release.add(&server, "2", &[]).await.assert_fails(1, &[asks]);
    assert_eq!(server.used("budget", "").await, 0);
}

for_stores!(a_store_is_shared: sqlite = Sqlite, redis = Redis, cluster = Cluster, postgres = Postgres);

async fn a_store_is_shared(kind: StoreKind) {
    share_a_store(VERSION, kind).await;
}
