//! Functions and their calls.

use std::rc::Rc;

use super::expressions::{Goal, Typing};
use super::scope::Local;
use super::syntax::{Expr, braces};
use super::{Dialect, Generator};
use crate::oracle::spelling::{by_width, either};
use crate::oracle::types::{Length, Type, list};

#[derive(Clone)]
pub struct Function {
    pub name: String,
    pub parameters: Vec<Type>,
    pub result: Type,
    pub called: bool,
}

fn is_generic(ty: &Type) -> bool {
    matches!(ty, Type::Array(_, Length::Generic))
}

fn instantiated(ty: &Type, length: Length) -> Type {
    match ty {
        Type::Array(element, Length::Generic) => Type::Array(element.clone(), length),
        _ => ty.clone(),
    }
}

impl Generator {
    pub fn helper(&mut self) -> String {
        let name = format!("helper{}", self.functions.len());
        let mut parameters: Vec<_> = (0..self.random.between(1, 2)).map(|_| self.part(1)).collect();
        let mut result = match self.random.below(8) {
            0 | 1 if self.has(Dialect::Rust) => Type::option(Type::Int(self.int())),
            2 => self.ty(1),
            _ => Type::Int(self.int()),
        };
        let mut head = format!("fn {name}");
        if self.sometimes(35, Dialect::Rust) {
            parameters.insert(0, Type::Array(Rc::new(Type::Int(self.int())), Length::Generic));
            if self.random.percent(30) {
                result = parameters[0].clone();
            }
            head += &format!("<const N: {}>", by_width("usize", "HostSize"));
        }
        let locals = parameters.iter().map(|ty| Local::new(self.scope.fresh_name(), ty)).collect();
        let lines = self.random.between(0, 4);
        let text = self.function(&head, locals, &result, lines);
        self.functions.push(Function { name, parameters, result, called: false });
        text
    }

    pub fn main(&mut self) -> (String, [Type; 2], Type) {
        let mut parameters = [self.ty(2), self.ty(1)];
        let numbers = |ty: &Type| ty.parts().iter().chain([ty]).filter_map(Type::as_int).count();
        while parameters.iter().map(numbers).sum::<usize>() < 2 {
            parameters[1] = self.ty(1);
        }
        self.random.shuffle(&mut parameters);
        let number = Type::Int(self.int());
        let result = match self.random.below(12) {
            0..=2 => number,
            3 if self.random.percent(50) => self.ty(2),
            4 | 5 => Type::Tuple(vec![number, self.random.pick(&parameters)]),
            6 | 7 => Type::Tuple(vec![number, Type::Int(self.int())]),
            8 if self.has(Dialect::Rust) => Type::option(number),
            _ => Type::Tuple(vec![number, self.ty(2)]),
        };
        let locals = vec![Local::new("a", &parameters[0]), Local::new("b", &parameters[1])];
        let lines = self.random.between(5, 20);
        (self.function("pub fn main", locals, &result, lines), parameters, result)
    }

    fn function(
        &mut self,
        head: &str,
        mut parameters: Vec<Local>,
        result: &Type,
        least_lines: usize,
    ) -> String {
        let mut written = Vec::new();
        for parameter in &mut parameters {
            parameter.mutable = self.random.percent(30);
            let keyword = if parameter.mutable { "mut " } else { "" };
            written.push(format!("{keyword}{}: {}", parameter.name, self.written(&parameter.ty)));
        }
        self.scope.is_generic = parameters.iter().any(|parameter| is_generic(&parameter.ty));
        self.scope.result = Some(result.clone());
        self.scope.repeatable.clear();
        let body = self
            .scoped(parameters, |this| this.function_body(least_lines, head.starts_with("pub")));
        format!("{head}({}) -> {} {body}", list(written), self.written(result))
    }

    fn function_body(&mut self, least_lines: usize, calls_the_rest: bool) -> String {
        let mut lines = Vec::new();
        if least_lines > 1 {
            let ty = Type::Int(self.int());
            lines.push(self.bind_value(&ty, true, 1));
        }
        while lines.iter().map(|text| text.lines().count()).sum::<usize>() < least_lines {
            lines.push(self.statement());
        }
        while calls_the_rest
            && let Some(index) = self.functions.iter().position(|function| !function.called)
        {
            let length =
                Length::Fixed(self.random.between(Length::LEAST_GENERIC, Length::MOST_GENERIC));
            let ty = instantiated(&self.functions[index].result, length);
            let (call, name) = (self.call_of(index, length, 1), self.scope.fresh_name());
            lines.push(self.declaration(Local::new(name, &ty), false, &call.text));
        }
        lines.extend(self.settle_types());
        let result = self.final_result();
        lines.push(if self.sometimes(5, Dialect::Rust) {
            format!("return {result};")
        } else {
            result.as_tail().text
        });
        braces(&lines)
    }

    pub fn call(&mut self, goal: &Goal) -> Option<Expr> {
        let allowed = Length::LEAST_GENERIC..=Length::MOST_GENERIC;
        let length = match goal.ty {
            Type::Array(_, length) if allowed.contains(&length.least()) => length,
            _ if self.scope.is_generic && self.random.percent(60) => Length::Generic,
            _ => Length::Fixed(self.random.between(*allowed.start(), *allowed.end())),
        };
        let fitting: Vec<_> = (0..self.functions.len())
            .filter(|index| instantiated(&self.functions[*index].result, length) == goal.ty)
            .collect();
        let index = self.random.pick_any(&fitting)?;
        Some(self.call_of(index, length, goal.depth))
    }

    fn call_of(&mut self, index: usize, length: Length, depth: usize) -> Expr {
        self.functions[index].called = true;
        let Function { mut name, parameters, .. } = self.functions[index].clone();
        if parameters.iter().any(is_generic) && self.random.percent(30) {
            name += &match length {
                Length::Fixed(length) => format!("::<{length}>"),
                Length::Generic => "::<N>".into(),
            };
        }
        let types: Vec<_> = parameters.iter().map(|ty| instantiated(ty, length)).collect();
        let mut arguments = self.all(&types, Typing::Inferred, depth);
        if self.sometimes(10, Dialect::Whole) {
            arguments[0] = arguments[0].prefixed(&either("&", ""));
        }
        Expr::atom(format!("{name}({})", list(arguments)))
    }
}
