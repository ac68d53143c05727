//! Chains of adapters, their closures, and the methods that end them.
//!
//! Each method starts a line, so that a panic tells which closure it came from. Within an expression
//! the lines are joined again.

use super::{Chains, WIDE, is_slice};
use crate::oracle::types::{Int, Type};

pub struct Chain {
    pub text: String,
    pub item: Type,
    /// In Rust its items are references.
    pub is_borrowed: bool,
    /// Its length may depend on an input.
    is_secret: bool,
    is_reversed: bool,
    /// Rust knows its length, which `rev` needs after an adapter that counts.
    is_exact: bool,
    can_reverse: bool,
}

impl Chain {
    fn call(&mut self, method: &str, argument: &str) {
        self.text += &format!("\n.{method}({argument})");
    }

    fn copy(&mut self) {
        if std::mem::take(&mut self.is_borrowed) {
            self.text += ".copied()";
        }
    }

    fn reverse(&mut self) {
        if self.can_reverse {
            self.text += ".rev()";
            self.is_reversed = true;
        }
    }

    fn enumerate(&mut self) {
        self.copy();
        self.text += ".enumerate()";
        self.item = Type::Tuple(vec![Type::Int(Int::USIZE), self.item.clone()]);
    }

    fn can_count(&self) -> bool {
        !(self.is_secret && self.is_reversed)
    }
}

impl Chains {
    fn source(&mut self, depth: usize) -> Chain {
        let mut chain = Chain {
            text: String::new(),
            item: Type::Int(self.item),
            is_borrowed: false,
            is_secret: true,
            is_reversed: false,
            is_exact: true,
            can_reverse: true,
        };
        if self.random.percent(22) {
            chain.text = self.range(depth);
            chain.is_exact = !chain.text.contains("..=") || self.item.bits <= 16;
            return chain;
        }
        let mut source = self.collection();
        if self.random.percent(3) {
            let item = self.value(&chain.item, 0);
            (source.text, source.ty) = (format!("[{item}; 0]"), Type::array(chain.item.clone(), 0));
        } else if self.random.percent(if self.scope.loops == 0 { 50 } else { 10 })
            && depth > 0
            && let Some((text, ty)) = self.found_rows()
        {
            (source.text, source.ty) = (text, ty);
        }
        chain.item = source.ty.item().unwrap();
        chain.is_secret = is_slice(&source.ty) || !matches!(source.ty, Type::Array(..));
        chain.is_borrowed = is_slice(&source.ty) || self.random.percent(88);
        chain.text = if chain.is_borrowed {
            format!("{}.iter()", source.as_slice())
        } else {
            format!("{}.into_iter()", source.text)
        };
        chain
    }

    /// One with a known start, and at most a few items.
    fn range(&mut self, depth: usize) -> String {
        let int = self.item;
        let depth = if self.random.percent(30) { 2 * depth.min(1) } else { 0 };
        let (end, sign) = (self.value(&Type::Int(int), depth), self.random.pick(&["..", "..="]));
        let start = self.random.below(3) as i128 - if int.signed { 2 } else { 0 };
        let (start, end) = match self.random.below(7) {
            0 => (int.max() - 2, end),
            5 => (start, self.random.below(4).to_string()),
            1 => (start, format!("{end} % 4")),
            2 => (start, format!("({end} & 3)")),
            3 => (start, format!("({}.len() as {int}).min(5)", self.collection().text)),
            4 if int.signed => (int.min(), format!("{end}.min({})", int.min() + 2)),
            _ => (start, format!("{end}.min(3)")),
        };
        format!("({start}{int}{sign}{end})")
    }

    /// An adapter that counts the items.
    fn count(&mut self, chain: &mut Chain) {
        chain.can_reverse &= chain.is_exact;
        match self.random.below(7) {
            0 | 1 => chain.text += &format!(".skip({})", self.random.pick(&[0, 1, 1, 2, 5])),
            2 | 3 => chain.text += &format!(".take({})", self.random.pick(&[0, 2, 2, 3, 9])),
            4 => chain.text += ".step_by(2)",
            5 => chain.enumerate(),
            _ => {
                let mut other = self.source(0);
                if !other.is_secret && self.random.percent(30) {
                    other.reverse();
                }
                chain.copy();
                other.copy();
                chain.text += &format!(".zip({})", other.text);
                chain.item = Type::Tuple(vec![chain.item.clone(), other.item]);
                chain.is_secret |= other.is_secret;
                chain.is_exact &= other.is_exact;
                chain.can_reverse &= other.is_exact;
            }
        }
    }

    /// The scope loses what its closures borrow.
    pub fn chain(&mut self, depth: usize) -> Chain {
        let mut chain = self.source(depth);
        for _ in 0..self.random.pick(&[0, 0, 0, 1, 1, 2]) {
            if self.random.percent(25) {
                chain.reverse();
            } else if chain.can_count() {
                self.count(&mut chain);
            }
        }
        let mut is_filtered = false;
        for position in 0..self.random.pick(&[0, 0, 1, 1, 1, 2, 3]) {
            match self.random.below(if position == 0 { 2 } else { 4 }) {
                0 => {
                    let ty = self.scalar_type();
                    self.map(&mut chain, &ty, depth);
                }
                1 => {
                    let closure = self.closure(&chain, true, &Type::Bool, depth);
                    chain.call("filter", &closure);
                    is_filtered = true;
                }
                2 => chain.reverse(),
                _ => {
                    chain.can_reverse &= chain.is_exact && !is_filtered && !chain.is_reversed;
                    chain.enumerate();
                    if self.random.percent(40) {
                        chain.reverse();
                    }
                    chain.can_reverse = false;
                }
            }
        }
        chain
    }

    fn map(&mut self, chain: &mut Chain, ty: &Type, depth: usize) {
        let closure = self.closure(chain, false, ty, depth);
        chain.call("map", &closure);
        (chain.item, chain.is_borrowed) = (ty.clone(), false);
    }

    /// A pattern for a value behind so many references.
    pub fn parameter(&mut self, ty: &Type, references: usize) -> String {
        if self.random.percent(50) {
            "&".repeat(references) + &self.pattern(ty, "")
        } else {
            self.pattern(ty, &"*".repeat(references))
        }
    }

    fn closure(&mut self, chain: &Chain, borrows: bool, result: &Type, depth: usize) -> String {
        let references = usize::from(chain.is_borrowed) + usize::from(borrows);
        self.closure_with(|this| this.parameter(&chain.item, references), result, depth)
    }

    pub fn closure_with(
        &mut self,
        parameters: impl FnOnce(&mut Self) -> String,
        result: &Type,
        depth: usize,
    ) -> String {
        let closure = self.scoped(|this| {
            let parameters = parameters(this);
            let effect = this.random.percent(30).then(|| this.effect_in_closure()).flatten();
            let value = this.computed(result, depth);
            match effect {
                Some(effect) if this.random.percent(25) => {
                    format!("|{parameters}| -> {result} {{ {effect} {value} }}")
                }
                Some(effect) => format!("|{parameters}| {{ {effect} {value} }}"),
                None => format!("|{parameters}| {value}"),
            }
        });
        self.scope.lend_to(&closure);
        closure
    }

    /// A chain with an end, whose result is turned into a `ty` without a panic.
    pub fn reduced(&mut self, ty: &Type, depth: usize) -> String {
        self.scoped(|this| {
            let mut chain = this.chain(depth);
            match (ty, this.random.below(10)) {
                (Type::Bool, 0..=7) => {
                    let closure = this.closure(&chain, false, ty, depth);
                    chain.call(this.random.pick(&["any", "all"]), &closure);
                    chain.text
                }
                (Type::Int(_), 0) => format!("({}\n.count() as {ty})", chain.text),
                (Type::Int(_), 1) => {
                    let closure = this.closure(&chain, false, &Type::Bool, depth);
                    format!("({}\n.position({closure}).unwrap_or(99) as {ty})", chain.text)
                }
                (Type::Int(_), 2..=4) | (Type::Float(_), 0..=5) => this.total(chain, ty, depth),
                (_, 0..=6) => this.search(chain, ty, depth),
                _ => this.fold(chain, ty, depth),
            }
        })
    }

    /// `sum` or `product`.
    fn total(&mut self, mut chain: Chain, ty: &Type, depth: usize) -> String {
        let (method, is_free) = (self.random.pick(&["sum", "sum", "product"]), self.takes_risk());
        let term = if matches!(ty, Type::Float(_)) { ty.clone() } else { Type::Int(self.item) };
        if chain.item != term {
            self.map(&mut chain, &term, depth);
        }
        if is_free || term.as_int().is_none() {
            return format!("({}\n.{method}::<{term}>() as {ty})", chain.text);
        }
        let (stars, name) = (if chain.is_borrowed { "*" } else { "" }, self.name());
        let bounded = if method == "sum" { "" } else { " % 4" };
        chain.call("map", &format!("|{name}| {stars}{name} as {WIDE}{bounded}"));
        format!("({}\n.{method}::<{WIDE}>() as {ty})", chain.text)
    }

    /// `min`, `max` or `find`.
    fn search(&mut self, mut chain: Chain, ty: &Type, depth: usize) -> String {
        if chain.item.contains(&|part| matches!(part, Type::Float(_))) || self.random.percent(45) {
            let closure = self.closure(&chain, true, &Type::Bool, depth);
            chain.call("find", &closure);
        } else {
            chain.call(self.random.pick(&["min", "max"]), "");
        }
        if chain.is_borrowed {
            chain.text += self.random.pick(&[".copied()", ".cloned()"]);
        }
        self.opened(&chain.text, &chain.item, ty)
    }

    fn fold(&mut self, mut chain: Chain, ty: &Type, depth: usize) -> String {
        let start_depth = if self.random.percent(25) { 2 * depth.min(1) } else { 0 };
        let (start, so_far) = (self.value(ty, start_depth), self.name());
        let closure = self.scoped(|this| {
            let item = this.parameter(&chain.item, chain.is_borrowed.into());
            let effect = this.random.percent(20).then(|| this.effect_in_closure()).flatten();
            let next = this.value(ty, depth);
            let body = match ty {
                Type::Int(_) if this.takes_risk() => format!("{so_far} - {next}"),
                Type::Int(_) => format!("{so_far}.wrapping_mul(3) ^ {next}"),
                Type::Float(_) => format!("{next} - {so_far}"),
                _ => format!("if {} {{ {next} }} else {{ {so_far} }}", this.condition(0)),
            };
            format!("|{so_far}, {item}| {{ {} {body} }}", effect.unwrap_or_default())
        });
        chain.call("fold", &format!("{start}, {closure}"));
        chain.text
    }
}
