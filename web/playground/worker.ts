// Compiles and computes, off the page's thread.

import init, {
  compute,
  MpcData,
  MpcProgram,
  type Protocol,
  type TandemError,
} from "../pkg/tandem_http_client.js";
import type { Compiled, Computation, Job, Report, Source } from "./jobs.js";

const ready = init();
let running = new AbortController();

function report(message: Report): void {
  postMessage(message);
}

function compile({ source, name, compiler, isFetched }: Source): MpcProgram {
  return isFetched && (compiler ?? "native") === "native"
    ? MpcProgram.from_fetched(source, name)
    : new MpcProgram(source, name, compiler);
}

function describe(program: MpcProgram, protocol: Protocol): Compiled {
  // Asking `program` itself for its size compiles the old circuit, which only `tandem` needs.
  const used = protocol === "tandem" ? program : program.preferred();
  const { gates, and_gates: andGates, compiler, signature } = used;
  if (used !== program) used.free();
  return { gates, andGates, compiler, inputType: signature[1], warnings: program.warnings };
}

async function evaluate(
  program: MpcProgram,
  protocol: Protocol,
  computation: Computation,
): Promise<void> {
  const { server, metadata, key } = computation;
  const input = MpcData.from_string(program, computation.input);
  const started = performance.now();
  try {
    const result = await compute(server, metadata, program, input, {
      key,
      protocol,
      signal: running.signal,
      onProgress: (progress) => report({ kind: "progress", progress }),
      onWarning: ({ message }) => report({ kind: "warning", message }),
    });
    const milliseconds = performance.now() - started;
    report({
      kind: "result",
      literal: result.to_literal_string(),
      compiler: result.compiler,
      milliseconds,
    });
    result.free();
  } finally {
    input.free();
  }
}

async function start(source: Source, computation?: Computation): Promise<void> {
  running = new AbortController();
  let program: MpcProgram | undefined;
  try {
    await ready;
    program = compile(source);
    report({ kind: "compiled", ...describe(program, source.protocol) });
    if (computation) await evaluate(program, source.protocol, computation);
  } catch (thrown) {
    const { name, message, line, remarks } = thrown as TandemError;
    report({ kind: "error", name, message, line, remarks });
  } finally {
    program?.free();
  }
}

addEventListener("message", ({ data: job }: MessageEvent<Job>) => {
  if (job.kind === "cancel") running.abort();
  else void start(job.program, job.computation);
});
