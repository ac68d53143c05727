//! Programs over floats, ids, lists, sets, joins, hashes and the parties' constants.
//!
//! Each has a few variables of these types, changes them in loops and branches, and gives them all.

mod expressions;
mod statements;

use std::rc::Rc;

use super::syntax::{braces, indent};
use crate::oracle::case::Case;
use crate::oracle::random::Random;
use crate::oracle::spelling::{by_width, either};
use crate::oracle::types::{Enum, Int, Struct, Type, tuple};

/// The server's constants and the client's, with which every program is compiled.
pub const SUPPLIED: [[(&str, usize); 3]; 2] =
    [[("ONE", 1), ("SOME", 4), ("MANY", 13)], [("ONE", 2), ("SOME", 5), ("MANY", 11)]];

const BYTE: Type = Type::Int(Int::U8);

struct Variable {
    name: String,
    ty: Type,
    is_mutable: bool,
}

struct Service {
    random: Random,
    /// The definitions before the function.
    items: Vec<String>,
    variables: Vec<Variable>,
    names_given: usize,
    /// What the function gives, as an expression.
    result: String,
    loops: usize,
    /// How many more hashes it may compute, since each takes more gates than all the rest.
    hashes: usize,
}

pub fn service(seed: u64) -> Case {
    let mut random = Random::new(seed, "service");
    let hashes = usize::from(random.percent(8));
    let (items, variables, result) = Default::default();
    let mut service =
        Service { random, items, variables, names_given: 0, result, loops: 0, hashes };
    let (text, parameters, result) = service.program();
    let thresholds = vec![0, 2, 4, 6];
    Case {
        seed,
        marked: indent(&text),
        parameters,
        result,
        compares_items: true,
        approximates: false,
        thresholds,
    }
}

fn triple(parts: [Type; 3]) -> Type {
    Type::Tuple(parts.into())
}

impl Service {
    fn program(&mut self) -> (String, [Type; 2], Type) {
        let key = Rc::new(self.key());
        let item = match self.random.below(6) {
            0 => Rc::new(self.float()),
            1 => Rc::new(Type::Tuple(vec![self.float(), BYTE])),
            2 => Rc::new(Type::List(Rc::new(BYTE), 2)),
            3 => Rc::new(Type::Set(key.clone(), 2)),
            _ => key.clone(),
        };
        let list = Type::List(item.clone(), self.random.between(1, 5));
        let (mut parameters, mut written, mut capacities) = (Vec::new(), Vec::new(), Vec::new());
        for party in 0..2 {
            let (name, capacity) = self.capacity(party);
            let rest = triple([self.float(), (*key).clone(), BYTE]);
            written.push(format!("(Set<{key}, {name}>, {list}, {rest})"));
            parameters.push(triple([Type::Set(key.clone(), capacity), list.clone(), rest]));
            capacities.push(capacity);
        }

        let mut lines = Vec::new();
        for (parameter, ty) in ["a", "b"].into_iter().zip(&parameters) {
            let [set, list, rest] = ty.parts().try_into().unwrap();
            let [set, list] = [set, list].map(|ty| self.declare(ty, false));
            let rest: Vec<_> = rest.parts().into_iter().map(|ty| self.declare(ty, false)).collect();
            lines.push(format!("let ({set}, {list}, {}) = {parameter};", tuple(&rest)));
        }
        let common = Type::Set(key.clone(), capacities[0].min(capacities[1]));
        let collected = Type::List(item, self.random.between(3, 9));
        let state = [self.float(), self.float(), Type::Int(Int::U32), common, list, collected];
        let names = state.clone().map(|ty| {
            let value = self.value(&ty, 2);
            let name = self.declare(ty.clone(), true);
            lines.push(format!("let mut {name}: {ty} = {value};"));
            name
        });
        self.result = tuple(&[tuple(&names[..3]), tuple(&names[3..])]);
        lines.extend((0..self.random.between(4, 8)).map(|_| self.statement(2)));
        lines.push(self.result.clone());

        let result = Type::Tuple(state.chunks(3).map(|part| Type::Tuple(part.to_vec())).collect());
        let header = format!("pub fn main(a: {}, b: {}) -> {result}", written[0], written[1]);
        let text = format!("{}\n{header} {}", self.items.join("\n"), braces(&lines));
        (text, parameters.try_into().unwrap(), result)
    }

    /// Defines a constant from those of the parties, and gives its name and its value.
    fn capacity(&mut self, party: usize) -> (String, usize) {
        let [(ours, first), (other, second)] =
            [party, 1 - party].map(|party| self.random.pick(&SUPPLIED[party]));
        let (ours, other) =
            (format!("PARTY_{party}::{ours}"), format!("PARTY_{}::{other}", 1 - party));
        let (garble, value) = match self.random.below(4) {
            0 => (format!("max({ours}, {other})"), first.max(second)),
            1 => (format!("{ours} + {other} - 1usize"), first + second - 1),
            _ => (ours, first),
        };
        let (name, ty) = (format!("ROWS_{party}"), by_width("usize", "HostSize"));
        self.items.push(format!("const {name}: {ty} = {};", either(&garble, &value.to_string())));
        (name, value)
    }

    fn float(&mut self) -> Type {
        Type::Float(self.random.pick(&[32, 32, 32, 64]))
    }

    /// A type that a set can hold.
    fn key(&mut self) -> Type {
        let signed = Type::Int(Int::ALL[1]);
        match self.random.below(10) {
            0 | 1 => Type::Id(self.random.pick(&["Id", "CaselessId"])),
            2 => Type::Tuple(vec![Type::Bool, signed]),
            3 => Type::option(BYTE),
            4 => Type::array(Type::Bool, 4),
            5 => {
                // They sort as they are defined, and not as they are on the wires.
                self.items.push("struct Key { zone: bool, cost: i8 }".into());
                let fields = vec![("zone", Type::Bool), ("cost", signed)];
                Type::Struct(Rc::new(Struct { name: "Key", fields }))
            }
            6 => {
                self.items.push("enum Key { Low(i8), Odd, High(bool) }".into());
                let variants =
                    vec![("Low", vec![signed]), ("Odd", vec![]), ("High", vec![Type::Bool])];
                Type::Enum(Rc::new(Enum { name: "Key", variants }))
            }
            7 => Type::Int(self.random.pick(&Int::ALL)),
            _ => BYTE,
        }
    }

    fn declare(&mut self, ty: Type, is_mutable: bool) -> String {
        self.names_given += 1;
        let name = format!("v{}", self.names_given);
        self.variables.push(Variable { name: name.clone(), ty, is_mutable });
        name
    }

    fn variable(&mut self, test: impl Fn(&Variable) -> bool) -> Option<(String, Type)> {
        let fitting: Vec<_> = self.variables.iter().filter(|variable| test(variable)).collect();
        self.random.pick_any(&fitting).map(|variable| (variable.name.clone(), variable.ty.clone()))
    }

    /// A list or a set, and the type of its items.
    fn collection(&mut self) -> (String, Type) {
        let (name, ty) = self
            .variable(|variable| matches!(variable.ty, Type::List(..) | Type::Set(..)))
            .unwrap();
        (name, ty.parts().remove(0))
    }
}
