// The main file of a host thread. Node hears from a child process only through the event loop of the thread that
// started it, so this thread starts children for a caller whose own may be blocked.
import type { ChildProcess } from 'node:child_process';
import { parentPort } from 'node:worker_threads';
import { bellAt, Mailbox, MailFlag } from '../../threads/mailbox.js';
import type { Brief, ThreadStart } from '../../threads/orders.js';
import type { Retire } from '../../threads/thread-set.js';
import { system } from '../../util/system.js';
import { pack } from '../../wire/packed-value.js';
import type { CommandPlan } from '../children/command-plan.js';
import { Command } from '../children/command.js';
import { startShell } from '../children/helper-shell.js';
import { Watchdog } from '../children/watchdog.js';
import { WorkerProcesses, type PoolPlan } from '../children/worker-processes.js';
import { RESULT, typeOf } from '../frames.js';
import type { FromHost, ToHost } from './messages.js';

type Tell = (message: FromHost, body: unknown) => void;

/** A part of a buffer would take all of that along. */
function alone(bytes: Uint8Array): Uint8Array {
  return bytes.length < bytes.buffer.byteLength ? new Uint8Array(bytes) : bytes;
}

/** The programs that a host thread runs for a blocked caller. */
class Commands {
  readonly running = new Map<number, Command>();
  private sentinel: ChildProcess | undefined;
  private unheard: readonly string[] = [];

  constructor(private readonly tell: Tell) {}

  start(id: number, plan: CommandPlan, unheard: readonly string[]): void {
    this.unheard = unheard;
    if (unheard.length > 0 && system().hasSessions) this.sentinel ??= this.startSentinel();
    const command = new Command(plan, {
      onOutput: (from, bytes) => this.tell({ type: 'output', id, from }, alone(bytes)),
      onEnd: (end) => {
        this.running.delete(id);
        if (this.running.size === 0) this.dismissSentinel();
        this.tell({ type: 'commandEnded', id }, pack(end));
      },
    });
    this.running.set(id, command);
  }

  /**
   * A thread gets no signals. This child stays in the caller's process group, so its death tells of a Ctrl-C or a
   * hang-up that the caller has survived and cannot act on.
   */
  private startSentinel(): ChildProcess | undefined {
    const sentinel = startShell('read -r nothing', { detached: false });
    return sentinel?.on('exit', (_, signal) => {
      if (this.sentinel !== sentinel) return;
      // One that somebody has killed is replaced. One that has failed by itself would do so again.
      this.sentinel = /^SIG(HUP|INT|TERM|KILL)$/.test(signal!) ? this.startSentinel() : undefined;
      if (this.unheard.includes(signal!)) for (const command of this.running.values()) command.terminate();
    });
  }

  private dismissSentinel(): void {
    this.sentinel?.stdin?.end();
    this.sentinel = undefined;
  }
}

/** The tasks that a host thread runs for a pool. */
class Tasks {
  readonly workers: WorkerProcesses;
  private readonly stops = new Map<number, () => void>();

  constructor(
    plan: PoolPlan,
    private readonly tell: Tell,
  ) {
    this.workers = new WorkerProcesses(plan);
  }

  start(id: number, frame: Uint8Array, isHandler: boolean): void {
    const stop = this.workers.add(frame, isHandler, {
      onFrame: (reply) => {
        if (typeOf(reply) === RESULT) this.stops.delete(id);
        this.tell({ type: 'frame', id }, alone(reply));
      },
      onLoss: (loss) => {
        this.stops.delete(id);
        this.tell({ type: 'taskLost', id }, loss);
      },
    });
    this.stops.set(id, stop);
  }

  stop(ids: readonly number[]): void {
    for (const id of ids) this.stops.get(id)?.();
  }
}

/** Resolves once the thread has been told to retire, and has collected all its children. */
async function serve(brief: Brief): Promise<void> {
  const mailbox = new Mailbox<FromHost, ToHost | Retire>(brief.mailbox);
  const tell: Tell = (message, body) => mailbox.send(message, body);
  const commands = new Commands(tell);
  let tasks: Tasks | undefined;
  let isRetiring = false;

  const obey = (message: ToHost | Retire, body: unknown): void => {
    if (message.type === 'task') tasks!.start(message.id, body as Uint8Array, message.isHandler);
    else if (message.type === 'stopTasks') tasks!.stop(message.ids);
    else if (message.type === 'openPool') tasks = new Tasks(message.plan, tell);
    else if (message.type === 'killWorkers') tasks!.workers.killAll();
    else if (message.type === 'exec') commands.start(message.id, message.plan, message.unheard);
    else if (message.type === 'retire') isRetiring = true;
    else commands.running.get(message.id)?.[message.type]();
  };

  const [mail, bell] = [new MailFlag(brief.address), bellAt(brief.address)];
  while (!isRetiring) {
    bell.prepare();
    if (!mail.isUp) await bell.waitAsync();
    bell.markAwake();
    if (mail.lower()) mailbox.drain(obey);
  }
  await tasks?.workers.retire();
  await Watchdog.dismissAll();
}

// The listener keeps the thread alive, which a wait for the doorbell does not.
parentPort!.on('message', ({ brief }: ThreadStart<Brief>) => void serve(brief).then(() => process.exit(0)));
