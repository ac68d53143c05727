//! Programs of the other families, behind a `main` that takes parts of their inputs as `Committed`.

use std::rc::Rc;

use super::sealed::with_server_type;
use super::{Dialect, chains, kernel, program, service};
use crate::oracle::case::Case;
use crate::oracle::random::Random;
use crate::oracle::spelling::either;
use crate::oracle::types::{Enum, Int, Struct, Type, list, tuple, variant};

const BYTE: Type = Type::Int(Int::U8);

/// A party's type, and the expression that gets the original input from a value of it.
type Wrapped = (Type, String);

struct Commitments {
    random: Random,
    /// The definitions that `main` needs.
    items: Vec<String>,
    is_client: bool,
}

pub fn committed(seed: u64) -> Case {
    let mut random = Random::new(seed, "committed");
    let (case, sealed_type) = match random.below(12) {
        0 => with_server_type(seed),
        1..=3 => (service(seed), String::new()),
        4 | 5 => (chains(seed), String::new()),
        6 | 7 => (kernel(seed), String::new()),
        _ => (program(seed, Dialect::Whole), String::new()),
    };
    let commits = random.pick(&[[true, false], [false, true], [true, true]]);
    let mut commitments = Commitments { random, items: Vec::new(), is_client: false };
    let [server, client] = [0, 1].map(|party| {
        commitments.is_client = party == 1;
        let (ty, name) = (&case.parameters[party], ["a", "b"][party]);
        if party == 0 && !sealed_type.is_empty() {
            let unused = commitments.unused();
            let written = format!("({sealed_type}, {unused})");
            return (Type::Tuple(vec![ty.clone(), unused]), written, "a.0".into());
        }
        let (ty, argument) = match (commits[party], commitments.random.percent(15)) {
            (true, _) => commitments.within(ty, name),
            (_, true) => (Type::Tuple(vec![commitments.unused(), ty.clone()]), format!("{name}.1")),
            _ => (ty.clone(), name.into()),
        };
        (ty.clone(), ty.to_string(), argument)
    });
    let marked = format!(
        "{}{}pub fn main(a: {}, b: {}) -> {} {{ original({}, {}) }}\n",
        case.marked.replacen("pub fn main", "fn original", 1),
        commitments.items.concat(),
        server.1,
        client.1,
        case.result,
        server.2,
        client.2,
    );
    Case { marked, parameters: [server.0, client.0], ..case }
}

impl Commitments {
    /// Commits all of the value at `place`, or one of its fields.
    fn within(&mut self, ty: &Type, place: &str) -> Wrapped {
        let mut types = ty.parts();
        if !matches!(ty, Type::Tuple(_)) || self.random.percent(20) {
            return self.whole(ty, place);
        }
        let mut values = Vec::from_iter((0..types.len()).map(|at| format!("({place}.{at})")));
        let at = self.random.below(types.len());
        (types[at], values[at]) = self.within(&types[at], &values[at]);
        (Type::Tuple(types), tuple(&values))
    }

    fn whole(&mut self, ty: &Type, place: &str) -> Wrapped {
        let (one, mut value) = self.one(ty);
        if self.random.percent(50) {
            let name = format!("open{}", self.items.len());
            self.items.push(format!("fn {name}(v0: &{one}) -> {ty} {{ {value} }}\n"));
            value = format!("{name}(&v0)");
        }
        let (ty, chosen) = match self.random.below(8) {
            0 => {
                // On the wires `cost` comes first, but its salt and its digest come last.
                let fields = vec![("zone", one.clone()), ("flag", Type::Bool), ("cost", one)];
                let chosen = format!("if {place}.flag {{ {place}.zone }} else {{ {place}.cost }}");
                (self.structure(fields), chosen)
            }
            1 => (
                Type::Tuple(vec![one.clone(), BYTE, one]),
                format!("match {place} {{ (v1, 0 | 2, _) | (_, _, v1) => v1 }}"),
            ),
            2 => (self.structure(vec![("only", one)]), format!("{place}.only")),
            _ => (one, place.into()),
        };
        (ty, format!("{{ let v0 = {chosen}; {value} }}"))
    }

    /// One `Committed`, whose variable is `v0`. The client's needs a struct or an enum.
    fn one(&mut self, ty: &Type) -> Wrapped {
        let is_allowed = !self.is_client || matches!(ty, Type::Struct(_) | Type::Enum(_));
        let (held, value) = if is_allowed && self.random.percent(80) {
            (ty.clone(), "v0.value()".into())
        } else if self.random.percent(70) {
            let fields = vec![("zone", ty.clone()), ("cost", Type::Bool)];
            (self.structure(fields), "v0.value().zone".into())
        } else {
            let variants = vec![("Old", vec![ty.clone()]), ("New", vec![Type::Bool, ty.clone()])];
            let written = list(variants.iter().map(|(name, types)| variant(name, types)));
            let name = self.define("enum", &written);
            (
                Type::Enum(Rc::new(Enum { name, variants })),
                format!("match v0.value() {{ {name}::Old(v1) | {name}::New(_, v1) => v1 }}"),
            )
        };
        (Type::Committed(held.into()), value)
    }

    fn unused(&mut self) -> Type {
        let types = [BYTE, Type::Float(64), Type::Id("Id"), Type::option(Type::Float(32))];
        let ty = self.random.pick(&types);
        self.one(&ty).0
    }

    fn structure(&mut self, fields: Vec<(&'static str, Type)>) -> Type {
        let written = list(fields.iter().map(|(name, ty)| format!("{name}: {ty}")));
        Type::Struct(Rc::new(Struct { name: self.define("struct", &written), fields }))
    }

    /// Gives its name. It derives no comparison, which floats and commitments lack.
    fn define(&mut self, keyword: &str, members: &str) -> &'static str {
        let name = format!("Held{}", self.items.len());
        let traits = either("", "#[derive(Clone, Copy)] ");
        self.items.push(format!("{traits}{keyword} {name} {{ {members} }}\n"));
        name.leak()
    }
}
