//! From text to gates.

mod bristol;
mod compiled;
mod constants;
pub(crate) mod legacy;
mod limit;
pub(crate) mod native;
#[cfg(feature = "server")]
mod resources;

pub(crate) use self::compiled::Compiled;
pub(crate) use self::constants::Constants;
pub use self::constants::{Constant, ParseConstantError, Party};
pub(crate) use self::limit::GateLimit;
#[cfg(feature = "import")]
pub(crate) use self::limit::MAX_AND_GATES;
#[cfg(feature = "server")]
pub use self::resources::CompileLimits;
pub use crate::circuit::Compiler;
