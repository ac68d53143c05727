//! A store's URL is obeyed or refused, and only a fault that may pass admits anyone.

use serde_json::json;

use crate::support::{SERVER, Service, Site, StoreKind, for_stores, quota};

fn site(url: &str) -> Site {
    let site = Site::adder(&quota("yearly", 100, "1year", "")).with_admin();
    site.env("ROCKET_STORE", url).env("ROCKET_ON_STORE_ERROR", "open")
}

#[tokio::test]
async fn a_parameter_that_cannot_be_obeyed_is_refused_by_name_and_without_the_password() {
    let postgres = |query: &str| site(&format!("postgres://u:hunter2@127.0.0.1:1/db?{query}"));
    for (site, words) in [
        (postgres("sslmod=verify-full"), "`sslmod`; the nearest name is `sslmode`"),
        (postgres("schema=public"), "unknown parameter `schema`"),
        (postgres("sslmode="), "`sslmode` is supported only as"),
        (postgres("sslmode=hunter2"), "`sslmode` is supported only as"),
        (postgres("ssl=1"), "`ssl` is supported only as true or false"),
        (postgres("channel_binding=require"), "`channel_binding`"),
        (postgres("gssencmode=require"), "`gssencmode`"),
        (postgres("require_auth=scram-sha-256"), "`require_auth` is not supported"),
        (postgres("sslcrl=revoked.pem"), "`sslcrl`"),
        (postgres("sslpassword=hunter2"), "`sslpassword`"),
        (postgres("ssl_min_protocol_version=TLSv1.3"), "`ssl_min_protocol_version`"),
        (postgres("application_name=a#&sslmode=require"), "not a valid PostgreSQL URL"),
        (postgres("password=a&hunter2=b"), "may be part of a password"),
        (postgres("port=1,2"), "one `port`"),
        (postgres("").env("PGCHANNELBINDING", "require"), "PGCHANNELBINDING"),
        (postgres("").env("PGSSLMODE", "verify_full"), "PGSSLMODE"),
        (site("postgres://u:1?hunter2=@127.0.0.1/db"), "may be part of a password"),
        (site("redis://:hunter2@127.0.0.1:1?ssl=true"), "`ssl`. For TLS"),
        (site("redis://127.0.0.1:1?password=a@hunter2"), "`password`"),
        (site("redis+cluster://127.0.0.1:1,127.0.0.1:2?tls=1"), "`tls`"),
        (site("redis://127.0.0.1:1?hunter2@127.0.0.1"), "may be part of a password"),
        (site("redis://127.0.0.1:1#a@hunter2"), "not a valid Redis URL"),
    ] {
        let output = site.run(SERVER, &["check"]).await;
        output.assert_fails(2, &["`store`", words]);
        assert!(!output.stderr.contains("hunter2"), "{output:?}");
    }
}

#[tokio::test]
async fn every_form_of_a_libpq_url_is_read() {
    for (url, words) in [
        ("postgres://u:hunter2@127.0.0.1:1,[::1]:2/db", "postgres://127.0.0.1:1,[::1]:2/db"),
        ("postgres://u@/db?host=127.0.0.1,localhost&port=1", "//127.0.0.1:1,localhost:1/db"),
        ("postgresql://u:hunter2@/db?host=/no/where", "postgres:///no/where:5432/db"),
        ("postgres://u@%2Fno%2Fwhere:1/db", "postgres:///no/where:1/db"),
        ("postgres://u:a@hunter2/x@127.0.0.1/db", "not shown"),
        ("postgres://127.0.0.1:1/db?connect_timeout=5", "`connect_timeout` has no effect"),
    ] {
        let output = site(url).run(SERVER, &["check"]).await;
        assert!(
            output.result().contains(words) && !output.stdout.contains("hunter2"),
            "{output:?}"
        );
    }
}

#[tokio::test]
async fn postgres_is_never_reached_in_plaintext_if_tls_is_asked_for() {
    let Some(service) = Service::start(StoreKind::Postgres).await else { return };
    let with = |query: &str| site(&format!("{}?{query}", service.url));
    for site in [
        with("ssl=true"),
        with("requiressl=1"),
        with("ssl=true&sslmode=prefer"),
        with("sslrootcert=system"),
        with("").env("PGREQUIRESSL", "1"),
    ] {
        let server = site.start().await;
        assert!(server.process.log().contains("does not support TLS"), "{}", server.process.log());
        assert_eq!(server.http.open_add(json!({})).await.status, 503);
    }
}

#[tokio::test]
async fn of_several_hosts_the_first_that_takes_writes_is_used_whatever_its_bytea_output() {
    let (standby, primary) =
        tokio::join!(Service::start(StoreKind::Postgres), Service::start(StoreKind::Postgres));
    let Some((standby, primary)) = standby.zip(primary) else { return };
    standby.sql("ALTER DATABASE postgres SET default_transaction_read_only = on").await;
    primary.sql("ALTER DATABASE postgres SET bytea_output = 'escape'").await;
    let ports = [crate::support::free_port(), standby.ports[0], primary.ports[0]];
    let hosts = ports.map(|port| format!("127.0.0.1:{port}")).join(",");
    let url = format!("postgres://tandem@{hosts}/postgres?target_session_attrs=read-write");
    let server = site(&url).start().await;
    assert_eq!(server.http.open_add(json!({})).await.status, 201);
    assert!(!server.process.log().contains("ERROR"), "{}", server.process.log());
    assert_eq!(server.used("yearly", "").await, 1);
    assert_eq!(server.admin().get("/admin/results").await.status, 200);

    primary.sql("ALTER TABLE tandem_usage RENAME spent TO other").await;
    assert_eq!(server.http.open_add(json!({})).await.status, 503);
}

for_stores!(a_redis_fault_that_does_not_pass_admits_nobody: redis = Redis, cluster = Cluster);

async fn a_redis_fault_that_does_not_pass_admits_nobody(kind: StoreKind) {
    let Some(service) = Service::start(kind).await else { return };
    let mut server = site(&service.url).start().await;

    // Only scripts use this command.
    service.redis(&["acl", "setuser", "default", "-set"]).await;
    assert_eq!(server.http.open_add(json!({})).await.status, 503);
    server.until_ready(503).await;
    service.redis(&["acl", "setuser", "default", "+set", "-hincrby"]).await;
    let quiet = |url: &str| site(url).env("ROCKET_LOG_LEVEL", "off");
    quiet(&service.url).run(SERVER, &[]).await.assert_fails(2, &["must allow HINCRBY"]);
    service.redis(&["acl", "setuser", "default", "+hincrby"]).await;
    server.until_ready(200).await;

    // A snapshot cannot take the place of a folder.
    let folders = service.redis(&["config", "get", "dir"]).await;
    for (folder, port) in folders.iter().zip(&service.ports) {
        let snapshot = format!("{}/{port}.rdb", folder.lines().last().unwrap());
        std::fs::create_dir(snapshot).unwrap();
    }
    service.redis(&["config", "set", "save", "3600 1"]).await;
    service.redis(&["bgsave"]).await;
    server.process.logged("MISCONF").await;
    for server in [&server, &site(&service.url).start().await] {
        assert_eq!(server.http.get("/ready").await.status, 503);
        assert_eq!(server.http.open_add(json!({})).await.status, 503);
    }

    service.redis(&["config", "set", "save", "", "min-replicas-to-write", "1"]).await;
    server.until_ready(200).await;
    assert_eq!(server.http.open_add(json!({})).await.status, 201, "read-only may pass");

    if kind == StoreKind::Cluster {
        let one_node = quiet(&format!("redis://127.0.0.1:{}", service.ports[0]));
        one_node.run(SERVER, &[]).await.assert_fails(2, &["redis+cluster://"]);
    }
}
