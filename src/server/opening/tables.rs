//! An opening's tables against the server's.

use std::sync::Arc;

use crate::dialog::ErrorCode;
use crate::dialog::opening::HeldTable;
use crate::protocol::PrivateReads;
use crate::server::error::Error;
use crate::server::offer::{Agreed, ServerInput};
use crate::tables::StoredTable;

/// The refusal that describes the tables, unless the client holds just those. It is only ever compared
/// with them, and so cannot choose another.
pub(super) fn describe_unless_held(
    tables: &[Arc<StoredTable>],
    held: &[HeldTable],
) -> Option<Error> {
    if tables.iter().map(|table| table.version).eq(held.iter().map(|held| held.version)) {
        return None;
    }
    let mut refusal = if held.is_empty() {
        Error::new(ErrorCode::TablesRequired, "fetch these tables, and name their versions")
    } else {
        Error::new(ErrorCode::TablesChanged, "the server's sealed tables have changed; try again")
    };
    let descriptions: Vec<_> = tables.iter().map(|stored| &stored.table.description).collect();
    refusal.reply.body["tables"] = serde_json::json!(descriptions);
    Some(refusal)
}

/// Puts the keys of a circuit's tables into the server's input, and gives the reads that the client asks for.
pub(super) fn supply(agreed: &mut Agreed, held: &[HeldTable]) -> Result<PrivateReads, Error> {
    let mut reads = PrivateReads::default();
    let (Some(build), ServerInput::Known(input)) = (&agreed.build, &mut agreed.input) else {
        return Ok(reads);
    };
    if agreed.tables.len() != build.sealed_fields().len() {
        return Err(Error::internal(
            "the handler's offer has no tables; it needs `Offer::from_sealed`",
        ));
    }
    let keys = agreed.tables.iter().filter_map(|stored| stored.table.secret.circuit_keys());
    build.supply_keys(input, keys);
    for ((stored, held), lookups) in agreed.tables.iter().zip(held).zip(build.lookup_counts()) {
        let table = &stored.table;
        if held.reads && !reads.add(table.description.geometry, &table.blocks, lookups) {
            let message = "these private reads are none, or larger than the table; download that";
            return Err(Error::new(ErrorCode::MpcRequestRejected, message));
        }
    }
    Ok(reads)
}
