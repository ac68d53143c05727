//! Stores as they are really run: far away, over TLS, with few rights, and failing over.

use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::json;

use crate::support::relay::Fate;
use crate::support::{Server, Service, Site, StoreKind, eventually, for_stores, quota};

fn site(url: &str) -> Site {
    Site::adder(&quota("privacy", 2, "lifetime", "")).with_admin().env("ROCKET_STORE", url)
}

async fn assert_meters(server: &Server) {
    server.until_ready(200).await;
    assert_eq!(server.compute("add", "2", &[]).await.result(), "42u8");
    assert_eq!(server.used("privacy", "").await, 1);
}

for_stores!(a_store_works_from_far_away: redis = Redis, cluster = Cluster, postgres = Postgres);

async fn a_store_works_from_far_away(kind: StoreKind) {
    let one_way = Fate::Late(Duration::from_millis(150));
    let Some(service) = Service::start_relayed(kind, move |_| [one_way; 2]).await else { return };
    assert_meters(&site(&service.url).start().await).await;
}

#[tokio::test]
async fn postgres_works_through_pgbouncer() {
    let Some(service) = Service::start(StoreKind::Bouncer).await else { return };
    let server = site(&service.url).start().await;
    assert_meters(&server).await;
    assert!(!server.process.log().contains("ERROR"), "{}", server.process.log());
    for (right, wrong) in [(":right@", ":wrong@"), ("//tandem:", "//nobody:")] {
        let site = site(&service.url.replace(right, wrong)).env("ROCKET_LOG_LEVEL", "off");
        site.run(crate::support::SERVER, &[]).await.assert_fails(2, &["`store`"]);
    }
}

#[tokio::test]
async fn a_role_needs_create_only_while_tables_are_missing() {
    let Some(service) = Service::start(StoreKind::Postgres).await else { return };
    service.sql("CREATE ROLE plain LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC").await;
    let plain = site(&service.url.replace("tandem@", "plain@"));
    let refusal =
        plain.clone().env("ROCKET_LOG_LEVEL", "off").run(crate::support::SERVER, &[]).await;
    refusal.assert_fails(2, &["needs CREATE on its schema once"]);
    site(&service.url).start().await;
    service
        .sql("GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO plain")
        .await;
    assert_meters(&plain.start().await).await;
}

for_stores!(a_store_that_cannot_be_written_to_is_not_ready: redis = Redis, postgres = Postgres);

async fn a_store_that_cannot_be_written_to_is_not_ready(kind: StoreKind) {
    let Some(service) = Service::start(kind).await else { return };
    let server = site(&service.url).start().await;
    let set_writable = async |is_writable: bool| match (kind, is_writable) {
        (StoreKind::Redis, _) => {
            let replicas = if is_writable { "0" } else { "1" };
            service.redis(&["config", "set", "min-replicas-to-write", replicas]).await;
        }
        (_, false) => {
            service.sql("ALTER SYSTEM SET default_transaction_read_only = on").await;
            service.sql("SELECT pg_reload_conf()").await;
        }
        (_, true) => {
            service.sql("ALTER SYSTEM RESET default_transaction_read_only").await;
            service.sql("SELECT pg_reload_conf()").await;
        }
    };
    set_writable(false).await;
    server.until_ready(503).await;
    for _ in 0..25 {
        tokio::time::sleep(Duration::from_millis(100)).await;
        assert_eq!(server.http.get("/ready").await.status, 503, "reading the rules proves nothing");
    }
    set_writable(true).await;
    assert_meters(&server).await;
}

#[tokio::test]
async fn redis_over_tls_needs_a_trusted_certificate() {
    let Some((service, authority)) = Service::start_with_tls(StoreKind::Redis).await else {
        return;
    };
    let site = site(&service.url).with_certificate().file("authority.pem", authority);
    assert_meters(&site.clone().env("SSL_CERT_FILE", "authority.pem").start().await).await;
    let mut wary = site.env("SSL_CERT_FILE", "certificate.pem").start().await;
    assert!(wary.process.logged("the quota store failed").await.contains("certificate"));
    assert_eq!(wary.http.open_add(json!({})).await.status, 503);
}

#[tokio::test]
async fn postgres_over_tls_checks_the_authority_that_is_named() {
    let Some((service, authority)) = Service::start_with_tls(StoreKind::Postgres).await else {
        return;
    };
    let start = async |query: &str| {
        let site = site(&format!("{}?{query}", service.url));
        site.with_certificate().file("authority.pem", &authority).start().await
    };
    assert_meters(&start("sslmode=verify-full&sslrootcert=authority.pem").await).await;
    for (query, status, warning) in [
        ("sslmode=require", 200, "listening"),
        ("sslmode=require&sslrootcert=authority.pem", 200, "set sslmode=verify-full"),
        ("sslmode=require&sslrootcert=certificate.pem", 503, "invalid peer certificate"),
        ("sslmode=verify-full&sslrootcert=certificate.pem", 503, "invalid peer certificate"),
        ("sslrootcert=certificate.pem", 200, "`sslrootcert` has no effect"),
    ] {
        let mut server = start(query).await;
        server.process.logged(warning).await;
        assert_eq!(server.http.get("/ready").await.status, status, "{query}");
    }
}

#[tokio::test]
async fn a_cluster_serves_again_after_a_frozen_seed_has_been_replaced() {
    let Some(cluster) = Service::start_cluster_with_replicas().await else { return };
    let site = Site::adder(&quota("privacy", 1, "lifetime", "per = ['header:x-team']"))
        .env("ROCKET_STORE", &cluster.url);
    let running = site.start().await;
    let open = async |server: &Server, team: usize| {
        let http = server.http.with("x-team", &team.to_string());
        let mut status = 503;
        eventually("the store answers", async || {
            status = http
                .open_add(json!({"opening_id": format!("{:032x}", server.port())}))
                .await
                .status;
            status != 503
        })
        .await;
        status
    };
    // Twelve keys fall on all three primaries.
    for team in 0..12 {
        assert_eq!(open(&running, team).await, 201);
    }
    let offsets = async || {
        let offset = |info: &String| {
            Some(info.split_once("master_repl_offset:")?.1.lines().next()?.to_owned())
        };
        let all: Vec<_> =
            cluster.redis(&["info", "replication"]).await.iter().map(offset).collect();
        all[..3].iter().all(|primary| all[3..].contains(primary))
    };
    eventually("the replicas have every charge", offsets).await;

    cluster.node(0).signal(Signal::SIGSTOP);
    for team in 12..24 {
        assert_eq!(open(&running, team).await, 201);
    }
    let started_since = site.start().await;
    for team in 0..24 {
        assert_eq!(open(&started_since, team).await, 429, "team {team}");
    }
    running.until_ready(200).await;
}
