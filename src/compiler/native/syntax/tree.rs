//! A program as it is written.
//!
//! Chains of operators and of `else if` are flat, so that their length is no depth. The parser
//! bounds every other way to nest, and so each later pass may recurse.

use crate::compiler::native::diagnostic::Span;
use crate::value::{FloatType, IntType};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Name<'t> {
    pub(crate) text: &'t str,
    pub(crate) span: Span,
}

#[derive(Default)]
pub(crate) struct Program<'t> {
    pub(crate) functions: Vec<Function<'t>>,
    pub(crate) constants: Vec<Constant<'t>>,
    pub(crate) types: Vec<Definition<'t>>,
    /// Each `#[cfg(test)] mod` with its whole text. Its items count as the program's.
    pub(crate) test_modules: Vec<(Name<'t>, Span)>,
    /// It has syntax that Garble 0.1 lacks and that leaves no trace in the tree.
    pub(crate) has_hidden_syntax: bool,
}

pub(crate) struct Function<'t> {
    pub(crate) name: Name<'t>,
    pub(crate) is_public: bool,
    pub(crate) is_const: bool,
    pub(crate) purpose: Purpose,
    pub(crate) generics: Vec<Name<'t>>,
    pub(crate) parameters: Vec<(Pattern<'t>, Type<'t>)>,
    pub(crate) result: Option<Type<'t>>,
    /// `None` if it has a syntax error.
    pub(crate) body: Option<Expr<'t>>,
}

/// Only a text that is parsed for its tests has any but the first.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Purpose {
    #[default]
    Program,
    /// It stands under `#[cfg(test)]`, and is no test itself.
    TestHelper,
    Test {
        should_panic: bool,
        is_ignored: bool,
    },
}

pub(crate) struct Constant<'t> {
    pub(crate) name: Name<'t>,
    pub(crate) ty: Type<'t>,
    pub(crate) value: Expr<'t>,
    /// Its own text has a name such as `PARTY_0`.
    pub(crate) names_party: bool,
}

pub(crate) struct Definition<'t> {
    pub(crate) name: Name<'t>,
    pub(crate) shape: Shape<'t>,
}

pub(crate) enum Shape<'t> {
    Struct(Vec<(Name<'t>, Type<'t>)>),
    Enum(Vec<(Name<'t>, Option<Vec<Type<'t>>>)>),
    Alias(Type<'t>),
}

pub(crate) struct Type<'t> {
    pub(crate) kind: TypeKind<'t>,
    /// It is written as `(T)`, which Garble takes for a tuple.
    pub(crate) is_bracketed: bool,
    pub(crate) span: Span,
}

pub(crate) enum TypeKind<'t> {
    Named(Name<'t>, Vec<Type<'t>>),
    Tuple(Vec<Type<'t>>),
    Array(Box<Type<'t>>, Box<Expr<'t>>),
    Slice(Box<Type<'t>>),
    /// `_`.
    Inferred,
    /// A number among generic arguments.
    Value(Box<Expr<'t>>),
}

/// `name` or `owner::name`, with the arguments of a `::<…>` after either.
pub(crate) struct Path<'t> {
    pub(crate) owner: Option<Name<'t>>,
    pub(crate) name: Name<'t>,
    pub(crate) generics: Vec<Type<'t>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Operator {
    pub(crate) fn is_comparison(self) -> bool {
        matches!(self, Self::Equal | Self::NotEqual) || self.is_ordering()
    }

    pub(crate) fn is_ordering(self) -> bool {
        matches!(self, Self::Less | Self::LessOrEqual | Self::Greater | Self::GreaterOrEqual)
    }
}

/// An operator and its right operand. Its left one is all of the chain before it.
pub(crate) struct Link<'t> {
    pub(crate) operator: Operator,
    pub(crate) at: Span,
    pub(crate) operand: Expr<'t>,
}

pub(crate) struct Expr<'t> {
    pub(crate) kind: ExprKind<'t>,
    pub(crate) span: Span,
}

/// A decimal as each type has it, since rounding it twice could give another `f32`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct FloatLiteral(pub(crate) f32, pub(crate) f64);

impl FloatLiteral {
    pub(crate) fn bits(self, ty: FloatType) -> u64 {
        match ty {
            _ if self.1.is_nan() => ty.nan(),
            FloatType::F32 => self.0.to_bits().into(),
            FloatType::F64 => self.1.to_bits(),
        }
    }
}

type Inner<'t> = Box<Expr<'t>>;

pub(crate) enum ExprKind<'t> {
    Bool(bool),
    Number(u128, Option<IntType>),
    Float(FloatLiteral, Option<FloatType>),
    Bytes(Vec<u8>),
    /// A string, which can stand only for an id.
    Text(String),
    Path(Box<Path<'t>>),
    /// `_`, which only an assignment takes.
    Blank,
    Group(Inner<'t>),
    /// `&` or `*`.
    Borrow(Inner<'t>),
    /// A value whose type is written, as in `sum::<u32>()` or after a closure's `->`.
    Typed(Inner<'t>, Box<Type<'t>>),
    Closure(Vec<(Pattern<'t>, Option<Type<'t>>)>, Inner<'t>),
    Tuple(Vec<Expr<'t>>),
    Array(Vec<Expr<'t>>),
    Repeat(Inner<'t>, Inner<'t>),
    Struct {
        name: Name<'t>,
        fields: Vec<(Name<'t>, Expr<'t>)>,
        base: Option<Inner<'t>>,
    },
    Negate(Inner<'t>),
    Not(Inner<'t>),
    Chain(Inner<'t>, Vec<Link<'t>>),
    /// `&&` or `||`.
    Logic {
        is_and: bool,
        operands: Vec<Expr<'t>>,
    },
    Cast(Inner<'t>, Box<Type<'t>>),
    Range {
        start: Inner<'t>,
        end: Inner<'t>,
        is_inclusive: bool,
    },
    Assign {
        target: Inner<'t>,
        operator: Option<Operator>,
        at: Span,
        value: Inner<'t>,
    },
    /// The name of a tuple's field is its number.
    Field(Inner<'t>, Name<'t>),
    /// The span is that of the brackets.
    Index(Inner<'t>, Inner<'t>, Span),
    Call(Box<Path<'t>>, Vec<Expr<'t>>),
    Method(Inner<'t>, Name<'t>, Vec<Expr<'t>>),
    /// The span is that of the `?`.
    Try(Inner<'t>, Span),
    Block(Vec<Statement<'t>>, Option<Inner<'t>>),
    /// Each condition with its block, and the last `else`.
    If(Vec<(Expr<'t>, Expr<'t>)>, Option<Inner<'t>>),
    /// `let` as a condition.
    Let(Box<Pattern<'t>>, Inner<'t>),
    Match(Inner<'t>, Vec<Arm<'t>>),
    For(Box<Loop<'t>>),
    Break(Option<Name<'t>>),
    Continue(Option<Name<'t>>),
    Return(Option<Inner<'t>>),
    Assert(Inner<'t>),
    Panic,
}

pub(crate) struct Loop<'t> {
    pub(crate) label: Option<Name<'t>>,
    pub(crate) pattern: Pattern<'t>,
    pub(crate) items: Expr<'t>,
    pub(crate) body: Expr<'t>,
}

pub(crate) struct Arm<'t> {
    pub(crate) pattern: Pattern<'t>,
    pub(crate) guard: Option<Expr<'t>>,
    pub(crate) body: Expr<'t>,
}

pub(crate) struct Let<'t> {
    pub(crate) pattern: Pattern<'t>,
    pub(crate) ty: Option<Type<'t>>,
    pub(crate) value: Expr<'t>,
    pub(crate) otherwise: Option<Expr<'t>>,
}

pub(crate) enum Statement<'t> {
    Let(Box<Let<'t>>),
    /// With its `;`, which only one that ends in a block can do without.
    Expr(Expr<'t>, Option<Span>),
}

pub(crate) struct Pattern<'t> {
    pub(crate) kind: PatternKind<'t>,
    pub(crate) span: Span,
}

pub(crate) enum PatternKind<'t> {
    Blank,
    /// `..`, among the parts of a tuple, an array or a variant.
    Rest,
    /// A new variable, unless the name is a constant's.
    Name {
        name: Name<'t>,
        is_mutable: bool,
        inner: Option<Box<Pattern<'t>>>,
    },
    /// A literal or a path.
    Value(Inner<'t>),
    Range {
        start: Option<Inner<'t>>,
        end: Option<Inner<'t>>,
        is_inclusive: bool,
    },
    Tuple(Vec<Pattern<'t>>),
    Array(Vec<Pattern<'t>>),
    Variant(Box<Path<'t>>, Vec<Pattern<'t>>),
    Struct {
        name: Name<'t>,
        fields: Vec<(Name<'t>, Pattern<'t>)>,
        has_rest: bool,
    },
    Either(Vec<Pattern<'t>>),
}
