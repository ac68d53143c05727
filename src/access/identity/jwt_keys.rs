//! The keys that tokens are checked with. Each kind of file has a setting of its own, so that a
//! public key can never be taken for a shared secret.

use jsonwebtoken::jwk::{
    AlgorithmParameters, EllipticCurve, Jwk, JwkSet, KeyOperations, PublicKeyUse,
};
use jsonwebtoken::{Algorithm, DecodingKey};
use serde::Deserialize;
use serde_json::Value;

use crate::support::document::{Checked, Node};
use crate::support::folder::Folder;

pub(super) struct Key {
    pub(super) id: Option<String>,
    pub(super) key: DecodingKey,
    pub(super) algorithm: Algorithm,
    /// The only issuer that it signs for, if its publisher names one, as Entra does.
    pub(super) issuer: Option<String>,
}

impl Key {
    fn unnamed(key: DecodingKey, algorithm: Algorithm) -> Self {
        Self { id: None, key, algorithm, issuer: None }
    }

    /// `None` unless it is a signing key of a known kind.
    fn of_jwk(jwk: &Jwk) -> Option<Self> {
        let (key, algorithm) = (DecodingKey::from_jwk(jwk).ok()?, algorithm_of(jwk)?);
        Some(Self { id: jwk.common.key_id.clone(), key, algorithm, issuer: None })
    }

    /// Whether whoever can verify with it can sign with it too.
    pub(super) fn is_shared_secret(&self) -> bool {
        matches!(self.algorithm, Algorithm::HS256 | Algorithm::HS384 | Algorithm::HS512)
    }

    /// Whether it may have signed a token with this `kid`.
    pub(super) fn may_fit(&self, wanted: Option<&str>) -> bool {
        self.id.is_none() || wanted.is_none() || self.id.as_deref() == wanted
    }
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

pub(super) fn read_set(file: &Node, directory: &Folder<'_>) -> Checked<Vec<Key>> {
    let text = file.file(directory)?;
    let invalid = |error: serde_json::Error| {
        let cure = if text.contains(BEGIN) { "; a PEM key goes in `public_key_file`" } else { "" };
        file.error(format_args!("not a JSON Web Key Set (line {}){cure}", error.line()))
    };
    let set: JwkSet = serde_json::from_str(&text).map_err(invalid)?;
    let keys: Vec<_> = set.keys.iter().filter_map(Key::of_jwk).collect();
    if keys.is_empty() {
        return Err(file.error("the set has no RSA, P-256, P-384, Ed25519 or HMAC signing key"));
    }
    Ok(keys)
}

/// The signing keys in a set from a URL, or `None` if that is no key set. A key that cannot be read
/// is left out, so that a provider's new kind of key does not keep a withdrawn one alive.
pub(super) fn parse_published(json: &str) -> Option<Vec<Key>> {
    let usable = |entry: &Value| {
        let jwk = Jwk::deserialize(entry).ok()?;
        let operations = jwk.common.key_operations.as_ref();
        let verifies = operations.is_none_or(|all| all.contains(&KeyOperations::Verify));
        let key = Key::of_jwk(&jwk).filter(|_| verifies)?;
        // Whoever can fetch a shared secret can sign with it.
        let is_secret =
            matches!(jwk.algorithm, AlgorithmParameters::OctetKey(_)) || key.is_shared_secret();
        (!is_secret).then(|| Key { issuer: entry["issuer"].as_str().map(str::to_owned), ..key })
    };
    let set: Value = serde_json::from_str(json).ok()?;
    Some(set.get("keys")?.as_array()?.iter().filter_map(usable).collect())
}

const BEGIN: &str = "-----BEGIN";

fn public_key(pem: &str) -> Option<Key> {
    let pem = pem.as_bytes();
    let on_curve = |key: DecodingKey| match key.try_get_as_bytes().ok()?.len() {
        65 => Some((key, Algorithm::ES256)),
        97 => Some((key, Algorithm::ES384)),
        _ => None,
    };
    let (key, algorithm) = (DecodingKey::from_rsa_pem(pem).ok().map(|key| (key, Algorithm::RS256)))
        .or_else(|| on_curve(DecodingKey::from_ec_pem(pem).ok()?))
        .or_else(|| Some((DecodingKey::from_ed_pem(pem).ok()?, Algorithm::EdDSA)))?;
    Some(Key::unnamed(key, algorithm))
}

/// Some providers show a public key as PEM without its first and last lines.
fn bare_public_key(text: &str) -> Option<Key> {
    public_key(&format!("{BEGIN} PUBLIC KEY-----\n{}\n-----END PUBLIC KEY-----\n", text.trim()))
}

pub(super) fn read_public(file: &Node, directory: &Folder<'_>) -> Checked<Vec<Key>> {
    let text = file.file(directory)?;
    if text.contains("PRIVATE KEY") {
        return Err(file.error(
            "this is a private key, which the server must not have; `openssl pkey -pubout` gives \
             its public one",
        ));
    }
    let keys = if text.contains(BEGIN) {
        text.split(BEGIN).skip(1).map(|rest| public_key(&format!("{BEGIN}{rest}"))).collect()
    } else {
        bare_public_key(&text).map(|key| vec![key])
    };
    keys.ok_or_else(|| {
        file.error("expected RSA, P-256, P-384 or Ed25519 public keys or certificates, in PEM")
    })
}

pub(super) fn read_secret(
    file: &Node,
    directory: &Folder<'_>,
    warnings: &mut Vec<String>,
) -> Checked<Vec<Key>> {
    let text = file.file(directory)?;
    let secret = text.trim();
    let is_jwk = secret.starts_with('{') && secret.contains("\"kty\"");
    let is_pem = secret.contains(BEGIN) && !secret.contains("PRIVATE KEY");
    let is_ssh =
        ["ssh-rsa ", "ssh-ed25519 ", "ecdsa-sha2-"].iter().any(|kind| secret.starts_with(kind));
    if is_jwk || is_pem || is_ssh || bare_public_key(secret).is_some() {
        let setting = if is_jwk { "jwks_file" } else { "public_key_file" };
        return Err(file.error(format_args!(
            "this is a public key, with which anyone could sign tokens if it were the shared \
             secret; name it in `{setting}` instead"
        )));
    }
    if secret.contains("PRIVATE KEY") {
        let cure = "this is a private key, but is used as an HS256 secret; for tokens that are \
                    signed with it, name its public key in `public_key_file`";
        warnings.push(file.error(cure).0);
    }
    if secret.len() < 32 {
        warnings.push(file.error("a secret of under 32 bytes can be guessed from one token").0);
    }
    let key = DecodingKey::from_secret(secret.as_bytes()).ok().filter(|_| !secret.is_empty());
    let key = key.ok_or_else(|| file.error("the secret is empty or too short"))?;
    Ok(vec![Key::unnamed(key, Algorithm::HS256)])
}
