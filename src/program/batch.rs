//! Several functions of one program, which each compiler then reads and checks only once.

use std::sync::Arc;

use super::both::OldCompilers;
use super::build::{Build, Built};
use super::function::Program;
use crate::circuit::CompileError;
use crate::compiler::legacy::Batch;
use crate::compiler::{Compiler, GateLimit, native};

impl Program {
    /// What [`Program::compile_with`] gives for each function, with the old circuits made at once.
    pub(crate) fn compile_all(
        source: &str,
        functions: &[&str],
        compiler: Option<Compiler>,
    ) -> Vec<Result<Self, CompileError>> {
        Self::choose_all(functions, compiler, OldCompilers::here(source), |functions, compiler| {
            if compiler == Some(Compiler::Native) {
                let limits = native::Limits::default();
                return Build::each_native(source, functions, &limits, |build| build.map(Arc::new));
            }
            let batch = Batch::new(source, functions, compiler, GateLimit(None));
            Build::of_batch(source, functions, batch.run(|_, compiled| compiled))
        })
    }

    /// `build` takes `None` for the first old compiler that accepts the program.
    pub(super) fn choose_all(
        functions: &[&str],
        compiler: Option<Compiler>,
        old: OldCompilers,
        build: impl Fn(&[&str], Option<Compiler>) -> Vec<Built>,
    ) -> Vec<Result<Self, CompileError>> {
        let first = build(functions, compiler.or(Some(Compiler::Native)));
        if compiler.is_some() {
            return first.into_iter().map(|built| Ok(Self::of(&built?))).collect();
        }
        let first: Vec<_> = first.into_iter().map(|native| old.follow(native)).collect();
        let wanted = functions.iter().zip(&first).filter(|(_, native)| native.is_ok());
        let mut legacy =
            build(&wanted.map(|(function, _)| *function).collect::<Vec<_>>(), None).into_iter();
        let combine = |native: Result<Built, CompileError>| {
            let (native, legacy) = (native?, legacy.next().expect("it was asked for"));
            Self::of_both(native, Box::new(move || legacy.clone()))
        };
        first.into_iter().map(combine).collect()
    }
}
