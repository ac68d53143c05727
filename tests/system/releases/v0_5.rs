//! Release 0.5.0.

use serde_json::Value;

use super::{Release, adders, share_a_store};
use crate::support::proxy::{Answer, Scripted, body_of, response};
use crate::support::{Server, Service, Site, StoreKind, eventually, for_stores};

const VERSION: &str = "0.5.0";

const COUNT: &str = "const N: usize = PARTY_1::N;
pub fn add(known: Set<CaselessId, 3>, asked: Set<CaselessId, N>) -> usize {
    known.intersection(&asked).len()
}";

/// What 0.5.0 added, with a client's flags, input and result.
fn newer_forms() -> [(Site, &'static [&'static str], &'static str, &'static str); 4] {
    let counter = Site::empty().file("program.garble.rs", COUNT).file(
        "Tandem.toml",
        "handlers.add._ = ['Ann', 'Zoë', 'Bob']\nfunctions.add.client_constants = { N = 5 }",
    );
    let learner = Site::adder("[functions.add]\nserver_learns = 'all'\nresults = { file = 'out' }");
    [
        (Site::adder("legacy = false"), &[], "2", "42u8"),
        (Site::adder(""), &["--protocol", "yao"], "2", "42u8"),
        (counter, &[], r#"["ZOË", " ann ", "Eve"]"#, "2"),
        (learner, &["--server-learns", "all"], "2", "42u8"),
    ]
}

#[tokio::test]
async fn its_client_works_with_this_server() {
    let Some(release) = Release::find(VERSION) else { return };
    for (site, flags, input, result) in adders().into_iter().chain(newer_forms()) {
        assert_eq!(release.add(&site.start().await, input, flags).await.result(), result);
    }
}

#[tokio::test]
async fn this_client_works_with_its_server() {
    let Some(release) = Release::find(VERSION) else { return };
    for (site, flags, input, result) in adders().into_iter().chain(newer_forms()) {
        assert_eq!(release.serve(&site).await.compute("add", input, flags).await.result(), result);
    }
}

#[tokio::test]
async fn its_server_refuses_a_function_with_a_commitment_by_its_version() {
    let Some(release) = Release::find(VERSION) else { return };
    let server = release.serve(&Site::adder("")).await;
    let source = "pub fn add(a: Committed<u8>, b: u8) -> u8 { a.value() + b }";
    let client = Site::empty().file("program.garble.rs", source);
    let output = client.compute(&server.url, "add", "2", &["--pin", &"0".repeat(64)]).await;
    output.assert_fails(1, &["IncompatibleVersions", "0.5.0"]);
}

#[tokio::test]
async fn the_list_of_functions_keeps_its_fields_and_values() {
    let Some(release) = Release::find(VERSION) else { return };
    let site = Site::adder("publish = true");
    let list = async |server: Server| server.http.get("/functions").await.json();
    assert_eq!(list(site.start().await).await, list(release.serve(&site).await).await);
}

for_stores!(a_store_is_shared: sqlite = Sqlite, redis = Redis, cluster = Cluster, postgres = Postgres);

async fn a_store_is_shared(kind: StoreKind) {
    share_a_store(VERSION, kind).await;
}

#[tokio::test]
async fn it_leaves_a_result_with_credentials_to_this_server() {
    let (Some(release), Some(service)) =
        (Release::find(VERSION), Service::start(StoreKind::Sqlite).await)
    else {
        return;
    };
    let header = include_str!("../../fixtures/result-v2.json");
    let store = tandem_http_server::access::open_store(&service.url).unwrap();
    store
        .outbox()
        .unwrap()
        .put([1; 16], "add", format!("\x02{header}\x02").as_bytes())
        .await
        .unwrap();
    let site = Site::adder("[functions.add]\nserver_learns = 'all'\nresults = { file = 'out' }")
        .env("ROCKET_STORE", &service.url);
    let delivered = || std::fs::read_to_string(site.path().join("out")).unwrap();

    let mut old = release.serve(&site).await;
    old.process.logged("from a later release").await;
    assert_eq!(delivered(), "");
    drop(old);
    let _new = site.start().await;
    eventually("the result comes", async || {
        delivered().contains(r#""subject":"ann","proven":true"#)
    })
    .await;
}

for_stores!(a_result_that_it_left_waiting_is_delivered: sqlite = Sqlite, redis = Redis, postgres = Postgres);

async fn a_result_that_it_left_waiting_is_delivered(kind: StoreKind) {
    let (Some(release), Some(service)) = (Release::find(VERSION), Service::start(kind).await)
    else {
        return;
    };
    let (sender, records) = std::sync::mpsc::channel();
    let receiver = Scripted::start(move |_, request| {
        let is_up = request.starts_with(b"POST /up ");
        if is_up {
            sender.send(serde_json::from_slice::<Value>(body_of(&request)).unwrap()).unwrap();
        }
        async move { Answer::Send(response(if is_up { "200 OK" } else { "500 Down" }, b"")) }
    });
    let url = receiver.await.url;
    let site = |path: &str| {
        let results = format!("{{ url = '{url}/{path}', secret_file = 'hook.key' }}");
        Site::adder(&format!("[functions.add]\nserver_learns = 'all'\nresults = {results}"))
            .file("hook.key", "whsec_dGhpcyBpcyBhIHRlc3QsIGFuZCBubyBzZWNyZXQ=")
            .env("ROCKET_STORE", &service.url)
    };

    let mut old = release.serve(&site("down")).await;
    let flags = ["--server-learns", "all", "--reference", "kept"];
    assert_eq!(release.add(&old, "2", &flags).await.result(), "42u8");
    old.process.signal(nix::sys::signal::Signal::SIGTERM);
    assert_eq!(old.process.exit_status().await, Some(0));

    let (_new, mut record) = (site("up").start().await, None);
    eventually("the result comes", async || {
        record = records.try_recv().ok();
        record.is_some()
    })
    .await;
    let record = record.unwrap();
    assert_eq!((&record["reference"], &record["value"]), (&"kept".into(), &42.into()));
}
