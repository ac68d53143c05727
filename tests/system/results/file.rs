//! A result file that cannot be made, mended or added to.

use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::CommandExt;

use nix::unistd::Uid;

use super::{TO_FILE, apply, lender, records, until_delivered, waiting};
use crate::support::{SERVER, Server, Site, eventually, run};

const CUT: &str = r#"{"id":"0190"#;

/// The server, as a user whom permissions bind.
fn unprivileged(site: &Site) -> std::process::Command {
    let mut command = site.command(SERVER);
    if Uid::effective().is_root() {
        command.uid(65_534).gid(65_534);
    }
    command
}

fn set_mode(site: &Site, name: &str, mode: u32) {
    std::fs::set_permissions(site.path().join(name), PermissionsExt::from_mode(mode)).unwrap();
}

/// The server, under `ulimit -f` with so many blocks of 512 bytes.
async fn start_with_limit(site: &Site, blocks: u32) -> Server {
    let mut command = site.command("/bin/sh");
    command.args(["-c", &format!("ulimit -f {blocks} && exec \"$0\""), SERVER]);
    site.start_command(command).await
}

async fn until_logged(server: &Server, text: &str) {
    eventually(&format!("`{text}` is logged"), async || server.process.log().contains(text)).await;
}

#[tokio::test]
async fn check_and_a_reload_refuse_a_file_that_a_start_would() {
    let site = lender(TO_FILE).env("ROCKET_STORE", "memory");
    set_mode(&site, "", 0o777);
    let server = site.start_command(unprivileged(&site)).await;
    let policy = std::fs::read_to_string(site.path().join("Tandem.toml")).unwrap();
    let check = async |name: &str| {
        site.write("Tandem.toml", policy.replace("results.jsonl", name));
        let mut command = unprivileged(&site);
        command.arg("check");
        run(command).await
    };
    for (folder, mode) in [("read-only", 0o555), ("unlisted", 0o333), ("open", 0o777)] {
        std::fs::create_dir(site.path().join(folder)).unwrap();
        set_mode(&site, folder, mode);
    }
    symlink("read-only/results", site.path().join("link")).unwrap();
    let mut refused = vec!["read-only/results", "unlisted/results", "link"];
    if Uid::effective().is_root() {
        // Only its owner can make it private.
        site.write("foreign", "");
        set_mode(&site, "foreign", 0o666);
        refused.push("foreign");
    }
    for name in refused {
        let checked = check(name).await;
        assert!(checked.status == Some(2) && checked.stderr.contains(name), "{checked:?}");
        let reloaded = server.reload().await;
        assert!(reloaded.contains("failed") && reloaded.contains("cannot write to"), "{reloaded}");
    }
    assert_eq!(check("open/results").await.status, Some(0));
    assert_eq!(std::fs::read_dir(site.path().join("open")).unwrap().count(), 0);
    set_mode(&site, "unlisted", 0o777);
}

#[tokio::test]
async fn a_cut_line_that_cannot_be_set_aside_yet_stops_no_start() {
    let full = format!("{CUT}\n").repeat(10_000);
    let site = lender(TO_FILE).env("ROCKET_STORE", "memory");
    let site = site.file("results.jsonl", CUT).file("results.jsonl.cut", &full);
    let server = start_with_limit(&site, 128).await;
    apply(&server.url, 7, "patient").await.unwrap();
    until_logged(&server, "a result was not delivered").await;
    assert!(server.process.log().contains("results.jsonl.cut"));

    site.write("results.jsonl.cut", "");
    until_delivered(&server).await;
    assert_eq!(records(&site)[0]["reference"], "patient");
}

#[tokio::test]
async fn a_result_waits_while_its_file_is_at_the_size_limit() {
    let line = "{\"id\":\"1\"}\n";
    let nearly_full = line.repeat((128 * 512 - 20) / line.len());
    let site = lender(TO_FILE).env("ROCKET_STORE", "memory").file("results.jsonl", &nearly_full);
    let mut server = start_with_limit(&site, 128).await;
    apply(&server.url, 7, "patient").await.unwrap();
    server.process.logged("File too large").await;
    assert_eq!(waiting(&server).await["waiting"], 1);
    assert_eq!(records(&site).len(), nearly_full.lines().count());

    std::fs::rename(site.path().join("results.jsonl"), site.path().join("rotated")).unwrap();
    until_delivered(&server).await;
    assert_eq!(records(&site)[0]["reference"], "patient");
}
