//! Who is calling, and who vouches for their input.

mod address;
mod issuers;
mod jwks;
mod jwt;
mod jwt_keys;
mod key;
mod key_source;
mod verifier;

use std::fmt;
use std::net::IpAddr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use zeroize::Zeroizing;

pub(crate) use self::address::TrustedProxies;
pub(super) use self::address::{network_of, parse_address, parse_range};
pub(crate) use self::issuers::{CredentialError, Issuers, VerifiedToken};
pub(super) use self::jwks::PublishedKeys;
pub(super) use self::jwt::Jwt;
pub use self::key::ApiKey;
pub(crate) use self::key::Keys;
use crate::support::owner::Owner;

/// A client. The three kinds never equal each other, whatever their names.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Client {
    /// An anonymous caller: an IPv4 address, or the start of an IPv6 /56.
    Address(IpAddr),
    Named(String),
    JwtSubject(String),
}

impl Client {
    /// Reads a client as policies and the admin API write it.
    pub(super) fn parse(text: &str) -> Self {
        match (text.strip_prefix("jwt:"), parse_address(text.trim_end_matches("/56"))) {
            (Some(subject), _) => Self::JwtSubject(subject.to_owned()),
            (None, Some(address)) => Self::Address(network_of(address)),
            (None, None) => Self::Named(text.to_owned()),
        }
    }
}

impl fmt::Display for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Address(IpAddr::V4(address)) => address.fmt(f),
            Self::Address(IpAddr::V6(network)) => write!(f, "{network}/56"),
            Self::Named(name) => f.write_str(name),
            Self::JwtSubject(subject) => write!(f, "jwt:{subject}"),
        }
    }
}

/// A client and its tier. It is displayed as `acme`, `jwt:SUBJECT` or an address.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Identity {
    pub(super) client: Client,
    pub(super) tiers: Vec<String>,
}

impl Identity {
    /// A client that the caller has authenticated. Policies name it like a `[[client]]`.
    pub fn named(name: impl Into<String>) -> Self {
        Self { client: Client::Named(name.into()), tiers: Vec::new() }
    }

    /// Puts the client in a tier.
    #[must_use]
    pub fn with_tier(self, tier: impl Into<String>) -> Self {
        Self { tiers: vec![tier.into()], ..self }
    }

    /// Puts the client in several tiers. The quotas of them all apply.
    #[must_use]
    pub fn with_tiers(self, tiers: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { tiers: tiers.into_iter().map(Into::into).collect(), ..self }
    }

    pub(super) fn anonymous(address: IpAddr) -> Self {
        Self { client: Client::Address(network_of(address)), tiers: Vec::new() }
    }

    /// Whether the client is known only by its address.
    pub fn is_anonymous(&self) -> bool {
        matches!(self.client, Client::Address(_))
    }

    /// The name of its API key, or the one that a library caller gave it.
    pub fn name(&self) -> Option<&str> {
        if let Client::Named(name) = &self.client { Some(name) } else { None }
    }

    /// The subject of its JWT.
    pub fn subject(&self) -> Option<&str> {
        if let Client::JwtSubject(subject) = &self.client { Some(subject) } else { None }
    }

    /// The client's tier, or the first of several.
    pub fn tier(&self) -> Option<&str> {
        self.tiers.first().map(String::as_str)
    }

    /// All of the client's tiers. A token may list several.
    pub fn tiers(&self) -> &[String] {
        &self.tiers
    }

    pub(super) fn is_in_any(&self, tiers: &[String]) -> bool {
        self.tiers.iter().any(|tier| tiers.contains(tier))
    }

    /// The client alone, for sharing the server fairly.
    pub(crate) fn owner(&self) -> Owner {
        Owner::of(&self.client)
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.client.fmt(f)
    }
}

/// The sender of a request.
#[derive(Clone)]
pub struct Caller {
    pub(super) identity: Identity,
    address: IpAddr,
    /// A proxy should have named the client and did not, so `address` is only the proxy's own.
    is_unnamed: bool,
    headers: Vec<(String, String)>,
}

impl Caller {
    /// A caller who is anonymous until authenticated.
    pub(crate) fn new(
        peer: IpAddr,
        headers: Vec<(String, String)>,
        proxies: &TrustedProxies,
    ) -> Self {
        let (address, is_unnamed) =
            proxies.client_address(peer, |name| header_values(&headers, name).collect());
        Self { identity: Identity::anonymous(address), address, is_unnamed, headers }
    }

    pub(super) fn is_known_to_be_in(&self, range: &ipnet::IpNet) -> bool {
        !self.is_unnamed && range.contains(&self.address)
    }

    /// Who the caller is.
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// The socket's peer, or the address that a trusted proxy forwarded.
    pub fn address(&self) -> IpAddr {
        self.address
    }

    /// The first header of this name, in any letter case.
    pub fn header(&self, name: &str) -> Option<&str> {
        header_values(&self.headers, name).next()
    }

    /// Every header, as name and value.
    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.headers.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }
}

fn header_values<'a>(
    headers: &'a [(String, String)],
    wanted: &str,
) -> impl Iterator<Item = &'a str> + use<'a> {
    let wanted = wanted.to_owned();
    headers
        .iter()
        .filter(move |(name, _)| name.eq_ignore_ascii_case(&wanted))
        .map(|(_, value)| value.as_str())
}

/// Headers hold keys, so they are left out.
impl fmt::Debug for Caller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Caller")
            .field("identity", &self.identity)
            .field("address", &self.address)
            .finish_non_exhaustive()
    }
}

/// Why a key or a token is not accepted.
pub(super) enum Unidentified {
    /// The reason is for the log, and holds nothing of it.
    Invalid(&'static str),
    /// The token may be good, but its issuer's keys cannot be fetched.
    KeysUnavailable,
}

impl From<&'static str> for Unidentified {
    fn from(reason: &'static str) -> Self {
        Self::Invalid(reason)
    }
}

/// The secret in an `Authorization` header: a Bearer token, or the password of Basic.
pub(crate) struct Authorization(pub(super) Zeroizing<Vec<u8>>);

impl Authorization {
    pub(crate) fn parse(header: &str) -> Option<Self> {
        let (scheme, value) = header.trim().split_once(' ')?;
        let secret = if scheme.eq_ignore_ascii_case("bearer") {
            value.trim().as_bytes().to_vec()
        } else if scheme.eq_ignore_ascii_case("basic") {
            let pair = Zeroizing::new(BASE64_STANDARD.decode(value.trim()).ok()?);
            pair[pair.iter().position(|byte| *byte == b':')? + 1..].to_vec()
        } else {
            return None;
        };
        Some(Self(secret.into()))
    }

    /// Compares in constant time, whatever the lengths.
    pub(crate) fn is(&self, secret: &str) -> bool {
        blake3::hash(&self.0) == blake3::hash(secret.as_bytes())
    }
}
