//! The time and memory that a compilation may take.

use std::time::Duration;

use crate::circuit::{CompileError, Reason};
use crate::support::text::byte_size;

/// What one compilation may take.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CompileLimits {
    /// The most AND gates. It also bounds the input and output bits, and the other gates.
    pub max_and_gates: Option<usize>,
    /// The longest that a compiler may run.
    pub timeout: Duration,
    /// The bytes that a compiler may hold. For a child process, only Linux is sure to enforce it.
    pub memory: u64,
}

impl CompileLimits {
    /// Limits for one's own programs, which turn only a runaway compiler into an error.
    pub fn generous() -> Self {
        Self {
            max_and_gates: None,
            timeout: Duration::from_secs(600),
            memory: crate::support::system::machine_memory() / 2,
        }
    }

    /// What an error calls a limit. Only the limits for clients' programs come from settings, and
    /// only those have `max_and_gates`.
    fn name_of(&self, setting: &'static str) -> &'static str {
        if self.max_and_gates.is_some() { setting } else { "the limit" }
    }

    pub(crate) fn out_of_time(&self) -> CompileError {
        CompileError::new(
            Reason::Timeout,
            format!(
                "compiling took longer than {} ({}); simplify the program",
                self.name_of("`compile_timeout`"),
                humantime::format_duration(self.timeout)
            ),
        )
    }

    pub(crate) fn out_of_memory(&self) -> CompileError {
        CompileError::new(
            Reason::OutOfMemory,
            format!(
                "compiling needs more memory than {} ({}); shrink the program's arrays and loops",
                self.name_of("`compile_memory`"),
                byte_size(self.memory)
            ),
        )
    }
}

impl Default for CompileLimits {
    fn default() -> Self {
        Self { max_and_gates: Some(2_000_000), timeout: Duration::from_secs(10), memory: 2 << 30 }
    }
}
