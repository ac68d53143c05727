//! Who vouches for a client's committed inputs: the tables under `[issuers]`, and a function's
//! `issuers` and `holder`.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use super::jwks::PublishedKeys;
use super::key_source::KeySource;
use super::verifier::{Verifier, is_of_credential, names_audience};
use super::{Identity, Unidentified};
use crate::support::document::{Checked, Node, Table};
use crate::support::folder::Folder;
use crate::support::text::{quoted, suggest};
use crate::value::token::{Claims, MAX_SUBJECT};
use crate::value::{Commitment, CommittedField};

const MAX_TOKEN: usize = 16 << 10;

/// In a quota's key, it stands between an issuer and a subject.
const SEPARATOR: char = '|';

struct Issuer {
    /// Its table's, as in `issuers.employer`.
    table: String,
    verifier: Verifier,
    audience: String,
}

/// What one function asks of its credentials.
struct Requirement {
    /// For each type's name, the `iss` of those who may vouch for it.
    issuers: BTreeMap<String, Vec<String>>,
    is_for_holder: bool,
}

#[derive(Default)]
pub(crate) struct Issuers {
    by_iss: BTreeMap<String, Issuer>,
    by_function: BTreeMap<String, Requirement>,
}

/// A token that one of a function's issuers has signed for this server. Its type is yet to be checked.
pub(crate) struct VerifiedToken {
    claims: Claims,
    pub(crate) subject: String,
}

impl VerifiedToken {
    pub(crate) fn issuer(&self) -> &str {
        &self.claims.iss
    }

    pub(in crate::access) fn quota_key(&self) -> String {
        format!("{}{SEPARATOR}{}", self.issuer(), self.subject)
    }

    pub(in crate::access) fn is_quota_key(text: &str) -> bool {
        text.contains(SEPARATOR)
    }
}

/// Why an opening's credentials are not accepted. No reason holds anything of a token.
pub(crate) enum CredentialError {
    Missing,
    /// The function takes another number of them.
    Count(usize),
    /// With its position, from 0.
    Refused(usize, &'static str),
    KeysUnavailable,
}

impl Issuer {
    /// Also gives its `iss`.
    fn read(name: &str, node: &Node, directory: &Folder<'_>) -> Checked<(String, Self)> {
        let no_secret =
            "whoever has a shared secret can issue with it; give the issuer's public key";
        if let Some(file) = node.entries()?.get("secret_file") {
            return Err(file.error(no_secret));
        }
        let table = node.table(&[&KeySource::KEYS[..], &["issuer", "audience"]].concat())?;
        let keys = KeySource::read_public(&table, directory)?;
        let keys = keys.ok_or_else(|| {
            node.error("give either `jwks_url`, `jwks_file` or `public_key_file`")
        })?;
        if matches!(&keys, KeySource::File(keys) if keys.iter().any(|key| key.is_shared_secret())) {
            return Err(table.required("jwks_file")?.error(no_secret));
        }
        let iss = table.optional("issuer", Node::string)?.unwrap_or_else(|| name.into());
        let audience = table.required("audience")?.string()?;
        if iss.is_empty() || iss.contains(SEPARATOR) || audience.is_empty() {
            let message = "an issuer's name has no `|`, and neither it nor `audience` is empty";
            return Err(node.error(message));
        }
        let verifier = Verifier { keys, issuer: Some(iss.clone()) };
        Ok((iss, Self { table: format!("issuers.{name}"), verifier, audience }))
    }
}

impl Issuers {
    pub(in crate::access) fn read(
        root: &Table<'_>,
        directory: &Folder<'_>,
        has_logins: bool,
    ) -> Checked<Self> {
        let (mut all, mut by_name) = (Self::default(), BTreeMap::new());
        for (name, node) in root.optional("issuers", Node::entries)?.into_iter().flatten() {
            let (iss, issuer) = Issuer::read(name, node, directory)?;
            if all.by_iss.insert(iss.clone(), issuer).is_some() {
                return Err(node
                    .error(format_args!("another table is for the issuer {} too", quoted(&iss))));
            }
            by_name.insert(name.as_str(), iss);
        }
        for (function, node) in root.optional("functions", Node::entries)?.into_iter().flatten() {
            let requirement = Requirement::read(node.entries()?, &by_name, has_logins)?;
            all.by_function.extend(requirement.map(|requirement| (function.clone(), requirement)));
        }
        Ok(all)
    }

    /// The `iss` of each.
    pub(in crate::access) fn names(&self) -> impl Iterator<Item = &String> {
        self.by_iss.keys()
    }

    pub(in crate::access) fn published_keys(&self) -> impl Iterator<Item = (&str, &PublishedKeys)> {
        let issuers = self.by_iss.values();
        issuers
            .filter_map(|issuer| Some((issuer.table.as_str(), issuer.verifier.keys.published()?)))
    }

    /// Each function that takes credentials, and whether they must be the caller's own.
    pub(crate) fn functions(&self) -> impl Iterator<Item = (&str, bool)> {
        self.by_function.iter().map(|(name, own)| (name.as_str(), own.is_for_holder))
    }

    /// The `iss` of those who may vouch for a type in `function`.
    pub(crate) fn of_type(&self, function: &str, name: &str) -> &[String] {
        let issuers = self.by_function.get(function).and_then(|own| own.issuers.get(name));
        issuers.map_or(&[], Vec::as_slice)
    }

    /// Checks all that does not depend on the function's types. [`Issuers::digests`] does the rest.
    pub(crate) async fn verify(
        &self,
        function: &str,
        tokens: &[String],
        caller: &Identity,
    ) -> Result<Vec<VerifiedToken>, CredentialError> {
        // No quota by credential could hold such a caller back from compiling, or from a handler.
        if tokens.is_empty()
            && self.by_function.get(function).is_some_and(|own| !own.issuers.is_empty())
        {
            return Err(CredentialError::Missing);
        }
        let mut all: Vec<VerifiedToken> = Vec::new();
        for (index, token) in tokens.iter().enumerate() {
            let refused = |reason| CredentialError::Refused(index, reason);
            let requirement = self
                .by_function
                .get(function)
                .filter(|_| tokens.len() <= CommittedField::MAX_COUNT);
            let requirement =
                requirement.ok_or(refused("this function does not take that many credentials"))?;
            let verified =
                self.verify_one(token, requirement).await.map_err(|error| match error {
                    Unidentified::Invalid(reason) => refused(reason),
                    Unidentified::KeysUnavailable => CredentialError::KeysUnavailable,
                })?;
            if all.first().is_some_and(|first| first.subject != verified.subject) {
                return Err(refused("its subject is not that of the first credential"));
            }
            if requirement.is_for_holder && caller.subject() != Some(&verified.subject) {
                return Err(refused(
                    "this function takes it only from a caller who is logged in as its subject, with a token",
                ));
            }
            all.push(verified);
        }
        Ok(all)
    }

    async fn verify_one(
        &self,
        token: &str,
        requirement: &Requirement,
    ) -> Result<VerifiedToken, Unidentified> {
        if token.len() > MAX_TOKEN {
            return Err("the token is over 16 KiB".into());
        }
        let header = jsonwebtoken::decode_header(token);
        let header =
            header.map_err(|_| "the token is malformed, or its `alg` is `none` or unknown")?;
        if !is_of_credential(&header) {
            return Err("the token's `typ` is not `tandem-credential+jwt`".into());
        }
        let malformed = "the token lacks `iss`, or `digest` or `type_hash` in hex";
        let iss = Claims::unverified(token).ok_or(malformed)?.iss;
        let is_trusted = requirement.issuers.values().flatten().any(|trusted| *trusted == iss);
        let issuer = self.by_iss.get(&iss).filter(|_| is_trusted);
        let issuer = issuer.ok_or("the token's `iss` is none of this function's issuers")?;

        let claims = Value::Object(issuer.verifier.verify(token.as_bytes(), &header).await?);
        if !names_audience(&claims["aud"], &issuer.audience) {
            return Err("the token's `aud` is not this server's `audience`".into());
        }
        let subject = claims["sub"].as_str().filter(|sub| (1..=MAX_SUBJECT).contains(&sub.len()));
        let subject = subject.ok_or("the token's `sub` is no text of 1 to 256 bytes")?.into();
        Ok(VerifiedToken { claims: Claims::deserialize(&claims).map_err(|_| malformed)?, subject })
    }

    /// The digest for each of the client's committed `fields`, if each token is for its field's type,
    /// and from an issuer of that.
    pub(crate) fn digests(
        &self,
        function: &str,
        fields: &[CommittedField],
        tokens: &[VerifiedToken],
    ) -> Result<Vec<Commitment>, CredentialError> {
        if tokens.len() != fields.len() {
            return Err(CredentialError::Count(fields.len()));
        }
        let digest = |(index, (field, token)): (usize, (&CommittedField, &VerifiedToken))| {
            let reason = if token.claims.type_hash != field.type_hash {
                "the token's `type_hash` is not that of the type in this place"
            } else if !self.of_type(function, &field.ty.to_string()).contains(&token.claims.iss) {
                "the token's `iss` is none of this function's issuers for its type"
            } else {
                return Ok(token.claims.digest);
            };
            Err(CredentialError::Refused(index, reason))
        };
        fields.iter().zip(tokens).enumerate().map(digest).collect()
    }
}

impl Requirement {
    /// `by_name` has the `iss` for each table under `[issuers]`.
    fn read(
        function: &BTreeMap<String, Node>,
        by_name: &BTreeMap<&str, String>,
        has_logins: bool,
    ) -> Checked<Option<Self>> {
        let holder = function.get("holder");
        let is_for_holder = holder.map(Node::flag).transpose()?.unwrap_or(false);
        let types = match (function.get("issuers"), holder) {
            (None, None) => return Ok(None),
            (None, Some(key)) => return Err(key.error("this has no effect without `issuers`")),
            (_, Some(key)) if is_for_holder && !has_logins => {
                return Err(
                    key.error("only a login's token has a subject, so this needs a [jwt] table")
                );
            }
            (Some(types), _) => types,
        };
        let find = |node: &Node| {
            let name = node.text()?;
            by_name.get(name).cloned().ok_or_else(|| {
                let hint = suggest(name, by_name.keys().copied());
                node.error(format_args!(
                    "there is no issuer {} under [issuers]{hint}",
                    quoted(name)
                ))
            })
        };
        let expected = |_| {
            types.error("expected the issuers of each type, as in { Payslip = [\"employer\"] }")
        };
        let mut issuers = BTreeMap::new();
        for (ty, names) in types.entries().map_err(expected)? {
            issuers.insert(ty.clone(), names.list(find)?);
        }
        Ok(Some(Self { issuers, is_for_holder }))
    }
}
