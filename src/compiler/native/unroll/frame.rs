//! The state of one call of a function.

use std::rc::Rc;

use super::compare::Order;
use super::value::Value;
use crate::compiler::native::number::Format;
use crate::compiler::native::typed::{Function, Inferred, Known, Slot};
use crate::compiler::native::words::Word;

/// A `return`, `break` or `continue`, or the normal end of what it leaves.
pub(super) struct Exit {
    /// Whether a run leaves here. A run takes at most one of the exits that share a target.
    pub(super) path: Word,
    /// The result for a function, and otherwise the variables.
    pub(super) value: Value,
}

#[derive(Default)]
pub(super) struct OpenLoop {
    pub(super) breaks: Vec<Exit>,
    pub(super) continues: Vec<Exit>,
    pub(super) first_slot: Slot,
}

pub(super) struct Frame {
    pub(super) function: Option<Rc<Function>>,
    pub(super) generics: Vec<u32>,
    pub(super) variables: Value,
    /// A list as long as `variables`, with every item absent.
    pub(super) blank: Value,
    /// Whether a run makes this call.
    pub(super) is_called: Word,
    /// Whether a run that makes the call gets here.
    pub(super) path: Word,
    pub(super) loops: Vec<OpenLoop>,
    pub(super) returns: Vec<Exit>,
    /// The number of exits in `loops` and `returns`.
    pub(super) open_exits: usize,
}

impl Frame {
    pub(super) fn outermost() -> Self {
        Self {
            function: None,
            generics: Vec::new(),
            variables: Value::Absent,
            blank: Value::Absent,
            is_called: Word::TRUE,
            path: Word::TRUE,
            loops: Vec::new(),
            returns: Vec::new(),
            open_exits: 0,
        }
    }

    pub(super) fn known(&self, inferred: Inferred) -> Known {
        self.function
            .as_ref()
            .map_or(Known::Other, |function| function.inferred[inferred.0 as usize])
    }

    /// A `bool` counts as a number of one bit.
    pub(super) fn format(&self, inferred: Inferred) -> Format {
        if let Known::Int(ty) = self.known(inferred) { ty.into() } else { Format::BIT }
    }

    pub(super) fn order(&self, inferred: Inferred) -> Order {
        match self.known(inferred) {
            Known::Float(_) | Known::HoldsFloats => Order::Partial,
            _ => Order::Total,
        }
    }

    pub(super) fn length(&self, inferred: Inferred) -> u32 {
        match self.known(inferred) {
            Known::Length(len) => len,
            Known::Generic(index) => self.generics[index as usize],
            _ => 0,
        }
    }

    /// Forgets the variables of a scope that has ended, so that no merge pays for them.
    pub(super) fn clear_from(&mut self, first_slot: Slot) {
        self.variables.restore_from(first_slot, &self.blank);
    }
}
