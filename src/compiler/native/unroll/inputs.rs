//! From the input wires to the function's arguments. A party can send any bits, so every
//! string of bits has to stand for some value. The one exception is an unsorted set, which panics.
//! The value that a lookup finds is read in the same way.

use super::maps::KEY;
use super::pools::Pools;
use super::value::{Role, Value, stride};
use crate::compiler::native::budget::{MAX_ITEMS, too_many_items};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::Format;
use crate::compiler::native::words::{Graph, Word};
use crate::sealed::Geometry;
use crate::value::{Id, IdKind, Type, Variant, length_bits, tag_bits};

/// A set among the inputs.
pub(super) struct InputSet {
    /// Its bit in [`Role::Set`]. Sets that share one are checked together.
    source: u64,
    /// It is false for one in an unused place or in another variant, whose bits are ignored.
    is_unsorted: Word,
}

/// The condition under which some wires are in use: their variant is the chosen one, or their item
/// lies within its list's length.
#[derive(Clone, Copy)]
enum Guard {
    Variant { tag: Word, wanted: u32 },
    Item { position: u32, len: Word },
}

pub(super) struct Reader<'a, 'b> {
    graph: &'a mut Graph<'b>,
    /// The probe whose row is read, in place of the input wires.
    probe: Option<Word>,
    pub(super) offset: usize,
    pools: Pools,
    /// The guards around the wires that are being read. Only a set needs them as words.
    guards: Vec<Guard>,
    /// The sets within the current parameter.
    sets: Vec<InputSet>,
    /// Where the current parameter is written.
    place: Span,
    pub(super) next_source: u64,
    pub(super) ids: Vec<(u32, IdKind)>,
}

impl Graph<'_> {
    pub(super) fn any_trusted_is_unsorted(&mut self, sets: &[InputSet]) -> Word {
        let trusted = self.trusted_sets;
        let sets = sets.iter().filter(|set| set.source & trusted != 0);
        sets.fold(Word::FALSE, |any, set| self.or(any, set.is_unsorted))
    }
}

impl<'a, 'b> Reader<'a, 'b> {
    pub(super) fn new(graph: &'a mut Graph<'b>) -> Self {
        let (pools, guards, sets, place, ids) = Default::default();
        Self { graph, probe: None, offset: 0, pools, guards, sets, place, next_source: 1, ids }
    }

    /// Reads what a probe found, which has the bits of an `Option`. Its sets get sources from
    /// `next_source` on.
    pub(super) fn read_row(
        graph: &'a mut Graph<'b>,
        (probe, ty): (Word, &Type),
        next_source: u64,
        place: Span,
    ) -> Result<(Value, Vec<InputSet>), Diagnostic> {
        let mut reader = Self { probe: Some(probe), next_source, place, ..Self::new(graph) };
        Ok((reader.read_option(ty)?, reader.sets))
    }

    /// How many words the graph has so far.
    pub(super) fn nodes(&self) -> usize {
        self.graph.nodes.len()
    }

    pub(super) fn read_parameter(
        &mut self,
        ty: &Type,
        place: Span,
    ) -> Result<(Value, Vec<InputSet>), Diagnostic> {
        self.place = place;
        Ok((self.read(ty)?, std::mem::take(&mut self.sets)))
    }

    fn read_word(&mut self, format: Format) -> Word {
        let first = self.offset;
        self.offset += format.width() as usize;
        match self.probe {
            Some(probe) => self.graph.row(probe, first, format),
            None => self.graph.input(first, format),
        }
    }

    fn read_all<'t>(
        &mut self,
        types: impl Iterator<Item = &'t Type>,
    ) -> Result<Vec<Value>, Diagnostic> {
        types.map(|ty| self.read(ty)).collect()
    }

    fn guarded<T>(&mut self, guard: Guard, read: impl FnOnce(&mut Self) -> T) -> T {
        self.guards.push(guard);
        let result = read(self);
        self.guards.pop();
        result
    }

    fn read(&mut self, ty: &Type) -> Result<Value, Diagnostic> {
        let budget = self.graph.budget;
        budget.spend(2)?;
        let items = match ty {
            Type::Bool | Type::Wide(_) => return Ok(self.read_word(Format::BIT).into()),
            Type::Int(ty) => return Ok(self.read_word((*ty).into()).into()),
            Type::Float(ty) => {
                let bits = self.read_word(Format::unsigned(ty.bits()));
                return Ok(self.graph.unpack(bits, *ty).value(budget));
            }
            Type::Id(kind) => {
                if self.probe.is_none() {
                    budget.hold(size_of::<(u32, IdKind)>() + size_of::<tandem::Gate>());
                    self.ids.push((self.offset as u32, *kind));
                }
                return Ok(self.read_word(Format::unsigned(Id::BITS as u32)).into());
            }
            Type::Array(_, len) if *len > MAX_ITEMS => return Err(too_many_items()),
            Type::Array(element, len) if self.graph.sample.is_some() => {
                return self.draw_array(element, *len as u32);
            }
            Type::Array(element, len) => self.read_all(std::iter::repeat_n(&**element, *len))?,
            Type::List(item, capacity) => return self.read_counted(item, *capacity, Role::List),
            Type::Set(item, capacity) => return self.read_set(item, *capacity, |item| item),
            Type::Map(row, capacity) => return self.read_set(row, *capacity, |row| row.item(KEY)),
            Type::Sealed(ty) => {
                let table = Some(self.graph.add_table(Geometry::of(ty)));
                return Ok(Value::list(Vec::new(), budget)?.in_role(Role::Sealed { table }));
            }
            Type::Committed(ty) => return self.read(ty),
            Type::Open(..) => {
                return Err(Diagnostic::new(self.place, "this length is not known"));
            }
            Type::Tuple(fields) => self.read_all(fields.iter())?,
            Type::Struct(_, fields) => {
                let on_wires = self.read_all(fields.iter().map(|(_, ty)| ty))?;
                fields.wire_indices().map(|index| on_wires[index].clone()).collect()
            }
            Type::Option(inner) => return self.read_option(inner),
            Type::Enum(_, variants) => return self.read_enum(variants),
        };
        Value::list(items, budget)
    }

    fn read_option(&mut self, inner: &Type) -> Result<Value, Diagnostic> {
        let tag = self.read_word(Format::BIT);
        let payload = self.guarded(Guard::Variant { tag, wanted: 1 }, |this| this.read(inner))?;
        Ok(payload.some_if(tag, self.graph.budget))
    }

    /// Stands in for an array while the circuit's size is only estimated: see [`Pools`].
    fn draw_array(&mut self, item: &Type, len: u32) -> Result<Value, Diagnostic> {
        let (stride, budget) = (stride(len), self.graph.budget);
        let part = |first: u32| self.draw(item, (stride > 1).then(|| stride.min(len - first)));
        let parts = (0..len).step_by(stride as usize).map(part).collect::<Result<_, _>>()?;
        Value::of_parts(len, parts, budget).within_limit()
    }

    /// An item, or a list of `len` of them.
    fn draw(&mut self, item: &Type, len: Option<u32>) -> Result<Value, Diagnostic> {
        let budget = self.graph.budget;
        budget.spend(1)?;
        if let Some(value) = self.pools.draw(item, len) {
            return Ok(value);
        }
        let first_step = budget.steps();
        let value = match len {
            Some(len) => self.draw_array(item, len)?,
            None => self.read(item)?,
        };
        self.pools.add(item, len, value.clone(), budget.steps() - first_step);
        Ok(value)
    }

    /// A tag past the end is the last variant.
    fn read_enum(&mut self, variants: &[Variant]) -> Result<Value, Diagnostic> {
        let budget = self.graph.budget;
        let tag = self.read_word(Format::unsigned(tag_bits(variants) as u32));
        let tag = self.graph.minimum(tag, Word::small(variants.len() as u32 - 1));
        let (start, mut end, mut payloads) = (self.offset, self.offset, Vec::new());
        budget.spend(variants.len())?;
        for (wanted, variant) in (0..).zip(variants.iter()) {
            if let Some(fields) = variant.fields.as_ref().filter(|fields| !fields.is_empty()) {
                self.offset = start;
                let guard = Guard::Variant { tag, wanted };
                let fields = self.guarded(guard, |this| this.read_all(fields.iter()))?;
                payloads.push((wanted, Value::list(fields, budget)?));
                end = end.max(self.offset);
            }
        }
        self.offset = end;
        Ok(Value::variant(tag, payloads, budget))
    }

    /// A length past the capacity is the capacity.
    fn read_counted(
        &mut self,
        item: &Type,
        capacity: usize,
        role: Role,
    ) -> Result<Value, Diagnostic> {
        let len = self.read_word(Format::unsigned(length_bits(capacity) as u32));
        let len = self.graph.minimum(len, Word::small(capacity as u32));
        let budget = self.graph.budget;
        if self.graph.sample.is_some() {
            return Ok(Value::counted(role, len, self.draw_array(item, capacity as u32)?, budget));
        }
        let read = |position| self.guarded(Guard::Item { position, len }, |this| this.read(item));
        let places = (0..capacity as u32).map(read).collect::<Result<_, _>>()?;
        Ok(Value::counted(role, len, Value::list(places, budget)?, budget))
    }

    /// A set or a map. The check of its order costs gates only if something calls [`Graph::trust`] on it.
    fn read_set(
        &mut self,
        item: &Type,
        capacity: usize,
        key: fn(&Value) -> &Value,
    ) -> Result<Value, Diagnostic> {
        let source = self.next_source;
        self.next_source = source.rotate_left(1);
        let set = self.read_counted(item, capacity, Role::Set { sources: source })?;

        let graph = &mut *self.graph;
        let origin = std::mem::replace(&mut graph.origin, self.place.start);
        let mut is_unsorted = graph.is_unsorted(&set, key)?;
        for guard in &self.guards {
            graph.budget.spend(2)?;
            let holds = match *guard {
                Guard::Variant { tag, wanted } => graph.equal(tag, Word::small(wanted)),
                Guard::Item { position, len } => graph.less(Word::small(position), len),
            };
            is_unsorted = graph.and(is_unsorted, holds);
        }
        graph.origin = origin;
        graph.budget.hold(size_of::<InputSet>());
        self.sets.push(InputSet { source, is_unsorted });
        Ok(set)
    }
}
