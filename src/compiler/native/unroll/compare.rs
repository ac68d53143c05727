//! `==` and `<` on every type, as Rust derives them.

use super::value::Value;
use crate::compiler::native::mistake::Mistake;
use crate::compiler::native::words::{Graph, Word};

impl Graph<'_> {
    pub(super) fn equal_values(&mut self, a: &Value, b: &Value) -> Result<Word, Mistake> {
        self.budget.spend(1)?;
        match (a, b) {
            _ if a.is_same(b) => Ok(Word::TRUE),
            (Value::List(a), Value::List(b)) => {
                a.parts.iter().zip(&b.parts).try_fold(Word::TRUE, |all, (a, b)| {
                    let equal = self.equal_values(a, b)?;
                    Ok(self.and(all, equal))
                })
            }
            _ => {
                let payloads = self.by_variant(a, b, Word::TRUE, Self::equal_values)?;
                let equal = self.equal(a.word(), b.word());
                Ok(self.and(equal, payloads))
            }
        }
    }

    /// Whether `a` comes before `b`. If they are equal, it is `on_tie`.
    pub(super) fn less_values(
        &mut self,
        a: &Value,
        b: &Value,
        on_tie: Word,
    ) -> Result<Word, Mistake> {
        self.budget.spend(1)?;
        match (a, b) {
            _ if a.is_same(b) => Ok(on_tie),
            (Value::List(a), Value::List(b)) => {
                let mut parts = a.parts.iter().zip(&b.parts).rev();
                parts.try_fold(on_tie, |on_tie, (a, b)| self.less_values(a, b, on_tie))
            }
            _ => {
                let on_tie =
                    self.by_variant(a, b, on_tie, |graph, a, b| graph.less_values(a, b, on_tie))?;
                // The tie-breaker is the carry into the comparison, and so is free.
                let limit = self.add(b.word(), on_tie);
                Ok(self.less(a.word(), limit))
            }
        }
    }

    /// Compares the payloads of the variant that `a` is. The answer is of use only if `b` is too.
    fn by_variant(
        &mut self,
        a: &Value,
        b: &Value,
        without_payload: Word,
        compare: impl Fn(&mut Self, &Value, &Value) -> Result<Word, Mistake>,
    ) -> Result<Word, Mistake> {
        let Value::Variant(variant) = a else { return Ok(without_payload) };
        self.budget.spend(variant.payloads.len())?;
        let mut answer = without_payload;
        for (tag, payload) in &variant.payloads {
            if let Some(other) = b.payload(*tag) {
                let own = compare(self, payload, other)?;
                let is_this = self.equal(variant.tag, Word::small(*tag));
                answer = self.select(is_this, own, answer);
            }
        }
        Ok(answer)
    }
}
