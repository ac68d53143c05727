//! Chooses the integers of each layer in turn, and computes the samples with them as the program would.
//!
//! A layer's inputs are integers from 0 up. The scale of each goes into its weights. Each bias is set so
//! that the unit's mean over the samples stays, which also takes care of every offset.

use super::ranges::Range;
use crate::model::pipeline::{Activation, Network};
use crate::model::signal;

/// The bytes of a weight.
#[derive(Clone, Copy)]
pub(super) struct Precision(pub(super) u32);

impl Precision {
    pub(super) const MAX_BYTES: u32 = 3;

    pub(super) fn bits(self) -> u32 {
        8 * self.0
    }

    /// The greatest weight, and the greatest input.
    pub(super) fn most(self) -> i64 {
        (1 << (self.bits() - 1)) - 1
    }

    fn most_bias(self) -> f64 {
        f64::from(2 * self.bits() + 11).exp2() - 1.0
    }

    /// The bits after the point in what `sigmoid` takes.
    fn point(self) -> u32 {
        self.bits() - 2
    }

    /// How many times the samples' range an integer holds. One byte has no bit to spare.
    pub(super) fn headroom(self) -> f64 {
        if self.0 == 1 { 1.0 } else { 4.0 }
    }
}

/// The greatest that a unit's field holds.
const MAX_SHIFT: u32 = 31;

pub(super) struct Unit {
    pub(super) weights: Vec<i64>,
    pub(super) bias: i64,
    pub(super) shift: u32,
}

pub(super) struct Quantized {
    pub(super) ranges: Vec<Range>,
    pub(super) layers: Vec<Vec<Unit>>,
    /// What a sum of 1 in the last layer stands for.
    pub(super) unit: f32,
    /// Those of each sample.
    pub(super) scores: Vec<Vec<f64>>,
}

/// For each sample, a number for each unit.
type Rows<T> = Vec<Vec<T>>;

/// The sums in each layer, before its activation.
pub(super) fn exact_sums(network: &Network, samples: &[Vec<f32>]) -> Vec<Rows<f64>> {
    let centred = |row: &Vec<f32>| {
        row.iter()
            .zip(&network.offsets)
            .map(|(feature, offset)| f64::from(*feature) - f64::from(*offset))
            .collect()
    };
    let (mut inputs, mut all): (Rows<f64>, _) = (samples.iter().map(centred).collect(), Vec::new());
    for (layer, units) in network.layers().enumerate() {
        let sums: Rows<f64> =
            inputs.iter().map(|row| units.iter().map(|unit| unit.sum(row)).collect()).collect();
        let activate = |sum: &f64| match network.hidden.get(layer) {
            Some((_, Activation::Sigmoid)) => 1.0 / (1.0 + (-sum).exp()),
            Some((_, Activation::Tanh)) => sum.tanh(),
            _ => sum.max(0.0),
        };
        inputs = sums.iter().map(|row| row.iter().map(activate).collect()).collect();
        all.push(sums);
    }
    all
}

/// The integers that go into a layer.
struct Inputs {
    rows: Rows<i64>,
    /// What 1 stands for in each.
    scales: Vec<f64>,
    means: Vec<f64>,
    variances: Vec<f64>,
    precision: Precision,
}

fn mean(numbers: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = numbers.len() as f64;
    numbers.sum::<f64>() / count
}

impl Inputs {
    fn new(rows: Rows<i64>, scales: Vec<f64>, precision: Precision) -> Self {
        let column = |at: usize| rows.iter().map(move |row| row[at] as f64);
        let means: Vec<_> = (0..scales.len()).map(|at| mean(column(at))).collect();
        let variances = means
            .iter()
            .enumerate()
            .map(|(at, centre)| mean(column(at).map(|value| (value - centre).powi(2))))
            .collect();
        Self { rows, scales, means, variances, precision }
    }

    fn of_features(samples: &[Vec<f32>], ranges: &[Range], precision: Precision) -> Self {
        let quantize = |row: &Vec<f32>| {
            row.iter()
                .zip(ranges)
                .map(|(feature, range)| range.quantize(*feature, precision))
                .collect()
        };
        Self::new(
            samples.iter().map(quantize).collect(),
            ranges.iter().map(Range::step).collect(),
            precision,
        )
    }

    /// What a unit's sum gains when each input grows by 1.
    fn slopes(&self, unit: &signal::Unit) -> impl Iterator<Item = f64> {
        unit.weights.iter().zip(&self.scales).map(|(weight, scale)| weight * scale)
    }

    fn weight(&self, slope: f64, scale: f64) -> i64 {
        ((slope / scale).round() as i64).clamp(-self.precision.most(), self.precision.most())
    }

    /// The least scale at which the weights of these units fit, and so do their biases.
    fn least_scale(&self, units: &[signal::Unit], centres: &[f64]) -> f64 {
        let steepest =
            units.iter().flat_map(|unit| self.slopes(unit)).map(f64::abs).fold(0.0, f64::max);
        let bias = |(unit, centre): (&signal::Unit, &f64)| {
            centre
                - self.slopes(unit).zip(&self.means).map(|(slope, mean)| slope * mean).sum::<f64>()
        };
        let furthest = units.iter().zip(centres).map(bias).map(f64::abs).fold(0.0, f64::max);
        (steepest / self.precision.most() as f64)
            .max(2.0 * furthest / self.precision.most_bias())
            .max(f32::MIN_POSITIVE.into())
    }

    /// A sum of 1 stands for `scale`, and the mean of the sums for `centre`.
    fn unit(&self, unit: &signal::Unit, scale: f64, centre: f64, shift: u32) -> Unit {
        let weights: Vec<_> = self.slopes(unit).map(|slope| self.weight(slope, scale)).collect();
        let of_weights = weights
            .iter()
            .zip(&self.means)
            .map(|(weight, mean)| *weight as f64 * mean)
            .sum::<f64>();
        // The shift rounds down, so half of what it drops is added first.
        let bias = centre / scale - of_weights + ((1u64 << shift) / 2) as f64;
        Unit {
            weights,
            bias: bias.clamp(-self.precision.most_bias(), self.precision.most_bias()).round()
                as i64,
            shift,
        }
    }

    fn sums(&self, units: &[Unit]) -> impl Iterator<Item = impl Iterator<Item = i64>> {
        self.rows.iter().map(move |row| {
            units.iter().map(move |unit| {
                (unit.bias
                    + unit
                        .weights
                        .iter()
                        .zip(row)
                        .map(|(weight, input)| weight * input)
                        .sum::<i64>())
                    >> unit.shift
            })
        })
    }

    fn hidden(
        &self,
        units: &[signal::Unit],
        activation: Activation,
        exact: &Rows<f64>,
    ) -> (Vec<Unit>, Self) {
        let (precision, most) = (self.precision, self.precision.most());
        let quantize = |(at, unit): (usize, &signal::Unit)| {
            let sums = || exact.iter().map(|row| row[at]);
            let centre = mean(sums());
            let least_scale = self.least_scale(std::slice::from_ref(unit), &[centre]);
            let shift_within = |ratio: f64| (ratio.log2().floor() as u32).min(MAX_SHIFT);
            if activation == Activation::Relu {
                // A unit that the samples hardly activate still gets some range.
                let share = precision.headroom() / 8.0;
                let highest = sums().map(|sum| sum.max(-sum * share)).fold(0.0, f64::max);
                let step = (highest * precision.headroom() / most as f64).max(least_scale);
                // The next layer takes any scale, so the weights get all their bits.
                let shift = shift_within(step * 2f64.sqrt() / least_scale);
                let scale = least_scale.max(step / f64::from(shift).exp2());
                return (self.unit(unit, scale, centre, shift), scale * f64::from(shift).exp2());
            }
            // tanh(x) is 2 sigmoid(2 x) - 1.
            let stretch = if activation == Activation::Tanh { 2.0 } else { 1.0 };
            let step = 1.0 / (stretch * f64::from(precision.point()).exp2());
            let shift = shift_within(step / least_scale);
            (self.unit(unit, step / f64::from(shift).exp2(), centre, shift), stretch / most as f64)
        };
        let (units, scales): (Vec<_>, _) = units.iter().enumerate().map(quantize).unzip();
        let activate = |sum: i64| {
            if activation == Activation::Relu {
                sum.clamp(0, most)
            } else {
                sigmoid(sum, precision)
            }
        };
        let outputs = Self::new(
            self.sums(&units).map(|row| row.map(activate).collect()).collect(),
            scales,
            precision,
        );
        (units, outputs)
    }
}

/// As `sigmoid.garble` has it.
fn sigmoid(sum: i64, precision: Precision) -> i64 {
    let (point, piece_bits) = (precision.point(), if precision.0 == 1 { 7 } else { 10 });
    let (at, rest_bits) =
        (sum.saturating_add(16 << point).clamp(0, (32 << point) - 1), point + 5 - piece_bits);
    let value = |piece: i64| {
        let x = piece as f64 * 32.0 / f64::from(1 << piece_bits) - 16.0;
        (precision.most() as f64 / (1.0 + (-x).exp())).round() as i64
    };
    let (start, end) = (value(at >> rest_bits), value((at >> rest_bits) + 1));
    start + (((end - start) * (at & ((1 << rest_bits) - 1))) >> rest_bits)
}

impl Quantized {
    /// `exact` are the [`exact_sums`] of the samples.
    pub(super) fn of(
        network: &Network,
        samples: &[Vec<f32>],
        exact: &[Rows<f64>],
        precision: Precision,
    ) -> Self {
        let ranges = feature_ranges(network, samples, precision);
        let (mut inputs, mut layers) =
            (Inputs::of_features(samples, &ranges, precision), Vec::new());
        for ((units, activation), exact) in network.hidden.iter().zip(exact) {
            let (units, outputs) = inputs.hidden(units, *activation, exact);
            layers.push(units);
            inputs = outputs;
        }
        // The scores are compared with each other, so they share one scale.
        let scores = &exact[network.hidden.len()];
        let centres: Vec<_> =
            (0..network.last.len()).map(|at| mean(scores.iter().map(|row| row[at]))).collect();
        let unit = (inputs.least_scale(&network.last, &centres) as f32).min(f32::MAX);
        let last: Vec<_> = network
            .last
            .iter()
            .zip(centres)
            .map(|(each, centre)| inputs.unit(each, unit.into(), centre, 0))
            .collect();
        let scores = inputs
            .sums(&last)
            .map(|row| row.map(|sum| f64::from(sum as f32 * unit)).collect())
            .collect();
        layers.push(last);
        Self { ranges, layers, unit, scores }
    }
}

/// A finer step leaves a feature smaller weights beside the others', and so fewer of their bits. The
/// step that balances the two roundings is the root of the weights' scale times the feature's deviation,
/// over the size of its weights.
fn feature_ranges(network: &Network, samples: &[Vec<f32>], precision: Precision) -> Vec<Range> {
    let range =
        |at: usize, least_step| Range::of(samples.iter().map(|row| row[at]), least_step, precision);
    let finest: Vec<_> = (0..network.offsets.len()).map(|at| range(at, 0.0)).collect();
    let inputs = Inputs::of_features(samples, &finest, precision);
    let units = network.layers().next().expect("there is a last layer");
    let scale =
        mean(units.iter().map(|unit| inputs.least_scale(std::slice::from_ref(unit), &[0.0])));
    let balanced = |at: usize| {
        let size = mean(units.iter().map(|unit| unit.weights[at].powi(2))).sqrt();
        let deviation = inputs.variances[at].sqrt() * inputs.scales[at];
        range(at, (scale * deviation / size).sqrt().min(deviation) / 2f64.sqrt())
    };
    (0..finest.len()).map(balanced).collect()
}
