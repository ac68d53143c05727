//! Other programs to compare with. None is part of this project.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use crate::median;
use crate::support::free_port;

/// A command that gets a Bristol file and a free loopback port. For each line on its input it runs
/// one session, and prints the garbler's CPU time and the wall time, in milliseconds.
pub struct Peer {
    child: Child,
    lines: BufReader<ChildStdout>,
    rounds: Vec<[f64; 2]>,
}

impl Peer {
    pub fn named_by(variable: &str, circuit: &Path) -> Option<Self> {
        let mut command = Command::new(std::env::var_os(variable)?);
        command.arg(circuit).arg(free_port().to_string());
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap());
        Some(Self { lines, child, rounds: Vec::new() })
    }

    pub fn measure_round(&mut self) {
        writeln!(self.child.stdin.as_mut().unwrap()).unwrap();
        let mut line = String::new();
        self.lines.read_line(&mut line).unwrap();
        let times: Vec<f64> = line.split_whitespace().map(|time| time.parse().unwrap()).collect();
        self.rounds.push(times.try_into().expect("the peer prints two times"));
    }

    pub fn cpu_and_wall(&self) -> [f64; 2] {
        [0, 1].map(|column| median(self.rounds.iter().map(|round| round[column]).collect()))
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        // This closes its input first.
        let _ = self.child.wait();
    }
}
