// One program of a command.
import type { Buffer } from 'node:buffer';
import type { ChildProcess, StdioOptions } from 'node:child_process';
import type { Readable } from 'node:stream';
import { afterRealTime, LONGEST_HOST_DELAY } from '../../driver/host-timer.js';
import { afterTurn } from '../../driver/host.js';
import { startChild, type Child } from './child.js';
import type { CommandPlan, StreamName } from './command-plan.js';
import { KeptOutput } from './kept-output.js';

/** How long output may stay open after the child has exited. Only a descendant can be holding it by then. */
const LAST_OUTPUT_MS = 100;
/** How much of live output is kept, for an error. */
const KEPT_OF_LIVE = 64 * 1024;

export interface ProgramListener {
  onData(program: RunningProgram, from: StreamName, chunk: Buffer, fits: boolean): void;
  /** It has exited, and what it wrote has been read. */
  onFinished(program: RunningProgram): void;
  /** `family` has moved on by itself. */
  onProgress(): void;
}

export class RunningProgram {
  state: 'running' | 'exited' | 'finished' = 'running';
  /** It only moves forward. */
  family: 'untouched' | 'ending' | 'signalled' | 'gone' = 'untouched';
  readonly process: ChildProcess;
  readonly output: Record<StreamName, KeptOutput>;
  private readonly child: Child;
  private readonly streams: Readable[] = [];
  private readonly timers: (() => void)[] = [];

  /** Throws if the program cannot be started, unless its `process` has no `pid` and reports that later. */
  constructor(
    private readonly plan: CommandPlan,
    readonly index: number,
    stdio: StdioOptions,
    private readonly listener: ProgramListener,
  ) {
    const { programs, cwd, env, killAfter } = plan;
    const { words, isQuoted } = programs[index];
    const keep = (): KeptOutput =>
      plan.output === 'live' ? new KeptOutput('last', KEPT_OF_LIVE) : new KeptOutput('first', plan.maxBuffer);
    this.output = { stdout: keep(), stderr: keep() };
    this.child = startChild(words, { cwd, env, stdio, windowsVerbatimArguments: isQuoted }, killAfter, {
      onSignalled: () => this.moveTo('signalled'),
      // One more turn reads what the pipes still hold.
      onGone: () => afterTurn(() => this.moveTo('gone')),
    });
    this.process = this.child.process.on('error', () => {}).on('exit', () => this.onExit());
    if (this.child.family === undefined) this.family = 'gone';
    else
      for (const name of index === programs.length - 1 ? (['stdout', 'stderr'] as const) : (['stderr'] as const))
        this.read(name);
  }

  /** A program that has exited cannot be held back, and what it has left in the pipes has to be read in time. */
  holdBack(isHeld: boolean): void {
    for (const stream of this.streams) stream[isHeld && this.state === 'running' ? 'pause' : 'resume']();
  }

  terminate(): void {
    if (this.family !== 'untouched') return;
    this.family = 'ending';
    this.child.family!.terminate();
    const { killAfter } = this.plan;
    if (killAfter <= LONGEST_HOST_DELAY) this.timers.push(afterRealTime(killAfter, () => this.kill()));
  }

  kill(): void {
    if (this.family === 'ending' || this.family === 'signalled') this.child.family!.kill();
  }

  /** For one that has exited while others go on. By the time they end, its number may be a stranger's. */
  forgetIfAlone(): void {
    if (this.child.family!.isEmpty()) this.moveTo('gone');
  }

  /** Whatever is left of its family runs on by itself. */
  letGo(): void {
    this.state = 'finished';
    this.child.unwatch();
    for (const cancel of this.timers) cancel();
    for (const stream of this.process.stdio ?? []) stream?.destroy();
    this.process.unref();
  }

  private moveTo(family: 'signalled' | 'gone'): void {
    this.family = family;
    if (family === 'gone') this.child.unwatch();
    this.listener.onProgress();
  }

  private read(name: StreamName): void {
    const stream = this.process[name];
    if (stream === null) return;
    this.streams.push(stream);
    stream.on('data', (chunk: Buffer) => this.listener.onData(this, name, chunk, this.output[name].add(chunk)));
    stream.on('error', () => {}).on('close', () => this.isDrained() && this.finish());
  }

  private isDrained(): boolean {
    return this.streams.every(({ destroyed }) => destroyed);
  }

  private onExit(): void {
    if (this.state !== 'running') return;
    this.state = 'exited';
    if (this.isDrained()) return this.finish();
    this.holdBack(false);
    // A timer may fire before the event loop has read what the pipes hold already, so one more turn follows it.
    this.timers.push(afterRealTime(LAST_OUTPUT_MS, () => afterTurn(() => this.finish())));
  }

  private finish(): void {
    if (this.state !== 'exited') return;
    this.state = 'finished';
    this.listener.onFinished(this);
  }
}
