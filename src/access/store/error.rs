//! How a store fails.

/// A store could not answer. The message is logged, so it must hold no secret.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// It may answer later. Only this error is one that `on_store_error = "open"` lets pass.
    #[error("{0}")]
    Unavailable(String),
    /// It will not until an operator steps in, as when its data has a newer format or its password
    /// is wrong. This stops start-up.
    #[error("{0}")]
    Unusable(String),
    /// It answers, but not with what a charge needs, as when it cannot save to its disk. This
    /// refuses the session, whatever `on_store_error` says, and does not stop start-up.
    #[error("{0}")]
    Faulty(String),
    /// It has no room for another key. This refuses the session, whatever `on_store_error` says.
    #[error("the store has no room for another key")]
    Full,
}
