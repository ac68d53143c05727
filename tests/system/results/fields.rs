//! Who gets which fields, and what a record holds.

use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use super::{TO_FILE, apply, lender, records, until_delivered};
use crate::support::proxy::{Answer, Scripted, body_of, status_of};
use crate::support::{SERVER, Site};

#[tokio::test]
async fn a_record_has_its_fields_and_only_its_owner_can_read_it() {
    let server = lender(TO_FILE).start().await;
    apply(&server.url, 900, "A-1041").await.unwrap();
    until_delivered(&server).await;

    let record = records(&server.site).remove(0);
    let (id, time) = (record["id"].as_str().unwrap(), record["time"].as_str().unwrap());
    assert!(humantime::parse_rfc3339(time).unwrap().elapsed().unwrap().as_secs() < 600);
    let expected = json!({
        "id": id, "time": time, "function": "decide", "client": "127.0.0.1", "metadata": "_",
        "reference": "A-1041", "value": {"approved": true},
    });
    assert_eq!(record, expected);
    let mode = |name| server.site.path().join(name).metadata().unwrap().permissions().mode();
    assert_eq!(
        [mode("results.jsonl") & 0o777, mode("tandem.db") & 0o7, mode("tandem.db-wal") & 0o7],
        [0o600, 0, 0]
    );
}

#[tokio::test]
async fn each_party_gets_its_own_fields_of_any_kind_of_result() {
    let source = "const N: usize = PARTY_1::N;
        pub fn sum(a: u8, b: [u8; N]) -> (u16, bool) { let mut n = a as u16; for x in b { n += x as u16; } (n, n > 50) }";
    let plain = "struct S { z: i8, all: Option<u128>, m: [bool; 2] }
        pub fn named(a: u8, b: u8) -> S { S { z: -(b as i8), all: Some(a as u128 << 100), m: [a > b, true] } }
        pub fn items(a: u8, b: u8) -> [u8; 11] { [a, b, 2, 3, 4, 5, 6, 7, 8, 9, a + b] }
        pub fn whole(a: u8, b: u8) -> bool { a > b }";
    let gates = "2 4\n2 1 1\n2 1 1\n2 1 0 1 2 AND\n2 1 0 1 3 XOR\n";
    let big = "50706024009129176059868128215040";
    let all = format!(r#"{{"all":{big}}}"#);
    let cases = [
        (
            "named",
            plain,
            "['m', 'z']",
            "['all']",
            "z, m",
            r#"{"z":-2,"m":[true,true]}"#,
            &*format!("S {{all: Some({big})}}"),
        ),
        ("named", plain, "['all']", "[]", "all,", &all, "S {}"),
        ("items", plain, "[10, '2']", "[1, 10]", "2,10", r#"{"2":2,"10":42}"#, "{1: 2, 10: 42}"),
        ("whole", plain, "'all'", "[]", "all", "true", "{}"),
        ("whole", plain, "'all'", "'all'", "all", "true", "true"),
        ("sum", source, "[1]", "[0]", "1", r#"{"1":false}"#, "{0: 45}"),
        ("gates", gates, "[0]", "[1]", "0", r#"{"0":"0x1"}"#, "{1: 0x0}"),
    ];
    for (name, text, server_learns, client_learns, consent, recorded, printed) in cases {
        let (secret, input, more, compiler) = match name {
            "sum" => (40, "[2, 3]", "client_constants = { N = 5 }", "native"),
            "gates" => (1, "1", "bristol = 'program.garble.rs'", "bristol"),
            _ => (40, "2", "", "native"),
        };
        let policy = format!(
            "handlers.{name}._ = {secret}\n[functions.{name}]\nserver_learns = {server_learns}\n\
             client_learns = {client_learns}\n{TO_FILE}\n{more}"
        );
        let server = Site::empty()
            .file("program.garble.rs", text)
            .file("Tandem.toml", policy)
            .with_admin()
            .start()
            .await;
        let output = server
            .compute(name, input, &["--server-learns", consent, "--compiler", compiler])
            .await;
        assert_eq!(output.result(), printed);
        until_delivered(&server).await;
        let line = std::fs::read_to_string(server.site.path().join("results.jsonl")).unwrap();
        let constants = if name == "sum" { r#""constants":{"N":2},"# } else { "" };
        let end = format!("\"reference\":null,{constants}\"value\":{recorded}}}\n");
        assert!(line.ends_with(&end), "{line}");
    }
}

#[tokio::test]
async fn no_reply_shows_the_servers_result_and_a_panic_is_recorded_without_a_value() {
    let server = lender(&format!("client_learns = ['rate']\n{TO_FILE}")).start().await;
    let (mut shapes, mut ids) = (Vec::new(), Vec::new());
    for (asked, expected) in
        [(1000, Some(61_535)), (1001, Some(61_537)), (3001, None), (40_000, None)]
    {
        let (sender, replies) = std::sync::mpsc::channel();
        let proxy = Scripted::relay(&server.url, move |_, reply| {
            sender.send(reply.clone()).unwrap();
            Answer::Send(reply)
        });
        match apply(&proxy.await.url, asked, "").await {
            Ok(result) => assert_eq!(result, json!({"rate": expected})),
            Err(error) => {
                assert_eq!((error.name(), expected), ("Panic", None));
                assert!(
                    !error.to_string().contains("line") && !error.to_string().contains("overflow")
                );
            }
        }
        let replies: Vec<_> = replies.try_iter().collect();
        ids.push(
            serde_json::from_slice::<Value>(body_of(&replies[0])).unwrap()["engine_id"].clone(),
        );
        shapes
            .push(replies.iter().map(|reply| (status_of(reply), reply.len())).collect::<Vec<_>>());
        until_delivered(&server).await;
    }
    assert!(shapes.iter().all(|shape| *shape == shapes[0] && shape.len() == 7), "{shapes:?}");

    let records = records(&server.site);
    let learnt: Vec<_> =
        records.iter().map(|record| (record.get("value"), record.get("panic"))).collect();
    let (yes, no, panic) =
        (json!({"approved": true}), json!({"approved": false}), (None, Some(&json!(true))));
    assert_eq!(learnt, [(Some(&yes), None), (Some(&no), None), panic, panic]);
    assert!(records.iter().all(|record| !ids.contains(&record["id"])));
}

#[tokio::test]
async fn a_reference_stays_text() {
    let server = lender(TO_FILE).start().await;
    let references = [
        "\"},\"value\":{\"approved\":true}}\n{\"id\":\"",
        "\r\n\0\u{1b}[2J\u{85}\u{2028}\u{202e}\\'; --",
        &"é".repeat(128),
    ];
    for reference in references {
        apply(&server.url, 2000, reference).await.unwrap();
        until_delivered(&server).await;
    }
    let text = std::fs::read_to_string(server.site.path().join("results.jsonl")).unwrap();
    assert!(text.chars().all(|character| character == '\n'
        || character == 'é'
        || (' '..='~').contains(&character)));
    let records = records(&server.site);
    assert_eq!(
        records.iter().map(|record| record["reference"].as_str().unwrap()).collect::<Vec<_>>(),
        references
    );
    assert!(records.iter().all(|record| record["value"]["approved"] == false));
    assert_eq!(
        apply(&server.url, 1, &"é".repeat(129)).await.unwrap_err().to_string(),
        "the reference is over 256 bytes"
    );
}

#[tokio::test]
async fn check_start_up_and_the_list_say_who_learns_what() {
    let site = lender(&format!("client_learns = ['rate', 'approved']\n{TO_FILE}"));
    let words = "the server learns `approved`, and the client `rate` and `approved`; the server's results go to /";
    let report = site.run(SERVER, &["check"]).await;
    assert!(
        report.result().contains(words) && !report.result().contains("in memory"),
        "{report:?}"
    );
    assert!(!site.path().join("results.jsonl").exists());

    let server = site.env("ROCKET_STORE", "memory").start().await;
    assert!(
        server.process.log().contains(words) && server.process.log().contains("a restart loses")
    );
    let listed = server.http.get("/functions").await.json()["functions"][0].clone();
    let said = ["server_learns", "client_learns", "protocols", "compiler"].map(|key| &listed[key]);
    assert_eq!(json!(said), json!([["approved"], ["rate", "approved"], ["krrw18"], "native"]));
}

#[tokio::test]
async fn a_policy_that_would_mislead_stops_start_up() {
    let hook = |url| format!("results = {{ url = '{url}', secret_file = 'hook.key' }}");
    for (options, cause) in [
        ("", "nowhere to go"),
        (
            &*format!("client_learns = ['rat']\n{TO_FILE}"),
            "no field `rat`; the nearest name is `rate`",
        ),
        (&format!("client_learns = 'rate'\n{TO_FILE}"), "expected \"all\", or a list"),
        (&format!("protocols = ['yao']\n{TO_FILE}"), "only on krrw18"),
        (&format!("compiler = 'garble-0.6'\n{TO_FILE}"), "only as `native`"),
        ("results = 'results.jsonl'", "expected { file"),
        ("results = { file = 'missing/results.jsonl' }", "there is no folder"),
        ("results = { file = '/dev/null' }", "a plain file"),
        ("results = { file = 'tandem.db' }", "not into a database"),
        ("results = { file = 'Tandem.toml' }", "something other than results"),
        ("results = { file = 'a', url = 'https://example.org' }", "expected { file"),
        ("results = { url = 'https://example.org' }", "needs a `secret_file`"),
        (&hook("http://example.org"), "only to https"),
        (&hook("http://localhost.example.org"), "only to https"),
        (&hook("http://127.0.0.1:1").replace("hook.key", "Tandem.toml"), "24 to 64 bytes"),
    ] {
        lender(options).run(SERVER, &["check"]).await.assert_fails(2, &[cause]);
    }
    for (options, cause) in [
        ("client_learns = []", "needs `server_learns`"),
        (TO_FILE, "needs `server_learns`"),
        ("server_learns = []", "at least one field"),
        ("server_learns = [0]", "no fields to choose from"),
    ] {
        Site::adder(&format!("[functions.add]\n{options}"))
            .run(SERVER, &[])
            .await
            .assert_fails(2, &[cause]);
    }
}

#[tokio::test]
async fn a_record_has_the_constants_that_the_client_chose() {
    let source = "const MARGIN: u8 = PARTY_1::MARGIN;
        pub fn decide(limit: u8, asked: u8) -> bool { asked <= limit + MARGIN }";
    let policy = format!(
        "handlers.decide._ = 100\n[functions.decide]\nserver_learns = 'all'\n\
         client_constants = {{ MARGIN = 50 }}\n{}",
        super::TO_FILE
    );
    let site = lender("").file("program.garble.rs", source).file("Tandem.toml", policy);
    let server = site.start().await;
    for (index, margin) in [5, 50].into_iter().enumerate() {
        let flags = ["--server-learns", "all", "--const", &format!("MARGIN={margin}")];
        let approved = server.compute("decide", "120", &flags).await.result() == "true";
        until_delivered(&server).await;
        let record = &records(&site)[index];
        assert_eq!(
            json!([record["constants"], record["value"], approved]),
            json!([{"MARGIN": margin}, margin == 50, margin == 50])
        );
    }
}
