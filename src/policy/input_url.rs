//! `inputs = { url = … }`: the operator's own service gives each session's input.

use std::time::Duration;

use rocket::data::ByteUnit;

use crate::support::document::{Checked, Node};
use crate::support::folder::Folder;
use crate::support::outbound::{CallLimits, SignedEndpoint};

const KEYS: [&str; 6] = ["url", "secret_file", "ca_file", "timeout", "max_size", "max_calls"];

pub(crate) struct InputUrl {
    pub(crate) endpoint: SignedEndpoint,
    pub(crate) limits: CallLimits,
    /// How many calls may be under way.
    pub(crate) max_calls: usize,
}

fn size(node: &Node) -> Checked<u64> {
    let size = node.text().ok().and_then(|text| text.parse::<ByteUnit>().ok());
    let size = size.map(ByteUnit::as_u64).filter(|bytes| (1..=256 << 20).contains(bytes));
    size.ok_or_else(|| node.error("expected a size in quotes, such as \"1MiB\", up to \"256MiB\""))
}

impl InputUrl {
    /// Whether the key `inputs` is meant as one, and not as a file of rows.
    pub(super) fn is_meant(inputs: &Node) -> bool {
        let has = |key| inputs.entries().is_ok_and(|entries| entries.contains_key(key));
        has("url") || has("secret_file")
    }

    pub(super) fn read(inputs: &Node, directory: &Folder<'_>) -> Checked<Self> {
        let table = inputs.table(&KEYS)?;
        let timeouts = Duration::from_millis(1)..=Duration::from_secs(60);
        let timeout = table.optional("timeout", |node| node.duration(timeouts))?;
        let max_calls = table.optional("max_calls", |node| node.integer(1..=10_000))?;
        Ok(Self {
            endpoint: SignedEndpoint::read(table.required("url")?, &table, directory)?,
            limits: CallLimits {
                timeout: timeout.unwrap_or(Duration::from_secs(5)),
                max_bytes: table.optional("max_size", size)?.unwrap_or(1 << 20),
            },
            max_calls: max_calls.unwrap_or(64) as usize,
        })
    }
}
