//! Compiling in a child process.
//!
//! Both Garble compilers can overflow the stack, exhaust memory or loop, and no thread survives
//! that. A process can be limited and killed.

use std::io::{BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use super::exchange::{self, Order};
use super::job::Job;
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

/// Blocks until the child has answered, died or run out of time, or its answer `is_unwanted`.
pub(crate) fn run(
    executable: &Path,
    job: &Job<'_>,
    limits: &CompileLimits,
    is_unwanted: &dyn Fn() -> bool,
) -> Result<Compiled, CompileError> {
    // The child gets no variable that could hold a secret, only the way to its libraries.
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

    let order = Order { job, seconds: limits.timeout.as_secs(), memory: limits.memory };
    let (sender, receiver) = mpsc::channel();
    let answer = std::thread::scope(|scope| {
        scope.spawn(move || {
            // A child that died early shows below, as a missing answer.
            let _ = input.write_all(&serde_json::to_vec(&order).unwrap_or_default());
            drop(input);
            let _ = sender.send(exchange::receive(BufReader::new(output)));
        });
        let started = Instant::now();
        let answer = loop {
            let left = limits.timeout.saturating_sub(started.elapsed());
            match receiver.recv_timeout(left.min(Duration::from_millis(50))) {
                Err(mpsc::RecvTimeoutError::Timeout) if !left.is_zero() && !is_unwanted() => {}
                answer => break answer,
            }
        };
        let _ = child.kill();
        answer
    });
    let last_words = std::io::read_to_string(errors).unwrap_or_default();
    let _ = child.wait();

    match answer {
        Ok(Ok(compiled)) => compiled,
        Err(_) => Err(limits.out_of_time()),
        Ok(Err(_)) if last_words.contains("overflowed its stack") => Err(CompileError::invalid(
            "the program is nested too deeply for the compiler; split up its expressions",
        )),
        Ok(Err(_)) if last_words.contains("memory allocation") => Err(limits.out_of_memory()),
        Ok(Err(_)) => {
            Err(CompileError::unavailable("the compiler process ended without an answer"))
        }
    }
}
