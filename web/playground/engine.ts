// A worker that does one job at a time, and is replaced if it has to be stopped.

import { type Job, type Report, UNLOADED } from "./jobs.js";
import { Watchdog } from "./watchdog.js";

/** After these the module is missing, or an old compiler's trap has left it in no known state. */
const FATAL = ["WorkerError", "RuntimeError", "RangeError", "InternalError"];

const ENDINGS: Report["kind"][] = ["compiled", "unsized", "preview", "stated", "result", "error"];

export class Engine {
  private worker: Worker | undefined;
  private loading: Watchdog | undefined;
  private phase: "idle" | "compiling" | "computing" = "idle";

  constructor(private readonly onReport: (report: Report) => void) {}

  get isBusy(): boolean {
    return this.phase !== "idle";
  }

  /** Loads the worker ahead of its first job, by when the page's server may have stopped. */
  load(): Worker {
    if (this.worker) return this.worker;
    this.worker = new Worker(new URL("worker.js", import.meta.url), { type: "module" });
    this.worker.onerror = () => (this.isBusy ? this.fail("WorkerError", UNLOADED) : this.discard());
    return this.worker;
  }

  /** Starts a job in place of any that is under way. */
  start(job: Job): void {
    this.stop();
    const worker = this.load();
    // The worker's own watchdog cannot cover the wait for the worker's files.
    if (job.kind === "run")
      this.loading = new Watchdog(
        job.computation.waitSeconds,
        () => this.onReport({ kind: "waiting" }),
        (cause) => this.fail("Timeout", cause),
      );
    worker.onmessage = ({ data: report }: MessageEvent<Report>) => {
      this.loading?.stop();
      if (ENDINGS.includes(report.kind)) this.phase = "idle";
      if (report.kind === "progress" || report.kind === "warning") this.phase = "computing";
      if (report.kind === "error" && FATAL.includes(report.name)) this.discard();
      this.onReport(report);
    };
    this.phase = "compiling";
    worker.postMessage(job);
  }

  /** Kills any job that is under way, with no report. */
  stop(): void {
    if (this.isBusy) this.discard();
  }

  /**
   * Until a session is open, the worker may be in an old compiler's endless loop, and is killed.
   * After that it has to drop the session on the server, but hears nothing in the middle of a long
   * step. So it is left to finish alone, unless its own report is awaited.
   */
  cancel({ awaitsWorker }: { awaitsWorker: boolean }): void {
    const { worker } = this;
    if (worker && this.phase === "computing") {
      worker.postMessage({ kind: "cancel" } satisfies Job);
      if (awaitsWorker) return;
      worker.onerror = null;
      worker.onmessage = ({ data: report }: MessageEvent<Report>) => {
        if (ENDINGS.includes(report.kind)) worker.terminate();
      };
      this.worker = undefined;
    }
    this.fail("AbortError", "the computation was cancelled");
  }

  private fail(name: string, message: string): void {
    this.discard();
    this.onReport({ kind: "error", name, message });
  }

  private discard(): void {
    this.loading?.stop();
    this.worker?.terminate();
    this.worker = undefined;
    this.phase = "idle";
  }
}
