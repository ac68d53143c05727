// A worker that does one job at a time, and is replaced if it has to be stopped.

import type { Computation, Job, Report, Source } from "./jobs.js";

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
      const goesOn = computation && (report.kind === "compiled" || report.kind === "progress");
      this.phase = goesOn ? "computing" : "idle";
      this.onReport(report);
    };
    this.phase = "compiling";
    worker.postMessage({ kind: "start", program, computation } satisfies Job);
  }

  /** A computation drops its session first. A compiler may be in an endless loop, and is killed. */
  cancel(): void {
    if (this.phase === "computing") this.worker?.postMessage({ kind: "cancel" } satisfies Job);
    if (this.phase === "compiling") this.fail("AbortError", "the computation was cancelled");
  }

  private fail(name: string, message: string): void {
    this.discard();
    this.onReport({ kind: "error", name, message, line: undefined });
  }

  private discard(): void {
    this.worker?.terminate();
    this.worker = undefined;
    this.phase = "idle";
  }
}
