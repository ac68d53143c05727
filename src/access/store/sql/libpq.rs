//! libpq's connection parameters, and what becomes of each here.
//!
//! sqlx ignores one that it does not know. So whatever asks for a protection that sqlx lacks
//! has to be refused before it gets there.

use crate::access::store::error::StoreError;
use crate::access::store::parameters::Parameter;

#[derive(Clone, Copy)]
enum Support {
    Any,
    /// Only these values are accepted, since the others need something that sqlx lacks.
    Only(&'static [&'static str]),
    /// It has no effect here, and protects nothing.
    Ignored,
}

use Support::{Any, Ignored, Only};

const MODES: Support = Only(&["disable", "allow", "prefer", "require", "verify-ca", "verify-full"]);
const OPTIONAL: Support = Only(&["disable", "prefer"]);
const UNSUPPORTED: Support = Only(&[]);

/// Each parameter, with its environment variable if that needs checking too.
const PARAMETERS: &[(&str, Option<&str>, Support)] = &[
    ("host", Some("PGHOST"), Any),
    ("hostaddr", Some("PGHOSTADDR"), Any),
    ("port", Some("PGPORT"), Any),
    ("dbname", None, Any),
    ("user", None, Any),
    ("password", None, Any),
    ("options", None, Any),
    ("application_name", None, Any),
    ("target_session_attrs", Some("PGTARGETSESSIONATTRS"), Only(&["any", "read-write", "primary"])),
    ("sslmode", Some("PGSSLMODE"), MODES),
    ("ssl", None, Only(&["true", "false"])),
    ("requiressl", Some("PGREQUIRESSL"), Only(&["1", "0"])),
    ("sslrootcert", Some("PGSSLROOTCERT"), Any),
    ("sslcert", None, Any),
    ("sslkey", None, Any),
    ("sslcertmode", Some("PGSSLCERTMODE"), Only(&["allow"])),
    ("sslnegotiation", Some("PGSSLNEGOTIATION"), Only(&["postgres"])),
    ("sslsni", Some("PGSSLSNI"), Only(&["1"])),
    (
        "ssl_min_protocol_version",
        Some("PGSSLMINPROTOCOLVERSION"),
        Only(&["TLSv1", "TLSv1.1", "TLSv1.2"]),
    ),
    ("ssl_max_protocol_version", Some("PGSSLMAXPROTOCOLVERSION"), Only(&["TLSv1.3"])),
    ("channel_binding", Some("PGCHANNELBINDING"), OPTIONAL),
    ("gssencmode", Some("PGGSSENCMODE"), OPTIONAL),
    ("require_auth", Some("PGREQUIREAUTH"), UNSUPPORTED),
    ("requirepeer", Some("PGREQUIREPEER"), UNSUPPORTED),
    ("sslcrl", Some("PGSSLCRL"), UNSUPPORTED),
    ("sslcrldir", Some("PGSSLCRLDIR"), UNSUPPORTED),
    ("sslpassword", None, UNSUPPORTED),
    // A service's file can hold any of the others.
    ("service", Some("PGSERVICE"), UNSUPPORTED),
    ("client_encoding", None, Ignored),
    ("connect_timeout", None, Ignored),
    ("fallback_application_name", None, Ignored),
    ("gssdelegation", None, Ignored),
    ("gsslib", None, Ignored),
    ("keepalives", None, Ignored),
    ("keepalives_count", None, Ignored),
    ("keepalives_idle", None, Ignored),
    ("keepalives_interval", None, Ignored),
    ("krbsrvname", None, Ignored),
    ("load_balance_hosts", None, Ignored),
    ("passfile", None, Ignored),
    ("sslcompression", None, Ignored),
    ("tcp_user_timeout", None, Ignored),
    // This one is sqlx's own.
    ("statement-cache-capacity", None, Ignored),
];

/// sqlx has other spellings too.
fn usual_name(name: &str) -> &str {
    match name {
        "ssl-mode" => "sslmode",
        "ssl-root-cert" | "ssl-ca" => "sslrootcert",
        "ssl-cert" => "sslcert",
        "ssl-key" => "sslkey",
        _ if name.starts_with("options[") && name.ends_with(']') => "options",
        _ => name,
    }
}

/// A value is never shown, since a typo can put a password there.
fn check(what: &str, value: &str, support: Support) -> Result<(), StoreError> {
    let Only(allowed) = support else { return Ok(()) };
    // An empty `sslmode` is most likely a variable that was not set, and must not mean `prefer`.
    let is_unused = value.is_empty() && allowed.is_empty();
    if is_unused || allowed.iter().any(|known| known.eq_ignore_ascii_case(value)) {
        return Ok(());
    }
    let limit = match allowed {
        [] => "is not supported".into(),
        _ => format!("is supported only as {}", allowed.join(" or ")),
    };
    Err(StoreError::Unusable(format!(
        "PostgreSQL's {what} {limit}, and the server does not connect with less protection than \
         was asked for; change or remove it. sslmode=verify-full encrypts, and checks who answers"
    )))
}

/// The parameters of a URL, of which a later one overrides an earlier, and the variables.
pub(super) struct Settings {
    pairs: Vec<(String, String)>,
    pub(super) warnings: Vec<String>,
}

impl Settings {
    pub(super) fn read(parameters: impl Iterator<Item = Parameter>) -> Result<Self, StoreError> {
        let mut settings = Self { pairs: Vec::new(), warnings: Vec::new() };
        for parameter in parameters {
            let wanted = usual_name(&parameter.name);
            let Some((name, _, support)) = PARAMETERS.iter().find(|(name, ..)| *name == wanted)
            else {
                let known = PARAMETERS.iter().map(|(name, ..)| *name);
                return Err(StoreError::Unusable(parameter.is_unknown("PostgreSQL", known)));
            };
            check(&format!("parameter `{name}`"), &parameter.value, *support)?;
            if let Ignored = support {
                settings.warnings.push(format!("the parameter `{name}` has no effect"));
            } else if !parameter.value.is_empty() {
                settings.pairs.push((parameter.name, parameter.value));
            }
        }
        for (name, variable, support) in PARAMETERS {
            let Some(variable) = variable.filter(|_| settings.get(name).is_none()) else {
                continue;
            };
            if let Some(value) = std::env::var_os(variable).filter(|value| !value.is_empty()) {
                check(&format!("variable {variable}"), &value.to_string_lossy(), *support)?;
            }
        }
        Ok(settings)
    }

    /// The URL's own value.
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.pairs
            .iter()
            .rfind(|(candidate, _)| usual_name(candidate) == name)
            .map(|(_, value)| &value[..])
    }

    /// The URL's value, or else the variable's.
    pub(super) fn find(&self, name: &str) -> Option<String> {
        let variable = PARAMETERS.iter().find(|(candidate, ..)| *candidate == name)?.1;
        let value = self.get(name).map(str::to_owned).or_else(|| std::env::var(variable?).ok());
        value.filter(|value| !value.is_empty())
    }

    /// Those that sqlx reads as libpq does.
    pub(super) fn for_sqlx(&self) -> impl Iterator<Item = &(String, String)> {
        const READ: [&str; 9] = [
            "dbname",
            "user",
            "password",
            "options",
            "application_name",
            "sslmode",
            "sslrootcert",
            "sslcert",
            "sslkey",
        ];
        self.pairs.iter().filter(|(name, _)| READ.contains(&usual_name(name)))
    }
}
