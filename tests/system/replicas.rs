//! The files in `deploy`, with the real nginx, Redis and systemd.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::operations::with_certificate;
use crate::quotas::quota;
use crate::support::{
    CLIENT, Http, MULTIPLY, Process, SERVER, Service, Site, StoreKind, eventually, find_program,
    free_port, published_compute, run,
};

/// Runs the shipped configuration, with only its ports and paths changed, and plain HTTP added.
fn start_nginx(site: &Site, [plain, tls, first, second]: [u16; 4]) -> Option<Process> {
    let folder = site.path().to_str().unwrap();
    let shipped = include_str!("../../deploy/nginx.conf")
        .replace(
            "listen 443 ssl;",
            &format!("listen 127.0.0.1:{plain}; listen 127.0.0.1:{tls} ssl;"),
        )
        .replace(":8001", &format!(":{first}"))
        .replace(":8002", &format!(":{second}"))
        .replace("/etc/tandem/tls", folder)
        .replace("/var/log/nginx", folder);
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {folder}/{kind};"))
        .concat();
    site.write(
        "nginx.conf",
        format!(
            "daemon off; master_process off; pid {folder}/pid; events {{}} http {{ access_log \
             off; {temporary}\n{shipped} }}"
        ),
    );
    Some(Process::spawn(site.command(find_program("nginx")?).args([
        "-e",
        "stderr",
        "-p",
        folder,
        "-c",
        "nginx.conf",
    ])))
}

#[tokio::test]
async fn two_replicas_share_a_quota_and_restart_under_load() {
    let Some(redis) = Service::start(StoreKind::Redis).await else { return };
    let policy = include_str!("../../examples/multiply/Tandem.toml").to_owned()
        + &quota("privacy", 3, "lifetime", "functions = ['is_even']");
    let site = with_certificate(Site::example("multiply"))
        .file("Tandem.toml", policy)
        .env("ROCKET_STORE", &redis.url);
    let ports = [(); 4].map(|()| free_port());
    let replica = |name, port: u16| {
        site.clone().env("ROCKET_INSTANCE", name).env("ROCKET_PORT", &port.to_string())
    };
    let mut replicas = [replica("a", ports[2]).start().await, replica("b", ports[3]).start().await];
    let Some(nginx) = start_nginx(&site, ports) else { return };
    let url = format!("http://127.0.0.1:{}", ports[0]);
    eventually("nginx listens", async || {
        tokio::net::TcpStream::connect(("127.0.0.1", ports[0])).await.is_ok()
            || !nginx.log().is_empty()
    })
    .await;
    assert_eq!(nginx.log(), "");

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
