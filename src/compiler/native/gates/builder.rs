//! Single gates, with constants folded and equal gates shared.

use std::ops::Not;

use crate::compiler::native::budget::Budget;
use crate::compiler::native::interner::Interner;
use crate::support::paged::Paged;

/// A wire or its opposite. Wire 0 is always false, and the inputs come next.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Bit(u32);

impl Bit {
    pub(super) const FALSE: Self = Self(0);
    pub(super) const TRUE: Self = Self(1);

    pub(super) fn input(index: usize) -> Self {
        Self::of_wire(index as u32 + 1)
    }

    fn of_wire(wire: u32) -> Self {
        Self(wire << 1)
    }

    /// Lets `emit` reuse a gate's memory for its wire numbers, once the gate is written.
    pub(super) fn raw(&mut self) -> &mut u32 {
        &mut self.0
    }

    pub(super) fn wire(self) -> usize {
        (self.0 >> 1) as usize
    }

    pub(super) fn is_flipped(self) -> bool {
        self.0 & 1 == 1
    }

    pub(super) fn is_constant(self) -> bool {
        self.wire() == 0
    }

    pub(super) fn flipped_if(self, flip: bool) -> Self {
        Self(self.0 ^ u32::from(flip))
    }

    fn plain(self) -> Self {
        Self(self.0 & !1)
    }
}

impl From<bool> for Bit {
    fn from(value: bool) -> Self {
        Self(value.into())
    }
}

impl Not for Bit {
    type Output = Self;

    fn not(self) -> Self {
        self.flipped_if(true)
    }
}

/// Two operands on different wires, whose order gives the kind of gate. An AND has the newer operand
/// first. A XOR has the older first, and neither is flipped. An input or a placeholder has two constants.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Gate(pub(super) Bit, pub(super) Bit);

impl Gate {
    pub(super) fn is_and(self) -> bool {
        self.0 > self.1
    }

    fn is_xor(self) -> bool {
        self.0 < self.1
    }

    /// AND gates on the same two wires share a key, however their operands are flipped.
    fn key(self) -> Self {
        Self(self.0.plain(), self.1.plain())
    }
}

pub(super) struct Builder<'b> {
    /// One for each wire.
    pub(super) gates: Paged<Gate>,
    pub(super) and_gates: usize,
    interner: Interner<Gate>,
    budget: &'b Budget<'b>,
}

impl<'b> Builder<'b> {
    /// What one wire takes here, and again in the finished circuit.
    pub(super) const BYTES: usize =
        size_of::<Gate>() + Interner::<Gate>::BYTES + size_of::<tandem::Gate>();

    pub(super) fn new(inputs: usize, budget: &'b Budget<'b>) -> Self {
        let (mut gates, mut interner) = (Paged::default(), Interner::new());
        for _ in 0..=inputs {
            gates.push(Gate(Bit::FALSE, Bit::FALSE));
            interner.add_leaf();
        }
        Self { gates, and_gates: 0, interner, budget }
    }

    /// A wire whose gates are not made here.
    pub(super) fn placeholder(&mut self) -> Bit {
        self.budget.hold(Self::BYTES);
        self.gates.push(Gate(Bit::FALSE, Bit::FALSE));
        self.interner.add_leaf();
        Bit::of_wire(self.gates.len() as u32 - 1)
    }

    /// Frees the interner.
    pub(super) fn into_gates(self) -> Paged<Gate> {
        self.gates
    }

    /// The wire of a gate with the same key, or else a new one.
    #[inline]
    fn share(&mut self, gate: Gate) -> Bit {
        let (newest, gates) = (gate.0.max(gate.1).wire() as u32, &self.gates);
        let found =
            self.interner.find_or_add(newest, gate.key(), |wire| gates[wire as usize].key());
        Bit::of_wire(found.unwrap_or_else(|| {
            self.budget.hold(Self::BYTES);
            self.and_gates += usize::from(gate.is_and());
            self.gates.push(gate);
            self.gates.len() as u32 - 1
        }))
    }

    #[inline]
    pub(super) fn xor(&mut self, a: Bit, b: Bit) -> Bit {
        let flip = a.is_flipped() != b.is_flipped();
        let (older, newer) = (a.min(b).plain(), a.max(b).plain());
        let sum = match self.gates[newer.wire()] {
            _ if older == newer => Bit::FALSE,
            _ if older.is_constant() => newer,
            gate @ (Gate(same, other) | Gate(other, same)) if same == older && gate.is_xor() => {
                other
            }
            _ => self.share(Gate(older, newer)),
        };
        sum.flipped_if(flip)
    }

    #[inline]
    pub(super) fn and(&mut self, a: Bit, b: Bit) -> Bit {
        let (older, newer) = (a.min(b), a.max(b));
        if older == Bit::FALSE || older == !newer {
            return Bit::FALSE;
        }
        if older == Bit::TRUE || older == newer {
            return newer;
        }
        let inner = self.gates[newer.wire()];
        if inner.is_and() && [inner.0, inner.1].contains(&older) {
            return if newer.is_flipped() { self.xor(older, !newer) } else { newer };
        }
        if inner.is_and() && [inner.0, inner.1].contains(&!older) {
            return if newer.is_flipped() { older } else { Bit::FALSE };
        }

        // One gate serves all four ways to flip its operands, since (x + 1) y = x y + y.
        let mut product = self.share(Gate(newer, older));
        let Gate(first, second) = self.gates[product.wire()];
        if first != newer {
            product = self.xor(product, second);
        }
        if second != older {
            product = self.xor(product, newer);
        }
        product
    }

    pub(super) fn or(&mut self, a: Bit, b: Bit) -> Bit {
        !self.and(!a, !b)
    }

    pub(super) fn select(&mut self, condition: Bit, yes: Bit, no: Bit) -> Bit {
        let difference = self.xor(yes, no);
        let change = self.and(condition, difference);
        self.xor(no, change)
    }

    /// The sum and the carry, for one AND.
    #[inline]
    pub(super) fn full_adder(&mut self, a: Bit, b: Bit, carry: Bit) -> (Bit, Bit) {
        let (first, second) = (self.xor(a, carry), self.xor(b, carry));
        let both = self.and(first, second);
        (self.xor(first, b), self.xor(both, carry))
    }

    /// A balanced tree, so that comparisons of one number with many constants share its halves.
    pub(super) fn all(&mut self, bits: &[Bit]) -> Bit {
        match bits {
            [] => Bit::TRUE,
            [only] => *only,
            _ => {
                let (low, high) = bits.split_at(bits.len() / 2);
                let (low, high) = (self.all(low), self.all(high));
                self.and(low, high)
            }
        }
    }
}
