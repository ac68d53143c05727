//! This replica's copy of the rules that the admin API has added to the store.

use std::sync::Arc;

use arc_swap::ArcSwapOption;
use tokio::sync::Mutex;

use crate::access::quota::Rule;
use crate::access::store::{Store, StoreError};
use crate::support::document::Node;

#[derive(Default)]
pub(super) struct StoredRules {
    rules: ArcSwapOption<Vec<Arc<Rule>>>,
    /// Each rule's name and text. The lock keeps a slow read from overwriting a later one.
    texts: Mutex<Option<Vec<(String, String)>>>,
}

fn parse(name: &str, text: &str) -> Result<Arc<Rule>, StoreError> {
    let rule =
        Node::parse_json("a stored quota", text).and_then(|node| Rule::read(&node, Some(name)));
    rule.map(Arc::new).map_err(|error| StoreError::Unusable(error.0))
}

impl StoredRules {
    /// False until the store has answered once. That is not the same as having no rules, since a
    /// lifetime budget may be among them.
    pub(super) fn are_known(&self) -> bool {
        self.rules.load().is_some()
    }

    /// It is empty while they are unknown.
    pub(super) fn all(&self) -> Vec<Arc<Rule>> {
        self.rules.load().as_deref().cloned().unwrap_or_default()
    }

    /// Reads the rules again. If they have changed, `on_change` runs before any later read starts,
    /// and is told whether this read was the first.
    pub(super) async fn refresh(
        &self,
        store: &dyn Store,
        on_change: impl FnOnce(bool),
    ) -> Result<(), StoreError> {
        let mut known = self.texts.lock().await;
        let texts = store.rules().await?;
        if known.as_ref() != Some(&texts) {
            let rules =
                texts.iter().map(|(name, text)| parse(name, text)).collect::<Result<_, _>>()?;
            self.rules.store(Some(Arc::new(rules)));
            let is_first = known.replace(texts).is_none();
            on_change(is_first);
        }
        Ok(())
    }
}
