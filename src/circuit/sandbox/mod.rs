//! Compiles programs that nobody vouches for, in a child process.
//!
//! Both Garble compilers can overflow the stack, exhaust memory or loop, and no thread survives
//! that. A process can be limited and killed.

mod cache;
mod exchange;

use std::io::{BufReader, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::{Arc, Condvar, Mutex, mpsc};
use std::time::{Duration, Instant};

use self::cache::Cache;
use self::exchange::Job;
use super::program::GateLimit;
use super::{CompileError, CompileErrorKind, Compiler, Program};
use crate::system::lock;
use crate::text::byte_size;

/// Set for the child, which then compiles one program and exits.
const CHILD_MARK: &str = "TANDEM_COMPILER_PROCESS";

const MAX_RUNNING: usize = 2;
const MAX_WAITING: usize = 32;

/// What one compilation may take.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CompileLimits {
    /// The most AND gates. It also bounds the input and output bits, and the other gates.
    pub max_and_gates: Option<usize>,
    /// The longest that the child may run.
    pub timeout: Duration,
    /// The child's address space, in bytes. Linux enforces it; other systems may not.
    pub memory: u64,
}

impl CompileLimits {
    /// Limits for one's own programs, which turn only a runaway compiler into an error.
    pub fn generous() -> Self {
        Self {
            max_and_gates: None,
            timeout: Duration::from_secs(600),
            memory: crate::system::machine_memory() / 2,
        }
    }
}

impl Default for CompileLimits {
    fn default() -> Self {
        Self { max_and_gates: Some(2_000_000), timeout: Duration::from_secs(10), memory: 2 << 30 }
    }
}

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
    shared: Arc<Shared>,
}

struct Shared {
    executable: PathBuf,
    cache: Mutex<Cache>,
    queue: Mutex<Queue>,
    queue_moved: Condvar,
}

#[derive(Default)]
struct Queue {
    running: Vec<cache::Key>,
    waiting: usize,
}

/// A place among the running compilers.
struct Turn<'a>(&'a Shared, cache::Key);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        lock(&self.0.queue).running.retain(|key| *key != self.1);
        self.0.queue_moved.notify_all();
    }
}

fn unavailable(message: impl Into<String>) -> CompileError {
    CompileError::new(CompileErrorKind::Unavailable, message)
}

impl Sandbox {
    /// Makes a sandbox whose child is the current executable. **Call it first in `main`.**
    ///
    /// In the child, this call compiles one program and exits, so whatever comes before it runs
    /// there too.
    pub fn init() -> Self {
        if std::env::var_os(CHILD_MARK).is_some() {
            std::process::exit(i32::from(exchange::serve().is_err()));
        }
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
            queue: Mutex::default(),
            queue_moved: Condvar::new(),
        };
        Self { limits: CompileLimits::default(), shared: Arc::new(shared) }
    }

    /// The same sandbox with other limits.
    #[must_use]
    pub fn with_limits(self, limits: CompileLimits) -> Self {
        Self { limits, ..self }
    }

    /// A sandbox with a queue and a cache of its own.
    pub(crate) fn separate(&self, limits: CompileLimits, cache_bytes: usize) -> Self {
        let sandbox = Self::with_executable(&self.shared.executable).with_limits(limits);
        *lock(&sandbox.shared.cache) = Cache::new(cache_bytes);
        sandbox
    }

    /// Like [`Program::compile_with`], within the limits. It blocks until the child is done.
    pub fn compile(
        &self,
        source: &str,
        function: &str,
        compiler: Option<Compiler>,
    ) -> Result<Program, CompileError> {
        let key = cache::key(source, function, compiler, &self.limits);
        if let Some(known) = lock(&self.shared.cache).get(&key) {
            return known;
        }
        let _turn = self.wait_for_turn(key)?;
        if let Some(compiled_meanwhile) = lock(&self.shared.cache).get(&key) {
            return compiled_meanwhile;
        }
        let job = Job {
            source: source.into(),
            function: function.into(),
            compiler,
            gates: GateLimit(self.limits.max_and_gates),
            seconds: self.limits.timeout.as_secs(),
            memory: self.limits.memory,
        };
        let (started, result) = (Instant::now(), self.run(&job));
        // A timeout may be the fault of a busy machine, and is not held against the program.
        let may_pass = |error: &CompileError| {
            error.kind() == CompileErrorKind::Unavailable
                || started.elapsed() >= self.limits.timeout
        };
        if !result.as_ref().is_err_and(may_pass) {
            lock(&self.shared.cache).insert(key, result.clone());
        }
        result
    }

    /// Waits for a free place, and for any compilation of the same program to end.
    fn wait_for_turn(&self, key: cache::Key) -> Result<Turn<'_>, CompileError> {
        let busy = || unavailable("the compiler is busy with other programs; try again shortly");
        let is_blocked =
            |queue: &mut Queue| queue.running.len() >= MAX_RUNNING || queue.running.contains(&key);
        let mut queue = lock(&self.shared.queue);
        if queue.waiting >= MAX_WAITING {
            return Err(busy());
        }
        queue.waiting += 1;
        let patience = self.limits.timeout.saturating_mul(2);
        let waited = self.shared.queue_moved.wait_timeout_while(queue, patience, is_blocked);
        let (mut queue, waited) = waited.unwrap_or_else(std::sync::PoisonError::into_inner);
        queue.waiting -= 1;
        if waited.timed_out() {
            return Err(busy());
        }
        queue.running.push(key);
        Ok(Turn(&self.shared, key))
    }

    fn run(&self, job: &Job<'_>) -> Result<Program, CompileError> {
        // The child gets no variable that could hold a secret, only the way to its libraries.
        let inherited =
            ["LD_LIBRARY_PATH", "SystemRoot"].map(|name| Some((name, std::env::var_os(name)?)));
        let mut child = Command::new(&self.shared.executable)
            .env_clear()
            .envs(inherited.into_iter().flatten())
            .env(CHILD_MARK, "1")
            .env("MALLOC_ARENA_MAX", "1")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .map_err(|error| {
                unavailable(format!("the compiler process could not start: {error}"))
            })?;
        let pipes = (child.stdin.take(), child.stdout.take(), child.stderr.take());
        let (Some(mut input), Some(output), Some(errors)) = pipes else {
            unreachable!("all three are piped")
        };

        let (sender, receiver) = mpsc::channel();
        let answer = std::thread::scope(|scope| {
            scope.spawn(move || {
                // A child that died early shows below, as a missing answer.
                let _ = input.write_all(&serde_json::to_vec(job).unwrap_or_default());
                drop(input);
                let _ = sender.send(exchange::receive(BufReader::new(output)));
            });
            let answer = receiver.recv_timeout(self.limits.timeout);
            let _ = child.kill();
            answer
        });
        let last_words = std::io::read_to_string(errors).unwrap_or_default();
        let _ = child.wait();

        // No setting applies to a party's own programs.
        let limit =
            |setting| if self.limits.max_and_gates.is_some() { setting } else { "the limit" };
        match answer {
            Ok(Ok(compiled)) => Program::assemble(compiled?, &job.source, &job.function),
            Err(_) => Err(CompileError::too_large(format!(
                "compiling took longer than {} ({}); simplify the program",
                limit("`compile_timeout`"),
                humantime::format_duration(self.limits.timeout)
            ))),
            Ok(Err(_)) if last_words.contains("overflowed its stack") => {
                Err(CompileError::invalid(
                    "the program is nested too deeply for the compiler; split up its expressions",
                ))
            }
            Ok(Err(_)) if last_words.contains("memory allocation") => {
                Err(CompileError::too_large(format!(
                    "compiling needs more memory than {} ({}); shrink the program's arrays and \
                     loops",
                    limit("`compile_memory`"),
                    byte_size(self.limits.memory)
                )))
            }
            Ok(Err(_)) => Err(unavailable("the compiler process ended without an answer")),
        }
    }
}
