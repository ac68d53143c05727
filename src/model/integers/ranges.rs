//! How each feature becomes an integer: its nearest multiple of a power of two, within a range.

use super::layers::Precision;

/// Past this many places, every significand is shifted out. Zero has the exponent 0, and so stays zero.
const SHIFTED_OUT: i32 = 26;
/// The exponent, with its bias, of the floats whose last bit is 1.
const EXPONENT_OF_WHOLE: i32 = 150;

pub(super) struct Range {
    /// That of the floats whose last bit is one step.
    pub(super) exponent: u8,
    /// The steps from zero to the feature that becomes 0.
    pub(super) least: i32,
}

impl Range {
    /// The finest that holds all the `values` with room to spare, in steps of at least `least_step`.
    pub(super) fn of(
        values: impl Iterator<Item = f32>,
        least_step: f64,
        precision: Precision,
    ) -> Self {
        let (low, high) = values
            .map(f64::from)
            .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        let size = low.abs().max(high.abs());
        // The samples say nothing of how a feature varies that has one value in all of them.
        let span = if high > low { high - low } else { size.max(1.0) };
        let step = (span * precision.headroom() / precision.most() as f64)
            .max(size / 23f64.exp2())
            .max(least_step);
        let exponent =
            (step.log2().ceil() as i32).saturating_add(EXPONENT_OF_WHOLE).clamp(SHIFTED_OUT, 254);
        let mut range = Self { exponent: exponent as u8, least: 0 };
        range.least =
            (((low + high) / range.step() - precision.most() as f64) / 2.0).round() as i32;
        range
    }

    pub(super) fn step(&self) -> f64 {
        f64::from(i32::from(self.exponent) - EXPONENT_OF_WHOLE).exp2()
    }

    /// As `quantize` does in the program.
    pub(super) fn quantize(&self, feature: f32, precision: Precision) -> i64 {
        ((f64::from(feature) / self.step()).round() as i64)
            .saturating_sub(self.least.into())
            .clamp(0, precision.most())
    }
}
