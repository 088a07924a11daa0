import { ownClockOf, steadyNow } from '../core/clock.js';
import { findBinding } from '../core/fiber-env.js';
import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { ERROR } from '../core/outcome.js';
import type { Clock, Sender } from '../core/protocol.js';
import { makeSender, toStep } from '../core/sender.js';
import { perThread } from '../driver/per-thread.js';
import { checkListener, refuseUnrun, wrongType } from '../util/checks.js';
import { bind } from './env.js';

interface NamedOperation {
  readonly label: string;
  readonly parent: NamedOperation | undefined;
  /** Its place in the order of starting. */
  readonly number: number;
  /** Until it ends. A trace and the bindings of shared work may outlast it, and must not keep these. */
  running: { readonly fiber: Fiber; readonly clock: Clock | undefined; readonly since: number } | undefined;
}

/** The trace that an error has so far, and the last operation on it. */
interface Trace {
  readonly labels: string[];
  last: NamedOperation;
}

/** Past this depth the printed tree stops indenting, or its size would be quadratic. */
const DEEPEST_INDENT = 40;

const unfinished = /* @__PURE__ */ perThread('named.2', () => new Set<NamedOperation>());
const traces = /* @__PURE__ */ perThread('traces.1', () => new WeakMap<object, Trace>());
const started = /* @__PURE__ */ perThread('namedStarts.1', () => ({ count: 0 }));

/** An error travels outwards: to an operation that started earlier, and never to a sibling. */
function canFollow(last: NamedOperation, next: NamedOperation): boolean {
  return next.number < last.number && (last.parent === undefined || last.parent !== next.parent);
}

function resumeNamed(fiber: Fiber, { first: operation }: Frame<NamedOperation>): void {
  unfinished.delete(operation);
  operation.running = undefined;
  const error = fiber.result;
  if (fiber.channel !== ERROR || typeof error !== 'object' || error === null) return;
  let trace = traces.get(error);
  // The same object may be thrown again, which starts a new trace.
  if (!trace || !canFollow(trace.last, operation)) traces.set(error, (trace = { labels: [], last: operation }));
  trace.labels.push(operation.label);
  trace.last = operation;
}

function enterNamed(fiber: Fiber, { source, first: label }: Step<string>): Next {
  const parent = findBinding(fiber.env.bindings, unfinished)?.value as NamedOperation | undefined;
  const clock = ownClockOf(fiber);
  const running = { fiber, clock, since: steadyNow(clock) };
  const operation: NamedOperation = { label, parent, number: started.count++, running };
  unfinished.add(operation);
  fiber.push<NamedOperation, unknown>(resumeNamed, operation, undefined);
  bind(fiber, unfinished, operation);
  return source;
}

/**
 * Labels the source, for `traceOf`, `listWaiting` and `printWaiting`. It changes nothing else.
 *
 * @example
 * ```ts
 * await run(sleep(1).pipe(named('warm up')));
 * ```
 */
export function named(label: string): <T, E>(source: Sender<T, E>) => Sender<T, E> {
  if (typeof label !== 'string') throw wrongType('named', 'a label', label);
  return (source) => makeSender<string, unknown>(enterNamed, toStep('named', source), label, undefined);
}

/**
 * The labels of the `named` steps through which an error passed, innermost first. The error itself is not touched, so
 * only one that is an object can be traced.
 *
 * @example
 * ```ts
 * const work = justError(new Error('no rows')).pipe(named('query'), named('request'));
 * await run(work).catch((error) => console.log(traceOf(error))); // ['query', 'request']
 * ```
 */
export function traceOf(error: unknown): string[] {
  return [...(traces.get(error as object)?.labels ?? [])];
}

/**
 * A `named` operation that has started and not ended.
 *
 * @example
 * ```ts
 * const isStuck = (work: WaitingWork) => work.waitsFor === 'lock' && work.ms > 10_000;
 * ```
 */
export interface WaitingWork {
  /** The label that `named` was given. */
  readonly name: string;
  /** Whole milliseconds since it started, on its own clock. */
  readonly ms: number;
  /**
   * `'timer'`, `'promise'`, `'lock'` (also for a permit or a pooled resource), `'channel'`, `'event'`, `'callback'`,
   * `'worker'`, `'file'`, `'program'`, `'children'`, `'shared work'`, `'consumer'`, `'scheduler'` or `'stop'`; and
   * `'nothing'` for the work that is asking. Later releases may add words.
   */
  readonly waitsFor: string;
  /** The named operations that it has started, oldest first. */
  readonly children: WaitingWork[];
}

/**
 * The `named` operations of this thread that have started and not ended, oldest first, each under the one that started
 * it. The result is plain data, which later changes do not reach.
 *
 * @example
 * ```ts
 * const waiting = run(sleep(10).pipe(named('warm up')));
 * listWaiting(); // [{ name: 'warm up', ms: 0, waitsFor: 'timer', children: [] }]
 * await waiting;
 * ```
 */
export function listWaiting(): WaitingWork[] {
  const roots: WaitingWork[] = [];
  const childrenOf = new Map<NamedOperation | undefined, WaitingWork[]>();
  // A parent starts before its children, so it is met first.
  for (const operation of unfinished) {
    const { fiber, clock, since } = operation.running!;
    const ms = Math.max(Math.round(steadyNow(clock) - since), 0);
    const waitsFor = fiber.isInStep ? 'nothing' : fiber.waitsFor;
    const children: WaitingWork[] = [];
    childrenOf.set(operation, children);
    (childrenOf.get(operation.parent) ?? roots).push({ name: operation.label, ms, waitsFor, children });
  }
  return roots;
}

/**
 * Prints what `listWaiting` gives, with a line for each operation. `print` gets the whole text; the default is
 * `console.error`.
 *
 * @example
 * ```ts
 * const waiting = run(whenAll(sleep(10).pipe(named('cache')), sleep(20).pipe(named('disk'))).pipe(named('lookup')));
 * printWaiting(console.log);
 * await waiting;
 * ```
 */
export function printWaiting(print: (text: string) => void = console.error): void {
  checkListener('printWaiting', print);
  const lines: string[] = [];
  const agenda = listWaiting()
    .reverse()
    .map((work) => ({ work, depth: 0 }));
  for (let next; (next = agenda.pop());) {
    const { work, depth } = next;
    lines.push(
      `${'  '.repeat(Math.min(depth, DEEPEST_INDENT))}${work.name} (${work.ms} ms, waits for ${work.waitsFor})`,
    );
    for (const child of work.children.reverse()) agenda.push({ work: child, depth: depth + 1 });
  }
  refuseUnrun('printWaiting', print(lines.length > 0 ? lines.join('\n') : 'No named operation is waiting.'));
}
