//! A program's own types, and the choice of a type.

use std::rc::Rc;

use super::{Dialect, Generator};
use crate::oracle::spelling::by_width;
use crate::oracle::types::{Enum, Int, Length, Struct, Type, list, tuple, variant};

pub const STRUCT_NAMES: [&str; 2] = ["Entry", "Record"];
const ENUM_NAMES: [&str; 2] = ["Kind", "Shape"];
const FIELD_NAMES: [&str; 5] = ["cost", "high", "low", "mark", "zone"];
const VARIANT_NAMES: [&str; 5] = ["Flat", "Near", "Odd", "Plain", "Wide"];

#[derive(Default)]
pub struct Items {
    /// Few, so that values often meet others of their type.
    ints: Vec<Int>,
    pub declared: Vec<Type>,
    alias: Option<Type>,
    /// The value of the constant `LEN`.
    pub length: Option<usize>,
    /// How many of the scope's names are constants.
    pub constants: usize,
}

impl Generator {
    pub fn declare_types(&mut self) -> Vec<String> {
        self.items.ints = (0..self.random.between(2, 3)).map(|_| self.any_int()).collect();
        let mut lines = Vec::new();
        for index in 0..self.random.pick(&[0, 0, 1, 1, 2]) {
            let (line, ty) = if self.random.percent(45) {
                self.declare_struct(STRUCT_NAMES[index])
            } else {
                self.declare_enum(ENUM_NAMES[index])
            };
            lines.push(line);
            self.items.declared.push(ty);
        }
        if self.sometimes(12, Dialect::Rust) {
            let ty = self.ty(1);
            lines.push(format!("type Alias = {ty};"));
            self.items.alias = Some(ty);
        }
        lines
    }

    fn some_names(&mut self, mut names: [&'static str; 5], count: usize) -> Vec<&'static str> {
        self.random.shuffle(&mut names);
        names[..count].to_vec()
    }

    fn declare_struct(&mut self, name: &'static str) -> (String, Type) {
        let count = self.random.pick(&[1, 2, 2, 3, 3]);
        let names = self.some_names(FIELD_NAMES, count);
        let fields: Vec<_> = names.into_iter().map(|field| (field, self.part(1))).collect();
        let written = list(fields.iter().map(|(field, ty)| format!("{field}: {ty}")));
        (format!("struct {name} {{ {written} }}"), Type::Struct(Rc::new(Struct { name, fields })))
    }

    fn declare_enum(&mut self, name: &'static str) -> (String, Type) {
        let count = self.random.pick(&[1, 2, 2, 3, 3, 3, 3, 4, 5]);
        let sizes: &[usize] = if self.random.percent(30) { &[0] } else { &[0, 0, 1, 1, 1, 2] };
        let mut variants = Vec::new();
        for variant in self.some_names(VARIANT_NAMES, count) {
            let size = self.random.pick(sizes);
            variants.push((variant, (0..size).map(|_| self.part(1)).collect::<Vec<_>>()));
        }
        let written = list(variants.iter().map(|(name, payload)| variant(name, payload)));
        (format!("enum {name} {{ {written} }}"), Type::Enum(Rc::new(Enum { name, variants })))
    }

    fn any_int(&mut self) -> Int {
        let weight = |int: &Int| match (int.bits, int.signed) {
            (8, false) => 30,
            (8, true) => 20,
            (16, _) => 11,
            (32, _) => 5,
            (64, _) => 3,
            _ => 1,
        };
        loop {
            let int = *self.random.pick_weighted(&Int::ALL, weight);
            if int.bits < 128 || self.has(Dialect::Rust) {
                return int;
            }
        }
    }

    pub fn int(&mut self) -> Int {
        if self.random.percent(90) { self.random.pick(&self.items.ints) } else { self.any_int() }
    }

    pub fn array_length(&mut self) -> usize {
        match self.items.length {
            Some(length) if self.random.percent(50) => length,
            _ if self.random.percent(7) => self.random.pick(&[6, 7, 8, 9, 13]),
            _ => self.random.pick(&[1, 2, 2, 3, 3, 3, 4, 4, 4, 5]),
        }
    }

    /// A type for inside another, which is mostly a scalar.
    pub fn part(&mut self, depth: usize) -> Type {
        let depth = if self.random.percent(30) { depth } else { 0 };
        self.ty(depth)
    }

    pub fn ty(&mut self, depth: usize) -> Type {
        match self.random.below(if depth == 0 { 7 } else { 20 }) {
            0 => Type::Bool,
            7..=10 => Type::array(self.part(depth - 1), self.array_length()),
            11..=12 => {
                let count = if self.sometimes(4, Dialect::Rust) { 1 } else { 2 };
                let count = count + usize::from(self.random.percent(25));
                Type::Tuple((0..count).map(|_| self.part(depth - 1)).collect())
            }
            13..=14 if self.has(Dialect::Rust) => Type::option(self.part(depth - 1)),
            15.. if !self.items.declared.is_empty() => self.random.pick(&self.items.declared),
            _ => Type::Int(self.int()),
        }
    }

    /// `ty` as text, through the alias and the named length now and then.
    pub fn written(&mut self, ty: &Type) -> String {
        match ty {
            _ if self.items.alias.as_ref() == Some(ty) && self.random.percent(60) => "Alias".into(),
            Type::Array(element, length) => {
                format!("[{}; {}]", self.written(element), self.written_length(*length))
            }
            Type::Tuple(fields) => {
                tuple(&fields.iter().map(|field| self.written(field)).collect::<Vec<_>>())
            }
            Type::Option(payload) => format!("Option<{}>", self.written(payload)),
            _ => ty.to_string(),
        }
    }

    pub fn written_length(&mut self, length: Length) -> String {
        match length {
            Length::Generic => "N".into(),
            Length::Fixed(length) if self.items.length == Some(length) => {
                format!("LEN{}", by_width("", " as HostSize"))
            }
            Length::Fixed(length) => length.to_string(),
        }
    }
}
