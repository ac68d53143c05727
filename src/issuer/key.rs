//! An issuer's private key, and the signatures of JSON Web Tokens. `ring` signs, in constant time.

use rustls::SignatureScheme;
use rustls::crypto::ring::sign::any_supported_type;
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use rustls::sign::Signer;

use super::IssueError;

/// Each with its `alg`, and for ECDSA the bytes in each half of a signature.
const SCHEMES: [(SignatureScheme, &str, Option<usize>); 4] = [
    (SignatureScheme::ED25519, "EdDSA", None),
    (SignatureScheme::ECDSA_NISTP256_SHA256, "ES256", Some(32)),
    (SignatureScheme::ECDSA_NISTP384_SHA384, "ES384", Some(48)),
    (SignatureScheme::RSA_PKCS1_SHA256, "RS256", None),
];

pub(super) struct PrivateKey {
    signer: Box<dyn Signer>,
    pub(super) algorithm: &'static str,
    half: Option<usize>,
}

impl PrivateKey {
    /// PKCS #8, PKCS #1 or SEC 1, among any other blocks.
    pub(super) fn from_pem(pem: &str) -> Result<Self, IssueError> {
        // An editor or a YAML file may have indented the lines.
        let lines = pem.trim_start_matches('\u{feff}').split(['\n', '\r']).map(str::trim);
        let pem = zeroize::Zeroizing::new(lines.collect::<Vec<_>>().join("\n") + "\n");
        if pem.contains("ENCRYPTED PRIVATE KEY") || pem.contains("4,ENCRYPTED") {
            return Err(IssueError::EncryptedKey);
        }
        let der = PrivateKeyDer::from_pem_slice(pem.as_bytes()).map_err(|_| {
            let is_public = pem.contains("PUBLIC KEY") || pem.contains("CERTIFICATE");
            if is_public { IssueError::PublicKey } else { IssueError::NoKey }
        })?;
        let key = any_supported_type(&zeroize::Zeroizing::new(der))
            .map_err(|_| IssueError::UnsupportedKey)?;
        let with_scheme = |(scheme, algorithm, half)| {
            Some(Self { signer: key.choose_scheme(&[scheme])?, algorithm, half })
        };
        SCHEMES.into_iter().find_map(with_scheme).ok_or(IssueError::UnsupportedKey)
    }

    pub(super) fn sign(&self, message: &[u8]) -> Result<Vec<u8>, IssueError> {
        let signature = self.signer.sign(message).map_err(|_| IssueError::NoRandomness)?;
        match self.half {
            Some(half) => fixed_width(&signature, half).ok_or(IssueError::UnsupportedKey),
            None => Ok(signature),
        }
    }
}

/// TLS has an ECDSA signature as a DER sequence of two integers, and a JWT has them padded, end to end
/// (RFC 7518, section 3.4). At these sizes, every length in DER is one byte.
fn fixed_width(der: &[u8], half: usize) -> Option<Vec<u8>> {
    let (mut rest, mut both) = (der.get(2..)?, Vec::new());
    while let [2, len, after @ ..] = rest {
        let number;
        (number, rest) = after.split_at_checked((*len).into())?;
        let digits = number.strip_prefix(&[0]).unwrap_or(number);
        both.extend(
            std::iter::repeat_n(0, half.checked_sub(digits.len())?).chain(digits.iter().copied()),
        );
    }
    (both.len() == 2 * half).then_some(both)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_half_of_a_signature_is_padded_and_loses_its_sign_byte() {
        let der = [0x30, 8, 2, 3, 0, 0x80, 1, 2, 1, 5];
        assert_eq!(fixed_width(&der, 2), Some(vec![0x80, 1, 0, 5]));
        assert_eq!(fixed_width(&der[..9], 2), None);
    }
}
