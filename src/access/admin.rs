//! What the admin API does, apart from HTTP.

use std::sync::Arc;

use serde_json::{Value, json};

use super::meter::{Meter, RuleCharge};
use super::policy::AccessPolicy;
use super::quota::{Decision, Part, Rule, Verdict, whole_seconds};
use super::store::{Mode, Store, StoreError};
use crate::support::document::{self, ConfigError, Node};
use crate::support::text::{printable, quoted, suggest};

pub(crate) enum AdminError {
    NotFound(String),
    Invalid(String),
    ReadOnly(String),
    Store(StoreError),
}

impl From<ConfigError> for AdminError {
    fn from(error: ConfigError) -> Self {
        Self::Invalid(error.0)
    }
}

impl From<StoreError> for AdminError {
    fn from(error: StoreError) -> Self {
        Self::Store(error)
    }
}

type AdminResult = Result<Value, AdminError>;

fn describe(policy: &AccessPolicy, rule: &Rule) -> Value {
    let mut description = rule.description.clone();
    description["source"] = if policy.has_quota(&rule.name) { "file" } else { "store" }.into();
    description
}

fn usage(rule: &Rule, decision: &Decision) -> Value {
    json!({
        "quota": rule.name,
        "limit": rule.limit.limit,
        "used": decision.used,
        "remaining": rule.limit.burst.saturating_sub(decision.used),
        "reset_after": decision.reset_after.map(whole_seconds),
    })
}

/// The charge for a key that is given as one named value for each part of `per`.
fn due(rule: Arc<Rule>, given: &[(&str, &str)], cost: u64) -> Result<RuleCharge, AdminError> {
    let value = |part: &Part| {
        let (_, text) =
            given.iter().find(|(name, _)| name.eq_ignore_ascii_case(&part.to_string()))?;
        part.parse_value(text)
    };
    let values = rule
        .per
        .iter()
        .map(value)
        .collect::<Option<Vec<_>>>()
        .filter(|values| values.len() == given.len());
    let values = values.ok_or_else(|| {
        let parts: Vec<_> = rule.per.iter().map(Part::to_string).collect();
        let is_by_credential = rule.per.contains(&Part::Credential);
        let hint = if is_by_credential { "; a credential is ISSUER|SUBJECT" } else { "" };
        AdminError::Invalid(format!(
            "the quota {} needs one valid value for each of [{}], and no other{hint}",
            quoted(&rule.name),
            parts.join(", ")
        ))
    })?;
    Ok(RuleCharge { charge: rule.charge(&values, cost), rule })
}

impl Meter {
    async fn find_rule(&self, policy: &AccessPolicy, name: &str) -> Result<Arc<Rule>, AdminError> {
        let find = || self.rules(policy).into_iter().find(|rule| rule.name == name);
        if find().is_none() {
            // Another replica may have added it within the last second.
            self.refresh_rules().await?;
        }
        find().ok_or_else(|| {
            let hint = suggest(name, self.rules(policy).iter().map(|rule| rule.name.as_str()));
            AdminError::NotFound(format!("there is no quota {}{hint}", quoted(name)))
        })
    }

    pub(crate) async fn list_rules(&self, policy: &AccessPolicy) -> AdminResult {
        self.refresh_rules().await?;
        Ok(self.rules(policy).iter().map(|rule| describe(policy, rule)).collect())
    }

    async fn set_rule(
        &self,
        policy: &AccessPolicy,
        name: &str,
        text: Option<&str>,
    ) -> Result<(), AdminError> {
        if policy.has_quota(name) {
            return Err(AdminError::ReadOnly(format!(
                "the quota {} comes from the policy file; edit it there and reload",
                quoted(name)
            )));
        }
        self.shared.call(|store| store.set_rule(name, text)).await?;
        Ok(self.refresh_rules().await?)
    }

    pub(crate) async fn put_rule(
        &self,
        policy: &AccessPolicy,
        name: &str,
        body: &str,
    ) -> AdminResult {
        let mut node = Node::parse_json("the request", body)?;
        if let document::Value::Table(fields) = &mut node.value {
            // A rule may be sent back as it was listed.
            fields.remove("source");
            fields.remove("warning");
        }
        let rule = Rule::read(&node, Some(name))?;
        self.check_rule(&rule).and(policy.check_filters(&rule)).map_err(AdminError::Invalid)?;
        self.set_rule(policy, name, Some(&rule.description.to_string())).await?;
        let mut description = describe(policy, &rule);
        if let Some(warning) = self.warning_about(policy, &rule) {
            description["warning"] = warning.into();
        }
        Ok(description)
    }

    pub(crate) async fn delete_rule(&self, policy: &AccessPolicy, name: &str) -> AdminResult {
        let rule = self.find_rule(policy, name).await?;
        self.set_rule(policy, name, None).await?;
        Ok(describe(policy, &rule))
    }

    /// Gives what a key has spent, after forgetting it if `reset` is set.
    pub(crate) async fn usage(
        &self,
        policy: &AccessPolicy,
        name: &str,
        key: &[(&str, &str)],
        reset: bool,
    ) -> AdminResult {
        let due = due(self.find_rule(policy, name).await?, key, 0)?;
        if reset {
            if due.rule.is_local {
                self.local.reset(due.charge.key).await?;
            } else {
                self.shared.call(|store| store.reset(due.charge.key)).await?;
            }
            tracing::warn!(
                quota = printable(name, 128),
                "the admin API has reset what a key spent"
            );
        }
        Ok(usage(&due.rule, &self.charge_one(&due, Mode::Peek).await?))
    }

    /// Charges a quota on behalf of another service, which uses this server as its rate limiter.
    pub(crate) async fn check_for_service(&self, policy: &AccessPolicy, body: &str) -> AdminResult {
        let request = Node::parse_json("the request", body)?;
        let request = request.table(&["quota", "key", "cost"])?;
        let rule = self.find_rule(policy, request.required("quota")?.text()?).await?;
        let cost = request.optional("cost", |cost| cost.integer(0..=u64::MAX))?.unwrap_or(1);

        let parts: Vec<_> = rule.per.iter().map(Part::to_string).collect();
        let name_of = |index: usize| parts.get(index).map_or("", String::as_str);
        let key: Vec<(&str, &str)> =
            match request.get("key").filter(|_| !parts.is_empty()).map(|key| (key, &key.value)) {
                None => Vec::new(),
                Some((_, document::Value::Table(named))) => named
                    .iter()
                    .map(|(name, value)| Ok((name.as_str(), value.text()?)))
                    .collect::<Result<_, ConfigError>>()?,
                Some((key, document::Value::List(_))) => {
                    (0..).map(name_of).zip(key.list(Node::text)?).collect()
                }
                Some((key, _)) => vec![(name_of(0), key.text()?)],
            };
        let due = due(rule, &key, cost)?;
        let decision =
            self.charge_one(&due, if cost == 0 { Mode::Peek } else { Mode::Commit }).await?;

        let mut answer = usage(&due.rule, &decision);
        answer["allowed"] = (decision.verdict == Verdict::Allowed).into();
        answer["retry_after"] = match decision.verdict {
            Verdict::Allowed => 0.into(),
            Verdict::Later(wait) => whole_seconds(wait).into(),
            Verdict::Never => Value::Null,
        };
        Ok(answer)
    }

    pub(crate) async fn statistics(&self) -> AdminResult {
        let keys = self.shared.call(|store| store.tracked_keys()).await?
            + self.local.tracked_keys().await?;
        Ok(json!({"tracked_keys": keys, "most_refused": self.stats.most_refused()}))
    }
}
