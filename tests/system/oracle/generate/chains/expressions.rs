//! Expressions. Each is on one line, can stand as an operand, and has a type that rustc knows.

use std::rc::Rc;

use super::{BYTE, Chains, Variable, is_slice};
use crate::oracle::generate::conditions::COMPARISONS;
use crate::oracle::spelling::either;
use crate::oracle::types::{Int, Length, Type, tuple};
use crate::oracle::value::{TEXTS, id_of};

impl Chains {
    pub fn scalar_type(&mut self) -> Type {
        match (self.random.below(6), &self.float) {
            (0..=2, Some(float)) => float.clone(),
            (3, _) => BYTE,
            _ => Type::Int(self.item),
        }
    }

    /// With no depth, it is a variable if there is one.
    pub fn value(&mut self, ty: &Type, depth: usize) -> String {
        if depth > 0 {
            return self.computed(ty, depth - 1);
        }
        if let Some(variable) = self.variable(|variable| variable.ty == *ty) {
            return variable.text;
        }
        match ty {
            Type::Bool => self.condition(0),
            Type::Int(_) | Type::Float(_) => self.converted(ty),
            Type::Id(name) => self.text(name),
            Type::Tuple(parts) => tuple(&Vec::from_iter(parts.iter().map(|ty| self.value(ty, 0)))),
            _ => unreachable!("only a parameter brings in a {ty}"),
        }
    }

    /// Some variable as a number.
    pub fn converted(&mut self, ty: &Type) -> String {
        let is_single = |variable: &Variable| variable.ty.item().is_none();
        let single = self.variable(is_single).filter(|_| self.random.percent(90));
        let other = || self.variable(|variable| !matches!(variable.ty, Type::Array(..)));
        let variable = single.or_else(other).unwrap();
        self.number_from(variable, ty)
    }

    pub fn number_from(&mut self, Variable { text, ty: from, .. }: Variable, ty: &Type) -> String {
        match from {
            _ if from == *ty => text,
            Type::Int(_) | Type::Float(_) => format!("({text} as {ty})"),
            Type::Bool => format!("({text} as u8 as {ty})"),
            Type::Id(name) => format!("(({text} < {}) as u8 as {ty})", self.text(name)),
            Type::Option(_) => format!("({text}.unwrap_or(7) as {ty})"),
            _ => format!("({text}.len() as {ty})"),
        }
    }

    /// At least one operation, on operands of this depth.
    pub fn computed(&mut self, ty: &Type, depth: usize) -> String {
        match (ty, self.random.below(20)) {
            (Type::Bool | Type::Int(_) | Type::Float(_), 0..=3) if depth > 0 => {
                self.reduced(ty, depth - 1).replace('\n', "")
            }
            (_, 4) if depth > 0 => {
                let (condition, yes) = (self.condition(depth - 1), self.value(ty, depth));
                format!("(if {condition} {{ {yes} }} else {{ {} }})", self.value(ty, 0))
            }
            (Type::Int(_) | Type::Float(_), 5..=9) if let Some(found) = self.looked_up(ty) => found,
            (Type::Bool, _) => self.condition(depth),
            (Type::Int(int), _) => self.integer(*int, depth),
            (Type::Float(_), _) => self.float(ty, depth),
            (Type::Id(name), 0..=9) => self.text(name),
            _ => self.value(ty, 0),
        }
    }

    fn integer(&mut self, int: Int, depth: usize) -> String {
        let ty = Type::Int(int);
        match self.random.below(12) {
            0..=3 if let Some(call) = self.call() => format!("({call} as {int})"),
            4 if let Some(item) = self.indexed() => format!("({item} as {int})"),
            5 | 6 if let Some(float) = self.float.clone() => self.of_float(&float, int, depth),
            _ => {
                let left = self.converted(&ty);
                let right = match self.random.below(3) {
                    0 => self.random.between(1, 5).to_string(),
                    _ => self.value(&ty, depth),
                };
                match self.random.below(4) {
                    _ if self.takes_risk() => {
                        format!("({left} {} {right})", self.random.pick(&["+", "-", "*", "/", "%"]))
                    }
                    0 => format!("({left} ^ {right})"),
                    1 => format!("{left}.max({right})"),
                    _ => format!("{left}.wrapping_sub({right})"),
                }
            }
        }
    }

    /// An array, a slice or a list of the program's usual items.
    fn sequence(&mut self) -> Option<Variable> {
        let item = Some(Type::Int(self.item));
        self.any_variable(|Variable { ty, .. }| {
            matches!(ty, Type::Array(..) | Type::List(..)) && ty.item() == item
        })
    }

    pub fn call(&mut self) -> Option<String> {
        self.random.pick_any(&self.helpers).and_then(|helper| self.call_of(helper))
    }

    pub fn call_of(&mut self, helper: &str) -> Option<String> {
        let [left, right] = [self.sequence()?, self.sequence()?].map(|each| each.as_slice());
        Some(format!("{helper}(&{left}, &{right}, {})", self.value(&Type::Int(self.item), 0)))
    }

    /// A small number that may be past the end.
    pub fn index(&mut self, collection: &Variable) -> String {
        match self.random.below(3) {
            0 if !matches!(collection.ty, Type::Array(_, Length::Fixed(_))) => {
                self.random.below(3).to_string()
            }
            _ => format!("(({} & 3) as {})", self.converted(&BYTE), collection.index_type()),
        }
    }

    fn indexed(&mut self) -> Option<String> {
        let sequence = self.sequence()?;
        let (index, name) = (self.index(&sequence), sequence.text);
        Some(if self.takes_risk() {
            format!("{name}[{index}]")
        } else {
            format!("(if {index} < {name}.len() {{ {name}[{index}] }} else {{ 9 }})")
        })
    }

    fn map_variable(&mut self) -> Option<Variable> {
        self.any_variable(|variable| matches!(variable.ty, Type::Map(..)))
    }

    fn sought(&mut self) -> String {
        match self.key.clone() {
            Type::Id(name) if self.random.percent(30) => self.text(name),
            key => self.value(&key, 0),
        }
    }

    fn looked_up(&mut self, ty: &Type) -> Option<String> {
        let map = self.map_variable()?;
        let found = format!("{}.get(&{}).copied()", map.text, self.sought());
        Some(self.opened(&found, &map.ty.item()?.parts()[1], ty))
    }

    /// A call of `get_all`, and its type.
    pub fn found_rows(&mut self) -> Option<(String, Type)> {
        let (map, key) = (self.map_variable()?, self.key.clone());
        let keys = self
            .any_variable(|variable| matches!(&variable.ty, Type::Set(item, _) if **item == key))?;
        let ty = Type::List(Rc::new(map.ty.item()?), keys.ty.parts().len());
        Some((format!("{}.get_all(&{})", map.text, keys.text), ty))
    }

    /// A `ty` that depends on what an `Option` of a `payload` holds.
    pub fn opened(&mut self, option: &str, payload: &Type, ty: &Type) -> String {
        let otherwise = self.value(ty, 0);
        if payload == ty {
            return format!("{option}.unwrap_or({otherwise})");
        }
        self.scoped(|this| {
            let (known, pattern) = (this.scope.variables.len(), this.pattern(payload, ""));
            if !matches!(ty, Type::Bool) {
                this.scope.variables.drain(..known);
            }
            let value = match ty {
                Type::Int(_) => {
                    format!("{}.wrapping_mul(5) ^ {}", this.converted(ty), this.converted(ty))
                }
                _ => this.value(ty, 0),
            };
            format!("(match {option} {{ Some({pattern}) => {value}, None => {otherwise} }})")
        })
    }

    /// A text in quotes, whose type only the context gives.
    fn text(&mut self, kind: &str) -> String {
        let text = self.random.pick(&TEXTS);
        either(&format!("{text:?}"), &format!("{}u64", id_of(kind, text)))
    }

    pub fn condition(&mut self, depth: usize) -> String {
        let operator = self.random.pick(&COMPARISONS);
        let is_id = |variable: &Variable| matches!(variable.ty, Type::Id(_));
        match self.random.below(16) {
            0 | 1 if depth > 0 => {
                let (left, right) = (self.condition(0), self.computed(&Type::Bool, depth));
                format!("({left} {} {right})", self.random.pick(&["&&", "||"]))
            }
            2..=4 if let Some(map) = self.map_variable() => {
                format!("{}.contains_key(&{})", map.text, self.sought())
            }
            5..=7 if let Some(Variable { text, ty: Type::Id(kind), .. }) = self.variable(is_id) => {
                let [first, second] = [(); 2].map(|()| self.text(kind));
                match self.random.below(4) {
                    0 => format!("matches!({text}, {first} | {second})"),
                    1 => format!(
                        "(match {text} {{ {first} => false, {second} => true, _ => {text} > {first} }})"
                    ),
                    2 => format!("({first} {operator} {text})"),
                    _ => format!("({text} {operator} {first})"),
                }
            }
            8 => format!("{}.is_empty()", self.collection().text),
            9 | 10 => {
                let left = self.collection();
                match self.any_variable(|other| other.ty == left.ty && other.text != left.text) {
                    Some(right) => format!("({} {operator} {})", left.text, right.text),
                    None => format!("({}.len() {operator} 2)", left.text),
                }
            }
            11 if let Some(slice) = self.any_variable(|variable| is_slice(&variable.ty)) => {
                format!("{}.contains(&{})", slice.text, self.value(&Type::Int(self.item), 0))
            }
            12 | 13 => format!("({} & 1 == 0)", self.converted(&Type::Int(self.item))),
            _ => {
                let ty = self.scalar_type();
                let (left, right) = (self.converted(&ty), self.value(&ty, depth));
                let right = if left == right { format!("(3 as {ty})") } else { right };
                format!("({left} {operator} {right})")
            }
        }
    }
}
