//! The two circuits of a program that names no compiler.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::build::{Build, Built};
use crate::circuit::{CompileError, CompileErrorKind, Reason, Remark};
use crate::compiler::legacy;

pub(super) type CompileLegacy = dyn Fn() -> Built + Send + Sync + UnwindSafe + RefUnwindSafe;

/// A `native` circuit, and an old compiler's once something needs it.
pub(super) struct Both {
    pub(super) native: Arc<Build>,
    legacy: OnceLock<Built>,
    /// The lock makes those who ask at the same time share one compilation.
    compile_legacy: Mutex<Box<CompileLegacy>>,
}

impl Both {
    pub(super) fn new(native: Arc<Build>, compile_legacy: Box<CompileLegacy>) -> Self {
        Self { native, legacy: OnceLock::new(), compile_legacy: Mutex::new(compile_legacy) }
    }

    /// A compiler that was busy or out of time is asked again by the next call.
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

    /// The old circuit if there is one, and else `native`'s. An error means that a later
    /// call may tell.
    pub(super) fn legacy_or_native(&self) -> Result<&Arc<Build>, CompileError> {
        self.legacy()
            .or_else(|error| if error.is_transient() { Err(error) } else { Ok(&self.native) })
    }
}

/// Whether the old compilers can be given a deeply nested program.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum OldCompilers {
    /// They run in a child, or the text is too short to overflow their stack.
    Safe,
    MayOverflow,
}

impl OldCompilers {
    pub(super) fn here(source: &str) -> Self {
        if legacy::fits_the_stack(source) { Self::Safe } else { Self::MayOverflow }
    }

    /// Passes `native`'s outcome on if they get their turn after it, and is the final error if not.
    pub(super) fn follow(self, native: Built) -> Result<Built, CompileError> {
        let Err(refusal) = native else { return Ok(native) };
        let risk = match refusal.kind() {
            CompileErrorKind::Invalid => return Ok(Err(refusal)),
            CompileErrorKind::TooLarge if refusal.has(Reason::TooDeep) => match self {
                Self::Safe => return Ok(Err(refusal)),
                Self::MayOverflow => "overflow their stack",
            },
            CompileErrorKind::TooLarge => "never finish",
            _ => return Err(refusal),
        };
        Err(refusal.with_note(&format!(
            "the old compilers were not tried, since they may {risk}. To try one, name \
             `garble-0.1` or `garble-0.6` as the compiler"
        )))
    }
}

/// A program that `native` refuses and an old compiler accepts.
pub(super) struct LegacyOnly {
    pub(super) legacy: Arc<Build>,
    pub(super) warning: Remark,
    /// Why it runs only for those who ask for the old circuit, if that is so.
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
        // The old compilers cut such a number down, so their circuit is sure to be another program's.
        let objection = refusal.has(Reason::NumberOutOfRange).then(|| {
            let note = format!("{compiler} accepts this program, but changes the number.");
            refusal.clone().with_note(&note).with_hint(compiler)
        });
        Self { legacy, warning: Remark { start, end, message, text }, objection }
    }
}
