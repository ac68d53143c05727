//! The two `garble_lang` compilers, which published clients use, and the process that holds them.

#[cfg(feature = "server")]
mod exchange;
mod garble;
mod job;
mod panics;
#[cfg(feature = "server")]
pub(crate) mod process;
mod source;

#[cfg(feature = "server")]
pub(crate) use self::job::Batch;
pub(crate) use self::job::Job;
pub(crate) use self::panics::{PANIC_WIRES, check_panic};
#[cfg(feature = "server")]
pub(crate) use self::source::line_end_variants;
pub(crate) use self::source::{Source, fits_the_stack, trim_source};
