//! Every mistake of an operator's or a caller's names its cause, and shows no secret.

use crate::support::{ADD, SERVER, Site};

const POLICY: &str = "[handlers.add]\n_ = 40\n";

#[tokio::test]
async fn check_takes_a_path_and_lists_what_it_read() {
    let (site, elsewhere) =
        (Site::adder("").file("Rocket.toml", "[default]\nport = 1"), Site::empty());
    let folder = site.path().display().to_string();
    for path in [folder.clone(), format!("{folder}/Tandem.toml")] {
        let report = elsewhere.run(SERVER, &["check", &path]).await;
        let listed = format!(
            "read: {folder}/Rocket.toml\nread: {folder}/Tandem.toml\nstore: sqlite://{folder}/tandem.db"
        );
        assert!(
            report.result().starts_with("add(u8, u8)") && report.stdout.contains(&listed),
            "{report:?}"
        );
    }
    site.run(SERVER, &["check", "program.garble.rs"])
        .await
        .assert_fails(2, &["would not read", "`run`"]);
    site.run(SERVER, &["check", "nowhere"]).await.assert_fails(2, &["cannot read nowhere"]);
    assert!(elsewhere.run(SERVER, &["check"]).await.result().ends_with("no program was checked."));
}

#[tokio::test]
async fn a_misnamed_or_empty_policy_is_not_valid() {
    for (name, text, cause) in [
        ("policy.toml", POLICY, "`policy.toml` looks like a policy"),
        ("service.JSON", r#"{"handlers": {}}"#, "`service.JSON` looks like a policy"),
        ("Tandem.toml", "# to do\n", "Tandem.toml is empty"),
    ] {
        let site = Site::empty().file("program.garble.rs", ADD).file(name, text);
        site.run(SERVER, &["check"]).await.assert_fails(2, &["echo server", cause]);
        assert!(site.start().await.process.log().contains(cause), "it starts, as it always has");
    }
}

#[tokio::test]
async fn a_stray_policy_in_a_parent_folder_is_named() {
    let site = Site::adder("");
    std::fs::create_dir(site.path().join("own")).unwrap();
    site.write("own/program.garble.rs", ADD);
    site.write("own/Tandem.json", r#"{"handlers": {"add": {"_": 1}}}"#);
    let report = site.run(SERVER, &["check", "own"]).await;
    let warning = format!("{0}/Tandem.toml overrides {0}/own/Tandem.json", site.path().display());
    assert!(report.result().contains(&warning), "{report:?}");
}

#[tokio::test]
async fn a_token_that_has_lost_its_key_is_not_printed() {
    for line in [
        "c2VjcmV0==",
        "c2VjcmV0=",
        "admin_token c2VjcmV0==",
        "admin_token \"c2VjcmV0==\"",
        "admin_token =\n\"c2VjcmV0==\"",
        "admin_token = c2VjcmV0==",
        "c2VjcmV0=x/y",
    ] {
        for file in ["Rocket.toml", "Tandem.toml"] {
            let output = Site::empty()
                .file(file, format!("[default]\n{line}\n"))
                .run(SERVER, &["check"])
                .await;
            assert!(
                !output.assert_fails(2, &[file, "line "]).stderr.contains("c2VjcmV0"),
                "{output:?}"
            );
        }
    }
}

#[tokio::test]
async fn a_deeply_nested_variable_is_refused() {
    let deep = "{a=".repeat(5000) + "1" + &"}".repeat(5000);
    for name in ["TANDEM_HANDLERS", "ROCKET_LIMITS"] {
        Site::empty()
            .env(name, &deep)
            .run(SERVER, &["check"])
            .await
            .assert_fails(2, &[name, "nested over"]);
    }
    let dotted = "TANDEM_HANDLERS".to_owned() + &".a".repeat(20_000);
    Site::empty().env(&dotted, "1").run(SERVER, &["check"]).await.assert_fails(2, &["nested over"]);
}

#[tokio::test]
async fn a_wrong_url_or_flag_leads_to_the_right_one() {
    let server = Site::adder("").file("bid.txt", "2").start().await;
    let site = &server.site;
    for path in ["/api", "/api/v1/"] {
        let output = site.compute(&format!("{}{path}", server.url), "add", "2", &[]).await;
        assert!(
            !output.assert_fails(1, &["NotFound", "the URL's path"]).stderr.contains("expired")
        );
    }
    let over_tls = site.clone().with_certificate();
    let https = server.url.replace("http", "https");
    let output = over_tls.compute(&https, "add", "2", &["--ca-file", "certificate.pem"]).await;
    output.assert_fails(1, &["does not speak TLS", "http://"]);
    let secure =
        over_tls.env("ROCKET_TLS", "{certs=\"certificate.pem\",key=\"key.pem\"}").start().await;
    site.compute(&secure.url.replace("https", "http"), "add", "2", &[])
        .await
        .assert_fails(1, &["https://"]);

    server.compute("add", "bid.txt", &[]).await.assert_fails(2, &["put `@` before it"]);
    server.compute("add", "@Tandem.toml", &[]).await.assert_fails(2, &["Tandem.toml: "]);
    site.run(SERVER, &["--port", "9000"]).await.assert_fails(2, &["ROCKET_PORT"]);
    site.run(SERVER, &["--host=::"]).await.assert_fails(2, &["ROCKET_ADDRESS"]);
}

#[tokio::test]
async fn a_secret_in_place_of_a_name_is_not_repeated() {
    let site = Site::adder("").with_certificate();
    let pem = std::fs::read_to_string(site.path().join("key.pem")).unwrap();
    let tls = format!("[default.tls]\ncerts = 'certificate.pem'\nkey = '''{pem}'''");
    let in_pem = &pem.lines().nth(2).unwrap()[..12];
    for (file, text, secret) in [
        ("Rocket.toml", &tls[..], in_pem),
        ("Tandem.toml", &format!("[jwt]\nsecret_file = 'c2Vr/cmV0=='\n{POLICY}"), "cmV0"),
        ("Tandem.toml", "[handlers.add]\n_ = { file = '91.827' }", "827"),
        ("Tandem.toml", "[handlers.add]\n_ = { env = '918273' }", "918273"),
    ] {
        let site = Site::adder("").with_certificate().file(file, text);
        for arguments in [&["check"][..], &[]] {
            let output = site.run(SERVER, arguments).await;
            assert!(
                output.status == Some(2) && output.stderr.contains("name, not its"),
                "{output:?}"
            );
            assert!(!format!("{output:?}").contains(secret), "{output:?}");
        }
    }
}

#[tokio::test]
async fn settings_that_are_not_in_use_are_named() {
    for (file, profile, warning) in [
        ("Rocket.toml", "defualt", "`[defualt]` are not in use"),
        ("rocket.toml", "default", "`rocket.toml` is not read"),
        ("Rocket.toml.txt", "default", "`Rocket.toml.txt` is not read"),
    ] {
        let site = Site::adder("").file(file, format!("[{profile}]\nstore = 'memory'"));
        assert!(site.run(SERVER, &["check"]).await.result().contains(warning), "{warning}");
    }
    let site = Site::adder("").file("Rocket.toml", "[live]\nstore = 'memory'\n[staging]\nport = 1");
    assert!(
        !site
            .env("ROCKET_PROFILE", "live")
            .run(SERVER, &["check"])
            .await
            .result()
            .contains("in use")
    );
}

#[tokio::test]
async fn a_windows_path_and_appended_utf_16_are_named() {
    for (line, cure) in
        [(r#"a = { file = "C:\Users\a" }"#, "single quotes"), ("a\0=\0b\0", "UTF-16")]
    {
        let site = Site::adder("").file("Tandem.toml", format!("{POLICY}{line}"));
        site.run(SERVER, &["check"]).await.assert_fails(2, &["line 3", cure]);
    }
}

#[tokio::test]
async fn a_key_is_not_printed_into_the_policy() {
    let site = Site::adder("").file("Tandem.toml", POLICY);
    let appending = format!("'{SERVER}' key bob >> Tandem.toml");
    site.run("/bin/sh", &["-c", &appending]).await.assert_fails(2, &["--keys FILE"]);
    assert_eq!(std::fs::read_to_string(site.path().join("Tandem.toml")).unwrap(), POLICY);
}

#[tokio::test]
async fn a_reload_that_admits_anyone_says_so() {
    let mut server = Site::adder("anonymous = false").start().await;
    server.site.write("Tandem.toml", POLICY);
    server.reload().await;
    server.process.logged("anyone is now admitted").await;
}
