//! ONNX files.

use crate::circuit::Reason;
use crate::model::{Options, import};
use crate::value::Data;
use crate::{Compiler, Party, Template};

/// Past these, a valid model takes too long to compute.
const MOST_FEATURES: usize = 8;
const MOST_SECRET_BYTES: usize = 2000;

/// Any bytes are refused, or give a program that takes its secret and panics on no features.
pub fn model(bytes: &[u8]) {
    let [choice, rare, ..] = *blake3::hash(bytes).as_bytes();
    let mut options = Options { scores: choice & 1 == 1, ..Options::default() };
    let Ok(mut imported) = import(bytes.to_vec(), &options) else { return };
    if imported.features > MOST_FEATURES {
        return;
    }
    let features = imported.features;
    let row = |cells: &[&str], first: usize| {
        let cells: Vec<_> = cells.iter().cycle().skip(first).take(features).copied().collect();
        format!("[{}]", cells.join(", "))
    };
    if choice & 2 == 2 {
        let cells = [["0", "-1.5", "7"], ["1e-40", "3e38", "-3e38"]][usize::from(choice & 12 == 0)];
        let rows: Vec<_> = (0..10).map(|first| row(&cells, first)).collect();
        options.samples = Some(Data::json(format!("[{}]", rows.join(", "))));
        let Ok(integers) = import(bytes.to_vec(), &options) else { return };
        imported = integers;
    }
    let source = imported.text.source();
    imported.text.check_same(&source).expect("a program fits its own model");
    // Compiling takes far longer than importing.
    if rare % 8 != 0 || imported.secret.len() > MOST_SECRET_BYTES {
        return;
    }
    let secret = Data::json(imported.secret);
    let template = Template::with_compiler(&source, "predict", Some(Compiler::Native));
    let sized = template.map(|template| template.sized_by(Party::Server, &secret).unwrap());
    let program = match sized.and_then(|sized| sized.program()) {
        // The compiler's limits are far lower while fuzzing.
        Err(error) if error.has(Reason::TooLarge) || error.has(Reason::OutOfMemory) => return,
        compiled => compiled.unwrap(),
    };
    let cells = ["\"NaN\"", "\"inf\"", "-3e38", "0", "1e-45"];
    for first in 0..cells.len() {
        program.evaluate(&secret, &Data::json(row(&cells, first))).unwrap();
    }
}
