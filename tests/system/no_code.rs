//! The examples that need no code, run as their READMEs say, against answers computed in the clear.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::{CLIENT, Output, SERVER, Server, Site, repository, run};

fn text(server: &Server, file: &str) -> String {
    std::fs::read_to_string(server.site.path().join(file)).unwrap()
}

fn json_of(server: &Server, file: &str) -> Value {
    serde_json::from_str(&text(server, file)).unwrap()
}

/// The README's steps to its first result, and those that grow its data.
fn readme(site: &Site) -> (String, String) {
    let page = std::fs::read_to_string(site.path().join("README.md")).unwrap();
    let (first, growth) = page.split_once("## A million rows").unwrap_or((&page, ""));
    (first.into(), growth.into())
}

async fn make_data(site: &Site, steps: &str) {
    for line in steps.lines().filter(|line| line.starts_with("seq ")) {
        assert_eq!(site.run("/bin/sh", &["-c", line]).await.status, Some(0));
    }
}

/// Runs the README's commands.
async fn start(example: &str) -> (Server, Output) {
    let site = Site::example(example);
    let (readme, _) = readme(&site);
    make_data(&site, &readme).await;
    let server = site.start().await;
    let commands: Vec<_> = readme.lines().filter(|line| line.starts_with("cargo ")).collect();
    let ["cargo run --features bin", client] = commands[..] else { panic!("{commands:?}") };
    let arguments = client.strip_prefix("cargo run --features bin --bin tandem_http_client -- ");
    let words = shlex::split(arguments.unwrap()).unwrap();
    let arguments: Vec<_> =
        words.iter().map(String::as_str).chain(["--url", &server.url]).collect();
    let output = server.site.run(CLIENT, &arguments).await;
    if let Some((_, rest)) = readme.split_once("That prints `") {
        assert_eq!(output.result(), rest.split('`').next().unwrap());
    }
    let log = server.process.log();
    assert!(log.contains("quota `") && !log.contains("tandem protocol is allowed"), "{log}");
    (server, output)
}

#[tokio::test]
async fn blocklist() {
    let (server, _) = start("blocklist").await;
    let export = text(&server, "export.csv");
    let listed: Vec<_> =
        export.lines().skip(1).map(|row| row.split(',').nth(1).unwrap().to_lowercase()).collect();
    assert_eq!(listed.len(), 2000);
    let nearly = listed[7].replace('@', "x@");
    for address in [&listed[0], &listed[1999].to_uppercase(), &nearly, "email", "spam"] {
        let expected = listed.contains(&address.to_lowercase());
        assert_eq!(server.compute("is_blocked", address, &[]).await.result(), expected.to_string());
    }

    server.site.write("export.csv", format!("{export}2001,{nearly},spam\n"));
    assert!(server.reload().await.contains("reloaded"));
    assert_eq!(server.compute("is_blocked", &nearly, &[]).await.result(), "true");
}

#[tokio::test]
async fn contacts() {
    let (server, printed) = start("contacts").await;
    let (members, mine) = (text(&server, "members.txt"), text(&server, "mine.txt"));
    let is_member = |own: &&str| members.lines().any(|member| member.eq_ignore_ascii_case(own));
    let expected: BTreeSet<_> = mine.lines().filter(is_member).map(str::to_owned).collect();
    assert_eq!((members.lines().count(), mine.lines().count(), expected.len()), (500, 50, 4));
    assert_eq!(serde_json::from_str::<BTreeSet<String>>(printed.result()).unwrap(), expected);

    let output = server.compute("common", "[\"nobody@example.org\"]", &["--json"]).await;
    assert_eq!(serde_json::from_str::<Value>(output.result()).unwrap()["value"], json!([]));
    let more: String = (50..=1000).map(|number| format!("{number}@example.org\n")).collect();
    server.site.write("more.txt", mine + &more);
    server.compute("common", "@more.txt", &[]).await.assert_fails(2, &["more.txt", "1000", "1001"]);
}

#[tokio::test]
async fn passwords() {
    let (server, _) = start("passwords").await;
    let breached = text(&server, "breached.txt");
    let others = ["summer2024!", "quoted", "one", "not a comment", " letmein "];
    for password in breached.lines().chain(others) {
        server.site.write("mine.txt", password);
        let output = server.compute("is_breached", "@mine.txt", &["--format", "raw"]).await;
        let expected = breached.lines().any(|listed| listed == password.trim());
        assert_eq!(output.result(), expected.to_string(), "{password}");
    }
}

#[tokio::test]
async fn one_line_grows_each_match_to_a_million_rows() {
    for example in ["blocklist", "contacts", "passwords"] {
        let site = Site::example(example);
        make_data(&site, &readme(&site).1).await;
        let report = site.run(SERVER, &["check"]).await;
        let report = report.result();
        assert!(report.contains(": 1000000 rows") && report.contains("a match"), "{report}");
    }
}

#[tokio::test]
async fn the_commands_take_the_block_list_for_a_match() {
    let server = Site::example("blocklist").start().await;
    let address = "Nena.Vakaza@example.org";
    for protocol in ["krrw18", "yao", "tandem", "voprf"] {
        let output =
            server.compute("is_blocked", address, &["--json", "--protocol", protocol]).await;
        let report: Value = serde_json::from_str(output.result()).unwrap();
        assert_eq!(json!([report["value"], report["protocol"]]), json!([true, "voprf"]));
    }
    let load = ["--sessions", "4", "--concurrency", "2", "--protocol", "tandem"];
    let output = server.compute("is_blocked", address, &load).await;
    assert!(output.result().starts_with("4 completed and 0 failed"), "{output:?}");

    let run = "run program.garble.rs --function is_blocked --const CAPACITY=4000 --profile \
               --server @export.csv --server-column email --client";
    let arguments: Vec<_> = run.split(' ').chain([address]).collect();
    let output = server.site.run(SERVER, &arguments).await;
    assert_eq!(output.result(), "true\n\na match, with no circuit: each session tests 1 key");
}

#[tokio::test]
async fn loan() {
    let (server, _) = start("loan").await;
    let model = json_of(&server, "model.json");
    let weight = |name: &str| model[name].to_string().parse::<f32>().unwrap();
    let mut seen = BTreeSet::new();
    for (income, debt, years, missed) in [
        (58400.5_f32, 12250.75_f32, 4.5_f32, 0),
        (41000.0, 9000.25, 2.5, 0),
        (30000.0, 0.0, 0.5, 2),
        (0.0, 0.0, 40.0, 0),
    ] {
        let score = weight("intercept")
            + weight("per_thousand_of_income") * (income / 1000.0)
            + weight("per_year_employed") * years
            + weight("per_missed_payment") * missed as f32
            + weight("per_debt_to_income") * (debt / income);
        let grades = [("approve_from", "Approved"), ("review_from", "Review")];
        let grade = grades.iter().find(|(from, _)| score >= weight(from));
        let expected = format!("Decision::{}", grade.map_or("Declined", |(_, name)| name));
        let applicant = json!({"income": income, "debt": debt, "years_employed": years, "missed_payments": missed});
        assert_eq!(server.compute("decide", &applicant.to_string(), &[]).await.result(), expected);
        seen.insert(expected);
    }
    assert_eq!(seen.len(), 3);
}

#[tokio::test]
async fn digits() {
    let (server, _) = start("digits").await;
    let network = json_of(&server, "network.json");
    let layer = |name: &str, inputs: &[i64]| -> Vec<i64> {
        let sum = |unit: &Value| {
            let weights =
                unit["weights"].as_array().unwrap().iter().map(|own| own.as_i64().unwrap());
            unit["bias"].as_i64().unwrap() + weights.zip(inputs).map(|(a, b)| a * b).sum::<i64>()
        };
        network[name].as_array().unwrap().iter().map(sum).collect()
    };
    let drawn = text(&server, "picture.csv");
    let seven: Vec<i64> =
        drawn.trim().split([',', '\n']).map(|own| own.trim().parse().unwrap()).collect();
    let upside_down = seven.iter().rev().copied().collect();
    let bar = (0..64).map(|at| if at % 8 == 4 { 255 } else { 0 }).collect();
    let mut seen = BTreeSet::new();
    for picture in [seven, upside_down, bar, vec![255; 64]] {
        let hidden: Vec<_> =
            layer("hidden", &picture).iter().map(|sum| (sum >> 9).clamp(0, 255)).collect();
        let scores = layer("output", &hidden);
        let expected = scores.iter().position(|own| Some(own) == scores.iter().max()).unwrap();
        let input = json!(picture.chunks(8).collect::<Vec<_>>()).to_string();
        assert_eq!(server.compute("classify", &input, &[]).await.result(), expected.to_string());
        seen.insert(expected);
    }
    assert!(seen.len() > 2, "{seen:?}");
}

#[tokio::test]
async fn limits() {
    let (server, _) = start("limits").await;
    let table = text(&server, "limits.csv");
    assert!(server.process.log().contains("10000 rows"));
    for number in [42, 43] {
        let limit = table.lines().find_map(|row| row.strip_prefix(&format!("C000{number};")));
        let (limit, key): (u32, _) =
            (limit.unwrap().parse().unwrap(), format!("demo-key-{number}"));
        for amount in [limit, limit + 1] {
            let output =
                server.compute("within_limit", &amount.to_string(), &["--key", &key]).await;
            assert_eq!(output.result(), (amount <= limit).to_string());
        }
    }
}

#[tokio::test]
async fn payees() {
    let (server, _) = start("payees").await;
    assert_eq!(text(&server, "payees.csv").lines().count(), 100_001);
    for (payee, amount, expected) in
        [(42, 900, true), (99_999, 1, false), (100_000, 2500, true), (100_004, 2500, true)]
    {
        let input = format!("(\"Payee{payee}@example.org\", {amount})");
        assert_eq!(server.compute("may_send", &input, &[]).await.result(), expected.to_string());
    }
}

#[tokio::test]
async fn wine() {
    // Not `Site::example`, since following the README leaves a folder there.
    let example = repository().join("examples/wine");
    let site = ["README.md", "model.onnx", "row.csv"].iter().fold(Site::empty(), |site, name| {
        site.file(name, std::fs::read(example.join(name)).unwrap())
    });
    let (readme, _) = readme(&site);
    let commands: Vec<_> = readme.lines().filter(|line| line.contains("cargo run")).collect();
    let [import, "cd service && cargo run --features bin", ask] = commands[..] else {
        panic!("{commands:?}")
    };
    let import = import.strip_prefix("cargo run --features bin -- ").unwrap();
    site.run(SERVER, &Vec::from_iter(import.split(' '))).await.result();
    let mut serve = site.command(SERVER);
    serve.current_dir(site.path().join("service"));
    let server = site.start_command(serve).await;

    let with_key = "TANDEM_KEY=$(cat service/client.key) \
                    cargo run --features bin --bin tandem_http_client -- ";
    let mut client = site.command(CLIENT);
    client.args(ask.strip_prefix(with_key).unwrap().split(' ')).args(["--url", &server.url]);
    client.env("TANDEM_KEY", text(&server, "service/client.key").trim());
    let printed = readme.split_once("That prints `").unwrap().1.split('`').next().unwrap();
    assert_eq!(run(client).await.result(), printed);

    // The first rows of the data set's other two cultivars.
    let header = text(&server, "row.csv").lines().next().unwrap().to_owned();
    let key = text(&server, "service/client.key");
    for (row, expected) in [
        ("12.37,0.94,1.36,10.6,88,1.98,0.57,0.28,0.42,1.95,1.05,1.82,520", "Class::class_1"),
        ("12.86,1.35,2.32,18,122,1.51,1.25,0.21,0.94,4.1,0.76,1.29,630", "Class::class_2"),
    ] {
        site.write("row.csv", format!("{header}\n{row}\n"));
        let flags = ["--function", "predict", "--input", "@row.csv", "--url", &server.url];
        let arguments = [&flags[..], &["--key", key.trim()]].concat();
        assert_eq!(site.run(CLIENT, &arguments).await.result(), expected);
    }
}
