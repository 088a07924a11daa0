import { findBinding } from '../core/fiber-env.js';
import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { ERROR } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeSender, toStep } from '../core/sender.js';
import { perThread } from '../driver/per-thread.js';
import { checkListener, refuseUnrun, wrongType } from '../util/checks.js';
import { bind } from './env.js';

interface NamedOperation {
  readonly label: string;
  readonly parent: NamedOperation | undefined;
  /** Its place in the order of starting. */
  readonly number: number;
}

/** The trace that an error has so far, and the last operation on it. */
interface Trace {
  readonly labels: string[];
  last: NamedOperation;
}

/** Past this depth the printed tree stops indenting, or its size would be quadratic. */
const DEEPEST_INDENT = 40;

const unfinished = /* @__PURE__ */ perThread('named.1', () => new Set<NamedOperation>());
const traces = /* @__PURE__ */ perThread('traces.1', () => new WeakMap<object, Trace>());
const started = /* @__PURE__ */ perThread('namedStarts.1', () => ({ count: 0 }));

/** An error travels outwards: to an operation that started earlier, and never to a sibling. */
function canFollow(last: NamedOperation, next: NamedOperation): boolean {
  return next.number < last.number && (last.parent === undefined || last.parent !== next.parent);
}

function resumeNamed(fiber: Fiber, { first: operation }: Frame<NamedOperation>): void {
  unfinished.delete(operation);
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
  const operation: NamedOperation = { label, parent, number: started.count++ };
  unfinished.add(operation);
  fiber.push<NamedOperation, unknown>(resumeNamed, operation, undefined);
  bind(fiber, unfinished, operation);
  return source;
}

/**
 * Labels the source, for `traceOf` and `printWaiting`. It changes nothing else.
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
 * Prints the `named` operations of this thread that have started and not ended, each indented under the one that
 * started it. `print` gets the whole text; the default is `console.error`.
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
  const children = new Map<NamedOperation | undefined, NamedOperation[]>();
  for (const operation of unfinished) {
    const parent = operation.parent && unfinished.has(operation.parent) ? operation.parent : undefined;
    if (!children.get(parent)?.push(operation)) children.set(parent, [operation]);
  }
  const lines: string[] = [];
  const agenda: [NamedOperation | undefined, number][] = [[undefined, -1]];
  for (let next; (next = agenda.pop());) {
    const [operation, depth] = next;
    if (operation) lines.push('  '.repeat(Math.min(depth, DEEPEST_INDENT)) + operation.label);
    for (const child of children.get(operation)?.reverse() ?? []) agenda.push([child, depth + 1]);
  }
  refuseUnrun('printWaiting', print(lines.length > 0 ? lines.join('\n') : 'No named operation is waiting.'));
}
