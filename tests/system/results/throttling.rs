//! Receivers that ask for fewer requests, or for none.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::{apply, lender, to_url, until_delivered, waiting};
use crate::support::proxy::{Answer, Scripted, response};
use crate::support::{Server, eventually};

/// A server whose first result has met `status`. The receiver takes every later request.
async fn refused_once(status: &'static str) -> (Server, Arc<Mutex<Vec<String>>>) {
    let requests = Arc::new(Mutex::new(Vec::new()));
    let shared = requests.clone();
    let receiver = Scripted::start(move |number, request| {
        shared.lock().unwrap().push(String::from_utf8(request).unwrap());
        std::future::ready(Answer::Send(response(if number == 0 { status } else { "200 OK" }, b"")))
    });
    let mut server = lender(&to_url(&receiver.await.url)).start().await;
    apply(&server.url, 7, "first").await.unwrap();
    server.process.logged("a result was not delivered").await;
    (server, requests)
}

/// Long enough for a retry that pays no heed to the receiver.
async fn pause() {
    tokio::time::sleep(Duration::from_millis(2500)).await;
}

#[tokio::test]
async fn retry_after_holds_every_result_back_until_the_operator_insists() {
    let (server, requests) = refused_once("429 Slow Down\r\nretry-after: 3600").await;
    eventually("the store has the wait, for other replicas", async || {
        waiting(&server).await["results"][0]["due_in_seconds"].as_u64() > Some(3000)
            || requests.lock().unwrap().len() > 1
    })
    .await;
    assert!(server.reload().await.contains("reloaded"));
    apply(&server.url, 7, "second").await.unwrap();
    pause().await;
    assert_eq!(requests.lock().unwrap().len(), 1);

    let id = waiting(&server).await["results"][0]["id"].as_str().unwrap().to_owned();
    server.admin().send("POST", &format!("/admin/results/{id}/retry"), "").await;
    until_delivered(&server).await;
    assert_eq!(requests.lock().unwrap().len(), 3);
}

#[tokio::test]
async fn a_receiver_that_is_gone_gets_nothing_until_a_reload() {
    let (server, requests) = refused_once("410 Gone").await;
    apply(&server.url, 7, "second").await.unwrap();
    pause().await;
    assert_eq!(requests.lock().unwrap().len(), 1);
    assert_eq!(waiting(&server).await["waiting"], 2);

    assert!(server.reload().await.contains("reloaded"));
    until_delivered(&server).await;
}

#[tokio::test]
async fn delivery_goes_on_after_a_pause_and_names_its_sender() {
    let (server, requests) = refused_once("502 Bad Gateway").await;
    apply(&server.url, 7, "second").await.unwrap();
    until_delivered(&server).await;
    let requests = requests.lock().unwrap();
    assert_eq!(requests.len(), 3);
    assert!(requests.iter().all(|request| request.contains("user-agent: tandem_http_server/0.")));
}
