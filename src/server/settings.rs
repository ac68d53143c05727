//! The process's settings, from `Rocket.toml` and `ROCKET_*`.

use std::collections::HashMap;
use std::fmt::Display;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rocket::config::TlsConfig;
use rocket::data::ByteUnit;
use rocket::figment::providers::Env;
use rocket::figment::value::{Dict, Value};
use rocket::figment::{Figment, Metadata};
use zeroize::Zeroizing;

use super::cors::Origins;
use super::settings_file::{
    error_at, file_of, files_of, is_from_variable, overridden_file, unread,
};
use crate::access::{MeterSettings, TrustedProxies};
use crate::compiler::CompileLimits;
use crate::session::{BudgetSplit, Limits, OpeningLimit};
use crate::support::document::{Checked, ConfigError};
use crate::support::names::cannot_read;
use crate::support::system::machine_memory;
use crate::support::text::suggest;

const KEYS: [&str; 19] = [
    "origins",
    "session_ttl",
    "max_sessions",
    "memory_budget",
    "max_and_gates",
    "compile_timeout",
    "compile_memory",
    "trusted_proxies",
    "forwarded_header",
    "store",
    "data_directory",
    "sealing_key_file",
    "on_store_error",
    "max_waiting_results",
    "admin_token",
    "instance",
    "playground",
    "log_format",
    "watch",
];

pub(super) struct Settings {
    pub(super) origins: Origins,
    pub(super) opening_limit: OpeningLimit,
    pub(super) sessions: Limits,
    pub(super) compile: CompileLimits,
    pub(super) trusted_proxies: TrustedProxies,
    pub(super) meter: MeterSettings,
    pub(super) sealing_key_file: Option<PathBuf>,
    pub(super) max_waiting_results: usize,
    pub(super) admin_token: Option<Zeroizing<String>>,
    /// What every session's client is told to send back.
    pub(super) request_headers: HashMap<String, String>,
    pub(super) playground: Option<PathBuf>,
    pub(super) watch: bool,
    pub(super) files: Vec<PathBuf>,
    pub(super) warnings: Vec<String>,
}

#[derive(Clone, Copy)]
struct Source<'a>(&'a Figment);

impl Source<'_> {
    fn error(self, key: &str, message: impl Display) -> ConfigError {
        error_at(self.0, key, message)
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
                .filter(|_| is_from_variable(self.0, key))
        };
        self.read(key, "text that is not empty, in quotes", |value| {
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

    /// A relative path in a file is relative to that file.
    fn path(self, key: &str) -> Checked<Option<PathBuf>> {
        let base = file_of(self.0, key).and_then(Path::parent).unwrap_or(Path::new(""));
        Ok(self.text(key)?.map(|name| base.join(name)))
    }

    fn folder(self, key: &str) -> Checked<Option<PathBuf>> {
        match self.path(key)? {
            Some(folder) if !folder.is_dir() => {
                Err(self.error(key, format_args!("{} is not a folder", folder.display())))
            }
            folder => Ok(folder),
        }
    }

    fn trusted_proxies(self, warnings: &mut Vec<String>) -> Checked<TrustedProxies> {
        let ranges = self.list("trusted_proxies")?.unwrap_or_default();
        let header = self.text("forwarded_header")?;
        if header.as_ref().is_some_and(|name| !rocket::http::Header::is_valid_name(name.trim())) {
            let expected = "expected one header's name, such as \"X-Forwarded-For\"";
            return Err(self.error("forwarded_header", expected));
        }
        let doubt = match (ranges.is_empty(), &header) {
            (false, None) => Some((
                "trusted_proxies",
                "a client can choose its own address through a header that the proxy leaves alone; \
                 set `forwarded_header` to the one that the proxy sets",
            )),
            (true, Some(_)) => {
                Some(("forwarded_header", "it has no effect without `trusted_proxies`"))
            }
            _ => None,
        };
        warnings.extend(doubt.map(|(key, message)| self.error(key, message).0));
        TrustedProxies::parse(&ranges, header.as_deref()).ok_or_else(|| {
            self.error(
                "trusted_proxies",
                "expected addresses or CIDR ranges such as \"127.0.0.0/8\"",
            )
        })
    }

    /// Rocket finds this out only at launch, and then prints what stands there, be it the key itself.
    fn check_tls_files(self) -> Checked<()> {
        let Ok(tls) = self.0.extract_inner::<TlsConfig>("tls") else { return Ok(()) };
        for (key, value) in [("tls.certs", tls.certs()), ("tls.key", tls.key())] {
            if let Some(path) = value.left() {
                File::open(&path).map_err(|error| self.error(key, cannot_read(&path, &error)))?;
            }
        }
        Ok(())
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
        source.check_tls_files()?;
        let mut warnings = [source.likely_typos(), unread(figment)].concat();
        let trusted_proxies = source.trusted_proxies(&mut warnings)?;
        if let Some(file) = overridden_file(figment, "store") {
            let overrides = format_args!("this overrides the other `store` in {}", file.display());
            warnings.push(source.error("store", overrides).0);
        }
        let fails_open = |value: Value| {
            ["closed", "open"]
                .iter()
                .position(|name| value.as_str() == Some(name))
                .map(|index| index == 1)
        };
        source.read("log_format", "\"text\" or \"json\"", |value| {
            matches!(value.as_str(), Some("text" | "json")).then_some(())
        })?;
        let memory =
            source.size("memory_budget", ByteUnit::MiB)?.unwrap_or_else(|| machine_memory() / 2);

        Ok(Self {
            origins: Origins::new(source.list("origins")?)
                .map_err(|message| source.error("origins", message))?,
            opening_limit: OpeningLimit::new(
                json_limit.unwrap_or(10 << 20),
                &BudgetSplit::of(memory),
            ),
            sessions: Limits {
                ttl: source.duration("session_ttl")?.unwrap_or(Duration::from_secs(60)),
                max_sessions: source.count("max_sessions")?.unwrap_or(10_000),
                memory,
            },
            compile: CompileLimits {
                max_and_gates: source.count("max_and_gates")?.or(compile.max_and_gates),
                timeout: source.duration("compile_timeout")?.unwrap_or(compile.timeout),
                memory: source
                    .size("compile_memory", ByteUnit::Mebibyte(64))?
                    .unwrap_or(compile.memory),
            },
            trusted_proxies,
            meter: MeterSettings {
                store: source.text("store")?.map(Zeroizing::new),
                data_directory: source.folder("data_directory")?,
                fails_open: source
                    .read("on_store_error", "\"closed\" or \"open\"", fails_open)?
                    .unwrap_or(false),
            },
            sealing_key_file: source.path("sealing_key_file")?,
            max_waiting_results: source.count("max_waiting_results")?.unwrap_or(100_000),
            admin_token: source.text("admin_token")?.map(Zeroizing::new),
            request_headers,
            playground,
            watch: source
                .read("watch", "true or false", |value| value.to_bool_lossy())?
                .unwrap_or(false),
            files: files_of(figment).map(Path::to_owned).collect(),
            warnings,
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
