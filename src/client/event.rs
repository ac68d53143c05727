//! Progress.

use std::time::Duration;

/// Something that happened during a computation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A request was answered.
    Exchanged {
        /// Its number. The first opens the session.
        request: usize,
        /// The number of requests in the session.
        requests: usize,
        /// The bytes of its body.
        sent: usize,
        /// The bytes of the reply's body.
        received: usize,
    },
    /// A request failed, and will be sent again.
    Retrying {
        /// How long from now.
        wait: Duration,
    },
}
