import type { Worker } from 'node:worker_threads';
import { relayWatchReport } from '../util/watch-mode.js';
import { unpack, type PackedValue } from '../wire/packed-value.js';
import { EXITING, FAILING, type Notice } from './orders.js';

/** A killed thread that has not ended after this long is inside a native call, which nothing can interrupt. */
const KILL_GRACE_MS = 50;
/**
 * A thread that has begun to exit has this long for its `exit` listeners. A pending file operation can hold it up for
 * ever.
 */
const EXIT_GRACE_MS = 1000;

/** The supervisor's watch over one thread. */
export class Supervised {
  /** As far as they are known yet. */
  private exitCode = 1;
  private failure: unknown = undefined;
  /** It is `lingering` if the runtime has announced an exit that has not happened. */
  private state: 'running' | 'inTerminate' | 'lingering' | 'gone' = 'running';
  private isPortOpen = true;
  private readonly timers: NodeJS.Timeout[] = [];

  constructor(
    readonly thread: Worker,
    private readonly report: (type: Notice['type'], exitCode: number, failure: unknown) => void,
  ) {
    thread.on('error', (error) => (this.failure ??= error));
    thread.on('exit', (exitCode) => this.onExit(exitCode));
    thread.on('message', (message: { [EXITING]?: number; [FAILING]?: PackedValue } | undefined) => {
      relayWatchReport(message);
      if (message?.[FAILING] !== undefined) this.failure = unpack(message[FAILING]);
      if (message?.[EXITING] === undefined) return;
      this.exitCode = message[EXITING];
      this.unlessItEnds(EXIT_GRACE_MS, () => this.kill());
    });
  }

  kill(): void {
    if (this.state !== 'running') return;
    this.unlessItEnds(KILL_GRACE_MS, () => this.report('stuck', this.exitCode, this.failure));
    this.state = 'inTerminate';
    void this.thread.terminate();
    if (this.state === 'inTerminate') this.state = 'running';
  }

  /** The far end of one of the thread's ports has gone. */
  onPortClosed(): void {
    this.isPortOpen = false;
    if (this.state === 'lingering') this.end(this.exitCode);
  }

  /**
   * Deno emits `exit` from inside `terminate`, yet lets the thread run on until it returns to its event loop. Were its
   * slots handed out meanwhile, it could finish another task with its own result. Its ports close at its real end.
   */
  private onExit(exitCode: number): void {
    if (this.state === 'inTerminate' && this.isPortOpen) this.state = 'lingering';
    else this.end(exitCode);
  }

  private end(exitCode: number): void {
    this.state = 'gone';
    for (const timer of this.timers) clearTimeout(timer);
    this.report('exited', exitCode, this.failure);
  }

  private unlessItEnds(ms: number, action: () => void): void {
    this.timers.push(setTimeout(action, ms));
  }
}
