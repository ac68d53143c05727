//! Why a session's request gets no reply.

use crate::dialog::DialogError;

#[derive(Debug)]
pub(crate) enum SessionError {
    NoSuchSession,
    /// Names the limit and its setting.
    TooLarge(String),
    Unavailable(&'static str),
    /// There is no room for another session, and none can be evicted yet.
    Crowded(&'static str),
    Stalled,
    BrokenOff,
    Envelope,
    Dialog(DialogError),
    PastTheEnd,
    /// A reply that is garbled anew each time has been asked for too often.
    TooManyRepeats,
    /// Another session of the same opening has begun.
    Duplicate,
    Aborted,
    Internal(&'static str),
}
