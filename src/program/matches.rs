//! A match's keys, from the client's input, and its result, from what they found.

use zeroize::Zeroizing;

use super::build::Build;
use super::function::Program;
use super::lookups::write_bits;
use crate::circuit::Input;
use crate::sealed::{Damaged, Found, MatchKeys};
use crate::value::{self, OutputError, Type, Value, length_bits, read_number};

impl Build {
    pub(crate) fn is_match(&self) -> bool {
        self.circuit.match_keys().is_some()
    }

    /// The type of the values that a match shows. `contains_key` shows none.
    pub(super) fn matched_value(&self) -> Option<&Type> {
        let shows_values = matches!(self.signature.output, Type::Option(_) | Type::List(..));
        self.sealed_fields()[0].ty.value.as_ref().filter(|_| shows_values)
    }

    /// It takes constant time.
    pub(crate) fn match_keys(&self, client: &Input) -> MatchKeys {
        let ty = &self.sealed_fields()[0].ty.key;
        let (used, places) = match self.signature.evaluator {
            Type::Set(_, capacity) => {
                let (len, places) = client.bits().split_at(length_bits(capacity));
                (read_number(len) as u32, places)
            }
            _ => (1, client.bits()),
        };
        let spare = 64 - ty.bits() as u32;
        let extend = |bits: &[bool]| match ty {
            Type::Int(kind) if kind.is_signed() => {
                ((read_number(bits) as i64) << spare >> spare).cast_unsigned()
            }
            _ => read_number(bits) as u64,
        };
        let mut keys = Zeroizing::new(vec![0; self.lookup_counts()[0]]);
        keys.iter_mut().zip(places.chunks(ty.bits())).for_each(|(key, bits)| *key = extend(bits));
        MatchKeys { type_name: ty.to_string(), keys, used }
    }

    /// `found` has what each of [`Build::match_keys`] found.
    pub(crate) fn match_result(
        &self,
        client: &Input,
        found: Result<Vec<Found>, Damaged>,
    ) -> Result<Value, OutputError> {
        // A match has one place for a panic, and this is its number.
        let Ok(found) = found else { return self.decode(&[true]) };
        let value = |bytes: &[u8]| {
            let ty = self.matched_value().ok_or(OutputError::Malformed)?;
            let mut bits = Zeroizing::new(vec![false; 8 * bytes.len()]);
            write_bits(bytes, &mut bits);
            value::decode_any(&bits, ty)
        };
        let keys = match value::decode(client.bits(), &self.signature.evaluator)? {
            Value::Array(keys) => keys,
            key => vec![key],
        };
        let mut rows =
            keys.into_iter().zip(&found).filter_map(|(key, row)| Some((key, row.as_ref()?)));
        Ok(match self.signature.output {
            Type::Bool => Value::Bool(rows.next().is_some()),
            Type::Option(_) => {
                Value::Option(rows.next().map(|(_, bytes)| value(bytes)).transpose()?.map(Box::new))
            }
            Type::Set(..) => Value::Array(rows.map(|(key, _)| key).collect()),
            _ => {
                let pairs = rows.map(|(key, bytes)| Ok(Value::Tuple(vec![key, value(bytes)?])));
                Value::Array(pairs.collect::<Result<_, OutputError>>()?)
            }
        })
    }
}

impl Program {
    /// How many keys each session tests, if the function is a *match*: its whole body is one lookup
    /// of its second parameter in its first. That has no gates, and runs on `voprf`.
    pub fn match_keys(&self) -> Option<usize> {
        self.first_build().circuit.match_keys()
    }

    /// The method of the function's one lookup, if it only rewords that result, as with a `!`. Calling
    /// just this method would make it a match, and show the client no more.
    pub fn near_match(&self) -> Option<&str> {
        self.first_build().near_match.as_deref()
    }
}
