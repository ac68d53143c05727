//! The memory of circuits that sessions brought with them. Each is charged once.

use std::collections::HashMap;

use super::types::{CircuitCharge, CircuitKey};

#[derive(Default)]
struct Shared {
    bytes: usize,
    users: usize,
}

#[derive(Default)]
pub(super) struct Circuits {
    circuits: HashMap<CircuitKey, Shared>,
    used: usize,
}

impl Circuits {
    pub(super) fn used(&self) -> usize {
        self.used
    }

    /// A circuit that is already here grows if another protocol needs more of it.
    pub(super) fn added_by(&self, charge: &CircuitCharge) -> usize {
        let charged = self.circuits.get(&charge.key).map_or(0, |circuit| circuit.bytes);
        charge.shared.saturating_sub(charged)
    }

    /// The bytes that are freed if so many of its users go.
    pub(super) fn freed_without(&self, key: &CircuitKey, users: usize) -> usize {
        let circuit = self.circuits.get(key).filter(|circuit| circuit.users == users);
        circuit.map_or(0, |circuit| circuit.bytes)
    }

    pub(super) fn add_user(&mut self, charge: &CircuitCharge) -> CircuitKey {
        let added = self.added_by(charge);
        let circuit = self.circuits.entry(charge.key).or_default();
        circuit.bytes += added;
        circuit.users += 1;
        self.used += added;
        charge.key
    }

    pub(super) fn remove_user(&mut self, key: &CircuitKey) {
        let Some(circuit) = self.circuits.get_mut(key) else { return };
        circuit.users -= 1;
        if circuit.users == 0 {
            self.used -= circuit.bytes;
            self.circuits.remove(key);
        }
    }
}
