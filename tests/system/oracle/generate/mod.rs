//! Writes a program for each seed. Every one is valid Rust by construction.
//!
//! The generator never works out what a program means, since that is rustc's job. It knows each
//! expression's type and whether rustc has inferred it yet. It also guesses each number's
//! span, to keep most runs from panicking and to put constants right at the edge of a check.

mod arithmetic;
mod assignments;
mod branches;
mod chains;
mod committed;
mod composites;
mod conditions;
mod constants;
mod digest;
mod expressions;
mod functions;
mod guards;
mod items;
mod kernels;
mod literals;
mod loops;
mod numbers;
mod partitions;
mod patterns;
mod places;
mod scope;
mod sealed;
mod services;
mod span;
mod statements;
mod syntax;

use std::ops::RangeInclusive;

pub use self::chains::chains;
pub use self::committed::committed;
use self::functions::Function;
use self::items::Items;
use self::scope::Scope;
pub use self::sealed::sealed;
pub use self::services::{SUPPLIED, service};
use super::case::Case;
use super::random::Random;
use super::spelling::Spelling;
use super::types::Type;

const LINES: RangeInclusive<usize> = 10..=40;
/// rustc's time grows with this.
const MOST_CHARACTERS: usize = 1800;

/// Each dialect includes those before it.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Dialect {
    Garble01,
    Garble06,
    /// The whole language, less what Garble adds to Rust.
    Rust,
    Whole,
}

/// A way to write a `Made`: its weight, the first dialect to have it, and a function that gives
/// `None` where it does not apply.
type Rule<Goal, Made> = (usize, Dialect, fn(&mut Generator, &Goal) -> Option<Made>);

struct Generator {
    random: Random,
    dialect: Dialect,
    /// How many more times to step outside the dialect.
    slips: usize,
    /// The percentage of operations that are left free to panic.
    risk: usize,
    items: Items,
    functions: Vec<Function>,
    scope: Scope,
    compares_items: bool,
    thresholds: Vec<i128>,
}

pub fn program(seed: u64, dialect: Dialect) -> Case {
    sized(seed, dialect, 0)
}

/// A program in `dialect`, but for one choice at most.
pub fn near_miss(seed: u64, dialect: Dialect) -> Case {
    sized(seed, dialect, 1)
}

/// A dozen operations on numbers of narrow range.
pub fn kernel(seed: u64) -> Case {
    let mut generator = Generator::new(Random::new(seed, "kernel"), Dialect::Rust, 0);
    let (text, parameters, result) = generator.kernel();
    generator.case(seed, &text, parameters, result)
}

fn sized(seed: u64, dialect: Dialect, slips: usize) -> Case {
    let mut random = Random::new(seed, "program");
    loop {
        let mut generator = Generator::new(random, dialect, slips);
        let (text, parameters, result) = generator.program();
        let case = generator.case(seed, &text, parameters, result);
        let text = case.text(Spelling::Garble);
        if LINES.contains(&text.lines().count()) && text.len() <= MOST_CHARACTERS {
            return case;
        }
        random = generator.random;
    }
}

impl Generator {
    fn new(mut random: Random, dialect: Dialect, slips: usize) -> Self {
        Self {
            risk: random.pick(&[0, 0, 2, 5, 12]),
            random,
            dialect,
            slips,
            items: Items::default(),
            functions: Vec::new(),
            scope: Scope::default(),
            compares_items: false,
            thresholds: Vec::new(),
        }
    }

    /// The text, and the parameters and result of its `main`.
    fn program(&mut self) -> (String, [Type; 2], Type) {
        let mut items = self.declare_types();
        items.extend(self.declare_constants());
        for _ in 0..self.random.pick(&[0, 0, 0, 1, 1, 2]) {
            items.push(self.helper());
        }
        let (main, parameters, result) = self.main();
        items.push(main);
        if self.random.percent(25) && self.has(Dialect::Garble06) {
            self.random.shuffle(&mut items);
        }
        (items.join("\n"), parameters, result)
    }

    fn case(&self, seed: u64, text: &str, parameters: [Type; 2], result: Type) -> Case {
        Case {
            seed,
            marked: syntax::indent(text),
            parameters,
            result,
            compares_items: self.compares_items,
            approximates: false,
            thresholds: self.thresholds.clone(),
        }
    }

    /// Whether to use something that `dialect` was the first to have.
    fn has(&mut self, dialect: Dialect) -> bool {
        if self.dialect >= dialect {
            return true;
        }
        let slips = self.slips > 0 && self.random.percent(1);
        self.slips -= usize::from(slips);
        slips
    }

    fn sometimes(&mut self, percent: usize, dialect: Dialect) -> bool {
        self.random.percent(percent) && self.has(dialect)
    }

    fn takes_risk(&mut self) -> bool {
        self.random.percent(self.risk)
    }

    /// One of `rules` must always apply.
    fn apply<Goal, Made>(&mut self, rules: &[Rule<Goal, Made>], goal: &Goal) -> Made {
        loop {
            let (_, dialect, rule) = self.random.pick_weighted(rules, |rule| rule.0);
            if self.has(*dialect)
                && let Some(made) = rule(self, goal)
            {
                return made;
            }
        }
    }
}
