//! What the server asks of an opening and of private reads, and what it sees of a key.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use super::{
    LARGE, SMALL, client, description, price, price_opening, prices, shop, version_of,
    with_named_key,
};
use crate::support::proxy::{Answer, Scripted, body_of, forward};
use crate::support::{Http, Response, client_entry, envelope, quota};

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

#[tokio::test]
async fn a_server_sees_the_same_requests_for_any_key_even_if_it_spoils_some_buckets() {
    for capacity in [SMALL, LARGE] {
        let server = with_named_key(shop(capacity, "")).start().await;
        let [asked, answered] = read_sizes(&description(&server.http, capacity).await);
        let (upstream, seen) = (server.url.clone(), Arc::new(Mutex::new(Vec::new())));
        let noting = seen.clone();
        let mock = Scripted::start(move |_, request| {
            let (upstream, seen) = (upstream.clone(), noting.clone());
            async move {
                let mut reply = forward(&upstream, &request).await;
                let (head, body) = request.split_at(request.len() - body_of(&request).len());
                if (asked..asked + 99).contains(&body.len()) && body[0] != b'{' {
                    // Half of the first read's column.
                    let start = reply.len() - body_of(&reply).len() + 16;
                    reply[start..][..answered / 4].iter_mut().for_each(|byte| *byte ^= 0x55);
                }
                // Only a session's id is random.
                let head = String::from_utf8_lossy(head);
                let route =
                    head.split(' ').nth(1).filter(|path| path.len() != 37).map(str::to_owned);
                seen.lock().unwrap().push((route, head.len(), body.len()));
                Answer::Send(reply)
            }
        })
        .await;

        let (mut traces, mut outcomes) = (BTreeSet::new(), BTreeSet::new());
        for item in [1, 2, 3, 4, 5, 0, 900_000, 900_001] {
            let result =
                price(client(&server.site, &mock.url).cache_limit(0), capacity, item).await;
            outcomes.insert(match result {
                Ok(price) => (u32::from(price)
                    == if (1..9).contains(&item) { item + 7 } else { 0 })
                .to_string(),
                Err(error) => {
                    format!("{} {}", error.name(), error.to_string().contains("damaged table"))
                }
            });
            traces.insert(std::mem::take(&mut *seen.lock().unwrap()));
        }
        assert_eq!(traces.len(), 1, "{traces:?}");
        let expected = if capacity == LARGE { &["Panic true", "true"][..] } else { &["true"] };
        assert_eq!(Vec::from_iter(outcomes), expected);
    }
}
