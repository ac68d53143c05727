//! Programs over iterator chains and their closures, slices, maps, reordering, texts as ids, and the
//! methods that round, raise and approximate floats.
//!
//! They are short and have few types, since rustc compiles each adapter anew for each closure.

mod expressions;
mod floats;
mod iterators;
mod statements;

use std::rc::Rc;

use super::syntax::{braces, indent};
use crate::oracle::case::Case;
use crate::oracle::random::Random;
use crate::oracle::spelling::{Spelling, either};
use crate::oracle::tokens::mentions;
use crate::oracle::types::{Int, Length, Type, tuple};

const MOST_CHARACTERS: usize = 1200;

const BYTE: Type = Type::Int(Int::U8);
const TOTAL: Type = Type::Int(Int::U32);
/// No sum of a few items overflows it.
const WIDE: Int = Int::ALL[5];

#[derive(Clone)]
struct Variable {
    /// Its name, with whatever makes a value of it, such as a `*`.
    text: String,
    /// A slice is an array of generic length.
    ty: Type,
    is_mutable: bool,
}

/// What code may use at one point.
#[derive(Clone, Default)]
struct Scope {
    variables: Vec<Variable>,
    /// The variables that record side effects. No expression reads them, so a closure may change one.
    logs: Vec<&'static str>,
    /// What a `return` gives.
    result: String,
    loops: usize,
    labels: Vec<String>,
}

struct Chains {
    random: Random,
    /// The percentage of operations that are left free to panic.
    risk: usize,
    item: Int,
    key: Type,
    float: Option<Type>,
    /// The functions that take two slices and an item.
    helpers: Vec<&'static str>,
    scope: Scope,
    names_given: usize,
}

pub fn chains(seed: u64) -> Case {
    let mut random = Random::new(seed, "chains");
    // Chosen once, so that the limit on length favours none of them.
    let (has_maps, has_floats) = (random.percent(35), random.percent(25));
    let helpers = random.pick(&[0, 0, 0, 0, 0, 0, 1, 1, 1, 2]);
    loop {
        let mut chains = Chains::new(random, has_floats);
        let case = chains.case(seed, has_maps, helpers);
        if case.text(Spelling::Garble).len() <= MOST_CHARACTERS + 250 * helpers {
            return case;
        }
        random = chains.random;
    }
}

fn is_slice(ty: &Type) -> bool {
    matches!(ty, Type::Array(_, Length::Generic))
}

impl Variable {
    /// An array, a slice, or what stands for one in Rust.
    fn as_slice(&self) -> String {
        match self.ty {
            Type::Array(..) => self.text.clone(),
            _ => format!("{}{}", self.text, either("", ".slice()")),
        }
    }

    /// The type of an index into it. The prelude's lists take a `u32`.
    fn index_type(&self) -> String {
        either("usize", if matches!(self.ty, Type::Array(..)) { "HostSize" } else { "u32" })
    }
}

impl Scope {
    /// Takes away what `text` borrows for as long as it runs.
    fn lend_to(&mut self, text: &str) {
        self.logs.retain(|log| !mentions(text, log));
        for variable in &mut self.variables {
            variable.is_mutable = variable.is_mutable && !mentions(text, &variable.text);
        }
    }
}

impl Chains {
    fn new(mut random: Random, has_floats: bool) -> Self {
        let item = Int::ALL[random.pick(&[0, 0, 0, 1, 1, 3])];
        let key = match random.below(8) {
            0 | 1 => Type::Id("Id"),
            2 => Type::Id("CaselessId"),
            3 => Type::Tuple(vec![Type::Bool, Type::Int(item)]),
            _ => Type::Int(item),
        };
        let float = has_floats.then(|| Type::Float(random.pick(&[32, 32, 32, 64])));
        let (risk, scope) = (random.pick(&[0, 0, 5, 10, 25]), Scope::default());
        Self { random, risk, item, key, float, helpers: Vec::new(), scope, names_given: 0 }
    }

    fn case(&mut self, seed: u64, has_maps: bool, helpers: usize) -> Case {
        let mut items: Vec<_> =
            ["first", "second"][..helpers].iter().map(|name| self.helper(name)).collect();
        let parameters = self.parameters(has_maps);
        self.scope = Scope { logs: vec!["total", "trace"], ..Scope::default() };
        let [a, b] = parameters.each_ref().map(|ty| format!("{}: {ty}", self.pattern(ty, "")));

        let trace = Type::List(Rc::new(BYTE), 3);
        let mut lines = vec!["let (mut total, mut trace) = (1u32, List::<u8, 3>::new());".into()];
        let mut state = Vec::new();
        for parameter in &parameters {
            let ty = parameter.parts().remove(self.random.below(2));
            lines.push(self.changeable(&ty));
            let name = self.scope.variables.last().unwrap().text.clone();
            state.push((name, ty));
        }
        state.extend(self.float.clone().map(|ty| {
            let (start, name) = (self.value(&ty, 1), self.declare(ty.clone(), true));
            lines.push(format!("let mut {name} = {start};"));
            (name, ty)
        }));
        let (names, types): (Vec<_>, Vec<_>) = state.into_iter().unzip();
        let mut result = vec![Type::Tuple(vec![TOTAL, trace]), Type::Tuple(types)];
        let mut given = vec!["(total, trace)".to_owned(), tuple(&names)];
        let estimated = self.float.clone().filter(|_| self.random.percent(35));
        if let Some(float) = &estimated {
            given.push(self.approximation(float, &names[2]));
            result.push(float.clone());
        }
        self.scope.result = tuple(&given);
        if let Some(helper) = self.helpers.last().copied() {
            let call = self.call_of(helper).unwrap();
            lines.push(format!("total = {call} as u32;"));
        }
        lines.extend((0..self.random.between(2, 3)).map(|_| self.statement(2)));
        lines.push(self.scope.result.clone());

        let result = Type::Tuple(result);
        items.push(format!("pub fn main({a}, {b}) -> {result} {}", braces(&lines)));
        Case {
            seed,
            marked: indent(&items.join("\n")),
            parameters,
            result,
            compares_items: false,
            approximates: estimated.is_some(),
            thresholds: if has_maps { (1..20).step_by(3).collect() } else { vec![1, 4] },
        }
    }

    /// Each party has two collections, and a few single values.
    fn parameters(&mut self, has_maps: bool) -> [Type; 2] {
        let (item, key) = (Type::Int(self.item), self.key.clone());
        let other = match (&self.float, self.random.below(6)) {
            (Some(float), _) => float.clone(),
            (_, 0) => Type::Tuple(vec![item.clone(), Type::Bool]),
            (_, 1) => Type::option(item.clone()),
            (_, 2) if has_maps => Type::Set(Rc::new(item.clone()), 2),
            (_, 3) => Type::List(Rc::new(item.clone()), 2),
            _ => item.clone(),
        };
        let list = Type::List(Rc::new(item.clone()), self.random.pick(&[1, 3, 4, 4]));
        let array = Type::array(item.clone(), self.random.pick(&[1, 3, 4, 4]));
        // From about a dozen rows and keys on, `get_all` takes the merging network.
        let (rows, keys) = self.random.pick(&[(1, 2), (3, 2), (3, 4), (13, 12), (12, 15)]);
        let map = Type::Map(Rc::new(Type::Tuple(vec![key.clone(), other.clone()])), rows);
        let mut collections = if has_maps {
            let fourth = if self.random.percent(40) { map.clone() } else { array };
            [map, Type::Set(Rc::new(key.clone()), keys), list, fourth]
        } else {
            let fourth = match self.random.below(3) {
                0 => Type::Set(Rc::new(key.clone()), 4),
                _ => Type::array(other.clone(), 3),
            };
            [array, list, Type::List(Rc::new(other.clone()), 4), fourth]
        };
        // Not every order, since rustc compiles the reading of each.
        collections.swap(1, 2);
        collections.rotate_left(self.random.pick(&[0, 2]));
        let [first, second, third, fourth] = collections;
        [
            Type::Tuple(vec![first, second, Type::Tuple(vec![item.clone(), other])]),
            Type::Tuple(vec![third, fourth, Type::Tuple(vec![item, key, BYTE])]),
        ]
    }

    /// Declares a variable. It starts as a parameter, or with a length or items that are partly known.
    fn changeable(&mut self, ty: &Type) -> String {
        let (item, is_built) = (ty.item().unwrap(), self.random.percent(30));
        let [first, second] = [(); 2].map(|()| match item {
            Type::Int(int) if self.random.percent(40) => format!("{}{int}", self.random.below(5)),
            _ => self.value(&item, 0),
        });
        let (condition, parameter) = (self.condition(0), self.value(ty, 0));
        let name = self.declare(ty.clone(), true);
        match ty {
            Type::List(_, 2..) if is_built => format!(
                "let mut {name}: {ty} = List::new(); {name}.push({first}); \
                 if {condition} {{ {name}.push({second}); }}"
            ),
            Type::Array(_, length) if is_built => {
                format!("let mut {name} = [{first}; {}]; {name}[0] = {second};", length.least())
            }
            _ => format!("let mut {name} = {parameter};"),
        }
    }

    fn helper(&mut self, name: &'static str) -> String {
        let item = Type::Int(self.item);
        let slice = Type::Array(Rc::new(item.clone()), Length::Generic);
        let result = format!("total as {item}");
        self.scope = Scope { logs: vec!["total"], result: result.clone(), ..Scope::default() };
        let [left, right, single] =
            [slice.clone(), slice, item.clone()].map(|ty| self.declare(ty, false));
        let start = self.call().map_or("1u32".into(), |call| format!("{call} as u32"));
        let body = braces(&[format!("let mut total = {start};"), self.statement(1), result]);
        self.helpers.push(name);
        format!(
            "fn {name}({left}: &[{item}], {right}: &[{item}], {single}: {item}) -> {item} {body}"
        )
    }

    fn name(&mut self) -> String {
        self.names_given += 1;
        format!("v{}", self.names_given)
    }

    fn declare(&mut self, ty: Type, is_mutable: bool) -> String {
        let name = self.name();
        self.scope.variables.push(Variable { text: name.clone(), ty, is_mutable });
        name
    }

    /// Declares a variable for each part of `ty`. Each is read through `stars`.
    fn pattern(&mut self, ty: &Type, stars: &str) -> String {
        if let Type::Tuple(parts) = ty {
            // Rust binds each part by one reference, however many lead to the tuple.
            let stars = &stars[..stars.len().min(1)];
            return tuple(&Vec::from_iter(parts.iter().map(|part| self.pattern(part, stars))));
        }
        let name = self.name();
        let (text, ty) = match ty {
            // A position has the host's width in Rust.
            Type::Int(Int::USIZE) => (format!("({stars}{name} as u8)"), BYTE),
            _ if stars.is_empty() => (name.clone(), ty.clone()),
            _ => (format!("({stars}{name})"), ty.clone()),
        };
        self.scope.variables.push(Variable { text, ty, is_mutable: false });
        name
    }

    /// It prefers the latest, so that a closure tends to use its parameters.
    fn variable(&mut self, test: impl Fn(&Variable) -> bool) -> Option<Variable> {
        let fitting: Vec<_> = self.scope.variables.iter().filter(|each| test(each)).collect();
        let latest = if self.random.percent(45) { 1 } else { fitting.len() };
        self.random.pick_any(&fitting[fitting.len().saturating_sub(latest)..]).cloned()
    }

    fn any_variable(&mut self, test: impl Fn(&Variable) -> bool) -> Option<Variable> {
        let fitting: Vec<_> = self.scope.variables.iter().filter(|each| test(each)).collect();
        self.random.pick_any(&fitting).cloned()
    }

    fn collection(&mut self) -> Variable {
        self.any_variable(|variable| variable.ty.item().is_some()).unwrap()
    }

    fn scoped<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.clone();
        let written = write(self);
        self.scope = outer;
        written
    }

    fn takes_risk(&mut self) -> bool {
        self.random.percent(self.risk)
    }
}
