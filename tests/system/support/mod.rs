//! Real processes, stores and sockets, for the tests and the benchmarks.

mod process;
mod services;
mod site;
mod wire;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use self::process::{Output, Process, free_port, run};
pub use self::services::{Service, StoreKind, find_program};
pub use self::site::{Server, Site, published_server};
pub use self::wire::{Dialog, Http, Response, envelope, opening};

pub const SERVER: &str = env!("CARGO_BIN_EXE_tandem_http_server");
pub const CLIENT: &str = env!("CARGO_BIN_EXE_tandem_http_client");

pub const MULTIPLY: &str = include_str!("../../../examples/multiply/program.garble.rs");

/// 22 AND gates.
pub const ADD: &str = "pub fn add(a: u8, b: u8) -> u8 {\n    a + b\n}\n";

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Says past the harness's capture that a test is skipped. Under `scripts/test`, it fails instead.
pub fn skip(missing: &str) {
    assert!(std::env::var_os("TANDEM_TEST_SKIP_NOTHING").is_none(), "{missing} is missing");
    announce_skip(missing);
}

fn announce_skip(missing: &str) {
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    let _ = writeln!(std::io::stderr(), "SKIPPED {test}: it needs {missing}");
}

/// The public Bristol Fashion circuits, which are not part of this repository.
pub fn bristol_directory() -> Option<PathBuf> {
    let directory = std::env::var_os("BRISTOL_DIR").map(PathBuf::from);
    if directory.is_none() {
        announce_skip("BRISTOL_DIR");
    }
    directory
}

/// Waits for something that has to happen. The limit only keeps a failure from hanging.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let started = Instant::now();
    while !holds().await {
        assert!(started.elapsed() < Duration::from_secs(90), "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}
