//! The setting `watch`.

use std::fs::{File, create_dir, remove_dir_all, rename};
use std::io::Write;
use std::os::unix::fs::symlink;
use std::time::SystemTime;

use nix::sys::signal::Signal;
use serde_json::json;

use crate::support::{NATIVE_ADD, SERVER, Server, Site, client_entry, eventually, quota};

const POLICY: &str = "legacy = false\nhandlers.add._ = { file = 'secret.txt' }\n";

fn watching() -> Site {
    Site::empty().with_admin().env("ROCKET_WATCH", "true")
}

fn logged(server: &Server, text: &str) -> usize {
    server.process.log().matches(text).count()
}

async fn until_reloaded(server: &Server, times: usize) {
    eventually("it has reloaded", async || logged(server, "reloaded the policy") >= times).await;
}

async fn sum(server: &Server) -> String {
    server.compute("add", "2", &[]).await.result().into()
}

#[tokio::test]
async fn it_follows_each_file_also_one_that_a_failed_reload_named() {
    let site = watching().file("program.garble.rs", NATIVE_ADD).file("secret.txt", "40\n");
    let mut server = site.file("Tandem.toml", POLICY).start().await;
    server.site.write("secret.txt", "50\n");
    until_reloaded(&server, 1).await;
    assert_eq!(sum(&server).await, "52");
    server.site.write("program.garble.rs", NATIVE_ADD.replace("_add", "_sub"));
    until_reloaded(&server, 2).await;
    assert_eq!(sum(&server).await, "48");

    let jwt = "anonymous = true\njwt.secret_file = 'jwt.key'\n";
    server.site.write("Tandem.toml", format!("{POLICY}{jwt}"));
    assert!(server.process.logged("last good policy stays").await.contains("jwt.key"));
    assert_eq!(server.metric("tandem_last_reload_successful").await, 0.0);
    server.site.write("jwt.key", "a shared secret that is long enough for HS256\n");
    until_reloaded(&server, 3).await;
    assert_eq!(server.metric("tandem_last_reload_successful").await, 1.0);

    server.site.write("Tandem.json", r#"{"publish": true}"#);
    until_reloaded(&server, 4).await;
    assert_eq!(server.http.get("/functions").await.status, 200);
    assert_eq!((logged(&server, "reloaded the policy"), logged(&server, "reload failed")), (4, 1));
}

#[tokio::test]
async fn it_follows_a_swapped_link_to_files_of_the_same_size_and_time() {
    let site = watching();
    let at = |name: &str| site.path().join(name);
    let publish = |folder: &str, secret: &str, client: &str| {
        create_dir(at(folder)).unwrap();
        let policy = format!("{POLICY}{}", client_entry(client, "a"));
        for (name, text) in
            [("Tandem.toml", &*policy), ("program.garble.rs", NATIVE_ADD), ("secret.txt", secret)]
        {
            let mut file = File::create(at(folder).join(name)).unwrap();
            file.write_all(text.as_bytes()).unwrap();
            file.set_modified(SystemTime::UNIX_EPOCH).unwrap();
        }
        symlink(folder, at("..data_tmp")).unwrap();
        rename(at("..data_tmp"), at("..data")).unwrap();
    };
    publish("..first", "40\n", "ann");
    for name in ["Tandem.toml", "program.garble.rs", "secret.txt"] {
        symlink(format!("..data/{name}"), at(name)).unwrap();
    }
    let server = site.start().await;

    // A whole file needs no last line end.
    publish("..second", "100", "bob");
    remove_dir_all(at("..first")).unwrap();
    until_reloaded(&server, 1).await;
    assert_eq!(server.compute("add", "2", &["--key", "bob-key"]).await.result(), "102");
    assert_eq!(server.http.bearer("ann-key").open_add(json!({})).await.status, 401);
}

#[tokio::test]
async fn a_file_whose_writer_has_paused_is_not_served() {
    let site = watching().file("program.garble.rs", NATIVE_ADD).file("secret.txt", "40\n");
    let mut server = site.file("Tandem.toml", POLICY).start().await;
    let mut file = File::create(server.site.path().join("secret.txt")).unwrap();
    file.write_all(b"12").unwrap();
    server.process.logged("`secret.txt` has lost its last line end").await;
    assert_eq!(sum(&server).await, "42");
    file.write_all(b"3\n").unwrap();
    until_reloaded(&server, 1).await;
    assert_eq!(sum(&server).await, "125");
}

#[tokio::test]
async fn a_policy_that_has_lost_its_clients_admits_nobody_unless_it_says_so() {
    let site = watching().file("program.garble.rs", NATIVE_ADD).file("secret.txt", "40\n");
    let policy = format!("{POLICY}{}", client_entry("ann", "a"));
    let mut server = site.file("Tandem.toml", policy).start().await;
    server.site.write("Tandem.toml", POLICY);
    server.process.logged("would admit anyone").await;
    assert_eq!(server.http.open_add(json!({})).await.status, 401);
    server.site.write("Tandem.toml", format!("{POLICY}anonymous = true\n"));
    until_reloaded(&server, 1).await;
    assert_eq!(sum(&server).await, "42");
}

#[tokio::test]
async fn a_quota_is_dropped_only_on_request() {
    let site = watching().file("program.garble.rs", NATIVE_ADD).file("secret.txt", "40\n");
    let cut = format!("{POLICY}{}", quota("ample", 100, "lifetime", ""));
    let whole = |limit| format!("{cut}{}", quota("tight", limit, "lifetime", ""));
    let mut server = site.file("Tandem.toml", whole(5)).start().await;
    server.site.write("Tandem.toml", whole(1));
    until_reloaded(&server, 1).await;
    assert_eq!(sum(&server).await, "42");

    server.site.write("Tandem.toml", &cut);
    assert!(server.process.logged("lacks the quota `tight`").await.contains("/admin/reload"));
    server.compute("add", "2", &[]).await.assert_fails(1, &["BudgetSpent"]);
    server.process.signal(Signal::SIGHUP);
    until_reloaded(&server, 2).await;
    assert_eq!(sum(&server).await, "42");
}

#[tokio::test]
async fn the_setting_is_true_or_false() {
    let check = Site::adder("").env("ROCKET_WATCH", "often").run(SERVER, &["check"]).await;
    check.assert_fails(2, &["`watch`", "true or false"]);
}
