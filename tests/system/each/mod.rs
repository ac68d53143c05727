//! `--each`: one session for each row of a file.

mod resume;

use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use serde_json::{Value, json};
use tokio::sync::watch;

use crate::results::{TO_FILE, lender};
use crate::support::proxy::{Answer, Scripted, forward};
use crate::support::{CLIENT, Output, Server, Site, client_entry, eventually, quota, run};

/// The server adds 40, and `rows.txt` has the numbers from 1 to `rows`.
fn adder(rows: u64, budget: u64) -> Site {
    let text: String = (1..=rows).map(|row| format!("{row}\n")).collect();
    Site::adder(&quota("budget", budget, "lifetime", "")).with_admin().file("rows.txt", text)
}

/// What [`adder`] gives for its first rows.
fn sums(rows: u64) -> String {
    let lines: String = (1..=rows).map(|row| format!("{row},{},\n", row + 40)).collect();
    format!("row,result,error\n{lines}")
}

fn command(site: &Site, url: &str, function: &str, rows: &str, flags: &[&str]) -> Command {
    let mut command = site.command(CLIENT);
    command.args(["program.garble.rs", "--url", url, "--function", function, "--each", rows]);
    command.args(flags);
    command
}

async fn each(server: &Server, function: &str, rows: &str, flags: &[&str]) -> Output {
    run(command(&server.site, &server.url, function, rows, flags)).await
}

fn is_opening(request: &[u8]) -> bool {
    request.starts_with(b"POST / ")
}

/// Passes requests on, but holds each that `is_held` chooses until the gate is set.
async fn gated(
    url: &str,
    is_held: impl Fn(usize, &[u8]) -> bool + Send + Sync + 'static,
) -> (Scripted, watch::Sender<bool>, Arc<AtomicUsize>) {
    let (gate, held) = (watch::Sender::new(false), Arc::<AtomicUsize>::default());
    let (url, own_gate, own_held) = (url.to_owned(), gate.clone(), held.clone());
    let proxy = Scripted::start(move |number, request| {
        let (url, mut gate, is_held) =
            (url.clone(), own_gate.subscribe(), is_held(number, &request));
        own_held.fetch_add(usize::from(is_held), Relaxed);
        async move {
            drop(gate.wait_for(|is_open| *is_open || !is_held).await);
            Answer::Send(forward(&url, &request).await)
        }
    });
    (proxy.await, gate, held)
}

fn objects(output: &Output) -> Vec<Value> {
    output.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[tokio::test]
async fn results_become_columns_that_are_safe_in_a_spreadsheet() {
    let source = "struct Row { name: Id, amount: i8, rate: f32 }
        struct Out { name: Id, sum: i8, parts: (f32, Option<u128>), all: [i8; 2], error: bool }
        pub fn f(base: i8, row: Row) -> Out {
            let large = if row.amount < 0 { None } else { Some(u128::MAX) };
            let all = [row.amount, base];
            Out { name: row.name, sum: base + row.amount, parts: (row.rate, large), all, error: false }
        }";
    let rows = "Rate,Name,Amount,Remark\n-1.5,=1+1,-50,a\n0.25,\"Doe, \"\"J\"\"\",2,b\n\
                1,Eve,127,c\n-inf,a;@b,-1,d\n";
    let site = Site::empty().file("program.garble.rs", source).file("rows.csv", rows);
    let server = site.file("Tandem.toml", "legacy = false\nhandlers.f._ = 40").start().await;

    let output = each(&server, "f", "rows.csv", &[]).await;
    let lines: Vec<_> = output.result().lines().collect();
    assert_eq!(lines[0], "row,name,sum,parts.0,parts.1,all,result.error,error");
    assert_eq!(lines[1], r#"1,'=1+1,-10,-1.5,,"[-50,40]",false,"#);
    assert_eq!(lines[2], format!(r#"2,"Doe, ""J""",42,0.25,{},"[2,40]",false,"#, u128::MAX));
    assert!(lines[3].starts_with("3,,,,,,,the program panicked: "), "{output:?}");
    assert_eq!(lines[4..], [r#"4,"a;'@b",39,-inf,,"[-1,40]",false,"#]);
    for note in ["the column `Remark` is ignored", "1 row panicked"] {
        assert!(output.stderr.contains(note), "{output:?}");
    }

    let rows = objects(&each(&server, "f", "rows.csv", &["--json", "--protocol", "yao"]).await);
    assert_eq!((&rows[0]["row"], &rows[0]["value"]["name"]), (&json!(1), &json!("=1+1")));
    assert_eq!((&rows[2]["error"], rows[2].get("value"), rows.len()), (&json!("Panic"), None, 4));
}

#[tokio::test]
async fn a_wrong_row_or_argument_is_found_before_anything_is_spent() {
    let server = adder(3, 10).file("wrong.txt", "1\n2\n31337\n").start().await;
    let output = each(&server, "add", "wrong.txt", &["--output", "out.csv"]).await;
    assert!(!output.assert_fails(2, &["wrong.txt", "at line 3"]).stderr.contains("31337"));
    assert!(!server.site.path().join("out.csv").exists());
    each(&server, "add", "missing.txt", &[]).await.assert_fails(2, &["cannot read missing.txt"]);
    for (flags, cause) in [
        (["--input", "1"], "cannot be used with"),
        (["--sessions", "1"], "cannot be used with"),
        (["--concurrency", "257"], "at most 256"),
        (["--output", "."], "no regular file"),
        (["--output", "no/out.csv"], "cannot write"),
    ] {
        each(&server, "add", "rows.txt", &flags).await.assert_fails(2, &[cause]);
    }
    server.compute("add", "1", &["--output", "out.csv"]).await.assert_fails(2, &["--output"]);
    assert_eq!(server.used("budget", "").await, 0);
}

#[tokio::test]
async fn rows_come_from_standard_input_and_share_connections() {
    let server = adder(20, 100).start().await;
    let proxy = Scripted::relay(&server.url, |_, reply| Answer::Send(reply)).await;
    let mut piped = command(&server.site, &proxy.url, "add", "-", &["--stats"]);
    piped.stdin(std::fs::File::open(server.site.path().join("rows.txt")).unwrap());
    let output = run(piped).await;
    assert_eq!((output.status, &output.stdout), (Some(0), &sums(20)));
    assert!(output.stderr.ends_with("120 requests, 80 sessions remaining\n"), "{output:?}");
    assert!(proxy.connections() < 20, "{}", proxy.connections());
}

#[tokio::test]
async fn a_rate_limit_is_waited_out() {
    let site = Site::adder(&quota("rate", 2, "2s", "")).file("rows.txt", "1\n2\n3\n4\n5\n");
    let output = each(&site.start().await, "add", "rows.txt", &[]).await;
    assert_eq!((output.status, &output.stdout), (Some(0), &sums(5)), "{output:?}");
}

#[tokio::test]
async fn a_wrong_key_is_tried_once() {
    let policy = client_entry("ann", "a") + &quota("failures", 10, "1year", "counts = 'failures'");
    let server = Site::adder(&policy).with_admin().file("rows.txt", "1\n2\n3\n4\n").start().await;
    let output = each(&server, "add", "rows.txt", &["--key", "wrong", "--json"]).await;
    assert_eq!((output.status, &output.stdout.lines().count()), (Some(1), &1));
    assert_eq!(objects(&output)[0]["error"], "Unauthorized");
    assert_eq!(server.used("failures", "").await, 1);
}

#[tokio::test]
async fn each_row_has_its_own_size_and_the_servers_may_change() {
    let source = "const N: usize = PARTY_0::N; const M: usize = PARTY_1::M;
        pub fn count(theirs: [u16; N], mine: [u16; M]) -> u8 {
            let mut found = 0;
            for own in mine { if theirs.contains(&own) { found += 1; } }
            found
        }";
    let policy = |list: &str| {
        let quota = quota("budget", 100, "lifetime", "");
        format!("handlers.count._ = {list}\nfunctions.count.client_constants.M = 3\n{quota}")
    };
    let site =
        Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy("[1, 2]"));
    let site =
        site.file("rows.jsonl", "[1, 2, 9]\n[9]\n[2, 9]\n").file("long.csv", "1,5\n1,2,9,4\n");
    let server = site.with_admin().start().await;

    each(&server, "count", "long.csv", &[]).await.assert_fails(2, &["at line 2", "ceiling"]);
    each(&server, "count", "rows.jsonl", &["--const", "M=3"]).await.assert_fails(2, &["line 2"]);
    assert_eq!(server.used("budget", "").await, 0);
    let output = each(&server, "count", "rows.jsonl", &[]).await;
    assert_eq!(output.result(), "row,result,error\n1,2,\n2,0,\n3,1,");

    // The list grows once the client has been told its length.
    let (proxy, gate, held) = gated(&server.url, |_, request| is_opening(request)).await;
    let reload = async {
        eventually("the first row opens", async || held.load(Relaxed) > 0).await;
        server.site.write("Tandem.toml", policy("[1, 2, 9]"));
        server.reload().await;
        gate.send_replace(true);
    };
    let batch = run(command(&server.site, &proxy.url, "count", "rows.jsonl", &[]));
    let (output, ()) = tokio::join!(batch, reload);
    assert_eq!(output.result(), "row,result,error\n1,3,\n2,1,\n3,2,");
    assert_eq!(server.used("budget", "").await, 6);
}

#[tokio::test]
async fn the_server_learns_each_result_under_its_rows_number() {
    let site = lender(&format!("{TO_FILE}\n{}", quota("budget", 10, "lifetime", "")));
    let server = site.file("rows.csv", "asked\n900\n1100\n").start().await;
    let refused = each(&server, "decide", "rows.csv", &[]).await;
    assert!(refused.status == Some(1) && refused.stderr.contains("ConsentRequired"), "{refused:?}");

    let flags = ["--server-learns", "approved", "--reference", "may-{row}", "--json"];
    let rows = objects(&each(&server, "decide", "rows.csv", &flags).await);
    let decided: Vec<_> = rows.iter().map(|row| &row["value"]["approved"]).collect();
    assert_eq!((decided, &rows[1]["remaining"]), (vec![&json!(true), &json!(false)], &json!(8)));
    eventually("both are recorded", async || {
        let records = std::fs::read_to_string(server.site.path().join("results.jsonl"));
        records.is_ok_and(|text| text.contains("\"may-1\"") && text.contains("\"may-2\""))
    })
    .await;
}

#[tokio::test]
async fn rows_are_looked_up_in_a_sealed_set_of_a_fetched_function() {
    let site = Site::example("passwords");
    let breached = std::fs::read_to_string(site.path().join("breached.txt")).unwrap();
    let listed = breached.lines().next().unwrap();
    let server = site.file("rows.txt", format!("{listed}\n\"not listed\n{listed}\n")).start().await;
    let arguments = [
        "--url",
        &server.url,
        "--function",
        "is_breached",
        "--each",
        "rows.txt",
        "--format",
        "raw",
    ];
    let output = server.site.run(CLIENT, &arguments).await;
    assert_eq!(output.result(), "row,result,error\n1,true,\n2,false,\n3,true,");
}
