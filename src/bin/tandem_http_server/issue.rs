//! `tandem_http_server issue`.

use std::collections::HashSet;
use std::io::{BufWriter, Write, stderr, stdout};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tandem_http_server::issuer::{Credential, CredentialType, IssueError, Issuer};
use tandem_http_server::{Data, Format, text};
use zeroize::Zeroizing;

use crate::new_file::{self, Readers};
use crate::{Failure, argument, mistake};

#[derive(clap::Args)]
pub(crate) struct Issue {
    /// The program, or any file with the type's definition
    program: PathBuf,
    /// The struct or enum that the program takes as Committed<TYPE>
    #[arg(long = "type", value_name = "TYPE")]
    type_name: String,
    /// The value: a literal or JSON, @FILE for those or a table, or - for standard input
    #[arg(
        long,
        allow_hyphen_values = true,
        required_unless_present = "from",
        requires = "subject"
    )]
    value: Option<String>,
    /// Whom the value is about. The server sees this
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    subject: Option<String>,
    /// Issue one for each row of this table, or for each entry of this JSON object, and print each
    /// on a line
    #[arg(long, value_name = "FILE", requires = "column", conflicts_with_all = ["value", "subject"])]
    from: Option<PathBuf>,
    /// The column that names the subjects, by its name or its number from 1. The server sees these
    #[arg(long, value_name = "NAME", requires = "from", conflicts_with = "value")]
    column: Option<String>,
    /// The format of the value or of that file [default: by its name and its content]
    #[arg(long, value_parser = argument::format())]
    format: Option<Format>,
    /// Write each to SUBJECT.credential in this folder, where only you can read it, and print none.
    /// No file is ever replaced
    #[arg(long, value_name = "FOLDER")]
    output: Option<PathBuf>,
    /// The file with your private key: Ed25519, P-256, P-384 or RSA, in PEM
    #[arg(long, value_name = "FILE", allow_hyphen_values = true)]
    key: PathBuf,
    /// That key's `kid`, if you publish several
    #[arg(long, value_name = "ID")]
    key_id: Option<String>,
    /// Your name, as the server's policy has it
    #[arg(long, value_name = "NAME")]
    issuer: String,
    /// The server's `audience`
    #[arg(long, value_name = "NAME")]
    audience: String,
    /// How long it is good for, such as 30d. It cannot be withdrawn
    #[arg(long, value_name = "D", value_parser = validity)]
    valid: Duration,
}

fn validity(text: &str) -> Result<Duration, &'static str> {
    humantime::parse_duration(text).map_err(|_| "expected a time with its unit, such as 12h or 30d")
}

/// Bytes that could lead out of the folder or hide the file are written as `%2F`.
fn file_name(subject: &str) -> String {
    let escape = |(index, character): (usize, char)| {
        if character.is_alphanumeric()
            || "@_+".contains(character)
            || index > 0 && ".-".contains(character)
        {
            return character.to_string();
        }
        character.to_string().bytes().map(|byte| format!("%{byte:02X}")).collect()
    };
    subject.char_indices().map(escape).collect::<String>() + ".credential"
}

/// After an error, it leaves none of them.
fn save(credentials: &[Credential], folder: &Path) -> Result<(), Failure> {
    let names: Vec<_> = credentials.iter().map(|one| file_name(one.subject())).collect();
    let mut seen = HashSet::new();
    if let Some(name) = names.iter().find(|name| !seen.insert(name.to_lowercase())) {
        return Err(mistake(format!(
            "two subjects differ only in their case, and on some systems would share {name}; leave \
             out `--output`"
        )));
    }
    if let Some(taken) = names.iter().map(|name| folder.join(name)).find(|path| path.exists()) {
        return Err(mistake(format!(
            "{} exists, and is never replaced; name a new folder",
            taken.display()
        )));
    }
    std::fs::create_dir_all(folder)
        .map_err(|error| mistake(format!("cannot create {}: {error}", folder.display())))?;
    for (index, (credential, name)) in credentials.iter().zip(&names).enumerate() {
        let fill = |mut file: &std::fs::File| writeln!(file, "{}", credential.json());
        new_file::write(&folder.join(name), Readers::Owner, fill).inspect_err(|_| {
            names[..index].iter().for_each(|name| _ = std::fs::remove_file(folder.join(name)));
        })?;
    }
    Ok(writeln!(
        stderr(),
        "The credentials are in {}. Give each subject its own.",
        folder.display()
    )?)
}

impl Issue {
    fn issuer(&self) -> Result<Issuer, Failure> {
        // The name is not repeated, since it may be the key itself.
        let pem = text::read(&self.key).map(Zeroizing::new);
        let pem =
            pem.map_err(|error| mistake(format!("cannot read the file in `--key`: {error}")))?;
        let issuer = Issuer::new(&self.issuer, &pem, &self.audience, self.valid).map_err(
            |error| match error {
                IssueError::EmptyName | IssueError::Validity => mistake(error.to_string()),
                _ => mistake(format!("{}: {error}", self.key.display())),
            },
        )?;
        Ok(self.key_id.iter().fold(issuer, Issuer::key_id))
    }

    /// With the notes on how the values were read.
    fn credentials(&self, ty: &CredentialType) -> Result<(Vec<Credential>, Vec<String>), Failure> {
        let issuer = self.issuer()?;
        if let Some((path, column)) = self.from.as_ref().zip(self.column.as_ref()) {
            let in_file =
                |error: &dyn std::fmt::Display| mistake(format!("{}: {error}", path.display()));
            let rows = Data::file(path).map_err(|error| in_file(&error))?;
            let rows = self.format.into_iter().fold(rows, Data::format);
            return issuer.issue_each(ty, &rows, column).map_err(|error| in_file(&error));
        }
        let [argument, subject] =
            [&self.value, &self.subject].map(|own| own.as_deref().unwrap_or_default());
        let value = argument::data(argument, None, self.format).map_err(mistake)?;
        let notes = ty.check(&value).map_err(|error| {
            mistake(text::about_argument(argument, &format!("the value is not valid: {error}")))
        })?;
        let credential =
            issuer.issue(ty, subject, &value).map_err(|error| mistake(error.to_string()))?;
        Ok((vec![credential], notes))
    }

    pub(crate) fn run(&self) -> Result<(), Failure> {
        let path = self.program.display();
        let source = text::read(&self.program)
            .map_err(|error| mistake(format!("cannot read {path}: {error}")))?;
        let ty = CredentialType::new(&source, &self.type_name);
        let ty = ty.map_err(|error| mistake(format!("{path}: {}", error.cause())))?;
        let (credentials, notes) = self.credentials(&ty)?;
        notes.iter().try_for_each(|note| writeln!(stderr(), "note: {note}"))?;
        if let Some(folder) = &self.output {
            return save(&credentials, folder);
        }
        let mut output = BufWriter::new(stdout().lock());
        credentials.iter().try_for_each(|credential| writeln!(output, "{}", credential.json()))?;
        Ok(output.flush()?)
    }
}
