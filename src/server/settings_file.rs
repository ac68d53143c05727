//! Where the settings come from: `Rocket.toml` and `ROCKET_*`.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use rocket::Config;
use rocket::figment::providers::{Env, Format, Toml};
use rocket::figment::value::{Dict, Map};
use rocket::figment::{self, Figment, Metadata, Profile, Provider};
use zeroize::Zeroizing;

use crate::support::document::{Checked, ConfigError, Node};
use crate::support::text::quoted;
use crate::support::variables::check_nesting;

/// Rocket's own sources of settings, with `Rocket.toml` read in any Unicode encoding.
///
/// Unlike Rocket's, its errors never quote the file, which may hold a token or a password.
pub fn read_settings() -> Result<Figment, ConfigError> {
    check_nesting("ROCKET_")?;
    let named = Env::var("ROCKET_CONFIG");
    let (name, directory) =
        (named.as_deref().unwrap_or("Rocket.toml"), std::env::current_dir().unwrap_or_default());
    let mut figment = Figment::from(Config::default());
    match directory.ancestors().map(|parent| parent.join(name)).find(|path| path.is_file()) {
        Some(path) => figment = figment.merge(SettingsFile::read(path, name)?),
        None if named.is_some() => {
            return Err(ConfigError(format!("ROCKET_CONFIG: there is no file `{name}`")));
        }
        None => {}
    }
    let variables = Env::prefixed("ROCKET_").ignore(&["PROFILE"]).global();
    let figment = figment
        .merge(variables)
        .select(Profile::from_env_or("ROCKET_PROFILE", Config::DEFAULT_PROFILE));
    Config::try_from(&figment).map_err(|error| {
        let cause = match &error.kind {
            figment::error::Kind::InvalidType(_, expected)
            | figment::error::Kind::InvalidValue(_, expected) => format!("expected {expected}"),
            other => other.to_string(),
        };
        error_at(&figment, &error.path.join("."), cause)
    })?;
    Ok(figment)
}

struct SettingsFile {
    path: PathBuf,
    text: Zeroizing<String>,
}

impl SettingsFile {
    fn read(path: PathBuf, name: &str) -> Checked<Self> {
        let text = crate::support::text::read(&path)
            .map_err(|error| ConfigError(format!("cannot read {}: {error}", path.display())))?;
        for profile in Node::parse_toml(name, &text)?.entries()?.values() {
            profile.entries().map_err(|_| {
                profile.error("a setting goes under a profile; put `[default]` on the line above")
            })?;
        }
        Ok(Self { path, text: text.into() })
    }
}

impl Provider for SettingsFile {
    fn metadata(&self) -> Metadata {
        Metadata::from("TOML file", self.path.as_path())
    }

    fn data(&self) -> Result<Map<Profile, Dict>, figment::Error> {
        Toml::string(&self.text)
            .nested()
            .data()
            .map_err(|_| "Rocket reads only TOML 1.0; keep inline tables on one line".into())
    }
}

pub(super) fn files_of(figment: &Figment) -> impl Iterator<Item = &Path> {
    figment.metadata().filter_map(|metadata| metadata.source.as_ref()?.file_path())
}

pub(super) fn file_of<'a>(figment: &'a Figment, key: &str) -> Option<&'a Path> {
    figment.find_metadata(key)?.source.as_ref()?.file_path()
}

pub(super) fn is_from_variable(figment: &Figment, key: &str) -> bool {
    figment.find_metadata(key).is_some_and(|metadata| metadata.name.contains("environment"))
}

/// The file in which `key` has another value than the variable that overrides it.
pub(super) fn overridden_file<'a>(figment: &'a Figment, key: &str) -> Option<&'a Path> {
    let differs = |path: &&Path| {
        let file = SettingsFile::read(path.into(), "").ok().map(Figment::from);
        let own = file.and_then(|file| file.select(figment.profile().clone()).find_value(key).ok());
        own.is_some_and(|own| figment.find_value(key).is_ok_and(|used| used != own))
    };
    files_of(figment).filter(|_| is_from_variable(figment, key)).find(differs)
}

/// Names the file or the variable that `key` came from.
pub(super) fn error_at(figment: &Figment, key: &str, message: impl Display) -> ConfigError {
    let origin = match file_of(figment, key) {
        Some(file) => file.display().to_string(),
        None if is_from_variable(figment, key) => {
            format!("ROCKET_{}", key.split('.').next().unwrap_or(key).to_uppercase())
        }
        None => "Rocket's settings".into(),
    };
    ConfigError(format!("{origin}, `{key}`: {message}"))
}

/// Warnings of settings that were probably meant to count: in a profile or a file of another name.
pub(super) fn unread(figment: &Figment) -> Vec<String> {
    let is_usual = |profile: &Profile| {
        ["default", "global", "debug", "release"].iter().any(|usual| profile == usual)
    };
    // Whoever has chosen a profile of their own knows that the others are not in use.
    let profiles = figment.profiles().filter(|own| !is_usual(own) && is_usual(figment.profile()));
    let profiles = profiles.map(|profile| {
        format!(
            "the settings under {} are not in use; put them under `[default]`, or set ROCKET_PROFILE",
            quoted(&format!("[{profile}]"))
        )
    });
    let is_misnamed = |name: &String| {
        ["rocket.toml", "rocket.toml.txt", "rocket.toml.toml"].contains(&&*name.to_lowercase())
            && !Path::new("Rocket.toml").exists()
            && Env::var("ROCKET_CONFIG").is_none()
    };
    let entries = std::fs::read_dir(".").into_iter().flatten().flatten();
    let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
    let files = names
        .filter(is_misnamed)
        .map(|name| format!("{} is not read; rename it to `Rocket.toml`", quoted(&name)));
    profiles.chain(files).collect()
}
