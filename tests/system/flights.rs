//! Two answers to different versions of one `krrw18` flight would give the server's key away.

use std::collections::HashSet;

use futures_util::future::join_all;
use tandem_http_server::Protocol;
use tandem_http_server::client::{Client, MpcData, MpcProgram};
use tokio::io::AsyncWriteExt;

use crate::support::proxy::{Answer, Scripted, begin, body_of, forward, read_message, status_of};
use crate::support::{Server, Site, adder, envelope};

/// Runs an honest client up to its message `id`, and gives that request instead of sending it.
async fn intercept(server: &Server, id: u32) -> Vec<u8> {
    let (upstream, (sender, mut receiver)) = (server.url.clone(), tokio::sync::mpsc::channel(1));
    let proxy = Scripted::start(move |_, request| {
        let (upstream, sender) = (upstream.clone(), sender.clone());
        async move {
            if path_of(&request) == "/" || !request.ends_with(&id.to_le_bytes()) {
                return Answer::Send(forward(&upstream, &request).await);
            }
            sender.send(request).await.unwrap();
            std::future::pending().await
        }
    });
    let client = Client::builder(&proxy.await.url).protocol(Protocol::Krrw18).build().unwrap();
    let program = MpcProgram::from(adder());
    let input = MpcData::from_string(&program, "2".into()).unwrap();
    tokio::select! {
        result = client.compute("_", &program, &input) => panic!("it ended early: {result:?}"),
        request = receiver.recv() => request.unwrap(),
    }
}

fn path_of(request: &[u8]) -> &str {
    str::from_utf8(request.split(|byte| *byte == b' ').nth(1).unwrap()).unwrap()
}

/// The request with one bit of its message changed. No check can tell, except in the last flight.
fn other_version(request: &[u8], id: u32) -> Vec<u8> {
    let (_, messages): (Option<u32>, Vec<(Vec<u8>, u32)>) =
        bincode::deserialize(body_of(request)).unwrap();
    // B1 starts with its nonce. B2 to B4 end with a triple's gate, the coin and the masked input.
    let from_end = if id == 0 { messages[0].0.len() } else { 1 };
    let mut other = request.to_vec();
    other[request.len() - size_of_val(&id) - from_end] ^= 1;
    other
}

/// Holds the last byte of each request back until all are under way. A reply may be cut off.
async fn send_at_once(server: &Server, requests: &[&[u8]]) -> Vec<Option<Vec<u8>>> {
    let mut uploads = Vec::new();
    for (last, start) in requests.iter().filter_map(|request| request.split_last()) {
        uploads.push((begin(&server.url, start).await, *last));
    }
    join_all(uploads.into_iter().map(async |(mut connection, last)| {
        connection.write_all(&[last]).await.ok()?;
        read_message(&mut connection).await
    }))
    .await
}

#[tokio::test]
async fn of_two_versions_of_a_flight_sent_at_once_at_most_one_is_answered() {
    let server = Site::adder("").start().await;
    for (id, is_honest_first) in (0..5).flat_map(|id| [(id, true), (id, false)]) {
        let honest = intercept(&server, id).await;
        let other = other_version(&honest, id);
        let versions = if is_honest_first { [&honest[..], &other] } else { [&other[..], &honest] };

        let mut replies = send_at_once(&server, &versions).await;
        // Nor may the loser get its answer by trying again.
        for version in versions {
            replies.push(Some(forward(&server.url, version).await));
        }
        let with_status =
            |status| replies.iter().flatten().filter(move |reply| status_of(reply) == status);
        let answers: HashSet<_> = with_status(200).map(|reply| body_of(reply)).collect();
        assert!(answers.len() <= 1, "message {id} got two answers");
        // A conflict shows that the first to arrive was good. A changed B5 is bad by itself.
        let is_refused = |status| with_status(status).next().is_some();
        assert!(is_refused(409) || (id == 4 && is_refused(400)), "message {id} drew no conflict");
        let poll = server.http.send("POST", path_of(&honest), envelope(None, &[])).await;
        assert_eq!(poll.status, 404, "the session outlived two versions of message {id}");
    }
}
