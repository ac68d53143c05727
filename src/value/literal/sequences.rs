//! Arrays, lists and sets, in each of their spellings.

use super::cursor::Cursor;
use crate::value::fault::Read;
use crate::value::integer::IntType;
use crate::value::notes::Notes;
use crate::value::sequence::Sequence;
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
            self.items(sequence, start, notes)
        } else {
            self.range(sequence)
        }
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

    /// Reads on from an opening bracket.
    fn items(&mut self, sequence: Sequence<'_>, start: Self, notes: &mut Notes) -> Read<Value> {
        let mut items = sequence.gather();
        for index in 0.. {
            if self.eat("]") {
                break;
            }
            let at_item = *self;
            let item = self.value(sequence.item, notes).map_err(|fault| fault.in_item(index))?;
            if index == 0 && self.eat(";") {
                let mut count = self.number(IntType::Usize, false)?;
                self.require("]", sequence.ty)?;
                if sequence.collection == Collection::Set {
                    count = count.min(1);
                }
                let count = start.locate(sequence.check_stated_count(count))?;
                return Ok(Value::Repeat(Box::new(item), count));
            }
            items.push(|| Some(at_item.place()), notes, |_| Ok(item))?;
            if !self.eat(",") {
                self.require("]", sequence.ty)?;
                break;
            }
        }
        start.locate(items.finish("item"))
    }
}
