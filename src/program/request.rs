//! What to compile, with which compilers, and where they run.

use std::sync::{Arc, LazyLock};

use super::build::{Build, Built};
use crate::circuit::CompileError;
use crate::compiler::legacy::{self, Batch, Source};
use crate::compiler::native::{self, Outline};
use crate::compiler::{Compiled, Compiler, Constants, GateLimit};

/// Some functions of one text. Each compiler reads and checks the text once for all of them.
#[derive(Clone)]
pub(crate) struct Request<'a> {
    pub(crate) source: &'a str,
    pub(crate) functions: Vec<&'a str>,
    /// The other compilers ignore them.
    pub(crate) constants: Constants,
    pub(crate) choice: Choice,
    pub(crate) provenance: Provenance,
    pub(crate) runner: Arc<dyn Runner>,
}

/// Which compilers get a text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Choice {
    Only(Compiler),
    /// `native`, and an old compiler once its circuit is needed or `native` has refused.
    Dual,
    /// The same, with the old compiler run at once and never again.
    DualEager,
    /// Like `Dual`, but a text that `native` refuses never reaches an old compiler.
    DualIfNativeAccepts,
}

impl From<Option<Compiler>> for Choice {
    fn from(named: Option<Compiler>) -> Self {
        named.map_or(Self::Dual, Self::Only)
    }
}

/// Where a text comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Provenance {
    Local,
    /// From a server.
    Fetched,
    /// From a server, and accepted by the input's owner.
    Reviewed,
}

/// Where the compilers run, and within which limits.
pub(crate) trait Runner: Send + Sync {
    /// One outcome for each function. `None` is the first old compiler that accepts the text.
    fn build(&self, request: &Request<'_>, compiler: Option<Compiler>) -> Vec<Built>;

    /// Reads a function's parameters and constants, and compiles nothing.
    fn outline(&self, source: &str, function: &str) -> Result<Outline, CompileError>;

    /// The bytes that `native` may hold.
    fn memory(&self) -> u64;

    /// Whether an old compiler could overflow this process's stack on the text.
    fn may_overflow(&self, source: &str) -> bool;
}

impl<'a> Request<'a> {
    /// One function of a local text, without constants, compiled in this process.
    pub(crate) fn new(source: &'a str, function: &'a str, choice: Choice) -> Self {
        Self {
            source,
            functions: vec![function],
            constants: Constants::default(),
            choice,
            provenance: Provenance::Local,
            runner: Arc::new(InProcess::default()),
        }
    }

    /// A text that a server supplied. It never reaches an old compiler.
    pub(crate) fn fetched(source: &'a str, function: &'a str) -> Self {
        let request = Self::new(source, function, Choice::Only(Compiler::Native));
        Self { provenance: Provenance::Fetched, ..request }
    }

    /// `native`'s build of the request's one function, whatever its choice.
    pub(crate) fn native_build(&self) -> Built {
        self.runner.build(self, Some(Compiler::Native)).remove(0)
    }

    /// Runs `native`, for a [`Runner`]. `finish` gets each function's outcome as soon as it is known.
    pub(super) fn run_native(
        &self,
        limits: &native::Limits<'_>,
        finish: impl Fn(Built) -> Built + Sync,
    ) -> Vec<Built> {
        let text = LazyLock::new(|| Arc::<str>::from(self.source));
        let complete = |function: &str, native| {
            let build = Build::of_native(function, Arc::clone(&text), &self.constants, native)?;
            Ok(Arc::new(if self.provenance == Provenance::Fetched {
                build.fetched()
            } else {
                build
            }))
        };
        native::compile(
            self.source,
            &self.functions,
            &self.constants,
            limits,
            |function, native| finish(native.and_then(|native| complete(function, native))),
        )
    }

    /// Turns the outcomes of an old compiler or the Bristol reader into builds, for a [`Runner`].
    pub(super) fn complete(&self, outcomes: Vec<Result<Compiled, CompileError>>) -> Vec<Built> {
        let source = LazyLock::new(|| Source::new(&native::without_tests(self.source)));
        let complete = |(function, compiled): (&&str, Result<_, _>)| {
            Build::of_compiled(function, compiled?, || Source::clone(&source)).map(Arc::new)
        };
        self.functions.iter().zip(outcomes).map(complete).collect()
    }
}

/// Runs every compiler in this process, with no time limit. The old ones have no limits at all.
#[derive(Clone, Copy)]
pub(crate) struct InProcess {
    /// The bytes that `native` may hold.
    pub(super) memory: u64,
}

impl Default for InProcess {
    fn default() -> Self {
        Self { memory: native::Limits::default().memory }
    }
}

impl InProcess {
    fn limits(self) -> native::Limits<'static> {
        native::Limits { memory: self.memory, ..Default::default() }
    }
}

impl Runner for InProcess {
    fn build(&self, request: &Request<'_>, compiler: Option<Compiler>) -> Vec<Built> {
        if compiler == Some(Compiler::Native) {
            return request.run_native(&self.limits(), |built| built);
        }
        let batch = Batch::new(request.source, &request.functions, compiler, GateLimit(None));
        request.complete(batch.run(|_, compiled| compiled))
    }

    fn outline(&self, source: &str, function: &str) -> Result<Outline, CompileError> {
        native::outline(source, function, &self.limits())
    }

    fn memory(&self) -> u64 {
        self.memory
    }

    fn may_overflow(&self, source: &str) -> bool {
        !legacy::fits_the_stack(source)
    }
}
