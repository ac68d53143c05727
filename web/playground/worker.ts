// Compiles and computes, off the page's thread.

import init, { MpcFunction, type TandemError } from "../pkg/tandem_http_client.js";
import type { Computation, Job, Report, Source } from "./jobs.js";
import { readEntry } from "./reading.js";

const ready = init();
let running = new AbortController();

function report(message: Report): void {
  postMessage(message);
}

function open({ source, name, compiler, isFetched }: Source, hasConsent: boolean): MpcFunction {
  if (!isFetched || (compiler ?? "native") !== "native") {
    return new MpcFunction(source, name, hasConsent ? (compiler ?? "native") : compiler);
  }
  // With consent, the person has been shown this very text, and has agreed to it.
  return hasConsent
    ? MpcFunction.from_reviewed(source, name)
    : MpcFunction.from_fetched(source, name);
}

function describe(fn: MpcFunction, { protocol, listed = {} }: Source): Report {
  const { server, client } = fn.constants;
  const names = [server, client].flatMap((own, party) => own.map((n) => `PARTY_${party}::${n}`));
  const known = Object.entries(listed).filter(([name]) => names.includes(name));
  if (known.length < names.length) return { kind: "unsized", constants: names };

  const constants = Object.fromEntries(known);
  const program = fn.program({ constants });
  try {
    // Asking `program` itself for its size compiles the old circuit, which only `tandem` needs.
    const used = protocol === "tandem" ? program : program.preferred();
    const { gates, and_gates: andGates, compiler } = used;
    if (used !== program) used.free();
    return { kind: "compiled", gates, andGates, compiler, warnings: program.warnings, constants };
  } finally {
    program.free();
  }
}

async function evaluate(
  fn: MpcFunction,
  source: Source,
  computation: Computation,
): Promise<Report> {
  const { server, metadata, constants, key } = computation;
  const { input, notes } = await readEntry(fn, computation.input);
  report({ kind: "notes", notes });
  const started = performance.now();
  const answer = await fn.call(server, input, {
    metadata,
    constants,
    key,
    ...computation.consent,
    protocol: source.protocol,
    signal: running.signal,
    onProgress: (progress) => report({ kind: "progress", progress }),
    onWarning: ({ message }) => report({ kind: "warning", message }),
  });
  return { kind: "result", answer, milliseconds: performance.now() - started };
}

async function start(source: Source, computation?: Computation): Promise<void> {
  running = new AbortController();
  let fn: MpcFunction | undefined;
  try {
    await ready;
    fn = open(source, computation?.consent !== undefined);
    report({ kind: "signature", shape: fn.shapes.client, constants: fn.constants.client });
    report(computation ? await evaluate(fn, source, computation) : describe(fn, source));
  } catch (thrown) {
    const { name, message, line, remarks, path, serverLearns } = thrown as TandemError;
    const field = message.startsWith("the client's input") ? (path ?? "") : undefined;
    report({ kind: "error", name, message, line, remarks, field, serverLearns });
  } finally {
    fn?.free();
  }
}

addEventListener("message", ({ data: job }: MessageEvent<Job>) => {
  if (job.kind === "cancel") running.abort();
  else void start(job.program, job.computation);
});
