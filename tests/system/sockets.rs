//! The client closes its connections before it decodes a result, so that no server can time that.

use std::io::{Read, Write};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tandem_http_server::client::{Client, Consent};
use tandem_http_server::{Protocol, Template};
use tokio::sync::Notify;

use crate::support::proxy::{Answer, Scripted, forward, response};
use crate::support::relay::mentions;
use crate::support::{ADD, CLIENT, Server, Site, eventually};

const LEARNING: &str = "functions.add = { server_learns = 'all', results.file = 'results.jsonl' }";

/// It keeps every connection for as long as the client does.
async fn mock(server: &Server) -> Scripted {
    Scripted::relay(&server.url, |_, reply| Answer::Send(reply)).await
}

#[tokio::test]
async fn none_is_open_when_a_result_or_a_panic_returns() {
    let server = Site::adder("publish = true").start().await;
    for protocol in [Protocol::Yao, Protocol::Krrw18] {
        let mock = mock(&server).await;
        let client = Client::builder(&mock.url).protocol(protocol).build().unwrap();
        for (input, expected) in [(2, Ok(42)), (255, Err("Panic"))] {
            let (template, ()) = tokio::join!(client.fetch("add"), client.prepare());
            assert_ne!(mock.sockets_held_here(), 0);
            let result = client.call::<u8>(&template.unwrap(), "_", &input).await;
            assert_eq!(mock.sockets_held_here(), 0, "{protocol}");
            assert_eq!(result.as_ref().copied().map_err(|error| error.name()), expected);
        }
    }
}

#[tokio::test]
async fn none_is_open_when_the_server_has_learnt_its_part() {
    let server = Site::adder(LEARNING).start().await;
    let mock = mock(&server).await;
    let client = Client::builder(&mock.url).build().unwrap().with_consent(Consent::to_all());
    let result: u8 = client.call(&Template::new(ADD, "add").unwrap(), "_", &2).await.unwrap();
    assert_eq!((mock.sockets_held_here(), result), (0, 42));
}

#[tokio::test]
async fn none_is_open_after_an_opening_was_sent_twice() {
    let server = Site::adder("").start().await;
    let shared = (server.url.clone(), Arc::new(Notify::new()));
    // The first opening is answered only after its repeat has been refused, on a second connection.
    let mock = Scripted::start(move |number, request| {
        let (upstream, repeated) = shared.clone();
        async move {
            match number {
                1 => repeated.notified().await,
                2 => {
                    repeated.notify_one();
                    return Answer::Send(response("503 Busy", b""));
                }
                _ => {}
            }
            Answer::Send(forward(&upstream, &request).await)
        }
    })
    .await;
    let client = Client::builder(&mock.url).protocol(Protocol::Yao);
    let client = client.timeout(Duration::from_secs(9)).build().unwrap();
    let result: u8 = client.call(&Template::new(ADD, "add").unwrap(), "_", &2).await.unwrap();
    assert_eq!((mock.sockets_held_here(), mock.connections(), result), (0, 2, 42));
}

#[tokio::test]
async fn computations_at_once_keep_theirs_until_the_last_has_ended() {
    let server = Site::adder("").start().await;
    let (mock, template) = (mock(&server).await, Template::new(ADD, "add").unwrap());
    let client = Client::builder(&mock.url).build().unwrap();
    let series = async |count: u8| {
        for input in 0..count {
            assert_eq!(client.call::<u8>(&template, "_", &input).await.unwrap(), 40 + input);
        }
    };
    join_all([1, 2, 3].map(series)).await;
    assert_eq!(mock.sockets_held_here(), 0);
}

#[tokio::test]
async fn none_is_open_when_the_command_prints() {
    const PIPE_SIZE: usize = 64 << 10;
    let (plain, learning) = (Site::adder("publish = true"), Site::adder(LEARNING));
    let own_copy = "program.garble.rs";
    for (site, flags, sessions, printed) in [
        (&plain, &["--protocol", "yao"][..], 1, "42"),
        (&plain, &["--protocol", "krrw18"], 1, "42"),
        (&plain, &[own_copy, "--protocol", "tandem"], 1, "42"),
        (&learning, &[own_copy, "--server-learns", "all"], 1, "42"),
        (&plain, &["--sessions", "3", "--concurrency", "2"], 3, "3 completed"),
    ] {
        let server = site.start().await;
        let mock = mock(&server).await;
        // The pipe is full, so the command can neither print nor exit.
        let (mut reader, mut writer) = std::io::pipe().unwrap();
        writer.write_all(&[b' '; PIPE_SIZE]).unwrap();
        let arguments = [flags, &["--function", "add", "--input", "2", "--url", &mock.url]];
        let mut child = tokio::process::Command::from(site.command(CLIENT))
            .args(arguments.concat())
            .stdout(writer)
            .kill_on_drop(true)
            .spawn()
            .unwrap();
        eventually(&format!("{flags:?} has closed its sockets"), async || {
            server.process.log().matches("outcome=\"completed\"").count() == sessions
                && mock.open_connections() == 0
        })
        .await;
        let mut output = String::new();
        reader.read_to_string(&mut output).unwrap();
        assert!(output.trim_start().starts_with(printed) && child.wait().await.unwrap().success());
    }
}

#[tokio::test]
async fn the_client_names_itself() {
    let mock = Scripted::start(async |_, request| {
        let is_named = mentions(&request, "user-agent: tandem_http_client/0.");
        Answer::Send(response(if is_named { "404 Not Found" } else { "403 Forbidden" }, b""))
    });
    let client = Client::builder(&mock.await.url).build().unwrap();
    assert_eq!(client.fetch("add").await.unwrap_err().name(), "Http404");
}

#[tokio::test]
async fn the_proxy_variables_are_obeyed_except_for_loopback() {
    let server = Site::adder("").start().await;
    let proxy = mock(&server).await;
    let site = server.site.clone().env("HTTP_PROXY", &proxy.url);
    assert_eq!(site.compute(&server.url, "add", "2", &[]).await.result(), "42u8");
    assert_eq!(proxy.connections(), 0);
    // This name leads to this machine too, but the client does not count it as loopback.
    let by_name = server.url.replace("127.0.0.1", "tandem.localhost");
    assert_eq!(site.compute(&by_name, "add", "2", &[]).await.result(), "42u8");
    assert_eq!(proxy.connections(), 1);
}
