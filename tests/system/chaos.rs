//! Faults at random, and two things that hold throughout: no caller gets more results than its
//! budget, and no command is charged twice.
//!
//! `CHAOS_SEED` chooses the faults and `CHAOS_SECONDS` how long they go on. Timing is not seeded.
//!
//! It runs two replicas on each shared store, and one on SQLite, through lost and late messages,
//! kills, reloads, drains and ids that are sent again.
//! After changing how sessions are charged, run it for longer:
//!
//! ```text
//! CHAOS_SECONDS=1800 CHAOS_SEED=2 cargo test --test system chaos -- --nocapture --test-threads 4
//! ```

use std::collections::{BTreeMap, HashSet};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use nix::sys::signal::Signal;
use serde_json::Value;
use sqlx::{Connection, Executor};
use tandem_http_server::client::{Client, MpcData, MpcProgram};
use tokio::io::{AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::time::sleep;

use crate::support::proxy::{Answer, Scripted, body_of, read_message, response, status_of};
use crate::support::relay::{Fate, mentions};
use crate::support::{Server, Service, Site, StoreKind, adder, for_stores, free_port, quota};

const BUDGET: u64 = 3;
const COMMANDS_FOR_EACH_CALLER: u64 = 5;

fn setting(name: &str, usual: u64) -> u64 {
    std::env::var(name).map_or(usual, |text| text.parse().unwrap())
}

/// The dice, and a count of all that happens.
struct Chaos {
    seed: u64,
    rolls: AtomicU64,
    is_over: std::sync::atomic::AtomicBool,
    events: Mutex<BTreeMap<&'static str, u64>>,
    /// The sessions that gave a last reply, with their commands, whether or not it arrived.
    results: Mutex<HashSet<(u64, String)>>,
    ports: Vec<u16>,
}

impl Chaos {
    fn roll(&self, sides: u64) -> u64 {
        let roll = [self.seed, self.rolls.fetch_add(1, Relaxed)].map(u64::to_le_bytes);
        let hash = blake3::hash(roll.as_flattened());
        u64::from_le_bytes(hash.as_bytes()[..8].try_into().unwrap()) % sides
    }

    fn note(&self, event: &'static str) {
        *self.events.lock().unwrap().entry(event).or_default() += 1;
    }

    fn count(&self, event: &str) -> u64 {
        self.events.lock().unwrap().get(event).copied().unwrap_or(0)
    }

    /// True once in so many times.
    fn happens(&self, event: &'static str, times: u64) -> bool {
        let happens = !self.is_over.load(Relaxed) && self.roll(times) == 0;
        happens.then(|| self.note(event)).is_some()
    }

    fn fate_in_the_store(&self, request: &[u8]) -> [Fate; 2] {
        let late = Fate::Late(Duration::from_millis(2700));
        match () {
            () if !["EVAL", "COMMIT"].iter().any(|word| mentions(request, word)) => [Fate::Pass; 2],
            () if self.happens("a store's reply is lost", 25) => [Fate::Pass, Fate::Cut],
            () if self.happens("a store's request is lost", 50) => [Fate::Cut, Fate::Pass],
            () if self.happens("a store's reply is late", 100) => [Fate::Pass, late],
            () if self.happens("a store's request is late", 100) => [late, Fate::Pass],
            () => [Fate::Pass; 2],
        }
    }

    /// A load balancer. Every opening of one command gets the same id, whichever client sends it.
    async fn balance(self: Arc<Self>, request: Vec<u8>) -> Answer {
        let head = String::from_utf8_lossy(&request[..request.len() - body_of(&request).len()]);
        let (method, rest) = head.split_once(" /").unwrap();
        let (command, rest) = rest.split_once('/').unwrap();
        let (command, (session, rest)) =
            (command.parse::<u64>().unwrap(), rest.split_once(' ').unwrap());
        let (is_opening, mut body) =
            (method == "POST" && session.is_empty(), body_of(&request).to_vec());
        if is_opening {
            let mut opening: Value = serde_json::from_slice(&body).unwrap();
            opening["opening_id"] = format!("{command:032x}").into();
            body = opening.to_string().into();
        }
        let named =
            rest.split_once("x-tandem-instance: ").map(|(_, name)| name[..5].parse().unwrap());
        let port = named.unwrap_or_else(|| self.ports[self.roll(self.ports.len() as u64) as usize]);
        let caller = command / COMMANDS_FOR_EACH_CALLER;
        let message = |method: &str, session: &str, body: &[u8]| {
            let head = format!(
                "{method} /{session} HTTP/1.1\r\nhost: a\r\nx-caller: {caller}\r\nx-command: {command}\r\ncontent-length: {}\r\n\r\n",
                body.len()
            );
            [head.as_bytes(), body].concat()
        };

        let request = message(method, session, &body);
        if is_opening && self.happens("an opening goes to all replicas at once", 5) {
            for port in self.ports.clone() {
                tokio::spawn(exchange(port, request.clone()));
            }
        }
        if method == "POST" && !is_opening && self.happens("a session is deleted", 30) {
            exchange(port, message("DELETE", session, b"")).await;
        }
        let Some(reply) = exchange(port, request).await else {
            return Answer::Send(response("502 Bad Gateway", b""));
        };
        match status_of(&reply) {
            200 if reply.ends_with(&[1, 4, 0, 0, 0]) => {
                self.results.lock().unwrap().insert((command, session.to_owned()));
            }
            409 => self.note("a used id is refused"),
            429 => self.note("a spent caller is refused"),
            _ => {}
        }
        if self.happens("a reply to the client is late", 40) {
            sleep(Duration::from_millis(self.roll(3000))).await;
        }
        match self.happens("a reply to the client is lost", 12) {
            true => Answer::Cut(Vec::new()),
            false => Answer::Send(reply),
        }
    }
}

async fn exchange(port: u16, request: Vec<u8>) -> Option<Vec<u8>> {
    let mut connection = BufReader::new(TcpStream::connect(("127.0.0.1", port)).await.ok()?);
    connection.write_all(&request).await.ok()?;
    read_message(&mut connection).await
}

/// Runs a command: by one client or two at once, and often once more afterwards.
async fn run_command(chaos: &Chaos, url: &str, command: u64, program: &MpcProgram) {
    let compute = async || {
        let client = Client::builder(&format!("{url}/{command}")).timeout(Duration::from_secs(6));
        let input = MpcData::from_string(program, "2".into()).unwrap();
        if let Ok(result) = client.build().unwrap().compute("_", program, &input).await {
            assert_eq!(result.to_literal_string(), "42u8");
            chaos.note("a client has its result");
        }
    };
    let clients = 1 + usize::from(chaos.happens("two clients race with one id", 4));
    join_all((0..clients).map(|_| compute())).await;
    if chaos.happens("an id is sent again afterwards", 2) {
        compute().await;
    }
}

async fn disturb(chaos: &Chaos, replicas: &mut [Server], store: &Service) {
    for turn in 0.. {
        sleep(Duration::from_millis(500 + chaos.roll(2000))).await;
        if chaos.is_over.load(Relaxed) {
            return;
        }
        let replica = &mut replicas[chaos.roll(replicas.len() as u64) as usize];
        let (event, signal) = [
            ("a kill", Signal::SIGKILL),
            ("a reload", Signal::SIGHUP),
            ("a drain", Signal::SIGTERM),
        ][turn % 3];
        chaos.note(event);
        if signal == Signal::SIGHUP {
            // A new rule must not make an id that has been paid for a new one.
            let policy =
                policy() + &quota(&format!("added {turn}"), 1_000_000, "1h", "per = ['ip']");
            replica.site.write("Tandem.toml", policy + "[handlers.add]\n_ = 40");
            assert!(replica.reload().await.contains("reloaded"));
        } else {
            replica.process.signal(signal);
            let status = replica.process.exit_status().await;
            assert!(
                status == (signal == Signal::SIGTERM).then_some(0)
                    && !replica.process.log().contains("panicked")
            );
            *replica = replica.site.start().await;
        }
        if store.ports.is_empty() && chaos.happens("the SQLite file is locked", 2) {
            let mut lock = sqlx::SqliteConnection::connect(&store.url).await.unwrap();
            lock.execute("BEGIN IMMEDIATE").await.unwrap();
            sleep(Duration::from_millis(2000 + chaos.roll(1000))).await;
        }
    }
}

fn policy() -> String {
    let budget = quota("budget", BUDGET, "lifetime", "per = ['header:x-caller']");
    "legacy = false\n".to_owned()
        + &budget
        + &quota("command", 99, "lifetime", "per = ['header:x-command']")
}

for_stores!(budgets_hold: sqlite = Sqlite, redis = Redis, cluster = Cluster, postgres = Postgres);

async fn budgets_hold(kind: StoreKind) {
    let chaos = Arc::new(Chaos {
        seed: setting("CHAOS_SEED", 1),
        rolls: AtomicU64::new(0),
        is_over: false.into(),
        events: Mutex::default(),
        results: Mutex::default(),
        ports: (0..if kind == StoreKind::Sqlite { 1 } else { 2 }).map(|_| free_port()).collect(),
    });
    let (for_store, for_balancer) = (chaos.clone(), chaos.clone());
    let store = match kind {
        StoreKind::Sqlite => Service::start(kind).await,
        _ => {
            Service::start_relayed(kind, move |request| for_store.fate_in_the_store(request)).await
        }
    };
    let Some(store) = store else { return };
    let site = Site::adder(&policy())
        .with_admin()
        .env("ROCKET_STORE", &store.url)
        .env("ROCKET_SESSION_TTL", "2s");
    let start = async |port: &u16| {
        site.clone()
            .env("ROCKET_PORT", &port.to_string())
            .env("ROCKET_INSTANCE", &port.to_string())
            .start()
            .await
    };
    let mut replicas = join_all(chaos.ports.iter().map(start)).await;
    let balancer = Scripted::start(move |_, request| for_balancer.clone().balance(request)).await;

    let (commands, program) = (AtomicU64::new(0), MpcProgram::from(adder()));
    let (started, time) = (Instant::now(), Duration::from_secs(setting("CHAOS_SECONDS", 10)));
    let is_enough = || {
        let wanted = [
            "a client has its result",
            "a used id is refused",
            "a spent caller is refused",
            "a drain",
        ];
        assert!(started.elapsed() < time + Duration::from_secs(120), "{:?}", chaos.events);
        started.elapsed() > time && wanted.iter().all(|event| chaos.count(event) > 0)
    };
    let work = async || {
        while !is_enough() {
            run_command(&chaos, &balancer.url, commands.fetch_add(1, Relaxed), &program).await;
            sleep(Duration::from_millis(100)).await;
        }
        chaos.is_over.store(true, Relaxed);
    };
    tokio::join!(join_all((0..8).map(|_| work())), disturb(&chaos, &mut replicas, &store));

    let (commands, server) = (commands.into_inner(), &replicas[0]);
    let mut results = vec![0; commands as usize];
    chaos.results.lock().unwrap().iter().for_each(|(command, _)| results[*command as usize] += 1);
    for (caller, results) in (0..).zip(results.chunks(COMMANDS_FOR_EACH_CALLER as usize)) {
        for (command, results) in (caller * COMMANDS_FOR_EACH_CALLER..).zip(results) {
            let charged = server.used("command", &format!("header:x-command={command}")).await;
            assert!(
                *results <= charged && charged <= 1,
                "command {command}: {results} results, {charged} charges"
            );
        }
        let spent = server.used("budget", &format!("header:x-caller={caller}")).await;
        let most = BUDGET.min(results.len() as u64);
        assert!(
            results.iter().sum::<u64>() <= spent && spent <= most,
            "caller {caller}: {results:?} for {spent}"
        );
    }
    assert!(results.iter().sum::<u64>() >= chaos.count("a client has its result"));
    println!("{kind:?}: {commands} commands, {:#?}", chaos.events.lock().unwrap());
}
