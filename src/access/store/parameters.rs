//! The parameters of a store's URL, and errors about them that show no part of a password.

use super::error::StoreError;
use crate::support::text::{quoted, suggest};

const ESCAPE: &str = "percent-encode any `/`, `?`, `#` or `&` in its password";

pub(super) fn invalid_url(store: &str) -> StoreError {
    StoreError::Unusable(format!("not a valid {store} URL; check its host and port, and {ESCAPE}"))
}

pub(super) struct Parameter {
    pub(super) name: String,
    #[cfg_attr(not(feature = "postgres"), expect(dead_code))]
    pub(super) value: String,
    /// It stands before an `@` or after `password=`, as the rest of an unescaped password would.
    may_be_password: bool,
}

pub(super) fn parameters(query: &str) -> impl Iterator<Item = Parameter> {
    let (login_ends, mut start, mut follows_password) = (query.rfind('@'), 0, false);
    query.split('&').filter_map(move |pair| {
        let may_be_password = follows_password || login_ends.is_some_and(|end| start <= end);
        start += pair.len() + 1;
        let (name, value) = url::form_urlencoded::parse(pair.as_bytes()).next()?;
        follows_password |= name.ends_with("password");
        Some(Parameter { name: name.into(), value: value.into(), may_be_password })
    })
}

impl Parameter {
    /// The error message for a parameter that is none of the `known` ones.
    pub(super) fn is_unknown<'a>(
        &self,
        store: &str,
        known: impl Iterator<Item = &'a str> + Clone,
    ) -> String {
        let is_near = |candidate: &str| {
            strsim::damerau_levenshtein(candidate, &self.name.to_lowercase())
                <= candidate.len().min(8) / 3
        };
        let is_usual = ["ssl", "tls", "password"].contains(&&*self.name);
        let is_typo = known.clone().any(is_near);
        if self.may_be_password && !is_typo && !is_usual {
            return format!(
                "the {store} URL has an unknown parameter, which is not shown since it may be part \
                 of a password; remove it, or {ESCAPE}"
            );
        }
        let hint = suggest(&self.name, known.filter(|_| is_typo));
        format!("the {store} URL has the unknown parameter {}{hint}", quoted(&self.name))
    }
}
