//! One item to a line.

use super::cell::{self, Cell, LazyMarks};
use super::looks::{Look, is_label, is_several};
use super::marks::Marks;
use super::structured;
use crate::value::data::Form;
use crate::value::fault::{Fault, Place, Read};
use crate::value::literal;
use crate::value::sequence::Sequence;
use crate::value::tree::Value;
use crate::value::types::Type;

pub(super) fn read(text: &str, form: Form, sequence: Sequence<'_>) -> Read<Value> {
    let lines = (1..).zip(text.lines().map(|line| line.trim_start_matches('\u{feff}').trim()));
    let lines = lines.filter(|(_, line)| !line.is_empty());
    if cell::is_text(sequence.item) {
        refuse_header(lines.clone())?;
    }
    let all = lines.clone();
    let marks = LazyMarks::new(Box::new(move || {
        let mut marks = Marks::default();
        all.for_each(|(_, line)| marks.observe(0, line));
        marks
    }));
    let mut items = sequence.gather();
    for (index, (number, line)) in lines.enumerate() {
        let item = read_line(line, form, sequence.item, &marks);
        let item = item.map_err(|fault| fault.in_item(index).at_line(number))?;
        items.push(item, || Some(Place::Line(number)))?;
    }
    items.finish("line")
}

fn read_line(line: &str, form: Form, ty: &Type, marks: &LazyMarks<'_>) -> Read<Value> {
    let is_text = cell::is_text(ty);
    if is_text && line.starts_with('"') {
        return structured::read_text(&literal::read_text(line).map_err(Fault::unplaced)?, ty);
    }
    if is_text || cell::is_number(ty) {
        if line.contains('\t') {
            return Err(Fault::expected(
                "one value, found several columns; choose one by its name",
            ));
        }
        if form == Form::Unknown && line.contains([',', ';', '|']) {
            return Err(Fault::new(
                "this could be one value or several columns; choose a column by its name, or end \
                 the file's name in `.txt` for one value to a line",
            ));
        }
    }
    if is_text && is_several(line) {
        return Err(Fault::expected(
            "one value to a line, with no separator after it; if this is one, put it in double quotes",
        ));
    }
    Cell { text: line, column: 0, is_bounded: false }.read(ty, marks)
}

/// A word above nothing but addresses or numbers is more likely their header than one of them.
fn refuse_header<'a>(mut lines: impl Iterator<Item = (usize, &'a str)>) -> Read<()> {
    let (first, mut rest) = (lines.next(), lines.peekable());
    match first.filter(|(_, line)| is_label(line) && rest.peek().is_some()) {
        Some((number, _)) if rest.all(|(_, line)| Look::of(line) == Look::Data) => Err(Fault::new(
            "this may be a header; if so choose the column by that name, and if not put it in \
             double quotes",
        )
        .at_line(number)),
        _ => Ok(()),
    }
}
