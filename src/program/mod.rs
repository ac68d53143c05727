//! A compiled function, and the choice of its compiler.

#[cfg(feature = "server")]
mod batch;
mod both;
mod build;
mod clear;
#[cfg(any(feature = "server", feature = "client"))]
mod division;
mod function;
#[cfg(feature = "server")]
mod sandbox;
mod template;
#[cfg(test)]
mod tests;

#[cfg(any(feature = "server", feature = "client"))]
pub(crate) use self::build::Build;
#[cfg(feature = "server")]
pub(crate) use self::build::Built;
pub use self::clear::{Difference, RunError};
pub use self::function::Program;
#[cfg(feature = "server")]
pub use self::sandbox::Sandbox;
#[cfg(feature = "server")]
pub(crate) use self::sandbox::{Asker, Cache, cache_key};
#[cfg(feature = "server")]
pub(crate) use self::template::Origin;
pub use self::template::Template;
