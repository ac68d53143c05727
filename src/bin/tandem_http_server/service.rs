//! A new folder with a service in it, as `init` and `import` write one.
//!
//! Its service has a lifetime budget, and a policy and key for their owner only. The
//! command exits with status 2 if it finds a service there, or a `Tandem.json` in a parent.

use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

use tandem_http_server::access::ApiKey;
use tandem_http_server::text::printable;

use crate::new_file::{self, Readers};
use crate::{Failure, mistake};

pub(crate) const PROGRAM_FILE: &str = "program.garble.rs";

const IGNORED: &str = "Tandem.toml\n*.key\ntandem.db*\ntandem.tables/\n";

pub(crate) struct File {
    pub(crate) name: &'static str,
    pub(crate) text: String,
    /// A file that only its owner may read is kept out of git.
    pub(crate) readers: Readers,
    pub(crate) purpose: &'static str,
}

pub(crate) struct Service {
    pub(crate) program: String,
    /// It ends where the first client's entry goes.
    pub(crate) policy: String,
    /// What the policy holds.
    pub(crate) about_policy: &'static str,
    pub(crate) other_files: Vec<File>,
    /// The client's arguments after the program.
    pub(crate) call: &'static str,
}

/// Refuses a folder with any file that a new service would replace, or that the server would mix into it.
pub(crate) fn check_unused(folder: &Path, other_names: &[&str]) -> Result<(), Failure> {
    let names = [PROGRAM_FILE, "Tandem.toml", "client.key", "Tandem.json", "tandem.db"];
    if let Some(name) = names.iter().chain(other_names).find(|name| is_taken(&folder.join(name))) {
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
    Ok(())
}

impl Service {
    /// Writes it with a new key, and prints its files, the `report` and how to go on.
    pub(crate) fn write(self, folder: &Path, report: &str) -> Result<(), Failure> {
        let key = ApiKey::generate("first")?;
        let file = |name, text, readers, purpose| File { name, text, readers, purpose };
        check_unused(folder, &Vec::from_iter(self.other_files.iter().map(|file| file.name)))?;
        let secrets = self.other_files.iter().filter(|file| file.readers == Readers::Owner);
        let ignored = secrets.fold(IGNORED.to_owned(), |all, file| all + file.name + "\n");
        let mut files = vec![
            file(PROGRAM_FILE, self.program, Readers::Anyone, "the function"),
            file(
                "Tandem.toml",
                self.policy + &key.policy_entry(),
                Readers::Owner,
                self.about_policy,
            ),
            file("client.key", format!("{}\n", key.secret()), Readers::Owner, "that client's key"),
        ];
        files.extend(self.other_files);
        let has_own_ignore_list = is_taken(&folder.join(".gitignore"));
        if !has_own_ignore_list {
            files.push(file(
                ".gitignore",
                ignored.clone(),
                Readers::Anyone,
                "keeps the secrets out of git",
            ));
        }
        write_all(folder, &files)?;

        let (folder, mut output) = (folder.canonicalize()?, stdout().lock());
        writeln!(output, "Wrote a service in {}:\n", shown(&folder))?;
        for File { name, purpose, .. } in &files {
            writeln!(output, "  {name:<19}{purpose}")?;
        }
        if has_own_ignore_list {
            write!(output, "\nAdd these to your .gitignore:\n\n{ignored}")?;
        }
        let [serve, call] = next_commands(&folder, self.call);
        Ok(writeln!(
            output,
            "{report}\nServe it, on port 8000:\n\n  {serve}\n\nThen call it from another terminal:\n\n  {call}"
        )?)
    }
}

fn write_all(folder: &Path, files: &[File]) -> Result<(), Failure> {
    std::fs::create_dir_all(folder)
        .map_err(|error| mistake(format!("cannot create {}: {error}", shown(folder))))?;
    for (done, File { name, text, readers, .. }) in files.iter().enumerate() {
        let write = |mut file: &std::fs::File| file.write_all(text.as_bytes());
        if let Err(failure) = new_file::write(&folder.join(name), *readers, write) {
            // Half a service would stop the next try.
            files[..done].iter().for_each(|file| _ = std::fs::remove_file(folder.join(file.name)));
            return Err(failure);
        }
    }
    Ok(())
}

/// A link that leads nowhere counts.
fn is_taken(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

pub(crate) fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy(), 400)
}

pub(crate) fn unreadable(path: &Path, error: std::io::Error) -> Failure {
    mistake(format!("cannot read {}: {error}", shown(path)))
}

/// Both work from any folder.
fn next_commands(folder: &Path, call: &str) -> [String; 2] {
    let (folder, server, client) =
        (for_shell(folder), command("tandem_http_server"), command("tandem_http_client"));
    [
        format!("cd {folder} && {server}"),
        format!("cd {folder} && TANDEM_KEY=$(cat client.key) {client} {PROGRAM_FILE} {call}"),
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
