//! Functions that are one lookup, on `voprf`.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use tandem_http_server::client::{ClientBuilder, Consent, Error};
use tandem_http_server::{Builder, Data, Offer, Policy, Protocol, Sealer, Simulation, Template};

use super::{LARGE, SMALL, cache_of, client, files_in, prices, shop, with_named_key};
use crate::support::proxy::{Answer, Scripted, body_of, forward, response};
use crate::support::{
    Http, Response, SERVER, Site, envelope, eventually, launch, opening, quota, version_of,
};

/// The generator of ristretto255, from RFC 9496.
const ELEMENT: &str = "e2f2ae0a6abc4e71a884a961c500515f58e30b6aa582dd8db6a65945e08d2d76";

fn source(capacity: usize) -> String {
    format!(
        "pub fn price(prices: SealedMap<u32, u16, {capacity}>, items: Set<u32, 3>) -> List<(u32, u16), 3> {{
            prices.get_all(&items)
        }}"
    )
}

fn template(capacity: usize) -> Template {
    Template::checked(&source(capacity), "price").unwrap()
}

fn catalogue(capacity: usize, policy: &str) -> Site {
    shop(capacity, policy).file("program.garble.rs", source(capacity))
}

async fn look_up(
    client: ClientBuilder,
    capacity: usize,
    items: &[u32],
) -> Result<Vec<(u32, u16)>, Error> {
    client.build().unwrap().call(&template(capacity), "_", items).await
}

/// An opening that names the server's table.
async fn match_opening(http: &Http, source: &str, reads: bool) -> Value {
    let program = Template::checked(source, "price").unwrap().program().unwrap().native().unwrap();
    let changes = json!({
        "client_version": "0.5.0", "protocol": "voprf", "compiler": "native",
        "circuit_hash": program.circuit().hash(),
    });
    let mut opening = opening(&program, changes);
    let table = http.open(&opening).await.assert_error(409, "TablesRequired", "").json()["tables"]
        [0]
    .take();
    opening["tables"] = json!([{"version": version_of(&table), "reads": reads}]);
    opening
}

fn elements(count: usize) -> Vec<u8> {
    hex::decode(ELEMENT).unwrap().repeat(count)
}

async fn send(http: &Http, session: &str, id: u32, message: &[u8]) -> Response {
    http.send("POST", session, envelope(Some(id), &[(message, id)])).await
}

#[tokio::test]
async fn a_match_runs_on_voprf_whatever_the_client_was_told() {
    for (capacity, part) in [(SMALL, "table"), (2 * LARGE, "hint")] {
        let server =
            catalogue(capacity, &quota("gates", 1_000_000, "lifetime", "cost = 'and_gates'"))
                .start()
                .await;
        let last = capacity as u32;
        for protocol in [Protocol::Krrw18, Protocol::Yao, Protocol::Tandem, Protocol::Voprf] {
            let client = client(&server.site, &server.url).protocol(protocol);
            let found = look_up(client, capacity, &[last + 1, last, 1, last]).await.unwrap();
            assert_eq!(found, [(1, 8), (last, last as u16 + 7)]);
        }
        assert_eq!(server.used("gates", "").await, 4 * 3 * 12_000);
        let cached: Vec<_> = files_in(cache_of(&server.site)).into_keys().collect();
        assert!(matches!(&cached[..], [name] if name.ends_with(part)), "{cached:?}");
        let completed = || server.process.log().matches("outcome=\"completed\"").count();
        eventually("all are logged", async || completed() == 4).await;
        let last_flight = if part == "hint" { "A2" } else { "A1" };
        assert!(server.process.log().contains(&format!("last_flight=\"{last_flight}\"")));
        assert!(server.metric("tandem_step_seconds_count{protocol=\"voprf\"}").await >= 4.0);

        let report = server.compute("price", "[2]", &["--json", "--protocol", "yao"]).await.json();
        let shown = ["value", "protocol", "match_keys"].map(|name| report[name].clone());
        assert_eq!(shown, [json!([[2, 9]]), json!("voprf"), json!(3)]);
        let fetched =
            ["--function", "price", "--input", "[2]", "--protocol", "tandem", "--url", &server.url];
        assert_eq!(server.site.run(crate::support::CLIENT, &fetched).await.result(), "[(2, 9)]");
        let listed = server.http.get("/functions").await.json()["functions"][0].take();
        assert_eq!([&listed["protocols"], &listed["match_keys"]], [&json!(["voprf"]), &json!(3)]);
    }
}

#[tokio::test]
async fn a_charge_pays_for_one_b1_of_the_exact_size() {
    let server = catalogue(SMALL, &quota("all", 20, "1h", "")).start().await;
    let (http, mut opening) =
        (&server.http, match_opening(&server.http, &source(SMALL), false).await);
    for b1 in [elements(2), elements(4), [elements(2), vec![0; 32]].concat(), vec![0xff; 96]] {
        let session = http.open(&opening).await.session();
        send(http, &session, 0, &b1).await.assert_error(400, "Engine", "aborted");
        assert_ne!(send(http, &session, 0, &elements(3)).await.status, 200);
    }

    let mut replies = Vec::new();
    for id in ["ab", "cd"] {
        opening["opening_id"] = id.repeat(16).into();
        let [first, twin] =
            [http.open(&opening).await.session(), http.open(&opening).await.session()];
        let a1 = send(http, &first, 0, &elements(3)).await.turn();
        assert_eq!(send(http, &first, 0, &elements(3)).await.turn(), a1);
        send(http, &twin, 0, &elements(3)).await.assert_error(409, "OpeningUsed", "");
        http.open(&opening).await.assert_error(409, "OpeningUsed", "");
        // Another B1: as the next message, and in place of the first.
        let other = a1.0[0].0[..96].to_vec();
        assert_eq!(send(http, &first, 1, &other).await.status, 400);
        send(http, &first, 0, &other).await.assert_error(409, "MessageConflict", "");
        replies.push(a1.0[0].0.clone());
    }
    // The same elements, and a proof with another nonce.
    assert!(replies[0][..96] == replies[1][..96] && replies[0][96..] != replies[1][96..]);
    assert_eq!(server.used("all", "").await, 6);
}

#[tokio::test]
async fn reads_follow_the_proof_and_are_never_larger_than_the_table() {
    let server = catalogue(2 * LARGE, "").start().await;
    let (http, opening) =
        (&server.http, match_opening(&server.http, &source(2 * LARGE), true).await);
    let session = http.open(&opening).await.session();
    send(http, &session, 0, &elements(3)).await.turn();
    send(http, &session, 1, &elements(3)).await.assert_error(400, "Engine", "aborted");

    let of_many = source(SMALL).replace("3>", "9>");
    let small = shop(SMALL, "").file("program.garble.rs", &of_many).start().await;
    let refusal = small.http.open(&match_opening(&small.http, &of_many, true).await).await;
    refusal.assert_error(400, "MpcRequestRejected", "larger than the table");
}

#[tokio::test]
async fn damage_is_an_error_and_the_server_sees_the_same_requests_for_any_keys() {
    for capacity in [SMALL, 2 * LARGE] {
        let server = catalogue(capacity, "").start().await;
        // The number of the request whose reply is damaged, and what has been asked so far.
        let state = Arc::new(Mutex::new((None, Vec::new())));
        let (upstream, shared) = (server.url.clone(), state.clone());
        let mock = Scripted::start(move |_, request| {
            let (upstream, state) = (upstream.clone(), shared.clone());
            async move {
                let mut reply = forward(&upstream, &request).await;
                let (damaged, seen) = &mut *state.lock().unwrap();
                if *damaged == Some(seen.len()) {
                    let middle = reply.len() - body_of(&reply).len() / 2;
                    reply[middle..][..2].iter_mut().for_each(|byte| *byte ^= 0x40);
                }
                seen.push(request.len());
                Answer::Send(reply)
            }
        })
        .await;
        let call = async |damaged, items: &[u32]| {
            *state.lock().unwrap() = (damaged, Vec::new());
            let result =
                look_up(client(&server.site, &mock.url).cache_limit(0), capacity, items).await;
            (result.map_err(|error| error.to_string()), state.lock().unwrap().1.clone())
        };
        let mut traces = BTreeSet::new();
        for items in [&[][..], &[1], &[0, 900_000], &[1, 2, 3]] {
            traces.insert(call(None, items).await.1);
        }
        // After the description: the download, the opening, A1, and any reads.
        assert!(
            call(Some(1), &[1]).await.0.unwrap_err().contains("not what the server has described")
        );
        assert!(call(Some(3), &[1]).await.0.unwrap_err().contains("the peer failed the check"));
        if capacity > SMALL {
            let (result, trace) = call(Some(4), &[1]).await;
            assert!(result.unwrap_err().contains("damaged table"));
            traces.insert(trace);
        }
        assert_eq!(traces.len(), 1, "{traces:?}");
    }
}

#[tokio::test]
async fn the_last_request_ends_its_connection_and_a_lost_session_opens_again_at_one_charge() {
    let server = catalogue(2 * LARGE, &quota("all", 9, "lifetime", "")).start().await;
    let turns = Arc::new(Mutex::new(Vec::new()));
    let (upstream, noting) = (server.url.clone(), turns.clone());
    let mock = Scripted::start(move |_, request| {
        let (upstream, turns) = (upstream.clone(), noting.clone());
        async move {
            if request.starts_with(b"POST") && !request.starts_with(b"POST / ") {
                let mut turns = turns.lock().unwrap();
                let closes = String::from_utf8_lossy(&request).contains("connection: close");
                turns.push((body_of(&request).to_vec(), closes));
                if turns.len() == 1 {
                    let gone = br#"{"error": "NoSuchEngineId", "args": ""}"#;
                    return Answer::Send(response("404 Not Found", gone));
                }
            }
            Answer::Send(forward(&upstream, &request).await)
        }
    })
    .await;
    let client = client(&server.site, &mock.url).build().unwrap();
    let found: Vec<(u32, u16)> = client.call(&template(2 * LARGE), "_", &[4]).await.unwrap();
    assert_eq!((found, server.used("all", "").await), (vec![(4, 11)], 1));
    eventually("all are closed", async || mock.open_connections() == 0).await;
    let turns = turns.lock().unwrap();
    assert_eq!(Vec::from_iter(turns.iter().map(|turn| turn.1)), [false, false, true]);
    assert_ne!(turns[0].0, turns[1].0, "each session has its own blinds");
}

#[tokio::test]
async fn lost_replies_are_made_up_for_at_one_charge() {
    let server = catalogue(2 * LARGE, &quota("all", 9, "1h", "")).start().await;
    let seen = Arc::new(Mutex::new(BTreeSet::new()));
    // It loses the first of each reply to a turn.
    let mock = Scripted::relay(&server.url, move |_, mut reply| {
        let body = body_of(&reply).to_vec();
        if body.starts_with(b"{") || body.len() > 50_000 || !seen.lock().unwrap().insert(body) {
            return Answer::Send(reply);
        }
        reply.pop();
        Answer::Cut(reply)
    })
    .await;
    assert_eq!(look_up(client(&server.site, &mock.url), 2 * LARGE, &[4]).await.unwrap(), [(4, 11)]);
    assert!(mock.connections() >= 3);
    assert_eq!(server.used("all", "").await, 1);
}

#[tokio::test]
async fn a_restart_seals_nothing_and_a_reload_or_another_method_gets_its_own_table() {
    let site = with_named_key(catalogue(SMALL, ""));
    let table = || {
        let file =
            std::fs::read_dir(site.path().join("tandem.tables")).unwrap().next().unwrap().unwrap();
        (file.metadata().unwrap().modified().unwrap(), file.metadata().unwrap().len())
    };
    site.run(SERVER, &["seal"]).await.result();
    let (sealed, server) = (table(), site.start().await);
    assert_eq!(server.compute("price", "[5]", &[]).await.result(), "[(5, 12)]");
    assert_eq!(table(), sealed);

    site.write("prices.csv", prices(SMALL, 0));
    assert!(server.reload().await.contains("reloaded"));
    assert_eq!(server.compute("price", "[5]", &[]).await.result(), "[(5, 5)]");

    let parameters = "prices: SealedMap<u32, u16, 300>, item: u32";
    for (body, expected) in
        [("!prices.contains_key(&item)", "false"), ("prices.contains_key(&item)", "true")]
    {
        site.write("program.garble.rs", format!("pub fn price({parameters}) -> bool {{ {body} }}"));
        assert!(server.reload().await.contains("reloaded"));
        assert_eq!(server.compute("price", "5", &[]).await.result(), expected);
    }
    assert!(table().1 < sealed.1);
}

#[tokio::test]
async fn the_clients_own_constant_sets_how_many_keys_are_tested() {
    let source = "const M: usize = PARTY_1::M;
        pub fn common(all: SealedSet<CaselessId, 50>, own: Set<CaselessId, M>) -> Set<CaselessId, M> {
            all.intersection(&own)
        }";
    let policy =
        "functions.common.client_constants = { M = 65535 }\nhandlers.common._ = ['ann', 'Bob']";
    let server =
        Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy).start().await;
    for (own, keys, expected) in [("[]", 1, json!([])), (r#"["BOB", "eve"]"#, 2, json!(["BOB"]))] {
        let report = server.compute("common", own, &["--json"]).await.json();
        assert_eq!([&report["match_keys"], &report["value"]], [&json!(keys), &expected]);
    }
    assert!(!server.process.log().contains("`common`: near its"));
    let crowded = server.site.env("ROCKET_MEMORY_BUDGET", "32MiB").run(SERVER, &["check"]).await;
    assert!(crowded.result().contains("can never run on voprf"), "{crowded:?}");
}

#[tokio::test]
async fn check_says_what_is_a_match_and_what_stands_in_the_way() {
    let check = async |site: Site| site.run(SERVER, &["check"]).await;
    let report = check(catalogue(SMALL, "")).await;
    for line in [
        "each session tests 3 keys, and a quota counts that as 36000 AND",
        "voprf: 256 B of traffic",
    ] {
        assert!(report.result().contains(line), "{report:?}");
    }
    let huge = source(1 << 28).replace("3>", "1000>");
    let warned = check(shop(SMALL, "").file("program.garble.rs", huge)).await;
    assert!(
        warned.result().contains("--max-download") && !report.result().contains("--max-download")
    );
    let negated =
        "pub fn price(all: SealedMap<u32, u16, 300>, own: u32) -> bool { !all.contains_key(&own) }";
    let report = check(shop(SMALL, "").file("program.garble.rs", negated)).await;
    assert!(report.result().contains("the call of `contains_key`, this would be a match"));
    assert!(!check(shop(SMALL, "")).await.result().contains("match"));

    check(catalogue(SMALL, "protocols = ['krrw18', 'yao']"))
        .await
        .assert_fails(2, &["add \"voprf\" to `protocols`"]);
    check(shop(SMALL, "protocols = ['voprf']"))
        .await
        .assert_fails(2, &["is no match", "allow \"krrw18\""]);
    let learns = "[functions.price]\nserver_learns = 'all'\nresults = { file = 'results.jsonl' }";
    check(catalogue(SMALL, learns)).await.assert_fails(2, &["server_learns", "return a struct"]);
}

#[tokio::test]
async fn a_match_and_a_circuit_never_stand_in_for_each_other() {
    let (server, other) = (catalogue(SMALL, "").start().await, shop(SMALL, "").start().await);
    let mut opening = match_opening(&server.http, &source(SMALL), false).await;
    for protocol in ["krrw18", "yao", "tandem"] {
        opening["protocol"] = protocol.into();
        assert_eq!(server.http.open(&opening).await.json()["error"], "ProtocolNotAllowed");
    }
    let mut opening = super::price_opening(SMALL, json!([]));
    opening["protocol"] = "voprf".into();
    assert_eq!(other.http.open(&opening).await.json()["error"], "ProtocolNotAllowed");

    let errors = [
        look_up(client(&other.site, &other.url), SMALL, &[1]).await.unwrap_err(),
        super::price(client(&server.site, &server.url), SMALL, 1).await.unwrap_err(),
    ];
    assert_eq!(errors.each_ref().map(Error::name), ["CircuitHashMismatch"; 2]);
    let told = client(&other.site, &other.url).protocol(Protocol::Voprf);
    let error = super::price(told, SMALL, 1).await.unwrap_err().to_string();
    assert!(error.contains("leave out `--protocol voprf`"), "{error}");
    let consenting =
        client(&server.site, &server.url).build().unwrap().with_consent(Consent::to_all());
    let error = consenting.call::<Value>(&template(SMALL), "_", &[1]).await.unwrap_err();
    assert!(error.to_string().contains("gives the server no result"), "{error}");

    let circuit = template(SMALL).program().unwrap().circuit().clone();
    for protocol in [Protocol::Krrw18, Protocol::Voprf] {
        let simulation = Simulation::new(protocol, &circuit, vec![].into(), vec![true].into());
        assert!(simulation.is_err());
    }
}

#[tokio::test]
async fn a_handler_offers_a_match_unless_the_policy_leaves_it_out() {
    let site = Site::empty();
    let (program, sealer) = (template(SMALL).program().unwrap(), Sealer::new(site.path()));
    let rows = sealer.seal(&program, "list", &Data::text("[(5, 1)]")).unwrap();
    let for_circuit = super::template(SMALL).program().unwrap();
    assert!(Offer::from_sealed(&for_circuit, &rows).is_err());

    for (policy, is_allowed) in [("", true), ("protocols = ['krrw18']", false)] {
        site.write("Tandem.toml", policy);
        let (program, rows) = (program.clone(), rows.clone());
        let server = Builder::new(move |request| {
            let offer = match &request.metadata[..] {
                "bare" => Ok(Offer::new(program.circuit().clone(), vec![].into())),
                _ => Offer::from_sealed(&program, &rows),
            };
            async move { Ok(offer?) }
        });
        let server = server.policy(Policy::load(site.path(), None).unwrap());
        let url = launch(server.sealer(sealer.clone()).build()).await;
        match look_up(client(&site, &url), SMALL, &[5, 6]).await {
            Ok(found) => assert!(is_allowed && found == [(5, 1)]),
            Err(error) => {
                assert!(!is_allowed && error.to_string().contains("`protocols`"), "{error}")
            }
        }
        let bare = client(&site, &url).build().unwrap();
        assert!(bare.call::<Value>(&template(SMALL), "bare", &[5]).await.is_err());
    }
}
