//! A budget is never lost, skipped or refilled without a word.

use std::time::Duration;

use serde_json::json;
use sqlx::{Connection, Executor};
use tandem_http_server::access::open_store;

use crate::support::{
    ADD, SERVER, Server, Service, Site, StoreKind, client_entry, eventually, for_stores, quota,
};

async fn status(server: &Server) -> u16 {
    server.http.open_add(json!({})).await.status
}

/// A server that fails open, with a budget of one from the admin API, which is spent.
async fn spend_a_stored_budget(site: Site) -> Server {
    let server = site.with_admin().env("ROCKET_ON_STORE_ERROR", "open").start().await;
    let rule = json!({"per": [], "limit": 1, "window": "lifetime", "functions": ["add"]});
    assert_eq!(
        server.admin().send("PUT", "/admin/quotas/stored", rule.to_string()).await.status,
        200
    );
    assert_eq!([status(&server).await, status(&server).await], [201, 429]);
    server
}

#[tokio::test]
async fn a_sqlite_file_that_is_moved_or_hidden_or_replaced_is_not_an_empty_one() {
    let site = Site::adder("").env("ROCKET_STORE", "sqlite://data/tandem.db");
    let [data, away] = ["data", "away"].map(|name| site.path().join(name));
    std::fs::create_dir(&data).unwrap();
    let mut server = spend_a_stored_budget(site).await;

    std::fs::rename(&data, &away).unwrap();
    server.process.logged("moved or deleted").await;
    assert_eq!((status(&server).await, server.http.get("/ready").await.status), (503, 503));
    // Unlike a folder's permissions, a link to itself stops root too.
    std::os::unix::fs::symlink("data", &data).unwrap();
    assert_eq!(status(&server).await, 503);
    let quiet = server.site.clone().env("ROCKET_LOG_LEVEL", "off");
    quiet.run(SERVER, &[]).await.assert_fails(2, &["data/tandem.db", "symbolic links"]);

    std::fs::remove_file(&data).unwrap();
    std::fs::create_dir(&data).unwrap();
    assert_eq!((status(&server).await, data.read_dir().unwrap().count()), (503, 0));
    std::fs::write(data.join("tandem.db"), "").unwrap();
    assert_eq!(status(&server).await, 503);

    std::fs::remove_dir_all(&data).unwrap();
    std::fs::rename(&away, &data).unwrap();
    server.until_ready(200).await;
    assert_eq!(status(&server).await, 429);
}

#[tokio::test]
async fn rules_that_could_not_be_read_yet_are_not_no_rules() {
    let site = spend_a_stored_budget(Site::adder("")).await.site;
    let url = format!("sqlite://{}/tandem.db", site.path().display());
    let mut lock = sqlx::SqliteConnection::connect(&url).await.unwrap();
    lock.execute("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE").await.unwrap();
    let server = site.start().await;
    assert_eq!((status(&server).await, server.http.get("/ready").await.status), (503, 503));
    lock.close().await.unwrap();
    server.until_ready(200).await;
    assert_eq!(status(&server).await, 429);
}

#[tokio::test]
async fn a_start_from_a_subfolder_finds_the_same_budgets() {
    let site = Site::adder(&quota("privacy", 1, "lifetime", ""));
    assert_eq!(status(&site.start().await).await, 201);
    let below = site.path().join("below");
    std::fs::create_dir(&below).unwrap();
    site.write("below/program.garble.rs", ADD);
    let start = async || {
        let mut command = site.command(SERVER);
        command.current_dir(&below);
        site.start_command(command).await
    };
    let mut server = start().await;
    assert_eq!(status(&server).await, 429);
    assert_eq!(
        server.process.logged("store: ").await,
        format!("sqlite://{}/tandem.db", site.path().display())
    );

    // What an earlier release made in the subfolder stays in use.
    site.write("below/tandem.db", "");
    let log = start().await.process.log();
    assert!(log.contains("two quota stores") && log.contains("below/tandem.db is used"), "{log}");
}

#[tokio::test]
async fn the_shipped_files_leave_the_choice_of_store_to_the_settings() {
    for shipped in
        [include_str!("../../deploy/Dockerfile"), include_str!("../../deploy/tandem.service")]
    {
        assert!(
            shipped.contains("ROCKET_DATA_DIRECTORY=/var/lib/tandem")
                && !shipped.contains("ROCKET_STORE=")
        );
    }
    let site = Site::adder("").env("ROCKET_DATA_DIRECTORY", "state");
    site.run(SERVER, &["check"]).await.assert_fails(2, &["ROCKET_DATA_DIRECTORY", "not a folder"]);
    std::fs::create_dir(site.path().join("state")).unwrap();
    let check = async |site: &Site| site.run(SERVER, &["check"]).await.result().to_owned();
    assert!(check(&site).await.contains("/state/tandem.db (no file yet"));

    for (url, name) in [
        ("redis://user:se@secret@127.0.0.1:1/2", "redis://127.0.0.1:1/2"),
        (
            "postgres://user:1/secret@127.0.0.1/db",
            "postgres:// (not shown, since its password may need escaping)",
        ),
        ("postgres://user:secret@127.0.0.1:1/db?password=secret", "postgres://127.0.0.1:1/db"),
    ] {
        site.write("Rocket.toml", format!("[default]\nstore = '{url}'"));
        let report = check(&site).await;
        assert!(
            report.contains(&format!("store: {name}\n")) && !report.contains("secret"),
            "{report}"
        );
        let report = check(&site.clone().env("ROCKET_STORE", "memory")).await;
        assert!(
            report.contains("ROCKET_STORE, `store`: this overrides the other `store` in"),
            "{report}"
        );
    }
}

#[tokio::test]
async fn a_sqlite_url_is_read_as_a_url() {
    let site = Site::adder(&quota("privacy", 1, "lifetime", ""));
    for location in [":memory:", "file::memory:?cache=shared", "q.db?mode=memory"] {
        let site = site.clone().env("ROCKET_STORE", &format!("sqlite://{location}"));
        site.run(SERVER, &["check"]).await.assert_fails(2, &["a restart would refill"]);
    }
    let site = site.env("ROCKET_STORE", "sqlite://q.db?mode=rwc");
    assert_eq!(status(&site.start().await).await, 201);
    for suffix in ["", "-wal"] {
        let [plain, whole] =
            ["q.db", "q.db?mode=rwc"].map(|name| site.path().join(name.to_owned() + suffix));
        std::fs::rename(plain, whole).unwrap();
    }
    let server = site.start().await;
    assert_eq!(status(&server).await, 429, "a file of 0.4.0's making is still used");
    assert!(server.process.log().contains("has the URL's parameters in its name"));
}

for_stores!(a_longer_window_keeps_what_was_spent: sqlite = Sqlite, redis = Redis, cluster = Cluster, postgres = Postgres);

async fn a_longer_window_keeps_what_was_spent(kind: StoreKind) {
    let keeps = async |restarts: bool| {
        let service = Service::start(kind).await?;
        let policy = |window| {
            ["gcra", "sliding_window"]
                .map(|name| quota(name, 1, window, &format!("algorithm = '{name}'")))
                .concat()
                + "[handlers.add]\n_ = 40"
        };
        let site = Site::adder("").with_admin().env("ROCKET_STORE", &service.url);
        let mut server = site.file("Tandem.toml", policy("8s")).start().await;
        let store = open_store(&service.url).unwrap();
        eventually("the quotas are noted", async || {
            store.note().await.is_ok_and(|note| note.is_some())
        })
        .await;
        assert_eq!(status(&server).await, 201);
        server.site.write("Tandem.toml", policy("90years"));
        if restarts {
            let site = server.site.clone();
            drop(server);
            server = site.start().await;
        } else {
            server.reload().await;
        }
        tokio::time::sleep(Duration::from_secs(18)).await;
        store.sweep().await.unwrap();
        assert_eq!(
            [server.used("gcra", "").await, server.used("sliding_window", "").await],
            [1, 1]
        );
        Some(())
    };
    tokio::join!(keeps(false), keeps(true));
}

#[tokio::test]
async fn an_edit_that_lets_a_budget_go_is_named_at_a_reload_and_at_a_restart() {
    let budget = quota("privacy", 1, "lifetime", "per = ['client']");
    let policy = |quota: &str, client: &str| {
        format!(
            "{quota}{}[handlers.add]\n_ = 40",
            client_entry("acme", "a").replace("'acme'", client)
        )
    };
    for (edited, warning) in [
        (String::new(), "`privacy` has been removed or renamed"),
        (budget.replace("privacy", "secrecy"), "`privacy` has been removed or renamed"),
        (budget.replace("lifetime", "1year"), "`privacy` has another kind of window"),
        (budget.replace("client", "ip"), "`privacy` has another `per`"),
    ] {
        for restarts in [false, true] {
            let mut server =
                Site::adder("").file("Tandem.toml", policy(&budget, "'acme'")).start().await;
            let store = open_store(&format!("sqlite://{}/tandem.db", server.site.path().display()))
                .unwrap();
            eventually("it is noted", async || store.note().await.unwrap().is_some()).await;
            server.site.write("Tandem.toml", policy(&edited, "'acme'"));
            if restarts {
                server = server.site.start().await;
            } else {
                server.reload().await;
            }
            let log = server.process.log();
            assert!(log.contains(&format!("WARN the lifetime budget {warning}")), "{log}");
        }
    }
    let mut server = Site::adder("").file("Tandem.toml", policy(&budget, "'acme'")).start().await;
    server.site.write("Tandem.toml", policy(&budget.replace("limit = 1", "limit = 2"), "'other'"));
    server.reload().await;
    assert!(
        server
            .process
            .logged("the key of `acme` now belongs to `other`")
            .await
            .contains("`privacy`")
    );
    assert!(!server.process.log().contains("the lifetime budget `privacy` has"));
}

#[tokio::test]
async fn a_filter_that_matches_nobody_is_named() {
    for (filter, cause) in [
        ("tiers = ['fre']", "there is no tier `fre`"),
        ("functions = []", "its `functions` is empty"),
    ] {
        let report = Site::adder(&quota("q", 1, "1h", filter)).run(SERVER, &["check"]).await;
        assert!(
            report
                .result()
                .contains(&format!("the quota `q` misses callers that it names: {cause}")),
            "{report:?}"
        );
    }
    let mut server = spend_a_stored_budget(Site::adder("")).await;
    server.site.write("program.garble.rs", ADD.replace("add", "sum"));
    server.site.write("Tandem.toml", "[handlers.sum]\n_ = 40");
    server.reload().await;
    assert!(server.process.logged("the quota `stored` misses").await.contains("no function `add`"));
    server.site.write("Tandem.toml", quota("stored", 9, "1h", "") + "[handlers.sum]\n_ = 40");
    server.reload().await;
    server.process.logged("`stored` from the admin API is switched off").await;
}

#[tokio::test]
async fn a_redis_that_is_full_or_emptied_or_refuses_the_password_does_not_fail_open() {
    let Some(redis) = Service::start(StoreKind::Redis).await else { return };
    let site = Site::adder(&quota("rate", 1, "1year", "per = ['header:x-team']"))
        .env("ROCKET_STORE", &redis.url)
        .env("ROCKET_ON_STORE_ERROR", "open");
    let mut server = site.start().await;
    assert_eq!(status(&server).await, 201);
    redis.redis(&["config", "set", "maxmemory", "1"]).await;
    for server in [&server, &site.start().await] {
        server.until_ready(503).await;
        assert_eq!(server.http.with("x-team", "new").open_add(json!({})).await.status, 503);
        assert_eq!(status(server).await, 429);
    }
    redis.redis(&["config", "set", "maxmemory", "0"]).await;
    redis.redis(&["flushall"]).await;
    server.process.logged("the quota store has lost its data").await;

    redis.redis(&["config", "set", "requirepass", "right"]).await;
    redis.redis(&["-a", "right", "client", "kill", "type", "normal"]).await;
    server.until_ready(503).await;
    assert_eq!(status(&server).await, 503);
    let wrong = site.env("ROCKET_STORE", &redis.url.replace("://", "://:not-right@"));
    let output = wrong.env("ROCKET_LOG_LEVEL", "off").run(SERVER, &[]).await;
    assert!(!output.assert_fails(2, &["`store`", "password"]).stderr.contains("not-right"));
}

#[tokio::test]
async fn an_emptied_redis_is_named_even_if_it_held_the_only_rule() {
    let Some(redis) = Service::start(StoreKind::Redis).await else { return };
    let mut server = spend_a_stored_budget(Site::adder("").env("ROCKET_STORE", &redis.url)).await;
    redis.redis(&["flushall"]).await;
    server.process.logged("the quota store has lost its data").await;
}

#[tokio::test]
async fn a_sqlite_file_that_cannot_grow_stays_not_ready() {
    let site = Site::adder(&quota("q", 1_000_000, "1year", ""));
    let mut command = site.command("/bin/sh");
    command.args(["-c", "trap '' XFSZ; ulimit -f 400; exec \"$0\"", SERVER]);
    let server = site.start_command(command).await;
    eventually("the disk is full", async || status(&server).await == 503).await;
    for _ in 0..25 {
        tokio::time::sleep(Duration::from_millis(100)).await;
        assert_eq!(server.http.get("/ready").await.status, 503);
    }
}

#[tokio::test]
async fn a_new_name_under_which_a_budget_starts_full_is_named() {
    let budget = quota("privacy", 1, "lifetime", "per = ['client', 'function', 'metadata']");
    let policy =
        format!("legacy = false\n{budget}{}[handlers.add]\nold = 40", client_entry("acme", "a"));
    let source =
        "pub fn add(a: u8, b: u8) -> u8 { a + b } pub fn sum(a: u8, b: u8) -> u8 { a + b }";
    for (from, to, warning) in [
        ("handlers.add", "handlers.sum", Some("a function")),
        ("old =", "new =", Some("a handler's metadata")),
        ("'acme'", "'other'", Some("a client or the `client_claim`")),
        ("old =", "new = 1\nold =", None),
    ] {
        let site = Site::empty().file("program.garble.rs", source).file("Tandem.toml", &policy);
        let running = site.start().await;
        let store = open_store(&format!("sqlite://{}/tandem.db", site.path().display())).unwrap();
        eventually("it is noted", async || store.note().await.unwrap().is_some()).await;
        site.write("Tandem.toml", policy.replace(from, to));
        let restarted = site.start().await;
        running.reload().await;
        for log in [restarted.process.log(), running.process.log()] {
            let line = log.lines().find(|line| line.contains("`privacy` starts full"));
            let named = line.and_then(|line| line.split_once("WARN ")?.1.split_once(" has been"));
            assert_eq!(named.map(|(what, _)| what), warning, "{log}");
        }
    }
}

#[tokio::test]
async fn the_file_alone_holds_what_was_spent_once_the_server_has_stopped() {
    let site = Site::adder(&quota("privacy", 1, "lifetime", ""));
    let mut server = site.start().await;
    let session = server.http.open_add(json!({})).await.session();
    server.http.send("DELETE", &session, "").await;
    server.process.signal(nix::sys::signal::Signal::SIGTERM);
    eventually("it has stopped", async || !server.process.is_running()).await;
    let log = std::fs::read(site.path().join("tandem.db-wal")).unwrap_or_default();
    assert!(log.is_empty(), "a stale log could undo later charges");

    let elsewhere = Site::adder(&quota("privacy", 1, "lifetime", ""));
    std::fs::rename(site.path().join("tandem.db"), elsewhere.path().join("tandem.db")).unwrap();
    elsewhere.start().await.http.open_add(json!({})).await.assert_error(
        429,
        "BudgetSpent",
        "privacy",
    );
}
