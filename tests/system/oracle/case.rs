//! A generated program, with the inputs to run it on.

use std::fmt;

use super::random::Random;
use super::spelling::{Spelling, spell};
use super::types::{Int, Type};
use super::value::Value;

pub const RUNS: usize = 24;

#[derive(Clone)]
pub struct Case {
    pub seed: u64,
    /// In every [`Spelling`] at once.
    pub marked: String,
    pub parameters: [Type; 2],
    pub result: Type,
    /// Whether the program compares its own structs or enums.
    pub compares_items: bool,
    /// Whether the last part of the result is a float that need not be the nearest.
    pub approximates: bool,
    /// The numbers at which the program's behaviour is likely to change.
    pub thresholds: Vec<i128>,
}

impl Case {
    pub fn text(&self, spelling: Spelling) -> String {
        spell(&self.marked, spelling)
    }

    pub fn inputs(&self) -> Vec<[Value; 2]> {
        let mut random = Random::new(self.seed, "inputs");
        let input = |run| {
            // A sum reaches its bound only when all of its terms do.
            let number = |int: Int, random: &mut Random| match run {
                0 => 0,
                1 => int.mask() >> u32::from(int.signed),
                2 if int.signed => int.min().cast_unsigned(),
                2 => 1,
                3..=5 => edge(int, random),
                6..=9 => small(int, random),
                _ => self.any_number(int, random),
            };
            self.parameters.each_ref().map(|ty| Value::random(ty, &mut random, &number))
        };
        (0..RUNS).map(input).collect()
    }

    fn any_number(&self, int: Int, random: &mut Random) -> u128 {
        match (random.below(10), random.pick_any(&self.thresholds)) {
            (0..=3, Some(threshold)) => {
                threshold.wrapping_add(random.pick(&[-1, 0, 0, 1])).cast_unsigned()
            }
            (4, _) => edge(int, random),
            (5, _) => small(int, random),
            (6, _) => (random.word() & int.mask()) >> random.below(int.bits as usize),
            _ => random.word(),
        }
    }
}

fn edge(int: Int, random: &mut Random) -> u128 {
    let (top, half) = (1 << (int.bits - 1), 1 << (int.bits / 2));
    random.pick(&[0, 1, u128::MAX, u128::MAX, u128::MAX - 1, top, top - 1, top + 1, half, half - 1])
}

fn small(int: Int, random: &mut Random) -> u128 {
    (random.below(9) as u128).wrapping_sub(if int.signed { 3 } else { 0 })
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "seed {}:", self.seed)?;
        (self.text(Spelling::Garble).lines().zip(1..))
            .try_for_each(|(line, number)| writeln!(f, "{number:3} | {line}"))
    }
}
