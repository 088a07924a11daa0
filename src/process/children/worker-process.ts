import type { ChildProcess } from 'node:child_process';
import { existsSync } from 'node:fs';
import type { Socket } from 'node:net';
import { outsideContext } from '../../driver/context.js';
import { afterRealTime, setHostInterval } from '../../driver/host-timer.js';
import { afterTurn } from '../../driver/host.js';
import { system } from '../../util/system.js';
import { isWatched, relayWatchReport } from '../../util/watch-mode.js';
import { LONGEST_FAREWELL_MS } from '../../worker/farewell.js';
import { currentFolder } from '../current-folder.js';
import { FAILING, FrameReader, LEAVE, makeFrame, READY, RECEIPT, SOCKET, TASK, typeOf } from '../frames.js';
import { startChild } from './child.js';
import type { Family } from './family.js';

/** How long a worker whose parent has died is given before SIGKILL. */
const ORPHAN_GRACE_MS = 100;
/** How long one that is told to leave has for its `exit` listeners. */
const EXIT_GRACE_MS = 1000;
/** How long one has to become ready. */
const START_SECONDS = 10;

export interface WorkerPlan {
  /** Where it works. */
  readonly cwd: string | undefined;
  /** Where it starts, since its flags may name files from there. */
  readonly flagsFolder: string | undefined;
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
  /** Set if it never read the last task that was sent to it, which can therefore go to another. */
  readonly leftUnread: boolean;
}

function existing(folder: string | undefined): string | undefined {
  return folder !== undefined && existsSync(folder) ? folder : undefined;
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
  private endStartWatch: (() => void) | undefined;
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
    if (!system().resetsUnread && typeOf(frame) === TASK) this.leftUnread = true;
    this.socket!.write(frame);
  }

  keepProcessAlive(keeps: boolean): void {
    if (keeps) this.child?.ref();
    else this.child?.unref();
  }

  /** For an idle worker. */
  dismiss(): void {
    if (!this.isUsable) return;
    this.socket?.write(makeFrame(LEAVE));
    this.killAfter(EXIT_GRACE_MS);
  }

  kill(): void {
    this.isUsable = false;
    this.family?.kill();
  }

  private killAfter(ms: number): void {
    this.isUsable = false;
    this.clearExitTimer?.();
    this.clearExitTimer = afterRealTime(ms, () => this.kill());
  }

  private start({ cwd, flagsFolder, env, execArgv, source }: WorkerPlan): void {
    const home = existing(cwd) ?? currentFolder();
    const origin = existing(flagsFolder) ?? home;
    const conclude = (): void => {
      unwatch();
      this.socket!.destroy();
      const { failure, leftUnread } = this;
      this.end({ exitCode: child.exitCode, signal: child.signalCode, failure, leftUnread });
    };
    // The script comes through the standard input: it is too long for an argument, and a bundled program has no file.
    const {
      process: child,
      family,
      unwatch,
    } = startChild(
      [process.execPath, ...execArgv, '-', ...(home === undefined || home === origin ? [] : [home])],
      {
        cwd: origin,
        env,
        stdio: ['pipe', 'inherit', 'inherit', system().workerChannel, ...(isWatched() ? ['ipc' as const] : [])],
      },
      ORPHAN_GRACE_MS,
      // One more turn reads what the socket still holds.
      { onGone: () => afterTurn(conclude) },
    );
    this.child = child.on('error', (error) => family === undefined && this.failToStart(error));
    if (family === undefined) return;
    this.family = family;
    child.on('exit', () => this.kill()).on('message', relayWatchReport);
    child.channel?.unref();
    child.stdin!.on('error', () => {}).end(source);
    this.listen(child.stdio[SOCKET] as Socket);
    this.watchStart();
  }

  /** It counts ticks, so that time in which this thread was blocked, and could not hear the worker, counts as one. */
  private watchStart(): void {
    let seconds = 0;
    const tick = (): void => {
      if (++seconds !== START_SECONDS) return;
      const message = `It was not ready within ${START_SECONDS} s. Look for a preload or a flag that waits, in execArgv and NODE_OPTIONS, and move slow set-up into the module of the tasks`;
      this.failure = makeFrame(FAILING, null, new Error(message));
      this.kill();
    };
    this.endStartWatch = setHostInterval(1000, tick, false);
  }

  private listen(socket: Socket): void {
    const reader = new FrameReader((frame) => {
      const type = typeOf(frame);
      if (type === READY) this.endStartWatch!();
      if (type === FAILING) this.failure = frame;
      else if (type === LEAVE) this.killAfter(LONGEST_FAREWELL_MS + EXIT_GRACE_MS);
      else if (type === RECEIPT) this.leftUnread = false;
      else if (type !== READY || this.isUsable) this.onFrame(frame);
    });
    this.socket = socket.unref();
    socket.on('data', (chunk: Buffer) => reader.feed(chunk));
    // A receipt is one more message for each task, so they are asked for only where the system does not tell.
    const { resetsUnread } = system();
    if (!resetsUnread) socket.write(makeFrame(RECEIPT));
    socket.on('error', ({ code }: NodeJS.ErrnoException) => {
      this.leftUnread ||= resetsUnread && (code === 'ECONNRESET' || code === 'EPIPE');
    });
    // It is most likely exiting, and a kill now could hide its own exit code.
    for (const event of ['end', 'close']) socket.on(event, () => this.isUsable && this.killAfter(EXIT_GRACE_MS));
  }

  private failToStart(error: unknown): void {
    this.end({ exitCode: null, signal: null, failure: makeFrame(FAILING, null, error), leftUnread: false });
  }

  private end(end: WorkerEnd): void {
    this.isUsable = false;
    this.endStartWatch?.();
    this.clearExitTimer?.();
    this.onEnd(end);
  }
}
