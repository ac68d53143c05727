//! A circuit's lookups in sealed collections, and the unnamed input wires that serve them.
//!
//! After its parameter, the server has each collection's [`CircuitKeys`]. The client has both buckets
//! of each lookup, in the order in which the program makes them. A byte's highest bit comes first.

use zeroize::Zeroizing;

use super::build::Build;
use super::function::Program;
use crate::circuit::{Circuit, CompileError, Input};
use crate::compiler::{Party, native};
use crate::sealed::{CircuitKeys, Geometry};
use crate::value::{SealedField, Type, read_number};

#[derive(Default)]
pub(super) struct LookupPlan {
    pub(super) fields: Vec<SealedField>,
    /// For each lookup, its index in `fields`.
    pub(super) order: Vec<u32>,
    /// From the client's parameter to the 64 wires of each lookup's key. `None` without lookups.
    pub(super) keys: Option<Circuit>,
}

impl LookupPlan {
    pub(super) fn new(
        server: &Type,
        compiled: Option<native::KeyCircuit>,
    ) -> Result<Self, CompileError> {
        let (order, keys) = match compiled {
            Some(native::KeyCircuit { order, keys }) => (order, Some(Circuit::of(keys)?)),
            None => (Vec::new(), None),
        };
        Ok(Self { fields: server.sealed_fields(), order, keys })
    }
}

pub(super) fn write_bits(bytes: &[u8], wires: &mut [bool]) {
    for (byte, wires) in bytes.iter().zip(wires.as_chunks_mut::<8>().0) {
        *wires = std::array::from_fn(|bit| byte >> (7 - bit) & 1 == 1);
    }
}

impl Program {
    /// The bytes that a client with an empty cache exchanges for the function's sealed tables, beside
    /// the protocol's own: each table, or its hint and private reads.
    pub fn table_traffic(&self) -> u64 {
        let tables = self.first_build().geometries().zip(self.first_build().lookup_counts());
        tables.map(|(geometry, lookups)| geometry.for_new_client(lookups).1).sum()
    }
}

impl Build {
    pub(crate) fn sealed_fields(&self) -> &[SealedField] {
        &self.lookups.fields
    }

    /// The sizes of each sealed field's table.
    pub(crate) fn geometries(&self) -> impl Iterator<Item = Geometry> {
        self.lookups.fields.iter().map(|field| match self.is_match() {
            true => Geometry::of_match(&field.ty, self.matched_value().is_some()),
            false => Geometry::of(&field.ty),
        })
    }

    /// How many lookups a session makes in each sealed field.
    pub(crate) fn lookup_counts(&self) -> Vec<usize> {
        let mut counts = vec![self.circuit.match_keys().unwrap_or(0); self.lookups.fields.len()];
        self.lookups.order.iter().for_each(|field| counts[*field as usize] += 1);
        counts
    }

    /// For each sealed field, the keys that the circuit will look up. It takes constant time.
    pub(crate) fn lookup_keys(&self, client: &Input) -> Vec<Zeroizing<Vec<u64>>> {
        let room = |count| Zeroizing::new(Vec::with_capacity(count));
        let mut keys: Vec<_> = self.lookup_counts().into_iter().map(room).collect();
        let Some(circuit) = &self.lookups.keys else { return keys };
        let bits = circuit.evaluate(&[], &client.bits()[..circuit.evaluator_inputs()]);
        for (field, key) in self.lookups.order.iter().zip(bits.chunks(64)) {
            keys[*field as usize].push(read_number(key) as u64);
        }
        keys
    }

    /// Puts the keys of each sealed field's table on the server's wires.
    pub(crate) fn supply_keys<'a>(
        &self,
        server: &mut Input,
        keys: impl IntoIterator<Item = &'a CircuitKeys>,
    ) {
        let wires = self.layout(Party::Server).unnamed(server);
        for (keys, wires) in keys.into_iter().zip(wires.chunks_mut(8 * CircuitKeys::BYTES)) {
            write_bits(keys.bytes(), wires);
        }
    }

    /// Puts the buckets on the client's wires. Each sealed field has those of its keys, end to end.
    pub(crate) fn supply_buckets(&self, client: &mut Input, buckets: &[Zeroizing<Vec<u8>>]) {
        let mut wires = self.layout(Party::Client).unnamed(client);
        let mut by_field: Vec<_> = (self.geometries().zip(buckets))
            .map(|(geometry, bytes)| bytes.chunks(2 * geometry.bucket_bytes()))
            .collect();
        for field in &self.lookups.order {
            let bytes = by_field[*field as usize].next().expect("each key has its buckets");
            let wires = wires.split_off_mut(..8 * bytes.len()).expect("each lookup has its wires");
            write_bits(bytes, wires);
        }
    }
}
