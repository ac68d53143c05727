//! The two `garble_lang` compilers, which published clients use, and the child process
//! that isolates them.

mod batch;
#[cfg(feature = "server")]
mod exchange;
mod garble;
mod panics;
#[cfg(feature = "server")]
pub(crate) mod process;
mod source;

pub(crate) use self::batch::Batch;
pub(crate) use self::panics::{PANIC_WIRES, check_panic};
#[cfg(feature = "server")]
pub(crate) use self::source::line_end_variants;
pub(crate) use self::source::{Source, fits_the_stack, trim_source};
