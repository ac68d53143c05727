//! What the server asks of an opening and of private reads, and what it sees of a key.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use super::{
    LARGE, SMALL, client, description, price, price_opening, prices, shop, version_of,
    with_named_key,
};
use crate::support::proxy::{Answer, Scripted, body_of, forward, response};
use crate::support::{Http, Response, client_entry, envelope, eventually, quota};

fn held(description: &Value, reads: bool) -> Value {
    json!([{"version": version_of(description), "reads": reads}])
}

/// The bytes of one lookup's queries, and of their answers.
fn read_sizes(description: &Value) -> [usize; 2] {
    let [buckets, height] =
        ["buckets", "column_buckets"].map(|name| description[name].as_u64().unwrap() as usize);
    [2 * 4 * (2 * buckets).div_ceil(height), 2 * 2 * 16 * height]
}

async fn read(http: &Http, session: &str, queries: &[u8]) -> Response {
    http.send("POST", session, envelope(Some(0), &[(queries, 0)])).await
}

#[tokio::test]
async fn a_version_is_only_compared_and_an_old_one_serves_only_open_sessions() {
    let limits = quota("all", 9, "1h", "") + &quota("failures", 1, "1h", "counts = 'failures'");
    let other_handler = "[handlers.price.gold]\n1 = 1";
    let site = shop(LARGE, &limits);
    let policy = std::fs::read_to_string(site.path().join("Tandem.toml")).unwrap();
    let server = site.file("Tandem.toml", policy + other_handler).start().await;
    let (http, old) = (&server.http, description(&server.http, LARGE).await);
    let mut for_gold = price_opening(LARGE, held(&old, true));
    for_gold["plaintext_metadata"] = "gold".into();
    http.open(&for_gold).await.assert_error(409, "TablesChanged", "changed");
    assert_eq!(server.used("all", "").await, 0);

    let open = async || http.open(&price_opening(LARGE, held(&old, true))).await;
    let (first, second, queries) =
        (open().await.session(), open().await.session(), vec![3; read_sizes(&old)[0]]);
    let before = read(http, &first, &queries).await.turn();
    server.site.write("prices.csv", prices(LARGE, 0));
    assert!(server.reload().await.contains("reloaded"));
    assert_eq!(read(http, &second, &queries).await.turn(), before);

    let new = open().await.assert_error(409, "TablesChanged", "changed").json()["tables"][0].take();
    assert_eq!(new, description(http, LARGE).await);
    for (table, status) in [(&old, 404), (&new, 200)] {
        assert_eq!(http.get(&format!("/tables/{}/hint", version_of(table))).await.status, status);
    }
    assert_eq!([server.used("all", "").await, server.used("failures", "").await], [2, 0]);
}

#[tokio::test]
async fn reads_are_answered_once_for_a_charge_and_only_at_their_exact_size() {
    let server = shop(LARGE, &quota("all", 9, "1h", "")).start().await;
    let (http, table) = (&server.http, description(&server.http, LARGE).await);
    let [asked, answered] = read_sizes(&table);
    let mut opening = price_opening(LARGE, held(&table, true));
    for len in [0, asked / 2, asked - 1, asked + 1] {
        let session = http.open(&opening).await.session();
        read(http, &session, &vec![0; len]).await.assert_error(400, "Engine", "aborted");
    }
    let without_reads = http.open(&price_opening(LARGE, held(&table, false))).await.session();
    assert_eq!(read(http, &without_reads, &vec![0; asked]).await.status, 413);

    opening["opening_id"] = "ab".repeat(16).into();
    let [first, twin] = [http.open(&opening).await.session(), http.open(&opening).await.session()];
    let answers = read(http, &first, &vec![1; asked]).await.turn();
    assert_eq!((answers.0[0].0.len(), answers.0[0].1), (answered, 1));
    assert_eq!(read(http, &first, &vec![1; asked]).await.turn(), answers);
    read(http, &twin, &vec![2; asked]).await.assert_error(409, "OpeningUsed", "");
    read(http, &first, &vec![2; asked]).await.assert_error(409, "MessageConflict", "");
    assert_eq!(server.used("all", "").await, 6);
}

#[tokio::test]
async fn reads_that_are_larger_than_the_table_are_refused() {
    let source = "pub fn f(all: SealedSet<u8, 9>, own: [u8; 3]) -> bool {
        all.contains(&own[0]) & all.contains(&own[1]) & all.contains(&own[2])
    }";
    let site = shop(SMALL, "")
        .file("program.garble.rs", source)
        .file("Tandem.toml", "handlers.f._ = [1, 2]");
    let server = site.start().await;
    let program = tandem_http_server::Template::checked(source, "f").unwrap().program().unwrap();
    let changes = json!({"client_version": "0.5.0", "protocol": "krrw18", "compiler": "native"});
    let mut opening = crate::support::opening(&program.native().unwrap(), changes);
    opening["tables"] = held(&server.http.open(&opening).await.json()["tables"][0], true);
    server.http.open(&opening).await.assert_error(
        400,
        "MpcRequestRejected",
        "larger than the table",
    );
    assert_eq!(server.compute("f", "[2, 1, 2]", &[]).await.result(), "true");
}

#[tokio::test]
async fn a_table_goes_only_to_a_client_that_may_call_its_function() {
    let clients = client_entry("ann", "a") + &client_entry("bob", "b");
    let policy = format!(
        "anonymous = false\n{clients}{}[functions.price]\nclients = ['ann']",
        quota("all", 1, "lifetime", "")
    );
    let server = shop(SMALL, &policy).start().await;
    let [ann, bob, stranger] = ["ann-key", "bob-key", "guess"].map(|key| server.http.bearer(key));
    let version = version_of(&description(&ann, SMALL).await);
    for (http, opened, downloaded) in
        [(&ann, 409, 200), (&bob, 403, 404), (&stranger, 401, 401), (&server.http, 401, 401)]
    {
        let reply = http.open(&price_opening(SMALL, json!([]))).await;
        assert_eq!((reply.status, reply.json()["tables"].is_array()), (opened, opened == 409));
        for part in ["table", "hint"] {
            assert_eq!(http.get(&format!("/tables/{version}/{part}")).await.status, downloaded);
        }
    }
    assert_eq!(price(client(&server.site, &server.url).key("ann-key"), SMALL, 1).await.unwrap(), 8);
    let spent = ann.open(&price_opening(SMALL, json!([]))).await;
    assert!(spent.assert_error(429, "BudgetSpent", "").json()["tables"].is_null());
}

/// Replaces a text in a message by one of the same length.
fn replace(message: &mut [u8], old: &str, new: &str) {
    if let Some(at) = message.windows(old.len()).position(|window| window == old.as_bytes()) {
        message[at..][..new.len()].copy_from_slice(new.as_bytes());
    }
}

#[tokio::test]
async fn a_server_sees_the_same_requests_for_any_key_even_if_it_spoils_some_buckets() {
    for capacity in [SMALL, LARGE] {
        let server = with_named_key(shop(capacity, "")).start().await;
        let honest = description(&server.http, capacity).await;
        let [asked, answered] = read_sizes(&honest);
        // For a client that takes the whole table, half of its first half is spoilt, under a true hash.
        let mut table =
            server.http.get(&format!("/tables/{}/table", version_of(&honest))).await.body;
        let (mut spoilt, quarter) = (honest.clone(), table.len() / 4);
        if capacity == SMALL {
            table[..quarter].fill(0);
            let hash = blake3::derive_key("tandem_http_server sealed v1 table", &table);
            spoilt["table_hash"] = hex::encode(hash).into();
        }

        let (upstream, seen) = (server.url.clone(), Arc::new(Mutex::new(Vec::new())));
        let shared = Arc::new((upstream, seen.clone(), honest, spoilt, table));
        let mock = Scripted::start(move |_, mut request| {
            let shared = shared.clone();
            async move {
                let (upstream, seen, honest, spoilt, table) = &*shared;
                let (head, body) = request.split_at(request.len() - body_of(&request).len());
                let is_reads = (asked..asked + 99).contains(&body.len()) && body[0] != b'{';
                // Only a session's id is random.
                let head = String::from_utf8_lossy(head);
                let route =
                    head.split(' ').nth(1).filter(|path| path.len() != 37).map(str::to_owned);
                seen.lock().unwrap().push((route.clone(), head.len(), body.len()));
                if route.is_some_and(|path| path.ends_with("/table")) {
                    return Answer::Send(response("200 OK", table));
                }
                replace(&mut request, &version_of(spoilt), &version_of(honest));
                let mut reply = forward(upstream, &request).await;
                let [old, new] = [honest, spoilt].map(|own| own["table_hash"].to_string());
                replace(&mut reply, &old, &new);
                if is_reads {
                    // Half of the first read's column.
                    let start = reply.len() - body_of(&reply).len() + 16;
                    reply[start..][..answered / 4].iter_mut().for_each(|byte| *byte ^= 0x55);
                }
                Answer::Send(reply)
            }
        })
        .await;

        let (mut traces, mut outcomes) = (BTreeSet::new(), BTreeSet::new());
        for item in [1, 2, 3, 4, 5, 0, 900_000, 900_001] {
            let (connections, client) = (mock.connections(), client(&server.site, &mock.url));
            let expected = if (1..9).contains(&item) { item + 7 } else { 0 };
            outcomes.insert(match price(client.cache_limit(0), capacity, item).await {
                Ok(price) => ("a result".into(), u32::from(price) == expected),
                Err(error) => {
                    (error.name().to_owned(), error.to_string().contains("damaged table"))
                }
            });
            let requests = std::mem::take(&mut *seen.lock().unwrap());
            traces.insert((requests, mock.connections() - connections, mock.sockets_held_here()));
        }
        assert_eq!(traces.len(), 1, "{traces:?}");
        assert_eq!(Vec::from_iter(outcomes), [("Panic".into(), true), ("a result".into(), true)]);
    }
}

#[tokio::test]
async fn once_a_session_has_begun_no_refusal_makes_the_client_start_again() {
    let server = shop(LARGE, "").start().await;
    let tables = [description(&server.http, LARGE).await];
    let refusal = json!({"error": "TablesChanged", "args": "", "tables": tables}).to_string();
    let mock = Scripted::relay(&server.url, move |_, reply| match body_of(&reply).len() {
        300_000.. => Answer::Send(response("409 Conflict", refusal.as_bytes())),
        _ => Answer::Send(reply),
    })
    .await;
    let error = price(client(&server.site, &mock.url), LARGE, 1).await.unwrap_err();
    assert_eq!(error.name(), "TablesChanged");
    eventually("it is logged", async || server.process.log().contains("outcome=")).await;
    let log = server.process.log();
    // The private reads are no flight of the protocol, whose numbers a quota of failures relies on.
    assert!(log.matches("outcome=").count() == 1 && log.contains("last_flight=\"A1\""), "{log}");
}

#[tokio::test]
async fn asking_for_the_tables_compiles_nothing_and_reads_take_their_memory_from_the_budget() {
    let source = "const M: usize = PARTY_1::M;
        pub fn f(all: SealedSet<u32, 200_000>, own: [u32; M]) -> bool { all.contains(&own[0]) }";
    let policy = "functions.f.client_constants = { M = 9 }\nhandlers.f._ = [1]";
    let server =
        shop(SMALL, "").file("program.garble.rs", source).file("Tandem.toml", policy).start().await;
    let template = tandem_http_server::Template::checked(source, "f").unwrap();
    let program = template.with_constant("M", 2).unwrap().program().unwrap();
    let changes = json!({"client_version": "0.5.0", "protocol": "yao", "compiler": "native", "constants": {"M": 2}});
    let mut opening = crate::support::opening(&program, changes);
    let mut with_wrong_hash = opening.clone();
    with_wrong_hash["circuit_hash"] = json!(vec![0; 32]);
    let refusal = server.http.open(&with_wrong_hash).await;
    let table = refusal.assert_error(409, "TablesRequired", "").json()["tables"][0].take();

    let mut reserved = Vec::new();
    for reads in [false, false, true] {
        opening["tables"] = held(&table, reads);
        server.http.open(&opening).await.session();
        reserved.push(server.metric("tandem_memory_reserved_bytes").await);
    }
    let for_reads = (reserved[2] - reserved[1]) as usize;
    assert!(for_reads > read_sizes(&table)[0] && reserved[1] > reserved[0], "{reserved:?}");
}
