//! `tandem_http_server run`, and the values that only `native` has.

use serde_json::json;
use tandem_http_server::client::{MpcData, MpcProgram};
use tandem_http_server::{CompileErrorKind, Program, Protocol, Sandbox};

use crate::support::{ADD, CLIENT, NATIVE_ADD, Output, SERVER, Site, WIDEN, free_port};

async fn run(source: &str, function: &str, [server, client]: [&str; 2], flags: &[&str]) -> Output {
    let site = Site::empty().file("f.rs", source).file("forty", "40\n");
    let arguments = ["run", "f.rs", "--function", function, "--server", server, "--client", client];
    site.run(SERVER, &[&arguments, flags].concat()).await
}

#[tokio::test]
async fn it_prints_what_the_client_would() {
    assert_eq!(run(ADD, "add", ["@forty", "2"], &[]).await.result(), "42u8");
    assert_eq!(run(NATIVE_ADD, "add", ["200", "200"], &[]).await.result(), "255");
    assert_eq!(run(WIDEN, "widen", ["-1", "0"], &[]).await.result(), "-1i32");
    let old = run(WIDEN, "widen", ["-1", "0"], &["--compiler", "garble-0.1"]).await;
    assert_eq!(old.result(), "-16776961i32");
}

#[tokio::test]
async fn it_tells_a_mistake_from_a_panic() {
    run(ADD, "add", ["200", "200"], &[]).await.assert_fails(1, &["overflow on line 2", "a + b"]);
    run(ADD, "add", ["300", "1"], &[]).await.assert_fails(2, &["the server's input is not valid"]);
    run(ADD, "add", ["1", "x"], &[]).await.assert_fails(2, &["the client's input is not valid"]);
    run(ADD, "add", ["1", "@none"], &[]).await.assert_fails(2, &["cannot read none"]);
    let flags = ["--profile", "--compiler", "garble-0.6"];
    run(ADD, "add", ["1", "1"], &flags).await.assert_fails(2, &["only a `native` circuit"]);
    let wrong = run(&ADD.replace("+ b", "+ c"), "add", ["1", "1"], &[]).await;
    wrong.assert_fails(2, &["error: f.rs: ", "line 2", "a + c"]);
    assert_eq!(wrong.stderr.matches("error:").count(), 1, "{wrong:?}");
}

#[tokio::test]
async fn the_profile_gives_each_line_its_gates() {
    let source = "\npub fn f(a: u8, b: u8) -> u8 {\n    let c = a ^ b;\n    c & a\n}";
    let output = run(source, "f", ["3", "1"], &["--profile"]).await;
    let words: Vec<Vec<_>> =
        output.result().lines().map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(words[0], ["2u8"]);
    assert_eq!(words[3..], [vec!["8", "4", "|", "c", "&", "a"], vec!["8", "total"]]);
}

/// Each of these would take an old compiler hours, or abort it.
#[tokio::test]
async fn a_program_at_natives_limits_never_hangs_or_aborts_in_an_old_compiler() {
    let nobody = format!("127.0.0.1:{}", free_port());
    for (body, is_given_to_a_child) in [
        (format!("{}a{}", "(".repeat(100_000), ")".repeat(100_000)), true),
        (format!("a{}", " + b".repeat(100_000)), true),
        ("for i in 0u32..1000000000u32 { } a".to_owned(), false),
        ("let c = [a; 1000000000]; c[b as usize]".to_owned(), false),
    ] {
        let source = format!("pub fn f(a: u32, b: u32) -> u32 {{ {body} }}");
        // Its child cannot start, so asking an old compiler gives `Unavailable`.
        let limits = tandem_http_server::CompileLimits::generous();
        let sandbox = Sandbox::with_executable("/nonexistent").with_limits(limits);
        let kind = sandbox.compile(&source, "f", None).err().map(|error| error.kind());
        assert_eq!(kind == Some(CompileErrorKind::Unavailable), is_given_to_a_child, "{kind:?}");

        let result = Program::compile(&source, "f").map(|program| program.run("1", "0").unwrap());
        let output = run(&source, "f", ["1", "0"], &[]).await;
        let arguments = ["f.rs", "--function", "f", "--input", "0", "--url", &nobody];
        let client = Site::empty().file("f.rs", &source).run(CLIENT, &arguments).await;
        match result {
            Ok(result) => {
                assert_eq!(output.result(), result);
                client.assert_fails(1, &["cannot reach"]);
            }
            Err(error) => {
                for output in [output, client] {
                    output.assert_fails(2, &[error.cause().lines().next().unwrap()]);
                }
            }
        }
    }
}

#[tokio::test]
async fn wide_numbers_and_options_go_in_and_come_out() {
    let source = "pub fn f(a: u128, b: Option<i128>) -> (u128, Option<i128>) { (a, b) }";
    let policy = format!("handlers.f._ = '{}'", u128::MAX);
    let server =
        Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy).start().await;
    let program = MpcProgram::new(source.into(), "f".into()).unwrap();
    for literal in ["None".to_owned(), format!("Some({})", i128::MIN), "Some(-1)".to_owned()] {
        let input = MpcData::from_string(&program, literal.clone()).unwrap();
        let input = MpcData::from_literal(&program, input.literal().clone()).unwrap();
        let result = server.client(Protocol::Krrw18).compute("_", &program, &input).await.unwrap();
        let stored: MpcData = serde_json::from_value(json!(result)).unwrap();
        assert_eq!(stored.to_literal_string(), format!("({}, {literal})", u128::MAX));
    }
    for wrong in ["Some", "Some(1, 2)", "1.5", "Some(170141183460469231731687303715884105728)"] {
        assert!(MpcData::from_string(&program, wrong.into()).is_err(), "{wrong}");
    }
}
