//! A PostgreSQL URL, read as libpq reads it.

use std::fmt;

use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx::{ConnectOptions, PgConnection};
use url::Url;

use crate::access::store::contract::StoreError;

pub(in crate::access::store) struct Postgres {
    options: Box<PgConnectOptions>,
    /// An unescaped `/`, `?` or `#` turns a password into the port and the database's name.
    may_show_password: bool,
}

fn names_a_root_certificate(url: &Url) -> bool {
    let is_root = |key: &str| ["sslrootcert", "ssl-root-cert", "ssl-ca"].contains(&key);
    url.query_pairs().any(|(key, _)| is_root(&key)) || std::env::var_os("PGSSLROOTCERT").is_some()
}

impl Postgres {
    pub(in crate::access::store) fn parse(url: &str) -> Result<(Self, Vec<String>), StoreError> {
        // The library's own message could quote the password.
        let invalid = || {
            let cure =
                "percent-encode any `/`, `?` or `#` in its password, and check its parameters";
            StoreError::Unusable(format!("not a valid PostgreSQL URL; {cure}"))
        };
        let url = Url::parse(url).map_err(|_| invalid())?;
        let mut options = PgConnectOptions::from_url(&url).map_err(|_| invalid())?;

        let has_root = names_a_root_certificate(&url);
        if has_root && matches!(options.get_ssl_mode(), PgSslMode::Require) {
            options = options.ssl_mode(PgSslMode::VerifyCa);
        }
        let warning = match options.get_ssl_mode() {
            PgSslMode::VerifyCa => Some(
                "PostgreSQL's host name is not checked, and the system's certificate authorities \
                 are trusted beside `sslrootcert`; set sslmode=verify-full",
            ),
            PgSslMode::Disable | PgSslMode::Allow | PgSslMode::Prefer if has_root => {
                Some("`sslrootcert` has no effect under this `sslmode`; set sslmode=verify-full")
            }
            _ => None,
        };
        // PgBouncer refuses this start-up parameter, and nothing here is a float.
        let options = options.extra_float_digits(None).disable_statement_logging();
        let may_show_password = url.username().is_empty() && url.as_str().contains('@');
        Ok((
            Self { options: Box::new(options), may_show_password },
            warning.into_iter().map(str::to_owned).collect(),
        ))
    }

    pub(super) async fn connect(&self) -> Result<PgConnection, StoreError> {
        Ok(self.options.connect().await?)
    }
}

impl fmt::Display for Postgres {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.may_show_password {
            return f.write_str("postgres:// (not shown, since its password may need escaping)");
        }
        let (host, port) = (self.options.get_host(), self.options.get_port());
        write!(f, "postgres://{host}:{port}/{}", self.options.get_database().unwrap_or_default())
    }
}
