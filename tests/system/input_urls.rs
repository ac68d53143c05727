//! Inputs that the operator's own service gives for each session.

use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use tandem_http_server::{Program, Template};
use tokio::sync::watch;

use crate::support::proxy::{Answer, Scripted, begin, request, response};
use crate::support::signed::{SECRET, signed_json};
use crate::support::{
    ADD, Response, SERVER, Server, Site, adder, client_entry, eventually, free_port, opening,
    published_compute, quota,
};

const OTHER: &str = "pub fn other(a: u8, b: u8) -> u8 {\n    a ^ b\n}\n";

/// It verifies each request, and gives the question to a script.
struct Service {
    server: Scripted,
    questions: Arc<Mutex<Vec<Value>>>,
    /// A question with the metadata `held` waits for this.
    release: watch::Sender<bool>,
}

fn ok(body: &str) -> Answer {
    Answer::Send(response("200 OK", body.as_bytes()))
}

impl Service {
    async fn start(script: impl Fn(&Value) -> Answer + Send + Sync + 'static) -> Self {
        let (questions, release) = (Arc::<Mutex<Vec<_>>>::default(), watch::Sender::new(false));
        let shared = (questions.clone(), release.subscribe(), Arc::new(script));
        let server = Scripted::start(move |_, request| {
            let (questions, mut release, script) = shared.clone();
            async move {
                let (_, question) = signed_json(&request).expect("the request is signed");
                questions.lock().unwrap().push(question.clone());
                if question["metadata"] == "held" {
                    let _ = release.wait_for(|is_released| *is_released).await;
                }
                script(&question)
            }
        });
        Self { server: server.await, questions, release }
    }

    fn asked(&self) -> Vec<Value> {
        self.questions.lock().unwrap().clone()
    }

    async fn until_asked(&self, times: usize) {
        eventually("the service is asked", async || self.asked().len() >= times).await;
    }
}

fn inputs(url: &str, options: &str) -> String {
    format!("inputs = {{ url = '{url}/hook?token=hidden', secret_file = 'hook.key'{options} }}\n")
}

fn site(source: &str, policy: &str) -> Site {
    let site = Site::empty().with_admin().file("hook.key", SECRET);
    site.file("program.garble.rs", source).file("Tandem.toml", policy)
}

/// `add` asks `url`, and `other` has a handler. The quota `all` counts the sessions of `add`.
fn adder_at(url: &str, options: &str, more: &str) -> Site {
    let (inputs, all) =
        (inputs(url, options), quota("all", 1000, "10years", "functions = ['add']"));
    let policy = format!("{more}\n{all}[handlers.other]\n_ = 1\n[functions.add]\n{inputs}");
    site(&format!("{ADD}{OTHER}"), &policy)
}

async fn open(server: &Server, metadata: &str) -> Response {
    server.http.open_add(json!({"plaintext_metadata": metadata})).await
}

async fn calls(server: &Server, outcome: &str) -> f64 {
    server
        .metric(&format!("tandem_input_calls_total{{function=\"add\",outcome=\"{outcome}\"}}"))
        .await
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn each_session_computes_on_what_the_service_gives_for_its_client() {
    let service = Service::start(|question| match question["client"].as_str() {
        Some("acme") => ok("\u{feff} 100\r\n"),
        _ => ok(question["metadata"].as_str().unwrap()),
    })
    .await;
    let more = format!("publish = true\nanonymous = true\n{}", client_entry("acme", "gold"));
    let site = adder_at(&service.server.url, "", &more);
    let check = site.run(SERVER, &["check"]).await;
    assert!(check.result().contains(&format!("inputs from {}, ", service.server.url)), "{check:?}");
    let server = site.start().await;
    let listing = server.http.get("/functions?name=add").await.text();
    assert!(listing.contains("circuit_hash") && !listing.contains("hook"));
    assert!(service.asked().is_empty());

    let by_key = server.compute("add", "2", &["--key", "acme-key", "--metadata", "a\"\n"]).await;
    assert_eq!(by_key.result(), "102u8");
    let question =
        json!({"function": "add", "client": "acme", "metadata": "a\"\n", "constants": {}});
    assert_eq!(service.asked(), [question]);
    for (metadata, protocol, result) in [("7", "krrw18", "9u8"), ("8", "yao", "10u8")] {
        let flags = ["--metadata", metadata, "--protocol", protocol];
        assert_eq!(server.compute("add", "2", &flags).await.result(), result);
    }
    let source = format!("{ADD}{OTHER}");
    assert_eq!(published_compute(&server.url, &source, "add", "9", "2u8").await.unwrap(), "11u8");
    assert_eq!(service.asked()[3]["client"], "127.0.0.1");
    assert_eq!((server.used("all", "").await, calls(&server, "answered").await), (4, 4.0));
    assert!(!check.result().contains("hidden") && !server.process.log().contains("hidden"));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_service_that_misbehaves_costs_the_client_nothing_and_shows_no_value() {
    let elsewhere = Scripted::start(async |_, _| ok("1")).await;
    let moved = format!("307 Moved\r\nlocation: {}/", elsewhere.url);
    let service = Service::start(move |question| {
        let long = format!("1{}", " ".repeat(5000));
        let head = |rest: &str| format!("HTTP/1.1 200 OK\r\n{rest}").into_bytes();
        match question["metadata"].as_str().unwrap() {
            "moved" => Answer::Send(response(&moved, b"1")),
            "empty" => ok(""),
            "page" => ok("<p>s3cr3t</p>"),
            "literal" => ok("7u8"),
            "two" => ok("7 7"),
            "null" => ok("null"),
            "text" => ok("\"s3cr3t\""),
            "object" => ok(r#"{"s3cr3t": 987654321}"#),
            "overflow" => ok("987654321"),
            "deep" => ok(&("[".repeat(2000) + &"]".repeat(2000))),
            "binary" => Answer::Send(response("200 OK", b"\"s3cr3t\xff\"")),
            "large" => ok(&long),
            "huge" => Answer::Stall(head("content-length: 999999999999\r\n\r\n1")),
            "endless" => Answer::Stall(head(&format!("\r\n{long}"))),
            "cut" => Answer::Cut(head("content-length: 3\r\n\r\n12")),
            "babble" => Answer::Cut(b"s3cr3t\r\n\r\n".into()),
            "mute" => Answer::Cut(Vec::new()),
            "good" => ok("40"),
            status => Answer::Send(response(&format!("{status} s3cr3t"), b"1")),
        }
    })
    .await;
    let failures = quota("failures", 100, "10years", "counts = 'failures'");
    let options = ", max_size = '4KiB', timeout = '60s'";
    let server = adder_at(&service.server.url, options, &failures).start().await;
    let cases = [
        (&["500", "201", "429"][..], "answered "),
        (&["401"], "answered 401; check that the service has the secret in `secret_file`"),
        (&["moved"], "no redirect is followed"),
        (&["empty", "page", "literal", "two", "binary"], "is not JSON"),
        (&["null", "text", "object", "overflow", "deep"], "is not a valid u8"),
        (&["large", "huge", "endless"], "is over 4"),
        (&["cut"], "broke off"),
        (&["babble", "mute"], "cannot reach"),
    ];
    let mut replies = Vec::new();
    for (names, cause) in cases {
        for name in names {
            let reply = open(&server, name).await;
            replies.push(reply.assert_error(503, "Unavailable", "cannot get its input").text());
            let log = server.process.log();
            assert!(log.lines().rev().nth(1).unwrap().contains(cause), "{name}: {log}");
        }
    }
    assert!(replies.iter().all(|reply| *reply == replies[0]));
    assert_eq!(calls(&server, "failed").await, replies.len() as f64);
    assert_eq!(server.used("failures", "").await, 0);

    let [forbidden, missing] = [open(&server, "403").await, open(&server, "404").await];
    assert_eq!(forbidden.assert_error(403, "Forbidden", "no input").text(), missing.text());
    assert_eq!((server.used("all", "").await, server.used("failures", "").await), (0, 2));
    assert_eq!(server.admin().get("/admin/stats").await.json()["open_sessions"], 0);
    assert_eq!(elsewhere.connections(), 0);

    assert_eq!(server.compute("add", "2", &["--metadata", "good"]).await.result(), "42u8");
    assert_eq!(server.used("all", "").await, 1);
    let shown = server.process.log() + &server.admin().get("/metrics").await.text();
    assert!(["s3cr3t", "987654321", "hidden", "whsec"].iter().all(|word| !shown.contains(word)));
}

#[tokio::test]
async fn a_service_that_is_down_or_too_slow_costs_nothing() {
    let silent = Service::start(|_| Answer::Stall(Vec::new())).await;
    let head = b"HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\n1";
    let trickling = Service::start(|_| Answer::Stall(head.into())).await;
    for (url, timeout, cause) in [
        (&format!("http://127.0.0.1:{}", free_port()), "60s", "cannot reach"),
        (&silent.server.url, "300ms", "did not answer within 300ms"),
        (&trickling.server.url, "300ms", "did not answer within 300ms"),
    ] {
        let server = adder_at(url, &format!(", timeout = '{timeout}'"), "").start().await;
        open(&server, "_").await.assert_error(503, "Unavailable", "cannot get its input");
        assert!(server.process.log().contains(cause), "{}", server.process.log());
        assert_eq!(server.used("all", "").await, 0);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_slow_service_holds_up_neither_another_function_nor_another_client() {
    let service = Service::start(|_| ok("40")).await;
    let more = format!("anonymous = true\n{}", client_entry("acme", "gold"));
    let site = adder_at(&service.server.url, ", timeout = '60s'", &more);
    let site = site.env("ROCKET_MAX_SESSIONS", "40").env("ROCKET_MEMORY_BUDGET", "64MiB");
    let server = site.start().await;

    // Together these bodies are more than the memory for openings.
    let long = json!({"plaintext_metadata": "held", "program": " ".repeat(600_000)});
    let mut waiting = Vec::new();
    for count in 1..=32 {
        let (http, long) = (server.http.clone(), long.clone());
        waiting.push(tokio::spawn(async move { http.open_add(long).await }));
        service.until_asked(count).await;
    }
    open(&server, "held").await.assert_error(503, "Unavailable", "cannot get its input");
    assert_eq!((service.asked().len(), calls(&server, "busy").await), (32, 1.0));
    assert_eq!(server.admin().get("/admin/stats").await.json()["open_sessions"], 0);
    assert_eq!(server.admin().send("POST", "/admin/reload", "").await.status, 200);
    assert_eq!(open(&server, "_").await.status, 503, "the limit outlasts a reload");

    assert_eq!(server.compute("other", "2", &[]).await.result(), "3u8");
    assert_eq!(server.compute("add", "2", &["--key", "acme-key"]).await.result(), "42u8");
    assert_eq!(server.used("all", "").await, 1);

    service.release.send_replace(true);
    for opening in waiting {
        opening.await.unwrap().session();
    }
    assert_eq!(server.used("all", "").await, 33);
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_client_that_has_left_before_the_input_comes_is_not_charged() {
    let service = Service::start(|_| ok("40")).await;
    let mut server = adder_at(&service.server.url, ", timeout = '60s'", "").start().await;
    let body = opening(&adder(), json!({"plaintext_metadata": "held"})).to_string();
    let connection = begin(&server.url, &request("/", body.len(), body.as_bytes())).await;
    service.until_asked(1).await;
    drop(connection);
    server.process.logged("a client has left").await;
    service.release.send_replace(true);
    server.process.logged("the client left before the input came").await;
    assert_eq!(server.used("all", "").await, 0);
}

#[tokio::test]
async fn only_a_caller_who_could_open_the_session_causes_a_call() {
    let service = Service::start(|_| ok("40")).await;
    let gates = adder().circuit().and_gates() as u64;
    let policy = [
        client_entry("acme", "gold"),
        client_entry("tin", "tin"),
        quota("gates", 3 * gates - 1, "10years", "cost = 'and_gates'"),
        format!("[functions.add]\ntiers = ['gold']\n{}", inputs(&service.server.url, "")),
    ];
    let server = site(ADD, &policy.concat()).start().await;
    let acme = server.http.bearer("acme-key");
    for (http, changes, status) in [
        (&server.http, json!({}), 401),
        (&server.http.bearer("wrong"), json!({}), 401),
        (&server.http.bearer("tin-key"), json!({}), 403),
        (&acme, json!({"circuit_hash": vec![0; 32]}), 400),
        (&acme, json!({"constants": {"N": 1}}), 400),
        (&acme, json!({"plaintext_metadata": "m".repeat(4097)}), 413),
    ] {
        assert_eq!(http.open_add(changes).await.status, status);
    }
    let asking = json!({"function": "add", "plaintext_metadata": "_"}).to_string();
    assert_eq!(acme.send("POST", "/constants", asking).await.status, 200);
    assert!(service.asked().is_empty());

    // An opening that is sent again is asked for again, and charged once.
    let repeated = json!({"opening_id": "ab".repeat(16)});
    for changes in [repeated.clone(), repeated, json!({})] {
        acme.open_add(changes).await.session();
    }
    assert_eq!((service.asked().len(), server.used("gates", "").await), (3, 2 * gates));
    acme.open_add(json!({})).await.assert_error(429, "QuotaExceeded", "`gates`");
    assert_eq!(service.asked().len(), 3);
}

const SIZED: &str = "const N: usize = PARTY_0::N;
const M: usize = PARTY_1::M;
struct Terms { barred: List<u8, N>, weights: [u8; M] }
pub fn score(terms: Terms, mine: [u8; M]) -> u8 {
    let mut total = 0;
    for i in 0..M { if !terms.barred.contains(&mine[i]) { total += terms.weights[i]; } }
    total
}";

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_service_sizes_its_value_by_the_clients_constants_and_the_server_can_learn_a_result() {
    let service = Service::start(|question| {
        let weights = vec![10; question["constants"]["M"].as_u64().unwrap() as usize];
        let barred = vec![7; if question["metadata"] == "long" { 3 } else { 2 }];
        ok(&json!({"barred": barred, "weights": weights}).to_string())
    })
    .await;
    let policy = format!(
        "[functions.score]\nconstants = {{ N = 2 }}\nclient_constants = {{ M = 4 }}\n\
         server_learns = 'all'\nresults = {{ file = 'results.jsonl' }}\n{}",
        inputs(&service.server.url, "")
    );
    let server = site(SIZED, &policy).start().await;
    for (input, result) in [("[1, 7]", "10"), ("[1, 2, 3, 4]", "40")] {
        let output = server.compute("score", input, &["--server-learns", "all"]).await;
        assert_eq!(output.result(), result);
    }
    let constants = service.asked().into_iter().map(|question| question["constants"].clone());
    assert_eq!(constants.collect::<Vec<_>>(), [json!({"M": 2}), json!({"M": 4})]);
    eventually("both results are written", async || {
        let text = std::fs::read_to_string(server.site.path().join("results.jsonl")).unwrap();
        text.contains("\"value\":10") && text.contains("\"value\":40")
    })
    .await;

    // The service is told the constants of the circuit, also where the opening leaves them out.
    let template = Template::new(SIZED, "score").unwrap().with_constant("N", 2).unwrap();
    let program: Program = template.with_constant("M", 4).unwrap().program().unwrap();
    let changes = json!({
        "protocol": "krrw18", "compiler": "native", "server_learns": "all",
        "plaintext_metadata": "long",
    });
    let refusal = server.http.open(&opening(&program, changes)).await;
    refusal.assert_error(503, "Unavailable", "cannot get its input");
    assert_eq!(service.asked()[2]["constants"], json!({"M": 4}));
}

#[tokio::test]
async fn a_policy_that_cannot_work_is_refused_at_load() {
    let sealed = "pub fn add(all: SealedSet<u32, 100>, one: u32) -> bool { all.contains(&one) }";
    let sized = "const N: usize = PARTY_0::N; pub fn add(a: [u8; N], b: u8) -> u8 { a[0] + b }";
    let local = "http://127.0.0.1:1";
    for (source, keys, cause) in [
        (sealed, inputs(local, ""), "a URL cannot give a SealedSet"),
        (sized, inputs(local, ""), "add `constants = { N = 100 }`"),
        (ADD, inputs("http://example.org", ""), "only to https"),
        (ADD, inputs("nowhere", ""), "not a URL"),
        (ADD, format!("inputs = {{ url = '{local}' }}"), "needs a `secret_file`"),
        (ADD, "inputs = { uri = 'x', secret_file = 'hook.key' }".into(), "nearest name is `url`"),
        (ADD, inputs(local, ", by = 'client'"), "`functions.add.inputs.by`: unknown key"),
        (ADD, inputs(local, ", timeout = 5"), "expected a time"),
        (ADD, inputs(local, ", max_size = '1TiB'"), "expected a size"),
        (ADD, inputs(local, ", max_calls = 0"), "from 1 to 10000"),
        (ADD, inputs(local, "") + "[handlers.add]\n_ = 1", "keep one of the two"),
    ] {
        let site = site(source, &format!("legacy = false\n[functions.add]\n{keys}"));
        let check = site.run(SERVER, &["check"]).await;
        assert!(!check.assert_fails(2, &[cause]).stderr.contains("hidden"));
    }
}
