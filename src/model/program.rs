//! The program's text, around the code that computes a model's scores.

use std::fmt::Write;

use serde_json::Value as Json;

use super::error::{Import, ImportError, Part};
use super::pipeline::{Classes, Model, Network};
use super::signal::Transform;
use super::{Method, names};
use crate::compiler::MAX_AND_GATES;
use crate::compiler::native::lines_of_code;
use crate::value::cells::plain_name;

const HEADER: &str = "\
// A trained model, as `tandem_http_server import` writes it. This file is not secret.
// `predict` is at the end. Add functions of your own after it, and leave the rest as it is:
// `import --update` replaces the model only if this code still fits.
";

/// Only its comment shows what a respelt name stands for, so those comments have to stay the same.
const SPELLINGS: [(Part, &str); 2] =
    [(Part::Features, "// The feature `"), (Part::Answer, "// The class `")];

/// A program, in the parts that a retrained model has to share with it.
pub struct Text {
    parts: Vec<(Part, String)>,
    predict: String,
    fields: Option<Vec<String>>,
}

impl Text {
    /// Also gives the names that it spells in another way.
    pub(super) fn new(
        model: &Model,
        method: &Method,
        columns: Option<&[String]>,
        wants_scores: bool,
    ) -> (Self, Vec<(String, String)>) {
        let (scores, mut renamed) = (model.core.scores(), Vec::new());
        let mut parts = vec![
            (Part::Features, format!("const FEATURES: usize = {};\n", model.features)),
            (Part::Answer, format!("const SCORES: usize = {scores};\n\n")),
            (Part::Method, method.code.clone()),
        ];
        let (numbers, mut width) = transformed(&model.transforms, scores);
        let (mut function, mut result) = ("numbers", format!("[f32; {width}]"));
        let about = if model.decision.is_some() {
            "The probabilities of the classes, or whatever else the model gives for them."
        } else {
            "What the model predicts."
        };
        parts.push((Part::Answer, format!("\n// {about}\nfn numbers(model: Model, features: [f32; FEATURES]) -> {result} {{\n{numbers}}}\n")));
        if let Some(decision) = &model.decision {
            let (ty, classes) = class_table(&decision.classes, &mut renamed);
            let classes = spellings(SPELLINGS[1].1, &renamed) + &classes;
            parts.push((
                Part::Answer,
                format!("\n{classes}\n{}", class_function(ty, scores, method.cutoff)),
            ));
            if !wants_scores {
                (function, result, width) = ("class", ty.into(), 0);
            }
        }
        let first = if width == 1 && model.decision.is_none() {
            result = "f32".into();
            "[0]"
        } else {
            ""
        };

        let fields = columns.map(names::identifiers);
        let (mut parameter, mut argument) = (format!("[f32; {}]", model.features), "features");
        if let Some((columns, fields)) = columns.zip(fields.as_ref()) {
            let differ =
                |(column, field): &(&String, &String)| plain_name(column) != plain_name(field);
            let others = columns.iter().zip(fields).filter(differ);
            let others: Vec<_> =
                others.map(|(column, field)| (column.clone(), field.clone())).collect();
            let comments = spellings(SPELLINGS[0].1, &others);
            parts.push((Part::Features, format!("\n{comments}{}", features_struct(fields))));
            renamed.extend(others);
            (parameter, argument) = ("Features".into(), "in_order(features)");
        }
        let predict = format!(
            "\npub fn predict(model: Model, features: {parameter}) -> {result} {{\n    {function}(model, {argument}){first}\n}}\n"
        );
        (Self { parts, predict, fields }, renamed)
    }

    /// The whole of it.
    pub fn source(&self) -> String {
        let parts: String = self.parts.iter().map(|(_, code)| &code[..]).collect();
        format!("{HEADER}\n{parts}{}", self.predict)
    }

    /// Checks that an earlier import's program computes this model too. Its owner may have changed
    /// its other comments, its layout and `predict`, and may have added to it.
    pub fn check_same(&self, existing: &str) -> Result<(), ImportError> {
        let own = self.source();
        let (own_code, code) = (tokens(&own), tokens(existing));
        let lacking = self.parts.iter().filter(|(_, part)| !code.contains(&tokens(part)));
        let further = [(Part::Features, "fn in_order"), (Part::Answer, "const CLASSES")];
        let further = further
            .into_iter()
            .filter(|(_, item)| code.contains(&tokens(item)) && !own_code.contains(&tokens(item)));
        let respelt = SPELLINGS.into_iter().filter(|(_, start)| {
            let [own, existing] = [&own, existing]
                .map(|text| text.lines().map(str::trim).filter(|line| line.starts_with(start)));
            own.ne(existing)
        });
        let mut misfits =
            lacking.map(|(part, _)| *part).chain(further.chain(respelt).map(|(part, _)| part));
        misfits.next().map_or(Ok(()), |part| Err(ImportError::OtherProgram(part)))
    }

    /// One row of zeros.
    pub(super) fn example(&self, features: usize) -> String {
        let header = self.fields.as_ref().map(|fields| fields.join(",") + "\n").unwrap_or_default();
        format!("{header}{}\n", vec!["0"; features].join(","))
    }
}

fn spellings(start: &str, renamed: &[(String, String)]) -> String {
    renamed.iter().fold(String::new(), |all, (given, spelt)| {
        all + &format!("{start}{spelt}` is {given:?}.\n")
    })
}

/// Whether anything in an earlier import's program calls for the model's numbers.
pub fn gives_scores(existing: &str) -> bool {
    tokens(existing).matches(" numbers ( ").count() > 1
}

/// Without commas, since a formatter adds some.
fn tokens(code: &str) -> String {
    lines_of_code(code).map(|(_, tokens)| tokens).collect::<String>().replace(", ", "")
}

/// The body of `numbers`, and how many it gives.
fn transformed(transforms: &[Transform], scores: usize) -> (String, usize) {
    const GREATEST: &str =
        "let greatest = all.iter().fold(f32::NEG_INFINITY, |so_far, x| so_far.max(*x));";
    const TOTAL: &str = "let total: f32 = all.iter().sum();";
    const SHARES: &str = "all.map(|x| x / total)";
    let mut lines = vec!["scores(model, features)".to_owned()];
    for transform in transforms {
        let last = lines.pop().unwrap_or_default();
        lines.push(format!("let all = {last};"));
        let picked;
        let code: &[&str] = match transform {
            Transform::Relu => &["all.map(|x| if x < 0.0 { 0.0 } else { x })"],
            Transform::Sigmoid => &["all.map(|x| 1.0 / (1.0 + (-x).exp()))"],
            Transform::Tanh => &["all.map(|x| x.tanh())"],
            Transform::Exp => &["all.map(|x| x.exp())"],
            Transform::Softmax => {
                &[GREATEST, "let all = all.map(|x| (x - greatest).exp());", TOTAL, SHARES]
            }
            Transform::SoftmaxZero => &[
                GREATEST,
                "let all = all.map(|x| if x.abs() > 1e-7 { (x - greatest).exp() } else { 0.0 });",
                TOTAL,
                SHARES,
            ],
            Transform::LogSoftmax => &[
                GREATEST,
                "let total: f32 = all.iter().map(|x| (x - greatest).exp()).sum();",
                "all.map(|x| x - greatest - total.ln())",
            ],
            Transform::Normalize => &[
                "let total: f32 = all.iter().map(|x| x.abs()).sum();",
                "all.map(|x| if total == 0.0 { x } else { x / total })",
            ],
            Transform::Probit => &[
                "// The inverse of the normal distribution, by Winitzki's formula as in ONNX Runtime.",
                "all.map(|p| {",
                "    let log = (4.0 * p * (1.0 - p)).ln();",
                "    let half = 2.0 / (3.14159 * 0.147) + log / 2.0;",
                "    let size = (2.0 * ((half * half - log / 0.147).sqrt() - half)).sqrt();",
                "    if p < 0.5 { -size } else { size }",
                "})",
            ],
            Transform::WithComplement => &["[1.0 - all[0], all[0]]"],
            Transform::WithOpposite => &["[-all[0], all[0]]"],
            Transform::Pick(position) => {
                picked = format!("[all[{position}]]");
                &[&picked]
            }
        };
        // The last statement is the value, which the next transform has to name as a whole.
        let value = code.iter().rposition(|line| !line.starts_with([' ', '}'])).unwrap_or(0);
        lines.extend(code[..value].iter().map(|line| (*line).to_owned()));
        lines.push(code[value..].join("\n    "));
    }
    let body = lines.iter().fold(String::new(), |body, line| body + "    " + line + "\n");
    (body, transforms.iter().fold(scores, |width, transform| transform.width(width)))
}

/// One to a line, indented.
fn listed(items: impl IntoIterator<Item = String>, indent: &str) -> String {
    items.into_iter().fold(String::new(), |all, item| all + indent + &item + ",\n")
}

/// The type of a class, and the code that defines `CLASSES`.
fn class_table(classes: &Classes, renamed: &mut Vec<(String, String)>) -> (&'static str, String) {
    match classes {
        Classes::Numbers(numbers) => {
            let ty = if numbers.iter().all(|number| u8::try_from(*number).is_ok()) {
                "u8"
            } else {
                "i64"
            };
            (ty, format!("const CLASSES: [{ty}; {}] = {numbers:?};\n", numbers.len()))
        }
        Classes::Names(given) => {
            let variants = names::identifiers(given);
            renamed.extend(
                given
                    .iter()
                    .cloned()
                    .zip(variants.clone())
                    .filter(|(name, variant)| name != variant),
            );
            let all = listed(variants.iter().map(|variant| format!("Class::{variant}")), "    ");
            let (count, variants) = (variants.len(), listed(variants, "    "));
            (
                "Class",
                format!(
                    "enum Class {{\n{variants}}}\n\nconst CLASSES: [Class; {count}] = [\n{all}];\n"
                ),
            )
        }
    }
}

fn class_function(ty: &str, scores: usize, cutoff: &str) -> String {
    let body = if scores == 1 {
        format!("    CLASSES[(sums(model, features)[0] > {cutoff}) as usize]\n")
    } else {
        "    let sums = sums(model, features);
    // Among equal sums, the first wins.
    let (mut class, mut greatest) = (CLASSES[0], sums[0]);
    for i in 1..SCORES {
        if sums[i] > greatest {
            (class, greatest) = (CLASSES[i], sums[i]);
        }
    }
    class
"
        .into()
    };
    format!("fn class(model: Model, features: [f32; FEATURES]) -> {ty} {{\n{body}}}\n")
}

fn features_struct(fields: &[String]) -> String {
    let types = listed(fields.iter().map(|field| format!("{field}: f32")), "    ");
    let values = listed(fields.iter().map(|field| format!("features.{field}")), "        ");
    format!(
        "struct Features {{\n{types}}}\n\nfn in_order(features: Features) -> [f32; FEATURES] {{\n    [\n{values}    ]\n}}\n"
    )
}

/// The field of `Model` that holds a layer's units.
pub(super) fn layer_name(network: &Network, layer: usize) -> String {
    if layer < network.hidden.len() { format!("hidden_{}", layer + 1) } else { "output".into() }
}

/// The constants for the layers' sizes, their fields in `Model`, and a struct for the units of each.
/// `unit_fields` takes the name of the number of inputs, and whether the layer is hidden.
pub(super) fn layer_types(
    network: &Network,
    unit_fields: impl Fn(&str, bool) -> String,
) -> (String, String, String) {
    let (mut constants, mut fields, mut units) = (String::new(), String::new(), String::new());
    let mut inputs = "FEATURES".to_owned();
    for layer in 0..=network.hidden.len() {
        let (is_hidden, number) = (layer < network.hidden.len(), layer + 1);
        let (ty, size) = if is_hidden {
            (format!("Hidden{number}"), format!("HIDDEN_{number}"))
        } else {
            ("Output".into(), "SCORES".into())
        };
        if is_hidden {
            let _ = writeln!(constants, "const {size}: usize = PARTY_0::{size};");
        }
        let _ = writeln!(fields, "    {}: [{ty}; {size}],", layer_name(network, layer));
        let _ = write!(units, "\nstruct {ty} {{\n{}}}\n", unit_fields(&inputs, is_hidden));
        inputs = size;
    }
    (constants, fields, units)
}

/// The lowest come first.
pub(super) fn bytes_of(number: u64, count: usize) -> Json {
    number.to_le_bytes()[..count].into()
}

pub(super) fn check_gates(estimate: usize) -> Import<()> {
    if estimate <= MAX_AND_GATES { Ok(()) } else { Err(ImportError::TooManyGates(estimate)) }
}
