//! A *span* is a guess at the range of a number. A wrong guess can make a run panic, but never makes a
//! program invalid.

use crate::oracle::types::Int;

/// Both ends are included.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Span {
    pub low: i128,
    pub high: i128,
}

impl Span {
    pub const ANY: Self = Self::new(i128::MIN, i128::MAX);

    pub const fn new(low: i128, high: i128) -> Self {
        Self { low, high }
    }

    pub fn exactly(value: i128) -> Self {
        Self::new(value, value)
    }

    pub fn below(end: usize) -> Self {
        Self::new(0, end as i128 - 1)
    }

    pub fn of(int: Int) -> Self {
        Self::new(int.min(), int.max())
    }

    pub fn holds(self, value: i128) -> bool {
        (self.low..=self.high).contains(&value)
    }

    pub fn covers(self, other: Self) -> bool {
        self.holds(other.low) && self.holds(other.high)
    }

    pub fn hull(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// The part inside `bounds`, or the nearest end of them.
    pub fn clamped(self, bounds: Self) -> Self {
        let [low, high] = [self.low, self.high].map(|end| end.max(bounds.low).min(bounds.high));
        Self::new(low, high.max(low))
    }

    /// After a conversion to `int`.
    pub fn wrapped(self, int: Int) -> Self {
        if Self::of(int).covers(self) { self } else { Self::of(int) }
    }

    pub fn magnitude(self) -> i128 {
        self.low.saturating_abs().max(self.high.saturating_abs())
    }

    /// The result of `operator`, or `None` if it may panic in `int`.
    pub fn after(self, operator: &str, right: Self, int: Int) -> Option<Self> {
        let corners = |operation: fn(i128, i128) -> Option<i128>| {
            let mut values = [self.low, self.high]
                .into_iter()
                .flat_map(|left| [operation(left, right.low), operation(left, right.high)]);
            let first = Self::exactly(values.next()??);
            values.try_fold(first, |span, value| Some(span.hull(Self::exactly(value?))))
        };
        let natural = self.low >= 0 && right.low >= 0;
        let filled = |value: i128| i128::MAX >> (value.leading_zeros().max(1) - 1);
        let span = match operator {
            "+" => corners(i128::checked_add)?,
            "-" => corners(i128::checked_sub)?,
            "*" => corners(i128::checked_mul)?,
            "/" | "%" if right.holds(0) => return None,
            "/" => corners(i128::checked_div)?,
            "%" => self
                .hull(Self::exactly(0))
                .clamped(Self::new(1 - right.magnitude(), right.magnitude() - 1)),
            "<<" | ">>" if !Self::below(int.bits as usize).covers(right) => return None,
            "<<" => corners(|left, by| left.checked_mul(2i128.checked_pow(by as u32)?))
                .map_or(Self::of(int), |span| span.wrapped(int)),
            ">>" => corners(|left, by| Some(left >> by))?,
            "&" if natural => Self::new(0, self.high.min(right.high)),
            "&" if right.low >= 0 => Self::new(0, right.high),
            "|" if natural => Self::new(self.low.max(right.low), filled(self.high | right.high)),
            "^" if natural => Self::new(0, filled(self.high | right.high)),
            _ => Self::of(int),
        };
        Self::of(int).covers(span).then_some(span)
    }

    /// The right operands, zero among them, with which `+`, `-` or `*` stays inside `int`.
    pub fn room(self, operator: &str, int: Int) -> Self {
        let (under, over) =
            (int.min().saturating_sub(self.low), int.max().saturating_sub(self.high));
        let factor = int.max() / self.magnitude().max(1);
        let room = match operator {
            "+" => Self::new(under, over),
            "-" => Self::new(over.saturating_neg(), under.saturating_neg()),
            _ => Self::new(-factor, factor),
        };
        room.hull(Self::exactly(0)).clamped(Self::of(int))
    }
}
