//! The files in `deploy`, with the real nginx, Redis and systemd.

use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::time::timeout;

use crate::support::relay::{Fate, relay};
use crate::support::{
    ADD, CLIENT, Http, MULTIPLY, Process, SERVER, Service, Site, StoreKind, find_program,
    free_port, published_compute, quota, run, start_nginx,
};

#[tokio::test]
async fn two_replicas_share_a_quota_and_restart_under_load() {
    let Some(redis) = Service::start(StoreKind::Redis).await else { return };
    let policy = include_str!("../../examples/multiply/Tandem.toml").to_owned()
        + &quota("privacy", 3, "lifetime", "functions = ['is_even']");
    let site = Site::example("multiply")
        .with_certificate()
        .file("Tandem.toml", policy)
        .env("ROCKET_STORE", &redis.url);
    let ports = [(); 4].map(|()| free_port());
    let replica = |name, port: u16| {
        site.clone().env("ROCKET_INSTANCE", name).env("ROCKET_PORT", &port.to_string())
    };
    let mut replicas = [replica("a", ports[2]).start().await, replica("b", ports[3]).start().await];
    let Some(_nginx) = start_nginx(&site, ports).await else { return };
    let url = format!("http://127.0.0.1:{}", ports[0]);

    assert_eq!(published_compute(&url, MULTIPLY, "mul_1", "_", "3u64").await.unwrap(), "126u64");
    let over_tls = site
        .compute(
            &format!("https://127.0.0.1:{}", ports[1]),
            "mul_10",
            "2",
            &["--ca-file", "certificate.pem"],
        )
        .await;
    assert_eq!(over_tls.result(), "43008u64");
    for _ in 0..3 {
        assert_eq!(site.compute(&url, "is_even", "()", &[]).await.result(), "true");
    }
    site.compute(&url, "is_even", "()", &[]).await.assert_fails(1, &["BudgetSpent"]);
    assert!(replicas.iter().all(|replica| {
        replica
            .process
            .log()
            .contains("function=\"is_even\" protocol=\"krrw18\" outcome=\"completed\"")
    }));
    assert_eq!(Http::new(&url).get("/metrics").await.status, 404);

    let flags = ["--duration", "5m", "--concurrency", "4", "--json", "--url", &url];
    let mut load = Process::spawn(
        site.command(CLIENT)
            .args(["program.garble.rs", "--function", "sub", "--input", "8"])
            .args(flags),
    );
    let is_serving = "function=\"sub\" protocol=\"krrw18\" outcome=\"completed\"";
    for replica in &mut replicas {
        replica.process.logged(is_serving).await;
        replica.process.signal(Signal::SIGTERM);
        assert_eq!(published_compute(&url, MULTIPLY, "sub", "_", "8i32").await.unwrap(), "42i32");
        assert_eq!(replica.process.exit_status().await, Some(0));
        *replica = replica.site.start().await;
        replica.process.logged(is_serving).await;
    }
    load.signal(Signal::SIGINT);
    assert_eq!(load.exit_status().await, Some(0), "{}", load.log());
    assert_eq!(serde_json::from_str::<Value>(&load.log()).unwrap()["failed"], json!(0));

    let logs = ["tandem.log", "tandem-error.log"]
        .map(|name| std::fs::read_to_string(site.path().join(name)).unwrap())
        .concat();
    assert!(
        logs.contains("POST 201") && !logs.contains("POST /"),
        "no path, and so no session id, is logged"
    );
}

/// A listener whose queue is full, so that connecting to it neither works nor fails.
async fn black_hole(port: u16) -> (TcpListener, Vec<TcpStream>) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], port).into()).unwrap();
    let (listener, mut queued) = (socket.listen(0).unwrap(), Vec::new());
    let connect = || timeout(Duration::from_millis(300), TcpStream::connect(("127.0.0.1", port)));
    while let Ok(stream) = connect().await {
        queued.push(stream.unwrap());
    }
    (listener, queued)
}

#[tokio::test]
async fn nginx_goes_on_to_the_other_replica_after_a_connect_timeout() {
    let (site, ports) = (Site::adder("").with_certificate(), [(); 4].map(|()| free_port()));
    let _first = black_hole(ports[2]).await;
    let _second = site.clone().env("ROCKET_PORT", &ports[3].to_string()).start().await;
    let Some(_nginx) = start_nginx(&site, ports).await else { return };
    let http = Http::new(&format!("http://127.0.0.1:{}", ports[0]));
    for _ in 0..2 {
        http.open_add(json!({})).await.session();
    }
}

#[tokio::test]
async fn an_opening_that_nginx_sends_again_is_charged_once_even_for_an_old_client() {
    let Some(redis) = Service::start(StoreKind::Redis).await else { return };
    let site = Site::adder(&quota("privacy", 9, "lifetime", ""))
        .with_certificate()
        .with_admin()
        .env("ROCKET_STORE", &redis.url);
    let ports = [(); 4].map(|()| free_port());
    let first = site.clone().env("ROCKET_INSTANCE", "a").start().await;
    relay(ports[2], first.port(), |_| [Fate::Pass, Fate::Cut]).await;
    let second = site.clone().env("ROCKET_INSTANCE", "b").env("ROCKET_PORT", &ports[3].to_string());
    let second = second.start().await;
    let Some(_nginx) = start_nginx(&site, ports).await else { return };
    let url = format!("http://127.0.0.1:{}", ports[0]);
    assert_eq!(published_compute(&url, ADD, "add", "_", "2u8").await.unwrap(), "42u8");
    assert_eq!(first.metric("tandem_open_sessions").await, 1.0, "its reply was lost");
    assert_eq!(second.used("privacy", "").await, 1);
}

#[tokio::test]
async fn the_systemd_unit_verifies() {
    let Some(analyze) = find_program("systemd-analyze") else { return };
    let unit = include_str!("../../deploy/tandem.service")
        .replace("/usr/local/bin/tandem_http_server", SERVER);
    let site = Site::empty().file("tandem.service", unit);
    let mut command = site.command(analyze);
    command.args(["verify", "./tandem.service"]);
    let output = run(command).await;
    assert_eq!((output.status, output.stderr.as_str()), (Some(0), ""));
}
