// Compiles, reads and computes, off the page's thread.

import init, { MpcFunction, type TandemError } from "../pkg/tandem_http_client.js";
import {
  type Computation,
  type Inquiry,
  type Job,
  type Report,
  type Source,
  UNLOADED,
} from "./jobs.js";
import { preview, readEntry } from "./reading.js";
import { Watchdog } from "./watchdog.js";

const isLoaded = init().then(
  () => true,
  () => false,
);
let running = new AbortController();

function report(message: Report): void {
  postMessage(message);
}

/** A consent and a pin each mean that the person has been shown this very text, and accepts it. */
function isReviewed(job: Job): boolean {
  return job.kind === "run" && (job.computation.consent ?? job.computation.pins) !== undefined;
}

function open({ source, name, compiler, isFetched }: Source, isReviewed: boolean): MpcFunction {
  if (!isFetched || (compiler ?? "native") !== "native") {
    return new MpcFunction(source, name, isReviewed ? (compiler ?? "native") : compiler);
  }
  return isReviewed
    ? MpcFunction.from_reviewed(source, name)
    : MpcFunction.from_fetched(source, name);
}

function constantsOf(fn: MpcFunction): string[] {
  const { server, client } = fn.constants;
  return [server, client].flatMap((own, party) => own.map((name) => `PARTY_${party}::${name}`));
}

/** The text alone decides this, so any size serves for a constant that is not yet known. */
function isMatch(fn: MpcFunction, { listed = {} }: Source): boolean {
  if (fn.shapes.server.kind !== "sealed") return false;
  const constants = Object.fromEntries(constantsOf(fn).map((name) => [name, listed[name] ?? 1]));
  try {
    const program = fn.program({ constants });
    const keys = program.match_keys;
    program.free();
    return keys !== undefined;
  } catch {
    // The check or the run reports any mistake that the real constants have too.
    return false;
  }
}

function describe(fn: MpcFunction, { protocol, listed = {} }: Source): Report {
  const names = constantsOf(fn);
  const known = Object.entries(listed).filter(([name]) => names.includes(name));
  if (known.length < names.length) return { kind: "unsized", constants: names };

  const constants = Object.fromEntries(known);
  const program = fn.program({ constants });
  try {
    // Asking `program` itself for its size compiles the old circuit, which only `tandem` needs.
    const used = protocol === "tandem" ? program : program.preferred();
    const { gates, and_gates: andGates, compiler } = used;
    if (used !== program) used.free();
    const { match_keys: matchKeys, match_traffic: bytes = 0, warnings } = program;
    const match = matchKeys === undefined ? undefined : { matchKeys, bytes };
    return { kind: "compiled", gates, andGates, match, compiler, warnings, constants };
  } finally {
    program.free();
  }
}

/** The library takes the watchdog's abort, whose reason is a text, for the person's. */
function withCause(error: TandemError, reason: unknown): TandemError {
  if (typeof reason !== "string") return error;
  return error.name === "AbortError"
    ? Object.assign(error, { name: "Timeout", message: reason })
    : Object.assign(error, { message: `${error.message}, since ${reason}` });
}

async function evaluate(
  fn: MpcFunction,
  source: Source,
  computation: Computation,
): Promise<Report> {
  const { server, metadata, constants, key, pins, waitSeconds, maxDownload } = computation;
  const { input, notes } = await readEntry(fn, computation.input);
  report({ kind: "notes", notes });
  if (isMatch(fn, source)) report({ kind: "match" });
  const { server: committedTypes, client: credentialTypes } = fn.committed_types;
  if (credentialTypes.length > 0) report({ kind: "credentials" });
  const started = performance.now();
  const watchdog = new Watchdog(
    waitSeconds,
    () => report({ kind: "waiting" }),
    (cause) => running.abort(cause),
  );
  try {
    const answer = await fn.call(server, input, {
      metadata,
      constants,
      key,
      pins,
      maxDownload,
      ...computation.consent,
      protocol: source.protocol,
      signal: running.signal,
      onProgress: (progress) => {
        watchdog.reset();
        report({ kind: "progress", progress });
      },
      onWarning: ({ message }) => report({ kind: "warning", message }),
    });
    return { kind: "result", answer, milliseconds: performance.now() - started, committedTypes };
  } catch (error) {
    throw withCause(error as TandemError, running.signal.reason);
  } finally {
    watchdog.stop();
  }
}

async function ask(fn: MpcFunction, inquiry: Inquiry): Promise<Report> {
  const { server, metadata, key, waitSeconds } = inquiry;
  const stated = await fn.commitments(server, { metadata, key, timeout: waitSeconds * 1000 });
  return { kind: "stated", stated };
}

async function perform(job: Exclude<Job, { kind: "cancel" }>): Promise<Report> {
  running = new AbortController();
  if (!(await isLoaded)) return { kind: "error", name: "WorkerError", message: UNLOADED };
  report({ kind: "started" });
  if (job.kind === "preview") return { kind: "preview", ...(await preview(job.shape, job.entry)) };
  const fn = open(job.program, isReviewed(job));
  try {
    if (job.kind === "run") return await evaluate(fn, job.program, job.computation);
    if (job.kind === "commitments") return await ask(fn, job.inquiry);
    report({
      kind: "signature",
      shape: fn.shapes.client,
      constants: fn.constants.client,
      isMatch: isMatch(fn, job.program),
      committedTypes: fn.committed_types.server,
    });
    return describe(fn, job.program);
  } finally {
    fn.free();
  }
}

function reportFailure(error: TandemError): void {
  const { name, message, line, remarks, party, path, cause, serverLearns, bytes, stated } = error;
  const mistake = party === "client" ? { field: path ?? "", cause } : {};
  report({ kind: "error", name, message, line, remarks, serverLearns, bytes, stated, ...mistake });
}

addEventListener("message", ({ data: job }: MessageEvent<Job>) => {
  if (job.kind === "cancel") running.abort();
  else perform(job).then(report, reportFailure);
});
