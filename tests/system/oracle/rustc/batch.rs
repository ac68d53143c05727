//! Many programs as the modules of one file, and which of them rustc refuses.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

const PRELUDE: &str = concat!(include_str!("prelude.rs"), include_str!("built_in.rs"));

pub const ALL_TRAITS: &str = "Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord";

/// One of rustc's errors.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Refusal {
    /// Such as `E0308`, or a lint's name. Some errors have none.
    pub code: Option<String>,
    pub message: String,
    /// In the program, counted from 1.
    pub line: usize,
    /// The text that is underlined.
    pub excerpt: String,
    /// What rustc says beside each place that it marks.
    pub labels: Vec<String>,
}

pub struct Batch {
    modules: Vec<String>,
    /// The code after the modules, given the numbers of those that are left.
    epilogue: fn(&[usize]) -> String,
}

pub struct Built {
    /// For each module. One without any was compiled.
    pub refusals: Vec<Vec<Refusal>>,
    /// The line of the file before each module's first.
    pub offsets: Vec<usize>,
}

pub fn rustc() -> Command {
    Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()))
}

/// `program` with `traits` derived for its types, on the same lines.
pub fn deriving(traits: &str, program: &str) -> String {
    let line = |line: &str| {
        if line.starts_with("struct ") || line.starts_with("enum ") {
            format!("#[derive({traits})] {line}\n")
        } else {
            format!("{line}\n")
        }
    };
    program.lines().map(line).collect()
}

impl Batch {
    pub fn new(modules: Vec<String>, epilogue: fn(&[usize]) -> String) -> Self {
        Self { modules, epilogue }
    }

    pub fn whole_text(&self) -> String {
        self.text(&Vec::from_iter(0..self.modules.len())).0
    }

    fn text(&self, kept: &[usize]) -> (String, Vec<usize>) {
        let (mut text, mut lines) = (PRELUDE.to_owned(), PRELUDE.lines().count());
        let mut offsets = vec![0; self.modules.len()];
        for index in kept {
            let module = &self.modules[*index];
            text += &format!(
                "mod case{index} {{ use crate::{{built_in::*, prelude::*}};\n{module}}}\n"
            );
            offsets[*index] = lines + 1;
            lines += module.lines().count() + 2;
        }
        (text + &(self.epilogue)(kept), offsets)
    }

    /// Drops refused modules until the rest compile, since some errors keep rustc from the checks
    /// that would find others.
    pub fn build(&self, folder: &Path, flags: &[&str]) -> Built {
        let mut refusals = vec![Vec::new(); self.modules.len()];
        loop {
            let kept: Vec<_> =
                (0..refusals.len()).filter(|index| refusals[*index].is_empty()).collect();
            let (text, offsets) = self.text(&kept);
            fs::write(folder.join("batch.rs"), text).unwrap();
            let output = (rustc().args(["--edition=2024", "--error-format=json"]).args(flags))
                .arg("--out-dir")
                .args([folder, &folder.join("batch.rs")])
                .output()
                .expect("rustc should be on the path");
            if output.status.success() {
                return Built { refusals, offsets };
            }
            let diagnostics = String::from_utf8_lossy(&output.stderr);
            for mut refusal in diagnostics.lines().filter_map(error) {
                let index = kept.iter().rfind(|index| offsets[**index] < refusal.line);
                let index =
                    *index.unwrap_or_else(|| panic!("an error in the prelude: {refusal:?}"));
                refusal.line -= offsets[index];
                refusals[index].push(refusal);
            }
            assert!(kept.iter().any(|index| !refusals[*index].is_empty()), "{diagnostics}");
        }
    }
}

fn error(diagnostic: &str) -> Option<Refusal> {
    let diagnostic: Json = serde_json::from_str(diagnostic).ok()?;
    (diagnostic["level"] == "error").then_some(())?;
    let spans = diagnostic["spans"].as_array()?;
    let mut span = spans.iter().find(|span| span["is_primary"] == true)?;
    while span["expansion"].is_object() {
        span = &span["expansion"]["span"];
    }
    let first_line = &span["text"][0];
    let column = |name| first_line[name].as_u64().map(|column| column as usize - 1);
    let underlined = column("highlight_start")?..column("highlight_end")?;
    Some(Refusal {
        excerpt: first_line["text"].as_str()?.get(underlined)?.to_owned(),
        labels: spans.iter().filter_map(|span| span["label"].as_str()).map(str::to_owned).collect(),
        code: diagnostic["code"]["code"].as_str().map(str::to_owned),
        message: diagnostic["message"].as_str()?.to_owned(),
        line: span["line_start"].as_u64()? as usize,
    })
}
