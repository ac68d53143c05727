//! The client's downloads and its cache, against servers that break off or lie.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use tandem_http_server::Data;
use tandem_http_server::client::Event;
use tokio::io::AsyncReadExt;

use super::{
    LARGE, SMALL, cache_of, client, description, entry_name, files_in, price, prices, shop,
    template, version_of, with_named_key,
};
use crate::support::proxy::{Answer, Scripted, begin, body_of, forward, response};
use crate::support::{CLIENT, Http, Process, Server, eventually, free_port, opening, start_nginx};

type Ranges = Arc<Mutex<Vec<usize>>>;

/// A proxy that lets `alter` have each download, with the number of those before it. It notes the byte
/// from which each is asked for.
async fn proxy(
    server: &Server,
    alter: fn(usize, Vec<u8>, Vec<u8>) -> Answer,
) -> (Scripted, Ranges) {
    let (upstream, ranges) = (server.url.clone(), Ranges::default());
    let (noting, count) = (ranges.clone(), Arc::new(AtomicUsize::new(0)));
    let mock = Scripted::start(move |_, request| {
        let (upstream, ranges, count) = (upstream.clone(), noting.clone(), count.clone());
        async move {
            let reply = forward(&upstream, &request).await;
            if !request.starts_with(b"GET /tables/") {
                return Answer::Send(reply);
            }
            let head = String::from_utf8(request).unwrap();
            let start =
                head.split_once("range: bytes=").map(|(_, rest)| rest.split('-').next().unwrap());
            let whole = forward(&upstream, head.replace("range:", "other:").as_bytes()).await;
            ranges.lock().unwrap().push(start.map_or(0, |digits| digits.parse().unwrap()));
            alter(count.fetch_add(1, Relaxed), reply, whole)
        }
    });
    (mock.await, ranges)
}

/// The head, and so many bytes of the body.
fn start_of(mut reply: Vec<u8>, len: usize) -> Vec<u8> {
    reply.truncate(reply.len() - body_of(&reply).len() + len);
    reply
}

fn taken(ranges: &Ranges) -> Vec<usize> {
    std::mem::take(&mut ranges.lock().unwrap())
}

#[tokio::test]
async fn a_download_resumes_for_as_long_as_it_gets_on_and_shows_its_progress() {
    let server = shop(SMALL, "").start().await;
    let (mock, ranges) = proxy(&server, |earlier, reply, whole| match earlier {
        ..14 => Answer::Cut(start_of(reply, 500)),
        14 => Answer::Send(response("503 Busy", b"")),
        // A proxy may ignore a range.
        15 => Answer::Cut(start_of(whole, 8000)),
        _ => Answer::Send(reply),
    })
    .await;
    let (client, mut progress) = (client(&server.site, &mock.url).build().unwrap(), Vec::new());
    let on_event = |event| {
        if let Event::Downloading { done, total, .. } = event {
            progress.push((done, total));
        }
    };
    let answer = client
        .call_with(template(SMALL), "_", &Data::text("3"), on_event, std::future::pending())
        .await;
    assert_eq!(answer.unwrap().output.to_string(), "10");
    assert_eq!(taken(&ranges), Vec::from_iter((0..=14).map(|cuts| 500 * cuts).chain([7000, 8000])));
    let (done, total) = progress[progress.len() - 1];
    assert!(progress.is_sorted() && progress.len() > 14 && done == total);
}

#[tokio::test]
async fn a_killed_download_goes_on_and_a_damaged_cache_is_not_believed() {
    let server = shop(LARGE, "").start().await;
    let site = &server.site;
    let (mock, ranges) = proxy(&server, |earlier, reply, _| match earlier {
        0 => Answer::Stall(start_of(reply, 70_000)),
        _ => Answer::Send(reply),
    })
    .await;
    let arguments = ["--function", "price", "--input", "1", "--url", &mock.url];
    let killed = Process::spawn(site.command(CLIENT).args(arguments));
    eventually("a part is kept", async || {
        files_in(cache_of(site)).values().any(|part| part.len() == 70_000)
    })
    .await;
    drop(killed);
    assert_eq!(site.run(CLIENT, &arguments).await.result(), "8");
    assert_eq!(taken(&ranges), [0, 70_000]);

    let (name, whole) = files_in(cache_of(site)).pop_first().unwrap();
    let flipped = [&[!whole[0]], &whole[1..]].concat();
    for (cached, expected) in [(&whole[..], &[][..]), (&flipped, &[0]), (&flipped[..9], &[9, 0])] {
        std::fs::write(cache_of(site).join(&name), cached).unwrap();
        assert_eq!(price(client(site, &mock.url), LARGE, 2).await.unwrap(), 9);
        assert_eq!(taken(&ranges), expected);
        assert!(files_in(cache_of(site))[&name] == whole);
    }
}

#[tokio::test]
async fn a_damaged_download_is_an_error_and_opens_no_session() {
    let server = shop(SMALL, "").start().await;
    let (mock, ranges) = proxy(&server, |earlier, reply, _| {
        let mut body = body_of(&reply).to_vec();
        match earlier {
            0 => body[99] ^= 1,
            1 => body.push(0),
            _ => body.truncate(99),
        }
        Answer::Send(response("200 OK", &body))
    })
    .await;
    for _ in 0..3 {
        let error =
            price(client(&server.site, &mock.url).cache_limit(0), SMALL, 1).await.unwrap_err();
        assert!(error.to_string().contains("not what the server has described"), "{error}");
    }
    assert!(taken(&ranges).len() == 3 && !server.process.log().contains("outcome="));
}

#[tokio::test]
async fn a_description_is_held_to_the_program_and_a_server_cannot_restart_a_client_for_ever() {
    let server = shop(SMALL, "").start().await;
    let honest = description(&server.http, SMALL).await;
    let with = |name: &str, value: Value| {
        let mut description = honest.clone();
        description[name] = value;
        json!([description])
    };
    let numbers = ["capacity", "value_bits", "buckets", "slots", "column_buckets"];
    let lies =
        numbers.into_iter().flat_map(|name| [0, u32::MAX].map(|number| with(name, number.into())));
    let mut of_a_match = with("public_key", honest["table_hash"].clone());
    of_a_match[0].as_object_mut().unwrap().remove("permutation");
    let cases = lies
        .chain([json!([honest, honest]), of_a_match])
        .map(|tables| (tables, "UnexpectedReply", 1));
    for (tables, name, openings) in
        cases.chain([(json!([honest]), "TablesChanged", 7), (json!("?"), "TablesChanged", 1)])
    {
        let refusal =
            json!({"error": "TablesChanged", "args": "again", "tables": tables}).to_string();
        let (upstream, count) = (server.url.clone(), Arc::new(Mutex::new(0)));
        let counting = count.clone();
        let mock = Scripted::start(move |_, request| {
            let (upstream, refusal) = (upstream.clone(), refusal.clone());
            *counting.lock().unwrap() += usize::from(!request.starts_with(b"GET /capabilities"));
            async move {
                match request.starts_with(b"POST") {
                    true => Answer::Send(response("409 Conflict", refusal.as_bytes())),
                    false => Answer::Send(forward(&upstream, &request).await),
                }
            }
        })
        .await;
        let error = price(client(&server.site, &mock.url), SMALL, 1).await.unwrap_err();
        let downloads = usize::from(openings > 1);
        assert_eq!((error.name(), *count.lock().unwrap()), (name, openings + downloads), "{error}");
    }
}

#[tokio::test]
async fn a_version_that_is_replaced_before_its_download_is_asked_for_anew() {
    let server = shop(SMALL, "").start().await;
    let (mock, ranges) = proxy(&server, |earlier, reply, _| match earlier {
        0 => Answer::Send(response("404 Not Found", br#"{"error": "NotFound", "args": ""}"#)),
        _ => Answer::Send(reply),
    })
    .await;
    let client = client(&server.site, &mock.url).cache_limit(0).build().unwrap();
    let calls =
        (1..5u16).map(async |item| client.call::<u16>(template(SMALL), "_", &item).await.unwrap());
    assert_eq!(futures_util::future::join_all(calls).await, [8, 9, 10, 11]);
    assert_eq!(taken(&ranges), [0, 0], "calls at once share a download");
}

#[tokio::test]
async fn downloads_and_the_cache_keep_to_their_limits() {
    let server = shop(SMALL, "").start().await;
    let (site, cache) = (&server.site, cache_of(&server.site));
    let refused = server.compute("price", "1", &["--max-download", "9kB"]).await;
    refused.assert_fails(1, &["the limit is", "--max-download"]);
    assert_eq!(server.compute("price", "1", &["--cache-limit", "9kB"]).await.result(), "8");
    assert!(files_in(cache.clone()).is_empty());

    // Two tables fit.
    let mut names = Vec::new();
    for markup in [1, 2, 1, 3] {
        site.write("prices.csv", prices(SMALL, markup));
        assert!(server.reload_by(nix::sys::signal::Signal::SIGUSR1).await.contains("reloaded"));
        let found = server.compute("price", "1", &["--cache-limit", "30kB"]).await;
        assert_eq!(found.result(), (1 + markup).to_string());
        names.push(entry_name(&server, SMALL, "table").await);
        std::fs::write(cache.join("own.table"), [0; 40_000]).unwrap();
    }
    let mut expected = vec![names[0].clone(), names[3].clone(), "own.table".into()];
    expected.sort();
    assert_eq!(Vec::from_iter(files_in(cache).into_keys()), expected);
    assert_eq!(server.compute("price", "1", &["--max-download", "0"]).await.result(), "4");

    // A damaged entry is downloaded anew, and so is held to the limit too.
    std::fs::write(cache_of(site).join(&names[3]), [0; 11_776]).unwrap();
    server.compute("price", "1", &["--max-download", "0"]).await.assert_fails(1, &["the limit is"]);

    let unwritable = site.clone().env("XDG_CACHE_HOME", "/dev/null");
    assert_eq!(unwritable.compute(&server.url, "price", "1", &[]).await.result(), "4");
}

#[tokio::test]
async fn replicas_behind_nginx_serve_one_table() {
    let ports = [(); 4].map(|()| free_port());
    let replica = |name, port: u16| {
        let site = with_named_key(shop(LARGE, "")).with_certificate();
        site.env("ROCKET_INSTANCE", name).env("ROCKET_PORT", &port.to_string())
    };
    let replicas = [replica("a", ports[2]).start().await, replica("b", ports[3]).start().await];
    let site = &replicas[0].site;
    let Some(_nginx) = start_nginx(site, ports).await else { return };
    let url = format!("http://127.0.0.1:{}", ports[0]);
    let shared = client(site, &url).cache_limit(0).build().unwrap();
    for item in 1..4u16 {
        assert_eq!(shared.call::<u16>(template(LARGE), "_", &item).await.unwrap(), item + 7);
    }
    assert!(replicas.iter().all(|replica| replica.process.log().contains("\"completed\"")));

    // Whichever replica is asked first, the one that has the version answers.
    site.write("prices.csv", prices(LARGE, 0));
    assert!(replicas[0].reload().await.contains("reloaded"));
    let path =
        format!("/tables/{}/table", version_of(&description(&replicas[0].http, LARGE).await));
    let whole = replicas[0].http.get(&path).await.body;
    for _ in 0..2 {
        let rest = Http::new(&url).with("Range", "bytes=5-").get(&path).await;
        assert!(rest.status == 206 && rest.body == whole[5..]);
        let found = price(client(site, &url), LARGE, 1).await.unwrap();
        assert!([1, 8].contains(&found), "openings reach the replicas in turn");
    }
}

#[tokio::test]
async fn a_download_that_nobody_reads_ends_with_its_version() {
    let source = super::source(1_000_000);
    let server = shop(SMALL, "").file("program.garble.rs", &source).start().await;
    let program =
        tandem_http_server::Template::checked(&source, "price").unwrap().program().unwrap();
    let changes = json!({"client_version": "0.5.0", "protocol": "yao", "compiler": "native"});
    let refusal = server.http.open(&opening(&program.native().unwrap(), changes)).await;
    let path = format!("/tables/{}/table", version_of(&refusal.json()["tables"][0]));
    let mut connection =
        begin(&server.url, format!("GET {path} HTTP/1.1\r\nhost: a\r\n\r\n").as_bytes()).await;
    connection.read_exact(&mut [0; 1000]).await.unwrap();

    server.site.write("program.garble.rs", super::source(SMALL));
    assert!(server.reload().await.contains("reloaded"));
    let rest = tokio::io::copy(&mut connection, &mut tokio::io::sink()).await.unwrap_or(0);
    assert!(rest < 30_000_000, "the table has 37 MB, and sockets hold a few");
}
