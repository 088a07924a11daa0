import { captureContext, type AsyncContext } from '../driver/context.js';
import { perThread } from '../driver/per-thread.js';
import { reportSuppressed, warnOfSuppressed } from '../util/suppressed.js';
import type { Clock } from './protocol.js';

/** One answer written by `writeEnv`, in front of those further out. */
export interface Binding {
  readonly key: object;
  readonly value: unknown;
  readonly outer: Binding | undefined;
  /** What long searches through this binding have found further out. */
  found: Map<object, Binding | undefined> | undefined;
}

/** Counts what a blocked thread is waiting for and cannot drive. */
export interface Undrivable {
  promises: number;
  callbacks: number;
}

/** The part of the environment that seldom changes, and that fibers therefore share. */
export class FiberEnv {
  captured: AsyncContext | undefined = undefined;

  constructor(
    readonly onSuppressed: (errors: unknown[]) => void,
    /** `undefined` for the real clock, so that a program without timers does not bundle them. */
    readonly clock: Clock | undefined,
    readonly bindings: Binding | undefined,
    readonly undrivable: Undrivable | undefined,
  ) {}

  /**
   * The async context of the start, in which `onSuppressed` is called (law 10). It is captured before the work first
   * leaves the stack on which it started, so work that completes inline never pays for one.
   */
  capture(): AsyncContext {
    return (this.captured ??= captureContext());
  }

  /** The default handler only prints a warning, which needs no context. */
  captureForHandler(): void {
    if (this.onSuppressed !== warnOfSuppressed) this.capture();
  }

  suppress(errors: unknown[]): void {
    if (this.captured === undefined) reportSuppressed(this.onSuppressed, errors);
    else this.captured.runInAsyncScope(reportSuppressed, undefined, this.onSuppressed, errors);
  }
}

// These are not methods, so that a bundler can drop them.

export function withBinding(env: FiberEnv, key: object, value: unknown): FiberEnv {
  // One that the new binding hides is left out, so that work which binds a key at each level of a recursion keeps one.
  const outer = env.bindings?.key === key ? env.bindings.outer : env.bindings;
  const copy = new FiberEnv(env.onSuppressed, env.clock, { key, value, outer, found: undefined }, env.undrivable);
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
  copy.capture();
  return copy;
}

/** A shorter search is quicker than a map. */
const LONG_SEARCH = 8;

/** Its cost does not grow with the nesting: a long search leaves what it found along its way, ever more sparsely. */
export function findBinding(bindings: Binding | undefined, key: object): Binding | undefined {
  let at = bindings;
  let length = 0;
  for (; at !== undefined && at.key !== key; length++) at = at.found?.has(key) ? at.found.get(key) : at.outer;
  if (length <= LONG_SEARCH) return at;
  for (let passed = bindings!, count = 1; count < length; passed = passed.outer!, count++) {
    if ((count & (count - 1)) === 0) (passed.found ??= new Map()).set(key, at);
  }
  return at;
}

/** The key under which the answers to portable queries are bound together, by name, as they are known on every thread. */
const ANSWERS = /* @__PURE__ */ perThread('portableAnswers.1', () => ({}));

export type Answer = readonly [name: string, value: unknown];

/** Innermost first. */
export function portableAnswers({ bindings }: FiberEnv): readonly Answer[] {
  return (findBinding(bindings, ANSWERS)?.value as Answer[] | undefined) ?? [];
}

/** Of two answers under one name, the first stays. */
export function withPortableAnswers(env: FiberEnv, answers: readonly Answer[]): FiberEnv {
  const names = new Set<string>();
  return withBinding(
    env,
    ANSWERS,
    answers.filter(([name]) => names.size < names.add(name).size),
  );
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
