import { spawn, type ChildProcess } from 'node:child_process';
import { existsSync } from 'node:fs';
import type { Socket } from 'node:net';
import { outsideContext } from '../../driver/context.js';
import { afterRealTime } from '../../driver/host-timer.js';
import { afterTurn } from '../../driver/host.js';
import { FAILING, FrameReader, makeFrame, SOCKET, typeOf } from '../frames.js';
import { Family, HAS_SESSIONS } from './family.js';
import { Watchdog } from './watchdog.js';

/** How long a worker whose parent has died is given before SIGKILL. */
const ORPHAN_GRACE_MS = 100;
/** How long one that is told to leave has for its `exit` listeners. */
const EXIT_GRACE_MS = 1000;

export interface WorkerPlan {
  readonly cwd: string | undefined;
  readonly env: NodeJS.ProcessEnv;
  readonly execArgv: readonly string[];
  /** The worker's main file. */
  readonly source: string;
}

export interface WorkerEnd {
  readonly exitCode: number | null;
  readonly signal: NodeJS.Signals | null;
  /** A frame that holds the error which ended it, if there was one. */
  readonly failure: Uint8Array | undefined;
  /** Set if it left some of what was sent to it unread. */
  readonly leftUnread: boolean;
}

/** One child process that runs tasks. When it goes, whatever it has started goes too. */
export class WorkerProcess {
  /** Unset once it is known to be going. */
  isUsable = true;
  private child: ChildProcess | undefined;
  private socket: Socket | undefined;
  private family: Family | undefined;
  private failure: Uint8Array | undefined;
  private leftUnread = false;
  private clearExitTimer: (() => void) | undefined;

  constructor(
    plan: WorkerPlan,
    private readonly onFrame: (frame: Uint8Array) => void,
    private readonly onEnd: (end: WorkerEnd) => void,
  ) {
    try {
      // A process keeps the async context in which it was started, and outlives the task that needs it first.
      outsideContext(() => this.start(plan));
    } catch (error) {
      afterTurn(() => this.failToStart(error));
    }
  }

  send(frame: Uint8Array): void {
    this.socket!.write(frame);
  }

  keepProcessAlive(keeps: boolean): void {
    if (keeps) this.child?.ref();
    else this.child?.unref();
  }

  /** For an idle worker, which exits when its socket closes. */
  dismiss(): void {
    if (!this.isUsable) return;
    this.isUsable = false;
    this.socket?.destroy();
    this.clearExitTimer = afterRealTime(EXIT_GRACE_MS, () => this.kill());
  }

  kill(): void {
    this.isUsable = false;
    this.family?.kill();
  }

  private start({ cwd, env, execArgv, source }: WorkerPlan): void {
    const watchdog = Watchdog.for(ORPHAN_GRACE_MS);
    // The script comes through the standard input: it is too long for an argument, and a bundled program has no file.
    const child = spawn(process.execPath, [...execArgv, '-'], {
      cwd: cwd !== undefined && existsSync(cwd) ? cwd : undefined,
      env,
      stdio: ['pipe', 'inherit', 'inherit', 'pipe'],
      detached: HAS_SESSIONS,
    });
    this.child = child.on('error', (error) => this.failToStart(error));
    if (child.pid === undefined) return;
    const unwatch = watchdog.watch(child.pid);
    const conclude = (): void => {
      unwatch();
      this.socket!.destroy();
      const { failure, leftUnread } = this;
      this.end({ exitCode: child.exitCode, signal: child.signalCode, failure, leftUnread });
    };
    // One more turn reads what the socket still holds.
    const family = (this.family = new Family(child.pid, () => afterTurn(conclude)));
    child.on('exit', () => {
      family.leaderExited();
      this.kill();
    });
    child.stdin!.on('error', () => {}).end(source);
    this.listen(child.stdio[SOCKET] as Socket);
  }

  private listen(socket: Socket): void {
    const reader = new FrameReader((frame) => {
      if (typeOf(frame) === FAILING) this.failure = frame;
      else this.onFrame(frame);
    });
    this.socket = socket.unref();
    socket.on('data', (chunk: Buffer) => reader.feed(chunk));
    // A socket is reset, rather than ended, only if its far end was closed with bytes unread.
    socket.on('error', ({ code }: NodeJS.ErrnoException) => {
      this.leftUnread ||= HAS_SESSIONS && (code === 'ECONNRESET' || code === 'EPIPE');
    });
    // It is most likely exiting, and a kill now could hide its own exit code.
    for (const event of ['end', 'close']) socket.on(event, () => this.dismiss());
  }

  private failToStart(error: unknown): void {
    this.end({ exitCode: null, signal: null, failure: makeFrame(FAILING, null, error), leftUnread: false });
  }

  private end(end: WorkerEnd): void {
    this.isUsable = false;
    this.clearExitTimer?.();
    this.onEnd(end);
  }
}
