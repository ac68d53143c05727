//! The examples that need no code, run as their READMEs say, against answers computed in the clear.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::{CLIENT, Output, Server, Site};

fn text(server: &Server, file: &str) -> String {
    std::fs::read_to_string(server.site.path().join(file)).unwrap()
}

fn json_of(server: &Server, file: &str) -> Value {
    serde_json::from_str(&text(server, file)).unwrap()
}

/// Runs the README's commands.
async fn start(example: &str) -> (Server, Output) {
    let site = Site::example(example);
    let readme = std::fs::read_to_string(site.path().join("README.md")).unwrap();
    for makes_data in readme.lines().filter(|line| line.starts_with("seq ")) {
        assert_eq!(site.run("/bin/sh", &["-c", makes_data]).await.status, Some(0));
    }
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
    server.site.write("more.txt", mine + "one.too.many@example.org\n");
    server.compute("common", "@more.txt", &[]).await.assert_fails(2, &["more.txt", "50", "51"]);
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
