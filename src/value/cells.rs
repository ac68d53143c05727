//! The rules for a table's cells, exported for bindings that hold a table in memory.

pub use super::read::plain_name;
pub use super::text::visible;

/// Whether a column's name is more likely a value from a first row that was taken for a header.
pub fn looks_like_data(name: &str) -> bool {
    name.contains('@') || super::read::Look::of(name) == super::read::Look::Data
}
