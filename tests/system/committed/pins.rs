//! The server's commitments, and a client that pins them.

use serde_json::{Value, json};
use tandem_http_server::client::Error;
use tandem_http_server::{Commitment, Data, Program, Protocol, Template};

use super::{PROGRAM, Tap, edit, lender, pins, records};
use crate::support::{CLIENT, SERVER, Site, client_entry, opening};

async fn quote(site: &Site, tap: &Tap, flags: &[&str]) -> crate::support::Output {
    site.compute(&tap.proxy.url, "quote", "24500", flags).await
}

#[tokio::test]
async fn replicas_restarts_and_check_agree_unless_the_sealing_key_differs() {
    let site = lender("");
    for is_first in [true, false] {
        let report = site.run(SERVER, &["check"]).await;
        assert_eq!(report.result().contains("sealing.key is new"), is_first, "{report:?}");
    }
    let pin = pins(&site, "quote").await.remove(0);
    for server in [site.start().await, site.start().await] {
        let pinned =
            server.compute("quote", "24500", &["--pin", &pin.to_uppercase(), "--json"]).await;
        let plain = server.compute("quote", "1", &["--json", "--stats"]).await;
        assert!(plain.stderr.contains(&format!("commitment: {pin}")));
        for (answer, value) in [(pinned.json(), true), (plain.json(), false)] {
            assert_eq!((&answer["value"], &answer["commitments"]), (&json!(value), &json!([pin])));
        }
    }
    assert_ne!(pins(&lender(""), "quote").await, [pin]);

    let shared = site.env("ROCKET_STORE", "redis://127.0.0.1:1");
    shared.run(SERVER, &[]).await.assert_fails(2, &["sealing_key_file"]);
}

#[tokio::test]
async fn a_reload_makes_no_key_in_place_of_a_lost_one_and_reports_a_replaced_one() {
    let site = lender("");
    let pin = pins(&site, "quote").await.remove(0);
    let server = site.start().await;
    std::fs::remove_file(site.path().join("sealing.key")).unwrap();
    assert!(server.reload().await.contains("put it back"));
    assert_eq!(server.compute("quote", "24500", &["--pin", &pin]).await.result(), "true");

    site.write("sealing.key", blake3::hash(b"another key").to_hex().as_bytes());
    for changed in [json!(["quote"]), json!([])] {
        let reply = server.admin().send("POST", "/admin/reload", "").await;
        assert_eq!(reply.json()["functions"]["changed"], changed);
    }
}

#[tokio::test]
async fn check_says_when_it_lists_only_some_pins() {
    let site = Site::empty()
        .file("program.garble.rs", "pub fn f(a: Committed<u8>, b: u8) -> bool { a.value() < b }")
        .file(
            "Tandem.toml",
            "functions.f.inputs = { file = 'rows.csv', key = 'name', by = 'metadata' }",
        );
    for count in [1000, 1001] {
        let rows: String = (0..count).map(|row| format!("r{row},1\n")).collect();
        site.write("rows.csv", format!("name,least\n{rows}"));
        let report = site.run(SERVER, &["check"]).await;
        assert_eq!(report.result().matches("pin: ").count(), 1000);
        assert_eq!(report.result().contains("first 1000 inputs"), count > 1000);
    }
}

#[tokio::test]
async fn a_server_that_changes_its_terms_or_drops_its_commitment_gets_no_opening() {
    let site = lender("");
    let pin = pins(&site, "quote").await.remove(0);
    let client = Site::empty().file("program.garble.rs", PROGRAM);
    let server = site.start().await;
    let tap = Tap::passive(&server).await;

    edit(&site, "Tandem.toml", "quote._ = 24000", "quote._ = 24001");
    server.reload().await;
    let changed = pins(&site, "quote").await.remove(0);
    quote(&client, &tap, &["--pin", &pin])
        .await
        .assert_fails(1, &["not the one in `--pin`", &changed]);

    edit(&site, "program.garble.rs", "least: Committed<u32>", "least: u32");
    edit(&site, "program.garble.rs", "least.value()", "least");
    server.reload().await;
    let refused = quote(&client, &tap, &["--pin", &pin, "--json"]).await;
    assert_eq!(serde_json::from_str::<Value>(&refused.stdout).unwrap()["error"], "PinMismatch");
    assert_eq!(tap.openings_and_turns(), [0, 0]);

    quote(&client, &tap, &[]).await.assert_fails(1, &["CircuitHashMismatch", "line 7"]);
    assert_eq!(server.used("budget", "").await, 0);
}

#[tokio::test]
async fn a_server_that_states_the_pin_and_uses_other_terms_breaks_its_commitment() {
    let site =
        lender("[functions.quote]\nserver_learns = 'all'\nresults = { file = 'results.jsonl' }");
    let pin = pins(&site, "quote").await.remove(0);
    edit(&site, "Tandem.toml", "quote._ = 24000", "quote._ = 30000");
    let (server, own) = (site.start().await, json!(pins(&site, "quote").await));
    let stated = json!([pin]);
    let lie = move |reply: &mut Value| {
        reply.get_mut("commitments").into_iter().for_each(|digests| *digests = stated.clone());
    };
    let tap = Tap::start(&server, move |opening| opening["commitments"] = own.clone(), lie).await;
    let output = quote(&site, &tap, &["--pin", &pin, "--server-learns", "all"]).await;
    output.assert_fails(1, &["error: the program panicked: broken commitment"]);
    assert_eq!(tap.openings_and_turns()[0], 1);
    assert_eq!(records(&server, 1).await[0].get("value"), None);
}

#[tokio::test]
async fn a_pin_needs_the_clients_own_program_and_krrw18() {
    let site = lender("");
    let pin = &pins(&site, "quote").await.remove(0);
    let server = site.start().await;
    let tap = Tap::passive(&server).await;
    let fetched = ["--function", "quote", "--input", "1", "--url", &tap.proxy.url, "--pin", pin];
    site.run(CLIENT, &fetched).await.assert_fails(2, &["your own copy of the program"]);
    for (flags, cause) in [
        (&["--protocol", "yao"][..], "leave out `--protocol yao`"),
        (&["--protocol", "yao", "--pin", pin], "leave out `--protocol yao`"),
        (&["--protocol", "tandem", "--pin", pin], "leave out `--protocol tandem`"),
        (&["--pin", pin, "--pin", pin], "one digest for each"),
        (&["--pin", ""], "64 hex digits"),
        (&["--pin", &pin[1..]], "64 hex digits"),
    ] {
        quote(&site, &tap, flags).await.assert_fails(2, &[cause]);
    }
    let unpinnable =
        site.compute(&tap.proxy.url, "decide", "@ann.credential", &["--pin", pin]).await;
    unpinnable.assert_fails(2, &["nothing can be pinned"]);
    assert_eq!(tap.openings_and_turns(), [0, 0]);

    let offer_yao = |reply: &mut Value| {
        reply.get_mut("protocol").into_iter().for_each(|protocol| *protocol = json!("yao"));
    };
    let tap = Tap::start(&server, |_| {}, offer_yao).await;
    quote(&site, &tap, &["--pin", pin]).await.assert_fails(1, &["does not speak krrw18"]);
    assert_eq!(tap.openings_and_turns(), [1, 0]);
}

#[tokio::test]
async fn the_server_refuses_yao_and_a_stale_digest_without_a_charge() {
    let site = lender("");
    let (server, program) = (site.start().await, Program::compile(PROGRAM, "quote").unwrap());
    let current = json!(pins(&site, "quote").await);
    let open = async |protocol: &str, named: &Value| {
        let changes = json!({
            "client_version": "0.6.0", "protocol": protocol, "compiler": "native", "commitments": named,
        });
        server.http.open(&opening(&program, changes)).await
    };
    open("yao", &current).await.assert_error(400, "ProtocolNotAllowed", "yao");
    for stale in [json!([]), json!(["0".repeat(64)]), json!([current[0], current[0]])] {
        let refusal = open("krrw18", &stale).await;
        assert_eq!(
            refusal.assert_error(409, "CommitmentsChanged", "").json()["commitments"],
            current
        );
    }
    assert_eq!(server.used("budget", "").await, 0);

    edit(
        &site,
        "Tandem.toml",
        "[functions.both]",
        "[functions.quote]\nprotocols = ['yao']\n[functions.both]",
    );
    site.run(SERVER, &["check"]).await.assert_fails(2, &["only krrw18 can hold it to"]);
}

#[tokio::test]
async fn a_client_that_stays_follows_a_reload_only_without_a_pin() {
    let site = lender("");
    let (server, template) = (site.start().await, Template::new(PROGRAM, "quote").unwrap());
    let call = async |client: &tandem_http_server::client::Client| {
        let input = Data::text("24500");
        let answer =
            client.call_with(&template, "_", &input, |_| {}, std::future::pending()).await?;
        Ok::<_, Error>((answer.output.to_string(), answer.commitments))
    };
    let (free, pinned) = (server.client(Protocol::Krrw18), server.client(Protocol::Krrw18));
    let (result, first) = call(&free).await.unwrap();
    let pinned = pinned.with_pins(first.clone());
    assert_eq!((&result[..], call(&pinned).await.unwrap().1), ("true", first.clone()));
    assert!(matches!(call(&free.with_pins([])).await, Err(Error::Setting(_))));

    edit(&site, "Tandem.toml", "quote._ = 24000", "quote._ = 30000");
    server.reload().await;
    let second: Vec<Commitment> = vec![pins(&site, "quote").await[0].parse().unwrap()];
    assert_eq!(call(&free).await.unwrap(), ("false".into(), second.clone()));
    assert!(matches!(call(&pinned).await, Err(Error::PinMismatch { stated }) if stated == second));
    assert_eq!(server.used("budget", "").await, 3);
}

#[tokio::test]
async fn each_row_and_each_field_has_its_own_digest_in_the_order_of_the_program() {
    let source = "const N: usize = PARTY_0::N; const M: usize = PARTY_1::M;
        struct Row { most: Committed<u8>, listed: Committed<[u8; N]>, least: u8 }
        pub fn f(row: Row, asked: [u8; M]) -> bool {
            asked.iter().all(|x| row.listed.value().contains(x) && row.least <= *x && *x <= row.most.value())
        }";
    let row = json!({"most": 5, "listed": [1, 4, 9], "least": 2});
    let policy = format!(
        "[functions.f]\ninputs = {{ file = 'rows.json', key = 'name', by = 'client' }}
        client_constants = {{ M = 4 }}\n{}{}",
        client_entry("ann", "any"),
        client_entry("bob", "any")
    );
    let site = Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy);
    site.write("rows.json", json!({"ann": row, "bob": row}).to_string());
    let all = pins(&site, "f").await;
    assert_eq!(std::collections::BTreeSet::from_iter(&all).len(), 4);
    let server = site.start().await;
    let ask = async |key, [first, second]: [usize; 2]| {
        server
            .compute("f", "[4]", &["--key", key, "--pin", &all[first], "--pin", &all[second]])
            .await
    };
    assert_eq!(ask("ann-key", [0, 1]).await.result(), "true");
    assert_eq!(ask("bob-key", [2, 3]).await.result(), "true");
    for (key, order) in [("ann-key", [1, 0]), ("bob-key", [0, 1])] {
        ask(key, order).await.assert_fails(1, &["not the one in `--pin`"]);
    }

    // The hash is of no circuit, so this is refused before anything is compiled for it.
    let changes = json!({"client_version": "0.6.0", "function": "f", "protocol": "krrw18", "compiler": "native", "constants": {"M": 3}});
    let stale =
        server.http.bearer("ann-key").open(&opening(&crate::support::adder(), changes)).await;
    stale.assert_error(409, "CommitmentsChanged", "");

    let from_url = "inputs = { url = 'http://127.0.0.1:1/', secret_file = 'rows.json' }\nconstants = { N = 3 }\n#";
    edit(&site, "Tandem.toml", "inputs = ", from_url);
    site.run(SERVER, &["check"]).await.assert_fails(2, &["a URL cannot give a `Committed<u8>`"]);
}

#[tokio::test]
async fn rows_say_which_commitment_they_met_and_do_not_resume_under_another_pin() {
    let site = lender("").file("rows.txt", "24500\n");
    let server = site.start().await;
    let each = async |flags: &[&str]| {
        let usual = [
            "program.garble.rs",
            "--function",
            "quote",
            "--each",
            "rows.txt",
            "--output",
            "out.csv",
        ];
        site.run(CLIENT, &[&usual, flags, &["--url", &server.url]].concat()).await
    };
    let (first, pin) = (each(&[]).await, pins(&site, "quote").await.remove(0));
    assert!(
        first.stderr.contains(&format!("from row 1, the server is committed to {pin}")),
        "{first:?}"
    );
    site.write("rows.txt", "24500\n1\n");
    each(&["--pin", &pin]).await.assert_fails(2, &["--pin"]);
    assert_eq!(server.used("budget", "").await, 1);
}

#[tokio::test]
async fn a_sealed_lookup_runs_beside_both_parties_commitments() {
    let source = "struct Payslip { income: u32 }
        pub fn decide((barred, least): (SealedSet<u32, 10>, Committed<u32>), slip: Committed<Payslip>) -> bool {
            barred.contains(&slip.value().income) && least.value() == 24000
        }";
    let site = lender("").file("program.garble.rs", source);
    let policy = format!(
        "{}\nhandlers.decide._ = [[{}], 24000]\nfunctions.decide.issuers.Payslip = ['employer']",
        super::ISSUERS,
        super::INCOME
    );
    site.write("Tandem.toml", policy);
    let pin = pins(&site, "decide").await.remove(0);
    assert_eq!(
        site.start().await.compute("decide", "@ann.credential", &["--pin", &pin]).await.result(),
        "true"
    );
}

#[tokio::test]
async fn an_echo_server_has_no_commitments() {
    let site = Site::empty().file("other.rs", PROGRAM);
    let server = site.start().await;
    let arguments = [
        "other.rs",
        "--function",
        "quote",
        "--input",
        "1",
        "--metadata",
        "2",
        "--url",
        &server.url,
    ];
    site.run(CLIENT, &arguments).await.assert_fails(1, &["cannot check a `Committed`"]);
    assert!(!site.path().join("sealing.key").exists());
}
