//! Reloads that come while a file is being written, and what the operator is told of each input.

use std::io::Write;
use std::time::Duration;

use nix::sys::signal::Signal;

use crate::support::{SERVER, Server, Site, client_entry};

const PROGRAM: &str = "pub fn count(all: List<u16, 100>, b: u8) -> u8 { all.len() as u8 + b }
pub fn limit(own: u16, b: u16) -> u16 { own + b }
pub fn single(own: u16, b: u16) -> u16 { own + b }
";

fn policy(clients: usize) -> String {
    let clients: String = (0..clients).map(|n| client_entry(&format!("c{n}"), "a")).collect();
    format!(
        "legacy = false\nanonymous = true\n\
         [handlers.count]\n_ = {{ file = 'list.csv', column = 'n' }}\n\
         [handlers.single]\n_ = {{ file = 'single.txt' }}\n\
         [functions.limit]\ninputs = {{ file = 'rows.csv', key = 'id', by = 'metadata' }}\n{clients}"
    )
}

fn table(rows: usize) -> String {
    (0..rows).fold("id,n\n".into(), |table, row| format!("{table}r{row},5000\n"))
}

fn site() -> Site {
    let site = Site::empty().file("program.garble.rs", PROGRAM).file("Tandem.toml", policy(20));
    site.file("list.csv", table(40)).file("rows.csv", table(40)).file("single.txt", "5000\n")
}

async fn count(server: &Server) -> String {
    server.compute("count", "0", &[]).await.result().into()
}

fn warnings(server: &Server) -> String {
    server.process.log().lines().filter(|line| line.contains("WARN")).collect()
}

#[tokio::test]
async fn a_file_that_has_lost_over_half_is_served_only_if_the_operator_insists() {
    let server = site().start().await;
    server.site.write("list.csv", table(19));
    server.site.write("rows.csv", table(3));
    let outcome = server.reload().await;
    for words in [
        "last good policy stays",
        "`list.csv` has shrunk from 40 rows to 19",
        "`rows.csv` has shrunk from 40 rows to 3",
        "SIGUSR1",
    ] {
        assert!(outcome.contains(words), "{outcome}");
    }
    assert_eq!(count(&server).await, "40");

    assert!(server.reload_by(Signal::SIGUSR1).await.contains("reloaded"));
    assert!(warnings(&server).contains("from 40 rows to 19"));
    assert_eq!(count(&server).await, "19");

    server.site.write("list.csv", table(10));
    server.site.write("Tandem.toml", policy(2));
    assert!(server.reload().await.contains("reloaded"), "keys can be revoked in any number");
    assert!(warnings(&server).contains("Tandem.toml` has shrunk from 88 lines to 16"));
    server.site.write("list.csv", "id,n\nr0,many\n");
    assert!(server.reload_by(Signal::SIGUSR1).await.contains("last good policy stays"));
}

#[tokio::test]
async fn no_file_is_taken_while_it_is_being_written() {
    let secret = "a shared secret that is long enough for HS256\n";
    let jwt = "[jwt]\nsecret_file = 'jwt.key'\nissuer = 'us'\naudience = 'us'\n";
    let site = site().file("Tandem.toml", policy(1) + jwt).file("jwt.key", secret);
    let server = site.start().await;
    let names = ["Tandem.toml", "program.garble.rs", "list.csv", "rows.csv", "jwt.key"];
    let open = |name| std::fs::File::options().append(true).open(site.path().join(name)).unwrap();
    let files = names.map(open);
    let export = async {
        loop {
            files.iter().for_each(|mut file| file.write_all(b"\n").unwrap());
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    let outcome = tokio::select! {
        biased;
        () = export => unreachable!(),
        outcome = server.reload() => outcome,
    };
    for name in names {
        assert!(outcome.contains(&format!("{name}` changed while it was read")), "{outcome}");
    }
    assert!(outcome.contains("last good policy stays"));
    assert!(server.reload().await.contains("reloaded"));
}

#[tokio::test]
async fn a_lost_last_line_end_draws_a_warning() {
    let server = site().start().await;
    assert!(!warnings(&server).contains("line end"));
    server.site.write("rows.csv", table(40).trim_end_matches("00\n").to_owned() + "0");
    server.site.write("single.txt", "50");
    server.site.write("Tandem.toml", policy(20).trim_end());
    assert!(server.reload().await.contains("reloaded"));
    let cut_row = "`rows.csv` has no line end after its last row";
    for words in [cut_row, "`single.txt` has lost its last", "Tandem.toml` has lost its last"] {
        assert!(warnings(&server).contains(words), "{}", warnings(&server));
    }
    assert!(server.site.run(SERVER, &["check"]).await.result().contains(cut_row));
}

#[tokio::test]
async fn each_input_is_shown_with_its_rows_and_the_readers_notes() {
    let site = site().file("rows.csv", table(7));
    let site = site.file("Tandem.toml", policy(1).replace(", column = 'n'", ""));
    let source = PROGRAM.replace("List<u16,", "List<Row,") + "struct Row { n: u16 }";
    let server = site.file("program.garble.rs", source).start().await;
    let check = server.site.run(SERVER, &["check"]).await;
    for words in ["  40 rows in `list.csv`\n", "  7 rows\n", " at rest, and "] {
        assert!(check.result().contains(words), "{check:?}");
    }
    let note =
        check.result().lines().find_map(|line| line.strip_prefix("warning: function `count`"));
    let note = note.expect("the column `id` is not read");
    assert!(note.contains("`list.csv`") && warnings(&server).contains(note), "{note}");
    assert!(server.process.log().contains("function `count`: 40 rows in `list.csv`"));
}
