//! One suite for every store, against the real thing.

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use nix::sys::signal::Signal;
use serde_json::json;
use tandem_http_server::access::{
    Algorithm, Charge, Limit, Mode, Payment, State, Store, Ticket, Verdict, decide, open_store,
};

use crate::support::{
    Dialog, SERVER, Service, Site, StoreKind, adder, eventually, for_stores, quota, repository,
};

const YEAR: u64 = 365 * 86_400 * 1_000_000;
const ALGORITHMS: [Algorithm; 4] =
    [Algorithm::Bucket, Algorithm::FixedWindow, Algorithm::SlidingWindow, Algorithm::Lifetime];

fn charge(name: &str, algorithm: Algorithm, limit: u64, window: u64, cost: u64) -> Charge {
    let key = blake3::hash(format!("{name} {algorithm:?}").as_bytes()).as_bytes()[..16]
        .try_into()
        .unwrap();
    Charge { key, limit: Limit { algorithm, limit, burst: limit, window }, cost }
}

async fn admits(store: &dyn Store, charges: &[Charge]) -> bool {
    store
        .charge(charges, Mode::Commit)
        .await
        .unwrap()
        .iter()
        .all(|decision| decision.verdict == Verdict::Allowed)
}

/// Replays each of the store's decisions in Rust, at the time that the store reports.
async fn agrees_with_the_pure_algorithms(store: &dyn Store) {
    for algorithm in ALGORITHMS {
        for (limit, window) in [
            (1, YEAR),
            (5, 20_000),
            (1_000_000, 1_000_000),
            (999_999_999_999_999, 99 * YEAR),
            (987_654_321_987_653, 30_011),
        ] {
            let mut state = State::default();
            for step in 0..24 {
                let charge = charge(
                    &format!("{limit} {window}"),
                    algorithm,
                    limit,
                    window,
                    1 + limit / 7 * (step % 8),
                );
                let decided = store.charge(&[charge], Mode::Commit).await.unwrap();
                let (expected, records) = decide(&[charge], &[state], decided[0].at, true);
                assert_eq!(decided, expected, "{charge:?}");
                state = records.first().map_or(state, |record| record.state);
                tokio::time::sleep(Duration::from_millis(step % 3)).await;
            }
        }
    }
}

async fn charges_all_or_nothing_under_contention(store: &dyn Store) {
    for algorithm in ALGORITHMS {
        let [wide, narrow] = [("wide", 1000), ("narrow", 10)]
            .map(|(name, limit)| charge(name, algorithm, limit, 90 * YEAR, 1));
        let admitted = join_all((0..60).map(async |_| admits(store, &[wide, narrow]).await)).await;
        assert_eq!(admitted.into_iter().filter(|admitted| *admitted).count(), 10);
        for _ in 0..2 {
            let used: Vec<_> = store
                .charge(&[wide, narrow], Mode::Peek)
                .await
                .unwrap()
                .iter()
                .map(|decision| decision.used)
                .collect();
            assert_eq!(used, [10, 10], "{algorithm:?}");
        }
        store.reset(narrow.key).await.unwrap();
        assert!(admits(store, &[wide, narrow]).await);
    }
}

async fn charges_a_ticket_once_and_gives_it_to_one_session(store: &dyn Store) {
    let charges =
        [Algorithm::Lifetime, Algorithm::Bucket].map(|kind| charge("once", kind, 3, YEAR, 1));
    let tickets = store.tickets().unwrap();
    let open = async |ticket: &Ticket| {
        let (payment, decisions) =
            tickets.charge_once(ticket, &charges, Mode::Commit).await.unwrap();
        let used = store.charge(&charges, Mode::Peek).await.unwrap();
        assert_eq!(used[0].used, used[1].used);
        (
            payment,
            decisions.iter().all(|decision| decision.verdict == Verdict::Allowed),
            used[0].used,
        )
    };
    let ticket = |byte, lifetime| Ticket { key: [byte; 16], lifetime };

    let first = ticket(1, YEAR);
    assert!(!tickets.claim(first.key, 7).await.unwrap(), "nothing has been paid");
    let at_once = join_all((0..8).map(|_| open(&first))).await;
    assert!(
        at_once
            .iter()
            .all(|(payment, fits, used)| *payment != Payment::Used && *fits && *used == 1)
    );
    let sessions = (0..8).map(|number| (1 << 62) + number);
    let granted = join_all(sessions.clone().map(|session| tickets.claim(first.key, session))).await;
    assert_eq!(granted.iter().filter(|granted| **granted == Ok(true)).count(), 1);
    assert_eq!(join_all(sessions.map(|session| tickets.claim(first.key, session))).await, granted);
    assert_eq!(open(&first).await.0, Payment::Used);

    let brief = ticket(2, 1000);
    assert_eq!(open(&brief).await, (Payment::Due, true, 2));
    tokio::time::sleep(Duration::from_millis(20)).await;
    assert!(!tickets.claim(brief.key, 7).await.unwrap(), "it has expired");
    let last = Ticket { lifetime: YEAR, ..brief };
    assert_eq!(open(&last).await, (Payment::Due, true, 3));
    for _ in 1..Ticket::MAX_OPENINGS {
        assert_eq!(open(&last).await, (Payment::Paid, true, 3), "although nothing is left");
    }
    assert_eq!(open(&last).await.0, Payment::Used);
    assert_eq!(open(&ticket(3, YEAR)).await, (Payment::Due, false, 3));
    assert!(!tickets.claim([3; 16], 7).await.unwrap(), "it was refused");
}

async fn keeps_rules_as_text(store: &dyn Store) {
    let (name, text) = ("a'b\":{c}\n; --", "'); DROP TABLE tandem_rules; {\"ü\"}");
    store.set_rule(name, Some("first")).await.unwrap();
    store.set_rule(name, Some(text)).await.unwrap();
    assert_eq!(store.rules().await.unwrap(), [(name.to_owned(), text.to_owned())]);
    store.set_rule(name, None).await.unwrap();
    assert_eq!(store.rules().await.unwrap(), []);
}

async fn forgets_windowed_keys_but_no_budget(store: &dyn Store) {
    assert!(
        admits(store, &ALGORITHMS.map(|algorithm| charge("brief", algorithm, 1, 10_000, 1))).await
    );
    eventually("only the lifetime budget is left", async || {
        store.sweep().await.is_ok() && store.tracked_keys().await == Ok(1)
    })
    .await;
    assert!(!admits(store, &[charge("brief", Algorithm::Lifetime, 1, 10_000, 1)]).await);
}

async fn suite(kind: StoreKind) {
    let Some(service) = Service::start(kind).await else { return };
    let store = open_store(&service.url).unwrap();
    forgets_windowed_keys_but_no_budget(&*store).await;
    service.redis(&["script", "flush"]).await;
    agrees_with_the_pure_algorithms(&*store).await;
    charges_all_or_nothing_under_contention(&*store).await;
    charges_a_ticket_once_and_gives_it_to_one_session(&*store).await;
    keeps_rules_as_text(&*store).await;
    if kind != StoreKind::Memory {
        two_servers_admit_exactly_the_limit_and_remember_it(&service).await;
    }
}

async fn two_servers_admit_exactly_the_limit_and_remember_it(service: &Service) {
    rlimit::increase_nofile_limit(8192).unwrap();
    let site = Site::adder(
        &(quota("hourly", 900, "1year", "per = ['ip']") + &quota("privacy", 100, "lifetime", "")),
    )
    .env("ROCKET_STORE", &service.url);
    let servers = join_all([site.start(), site.start()]).await;
    let statuses = join_all(
        (0..1000).map(async |number| servers[number % 2].http.open_add(json!({})).await.status),
    )
    .await;
    let count = |wanted| statuses.iter().filter(|status| **status == wanted).count();
    assert_eq!((count(201), count(429)), (100, 900));

    servers.iter().for_each(|server| server.process.signal(Signal::SIGKILL));
    let refusal = site.start().await.http.open_add(json!({})).await;
    assert!(
        refusal
            .assert_error(429, "BudgetSpent", "`privacy`")
            .header("ratelimit")
            .unwrap()
            .contains("r=800;")
    );
}

async fn outages(kind: StoreKind) {
    let Some(mut service) = Service::start(kind).await else { return };
    let start = async |mode, window| {
        let policy = quota(window, 1_000_000, window, "")
            + &quota("guesses", 1000, "1h", "counts = 'failures'");
        Site::adder(&policy)
            .env("ROCKET_STORE", &service.url)
            .env("ROCKET_ON_STORE_ERROR", mode)
            .start()
            .await
    };
    let servers = [
        (start("closed", "1h").await, 503),
        (start("open", "1h").await, 201),
        (start("open", "lifetime").await, 503),
    ];
    for crash in [false, true] {
        let mut dialog = Dialog::open(&servers[0].0.http, &adder(), "2").await;
        if crash {
            service.crash().await
        } else {
            service.signal(Signal::SIGSTOP)
        }
        join_all(servers.iter().map(async |(server, status)| {
            let asked = Instant::now();
            assert_eq!(server.http.open_add(json!({})).await.status, *status);
            assert!(
                asked.elapsed() < Duration::from_secs(4),
                "one timeout for the request, not one for each call"
            );
            assert_eq!(
                server.http.get("/ready").await.status,
                if *status == 503 { 503 } else { 200 }
            );
        }))
        .await;
        assert_eq!(dialog.finish(&adder()).await, "42u8");

        if crash {
            service.restart().await
        } else {
            service.signal(Signal::SIGCONT)
        }
        for (server, _) in &servers {
            eventually("service resumes", async || {
                server.http.open_add(json!({})).await.header("ratelimit").is_some()
            })
            .await;
            assert!(server.metric("tandem_store_errors_total").await > 0.0);
        }
    }
}

for_stores!(suite: memory = Memory, sqlite = Sqlite, redis = Redis, cluster = Cluster, postgres = Postgres, bouncer = Bouncer);
for_stores!(outages: redis = Redis, cluster = Cluster, postgres = Postgres);
for_stores!(newer_format: sqlite = Sqlite, redis = Redis, postgres = Postgres);

async fn newer_format(kind: StoreKind) {
    let Some(service) = Service::start(kind).await else { return };
    let site = Site::adder(&quota("q", 1, "1h", "")).env("ROCKET_STORE", &service.url);
    drop(site.start().await);
    match kind {
        StoreKind::Redis => _ = service.redis(&["set", "tandem:format", "2"]).await,
        _ => service.sql("UPDATE tandem_format SET version = 2").await,
    }
    site.env("ROCKET_LOG_LEVEL", "off")
        .run(SERVER, &[])
        .await
        .assert_fails(2, &["format version 2", "upgrade"]);
}

#[tokio::test]
async fn a_sqlite_file_of_version_1_still_opens_whole() {
    let policy = crate::support::client_entry("acme", "a")
        + &quota("privacy", 3, "lifetime", "per = ['client', 'function', 'metadata']");
    let fixture = std::fs::read(repository().join("tests/fixtures/store-v1.sqlite")).unwrap();
    let server = Site::adder(&policy).file("tandem.db", fixture).start().await;
    // Two sessions were charged to the budget above, and to a rule that the admin API added.
    let last = server.http.bearer("acme-key").open_add(json!({})).await;
    assert_eq!(last.header("ratelimit"), Some(r#""privacy";r=0, "per address";r=7"#));
}

#[tokio::test]
async fn a_sqlite_file_that_cannot_be_used_stops_start_up() {
    let site = Site::adder(&quota("q", 1, "1h", "")).env("ROCKET_LOG_LEVEL", "off");
    site.clone()
        .env("ROCKET_STORE", "sqlite://no/such/folder.db")
        .run(SERVER, &[])
        .await
        .assert_fails(2, &["`store`", "unable to open"]);
    site.file("tandem.db", "x".repeat(5000))
        .run(SERVER, &[])
        .await
        .assert_fails(2, &["not a database"]);
}
