//! Policies with several functions in one file.

use tandem_http_server::{Policy, Program, Sandbox};

use crate::support::{ADD, SERVER, Site};

const NAMES: [&str; 4] = ["first", "second", "third", "fourth"];

/// The functions share large constants and a helper, and each can panic.
fn program(statement: &str) -> String {
    let function = |(index, name): (usize, &str)| {
        format!(
            "pub fn {name}(a: u64, b: u64) -> u64 {{\n{statement}\n    \
             if a > b {{ mix(a) / b }} else {{ (a ^ {}000000000u64) + b }}\n}}\n",
            9 - index
        )
    };
    let functions: String = NAMES.into_iter().enumerate().map(function).collect();
    format!("fn mix(a: u64) -> u64 {{ a ^ 7000000000u64 }}\n{functions}")
}

fn site(source: &str) -> Site {
    let policy = NAMES.map(|name| format!("handlers.{name}._ = 1\n")).concat();
    Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy)
}

#[test]
fn each_function_has_the_circuits_that_it_has_alone() {
    let describe = |program: &Program| {
        let circuits = program.each_compiler().into_iter();
        let hashes: Vec<_> = circuits.map(|own| (own.compiler(), *own.circuit().hash())).collect();
        (hashes, program.profile().map(<[_]>::to_vec), program.run("5", "0"))
    };
    // They are for both old compilers, for 0.6 and `native`, for `native`, and for an old one.
    for statement in ["", "let a = a + 1;", "let a = a.min(b);", "let (c, c) = (a, b);"] {
        let source = program(statement);
        let site = site(&source);
        for sandbox in [None, Some(&Sandbox::with_executable(SERVER))] {
            let policy = Policy::load(site.path(), sandbox).unwrap();
            assert_eq!(policy.programs().count(), NAMES.len());
            for together in policy.programs() {
                let alone = Program::compile(&source, together.function()).unwrap();
                assert_eq!(describe(together), describe(&alone), "{source}");
            }
        }
    }
}

/// Loads the policy with a child that first runs `script`.
#[cfg(unix)]
fn load_through(site: &Site, script: &str) -> Policy {
    let (text, child) = (site.path().join("script"), site.path().join("child"));
    let script = format!("#!/bin/sh\ncd '{}'\n{script}\nexec '{SERVER}'\n", site.path().display());
    std::fs::write(&text, script).unwrap();
    // A file that this process has written may still be open in another test's child.
    let mut install = std::process::Command::new("install");
    assert!(install.args([&text, &child]).status().unwrap().success());
    Policy::load(site.path(), Some(&Sandbox::with_executable(child))).unwrap()
}

#[cfg(unix)]
#[test]
fn one_child_compiles_them_all_and_one_more_their_other_line_ends() {
    let site = site(&program("let a = b;"));
    load_through(&site, "echo >> starts");
    assert_eq!(std::fs::read_to_string(site.path().join("starts")).unwrap().lines().count(), 2);
}

#[cfg(unix)]
#[test]
fn a_function_that_ends_its_child_leaves_the_others_their_old_circuits() {
    let die_once = "[ -e died ] || { : > died; echo 'memory allocation failed' >&2; exit 1; }";
    let policy = load_through(&site(&program("")), die_once);
    let circuits: Vec<_> = policy.programs().map(|program| program.each_compiler().len()).collect();
    assert_eq!(circuits, [1, 2, 2, 2]);
}

#[tokio::test]
async fn a_files_warning_is_given_once_and_an_empty_handler_table_gets_one() {
    let source = format!("{ADD}pub fn other(a: u8, b: u8) -> u8 {{ a + b; b }}");
    let site = Site::adder("handlers.other = {}").file("program.garble.rs", source);
    let output = site.run(SERVER, &["check"]).await;
    let report = output.result();
    assert_eq!(report.matches("this value is not used").count(), 1, "{report}");
    assert_eq!(report.matches("table is empty").count(), 1, "{report}");
    assert!(report.contains("function `other`: its [handlers] table is empty"), "{report}");
}

#[tokio::test]
async fn a_native_mismatch_names_the_first_line_of_code_that_differs() {
    let server = Site::adder("").start().await;
    let source =
        "// Mine.\n\npub fn add(a: u8,b: u8) -> u8 { // Sum\n/* a\n + b */\n    a - b\n}\n";
    let program = Program::compile(source, "add").unwrap().native().unwrap();
    let changes =
        serde_json::json!({"compiler": "native", "protocol": "krrw18", "program": source});
    let response = server.http.open(&crate::support::opening(&program, changes)).await;
    response.assert_error(400, "CircuitHashMismatch", "first differs on line 6");
}
