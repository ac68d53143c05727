//! The sessions' phases, and what each change of phase does to the memory pools.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use super::active::ActivePool;
use super::eviction;
use super::liveness::{Liveness, TIME_TO_NOTICE_STALL};
use super::margin::Margin;
use super::pending::PendingPool;
use super::queue::MemoryRequest;
use super::types::{Effect, Handle, Needs, Phase, Refusal, Retained, Usage};
use super::uploads::{UploadBudget, UploadSize};
use crate::session::limits::{BudgetSplit, Limits};
use crate::session::outcome::Outcome;
use crate::support::owner::Owner;

struct Entry {
    phase: Phase,
    needs: Needs,
    liveness: Liveness,
    /// The reloads that there had been when it was reserved.
    reloads: u64,
}

impl Entry {
    /// Whether it has a client that can be waited for.
    fn is_open(&self) -> bool {
        !matches!(self.phase, Phase::Reserved | Phase::Opening | Phase::Closing)
    }

    fn with_circuit(&self, dialog_bytes: usize) -> usize {
        dialog_bytes + self.needs.circuit.map_or(0, |circuit| circuit.per_dialog)
    }

    /// A dialog that holds its memory and makes progress is never evicted for an opening.
    fn may_be_evicted_for_opening(&self, now: Instant) -> bool {
        self.phase != Phase::Active || self.liveness.is_slow(now)
    }

    /// Whether it keeps the circuit of a replaced policy, which no budget covers, for too long.
    fn outlasts_its_policy(&self, reloads: u64, ttl: Duration, now: Instant) -> bool {
        if self.phase != Phase::Complete(Retained::Stream) || self.needs.circuit.is_some() {
            return false;
        }
        match reloads - self.reloads {
            0 => false,
            1 => self.liveness.is_abandoned(now, ttl.min(TIME_TO_NOTICE_STALL), false),
            _ => self.liveness.is_abandoned(now, ttl, true) || self.liveness.is_slow(now),
        }
    }
}

/// A session calls `reserve`, `commit` and `open`, then `request_memory`, `step` for each of its
/// steps, `complete` and `rest`. Only `end` ends a session, and only `release` frees what an ended
/// one holds. Loans, uploads and buffers are freed by `release` too.
///
/// After each call, the caller takes the effects with `poll_effect`. It calls `tick` regularly.
/// A call about a session that has ended does nothing.
pub(crate) struct Scheduler {
    ttl: Duration,
    split: BudgetSplit,
    sessions: BTreeMap<Handle, Entry>,
    pending: PendingPool,
    active: ActivePool,
    uploads: UploadBudget,
    margin: Margin,
    effects: VecDeque<Effect>,
    handles: u64,
    reloads: u64,
    is_draining: bool,
    next_sweep: Option<Instant>,
}

impl Scheduler {
    pub(crate) fn new(limits: &Limits) -> Self {
        let split = BudgetSplit::of(limits.memory);
        Self {
            ttl: limits.ttl,
            split,
            sessions: BTreeMap::new(),
            pending: PendingPool::new(limits.max_sessions),
            active: ActivePool::new(split.active),
            uploads: UploadBudget::default(),
            margin: Margin::default(),
            effects: VecDeque::new(),
            handles: 0,
            reloads: 0,
            is_draining: false,
            next_sweep: None,
        }
    }

    pub(crate) fn poll_effect(&mut self) -> Option<Effect> {
        self.effects.pop_front().or_else(|| self.uploads.poll_effect())
    }

    /// Takes a slot and pending memory, and plans the evictions that this needs.
    pub(crate) fn reserve(&mut self, needs: Needs, now: Instant) -> Result<Handle, Refusal> {
        if self.is_draining {
            return Err(Refusal::Draining);
        }
        self.evict_retained_circuits(&needs, now);
        let left = self.split.pending.saturating_sub(self.pending.used_with(&needs));
        self.uploads.shed(needs.owner, left + self.split.margin(), now);

        let (handle, limit) = (self.next_handle(), self.pending_limit());
        let may_evict = |handle| self.sessions[&handle].may_be_evicted_for_opening(now);
        self.pending.reserve(handle, &needs, limit, may_evict)?;
        let (liveness, reloads) = (Liveness::new(0, 0, now), self.reloads);
        self.sessions.insert(handle, Entry { phase: Phase::Reserved, needs, liveness, reloads });
        Ok(handle)
    }

    /// The session has been charged, so others are now evicted for it.
    pub(crate) fn commit(&mut self, handle: Handle, now: Instant) {
        if !self.advance(handle, Phase::Reserved, Phase::Opening) {
            return;
        }
        let limit = self.pending_limit();
        let may_evict = |handle| self.sessions[&handle].may_be_evicted_for_opening(now);
        for victim in self.pending.commit(handle, limit, may_evict) {
            self.end(victim, Outcome::Evicted);
        }
    }

    /// Starts the client's clock. `bytes` are those of the first two messages.
    pub(crate) fn open(&mut self, handle: Handle, bytes: usize, now: Instant) {
        if self.advance(handle, Phase::Opening, Phase::Pending) {
            self.pending.open(handle);
            self.liveness(handle).into_iter().for_each(|liveness| liveness.step(0, bytes, now));
        }
    }

    /// Queues a session for the memory of its dialog, or of a repeat of its stream. A grant follows,
    /// unless the session ends or withdraws first.
    pub(crate) fn request_memory(&mut self, handle: Handle, bytes: usize, now: Instant) {
        if self.advance(handle, Phase::Pending, Phase::Starting) {
            self.pending.start(handle);
        }
        let Some(entry) = self.open_entry(handle) else { return };
        let (owner, bytes) = (entry.needs.owner, entry.with_circuit(bytes));
        self.enqueue(MemoryRequest { handle, owner, bytes }, now);
    }

    /// Undoes `request_memory`, whether or not the memory has been granted.
    pub(crate) fn withdraw(&mut self, handle: Handle) {
        if self.open_entry(handle).is_some() {
            self.advance(handle, Phase::Active, Phase::Starting);
            self.active.remove(handle);
            self.grant();
        }
    }

    /// Lowers what a session holds in the active pool. False if it holds nothing there.
    pub(crate) fn shrink(&mut self, handle: Handle, bytes: usize) -> bool {
        let Some(entry) = self.open_entry(handle) else { return false };
        let (bytes, holds) = (entry.with_circuit(bytes), self.active.holds(handle));
        self.active.shrink(handle, bytes);
        self.grant();
        holds
    }

    /// The session has now made `steps` steps. `bytes` are those of its reply and the next message.
    pub(crate) fn step(&mut self, handle: Handle, steps: usize, bytes: usize, now: Instant) {
        self.pending.free_opening_bytes(handle);
        self.liveness(handle).into_iter().for_each(|liveness| liveness.step(steps, bytes, now));
    }

    /// Frees the slot. A session that retains its stream calls this again when it no longer does.
    pub(crate) fn complete(&mut self, handle: Handle, retained: Retained) {
        let complete = Phase::Complete(retained);
        if self.advance(handle, Phase::Active, complete)
            || self.advance(handle, Phase::Complete(Retained::Stream), complete)
        {
            match retained {
                Retained::Replies => self.pending.remove(handle),
                Retained::Stream => self.pending.retain_only_circuit(handle),
            }
        }
    }

    /// A complete session now holds only `bytes`, which leave the active pool if they can.
    pub(crate) fn rest(&mut self, handle: Handle, bytes: usize) {
        let Some(Phase::Complete(retained)) = self.phase(handle) else { return };
        if !self.active.holds(handle) {
            return self.margin.shrink(handle, bytes);
        }
        // The other half is left for the buffers of large replies.
        if self.margin.try_hold(handle, bytes, self.split.margin() / 2) {
            self.active.remove(handle);
        } else if retained == Retained::Replies {
            // A stream keeps all that a repeat needs, since no holder may wait for more.
            self.active.shrink(handle, bytes);
        }
        self.grant();
    }

    /// False if the session is not open.
    pub(crate) fn end(&mut self, handle: Handle, outcome: Outcome) -> bool {
        let Some(entry) = self.sessions.get_mut(&handle).filter(|entry| entry.is_open()) else {
            return false;
        };
        entry.phase = Phase::Closing;
        self.pending.remove(handle);
        self.active.mark_closing(handle);
        self.effects.push_back(Effect::End(handle, outcome));
        self.grant();
        true
    }

    pub(crate) fn release(&mut self, handle: Handle) {
        self.sessions.remove(&handle);
        self.pending.remove(handle);
        self.active.remove(handle);
        self.uploads.remove(handle);
        self.margin.remove(handle);
        self.grant();
    }

    /// Queues a loan from the active pool, and gives its size, which is at most the whole pool.
    pub(crate) fn borrow(&mut self, owner: Owner, bytes: usize, now: Instant) -> (Handle, usize) {
        let handle = self.next_handle();
        (handle, self.enqueue(MemoryRequest { handle, owner, bytes }, now))
    }

    pub(crate) fn begin_upload(&mut self, owner: Owner) -> Handle {
        let handle = self.next_handle();
        self.uploads.begin(handle, owner);
        handle
    }

    /// False if there is no room for that size.
    pub(crate) fn resize_upload(&mut self, handle: Handle, size: UploadSize, now: Instant) -> bool {
        self.uploads.resize(handle, size, self.upload_limit(), now)
    }

    pub(crate) fn free_for_uploads(&self) -> usize {
        self.upload_limit().saturating_sub(self.uploads.used())
    }

    /// Room for a reply's buffers, if there is any.
    pub(crate) fn reserve_buffers(&mut self, bytes: usize) -> Option<Handle> {
        let handle = self.next_handle();
        self.margin.try_hold(handle, bytes, self.split.margin()).then_some(handle)
    }

    pub(crate) fn liveness(&mut self, handle: Handle) -> Option<&mut Liveness> {
        self.sessions.get_mut(&handle).map(|entry| &mut entry.liveness)
    }

    /// The sessions whose sockets should be looked at, for [`Liveness::note_backlog`].
    pub(crate) fn to_probe(&self, now: Instant) -> impl Iterator<Item = Handle> {
        let silent = self.open_entries().filter(move |(_, entry)| entry.liveness.needs_probe(now));
        silent.map(|(handle, _)| handle)
    }

    /// How often sessions are checked for expiry.
    pub(crate) fn sweep_period(&self) -> Duration {
        (self.ttl / 8).clamp(Duration::from_millis(10), Duration::from_secs(1))
    }

    /// Ends the sessions whose time is up.
    pub(crate) fn tick(&mut self, now: Instant) {
        if self.next_sweep.is_none_or(|due| due <= now) {
            self.next_sweep = Some(now + self.sweep_period());
            let expired = self.open_entries().filter(|(_, entry)| {
                entry.liveness.has_expired(now, self.ttl, self.is_draining)
                    || entry.outlasts_its_policy(self.reloads, self.ttl, now)
            });
            for handle in expired.map(|(handle, _)| handle).collect::<Vec<_>>() {
                self.end(handle, Outcome::Expired);
            }
        }
        self.evict_for_queue(now);
    }

    pub(crate) fn note_reload(&mut self) {
        self.reloads += 1;
    }

    /// From now on no session is reserved, and steps have less time.
    pub(crate) fn begin_drain(&mut self) {
        self.is_draining = true;
    }

    pub(crate) fn is_draining(&self) -> bool {
        self.is_draining
    }

    /// Whether every session is complete, and its client most likely has the last reply.
    pub(crate) fn is_idle(&self, now: Instant) -> bool {
        let may_lack_reply =
            |entry: &Entry| entry.liveness.may_lack_reply(now, entry.needs.streams_last_reply);
        self.pending.open_count() == 0
            && !self.open_entries().any(|(_, entry)| may_lack_reply(entry))
    }

    pub(crate) fn usage(&self) -> Usage {
        Usage {
            open: self.pending.open_count(),
            waiting: self.active.waiting(),
            bytes: self.pending.used()
                + self.active.used()
                + self.uploads.used()
                + self.margin.used(),
        }
    }

    pub(crate) fn free_for_dialogs(&self) -> usize {
        self.active.free()
    }

    pub(super) fn phase(&self, handle: Handle) -> Option<Phase> {
        self.sessions.get(&handle).map(|entry| entry.phase)
    }

    /// False if the session is not in the phase `from`.
    fn advance(&mut self, handle: Handle, from: Phase, to: Phase) -> bool {
        let entry = self.sessions.get_mut(&handle).filter(|entry| entry.phase == from);
        entry.map(|entry| entry.phase = to).is_some()
    }

    fn next_handle(&mut self) -> Handle {
        self.handles += 1;
        Handle(self.handles)
    }

    fn open_entry(&self, handle: Handle) -> Option<&Entry> {
        self.sessions.get(&handle).filter(|entry| entry.is_open())
    }

    fn open_entries(&self) -> impl Iterator<Item = (Handle, &Entry)> {
        let entries = self.sessions.iter().map(|(handle, entry)| (*handle, entry));
        entries.filter(|(_, entry)| entry.is_open())
    }

    /// Sessions and uploads share the pending pool, but uploads always have a margin of their own.
    fn pending_limit(&self) -> usize {
        self.split.pending.saturating_sub(self.uploads.used().saturating_sub(self.split.margin()))
    }

    fn upload_limit(&self) -> usize {
        self.split.pending.saturating_sub(self.pending.used()).max(self.split.margin())
    }

    fn enqueue(&mut self, request: MemoryRequest, now: Instant) -> usize {
        let bytes = self.active.enqueue(request);
        self.grant();
        self.evict_for_queue(now);
        bytes
    }

    fn grant(&mut self) {
        while let Some(handle) = self.active.grant() {
            self.advance(handle, Phase::Starting, Phase::Active);
            self.margin.remove(handle);
            self.effects.push_back(Effect::Grant(handle));
        }
    }

    fn evict_for_queue(&mut self, now: Instant) {
        let session = |handle| self.open_entry(handle).map(|entry| (entry.phase, &entry.liveness));
        for (handle, outcome) in eviction::for_shortage(&self.active, session, self.ttl, now) {
            self.end(handle, outcome);
        }
    }

    /// Ends complete sessions whose clients are most likely done, until there is room for `needs`.
    /// Their circuits would otherwise keep newcomers out for as long as they may repeat.
    fn evict_retained_circuits(&mut self, needs: &Needs, now: Instant) {
        while self.pending.used_with(needs) > self.pending_limit() {
            let is_done = |handle: &Handle| {
                let Entry { liveness, needs: retained, .. } = &self.sessions[handle];
                let key = |needs: &Needs| needs.circuit.map(|circuit| circuit.key);
                key(retained) != key(needs)
                    && (liveness.is_abandoned(now, self.ttl, true) || liveness.is_slow(now))
            };
            let Some(done) = self.pending.retaining_circuits().find(is_done) else { return };
            self.end(done, Outcome::Expired);
        }
    }
}
