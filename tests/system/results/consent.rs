//! No session goes round the client's consent, or the server's policy.

use serde_json::{Value, json};
use tandem_http_server::client::{Client, Consent};
use tandem_http_server::{Compiler, Program, Template};

use super::{DECIDE, TO_FILE, apply, lender, records, until_delivered};
use crate::support::proxy::{Answer, Scripted, body_of, forward, response};
use crate::support::{ADD, CLIENT, Site, envelope, opening, published_compute, quota};

#[tokio::test]
async fn every_other_session_is_refused_and_not_charged() {
    // Every compiler and every release knows this function.
    let policy = format!(
        "legacy = true\npublish = true\n{}[functions.add]\nlegacy = true\nserver_learns = 'all'\n{TO_FILE}",
        quota("budget", 1, "lifetime", "")
    );
    let server = Site::adder(&policy).with_admin().start().await;
    let asks = "ConsentRequired: in `add` the server learns the whole result. To agree";

    assert!(
        published_compute(&server.url, ADD, "add", "_", "2u8")
            .await
            .unwrap_err()
            .contains("ConsentRequired")
    );
    let call = ["--function", "add", "--input", "2", "--url", &server.url];
    for flags in
        [&[][..], &["--protocol", "yao"], &["--protocol", "tandem"], &["--compiler", "garble-0.1"]]
    {
        server.compute("add", "2", flags).await.assert_fails(1, &[asks, "`--server-learns all`"]);
        if !flags.is_empty() {
            server
                .compute("add", "2", &[flags, &["--server-learns", "all"]].concat())
                .await
                .assert_fails(2, &["only "]);
        }
    }
    server
        .site
        .run(CLIENT, &[&call[..], &["--server-learns", "all"]].concat())
        .await
        .assert_fails(2, &["your own copy"]);
    server.compute("add", "2", &["--reference", "x"]).await.assert_fails(2, &["--server-learns"]);

    // A client of one's own has no scruples.
    let [native, old] = [Compiler::Native, Compiler::Garble01]
        .map(|own| Program::compile_with(ADD, "add", Some(own)).unwrap());
    for (program, changes, name) in [
        (&native, json!({"protocol": "yao"}), "ProtocolNotAllowed"),
        (&old, json!({"protocol": "tandem"}), "ProtocolNotAllowed"),
        (&old, json!({}), "CompilerNotAllowed"),
        (&old, json!({"compiler": "bristol"}), "CompilerNotAllowed"),
        (&native, json!({"compiler": "bristol"}), "CompilerNotAllowed"),
        (&native, json!({"server_learns": []}), "ConsentRequired"),
        (&native, json!({"server_learns": ["all"]}), "ConsentRequired"),
        (&native, json!({"server_learns": null}), "ConsentRequired"),
        (&native, json!({"server_learns": "some"}), "UnexpectedWireFormat"),
        (&native, json!({"reference": "x".repeat(257)}), "TooLarge"),
    ] {
        let mut request = opening(
            program,
            json!({"protocol": "krrw18", "compiler": program.compiler(), "server_learns": "all"}),
        );
        request.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        assert_eq!(server.http.open(&request).await.json()["error"], name, "{changes}");
    }

    assert_eq!(server.used("budget", "").await, 0);
    assert_eq!(server.compute("add", "2", &["--server-learns", "all"]).await.result(), "42u8");
    until_delivered(&server).await;
    assert_eq!(
        records(&server.site).iter().map(|record| &record["value"]).collect::<Vec<_>>(),
        [42]
    );
}

#[tokio::test]
async fn consent_to_another_list_is_refused_and_is_no_failure() {
    let quotas =
        quota("budget", 1, "lifetime", "") + &quota("failures", 1, "1h", "counts = 'failures'");
    let server = lender(&format!("{TO_FILE}\n{quotas}")).start().await;
    for list in ["rate", "approved,rate", "all"] {
        let output = server.compute("decide", "2", &["--server-learns", list]).await;
        output.assert_fails(
            1,
            &["learns `approved`, which is not what you agreed to", "`--server-learns approved`"],
        );
    }
    server
        .compute("decide", "2", &["--server-learns", "aproved"])
        .await
        .assert_fails(2, &["the nearest name is `approved`"]);
    server
        .compute("decide", "2", &["--server-learns", ""])
        .await
        .assert_fails(2, &["names no field"]);
    apply(&server.url, 2, "").await.unwrap();

    let plain = Site::adder("").start().await;
    plain
        .compute("add", "2", &["--server-learns", "all"])
        .await
        .assert_fails(1, &["learns nothing of `add`"]);
}

/// Rewrites the JSON of an opening and of its reply.
async fn meddler(url: &str, request: fn(&mut Value), reply: fn(&mut Value)) -> Scripted {
    let url = url.to_owned();
    Scripted::start(move |_, sent| {
        let url = url.clone();
        async move {
            let Ok(mut opening) = serde_json::from_slice(body_of(&sent)) else {
                return Answer::Send(forward(&url, &sent).await);
            };
            request(&mut opening);
            let mut opened = crate::support::Http::new(&url).open(&opening).await.json();
            reply(&mut opened);
            Answer::Send(response("201 Created", opened.to_string().as_bytes()))
        }
    })
    .await
}

#[tokio::test]
async fn a_server_that_takes_more_than_was_agreed_gets_nothing() {
    let site = lender(TO_FILE);
    let policy = std::fs::read_to_string(site.path().join("Tandem.toml")).unwrap();
    let server = site.file("Tandem.toml", policy.replace("'approved'", "'score'")).start().await;
    let greedy = meddler(
        &server.url,
        |request| request["server_learns"] = json!(["score"]),
        |reply| reply["server_learns"] = json!(["score"]),
    );
    assert_eq!(apply(&greedy.await.url, 2, "").await.unwrap_err().name(), "Aborted");
    until_delivered(&server).await;
    assert!(records(&server.site).is_empty());
}

#[tokio::test]
async fn a_client_that_takes_more_than_its_list_gets_nothing() {
    let server = lender(&format!("client_learns = ['rate']\n{TO_FILE}")).start().await;
    let greedy = meddler(
        &server.url,
        |request| request["client_learns"] = json!(["score"]),
        |reply| reply["client_learns"] = json!(["score"]),
    );
    assert_eq!(apply(&greedy.await.url, 2, "").await.unwrap_err().name(), "Aborted");

    // Nor can it run the usual protocol, which would open every output.
    let usual =
        meddler(&server.url, |request| request["server_learns"] = json!(["approved"]), |_| {})
            .await;
    let output = server.site.compute(&usual.url, "decide", "2", &["--compiler", "native"]).await;
    output.assert_fails(1, &["aborted"]);
}

#[tokio::test]
async fn once_the_server_may_have_its_result_a_failure_says_so_and_nothing_is_opened_again() {
    let server = lender(TO_FILE).start().await;
    let gone = response("404 Not Found", br#"{"error": "NoSuchEngineId", "args": {}}"#);
    // The opening is request 0.
    for (lost, name, results) in [(5, "NoSuchEngineId", 0), (6, "ServerMayHaveResult", 1)] {
        let gone = gone.clone();
        let proxy = Scripted::relay(&server.url, move |number, reply| {
            Answer::Send(if number == lost { gone.clone() } else { reply })
        });
        assert_eq!(apply(&proxy.await.url, 2, "").await.unwrap_err().name(), name);
        until_delivered(&server).await;
        assert_eq!(records(&server.site).len(), results);
    }
    assert_eq!(server.process.log().matches(" session ").count(), 2);
}

#[tokio::test]
async fn a_field_that_is_withheld_from_a_callers_type_does_not_hide_that_the_server_has_its_result()
{
    #[derive(Debug, serde::Deserialize)]
    struct Decision {
        #[expect(dead_code, reason = "it only has to be there")]
        score: u16,
    }
    let server = lender(&format!("client_learns = ['rate']\n{TO_FILE}")).start().await;
    let client = Client::builder(&server.url).build().unwrap();
    let (client, template) =
        (client.with_consent(Consent::to(["approved"])), Template::new(DECIDE, "decide").unwrap());
    let error = client.call::<Decision>(&template, "_", &2).await.unwrap_err();
    assert_eq!(error.name(), "ServerMayHaveResult");
    assert!(error.to_string().contains("score"), "{error}");
}

#[tokio::test]
async fn a_last_message_that_is_sent_again_is_recorded_once() {
    let server = lender(TO_FILE).start().await;
    let (url, http) = (server.url.clone(), server.http.clone());
    let proxy = Scripted::start(move |number, request| {
        let (url, http) = (url.clone(), http.clone());
        async move {
            let (first, second) = match number {
                6 => tokio::join!(forward(&url, &request), forward(&url, &request)),
                _ => return Answer::Send(forward(&url, &request).await),
            };
            assert_eq!(body_of(&first), body_of(&second));
            let path = str::from_utf8(&request[5..42]).unwrap();
            assert_eq!(http.send("POST", path, envelope(Some(6), &[(b"", 6)])).await.status, 400);
            Answer::Cut(first[..first.len() - 1].to_vec())
        }
    });
    let result = apply(&proxy.await.url, 2, "").await.unwrap();
    let template = Program::compile(DECIDE, "decide").unwrap();
    assert_eq!(
        template.run("1000", "2").unwrap(),
        format!(
            "Decision {{approved: true, rate: {}, score: {}}}",
            result["rate"], result["score"]
        )
    );
    until_delivered(&server).await;
    assert_eq!(records(&server.site).len(), 1);
}
