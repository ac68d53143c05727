//! One `[[quota]]`: to whom it applies, and under which key.

use std::fmt;
use std::time::Duration;

use ipnet::IpNet;
use serde_json::{Value, json};

use super::algorithm::{Algorithm, Charge, Limit};
use super::key::{KeyHasher, PartValue};
use crate::access::identity::{
    Caller, Client, VerifiedToken, network_of, parse_address, parse_range,
};
use crate::support::document::{Checked, Node};
use crate::support::text::printable;

/// Redis's scripts count in doubles, and these bounds keep every sum exact there.
const MAX_UNITS: u64 = 1_000_000_000_000_000;
pub(in crate::access) const MAX_WINDOW: Duration = Duration::from_secs(100 * 366 * 86_400);
const WINDOWS: std::ops::RangeInclusive<Duration> = Duration::from_millis(1)..=MAX_WINDOW;

const KEYS: [&str; 12] = [
    "name",
    "per",
    "limit",
    "window",
    "algorithm",
    "burst",
    "cost",
    "counts",
    "functions",
    "tiers",
    "exempt",
    "store",
];

/// One entry of `per`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::access) enum Part {
    Client,
    Ip,
    Function,
    Metadata,
    Header(String),
    /// Supplied by a library caller.
    Custom(String),
    /// An issuer and a subject.
    Credential,
}

impl Part {
    fn read(node: &Node) -> Checked<Self> {
        match node.text()?.split_once(':') {
            Some(("header", name)) if !name.trim().is_empty() => {
                Ok(Self::Header(name.trim().to_ascii_lowercase()))
            }
            Some(("custom", name)) => Ok(Self::Custom(name.to_owned())),
            _ => node
                .choice(&[
                    ("client", Self::Client),
                    ("ip", Self::Ip),
                    ("function", Self::Function),
                    ("metadata", Self::Metadata),
                    ("credential", Self::Credential),
                ])
                .map_err(|_| {
                    node.error(
                        "expected \"client\", \"ip\", \"function\", \"metadata\", \"credential\" or \
                         \"header:NAME\"",
                    )
                }),
        }
    }

    /// Reads this part as the admin API writes it.
    pub(in crate::access) fn parse_value<'a>(&self, text: &'a str) -> Option<PartValue<'a>> {
        Some(match self {
            Self::Client => PartValue::Client(Client::parse(text)),
            Self::Ip => PartValue::Client(Client::Address(network_of(parse_address(
                text.trim_end_matches("/56"),
            )?))),
            Self::Credential if !VerifiedToken::is_quota_key(text) => return None,
            _ => PartValue::Text(text.into()),
        })
    }
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Client => f.write_str("client"),
            Self::Ip => f.write_str("ip"),
            Self::Function => f.write_str("function"),
            Self::Metadata => f.write_str("metadata"),
            Self::Credential => f.write_str("credential"),
            Self::Header(name) => write!(f, "header:{name}"),
            Self::Custom(name) => write!(f, "custom:{name}"),
        }
    }
}

pub(in crate::access) struct Rule {
    pub(in crate::access) name: String,
    pub(in crate::access) per: Vec<Part>,
    pub(in crate::access) limit: Limit,
    pub(in crate::access) costs_and_gates: bool,
    pub(in crate::access) counts_failures: bool,
    pub(in crate::access) is_local: bool,
    pub(in crate::access) functions: Option<Vec<String>>,
    pub(in crate::access) tiers: Option<Vec<String>>,
    exempt: Vec<(Client, Option<IpNet>)>,
    /// The rule as the admin API shows it and a store keeps it.
    pub(in crate::access) description: Value,
}

impl Rule {
    /// The admin API names a rule in its path, and passes that as `known_name`.
    pub(in crate::access) fn read(node: &Node, known_name: Option<&str>) -> Checked<Self> {
        let table = node.table(&KEYS)?;
        let name = match (known_name, table.optional("name", Node::text)?) {
            (Some(known), Some(stated)) if known != stated => {
                return Err(node.error("`name` differs from the name in the path"));
            }
            (Some(known), _) => known,
            (None, _) => table.required("name")?.text()?,
        };
        if name.is_empty() || name.len() > 128 || name.contains('\0') {
            return Err(node.error("a quota's name has 1 to 128 bytes, and no NUL"));
        }

        let per = table.required("per")?.list(Part::read)?;
        let limit = table.required("limit")?.integer(1..=MAX_UNITS)?;
        let burst = table.optional("burst", |burst| burst.integer(1..=MAX_UNITS))?;
        let named = |key, names: &[&'static str]| {
            let options: Vec<_> = names.iter().map(|name| (*name, *name)).collect();
            table.optional(key, |node| node.choice(&options))
        };
        let algorithm_name = named(
            "algorithm",
            &["gcra", "token_bucket", "leaky_bucket", "fixed_window", "sliding_window"],
        )?;
        let cost = named("cost", &["sessions", "and_gates"])?.unwrap_or("sessions");
        let counts = named("counts", &["admitted", "failures"])?.unwrap_or("admitted");
        let store = named("store", &["memory"])?;

        let window = table.required("window")?;
        let duration = match window.text()? {
            "lifetime" => None,
            text => Some(
                humantime::parse_duration(text)
                    .ok()
                    .filter(|window| WINDOWS.contains(window))
                    .ok_or_else(|| {
                        window.error(
                            "expected \"lifetime\", or a time from \"1ms\" to \"100years\", such \
                             as \"1h\"",
                        )
                    })?,
            ),
        };
        let algorithm = match (duration, algorithm_name) {
            (None, _) => Algorithm::Lifetime,
            (_, Some("fixed_window")) => Algorithm::FixedWindow,
            (_, Some("sliding_window")) => Algorithm::SlidingWindow,
            _ => Algorithm::Bucket,
        };
        let is_leaky = algorithm == Algorithm::Bucket && algorithm_name == Some("leaky_bucket");
        let default_burst = if is_leaky { 1 } else { limit };
        for (is_wrong, message) in [
            (
                (is_leaky || algorithm != Algorithm::Bucket)
                    && burst.is_some_and(|burst| burst != default_burst),
                "only gcra and token_bucket have a `burst`",
            ),
            (
                is_leaky && cost == "and_gates",
                "leaky_bucket admits one unit at a time, so no circuit would fit; use gcra",
            ),
            (
                counts == "failures" && cost == "and_gates",
                "a failure costs one unit; remove `cost`",
            ),
            (
                counts == "failures" && per.contains(&Part::Credential),
                "a lock-out comes before any credential is verified; count failures per \"client\" or \"ip\"",
            ),
            (
                duration.is_none() && store.is_some(),
                "a lifetime budget must survive a restart; remove `store = \"memory\"`",
            ),
        ] {
            if is_wrong {
                return Err(node.error(message));
            }
        }

        let exempt = |entry: &Node| match (entry.text()?, parse_range(entry.text()?)) {
            (text, None)
                if text
                    .split_once('/')
                    .is_some_and(|(address, _)| parse_address(address).is_some()) =>
            {
                Err(entry.error("not a valid CIDR range"))
            }
            (text, range) => Ok((Client::parse(text), range)),
        };
        let (functions, tiers) = (
            table.optional_list("functions", Node::string)?,
            table.optional_list("tiers", Node::string)?,
        );
        let mut description = json!({
            "name": name, "per": per.iter().map(Part::to_string).collect::<Vec<_>>(), "limit": limit,
            "window": window.text()?, "algorithm": duration.and(algorithm_name.or(Some("gcra"))), "burst": burst,
            "cost": cost, "counts": counts, "functions": functions, "tiers": tiers,
            "exempt": table.optional_list("exempt", Node::text)?, "store": store,
        });
        description
            .as_object_mut()
            .into_iter()
            .for_each(|fields| fields.retain(|_, value| !value.is_null()));
        Ok(Self {
            name: name.to_owned(),
            per,
            limit: Limit {
                algorithm,
                limit,
                burst: burst.unwrap_or(default_burst),
                window: duration.map_or(1, |window| window.as_micros() as u64),
            },
            costs_and_gates: cost == "and_gates",
            counts_failures: counts == "failures",
            is_local: store.is_some(),
            functions,
            tiers,
            exempt: table.optional_list("exempt", exempt)?.unwrap_or_default(),
            description,
        })
    }

    pub(in crate::access) fn is_lifetime(&self) -> bool {
        self.limit.algorithm == Algorithm::Lifetime
    }

    pub(in crate::access) fn covers(&self, function: &str) -> bool {
        self.functions.as_ref().is_none_or(|names| names.iter().any(|name| name == function))
    }

    /// A caller in several tiers falls under the quotas of them all.
    pub(in crate::access) fn applies_to(&self, caller: &Caller, function: &str) -> bool {
        let identity = caller.identity();
        let is_exempt = |(client, range): &(Client, Option<IpNet>)| match range {
            Some(range) => caller.is_known_to_be_in(range),
            None => *client == identity.client,
        };
        self.covers(function)
            && self.tiers.as_ref().is_none_or(|tiers| identity.is_in_any(tiers))
            && !self.exempt.iter().any(is_exempt)
    }

    /// A charge under the key for `values`, one for each part of `per`, whose order does not matter.
    pub(in crate::access) fn charge(&self, values: &[PartValue<'_>], cost: u64) -> Charge {
        let mut key = KeyHasher::new("tandem_http_server quota key version 1");
        key.field(
            self.limit.algorithm as u8
                | u8::from(self.costs_and_gates) << 4
                | u8::from(self.counts_failures) << 5,
            &self.name,
        );
        let mut parts: Vec<_> = self.per.iter().map(Part::to_string).zip(values).collect();
        parts.sort_by(|(first, _), (second, _)| first.cmp(second));
        parts.iter().for_each(|(part, value)| key.part(part, value));
        Charge { key: key.finish(), limit: self.limit, cost }
    }

    /// The key in words. Metadata can be an input and a header a token, so those are left out.
    pub(in crate::access) fn describe_key(&self, values: &[PartValue<'_>]) -> Value {
        let shown = |(part, value): (&Part, &PartValue<'_>)| match (part, value) {
            (_, PartValue::Client(client)) => {
                (part.to_string(), printable(&client.to_string(), 80).into())
            }
            (Part::Function | Part::Credential, PartValue::Text(name)) => {
                (part.to_string(), printable(name, 80).into())
            }
            _ => (part.to_string(), Value::from("(hidden)")),
        };
        Value::Object(self.per.iter().zip(values).map(shown).collect())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn rule(name: &str, per: &str) -> Rule {
        let json = format!(r#"{{"per": {per}, "limit": 3, "window": "lifetime"}}"#);
        Rule::read(&Node::parse_json("test", &json).unwrap(), Some(name)).unwrap()
    }

    #[test]
    fn different_values_never_share_a_key() {
        let texts = ["", "a", "a:", ":a", "a\n", "{a}", "\"", "a\0", "jwt:a", "192.0.2.7"];
        let mut keys = HashSet::new();
        for name in ["a", "a:", "{a}"] {
            for (first, second) in
                texts.iter().flat_map(|first| texts.iter().map(move |second| (first, second)))
            {
                let clients = [Client::Named((*first).into()), Client::JwtSubject((*first).into())];
                for client in clients {
                    let values = [PartValue::Client(client), PartValue::Text((*second).into())];
                    assert!(
                        keys.insert(rule(name, r#"["client", "metadata"]"#).charge(&values, 1).key)
                    );
                }
            }
        }
    }

    #[test]
    fn reordering_per_keeps_the_key() {
        let text = |text: &'static str| PartValue::Text(text.into());
        assert_eq!(
            rule("q", r#"["function", "metadata"]"#).charge(&[text("f"), text("m")], 1).key,
            rule("q", r#"["metadata", "function"]"#).charge(&[text("m"), text("f")], 1).key,
        );
    }
}
