//! The log, on standard output.

use std::io::IsTerminal;

use rocket::config::LogLevel;
use rocket::figment::Figment;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::output::{self, Output};

/// Only this package's own lines are let through, at any level. Those of Rocket and of the
/// libraries under it can hold paths, headers and queries.
pub(crate) fn start(settings: &Figment) -> std::io::Result<()> {
    // Rocket's default for a release build would hide the sessions.
    let is_chosen =
        settings.find_metadata("log_level").is_some_and(|source| !source.name.contains("default"));
    let (level, at_launch) = match settings.extract_inner("log_level").ok().filter(|_| is_chosen) {
        Some(LogLevel::Off) => (LevelFilter::OFF, LevelFilter::OFF),
        Some(LogLevel::Critical) => (LevelFilter::WARN, LevelFilter::INFO),
        _ => (LevelFilter::INFO, LevelFilter::INFO),
    };
    let own = Targets::new()
        .with_target("tandem_http_server", level)
        .with_target("tandem_http_server::launch", at_launch);

    let lines = tracing_subscriber::fmt::layer()
        .with_target(false)
        .log_internal_errors(false)
        .with_writer(|| Output);
    let lines = match settings.extract_inner::<String>("log_format").as_deref() {
        Ok("json") => lines.json().flatten_event(true).boxed(),
        _ => lines
            .with_ansi(
                std::io::stdout().is_terminal()
                    && settings.extract_inner("cli_colors").unwrap_or(true),
            )
            .boxed(),
    };
    // This also takes the `log` crate's place, so Rocket cannot install its own logger.
    tracing_subscriber::registry().with(lines).with(own).init();
    log::set_max_level(log::LevelFilter::Off);
    output::start()
}
