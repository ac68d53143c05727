//! Garble 0.6 and Bristol Fashion, through both commands.

use crate::support::{CLIENT, SERVER, Site, bristol_directory, free_port};

#[tokio::test]
async fn each_function_has_its_own_program_and_compiler() {
    let current = "pub fn total(a: [u8; 3], b: u8) -> u8 {\n    let mut sum = b;\n    for x in a \
                   { sum += x * 2; }\n    sum\n}";
    let policy = "[handlers]\ntotal._ = [1, 2, 3]\n[functions]\ntotal.program = \
                  'current.garble.rs'\nadd.compiler = 'garble-0.6'";
    let server = Site::adder(policy).file("current.garble.rs", current).start().await;
    let total = ["current.garble.rs", "--function", "total", "--input", "30", "--url", &server.url];
    assert_eq!(server.site.run(CLIENT, &total).await.result(), "42");
    assert_eq!(server.compute("add", "2", &["--compiler", "garble-0.6"]).await.result(), "42");
    server
        .site
        .run(CLIENT, &[&total[..], &["--compiler", "garble-0.1"]].concat())
        .await
        .assert_fails(2, &["line 3"]);
}

#[tokio::test]
async fn a_bad_bristol_file_or_value_is_named() {
    let site = Site::empty()
        .file("and.txt", "1 3\n2 1 1\n1 1\n\n2 1 0 1 2 AND\n")
        .file("bad.txt", "1 3\n2 1 1\n1 1\n2 1 0 7 2 AND");
    for (policy, cause) in [
        (
            "functions.f.bristol = 'bad.txt'\nhandlers.f._ = 1",
            "in `bad.txt`: line 4: wire 7 is out of range",
        ),
        ("functions.f.bristol = 'and.txt'\nhandlers.f._ = 2", "no wider than 1 bits"),
        ("functions.f.bristol = 'and.txt'", "no [handlers] table"),
    ] {
        site.clone().file("Tandem.toml", policy).run(SERVER, &[]).await.assert_fails(2, &[cause]);
    }
    let nobody = format!("127.0.0.1:{}", free_port());
    site.run(CLIENT, &["and.txt", "--function", "f", "--input", "1", "--url", &nobody])
        .await
        .assert_fails(2, &["--compiler bristol"]);
}

#[tokio::test]
async fn the_public_circuits_give_their_known_answers() {
    let Some(directory) = bristol_directory() else { return };
    let abc = format!("0x61626380{:0>120}", "18");
    let initial_state = "0x6a09e667bb67ae853c6ef372a54ff53a510e527f9b05688c1f83d9ab5be0cd19";
    let cases = [
        ("adder64", Some("40"), "2", "0x000000000000002a"),
        ("sub64", Some("50"), "8", "0x000000000000002a"),
        ("mult64", Some("6"), "7", "0x000000000000002a"),
        ("neg64", None, "5", "0xfffffffffffffffb"),
        ("zero_equal", None, "0", "0x1"),
        (
            "aes_128",
            Some("0x000102030405060708090a0b0c0d0e0f"),
            "0x00112233445566778899aabbccddeeff",
            "0x69c4e0d86a7b0430d8cdb78070b4c55a",
        ),
        (
            "sha256",
            Some(&abc),
            initial_state,
            "0xba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
        ),
    ];
    let file =
        |name| directory.join(format!("{name}.txt")).canonicalize().unwrap().display().to_string();
    let entry = |(name, secret, ..): &(_, Option<&str>, _, _)| {
        format!("functions.{name}.bristol = '{}'\n", file(*name))
            + &secret.map(|secret| format!("handlers.{name}._ = '{secret}'\n")).unwrap_or_default()
    };
    // The limit is far below the files' size, so only their hashes can have been sent.
    let site = Site::empty()
        .file("Tandem.toml", cases.iter().map(entry).collect::<String>())
        .env("ROCKET_LIMITS", "{json=1000}");
    let server = site.start().await;
    for (name, _, input, result) in cases {
        for protocol in
            ["krrw18", "yao", "tandem"].into_iter().take(if name == "aes_128" { 3 } else { 2 })
        {
            let arguments = [
                &file(name),
                "--compiler",
                "bristol",
                "--function",
                name,
                "--input",
                input,
                "--protocol",
                protocol,
                "--url",
                &server.url,
            ];
            assert_eq!(site.run(CLIENT, &arguments).await.result(), result, "{name}");
        }
    }
}
