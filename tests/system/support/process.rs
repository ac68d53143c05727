//! Child processes that end with the test.

use std::fs::File;
use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::NamedTempFile;

use super::eventually;

/// A port below the kernel's ephemeral range, so that no outgoing connection takes it meanwhile.
pub fn free_port() -> u16 {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let first = 12_000 + (std::process::id() % 90) as u16 * 200;
    let mut candidates = std::iter::repeat_with(|| first + TAKEN.fetch_add(1, Ordering::Relaxed));
    candidates.find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
}

/// A size from the kernel's status of a process, such as `VmRSS`, in bytes.
pub fn memory_of(pid: impl std::fmt::Display, field: &str) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let line = status.lines().find(|line| line.starts_with(field)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() * 1024
}

pub struct Process {
    child: Child,
    log: NamedTempFile,
    /// What asks it to take its own children along.
    pub stop_signal: Signal,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let sink = || File::options().append(true).open(log.path()).unwrap();
        let child = command.stdin(Stdio::null()).stdout(sink()).stderr(sink()).spawn().unwrap();
        Self { child, log, stop_signal: Signal::SIGKILL }
    }

    /// Its standard output is a pipe that nobody reads.
    pub fn spawn_unread(command: &mut Command) -> Self {
        let child = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().unwrap();
        Self { child, log: NamedTempFile::new().unwrap(), stop_signal: Signal::SIGKILL }
    }

    pub fn pid(&self) -> Pid {
        Pid::from_raw(self.child.id() as i32)
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().is_ok_and(|status| status.is_none())
    }

    pub fn signal(&self, signal: Signal) {
        kill(self.pid(), signal).unwrap();
    }

    /// The server writes on a thread of its own, which sleeps once it has caught up.
    fn is_writing_its_log(&self) -> bool {
        let threads = std::fs::read_dir(format!("/proc/{}/task", self.pid())).into_iter().flatten();
        let mut states = threads
            .flatten()
            .flat_map(|thread| std::fs::read_to_string(thread.path().join("stat")));
        states.any(|state| state.contains("(tandem-log) R") || state.contains("(tandem-log) D"))
    }

    /// Standard output and standard error so far.
    pub fn log(&self) -> String {
        while self.is_writing_its_log() {
            std::thread::sleep(Duration::from_millis(1));
        }
        String::from_utf8_lossy(&std::fs::read(self.log.path()).unwrap()).into_owned()
    }

    /// Waits for `text` in the log, and gives the rest of its line.
    pub async fn logged(&mut self, text: &str) -> String {
        let rest = |log: String| Some(log.split_once(text)?.1.split_once('\n')?.0.to_owned());
        eventually(&format!("`{text}` is logged"), async || {
            let was_running = self.is_running();
            let is_logged = rest(self.log()).is_some();
            assert!(
                is_logged || was_running,
                "it exited without logging `{text}`:\n{}",
                self.log()
            );
            is_logged
        })
        .await;
        rest(self.log()).unwrap()
    }

    pub async fn exit_status(&mut self) -> Option<i32> {
        eventually("the process exits", async || !self.is_running()).await;
        self.child.wait().unwrap().code()
    }

    pub fn cpu_time(&self) -> Duration {
        nix::time::clock_getcpuclockid(self.pid())
            .and_then(nix::time::clock_gettime)
            .unwrap()
            .into()
    }

    pub fn memory(&self, field: &str) -> u64 {
        memory_of(self.pid(), field)
    }

    /// Makes the present size the peak, and gives it.
    pub fn reset_peak_memory(&self) -> u64 {
        std::fs::write(format!("/proc/{}/clear_refs", self.pid()), "5").unwrap();
        self.memory("VmRSS")
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if self.is_running() {
            let _ = kill(self.pid(), self.stop_signal);
            let _ = self.child.wait();
        }
    }
}

#[derive(Debug)]
pub struct Output {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// Runs a command to its end.
pub async fn run(command: Command) -> Output {
    let mut command = tokio::process::Command::from(command);
    let output =
        tokio::time::timeout(Duration::from_secs(180), command.kill_on_drop(true).output());
    let output = output.await.expect("the command hangs").unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Output { status: output.status.code(), stdout, stderr }
}

impl Output {
    /// The one line that a successful command printed.
    #[track_caller]
    pub fn result(&self) -> &str {
        assert_eq!(self.status, Some(0), "{self:?}");
        self.stdout.strip_suffix('\n').unwrap()
    }

    /// What a successful command printed with `--json`.
    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(self.result()).unwrap()
    }

    /// Asserts the result of a client with `--json`, its compiler, and whether it fell back.
    #[track_caller]
    pub fn assert_computed(&self, result: &str, compiler: &str, fell_back: bool) {
        let report = self.json();
        let has_warned = self.stderr.contains(&format!("falls back on {compiler}"));
        assert_eq!(
            (report["result"].as_str(), report["compiler"].as_str(), has_warned),
            (Some(result), Some(compiler), fell_back),
            "{self:?}"
        );
    }

    #[track_caller]
    pub fn assert_fails(&self, status: i32, causes: &[&str]) -> &Self {
        assert_eq!((self.status, self.stdout.as_str()), (Some(status), ""), "{self:?}");
        assert!(causes.iter().all(|cause| self.stderr.contains(cause)), "{causes:?} in {self:?}");
        assert!(!self.stderr.contains("panicked at"), "{self:?}");
        self
    }
}
