//! The operators with one operand that take integers and floats alike: `-` and `as`.

use super::floats::Float;
use super::machine::{Flow, Machine};
use crate::compiler::native::diagnostic::Span;
use crate::compiler::native::number::Format;
use crate::compiler::native::typed::{Expr, Inferred, OnOverflow, Operator};
use crate::compiler::native::words::Word;
use crate::value::FloatType;

enum Operand {
    /// With the tightest bounds that are known.
    Integer(Word),
    Float(Float),
}

impl Machine<'_> {
    fn operand(&mut self, expr: &Expr) -> Flow<Operand> {
        let value = self.evaluate(expr)?;
        Ok(match Float::of(&value) {
            Some(float) => Operand::Float(float),
            None => Operand::Integer(self.facts.refine(&mut self.graph, value.word())),
        })
    }

    pub(super) fn negate(&mut self, operand: &Expr, ty: Inferred, at: Span) -> Flow {
        match self.operand(operand)? {
            Operand::Integer(word) => {
                let (operands, format) = ([Word::ZERO, word], self.frame.format(ty));
                self.arithmetic(Operator::Subtract, operands, format, OnOverflow::Panic, at)
            }
            Operand::Float(float) => Ok(self.graph.negate_float(float).value(self.graph.budget)),
        }
    }

    pub(super) fn cast(&mut self, operand: &Expr, format: Format, at: Span) -> Flow {
        Ok(match self.operand(operand)? {
            Operand::Integer(word) => self.graph.wrap(word, format).into(),
            Operand::Float(float) => {
                self.set_origin(at);
                self.graph.float_to_integer(float, format).into()
            }
        })
    }

    pub(super) fn cast_to_float(&mut self, operand: &Expr, ty: FloatType, at: Span) -> Flow {
        let operand = self.operand(operand)?;
        self.set_origin(at);
        let float = match operand {
            Operand::Integer(word) => self.graph.integer_to_float(word, ty),
            Operand::Float(float) => self.graph.convert_float(float, ty),
        };
        Ok(float.value(self.graph.budget))
    }
}
