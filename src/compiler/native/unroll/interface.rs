//! From the input wires to the function's arguments, and from its result to the output wires.
//!
//! Any input bits are some value, and each result has exactly one string of output bits.

use foldhash::HashMap;

use super::machine::{Machine, unless_left};
use super::value::Value;
use crate::compiler::native::budget::{MAX_ITEMS, too_many_items};
use crate::compiler::native::mistake::{Mistake, Span};
use crate::compiler::native::number::{Bounds, Format, Number};
use crate::compiler::native::panics::Panics;
use crate::compiler::native::words::{Field, Graph, Interface, Word};
use crate::value::{Signature, Type, tag_bits};

/// Each struct on the wires is looked up by its name.
const NAME_BYTES_PER_STEP: usize = 64;

/// The function that the parties compute.
pub(crate) struct Entry {
    pub(crate) function: usize,
    pub(crate) name: Span,
    pub(crate) signature: Signature,
    /// For each struct, where each of its fields on the wires stands in its definition.
    pub(crate) field_positions: HashMap<String, Vec<u32>>,
}

impl Machine<'_> {
    pub(crate) fn run(&mut self, entry: &Entry) -> Result<(Interface, Panics), Mistake> {
        let Signature { contributor, evaluator, output } = &entry.signature;
        self.depth = 0;
        self.work_at(entry.name);
        let mut wires = Wires { graph: &mut self.graph, entry, offset: 0, fields: Vec::new() };
        let arguments = vec![wires.read(contributor)?, wires.read(evaluator)?];
        let unchecked = || Mistake::new(entry.name, "this function has mistakes of its own");
        let function = self.functions[entry.function].clone().ok_or_else(unchecked)?;
        let result = unless_left(self.call(function, Vec::new(), arguments))?;

        self.work_at(entry.name);
        let (places, flags): (Vec<_>, Vec<_>) = self.panic.places.iter().copied().unzip();
        let (panics, is_value) = (Panics(places), self.panic.is_none);
        let codes = std::iter::once(is_value).chain(flags).zip((0..).map(Word::small));
        let bounds = Bounds { least: Number::ZERO, most: Number::from(panics.0.len() as u64) };
        let code = self.graph.choose_exclusive(codes.collect(), bounds);

        let mut wires = Wires { graph: &mut self.graph, entry, offset: 0, fields: Vec::new() };
        wires.write_word(code, panics.bits(), Word::TRUE);
        if let Some(result) = result {
            wires.write(output, &result, is_value)?;
        }
        let inputs = [contributor.bits(), evaluator.bits()];
        let outputs = panics.bits() + output.bits();
        Ok((Interface { inputs, outputs, fields: wires.fields }, panics))
    }
}

struct Wires<'a, 'b> {
    graph: &'a mut Graph<'b>,
    entry: &'a Entry,
    offset: usize,
    fields: Vec<Field>,
}

impl Wires<'_, '_> {
    fn read_word(&mut self, format: Format) -> Word {
        self.offset += format.width() as usize;
        self.graph.input(self.offset - format.width() as usize, format)
    }

    fn read_all<'t>(
        &mut self,
        types: impl Iterator<Item = &'t Type>,
    ) -> Result<Vec<Value>, Mistake> {
        types.map(|ty| self.read(ty)).collect()
    }

    fn read(&mut self, ty: &Type) -> Result<Value, Mistake> {
        let budget = self.graph.budget;
        budget.spend(2)?;
        let items = match ty {
            Type::Bool | Type::Wide(_) => return Ok(self.read_word(Format::BIT).into()),
            Type::Int(ty) => return Ok(self.read_word((*ty).into()).into()),
            Type::Array(_, len) if *len > MAX_ITEMS => return Err(too_many_items()),
            Type::Array(element, len) => self.read_all(std::iter::repeat_n(&**element, *len))?,
            Type::Tuple(fields) => self.read_all(fields.iter())?,
            Type::Struct(name, fields) => {
                budget.record(name.len() / NAME_BYTES_PER_STEP);
                let on_wires = self.read_all(fields.iter().map(|(_, ty)| ty))?;
                let mut items = vec![Value::Absent; fields.len()];
                for (position, value) in self.entry.field_positions[&**name].iter().zip(on_wires) {
                    items[*position as usize] = value;
                }
                items
            }
            Type::Option(inner) => {
                let is_some = self.read_word(Format::BIT);
                return Ok(self.read(inner)?.some_if(is_some, budget));
            }
            Type::Enum(_, variants) => {
                let tag = self.read_word(Format::unsigned(tag_bits(variants) as u32));
                let tag = self.graph.minimum(tag, Word::small(variants.len() as u32 - 1));
                let (start, mut end, mut payloads) = (self.offset, self.offset, Vec::new());
                budget.spend(variants.len())?;
                for (tag, variant) in (0..).zip(variants.iter()) {
                    if let Some(fields) =
                        variant.fields.as_ref().filter(|fields| !fields.is_empty())
                    {
                        self.offset = start;
                        payloads.push((tag, Value::list(self.read_all(fields.iter())?, budget)?));
                        end = end.max(self.offset);
                    }
                }
                self.offset = end;
                return Ok(Value::variant(tag, payloads, budget));
            }
        };
        Value::list(items, budget)
    }

    fn write_word(&mut self, word: Word, width: usize, shown: Word) {
        self.graph.budget.hold(size_of::<Field>());
        self.fields.push(Field { offset: self.offset, width: width as u32, word, shown });
        self.offset += width;
    }

    fn write_all<'t>(
        &mut self,
        types: impl Iterator<Item = &'t Type>,
        list: &Value,
        shown: Word,
    ) -> Result<(), Mistake> {
        types.zip(list.items()).try_for_each(|(ty, item)| self.write(ty, item, shown))
    }

    fn write(&mut self, ty: &Type, value: &Value, shown: Word) -> Result<(), Mistake> {
        self.graph.budget.spend(2)?;
        match ty {
            Type::Bool | Type::Int(_) | Type::Wide(_) => {
                self.write_word(value.word(), ty.bits(), shown)
            }
            Type::Array(element, _) => {
                self.write_all(std::iter::repeat(&**element), value, shown)?
            }
            Type::Tuple(fields) => self.write_all(fields.iter(), value, shown)?,
            Type::Struct(name, fields) => {
                self.graph.budget.record(name.len() / NAME_BYTES_PER_STEP);
                for ((_, ty), position) in fields.iter().zip(&self.entry.field_positions[&**name]) {
                    self.write(ty, value.item(*position), shown)?;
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
    ) -> Result<(), Mistake> {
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

/// How long it takes to measure a type.
fn parts(ty: &Type) -> usize {
    1 + match ty {
        Type::Bool | Type::Int(_) | Type::Wide(_) => 0,
        Type::Array(inner, _) => parts(inner),
        Type::Option(inner) => parts(inner),
        Type::Tuple(fields) => fields.iter().map(parts).sum(),
        Type::Struct(_, fields) => fields.iter().map(|(_, field)| parts(field)).sum(),
        Type::Enum(_, variants) => {
            let fields = variants.iter().flat_map(|variant| variant.fields.iter().flatten());
            variants.len() + fields.map(parts).sum::<usize>()
        }
    }
}
