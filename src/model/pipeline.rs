//! A graph's stages in the one order that a program computes: scaling, trees or layers, transforms.

use std::rc::Rc;

use super::ensemble::Ensemble;
use super::error::{Import, ImportError, check_limit};
use super::graph::Outputs;
use super::onnx::Elements;
use super::signal::{Label, Signal, Stage, Step, Transform, Unit, affine};

/// The products that it may take to make one layer of two that have no activation between them.
const MAX_PRODUCTS: usize = 1 << 26;
/// With one gate for each, more would fit no circuit.
const MAX_WEIGHTS: usize = 1 << 24;

pub(super) struct Model {
    pub(super) features: usize,
    pub(super) core: Core,
    /// What makes the graph's numbers of the core's scores.
    pub(super) transforms: Vec<Transform>,
    /// A regressor has none.
    pub(super) decision: Option<Decision>,
}

pub(super) enum Core {
    Trees { scaling: Scaling, ensemble: Ensemble },
    Layers(Network),
}

/// What makes the inputs of the trees, or of the first layer, of the features.
pub(super) struct Scaling {
    /// The feature of each input.
    pub(super) columns: Rc<[usize]>,
    pub(super) steps: Vec<Rc<Step>>,
}

pub(super) struct Network {
    /// Each is subtracted from its feature first. In the biases they would cancel too many digits.
    pub(super) offsets: Vec<f32>,
    pub(super) hidden: Vec<(Vec<Unit>, Activation)>,
    pub(super) last: Vec<Unit>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Activation {
    Relu,
    Sigmoid,
    Tanh,
}

pub(super) struct Decision {
    pub(super) classes: Classes,
    /// With one score, the second class is given above this. With several, the first greatest wins.
    pub(super) cutoff: f64,
    /// The graph gives only scores.
    pub(super) is_assumed: bool,
}

pub(super) enum Classes {
    Numbers(Vec<i64>),
    Names(Vec<String>),
}

impl Model {
    pub(super) fn of(
        Outputs { features, scores, label, marks_classifiers }: Outputs,
    ) -> Import<Self> {
        let scores = scores.as_ref().or(label.as_ref().map(|label| &label.scores));
        let Signal { columns, stages, .. } =
            scores.ok_or(ImportError::Damaged("it has no output"))?;
        let (weighted, transforms) = split(stages);
        let core = Core::of(columns.clone(), weighted, features)?;
        let decision = match &label {
            Some(label) => Some(Decision::of(label, weighted, &core)?),
            None if marks_classifiers => None,
            None => Decision::assumed(&transforms, core.scores()),
        };
        Ok(Self { features, core, transforms, decision })
    }
}

/// The stages up to the last that has constants, and the transforms after that.
fn split(stages: &[Stage]) -> (&[Stage], Vec<Transform>) {
    let transform = |stage: &Stage| {
        if let Stage::Transform(transform) = stage { Some(*transform) } else { None }
    };
    let mut transforms: Vec<_> = stages.iter().rev().map_while(transform).collect();
    transforms.reverse();
    (&stages[..stages.len() - transforms.len()], transforms)
}

/// Takes the steps that come next.
fn steps(stages: &mut &[Stage]) -> Vec<Rc<Step>> {
    let steps: Vec<_> = stages.iter().map_while(Stage::step).collect();
    *stages = &stages[steps.len()..];
    steps
}

impl Core {
    fn of(columns: Rc<[usize]>, mut stages: &[Stage], features: usize) -> Import<Self> {
        let scaling = Scaling { columns, steps: steps(&mut stages) };
        let Some(Stage::Trees(trees)) = stages.first() else {
            return Network::of(&scaling, stages, features).map(Self::Layers);
        };
        stages = &stages[1..];
        let (after, mut ensemble) = (steps(&mut stages), Ensemble::clone(trees));
        if !stages.is_empty() {
            return Err(ImportError::Unsupported(
                "a model that goes on computing with the scores of its trees",
            ));
        }
        let changes: Vec<_> =
            (0..ensemble.bases.len()).map(|score| affine(&after, score)).collect();
        ensemble.map_weights(|score, weight| weight * changes[score].0);
        ensemble
            .bases
            .iter_mut()
            .zip(&changes)
            .for_each(|(base, (factor, term))| *base = *base * factor + term);
        check_finite(ensemble.weights().chain(ensemble.bases.iter().copied()))?;
        Ok(Self::Trees { scaling, ensemble })
    }

    pub(super) fn scores(&self) -> usize {
        match self {
            Self::Trees { ensemble, .. } => ensemble.bases.len(),
            Self::Layers(network) => network.last.len(),
        }
    }
}

fn check_finite(mut numbers: impl Iterator<Item = f64>) -> Import<()> {
    let is_finite = numbers.all(|number| (number as f32).is_finite());
    if is_finite {
        Ok(())
    } else {
        Err(ImportError::Unsupported("a weight that is NaN, or too large for an `f32`,"))
    }
}

impl Network {
    fn of(
        Scaling { columns, steps: scaling }: &Scaling,
        mut stages: &[Stage],
        features: usize,
    ) -> Import<Self> {
        let changes =
            || columns.iter().enumerate().map(|(at, feature)| (*feature, affine(scaling, at)));
        let mut offsets = vec![0.0; features];
        for (feature, (factor, term)) in changes() {
            let offset = (-term / factor) as f32;
            offsets[feature] = if offset.is_finite() { offset } else { 0.0 };
        }
        let rest = |(feature, (factor, term)): (usize, (f64, f64))| {
            (factor, term + factor * f64::from(offsets[feature]))
        };
        let (mut before, mut hidden): (Vec<_>, _) = (changes().map(rest).collect(), Vec::new());
        let last = loop {
            let mut units = layer(&before, &mut stages)?;
            if hidden.is_empty() {
                check_limit(units.len() * features, MAX_WEIGHTS, "weights")?;
                for unit in &mut units {
                    let own = std::mem::replace(&mut unit.weights, vec![0.0; features]);
                    columns
                        .iter()
                        .zip(own)
                        .for_each(|(feature, weight)| unit.weights[*feature] += weight);
                }
            }
            let activation = match stages.split_off_first() {
                None => break units,
                Some(Stage::Transform(Transform::Relu)) => Activation::Relu,
                Some(Stage::Transform(Transform::Sigmoid)) => Activation::Sigmoid,
                Some(Stage::Transform(Transform::Tanh)) => Activation::Tanh,
                Some(Stage::Trees(_)) => {
                    return Err(ImportError::Unsupported(
                        "a model with trees after a layer, such as PCA,",
                    ));
                }
                Some(_) => {
                    return Err(ImportError::Unsupported(
                        "a layer after anything but ReLU, sigmoid or tanh",
                    ));
                }
            };
            let between = steps(&mut stages);
            before = (0..units.len()).map(|unit| affine(&between, unit)).collect();
            hidden.push((units, activation));
        };
        let network = Self { offsets, hidden, last };
        check_finite(
            network
                .layers()
                .flatten()
                .flat_map(|unit| unit.weights.iter().copied().chain([unit.bias])),
        )?;
        Ok(network)
    }

    pub(super) fn layers(&self) -> impl Iterator<Item = &Vec<Unit>> {
        self.hidden.iter().map(|(units, _)| units).chain([&self.last])
    }

    pub(super) fn weights(&self) -> usize {
        self.layers().flatten().map(|unit| unit.weights.len()).sum()
    }
}

/// Takes the dense layers and the steps that come next, as one layer. `before` has a factor and a term
/// for each input.
fn layer(before: &[(f64, f64)], stages: &mut &[Stage]) -> Import<Vec<Unit>> {
    let Some(Stage::Dense(first)) = stages.split_off_first() else {
        return Err(ImportError::Unsupported(
            "a graph in which anything but scalers comes before the trees or a dense layer, or after the last activation,",
        ));
    };
    let terms: Vec<_> = before.iter().map(|(_, term)| *term).collect();
    let scaled = |unit: &Unit| Unit {
        weights: unit
            .weights
            .iter()
            .zip(before)
            .map(|(weight, (factor, _))| weight * factor)
            .collect(),
        bias: unit.sum(&terms),
    };
    let (mut units, mut products): (Vec<_>, usize) = (first.iter().map(scaled).collect(), 0);
    loop {
        let after = steps(stages);
        for (at, unit) in units.iter_mut().enumerate() {
            let (factor, term) = affine(&after, at);
            unit.weights.iter_mut().for_each(|weight| *weight *= factor);
            unit.bias = unit.bias * factor + term;
        }
        let Some((Stage::Dense(next), rest)) = stages.split_first() else { return Ok(units) };
        products = products.saturating_add((next.len() * units.len()).saturating_mul(before.len()));
        check_limit(next.len() * before.len(), MAX_WEIGHTS, "weights")?;
        check_limit(
            products,
            MAX_PRODUCTS,
            "products of weights, in layers without an activation",
        )?;
        let biases: Vec<_> = units.iter().map(|unit| unit.bias).collect();
        let through = |outer: &Unit| {
            let weight = |input: usize| {
                outer
                    .weights
                    .iter()
                    .zip(&units)
                    .map(|(weight, inner)| weight * inner.weights[input])
                    .sum()
            };
            Unit { weights: (0..before.len()).map(weight).collect(), bias: outer.sum(&biases) }
        };
        (units, *stages) = (next.iter().map(through).collect(), rest);
    }
}

/// What one score has to exceed for the second class to get the greater value from these transforms.
/// With several scores it is 0. It is `None` if they change which class wins.
fn cutoff_before(transforms: &[Transform], scores: usize) -> Option<f64> {
    let (cutoff, rest) = match (scores, transforms) {
        (
            1,
            [Transform::WithOpposite, rest @ ..]
            | [Transform::Sigmoid, Transform::WithComplement, rest @ ..],
        ) => (0.0, rest),
        (1, [Transform::WithComplement, rest @ ..]) => (0.5, rest),
        (1, _) => return None,
        _ => (0.0, transforms),
    };
    rest.iter().all(|transform| transform.keeps_order()).then_some(cutoff)
}

impl Decision {
    fn of(label: &Label, weighted: &[Stage], core: &Core) -> Import<Self> {
        let (own, transforms) = split(&label.scores.stages);
        let cutoff = if transforms.is_empty() {
            Some(label.cutoff)
        } else {
            cutoff_before(&transforms, core.scores())
        };
        let cutoff = cutoff.filter(|cutoff| {
            own == weighted && (*cutoff == 0.0 || matches!(core, Core::Trees { .. }))
        });
        let whole =
            |number: &f64| (number.fract() == 0.0 && number.abs() < 1e15).then_some(*number as i64);
        let classes = match &*label.classes {
            Elements::Integers(numbers) => Some(Classes::Numbers(numbers.clone())),
            Elements::Numbers(numbers) => {
                numbers.iter().map(whole).collect::<Option<_>>().map(Classes::Numbers)
            }
            Elements::Texts(names) => Some(Classes::Names(names.clone())),
        };
        Ok(Self {
            classes: classes.ok_or(ImportError::Unsupported(
                "a class that is neither a whole number nor a text",
            ))?,
            cutoff: cutoff.ok_or(ImportError::Unsupported(
                "a class that does not follow from the order of the scores",
            ))?,
            is_assumed: false,
        })
    }

    /// A network from PyTorch ends in its scores. The class shows less of the model, and is nearly
    /// always what they are for.
    fn assumed(transforms: &[Transform], scores: usize) -> Option<Self> {
        let has_classes =
            transforms == [Transform::Sigmoid] || cutoff_before(transforms, scores) == Some(0.0);
        let classes = Classes::Numbers((0..scores.max(2) as i64).collect());
        has_classes.then_some(Self { classes, cutoff: 0.0, is_assumed: true })
    }
}
