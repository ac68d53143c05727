//! A function with its names resolved and its types checked.
//!
//! It keeps only the types that change what an operation does. A struct is the list of its fields
//! in the order of its definition, and a `bool` is the number 0 or 1.

use super::diagnostic::Span;
use super::number::{Bounds, Number};
use super::panics::Reason;
pub(super) use super::syntax::tree::{FloatLiteral, Operator};
use crate::value::{FloatType, IdKind, IntType};

/// A variable's place among those of its function. They count up in the order of the text.
pub(super) type Slot = u32;

/// An index into [`Function::inferred`].
#[derive(Debug, Clone, Copy)]
pub(super) struct Inferred(pub(super) u32);

/// What a type or a length turned out to be, once the whole function was checked.
#[derive(Debug, Clone, Copy)]
pub(super) enum Known {
    Int(IntType),
    Float(FloatType),
    Id(IdKind),
    /// Any other type with a float in it.
    HoldsFloats,
    Length(u32),
    /// The function's own generic constant with this index.
    Generic(u32),
    Other,
}

pub(super) struct Function {
    pub(super) parameters: Vec<Pattern>,
    pub(super) body: Expr,
    pub(super) slots: u32,
    pub(super) inferred: Vec<Known>,
    /// For each [`Kind::Join`], the row whose bits are all zero.
    pub(super) blank_rows: Vec<Expr>,
}

pub(super) struct Expr {
    pub(super) kind: Kind,
    /// For an operation that can panic, the place that is reported.
    pub(super) span: Span,
}

type Inner = Box<Expr>;

pub(super) enum Kind {
    Number(Box<Number>),
    Float(FloatLiteral, Inferred),
    /// The id of this text.
    Text(Box<str>, Inferred),
    Constant(usize),
    Length(Inferred),
    Read(Place),
    /// A tuple or an array.
    List(Vec<Expr>),
    /// Each field with its position, in the order of evaluation, and a value for the others.
    Struct {
        len: u32,
        fields: Vec<(u32, Expr)>,
        base: Option<Inner>,
    },
    Repeat(Inner, Inferred),
    /// A range as an array: its first number, and how many there are.
    Sequence(Box<Number>, u32),
    Variant(u32, Vec<Expr>),
    /// A list, a set or a map without items.
    Empty {
        is_set: bool,
        capacity: Inferred,
    },
    /// In a test, the collection of an array's items.
    Collect(Collected, Inner, Inferred),
    Negate(Inner, Inferred),
    Not(Inner, Inferred),
    Chain(Inner, Vec<Link>),
    Logic {
        is_and: bool,
        operands: Vec<Expr>,
    },
    /// To an integer type, or to `bool`.
    Cast(Inner, Option<IntType>),
    CastToFloat(Inner, FloatType),
    Assign(Place, Inner),
    /// `+=` and the like.
    Update(Place, Box<Link>),
    /// By the items themselves, or by the keys that a closure gives.
    Sort(Place, Option<Box<SortKey>>),
    /// The two indices.
    Swap(Place, Vec<Expr>),
    Push(Place, Inner),
    Call {
        function: usize,
        generics: Vec<Inferred>,
        arguments: Vec<Expr>,
    },
    /// A call of a function of the library.
    BuiltIn {
        function: usize,
        generics: Vec<Inferred>,
        arguments: Vec<Expr>,
    },
    /// `join` as a value.
    Join {
        tables: Vec<Expr>,
        /// The rows are tuples, and their first fields are compared.
        is_keyed: bool,
        /// An index into [`Function::blank_rows`].
        blank_row: usize,
    },
    /// The receiver is the first argument, and the type is its own.
    Method(Method, Inferred, Vec<Expr>),
    /// A map or a sealed collection, and then a key or a set of keys.
    Lookup(Lookup, Vec<Expr>),
    /// Its value is that of its last expression.
    Block(Vec<Expr>),
    /// Binds the pattern's variables, and is true if it matches.
    Let(Box<Pattern>, Inner),
    /// The last arm's condition is `true`. No slot from `first_slot` on outlives it.
    If {
        arms: Vec<(Expr, Expr)>,
        first_slot: Slot,
    },
    Match {
        value: Inner,
        arms: Vec<Arm>,
        last_unguarded: u32,
        first_slot: Slot,
    },
    For(Box<Loop>),
    /// Loops count from the function's outermost.
    Break(usize),
    Continue(usize),
    Return(Inner),
    /// Panics unless the condition holds.
    Require(Inner, Reason),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Collected {
    List,
    Set,
    Map,
    SealedSet,
    SealedMap,
}

pub(super) struct SortKey {
    /// It holds the item while `key` is evaluated. No slot from this one on outlives that.
    pub(super) item: Slot,
    pub(super) key: Expr,
}

pub(super) struct Link {
    pub(super) operator: Operator,
    /// The type of the left operand.
    pub(super) ty: Inferred,
    pub(super) at: Span,
    pub(super) operand: Expr,
}

/// A variable or a value, or a part of one.
pub(super) struct Place {
    pub(super) base: Base,
    pub(super) steps: Vec<Step>,
}

pub(super) enum Base {
    Variable(Slot),
    Value(Inner),
}

pub(super) enum Step {
    Field(u32),
    /// An index into an array, with the array's length and the span of the brackets.
    Index(Expr, Inferred, Span),
    /// An index into a list. No later index of the same place may assign to a variable.
    Item(Expr, Span),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum OnOverflow {
    Panic,
    Wrap,
    Saturate,
    GiveNone,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Method {
    Arithmetic(Operator, OnOverflow),
    Min,
    Max,
    Clamp,
    Abs,
    AbsDiff,
    Pow,
    CountOnes,
    LeadingZeros,
    TrailingZeros,
    Rotate {
        is_left: bool,
    },
    ToBytes {
        is_big_endian: bool,
    },
    /// The type is the result's.
    FromBytes {
        is_big_endian: bool,
    },
    Float(FloatMethod),
    /// An array or a list as the argument for a slice, which has the parts of a list.
    AsSlice,
    Len,
    Intersection,
    IsEmpty,
    Contains,
    /// The arguments are the two ends and the number.
    InRange {
        is_inclusive: bool,
    },
    IsSome,
    IsNone,
    Unwrap,
    UnwrapOr,
    /// `copied` and `cloned` on an `Option`.
    Copied,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum FloatMethod {
    Abs,
    Sqrt,
    IsNan,
    IsInfinite,
    IsFinite,
    Whole(Rounding),
    Powi,
    Exp,
    Ln,
    Tanh,
    ToBits,
    FromBits(FloatType),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Rounding {
    Floor,
    Ceil,
    /// Halves go away from zero.
    Round,
    Trunc,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Lookup {
    /// Also a map's `contains_key`.
    Contains,
    Get,
    Intersection,
    GetAll,
}

pub(super) struct Arm {
    pub(super) pattern: Pattern,
    pub(super) guard: Option<Expr>,
    /// Rust tries a guard for each alternative of a pattern. This says whether a program could tell.
    pub(super) repeats_guard: bool,
    pub(super) body: Expr,
}

pub(super) struct Loop {
    pub(super) pattern: Pattern,
    pub(super) items: Items,
    /// It is evaluated after the items, and before the first round.
    pub(super) setup: Vec<Expr>,
    pub(super) body: Expr,
    pub(super) first_slot: Slot,
    /// Whether a `break` or the like could end it before its last round.
    pub(super) may_end_early: bool,
}

pub(super) enum Items {
    Range {
        start: Expr,
        end: Expr,
        is_inclusive: bool,
    },
    /// A range that ends at the length of a list or a set.
    Indices {
        start: Expr,
        len: Expr,
    },
    Array(Expr),
    /// A list, a slice, a set or a map.
    Counted(Expr),
    Reverse(Box<Items>),
    /// With the span of the adapter's name.
    Counting(Box<Items>, Box<Adapter>, Span),
    Join(Expr, Expr),
}

/// One that counts from the first item.
pub(super) enum Adapter {
    Enumerate,
    StepBy(Expr),
    Skip(Expr),
    Take(Expr),
    Zip(Items),
}

/// Parts that are left out match anything. The others are sorted by position.
pub(super) type Parts = Vec<(u32, Pattern)>;

#[derive(Debug, Clone)]
pub(super) enum Pattern {
    Any,
    Bind(Slot, Box<Pattern>),
    Range(Box<Bounds>),
    List(Parts),
    Variant(u32, Parts),
    Either(Vec<Pattern>),
}

impl Expr {
    pub(super) fn number(number: impl Into<Number>, span: Span) -> Self {
        Self { kind: Kind::Number(Box::new(number.into())), span }
    }

    pub(super) fn unit(span: Span) -> Self {
        Self { kind: Kind::List(Vec::new()), span }
    }

    pub(super) fn choice(value: Self, arms: Vec<Arm>, first_slot: Slot, span: Span) -> Self {
        let last_unguarded = arms.iter().rposition(|arm| arm.guard.is_none()).unwrap_or(0) as u32;
        Self {
            kind: Kind::Match { value: Box::new(value), arms, last_unguarded, first_slot },
            span,
        }
    }

    pub(super) fn variable(slot: Slot, steps: Vec<Step>, span: Span) -> Self {
        Self { kind: Kind::Read(Place { base: Base::Variable(slot), steps }), span }
    }
}

impl Pattern {
    pub(super) fn variable(slot: Slot) -> Self {
        Self::Bind(slot, Box::new(Self::Any))
    }
}
