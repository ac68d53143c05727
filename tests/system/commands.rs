//! The two commands: what they print, and how they fail.

use serde_json::json;

use crate::support::proxy::{Answer, Scripted, forward};
use crate::support::{ADD, CLIENT, SERVER, Site, adder, free_port, opening, run};

#[tokio::test]
async fn both_commands_have_help_and_a_version() {
    for (command, name) in [(SERVER, "tandem_http_server"), (CLIENT, "tandem_http_client")] {
        assert_eq!(
            Site::empty().run(command, &["--version"]).await.result(),
            format!("{name} 0.6.0")
        );
        let help = Site::empty().env("TANDEM_KEY", "hunter2").run(command, &["--help"]).await;
        assert!(help.result().contains("Usage:") && !help.stdout.contains("hunter2"));
    }
}

#[tokio::test]
async fn start_up_says_what_is_served_and_what_is_unsafe() {
    let log = Site::adder("").env("ROCKET_ORIGINS", "example.com").start().await.process.log();
    for line in [
        "mode: configured",
        "function `add`: 22 AND gates",
        "origins: http://example.com, https://example.com",
        "protocols = [\"krrw18\"]",
    ] {
        assert!(log.contains(line), "{line} in {log}");
    }
    assert!(!Site::adder("legacy = false").start().await.process.log().contains("WARN"));
    assert!(Site::empty().start().await.process.log().contains("NOTHING IS PRIVATE"));
}

#[tokio::test]
async fn check_prints_each_functions_cost_and_creates_nothing() {
    let site =
        Site::example("multiply").file("Tandem.toml", include_str!("../../Tandem.toml.example"));
    let site = site
        .file("Rocket.toml", include_str!("../../Rocket.toml"))
        .env("ROCKET_MEMORY_BUDGET", "200MiB");
    let report = site.run(SERVER, &["check"]).await;
    for line in [
        "mul_1(u64, u64) -> u64",
        "  native: ",
        "161304 of them AND",
        "krrw18: 40.5 MiB of traffic",
        "`mul_10` can never run on tandem",
    ] {
        assert!(report.result().contains(line), "{line} in {report:?}");
    }
    assert!(!site.path().join("tandem.db").exists());
}

#[tokio::test]
async fn a_wrong_request_gets_its_cause() {
    let server = Site::adder("").start().await;
    let changed = format!("\n{}", ADD.replace("{\n", "{\n    // A comment.\n"));
    for (changes, name, cause) in [
        (json!({"function": "ad"}), "MpcRequestRejected", "nearest name is `add`"),
        (json!({"plaintext_metadata": ""}), "MpcRequestRejected", "no handler for this metadata"),
        (
            json!({"circuit_hash": vec![0; 32], "program": changed}),
            "CircuitHashMismatch",
            "on line 3",
        ),
        (
            json!({"circuit_hash": vec![0; 32], "program": changed}),
            "CircuitHashMismatch",
            "comment",
        ),
        (
            json!({"circuit_hash": vec![0; 32], "compiler": "garble-0.6"}),
            "CircuitHashMismatch",
            "--compiler garble-0.1",
        ),
        (
            json!({"client_version": "0.2.9"}),
            "IncompatibleVersions",
            r#"{"client_version":"0.2.9","server_version":"0.6.0"}"#,
        ),
        (json!({"client_version": "0.30.0"}), "IncompatibleVersions", "0.30.0"),
        (json!({"protocol": "gmw"}), "ProtocolNotAllowed", "krrw18"),
        (json!({"compiler": "gcc"}), "MpcRequestRejected", "garble-0.6"),
        (json!({"circuit_hash": [1]}), "UnexpectedWireFormat", "32 numbers"),
    ] {
        server.http.open(&opening(&adder(), changes)).await.assert_error(400, name, cause);
    }
    for version in ["0.4.7", "0.5.1", "0.6.2"] {
        let changes = json!({"client_version": version, "program": "anything"});
        server.http.open(&opening(&adder(), changes)).await.session();
    }
    server.http.send("POST", "/", "{").await.assert_error(400, "UnexpectedWireFormat", "EOF");
    server.http.send("POST", "/", "{}").await.assert_error(
        400,
        "UnexpectedWireFormat",
        "missing field",
    );
    server.http.send("POST", "/nobody", "").await.assert_error(
        404,
        "NoSuchEngineId",
        r#"{"engine_id":"nobody"}"#,
    );
    server.http.send("PATCH", "/a/b", "").await.assert_error(404, "NotFound", "no such route");
    server.http.get("/functions").await.assert_error(404, "NotFound", "publish = true");
    assert!(server.http.get("/").await.text().contains("tandem_http_client"));
    assert_eq!(server.http.get("/health").await.status, 200);
}

#[tokio::test]
async fn a_policy_chooses_the_protocols_globally_and_for_each_function() {
    let policy = "protocols = ['krrw18']\n[handlers]\nsub._ = 50\nis_even._ = \
                  1\n[functions.sub]\nprotocols = ['tandem']";
    let server = Site::example("multiply").file("Tandem.toml", policy).start().await;
    server
        .compute("is_even", "()", &["--protocol", "tandem"])
        .await
        .assert_fails(1, &["ProtocolNotAllowed", "--protocol krrw18"]);
    server
        .compute("sub", "8", &[])
        .await
        .assert_fails(1, &["ProtocolNotAllowed", "--protocol tandem"]);
    assert_eq!(server.compute("is_even", "()", &[]).await.result(), "false");
    assert_eq!(server.compute("sub", "8", &["--protocol", "tandem"]).await.result(), "42i32");
}

#[tokio::test]
async fn the_client_tells_a_mistake_from_a_failure() {
    let server = Site::adder("").start().await;
    server.compute("add", "250", &[]).await.assert_fails(1, &["overflow on line 2", "a + b"]);
    server.compute("add", "2", &["--metadata", "x"]).await.assert_fails(1, &["no handler"]);
    server
        .site
        .compute(&format!("127.0.0.1:{}", free_port()), "add", "2", &[])
        .await
        .assert_fails(1, &["cannot reach", "refused"]);
    server.compute("plus", "2", &[]).await.assert_fails(2, &["no function `plus`"]);
    server.compute("add", "2", &["--protocol", "gmw"]).await.assert_fails(2, &["krrw18"]);
    server.compute("add", "@missing", &[]).await.assert_fails(2, &["cannot read missing"]);
    server.site.compute("ftp://localhost", "add", "2", &[]).await.assert_fails(2, &["http://"]);
    for input in ["57u8 7u8", "57,000", "57 000", "57.5", "577", "57u16"] {
        assert!(
            !server
                .compute("add", input, &[])
                .await
                .assert_fails(2, &["input is not valid"])
                .stderr
                .contains("57")
        );
    }
    assert!(
        !server
            .compute("add", "1", &["57"])
            .await
            .assert_fails(2, &["quotes"])
            .stderr
            .contains("57")
    );
    Site::empty()
        .compute(&server.url, "add", "2", &[])
        .await
        .assert_fails(2, &["cannot read program.garble.rs"]);
    for (source, cause) in [
        (ADD.replace("a + b", "a + c"), "2 |     a + c"),
        (ADD.replace("a + b", "[a; 4000000000][0]"), "the limit of"),
    ] {
        Site::empty()
            .file("program.garble.rs", source)
            .compute(&server.url, "add", "2", &[])
            .await
            .assert_fails(2, &[cause]);
    }
}

#[tokio::test]
async fn the_client_takes_input_and_url_as_people_type_them() {
    let server = Site::example("multiply").file("input", "-5\n").start().await;
    let bare = format!("localhost:{}", server.url.rsplit(':').next().unwrap());
    for input in [
        &["--input", "-5i32"][..],
        &["--input=-5i32"],
        &["--input", "-5"],
        &["--input", "@input"],
        &["--input", "-"],
    ] {
        let mut command = server.site.command(CLIENT);
        command.args(["program.garble.rs", "--function", "sub", "--url", &bare]).args(input);
        command.stdin(std::fs::File::open(server.site.path().join("input")).unwrap());
        let output = run(command).await;
        assert_eq!((output.result(), output.stderr.as_str()), ("55i32", ""));
    }

    let upstream = server.url.clone();
    let under_a_path = Scripted::start(move |_, request| {
        let path = request.iter().position(|byte| *byte == b'/').unwrap();
        let request = [&request[..path], request[path..].strip_prefix(b"/base").unwrap()].concat();
        let upstream = upstream.clone();
        async move { Answer::Send(forward(&upstream, &request).await) }
    });
    assert_eq!(
        server
            .site
            .compute(&format!("{}/base", under_a_path.await.url), "sub", "8", &[])
            .await
            .result(),
        "42i32"
    );
}

#[tokio::test]
async fn a_session_takes_six_or_nine_requests_on_one_connection() {
    let server = Site::adder("").start().await;
    let native = adder().native().unwrap().circuit().and_gates();
    for (protocol, requests, and_gates) in
        [("krrw18", 6, native), ("yao", 2, native), ("tandem", 9, 22)]
    {
        let proxy = Scripted::relay(&server.url, |_, response| Answer::Send(response)).await;
        let output = server
            .site
            .compute(&proxy.url, "add", "2", &["--json", "--stats", "--protocol", protocol])
            .await;
        let report = output.json();
        assert_eq!(
            (&report["result"], &report["requests"], proxy.connections()),
            (&json!("42u8"), &json!(requests), 1)
        );
        assert!(output.stderr.contains(&format!(": {and_gates} AND gates")), "{output:?}");
    }
}

#[tokio::test]
async fn a_bad_setting_stops_start_up_with_its_cause() {
    let first = Site::empty().start().await;
    let taken = first.url.rsplit(':').next().unwrap();
    for (name, value, cause) in [
        ("ROCKET_PORT", taken, "already in use"),
        ("ROCKET_PORT", "eighty", "ROCKET_PORT, `port`: expected"),
        ("ROCKET_SESSION_TTL", "soon", "ROCKET_SESSION_TTL, `session_ttl`: expected a time"),
        ("ROCKET_MEMORY_BUDGET", "200", "at least 1MiB"),
        ("ROCKET_MAX_SESSIONS", "-1", "above 0"),
        ("ROCKET_TRUSTED_PROXIES", "proxy.internal", "CIDR"),
        ("ROCKET_ORIGINS", "*.example.com", "wildcards"),
        ("ROCKET_ORIGINS", "7", "a list"),
        ("ROCKET_STORE", "mysql://root:hunter2@localhost", "`store`"),
        ("ROCKET_STORE", "redis://:hunter2@localhost:port", "Redis URL"),
        ("ROCKET_ON_STORE_ERROR", "ajar", "\"closed\" or \"open\""),
        ("ROCKET_PLAYGROUND", "nowhere", "build-web"),
        ("ROCKET_TLS", "{certs=\"none.pem\",key=\"none.pem\"}", "tls.certs"),
        ("TANDEM_HANDLERS", "hunter2", "TANDEM_HANDLERS: expected a table"),
    ] {
        let output = Site::empty().env(name, value).run(SERVER, &[]).await;
        assert!(!output.assert_fails(2, &[cause]).stderr.contains("hunter2"));
    }
    for (text, cause) in [
        ("[default]\nadmin_token = hunter2", "Rocket.toml, line 2, `admin_token`"),
        ("port = 1", "[default]"),
    ] {
        let output = Site::empty().file("Rocket.toml", text).run(SERVER, &[]).await;
        assert!(!output.assert_fails(2, &[cause]).stderr.contains("hunter2"));
    }
}
