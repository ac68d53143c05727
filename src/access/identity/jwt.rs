//! Logging in with a JSON Web Token.

use serde_json::Value;

use super::jwks::PublishedKeys;
use super::key_source::KeySource;
use super::verifier::{Claims, Reason, Verifier, is_of_credential, names_audience};
use super::{Authorization, Client, Identity, Unidentified};
use crate::support::document::{Checked, Node};
use crate::support::folder::Folder;

pub(in crate::access) struct Jwt {
    verifier: Verifier,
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
            verifier: Verifier { keys, issuer },
            audience,
            client_claim: claim("client_claim", "sub")?,
            tier_claim: claim("tier_claim", "tier")?,
        })
    }

    pub(in crate::access) fn published_keys(&self) -> Option<&PublishedKeys> {
        self.verifier.keys.published()
    }

    pub(in crate::access) async fn identify(
        &self,
        authorization: &Authorization,
    ) -> Result<Identity, Unidentified> {
        let token = &authorization.0[..];
        let header = jsonwebtoken::decode_header(token);
        let header = header.map_err(|_| "it is neither a known key nor a token")?;
        // Every server that a credential is shown to has its token.
        if is_of_credential(&header) {
            return Err("the token is a credential's, which logs nobody in".into());
        }
        let claims = self.verifier.verify(token, &header).await?;
        self.check_audience(&claims)?;
        let client = find(&claims, &self.client_claim).and_then(as_name);
        let client = client.ok_or("the token has no text under the policy's `client_claim`")?;
        Ok(Identity { client: Client::JwtSubject(client), tiers: self.tiers(&claims)? })
    }

    fn check_audience(&self, claims: &Claims) -> Result<(), Reason> {
        let Some(wanted) = &self.audience else { return Ok(()) };
        // Cognito's access tokens have no `aud`, and name the application in `client_id`.
        let is_named = match (claims.get("aud"), claims.get("client_id")) {
            (Some(aud), _) => names_audience(aud, wanted),
            (None, Some(name)) => name == wanted,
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
