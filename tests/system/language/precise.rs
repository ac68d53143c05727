//! The errors of `exp`, `ln` and `tanh`, from sums of two `f64`, which have about 106 bits.
//!
//! The platform's own functions err by up to two units themselves, and differ between platforms.
//! Each function here takes an argument `x`, a result `y`, and the `unit` in which it gives the error.

use std::f64::consts::LN_2;
use std::ops::{Add, Mul};

/// What `LN_2` lacks.
const REST_OF_LN_2: f64 = 2.319_046_813_846_299_6e-17;

#[derive(Clone, Copy)]
struct Double(f64, f64);

impl Double {
    fn sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let of_b = high - a;
        Self(high, (a - (high - of_b)) + (b - of_b))
    }

    fn reciprocal(n: f64) -> Self {
        Self(1.0 / n, (-1.0 / n).mul_add(n, 1.0) / n)
    }
}

impl From<f64> for Double {
    fn from(high: f64) -> Self {
        Self(high, 0.0)
    }
}

impl Add for Double {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let Self(high, low) = Self::sum(self.0, other.0);
        Self::sum(high, low + self.1 + other.1)
    }
}

impl Mul for Double {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let high = self.0 * other.0;
        Self::sum(high, self.0.mul_add(other.0, -high) + self.0 * other.1 + self.1 * other.0)
    }
}

/// `x / 2^power`, where that power alone may be no `f64`.
fn halved(x: f64, power: i32) -> f64 {
    x * 2f64.powi(-power / 2) * 2f64.powi(power / 2 - power)
}

/// `e^x` as `2^power (1 + rest)`.
fn exp(x: f64) -> (i32, Double) {
    let power = (x / LN_2).round();
    let small = Double::from(x) + Double(LN_2, REST_OF_LN_2) * (-power).into();
    let step = |rest: Double, n| (rest + 1.0.into()) * small * Double::reciprocal(f64::from(n));
    (power as i32, (1..=18).rev().fold(0.0.into(), step))
}

/// `e^x - y`, as a number and the power of two that it has to be multiplied by.
fn exp_less(x: f64, y: f64) -> (f64, i32) {
    let (power, rest) = exp(x);
    ((Double::sum(1.0, -halved(y, power)) + rest).0, power)
}

pub fn exp_error(x: f64, y: f64, unit: f64) -> f64 {
    let (difference, power) = exp_less(x, y);
    difference.abs() / halved(unit, power)
}

pub fn ln_error(x: f64, y: f64, unit: f64) -> f64 {
    let (difference, power) = exp_less(y, x);
    (difference / halved(x, power)).ln_1p().abs() / unit
}

/// `tanh(x)` is `e / (e + 2)`, with `e = exp(2x) - 1`. Past 40, it is 1 to over 110 bits.
pub fn tanh_error(x: f64, y: f64, unit: f64) -> f64 {
    let (power, rest) = exp(2.0 * x.clamp(-40.0, 40.0));
    let scale = 2f64.powi(power);
    let e = Double::sum(scale, -1.0) + rest * scale.into();
    let divisor = e + 2.0.into();
    (e + divisor * (-y).into()).0.abs() / divisor.0 / unit
}

/// The expected errors are from Python's `decimal`, at 60 digits.
#[test]
fn the_errors_of_well_known_numbers() {
    use std::f64::consts::{E, LN_10};
    for (error, expected) in [
        (exp_error(1.0, E, 1e-16), 1.44565),
        (ln_error(10.0, LN_10, 1e-16), 2.17076),
        (tanh_error(1.0, 0.761_594_155_955_764_9, 1e-16), 0.37090),
    ] {
        assert!((error - expected).abs() < 1e-5, "{error}, not {expected}");
    }
}
