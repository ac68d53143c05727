//! Tests of the whole product, over real sockets. They share one binary to keep builds quick.

mod admin;
mod circuits;
mod commands;
mod compatibility;
mod corrections;
mod cors;
mod dialog;
mod echo;
mod examples;
mod fallback;
mod files;
mod functions;
mod identity;
mod language;
mod legacy;
mod library;
mod memory;
mod operations;
mod oracle;
mod previous_release;
mod quotas;
mod replicas;
mod retries;
mod run;
mod stores;
#[allow(dead_code, reason = "the benchmarks use the rest")]
mod support;
