//! Expressions. Each can stand as an operand, and its type is known unless it says otherwise.

use super::{BYTE, Service};
use crate::oracle::generate::conditions::COMPARISONS;
use crate::oracle::spelling::either;
use crate::oracle::types::{Int, Type, list, tuple};

const DECIMALS: [&str; 11] =
    ["0.0", "1.0", "2.0", "0.5", "0.1", "3.25", "1e-3", "1_000.0", "16777217.0", "3e38", "1e-44"];
const CONSTANTS: [&str; 7] =
    ["MIN", "MAX", "MIN_POSITIVE", "EPSILON", "INFINITY", "NEG_INFINITY", "NAN"];

impl Service {
    pub fn value(&mut self, ty: &Type, depth: usize) -> String {
        let inner = depth.saturating_sub(1);
        if depth > 0 && self.random.percent(12) {
            let (condition, yes, no) =
                (self.condition(inner), self.value(ty, inner), self.value(ty, inner));
            return format!("(if {condition} {{ {yes} }} else {{ {no} }})");
        }
        let holds_it = |candidate: &Type| matches!(candidate, Type::List(item, _) if **item == *ty);
        if depth > 0
            && self.random.percent(20)
            && let Some((list, _)) = self.variable(|variable| holds_it(&variable.ty))
        {
            let (index, otherwise) = (self.index(), self.value(ty, 0));
            return if self.random.percent(4) {
                format!("{list}[{index}]")
            } else {
                format!("(if {index} < {list}.len() {{ {list}[{index}] }} else {{ {otherwise} }})")
            };
        }
        let variable = self.variable(|variable| variable.ty == *ty).map(|(name, _)| name);
        match (ty, variable) {
            (_, Some(name)) if depth == 0 || self.random.percent(25) => name,
            (Type::Bool, _) => self.condition(inner),
            (Type::Int(int), _) => self.integer(*int, depth),
            (Type::Float(_), _) => self.arithmetic(ty, depth),
            (Type::Set(item, capacity), name) => self
                .intersection(ty)
                .or(name)
                .unwrap_or(format!("Set::<{item}, {capacity}>::new()")),
            (Type::Id(_), Some(name)) => {
                format!("{name}.{}({})", self.random.pick(&["min", "max"]), self.value(ty, inner))
            }
            (_, Some(name)) => name,
            (Type::List(item, capacity), _) => format!("List::<{item}, {capacity}>::new()"),
            _ => tuple(&Vec::from_iter(ty.parts().iter().map(|part| self.value(part, inner)))),
        }
    }

    pub fn index(&mut self) -> String {
        match self.random.below(3) {
            0 => self.random.below(3).to_string(),
            _ => format!("({} as usize % {})", self.value(&BYTE, 0), self.random.between(2, 4)),
        }
    }

    fn intersection(&mut self, ty: &Type) -> Option<String> {
        let Type::Set(item, capacity) = ty else { return None };
        let holds_more = |candidate: &Type| matches!(candidate, Type::Set(same, more) if same == item && more >= capacity);
        let (small, _) = self.variable(|variable| variable.ty == *ty)?;
        let mut sets = [
            self.variable(|variable| holds_more(&variable.ty) && variable.name != small)?.0,
            small,
        ];
        self.random.shuffle(&mut sets);
        let generics = either("", &format!("::<_, {capacity}>"));
        Some(format!("{}.intersection{generics}(&{})", sets[0], sets[1]))
    }

    fn integer(&mut self, int: Int, depth: usize) -> String {
        let inner = depth.saturating_sub(1);
        let source = match self.random.below(if depth == 0 { 2 } else { 6 }) {
            0 => self.value(&BYTE, 0),
            1 => format!("{}.len()", self.collection().0),
            2 => self.condition(inner),
            3 if self.hashes > 0 && self.loops == 0 => self.digest(),
            _ => {
                let float = self.float();
                self.loose(&float, inner)
            }
        };
        format!("({source} as {int})")
    }

    /// One byte of a hash.
    fn digest(&mut self) -> String {
        self.hashes -= 1;
        let [key, message] = [(); 2].map(|()| {
            if self.random.percent(50) {
                format!("[{}; {}]", self.value(&BYTE, 0), self.random.pick(&[0, 55, 56, 64, 65]))
            } else {
                format!("[{}]", list((0..3).map(|_| self.value(&BYTE, 0))))
            }
        });
        let call = if self.random.percent(70) {
            format!("sha256({message})")
        } else {
            format!("hmac_sha256({key}, &{message})")
        };
        format!("{call}[{}]", self.random.below(32))
    }

    /// A float that may take its type from what is around it, or else be an `f64`.
    pub fn loose(&mut self, ty: &Type, depth: usize) -> String {
        match self.random.below(12) {
            0 | 1 => self.random.pick(&DECIMALS).into(),
            2 => format!("-{}", self.random.pick(&DECIMALS)),
            3 if depth > 0 => {
                let operator = self.random.pick(&["+", "-", "*", "/"]);
                format!("({} {operator} {})", self.loose(ty, depth - 1), self.loose(ty, depth - 1))
            }
            _ => self.value(ty, depth),
        }
    }

    fn arithmetic(&mut self, ty: &Type, depth: usize) -> String {
        let inner = depth.saturating_sub(1);
        match self.random.below(if depth == 0 { 3 } else { 16 }) {
            0 => format!("{}{ty}", self.random.pick(&DECIMALS)),
            1 if self.random.percent(40) => format!("{ty}::{}", self.random.pick(&CONSTANTS)),
            1..=3 => {
                let source = if self.random.percent(60) {
                    self.float()
                } else {
                    Type::Int(self.random.pick(&Int::ALL))
                };
                match source {
                    Type::Float(_) => format!("({} as {ty})", self.loose(&source, inner)),
                    _ => format!("({} as {ty})", self.value(&source, inner)),
                }
            }
            4 => format!("(-{})", self.value(ty, inner)),
            5 => format!("{}.{}()", self.value(ty, inner), self.random.pick(&["abs", "sqrt"])),
            6 => {
                let (garble, rust) = self.random.pick(&[("min", "least"), ("max", "most")]);
                format!(
                    "{}.{}({})",
                    self.value(ty, inner),
                    either(garble, rust),
                    self.loose(ty, inner)
                )
            }
            7 => format!("{}.clamp(-1.5, {})", self.value(ty, inner), self.random.pick(&DECIMALS)),
            _ => {
                let [first, second] = [(); 2].map(|()| self.random.pick(&["+", "-", "*", "/"]));
                let mut text =
                    format!("{} {first} {}", self.value(ty, inner), self.loose(ty, inner));
                if self.random.percent(25) {
                    text += &format!(" {second} {}", self.loose(ty, 0));
                }
                format!("({text})")
            }
        }
    }

    pub fn condition(&mut self, depth: usize) -> String {
        let (operator, float) = (self.random.pick(&COMPARISONS), self.float());
        match self.random.below(12) {
            0..=2 => {
                let (collection, item) = self.collection();
                format!("{collection}.contains(&{})", self.value(&item, depth))
            }
            3 => format!("{}.is_empty()", self.collection().0),
            4 => {
                let method = self.random.pick(&["is_nan", "is_infinite", "is_finite"]);
                format!("{}.{method}()", self.value(&float, depth))
            }
            5 => format!("(-2.0..=0.5).contains(&{})", self.value(&float, depth)),
            6 | 7 => {
                format!("({} {operator} {})", self.loose(&float, depth), self.loose(&float, depth))
            }
            _ => {
                let (name, ty) = self.variable(|_| true).unwrap();
                format!("({name} {operator} {})", self.value(&ty, depth))
            }
        }
    }
}
