//! Checking a credential against its token, before a session is spent on it.

use super::bits::encode;
use super::commitment::{Commitment, Salt};
use super::fault::{Fault, Read};
use super::token::Claims;
use super::tree::{Credential, Value};
use super::types::Type;

/// Only the server can check the signature. The type is checked before the value is read, since a
/// value of another type has errors that would mislead.
pub(super) fn check(
    token: &str,
    salt: &str,
    ty: &Type,
    read_value: impl FnOnce() -> Read<Value>,
) -> Read<Credential> {
    let token = token.trim();
    let claims = Claims::unverified(token).ok_or_else(|| {
        Fault::new(
            "the credential's `token` is damaged, or is no JWT with `iss`, and with `digest` and \
             `type_hash` in hex",
        )
    })?;
    if claims.type_hash != ty.type_hash() {
        return Err(Fault::new(format_args!(
            "the credential is for another type than this program's {ty}; its issuer needs the same \
             definition, down to the names"
        )));
    }
    let mut salt_bytes = Salt::default();
    hex::decode_to_slice(salt.trim(), &mut *salt_bytes)
        .map_err(|_| Fault::new("the credential's `salt` is not 32 hex digits"))?;
    let value = read_value()?;
    let bits = encode(&value, ty).map_err(Fault::new)?;
    if Commitment::of(&salt_bytes, &ty.committed_bytes(bits.bits())) != claims.digest {
        return Err(Fault::new(
            "the credential's `value` and `salt` do not give the digest in its token; it has been \
             changed, so ask its issuer for a new one",
        ));
    }
    Ok(Credential { token: token.into(), salt: salt_bytes, digest: claims.digest, value })
}
