// Compiles and computes, off the page's thread.

import init, { compute, MpcData, MpcProgram, type TandemError } from "../pkg/tandem_http_client.js";
import type { Computation, Job, Report, Source } from "./jobs.js";

const ready = init();
let running = new AbortController();

function report(message: Report): void {
  postMessage(message);
}

async function evaluate(program: MpcProgram, computation: Computation): Promise<void> {
  const { server, metadata, key, protocol } = computation;
  const input = MpcData.from_string(program, computation.input);
  const started = performance.now();
  try {
    const result = await compute(server, metadata, program, input, {
      key,
      protocol,
      signal: running.signal,
      onProgress: (progress) => report({ kind: "progress", progress }),
    });
    const milliseconds = performance.now() - started;
    report({ kind: "result", literal: result.to_literal_string(), milliseconds });
    result.free();
  } finally {
    input.free();
  }
}

async function start({ source, name, compiler }: Source, computation?: Computation): Promise<void> {
  running = new AbortController();
  let program: MpcProgram | undefined;
  try {
    await ready;
    program = new MpcProgram(source, name, compiler);
    const { gates, and_gates: andGates, signature } = program;
    report({
      kind: "compiled",
      gates,
      andGates,
      compiler: program.compiler,
      inputType: signature[1],
    });
    if (computation) await evaluate(program, computation);
  } catch (thrown) {
    const { name, message, line } = thrown as TandemError;
    report({ kind: "error", name, message, line });
  } finally {
    program?.free();
  }
}

addEventListener("message", ({ data: job }: MessageEvent<Job>) => {
  if (job.kind === "cancel") running.abort();
  else void start(job.program, job.computation);
});
