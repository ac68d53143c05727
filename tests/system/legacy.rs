//! What a server offers beside `native`, and how it is switched off.

use serde_json::json;
use tandem_http_server::{Compiler, Program, Sandbox};

use crate::support::{ADD, NATIVE_ADD, SERVER, Site, WIDEN, adder, opening, published_compute};

fn widener(policy: &str) -> Site {
    let policy = format!("{policy}\nhandlers.widen._ = -1");
    Site::empty().file("program.garble.rs", WIDEN).file("Tandem.toml", policy)
}

#[tokio::test]
async fn each_client_gets_the_circuit_that_it_has() {
    for (site, metadata) in
        [(widener(""), "_"), (Site::empty().file("program.garble.rs", WIDEN), "-1")]
    {
        let server = site.start().await;
        for (flag, result, compiler) in [
            ("--stats", "-1i32", "native"),
            ("--compiler=native", "-1i32", "native"),
            ("--compiler=garble-0.1", "-16776961i32", "garble-0.1"),
            ("--protocol=tandem", "-16776961i32", "garble-0.1"),
        ] {
            let output =
                server.compute("widen", "0", &[flag, "--json", "--metadata", metadata]).await;
            output.assert_computed(result, compiler, false);
        }
    }
}

#[tokio::test]
async fn legacy_false_switches_off_the_old_compilers_and_tandem() {
    let echo = Site::empty().file("program.garble.rs", ADD).file("Tandem.toml", "legacy = false");
    for (site, metadata) in [
        (Site::adder("legacy = false"), "_"),
        (Site::adder("functions.add.legacy = false"), "_"),
        (Site::adder("legacy = false\nfunctions.add.protocols = ['krrw18', 'tandem']"), "_"),
        (echo, "40"),
    ] {
        let server = site.start().await;
        let add = async |flag| server.compute("add", "2", &[flag, "--metadata", metadata]).await;
        add("--json").await.assert_computed("42u8", "native", false);
        add("--compiler=garble-0.1").await.assert_fails(1, &["CompilerNotAllowed"]);
        add("--compiler=garble-0.6").await.assert_fails(1, &["CompilerNotAllowed"]);
        add("--protocol=tandem").await.assert_fails(1, &["ProtocolNotAllowed"]);
        // The old circuit is not to be had under another name.
        for compiler in ["native", "bristol"] {
            let changes = json!({"compiler": compiler, "plaintext_metadata": metadata});
            assert_eq!(server.http.open_add(changes).await.status, 400);
        }
        assert!(!server.process.log().contains("tandem protocol is allowed"));
    }
}

#[tokio::test]
async fn one_function_can_keep_its_old_clients() {
    let policy =
        "legacy = false\nhandlers.sub._ = 50\nhandlers.mul_1._ = 2\nfunctions.sub.legacy = true";
    let server = Site::example("multiply").file("Tandem.toml", policy).start().await;
    let source = crate::support::MULTIPLY;
    assert_eq!(published_compute(&server.url, source, "sub", "_", "8i32").await.unwrap(), "42i32");
    let error = published_compute(&server.url, source, "mul_1", "_", "8u64").await.unwrap_err();
    assert!(error.contains("ProtocolNotAllowed"), "{error}");
}

#[tokio::test]
async fn a_policy_that_contradicts_itself_is_refused() {
    for (policy, cause) in [
        ("legacy = 'no'", "`legacy`"),
        ("legacy = false\nprotocols = ['tandem']", "leaves no protocol"),
        ("protocols = ['tandem']\nfunctions.add.legacy = false", "leaves no protocol"),
        ("legacy = false\nfunctions.add.compiler = 'garble-0.1'", "switches garble-0.1 off"),
        ("protocols = ['tandem']\nfunctions.add.compiler = 'native'", "never runs on tandem"),
    ] {
        Site::adder(policy).run(SERVER, &["check"]).await.assert_fails(2, &[cause]);
    }
}

#[tokio::test]
async fn native_never_runs_on_tandem() {
    let native = Program::compile_with(ADD, "add", Some(Compiler::Native)).unwrap();
    let hash = native.circuit().hash();
    let server = Site::adder("").start().await;
    let open = async |program, changes| server.http.open(&opening(program, changes)).await;
    open(&native, json!({"compiler": "native"})).await.assert_error(
        400,
        "ProtocolNotAllowed",
        "never",
    );
    assert_eq!(open(&native, json!({})).await.status, 400);
    let old = adder();
    assert_eq!(open(&old, json!({"native_hash": hash})).await.json()["compiler"], "garble-0.1");
    let flags = ["--compiler", "native", "--protocol", "tandem"];
    server.compute("add", "2", &flags).await.assert_fails(2, &["never runs on tandem"]);
}

#[tokio::test]
async fn a_program_in_the_new_language_is_served_as_native_alone() {
    let server = Site::adder("publish = true").file("program.garble.rs", NATIVE_ADD).start().await;
    server.compute("add", "250", &["--json"]).await.assert_computed("255", "native", false);
    server.http.open_add(json!({})).await.assert_error(
        400,
        "CompilerNotAllowed",
        "only as `native`",
    );
    let function = &server.http.get("/functions").await.json()["functions"][0];
    assert_eq!(
        (&function["compiler"], &function["protocols"]),
        (&json!("native"), &json!(["krrw18", "yao"]))
    );
    assert_eq!(function["native"]["circuit_hash"], function["circuit_hash"]);
    assert!(!server.process.log().contains("WARN"));
}

#[tokio::test]
async fn a_program_that_only_an_old_compiler_accepts_runs_with_a_warning() {
    let source =
        "pub fn add(a: u8, b: u8) -> u8 {\n    let (c, c, d, d) = (a, a, b, b);\n    c + d\n}";
    let site = Site::adder("").file("program.garble.rs", source);
    let server = site.start().await;
    let output = server.compute("add", "2", &["--json"]).await;
    output.assert_computed("42u8", "garble-0.1", false);
    for text in [&output.stderr, &server.process.log()] {
        assert!(text.contains("only garble-0.1 accepts") && text.contains("line 2"), "{text}");
    }
    assert!(!output.stderr.contains("error:"), "{}", output.stderr);
    let strict = Site::adder("legacy = false").file("program.garble.rs", source);
    strict.run(SERVER, &["check"]).await.assert_fails(2, &["line 2"]);
}

#[tokio::test]
async fn a_number_that_an_old_compiler_would_change_runs_only_when_it_is_named() {
    let source = "pub fn add(a: u8, b: u8) -> u8 { match b { 256 => a, _ => b } }";
    let server = Site::adder("").file("program.garble.rs", source).start().await;
    let refused = server.compute("add", "0", &[]).await;
    refused.assert_fails(2, &["does not fit", "--compiler garble-0.6"]);
    assert_eq!(server.compute("add", "0", &["--compiler", "garble-0.6"]).await.result(), "40");
}

#[test]
fn a_number_that_the_old_compilers_keep_runs_on_them_with_a_warning() {
    for (body, expected) in [
        ("match a { 0..128 => b, 128..256 => 1u8 }", "1"),
        ("let cap = 4000000000; if cap > 5 { b } else { a }", "7"),
    ] {
        let source = format!("pub fn f(a: u8, b: u8) -> u8 {{ {body} }}");
        let program = Program::compile(&source, "f").unwrap();
        assert_eq!(program.run("255", "7").unwrap(), expected);
        assert!(program.warnings()[0].text.contains("does not fit"));
    }
    for pattern in ["128..=256", "128..257"] {
        let source =
            format!("pub fn f(a: u8, b: u8) -> u8 {{ match a {{ {pattern} => b, _ => a }} }}");
        assert!(Program::compile(&source, "f").and_then(|program| program.preferred()).is_err());
    }
}

#[tokio::test]
async fn a_program_too_deep_for_native_runs_on_an_old_compiler_where_that_is_safe() {
    let add = |body| format!("pub fn add(a: u8, b: u8) -> u8 {{ {body} + b }}");
    let deep = add(format!("{}a{}", "(!".repeat(130), ")".repeat(130)));
    assert_eq!(Program::compile(&deep, "add").unwrap().run("40", "2").unwrap(), "42u8");
    let server = Site::adder("").file("program.garble.rs", &deep).start().await;
    for flag in ["--protocol=krrw18", "--protocol=tandem"] {
        let output = server.compute("add", "2", &[flag, "--json"]).await;
        output.assert_computed("42u8", "garble-0.1", false);
    }

    let deeper = add("!".repeat(4200) + "a");
    let error = Program::compile(&deeper, "add").unwrap_err().to_string();
    assert!(error.contains("256 levels") && error.contains("name `garble-0.1`"), "{error}");
    let program = Sandbox::with_executable(SERVER).compile(&deeper, "add", None).unwrap();
    assert_eq!(program.run("40", "2").unwrap(), "42u8");
}

#[tokio::test]
async fn start_up_and_check_warn_of_an_old_circuit_that_can_leak() {
    const LEAK: &str = "can show a client more than the result";
    let without_panic = ADD.replace('+', "^");
    for (policy, source, leaks) in
        [("", ADD, true), ("", &without_panic, false), ("legacy = false", ADD, false)]
    {
        let site = Site::adder(policy).file("program.garble.rs", source);
        assert_eq!(site.run(SERVER, &["check"]).await.result().contains(LEAK), leaks);
        assert_eq!(site.start().await.process.log().contains(LEAK), leaks);
    }
}

#[tokio::test]
async fn check_finds_inputs_on_which_the_circuits_differ_without_the_secret() {
    let site = widener("");
    let report = site.run(SERVER, &["check"]).await;
    let after = |label| report.result().lines().find_map(|line| line.strip_prefix(label)).unwrap();
    let run = |compiler| {
        let program = Program::compile_with(WIDEN, "widen", Some(compiler)).unwrap();
        program.run(after("  server: "), after("  client: ")).ok()
    };
    assert_ne!(run(Compiler::Native), run(Compiler::Garble01));

    let named = widener("functions.widen.compiler = 'garble-0.1'").run(SERVER, &["check"]).await;
    assert!(named.result().contains("its garble-0.1 circuit differs from `native`'s"));

    let other_secret = site.file("Tandem.toml", "handlers.widen._ = 99");
    let unmeasured = |report: &str| -> Vec<String> {
        report.lines().filter(|line| !line.starts_with("memory: ")).map(Into::into).collect()
    };
    let other_report = other_secret.run(SERVER, &["check"]).await;
    assert_eq!(unmeasured(other_report.result()), unmeasured(report.result()));
    assert!(!Site::adder("").run(SERVER, &["check"]).await.result().contains("differs"));
}

#[tokio::test]
async fn an_echo_server_holds_native_to_its_limits() {
    let function = |body: &str| format!("pub fn add(a: u64, b: u64) -> u64 {{ {body} }}");
    let products = function("let mut c = a; for i in 0..200 { c = c.wrapping_mul(c ^ b); } c");
    let table = function("let mut c = [a; 9000000]; for i in 0..9000000 { c[i] = b; } c[1]");
    for (setting, value, program, cause) in [
        ("ROCKET_MAX_AND_GATES", "10000", &products, "max_and_gates"),
        ("ROCKET_COMPILE_TIMEOUT", "1ms", &products, "compile_timeout"),
        ("ROCKET_COMPILE_MEMORY", "64MiB", &table, "compile_memory"),
    ] {
        // A busy machine must not reach the time limit first.
        let patient = Site::empty().env("ROCKET_COMPILE_TIMEOUT", "5m");
        let server = patient.env(setting, value).start().await;
        let changes = json!({"program": program, "compiler": "native", "plaintext_metadata": "1"});
        server.http.open_add(changes).await.assert_error(413, "TooLarge", cause);
    }
}
