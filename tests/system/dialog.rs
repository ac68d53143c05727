//! The rules of the dialog, one request at a time.

use futures_util::future::join_all;
use serde_json::json;
use tokio::io::AsyncWriteExt;

use crate::support::proxy::{begin, body_of, read_message, request, status_of};
use crate::support::{Dialog, Site, adder, envelope, eventually, opening};

#[tokio::test]
async fn a_repeat_gets_the_same_reply_at_every_step_and_after_the_last() {
    let (server, program) = (Site::adder("").start().await, adder());
    let mut dialog = Dialog::open(&server.http, &program, "2").await;
    let output = loop {
        let body = dialog.body();
        let overlapping = join_all((0..4).map(|_| dialog.post(body.clone()))).await;
        assert!(overlapping.iter().all(|reply| reply.turn() == overlapping[0].turn()));
        if let Some(output) = dialog.step().await {
            assert_eq!(dialog.post(body).await.body, overlapping[0].body);
            break output;
        }
    };
    assert_eq!(program.format_output(&output).unwrap(), "42u8");
    assert_eq!(server.metric("tandem_open_sessions").await, 0.0);
    assert!(
        server.metric("tandem_memory_reserved_bytes").await < 16_384.0,
        "only the last reply stays"
    );
    dialog.post(envelope(Some(6), &[(b"more", 7)])).await.assert_error(
        400,
        "UnexpectedMessageId",
        "no message",
    );
}

#[tokio::test]
async fn the_larger_of_the_two_offsets_counts() {
    let server = Site::adder("").start().await;
    let dialog = Dialog::open(&server.http, &adder(), "2").await;
    let ids = async |query: &str, body| {
        let (messages, _) =
            server.http.send("POST", &format!("{}{query}", dialog.path), body).await.turn();
        messages.iter().map(|(_, id)| *id).collect::<Vec<_>>()
    };
    assert_eq!(ids("", envelope(None, &[(&dialog.message, 0)])).await, [0, 1]);
    assert_eq!(ids("?last_durably_received_offset=0", envelope(None, &[])).await, [1]);
    assert_eq!(ids("?last_durably_received_offset=0", envelope(Some(1), &[])).await, [0; 0]);
}

#[tokio::test]
async fn a_refused_or_broken_request_changes_nothing() {
    let (server, program) = (Site::adder("").start().await, adder());
    let mut dialog = Dialog::open(&server.http, &program, "2").await;
    for _ in 0..3 {
        let (id, message, body) = (dialog.id, &dialog.message, dialog.body());
        dialog.post(envelope(Some(id), &[(message, id + 1)])).await.assert_error(
            400,
            "UnexpectedMessageId",
            "skips ahead",
        );
        dialog.post(envelope(Some(id), &[(message, id), (b"", id + 2)])).await.assert_error(
            400,
            "UnexpectedMessageId",
            "skips ahead",
        );
        dialog.post(envelope(Some(id + 1), &[(message, id)])).await.assert_error(
            400,
            "UnexpectedMessageId",
            "never sent",
        );
        for damaged in [
            &body[..body.len() - 1],
            &[&body[..], &[0]].concat(),
            &[],
            &[0, 255, 255, 255, 255, 255, 255, 255, 255],
        ] {
            dialog.post(damaged.to_vec()).await.assert_error(400, "BincodeError", "bincode");
        }
        let bad_query = format!("{}?last_durably_received_offset=x", dialog.path);
        server.http.send("POST", &bad_query, body.clone()).await.assert_error(
            400,
            "UnexpectedWireFormat",
            "offset",
        );
        drop(begin(&server.url, &request(&dialog.path, body.len(), &body[..body.len() / 2])).await);
        assert_eq!(
            dialog.post(envelope(None, &[])).await.turn().0.len(),
            1,
            "nothing was acknowledged"
        );
        dialog.step().await;
    }
    assert_eq!(dialog.finish(&program).await, "42u8");
}

#[tokio::test]
async fn a_retry_overtakes_an_upload_that_hangs() {
    let server = Site::adder("").start().await;
    let mut dialog = Dialog::open(&server.http, &adder(), "2").await;
    dialog.step().await;
    let body = dialog.body();
    let mut slow = begin(&server.url, &request(&dialog.path, body.len(), &body[..100])).await;
    let reply = dialog.post(body.clone()).await;
    slow.write_all(&body[100..]).await.unwrap();
    assert_eq!(body_of(&read_message(&mut slow).await.unwrap()), reply.body);
}

#[tokio::test]
async fn the_same_id_with_other_bytes_ends_the_session() {
    let server = Site::adder("").start().await;
    let tandem = Dialog::open(&server.http, &adder(), "2").await;
    tandem.post(tandem.body()).await.turn();
    for path in [tandem.path, Dialog::start_krrw18(&server.http, &adder()).await.0] {
        server.http.send("POST", &path, envelope(Some(0), &[(b"other", 0)])).await.assert_error(
            409,
            "MessageConflict",
            "other bytes",
        );
        server.http.send("POST", &path, envelope(None, &[])).await.assert_error(
            404,
            "NoSuchEngineId",
            &path[1..],
        );
    }
}

#[tokio::test]
async fn a_message_of_the_wrong_shape_is_a_400_at_every_step() {
    let (server, program) = (Site::adder("").start().await, adder());
    for target in 0..8 {
        let mut dialog = Dialog::open(&server.http, &program, "2").await;
        for _ in 0..target.min(6) {
            dialog.step().await;
        }
        let end = dialog.message.len();
        if target == 7 {
            // The last two entries name the same input wire, to get both of its labels.
            dialog.message.copy_within(end - 10..end - 6, end - 5);
        } else {
            dialog.message[0] ^= 1;
        }
        let refusal = dialog.post(dialog.body()).await;
        assert!(
            !refusal.assert_error(400, "Engine", "aborted").text().contains("shape"),
            "the cause stays in the log"
        );
        assert_eq!(dialog.post(envelope(None, &[])).await.status, 404);
    }
    assert_eq!(server.process.log().matches("wrong length or shape").count(), 8);
}

#[tokio::test]
async fn a_deleted_session_is_gone() {
    let server = Site::adder("").start().await;
    let (path, _) = Dialog::start_krrw18(&server.http, &adder()).await;
    assert_eq!(server.http.send("DELETE", &path, "").await.status, 200);
    server.http.send("DELETE", &path, "").await.assert_error(404, "NoSuchEngineId", &path[1..]);
    eventually("its memory is free", async || {
        server.metric("tandem_memory_reserved_bytes").await == 0.0
    })
    .await;
}

#[tokio::test]
async fn an_oversized_body_gets_its_413() {
    let server = Site::adder("").start().await;
    let path = server.http.open_add(json!({})).await.session();
    server.http.send("POST", &path, vec![0; 30 << 20]).await.assert_error(
        413,
        "TooLarge",
        "this session's messages",
    );
    server.http.send("POST", "/", vec![b' '; 11 << 20]).await.assert_error(
        413,
        "TooLarge",
        "limits.json",
    );

    let declared = request(&path, 1 << 40, &[0; 64]);
    let chunked = format!(
        "POST {path} HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\nffff\r\n{}",
        "x".repeat(0xffff)
    );
    for request in [&declared, chunked.as_bytes()] {
        assert_eq!(
            status_of(&read_message(&mut begin(&server.url, request).await).await.unwrap()),
            413
        );
    }
    server.http.send("POST", &path, envelope(None, &[])).await.turn();

    let large = opening(&adder(), json!({"program": " ".repeat(9 << 20)}));
    server.http.open(&large).await.session();
    let strict =
        Site::adder("").file("Rocket.toml", "[global.limits]\njson = 1048576").start().await;
    strict.http.open(&large).await.assert_error(413, "TooLarge", "1.0 MiB");
}

#[tokio::test]
async fn idle_sessions_and_stalled_uploads_go_after_the_ttl() {
    let server = Site::adder("").env("ROCKET_SESSION_TTL", "1s").start().await;
    let (idle, _) = Dialog::start_krrw18(&server.http, &adder()).await;
    let (stalling, _) = Dialog::start_krrw18(&server.http, &adder()).await;
    for mut upload in join_all(
        [&stalling, "/"]
            .map(async |path| begin(&server.url, &request(path, 5000, &[b' '; 100])).await),
    )
    .await
    {
        assert_eq!(status_of(&read_message(&mut upload).await.unwrap()), 408);
    }
    eventually("all memory is free", async || {
        server.metric("tandem_memory_reserved_bytes").await == 0.0
    })
    .await;
    assert_eq!(server.http.send("POST", &idle, envelope(None, &[])).await.status, 404);
}

#[tokio::test]
async fn polling_does_not_keep_a_session_for_ever() {
    let server = Site::adder("").env("ROCKET_SESSION_TTL", "300ms").start().await;
    let path = server.http.open_add(json!({})).await.session();
    eventually("it expires", async || {
        server.http.send("POST", &path, envelope(None, &[])).await.status == 404
    })
    .await;
}
