//! The functions that a policy serves.

mod function;
mod load;
mod secrets;
mod spec;

pub(crate) use self::function::Function;
pub(super) use self::load::read;
pub(crate) use self::secrets::{Instance, Secret};
pub(super) use self::spec::{DEFAULT_PROGRAM, KEYS};
