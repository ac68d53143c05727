//! JSON Web Tokens. The algorithm comes from the key, never from the token.

use std::path::Path;

use jsonwebtoken::jwk::{AlgorithmParameters, EllipticCurve, Jwk, JwkSet, PublicKeyUse};
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde_json::{Map, Value};

use super::{Client, Credentials, Identity};
use crate::support::document::{Checked, Node};

struct Key {
    id: Option<String>,
    key: DecodingKey,
    validation: Validation,
}

pub(in crate::access) struct Jwt {
    keys: Vec<Key>,
    client_claim: String,
    tier_claim: String,
}

/// A signing key's own `alg`, or the usual one for its type.
fn algorithm_of(jwk: &Jwk) -> Option<Algorithm> {
    if jwk.common.public_key_use.as_ref().is_some_and(|purpose| *purpose != PublicKeyUse::Signature)
    {
        return None;
    }
    match (jwk.common.key_algorithm, &jwk.algorithm) {
        (Some(stated), _) => stated.try_into().ok(),
        (_, AlgorithmParameters::RSA(_)) => Some(Algorithm::RS256),
        (_, AlgorithmParameters::OctetKey(_)) => Some(Algorithm::HS256),
        (_, AlgorithmParameters::OctetKeyPair(_)) => Some(Algorithm::EdDSA),
        (_, AlgorithmParameters::EllipticCurve(key)) if key.curve == EllipticCurve::P256 => {
            Some(Algorithm::ES256)
        }
        (_, AlgorithmParameters::EllipticCurve(key)) if key.curve == EllipticCurve::P384 => {
            Some(Algorithm::ES384)
        }
        _ => None,
    }
}

impl Jwt {
    pub(in crate::access) fn read(
        node: &Node,
        directory: &Path,
        warnings: &mut Vec<String>,
    ) -> Checked<Self> {
        let table = node.table(&[
            "jwks_file",
            "secret_file",
            "issuer",
            "audience",
            "client_claim",
            "tier_claim",
        ])?;
        let (issuer, audience) =
            (table.optional("issuer", Node::text)?, table.optional("audience", Node::text)?);
        if issuer.is_none() || audience.is_none() {
            warnings.push(
                node.error(
                    "without `issuer` and `audience`, tokens meant for other services are accepted",
                )
                .0,
            );
        }
        let key = |id, key, algorithm| {
            let mut validation = Validation::new(algorithm);
            (validation.leeway, validation.validate_nbf, validation.validate_aud) =
                (0, true, audience.is_some());
            validation.iss = issuer.map(|issuer| [issuer.to_owned()].into());
            validation.aud = audience.map(|audience| [audience.to_owned()].into());
            let required = [Some("exp"), issuer.and(Some("iss")), audience.and(Some("aud"))];
            validation.required_spec_claims =
                required.into_iter().flatten().map(str::to_owned).collect();
            Key { id, key, validation }
        };

        let keys = match (table.get("jwks_file"), table.get("secret_file")) {
            (Some(file), None) => {
                let invalid = |error: serde_json::Error| {
                    file.error(format_args!("not a JSON Web Key Set (line {})", error.line()))
                };
                let set: JwkSet = serde_json::from_str(&file.file(directory)?).map_err(invalid)?;
                let usable = |jwk: &Jwk| {
                    Some(key(
                        jwk.common.key_id.clone(),
                        DecodingKey::from_jwk(jwk).ok()?,
                        algorithm_of(jwk)?,
                    ))
                };
                let keys: Vec<_> = set.keys.iter().filter_map(usable).collect();
                if keys.is_empty() {
                    return Err(
                        file.error("the set has no RSA, P-256, P-384, Ed25519 or HMAC signing key")
                    );
                }
                keys
            }
            (None, Some(file)) => {
                let text = file.file(directory)?;
                let secret = text.trim().as_bytes();
                if secret.len() < 32 {
                    warnings.push(
                        file.error("a secret of under 32 bytes can be guessed from one token").0,
                    );
                }
                let decoding = DecodingKey::from_secret(secret).ok().filter(|_| !secret.is_empty());
                vec![key(
                    None,
                    decoding.ok_or_else(|| file.error("the secret is empty or too short"))?,
                    Algorithm::HS256,
                )]
            }
            _ => return Err(node.error("give either `jwks_file` or `secret_file`")),
        };
        Ok(Self {
            keys,
            client_claim: table
                .optional("client_claim", Node::string)?
                .unwrap_or_else(|| "sub".into()),
            tier_claim: table
                .optional("tier_claim", Node::string)?
                .unwrap_or_else(|| "tier".into()),
        })
    }

    pub(in crate::access) fn identify(&self, credentials: &Credentials) -> Option<Identity> {
        let token = &*credentials.0;
        let wanted = jsonwebtoken::decode_header(token).ok()?.kid;
        let mut candidates =
            self.keys.iter().filter(|key| key.id.is_none() || wanted.is_none() || key.id == wanted);
        let verified = candidates.find_map(|key| {
            jsonwebtoken::decode::<Map<String, Value>>(token, &key.key, &key.validation).ok()
        })?;
        let claim = |name: &String| match verified.claims.get(name)? {
            Value::String(text) if !text.is_empty() => Some(text.clone()),
            Value::Number(number) => Some(number.to_string()),
            _ => None,
        };
        Some(Identity {
            client: Client::JwtSubject(claim(&self.client_claim)?),
            tier: claim(&self.tier_claim),
        })
    }
}
