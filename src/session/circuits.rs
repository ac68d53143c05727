//! The circuits of open sessions. Each is held, and charged for, once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};

use super::budget::Reservation;
use crate::circuit::Circuit;
use crate::support::system::lock;

pub(super) struct HeldCircuit {
    pub(super) circuit: Arc<Circuit>,
    memory: Reservation,
}

impl HeldCircuit {
    pub(super) fn memory(&self) -> usize {
        self.memory.bytes()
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
        let held = Arc::new(HeldCircuit { circuit, memory });
        let mut circuits = lock(&self.0);
        circuits.retain(|_, held| held.strong_count() > 0);
        circuits.insert(identity, Arc::downgrade(&held));
        held
    }
}
