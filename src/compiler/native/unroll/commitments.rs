//! The check of each `Committed<T>`: SHA-256 of its owner's salt and of its bytes, against the digest
//! that the other party supplies.
//!
//! The bytes are those of the value as the program sees it, and `value/committed.rs` makes the same in
//! the clear. A party's last wires are its own salts, and then the other party's digests.

use std::collections::BTreeMap;

use super::floats::Float;
use super::machine::{Machine, unless_diverged};
use super::value::Value;
use crate::circuit::Reason;
use crate::compiler::native::budget::Budget;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::Format;
use crate::compiler::native::words::{Graph, Word};
use crate::value::{
    Commitment, CommittedField, SALT_BYTES, Type, length_bits, prefix_bytes, tag_bits,
};

/// Its position in the library.
const SHA256: usize = 0;

/// A block of 64 constant bytes takes some more than this, and no block takes fewer.
const LEAST_AND_GATES_PER_BLOCK: usize = 15_000;

/// SHA-256 adds a marker and a length to its message.
const PADDING_BYTES: usize = 9;

/// The bytes of a value that is in use if the word is true.
type Candidate = (Word, Vec<Word>);

/// The committed values of one parameter, in the order of [`Type::committed_fields`].
pub(super) fn committed<'a>(ty: &'a Type, value: &'a Value) -> Vec<(&'a Type, &'a Value)> {
    match ty {
        Type::Committed(ty) => vec![(ty, value)],
        _ => fields(ty)
            .into_iter()
            .zip(value.items())
            .flat_map(|(ty, value)| committed(ty, value))
            .collect(),
    }
}

fn fields(ty: &Type) -> Vec<&Type> {
    match ty {
        Type::Tuple(types) => types.iter().collect(),
        Type::Struct(_, fields) => fields.as_defined().map(|(_, ty)| ty).collect(),
        _ => Vec::new(),
    }
}

/// The wires of a party that has `own` commitments, when its peer has `others`.
pub(super) fn commitment_wires(own: usize, others: usize) -> usize {
    8 * (own * SALT_BYTES + others * Commitment::BYTES)
}

/// Refuses at once those whose hashes alone are past the limit on AND gates. No estimate counts them.
pub(super) fn refuse_if_too_costly<'a>(
    fields: impl Iterator<Item = &'a CommittedField>,
    budget: &Budget<'_>,
) -> Result<(), Diagnostic> {
    let lengths = fields.map(|field| SALT_BYTES + field.ty.committed_len() + PADDING_BYTES);
    let blocks: usize = lengths.map(|len| len.div_ceil(64)).sum();
    if blocks * LEAST_AND_GATES_PER_BLOCK <= budget.and_gates() {
        return Ok(());
    }
    let limit = budget.name_of_gate_limit();
    let message = format!("checking the committed values needs more AND gates than {limit}");
    let help =
        "each takes about 22,000 for every 64 bytes, so commit less, or put several in one struct";
    Err(budget.refuse(Reason::GateLimit, message, help))
}

impl Machine<'_> {
    /// Whether any of one party's values lacks its digest. Its salts and their digests start at
    /// the two `wires`.
    pub(super) fn is_any_broken(
        &mut self,
        values: &[(&Type, &Value)],
        [mut salts, mut digests]: [usize; 2],
        at: Span,
    ) -> Result<Word, Diagnostic> {
        let mut is_broken = Word::FALSE;
        for (ty, value) in values {
            self.set_origin(at);
            let mut message = self.graph.input_bytes(&mut salts, SALT_BYTES);
            self.graph.push_bytes(ty, value, &mut message)?;
            let digest = self.sha256(message, at)?;
            let expected = self.graph.input_bytes(&mut digests, Commitment::BYTES);
            for (byte, expected) in digest.items().zip(expected) {
                let is_equal = self.graph.equal(byte.word(), expected);
                let differs = self.graph.not(is_equal);
                is_broken = self.graph.or(is_broken, differs);
            }
        }
        Ok(is_broken)
    }

    fn sha256(&mut self, message: Vec<Word>, at: Span) -> Result<Value, Diagnostic> {
        let missing = || Diagnostic::new(at, "internal error: SHA-256 gave no digest");
        let function = self.library.get(SHA256).cloned().flatten().ok_or_else(missing)?;
        let len = message.len() as u32;
        let message =
            Value::list(message.into_iter().map(Value::Word).collect(), self.graph.budget)?;
        self.call_site = Some(at);
        let digest = self.call(function, vec![len], vec![message]);
        self.call_site = None;
        unless_diverged(digest)?.ok_or_else(missing)
    }
}

impl Graph<'_> {
    /// Reads bytes from the wires, and moves `wire` past them.
    fn input_bytes(&mut self, wire: &mut usize, count: usize) -> Vec<Word> {
        let first = std::mem::replace(wire, *wire + 8 * count);
        (0..count).map(|index| self.input(first + 8 * index, Format::unsigned(8))).collect()
    }

    fn push_number(&mut self, number: Word, len: usize, bytes: &mut Vec<Word>) {
        bytes.extend((0..len as u32).rev().map(|index| self.bits(number, 8 * index, 8)));
    }

    /// An input has a value in every place and for every variant, so none of its bytes is left out.
    fn push_bytes(
        &mut self,
        ty: &Type,
        value: &Value,
        bytes: &mut Vec<Word>,
    ) -> Result<(), Diagnostic> {
        self.budget.spend(2)?;
        match ty {
            Type::Array(item, _) => {
                value.items().try_for_each(|value| self.push_bytes(item, value, bytes))?;
            }
            Type::List(item, capacity) | Type::Set(item, capacity) | Type::Map(item, capacity) => {
                self.push_number(value.count(), prefix_bytes(length_bits(*capacity)), bytes);
                for place in self.items_of(value)? {
                    let mut own = Vec::new();
                    self.push_bytes(item, &place.value, &mut own)?;
                    self.push_chosen(&[(place.is_used, own)], bytes)?;
                }
            }
            Type::Tuple(_) | Type::Struct(..) => self.push_fields(fields(ty), value, bytes)?,
            Type::Option(payload) => self.push_variant(value, 1, |_| vec![&**payload], bytes)?,
            Type::Enum(_, variants) => {
                let fields = |tag: usize| variants[tag].fields.iter().flatten().collect();
                self.push_variant(value, tag_bits(variants), fields, bytes)?;
            }
            _ => {
                let number =
                    Float::of(value).map_or_else(|| value.word(), |float| self.pack(float));
                self.push_number(number, ty.committed_len(), bytes);
            }
        }
        Ok(())
    }

    fn push_fields(
        &mut self,
        types: Vec<&Type>,
        list: &Value,
        bytes: &mut Vec<Word>,
    ) -> Result<(), Diagnostic> {
        types
            .into_iter()
            .zip(list.items())
            .try_for_each(|(ty, value)| self.push_bytes(ty, value, bytes))
    }

    fn push_variant<'t>(
        &mut self,
        value: &Value,
        tag_bits: usize,
        fields: impl Fn(usize) -> Vec<&'t Type>,
        bytes: &mut Vec<Word>,
    ) -> Result<(), Diagnostic> {
        self.push_number(value.word(), prefix_bytes(tag_bits), bytes);
        let Value::Variant(variant) = value else { return Ok(()) };
        let mut candidates = Vec::new();
        for (tag, payload) in &variant.payloads {
            let mut own = Vec::new();
            self.push_fields(fields(*tag as usize), payload, &mut own)?;
            candidates.push((self.equal(variant.tag, Word::small(*tag)), own));
        }
        self.push_chosen(&candidates, bytes)
    }

    /// The bytes of the candidate that is in use, or zeros if none is. At most one may be.
    fn push_chosen(
        &mut self,
        candidates: &[Candidate],
        bytes: &mut Vec<Word>,
    ) -> Result<(), Diagnostic> {
        for index in 0..candidates.iter().map(|(_, own)| own.len()).max().unwrap_or(0) {
            self.budget.spend(2 * candidates.len())?;
            // Variants that have the same wires here share one mask.
            let mut masks = BTreeMap::new();
            for (is_used, own) in candidates.iter().filter(|(_, own)| index < own.len()) {
                let mask = masks.entry(own[index]).or_insert(Word::FALSE);
                *mask = self.xor(*mask, *is_used);
            }
            let mut byte = Word::ZERO;
            for (own, mask) in masks {
                let masked = self.select(mask, own, Word::ZERO);
                byte = self.xor(byte, masked);
            }
            bytes.push(byte);
        }
        Ok(())
    }
}
