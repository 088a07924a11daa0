import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { Family, HAS_SESSIONS } from '../children/family.js';
import { Watchdog } from '../children/watchdog.js';
import { FAILING, FrameReader, makeFrame, SOCKET, typeOf } from '../frames.js';
import type { Loss, PoolPlan } from './messages.js';

/** How long a worker whose parent has died is given before SIGKILL. */
const ORPHAN_GRACE_MS = 100;
/** How long one that is told to leave has for its `exit` listeners. */
const EXIT_GRACE_MS = 1000;

export interface WorkerEnd extends Pick<Loss, 'exitCode' | 'signal' | 'failure'> {
  /** Set if it left some of what was sent to it unread. */
  readonly leftUnread: boolean;
}

/** One child process that runs tasks. When it goes, whatever it has started goes too. */
export class WorkerProcess {
  /** Unset once it is known to be going. */
  isUsable = true;
  private socket: Socket | undefined;
  private family: Family | undefined;
  private failure: Uint8Array | undefined;
  private leftUnread = false;
  private exitTimer: NodeJS.Timeout | undefined;

  constructor(
    plan: PoolPlan,
    private readonly onFrame: (frame: Uint8Array) => void,
    private readonly onEnd: (end: WorkerEnd) => void,
  ) {
    try {
      this.start(plan);
    } catch (error) {
      queueMicrotask(() => this.failToStart(error));
    }
  }

  send(frame: Uint8Array): void {
    this.socket!.write(frame);
  }

  /** For an idle worker, which exits when its socket ends. */
  dismiss(): void {
    if (!this.isUsable) return;
    this.isUsable = false;
    this.socket?.end();
    this.exitTimer = setTimeout(() => this.kill(), EXIT_GRACE_MS).unref();
  }

  kill(): void {
    this.isUsable = false;
    this.family?.kill();
  }

  private start({ env, execArgv, source }: PoolPlan): void {
    const watchdog = Watchdog.for(ORPHAN_GRACE_MS);
    // The script comes through the standard input: it is too long for an argument, and a bundled program has no file.
    const child = spawn(process.execPath, [...execArgv, '-'], {
      env,
      stdio: ['pipe', 'inherit', 'inherit', 'pipe'],
      detached: HAS_SESSIONS,
    });
    child.on('error', (error) => this.failToStart(error));
    if (child.pid === undefined) return;
    const unwatch = watchdog.watch(child.pid);
    const conclude = (): void => {
      clearTimeout(this.exitTimer);
      unwatch();
      this.socket!.destroy();
      const { failure, leftUnread } = this;
      this.onEnd({ exitCode: child.exitCode, signal: child.signalCode, failure, leftUnread });
    };
    // One more turn reads what the socket still holds.
    const family = (this.family = new Family(child.pid, () => setImmediate(conclude)));
    child.on('exit', () => {
      family.leaderExited();
      this.kill();
    });
    child.stdin!.on('error', () => {}).end(source);
    this.listen(child.stdio[SOCKET] as Socket);
  }

  private listen(socket: Socket): void {
    const reader = new FrameReader((frame) => {
      if (typeOf(frame) !== FAILING) return this.onFrame(frame);
      this.failure = new Uint8Array(frame);
    });
    this.socket = socket;
    socket.on('data', (chunk: Buffer) => reader.feed(chunk));
    // A socket is reset, rather than ended, only if its far end was closed with bytes unread.
    socket.on('error', ({ code }: NodeJS.ErrnoException) => {
      this.leftUnread ||= HAS_SESSIONS && (code === 'ECONNRESET' || code === 'EPIPE');
    });
    // It is most likely exiting, and a kill now could hide its own exit code.
    for (const event of ['end', 'close']) socket.on(event, () => this.dismiss());
  }

  private failToStart(error: unknown): void {
    this.isUsable = false;
    this.onEnd({ exitCode: null, signal: null, failure: makeFrame(FAILING, null, error), leftUnread: false });
  }
}
