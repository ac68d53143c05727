//! The client on a bad network, and before a hostile server.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::join_all;
use nix::sys::signal::Signal;
use serde_json::{Value, json};
use tandem_http_server::Protocol;
use tandem_http_server::client::{Client, Error, Event, MpcData, MpcProgram};

use crate::support::proxy::{Answer, Scripted, begin, body_of, forward, response};
use crate::support::{CLIENT, Process, Site, adder, eventually};

async fn add(client: &Client, input: u8, on_event: impl FnMut(Event)) -> Result<String, Error> {
    let program = MpcProgram::from(adder());
    let input = MpcData::from_literal(&program, input.into())?;
    Ok(client
        .compute_with("_", &program, &input, on_event, std::future::pending())
        .await?
        .to_literal_string())
}

fn client(url: &str) -> Client {
    Client::builder(url).build().unwrap()
}

const FAULTS: usize = 9;

/// Does fault number `fault` to one request, or none if there is no such fault.
async fn misdeliver(fault: usize, at: usize, upstream: String, request: Vec<u8>) -> Answer {
    match fault {
        0 => return Answer::Cut(Vec::new()),
        1 => {
            drop(begin(&upstream, &request[..at % request.len()]).await);
            return Answer::Cut(Vec::new());
        }
        2 => {
            return Answer::Send(response(
                ["502 Bad Gateway", "503 Busy", "504 Timeout"][at % 3],
                b"<html>",
            ));
        }
        3 => tokio::time::sleep(Duration::from_millis(at as u64 % 60)).await,
        4 => {
            let (first, second) =
                tokio::join!(forward(&upstream, &request), forward(&upstream, &request));
            // An answer that the client cannot use makes the run fail.
            return Answer::Send(if body_of(&first) == body_of(&second) {
                second
            } else {
                response("400 Differs", b"")
            });
        }
        _ => {}
    }
    let reply = forward(&upstream, &request).await;
    match fault {
        5 => Answer::Cut(Vec::new()),
        6 => Answer::Cut(reply[..at % reply.len()].to_vec()),
        7 => Answer::Send(response("504 Timeout", b"")),
        8 => {
            // A duplicate that arrives after the dialog has moved on.
            tokio::spawn(async move {
                tokio::time::sleep(Duration::from_millis(at as u64 % 100)).await;
                forward(&upstream, &request).await
            });
            Answer::Send(reply)
        }
        _ => Answer::Send(reply),
    }
}

#[tokio::test]
async fn two_hundred_runs_through_a_faulty_proxy_all_give_the_result() {
    let (server, faults) =
        (Site::adder("").start().await, Arc::new([const { AtomicUsize::new(0) }; FAULTS]));
    let run = async |seed: u8| {
        let (upstream, faults) = (server.url.clone(), faults.clone());
        let proxy = Scripted::start(move |number, request| {
            let dice = *blake3::hash(&[seed, number as u8]).as_bytes();
            // `charges` has the faults of an opening.
            let fault = if request.starts_with(b"POST / ") {
                3
            } else {
                usize::from(dice[0]) % (2 * FAULTS)
            };
            faults.get(fault).map(|count| count.fetch_add(1, Relaxed));
            misdeliver(
                fault,
                usize::from(u16::from_le_bytes([dice[1], dice[2]])),
                upstream.clone(),
                request,
            )
        });
        let client = Client::builder(&proxy.await.url)
            .protocol(Protocol::KNOWN[usize::from(seed % 3)])
            .build()
            .unwrap();
        assert_eq!(
            add(&client, seed, |_| {}).await.unwrap(),
            format!("{}u8", 40 + seed),
            "seed {seed}"
        );
    };
    for first in (0..200).step_by(25) {
        join_all((first..first + 25).map(&run)).await;
    }
    assert!(faults.iter().all(|count| count.load(Relaxed) > 50), "{faults:?}");
}

#[tokio::test]
async fn a_request_that_is_never_answered_is_sent_again() {
    let server = Site::adder("").start().await;
    let upstream = server.url.clone();
    let proxy = Scripted::start(move |number, request| {
        let upstream = upstream.clone();
        async move {
            let reply = forward(&upstream, &request).await;
            if number == 3 { std::future::pending().await } else { Answer::Send(reply) }
        }
    });
    assert_eq!(
        server.site.compute(&proxy.await.url, "add", "2", &["--timeout", "12s"]).await.result(),
        "42u8"
    );
}

#[tokio::test]
async fn an_opening_is_repeated_only_if_no_session_can_have_opened() {
    let unavailable = br#"{"error": "Unavailable", "args": "busy"}"#;
    for (answer, requests, waits) in [
        (None, 1, 0),
        (Some(response("502 Bad Gateway", b"")), 1, 0),
        (Some(response("503 From A Proxy", b"")), 1, 0),
        (Some(response("503 Busy\r\nretry-after: 3600", unavailable)), 1, 0),
        (Some(response("503 Busy\r\nretry-after: 1", unavailable)), 5, 4),
    ] {
        let seen = Arc::new(AtomicUsize::new(0));
        let count = seen.clone();
        let server = Scripted::start(move |_, request| {
            if request.starts_with(b"GET") {
                return std::future::ready(Answer::Send(response("200 OK", b"")));
            }
            count.fetch_add(1, Relaxed);
            std::future::ready(answer.clone().map_or(Answer::Cut(Vec::new()), Answer::Send))
        });
        let mut events = Vec::new();
        assert!(add(&client(&server.await.url), 2, |event| events.push(event)).await.is_err());
        assert_eq!(
            (seen.load(Relaxed), events),
            (requests, vec![Event::Retrying { wait: Duration::from_secs(1) }; waits])
        );
    }
}

#[tokio::test]
async fn an_interrupted_client_deletes_its_session() {
    for signal in [Signal::SIGINT, Signal::SIGTERM] {
        let server = Site::adder("").start().await;
        let (upstream, is_stuck) = (server.url.clone(), Arc::new(Mutex::new(false)));
        let flag = is_stuck.clone();
        let proxy = Scripted::start(move |number, request| {
            *flag.lock().unwrap() |= number == 3;
            let upstream = upstream.clone();
            async move {
                if number == 3 {
                    std::future::pending().await
                } else {
                    Answer::Send(forward(&upstream, &request).await)
                }
            }
        });
        let arguments =
            ["program.garble.rs", "--function", "add", "--input", "2", "--url", &proxy.await.url];
        let mut client = Process::spawn(server.site.command(CLIENT).args(arguments));
        eventually("the client is in its dialog", async || *is_stuck.lock().unwrap()).await;
        client.signal(signal);
        assert_eq!(
            (client.exit_status().await, client.log().trim()),
            (Some(1), "error: interrupted")
        );
        assert!(server.process.log().contains("outcome=\"deleted\""));
    }
}

#[tokio::test]
async fn a_hostile_server_gets_an_error_and_no_panic() {
    let server = Site::adder("").start().await;
    type Damage = fn(&[u8]) -> Vec<u8>;
    let damages: [Damage; 5] = [
        |body| body[..body.len() - 1].to_vec(),
        |body| [body, &vec![0; 1 << 20]].concat(),
        |body| [&body[..8], &[0xff; 8], &body[16..]].concat(),
        // No message, with the right offset.
        |body| [&[0; 8], &body[body.len() - 5..]].concat(),
        |body| [&body[..16], &vec![0x55; body.len() - 25], &body[body.len() - 9..]].concat(),
    ];
    // On `krrw18`, request 0 asks about `native`.
    for (protocol, turns) in [(Protocol::Krrw18, 2..7), (Protocol::Tandem, 2..9)] {
        for (target, damage) in turns.flat_map(|turn| damages.map(|damage| (turn, damage))) {
            let alter = move |number, reply: Vec<u8>| {
                Answer::Send(if number == target {
                    response("200 OK", &damage(body_of(&reply)))
                } else {
                    reply
                })
            };
            let client = Client::builder(&Scripted::relay(&server.url, alter).await.url)
                .protocol(protocol)
                .build()
                .unwrap();
            let error = add(&client, 2, |_| {}).await.unwrap_err();
            // Damaged gates show only in the client's answer, which the real server then refuses.
            assert!(["Aborted", "UnexpectedReply", "Engine"].contains(&error.name()), "{error}");
        }
    }

    // A wrong MAC fails an assertion inside the `tandem` crate.
    let proxy = Scripted::relay(&server.url, |number, mut reply| {
        let in_last_mac = reply.len() - 11;
        reply[in_last_mac] ^= u8::from(number == 7);
        Answer::Send(reply)
    });
    server
        .site
        .compute(&proxy.await.url, "add", "2", &["--protocol", "tandem"])
        .await
        .assert_fails(1, &["aborted"]);
}

#[tokio::test]
async fn a_hostile_opening_reply_leads_nowhere() {
    let server = Site::adder("").start().await;
    for (field, value, cause) in [
        ("engine_id", json!("//127.0.0.1:1/x"), "engine_id"),
        ("request_headers", json!({"a\r\nb": "c"}), "request_headers"),
        ("request_headers", json!({"Host": "other.example.com"}), "request_headers"),
        ("request_headers", json!({"X-Forwarded-Host": "other.example.com"}), "request_headers"),
        ("first_message", json!("!"), "base64"),
        ("protocol", json!("tandem"), "--protocol tandem"),
    ] {
        let proxy = Scripted::relay(&server.url, move |number, reply| {
            let Ok(mut json) = serde_json::from_slice::<Value>(body_of(&reply)) else {
                return Answer::Send(reply);
            };
            json[field] = value.clone();
            Answer::Send(if number == 1 {
                response("201 Created", json.to_string().as_bytes())
            } else {
                reply
            })
        });
        let error = add(&client(&proxy.await.url), 2, |_| {}).await.unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }

    let escape = json!({"error": "X", "args": "\u{1b}[2Jgone"}).to_string();
    let server = Scripted::start(move |_, _| {
        std::future::ready(Answer::Send(response("400 Bad", escape.as_bytes())))
    })
    .await;
    assert_eq!(
        add(&client(&server.url), 2, |_| {}).await.unwrap_err().to_string(),
        "X: \\u{1b}[2Jgone"
    );
}
