//! Real processes, stores and sockets, for the tests and the benchmarks.

mod nginx;
mod process;
pub mod proxy;
pub mod relay;
mod services;
pub mod signed;
mod site;
mod wire;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use self::nginx::start_nginx;
#[allow(unused_imports, reason = "the benchmarks use it")]
pub use self::process::memory_of;
pub use self::process::{Output, Process, free_port, run};
pub use self::services::{Service, StoreKind, find_program};
pub use self::site::{Server, Site, launch, published_server};
pub use self::wire::{Dialog, Http, Response, envelope, opening, version_of};

pub const SERVER: &str = env!("CARGO_BIN_EXE_tandem_http_server");
pub const CLIENT: &str = env!("CARGO_BIN_EXE_tandem_http_client");

pub const MULTIPLY: &str = include_str!("../../../examples/multiply/program.garble.rs");

/// 22 AND gates with Garble 0.1.
pub const ADD: &str = "pub fn add(a: u8, b: u8) -> u8 {\n    a + b\n}\n";

/// [`ADD`] in words that only `native` knows.
pub const NATIVE_ADD: &str = "pub fn add(a: u8, b: u8) -> u8 {\n    a.saturating_add(b)\n}\n";

/// For -1 and 0, Garble 0.1 gives -16776961.
pub const WIDEN: &str = "pub fn widen(a: i8, b: i32) -> i32 {\n    (a as i32) + b\n}\n";

/// Quotas that admit one session, and none after a failure.
pub const ONE_CHANCE: &str = "quota = [
    { name = 'sessions', per = [], limit = 1, window = '1h' },
    { name = 'failures', per = ['ip'], limit = 1, window = '1h', counts = 'failures' },
]
";

/// `[[quota]]`, with `per = []` unless `more` says otherwise.
pub fn quota(name: &str, limit: u64, window: &str, more: &str) -> String {
    let per = if more.contains("per =") { "" } else { "per = []" };
    format!("[[quota]]\nname = '{name}'\nlimit = {limit}\nwindow = '{window}'\n{per}\n{more}\n")
}

/// Makes a module with one test for each named store.
#[allow(unused_macros, reason = "the benchmarks have no tests")]
macro_rules! for_stores {
    ($test:ident: $($name:ident = $kind:ident),*) => {
        mod $test {
            $(#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn $name() {
                super::$test($crate::support::StoreKind::$kind).await;
            })*
        }
    };
}
pub(crate) use for_stores;

pub fn adder() -> tandem_http_server::Program {
    tandem_http_server::Program::compile(ADD, "add").unwrap()
}

/// A `[[client]]` table whose key is the name followed by `-key`.
pub fn client_entry(name: &str, tier: &str) -> String {
    let hash = hex::encode(<sha2::Sha256 as sha2::Digest>::digest(format!("{name}-key")));
    format!("[[client]]\nname = '{name}'\nkey_sha256 = '{hash}'\ntier = '{tier}'\n")
}

/// Computes with the published 0.3.0 client.
pub async fn published_compute(
    url: &str,
    source: &str,
    function: &str,
    metadata: &str,
    input: &str,
) -> Result<String, String> {
    let program = published_client::MpcProgram::new(source.into(), function.into()).unwrap();
    let input = published_client::MpcData::from_string(&program, input.into()).unwrap();
    let result = published_client::compute(url.into(), metadata.into(), program, input).await;
    result.map(|result| result.to_literal_string()).map_err(|error| error.to_string())
}

/// Runs the published client on a thread of its own, since it computes on the one that polls it.
pub fn spawn_published_mul_1(url: &str) -> tokio::task::JoinHandle<Result<String, String>> {
    let (url, runtime) = (url.to_owned(), tokio::runtime::Handle::current());
    tokio::task::spawn_blocking(move || {
        runtime.block_on(published_compute(&url, MULTIPLY, "mul_1", "_", "3u64"))
    })
}

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Where `scripts/build-previous` puts the `server` or `client` command of a release.
pub fn released_command(command: &str, version: &str) -> PathBuf {
    let name = format!("{command}_{}", version.replace('.', "_"));
    Path::new(SERVER).with_file_name("examples").join(name)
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
