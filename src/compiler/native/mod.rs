//! Our own compiler, from Garble to circuits. `docs/language.md` gives its language and promises.
//!
//! | Pass | Gives |
//! |---|---|
//! | `syntax` | The tree, as it is written |
//! | `check` | The `typed` tree |
//! | `unroll` | `words`: operations on whole numbers with known bounds |
//! | `gates` | The circuit |
//!
//! **A released program's circuit never changes.** Both parties compile it, perhaps with different
//! releases, and must get the same gates in the same order. New syntax may be added, but any other
//! lowering needs a new compiler name. Nothing may depend on a name, an offset in the text, the
//! order of a hash map or the width of `usize`.

mod budget;
mod check;
mod dialect;
mod gates;
mod mistake;
mod number;
mod panics;
mod report;
mod sharing;
mod syntax;
mod typed;
mod unroll;
mod words;

use std::collections::BTreeMap;

pub(crate) use self::budget::Limits;
use self::budget::{Budget, MAX_TEXT};
use self::check::Checked;
use self::mistake::{Mistake, Mistakes};
pub(crate) use self::panics::Panics;
use crate::circuit::{CompileError, Remark};
use crate::support::stack::on_deep_stack;
use crate::support::text::byte_size;
use crate::value::Signature;

pub(crate) struct Native {
    pub(crate) signature: Signature,
    pub(crate) gates: tandem::Circuit,
    pub(crate) panics: Panics,
    /// Each line that costs AND gates, and how many.
    pub(crate) profile: Vec<(usize, usize)>,
    pub(crate) warnings: Vec<Remark>,
    /// Garble 0.1 would accept the text, so its results are printed with suffixes.
    pub(crate) is_garble_0_1: bool,
}

pub(crate) fn compile(
    text: &str,
    function: &str,
    limits: &Limits<'_>,
) -> Result<Native, CompileError> {
    let text = text.trim_start_matches('\u{feff}');
    let native =
        on_deep_stack(|| passes(text, function, limits).map_err(|all| report::error(text, all)))?;
    limits.gates.check_circuit(&native.gates)?;
    Ok(native)
}

fn passes(text: &str, function: &str, limits: &Limits<'_>) -> Result<Native, Mistakes> {
    if text.len() > MAX_TEXT {
        let message =
            format!("the program is longer than the limit of {}", byte_size(MAX_TEXT as u64));
        return Err(Mistake::limit(message, "pass large tables as the server's input").into());
    }
    let budget = Budget::new(limits);
    let (program, mistakes) = syntax::parse(text, &budget)?;
    let Checked { mut machine, entry, warnings, has_types_of_0_1 } =
        check::check(&program, function, mistakes, &budget)?;
    let is_garble_0_1 = has_types_of_0_1 && dialect::is_garble_0_1(text, &program);
    drop(program);

    let too_wide = |error: CompileError| Mistake::limit(error, "use smaller arrays").at(entry.name);
    limits.gates.check_wires(entry.signature.weight()).map_err(too_wide)?;
    let (interface, panics) = machine.run(&entry).map_err(|mistake| mistake.at(entry.name))?;
    let gates = gates::lower(&machine.graph, &interface).map_err(|limit| limit.at(entry.name))?;
    Ok(Native {
        signature: entry.signature,
        gates: gates.circuit,
        panics,
        profile: by_line(text, gates.costs),
        warnings: report::warnings(text, warnings),
        is_garble_0_1,
    })
}

fn by_line(text: &str, by_offset: BTreeMap<u32, usize>) -> Vec<(usize, usize)> {
    let (mut lines, mut line, mut counted) = (BTreeMap::new(), 1, 0);
    for (offset, and_gates) in by_offset {
        line += text[counted..offset as usize].matches('\n').count();
        counted = offset as usize;
        *lines.entry(line).or_default() += and_gates;
    }
    lines.into_iter().collect()
}
