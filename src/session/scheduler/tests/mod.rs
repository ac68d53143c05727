//! The scheduler under a fake clock.

mod model;
mod scenarios;
