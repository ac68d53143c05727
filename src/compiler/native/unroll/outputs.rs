//! From the function's result to the output wires. Each result has exactly one string of bits.

use super::floats::Float;
use super::value::{Role, Value};
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::words::{Field, Graph, Indices, Op, Word};
use crate::value::{Type, length_bits, tag_bits};

impl Graph<'_> {
    /// A result relies on the order of every set in it.
    pub(super) fn trust_all(&mut self, value: &Value) -> Result<(), Diagnostic> {
        self.budget.spend(1)?;
        self.trust(value);
        match value {
            Value::List(list) if !matches!(value.role(), Role::Float(_)) => {
                list.parts.iter().try_for_each(|part| self.trust_all(part))
            }
            Value::Variant(variant) => {
                variant.payloads.iter().try_for_each(|(_, payload)| self.trust_all(payload))
            }
            _ => Ok(()),
        }
    }
}

pub(super) struct Writer<'a, 'b> {
    graph: &'a mut Graph<'b>,
    offset: usize,
    pub(super) fields: Vec<Field>,
}

impl<'a, 'b> Writer<'a, 'b> {
    pub(super) fn new(graph: &'a mut Graph<'b>) -> Self {
        Self { graph, offset: 0, fields: Vec::new() }
    }

    pub(super) fn write_word(&mut self, word: Word, width: usize, shown: Word) {
        // A sample weights only words, so it makes the mask a word. It leaves out what needs no gate.
        let (word, shown) = match self.graph.sample {
            Some(_) => (self.graph.select(shown, word, Word::ZERO), Word::TRUE),
            None => (word, shown),
        };
        if self.graph.sample.is_some() && matches!(self.graph.op(word), None | Some(Op::Input(_))) {
            return;
        }
        self.graph.budget.hold(size_of::<Field>());
        self.fields.push(Field { offset: self.offset, width: width as u32, word, shown });
        self.offset += width;
    }

    /// A sample takes more of a result than of a loop, since a word that it skips seems unused.
    fn indices(&self, len: usize) -> Indices {
        self.graph.indices(0..len as u64).in_full_for(1 << 18)
    }

    fn write_all<'t>(
        &mut self,
        types: impl Iterator<Item = &'t Type>,
        list: &Value,
        shown: Word,
    ) -> Result<(), Diagnostic> {
        types.zip(list.items()).try_for_each(|(ty, item)| self.write(ty, item, shown))
    }

    pub(super) fn write(
        &mut self,
        ty: &Type,
        value: &Value,
        shown: Word,
    ) -> Result<(), Diagnostic> {
        self.graph.budget.spend(2)?;
        match ty {
            Type::Bool | Type::Int(_) | Type::Id(_) | Type::Float(_) | Type::Wide(_) => {
                let word =
                    Float::of(value).map_or_else(|| value.word(), |float| self.graph.pack(float));
                self.write_word(word, ty.bits(), shown);
            }
            Type::Array(element, _) | Type::Open(_, element, _) => {
                let mut indices = self.indices(value.len() as usize);
                while let Some(index) = indices.next(self.graph) {
                    let [before, item] = [index.max(1) - 1, index].map(|at| value.item(at as u32));
                    // What a sample's loops have skipped is all the same, and adds no gate.
                    if self.graph.sample.is_none() || index == 0 || !item.is_same(before) {
                        self.write(element, item, shown)?;
                    }
                }
            }
            Type::List(item, capacity) | Type::Set(item, capacity) | Type::Map(item, capacity) => {
                let end = self.offset + ty.bits();
                self.write_word(value.count(), length_bits(*capacity), shown);
                let places = self.graph.items_of(value)?;
                let mut indices = self.indices(places.len());
                while let Some(index) = indices.next(self.graph) {
                    let place = &places[index as usize];
                    let shown = self.graph.and(shown, place.is_used);
                    self.write(item, &place.value, shown)?;
                }
                self.offset = end;
            }
            Type::Sealed(_) | Type::Committed(_) => {}
            Type::Tuple(fields) => self.write_all(fields.iter(), value, shown)?,
            Type::Struct(_, fields) => {
                for (index, (_, ty)) in fields.iter().enumerate() {
                    self.write(ty, value.item(fields.position_in_definition(index) as u32), shown)?;
                }
            }
            Type::Option(inner) => {
                self.write_variant(ty, 1, value, shown, |_| std::slice::from_ref(inner))?;
            }
            Type::Enum(_, variants) => {
                let fields = |tag: usize| variants[tag].fields.as_deref().unwrap_or_default();
                self.write_variant(ty, tag_bits(variants), value, shown, fields)?;
            }
        }
        Ok(())
    }

    /// The payloads overlap, and each is shown only under its own tag.
    fn write_variant<'t>(
        &mut self,
        ty: &Type,
        tag_bits: usize,
        value: &Value,
        shown: Word,
        fields: impl Fn(usize) -> &'t [Type],
    ) -> Result<(), Diagnostic> {
        self.graph.budget.spend(parts(ty))?;
        let end = self.offset + ty.bits();
        self.write_word(value.word(), tag_bits, shown);
        let (start, Value::Variant(variant)) = (self.offset, value) else { return Ok(()) };
        for (tag, payload) in &variant.payloads {
            let is_this = self.graph.equal(variant.tag, Word::small(*tag));
            let shown = self.graph.and(shown, is_this);
            self.offset = start;
            self.write_all(fields(*tag as usize).iter(), payload, shown)?;
        }
        self.offset = end;
        Ok(())
    }
}

/// The number of parts in a type, which is the time that it takes to compute its size.
fn parts(ty: &Type) -> usize {
    1 + match ty {
        Type::Bool
        | Type::Int(_)
        | Type::Float(_)
        | Type::Id(_)
        | Type::Wide(_)
        | Type::Sealed(_)
        | Type::Committed(_) => 0,
        Type::Array(inner, _) | Type::Open(_, inner, _) => parts(inner),
        Type::Option(inner) | Type::List(inner, _) | Type::Set(inner, _) | Type::Map(inner, _) => {
            parts(inner)
        }
        Type::Tuple(fields) => fields.iter().map(parts).sum(),
        Type::Struct(_, fields) => fields.iter().map(|(_, field)| parts(field)).sum(),
        Type::Enum(_, variants) => {
            let fields = variants.iter().flat_map(|variant| variant.fields.iter().flatten());
            variants.len() + fields.map(parts).sum::<usize>()
        }
    }
}
