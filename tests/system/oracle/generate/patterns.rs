//! Single patterns: those that always match, and those that may not.

use super::scope::Local;
use super::span::Span;
use super::{Dialect, Generator};
use crate::oracle::types::{Int, Length, Type, list, tuple, variant};

#[derive(Clone)]
pub struct Pattern {
    pub text: String,
    pub bindings: Vec<Local>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Irrefutable,
    Refutable,
    /// For an alternative, which may bind only what the others do.
    Nameless,
}

impl Generator {
    pub fn irrefutable(&mut self, ty: &Type, taken: &[Local]) -> Pattern {
        let mut bindings = taken.to_vec();
        let text = if self.random.percent(70) {
            self.destructure(ty, Kind::Irrefutable, &mut bindings)
        } else {
            None
        };
        let text = text.unwrap_or_else(|| self.bind(ty, Span::ANY, &mut bindings));
        Pattern { text, bindings: bindings.split_off(taken.len()) }
    }

    /// `span` is that of the subject, if it is a number.
    pub fn refutable(&mut self, ty: &Type, span: Span) -> Pattern {
        if self.sometimes(25, Dialect::Rust)
            && let Some(pattern) = self.alternatives_that_bind(ty)
        {
            return pattern;
        }
        let mut bindings = Vec::new();
        let text = self.test(ty, span, Kind::Refutable, &mut bindings);
        Pattern { text, bindings }
    }

    fn bind(&mut self, ty: &Type, span: Span, bindings: &mut Vec<Local>) -> String {
        let mut local = Local::new(self.binding_name(bindings), ty);
        local.span = span.clamped(local.span);
        local.mutable = self.sometimes(8, Dialect::Rust);
        let text = format!("{}{}", if local.mutable { "mut " } else { "" }, local.name);
        bindings.push(local);
        text
    }

    fn inner(&mut self, ty: &Type, kind: Kind, bindings: &mut Vec<Local>) -> String {
        match self.random.below(10) {
            0..=3 if kind != Kind::Irrefutable => self.test(ty, Span::ANY, kind, bindings),
            0..=3 if let Some(text) = self.destructure(ty, kind, bindings) => text,
            _ if kind == Kind::Nameless || self.random.percent(20) => "_".into(),
            _ => self.bind(ty, Span::ANY, bindings),
        }
    }

    fn test(&mut self, ty: &Type, span: Span, kind: Kind, bindings: &mut Vec<Local>) -> String {
        if self.sometimes(12, Dialect::Rust) {
            let [first, second] = [(); 2].map(|()| self.test(ty, span, Kind::Nameless, bindings));
            return if kind == Kind::Refutable && self.random.percent(30) {
                format!("{} @ ({first} | {second})", self.bind(ty, span, bindings))
            } else {
                format!("{first} | {second}")
            };
        }
        let constants = &self.scope.locals[..self.items.constants];
        let constants: Vec<_> = constants.iter().filter(|constant| constant.ty == *ty).collect();
        match ty {
            Type::Bool if !constants.is_empty() && self.random.percent(50) => {
                constants[0].name.clone()
            }
            Type::Bool => self.random.percent(50).to_string(),
            Type::Int(int) => {
                let span = span.clamped(Span::of(*int));
                if let Some(constant) = self.random.pick_any(&constants)
                    && self.dialect >= Dialect::Rust
                    && self.random.percent(30)
                {
                    return constant.name.clone();
                }
                let low = self.value_in(span);
                let high = self.value_in(Span::new(low, span.high));
                let matched = Span::new(low, self.random.pick(&[low, high, high]));
                let text = self.number_pattern(matched, *int);
                if kind == Kind::Refutable && self.sometimes(35, Dialect::Rust) {
                    format!("{} @ {text}", self.bind(ty, matched, bindings))
                } else {
                    text
                }
            }
            Type::Enum(_) | Type::Option(_) => {
                let variants = ty.variants();
                let (path, payload) =
                    self.random.pick_weighted(&variants, |(_, payload)| 1 + 2 * payload.len());
                variant(path, &self.sequence(payload, kind, bindings))
            }
            _ => self.destructure(ty, kind, bindings).unwrap_or("_".into()),
        }
    }

    pub fn number_pattern(&mut self, matched: Span, int: Int) -> String {
        let Span { low, high } = matched;
        let constants = self.scope.visible(|local| {
            low == high
                && local.span == matched
                && local.ty == Type::Int(int)
                && local.name.starts_with(char::is_uppercase)
        });
        if let Some(constant) = self.random.pick_any(&constants) {
            return self.scope.locals[constant].name.clone();
        }
        // Only an open range covers the top of `usize` for rustc, or that of `u128` for a span.
        let open_ended = int == Int::USIZE || int.bits == 128;
        let start = self.threshold(low, int);
        if high == int.max() && self.sometimes(if open_ended { 100 } else { 40 }, Dialect::Rust) {
            return format!("{start}..");
        }
        if low == high {
            return start.text;
        }
        let start =
            if low == int.min() && self.sometimes(40, Dialect::Rust) { "" } else { &start.text };
        if high < int.max() - 1 && self.random.percent(35) {
            format!("{start}..{}", self.threshold(high + 1, int))
        } else {
            format!("{start}..={}", self.threshold(high, int))
        }
    }

    /// A pattern for each of `types`, or `..` for a run of them.
    fn sequence(&mut self, types: &[Type], kind: Kind, bindings: &mut Vec<Local>) -> Vec<String> {
        let mut parts = |this: &mut Self, types: &[Type]| -> Vec<_> {
            types.iter().map(|ty| this.inner(ty, kind, bindings)).collect()
        };
        if types.is_empty() || !self.sometimes(if types.len() > 2 { 60 } else { 15 }, Dialect::Rust)
        {
            return parts(self, types);
        }
        let start = self.random.between(0, types.len().min(2));
        let end = types.len() - self.random.between(0, (types.len() - start).min(2));
        [parts(self, &types[..start]), vec!["..".into()], parts(self, &types[end..])].concat()
    }

    fn destructure(&mut self, ty: &Type, kind: Kind, bindings: &mut Vec<Local>) -> Option<String> {
        Some(match ty {
            Type::Tuple(fields) => match &self.sequence(fields, kind, bindings)[..] {
                [only] if only == ".." => "(..)".into(),
                parts => tuple(parts),
            },
            Type::Array(_, Length::Fixed(_)) if self.has(Dialect::Rust) => {
                // An open range needs brackets in an array.
                let parts = self.sequence(&ty.parts(), kind, bindings).into_iter();
                let parts = parts.map(|part| {
                    if part != ".." && (part.ends_with("..") || part.contains(".. |")) {
                        format!("({part})")
                    } else {
                        part
                    }
                });
                format!("[{}]", list(parts))
            }
            Type::Struct(item) => {
                let mut fields = item.fields.clone();
                self.random.shuffle(&mut fields);
                let kept = if self.random.percent(35) {
                    self.random.between(1, fields.len())
                } else {
                    fields.len()
                };
                let mut parts = Vec::new();
                for (name, ty) in &fields[..kept] {
                    let free =
                        kind != Kind::Nameless && bindings.iter().all(|local| local.name != *name);
                    if free && self.random.percent(40) {
                        bindings.push(Local::new(*name, ty));
                        parts.push((*name).to_owned());
                    } else {
                        parts.push(format!("{name}: {}", self.inner(ty, kind, bindings)));
                    }
                }
                parts.extend((kept < fields.len()).then(|| "..".to_owned()));
                format!("{} {{ {} }}", item.name, list(parts))
            }
            _ => return None,
        })
    }

    /// Such as `(x, 0) | (_, x)`. When a guard fails, Rust tries it again with the next one.
    fn alternatives_that_bind(&mut self, ty: &Type) -> Option<Pattern> {
        let shapes = match ty {
            Type::Tuple(fields) if fields.len() > 1 => vec![(String::new(), fields.clone())],
            _ => ty.variants(),
        };
        let mut slots: Vec<_> = (shapes.iter())
            .flat_map(|(path, parts)| (0..parts.len()).map(move |index| (path, parts, index)))
            .collect();
        self.random.shuffle(&mut slots);
        let local = Local::new(
            self.scope.fresh_name(),
            slots.first().map(|(_, parts, index)| &parts[*index])?,
        );
        slots.retain(|(_, parts, index)| parts[*index] == local.ty);
        let mut alternatives = Vec::new();
        for (path, parts, bound) in slots.get(..2)? {
            let part = |(index, ty)| {
                if index == *bound {
                    local.name.clone()
                } else {
                    self.inner(ty, Kind::Nameless, &mut Vec::new())
                }
            };
            alternatives
                .push(variant(path, &parts.iter().enumerate().map(part).collect::<Vec<_>>()));
        }
        Some(Pattern { text: alternatives.join(" | "), bindings: vec![local] })
    }
}
