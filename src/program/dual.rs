//! The two circuits of a program that names no compiler.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::build::{Build, Built};
use crate::circuit::{CompileError, Reason, Remark};

pub(super) type CompileLegacy = dyn Fn() -> Built + Send + Sync;

/// A `native` circuit, and an old compiler's once something needs it.
pub(super) struct DualBuild {
    pub(super) native: Arc<Build>,
    legacy: OnceLock<Built>,
    /// The lock makes those who ask at the same time share one compilation.
    compile_legacy: Mutex<Box<CompileLegacy>>,
}

impl DualBuild {
    pub(super) fn new(native: Arc<Build>, compile_legacy: Box<CompileLegacy>) -> Self {
        Self { native, legacy: OnceLock::new(), compile_legacy: Mutex::new(compile_legacy) }
    }

    /// Compiles on the first call. If the compiler was busy or out of time, the next call tries again.
    pub(super) fn legacy(&self) -> Result<&Arc<Build>, CompileError> {
        let compile = self.compile_legacy.lock().unwrap_or_else(PoisonError::into_inner);
        let built = match self.legacy.get() {
            Some(known) => known,
            None => match compile() {
                Err(error) if error.is_transient() => return Err(error),
                built => self.legacy.get_or_init(|| built),
            },
        };
        built.as_ref().map_err(CompileError::clone)
    }
}

/// A program that `native` refuses and an old compiler accepts.
pub(super) struct LegacyOnly {
    pub(super) legacy: Arc<Build>,
    pub(super) warning: Remark,
    /// If set, the program runs only where an old compiler or `tandem` is named, and this says why.
    pub(super) objection: Option<CompileError>,
}

impl LegacyOnly {
    pub(super) fn new(legacy: Arc<Build>, refusal: &CompileError) -> Self {
        let compiler = legacy.compiler;
        let message = format!(
            "only {compiler} accepts this program, and its circuits can give wrong results and \
             show more than the result"
        );
        let notes: Vec<_> = refusal.findings().map(|text| format!("\nnote: {text}")).collect();
        let findings = notes.join("\n");
        let text = format!(
            "warning: {message}. It runs on {compiler} until you mend what `native` \
             refuses:{findings}"
        );
        let (start, end) =
            refusal.remarks().first().map_or(((1, 1), (1, 1)), |first| (first.start, first.end));
        // The old compilers truncate such a number, so their circuit computes a different function.
        let objection = refusal.has(Reason::NumberOutOfRange).then(|| {
            let note = format!("{compiler} accepts this program, but changes the number.");
            refusal.clone().with_note(&note).with_hint(compiler)
        });
        Self { legacy, warning: Remark { start, end, message, text }, objection }
    }
}
