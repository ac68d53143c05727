//! `sort`, `sort_by_key` and `swap`, on an array or a list.

use super::collections::{Item, PLACES};
use super::machine::{Flow, Machine};
use super::value::{Role, Value};
use crate::compiler::native::diagnostic::Span;
use crate::compiler::native::typed::{Expr, Place, SortKey};
use crate::compiler::native::words::{Graph, Word};

/// Extends the route to an array or a list, so that an index can follow.
fn to_places(mut route: Vec<Word>, collection: &Value) -> Vec<Word> {
    route.extend((collection.role() != Role::Plain).then_some(Word::small(PLACES)));
    route
}

impl Machine<'_> {
    #[inline(never)]
    pub(super) fn swap(&mut self, place: &Place, indices: &[Expr], at: Span) -> Flow {
        let route = self.route(place)?;
        let indices = [self.word(&indices[0])?, self.word(&indices[1])?];
        self.set_origin(at);
        let collection = self.read_at(place, &route)?;
        let mut routes = [(); 2].map(|()| to_places(route.clone(), &collection));
        for (route, index) in routes.iter_mut().zip(indices) {
            route.push(self.position_in(&collection, index, at)?);
        }
        let (first, second) = (self.read_at(place, &routes[0])?, self.read_at(place, &routes[1])?);
        self.write_at(place, &routes[0], second)?;
        self.write_at(place, &routes[1], first)
    }

    #[inline(never)]
    pub(super) fn sort(&mut self, place: &Place, key: Option<&SortKey>, at: Span) -> Flow {
        let route = self.route(place)?;
        let collection = self.read_at(place, &route)?;
        self.set_origin(at);
        let (budget, mut places) = (self.graph.budget, collection.places().clone());
        budget.spend(places.len() as usize)?;
        if key.is_none() && collection.role() == Role::Plain {
            let sorted = self.graph.sort(places.items().cloned().collect(), Graph::is_after)?;
            return self.write_at(place, &route, Value::list(sorted, budget)?);
        }
        let items = self.graph.items_of(&collection)?;
        let rows = self.rows_to_sort(&items, key, at)?;
        self.set_origin(at);
        for (position, row) in (0..).zip(self.graph.sort(rows, Graph::is_after_by_key)?) {
            let item = if key.is_some() { row.item(1) } else { row.item(0).item(1) };
            places.set(position, item.clone());
        }
        self.write_at(place, &to_places(route, &collection), places)
    }

    /// Pairs of what an item sorts by, and the item unless it is its own key. Unused items go last,
    /// and items with equal keys keep their order.
    fn rows_to_sort(
        &mut self,
        items: &[Item],
        key: Option<&SortKey>,
        at: Span,
    ) -> Flow<Vec<Value>> {
        let (budget, mut rows) = (self.graph.budget, Vec::new());
        let Some(second) = items.get(1) else { return Ok(rows) };
        let mut items: Vec<_> = (0..).zip(items).collect();
        // Rust starts with the second item's key, which decides the panic if both have one.
        items.swap(0, 1);
        for (position, Item { is_used, value }) in items {
            let is_unused = self.graph.not(*is_used).into();
            let row = match key {
                None => vec![Value::list(vec![is_unused, value.clone()], budget)?],
                Some(SortKey { item, key }) => {
                    // As in Rust, a lone item is compared with nothing, and its key cannot panic.
                    let is_compared = if position == 0 { second.is_used } else { *is_used };
                    let key = self.only_if(is_compared, at, |machine| {
                        machine.frame.variables.set(*item, value.clone());
                        machine.evaluate(key).inspect(|_| machine.frame.clear_from(*item))
                    })?;
                    // Every run that compares this item, and so any later one, has panicked.
                    if key.is_absent() {
                        break;
                    }
                    let order = vec![is_unused, key, Word::small(position).into()];
                    vec![Value::list(order, budget)?, value.clone()]
                }
            };
            rows.push(Value::list(row, budget)?);
        }
        match &mut rows[..] {
            [second, first, ..] => std::mem::swap(first, second),
            _ => rows.clear(),
        }
        Ok(rows)
    }
}
