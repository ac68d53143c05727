//! Progress.

use std::time::Duration;

use crate::compiler::Compiler;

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
    /// A piece of a sealed table, or of its hint, has arrived.
    Downloading {
        /// The bytes of the piece.
        received: usize,
        /// The bytes that the client now has of this download, with those from its cache.
        done: u64,
        /// All its bytes.
        total: u64,
    },
    /// A request failed, and will be sent again.
    Retrying {
        /// How long from now.
        wait: Duration,
    },
    /// The server does not offer `native`, and the session has opened on an old compiler's circuit,
    /// whose result can be wrong. Nothing that depends on the input has been sent yet.
    FellBack {
        /// That compiler.
        compiler: Compiler,
    },
}
