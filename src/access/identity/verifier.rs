//! What a login's token and a credential's have in common: a signature, an issuer and a time.
//! The algorithm comes from the key, never from the token.

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Header, Validation};
use serde_json::{Map, Value};

use super::Unidentified;
use super::jwt_keys::Key;
use super::key_source::KeySource;
use crate::value::token::TOKEN_TYPE;

/// How far a provider's clock may be ahead. A token's expiry gets no such allowance.
const SKEW_SECONDS: f64 = 60.0;

pub(super) type Claims = Map<String, Value>;

/// Why a token is refused. It holds nothing of the token.
pub(super) type Reason = &'static str;

pub(super) struct Verifier {
    pub(super) keys: KeySource,
    pub(super) issuer: Option<String>,
}

/// A `typ` is a media type, so its case and its prefix do not count (RFC 7515, section 4.1.9).
pub(super) fn is_of_credential(header: &Header) -> bool {
    let typ = header.typ.as_deref().unwrap_or_default().to_ascii_lowercase();
    typ.trim_start_matches("application/") == TOKEN_TYPE
}

/// `aud` is one name, or a list of them.
pub(super) fn names_audience(aud: &Value, wanted: &str) -> bool {
    aud.as_array().map_or(aud == wanted, |names| names.iter().any(|name| name == wanted))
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

impl Verifier {
    pub(super) async fn verify(
        &self,
        token: &[u8],
        header: &Header,
    ) -> Result<Claims, Unidentified> {
        let kid = header.kid.as_deref();
        let keys = self.keys.keys_for(kid).await.map_err(|_| Unidentified::KeysUnavailable)?;
        let claims = self.decode(token, keys.iter().filter(|key| key.may_fit(kid)))?;
        check_start(&claims)?;
        Ok(claims)
    }

    fn validation(&self, key: &Key) -> Validation {
        let mut validation = Validation::new(key.algorithm);
        // `check_start` replaces the library's check of `nbf`, and the caller that of `aud`.
        (validation.leeway, validation.validate_nbf, validation.validate_aud) = (0, false, false);
        validation.iss = self.issuer.clone().map(|issuer| [issuer].into());
        let required = [Some("exp"), self.issuer.as_ref().and(Some("iss"))];
        validation.required_spec_claims =
            required.into_iter().flatten().map(str::to_owned).collect();
        validation
    }

    fn decode<'a>(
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
