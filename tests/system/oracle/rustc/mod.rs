//! Asks rustc about many programs at a time.

mod answers;
mod batch;
mod cache;
mod verdicts;

pub use self::answers::{Outcome, answers};
pub use self::batch::Refusal;
pub use self::verdicts::verdicts;
