//! Compiles programs that nobody vouches for: within limits, a few at a time, and once.

mod batch;
mod cache;
mod footprint;
mod queue;

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Instant;

pub(crate) use self::cache::{Cache, key as cache_key};
pub(crate) use self::queue::Asker;
use self::queue::Queue;
use super::build::{Build, Built};
use super::function::Program;
use super::template::{Origin, Template};
use crate::circuit::{CompileError, CompileErrorKind};
use crate::compiler::legacy::{Job, process};
use crate::compiler::{CompileLimits, Compiler, Constants, GateLimit, native};
use crate::support::system::lock;

/// A compiler for clients' programs, with limits and a cache. Clones share both.
///
/// ```no_run
/// use tandem_http_server::{MpcSession, Sandbox, build};
///
/// let sandbox = Sandbox::init(); // The first line of `main`.
/// let server = build(Box::new(move |request| {
///     let program = sandbox.compile(&request.program, &request.function, None)?;
///     Ok(MpcSession::new(&program, &request.plaintext_metadata)?)
/// }));
/// ```
#[derive(Clone)]
pub struct Sandbox {
    limits: CompileLimits,
    asker: Asker,
    shared: Arc<Shared>,
}

struct Shared {
    executable: PathBuf,
    cache: Mutex<Cache>,
    queue: Queue,
}

impl Sandbox {
    /// Makes a sandbox whose child is the current executable. **Call it first in `main`.**
    ///
    /// In the child, this call compiles one program and exits, so whatever comes before it runs
    /// there too.
    pub fn init() -> Self {
        process::serve_if_child();
        // This link still leads to the running code after an upgrade has replaced the file.
        let own = PathBuf::from("/proc/self/exe");
        Self::with_executable(if own.exists() {
            own
        } else {
            std::env::current_exe().unwrap_or(own)
        })
    }

    /// Makes a sandbox whose child is another program that calls [`Sandbox::init`], such as the
    /// `tandem_http_server` command of the same version.
    pub fn with_executable(executable: impl Into<PathBuf>) -> Self {
        let shared = Shared {
            executable: executable.into(),
            cache: Mutex::new(Cache::new(256 << 20)),
            queue: Queue::default(),
        };
        Self { limits: CompileLimits::default(), asker: Asker::default(), shared: Arc::new(shared) }
    }

    /// The same sandbox with other limits.
    #[must_use]
    pub fn with_limits(self, limits: CompileLimits) -> Self {
        Self { limits, ..self }
    }

    /// The same sandbox, for one request.
    pub(crate) fn for_asker(&self, asker: Asker) -> Self {
        Self { asker, ..self.clone() }
    }

    /// A sandbox with a queue and a cache of its own.
    pub(crate) fn separate(&self, limits: CompileLimits, cache_bytes: usize) -> Self {
        let sandbox = Self::with_executable(&self.shared.executable).with_limits(limits);
        *lock(&sandbox.shared.cache) = Cache::new(cache_bytes);
        sandbox
    }

    /// Like [`Program::compile_with`], within the limits. It blocks until the compiler is done.
    ///
    /// `native` keeps to the limits by itself and runs in this process. The other compilers run in
    /// a child, also when a program needs its old circuit only later.
    pub fn compile(
        &self,
        source: &str,
        function: &str,
        compiler: Option<Compiler>,
    ) -> Result<Program, CompileError> {
        let sandbox = self.clone();
        Program::choose(source, function, compiler, move |source, function, compiler| {
            sandbox.build_once(source, function, compiler, &Constants::default())
        })
    }

    /// Like [`Template::with_compiler`], within the limits. A function with constants is only read
    /// here: [`Template::program`] compiles it later, and outside the sandbox. It then has the
    /// sandbox's memory, if that is more than the usual 2 GiB.
    pub fn template(
        &self,
        source: &str,
        function: &str,
        compiler: Option<Compiler>,
    ) -> Result<Template, CompileError> {
        let (started, gates) = (Instant::now(), GateLimit(self.limits.max_and_gates));
        let is_overdue = || started.elapsed() >= self.limits.timeout;
        let limits = native::Limits { gates, memory: self.limits.memory, is_overdue: &is_overdue };
        Template::open(source, function, compiler, Origin::Own, &limits)?
            .map_or_else(|| self.compile(source, function, compiler).map(Template::from), Ok)
    }

    pub(crate) fn compile_sized(
        &self,
        source: &str,
        function: &str,
        constants: &Constants,
    ) -> Result<Program, CompileError> {
        Ok(Program::of(&self.build_once(source, function, Some(Compiler::Native), constants)?))
    }

    fn build_once(
        &self,
        source: &str,
        function: &str,
        compiler: Option<Compiler>,
        constants: &Constants,
    ) -> Built {
        let key = cache_key(source, function, &(compiler, self.limits, constants));
        if let Some(known) = lock(&self.shared.cache).get(&key) {
            return known;
        }
        let turn = self.shared.queue.wait(&self.asker, key, self.limits.timeout.saturating_mul(2));
        let _turn = turn.ok_or_else(|| {
            CompileError::unavailable("the compiler is busy with other programs; try again shortly")
        })?;
        if let Some(compiled_meanwhile) = lock(&self.shared.cache).get(&key) {
            return compiled_meanwhile;
        }
        let started = Instant::now();
        let result = self.build(source, function, compiler, constants, started).map(Arc::new);
        // A timeout may be the fault of a busy machine, and is not held against the program.
        let may_pass = |error: &CompileError| {
            error.kind() == CompileErrorKind::Unavailable
                || started.elapsed() >= self.limits.timeout
                || self.asker.is_gone()
        };
        if !result.as_ref().is_err_and(may_pass) {
            lock(&self.shared.cache).insert(key, self.asker.owner, result.clone());
        }
        result
    }

    fn build(
        &self,
        source: &str,
        function: &str,
        compiler: Option<Compiler>,
        constants: &Constants,
        started: Instant,
    ) -> Result<Build, CompileError> {
        let gates = GateLimit(self.limits.max_and_gates);
        if compiler != Some(Compiler::Native) {
            let job = Job { source: source.into(), function: function.into(), compiler, gates };
            let is_unwanted = || self.asker.is_gone();
            let compiled = process::run(&self.shared.executable, &job, &self.limits, &is_unwanted)?;
            return Build::of_job(&job, compiled);
        }
        let is_overdue = || started.elapsed() >= self.limits.timeout || self.asker.is_gone();
        let limits = native::Limits { gates, memory: self.limits.memory, is_overdue: &is_overdue };
        Build::sized(source, function, constants, &limits).map_err(|error| match error.kind() {
            CompileErrorKind::TooLarge if is_overdue() => self.limits.out_of_time(),
            _ => error,
        })
    }
}
