// Notices that a server has stopped replying.

const SLOW_SECONDS = 3;

/** It counts ticks and not time. A worker misses those while it computes, so only waiting counts. */
export class Watchdog {
  private seconds = 0;
  private readonly timer = setInterval(() => this.tick(), 1000);

  constructor(
    private readonly limitSeconds: number,
    private readonly onSlow: () => void,
    private readonly onLimit: (message: string) => void,
  ) {}

  /** A reply has come. */
  reset(): void {
    this.seconds = 0;
  }

  stop(): void {
    clearInterval(this.timer);
  }

  private tick(): void {
    if (++this.seconds === SLOW_SECONDS) this.onSlow();
    if (this.seconds < this.limitSeconds) return;
    this.stop();
    this.onLimit(
      `the server gave no reply for ${this.seconds} s; the settings allow a longer wait`,
    );
  }
}
