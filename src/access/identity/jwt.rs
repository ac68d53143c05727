//! JSON Web Tokens. The algorithm comes from the key, never from the token.

use jsonwebtoken::Validation;
use jsonwebtoken::errors::ErrorKind;
use serde_json::{Map, Value};

use super::jwt_keys::{self, Key};
use super::{Client, Credentials, Identity};
use crate::support::document::{Checked, Node};
use crate::support::folder::Folder;

/// How far a provider's clock may be ahead. A token's expiry gets no such allowance.
const SKEW_SECONDS: f64 = 60.0;

type Claims = Map<String, Value>;

/// Why a token is refused. It is for the log, and holds nothing of the token.
type Reason = &'static str;

pub(in crate::access) struct Jwt {
    keys: Vec<(Key, Validation)>,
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
        let table = node.table(&[
            "jwks_file",
            "public_key_file",
            "secret_file",
            "issuer",
            "audience",
            "client_claim",
            "tier_claim",
        ])?;
        let (issuer, audience) =
            (table.optional("issuer", Node::text)?, table.optional("audience", Node::string)?);
        if issuer.is_none() || audience.is_none() {
            let risk =
                "without `issuer` and `audience`, tokens meant for other services are accepted";
            warnings.push(node.error(risk).0);
        }
        let keys = match ["jwks_file", "public_key_file", "secret_file"].map(|key| table.get(key)) {
            [Some(file), None, None] => jwt_keys::read_set(file, directory)?,
            [None, Some(file), None] => jwt_keys::read_public(file, directory)?,
            [None, None, Some(file)] => jwt_keys::read_secret(file, directory, warnings)?,
            _ => {
                return Err(
                    node.error("give either `jwks_file`, `public_key_file` or `secret_file`")
                );
            }
        };
        let with_validation = |key: Key| {
            let mut validation = Validation::new(key.algorithm);
            // `check_start` and `check_audience` replace the library's checks of `nbf` and `aud`.
            (validation.leeway, validation.validate_nbf, validation.validate_aud) =
                (0, false, false);
            validation.iss = issuer.map(|issuer| [issuer.to_owned()].into());
            let required = [Some("exp"), issuer.and(Some("iss"))];
            validation.required_spec_claims =
                required.into_iter().flatten().map(str::to_owned).collect();
            (key, validation)
        };
        let claim = |key, usual: &str| {
            Checked::Ok(table.optional(key, Node::string)?.unwrap_or_else(|| usual.into()))
        };
        Ok(Self {
            keys: keys.into_iter().map(with_validation).collect(),
            audience,
            client_claim: claim("client_claim", "sub")?,
            tier_claim: claim("tier_claim", "tier")?,
        })
    }

    pub(in crate::access) fn identify(
        &self,
        credentials: &Credentials,
    ) -> Result<Identity, Reason> {
        let claims = self.verify(&credentials.0)?;
        check_start(&claims)?;
        self.check_audience(&claims)?;
        let client = find(&claims, &self.client_claim).and_then(as_name);
        let client = client.ok_or("the token has no text under the policy's `client_claim`")?;
        Ok(Identity { client: Client::JwtSubject(client), tiers: self.tiers(&claims)? })
    }

    fn verify(&self, token: &[u8]) -> Result<Claims, Reason> {
        let header = jsonwebtoken::decode_header(token);
        let wanted = header.map_err(|_| "it is neither a known key nor a token")?.kid;
        let mut reason = "the token's `kid` is that of no known key";
        let may_fit = |key: &Key| key.id.is_none() || wanted.is_none() || key.id == wanted;
        for (key, validation) in self.keys.iter().filter(|(key, _)| may_fit(key)) {
            let error = match jsonwebtoken::decode(token, &key.key, validation) {
                Ok(verified) => return Ok(verified.claims),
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
