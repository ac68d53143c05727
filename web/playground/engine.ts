// A worker that does one job at a time, and is replaced if it has to be stopped.

import type { Computation, Job, Report, Source } from "./jobs.js";

/** An old compiler can trap, which leaves the module's memory in no known state. */
const TRAPS = ["RuntimeError", "RangeError", "InternalError"];

const ENDINGS: Report["kind"][] = ["compiled", "unsized", "result", "error"];

export class Engine {
  private worker: Worker | undefined;
  private phase: "idle" | "compiling" | "computing" = "idle";

  constructor(private readonly onReport: (report: Report) => void) {}

  get isBusy(): boolean {
    return this.phase !== "idle";
  }

  /** Starts a job in place of any that is under way. */
  start(program: Source, computation?: Computation): void {
    if (this.isBusy) this.discard();
    const worker = (this.worker ??= new Worker(new URL("worker.js", import.meta.url), {
      type: "module",
    }));
    worker.onerror = () => this.fail("WorkerError", "the WebAssembly client could not be loaded");
    worker.onmessage = ({ data: report }: MessageEvent<Report>) => {
      if (ENDINGS.includes(report.kind)) this.phase = "idle";
      if (report.kind === "progress" || report.kind === "warning") this.phase = "computing";
      if (report.kind === "error" && TRAPS.includes(report.name)) this.discard();
      this.onReport(report);
    };
    this.phase = "compiling";
    worker.postMessage({ kind: "start", program, computation } satisfies Job);
  }

  /**
   * A session is dropped on the server first. Until one is open, the worker may be in an old
   * compiler's endless loop, and is killed.
   */
  cancel(): void {
    if (this.phase === "computing") this.worker?.postMessage({ kind: "cancel" } satisfies Job);
    if (this.phase === "compiling") this.fail("AbortError", "the computation was cancelled");
  }

  private fail(name: string, message: string): void {
    this.discard();
    this.onReport({ kind: "error", name, message });
  }

  private discard(): void {
    this.worker?.terminate();
    this.worker = undefined;
    this.phase = "idle";
  }
}
