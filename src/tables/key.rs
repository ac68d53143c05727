//! The file with the sealing key: 64 hex digits.

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

use super::file::write_atomically;
use crate::support::names::cannot_read;
use crate::support::text;

pub(super) type SealingKey = Zeroizing<[u8; 32]>;

const HOW_TO_MAKE: &str = "make one with `(umask 077; openssl rand -hex 32 > FILE)`";

#[derive(Clone)]
pub(super) enum KeyFile {
    /// It is made if it is missing.
    Own(PathBuf),
    Named(PathBuf),
    /// Replicas share a store, and each would make a key of its own.
    Unnamed,
}

impl KeyFile {
    /// Reads a named file, which a server does even before it has anything to seal.
    pub(super) fn check(&self) -> Result<(), String> {
        match self {
            Self::Own(path) if !path.exists() => Ok(()),
            Self::Own(path) | Self::Named(path) => read(path).map(drop),
            Self::Unnamed => Err(format!(
                "replicas that share a `store` must seal with one key, so name its file in the \
                 setting `sealing_key_file`, or to `Sealer::key_file`; {HOW_TO_MAKE}"
            )),
        }
    }

    /// The same file, which is then never made.
    pub(super) fn existing(&self) -> Self {
        match self {
            Self::Own(path) => Self::Named(path.clone()),
            other => other.clone(),
        }
    }

    pub(super) fn is_to_be_made(&self) -> bool {
        matches!(self, Self::Own(path) if path.symlink_metadata().is_err())
    }

    /// If it is to be made, the caller holds the lock of the tables' folder, so that only one process
    /// makes a key.
    pub(super) fn read_or_make(&self) -> Result<SealingKey, String> {
        match self {
            Self::Own(path) if self.is_to_be_made() => make(path).map_err(|error| {
                format!("cannot create the sealing key {}: {error}", path.display())
            }),
            Self::Own(path) | Self::Named(path) => read(path),
            Self::Unnamed => Err(self.check().expect_err("there is no file to read")),
        }
    }

    pub(super) fn warning(&self) -> Option<String> {
        let (Self::Own(path) | Self::Named(path)) = self else { return None };
        is_public(path).then(|| {
            format!(
                "anyone on this machine can read the sealing key {}; use `chmod o-r`",
                path.display()
            )
        })
    }
}

fn read(path: &Path) -> Result<SealingKey, String> {
    let digits = Zeroizing::new(match text::read(path) {
        // It is no text, and so no digits.
        Err(error) if error.kind() == ErrorKind::InvalidData => String::new(),
        digits => digits.map_err(|error| {
            let cause = format!("the sealing key: {}", cannot_read(path, &error));
            match error.kind() {
                ErrorKind::NotFound => {
                    format!("{cause}; put it back, or if there was none, {HOW_TO_MAKE}")
                }
                _ => cause,
            }
        })?,
    });
    let mut key = SealingKey::default();
    // One that repeats a few digits was typed, and can be guessed.
    let is_typed = |key: &[u8; 32]| (1..=8).any(|period| key[period..] == key[..32 - period]);
    if hex::decode_to_slice(digits.trim(), &mut *key).is_err() || is_typed(&key) {
        let path = path.display();
        return Err(format!("the sealing key {path} is not 64 random hex digits; {HOW_TO_MAKE}"));
    }
    Ok(key)
}

fn make(path: &Path) -> std::io::Result<SealingKey> {
    let (mut key, mut line) = (SealingKey::default(), Zeroizing::new([b'\n'; 65]));
    getrandom::fill(&mut *key)
        .map_err(|_| std::io::Error::other("the system has no randomness"))?;
    hex::encode_to_slice(&key, &mut line[..64]).expect("it has two digits for each byte");
    write_atomically(path, |mut file| file.write_all(&*line))?;
    tracing::warn!(
        "made the new sealing key {}; if there was one before, or a replica has one, put that back",
        path.display()
    );
    Ok(key)
}

#[cfg(unix)]
fn is_public(path: &Path) -> bool {
    use std::os::unix::fs::PermissionsExt;
    path.metadata().is_ok_and(|file| file.permissions().mode() & 0o004 != 0)
}

#[cfg(not(unix))]
fn is_public(_: &Path) -> bool {
    false
}
