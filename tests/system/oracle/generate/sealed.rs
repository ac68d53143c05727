//! Programs that look keys up in a sealed set and a sealed map, behind branches, exits and loops.
//!
//! A key is made from the client's input alone. Conditions use anything.

use std::rc::Rc;

use super::syntax::{braces, indent};
use crate::oracle::case::Case;
use crate::oracle::random::Random;
use crate::oracle::spelling::by_width;
use crate::oracle::types::{Enum, Int, Struct, Type};

/// The most rows in an input. The prelude's `SealedMap` has room for as many.
const ROWS: usize = 8;

/// The last two have two slots to a bucket, where the values are small.
const CAPACITIES: [usize; 5] = [ROWS, 2_300, 1_000_000, 10_000_000, 1 << 30];

const BYTE: Type = Type::Int(Int::U8);
const RESULT: &str = "(total, found, (common, rows))";

struct Lookups {
    random: Random,
    key: Type,
    /// The variables that hold a key. That of a loop counts twice, so that it is often chosen.
    keys: Vec<String>,
}

pub fn sealed(seed: u64) -> Case {
    with_server_type(seed).0
}

/// Also gives the server's type as it is written, since a [`Type`] has no sealed capacities.
pub fn with_server_type(seed: u64) -> (Case, String) {
    let mut random = Random::new(seed, "sealed");
    let key = match random.below(5) {
        0 => Type::Id(random.pick(&["Id", "CaselessId"])),
        _ => Type::Int(random.pick(&Int::ALL[..9])),
    };
    let mut lookups = Lookups { random, key, keys: vec!["v0".into(), "v1".into()] };
    let (text, server_type, parameters, result) = lookups.program();
    let case = Case {
        seed,
        marked: indent(&text),
        parameters,
        result,
        compares_items: false,
        approximates: false,
        thresholds: vec![0, 2],
    };
    (case, server_type)
}

impl Lookups {
    fn program(&mut self) -> (String, String, [Type; 2], Type) {
        let (key, mut items) = (self.key.clone(), Vec::new());
        let value = self.value(&mut items);
        let row = Rc::new(Type::Tuple(vec![key.clone(), value.clone()]));
        let (set, map) = (format!("SealedSet<{key}, "), format!("SealedMap<{key}, {value}, "));
        let length = by_width("usize", "HostSize");
        items.push(format!(
            "fn has<const N: {length}>(set: &{set}N>, key: {key}) -> bool {{ set.contains(&key) }}"
        ));
        items.push(format!(
            "fn follow<const N: {length}>(map: {map}N>, first: {key}, then: {key}) -> Option<{value}> \
             {{ map.get(&first)?; map.get(&then) }}"
        ));

        let [set, map] =
            [set, map].map(|start| format!("{start}{}>", self.random.pick(&CAPACITIES)));
        let parts =
            [Type::Set(key.clone().into(), ROWS), Type::SealedRows(row.clone(), ROWS), BYTE];
        let (server, pattern, written) = if self.random.percent(50) {
            (Type::Tuple(parts.into()), "(set, map, limit)", format!("({set}, {map}, u8)"))
        } else {
            // On the wires the map comes first.
            items.push(format!("struct Tables {{ set: {set}, map: {map}, limit: u8 }}"));
            let fields = ["set", "map", "limit"].into_iter().zip(parts).collect();
            (
                Type::Struct(Rc::new(Struct { name: "Tables", fields })),
                "Tables { set, map, limit }",
                "Tables".into(),
            )
        };

        let capacity = self.random.between(1, 3);
        let keys = Type::Set(key.clone().into(), capacity);
        let client = Type::Tuple(vec![Type::Tuple(vec![key.clone(), key]), keys.clone(), BYTE]);
        let (found, rows) = (Type::option(value), Type::List(row, capacity));
        let mut lines = vec![
            "let mut total = 1u32;".into(),
            format!("let mut found: {found} = map.get(&v0);"),
            format!("let mut common: {keys} = Set::new();"),
            format!("let mut rows: {rows} = List::new();"),
        ];
        lines.extend((0..self.random.between(2, 4)).map(|_| self.statement(2)));
        lines.push(RESULT.into());
        let result = Type::Tuple(vec![Type::Int(Int::U32), found, Type::Tuple(vec![keys, rows])]);
        items.push(format!(
            "pub fn main({pattern}: {written}, ((v0, v1), keys, n): {client}) -> {result} {}",
            braces(&lines)
        ));
        (items.join("\n"), written, [server, client], result)
    }

    fn value(&mut self, items: &mut Vec<String>) -> Type {
        match self.random.below(10) {
            0 => Type::Bool,
            1 => Type::Tuple(vec![Type::option(BYTE), Type::Int(Int::ALL[3])]),
            2 => Type::array(BYTE, 3),
            3 => Type::List(Rc::new(BYTE), 2),
            4 => Type::Set(Rc::new(BYTE), 2),
            5 => self.random.pick(&[Type::Float(32), Type::Id("Id")]),
            6 => {
                items.push("enum Risk { Low, Rated(u8), Barred(bool) }".into());
                let variants =
                    vec![("Low", vec![]), ("Rated", vec![BYTE]), ("Barred", vec![Type::Bool])];
                Type::Enum(Rc::new(Enum { name: "Risk", variants }))
            }
            _ => Type::Int(self.random.pick(&Int::ALL)),
        }
    }

    fn key(&mut self) -> String {
        let (key, other) = (self.random.pick(&self.keys), self.random.pick(&self.keys));
        let small = self.random.between(1, 3);
        match (self.random.below(16), self.key.as_int()) {
            (0, _) => format!("{key}.min({other})"),
            (1, _) => format!("(if n > {small} {{ {key} }} else {{ {other} }})"),
            (2, Some(int)) => {
                if int.signed {
                    format!("-{small}")
                } else {
                    small.to_string()
                }
            }
            (3, Some(int)) => format!("(n as {int})"),
            (4, Some(_)) => format!("({key} + {small})"),
            (5, Some(_)) => format!("({key} / 2)"),
            (6, Some(_)) => format!("{key}.wrapping_sub({small})"),
            (7, Some(_)) => format!("!{key}"),
            _ => key,
        }
    }

    fn condition(&mut self, depth: usize) -> String {
        let (key, variable) = (self.key(), self.random.pick(&self.keys));
        match self.random.below(if depth == 0 { 8 } else { 11 }) {
            0 | 1 => format!("set.contains(&{key})"),
            2 => format!("!map.contains_key(&{key})"),
            3 => format!("has(&set, {key})"),
            4 => "(n < limit)".into(),
            5 => "found.is_some()".into(),
            // These narrow a key, which is then invalid on the other runs.
            6 | 7 if self.key.as_int().is_some() => {
                let bound = self.random.between(2, 5);
                format!("({variable} < {bound} && set.contains(&({variable} + 1)))")
            }
            6 | 7 => format!("({variable} < v1)"),
            _ => {
                let (left, right) = (self.condition(depth - 1), self.condition(depth - 1));
                format!("({left} {} {right})", self.random.pick(&["&&", "||", "^"]))
            }
        }
    }

    fn block(&mut self, depth: usize) -> String {
        braces(&Vec::from_iter((0..self.random.between(1, 2)).map(|_| self.statement(depth))))
    }

    fn statement(&mut self, depth: usize) -> String {
        let (key, is_in_loop) = (self.key(), self.keys.len() > 2);
        match self.random.below(if depth == 0 { 8 } else { 13 }) {
            0 => format!("found = follow(map, {key}, {});", self.key()),
            1 => format!(
                "if let Some(value) = map.get(&{key}) {{ found = Some(value); total += 2; }}"
            ),
            2 => "common = set.intersection(&keys);".into(),
            3 => "rows = map.get_all(&keys);".into(),
            4 => format!("if {} {{ return {RESULT}; }}", self.condition(0)),
            5 if is_in_loop => format!(
                "if {} {{ {}; }}",
                self.condition(0),
                self.random.pick(&["break", "continue"])
            ),
            5 => {
                format!("if map.contains_key(&{key}) {{ found = Some(map.get(&{key}).unwrap()); }}")
            }
            6 | 7 => format!("total = total.wrapping_mul(3) ^ {} as u32;", self.condition(1)),
            8 | 9 if !is_in_loop => {
                self.keys.extend(["v2".into(), "v2".into()]);
                let body = self.block(depth - 1);
                self.keys.truncate(2);
                format!("for v2 in keys {body}")
            }
            _ => {
                format!("if {} {} else {}", self.condition(1), self.block(depth - 1), self.block(0))
            }
        }
    }
}
