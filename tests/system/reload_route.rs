//! `POST /admin/reload`, and the metrics of reloads.

use rocket::futures::future::join_all;
use serde_json::{Value, json};
use tandem_http_server::{Builder, Policy};

use crate::support::{ADD, Http, Response, Server, Site, client_entry, launch, quota};

const PROGRAM: &str = "pub fn plain(own: u16, b: u16) -> u16 { own + b }
pub fn count(all: List<u16, 20>, b: u8) -> u8 { all.len() as u8 + b }
pub fn listed(all: SealedSet<u16, 50>, one: u16) -> bool { all.contains(&one) }
";

const POLICY: &str = "legacy = false
anonymous = true
handlers.plain._ = 31337
handlers.count._ = { file = 'list.txt' }
handlers.listed._ = { file = 'sealed.txt' }
";

fn site() -> Site {
    let site = Site::empty().with_admin().file("program.garble.rs", PROGRAM);
    site.file("Tandem.toml", POLICY).file("list.txt", "1\n2\n3\n4\n").file("sealed.txt", "5\n6\n")
}

async fn reload(server: &Server) -> Response {
    server.admin().send("POST", "/admin/reload", "").await
}

fn changes([added, changed, removed, settings]: [&[&str]; 4]) -> Value {
    json!({"functions": {"added": added, "changed": changed, "removed": removed}, "settings": settings})
}

#[tokio::test]
async fn the_reply_names_what_has_changed_once_it_serves() {
    let server = site().file("add.rs", ADD).start().await;
    let write = async |name: &str, text: &str| {
        server.site.write(name, text);
        reload(&server).await.json()
    };
    assert_eq!(write("Tandem.toml", &format!("# a remark\n{POLICY}")).await, changes([&[]; 4]));
    assert_eq!(write("sealed.txt", "5\n6\n").await, changes([&[]; 4]));
    assert_eq!(write("list.txt", "1\n2\n3\n").await, changes([&[], &["count"], &[], &[]]));
    assert_eq!(server.compute("count", "0", &[]).await.result(), "3");
    assert_eq!(write("sealed.txt", "5\n7\n").await, changes([&[], &["listed"], &[], &[]]));
    assert_eq!(server.compute("listed", "7", &[]).await.result(), "true");

    let edited = POLICY.replace("31337", "31338").replace("handlers.listed", "# handlers.listed");
    let edited = format!(
        "{edited}handlers.add._ = 1\nfunctions.add.program = 'add.rs'\n{}{}",
        client_entry("acme", "gold"),
        quota("all", 9, "1h", "")
    );
    assert_eq!(
        write("Tandem.toml", &edited).await,
        changes([&["add"], &["plain"], &["listed"], &["client", "quota"]])
    );
    assert_eq!(
        write("Tandem.toml", &edited.replace("gold", "iron")).await,
        changes([&[], &[], &[], &["client"]])
    );
    assert_eq!(write("add.rs", &ADD.replace('+', "^")).await, changes([&[], &["add"], &[], &[]]));
    assert_eq!(
        write("program.garble.rs", &PROGRAM.replace("own + b", "own - b")).await,
        changes([&[], &["count", "plain"], &[], &[]])
    );
}

#[tokio::test]
async fn a_failure_gives_its_cause_and_shows_in_the_metrics() {
    let server = site().start().await;
    let metrics = async || {
        let names = ["successful", "timestamp_seconds", "success_timestamp_seconds"];
        let names = names.map(|name| format!("tandem_last_reload_{name}"));
        join_all(names.iter().map(|name| server.metric(name))).await
    };
    let at_start = metrics().await;
    assert!(at_start[0] == 1.0 && at_start[1] > 1e9 && at_start[1] == at_start[2], "{at_start:?}");

    server.site.write("Tandem.toml", POLICY.replace("31337", "731337"));
    let refusal = reload(&server).await;
    refusal.assert_error(422, "ReloadFailed", "Tandem.toml, line 3, `handlers.plain._`");
    assert!(!refusal.text().contains("31337"));
    let failed = metrics().await;
    assert!(failed[0] == 0.0 && failed[1] >= at_start[1] && failed[2] == at_start[2], "{failed:?}");
    assert_eq!(server.compute("plain", "1", &[]).await.result(), "31338");

    server.site.write("Tandem.toml", POLICY);
    server.site.write("list.txt", "1\n");
    reload(&server).await.assert_error(422, "ReloadFailed", "shrunk from 4 rows to 1");
    for (query, status) in [("force=false", 422), ("force=yes", 400), ("force=true", 200)] {
        let reply = server.admin().send("POST", &format!("/admin/reload?{query}"), "").await;
        assert_eq!(reply.status, status, "{query}");
    }
    assert_eq!((metrics().await[0], server.compute("count", "0", &[]).await.result()), (1.0, "1"));

    server.site.write("list.txt", "many\n");
    assert!(server.reload().await.contains("last good policy stays"));
    assert_eq!(metrics().await[0], 0.0, "a signal's reload counts too");
    assert_eq!(server.http.send("POST", "/admin/reload", "").await.status, 401);
}

#[tokio::test]
async fn reloads_at_once_take_turns_so_that_one_reports_the_change() {
    let server = site().start().await;
    server.site.write("sealed.txt", "8\n9\n");
    let replies = join_all((0..4).map(|_| reload(&server))).await;
    let count = |wanted: Value| replies.iter().filter(|reply| reply.json() == wanted).count();
    assert_eq!((count(changes([&[], &["listed"], &[], &[]])), count(changes([&[]; 4]))), (1, 3));
    assert_eq!(server.compute("listed", "9", &[]).await.result(), "true");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_library_callers_policy_is_loaded_again_if_it_came_from_files() {
    let site = Site::adder("");
    let serve = async |policy: Policy| {
        let settings = rocket::Config::figment().merge(("admin_token", "admin"));
        let rocket = rocket::custom(settings.merge(("store", "memory")));
        let url = launch(Builder::from_policy(policy).mount_on(rocket).await.unwrap()).await;
        Http::new(&url).bearer("admin")
    };
    let admin = serve(Policy::load(site.path(), None).unwrap()).await;
    site.write("Tandem.toml", "publish = true\nhandlers.add._ = 40\n");
    let reply = admin.send("POST", "/admin/reload", "").await;
    assert_eq!(reply.json(), changes([&[], &[], &[], &["publish"]]));
    assert_eq!(admin.get("/functions").await.status, 200);

    let program = site.path().join("program.garble.rs");
    let text = format!("handlers.add._ = 1\nfunctions.add.program = '{}'", program.display());
    let admin = serve(Policy::from_toml(&text).unwrap()).await;
    admin.send("POST", "/admin/reload", "").await.assert_error(422, "ReloadFailed", "Policy::load");
}
