//! Dense layers in `f32`, as they were trained.

use std::fmt::Write;

use serde_json::{Value as Json, json};

use super::Method;
use super::error::{Import, ImportError};
use super::pipeline::{Activation, Network};
use super::program::{layer_name, layer_types};
use super::signal::Unit;

/// A weight costs about 1,700 AND gates, so these many move most of a gigabyte in a session.
pub(super) const MAX_WEIGHTS: usize = 2000;

pub(super) fn method(network: &Network) -> Import<Method> {
    if network.weights() > MAX_WEIGHTS {
        return Err(ImportError::TooLargeForFloats {
            weights: network.weights(),
            most: MAX_WEIGHTS,
        });
    }
    let mut secret = json!({ "offsets": network.offsets });
    let unit = |unit: &Unit| {
        let weights: Json = unit.weights.iter().map(|weight| *weight as f32).collect();
        json!({ "weights": weights, "bias": unit.bias as f32 })
    };
    for (layer, units) in network.layers().enumerate() {
        secret[layer_name(network, layer)] = units.iter().map(unit).collect();
    }

    let (constants, fields, units) = layer_types(network, |inputs, _| {
        format!("    weights: [f32; {inputs}],\n    bias: f32,\n")
    });
    let mut layers = String::new();
    for (layer, (_, activation)) in network.hidden.iter().enumerate() {
        let activated = match activation {
            Activation::Relu => "if sum < 0.0 { 0.0 } else { sum }",
            Activation::Sigmoid => "1.0 / (1.0 + (-sum).exp())",
            Activation::Tanh => "sum.tanh()",
        };
        let name = layer_name(network, layer);
        let _ = writeln!(
            layers,
            "    let sums = model.{name}.map(|unit| weighted_sum(inputs, unit.weights, unit.bias));"
        );
        let _ = writeln!(layers, "    let inputs = sums.map(|sum| {activated});");
    }
    let code = format!(
        include_str!("floats.garble"),
        constants = constants,
        fields = fields,
        units = units,
        layers = layers
    );
    Ok(Method { code, cutoff: "0.0", secret })
}
