//! How a session ends.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Completed,
    /// The client failed a check, or changed a message.
    Aborted,
    Deleted,
    Expired,
    /// It made too little progress, and another session needed its room.
    Evicted,
    /// Another session of the same opening began first.
    Duplicate,
    /// The server's fault.
    Failed,
}
