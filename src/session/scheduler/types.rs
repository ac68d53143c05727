//! What goes into the scheduler, and what comes out.

use crate::session::outcome::Outcome;
use crate::support::owner::Owner;

/// Names a session, a loan, an upload or a reply's buffers. Older ones sort first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Handle(pub(super) u64);

/// Two circuits can be made to share a hash, but not a hash and a number of outputs.
pub(crate) type CircuitKey = ([u8; 32], usize);

/// A circuit that takes memory only for as long as sessions use it.
#[derive(Clone, Copy)]
pub(crate) struct CircuitCharge {
    pub(crate) key: CircuitKey,
    /// Charged to the pending pool, once for all its sessions.
    pub(crate) shared: usize,
    /// The rest of a circuit that is too large for the pending pool. Each dialog is charged for it.
    pub(crate) per_dialog: usize,
}

/// What a session needs in order to open.
#[derive(Clone, Copy)]
pub(crate) struct Needs {
    pub(crate) owner: Owner,
    /// What it holds until its first step.
    pub(crate) opening_bytes: usize,
    /// `None` if the policy holds the circuit.
    pub(crate) circuit: Option<CircuitCharge>,
    pub(crate) streams_last_reply: bool,
}

/// Why a session cannot open now.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Refusal {
    Draining,
    NoSlot,
    NoMemory,
}

/// What a complete session keeps, in case its client asks for the last reply again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Retained {
    Replies,
    /// The circuit and the seeds, from which the reply is made again.
    Stream,
}

/// Where a session is in its life. It only moves down this list, except that an `Active` session is
/// `Starting` again if it gives its memory back before its first step.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Phase {
    /// It has a slot and pending memory, and its quotas have not answered. Nobody is evicted yet.
    Reserved,
    /// It has been charged, and the server is making its first message.
    Opening,
    /// Its client has the id, and has sent no message.
    Pending,
    /// Its client's first message has come, and it lacks the memory for its dialog.
    Starting,
    /// It holds all the memory that its dialog can need.
    Active,
    /// It has made its last reply, and has given up its slot.
    Complete(Retained),
    /// It has ended. Its memory counts as used until that has been wiped.
    Closing,
}

/// What the caller has to do after a call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effect {
    /// The memory that this session or loan asked for is now its own.
    Grant(Handle),
    /// The session must stop, wipe its state and be released.
    End(Handle, Outcome),
    /// The upload must stop and be released.
    EvictUpload(Handle),
}

pub(crate) struct Usage {
    /// Sessions that are not yet complete.
    pub(crate) open: usize,
    /// Requests in the queue for memory.
    pub(crate) waiting: usize,
    pub(crate) bytes: usize,
}
