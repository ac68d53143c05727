//! A PostgreSQL URL, read as libpq reads it.

use std::fmt;

use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx::{ConnectOptions, Executor, PgConnection, Row, raw_sql};
use url::Url;

use super::libpq::Settings;
use crate::access::store::contract::within;
use crate::access::store::error::StoreError;
use crate::access::store::parameters::{invalid_url, parameters};
use crate::access::store::remote::CONNECT_TIMEOUT;

pub(in crate::access::store) struct Postgres {
    /// In the order in which they are tried. There is at least one.
    servers: Vec<PgConnectOptions>,
    /// An unescaped `/` turns a password into the port and the database's name.
    may_show_password: bool,
}

fn invalid() -> StoreError {
    invalid_url("PostgreSQL")
}

/// Splits `a:5432,[::1],%2Frun` into its hosts and its ports, each with commas between.
fn hosts_and_ports(list: &str) -> [String; 2] {
    let split = |place| match str::rsplit_once(place, ':') {
        Some((host, port)) if !port.ends_with(']') => (host, port),
        _ => (place, ""),
    };
    let (hosts, ports): (Vec<_>, Vec<_>) = list.split(',').map(split).unzip();
    let hosts = percent_encoding::percent_decode_str(&hosts.join(",")).decode_utf8_lossy().into();
    [hosts, ports.join(",")]
}

/// For each server, its `host`, `hostaddr` and `port`, as far as they are given.
fn places(list: &str, settings: &Settings) -> Result<Vec<Vec<(&'static str, String)>>, StoreError> {
    let [hosts, ports] = hosts_and_ports(list);
    let lists = [("host", hosts), ("hostaddr", String::new()), ("port", ports)];
    let lists = lists.map(|(name, before_path)| {
        let is_overridden = settings.get(name).is_some() || before_path.is_empty();
        let list =
            if is_overridden { settings.find(name).unwrap_or_default() } else { before_path };
        (name, list.split(',').map(str::to_owned).collect::<Vec<_>>())
    });
    let count = lists[0].1.len().max(lists[1].1.len());
    if lists.iter().any(|(_, items)| ![1, count].contains(&items.len())) {
        return Err(StoreError::Unusable(
            "the PostgreSQL URL needs one `port` and `hostaddr` for each `host`".into(),
        ));
    }
    let place = |index: usize| {
        let items = lists.iter().map(|(name, items)| (*name, items[index % items.len()].clone()));
        items.filter(|(_, item)| !item.is_empty()).collect()
    };
    Ok((0..count).map(place).collect())
}

/// Raises `sslmode` to what the other parameters ask for.
fn secured(options: PgConnectOptions, settings: &Settings) -> PgConnectOptions {
    let is = |name, value: &str| {
        settings.find(name).is_some_and(|found| found.eq_ignore_ascii_case(value))
    };
    let has_root = settings.find("sslrootcert").is_some();
    let requires_tls = is("ssl", "true") || is("requiressl", "1");
    let mode = match options.get_ssl_mode() {
        // PostgreSQL offers no TLS on a Unix socket, and libpq asks for none there.
        _ if options.get_socket().is_some() => PgSslMode::Disable,
        _ if is("sslrootcert", "system") => {
            return options.ssl_root_cert_from_pem(Vec::new()).ssl_mode(PgSslMode::VerifyFull);
        }
        PgSslMode::Disable | PgSslMode::Allow | PgSslMode::Prefer if requires_tls => {
            PgSslMode::Require
        }
        mode => mode,
    };
    let checks_authority = has_root && matches!(mode, PgSslMode::Require);
    options.ssl_mode(if checks_authority { PgSslMode::VerifyCa } else { mode })
}

fn warning_about(options: &PgConnectOptions, settings: &Settings) -> Option<&'static str> {
    match options.get_ssl_mode() {
        PgSslMode::VerifyCa => Some(
            "PostgreSQL's host name is not checked, and the system's certificate authorities are \
             trusted beside `sslrootcert`; set sslmode=verify-full",
        ),
        PgSslMode::Disable | PgSslMode::Allow | PgSslMode::Prefer
            if options.get_socket().is_none() && settings.find("sslrootcert").is_some() =>
        {
            Some("`sslrootcert` has no effect under this `sslmode`; set sslmode=verify-full")
        }
        _ => None,
    }
}

async fn connect_to_primary(server: &PgConnectOptions) -> Result<PgConnection, StoreError> {
    let mut connection = server.connect().await?;
    let row = connection.fetch_one(raw_sql("SHOW transaction_read_only")).await?;
    match row.try_get(0)? {
        "off" => Ok(connection),
        _ => Err(StoreError::Unavailable("the database is read-only".into())),
    }
}

impl Postgres {
    pub(in crate::access::store) fn parse(url: &str) -> Result<(Self, Vec<String>), StoreError> {
        // Whatever followed a `#` would be lost.
        let (_, rest) =
            url.trim().split_once("://").filter(|_| !url.contains('#')).ok_or_else(invalid)?;
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
        let (login, list) = authority.rsplit_once('@').unwrap_or(("", authority));
        let settings = Settings::read(parameters(query))?;

        // sqlx takes a URL of one server, and no login without a host. It starts from the
        // variables, and its own messages could quote the password.
        let server = |place: Vec<(&str, String)>| {
            let mut url = Url::parse(&format!("postgres://{login}@localhost/{database}")).ok()?;
            if place.iter().all(|(name, _)| *name != "host") {
                let default = PgConnectOptions::new_without_pgpass();
                url.query_pairs_mut().append_pair("host", default.get_host());
            }
            url.query_pairs_mut().extend_pairs(&place).extend_pairs(settings.for_sqlx());
            let options = secured(PgConnectOptions::from_url(&url).ok()?, &settings);
            // PgBouncer refuses this start-up parameter, and nothing here is a float.
            Some(options.extra_float_digits(None).disable_statement_logging())
        };
        let servers = places(list, &settings)?.into_iter().map(server).collect::<Option<Vec<_>>>();
        let servers = servers.ok_or_else(invalid)?;
        let warning = servers.iter().find_map(|server| warning_about(server, &settings));
        let warnings = settings.warnings.into_iter().chain(warning.map(str::to_owned)).collect();
        Ok((Self { servers, may_show_password: database.contains('@') }, warnings))
    }

    /// Of several servers, this takes the first that can be written to.
    pub(super) async fn connect(&self) -> Result<PgConnection, StoreError> {
        if let [only] = &self.servers[..] {
            return Ok(only.connect().await?);
        }
        let (patience, mut causes) = (CONNECT_TIMEOUT / self.servers.len() as u32, Vec::new());
        for server in &self.servers {
            match within(patience, connect_to_primary(server)).await {
                Err(StoreError::Unavailable(cause)) => causes.push(cause),
                outcome => return outcome,
            }
        }
        Err(StoreError::Unavailable(causes.join("; ")))
    }
}

impl fmt::Display for Postgres {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.may_show_password {
            return f.write_str("postgres:// (not shown, since its password may need escaping)");
        }
        let place = |server: &PgConnectOptions| match server.get_socket() {
            Some(folder) => format!("{}:{}", folder.display(), server.get_port()),
            None => format!("{}:{}", server.get_host(), server.get_port()),
        };
        let places: Vec<_> = self.servers.iter().map(place).collect();
        let database = self.servers[0].get_database().unwrap_or_default();
        write!(f, "postgres://{}/{database}", places.join(","))
    }
}
