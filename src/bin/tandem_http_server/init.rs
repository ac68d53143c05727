//! `tandem_http_server init`.
//!
//! Its service has a lifetime budget of ten results, and a policy and key for their owner only. The
//! command exits with status 2 if it finds a service there, or a `Tandem.json` in a parent.

use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

use tandem_http_server::access::ApiKey;
use tandem_http_server::text::printable;

use crate::new_file::{self, Readers};
use crate::{Failure, mistake};

const PROGRAM: &str = include_str!("starter/program.garble.rs");
const POLICY: &str = include_str!("starter/policy.toml");
const IGNORED: &str = "Tandem.toml\n*.key\ntandem.db*\ntandem.tables/\n";

pub(crate) fn run(folder: &Path) -> Result<(), Failure> {
    let key = ApiKey::generate("first")?;
    let mut files = vec![
        ("program.garble.rs", PROGRAM.to_owned(), Readers::Anyone, "the function"),
        (
            "Tandem.toml",
            format!("{POLICY}{}", key.policy_entry()),
            Readers::Owner,
            "the server's secret, one client and its budget",
        ),
        ("client.key", format!("{}\n", key.secret()), Readers::Owner, "that client's key"),
    ];
    // The server would mix the last two into the new service.
    let mut names = files.iter().map(|(name, ..)| *name).chain(["Tandem.json", "tandem.db"]);
    if let Some(name) = names.find(|name| is_taken(&folder.join(name))) {
        return Err(mistake(format!(
            "{} is there already, so nothing was written; name a new folder",
            shown(&folder.join(name))
        )));
    }
    let absolute = std::path::absolute(folder)
        .map_err(|error| mistake(format!("cannot find the current folder: {error}")))?;
    let existing = absolute.ancestors().find_map(|own| own.canonicalize().ok()).unwrap_or_default();
    let mut above = existing.ancestors().map(|parent| parent.join("Tandem.json"));
    if let Some(policy) = above.find(|path| path.is_file()) {
        return Err(mistake(format!(
            "the server would read {} too, so nothing was written; name a folder elsewhere",
            shown(&policy)
        )));
    }
    let has_own_ignore_list = is_taken(&folder.join(".gitignore"));
    if !has_own_ignore_list {
        files.push((".gitignore", IGNORED.into(), Readers::Anyone, "keeps the secrets out of git"));
    }

    std::fs::create_dir_all(folder)
        .map_err(|error| mistake(format!("cannot create {}: {error}", shown(folder))))?;
    for (done, (name, text, readers, _)) in files.iter().enumerate() {
        let write = |mut file: &std::fs::File| file.write_all(text.as_bytes());
        if let Err(failure) = new_file::write(&folder.join(name), *readers, write) {
            // Half a service would stop the next try.
            files[..done].iter().for_each(|(name, ..)| _ = std::fs::remove_file(folder.join(name)));
            return Err(failure);
        }
    }

    let (folder, mut output) = (folder.canonicalize()?, stdout().lock());
    writeln!(output, "Wrote a service in {}:\n", shown(&folder))?;
    for (name, _, _, purpose) in &files {
        writeln!(output, "  {name:<19}{purpose}")?;
    }
    if has_own_ignore_list {
        write!(output, "\nAdd these to your .gitignore:\n\n{IGNORED}")?;
    }
    let [serve, call] = next_commands(&folder);
    writeln!(
        output,
        "\nServe it, on port 8000:\n\n  {serve}\n\nThen call it from another terminal:\n\n  {call}"
    )?;
    Ok(())
}

/// A link that leads nowhere counts.
fn is_taken(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy(), 400)
}

/// Both work from any folder.
fn next_commands(folder: &Path) -> [String; 2] {
    let (folder, server, client) =
        (for_shell(folder), command("tandem_http_server"), command("tandem_http_client"));
    [
        format!("cd {folder} && {server}"),
        format!(
            "cd {folder} && TANDEM_KEY=$(cat client.key) {client} program.garble.rs --function \
             affordable --input 1500"
        ),
    ]
}

/// One of the two commands: by its name, unless the path would not lead to the one beside this.
fn command(name: &str) -> String {
    let file = format!("{name}{}", std::env::consts::EXE_SUFFIX);
    let real = |path: PathBuf| path.canonicalize().ok();
    let beside = std::env::current_exe().ok().and_then(|own| real(own.with_file_name(&file)));
    let folders = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&folders).find_map(|folder| real(folder.join(&file)));
    beside.filter(|own| found.as_ref() != Some(own)).map_or(name.into(), |own| for_shell(&own))
}

fn for_shell(path: &Path) -> String {
    shlex::try_quote(&path.to_string_lossy()).expect("no path has a zero byte").into_owned()
}
