//! `--output`: a run that stops for any reason, and the next one.

use std::fs::File;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use nix::sys::signal::Signal;
use tokio::sync::watch;

use super::{adder, command, each, gated, is_opening, sums};
use crate::results::{self, lender};
use crate::support::proxy::{Answer, Scripted, body_of, forward, response};
use crate::support::{ADD, Output, Process, Server, Site, eventually, run};

const TO_FILE: [&str; 2] = ["--output", "out.csv"];

fn written(site: &Site) -> String {
    std::fs::read_to_string(site.path().join("out.csv")).unwrap_or_default()
}

async fn go_on(server: &Server) -> Output {
    each(server, "add", "rows.txt", &TO_FILE).await
}

async fn assert_completes(server: &Server, rows: u64) {
    move_to(&server.site, &server.url);
    let output = go_on(server).await;
    assert_eq!((output.status, &*output.stdout), (Some(0), ""), "{output:?}");
    assert_eq!(written(&server.site), sums(rows));
}

/// Edits the resume file as its owner does when the server has moved.
fn move_to(site: &Site, url: &str) {
    if let Ok(text) = std::fs::read(site.path().join("out.csv.resume")) {
        let mut resume: serde_json::Value = serde_json::from_slice(&text).unwrap();
        resume["identity"]["server"] = format!("{url}/").into();
        site.write("out.csv.resume", resume.to_string());
    }
}

fn is_turn(request: &[u8]) -> bool {
    request.starts_with(b"POST /") && !is_opening(request)
}

#[tokio::test]
async fn a_batch_that_is_killed_at_random_gives_each_result_once_and_pays_for_few_twice() {
    const ROWS: u64 = 60;
    const AT_ONCE: u64 = 4;
    let server = adder(ROWS, 10_000).start().await;
    let rows_written = || written(&server.site).matches('\n').count().saturating_sub(1) as u64;
    let mut random = 0x9e37_79b9_7f4a_7c15_u64;
    for kills in 1..=8 {
        random = random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        // A session has six requests, so the eight runs cannot get through all the rows.
        let last = (random >> 33) as usize % 40 + 1;
        let (proxy, _gate, held) = gated(&server.url, move |number, _| number >= last).await;
        move_to(&server.site, &proxy.url);
        let mut client =
            Process::spawn(&mut command(&server.site, &proxy.url, "add", "rows.txt", &TO_FILE));
        eventually("the run gets there", async || held.load(Relaxed) > 0).await;
        client.signal(Signal::SIGKILL);
        assert_eq!(client.exit_status().await, None);
        assert!(sums(ROWS).starts_with(&written(&server.site)));
        let lost = server.used("budget", "").await - rows_written();
        assert!(lost <= kills * AT_ONCE, "{lost} after {kills} kills");
    }
    assert!((1..ROWS).contains(&rows_written()));
    assert_completes(&server, ROWS).await;
    let charged = server.used("budget", "").await;
    assert!((ROWS + 1..=ROWS + 8 * AT_ONCE).contains(&charged), "{charged}");
    assert_completes(&server, ROWS).await;
    assert_eq!(server.used("budget", "").await, charged);
}

/// A proxy that holds the turns of the second session, and refuses them once the gate is set.
async fn failing_second(url: &str) -> (Scripted, watch::Sender<bool>) {
    let (url, sessions) = (url.to_owned(), Arc::new(Mutex::new(Vec::new())));
    let (gate, is_set) = watch::channel(false);
    let proxy = Scripted::start(move |_, request| {
        let (url, sessions, mut is_set) = (url.clone(), sessions.clone(), is_set.clone());
        async move {
            let second: Option<String> = sessions.lock().unwrap().get(1).cloned();
            if second.is_some_and(|start| request.starts_with(start.as_bytes())) {
                drop(is_set.wait_for(|is_set| *is_set).await);
                return Answer::Send(response("500 Internal Server Error", b""));
            }
            let reply = forward(&url, &request).await;
            if is_opening(&request) {
                let opened: serde_json::Value = serde_json::from_slice(body_of(&reply)).unwrap();
                let id = opened["engine_id"].as_str().unwrap();
                sessions.lock().unwrap().push(format!("POST /{id}"));
            }
            Answer::Send(reply)
        }
    });
    (proxy.await, gate)
}

#[tokio::test]
async fn a_stalled_row_holds_the_others_back_so_that_a_kill_loses_only_those_under_way() {
    // With so small a budget rows open in order, so the second session is the second row's.
    let server = adder(8, 12).start().await;
    let (proxy, _gate) = failing_second(&server.url).await;
    let mut client =
        Process::spawn(&mut command(&server.site, &proxy.url, "add", "rows.txt", &TO_FILE));
    let completed =
        "tandem_sessions_total{function=\"add\",protocol=\"krrw18\",outcome=\"completed\"}";
    eventually("all but the stalled row finish", async || server.metric(completed).await >= 4.0)
        .await;
    go_on(&server).await.assert_fails(2, &["another run; wait"]);
    client.signal(Signal::SIGKILL);
    client.exit_status().await;
    assert_eq!((written(&server.site), server.used("budget", "").await), (sums(1), 5));
    server.site.write("edited.txt", "1\n2\n3\n4\n5\n6\n7\n9\n");
    each(&server, "add", "edited.txt", &TO_FILE).await.assert_fails(2, &["After a crash"]);
    assert_completes(&server, 8).await;
    assert_eq!(server.used("budget", "").await, 12);
}

#[tokio::test]
async fn rows_that_finish_behind_a_failed_one_are_kept_and_not_charged_again() {
    // With so small a budget rows open in order, so the second session is the second row's.
    let server = adder(8, 10).start().await;
    let (proxy, gate) = failing_second(&server.url).await;
    let refuse = async {
        eventually("later rows are charged", async || server.used("budget", "").await == 5).await;
        gate.send_replace(true);
    };
    let batch = run(command(&server.site, &proxy.url, "add", "rows.txt", &TO_FILE));
    let (output, ()) = tokio::join!(batch, refuse);
    output.assert_fails(1, &["Http500", "4 of 8 rows are done"]);
    assert_eq!(written(&server.site), sums(1));

    // The third row's result waits in the resume file, and the second has none.
    move_to(&server.site, &server.url);
    server.site.write("rows.txt", "1\n2\n9\n4\n5\n6\n7\n8\n");
    go_on(&server).await.assert_fails(2, &["for other rows"]);
    server.site.write("rows.txt", "1\n9\n3\n4\n5\n6\n7\n8\n");
    assert_eq!(go_on(&server).await.status, Some(0));
    assert_eq!(written(&server.site), sums(8).replace("2,42", "2,49"));
    assert_eq!(server.used("budget", "").await, 9);
}

#[tokio::test]
async fn rows_without_a_result_can_be_corrected_removed_and_appended() {
    let site = adder(0, 3).file("rows.txt", "1\n2\n3\n4\n5\n66\n");
    let server = site.start().await;
    go_on(&server).await.assert_fails(1, &["BudgetSpent", "3 of 6 rows are done"]);
    for rows in ["1\n2\n9\n4\n5\n66\n", "2\n1\n3\n4\n5\n66\n", "1\n2\n"] {
        site.write("rows.txt", rows);
        go_on(&server).await.assert_fails(2, &["a finished row", "charged for every row again"]);
        assert_eq!(written(&site), sums(3));
    }
    drop(server);

    let policy = std::fs::read_to_string(site.path().join("Tandem.toml")).unwrap();
    let server = site.file("Tandem.toml", policy.replace("limit = 3", "limit = 7")).start().await;
    for rows in [3, 6, 7] {
        server.site.write("rows.txt", String::from_iter((1..=rows).map(|row| format!("{row}\n"))));
        assert_completes(&server, rows).await;
        assert_eq!(server.used("budget", "").await, rows);
    }
}

#[tokio::test]
async fn the_name_of_a_workbook_is_refused() {
    let server = adder(3, 100).start().await;
    for name in ["out.xlsx", "out.XLS", "out.ods"] {
        let output = each(&server, "add", "rows.txt", &["--output", name]).await;
        output.assert_fails(2, &["no workbook", ".csv"]);
        assert!(!server.site.path().join(name).exists());
    }
}

#[tokio::test]
async fn the_first_rows_get_a_budget_and_the_rest_follow_on_a_restarted_server() {
    let site = adder(30, 17);
    let server = site.start().await;
    go_on(&server).await.assert_fails(1, &["BudgetSpent", "17 of 30 rows are done"]);
    assert_eq!(written(&site), sums(17));
    for name in ["out.csv", "out.csv.resume"] {
        let mode = site.path().join(name).metadata().unwrap().permissions().mode();
        assert_eq!(mode & 0o777, 0o600);
    }
    let url = server.url.clone();
    drop(server);
    run(command(&site, &url, "add", "rows.txt", &TO_FILE)).await.assert_fails(1, &["cannot reach"]);

    let policy = std::fs::read_to_string(site.path().join("Tandem.toml")).unwrap();
    let server = site.file("Tandem.toml", policy.replace("17", "30")).start().await;
    assert_completes(&server, 30).await;
}

#[tokio::test]
async fn lost_replies_cost_nothing() {
    let server = adder(12, 12).start().await;
    let lose = |number: usize, reply| match number % 7 {
        6 => Answer::Cut(Vec::new()),
        _ => Answer::Send(reply),
    };
    let proxy = Scripted::relay(&server.url, lose).await;
    let output = run(command(&server.site, &proxy.url, "add", "rows.txt", &[])).await;
    assert_eq!((output.status, &output.stdout), (Some(0), &sums(12)), "{output:?}");
}

#[tokio::test]
async fn ctrl_c_finishes_the_rows_under_way_and_a_second_one_drops_them() {
    for (signals, kept) in [(1, 4), (2, 0)] {
        let server = adder(10, 100).start().await;
        let (proxy, gate, held) = gated(&server.url, |_, request| is_turn(request)).await;
        let mut client =
            Process::spawn(&mut command(&server.site, &proxy.url, "add", "rows.txt", &TO_FILE));
        eventually("four rows are under way", async || held.load(Relaxed) == 4).await;
        client.signal(Signal::SIGINT);
        client.logged("finishing the rows under way").await;
        if signals == 2 {
            client.signal(Signal::SIGINT);
        } else {
            gate.send_replace(true);
        }
        assert_eq!((client.exit_status().await, written(&server.site)), (Some(1), sums(kept)));
        assert_completes(&server, 10).await;
        assert_eq!(server.used("budget", "").await, 14 - kept);
    }
}

#[tokio::test]
async fn a_torn_last_line_is_computed_again() {
    let server = adder(3, 100).start().await;
    assert_completes(&server, 3).await;
    let whole = sums(3);
    for (kept, tail, repeated) in
        [(whole.len() - 1, "", 1), (whole.len() - 3, "\0\0", 1), (5, "", 3)]
    {
        let before = server.used("budget", "").await;
        server.site.write("out.csv", format!("{}{tail}", &whole[..kept]));
        assert_completes(&server, 3).await;
        assert_eq!(server.used("budget", "").await, before + repeated);
    }
}

#[tokio::test]
async fn a_file_of_another_run_is_refused_and_left_as_it_is() {
    let site = adder(3, 100).file("other.txt", "1\n2\n4\n").file("same.json", "[1, 2, 3]");
    let server = site.clone().start().await;
    assert_completes(&server, 3).await;
    assert_eq!(each(&server, "add", "same.json", &TO_FILE).await.status, Some(0));
    for (rows, flags, cause) in [
        ("other.txt", &[][..], "for other rows"),
        ("rows.txt", &["--json"], "in another format"),
        ("rows.txt", &["--metadata", "other"], "--metadata"),
        ("rows.txt", &["--protocol", "tandem"], "--protocol"),
    ] {
        let output = each(&server, "add", rows, &[&TO_FILE[..], flags].concat()).await;
        assert!(output.status == Some(2) && output.stderr.contains(cause), "{output:?}");
        assert_eq!(written(&site), sums(3));
    }
    for changed in [sums(3).replace("42", "99"), sums(4), "my notes".into()] {
        site.write("out.csv", &changed);
        go_on(&server).await.assert_fails(2, &["has been changed"]);
        assert_eq!(written(&site), changed);
    }
    let onto_input = each(&server, "add", "rows.txt", &["--output", "rows.txt"]).await;
    onto_input.assert_fails(2, &["no `.resume` file"]);
    site.write("program.garble.rs", ADD.replace('+', "^"));
    go_on(&server).await.assert_fails(2, &["another function"]);
    assert_eq!(server.used("budget", "").await, 3);

    site.write("program.garble.rs", ADD);
    std::fs::remove_file(site.path().join("out.csv")).unwrap();
    assert_eq!(each(&server, "add", "other.txt", &TO_FILE).await.status, Some(0));
    assert!(written(&site).ends_with("3,44,\n"));
}

#[tokio::test]
async fn another_servers_results_are_not_added() {
    let (first, second) = (adder(3, 2).start().await, adder(3, 100).start().await);
    let at = |url: &str| run(command(&first.site, url, "add", "rows.txt", &TO_FILE));
    at(&first.url.replace("://", "://ann:hidden@")).await.assert_fails(1, &["2 of 3 rows"]);
    let refused = at(&second.url).await;
    assert!(!refused.assert_fails(2, &[&first.url, "has moved"]).stderr.contains("hidden"));
    assert_eq!((written(&first.site), second.used("budget", "").await), (sums(2), 0));
    at(&format!("{}/", first.url)).await.assert_fails(1, &["BudgetSpent"]);

    move_to(&first.site, &second.url);
    assert_eq!((at(&second.url).await.status, written(&first.site)), (Some(0), sums(3)));
}

#[tokio::test]
async fn a_run_that_got_no_result_can_be_corrected() {
    let server = adder(3, 100).start().await;
    let mistaken = [&TO_FILE[..], &["--metadata", "mistaken"]].concat();
    each(&server, "add", "rows.txt", &mistaken).await.assert_fails(1, &["0 of 3 rows"]);
    assert_completes(&server, 3).await;
}

#[tokio::test]
async fn a_row_that_is_edited_during_the_run_is_not_computed() {
    // The rows are so long that the edited one is far beyond what the client has read ahead.
    let padding = "x".repeat(16 << 10);
    let rows: String = (1..=70).map(|row| format!("{row},{padding}\n")).collect();
    let table = format!("amount,remark\n{rows}");
    let server = adder(0, 1000).file("rows.csv", &table).start().await;
    let file = File::options().write(true).open(server.site.path().join("rows.csv")).unwrap();
    let offset = table.find("\n69,").unwrap() as u64;

    let (proxy, gate, held) = gated(&server.url, |_, request| is_opening(request)).await;
    let flags = ["--column", "amount", "--output", "out.csv", "--concurrency", "2"];
    let batch = || run(command(&server.site, &proxy.url, "add", "rows.csv", &flags));
    let edit = async {
        eventually("the first row opens", async || held.load(Relaxed) > 0).await;
        file.write_all_at(b"\n11", offset).unwrap();
        gate.send_replace(true);
    };
    let (output, ()) = tokio::join!(batch(), edit);
    assert!(output.status != Some(0) && output.stderr.contains("have changed"), "{output:?}");
    assert!(sums(68).starts_with(&written(&server.site)));

    file.write_all_at(b"\n69", offset).unwrap();
    assert_eq!((batch().await.status, written(&server.site)), (Some(0), sums(70)));
    assert_eq!(server.used("budget", "").await, 70);
}

#[tokio::test]
async fn a_row_that_the_server_may_have_learnt_is_not_repeated() {
    let server = lender(results::TO_FILE).file("rows.csv", "asked\n900\n1100\n").start().await;
    let (turns, url) = (AtomicUsize::new(0), server.url.clone());
    let proxy = Scripted::start(move |_, request| {
        // The sixth turn is the last.
        let fails = is_turn(&request) && turns.fetch_add(1, Relaxed) == 5;
        let url = url.clone();
        async move {
            let reply = forward(&url, &request).await;
            Answer::Send(if fails { response("500 Internal Server Error", b"") } else { reply })
        }
    })
    .await;
    let flags = ["--server-learns", "approved", "--concurrency", "1", "--output", "out.csv"];
    let batch = || run(command(&server.site, &proxy.url, "decide", "rows.csv", &flags));
    batch().await.assert_fails(1, &["the server may have its result"]);
    assert_eq!(batch().await.status, Some(0));
    let text = written(&server.site);
    let lines: Vec<_> = text.lines().collect();
    assert!(lines[1].starts_with("1,,,,\"the server may have its result"), "{text}");
    assert_eq!([lines[0], lines[2]], ["row,rate,approved,score,error", "2,61735,false,1956,"]);
}
