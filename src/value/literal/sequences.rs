//! Arrays, lists, sets and maps, in each of their spellings.

use super::cursor::Cursor;
use crate::value::fault::Read;
use crate::value::integer::IntType;
use crate::value::notes::Notes;
use crate::value::review::review;
use crate::value::sequence::{Gathered, Sequence};
use crate::value::tree::Value;
use crate::value::types::{Collection, Type};

impl Cursor<'_> {
    pub(super) fn sequence(&mut self, sequence: Sequence<'_>, notes: &mut Notes) -> Read<Value> {
        let start = *self;
        if sequence.takes_text() && self.eat("b\"") {
            let bytes = self.quoted_bytes(b'"')?;
            start.locate(sequence.check_count(bytes.len(), "byte"))?;
            Ok(Value::Array(bytes.into_iter().map(Value::byte).collect()))
        } else if sequence.takes_text() && self.eat("\"") {
            start.locate(sequence.text(&self.quoted_text()?))
        } else if self.eat("[") {
            let mut items = sequence.gather();
            let repeat = self.items(&mut items, start, notes)?;
            repeat.map_or_else(|| start.locate(items.finish("item")), Ok)
        } else {
            self.range(sequence)
        }
    }

    pub(super) fn keyed_items(&mut self, items: &mut Gathered<'_>, notes: &mut Notes) -> Read<()> {
        let start = *self;
        let shorthand = if self.eat("[") {
            self.items(items, start, notes)?
        } else {
            Some(self.range(items.sequence())?)
        };
        let Some(mut shorthand) = shorthand else { return Ok(()) };
        review(&mut shorthand, notes)?;
        shorthand.items().try_for_each(|item| items.keep(item.into_owned(), || None))
    }

    fn range(&mut self, sequence: Sequence<'_>) -> Read<Value> {
        let start = *self;
        let or_text = if sequence.takes_text() { " or text in double quotes" } else { "" };
        let no_range =
            || start.expected(format_args!("`[…]`{or_text}, for a value of type {}", sequence.ty));
        let kind = match sequence.item {
            Type::Int(kind) if !kind.is_signed() => *kind,
            _ => return Err(no_range()),
        };
        let from = self.number(kind, false).ok().filter(|_| self.eat("..")).ok_or_else(no_range)?;
        let to = self.number(kind, true)?;
        let count = to.checked_sub(from).ok_or_else(|| start.expected("a range that ascends"))?;
        start.locate(sequence.check_stated_count(count))?;
        Ok(Value::Range(kind, from, to))
    }

    /// Reads on from an opening bracket. It gives `[item; count]` as a value, and gathers other items.
    fn items(
        &mut self,
        items: &mut Gathered<'_>,
        start: Self,
        notes: &mut Notes,
    ) -> Read<Option<Value>> {
        let sequence = items.sequence();
        for index in 0.. {
            if self.eat("]") {
                break;
            }
            let at_item = *self;
            let item = self.value(sequence.item, notes).map_err(|fault| fault.in_item(index))?;
            if index == 0 && self.eat(";") {
                let mut count = self.number(IntType::Usize, false)?;
                self.require("]", sequence.ty)?;
                if sequence.collection == Collection::Set || sequence.ty.is_keyed() {
                    count = count.min(1);
                }
                let count = start.locate(sequence.check_stated_count(count))?;
                return Ok(Some(Value::Repeat(Box::new(item), count)));
            }
            items.push(|| Some(at_item.place()), notes, |_| Ok(item))?;
            if !self.eat(",") {
                self.require("]", sequence.ty)?;
                break;
            }
        }
        Ok(None)
    }
}
