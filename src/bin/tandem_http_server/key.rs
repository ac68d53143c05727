//! `tandem_http_server key`.

use std::io::{BufWriter, Write, stderr, stdout};
use std::path::{Path, PathBuf};

use tandem_http_server::access::ApiKey;
use tandem_http_server::{Data, Format};

use crate::new_file::{self, Readers};
use crate::{Failure, argument, mistake};

#[derive(clap::Args)]
pub(crate) struct Key {
    /// The client's name
    #[arg(required_unless_present = "from", conflicts_with = "from")]
    name: Option<String>,
    /// Make a key for each row of this table, or for each entry of this JSON object
    #[arg(long, value_name = "FILE", requires = "column")]
    from: Option<PathBuf>,
    /// The column that names the clients, by its name or its number from 1
    #[arg(long, value_name = "NAME", requires = "from")]
    column: Option<String>,
    /// The format of that file [default: by its name and its content]
    #[arg(long, requires = "from", value_parser = argument::format())]
    format: Option<Format>,
    /// Write the keys to this new CSV file, and print only the entries for Tandem.toml
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,
}

type Named = (String, ApiKey);

fn for_rows(path: &Path, column: &str, format: Option<Format>) -> Result<Vec<Named>, Failure> {
    let in_file = |error: &dyn std::fmt::Display| mistake(format!("{}: {error}", path.display()));
    let data = Data::file(path).map_err(|error| in_file(&error))?;
    let data = format.into_iter().fold(data, Data::format);
    let mut keys = Vec::new();
    for (line, name) in data.keys(column).map_err(|error| in_file(&error))? {
        let key =
            ApiKey::generate(&name).map_err(|error| in_file(&format!("line {line}: {error}")));
        keys.push((name, key?));
    }
    if keys.is_empty() { Err(in_file(&"there are no rows")) } else { Ok(keys) }
}

/// Whether a spreadsheet would take this cell for a formula, as it does even within quotes.
fn is_formula(cell: &str) -> bool {
    cell.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

fn write_table(keys: &[Named], to: impl Write) -> std::io::Result<()> {
    let mut table = BufWriter::new(to);
    writeln!(table, "client,key")?;
    for (name, key) in keys {
        let mark = if is_formula(name) { "'" } else { "" };
        writeln!(table, "\"{mark}{}\",{}", name.replace('"', "\"\""), key.secret())?;
    }
    if keys.iter().any(|(name, _)| is_formula(name)) {
        writeln!(
            stderr(),
            "note: in the table of keys, a `'` stands before each name that a spreadsheet would \
             take for a formula. It is no part of the name"
        )?;
    }
    table.flush()
}

#[cfg(unix)]
fn prints_into_the_policy() -> bool {
    use std::os::fd::AsFd;
    use std::os::unix::fs::MetadataExt;

    let identity = |file: std::fs::Metadata| (file.dev(), file.ino());
    let output = stdout().as_fd().try_clone_to_owned().map(std::fs::File::from);
    let output = output.and_then(|file| file.metadata()).map(identity).ok();
    output.is_some() && output == std::fs::metadata("Tandem.toml").map(identity).ok()
}

#[cfg(not(unix))]
fn prints_into_the_policy() -> bool {
    false
}

impl Key {
    pub(crate) fn run(&self) -> Result<(), Failure> {
        if self.keys.is_none() && prints_into_the_policy() {
            return Err(mistake(
                "this would put the key itself into Tandem.toml; add `--keys FILE` to save it apart"
                    .to_owned(),
            ));
        }
        let keys = match self.from.as_ref().zip(self.column.as_ref()) {
            Some((path, column)) => for_rows(path, column, self.format)?,
            None => {
                let name = self.name.clone().unwrap_or_default();
                vec![(name.clone(), ApiKey::generate(&name)?)]
            }
        };
        let mut output = BufWriter::new(stdout().lock());
        match (&self.keys, &keys[..]) {
            (Some(path), _) => {
                // Keys that were handed out are stored nowhere else, so no file is replaced.
                new_file::write(path, Readers::Owner, |file| write_table(&keys, file))?;
                writeln!(
                    stderr(),
                    "The keys are in {}. Give each client its own.",
                    path.display()
                )?;
                // The policy that this is appended to may not end its last line.
                writeln!(output)?;
            }
            (None, [(_, key)]) if self.from.is_none() => {
                let secret = key.secret();
                writeln!(output, "Give this key to the client. It is stored nowhere:\n\n{secret}")?;
                writeln!(output, "\nAdd this to Tandem.toml:\n")?;
            }
            (None, _) => {
                writeln!(output, "Give each client its own key. They are stored nowhere:\n")?;
                write_table(&keys, &mut output)?;
                writeln!(output, "\nAdd this to Tandem.toml:\n")?;
            }
        }
        let entries: Vec<_> = keys.iter().map(|(_, key)| key.policy_entry()).collect();
        write!(output, "{}", entries.join("\n"))?;
        Ok(output.flush()?)
    }
}
