//! Who may run a function, and how.

use super::constants::Settled;
use super::learning::Learning;
use crate::access::Audience;
use crate::protocol::Protocol;
use crate::support::document::{Checked, Node, Table};
use crate::support::folder::Folder;

pub(super) struct Terms {
    pub(super) allowed: Allowed,
    pub(super) audience: Audience,
    pub(super) constants: Settled,
    pub(super) learning: Option<Learning>,
}

impl Terms {
    pub(super) fn read(
        table: &Table<'_>,
        by_default: &Allowed,
        directory: &Folder<'_>,
    ) -> Checked<Self> {
        let (mut allowed, learning) =
            (by_default.overridden_by(table)?, Learning::read(table, directory)?);
        if let Some(key) = table.get("server_learns") {
            // Every other protocol opens the whole result, and an old circuit can leak.
            if !allowed.listed.contains(&Protocol::Krrw18) {
                return Err(key.error(
                    "the server learns a result only on krrw18; allow that in `protocols`",
                ));
            }
            (allowed.legacy, allowed.protocols) = (false, vec![Protocol::Krrw18]);
        }
        Ok(Self {
            allowed,
            audience: Audience::read(table)?,
            constants: Settled::read(table)?,
            learning,
        })
    }
}

/// Lists of protocols are printed and served, so those of release 0.4 keep their places.
const IN_ORDER: [Protocol; Protocol::KNOWN.len()] =
    [Protocol::Krrw18, Protocol::Tandem, Protocol::Yao];

/// The keys `legacy` and `protocols`, of the whole policy or of one function.
pub(super) struct Allowed {
    pub(super) legacy: bool,
    /// What `protocols` lists.
    listed: Vec<Protocol>,
    /// Those of them that `legacy` leaves on.
    pub(super) protocols: Vec<Protocol>,
}

impl Default for Allowed {
    fn default() -> Self {
        Self { legacy: true, listed: IN_ORDER.into(), protocols: IN_ORDER.into() }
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
            listed.contains(protocol) && (legacy || *protocol != Protocol::Tandem)
        };
        let protocols: Vec<_> = IN_ORDER.into_iter().filter(is_on).collect();
        match table.get("protocols").or(table.get("legacy")) {
            Some(key) if protocols.is_empty() => Err(key.error(
                "`legacy = false` switches tandem off, which leaves no protocol; allow \"krrw18\", \
                 or set `legacy = true`",
            )),
            _ => Ok(Self { legacy, listed, protocols }),
        }
    }
}
