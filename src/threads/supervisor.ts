// The caller's half of the supervisor: the thread that starts, watches and buries all the others. Only a thread's
// parent hears that it has died, and only through its event loop, which a caller under syncWait does not run.
import { closeSync, openSync, realpathSync } from 'node:fs';
import { devNull } from 'node:os';
import { MessageChannel, SHARE_ENV, Worker, type MessagePort } from 'node:worker_threads';
import { whileBlocked } from '../driver/chores.js';
import { now } from '../driver/host.js';
import { perThread } from '../driver/per-thread.js';
import { hostGlobal } from '../driver/realm.js';
import { VERSION } from '../util/version.js';
import { hearWatchReports } from '../util/watch-mode.js';
import { hasRoomForThreads, SUPERVISOR_LIMITS } from './address-space.js';
import { withholdEnvironmentData, type EnvironmentData } from './environment-data.js';
import type { Registration, SupervisorData } from './orders.js';
import { mayPromptToRead } from './runtime.js';
import { source } from './supervisor-main.generated.js';

/** How often a blocked caller looks whether the supervisor is still there. */
const CHECK_MS = 50;
/** The last resort, for a failure to start that leaves no trace which a blocked caller can see. */
const LONGEST_START_MS = 30_000;
/** A thread opens about half as many, and the supervisor is no use without one more. */
const DESCRIPTORS_NEEDED = 8;

export interface Client {
  /** The supervisor has sent it a notice, or has been lost. Never throws. */
  onNews(): void;
}

const thisThread = perThread(`supervisor.${VERSION}`, (): { supervisor?: Supervisor | undefined } => ({}));

/**
 * Why no thread can start now, as far as that can be told without trying. Node itself says so only to the event loop.
 */
function findObstacle(): Error | undefined {
  if (mayPromptToRead()) return undefined;
  return probeDescriptors() ?? probeWorkingDirectory();
}

// Either probe may fail for another reason, such as the permission model, which says nothing about threads.

function probeDescriptors(): Error | undefined {
  const opened: number[] = [];
  try {
    while (opened.length < DESCRIPTORS_NEEDED) opened.push(openSync(devNull, 'r'));
    return undefined;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    return code === 'EMFILE' || code === 'ENFILE' ? (error as Error) : undefined;
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}

function probeWorkingDirectory(): Error | undefined {
  try {
    realpathSync.native('.');
    return undefined;
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'ENOENT') return undefined;
    const message = 'ENOENT: the working directory is gone, and a thread cannot start without one. Call process.chdir.';
    return Object.assign(new Error(message, { cause }), { code: 'ENOENT' });
  }
}

/** It shares the caller's environment, so that its threads can. None of the user's preloads may run in it. */
function startThread(workerData: SupervisorData): Worker {
  const { env } = hostGlobal().process;
  const { NODE_OPTIONS } = env;
  // Node reads the variable inside the constructor, and offers no other way to keep it from a thread.
  if (NODE_OPTIONS) env.NODE_OPTIONS = '';
  try {
    return new Worker(source, {
      eval: true,
      env: SHARE_ENV,
      execArgv: [],
      resourceLimits: SUPERVISOR_LIMITS,
      // Its threads would inherit the tracking, and an I/O thread would at its end close numbers that are in new use.
      trackUnmanagedFds: false,
      workerData,
      transferList: [workerData.port],
    });
  } finally {
    if (NODE_OPTIONS) env.NODE_OPTIONS = NODE_OPTIONS;
  }
}

/** Node's `postMessage` returns true for as long as the other end exists, which it does until its thread has ended. */
function reachesPeer(port: MessagePort): boolean {
  return (port.postMessage(undefined) as unknown) === true;
}

/** One supervisor thread. It lasts from its first client's arrival to its last one's departure, unless it is lost. */
export class Supervisor {
  /** Set once it has died or failed to start. All its threads have ended by then. */
  loss: { readonly cause: unknown } | undefined = undefined;
  private readonly clients = new Set<Client>();
  private readonly started = new Int32Array(new SharedArrayBuffer(4));
  private readonly since = now();
  private readonly port: MessagePort;
  /** False on a runtime whose ports do not tell. */
  private readonly canTestPort: boolean;
  private readonly endChecks = whileBlocked(CHECK_MS, () => this.check());
  private thread: Worker | undefined = undefined;
  private readonly environmentData: EnvironmentData | undefined;

  private constructor() {
    const { port1, port2 } = new MessageChannel();
    this.port = port1;
    this.canTestPort = reachesPeer(port1);
    hearWatchReports();
    try {
      const obstacle = findObstacle();
      if (obstacle !== undefined) throw obstacle;
      if (!hasRoomForThreads(2)) throw new Error('Too little address space is left for threads. Raise ulimit -v.');
      const [thread, data] = withholdEnvironmentData(() => startThread({ port: port2, started: this.started }));
      this.environmentData = data;
      this.watch(thread);
    } catch (cause) {
      this.lose(cause);
    }
  }

  /** The calling thread's supervisor, which is started if there is none. Its `loss` is set if that failed at once. */
  static serve(client: Client, registration: Registration): Supervisor {
    const supervisor = thisThread.supervisor ?? new Supervisor();
    if (supervisor.loss === undefined) thisThread.supervisor = supervisor;
    supervisor.clients.add(client);
    supervisor.register(registration);
    return supervisor;
  }

  /** If that was its last client, returns a promise of the thread's exit. */
  release(client: Client): Promise<unknown> | undefined {
    this.clients.delete(client);
    return this.clients.size === 0 ? this.end() : undefined;
  }

  private register(registration: Registration): void {
    const ports = [registration.orders, registration.notices.port];
    try {
      this.port.postMessage({ ...registration, environmentData: this.environmentData }, ports);
    } catch (error) {
      this.port.postMessage({ ...registration, environmentData: (error as Error).message }, ports);
    }
  }

  private watch(thread: Worker): void {
    let failure: unknown;
    this.thread = thread;
    thread.on('message', () => this.tellClients());
    thread.on('error', (error) => (failure = error));
    thread.on('exit', (exitCode) => this.lose(failure ?? new Error(`The supervisor exited with code ${exitCode}.`)));
    // Pending work keeps the process alive; threads do not (law 9).
    thread.unref();
  }

  /** Does for a blocked caller what the thread's `exit` event does for any other. */
  private check(): void {
    const isStarting = Atomics.load(this.started, 0) === 0;
    const obstacle = isStarting ? findObstacle() : undefined;
    if (obstacle !== undefined) return this.lose(obstacle);
    if (this.canTestPort && !reachesPeer(this.port)) return this.lose(new Error('The supervisor thread has ended.'));
    if (isStarting && now() - this.since > LONGEST_START_MS) {
      this.lose(new Error(`The supervisor thread did not start within ${LONGEST_START_MS} ms.`));
    }
  }

  private lose(cause: unknown): void {
    this.loss ??= { cause };
    void this.end();
    this.tellClients();
  }

  private tellClients(): void {
    for (const client of [...this.clients]) client.onNews();
  }

  private end(): Promise<unknown> | undefined {
    const { thread } = this;
    if (thisThread.supervisor === this) thisThread.supervisor = undefined;
    this.thread = undefined;
    this.endChecks();
    this.port.close();
    const exit = thread?.terminate();
    // `terminate` has made it keep the process alive again.
    thread?.unref();
    return exit;
  }
}
