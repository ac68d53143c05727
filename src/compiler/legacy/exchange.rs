//! The messages between a parent and its compiler process, and that process's main function.

use std::io::{self, BufRead, BufWriter, Write};

use serde::{Deserialize, Serialize};
use tandem::Gate;

use super::batch::Batch;
use crate::circuit::CompileError;
use crate::compiler::{Compiled, Compiler};
use crate::value::Signature;

/// Starts each answer, so that whatever the host program printed before it can be skipped.
const MARK: &[u8] =
    concat!("tandem_http_server ", env!("CARGO_PKG_VERSION"), " compiled\n").as_bytes();

#[derive(Serialize, Deserialize)]
pub(super) struct Task<'a> {
    pub(super) batch: Batch<'a>,
    /// The time limit for each function.
    pub(super) seconds: u64,
    pub(super) memory: u64,
}

/// One line of JSON. Three words for each gate and one for each output follow it.
#[derive(Serialize, Deserialize)]
struct Header {
    compiler: Compiler,
    signature: Signature,
    gates: usize,
    outputs: usize,
}

impl Task<'_> {
    /// Limits this process's memory, and its total CPU time to what that many `functions` may take.
    fn limit(&self, functions: usize) -> io::Result<()> {
        #[cfg(unix)]
        {
            use rlimit::Resource;
            let seconds =
                |count: usize| self.seconds.saturating_add(2).saturating_mul(count as u64);
            // The parent's timeout is shorter. The CPU limit only stops a child whose parent has died.
            for (resource, soft, hard) in [
                (Resource::CORE, 0, 0),
                (Resource::CPU, seconds(functions), seconds(self.batch.functions.len())),
                (Resource::AS, self.memory, self.memory),
            ] {
                let hard = hard.min(resource.get_hard()?);
                let applied = resource.set(soft.min(hard), hard);
                if cfg!(target_os = "linux") {
                    applied?;
                }
            }
        }
        #[cfg(not(unix))]
        let _ = functions;
        Ok(())
    }
}

/// The child's main function. It reads a task, and writes each function's outcome in turn.
pub(super) fn serve() -> io::Result<()> {
    let task: Task<'_> = serde_json::from_str(&io::read_to_string(io::stdin())?)?;
    task.limit(1)?;
    crate::support::contain::silence_contained_panics();
    task.batch.run(|index, compiled| {
        if send(compiled).and_then(|()| task.limit(index + 2)).is_err() {
            std::process::exit(1);
        }
    });
    Ok(())
}

fn send(compiled: Result<Compiled, CompileError>) -> io::Result<()> {
    let mut output = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    output.write_all(MARK)?;
    let header = compiled.as_ref().map(|Compiled { compiler, signature, gates }| Header {
        compiler: *compiler,
        signature: signature.clone(),
        gates: gates.gates().len(),
        outputs: gates.output_gates().len(),
    });
    serde_json::to_writer(&mut output, &header)?;
    output.write_all(b"\n")?;
    if let Ok(Compiled { gates, .. }) = &compiled {
        for gate in gates.gates() {
            let words: [u32; 3] = match *gate {
                Gate::InContrib => [0, 0, 0],
                Gate::InEval => [1, 0, 0],
                Gate::Xor(a, b) => [2, a, b],
                Gate::And(a, b) => [3, a, b],
                Gate::Not(a) => [4, a, 0],
            };
            output.write_all(bytemuck::bytes_of(&words))?;
        }
        output.write_all(bytemuck::cast_slice(gates.output_gates()))?;
    }
    output.flush()
}

/// Reads the child's next answer. The outer error means that there was none.
pub(super) fn receive(mut answer: impl BufRead) -> io::Result<Result<Compiled, CompileError>> {
    let mut line = Vec::new();
    while !line.ends_with(MARK) {
        line.clear();
        if answer.read_until(b'\n', &mut line)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    line.clear();
    answer.read_until(b'\n', &mut line)?;
    let mut json = serde_json::Deserializer::from_slice(&line);
    // The front ends bound how deep a type is, at more levels than JSON's default allows.
    json.disable_recursion_limit();
    let Header { compiler, signature, gates: count, outputs } =
        match Result::deserialize(&mut json)? {
            Ok(header) => header,
            Err(error) => return Ok(Err(error)),
        };

    let mut gates = Vec::with_capacity(count);
    for _ in 0..count {
        let mut words = [0u32; 3];
        answer.read_exact(bytemuck::bytes_of_mut(&mut words))?;
        gates.push(match words {
            [0, ..] => Gate::InContrib,
            [1, ..] => Gate::InEval,
            [2, a, b] => Gate::Xor(a, b),
            [3, a, b] => Gate::And(a, b),
            [4, a, _] => Gate::Not(a),
            _ => return Err(io::ErrorKind::InvalidData.into()),
        });
    }
    let mut outputs = vec![0u32; outputs];
    answer.read_exact(bytemuck::cast_slice_mut(&mut outputs))?;
    Ok(Ok(Compiled { compiler, signature, gates: tandem::Circuit::new(gates, outputs) }))
}
