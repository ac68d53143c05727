//! Files as people have them, through the commands.

use crate::support::{CLIENT, Output, SERVER, Site};

const PROGRAM: &str = "
pub fn listed(all: Set<CaselessId, 4>, own: CaselessId) -> bool { all.contains(&own) }
pub fn shared(a: Set<Id, 4>, b: Set<Id, 4>) -> usize { a.intersection(&b).len() }
pub fn known(all: Set<[u8; 4], 4>, own: [u8; 4]) -> bool { all.contains(&own) }";

async fn run(function: &str, (name, text): (&str, &str), client: &str, flags: &[&str]) -> Output {
    let (site, file) = (Site::empty().file("f.rs", PROGRAM).file(name, text), format!("@{name}"));
    let arguments = ["run", "f.rs", "--function", function, "--server", &file, "--client", client];
    site.run(SERVER, &[&arguments, flags].concat()).await
}

#[tokio::test]
async fn a_file_gives_the_answer_that_its_owner_expects_and_says_how_it_was_read() {
    let raw = ["--server-format", "raw", "--format", "raw"];
    for (function, file, client, flags, result, note) in [
        ("listed", ("hosts", "# ads\n0.0.0.0 x.test\n"), "X.test", &[][..], "true", "a hosts file"),
        (
            "listed",
            ("a.csv", "7,x.test\n"),
            "x.test",
            &["--server-column", "2"],
            "true",
            "number 1",
        ),
        ("listed", ("a.json", r#"["\u202a+49 30\u202c"]"#), "+49 30", &[], "true", ""),
        (
            "shared",
            ("a.txt", "ann\nN/A\n"),
            r#"["bob", "N/A", ""]"#,
            &[],
            "0",
            "at line 2, an item",
        ),
        ("known", ("a.txt", "C0FFEE00\n"), "c0ffee00", &[], "true", ""),
        ("known", ("a.txt", "[1]\n\" #\n"), "\" #", &raw, "true", ""),
    ] {
        let output = run(function, file, client, flags).await;
        assert_eq!(output.result(), result, "{output:?}");
        assert!(
            output.stderr.contains(note) && output.stderr.is_empty() == note.is_empty(),
            "{output:?}"
        );
    }
}

#[tokio::test]
async fn another_format_is_named_with_its_file() {
    let page = ("a.txt", "<html>\n<h1>Gone</h1>\n");
    run("listed", page, "x", &[]).await.assert_fails(2, &["a.txt", "an HTML page", "download"]);
    run("listed", ("a", "PAR1\x15\0"), "x", &[]).await.assert_fails(2, &["Parquet", "as CSV"]);
    run("listed", page, "x", &["--format", "html"]).await.assert_fails(2, &["hosts, hex, raw"]);
}

#[tokio::test]
async fn the_client_takes_a_format_and_prints_its_notes() {
    let policy = "[handlers.shared]\n_ = ['[a]', '1001']";
    let site = Site::empty().file("program.garble.rs", PROGRAM).file("Tandem.toml", policy);
    let server = site.file("own.txt", "[a]\n1001.0\n").start().await;
    let arguments = ["program.garble.rs", "--function", "shared", "--input", "@own.txt"];
    let arguments = [&arguments[..], &["--url", &server.url, "--format"]].concat();
    for (format, note) in [("raw", ""), ("lines", "at line 2, an id is a number that ends in `.0`")]
    {
        let output = server.site.run(CLIENT, &[&arguments[..], &[format]].concat()).await;
        assert_eq!(output.result(), "1");
        assert!(output.stderr.contains(note), "{output:?}");
    }
}
