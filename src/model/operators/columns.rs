//! Choosing and joining features before the model, as a `ColumnTransformer` does.

use super::OTHER_OPERANDS;
use crate::model::error::{Import, check_limit};
use crate::model::signal::{Arithmetic, MAX_WIDTH, Signal, Stage, Step};

/// The values at these positions of a signal that is only scaled.
pub(super) fn choose(signal: &Signal, positions: &[f64]) -> Import<Signal> {
    signal.check_flat()?;
    check_limit(positions.len(), MAX_WIDTH, "features")?;
    if positions.is_empty() || !positions.iter().all(|at| (0.0..signal.width() as f64).contains(at))
    {
        return Err(OTHER_OPERANDS);
    }
    let positions = || positions.iter().map(|at| *at as usize);
    let chosen =
        Signal::of_columns(positions().map(|at| signal.columns[at]).collect(), signal.is_single);
    signal.stages.iter().filter_map(Stage::step).try_fold(chosen, |chosen, step| {
        let constants = positions().map(|at| step.constant(at)).collect();
        chosen.then(Stage::Step(Step { constants, ..*step }.into()))
    })
}

/// Signals that are only scaled, side by side. Each one's steps leave the others' values as they are.
pub(super) fn join(parts: &[&Signal]) -> Import<Signal> {
    check_limit(parts.iter().map(|part| part.width()).sum(), MAX_WIDTH, "features")?;
    let columns = parts.iter().flat_map(|part| part.columns.iter().copied()).collect();
    let is_single = parts.iter().all(|part| part.is_single);
    let (mut joined, mut first) = (Signal::of_columns(columns, is_single), 0);
    for part in parts {
        part.check_flat()?;
        for step in part.stages.iter().filter_map(Stage::step) {
            // It would round the others' doubles too.
            if step.is_single && !is_single {
                return Err(OTHER_OPERANDS);
            }
            let mut constants = vec![f64::from(step.arithmetic != Arithmetic::Add); joined.width()];
            (0..part.width()).for_each(|at| constants[first + at] = step.constant(at));
            joined = joined.then(Stage::Step(Step { constants, ..*step }.into()))?;
        }
        first += part.width();
    }
    Ok(joined)
}
