//! Issuing credentials, by which someone who knows a value vouches for it as a client's input.
//!
//! ```no_run
//! use std::time::Duration;
//! use tandem_http_server::Data;
//! use tandem_http_server::issuer::{CredentialType, Issuer};
//!
//! let payslip = CredentialType::new("struct Payslip { income: u32 }", "Payslip")?;
//! let key = std::fs::read_to_string("employer.pem")?;
//! let employer = Issuer::new("employer", &key, "lender", Duration::from_secs(30 * 86_400))?;
//! let credential = employer.issue(&payslip, "ann", &Data::json(r#"{"income": 52000}"#))?;
//! std::fs::write("ann.credential", credential.json())?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod file;
mod key;

use std::collections::HashMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::json;

pub use self::file::Credential;
use self::key::PrivateKey;
use crate::circuit::CompileError;
use crate::compiler::native;
use crate::value::token::{Claims, MAX_SUBJECT, TOKEN_TYPE};
use crate::value::{self, Commitment, Data, LiteralError, Notation, Output, Salt, Type, Value};

const VALIDITIES: RangeInclusive<Duration> =
    Duration::from_secs(1)..=Duration::from_secs(100 * 366 * 86_400);

/// No credential was made. No message holds a key, a value or a subject.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum IssueError {
    /// The text has no private key in PEM.
    #[error("expected a private key in PEM; `openssl genpkey -algorithm ed25519` makes one")]
    NoKey,
    /// It has only a public key or a certificate.
    #[error("this is a public key, which is for the server; an issuer signs with the private one")]
    PublicKey,
    /// The key has a passphrase.
    #[error("the key is encrypted; `openssl pkey -in FILE` gives it without its passphrase")]
    EncryptedKey,
    /// The key is of another kind or size, or is damaged.
    #[error(
        "the key is damaged, or is not Ed25519, P-256, P-384, or RSA of 2048, 3072 or 4096 bits"
    )]
    UnsupportedKey,
    /// The issuer's name or the audience is empty.
    #[error("neither the issuer's name nor the audience can be empty")]
    EmptyName,
    /// The time for which a credential is valid is too short or too long.
    #[error("a credential is valid for between a second and 100 years")]
    Validity,
    /// The subject is empty or too long.
    #[error("a subject has 1 to {MAX_SUBJECT} bytes")]
    Subject,
    /// The value, or a row of the table, cannot be used.
    #[error(transparent)]
    Value(#[from] LiteralError),
    /// The system gave no random bytes for a salt or a signature.
    #[error("the system has no randomness")]
    NoRandomness,
}

/// The `T` of a client's `Committed<T>`.
#[derive(Debug, Clone)]
pub struct CredentialType(Type);

impl CredentialType {
    /// Finds the struct or enum `name` in a program's text, which needs nothing but its definition.
    pub fn new(source: &str, name: &str) -> Result<Self, CompileError> {
        native::credential_type(source, name).map(Self)
    }

    /// The text whose SHA-256 is a token's `type_hash`.
    pub fn description(&self) -> String {
        self.0.description().to_string()
    }

    /// The type as JSON, like [`Template::shape`](crate::Template::shape).
    pub fn shape(&self) -> serde_json::Value {
        self.0.describe()
    }

    /// Reads a value, and gives what the issuer should be told, such as which columns are ignored.
    pub fn check(&self, value: &Data) -> Result<Vec<String>, LiteralError> {
        Ok(value::read(value, &self.0)?.notes)
    }
}

/// Signs credentials for one audience.
pub struct Issuer {
    name: String,
    key: PrivateKey,
    key_id: Option<String>,
    audience: String,
    valid_for: Duration,
}

impl Issuer {
    /// `name` and `audience` are those in the server's policy. The key is Ed25519, P-256, P-384 or
    /// RSA, as OpenSSL writes it.
    pub fn new(
        name: &str,
        private_key_pem: &str,
        audience: &str,
        valid_for: Duration,
    ) -> Result<Self, IssueError> {
        if name.is_empty() || audience.is_empty() {
            return Err(IssueError::EmptyName);
        }
        if !VALIDITIES.contains(&valid_for) {
            return Err(IssueError::Validity);
        }
        let key = PrivateKey::from_pem(private_key_pem)?;
        Ok(Self { name: name.into(), key, key_id: None, audience: audience.into(), valid_for })
    }

    /// Names the key in each token's `kid`, for a server that has several from `jwks_url`.
    #[must_use]
    pub fn key_id(self, id: impl Into<String>) -> Self {
        Self { key_id: Some(id.into()), ..self }
    }

    /// Vouches that `value` is `subject`'s.
    pub fn issue(
        &self,
        ty: &CredentialType,
        subject: &str,
        value: &Data,
    ) -> Result<Credential, IssueError> {
        self.vouch(&ty.0, subject, &value::read(value, &ty.0)?.value)
    }

    /// One credential for each row of a table or of JSON Lines, whose subjects are in `column`, or for
    /// each entry of a JSON object. It also gives the notes, as [`CredentialType::check`] does.
    pub fn issue_each(
        &self,
        ty: &CredentialType,
        rows: &Data,
        column: &str,
    ) -> Result<(Vec<Credential>, Vec<String>), IssueError> {
        let (mut credentials, mut lines) = (Vec::new(), HashMap::new());
        let notes = value::read_rows(rows, column, &ty.0, |row| {
            if row.is_key_in_value {
                return Err(LiteralError::new(
                    "the subjects' column is also part of the value, and the server sees each \
                     subject; choose another, or a copy of it under another name"
                        .into(),
                ));
            }
            let at_line = |cause: &dyn fmt::Display| {
                LiteralError::new(format!("at line {}, {cause}", row.line))
            };
            if let Some(first) = lines.insert(row.key.to_owned(), row.line) {
                return Err(at_line(&format_args!(
                    "the subject is that of line {first}; keep one of them"
                )));
            }
            credentials
                .push(self.vouch(&ty.0, row.key, row.value).map_err(|error| at_line(&error))?);
            Ok(())
        })?;
        if credentials.is_empty() {
            return Err(LiteralError::new("there are no rows".into()).into());
        }
        Ok((credentials, notes))
    }

    fn vouch(&self, ty: &Type, subject: &str, value: &Value) -> Result<Credential, IssueError> {
        if !(1..=MAX_SUBJECT).contains(&subject.len()) {
            return Err(IssueError::Subject);
        }
        let (bits, mut salt) = (value::encode(value, ty)?, Salt::default());
        getrandom::fill(&mut *salt).map_err(|_| IssueError::NoRandomness)?;
        let digest = Commitment::of(&salt, &ty.committed_bytes(bits.bits()));
        let token = self
            .sign(Claims { iss: self.name.clone(), digest, type_hash: ty.type_hash() }, subject)?;

        let decoded = value::decode(bits.bits(), ty).expect("these bits have just been encoded");
        let written = Output::new(decoded, ty.clone(), Notation::Plain).with_texts_of(value);
        let credential = Credential::new(subject, &token, &salt, &written);
        // The subject must not be the first to find that JSON cannot hold this value.
        let committed = Type::Committed(ty.clone().into());
        value::read(&Data::json(credential.json()), &committed).map_err(|_| {
            LiteralError::new(
                "JSON cannot hold this value; give each id as its text, and not in hex".into(),
            )
        })?;
        Ok(credential)
    }

    fn sign(&self, claims: Claims, subject: &str) -> Result<String, IssueError> {
        let mut header = json!({"alg": self.key.algorithm, "typ": TOKEN_TYPE});
        if let Some(id) = &self.key_id {
            header["kid"] = id.as_str().into();
        }
        let mut claims = json!(claims);
        claims["aud"] = self.audience.as_str().into();
        claims["sub"] = subject.into();
        claims["exp"] = (SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default() + self.valid_for)
            .as_secs()
            .into();
        let signed =
            [header, claims].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        let signature = BASE64_URL_SAFE_NO_PAD.encode(self.key.sign(signed.as_bytes())?);
        Ok(format!("{signed}.{signature}"))
    }
}

impl fmt::Debug for Issuer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Issuer").field("name", &self.name).finish_non_exhaustive()
    }
}
