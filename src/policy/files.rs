//! Finding the policy's files and variables, and merging them.

use std::path::{Path, PathBuf};

use rocket::figment::Figment;
use rocket::figment::providers::Env;
use zeroize::Zeroizing;

use crate::access::{AccessPolicy, Keys};
use crate::support::document::{Checked, ConfigError, Node};
use crate::support::folder::Folder;
use crate::support::text::quoted;
use crate::support::variables::check_nesting;

const POLICY_KEYS: [&str; 5] = ["legacy", "protocols", "publish", "handlers", "functions"];

/// The top-level keys.
pub(super) fn root_keys() -> Vec<&'static str> {
    [&POLICY_KEYS[..], &AccessPolicy::KEYS].concat()
}

type Parse = fn(&str, &str, &mut Keys) -> Checked<Node>;

/// In rising order of precedence.
const FILES: [(&str, Parse); 2] = [
    ("Tandem.json", |origin, text, _| Node::parse_json(origin, text)),
    ("Tandem.toml", parse_toml),
];

/// The `[[client]]` tables, of which there can be very many, go straight into `keys`.
pub(super) fn parse_toml(origin: &str, text: &str, keys: &mut Keys) -> Checked<Node> {
    Node::parse_toml_without(origin, text, "client", |client| keys.add(client))
}

pub(super) struct Found {
    pub(super) root: Node,
    pub(super) keys: Keys,
    /// The files that held part of the policy.
    pub(super) files: Vec<PathBuf>,
    /// The files that were found and held nothing.
    pub(super) empty: Vec<PathBuf>,
    pub(super) warnings: Vec<String>,
}

pub(super) fn read(folder: &Folder<'_>) -> Checked<Found> {
    check_nesting("TANDEM_")?;
    let unreadable =
        |path: &Path, error| ConfigError(format!("cannot read {}: {error}", path.display()));
    let directory = std::path::absolute(folder.path.join("."))
        .map_err(|error| unreadable(folder.path, error))?;
    refuse_misnamed(&directory)?;

    let (mut root, mut files, mut empty) = (Node::empty("the policy"), Vec::new(), Vec::new());
    let mut keys = Keys::default();
    // A later layer replaces a handler's value as a whole: two struct values are not merged.
    let is_input = |path: &[String]| path.len() == 3 && path[0] == "handlers";
    for (name, parse) in FILES {
        // 0.3 looks in the parent directories too. A broken link counts as a file, and fails.
        let Some(path) = directory
            .ancestors()
            .map(|parent| parent.join(name))
            .inspect(|path| _ = folder.visit(path))
            .find(|path| path.symlink_metadata().is_ok())
        else {
            continue;
        };
        let text = folder.text(&path).map_err(|error| unreadable(&path, error))?;
        let origin = path.strip_prefix(&directory).unwrap_or(&path).display().to_string();
        let layer = parse(&origin, &text, &mut keys)?;
        let is_empty = layer.entries()?.is_empty() && keys.is_empty();
        if is_empty { &mut empty } else { &mut files }.push(path);
        root.merge(layer, &is_input, &mut Vec::new());
    }
    for key in root_keys() {
        if let Some(layer) = from_environment(key)? {
            if key == "client" {
                keys = Keys::default();
            }
            root.merge(layer, &is_input, &mut Vec::new());
        }
    }
    let mut warnings = Vec::new();
    if let [under, over] = &files[..]
        && under.parent() != over.parent()
    {
        warnings.push(format!(
            "the policy is merged from two folders: {} overrides {}; remove one if it is a stray",
            over.display(),
            under.display()
        ));
    }
    Ok(Found { root, keys, files, empty, warnings })
}

/// For a policy without handlers, a warning for each file that was probably meant to hold them.
pub(super) fn oversights(directory: &Path, empty: &[PathBuf]) -> Vec<String> {
    let looks_like_a_policy = |path: &Path| {
        let name = path.file_name()?.to_string_lossy();
        let is_small = path.metadata().is_ok_and(|file| file.is_file() && file.len() < 16 << 20);
        let is_document = [".toml", ".tml", ".json", ".yaml", ".yml"]
            .iter()
            .any(|end| name.to_lowercase().trim_end_matches(".txt").ends_with(end));
        let is_read = FILES.iter().any(|(known, _)| name == *known);
        let text =
            (is_small && is_document && !is_read).then(|| crate::support::text::read(path))?;
        let text = Zeroizing::new(text.ok()?);
        let marks = ["[handlers", "\"handlers\"", "[[quota]]", "\nhandlers"];
        (text.starts_with("handlers") || marks.iter().any(|mark| text.contains(mark))).then(|| {
            format!(
                "{} looks like a policy, but only Tandem.toml and Tandem.json are read",
                quoted(&name)
            )
        })
    };
    let entries = std::fs::read_dir(directory).into_iter().flatten().flatten();
    let mut found: Vec<_> =
        entries.filter_map(|entry| looks_like_a_policy(&entry.path())).collect();
    found.sort();
    found.extend(empty.iter().map(|path| format!("{} is empty", path.display())));
    found
}

/// A policy under the wrong name would otherwise give an echo server.
fn refuse_misnamed(directory: &Path) -> Checked<()> {
    let entries = std::fs::read_dir(directory).into_iter().flatten().flatten();
    for found in entries.map(|entry| entry.file_name().to_string_lossy().into_owned()) {
        let lowercase = found.trim().to_lowercase();
        for (name, _) in FILES {
            let is_meant = ["", ".txt", ".toml", ".json"]
                .iter()
                .any(|extra| lowercase == name.to_lowercase() + extra);
            if is_meant
                && [name, "Tandem.toml"]
                    .iter()
                    .all(|name| directory.join(name).symlink_metadata().is_err())
            {
                return Err(ConfigError(format!(
                    "found `{found}` but no `{name}`; rename it, since only that exact name is \
                     read"
                )));
            }
        }
    }
    Ok(())
}

/// `TANDEM_<KEY>`, in the syntax of 0.3 (`{f={_="1u8"}}`) or as JSON.
fn from_environment(key: &'static str) -> Checked<Option<Node>> {
    let origin = format!("TANDEM_{}", key.to_uppercase());
    let variables = Env::prefixed("TANDEM_").filter(move |name| {
        name.as_str().split('.').next().is_some_and(|head| head.eq_ignore_ascii_case(key))
    });
    let Ok(value) = Figment::from(variables).find_value(key) else { return Ok(None) };
    let json = match value.as_str().map(str::trim) {
        // Compose files and the like often set a variable to nothing.
        Some("") if key != "handlers" => return Ok(None),
        Some(unparsed)
            if unparsed.starts_with(['{', '['])
                && serde_json::from_str::<serde::de::IgnoredAny>(unparsed).is_ok() =>
        {
            unparsed.to_owned()
        }
        Some(_) if key == "handlers" => {
            return Err(ConfigError(format!(
                "{origin}: expected a table such as {{mul={{_=\"42u64\"}}}}"
            )));
        }
        _ => serde_json::to_string(&value)
            .map_err(|_| ConfigError(format!("{origin}: the value cannot be read")))?,
    };
    Node::parse_json(&origin, &Zeroizing::new(format!("{{\"{key}\": {json}}}"))).map(Some)
}
