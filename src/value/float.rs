//! The floating-point types.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A float is held as its IEEE 754 bits, so that values compare exactly.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum FloatType {
    F32,
    F64,
}

impl FloatType {
    pub(crate) const ALL: [Self; 2] = [Self::F32, Self::F64];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::F32 => "f32",
            Self::F64 => "f64",
        }
    }

    pub(crate) fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|ty| ty.name() == name)
    }

    pub(crate) fn bits(self) -> u32 {
        match self {
            Self::F32 => 32,
            Self::F64 => 64,
        }
    }

    /// The one NaN that goes on wires: positive, quiet, and with no payload.
    pub(crate) fn nan(self) -> u64 {
        match self {
            Self::F32 => 0x7fc0_0000,
            Self::F64 => 0x7ff8_0000_0000_0000,
        }
    }

    /// From here on, one float stands for several integers.
    pub(super) fn first_inexact(self) -> f64 {
        let digits = if self == Self::F32 { f32::MANTISSA_DIGITS } else { f64::MANTISSA_DIGITS };
        (1u64 << digits) as f64
    }

    pub(super) fn canonical(self, bits: u64) -> u64 {
        if self.widen(bits).is_nan() { self.nan() } else { bits }
    }

    /// The same number, exactly.
    pub(super) fn widen(self, bits: u64) -> f64 {
        match self {
            Self::F32 => f32::from_bits(bits as u32).into(),
            Self::F64 => f64::from_bits(bits),
        }
    }

    pub(super) fn nearest(self, number: f64) -> u64 {
        self.canonical(match self {
            Self::F32 => (number as f32).to_bits().into(),
            Self::F64 => number.to_bits(),
        })
    }

    /// The float nearest to a decimal, if that is finite. An `f32` is rounded once, not twice.
    pub(super) fn parse_finite(self, decimal: &str) -> Option<u64> {
        let bits = match self {
            Self::F32 => decimal.parse::<f32>().ok()?.to_bits().into(),
            Self::F64 => decimal.parse::<f64>().ok()?.to_bits(),
        };
        self.widen(bits).is_finite().then_some(bits)
    }

    /// The constant that Rust calls `f32::name` or `f64::name`.
    pub(super) fn constant(self, name: &str) -> Option<u64> {
        let (narrow, wide) = match name {
            "MAX" => (f32::MAX, f64::MAX),
            "MIN" => (f32::MIN, f64::MIN),
            "MIN_POSITIVE" => (f32::MIN_POSITIVE, f64::MIN_POSITIVE),
            "EPSILON" => (f32::EPSILON, f64::EPSILON),
            "INFINITY" => (f32::INFINITY, f64::INFINITY),
            "NEG_INFINITY" => (f32::NEG_INFINITY, f64::NEG_INFINITY),
            "NAN" => (f32::NAN, f64::NAN),
            _ => return None,
        };
        Some(self.nearest(if self == Self::F32 { narrow.into() } else { wide }))
    }

    /// The shortest text that reads back as the same float.
    pub(super) fn written(self, bits: u64) -> impl fmt::Display {
        fmt::from_fn(move |f| match self {
            Self::F32 => write!(f, "{:?}", f32::from_bits(bits as u32)),
            Self::F64 => write!(f, "{:?}", f64::from_bits(bits)),
        })
    }
}

impl fmt::Display for FloatType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
