//! The commands of release 0.4.0 as peers. `scripts/build-previous` builds them.

use std::path::{Path, PathBuf};

use serde_json::json;

use crate::support::proxy::{Answer, Scripted, forward, response};
use crate::support::{
    NATIVE_ADD, ONE_CHANCE, Output, SERVER, Server, Service, Site, StoreKind, client_entry,
    eventually, for_stores, quota, skip,
};

const SUM_IN_0_6: &str = "pub fn add(a: u8, b: u8) -> u8 { let mut sum = a; sum += b; sum }";
const AND_GATE: &str = "1 3\n2 1 1\n1 1\n2 1 0 1 2 AND\n";

struct Release {
    server: PathBuf,
    client: PathBuf,
}

impl Release {
    fn find() -> Option<Self> {
        let [server, client] = ["server_0_4_0", "client_0_4_0"]
            .map(|name| Path::new(SERVER).with_file_name("examples").join(name));
        if !(server.exists() && client.exists()) {
            skip("release 0.4.0, from scripts/build-previous");
            return None;
        }
        Some(Self { server, client })
    }

    async fn serve(&self, site: &Site) -> Server {
        site.start_command(site.command(&self.server)).await
    }

    async fn add(&self, server: &Server, input: &str, flags: &[&str]) -> Output {
        let arguments =
            ["program.garble.rs", "--function", "add", "--input", input, "--url", &server.url];
        server.site.run(self.client.to_str().unwrap(), &[&arguments, flags].concat()).await
    }
}

/// The function `add` in each of the forms that 0.4.0 has, with a client's flags, input and result.
fn adders() -> [(Site, &'static [&'static str], &'static str, &'static str); 5] {
    let bristol = "functions.add.bristol = 'program.garble.rs'\nhandlers.add._ = 1";
    let bristol = Site::empty().file("program.garble.rs", AND_GATE).file("Tandem.toml", bristol);
    [
        (Site::adder(""), &[], "2", "42u8"),
        (Site::adder(""), &["--protocol", "tandem"], "2", "42u8"),
        (Site::adder("").file("program.garble.rs", SUM_IN_0_6), &[], "2", "42"),
        (Site::empty().file("program.garble.rs", SUM_IN_0_6), &["--metadata", "40"], "2", "42"),
        (bristol, &["--compiler", "bristol"], "1", "0x1"),
    ]
}

#[tokio::test]
async fn its_server_is_not_asked_for_yao() {
    let Some(release) = Release::find() else { return };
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
    let Some(release) = Release::find() else { return };
    for (site, flags, input, result) in adders() {
        assert_eq!(release.add(&site.start().await, input, flags).await.result(), result);
    }
    let server = Site::adder("legacy = false").start().await;
    release.add(&server, "2", &[]).await.assert_fails(1, &["CompilerNotAllowed", "0.5 or later"]);
}

#[tokio::test]
async fn this_client_works_with_its_server() {
    let Some(release) = Release::find() else { return };
    for (site, flags, input, result) in adders() {
        assert_eq!(release.serve(&site).await.compute("add", input, flags).await.result(), result);
    }
}

#[tokio::test]
async fn finding_out_that_it_lacks_native_costs_no_quota_and_is_no_failure() {
    let Some(release) = Release::find() else { return };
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
    let Some(release) = Release::find() else { return };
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
    let Some(release) = Release::find() else { return };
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

for_stores!(a_store_is_shared_with_the_previous_release: sqlite = Sqlite, redis = Redis, cluster = Cluster, postgres = Postgres);

async fn a_store_is_shared_with_the_previous_release(kind: StoreKind) {
    let (Some(release), Some(service)) = (Release::find(), Service::start(kind).await) else {
        return;
    };
    let policy = client_entry("acme", "a")
        + &quota("privacy", 5, "lifetime", "per = ['client', 'function', 'metadata']")
        + &quota("yearly", 50, "90years", "algorithm = 'sliding_window'");
    let site = Site::adder(&policy)
        .with_admin()
        .env("ROCKET_STORE", &service.url)
        .env("TANDEM_KEY", "acme-key");
    let add_rule = async |server: &Server, name: &str| {
        let rule = json!({"per": ["ip"], "limit": 9, "window": "lifetime"}).to_string();
        assert_eq!(
            server.admin().send("PUT", &format!("/admin/quotas/{name}"), rule).await.status,
            200
        );
    };
    let spent = async |server: &Server| {
        [
            server.used("privacy", "client=acme&function=add&metadata=_").await,
            server.used("yearly", "").await,
            server.used("added", "ip=127.0.0.1").await,
        ]
    };
    let old = release.serve(&site).await;
    add_rule(&old, "added").await;
    assert_eq!(release.add(&old, "2", &[]).await.result(), "42u8");

    let new = site.start().await;
    assert_eq!(spent(&new).await, [1; 3]);
    let store = tandem_http_server::access::open_store(&service.url).unwrap();
    store.outbox().unwrap().put([1; 16], "decide", b"a result").await.unwrap();
    add_rule(&new, "later").await;
    let has_both = async || old.admin().get("/admin/quotas").await.text().contains("later");
    eventually("the old replica has the new rule", has_both).await;
    for server in [&new, &old] {
        assert_eq!(server.compute("add", "2", &[]).await.result(), "42u8");
        assert_eq!(release.add(server, "2", &[]).await.result(), "42u8");
    }
    for server in [&new, &old, &release.serve(&site).await] {
        assert_eq!(spent(server).await, [5; 3]);
        server.compute("add", "2", &[]).await.assert_fails(1, &["BudgetSpent"]);
        assert!(!server.process.log().contains("ERROR"), "{}", server.process.log());
    }
    assert_eq!(new.admin().get("/admin/results").await.json()["waiting"], 1);
}

#[tokio::test]
async fn its_server_is_given_no_consent() {
    let Some(release) = Release::find() else { return };
    let server = release.serve(&Site::adder("")).await;
    let output = server.compute("add", "2", &["--server-learns", "all"]).await;
    output.assert_fails(2, &["older than 0.5"]);
}
