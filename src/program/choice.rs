//! The choice of compiler.

use super::build::Built;
use super::dual::CompileLegacy;
use super::function::Program;
use super::request::{Choice, Request};
use crate::circuit::{CompileError, CompileErrorKind, Reason};
use crate::compiler::{Compiler, native};

/// What follows once `native` has compiled or refused a function.
enum Next {
    Done(Result<Program, CompileError>),
    /// The old compilers get it too. This is `native`'s outcome.
    OldCompilers(Built),
}

impl Request<'_> {
    /// Compiles the request's one function.
    pub(crate) fn program(&self) -> Result<Program, CompileError> {
        self.programs().remove(0)
    }

    /// Compiles each function.
    pub(crate) fn programs(&self) -> Vec<Result<Program, CompileError>> {
        let only = match self.choice {
            Choice::Only(compiler) => Some(compiler),
            _ => native::names_input_type(self.source).then_some(Compiler::Native),
        };
        if let Some(compiler) = only {
            let builds = self.runner.build(self, Some(compiler));
            return builds.into_iter().map(|built| Ok(Program::of(&built?))).collect();
        }
        let natives = self.runner.build(self, Some(Compiler::Native));
        let steps: Vec<_> = natives.into_iter().map(|native| self.after_native(native)).collect();

        let mut compiled_eagerly = Vec::new().into_iter();
        if self.choice == Choice::DualEager {
            let functions = (self.functions.iter().zip(&steps))
                .filter(|(_, next)| matches!(next, Next::OldCompilers(_)))
                .map(|(function, _)| *function)
                .collect();
            let request = Request { functions, ..self.clone() };
            compiled_eagerly = self.runner.build(&request, None).into_iter();
        }
        let finish = |(function, next): (&&str, Next)| match next {
            Next::Done(outcome) => outcome,
            Next::OldCompilers(native) => match compiled_eagerly.next() {
                Some(legacy) => Program::dual(native, Box::new(move || legacy.clone())),
                None => Program::dual(native, self.deferred(function)),
            },
        };
        self.functions.iter().zip(steps).map(finish).collect()
    }

    fn after_native(&self, native: Built) -> Next {
        let may_overflow = || self.runner.may_overflow(self.source);
        let is_strict = self.choice == Choice::DualIfNativeAccepts;
        let refusal = match native {
            Ok(build) if is_strict && may_overflow() => return Next::Done(Ok(Program::of(&build))),
            Ok(build) => return Next::OldCompilers(Ok(build)),
            Err(refusal) if is_strict => return Next::Done(Err(refusal)),
            Err(refusal) => refusal,
        };
        let risk = match refusal.kind() {
            CompileErrorKind::Invalid => return Next::OldCompilers(Err(refusal)),
            CompileErrorKind::TooLarge if !refusal.has(Reason::TooDeep) => "never finish",
            CompileErrorKind::TooLarge if may_overflow() => "overflow their stack",
            CompileErrorKind::TooLarge => return Next::OldCompilers(Err(refusal)),
            CompileErrorKind::NotTwoParty | CompileErrorKind::Unavailable => {
                return Next::Done(Err(refusal));
            }
        };
        Next::Done(Err(refusal.with_note(&format!(
            "the old compilers were not tried, since they may {risk}. To try one, name \
             `garble-0.1` or `garble-0.6` as the compiler"
        ))))
    }

    fn deferred(&self, function: &str) -> Box<CompileLegacy> {
        let source = self.source.to_owned();
        let function = function.to_owned();
        let runner = self.runner.clone();
        Box::new(move || {
            runner.build(&Request::new(&source, &function, Choice::Dual), None).remove(0)
        })
    }
}
