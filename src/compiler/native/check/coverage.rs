//! Whether patterns cover every value, by Maranget's method ("Warnings for pattern matching", 2007).
//!
//! The patterns are the rows of a matrix, with a column for each part of the value that is yet to be
//! looked at. The search splits the first column's values into classes that the same rows match, and
//! recurses on each class with those rows. A class without rows gives an example that nothing matches.
//! For `(true, _)` and `(_, true)`, the class `false` keeps only the second row, which then misses `false`.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::checker::Checker;
use super::types::{Form, Ty};
use crate::compiler::native::budget::{MAX_CHECKING_DEPTH, too_deep};
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::number::{Bounds, Format, Number};
use crate::compiler::native::typed::{Parts, Pattern};
use crate::value::Id;

/// A pattern for each column that is left, the next one last.
type Row<'p> = Vec<&'p Pattern>;

/// A value for each column that no row matches, the next one last.
type Example = Option<Vec<String>>;

/// A row with its next pattern taken off.
type Head<'p> = (&'p Pattern, Row<'p>);

/// What the search needs of a pattern: no names, and no parts that match anything.
pub(super) fn outline(pattern: &Pattern) -> Pattern {
    let tested = |parts: &Parts| -> Parts {
        let parts = parts.iter().map(|(position, part)| (*position, outline(part)));
        parts.filter(|(_, part)| !takes_anything(part)).collect()
    };
    match pattern {
        Pattern::Any | Pattern::Range(_) => pattern.clone(),
        Pattern::Bind(_, inner) => outline(inner),
        Pattern::Variant(tag, parts) => Pattern::Variant(*tag, tested(parts)),
        Pattern::List(parts) => match tested(parts) {
            parts if parts.is_empty() => Pattern::Any,
            parts => Pattern::List(parts),
        },
        Pattern::Either(choices) => match choices.iter().map(outline).collect::<Vec<_>>() {
            choices if choices.iter().any(takes_anything) => Pattern::Any,
            choices => Pattern::Either(choices),
        },
    }
}

/// Of an [`outline`].
fn takes_anything(pattern: &Pattern) -> bool {
    matches!(pattern, Pattern::Any)
}

/// The numbers or tags that a pattern matches, or `None` for all.
fn keys(pattern: &Pattern) -> Option<Bounds> {
    match pattern {
        Pattern::Range(range) => Some(**range),
        Pattern::Variant(tag, _) => Some(Bounds::exactly((*tag).into())),
        _ => None,
    }
}

fn parts(pattern: &Pattern) -> &[(u32, Pattern)] {
    if let Pattern::List(parts) | Pattern::Variant(_, parts) = pattern { parts } else { &[] }
}

/// How to take a value apart, and how to write one.
struct Constructor<'t> {
    open: String,
    close: &'static str,
    len: usize,
    /// For an array, one type stands for all.
    types: Rc<[Ty]>,
    names: Vec<&'t str>,
}

impl Constructor<'_> {
    fn plain(text: String) -> Self {
        Self { open: text, close: "", len: 0, types: Rc::new([]), names: Vec::new() }
    }

    fn of(open: String, types: Rc<[Ty]>, close: &'static str) -> Self {
        Self { open, close, len: types.len(), types, names: Vec::new() }
    }

    fn write(&self, mut given: Vec<(u32, String)>) -> String {
        given.retain(|(_, text)| text != "_");
        let shown = (0..self.len.min(40)).map(|position| {
            let text =
                given.iter().find(|(at, _)| *at as usize == position).map_or("_", |(_, text)| text);
            self.names.get(position).map_or(text.to_owned(), |name| format!("{name}: {text}"))
        });
        let text = format!("{}{}{}", self.open, shown.collect::<Vec<_>>().join(", "), self.close);
        text.chars().take(100).collect()
    }
}

impl<'t> Checker<'t, '_> {
    /// A value that none of the [`outline`]s matches.
    pub(super) fn uncovered(
        &mut self,
        patterns: &[Pattern],
        ty: Ty,
    ) -> Result<Option<String>, Diagnostic> {
        let rows = patterns.iter().map(|pattern| vec![pattern]).collect();
        Ok(self.search(rows, &[ty], 0)?.and_then(|mut example| example.pop()))
    }

    fn search(
        &mut self,
        rows: Vec<Row<'_>>,
        types: &[Ty],
        depth: usize,
    ) -> Result<Example, Diagnostic> {
        self.budget.spend((1 + rows.len()).saturating_mul(1 + types.len()))?;
        if rows.is_empty() {
            return Ok(Some(vec!["_".into(); types.len()]));
        }
        let is_open = |row: &Row<'_>| row.iter().all(|pattern| takes_anything(pattern));
        let Some((&ty, rest)) = types.split_last().filter(|_| !rows.iter().any(is_open)) else {
            return Ok(None);
        };
        if self.depth + depth > MAX_CHECKING_DEPTH {
            return Err(
                too_deep(MAX_CHECKING_DEPTH).help("match fewer parts at once, or add `_ => …`")
            );
        }
        let heads = self.heads(rows)?;
        let row = (8 + types.len()) * size_of::<&Pattern>();
        let _rows = self.budget.lease(heads.len().saturating_mul(row));
        let range = match (self.types.form(ty), self.members_of(ty)) {
            _ if heads.iter().all(|(head, _)| takes_anything(head)) => {
                return self.descend_into(
                    &heads.iter().collect::<Vec<_>>(),
                    &Constructor::plain("_".into()),
                    rest,
                    depth,
                );
            }
            (Form::Int(ty), _) => Bounds::of(ty),
            (Form::Id(_), _) => Format::unsigned(Id::BITS as u32).bounds(),
            (Form::Bool | Form::Option(_), _) => Bounds::BIT,
            (_, Some(members)) if members.is_enum => {
                Bounds { least: Number::ZERO, most: Number::from(members.names.len() as u64 - 1) }
            }
            _ => {
                let Some(constructor) = self.constructor(ty, Number::ZERO) else { return Ok(None) };
                return self.descend_into(
                    &heads.iter().collect::<Vec<_>>(),
                    &constructor,
                    rest,
                    depth,
                );
            }
        };
        for (key, heads) in self.classes(&heads, range)? {
            let Some(constructor) = self.constructor(ty, key) else { return Ok(None) };
            if let example @ Some(_) = self.descend_into(&heads, &constructor, rest, depth)? {
                return Ok(example);
            }
        }
        Ok(None)
    }

    /// A row with alternatives becomes several.
    fn heads<'p>(&self, rows: Vec<Row<'p>>) -> Result<Vec<Head<'p>>, Diagnostic> {
        let mut heads = Vec::new();
        for mut row in rows {
            let mut open = Vec::from_iter(row.pop());
            while let Some(pattern) = open.pop() {
                self.budget.spend(2 + 2 * row.len())?;
                match pattern {
                    Pattern::Either(choices) => open.extend(choices),
                    head => heads.push((head, row.clone())),
                }
            }
        }
        Ok(heads)
    }

    /// Splits `range` into runs that the same rows match, and gives each one's first key and rows.
    ///
    /// If some run is matched by wildcards alone, it is the only one that needs a look.
    fn classes<'h, 'p>(
        &self,
        heads: &'h [Head<'p>],
        range: Bounds,
    ) -> Result<Vec<(Number, Vec<&'h Head<'p>>)>, Diagnostic> {
        let keys_in_range = |head: &Pattern| keys(head).unwrap_or(range).intersection(range);
        let mut named: Vec<_> =
            heads.iter().filter_map(|(head, _)| keys(head).and(keys_in_range(head))).collect();
        named.sort_unstable_by_key(|keys| keys.least);
        let gap = named.iter().fold(range.least, |next, keys| {
            if keys.least <= next { next.max(keys.most + 1) } else { next }
        });
        if gap <= range.most {
            return Ok(vec![(
                gap,
                heads.iter().filter(|(head, _)| keys(head).is_none()).collect(),
            )]);
        }
        let starts = named.iter().flat_map(|keys| [keys.least, keys.most + 1]);
        let starts: BTreeSet<_> = starts.filter(|start| *start <= range.most).collect();
        let mut classes: Vec<_> = starts.into_iter().map(|start| (start, Vec::new())).collect();
        for (entry, keys) in heads.iter().filter_map(|entry| Some((entry, keys_in_range(entry.0)?)))
        {
            let first = classes.partition_point(|(start, _)| *start < keys.least);
            let end = classes.partition_point(|(start, _)| *start <= keys.most);
            self.budget.spend(2 * (end - first))?;
            classes[first..end].iter_mut().for_each(|(_, rows)| rows.push(entry));
        }
        Ok(classes)
    }

    /// Replaces the next column by those of its parts that any row looks at.
    fn descend_into<'p>(
        &mut self,
        heads: &[&Head<'p>],
        constructor: &Constructor<'_>,
        rest: &[Ty],
        depth: usize,
    ) -> Result<Example, Diagnostic> {
        heads.iter().try_for_each(|(head, _)| self.budget.spend(parts(head).len()))?;
        let looked_at = heads.iter().flat_map(|(head, _)| parts(head));
        let positions: BTreeSet<u32> = looked_at.map(|(position, _)| *position).collect();
        self.budget.spend(heads.len().saturating_mul(2 * (positions.len() + rest.len())))?;
        let widen = |(head, row): &&Head<'p>| {
            let part = |position: &u32| {
                let found = parts(head).binary_search_by_key(position, |(position, _)| *position);
                found.map_or(&Pattern::Any, |index| &parts(head)[index].1)
            };
            row.iter().copied().chain(positions.iter().rev().map(part)).collect()
        };
        let type_at = |position: &u32| {
            let types = &constructor.types;
            types.get(*position as usize).or(types.first()).copied().unwrap_or(Ty::ERROR)
        };
        let types: Vec<_> =
            rest.iter().copied().chain(positions.iter().rev().map(type_at)).collect();
        let Some(mut example) =
            self.search(heads.iter().map(widen).collect(), &types, depth + 1)?
        else {
            return Ok(None);
        };
        let given = example.split_off(rest.len()).into_iter().rev();
        example.push(constructor.write(positions.into_iter().zip(given).collect()));
        Ok(Some(example))
    }

    /// `None` for a type that an error has left unknown.
    fn constructor(&mut self, ty: Ty, key: Number) -> Option<Constructor<'t>> {
        Some(match self.types.form(ty) {
            Form::Bool => Constructor::plain((key == 1).to_string()),
            Form::Int(_) => Constructor::plain(key.to_string()),
            Form::Id(_) => Constructor::plain("_".into()),
            Form::Option(_) if key == 0 => Constructor::plain("None".into()),
            Form::Option(inner) => Constructor::of("Some(".into(), Rc::new([inner]), ")"),
            Form::Tuple(fields) => Constructor::of("(".into(), fields, ")"),
            Form::Array(element, len) => {
                let Form::Length(len) = self.types.form(len) else { return None };
                Constructor {
                    len: len as usize,
                    ..Constructor::of("[".into(), Rc::new([element]), "]")
                }
            }
            Form::Defined(index) => {
                let (members, name) = (self.members_of(ty)?, self.program.types[index].name.text);
                let name = &name[..name.len().min(80)];
                if !members.is_enum {
                    self.budget.record(members.names.len());
                    let types = members.types.iter().flatten().map(|types| types[0]).collect();
                    let names =
                        members.names.iter().map(|name| &name[..name.len().min(80)]).collect();
                    return Some(Constructor {
                        names,
                        ..Constructor::of(format!("{name} {{ "), types, " }")
                    });
                }
                let name = format!("{name}::{:.80}", members.names[key.as_usize()]);
                match members.types[key.as_usize()].clone() {
                    Some(types) => Constructor::of(name + "(", types, ")"),
                    None => Constructor::plain(name),
                }
            }
            _ => return None,
        })
    }
}
