//! Tests of the whole product, over real sockets. They share one binary to keep builds quick.

mod admin;
mod budgets;
mod chaos;
mod charges;
mod circuits;
mod commands;
mod compatibility;
mod corrections;
mod cors;
mod dialog;
mod echo;
mod examples;
mod fairness;
mod fallback;
mod files;
mod flights;
mod functions;
mod identity;
mod language;
mod legacy;
mod library;
mod memory;
mod mistakes;
mod operations;
mod oracle;
mod previous_release;
mod progress;
mod providers;
mod quotas;
mod remote_stores;
mod replicas;
mod retries;
mod run;
mod stores;
#[allow(dead_code, reason = "the benchmarks use the rest")]
mod support;
