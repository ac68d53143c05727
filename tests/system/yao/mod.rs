//! The `yao` protocol over HTTP: its stream, and the rule that one Δ has one garbling.

mod memory;

use std::collections::HashSet;
use std::sync::{Arc, LazyLock, Mutex};

use futures_util::future::join_all;
use tandem_http_server::client::{Client, Error, Event, MpcData, MpcProgram};
use tandem_http_server::{Compiler, OutputError, Program, Protocol};
use tokio::io::AsyncReadExt;

use crate::support::proxy::{
    Answer, Connection, Scripted, begin, body_of, forward, request, response, status_of,
};
use crate::support::relay::mentions;
use crate::support::{
    ADD, Server, Site, adder, envelope, eventually, launch, published_server, quota,
};

const YAO: &[&str] = &["--protocol", "yao"];

/// Its reply has 19 MB, which no socket's buffers hold.
const CHURN: &str = "pub fn churn(a: u64, b: u64) -> u64 {
    let mut state = b;
    for _ in 0..360 {
        state = state.wrapping_mul(b) ^ a;
    }
    state
}";

fn churn() -> &'static Program {
    static PROGRAM: LazyLock<Program> =
        LazyLock::new(|| Program::compile_with(CHURN, "churn", Some(Compiler::Native)).unwrap());
    &PROGRAM
}

/// The result for the client's 3.
fn churned(secret: u64) -> String {
    (0..360).fold(3u64, |state, _| state.wrapping_mul(3) ^ secret).to_string()
}

fn churning(secret: u64) -> String {
    format!("legacy = false\nhandlers.churn._ = {secret}")
}

fn churner() -> Site {
    Site::empty().file("program.garble.rs", CHURN).file("Tandem.toml", churning(7)).with_admin()
}

async fn compute(
    url: &str,
    program: &Program,
    on_event: impl FnMut(Event),
) -> Result<String, Error> {
    compute_for("_", url, program, on_event).await
}

async fn compute_for(
    metadata: &str,
    url: &str,
    program: &Program,
    on_event: impl FnMut(Event),
) -> Result<String, Error> {
    let client = Client::builder(url).protocol(Protocol::Yao).build()?;
    let program = MpcProgram::from(program.clone());
    let input = MpcData::from_string(&program, "3".into())?;
    let result =
        client.compute_with(metadata, &program, &input, on_event, std::future::pending()).await;
    Ok(result?.to_literal_string().trim_end_matches("u64").trim_end_matches("u8").into())
}

fn is_turn(request: &[u8]) -> bool {
    request.starts_with(b"POST /") && !request.starts_with(b"POST / ")
}

/// An open session, and the valid message that its client never got to send.
struct Held {
    url: String,
    path: String,
    message: Vec<u8>,
}

impl Held {
    async fn open(server: &Server, program: &Program) -> Self {
        Self::open_with(server, "_", program).await
    }

    async fn open_with(server: &Server, metadata: &str, program: &Program) -> Self {
        let (upstream, caught) = (server.url.clone(), Arc::new(Mutex::new(Vec::new())));
        let catch = caught.clone();
        let proxy = Scripted::start(move |_, request| {
            let (upstream, is_held) = (upstream.clone(), is_turn(&request));
            if is_held {
                catch.lock().unwrap().clone_from(&request);
            }
            async move {
                match is_held || request.starts_with(b"DELETE") {
                    true => Answer::Send(response("400 Held", b"")),
                    false => Answer::Send(forward(&upstream, &request).await),
                }
            }
        });
        compute_for(metadata, &proxy.await.url, program, |_| {}).await.unwrap_err();
        let turn = caught.lock().unwrap().clone();
        let (_, mut messages): (Option<u32>, Vec<(Vec<u8>, u32)>) =
            bincode::deserialize(body_of(&turn)).unwrap();
        let path = String::from_utf8_lossy(&turn).split(' ').nth(1).unwrap().to_owned();
        Self { url: server.url.clone(), path, message: messages.remove(0).0 }
    }

    /// The same but for one bit of `f`, which passes every check, and would give Δ away.
    fn with_other_input(&self) -> Self {
        let mut message = self.message.clone();
        *message.last_mut().unwrap() ^= 1;
        Self { url: self.url.clone(), path: self.path.clone(), message }
    }

    fn request(&self) -> Vec<u8> {
        let body = envelope(Some(0), &[(&self.message, 0)]);
        let mut bytes = request(&self.path, body.len(), &body);
        let line_end = bytes.iter().position(|byte| *byte == b'\n').unwrap() + 1;
        bytes.splice(line_end..line_end, *b"connection: close\r\n");
        bytes
    }

    /// Sends the message, and stops reading once the reply has begun.
    async fn stall(&self) -> Stalled {
        let (mut connection, mut start) = (begin(&self.url, &self.request()).await, vec![0; 1000]);
        connection.read_exact(&mut start).await.unwrap();
        assert_eq!(status_of(&start), 200);
        Stalled { connection, start }
    }

    /// The status, and as much of the body as comes.
    async fn send(&self) -> (u16, Vec<u8>) {
        Stalled { connection: begin(&self.url, &self.request()).await, start: Vec::new() }
            .finish()
            .await
    }
}

struct Stalled {
    connection: Connection,
    start: Vec<u8>,
}

impl Stalled {
    async fn finish(mut self) -> (u16, Vec<u8>) {
        let _ = self.connection.read_to_end(&mut self.start).await;
        match self.start.is_empty() {
            true => (0, Vec::new()),
            false => (status_of(&self.start), body_of(&self.start).to_vec()),
        }
    }
}

#[tokio::test]
async fn it_takes_two_requests_and_the_stated_traffic() {
    let (mut server, mut exchanges) = (churner().start().await, Vec::new());
    let note = |event| exchanges.push(event);
    assert_eq!(compute(&server.url, churn(), note).await.unwrap(), churned(7));
    let [Event::Exchanged { requests: 2, .. }, Event::Exchanged { request: 2, received, .. }] =
        exchanges[..]
    else {
        panic!("{exchanges:?}")
    };
    let circuit = churn().circuit();
    assert_eq!(received, Protocol::Yao.cost(circuit).contributor_messages[1] + 25);
    assert!(received <= 32 * circuit.and_gates() + 100);
    let line = server.process.logged("outcome=").await;
    assert!(line.starts_with("\"completed\""), "{line}");
    assert!(server.process.log().contains("protocol=\"yao\""));
}

#[tokio::test]
async fn every_compiler_runs_on_it_and_an_echo_server_too() {
    let (adder, echo) = (Site::adder(""), Site::empty().file("program.garble.rs", ADD));
    for (site, metadata) in [(adder, "_"), (echo, "40")] {
        let server = site.start().await;
        for compiler in ["native", "garble-0.1"] {
            let flags = [YAO, &["--compiler", compiler, "--metadata", metadata]].concat();
            assert_eq!(server.compute("add", "2", &flags).await.result(), "42u8");
        }
    }
    let bristol = "functions.and.bristol = 'program.garble.rs'\nhandlers.and._ = 1";
    let site = Site::empty().file("program.garble.rs", "1 3\n2 1 1\n1 1\n2 1 0 1 2 AND\n");
    let server = site.file("Tandem.toml", bristol).start().await;
    let flags = [YAO, &["--compiler", "bristol"]].concat();
    assert_eq!(server.compute("and", "1", &flags).await.result(), "0x1");
}

#[tokio::test]
async fn it_runs_only_if_the_policy_allows_it_and_the_client_asks() {
    let without = Site::adder("protocols = ['krrw18']").start().await;
    let refused = compute(&without.url, &adder(), |_| {}).await.unwrap_err();
    assert_eq!(refused.name(), "ProtocolNotAllowed");

    let only = Site::adder("protocols = ['yao']").start().await;
    let unasked = only.compute("add", "2", &[]).await;
    assert!(
        unasked.stderr.contains("`--protocol yao`, if you trust the server"),
        "{}",
        unasked.stderr
    );
    assert!(!only.process.log().contains("protocol=\"yao\""));
    assert_eq!(only.compute("add", "2", YAO).await.result(), "42u8");

    let published = launch(published_server(ADD, &[("add", "_", "40u8")])).await;
    let refused = compute(&published, &adder(), |_| {}).await.unwrap_err();
    assert!(matches!(refused, Error::YaoUnsupported), "{refused}");
}

#[tokio::test]
async fn a_session_is_charged_once_and_a_failed_check_is_final_and_counts() {
    let failures = quota("failures", 1, "1h", "per = ['ip']\ncounts = 'failures'");
    let server = Site::adder(&(quota("all", 9, "1h", "") + &failures)).with_admin().start().await;
    let held = Held::open(&server, &adder()).await;
    assert_eq!(held.send().await, held.send().await);
    assert_eq!(server.used("all", "").await, 1);

    let held = Held::open(&server, &adder()).await;
    let mut cheat = held.with_other_input();
    let last_check = cheat.message.len() - 2;
    cheat.message[last_check] ^= 1;
    assert_eq!([cheat.send().await.0, cheat.send().await.0, held.send().await.0], [400, 404, 404]);
    eventually("the failure counts", async || {
        compute(&server.url, &adder(), |_| {})
            .await
            .is_err_and(|error| error.name() == "QuotaExceeded")
    })
    .await;
    assert_eq!(server.used("failures", "ip=127.0.0.1").await, 1);
}

#[tokio::test]
async fn another_first_message_ends_the_session_and_its_stream() {
    let server = churner().start().await;
    let held = Held::open(&server, churn()).await;
    let (whole, stalled) = (held.send().await.1, held.stall().await);
    let (status, refusal) = held.with_other_input().send().await;
    assert_eq!(status, 409, "{}", String::from_utf8_lossy(&refusal));
    assert_eq!(held.send().await.0, 404);
    let (_, cut) = stalled.finish().await;
    assert!(cut.len() < whole.len() && whole.starts_with(&cut));
}

#[tokio::test]
async fn of_different_first_messages_sent_at_once_only_one_is_ever_garbled() {
    let server = Site::adder("").start().await;
    for _ in 0..20 {
        let held = Held::open(&server, &adder()).await;
        let other = held.with_other_input();
        let replies = join_all([&held, &other, &held, &other].map(Held::send)).await;
        let answered = |first| replies[first..].iter().step_by(2).any(|(status, _)| *status == 200);
        assert!(!(answered(0) && answered(1)));
        assert!(replies.iter().any(|(status, _)| *status == 409), "{replies:?}");
    }
}

#[tokio::test]
async fn a_repeat_is_the_same_beside_another_after_a_reload_and_while_the_session_ends() {
    let server = churner().start().await;
    let held = Held::open(&server, churn()).await;
    let (first, second) = tokio::join!(held.send(), held.send());
    let whole = first.1;
    assert!(first.0 == 200 && whole.len() > 18_000_000 && second.1 == whole);

    server.site.write("Tandem.toml", churning(8));
    server.reload().await;
    assert_eq!(compute(&server.url, churn(), |_| {}).await.unwrap(), churned(8));
    assert!(held.send().await.1 == whole);

    let stalled = held.stall().await;
    let ending = server.http.send("DELETE", &held.path, "");
    let (during, deleted) = tokio::join!(held.send(), ending);
    assert_eq!(deleted.status, 200);
    assert!(during.0 != 200 || whole.starts_with(&during.1));
    let (_, cut) = stalled.finish().await;
    assert!(cut.len() < whole.len() && whole.starts_with(&cut));
}

#[tokio::test]
async fn repeats_are_bounded_in_number_and_at_a_time() {
    let server = churner().start().await;
    let held = Held::open(&server, churn()).await;
    let stalled = [held.stall().await, held.stall().await, held.stall().await];
    let [displaced, second, third] = &join_all(stalled.map(Stalled::finish)).await[..] else {
        panic!()
    };
    assert!(displaced.1.len() < second.1.len() && second == third);

    // A request with no message asks for the reply too.
    let ask = async || server.http.send("POST", &held.path, envelope(Some(0), &[])).await;
    for _ in 3..12 {
        drop(held.stall().await);
    }
    ask().await.assert_error(400, "Engine", "as often as one session allows");
    assert_eq!(ask().await.status, 404);
}

#[tokio::test]
async fn an_acknowledged_reply_is_not_garbled_again() {
    let server = Site::adder("").start().await;
    let held = Held::open(&server, &adder()).await;
    let post = async |body| server.http.send("POST", &held.path, body).await.turn();
    let (both, _) = post(envelope(None, &[(&held.message, 0)])).await;
    assert_eq!(both.iter().map(|(_, id)| *id).collect::<Vec<_>>(), [0, 1]);
    assert_eq!(post(envelope(Some(0), &[])).await.0, both[1..]);
    assert_eq!(post(envelope(Some(1), &[])).await, (vec![], Some(0)));
    assert_eq!(post(envelope(None, &[(&held.message, 0)])).await, (vec![], Some(0)));
}

#[tokio::test]
async fn a_reply_that_breaks_off_is_fetched_again() {
    let server = churner().start().await;
    let cut = |number: usize, reply: Vec<u8>| match [0, 200, 5_000_000, reply.len() - 1]
        .get(number.wrapping_sub(2))
    {
        Some(len) => Answer::Cut(reply[..*len].to_vec()),
        None => Answer::Send(reply),
    };
    let (proxy, mut retries) = (Scripted::relay(&server.url, cut).await, 0);
    let count = |event| retries += usize::from(matches!(event, Event::Retrying { .. }));
    assert_eq!(compute(&proxy.url, churn(), count).await.unwrap(), churned(7));
    assert_eq!(retries, 4);
}

#[tokio::test]
async fn a_reply_that_stalls_is_fetched_again_before_its_session_expires() {
    let server = churner().start().await;
    let proxy = Scripted::relay(&server.url, |number, reply| match number {
        2 => Answer::Stall(reply[..3_000_000].to_vec()),
        _ => Answer::Send(reply),
    });
    assert_eq!(compute(&proxy.await.url, churn(), |_| {}).await.unwrap(), churned(7));
}

#[tokio::test]
async fn the_client_sends_nothing_more_whatever_the_gates_or_the_result() {
    let server = Site::adder("").start().await;
    // From the reply's end: nothing, eight of the output bits, and those with some gates.
    for (from_end, expected) in [(0..0, Some("43")), (11..12, None), (11..140, None)] {
        let (seen, upstream) = (Arc::new(Mutex::new(Vec::new())), server.url.clone());
        let (note, from_end) = (seen.clone(), from_end.clone());
        let proxy = Scripted::start(move |_, request| {
            note.lock().unwrap().push(request[..4].to_vec());
            assert_eq!(mentions(&request, "connection: close"), is_turn(&request));
            let (upstream, from_end) = (upstream.clone(), from_end.clone());
            async move {
                let mut reply = forward(&upstream, &request).await;
                let len = reply.len();
                for offset in from_end.filter(|_| is_turn(&request)) {
                    reply[len - offset] ^= 0xff;
                }
                Answer::Send(reply)
            }
        });
        let result = compute(&proxy.await.url, &adder(), |_| {}).await;
        assert_eq!(result.ok().filter(|sum| sum == "43").as_deref(), expected);
        assert_eq!(*seen.lock().unwrap(), [b"GET ", b"POST", b"POST"]);
    }
}

#[tokio::test]
async fn a_result_that_is_no_value_of_its_type_is_an_abort() {
    let source = "enum Grade { A, B, C }
        pub fn grade(a: u8, b: u8) -> Grade { if a > b { Grade::A } else { Grade::B } }";
    let program = Program::compile_with(source, "grade", Some(Compiler::Native)).unwrap();
    let site = Site::empty().file("program.garble.rs", source);
    let server = site.file("Tandem.toml", "legacy = false\nhandlers.grade._ = 9").start().await;
    assert_eq!(compute(&server.url, &program, |_| {}).await.unwrap(), "Grade::A");
    let outputs = program.circuit().outputs();
    let proxy = Scripted::relay(&server.url, move |number, mut reply| {
        // The last two outputs are of the tag, and nine bytes of envelope follow them.
        let start = reply.len() - 9 - outputs.div_ceil(8);
        for bit in (outputs - 2..outputs).filter(|_| number == 2) {
            reply[start + bit / 8] ^= 1 << (bit % 8);
        }
        Answer::Send(reply)
    });
    let error = compute(&proxy.await.url, &program, |_| {}).await.unwrap_err();
    assert!(matches!(error, Error::Output(OutputError::Malformed)), "{error}");
}

#[tokio::test]
async fn an_opening_that_is_replayed_never_gets_the_same_masks() {
    let (server, seen) = (churner().start().await, Arc::new(Mutex::new((None, Vec::new()))));
    let shared = (server.url.clone(), seen.clone());
    let proxy = Scripted::start(move |_, request| {
        let (upstream, seen) = shared.clone();
        async move {
            if is_turn(&request) {
                // The masked input ends the message, before the four bytes of its id.
                seen.lock().unwrap().1.push(request[request.len() - 12..][..8].to_vec());
                let gone = br#"{"error": "NoSuchEngineId", "args": {}}"#;
                return Answer::Send(response("404 Not Found", gone));
            }
            let reply = forward(&upstream, &request).await;
            Answer::Send(match request.starts_with(b"POST / ") {
                true => seen.lock().unwrap().0.get_or_insert(reply).clone(),
                false => reply,
            })
        }
    });
    compute(&proxy.await.url, churn(), |_| {}).await.unwrap_err();
    let masked = &seen.lock().unwrap().1;
    assert!(masked.len() > 1 && masked.iter().collect::<HashSet<_>>().len() == masked.len());
}

#[tokio::test]
async fn a_reply_of_another_length_or_envelope_gives_no_result() {
    let server = Site::adder("").start().await;
    let alterations: [fn(&mut Vec<u8>); 5] = [
        |body| body.push(0),
        |body| body.truncate(body.len() - 1),
        |body| body[8] ^= 1,
        |body| *body.last_mut().unwrap() ^= 1,
        |body| body[16] ^= 1,
    ];
    for (alter, name) in
        alterations.into_iter().zip(["UnexpectedReply"; 4].into_iter().chain(["Aborted"]))
    {
        let proxy = Scripted::relay(&server.url, move |number, reply| {
            let mut body = body_of(&reply).to_vec();
            if number != 2 {
                return Answer::Send(reply);
            }
            alter(&mut body);
            Answer::Send(response("200 OK", &body))
        });
        assert_eq!(compute(&proxy.await.url, &adder(), |_| {}).await.unwrap_err().name(), name);
    }
}
