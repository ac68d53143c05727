//! Compiles untrusted programs: within limits, a few at a time, and once.

mod cache;
mod footprint;
mod limited;
mod queue;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use self::cache::key as cache_key;
pub(crate) use self::limited::LimitedNative;
pub(crate) use self::queue::{Cancellation, CompileQueue, JobKind, Ticket};
use super::build::Built;
use super::function::Program;
use super::request::{Choice, Request, Runner};
use super::template::Template;
use crate::circuit::CompileError;
use crate::compiler::legacy::{Batch, process};
use crate::compiler::native::Outline;
use crate::compiler::{CompileLimits, Compiler, GateLimit};
use crate::support::owner::Owner;

/// A compiler for clients' programs, with limits and a cache. Clones share both.
///
/// ```no_run
/// use tandem_http_server::Sandbox;
///
/// let sandbox = Sandbox::init(); // The first line of `main`.
/// let program = sandbox.compile("pub fn f(a: u8, b: u8) -> u8 { a ^ b }", "f", None)?;
/// # Ok::<(), tandem_http_server::CompileError>(())
/// ```
///
/// [`Sandbox::compile`] gives every compiler limits, a queue and a cache.
#[derive(Clone)]
pub struct Sandbox {
    limits: CompileLimits,
    executable: Arc<Path>,
    queue: Arc<CompileQueue>,
    /// The client that a compilation counts against, in the queue and in the cache.
    owner: Owner,
    cancellation: Cancellation,
}

impl Sandbox {
    /// Makes a sandbox whose child is the current executable. **Call it first in `main`.**
    ///
    /// In the child, this call compiles one program and exits, so whatever comes before it runs
    /// there too.
    pub fn init() -> Self {
        process::serve_if_child();
        // This link still leads to the running code after an upgrade has replaced the file.
        let running = PathBuf::from("/proc/self/exe");
        Self::with_executable(if running.exists() {
            running
        } else {
            std::env::current_exe().unwrap_or(running)
        })
    }

    /// Makes a sandbox whose child is another program that calls [`Sandbox::init`], such as the
    /// `tandem_http_server` command of the same version.
    pub fn with_executable(executable: impl Into<PathBuf>) -> Self {
        Self {
            limits: CompileLimits::default(),
            executable: executable.into().into(),
            queue: CompileQueue::new(256 << 20),
            owner: Owner::default(),
            cancellation: Cancellation::default(),
        }
    }

    /// The same sandbox with other limits.
    #[must_use]
    pub fn with_limits(self, limits: CompileLimits) -> Self {
        Self { limits, ..self }
    }

    /// The same sandbox for one client's request, which can cancel what it compiles.
    pub(crate) fn on_behalf_of(&self, owner: Owner, cancellation: Cancellation) -> Self {
        Self { owner, cancellation, ..self.clone() }
    }

    /// The same sandbox with another queue and cache.
    pub(crate) fn with_queue(&self, queue: Arc<CompileQueue>) -> Self {
        Self { queue, ..self.clone() }
    }

    /// Compiles a function within the limits, with the given compiler alone if there is one. It
    /// blocks until the compiler is done.
    ///
    /// `native` keeps to the limits by itself and runs in this process. The other compilers run in
    /// a child, also when a program needs its old circuit only later.
    pub fn compile(
        &self,
        source: &str,
        function: &str,
        compiler: Option<Compiler>,
    ) -> Result<Program, CompileError> {
        self.request(source, function, compiler.into()).program()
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
        self.request(source, function, compiler.into()).template()
    }

    pub(crate) fn request<'a>(
        &self,
        source: &'a str,
        function: &'a str,
        choice: Choice,
    ) -> Request<'a> {
        Request { runner: Arc::new(self.clone()), ..Request::new(source, function, choice) }
    }

    fn native_runner(&self) -> LimitedNative {
        LimitedNative { limits: self.limits, cancellation: self.cancellation.clone() }
    }

    fn build_now(&self, request: &Request<'_>, compiler: Option<Compiler>) -> Vec<Built> {
        if compiler == Some(Compiler::Native) {
            return self.native_runner().build(request);
        }
        let gates = GateLimit(self.limits.max_and_gates);
        let batch = Batch::new(request.source, &request.functions, compiler, gates);
        let is_cancelled = || self.cancellation.is_cancelled();
        request.complete(process::run(&self.executable, &batch, &self.limits, &is_cancelled))
    }

    /// Takes the request's one function from the cache, or compiles it when the queue allows.
    fn build_in_turn(&self, request: &Request<'_>, compiler: Option<Compiler>) -> Built {
        let key = cache_key(request, compiler, self.limits);
        if let Some(known) = self.queue.cached(&key) {
            return known;
        }
        let ticket = self.queue.enqueue(JobKind::ClientProgram, self.owner, key);
        if !ticket.wait(self.limits.timeout.saturating_mul(2), &self.cancellation) {
            return Err(CompileError::unavailable(
                "the compiler is busy with other programs; try again shortly",
            ));
        }
        if let Some(compiled_meanwhile) = self.queue.cached(&key) {
            return compiled_meanwhile;
        }
        let built = self.build_now(request, compiler).remove(0);
        ticket.store(&built);
        built
    }
}

impl Runner for Sandbox {
    fn build(&self, request: &Request<'_>, compiler: Option<Compiler>) -> Vec<Built> {
        // The cache holds single functions. Only a policy asks for several, and it has a queue
        // to itself.
        if request.functions.len() != 1 {
            return self.build_now(request, compiler);
        }
        vec![self.build_in_turn(request, compiler)]
    }

    fn outline(&self, source: &str, function: &str) -> Result<Outline, CompileError> {
        self.native_runner().outline(source, function)
    }

    fn memory(&self) -> u64 {
        self.limits.memory
    }

    fn may_overflow(&self, _: &str) -> bool {
        false
    }
}
