//! The sealing key, and the tables on the server's disk.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use nix::sys::signal::Signal;
use tandem_http_server::{Data, Sealer};

use super::{
    KEY, LARGE, SMALL, client, description, files_in, price, prices, shop, with_named_key,
};
use crate::support::{Process, SERVER, Site};

fn tables(site: &Site) -> BTreeMap<String, Vec<u8>> {
    files_in(site.path().join("tandem.tables"))
}

/// Starts a server, checks a row, and tells whether that server read the rows' file.
async fn reads_its_rows(site: &Site, capacity: usize, markup: u16) -> bool {
    let server = site.start().await;
    assert_eq!(price(client(site, &server.url), capacity, 9).await.unwrap(), 9 + markup);
    server.process.log().contains("reading the rows")
}

#[tokio::test]
async fn a_restart_seals_again_only_what_has_changed_or_is_damaged() {
    let site = shop(SMALL, "");
    assert!(reads_its_rows(&site, SMALL, 7).await);
    assert!(!reads_its_rows(&site, SMALL, 7).await);
    let (name, whole) = tables(&site).pop_first().unwrap();
    let path = format!("tandem.tables/{name}");
    for file in ["sealing.key", &path] {
        assert_eq!(site.path().join(file).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }

    // In the table, the hint, the tag and the record.
    let flipped = [0, 20_000, whole.len() - (16 << 10) - 1, whole.len() - 1].map(|at| {
        let mut bytes = whole.clone();
        bytes[at] ^= 1;
        bytes
    });
    for damaged in flipped.into_iter().chain([whole[..999].to_vec(), Vec::new()]) {
        site.write(&path, damaged);
        assert!(reads_its_rows(&site, SMALL, 7).await);
        assert!(tables(&site) == [(name.clone(), whole.clone())].into());
    }

    // Other rows, in a file of the same size and time.
    let file = || std::fs::File::open(site.path().join("prices.csv")).unwrap();
    let modified = file().metadata().unwrap().modified().unwrap();
    site.write("prices.csv", prices(SMALL, 7).replace("\n9,16\n", "\n9,17\n"));
    file().set_modified(modified).unwrap();
    assert!(reads_its_rows(&site, SMALL, 8).await);
    std::fs::remove_file(site.path().join("sealing.key")).unwrap();
    assert!(reads_its_rows(&site, SMALL, 8).await);
    assert!(tables(&site).len() == 1 && !tables(&site).contains_key(&name));
}

#[tokio::test]
async fn replicas_make_the_same_bytes_and_a_size_shows_only_the_capacity() {
    let reordered: String = prices(SMALL, 7)
        .lines()
        .skip(1)
        .collect::<Vec<_>>()
        .iter()
        .rev()
        .map(|row| format!("{row}\r\n"))
        .collect();
    let sites =
        [prices(SMALL, 7), prices(SMALL, 7), format!("item,price\r\n{reordered}"), prices(0, 7)]
            .map(|rows| with_named_key(shop(SMALL, "")).file("prices.csv", rows));
    let mut made = Vec::new();
    for site in &sites {
        let sealed = site.run(SERVER, &["seal"]).await;
        assert!(sealed.result().ends_with("The tables are ready."), "{sealed:?}");
        let server = site.start().await;
        assert!(
            !server.process.log().contains("reading the rows")
                && !site.path().join("sealing.key").exists()
        );
        made.push((description(&server.http, SMALL).await, tables(site).pop_first().unwrap().1));
    }
    assert!(made[0] == made[1] && made[0].0 == made[2].0 && made[0].0 != made[3].0);
    assert!(made.iter().all(|(_, file)| file.len() == made[0].1.len()));
}

#[tokio::test]
async fn a_key_that_is_missing_or_no_key_stops_start_up_without_being_shown() {
    let named = || with_named_key(shop(SMALL, ""));
    for (site, causes) in [
        (
            shop(SMALL, "").env("ROCKET_STORE", "redis://127.0.0.1:1"),
            ["sealing_key_file", "openssl rand"],
        ),
        (named().env("ROCKET_SEALING_KEY_FILE", "gone.key"), ["gone.key", "openssl rand"]),
        (named().env("ROCKET_SEALING_KEY_FILE", KEY), ["not its contents", "sealing key"]),
        (named().file("shared.key", [0xe9; 32]), ["shared.key", "64 random hex digits"]),
        (named().file("shared.key", &KEY[1..]), ["shared.key", "64 random hex digits"]),
        (named().file("shared.key", "0123".repeat(16)), ["shared.key", "64 random hex digits"]),
        (shop(SMALL, "").file("sealing.key", ""), ["sealing.key", "64 random hex digits"]),
    ] {
        for arguments in [&["check"][..], &["seal"], &[]] {
            let output = site.run(SERVER, arguments).await;
            assert!(!output.assert_fails(2, &causes).stderr.contains(&KEY[1..20]));
        }
    }
    let saved_on_windows =
        named().file("shared.key", format!("\u{feff}{}\r\n", KEY.to_uppercase()));
    assert!(saved_on_windows.run(SERVER, &["check"]).await.result().contains("chmod"));
}

#[tokio::test]
async fn a_kill_at_any_point_of_sealing_leaves_nothing_that_is_believed() {
    let site = with_named_key(shop(LARGE, ""));
    for (markup, delay) in [(1, 0), (2, 30), (3, 120)] {
        site.write("prices.csv", prices(LARGE, markup.into()));
        let mut sealing = Process::spawn(site.command(SERVER).arg("seal"));
        sealing.logged("reading the rows").await;
        tokio::time::sleep(Duration::from_millis(delay)).await;
        drop(sealing);
        reads_its_rows(&site, LARGE, markup).await;
    }
    // As a kill within the write leaves it.
    site.write("tandem.tables/0123.4567.unfinished", "half");
    site.write("tandem.tables/notes.txt", "not the server's");
    assert!(!reads_its_rows(&site, LARGE, 3).await);
    let names: Vec<_> = tables(&site).into_keys().collect();
    assert!(
        names.len() == 2 && names[0].ends_with(".table") && names[1] == "notes.txt",
        "{names:?}"
    );
}

#[tokio::test]
async fn the_old_version_serves_while_a_reload_seals_and_is_then_removed() {
    let mut server = shop(SMALL, "").start().await;
    let (site, old) = (server.site.clone(), tables(&server.site));
    let client = client(&site, &server.url).build().unwrap();
    let ask = async || client.call::<u16>(super::template(SMALL), "_", &1).await.unwrap();
    assert_eq!(ask().await, 8);

    // Sealing waits for the folder's lock, which shows what is served in the middle of it.
    let folder = std::fs::File::open(site.path().join("tandem.tables")).unwrap();
    folder.lock().unwrap();
    site.write("prices.csv", prices(SMALL, 100));
    server.process.signal(Signal::SIGHUP);
    server.process.logged("waiting for another process").await;
    assert_eq!(ask().await, 8);
    drop(folder);
    server.process.logged("reloaded the policy").await;
    assert_eq!(ask().await, 101);
    assert!(tables(&site).len() == 1 && tables(&site) != old);

    for (rows, cause) in [(prices(SMALL / 3, 0), "has shrunk"), (prices(SMALL + 1, 0), "300")] {
        site.write("prices.csv", rows);
        assert!(server.reload().await.contains(cause));
        assert_eq!(ask().await, 101);
    }
    site.write("program.garble.rs", crate::support::ADD);
    site.write("Tandem.toml", "handlers.add._ = 1");
    assert!(server.reload().await.contains("reloaded"));
    assert!(tables(&site).is_empty());
}

#[tokio::test]
async fn longer_rows_are_not_taken_for_fewer() {
    let server = shop(LARGE, "").start().await;
    let padded = prices(LARGE, 1).replace('\n', &format!("{}\n", " ".repeat(30)));
    server.site.write("prices.csv", padded);
    assert!(server.reload().await.contains("reloaded"));
}

#[tokio::test]
async fn a_library_that_seals_an_open_file_again_gets_its_new_rows() {
    let site = shop(SMALL, "");
    let (program, sealer) = (super::template(SMALL).program().unwrap(), Sealer::new(site.path()));
    let data = Data::open(site.path().join("prices.csv")).unwrap();
    sealer.seal(&program, "_", &data).unwrap();
    site.write("prices.csv", prices(SMALL, 1));
    sealer.seal(&program, "_", &data).unwrap();
    assert!(!reads_its_rows(&site, SMALL, 1).await);
}
