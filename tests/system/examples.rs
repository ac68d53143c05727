//! Each example, run as its comments say. `releases::v0_3` runs `multiply`.

use std::path::{Path, PathBuf};

use serde_json::json;
use tandem_http_server::Program;

use crate::support::{SERVER, Site, envelope, opening};

fn built(example: &str) -> PathBuf {
    let path = Path::new(SERVER).with_file_name("examples").join(example);
    assert!(path.exists(), "run `cargo test` without `--test`, so that it builds the examples");
    path
}

#[tokio::test]
async fn credit() {
    let server = Site::example("credit").start().await;
    let applicant = |missed, work| {
        format!(
            "Applicant {{ income_in_thousands: 62, missed_payments: {missed}, work: Work::{work} \
             }}"
        )
    };
    for (input, decision) in [
        ("@applicant.txt".to_owned(), "Decision::Approved"),
        (applicant(0, "SelfEmployed(6)"), "Decision::Review"),
        (applicant(255, "Unemployed"), "Decision::Declined"),
    ] {
        assert_eq!(server.compute("decide", &input, &[]).await.result(), decision);
    }

    let published = server.http.get("/functions").await;
    let function = &published.json()["functions"][0];
    assert_eq!(
        function["signature"],
        json!({"contributor": "Model", "evaluator": "Applicant", "result": "Decision"})
    );
    assert_eq!(
        (&function["name"], &function["protocols"]),
        (&json!("decide"), &json!(["krrw18", "yao"]))
    );
    assert!(
        !published.text().contains("model.txt") && !published.text().contains("approve_from: 600")
    );
}

#[tokio::test]
async fn bisection_finds_a_salary_unless_a_budget_stops_it() {
    let guarded = Site::example("salary");
    let policy = std::fs::read_to_string(guarded.path().join("Tandem.toml")).unwrap();
    let unguarded =
        Site::example("salary").file("Tandem.toml", policy.split("[[quota]]").next().unwrap());
    for (site, outcome) in [
        (unguarded, "The salary is 73500. It took 19"),
        (guarded, "Stopped after 3 answers, somewhere from 0 to 124999. BudgetSpent"),
    ] {
        let server = site.start().await;
        let output = site.run(built("salary").to_str().unwrap(), &[&server.url]).await;
        assert!(output.result().starts_with(outcome), "{output:?}");
    }
}

#[tokio::test]
async fn auction() {
    // A library server logs through Rocket, and this is Rocket's most talkative level.
    let site = Site::example("auction").env("ROCKET_LOG_LEVEL", "debug");
    let server = site.start_command(site.command(built("auction"))).await;
    assert_eq!(server.http.get("/lots").await.text(), "clock\npainting\n");
    assert_eq!(
        server.compute("meets_reserve", "950", &["--metadata", "clock"]).await.result(),
        "false"
    );
    assert_eq!(
        server
            .compute("meets_reserve", "950", &["--metadata", "clock", "--key", "test"])
            .await
            .result(),
        "true"
    );
    server.compute("meets_reserve", "950", &[]).await.assert_fails(1, &["no such lot"]);

    let program =
        Program::compile(include_str!("../../examples/auction/program.garble.rs"), "meets_reserve")
            .unwrap();
    let path = server
        .http
        .open(&opening(
            &program.native().unwrap(),
            json!({"plaintext_metadata": "clock", "protocol": "krrw18", "compiler": "native"}),
        ))
        .await
        .session();
    let preflight = server
        .http
        .with("Origin", "https://example.org")
        .with("Access-Control-Request-Method", "POST");
    assert_eq!(preflight.send("OPTIONS", &path, "").await.status, 200);
    assert!(!server.process.log().contains("Error"), "a preflight is no error");
    for method in ["GET", "POST", "DELETE", "POST"] {
        server.http.send(method, &path, envelope(None, &[])).await;
    }
    let log = server.process.log();
    assert!(
        log.contains("DELETE /00000000") && !log.contains(&path[1..]) && !log.contains("Bearer"),
        "{log}"
    );
}
