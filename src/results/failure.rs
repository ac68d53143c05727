//! Why a result was not delivered.

use super::throttle::Pushback;

pub(super) struct Failure {
    /// It is for the log, and holds nothing of the result.
    pub(super) cause: String,
    pub(super) pushback: Option<Pushback>,
}

impl<T: Into<String>> From<T> for Failure {
    fn from(cause: T) -> Self {
        Self { cause: cause.into(), pushback: None }
    }
}
