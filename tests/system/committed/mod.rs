//! Credentials for the client's input, and pins for the server's.

mod credentials;
mod issue;
mod library;
mod pins;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::{Value, json};
use tandem_http_server::Data;
use tandem_http_server::issuer::{CredentialType, Issuer};

use crate::support::proxy::{Answer, Scripted, body_of, forward, request};
use crate::support::{SERVER, Server, Site, eventually, quota};

const PROGRAM: &str = "struct Payslip { income: u32 }
struct Debts { income: u32 }
pub fn decide(least: u32, slip: Committed<Payslip>) -> bool { slip.value().income >= least }
pub fn both(least: u32, (slip, debts): (Committed<Payslip>, Committed<Debts>)) -> bool {
    slip.value().income >= least.saturating_add(debts.value().income)
}
pub fn quote(least: Committed<u32>, income: u32) -> bool { income >= least.value() }";

const ISSUERS: &str = "issuers.employer = { public_key_file = 'employer.pub', audience = 'lender' }
issuers.bank = { public_key_file = 'bank.pub', audience = 'lender', issuer = 'https://bank.example' }";

/// Ann's income. No other number in a request or a log is likely to have these digits.
const INCOME: u32 = 1_987_654_321;

/// The server's secret is 24,000, and `budget` counts every session. `decide` is a table of options.
fn lender(decide: &str) -> Site {
    let site = Site::empty().with_admin().file("program.garble.rs", PROGRAM);
    for name in ["employer", "bank", "stranger"] {
        let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ED25519).unwrap();
        site.write(format!("{name}.pem"), key.serialize_pem());
        site.write(format!("{name}.pub"), key.public_key_pem());
    }
    site.write("ann.credential", credential(&site, "employer", "Payslip", "ann", INCOME));
    let policy = format!(
        "publish = true\n{ISSUERS}
        handlers = {{ decide._ = 24000, both._ = 24000, quote._ = 24000 }}
        [functions.both]\nissuers = {{ Payslip = ['employer'], Debts = ['bank'] }}
        [functions.decide]\nissuers.Payslip = ['employer']\n{decide}\n{}",
        quota("budget", 100, "1year", "")
    );
    site.file("Tandem.toml", policy)
}

fn text(site: &Site, file: &str) -> String {
    std::fs::read_to_string(site.path().join(file)).unwrap()
}

fn edit(site: &Site, file: &str, from: &str, to: &str) {
    let before = text(site, file);
    assert!(before.contains(from), "{from}");
    site.write(file, before.replace(from, to));
}

fn credential(site: &Site, signer: &str, ty: &str, subject: &str, income: u32) -> String {
    let name = if signer == "bank" { "https://bank.example" } else { "employer" };
    let key = text(site, &format!("{signer}.pem"));
    let issuer = Issuer::new(name, &key, "lender", Duration::from_secs(3600)).unwrap();
    let (ty, value) = (CredentialType::new(PROGRAM, ty).unwrap(), json!({"income": income}));
    issuer.issue(&ty, subject, &Data::of(&value).unwrap()).unwrap().json().into()
}

fn field(credential: &str, name: &str) -> String {
    serde_json::from_str::<Value>(credential).unwrap()[name].as_str().unwrap().into()
}

/// What `check` prints for this function, in its order.
async fn pins(site: &Site, function: &str) -> Vec<String> {
    let output = site.run(SERVER, &["check"]).await;
    let lines = output.result().lines().filter(|line| line.contains(&format!(" in `{function}`")));
    lines.map(|line| line.strip_prefix("pin: ").unwrap()[..64].into()).collect()
}

async fn records(server: &Server, count: usize) -> Vec<Value> {
    let lines = || text(&server.site, "results.jsonl");
    eventually("the results are recorded", async || lines().matches('\n').count() == count).await;
    lines().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// A proxy that keeps every request, and lets a test change the JSON in either direction.
struct Tap {
    proxy: Scripted,
    requests: Arc<Mutex<Vec<Vec<u8>>>>,
}

impl Tap {
    async fn start(
        server: &Server,
        alter_opening: impl Fn(&mut Value) + Send + Sync + 'static,
        alter_reply: impl Fn(&mut Value) + Send + Sync + 'static,
    ) -> Self {
        let requests = Arc::<Mutex<Vec<Vec<u8>>>>::default();
        let shared = Arc::new((server.url.clone(), requests.clone(), alter_opening, alter_reply));
        let proxy = Scripted::start(move |_, mut sent| {
            let shared = shared.clone();
            async move {
                let (url, requests, alter_opening, alter_reply) = &*shared;
                requests.lock().unwrap().push(sent.clone());
                if sent.starts_with(b"POST / ") {
                    let body = altered(body_of(&sent), alter_opening).unwrap();
                    sent = request("/", body.len(), &body);
                }
                let reply = forward(url, &sent).await;
                Answer::Send(match altered(body_of(&reply), alter_reply) {
                    Some(body) => {
                        let status = str::from_utf8(&reply[9..12]).unwrap();
                        crate::support::proxy::response(&format!("{status} Altered"), &body)
                    }
                    None => reply,
                })
            }
        });
        Self { proxy: proxy.await, requests }
    }

    async fn passive(server: &Server) -> Self {
        Self::start(server, |_| {}, |_| {}).await
    }

    /// How many openings have passed, and how many turns of a dialog.
    fn openings_and_turns(&self) -> [usize; 2] {
        let requests = self.requests.lock().unwrap();
        let count = |start: &[u8]| requests.iter().filter(|sent| sent.starts_with(start)).count();
        let openings = count(b"POST / ");
        [openings, count(b"POST /") - openings - count(b"POST /constants ")]
    }
}

fn altered(body: &[u8], alter: impl Fn(&mut Value)) -> Option<Vec<u8>> {
    let mut json = serde_json::from_slice(body).ok()?;
    alter(&mut json);
    Some(json.to_string().into())
}

#[tokio::test]
async fn the_example_runs_as_its_page_says() {
    let site = Site::example("lender").env("PATH", &std::env::var("PATH").unwrap());
    let page = text(&site, "README.md");
    let lines = page.split("```").skip(1).step_by(2).flat_map(|block| block.lines().skip(1));
    let lines: Vec<_> = lines.collect();
    let [steps @ .., "cargo run --features bin", apply] = &lines[..] else { panic!("{lines:?}") };
    let shell = async |line: &str| {
        let line = line
            .replace("cargo run --features bin --bin tandem_http_client --", crate::support::CLIENT)
            .replace("cargo run --features bin --", SERVER);
        site.run("/bin/sh", &["-c", &line]).await
    };
    for step in steps {
        assert_eq!(shell(step).await.status, Some(0), "{step}");
    }
    let server = site.start().await;
    let apply = format!("{apply} --url {}", server.url);
    let output = shell(&apply).await;
    assert!(page.contains(&format!("prints `{}`", output.result())), "{output:?}");
    records(&server, 1).await;
    let line = text(&site, "results.jsonl");
    assert!(
        page.contains(&format!("`{}`", line[line.find("\"credentials").unwrap()..].trim_end()))
    );
    assert!(server.process.log().contains("anyone who has seen a credential's token"));

    edit(&site, "terms.json", "24000", "25000");
    server.reload().await;
    shell(&apply).await.assert_fails(1, &["not the one in `--pin`"]);
    edit(&site, "ann.credential", "52000", "92000");
    shell(&apply).await.assert_fails(2, &["it has been changed"]);
}
