//! The `max_sessions` slots, and the memory of circuits and of sessions before their first step.
//!
//! A session's room is reserved before its quotas are charged, so that nobody pays for a session
//! that cannot open. Evictions for it are only planned until then, so that a refusal evicts nobody.

use std::collections::{BTreeMap, HashMap};

use super::circuits::Circuits;
use super::clients::Clients;
use super::types::{CircuitKey, Handle, Needs, Refusal};
use crate::support::owner::Owner;

/// A session that is not complete.
struct SessionSlot {
    owner: Owner,
    opening_bytes: usize,
    circuit: Option<CircuitKey>,
}

/// Room that is taken, but does not count against the limits.
struct Discount {
    slots: usize,
    bytes: usize,
}

impl Discount {
    fn of(bytes: impl ExactSizeIterator<Item = usize>) -> Self {
        Self { slots: bytes.len(), bytes: bytes.sum() }
    }
}

struct Victim {
    /// The reservation that it would be evicted for.
    newcomer: Handle,
    frees: usize,
}

/// The reservations whose quotas have not answered, and the sessions that they would evict.
#[derive(Default)]
struct EvictionPlan {
    /// The bytes that each added to the pool.
    newcomers: HashMap<Handle, usize>,
    victims: HashMap<Handle, Victim>,
}

impl EvictionPlan {
    fn cancel(&mut self, newcomer: Handle) {
        if self.newcomers.remove(&newcomer).is_some() {
            self.victims.retain(|_, victim| victim.newcomer != newcomer);
        }
    }
}

#[derive(Default)]
pub(super) struct PendingPool {
    max_sessions: usize,
    slots: HashMap<Handle, SessionSlot>,
    opening_bytes: usize,
    circuits: Circuits,
    /// Complete sessions that are still charged for a circuit.
    retained: BTreeMap<Handle, CircuitKey>,
    clients: Clients,
    plan: EvictionPlan,
}

impl PendingPool {
    pub(super) fn new(max_sessions: usize) -> Self {
        Self { max_sessions, ..Self::default() }
    }

    pub(super) fn open_count(&self) -> usize {
        self.slots.len()
    }

    pub(super) fn used(&self) -> usize {
        self.opening_bytes + self.circuits.used()
    }

    /// What would be used with one more session.
    pub(super) fn used_with(&self, needs: &Needs) -> usize {
        let circuit = needs.circuit.map_or(0, |charge| self.circuits.added_by(&charge));
        self.used() + needs.opening_bytes + circuit
    }

    /// The oldest first.
    pub(super) fn retaining_circuits(&self) -> impl Iterator<Item = Handle> {
        self.retained.keys().copied()
    }

    /// `may_evict` is asked only about sessions whose dialog has begun.
    pub(super) fn reserve(
        &mut self,
        handle: Handle,
        needs: &Needs,
        limit: usize,
        may_evict: impl Fn(Handle) -> bool,
    ) -> Result<(), Refusal> {
        self.plan.newcomers.insert(handle, self.used_with(needs) - self.used());
        self.opening_bytes += needs.opening_bytes;
        let circuit = needs.circuit.map(|charge| self.circuits.add_user(&charge));
        let slot = SessionSlot { owner: needs.owner, opening_bytes: needs.opening_bytes, circuit };
        self.slots.insert(handle, slot);

        let planned = Discount::of(self.plan.victims.values().map(|victim| victim.frees));
        let result = self.plan_evictions(handle, limit, planned, may_evict);
        result.inspect_err(|_| self.remove(handle))
    }

    /// Gives the sessions to evict. They are chosen anew, since room may have come free and the
    /// planned ones may have begun. If too few can go, the pool stays over its limits for a while,
    /// because the newcomer has been charged.
    pub(super) fn commit(
        &mut self,
        handle: Handle,
        limit: usize,
        may_evict: impl Fn(Handle) -> bool,
    ) -> Vec<Handle> {
        self.plan.cancel(handle);
        let undecided = Discount::of(self.plan.newcomers.values().copied());
        let _ = self.plan_evictions(handle, limit, undecided, may_evict);
        let victims = self.plan.victims.iter().filter(|(_, victim)| victim.newcomer == handle);
        let mut victims: Vec<_> = victims.map(|(handle, _)| *handle).collect();
        victims.sort();
        victims
    }

    /// From here on it can be evicted.
    pub(super) fn open(&mut self, handle: Handle) {
        if let Some(slot) = self.slots.get(&handle) {
            self.clients.add(slot.owner, handle);
        }
    }

    /// Its first message has come.
    pub(super) fn start(&mut self, handle: Handle) {
        if let Some(slot) = self.slots.get(&handle) {
            self.clients.start(slot.owner, handle);
            self.plan.victims.remove(&handle);
        }
    }

    pub(super) fn free_opening_bytes(&mut self, handle: Handle) {
        if let Some(slot) = self.slots.get_mut(&handle) {
            self.opening_bytes -= std::mem::take(&mut slot.opening_bytes);
        }
    }

    /// Frees all but its circuit.
    pub(super) fn retain_only_circuit(&mut self, handle: Handle) {
        self.plan.cancel(handle);
        self.plan.victims.remove(&handle);
        let Some(slot) = self.slots.remove(&handle) else { return };
        self.opening_bytes -= slot.opening_bytes;
        self.clients.remove(slot.owner, handle);
        self.retained.extend(slot.circuit.map(|key| (handle, key)));
    }

    pub(super) fn remove(&mut self, handle: Handle) {
        self.retain_only_circuit(handle);
        if let Some(key) = self.retained.remove(&handle) {
            self.circuits.remove_user(&key);
        }
    }

    fn plan_evictions(
        &mut self,
        newcomer: Handle,
        limit: usize,
        mut discount: Discount,
        may_evict: impl Fn(Handle) -> bool,
    ) -> Result<(), Refusal> {
        let Some(&SessionSlot { owner, .. }) = self.slots.get(&newcomer) else { return Ok(()) };
        let mut leaving_users = HashMap::new();
        loop {
            let lacks_slot = self.slots.len() > self.max_sessions + discount.slots;
            if !lacks_slot && self.used() <= limit + discount.bytes {
                return Ok(());
            }
            let is_unplanned = |handle| !self.plan.victims.contains_key(&handle);
            let would_help = |handle| {
                let slot = &self.slots[&handle];
                lacks_slot || slot.opening_bytes > 0 || slot.circuit.is_some()
            };
            let may_go = |handle| is_unplanned(handle) && would_help(handle) && may_evict(handle);
            let victim = (self.clients.unstarted_victim(owner, is_unplanned))
                .or_else(|| self.clients.started_victim(owner, may_go))
                .ok_or(if lacks_slot { Refusal::NoSlot } else { Refusal::NoMemory })?;

            let slot = &self.slots[&victim];
            let mut frees = slot.opening_bytes;
            if let Some(key) = slot.circuit {
                let leaving = leaving_users.entry(key).or_insert(0);
                *leaving += 1;
                frees += self.circuits.freed_without(&key, *leaving);
            }
            self.plan.victims.insert(victim, Victim { newcomer, frees });
            discount.slots += 1;
            discount.bytes += frees;
        }
    }
}
