//! What a session costs the server that `cargo run` builds, against a release build.

use tandem_http_server::{Compiler, Program, Protocol};

use crate::protocols::Subject;
use crate::support::{ADD, MULTIPLY, Site};
use crate::verdict;

pub async fn run() {
    let Ok(quick) = std::env::var("BENCH_DEV_SERVER") else {
        return println!("- Set BENCH_DEV_SERVER to the server of `cargo build --features bin`");
    };
    for (source, function, compiler, protocols) in [
        (ADD, "add", Compiler::Native, &[Protocol::Krrw18, Protocol::Yao][..]),
        (MULTIPLY, "mul_10", Compiler::Native, &[Protocol::Krrw18, Protocol::Yao]),
        (MULTIPLY, "mul_10", Compiler::Garble01, &[Protocol::Krrw18, Protocol::Yao]),
        (MULTIPLY, "mul_1", Compiler::Garble01, &[Protocol::Tandem]),
    ] {
        let policy = format!("handlers.{function}._ = 1");
        let site = Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy);
        let program = Program::compile_with(source, function, Some(compiler)).unwrap();
        for protocol in protocols {
            let servers = [site.start_command(site.command(&quick)).await, site.start().await];
            let mut subjects = servers.map(|server| Subject::new(server, &program, *protocol));
            Subject::take_turns(&mut subjects, 7, async || {}).await;
            let [dev, release] = subjects.each_ref().map(Subject::server_cpu);
            let what =
                format!("`{function}`, {compiler}, {protocol}: {dev:.1} ms against {release:.1}");
            verdict(&what, dev / release, "times", 0.0..=1.2);
        }
    }
}
