//! The programs in the published Tandem and Garble crates, read where Cargo unpacked them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use regex::{Captures, Regex};
use tandem_http_server::{Compiler, Program};

use super::compile;
use crate::support::repository;

fn unpacked(packages: &[(&str, &str)]) -> Vec<PathBuf> {
    let host = Command::new("rustc").args(["--print", "host-tuple"]).output().unwrap().stdout;
    let mut command = Command::new(env!("CARGO"));
    command.args(["metadata", "--format-version", "1", "--locked", "--filter-platform"]);
    let output =
        command.arg(str::from_utf8(&host).unwrap().trim()).current_dir(repository()).output();
    let output = output.unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let metadata: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let folder = |(name, version): &(&str, &str)| {
        let mut all = metadata["packages"].as_array().unwrap().iter();
        let package =
            all.find(|package| package["name"] == *name && package["version"] == *version);
        Path::new(package.unwrap()["manifest_path"].as_str().unwrap()).parent().unwrap().to_owned()
    };
    packages.iter().map(folder).collect()
}

/// Program files, and the texts in tests and the manual that hold a function.
fn collect(path: &Path, programs: &mut BTreeSet<String>) {
    if path.is_dir() {
        return path
            .read_dir()
            .unwrap()
            .for_each(|entry| collect(&entry.unwrap().path(), programs));
    }
    let (name, text) = (path.to_str().unwrap(), std::fs::read_to_string(path).unwrap_or_default());
    let all = |pattern| {
        let found = Regex::new(pattern)
            .unwrap()
            .captures_iter(&text)
            .map(|found| found[1].to_owned())
            .collect::<Vec<_>>();
        found.into_iter().filter(|program| program.contains("fn "))
    };
    if name.ends_with(".garble.rs") {
        programs.insert(text);
    } else if name.ends_with(".md") {
        programs.extend(all(r"(?s)```rust\n(.*?)```"));
    } else if name.ends_with(".rs") {
        programs.extend(all(r#"(?s)"((?:[^"\\]|\\.)*)""#).map(|text| formatted(&text)));
    }
}

/// A format string's arguments are all numbers.
fn formatted(literal: &str) -> String {
    let text = literal.replace("\\\n", "").replace("\\n", "\n");
    if !text.contains("{{") {
        return text;
    }
    let fill = |found: &Captures<'_>| match &found[0] {
        "{{" => "{",
        "}}" => "}",
        _ => "2",
    };
    Regex::new(r"\{\{|\}\}|\{[a-z_0-9]*\}").unwrap().replace_all(&text, fill).into_owned()
}

/// For each public function, the program with a function for two parties that calls it.
fn for_two_parties(program: &str) -> Vec<String> {
    let header = Regex::new(r"pub fn ([a-zA-Z_0-9]+)\(([^{]*)\) *-> *([^{]*)\{").unwrap();
    let parameter_name = Regex::new(r"(mut )?[a-zA-Z_0-9]+ *:").unwrap();
    let program = program.replace("fn main(", "fn own_main(");
    let caller = |header: Captures<'_>| {
        let (name, parameters, result) =
            (&header[1], header[2].trim().trim_end_matches(','), &header[3]);
        let types = parameter_name.replace_all(parameters, "");
        let count = parameter_name.find_iter(parameters).count();
        let arguments: Vec<_> = (0..count).map(|index| format!("all.{index}")).collect();
        let arguments = arguments.join(", ");
        format!(
            "{program}\npub fn main(all: ({types}, bool), b: bool) -> {result} {{ {name}({arguments}) }}"
        )
    };
    header.captures_iter(&program).map(caller).collect()
}

#[test]
fn native_compiles_whatever_their_own_compilers_accept() {
    tandem_http_server::silence_contained_panics();
    let crates =
        [("garble_lang", "0.1.7"), ("garble_lang", "0.6.1"), ("tandem_http_client", "0.3.0")];
    let mut programs = BTreeSet::new();
    unpacked(&crates).iter().for_each(|folder| collect(folder, &mut programs));

    let (mut compiled, mut refused) = (0, Vec::new());
    for program in &programs {
        // The old compilers check the whole text, but need build only this.
        let probe = format!("{program}\npub fn probe(a: u8, b: u8) -> u8 {{ a }}");
        let accepts = |compiler| Program::compile_with(&probe, "probe", Some(compiler)).is_ok();
        let (is_0_1, is_0_6) = (accepts(Compiler::Garble01), accepts(Compiler::Garble06));
        if !is_0_1 && !is_0_6 {
            continue;
        }
        match Program::compile_with(&probe, "probe", Some(Compiler::Native)) {
            Ok(native) => assert_eq!(native.run("7", "0").unwrap() == "7u8", is_0_1, "{program}"),
            Err(error) => refused.push(error.to_string()),
        }
        for caller in for_two_parties(program) {
            compile(&caller)
                .map_or_else(|error| refused.push(error.to_string()), |_| compiled += 1);
        }
    }
    assert!(refused.is_empty(), "{}", refused.join("\n\n"));
    assert!(compiled >= 240, "only {compiled} functions of {} texts", programs.len());
}
