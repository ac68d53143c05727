//! Dense layers in integers, whose ranges are those that the samples take. `integers.garble` computes them.

mod layers;
mod ranges;

use std::fmt::Write;

use serde_json::{Value as Json, json};

use self::layers::{Precision, Quantized};
use super::error::Import;
use super::pipeline::{Activation, Network};
use super::program::{bytes_of, check_gates, layer_name, layer_types};
use super::{Method, floats};

/// More precision is not worth more AND gates than these.
const AFFORDABLE: usize = 5_000_000;

/// What turning a model into integers changes on the samples.
#[derive(Debug, Clone, Copy)]
pub struct Rounding {
    /// The bits of a weight.
    pub bits: u32,
    /// How many rows were tried.
    pub rows: usize,
    /// Those that get another class. For a regressor, those with a number that is off by more than a
    /// ten-thousandth, or by that share of itself if it is above 1.
    pub changed: usize,
    /// The most that any score moves, before a last sigmoid, softmax or the like.
    pub greatest_error: f64,
    /// Whether these changes are small enough.
    pub is_good: bool,
}

impl Rounding {
    fn of(
        exact: &[Vec<f64>],
        rounded: &[Vec<f64>],
        bits: u32,
        has_classes: bool,
        wants_numbers: bool,
    ) -> Self {
        let class = |scores: &[f64]| match scores {
            [only] => usize::from(*only > 0.0),
            _ => (1..scores.len())
                .fold(0, |best, at| if scores[at] > scores[best] { at } else { best }),
        };
        let is_off =
            |(exact, rounded): (&f64, &f64)| (exact - rounded).abs() > 1e-4 * exact.abs().max(1.0);
        let rows = || exact.iter().zip(rounded);
        let other_classes =
            rows().filter(|(exact, rounded)| class(exact) != class(rounded)).count();
        let other_numbers =
            rows().filter(|(exact, rounded)| exact.iter().zip(*rounded).any(is_off)).count();
        let errors =
            || exact.iter().flatten().zip(rounded.iter().flatten()).map(|(a, b)| (a - b).abs());
        // A model is surest of the rows that it was trained on, so the errors count as well as the classes.
        let squares = |numbers: &mut dyn Iterator<Item = f64>| {
            numbers.map(|number| number * number).sum::<f64>()
        };
        let noise = (squares(&mut errors()) / squares(&mut exact.iter().flatten().copied())).sqrt();
        let is_good = if wants_numbers {
            other_numbers == 0
        } else {
            200 * other_classes <= exact.len() && noise < 0.025
        };
        let changed = if has_classes { other_classes } else { other_numbers };
        Self {
            bits,
            rows: exact.len(),
            changed,
            greatest_error: errors().fold(0.0, f64::max),
            is_good,
        }
    }
}

/// It takes the fewest bytes for a weight that are good enough, among those that are affordable.
pub(super) fn method(
    network: &Network,
    rows: &[Vec<f32>],
    has_classes: bool,
    wants_numbers: bool,
) -> Import<(Method, Rounding)> {
    let and_gates =
        |precision: Precision| network.weights() * (precision.bits() * precision.bits()) as usize;
    check_gates(and_gates(Precision(1)))?;
    // A small model is cheap at any width.
    let mut precision = Precision(if network.weights() <= floats::MAX_WEIGHTS { 2 } else { 1 });
    let exact = layers::exact_sums(network, rows);
    loop {
        let quantized = Quantized::of(network, rows, &exact, precision);
        let scores = exact.last().expect("there is a last layer");
        let rounding =
            Rounding::of(scores, &quantized.scores, precision.bits(), has_classes, wants_numbers);
        let finer = Precision(precision.0 + 1);
        if rounding.is_good || finer.0 > Precision::MAX_BYTES || and_gates(finer) > AFFORDABLE {
            return Ok((
                Method {
                    code: code(network),
                    cutoff: "0",
                    secret: secret(network, &quantized, precision),
                },
                rounding,
            ));
        }
        precision = finer;
    }
}

fn secret(network: &Network, quantized: &Quantized, Precision(bytes): Precision) -> Json {
    let ranges: Json = quantized
        .ranges
        .iter()
        .map(|range| json!({ "exponent": range.exponent, "least": range.least }))
        .collect();
    let mut secret = json!({ "ranges": ranges, "unit": quantized.unit });
    for (layer, units) in quantized.layers.iter().enumerate() {
        let unit = |unit: &layers::Unit| {
            let weights: Json = unit
                .weights
                .iter()
                .map(|weight| bytes_of(*weight as u64, bytes as usize))
                .collect();
            let mut fields = json!({ "weights": weights, "bias": unit.bias });
            if layer < network.hidden.len() {
                fields["shift"] = unit.shift.into();
            }
            fields
        };
        secret[layer_name(network, layer)] = units.iter().map(unit).collect();
    }
    secret
}

fn code(network: &Network) -> String {
    let (constants, fields, units) = layer_types(network, |inputs, is_hidden| {
        let shift = if is_hidden { "    shift: u8,\n" } else { "" };
        format!("    weights: [Weight; {inputs}],\n    bias: i64,\n{shift}")
    });
    let mut layers = String::new();
    for (layer, (_, activation)) in network.hidden.iter().enumerate() {
        let activated =
            if *activation == Activation::Relu { "sum.clamp(0, MOST)" } else { "sigmoid(sum)" };
        let name = layer_name(network, layer);
        let _ = writeln!(
            layers,
            "    let sums = model.{name}.map(|unit| weighted_sum(inputs, unit.weights, unit.bias) >> (unit.shift & 31));"
        );
        let _ = writeln!(layers, "    let inputs = sums.map(|sum| {activated});");
    }
    let has_sigmoid = network.hidden.iter().any(|(_, activation)| *activation != Activation::Relu);
    let sigmoid = if has_sigmoid { concat!("\n", include_str!("sigmoid.garble")) } else { "" };
    format!(
        include_str!("integers.garble"),
        constants = constants,
        fields = fields,
        units = units,
        sigmoid = sigmoid,
        layers = layers
    )
}
