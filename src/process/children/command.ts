// One run of a program, or of several that are joined by pipes, on a thread whose event loop turns.
import { Buffer } from 'node:buffer';
import type { ChildProcess, StdioOptions } from 'node:child_process';
import { afterTurn } from '../../driver/host.js';
import type { CommandControl, CommandEnd, CommandListener, CommandPlan, Exit, StartFailure } from './command-plan.js';
import type { StreamName } from './command-plan.js';
import { Pipes } from './pipes.js';
import { RunningProgram, type ProgramListener } from './running-program.js';

/** A program is held back while this many chunks of its live output, of up to 64 KiB each, wait for their reader. */
const MOST_CHUNKS_AHEAD = 8;
/** More than a pipe holds. Only a descendant can write more after the exit, and nothing holds that back. */
const MOST_BYTES_AFTER_EXIT = 16 * 1024 * 1024;

/** Why a command is being ended. The first reason stands. */
type Reason =
  Pick<Exit, 'type' | 'index' | 'overflow'> | StartFailure | { readonly type: 'stopped'; readonly running: number[] };

/** A shell script passes on the SIGPIPE of its own child as exit code 141. */
function isBrokenPipe({ signalCode, exitCode }: ChildProcess): boolean {
  return signalCode === 'SIGPIPE' || exitCode === 141;
}

export class Command implements CommandControl, ProgramListener {
  private state: 'starting' | 'started' | 'ended' = 'starting';
  private reason: Reason | undefined;
  private readonly programs: RunningProgram[] = [];
  private readonly pipes = new Pipes();
  private chunksAhead = 0;
  private bytesAfterExit = 0;

  constructor(
    private readonly plan: CommandPlan,
    private readonly listener: CommandListener,
  ) {
    const joints = plan.programs.length - 1;
    if (joints === 0) this.start();
    else void this.pipes.open(joints).then(() => this.start());
  }

  acknowledge(): void {
    if (this.chunksAhead-- === MOST_CHUNKS_AHEAD) this.programs[0].holdBack(false);
  }

  terminate(): void {
    const running = this.programs.filter(({ state }) => state !== 'finished').map(({ index }) => index);
    this.endAll({ type: 'stopped', running: running.reverse() });
  }

  kill(): void {
    for (const program of this.programs) program.kill();
  }

  /** Output that is not wanted is still read, so that a child which is cleaning up does not block on a full pipe. */
  onData(program: RunningProgram, from: StreamName, chunk: Buffer, fits: boolean): void {
    if (!fits) this.endAll({ type: 'exited', index: program.index, overflow: from });
    if (this.plan.output !== 'live' || this.reason !== undefined) return;
    if (program.state !== 'running' && (this.bytesAfterExit += chunk.length) > MOST_BYTES_AFTER_EXIT) return;
    if (++this.chunksAhead >= MOST_CHUNKS_AHEAD) program.holdBack(true);
    this.listener.onOutput(from, chunk);
  }

  onFinished(program: RunningProgram): void {
    if (this.reason !== undefined) return;
    const { index, process: child } = program;
    const isUnwanted = isBrokenPipe(child) && this.programs[index + 1]?.state === 'finished';
    if (child.exitCode !== 0 && !isUnwanted) return this.endAll({ type: 'exited', index });
    this.pipes.release(index);
    if (isUnwanted) program.terminate();
    else if (this.programs.length > 1) program.forgetIfAlone();
    this.onProgress();
  }

  onProgress(): void {
    if (this.state !== 'started') return;
    const { programs, reason } = this;
    if (programs.some(({ family }) => family === 'ending')) return;
    // Until they have been signalled, none may take the end of its input for the end of good data.
    if (reason !== undefined) this.pipes.releaseAll();
    if (programs.some(({ family }) => family === 'signalled')) return;
    if (reason !== undefined || programs.every(({ state }) => state === 'finished')) this.end();
  }

  private start(): void {
    const { programs, plan } = this;
    for (let index = 0; index < plan.programs.length && this.reason === undefined; index++) {
      try {
        const program = new RunningProgram(plan, index, this.stdioOf(index), this);
        programs.push(program);
        if (program.process.pid === undefined)
          return void program.process.once('error', (error) => this.failToStart(index, error));
        // A child need not read its input.
        if (index === 0) program.process.stdin?.on('error', () => {}).end(plan.input!);
      } catch (error) {
        return afterTurn(() => this.failToStart(index, error));
      }
    }
    this.state = 'started';
    this.onProgress();
  }

  private stdioOf(index: number): StdioOptions {
    const { programs, input, output } = this.plan;
    const isInherited = output === 'inherited';
    const outlet = isInherited ? 'inherit' : 'pipe';
    const inlet = input !== undefined ? 'pipe' : isInherited ? 'inherit' : 'ignore';
    return [
      index === 0 ? inlet : this.pipes.inputOf(index, this.programs[index - 1].process),
      index === programs.length - 1 ? outlet : this.pipes.outputOf(index),
      outlet,
    ];
  }

  /** This came before whatever has happened while Node was getting round to saying so. */
  private failToStart(index: number, error: unknown): void {
    this.reason = undefined;
    this.state = 'started';
    this.endAll({ type: 'failed', index, error });
  }

  private endAll(reason: Reason): void {
    if (this.reason !== undefined || this.state === 'ended') return;
    this.reason = reason;
    for (const program of this.programs) {
      program.holdBack(false);
      program.terminate();
    }
    this.onProgress();
  }

  private end(): void {
    this.state = 'ended';
    this.pipes.releaseAll();
    for (const program of this.programs) program.letGo();
    this.listener.onEnd(this.describeEnd());
  }

  private describeEnd(): CommandEnd {
    const { programs, reason = { type: 'exited', index: this.programs.length - 1 } } = this;
    if (reason.type === 'failed') return reason;
    const exitOf = (index: number, rank = 0): Exit => {
      const { output, process: child } = programs[index];
      const stdout = rank === 0 ? programs.at(-1)!.output.stdout.bytes() : Buffer.alloc(0);
      const { exitCode, signalCode: signal } = child;
      return { type: 'exited', index, stdout, stderr: output.stderr.bytes(), exitCode, signal };
    };
    try {
      if (reason.type === 'stopped') return { type: 'stopped', exits: reason.running.map(exitOf) };
      return { ...exitOf(reason.index), overflow: reason.overflow };
    } catch (error) {
      return { type: 'failed', index: 0, error };
    }
  }
}
