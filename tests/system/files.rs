//! The policy and the program, as people save them and get them wrong.

use crate::support::{ADD, MULTIPLY, SERVER, Site};

#[tokio::test]
async fn json_toml_and_the_variable_merge_in_that_order() {
    let site = Site::adder("")
        .file("Tandem.json", r#"{"handlers": {"add": {"json": "1u8", "toml": "1u8", "variable": {"env": "UNSET"}}}}"#)
        .file("Tandem.toml", "[handlers.add]\ntoml = 2\nvariable = 2\nfile = { file = 'secret' }\nenv = { env = 'SECRET' }")
        .file("secret", "4u8\n")
        .env("SECRET", "5")
        .env("TANDEM_HANDLERS", r#"{add={variable="3u8"}}"#)
        .env("TANDEM_SERVICE_HOST", "set by Kubernetes")
        .env("TANDEM_PORT", "tcp://127.0.0.1:80");
    let server = site.start().await;
    for (metadata, result) in
        [("json", "1u8"), ("toml", "2u8"), ("variable", "3u8"), ("file", "4u8"), ("env", "5u8")]
    {
        assert_eq!(server.compute("add", "0", &["--metadata", metadata]).await.result(), result);
    }

    let as_json =
        Site::empty().file("program.garble.rs", ADD).env("TANDEM_HANDLERS", r#"{"add": {"_": 7}}"#);
    assert_eq!(as_json.start().await.compute("add", "0", &[]).await.result(), "7u8");
}

#[tokio::test]
async fn the_policy_is_found_in_a_parent_directory_as_in_0_3() {
    let site = Site::adder("");
    std::fs::create_dir(site.path().join("below")).unwrap();
    site.write("below/program.garble.rs", ADD);
    let mut command = site.command(SERVER);
    command.current_dir(site.path().join("below"));
    assert_eq!(site.start_command(command).await.compute("add", "2", &[]).await.result(), "42u8");
}

#[tokio::test]
async fn every_way_of_saving_gives_the_same_result() {
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}").encode_utf16().flat_map(unit).collect()
    };
    type Save<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let savers: [Save<'_>; 5] = [
        &|text| format!("\u{feff}{text}").into(),
        &|text| text.replace('\n', "\r\n").into(),
        &|text| text.trim_end().into(),
        &|text| utf16(&text.replace('\n', "\r\n"), u16::to_le_bytes),
        &|text| utf16(text, u16::to_be_bytes),
    ];
    let program = format!("// Größe 🔑\n{ADD}");
    let files = [
        ("program.garble.rs", program.as_str()),
        ("Tandem.toml", "# Größe\n[handlers.add]\n\"größe\" = { file = \"secret\" }\n"),
        ("Tandem.json", "{\n\"publish\": true\n}\n"),
        ("Rocket.toml", "# Größe\n[default]\ninstance = \"a\"\n"),
        ("secret", "40 // Größe\n"),
        ("input", "2u8\n"),
    ];
    let saved = |save: Save<'_>| {
        files.iter().fold(Site::empty(), |site, (name, text)| site.file(name, save(text)))
    };
    let clean = saved(&|text| text.into());
    for save in savers {
        let server = saved(save).start().await;
        for client in [&clean, &server.site] {
            assert_eq!(
                client
                    .compute(&server.url, "add", "@input", &["--metadata", "größe"])
                    .await
                    .result(),
                "42u8"
            );
        }
    }
}

#[tokio::test]
async fn toml_values_are_read_as_the_parameters_type() {
    let program = "struct S { on: bool, by: [i8; 2] }\npub fn f(a: S, b: i8) -> i8 { if a.on { \
                   a.by[1] + b } else { b } }";
    let policy =
        "[handlers.f]\ntable = { on = true, by = [1, -2] }\ntext = 'S { on: true, by: [1, -2] }'";
    let server =
        Site::empty().file("program.garble.rs", program).file("Tandem.toml", policy).start().await;
    for metadata in ["table", "text"] {
        assert_eq!(server.compute("f", "8", &["--metadata", metadata]).await.result(), "6i8");
    }
}

#[tokio::test]
async fn a_bad_policy_stops_start_up_and_never_shows_a_value() {
    for (name, text, causes) in [
        (
            "Tandem.toml",
            &b"[handler.sub]\n_ = 57"[..],
            &["line 1", "nearest name is `handlers`"][..],
        ),
        (
            "Tandem.toml",
            b"[handlers.subb]\n_ = 57",
            &["Tandem.toml, line 1", "no function `subb`", "`sub`"],
        ),
        (
            "Tandem.toml",
            b"[handlers.sub]\n\nvault = 57i32",
            &["Tandem.toml, line 3, `vault`", "quotes"],
        ),
        ("Tandem.toml", b"[handlers.sub]\nvault = \"57i32", &["line 2, `vault`"]),
        (
            "Tandem.toml",
            b"[handlers.sub]\nvault = '57u8'",
            &["Tandem.toml, line 2, `handlers.sub.vault`", "i32"],
        ),
        ("Tandem.toml", b"[handlers.sub]\n_ = '57i32 57i32'", &["nothing more"]),
        ("Tandem.toml", b"[handlers.sub]\n_ = 5757575757", &["range of i32"]),
        ("Tandem.toml", b"[handlers.sub]\n_ = 57.57", &["whole number"]),
        ("Tandem.toml", b"[handlers.sub]\n_ = { file = 'gone.txt' }", &["cannot read `gone.txt`"]),
        ("Tandem.toml", b"[handlers.sub]\n_ = { env = 'UNSET' }", &["`UNSET` is not set"]),
        (
            "Tandem.toml",
            b"[handlers.sub]\n_ = 57\n[functions.sbu]\nclients = []",
            &["nearest name is `sub`"],
        ),
        ("Tandem.toml", b"[functions.sub]\nclients = []", &["no handlers"]),
        ("Tandem.toml", b"[handlers.sub]\n_ = 57 # Gr\xf6\xdfe", &["line 2", "code page"]),
        (
            "Tandem.json",
            b"{\"handlers\": {\"sub\": {\n\"vault\": 57i32}}}",
            &["Tandem.json, line 2, `vault`"],
        ),
        (
            "Tandem.json",
            b"{\"handlers\": {\"sub\": {\n\"vault\": \"57u8\"}}}",
            &["Tandem.json, line 2, `handlers.sub.vault`"],
        ),
        ("tandem.toml", b"", &["found `tandem.toml` but no `Tandem.toml`"]),
        ("Tandem.toml.txt", b"", &["found `Tandem.toml.txt`"]),
    ] {
        let site = Site::empty().file("program.garble.rs", MULTIPLY).file(name, text);
        for arguments in [&[][..], &["check"]] {
            let output = site.run(SERVER, arguments).await;
            let message =
                output.assert_fails(2, causes).stderr.replace(site.path().to_str().unwrap(), "");
            assert!(!message.contains("57"), "{message}");
        }
    }
    let without_program = Site::empty().file("Tandem.toml", "[handlers.add]\n_ = 1");
    without_program.run(SERVER, &[]).await.assert_fails(2, &["cannot read `program.garble.rs`"]);
    let broken = without_program.file("program.garble.rs", ADD.replace("a + b", "a +"));
    broken
        .run(SERVER, &[])
        .await
        .assert_fails(2, &["in `program.garble.rs`: expected an expression", "line 3"]);
}
