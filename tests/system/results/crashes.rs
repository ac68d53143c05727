//! Servers that are killed and stores that fail, between a client's last message and delivery.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::json;
use sqlx::{Connection, Executor, SqliteConnection};
use tandem_http_server::access::open_store;
use tokio::sync::{Notify, mpsc};

use super::{
    Mood, Receiver, TO_FILE, apply, apply_within, lender, records, to_url, until_delivered, waiting,
};
use crate::support::proxy::{Answer, Scripted, forward, status_of};
use crate::support::{Server, Service, StoreKind, eventually, for_stores};

/// The number of a session's last request, from 0.
const LAST: usize = 6;

/// While it lives, the store takes no write.
enum Blocked<'a> {
    Locked(#[expect(dead_code, reason = "it holds the lock")] SqliteConnection),
    Frozen(&'a Service),
}

impl<'a> Blocked<'a> {
    async fn new(service: &'a Service) -> Self {
        if service.ports.is_empty() {
            let mut connection = SqliteConnection::connect(&service.url).await.unwrap();
            connection.execute("BEGIN IMMEDIATE").await.unwrap();
            return Self::Locked(connection);
        }
        service.signal(Signal::SIGSTOP);
        Self::Frozen(service)
    }
}

impl Drop for Blocked<'_> {
    fn drop(&mut self) {
        if let Self::Frozen(service) = self {
            service.signal(Signal::SIGCONT);
        }
    }
}

/// A proxy that holds a session's last request until it is told to go on, and then reports the status
/// of each answer to it.
struct Gate {
    proxy: Scripted,
    go_on: Arc<Notify>,
    statuses: mpsc::UnboundedReceiver<u16>,
}

impl Gate {
    async fn before(server: &Server, loses_replies: bool) -> Self {
        let (go_on, (report, statuses)) = (Arc::new(Notify::new()), mpsc::unbounded_channel());
        let shared = (server.url.clone(), go_on.clone(), report);
        let proxy = Scripted::start(move |number, request| {
            let (url, go_on, report) = shared.clone();
            async move {
                if number == LAST {
                    report.send(0).unwrap();
                    go_on.notified().await;
                }
                let reply = forward(&url, &request).await;
                if number >= LAST {
                    let _ = report.send(status_of(&reply));
                    if loses_replies {
                        std::future::pending().await
                    }
                }
                Answer::Send(reply)
            }
        });
        Self { proxy: proxy.await, go_on, statuses }
    }

    /// Runs a session up to the gate.
    async fn reach(&mut self, reference: &'static str) -> tokio::task::JoinHandle<bool> {
        let url = self.proxy.url.clone();
        let session = tokio::spawn(async move { apply(&url, 7, reference).await.is_ok() });
        assert_eq!(self.statuses.recv().await, Some(0));
        session
    }

    async fn open(&mut self) -> u16 {
        self.go_on.notify_one();
        self.statuses.recv().await.unwrap()
    }
}

async fn kill(mut server: Server) {
    server.process.signal(Signal::SIGKILL);
    server.process.exit_status().await;
}

for_stores!(a_kill_at_any_point_loses_no_result: sqlite = Sqlite, redis = Redis, cluster = Cluster, postgres = Postgres);

/// Each reference names the point at which its result is when the server dies.
async fn a_kill_at_any_point_loses_no_result(kind: StoreKind) {
    let Some(service) = Service::start(kind).await else { return };
    let receiver =
        Receiver::start(|point| if point == "refused" { Mood::Refuse } else { Mood::Hang }).await;
    let site = lender(&to_url(&receiver.server.url)).env("ROCKET_STORE", &service.url);
    let server = site.start().await;

    let (mut unsaved, mut unanswered) =
        (Gate::before(&server, true).await, Gate::before(&server, true).await);
    let sessions = [unsaved.reach("not saved").await, unanswered.reach("not answered").await];
    assert_eq!(unanswered.open().await, 200);
    let mut first_seen = BTreeMap::new();
    for (point, mood) in
        [("refused", Mood::Refuse), ("being sent", Mood::Hang), ("not removed", Mood::Hang)]
    {
        apply(&server.url, 7, point).await.unwrap();
        first_seen.insert(point, receiver.until_met(point, mood).await);
    }
    first_seen.insert("not answered", receiver.until_met("not answered", Mood::Hang).await);

    let blocked = Blocked::new(&service).await;
    receiver.moods.send_replace(|point| match point {
        "not removed" => Mood::Accept,
        "refused" => Mood::Refuse,
        _ => Mood::Hang,
    });
    receiver.until_met("not removed", Mood::Accept).await;
    assert_eq!(unsaved.open().await, 503, "no client gets a result that the store lacks");
    kill(server).await;
    sessions.iter().for_each(tokio::task::JoinHandle::abort);
    drop(blocked);

    // However long its wait had grown, a restart tries it soon.
    let (store, id) =
        (open_store(&service.url).unwrap(), first_seen["refused"]["id"].as_str().unwrap());
    let id = uuid::Uuid::parse_str(id).unwrap().into_bytes();
    eventually("the store is back", async || {
        store.outbox().unwrap().reschedule(id, Duration::from_secs(86_400)).await == Ok(true)
    })
    .await;
    receiver.moods.send_replace(|_| Mood::Accept);
    receiver
        .seen
        .lock()
        .unwrap()
        .retain(|(record, mood)| *mood == Mood::Accept && record["reference"] == "not removed");
    let replicas = [site.start().await, site.start().await];
    until_delivered(&replicas[0]).await;
    for (point, record) in first_seen {
        let accepted = receiver.met(point, Mood::Accept);
        assert!(!accepted.is_empty() && accepted.iter().all(|again| *again == record), "{point}");
    }
}

for_stores!(two_replicas_that_keep_dying_fill_one_file: sqlite = Sqlite, redis = Redis, postgres = Postgres);

async fn two_replicas_that_keep_dying_fill_one_file(kind: StoreKind) {
    let Some(service) = Service::start(kind).await else { return };
    let site = lender(TO_FILE).env("ROCKET_STORE", &service.url);
    let (mut replicas, mut received) = (vec![site.start().await, site.start().await], Vec::new());
    for round in 0..8u16 {
        let (victim, is_dead) = (replicas.remove(0), AtomicBool::new(false));
        let (url, answered) = (victim.url.clone(), Notify::new());
        let client = async |own: u16| {
            let mut received = Vec::new();
            while !is_dead.load(Relaxed) {
                let (reference, asked) = (format!("{round} {own} {}", received.len()), 999 + own);
                let session = apply_within(Duration::from_secs(60), &url, asked, &reference);
                tokio::select! {
                    biased;
                    result = session => received.extend(result.ok().map(|result| (reference, result))),
                    () = eventually("it is dead", async || is_dead.load(Relaxed)) => {}
                }
                answered.notify_one();
            }
            received
        };
        let killer = async {
            // The kills fall before, within and after the delivery of a result just received.
            answered.notified().await;
            tokio::time::sleep(Duration::from_millis(5 * u64::from(round))).await;
            kill(victim).await;
            is_dead.store(true, Relaxed);
        };
        let (first, second, ()) = tokio::join!(client(1), client(2), killer);
        received.extend([first, second].concat());
        if round == 3 {
            let mut file = std::fs::File::options()
                .append(true)
                .open(site.path().join("results.jsonl"))
                .unwrap();
            file.lock().unwrap();
            std::io::Write::write_all(&mut file, br#"{"id":"0190"#).unwrap();
        }
        replicas.push(site.start().await);
    }
    until_delivered(&replicas[0]).await;
    let records = records(&site);
    assert!(received.len() >= 8);
    for (reference, result) in received {
        let own: Vec<_> =
            records.iter().filter(|record| record["reference"] == *reference).collect();
        assert_eq!(
            own.first().map(|record| &record["value"]),
            Some(&json!({"approved": result["approved"]}))
        );
        assert!(own.iter().all(|again| *again == own[0]));
    }
}

for_stores!(a_client_waits_out_a_store_that_is_down: sqlite = Sqlite, redis = Redis, postgres = Postgres);

async fn a_client_waits_out_a_store_that_is_down(kind: StoreKind) {
    let Some(service) = Service::start(kind).await else { return };
    let site =
        lender(TO_FILE).env("ROCKET_STORE", &service.url).env("ROCKET_ON_STORE_ERROR", "open");
    let server = site.start().await;
    let mut gate = Gate::before(&server, false).await;
    let session = gate.reach("patient").await;
    let blocked = Blocked::new(&service).await;
    assert_eq!(gate.open().await, 503);
    server.until_ready(503).await;
    drop(blocked);

    assert!(session.await.unwrap());
    server.until_ready(200).await;
    until_delivered(&server).await;
    let records = records(&site);
    assert!(
        records.iter().all(|record| *record == records[0]) && records[0]["reference"] == "patient"
    );
    assert_eq!(server.process.log().matches("outcome=\"completed\"").count(), 1);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn results_still_leave_a_redis_that_is_full() {
    let Some(service) = Service::start(StoreKind::Redis).await else { return };
    let receiver = Receiver::start(|_| Mood::Refuse).await;
    let server =
        lender(&to_url(&receiver.server.url)).env("ROCKET_STORE", &service.url).start().await;
    apply(&server.url, 7, "early").await.unwrap();
    receiver.until_met("early", Mood::Refuse).await;
    service.redis(&["config", "set", "maxmemory", "1"]).await;
    server.until_ready(503).await;
    assert_eq!(waiting(&server).await["waiting"], 1);
    receiver.moods.send_replace(|_| Mood::Accept);
    until_delivered(&server).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_store_that_refuses_only_results_admits_no_more_sessions() {
    let service = Service::start(StoreKind::Sqlite).await.unwrap();
    let server = lender(TO_FILE).env("ROCKET_STORE", &service.url).start().await;
    let mut gate = Gate::before(&server, false).await;
    let session = gate.reach("patient").await;
    service.sql("CREATE TRIGGER full BEFORE INSERT ON tandem_results BEGIN SELECT RAISE(FAIL, 'no'); END").await;
    assert_eq!(gate.open().await, 503);
    // The client's retries are a second apart, and so are the server's looks at the store.
    for _ in 0..2 {
        assert_eq!(gate.statuses.recv().await, Some(503));
        assert_eq!(server.http.get("/ready").await.status, 503);
    }
    service.sql("DROP TRIGGER full").await;
    assert!(session.await.unwrap());
    server.until_ready(200).await;
    until_delivered(&server).await;
    assert_eq!(records(&server.site).len(), 1);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_key_that_redis_has_evicted_holds_up_no_later_result() {
    let Some(service) = Service::start(StoreKind::Redis).await else { return };
    let receiver = Receiver::start(|_| Mood::Refuse).await;
    let server =
        lender(&to_url(&receiver.server.url)).env("ROCKET_STORE", &service.url).start().await;
    for key in ["states", "records"] {
        receiver.moods.send_replace(|_| Mood::Refuse);
        apply(&server.url, 7, key).await.unwrap();
        receiver.until_met(key, Mood::Refuse).await;
        service.redis(&["del", &format!("tandem:{{results}}:{key}")]).await;
        assert_eq!(waiting(&server).await["results"].as_array().unwrap().len(), 1);
        receiver.moods.send_replace(|_| Mood::Accept);
        match key {
            "states" => until_delivered(&server).await,
            _ => {
                eventually("it is reported", async || server.process.log().contains("damaged"))
                    .await
            }
        }
    }
    receiver.until_met("states", Mood::Accept).await;
    apply(&server.url, 7, "later").await.unwrap();
    receiver.until_met("later", Mood::Accept).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_store_that_gives_no_result_back_is_reported() {
    let service = Service::start(StoreKind::Sqlite).await.unwrap();
    let server = lender(TO_FILE).env("ROCKET_STORE", &service.url).start().await;
    service.sql("CREATE TRIGGER stuck BEFORE UPDATE ON tandem_results BEGIN SELECT RAISE(FAIL, 'no'); END").await;
    apply(&server.url, 7, "patient").await.unwrap();
    let has_said = |text| server.process.log().contains(text);
    eventually("it is reported", async || has_said("cannot be taken from the store")).await;
    service.sql("DROP TRIGGER stuck").await;
    until_delivered(&server).await;
    assert!(has_said("can be taken from the store again") && records(&server.site).len() == 1);
}

#[tokio::test]
async fn a_readers_lock_does_not_hold_up_a_start() {
    let site = lender(TO_FILE).file("results.jsonl", r#"{"id":"0190"#);
    let reader = std::fs::File::open(site.path().join("results.jsonl")).unwrap();
    reader.lock_shared().unwrap();
    let server = site.start().await;
    apply(&server.url, 7, "patient").await.unwrap();
    drop(reader);
    until_delivered(&server).await;
    assert_eq!(records(&server.site).len(), 1);
}
