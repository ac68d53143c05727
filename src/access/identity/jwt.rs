//! JSON Web Tokens. The algorithm comes from the key, never from the token.

use jsonwebtoken::Validation;
use jsonwebtoken::errors::ErrorKind;
use serde_json::{Map, Value};

use super::jwks::PublishedKeys;
use super::jwt_keys::Key;
use super::key_source::KeySource;
use super::{Client, Credentials, Identity, Unidentified};
use crate::support::document::{Checked, Node};
use crate::support::folder::Folder;

/// How far a provider's clock may be ahead. A token's expiry gets no such allowance.
const SKEW_SECONDS: f64 = 60.0;

type Claims = Map<String, Value>;

/// Why a token is refused. It is for the log, and holds nothing of the token.
type Reason = &'static str;

pub(in crate::access) struct Jwt {
    keys: KeySource,
    issuer: Option<String>,
    audience: Option<String>,
    pub(in crate::access) client_claim: String,
    tier_claim: String,
}

/// A claim by its name, which may hold dots itself, or else by a path such as `realm_access.roles`.
fn find<'a>(claims: &'a Claims, name: &str) -> Option<&'a Value> {
    let nested = |(at, _)| find(claims.get(&name[..at])?.as_object()?, &name[at + 1..]);
    claims.get(name).or_else(|| name.match_indices('.').find_map(nested))
}

fn as_name(value: &Value) -> Option<String> {
    match value {
        Value::String(text) if !text.is_empty() => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

fn explain(error: &ErrorKind) -> Reason {
    match error {
        ErrorKind::InvalidSignature => "the token's signature is not that of a known key",
        ErrorKind::InvalidAlgorithm => "the token's `alg` is not that of a known key",
        ErrorKind::ExpiredSignature => "the token has expired",
        ErrorKind::InvalidIssuer => "the token's `iss` is not the policy's `issuer`",
        ErrorKind::MissingRequiredClaim(claim) if claim == "exp" => {
            "the token has no `exp` that is a number"
        }
        ErrorKind::MissingRequiredClaim(_) => "the token has no `iss`",
        _ => "the token is malformed",
    }
}

impl Jwt {
    pub(in crate::access) fn read(
        node: &Node,
        directory: &Folder<'_>,
        warnings: &mut Vec<String>,
    ) -> Checked<Self> {
        let own = ["secret_file", "issuer", "audience", "client_claim", "tier_claim"];
        let table = node.table(&[&KeySource::KEYS[..], &own].concat())?;
        let (issuer, audience) =
            (table.optional("issuer", Node::string)?, table.optional("audience", Node::string)?);
        if issuer.is_none() || audience.is_none() {
            let risk =
                "without `issuer` and `audience`, tokens meant for other services are accepted";
            warnings.push(node.error(risk).0);
        }
        let keys = match (KeySource::read_public(&table, directory)?, table.get("secret_file")) {
            (Some(public), None) => public,
            (None, Some(file)) => KeySource::read_secret(file, directory, warnings)?,
            _ => {
                return Err(node.error(
                    "give either `jwks_url`, `jwks_file`, `public_key_file` or `secret_file`",
                ));
            }
        };
        let claim = |key, usual: &str| {
            Checked::Ok(table.optional(key, Node::string)?.unwrap_or_else(|| usual.into()))
        };
        Ok(Self {
            keys,
            issuer,
            audience,
            client_claim: claim("client_claim", "sub")?,
            tier_claim: claim("tier_claim", "tier")?,
        })
    }

    pub(in crate::access) fn published_keys(&self) -> Option<&PublishedKeys> {
        self.keys.published()
    }

    pub(in crate::access) async fn identify(
        &self,
        credentials: &Credentials,
    ) -> Result<Identity, Unidentified> {
        let token = &credentials.0[..];
        let header = jsonwebtoken::decode_header(token);
        let kid = header.map_err(|_| "it is neither a known key nor a token")?.kid;
        let keys = self.keys.keys_for(kid.as_deref()).await;
        let keys = keys.map_err(|_| Unidentified::KeysUnavailable)?;
        let claims = self.verify(token, keys.iter().filter(|key| key.may_fit(kid.as_deref())))?;
        check_start(&claims)?;
        self.check_audience(&claims)?;
        let client = find(&claims, &self.client_claim).and_then(as_name);
        let client = client.ok_or("the token has no text under the policy's `client_claim`")?;
        Ok(Identity { client: Client::JwtSubject(client), tiers: self.tiers(&claims)? })
    }

    fn validation(&self, key: &Key) -> Validation {
        let mut validation = Validation::new(key.algorithm);
        // `check_start` and `check_audience` replace the library's checks of `nbf` and `aud`.
        (validation.leeway, validation.validate_nbf, validation.validate_aud) = (0, false, false);
        validation.iss = self.issuer.clone().map(|issuer| [issuer].into());
        let required = [Some("exp"), self.issuer.as_ref().and(Some("iss"))];
        validation.required_spec_claims =
            required.into_iter().flatten().map(str::to_owned).collect();
        validation
    }

    fn verify<'a>(
        &self,
        token: &[u8],
        keys: impl Iterator<Item = &'a Key>,
    ) -> Result<Claims, Reason> {
        let mut reason = "the token's `kid` is that of no known key";
        for key in keys {
            let error = match jsonwebtoken::decode(token, &key.key, &self.validation(key)) {
                Ok(verified) if signs_for(key, &verified.claims) => return Ok(verified.claims),
                Ok(_) => {
                    reason = "the token's `iss` is not the `issuer` that `jwks_url` gives its key";
                    continue;
                }
                Err(error) => error,
            };
            reason = explain(error.kind());
            // These come only after the signature has been found right.
            if let ErrorKind::ExpiredSignature
            | ErrorKind::InvalidIssuer
            | ErrorKind::MissingRequiredClaim(_) = error.kind()
            {
                break;
            }
        }
        Err(reason)
    }

    fn check_audience(&self, claims: &Claims) -> Result<(), Reason> {
        let Some(wanted) = &self.audience else { return Ok(()) };
        // Cognito's access tokens have no `aud`, and name the application in `client_id`.
        let is_named = match (claims.get("aud"), claims.get("client_id")) {
            (Some(Value::Array(names)), _) => names.iter().any(|name| name == wanted),
            (Some(name), _) | (None, Some(name)) => name == wanted,
            (None, None) => return Err("the token has neither `aud` nor `client_id`"),
        };
        let other = "the token's `aud`, or its `client_id` if it has none, is not the `audience`";
        is_named.then_some(()).ok_or(other)
    }

    /// A claim that cannot be read must not pass for no tier, which would skip that tier's quotas.
    fn tiers(&self, claims: &Claims) -> Result<Vec<String>, Reason> {
        let values = match find(claims, &self.tier_claim) {
            Some(Value::Array(values)) => values,
            Some(value) => std::slice::from_ref(value),
            None => &[],
        };
        let named = values.iter().filter(|value| !value.is_null() && *value != "");
        let unreadable = "the token's `tier_claim` is neither text nor a list of texts";
        named.map(as_name).collect::<Option<_>>().ok_or(unreadable)
    }
}

/// One set of Entra's has keys for different issuers, and `{tenantid}` in those stands for the claim `tid`.
fn signs_for(key: &Key, claims: &Claims) -> bool {
    let text = |name| claims.get(name).and_then(Value::as_str);
    key.issuer.as_ref().is_none_or(|issuer| {
        text("iss") == Some(&issuer.replace("{tenantid}", text("tid").unwrap_or_default()))
    })
}

fn check_start(claims: &Claims) -> Result<(), Reason> {
    let latest = jsonwebtoken::get_current_timestamp() as f64 + SKEW_SECONDS;
    match claims.get("nbf").filter(|start| !start.is_null()).map(Value::as_f64) {
        Some(None) => Err("the token's `nbf` is no number"),
        Some(Some(start)) if start > latest => {
            Err("the token's `nbf` is over a minute ahead; check the clocks")
        }
        _ => Ok(()),
    }
}
