//! Several functions of one program, each within the sandbox's limits.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::Sandbox;
use crate::circuit::CompileError;
use crate::compiler::legacy::{Batch, process};
use crate::compiler::{Compiler, GateLimit, native};
use crate::program::both::OldCompilers;
use crate::program::build::{Build, Built};
use crate::program::function::Program;
use crate::support::system::lock;

impl Sandbox {
    /// Like [`Program::compile_all`]. It is for one's own programs, so it has no queue or cache.
    pub(crate) fn compile_all(
        &self,
        source: &str,
        functions: &[&str],
        compiler: Option<Compiler>,
    ) -> Vec<Result<Program, CompileError>> {
        let gates = GateLimit(self.limits.max_and_gates);
        Program::choose_all(functions, compiler, OldCompilers::Safe, |functions, compiler| {
            if compiler == Some(Compiler::Native) {
                return self.each_native(source, functions, gates);
            }
            let batch = Batch::new(source, functions, compiler, gates);
            let outcomes = process::run_batch(&self.shared.executable, &batch, &self.limits);
            Build::of_batch(source, functions, outcomes)
        })
    }

    fn each_native(&self, source: &str, functions: &[&str], gates: GateLimit) -> Vec<Built> {
        let started = Mutex::new(Instant::now());
        let is_overdue = || lock(&started).elapsed() >= self.limits.timeout;
        let limits = native::Limits { gates, memory: self.limits.memory, is_overdue: &is_overdue };
        Build::each_native(source, functions, &limits, |build| {
            *lock(&started) = Instant::now();
            let name_limit = |error: CompileError| {
                if error.is_transient() { self.limits.out_of_time() } else { error }
            };
            build.map(Arc::new).map_err(name_limit)
        })
    }
}
