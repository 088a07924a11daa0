import { captureContext, watchStores } from '../driver/context.js';
import type { JobContext } from '../driver/job-queue.js';
import { Slice } from '../driver/slice.js';
import { reportSuppressed } from '../util/suppressed.js';
import type { Clock } from './protocol.js';

/** One answer written by `writeEnv`, in front of those further out. */
export interface Binding {
  /** A portable query's is its name, by which it is known on every thread. */
  readonly key: object | string;
  readonly value: unknown;
  readonly outer: Binding | undefined;
}

/** Counts what a blocked thread is waiting for and cannot drive. */
export interface Undrivable {
  promises: number;
  callbacks: number;
}

function newContext(slice = new Slice()): JobContext {
  watchStores();
  return { async: captureContext(), slice };
}

/** The part of the environment that seldom changes, and that fibers therefore share. */
export class FiberEnv {
  captured: JobContext | undefined = undefined;

  constructor(
    readonly onSuppressed: (errors: unknown[]) => void,
    /** `undefined` for the real clock, so that a program without timers does not bundle them. */
    readonly clock: Clock | undefined,
    readonly bindings: Binding | undefined,
    readonly undrivable: Undrivable | undefined,
  ) {}

  /**
   * Captured on first use, which is before the work first leaves the stack it was started on. So it is the context of
   * the start (law 10), and work that completes inline never pays for one.
   */
  capture(slice?: Slice): JobContext {
    return (this.captured ??= newContext(slice));
  }

  suppress(errors: unknown[]): void {
    if (this.captured === undefined) reportSuppressed(this.onSuppressed, errors);
    else this.captured.async.runInAsyncScope(reportSuppressed, undefined, this.onSuppressed, errors);
  }
}

// These are not methods, so that a bundler can drop them.

export function withBinding(env: FiberEnv, key: Binding['key'], value: unknown): FiberEnv {
  const copy = new FiberEnv(env.onSuppressed, env.clock, { key, value, outer: env.bindings }, env.undrivable);
  copy.captured = env.capture();
  return copy;
}

export function withClock(env: FiberEnv, clock: Clock): FiberEnv {
  const copy = new FiberEnv(env.onSuppressed, clock, env.bindings, env.undrivable);
  copy.captured = env.captured;
  return copy;
}

/** A copy for work that starts now, in the caller's async context rather than in that of `env`. */
export function inCurrentContext(env: FiberEnv): FiberEnv {
  const copy = new FiberEnv(env.onSuppressed, env.clock, env.bindings, env.undrivable);
  copy.capture(env.captured?.slice);
  return copy;
}

export function findBinding(bindings: Binding | undefined, key: Binding['key']): Binding | undefined {
  while (bindings !== undefined && bindings.key !== key) bindings = bindings.outer;
  return bindings;
}

/** Takes what is ready to go on, and runs it at a moment of its own choosing. */
export type Interleaver = (action: () => void) => void;

/** A test's clock that also decides the order of work. It rides on the clock because all work inherits that. */
export interface InterleavingClock extends Clock {
  readonly interleave?: Interleaver | undefined;
  /** Set if it looks for faults by letting other work in wherever a turn of the event loop could fall. */
  readonly explores?: boolean;
  /** Asked when real time says that a loop owes a turn. */
  waivesTurn?(): boolean;
}

export function interleaverOf({ clock }: FiberEnv): Interleaver | undefined {
  return (clock as InterleavingClock | undefined)?.interleave;
}

export function isExploring({ clock }: FiberEnv): boolean {
  return (clock as InterleavingClock | undefined)?.explores === true;
}
