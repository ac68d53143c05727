//! The process's settings, from `Rocket.toml` and `ROCKET_*`.

use std::collections::HashMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rocket::Config;
use rocket::data::ByteUnit;
use rocket::figment::providers::{Env, Format, Toml};
use rocket::figment::value::{Dict, Map, Value};
use rocket::figment::{self, Figment, Metadata, Profile, Provider};
use zeroize::Zeroizing;

use super::cors::Origins;
use crate::access::{MeterSettings, TrustedProxies};
use crate::compiler::CompileLimits;
use crate::session::Limits;
use crate::support::document::{Checked, ConfigError, Node};
use crate::support::system::machine_memory;
use crate::support::text::suggest;

const KEYS: [&str; 14] = [
    "origins",
    "session_ttl",
    "max_sessions",
    "memory_budget",
    "max_and_gates",
    "compile_timeout",
    "compile_memory",
    "trusted_proxies",
    "store",
    "on_store_error",
    "admin_token",
    "instance",
    "playground",
    "log_format",
];

/// Rocket's own sources of settings, with `Rocket.toml` read in any Unicode encoding.
///
/// Unlike Rocket's, its errors never quote the file, which may hold a token or a password.
pub fn read_settings() -> Result<Figment, ConfigError> {
    let named = Env::var("ROCKET_CONFIG");
    let (name, directory) =
        (named.as_deref().unwrap_or("Rocket.toml"), std::env::current_dir().unwrap_or_default());
    let mut figment = Figment::from(Config::default());
    match directory.ancestors().map(|parent| parent.join(name)).find(|path| path.is_file()) {
        Some(path) => {
            let text = crate::support::text::read(&path)
                .map_err(|error| ConfigError(format!("cannot read {}: {error}", path.display())))?;
            for profile in Node::parse_toml(name, &text)?.entries()?.values() {
                profile.entries().map_err(|_| {
                    profile
                        .error("a setting goes under a profile; put `[default]` on the line above")
                })?;
            }
            figment = figment.merge(SettingsFile { path, text: text.into() });
        }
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
        Source(&figment).error(&error.path.join("."), cause)
    })?;
    Ok(figment)
}

struct SettingsFile {
    path: PathBuf,
    text: Zeroizing<String>,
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

pub(super) struct Settings {
    pub(super) origins: Origins,
    pub(super) json_limit: u64,
    pub(super) sessions: Limits,
    pub(super) compile: CompileLimits,
    pub(super) trusted_proxies: TrustedProxies,
    pub(super) meter: MeterSettings,
    pub(super) admin_token: Option<Zeroizing<String>>,
    /// What every session's client is told to send back.
    pub(super) request_headers: HashMap<String, String>,
    pub(super) playground: Option<PathBuf>,
    pub(super) warnings: Vec<String>,
}

#[derive(Clone, Copy)]
struct Source<'a>(&'a Figment);

impl Source<'_> {
    fn is_from_variable(self, key: &str) -> bool {
        self.0.find_metadata(key).is_some_and(|metadata| metadata.name.contains("environment"))
    }

    fn error(self, key: &str, message: impl Display) -> ConfigError {
        let file =
            self.0.find_metadata(key).and_then(|metadata| metadata.source.as_ref()?.file_path());
        let origin = match file {
            Some(file) => file.display().to_string(),
            None if self.is_from_variable(key) => {
                format!("ROCKET_{}", key.split('.').next().unwrap_or(key).to_uppercase())
            }
            None => "Rocket's settings".into(),
        };
        ConfigError(format!("{origin}, `{key}`: {message}"))
    }

    fn read<T>(
        self,
        key: &str,
        expected: &str,
        read: impl FnOnce(Value) -> Option<T>,
    ) -> Checked<Option<T>> {
        let Ok(value) = self.0.find_value(key) else { return Ok(None) };
        read(value).map(Some).ok_or_else(|| self.error(key, format_args!("expected {expected}")))
    }

    /// A variable such as `ROCKET_INSTANCE=01` is text, although it looks like a number.
    fn text(self, key: &str) -> Checked<Option<String>> {
        let variable = || {
            Env::var(&format!("ROCKET_{}", key.to_uppercase()))
                .filter(|_| self.is_from_variable(key))
        };
        self.read(key, "text that is not empty", |value| {
            value.into_string().or_else(variable).filter(|text| !text.trim().is_empty())
        })
    }

    fn count(self, key: &str) -> Checked<Option<usize>> {
        self.read(key, "a whole number above 0", |value| {
            value.deserialize().ok().filter(|count| *count > 0)
        })
    }

    fn size(self, key: &str, least: ByteUnit) -> Checked<Option<u64>> {
        let expected = format!("a size of at least {least}, such as \"512MiB\"");
        self.read(key, &expected, |value| {
            value.deserialize::<ByteUnit>().ok().filter(|size| *size >= least).map(ByteUnit::as_u64)
        })
    }

    fn duration(self, key: &str) -> Checked<Option<Duration>> {
        self.read(key, "a time from \"1ms\" to \"1year\", such as \"60s\"", |value| {
            let seconds = || value.deserialize().ok().map(Duration::from_secs);
            let duration =
                value.as_str().map_or_else(seconds, |text| humantime::parse_duration(text).ok());
            duration.filter(|duration| (1..=366 * 86_400_000).contains(&duration.as_millis()))
        })
    }

    /// A list, a list written out in a string, or names between commas, with or without quotes.
    fn list(self, key: &str) -> Checked<Option<Vec<String>>> {
        self.read(key, "a list such as [\"a\", \"b\"]", |value| {
            let Some(text) = value.as_str().map(str::trim) else { return value.deserialize().ok() };
            let bracketed = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
            let items = bracketed
                .unwrap_or(text)
                .split(',')
                .map(|item| item.trim().trim_matches(['"', '\'']).to_owned());
            Some(items.filter(|item| !item.is_empty()).collect())
                .filter(|items: &Vec<_>| !items.is_empty() || bracketed.is_some())
        })
    }

    /// Other keys may be a library caller's own, so only a near miss is worth a warning.
    fn likely_typos(self) -> Vec<String> {
        let keys = self.0.extract::<Dict>().unwrap_or_default().into_keys();
        let is_near = |key: &String| {
            KEYS.iter().any(|known| (1..=2).contains(&strsim::damerau_levenshtein(key, known)))
        };
        keys.filter(is_near)
            .map(|key| self.error(&key, format_args!("no such setting{}", suggest(&key, KEYS))).0)
            .collect()
    }
}

impl Settings {
    pub(super) fn read(figment: &Figment) -> Checked<Self> {
        let (source, compile) = (Source(figment), CompileLimits::default());
        let is_rockets_default = |metadata: &Metadata| metadata.name.contains("default");
        let json_limit = match figment.find_metadata("limits.json").is_none_or(is_rockets_default) {
            true => None,
            false => source.size("limits.json", ByteUnit::B)?,
        };

        let mut request_headers = HashMap::new();
        if let Some(allocation) = Env::var("FLY_ALLOC_ID") {
            request_headers.insert(
                "fly-force-instance-id".into(),
                allocation.split('-').next().unwrap_or_default().into(),
            );
        }
        match source.text("instance")? {
            Some(name) if !name.bytes().all(|byte| byte.is_ascii_graphic()) => {
                return Err(
                    source.error("instance", "it goes into a header, so use ASCII without spaces")
                );
            }
            name => request_headers.extend(name.map(|name| ("x-tandem-instance".into(), name))),
        }

        let playground = source.text("playground")?.map(PathBuf::from);
        if playground.as_deref().is_some_and(|folder: &Path| !folder.join("index.html").is_file()) {
            return Err(source.error(
                "playground",
                "this folder has no index.html; run `scripts/build-web` and name `web/dist`",
            ));
        }
        let proxies =
            TrustedProxies::parse(&source.list("trusted_proxies")?.unwrap_or_default(), None);
        let fails_open = |value: Value| {
            ["closed", "open"]
                .iter()
                .position(|name| value.as_str() == Some(name))
                .map(|index| index == 1)
        };
        source.read("log_format", "\"text\" or \"json\"", |value| {
            matches!(value.as_str(), Some("text" | "json")).then_some(())
        })?;

        Ok(Self {
            origins: Origins::new(source.list("origins")?)
                .map_err(|message| source.error("origins", message))?,
            json_limit: json_limit.unwrap_or(10 << 20),
            sessions: Limits {
                ttl: source.duration("session_ttl")?.unwrap_or(Duration::from_secs(60)),
                max_sessions: source.count("max_sessions")?.unwrap_or(10_000),
                memory: source
                    .size("memory_budget", ByteUnit::MiB)?
                    .unwrap_or_else(|| machine_memory() / 2),
            },
            compile: CompileLimits {
                max_and_gates: source.count("max_and_gates")?.or(compile.max_and_gates),
                timeout: source.duration("compile_timeout")?.unwrap_or(compile.timeout),
                memory: source
                    .size("compile_memory", ByteUnit::Mebibyte(64))?
                    .unwrap_or(compile.memory),
            },
            trusted_proxies: proxies.ok_or_else(|| {
                source.error(
                    "trusted_proxies",
                    "expected addresses or CIDR ranges such as \"127.0.0.0/8\"",
                )
            })?,
            meter: MeterSettings {
                store: source.text("store")?.map(Zeroizing::new),
                fails_open: source
                    .read("on_store_error", "\"closed\" or \"open\"", fails_open)?
                    .unwrap_or(false),
            },
            admin_token: source.text("admin_token")?.map(Zeroizing::new),
            request_headers,
            playground,
            warnings: source.likely_typos(),
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_cases(600))]

        #[test]
        fn any_value_is_read_or_refused_by_its_key(
            key in prop::sample::select(&KEYS[..]),
            text in prop_oneof![r#"[-0-9\[\]",*:/. a-z]{0,12}"#, "[0-9]{1,22}(s|years|GiB|EiB)?", ".{0,8}"],
        ) {
            let value: Value = text.parse().unwrap();
            if let Err(error) = Settings::read(&Figment::from(("memory_budget", "1GiB")).merge((key, value))) {
                prop_assert!(error.0.contains(&format!("`{key}`")), "{error}");
            }
        }
    }
}
