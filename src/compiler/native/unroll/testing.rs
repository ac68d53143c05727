//! Running a test, in which every value is known.

use super::compare::Order;
use super::machine::{Flow, Machine, unless_diverged};
use super::outputs::Writer;
use super::value::{Role, Value};
use crate::compiler::native::budget::{MAX_ITEMS, too_many_items};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::panics::{PanicSite, Reason};
use crate::compiler::native::typed::{Collected, Expr, Inferred};
use crate::compiler::native::words::{Field, Word};
use crate::value::{self, Notation, Type};

/// A larger value is not shown.
const MAX_SHOWN_BITS: usize = 1 << 20;

impl Machine<'_> {
    /// Gives the panic, if the test has one.
    pub(crate) fn run_test(&mut self, function: usize) -> Result<Option<PanicSite>, Diagnostic> {
        let function = self.functions[function].clone().expect("the program has been checked");
        (self.depth, self.compared) = (0, Some(Default::default()));
        unless_diverged(self.call(function, Vec::new(), Vec::new()))?;
        Ok(self.panic.sites().first().map(|(site, _)| *site))
    }

    /// The two sides of the last comparison as literals, if that was the one at this offset.
    pub(crate) fn last_compared(&mut self, offset: u32, ty: &Type) -> Option<[String; 2]> {
        let (_, [left, right]) = self.compared.take().filter(|(at, _)| *at == offset)?;
        Some([self.literal(&left, ty)?, self.literal(&right, ty)?])
    }

    fn literal(&mut self, value: &Value, ty: &Type) -> Option<String> {
        let mut bits = vec![false; Some(ty.bits()).filter(|bits| *bits <= MAX_SHOWN_BITS)?];
        let mut writer = Writer::new(&mut self.graph);
        writer.write(ty, value, Word::TRUE).ok()?;
        for Field { offset, width, word, shown } in writer.fields {
            let number = self.graph.known(word)?;
            for (bit, place) in
                bits.get_mut(offset..offset + width as usize)?.iter_mut().zip((0..width).rev())
            {
                *bit |= shown == Word::TRUE && (number >> place) & 1 == 1;
            }
        }
        Some(Notation::Plain.write(&value::decode(&bits, ty).ok()?))
    }

    /// A sealed collection becomes a map, with `()` for the values of a set.
    #[inline(never)]
    pub(super) fn collect(
        &mut self,
        collected: Collected,
        items: &Expr,
        capacity: Inferred,
        at: Span,
    ) -> Flow {
        let (budget, capacity) = (self.graph.budget, self.frame.length(capacity));
        let mut items: Vec<_> = self.evaluate(items)?.items().cloned().collect();
        let role = if collected == Collected::List { Role::List } else { Role::Set { sources: 0 } };
        if collected == Collected::SealedSet {
            let row = |key| Value::of_parts(2, vec![key, self.unit.clone()], budget);
            items = items.into_iter().map(row).collect();
        }
        if role != Role::List {
            items = self.by_keys(items, collected != Collected::Set)?;
        }
        let len = Word::small(items.len() as u32);
        self.panic_if(Word::small((items.len() > capacity as usize).into()), Reason::Full, at)?;
        if !matches!(collected, Collected::SealedSet | Collected::SealedMap) {
            if capacity as usize > MAX_ITEMS {
                return Err(too_many_items().into());
            }
            items.resize(capacity as usize, Value::Absent);
        }
        Ok(Value::counted(role, len, Value::list(items, budget)?, budget))
    }

    /// The items in ascending order. Of those with one key the last stays, as in Rust's maps.
    fn by_keys(&mut self, items: Vec<Value>, has_values: bool) -> Result<Vec<Value>, Diagnostic> {
        let key = |item: &Value| if has_values { item.item(0).clone() } else { item.clone() };
        let mut sorted: Vec<Value> = Vec::new();
        for item in items {
            let mut is_before = |a: &Value, b: &Value| {
                self.graph.less_values(&key(a), &key(b), Word::FALSE, Order::Total)
            };
            let position =
                sorted.partition_point(|other| matches!(is_before(other, &item), Ok(Word::TRUE)));
            match sorted.get_mut(position) {
                Some(other) if is_before(&item, other)? == Word::FALSE => *other = item,
                _ => sorted.insert(position, item),
            }
            self.graph.budget.spend(sorted.len() / 64)?;
        }
        Ok(sorted)
    }
}
