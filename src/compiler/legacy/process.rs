//! Compiling in a child process.
//!
//! Both Garble compilers can overflow the stack, exhaust memory or loop, and no thread survives
//! that. A process can be limited and killed.

use std::io::{BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use super::batch::Batch;
use super::exchange::{self, Task};
use crate::circuit::CompileError;
use crate::compiler::{CompileLimits, Compiled};

/// Set for the child, which then compiles one program and exits.
const CHILD_MARK: &str = "TANDEM_COMPILER_PROCESS";

/// In the child, this does the job and exits.
pub(crate) fn serve_if_child() {
    if std::env::var_os(CHILD_MARK).is_some() {
        std::process::exit(i32::from(exchange::serve().is_err()));
    }
}

/// Blocks until each function has an outcome. Each has the whole time limit. If one makes the
/// child crash or time out, a new child compiles the rest.
pub(crate) fn run(
    executable: &Path,
    batch: &Batch<'_>,
    limits: &CompileLimits,
    is_cancelled: &dyn Fn() -> bool,
) -> Vec<Result<Compiled, CompileError>> {
    let mut outcomes = Vec::new();
    while outcomes.len() < batch.functions.len() {
        let functions = batch.functions[outcomes.len()..].to_vec();
        let rest = Batch { source: (&*batch.source).into(), functions, ..*batch };
        let failure = run_child(executable, rest, limits, is_cancelled, &mut outcomes).err();
        outcomes.extend(failure.map(Err));
    }
    outcomes
}

/// Adds one child's outcomes. The error is that of the first function without one.
fn run_child(
    executable: &Path,
    batch: Batch<'_>,
    limits: &CompileLimits,
    is_cancelled: &dyn Fn() -> bool,
    outcomes: &mut Vec<Result<Compiled, CompileError>>,
) -> Result<(), CompileError> {
    // Any variable could hold a secret, so the child gets only those that locate its libraries.
    let inherited =
        ["LD_LIBRARY_PATH", "SystemRoot"].map(|name| Some((name, std::env::var_os(name)?)));
    let mut child = Command::new(executable)
        .env_clear()
        .envs(inherited.into_iter().flatten())
        .env(CHILD_MARK, "1")
        .env("MALLOC_ARENA_MAX", "1")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .map_err(|error| {
            CompileError::unavailable(format!("the compiler process could not start: {error}"))
        })?;
    let pipes = (child.stdin.take(), child.stdout.take(), child.stderr.take());
    let (Some(mut input), Some(output), Some(errors)) = pipes else {
        unreachable!("all three are piped")
    };

    let count = batch.functions.len();
    let task = Task { batch, seconds: limits.timeout.as_secs(), memory: limits.memory };
    let (sender, receiver) = mpsc::channel();
    let failure = std::thread::scope(|scope| {
        scope.spawn(move || {
            // A child that died early shows below, as a missing answer.
            let _ = input.write_all(&serde_json::to_vec(&task).unwrap_or_default());
            drop(input);
            let mut output = BufReader::new(output);
            for _ in 0..count {
                let _ = sender.send(exchange::receive(&mut output));
            }
        });
        let next = || {
            let started = Instant::now();
            loop {
                let left = limits.timeout.saturating_sub(started.elapsed());
                match receiver.recv_timeout(left.min(Duration::from_millis(50))) {
                    Err(mpsc::RecvTimeoutError::Timeout) if !left.is_zero() && !is_cancelled() => {}
                    answer => return answer,
                }
            }
        };
        let failure = (0..count).find_map(|_| match next() {
            Ok(Ok(answer)) => {
                outcomes.push(answer);
                None
            }
            failure => Some(failure),
        });
        let _ = child.kill();
        failure
    });
    let stderr = std::io::read_to_string(errors).unwrap_or_default();
    let _ = child.wait();

    match failure {
        None => Ok(()),
        Some(Err(_)) => Err(limits.out_of_time()),
        _ if stderr.contains("overflowed its stack") => Err(CompileError::invalid(
            "the program is nested too deeply for the compiler; split up its expressions",
        )),
        _ if stderr.contains("memory allocation") => Err(limits.out_of_memory()),
        _ => Err(CompileError::unavailable("the compiler process ended without an answer")),
    }
}
