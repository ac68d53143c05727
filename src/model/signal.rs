//! What a graph has computed from one row of features, as the stages that lead there.

use std::rc::Rc;

use super::ensemble::Ensemble;
use super::error::{Import, ImportError, check_limit};
use super::onnx::Elements;

/// Of the features, of a layer, and of the classes.
pub(super) const MAX_WIDTH: usize = 1 << 14;
const MAX_STAGES: usize = 128;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Arithmetic {
    Add,
    Multiply,
    Divide,
}

/// Arithmetic on each value, with a constant of its own or one for all.
pub(super) struct Step {
    pub(super) arithmetic: Arithmetic,
    pub(super) constants: Vec<f64>,
    /// Its result is rounded to `f32`.
    pub(super) is_single: bool,
}

impl Step {
    pub(super) fn constant(&self, position: usize) -> f64 {
        self.constants[position % self.constants.len()]
    }

    /// The bits that ONNX Runtime gets: for these operations, rounding through `f64` changes nothing.
    pub(super) fn apply(&self, position: usize, value: f64) -> f64 {
        let (factor, term) = self.affine(position);
        let exact = match self.arithmetic {
            Arithmetic::Add => value + term,
            Arithmetic::Multiply => value * factor,
            Arithmetic::Divide => value / self.constant(position),
        };
        if self.is_single { f64::from(exact as f32) } else { exact }
    }

    /// The same step as a factor and then a term.
    pub(super) fn affine(&self, position: usize) -> (f64, f64) {
        match self.arithmetic {
            Arithmetic::Add => (1.0, self.constant(position)),
            Arithmetic::Multiply => (self.constant(position), 0.0),
            Arithmetic::Divide => (1.0 / self.constant(position), 0.0),
        }
    }
}

/// Several steps as one factor and one term.
pub(super) fn affine(steps: &[Rc<Step>], position: usize) -> (f64, f64) {
    let each = steps.iter().map(|step| step.affine(position));
    each.fold((1.0, 0.0), |(factor, term), (by, plus)| (factor * by, term * by + plus))
}

/// One output of a dense layer.
#[derive(Clone)]
pub(super) struct Unit {
    pub(super) weights: Vec<f64>,
    pub(super) bias: f64,
}

impl Unit {
    pub(super) fn sum(&self, inputs: &[f64]) -> f64 {
        self.bias
            + self.weights.iter().zip(inputs).map(|(weight, input)| weight * input).sum::<f64>()
    }
}

/// A function without weights.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Transform {
    Relu,
    Sigmoid,
    Tanh,
    Exp,
    Probit,
    Softmax,
    /// A score of zero stays zero.
    SoftmaxZero,
    LogSoftmax,
    /// Divides by the sum of the magnitudes.
    Normalize,
    /// Makes `[1 - p, p]` of `[p]`.
    WithComplement,
    /// Makes `[-s, s]` of `[s]`.
    WithOpposite,
    /// Keeps the value at this position.
    Pick(usize),
}

impl Transform {
    /// Whether the greatest value stays the greatest.
    pub(super) fn keeps_order(self) -> bool {
        use Transform::{Exp, LogSoftmax, Normalize, Probit, Sigmoid, Softmax, Tanh};
        matches!(self, Sigmoid | Tanh | Exp | Probit | Softmax | LogSoftmax | Normalize)
    }

    pub(super) fn width(self, before: usize) -> usize {
        match self {
            Self::WithComplement | Self::WithOpposite => 2,
            Self::Pick(_) => 1,
            _ => before,
        }
    }
}

#[derive(Clone)]
pub(super) enum Stage {
    Step(Rc<Step>),
    Dense(Rc<[Unit]>),
    Trees(Rc<Ensemble>),
    Transform(Transform),
}

impl Stage {
    pub(super) fn step(&self) -> Option<Rc<Step>> {
        if let Self::Step(step) = self { Some(step.clone()) } else { None }
    }
}

/// Two stages are the same if one node made both.
impl PartialEq for Stage {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Step(a), Self::Step(b)) => Rc::ptr_eq(a, b),
            (Self::Dense(a), Self::Dense(b)) => Rc::ptr_eq(a, b),
            (Self::Trees(a), Self::Trees(b)) => Rc::ptr_eq(a, b),
            (Self::Transform(a), Self::Transform(b)) => a == b,
            _ => false,
        }
    }
}

#[derive(Clone)]
pub(super) struct Signal {
    /// The features that the first stage takes.
    pub(super) columns: Rc<[usize]>,
    pub(super) stages: Vec<Stage>,
    /// That of its tensor, for a batch of one row.
    pub(super) shape: Vec<usize>,
    /// It is made of `f32`.
    pub(super) is_single: bool,
}

impl Signal {
    pub(super) fn of_columns(columns: Rc<[usize]>, is_single: bool) -> Self {
        Self { shape: vec![1, columns.len()], columns, stages: Vec::new(), is_single }
    }

    /// Whether each value still follows from one feature.
    pub(super) fn is_only_scaled(&self) -> bool {
        self.stages.iter().all(|stage| matches!(stage, Stage::Step(_)))
    }

    pub(super) fn width(&self) -> usize {
        self.shape.iter().product()
    }

    /// Every operator here works along the last axis, so that has to hold the whole row.
    pub(super) fn check_flat(&self) -> Import<()> {
        let is_flat = self.shape.last().is_none_or(|last| *last == self.width());
        if is_flat {
            Ok(())
        } else {
            Err(ImportError::Unsupported("a row with several axes, before a `Flatten`,"))
        }
    }

    /// Whether no value is below zero.
    pub(super) fn is_positive(&self) -> bool {
        use Transform::{Exp, Sigmoid, Softmax};
        matches!(self.stages.last(), Some(Stage::Transform(Sigmoid | Softmax | Exp)))
    }

    pub(super) fn then(mut self, stage: Stage) -> Import<Self> {
        let width = match &stage {
            Stage::Step(step) if step.constants.len() == 1 => None,
            Stage::Step(_) => Some(self.width()),
            Stage::Dense(units) => Some(units.len()),
            Stage::Trees(ensemble) => Some(ensemble.bases.len()),
            Stage::Transform(transform) => Some(transform.width(self.width())),
        };
        if let Some(width) = width {
            self.check_flat()?;
            check_limit(width, MAX_WIDTH, "values in a layer")?;
            self.shape.pop();
            self.shape.push(width);
        }
        self.stages.push(stage);
        check_limit(self.stages.len(), MAX_STAGES, "operators in a row").map(|()| self)
    }

    pub(super) fn transformed(
        self,
        transforms: impl IntoIterator<Item = Transform>,
    ) -> Import<Self> {
        transforms.into_iter().map(Stage::Transform).try_fold(self, Self::then)
    }

    pub(super) fn step(self, arithmetic: Arithmetic, constants: Vec<f64>) -> Import<Self> {
        if ![1, self.width()].contains(&constants.len()) {
            return Err(ImportError::Damaged("a constant has another length than the row"));
        }
        let step = Step { arithmetic, constants, is_single: self.is_single };
        if (0..step.constants.len())
            .map(|at| step.affine(at))
            .any(|(factor, term)| !(factor + term).is_finite())
        {
            return Err(ImportError::Unsupported(
                "a constant that is infinite or NaN, or a division by zero,",
            ));
        }
        let changes_nothing = (0..step.constants.len()).all(|at| step.affine(at) == (1.0, 0.0));
        if changes_nothing { Ok(self) } else { self.then(Stage::Step(step.into())) }
    }

    pub(super) fn rounded_to_single(self) -> Import<Self> {
        let rounding = Step { arithmetic: Arithmetic::Add, constants: vec![0.0], is_single: true };
        // The features are `f32` to begin with, and after the model the rounding is not followed.
        let rounds = self.is_only_scaled() && !self.stages.is_empty() && !self.is_single;
        let single = Self { is_single: true, ..self };
        if rounds { single.then(Stage::Step(rounding.into())) } else { Ok(single) }
    }

    /// `weight` takes the positions of a unit and of an input.
    pub(super) fn dense(
        self,
        biases: &[f64],
        weight: impl Fn(usize, usize) -> f64,
    ) -> Import<Self> {
        let unit = |(at, bias): (usize, &f64)| Unit {
            weights: (0..self.width()).map(|input| weight(at, input)).collect(),
            bias: *bias,
        };
        let units: Rc<[Unit]> = biases.iter().enumerate().map(unit).collect();
        if units.is_empty() {
            return Err(ImportError::Damaged("a layer has no outputs"));
        }
        self.then(Stage::Dense(units))
    }
}

/// The class that a graph gives.
#[derive(Clone)]
pub(super) struct Label {
    pub(super) scores: Signal,
    /// With one score, the second class is given above this. With several, the first greatest wins.
    pub(super) cutoff: f64,
    pub(super) classes: Rc<Elements>,
}
