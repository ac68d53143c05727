//! Who may run a function, and how.

use super::constants::ConstantRules;
use super::learning::Learning;
use crate::access::Audience;
use crate::protocol::Protocol;
use crate::support::document::{Checked, Node, Table};
use crate::support::folder::Folder;

pub(super) struct Terms {
    pub(super) allowed: Allowed,
    pub(super) audience: Audience,
    pub(super) constants: ConstantRules,
    pub(super) learning: Option<Learning>,
}

impl Terms {
    pub(super) fn read(
        table: &Table<'_>,
        by_default: &Allowed,
        directory: &Folder<'_>,
    ) -> Checked<Self> {
        let mut allowed = by_default.overridden_by(table)?;
        let learning = Learning::read(table, directory)?;
        if let Some(key) = table.get("server_learns") {
            allowed.legacy = false; // An old circuit can show a party more than its outputs.
            allowed.protocols.retain(|protocol| protocol.properties().can_give_server_a_result);
            if allowed.protocols.is_empty() {
                return Err(key.error(
                    "the server learns a result only on krrw18; allow that in `protocols`",
                ));
            }
        }
        Ok(Self {
            allowed,
            audience: Audience::read(table)?,
            constants: ConstantRules::read(table)?,
            learning,
        })
    }
}

/// The keys `legacy` and `protocols`, of the whole policy or of one function.
pub(super) struct Allowed {
    pub(super) legacy: bool,
    /// What `protocols` lists.
    listed: Vec<Protocol>,
    /// The listed protocols, less those that other keys switch off.
    pub(super) protocols: Vec<Protocol>,
}

impl Default for Allowed {
    fn default() -> Self {
        Self {
            legacy: true,
            listed: Protocol::IN_LISTS.into(),
            protocols: Protocol::IN_LISTS.into(),
        }
    }
}

impl Allowed {
    pub(super) fn overridden_by(&self, table: &Table<'_>) -> Checked<Self> {
        let legacy = table.optional("legacy", Node::flag)?.unwrap_or(self.legacy);
        let listed = table.optional("protocols", |node| match node.list(Node::parsed)? {
            none if none.is_empty() => Err(node.error("allow at least one protocol")),
            named => Ok(named),
        })?;
        let listed = listed.unwrap_or_else(|| self.listed.clone());
        let is_on = |protocol: &Protocol| {
            listed.contains(protocol) && (legacy || !protocol.properties().is_legacy)
        };
        let protocols: Vec<_> = Protocol::IN_LISTS.into_iter().filter(is_on).collect();
        match table.get("protocols").or(table.get("legacy")) {
            Some(key) if protocols.is_empty() => Err(key.error(
                "`legacy = false` switches tandem off, which leaves no protocol; allow \"krrw18\", \
                 or set `legacy = true`",
            )),
            _ => Ok(Self { legacy, listed, protocols }),
        }
    }
}
