//! Functions that give the server a result.

mod consent;
mod crashes;
mod fields;
mod file;
mod library;
mod order;
mod throttling;
mod webhook;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::Value;
use tandem_http_server::client::{Client, Consent, Error};
use tandem_http_server::{Compiler, Template};
use tokio::sync::watch;

use crate::support::proxy::{Answer, Scripted, response};
use crate::support::signed::{SECRET, signed_json};
use crate::support::{Server, Site, eventually};

/// It overflows, in one of two places, for an `asked` of over 3,000.
const DECIDE: &str = "struct Decision { rate: u16, approved: bool, score: u16 }
pub fn decide(limit: u16, asked: u16) -> Decision {
    let rate = asked * 2 + 59_535;
    Decision { rate, approved: asked <= limit, score: limit ^ asked }
}";

pub(crate) const TO_FILE: &str = "results = { file = 'results.jsonl' }";

/// The server's limit is 1,000, and it learns `approved`.
pub(crate) fn lender(options: &str) -> Site {
    let policy = format!(
        "publish = true\nhandlers.decide._ = 1000\n[functions.decide]\nserver_learns = ['approved']\n{options}"
    );
    Site::empty()
        .file("program.garble.rs", DECIDE)
        .file("Tandem.toml", policy)
        .file("hook.key", SECRET)
        .with_admin()
}

fn to_url(url: &str) -> String {
    format!("results = {{ url = '{url}/hook?token=hidden', secret_file = 'hook.key' }}")
}

async fn apply_within(
    limit: Duration,
    url: &str,
    asked: u16,
    reference: &str,
) -> Result<Value, Error> {
    let template = Template::with_compiler(DECIDE, "decide", Some(Compiler::Native)).unwrap();
    let client = Client::builder(url).timeout(limit).build().unwrap();
    client
        .with_consent(Consent::to(["approved"]).reference(reference))
        .call(&template, "_", &asked)
        .await
}

async fn apply(url: &str, asked: u16, reference: &str) -> Result<Value, Error> {
    apply_within(Duration::from_secs(120), url, asked, reference).await
}

/// Every line must be whole.
fn records(site: &Site) -> Vec<Value> {
    let mut file = std::fs::File::open(site.path().join("results.jsonl")).unwrap();
    file.lock_shared().unwrap();
    let text = std::io::read_to_string(&mut file).unwrap();
    assert!(text.is_empty() || text.ends_with('\n'));
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

async fn waiting(server: &Server) -> Value {
    server.admin().get("/admin/results").await.json()
}

async fn until_delivered(server: &Server) {
    eventually("no result waits", async || waiting(server).await["waiting"] == 0).await;
}

#[derive(Clone, Copy, PartialEq)]
enum Mood {
    Accept,
    Refuse,
    Hang,
    Redirect,
    /// Accepts, with the start of a body that has no end.
    Ramble,
}

type Moods = fn(&str) -> Mood;

/// A webhook's receiver. It verifies each request with the Standard Webhooks library.
struct Receiver {
    server: Scripted,
    /// How it treats each reference. A request that hangs goes on when this changes.
    moods: watch::Sender<Moods>,
    seen: Arc<Mutex<Vec<(Value, Mood)>>>,
}

fn verified(request: &[u8]) -> Option<Value> {
    let (id, record) = signed_json(request)?;
    (record["id"] == id).then_some(record)
}

impl Receiver {
    async fn start(moods: Moods) -> Self {
        let (moods, seen) = (watch::Sender::new(moods), Arc::new(Mutex::new(Vec::new())));
        let shared = (moods.subscribe(), seen.clone());
        let server = Scripted::start(move |_, request| {
            let (mut moods, seen) = shared.clone();
            async move {
                let record = verified(&request).unwrap_or_default();
                let reference = record["reference"].as_str().unwrap_or_default().to_owned();
                loop {
                    let mood = if record.is_null() {
                        Mood::Refuse
                    } else {
                        moods.borrow_and_update()(&reference)
                    };
                    seen.lock().unwrap().push((record.clone(), mood));
                    return Answer::Send(match mood {
                        Mood::Accept => response("204 No Content", b""),
                        Mood::Refuse => {
                            response("422 Unprocessable", record.to_string().as_bytes())
                        }
                        Mood::Redirect => response("307 Moved\r\nlocation: /elsewhere", b""),
                        Mood::Ramble => {
                            b"HTTP/1.1 200 OK\r\ncontent-length: 999999999999\r\n\r\nand".to_vec()
                        }
                        Mood::Hang if moods.changed().await.is_ok() => continue,
                        Mood::Hang => Vec::new(),
                    });
                }
            }
        });
        Self { server: server.await, moods, seen }
    }

    /// The records with this reference that met this mood.
    fn met(&self, reference: &str, mood: Mood) -> Vec<Value> {
        let seen = self.seen.lock().unwrap();
        assert!(seen.iter().all(|(record, _)| !record.is_null()), "a request did not verify");
        let is_wanted =
            |(record, met): &&(Value, Mood)| record["reference"] == reference && *met == mood;
        seen.iter().filter(is_wanted).map(|(record, _)| record.clone()).collect()
    }

    async fn until_met(&self, reference: &str, mood: Mood) -> Value {
        eventually(&format!("`{reference}` has come"), async || {
            !self.met(reference, mood).is_empty()
        })
        .await;
        self.met(reference, mood).remove(0)
    }
}
