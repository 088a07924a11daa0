import { Buffer } from 'node:buffer';
import { constants } from 'node:os';
import { OUTSIDE } from '../../threads/dispatcher.js';
import { INTERRUPTED, type Backend, type Call, type Submission } from '../backend.js';
import { fileCall } from '../descriptor.js';
import { systemError } from '../system-error.js';
import type { Entrant, Gate } from './gate.js';
import type { Block } from './holdings.js';
import type { Planner } from './planner.js';
import { OPCODES, Operation } from './ring.js';
import { Workspace } from './workspace.js';

const { EINTR, ECANCELED } = constants.errno;

/** The tag of requests whose results mean nothing. */
export const UNTAGGED = -1;

/** A stop reaches only the first call, so that a link runs whole or not at all. A cut reaches any. */
export type Ending = 'stop' | 'cut';

/** What a job needs of its back end. */
export interface Host {
  readonly planner: Planner;
  push(operation: Operation, tag: number): void;
  threads(): Backend;
  onEnd(job: Job): void;
}

/** As the system got it, which makes a difference to half of a surrogate pair. */
const toText = (path: unknown): string => Buffer.from(path as string).toString();

/** Node's error names the system call, which for a whole file is one of several, and the paths that this was given. */
function errorOf(errno: number, { opcode }: Operation, { name, fd, args }: Call): Error {
  if (name === 'readFile' || name === 'writeFile') {
    const [part] = Object.entries(OPCODES).find(([, code]) => code === opcode)!;
    return systemError(errno, part === 'statx' ? 'fstat' : part, part === 'open' ? toText(args[0]) : undefined);
  }
  const paths = fd >= 0 ? [] : args.slice(0, name === 'rename' ? 2 : 1).map(toText);
  return systemError(errno, name, ...paths);
}

/** One entry of the queue. It makes the calls of one submission after another, with one request in the ring at a time. */
export class Job implements Entrant {
  private readonly space: Workspace;
  /** It yields `undefined` to wait at a gate or for a thread. */
  private steps: Generator<Operation | undefined, void, number> | undefined = undefined;
  /** What it waits for. */
  private operation: Operation | undefined = undefined;
  private gate: Gate | undefined = undefined;
  private delegated: Submission | undefined = undefined;
  private ending: Ending | undefined = undefined;

  constructor(
    private readonly host: Host,
    readonly slot: number,
    area: Block,
  ) {
    this.space = new Workspace(area);
  }

  get submission(): Submission | undefined {
    return this.steps && this.space.submission;
  }

  start(submission: Submission): void {
    submission.slot = this.slot;
    this.space.submission = submission;
    this.ending = undefined;
    this.steps = this.makeCalls(submission);
    this.resume(undefined);
  }

  /** Ends the call that is being made, unless that would leave it half done. It may still succeed. */
  interrupt(ending = this.ending): void {
    if (this.ending !== 'cut') this.ending = ending;
    if (this.steps === undefined || !this.isInterrupted(this.operation)) return;
    if (this.operation !== undefined) return this.host.push(new Operation(OPCODES.cancel, -1, this.slot), UNTAGGED);
    const isWithdrawn = this.delegated ? this.host.threads().withdraw(this.delegated) : this.gate!.withdraw(this);
    if (isWithdrawn) this.resume(INTERRUPTED);
  }

  onAdmitted(): void {
    this.resume(undefined);
  }

  onResult(result: number): void {
    if (result >= 0) return this.resume(undefined, result);
    const { calls, results } = this.space.submission;
    const operation = this.operation!;
    const isCancelled = result === -ECANCELED || result === -EINTR;
    if (isCancelled && this.isInterrupted(operation)) this.resume(INTERRUPTED);
    else if (result !== -EINTR) this.resume(errorOf(result, operation, calls[results.length]));
    // As in libuv, an interrupted close has closed all the same, and any other call is repeated.
    else if (operation.opcode === OPCODES.close) this.resume(undefined);
    else this.host.push(operation, this.slot);
  }

  private isInterrupted(operation: Operation | undefined): boolean {
    const { ending, space } = this;
    if (ending === undefined || space.isCommitted || operation?.opcode === OPCODES.close) return false;
    return ending === 'cut' || space.submission.results.length === 0;
  }

  /** @param error - Thrown into the calls, unless it is `undefined`. */
  private resume(error: unknown, result = 0): void {
    const steps = this.steps!;
    let failure: unknown;
    try {
      let step = error === undefined ? steps.next(result) : steps.throw(error);
      while (!step.done && step.value !== undefined && this.isInterrupted(step.value)) step = steps.throw(INTERRUPTED);
      this.operation = step.value as Operation | undefined;
      if (this.operation !== undefined) this.host.push(this.operation, this.slot);
      if (!step.done) return;
    } catch (thrown) {
      failure = thrown;
    }
    const { submission } = this.space;
    this.steps = this.operation = undefined;
    this.space.submission = undefined!;
    submission.slot = OUTSIDE;
    this.host.onEnd(this);
    submission.end(failure);
  }

  private *makeCalls({ calls, results }: Submission): Generator<Operation | undefined, void, number> {
    const { space, host } = this;
    for (let index = 0; index < calls.length; index++) {
      const call = calls[index];
      // A close is made regardless, because the caller takes one that fails to have let go of its descriptor.
      if (this.ending === 'cut' && call.name !== 'close') throw INTERRUPTED;
      const gate = (this.gate = host.planner.gateOf(call));
      if (gate?.enter(this) === false) yield;
      try {
        results.push(yield* host.planner.stepsOf(space, call) ?? this.delegate(call));
      } finally {
        space.endCall();
        gate?.leave();
      }
    }
  }

  private *delegate(call: Call): Generator<undefined, unknown, number> {
    const { submission } = this.space;
    // A write has to know that it is linked.
    const calls = submission.calls.length > 1 ? [fileCall('nop', undefined), call] : [call];
    const results: unknown[] = [];
    this.delegated = {
      previous: undefined,
      next: undefined,
      slot: OUTSIDE,
      order: 0,
      calls,
      results,
      get abandoned() {
        return submission.abandoned;
      },
      end: (error) => this.resume(error),
    };
    try {
      this.host.threads().submit(this.delegated);
      yield;
      return results.at(-1);
    } finally {
      this.delegated = undefined;
    }
  }
}
