// One run of a program, on a thread whose event loop turns.
import { Buffer } from 'node:buffer';
import { spawn, type ChildProcess } from 'node:child_process';
import { afterRealTime, LONGEST_HOST_DELAY } from '../../driver/host-timer.js';
import { afterTurn } from '../../driver/host.js';
import { Family, HAS_SESSIONS } from './family.js';
import { Watchdog } from './watchdog.js';

/** How long output may stay open after the child has exited. Only a descendant can be holding it by then. */
const LAST_OUTPUT_MS = 100;

export interface CommandPlan {
  readonly file: string;
  readonly args: readonly string[];
  readonly cwd: string | undefined;
  readonly env: NodeJS.ProcessEnv | undefined;
  readonly input: string | Uint8Array | undefined;
  readonly maxBuffer: number;
  readonly killAfter: number;
}

export interface Exit {
  readonly type: 'exited';
  readonly stdout: Uint8Array;
  readonly stderr: Uint8Array;
  readonly exitCode: number | null;
  readonly signal: NodeJS.Signals | null;
  /** Set if the child was ended for writing too much to this stream. */
  readonly overflow: StreamName | undefined;
}

export type CommandEnd = Exit | { readonly type: 'stopped' } | { readonly type: 'failed'; readonly error: unknown };

/** What a stop needs of a command, on whichever thread that runs. */
export interface Stoppable {
  /** SIGKILL follows after `killAfter` of real time, unless `kill` comes sooner. */
  terminate(): void;
  kill(): void;
}

type StreamName = 'stdout' | 'stderr';

/** Throws if the program cannot be started, unless Node reports that later. */
export class Command implements Stoppable {
  /** It is `ending` once we have signalled the family, and ends then only when all of that has gone. */
  private state: 'running' | 'ending' | 'ended' = 'running';
  private readonly child: ChildProcess;
  private readonly family: Family | undefined;
  private readonly output: Record<StreamName, Buffer[]> = { stdout: [], stderr: [] };
  private readonly cleanUps: (() => void)[] = [];
  private overflow: StreamName | undefined;
  private wasStopped = false;

  constructor(
    private readonly plan: CommandPlan,
    private readonly onEnd: (end: CommandEnd) => void,
  ) {
    const { file, args, cwd, env, input } = plan;
    const watchdog = Watchdog.for(plan.killAfter);
    const stdin = input === undefined ? 'ignore' : 'pipe';
    const child = spawn(file, args, { cwd, env, stdio: [stdin, 'pipe', 'pipe'], detached: HAS_SESSIONS });
    this.child = child.on('error', (error) => this.end({ type: 'failed', error }));
    if (child.pid === undefined) return;
    this.cleanUps.push(watchdog.watch(child.pid));
    this.family = new Family(child.pid, () => afterTurn(() => this.conclude()));
    this.collect('stdout');
    this.collect('stderr');
    // A child need not read its input.
    child.stdin?.on('error', () => {}).end(input!);
    child.on('exit', () => this.onExit());
    child.on('close', () => this.state === 'running' && this.conclude());
  }

  terminate(): void {
    if (this.state === 'ended' || this.family === undefined) return;
    this.wasStopped = this.overflow === undefined;
    this.endFamily();
  }

  kill(): void {
    if (this.state === 'ending') this.family!.kill();
  }

  private endFamily(): void {
    if (this.state !== 'running') return;
    this.state = 'ending';
    this.family!.terminate();
    const { killAfter } = this.plan;
    if (killAfter <= LONGEST_HOST_DELAY) this.cleanUps.push(afterRealTime(killAfter, () => this.kill()));
  }

  /** Past the limit it reads on and drops, so that a child which is cleaning up does not block on a full pipe. */
  private collect(name: StreamName): void {
    let room = this.plan.maxBuffer;
    const onData = (chunk: Buffer): void => {
      if (room > 0) this.output[name].push(chunk.length > room ? chunk.subarray(0, room) : chunk);
      room -= chunk.length;
      if (room >= 0 || this.wasStopped) return;
      this.overflow ??= name;
      this.endFamily();
    };
    this.child[name]!.on('data', onData).on('error', () => {});
  }

  private onExit(): void {
    this.family!.leaderExited();
    if (this.state !== 'running' || (this.child.stdout!.destroyed && this.child.stderr!.destroyed)) return;
    // A timer may fire before the event loop has read what the pipes hold already, so one more turn follows it.
    const giveUp = (): void => afterTurn(() => this.state === 'running' && this.conclude());
    this.cleanUps.push(afterRealTime(LAST_OUTPUT_MS, giveUp));
  }

  private conclude(): void {
    if (this.wasStopped) return this.end({ type: 'stopped' });
    const { exitCode, signalCode: signal } = this.child;
    try {
      const [stdout, stderr] = [Buffer.concat(this.output.stdout), Buffer.concat(this.output.stderr)];
      this.end({ type: 'exited', stdout, stderr, exitCode, signal, overflow: this.overflow });
    } catch (error) {
      this.end({ type: 'failed', error });
    }
  }

  private end(end: CommandEnd): void {
    if (this.state === 'ended') return;
    this.state = 'ended';
    for (const cleanUp of this.cleanUps) cleanUp();
    for (const stream of this.child.stdio ?? []) stream?.destroy();
    this.child.unref();
    this.onEnd(end);
  }
}
