//! Signals that come before the server listens.

use std::fs::File;
use std::io::Write;

use nix::sys::signal::Signal;

use crate::support::{ADD, Process, SERVER, Site, run};

/// A server that is reading its secret from a pipe, and the pipe's other end.
async fn held_in_start_up() -> (Site, Process, File) {
    let policy = "legacy = false\n[handlers.add]\n_ = { file = 'secret' }";
    let site = Site::empty().file("program.garble.rs", ADD).file("Tandem.toml", policy);
    let (path, mut mkfifo) = (site.path().join("secret"), std::process::Command::new("mkfifo"));
    mkfifo.arg(&path);
    assert_eq!(run(mkfifo).await.status, Some(0));
    let process = Process::spawn(&mut site.command(SERVER));
    // Opening waits for the reader.
    let pipe = tokio::task::spawn_blocking(|| File::options().write(true).open(path));
    (site, process, pipe.await.unwrap().unwrap())
}

#[tokio::test]
async fn a_reload_during_start_up_happens_afterwards() {
    for signal in [Signal::SIGHUP, Signal::SIGUSR1] {
        let (site, mut process, mut pipe) = held_in_start_up().await;
        std::fs::remove_file(site.path().join("secret")).unwrap();
        site.write("secret", "40");
        process.signal(signal);
        pipe.write_all(b"1").unwrap();
        drop(pipe);
        process.logged("reloaded the policy").await;
        process.logged("listening on ").await;
    }
}

#[tokio::test]
async fn a_stop_during_start_up_is_logged_and_does_not_wait() {
    for signal in [Signal::SIGTERM, Signal::SIGINT] {
        let (_site, mut process, _pipe) = held_in_start_up().await;
        process.signal(signal);
        assert_eq!(process.exit_status().await, Some(0));
        assert!(process.log().contains("stopped by a signal during start-up"));
    }
}

#[tokio::test]
async fn ctrl_c_stops_a_running_server_without_draining() {
    let mut server = Site::adder("").start().await;
    server.process.signal(Signal::SIGINT);
    assert_eq!(server.process.exit_status().await, Some(0));
    assert!(!server.process.log().contains("draining"));
}
