//! The circuits of open sessions. Each is held, and charged for, once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, Weak};

use super::budget::{Account, Reservation};
use crate::circuit::Circuit;
use crate::support::system::lock;

pub(super) struct HeldCircuit {
    pub(super) circuit: Arc<Circuit>,
    memory: Reservation,
    plan_memory: OnceLock<Reservation>,
}

impl HeldCircuit {
    pub(super) fn memory(&self) -> usize {
        self.memory.bytes() + self.plan_memory.get().map_or(0, Reservation::bytes)
    }

    /// Charges for the plan once, if the circuit itself is charged for.
    pub(super) fn charge_plan(&self, account: &Account) {
        if self.memory.bytes() > 0 {
            self.plan_memory.get_or_init(|| account.reserve(self.circuit.plan_memory()));
        }
    }
}

/// Two circuits can be made to share a hash, but not a hash and a number of outputs.
type Identity = ([u8; 32], usize);

#[derive(Default)]
pub(super) struct Circuits(Mutex<HashMap<Identity, Weak<HeldCircuit>>>);

impl Circuits {
    pub(super) fn find(&self, hash: &[u8; 32], outputs: usize) -> Option<Arc<HeldCircuit>> {
        lock(&self.0).get(&(*hash, outputs))?.upgrade()
    }

    pub(super) fn hold(&self, circuit: Arc<Circuit>, memory: Reservation) -> Arc<HeldCircuit> {
        let identity = (*circuit.hash(), circuit.outputs());
        let held = Arc::new(HeldCircuit { circuit, memory, plan_memory: OnceLock::new() });
        let mut circuits = lock(&self.0);
        circuits.retain(|_, held| held.strong_count() > 0);
        circuits.insert(identity, Arc::downgrade(&held));
        held
    }
}
