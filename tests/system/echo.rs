//! Programs from clients.

use serde_json::json;

use crate::support::{ADD, MULTIPLY, Site, adder, opening};

fn function(parameter: &str, body: &str) -> String {
    format!("pub fn add(a: {parameter}, b: u64) -> u64 {{ {body} }}")
}

#[tokio::test]
async fn a_hostile_program_is_refused_while_other_sessions_go_on() {
    let site = Site::empty().file("program.garble.rs", ADD).env("ROCKET_MAX_AND_GATES", "10000");
    let server = site.env("ROCKET_COMPILE_MEMORY", "512MiB").start().await;
    let nested = |inner: &str| format!("{}{inner}{}", "(".repeat(50_000), ")".repeat(50_000));
    let million = "let mut c = a; for i in 0u32..1000000u32 { c = c * b; } c";
    let xors = "let mut c = a; for i in 0u32..3000u32 { c = (c ^ b) ^ ((c as u32) as u64); c = !c \
                ^ a; } c";
    let cases = [
        (format!("struct S {{ s: S }}\n{}", function("S", "b")), "1", 400, "contains itself"),
        (function("u64", &nested("a")), "1", 400, "nested"),
        (function("u64", &format!("{}a", "!".repeat(3_000_000))), "1", 400, "nested too deeply"),
        (ADD.to_owned(), &nested("1u8"), 400, "not a valid u8"),
        (function("u64", "let c = [a; 4000000000]; b"), "1", 413, "compile_memory"),
        (function("u64", million), "1", 413, "multiplications and divisions alone"),
        (function("u64", "a * b"), "1", 413, "16127 AND gates, and the limit is 10000"),
        (function("[u64; 1000000]", "b"), "[0; 1000000]", 413, "max_and_gates"),
        (function("u64", xors), "1", 413, "max_and_gates"),
        (function("u64", "a /* open"), "1", 400, "never closed"),
        ("pub fn add(a: u8) -> u8 { a }".into(), "1", 400, "exactly two parameters"),
        (
            "pub fn add(a: u8, b: u8, c: u8) -> u8 { a + b + c }".into(),
            "1",
            400,
            "exactly two parameters",
        ),
    ];
    for (program, metadata, status, cause) in cases {
        let body = opening(&adder(), json!({"program": program, "plaintext_metadata": metadata}));
        let (refusal, honest) = tokio::join!(
            server.http.open(&body),
            server.compute("add", "2", &["--metadata", "40"])
        );
        refusal.assert_error(
            status,
            if status == 413 { "TooLarge" } else { "MpcRequestRejected" },
            cause,
        );
        assert_eq!(honest.result(), "42u8");
    }
    assert!(!server.process.log().contains("panicked"));
}

#[tokio::test]
async fn a_slow_compilation_is_stopped() {
    let server = Site::empty().env("ROCKET_COMPILE_TIMEOUT", "300ms").start().await;
    let endless =
        function("u64", "for i in 0u32..60000u32 { for j in 0u32..60000u32 { let c = a; } } b");
    server.http.open_add(json!({"program": endless})).await.assert_error(
        413,
        "TooLarge",
        "`compile_timeout` (300ms)",
    );
}

#[tokio::test]
async fn an_echo_server_runs_both_garbles_on_both_protocols() {
    let server = Site::empty().file("program.garble.rs", MULTIPLY).start().await;
    for (flags, result) in [
        (["--protocol", "tandem"], "126u64"),
        (["--protocol", "krrw18"], "126u64"),
        (["--compiler", "garble-0.6"], "126"),
    ] {
        assert_eq!(
            server
                .compute("mul_1", "3", &[&flags[..], &["--metadata", "42"]].concat())
                .await
                .result(),
            result
        );
    }
    server
        .compute("mul_1", "3", &[])
        .await
        .assert_fails(1, &["takes the metadata as its own input"]);
    server
        .http
        .open_add(json!({"plaintext_metadata": "1", "circuit_hash": vec![0; 32]}))
        .await
        .assert_error(400, "CircuitHashMismatch", "comment");
}

#[tokio::test]
async fn metadata_that_is_costly_to_read_is_refused() {
    let server = Site::empty().start().await;
    for (ty, metadata, cause) in [
        ("Set<[u8; 20000], 1>", format!("[{}]", "\"\",".repeat(20_000)), "such large items"),
        ("List<(u8, u8), 1>", format!("1\n{}1", ",".repeat(100_000)), "must be a literal"),
    ] {
        let changes = json!({
            "program": function(ty, "b"), "plaintext_metadata": metadata, "protocol": "krrw18",
            "compiler": "native",
        });
        let refusal = server.http.open(&opening(&adder(), changes)).await;
        refusal.assert_error(400, "MpcRequestRejected", cause);
    }
}
