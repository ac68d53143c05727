//! One session is charged once, and a refusal costs nobody.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use tandem_http_server::access::{
    Charge, Decision, Key, MemoryStore, Mode, Store, StoreError, Ticket,
};
use tandem_http_server::{Builder, Offer, Policy, Protocol, async_trait};

use crate::support::proxy::{Answer, Scripted, body_of, forward};
use crate::support::relay::{Fate, mentions};
use crate::support::{
    Http, Response, Service, Site, StoreKind, adder, client_entry, envelope, eventually,
    for_stores, launch, quota,
};

fn with_id(byte: u8) -> Value {
    json!({"opening_id": hex::encode([byte; 16])})
}

async fn first_message(http: &Http, path: &str) -> Response {
    http.send("POST", path, envelope(Some(0), &[(&[0; 64 + 128 * 32], 0)])).await
}

fn is_a_charge(request: &[u8]) -> bool {
    mentions(request, "commit") || mentions(request, "INSERT INTO tandem_usage (")
}

for_stores!(a_late_or_lost_reply_of_the_store_costs_nothing_more: redis = Redis, cluster = Cluster, postgres = Postgres);

async fn a_late_or_lost_reply_of_the_store_costs_nothing_more(kind: StoreKind) {
    let faults = Arc::new(std::sync::Mutex::new(Vec::new()));
    let next = faults.clone();
    let decide = move |request: &[u8]| {
        let fault = is_a_charge(request).then(|| next.lock().unwrap().pop());
        [Fate::Pass, fault.flatten().unwrap_or(Fate::Pass)]
    };
    let Some(service) = Service::start_relayed(kind, decide).await else { return };
    let policy =
        quota("privacy", 9, "lifetime", "") + &quota("local", 9, "90years", "store = 'memory'");
    let server = Site::adder(&policy).with_admin().env("ROCKET_STORE", &service.url).start().await;
    let late = |seconds| Fate::Late(Duration::from_secs_f32(seconds));
    for (commands, fault) in (1..).zip([late(1.2), late(3.0), Fate::Cut]) {
        faults.lock().unwrap().push(fault);
        assert_eq!(server.compute("add", "2", &[]).await.result(), "42u8");
        assert_eq!(
            [server.used("privacy", "").await, server.used("local", "").await],
            [commands; 2]
        );
        assert!(faults.lock().unwrap().is_empty());
    }
    // A Cluster's client sends its script again by itself, also for an opening without an id.
    faults.lock().unwrap().push(Fate::Cut);
    server.http.open_add(json!({})).await;
    assert!(server.used("privacy", "").await <= 4);
}

#[tokio::test]
async fn an_id_opens_on_any_replica_until_one_of_its_sessions_begins() {
    let policy =
        quota("privacy", 1, "lifetime", "") + &quota("failures", 1, "1h", "counts = 'failures'");
    let site = Site::adder(&policy).with_admin();
    let (first, mut second) = (site.start().await, site.start().await);
    let deleted = first.http.open_add(with_id(1)).await.session();
    first.http.send("DELETE", &deleted, "").await;
    let (winner, loser) =
        (first.http.open_add(with_id(1)).await, second.http.open_add(with_id(1)).await);
    assert_eq!(loser.header("ratelimit"), Some("\"privacy\";r=0"));

    for _ in 0..2 {
        first_message(&first.http, &winner.session()).await.turn();
    }
    first_message(&second.http, &loser.session()).await.assert_error(
        409,
        "OpeningUsed",
        "has been used",
    );
    second.process.logged("outcome=\"duplicate\"").await;
    first.http.send("DELETE", &winner.session(), "").await;
    second.http.open_add(with_id(1)).await.assert_error(409, "OpeningUsed", "a new one");
    second.http.open_add(with_id(2)).await.assert_error(429, "BudgetSpent", "`privacy`");
    assert_eq!([first.used("privacy", "").await, first.used("failures", "").await], [1, 0]);
}

#[tokio::test]
async fn an_id_is_bound_to_its_caller_and_its_content_and_opens_only_a_few_times() {
    let policy = client_entry("acme", "a")
        + &client_entry("other", "a")
        + &quota("all", 9, "lifetime", "")
        + &quota("teams", 9, "lifetime", "per = ['header:x-team']");
    let server = Site::adder(&policy).with_admin().start().await;
    let acme = server.http.bearer("acme-key");
    for _ in 0..Ticket::MAX_OPENINGS {
        acme.open_add(with_id(1)).await.session();
    }
    acme.open_add(with_id(1)).await.assert_error(409, "OpeningUsed", "");
    assert_eq!(server.used("all", "").await, 1);

    let mut other_content = with_id(1);
    other_content["program"] = "".into();
    acme.open_add(other_content).await.session();
    acme.with("x-team", "another").open_add(with_id(1)).await.session();
    server.http.bearer("other-key").open_add(with_id(1)).await.session();
    assert_eq!(server.used("all", "").await, 4);
    acme.open_add(json!({"opening_id": "1"})).await.assert_error(
        400,
        "UnexpectedWireFormat",
        "32 hex",
    );
}

#[tokio::test]
async fn a_store_error_at_the_first_message_is_treated_as_it_is_for_the_charge() {
    let Some(redis) = Service::start(StoreKind::Redis).await else { return };
    for (mode, window, status) in
        [("closed", "1h", 503), ("open", "1h", 200), ("open", "lifetime", 503)]
    {
        let site = Site::adder(&quota(&format!("{mode} {window}"), 1, window, ""));
        let server =
            site.env("ROCKET_STORE", &redis.url).env("ROCKET_ON_STORE_ERROR", mode).start().await;
        let mut opening = with_id(1);
        opening["program"] = format!("{mode} {window}").into();
        let path = server.http.open_add(opening).await.session();
        redis.signal(Signal::SIGSTOP);
        assert_eq!(first_message(&server.http, &path).await.status, status);
        redis.signal(Signal::SIGCONT);
        eventually("it can be repeated", async || {
            first_message(&server.http, &path).await.status == 200
        })
        .await;
    }
}

/// Loses the replies to the first two openings, and has the third's session deleted at once.
async fn unlucky_proxy(upstream: String) -> (Scripted, Arc<AtomicUsize>) {
    let openings = Arc::new(AtomicUsize::new(0));
    let count = openings.clone();
    let proxy = Scripted::start(move |_, request| {
        let upstream = upstream.clone();
        let number = request.starts_with(b"POST / ").then(|| count.fetch_add(1, Relaxed));
        async move {
            let reply = forward(&upstream, &request).await;
            if number == Some(2) {
                let opened: Value = serde_json::from_slice(body_of(&reply)).unwrap();
                let path = format!("/{}", opened["engine_id"].as_str().unwrap());
                Http::new(&upstream).send("DELETE", &path, "").await;
            }
            if let Some(0 | 1) = number { Answer::Cut(Vec::new()) } else { Answer::Send(reply) }
        }
    });
    (proxy.await, openings)
}

#[tokio::test]
async fn the_client_opens_again_after_a_lost_reply_or_a_lost_session() {
    for protocol in ["krrw18", "yao", "tandem"] {
        let server = Site::adder(&quota("privacy", 1, "lifetime", "")).start().await;
        let (proxy, openings) = unlucky_proxy(server.url.clone()).await;
        assert_eq!(
            server.site.compute(&proxy.url, "add", "2", &["--protocol", protocol]).await.result(),
            "42u8"
        );
        assert_eq!(openings.load(Relaxed), 4);
    }
}

/// A store as 0.4.0 asked for it.
#[derive(Default)]
struct WithoutTickets(MemoryStore);

#[async_trait]
impl Store for WithoutTickets {
    async fn charge(&self, charges: &[Charge], mode: Mode) -> Result<Vec<Decision>, StoreError> {
        self.0.charge(charges, mode).await
    }

    async fn reset(&self, key: Key) -> Result<(), StoreError> {
        self.0.reset(key).await
    }

    async fn tracked_keys(&self) -> Result<u64, StoreError> {
        self.0.tracked_keys().await
    }

    async fn rules(&self) -> Result<Vec<(String, String)>, StoreError> {
        self.0.rules().await
    }

    async fn set_rule(&self, name: &str, text: Option<&str>) -> Result<(), StoreError> {
        self.0.set_rule(name, text).await
    }

    fn is_durable(&self) -> bool {
        true
    }
}

#[tokio::test]
async fn a_store_that_knows_no_ids_charges_each_opening_and_the_client_sends_only_one() {
    let was_asked = Arc::new(AtomicBool::new(false));
    let flag = was_asked.clone();
    let builder = Builder::new(move |_| {
        flag.store(true, Relaxed);
        async { Ok(Offer::from_literal(&adder(), "40")?) }
    });
    let policy = Policy::from_toml(&quota("privacy", 3, "lifetime", "")).unwrap();
    let url =
        launch(builder.policy(policy).store(Arc::new(WithoutTickets::default())).build()).await;
    let (proxy, openings) = unlucky_proxy(url.clone()).await;
    Site::adder("").compute(&proxy.url, "add", "2", &[]).await.assert_fails(1, &["cannot reach"]);
    assert_eq!(openings.load(Relaxed), 1);
    for status in [201, 201, 429] {
        was_asked.store(false, Relaxed);
        assert_eq!(Http::new(&url).open_add(with_id(1)).await.status, status);
    }
    assert!(!was_asked.load(Relaxed), "a caller with nothing left costs the handler nothing");
}

#[tokio::test]
async fn a_caller_who_is_refused_evicts_nobody() {
    let policy = client_entry("paid", "a")
        + &client_entry("spent", "a")
        + &quota("q", 1, "1year", "per = ['client']");
    let server = Site::adder(&policy).env("ROCKET_MAX_SESSIONS", "1").start().await;
    server.http.bearer("spent-key").open_add(json!({})).await.session();
    let paid = server.http.bearer("paid-key").open_add(json!({})).await.session();
    for _ in 0..3 {
        server.http.bearer("spent-key").open_add(json!({})).await.assert_error(
            429,
            "QuotaExceeded",
            "`q`",
        );
    }
    first_message(&server.http, &paid).await.turn();
}

#[tokio::test]
async fn room_that_a_refused_caller_took_for_a_moment_evicts_nobody() {
    let slow = Fate::Late(Duration::from_millis(500));
    let decide =
        move |request: &[u8]| [if is_a_charge(request) { slow } else { Fate::Pass }, Fate::Pass];
    let Some(redis) = Service::start_relayed(StoreKind::Redis, decide).await else { return };
    let site = Site::adder(&quota("q", 1, "1year", "per = ['header:x-team']"));
    let server = site.env("ROCKET_STORE", &redis.url).env("ROCKET_MAX_SESSIONS", "2").start().await;
    let open = async |team| server.http.with("x-team", team).open_add(json!({})).await;
    let paid = open("spent").await.session();
    let later = async {
        tokio::time::sleep(Duration::from_millis(250)).await;
        open("new").await
    };
    let (refused, admitted) = tokio::join!(open("spent"), later);
    assert_eq!((refused.status, admitted.status), (429, 201));
    first_message(&server.http, &paid).await.turn();
}

#[tokio::test]
async fn a_session_that_is_lost_in_the_queue_has_not_used_its_id_up() {
    let memory = Protocol::Krrw18.cost(adder().circuit()).server_memory() * 2;
    let site = Site::adder(&quota("privacy", 2, "lifetime", ""));
    let server = site.env("ROCKET_MEMORY_BUDGET", &memory.to_string()).start().await;
    first_message(&server.http, &server.http.open_add(with_id(1)).await.session()).await.turn();
    let queued = server.http.open_add(with_id(2)).await.session();
    let delete = async {
        eventually("it waits", async || server.metric("tandem_waiting_sessions").await == 1.0)
            .await;
        server.http.send("DELETE", &queued, "").await
    };
    assert_eq!(tokio::join!(first_message(&server.http, &queued), delete).0.status, 404);
    server.http.open_add(with_id(2)).await.session();
}

#[tokio::test]
async fn leaving_after_the_flight_that_shows_a_failed_cheat_is_a_failure() {
    let server = Site::adder(&quota("cheats", 9, "90years", "counts = 'failures'"))
        .with_admin()
        .start()
        .await;
    for flight in 1..=4 {
        let (upstream, last) = (server.url.clone(), flight + 1);
        // Request 0 asks about `native`, and request 1 opens.
        let proxy = Scripted::start(move |number, request| {
            let upstream = upstream.clone();
            async move {
                match number == last + 1 {
                    true => Answer::Send(crate::support::proxy::response("400 Stop", b"")),
                    false => Answer::Send(forward(&upstream, &request).await),
                }
            }
        });
        server.site.compute(&proxy.await.url, "add", "2", &[]).await.assert_fails(1, &[]);
        let line = server.process.log().lines().last().unwrap().to_owned();
        assert!(
            line.contains("outcome=\"deleted\"")
                && line.contains(&format!("last_flight=\"A{flight}\"")),
            "{line}"
        );
        let expected = u64::from(flight >= 3);
        eventually("it is counted", async || server.used("cheats", "").await == expected).await;
    }
}
