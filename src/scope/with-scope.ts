import { callAs, isAmbient } from '../algorithms/ambient.js';
import { originIn, rootFiber, UNAWAITED, type RunOptions } from '../algorithms/root.js';
import { run } from '../algorithms/run.js';
import { stopWhen } from '../algorithms/stop-when.js';
import { honourStop } from '../core/fairness.js';
import type { Fiber, Frame, Next, Place, Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { resumeAtHome } from '../core/place/hop.js';
import { continueWith, finishWith, workWith } from '../core/promise.js';
import type { ErrorOf, Expected, Expecting, Outcome, ResultOf, Sender } from '../core/protocol.js';
import { makeLeaf, makeSender, toStep } from '../core/sender.js';
import { checkAction, checkFlag, checkNames, checkOptions, isConnectable, isThenable } from '../util/checks.js';
import type { AsyncScope } from './async-scope.js';
import { Nursery } from './nursery.js';
import type { Scope } from './scope.js';

type Body = (scope: AsyncScope) => unknown;
type Release = (resource: unknown, outcome: Outcome<unknown>) => unknown;

/** Whether `work` is a function in place of a sender. It throws if that is a generator function. */
export function isCallback(caller: string, work: unknown): work is () => unknown {
  if (typeof work !== 'function' || isConnectable(work)) return false;
  checkAction(caller, work);
  return true;
}

function runIn({ runs }: Nursery, sender: unknown, options: RunOptions | undefined): Promise<never> {
  // Inside a nested scope, this function may be hiding the export of the same name.
  if (originIn(options)?.adopt !== undefined) return run(sender as Sender<never>, options);
  try {
    const fiber = rootFiber('run', UNAWAITED, runs.stop, options, runs);
    const step = toStep('run', sender);
    const signal = options?.signal;
    const whole = signal === undefined ? step : toStep('run', stopWhen(signal)(sender as Sender<unknown>));
    return runs.adopt(fiber, whole) as Promise<never>;
  } catch (error) {
    return Promise.reject(error);
  }
}

function spawnIn(nursery: Nursery, work: unknown, options: unknown): void {
  const step = toEffect('spawn', work);
  // As a callback itself, it may get an index or an event's name here.
  if (typeof options !== 'boolean' && Object(options) !== options) return nursery.tally.spawn(step);
  checkOptions('spawn', options, '{ daemon: true }');
  checkNames('spawn', options as object, 'daemon');
  const { daemon } = options as { daemon?: unknown };
  checkFlag('spawn', 'daemon', daemon);
  if (daemon) nursery.spawnDaemon(step);
  else nursery.tally.spawn(step);
}

function keepResource(fiber: Fiber, { first: nursery, second: release }: Frame<Nursery, Release>): void {
  const { channel, result: resource } = fiber;
  if (channel === VALUE) nursery.releases.push((outcome) => release(resource, outcome));
}

function enterAcquire(fiber: Fiber, { source, first: nursery, second: release }: Step<Nursery, Release>): Next {
  nursery.runs.include(fiber);
  fiber.push(keepResource, nursery, release);
  return source;
}

function enterOpening(fiber: Fiber, { first: open }: Step<() => unknown>): Next {
  if (!honourStop(fiber)) return workWith(fiber, 'acquire', open());
}

function acquireIn(nursery: Nursery, work: unknown, release: unknown): Sender<never> {
  // It gets no scope of its own, whose end would abort and release what the resource has been built on.
  const step = isCallback('acquire', work) ? makeLeaf(enterOpening, work) : toStep('acquire', work);
  checkAction('acquire', release, 'release to be a function');
  return makeSender(enterAcquire, step, nursery, release as Release);
}

const NURSERY = /* @__PURE__ */ Symbol('nursery');

/** Its members are its own and need no `this`, so that it can be destructured or spread. */
class Handle implements AsyncScope {
  declare readonly signal: AbortSignal;
  readonly run: AsyncScope['run'];
  readonly acquire: AsyncScope['acquire'];
  readonly spawn: AsyncScope['spawn'];
  readonly spawnFuture: AsyncScope['spawnFuture'];
  readonly associate: AsyncScope['associate'];
  readonly close: AsyncScope['close'];
  readonly requestStop: AsyncScope['requestStop'];
  readonly [NURSERY]: Nursery;

  constructor(nursery: Nursery) {
    this.run = (sender, options) => runIn(nursery, sender, options);
    this.acquire = (work, release) => acquireIn(nursery, work, release);
    // A collection's `forEach` passes a key and then the collection itself.
    this.spawn = (work: unknown, options?: unknown, collection?: unknown) =>
      spawnIn(nursery, work, collection === undefined ? options : undefined);
    this.spawnFuture = (work) => nursery.tally.spawnFuture(toWork('spawnFuture', work));
    this.associate = (work) => nursery.tally.associate(toWork('associate', work));
    this.close = () => nursery.close();
    this.requestStop = (reason) => nursery.requestStop(reason);
    this[NURSERY] = nursery;
    // A signal costs more than all the rest, so it is made on demand. With one getter for all, they keep one shape.
    Object.defineProperty(this, 'signal', { get: signalOf, enumerable: true });
  }
}

function signalOf(this: Handle): AbortSignal {
  return this[NURSERY].runs.signal;
}

function callBody(fiber: Fiber, body: Body): unknown {
  fiber.push<Place, unknown>(resumeAtHome, fiber.place, undefined);
  const nursery = new Nursery(fiber);
  const scope = new Handle(nursery);
  return isAmbient(fiber.env) ? callAs(nursery.runs, body, scope) : body(scope);
}

function enterScope(fiber: Fiber, { first: body, second: caller }: Step<Body, string>): Next {
  return continueWith(fiber, caller, callBody(fiber, body));
}

function enterScopeForEffect(fiber: Fiber, { first: body, second: caller }: Step<Body, string>): Next {
  const returned = callBody(fiber, body);
  return (isThenable(returned) ? finishWith : continueWith)(fiber, caller, returned);
}

/** For places that take a sender, or a function that stands for `withScope` of it. */
export function toWork(caller: string, work: unknown, enter = enterScope): Step {
  return isCallback(caller, work) ? makeSender<Body, string>(enter, undefined, work, caller) : toStep(caller, work);
}

/** Likewise, where the value is dropped. */
export function toEffect(caller: string, work: unknown): Step {
  return toWork(caller, work, enterScopeForEffect);
}

/**
 * Runs `body`, which may be an async function, and gives its value once all that it has started through its scope has
 * ended. That work inherits the environment. The first failure, of the body or of spawned work, stops the rest and
 * becomes the error; so does that of a future or a `run` which nobody has consumed by the end.
 *
 * A stop aborts the scope's signal, reaches all its work, and waits for that and for the body. If it cuts spawned work
 * short, the whole ends stopped.
 *
 * @example
 * ```ts
 * import { setTimeout } from 'node:timers/promises';
 *
 * const served = withScope(async (scope) => {
 *   scope.spawn(sleep(5).pipe(then(() => console.log('logged'))));
 *   const [text] = await Promise.all([setTimeout(1, 'response', { signal: scope.signal }), scope.run(sleep(2))]);
 *   return text;
 * });
 * await run(served.pipe(timeout(1000))); // 'response', after the log line
 * ```
 */
export function withScope<R, X = never, Unset = never>(
  // As in `PlainValue`: under `Parameters`, the body is one that takes any scope.
  body: (scope: unknown extends Unset ? Scope : AsyncScope) => R | Expected<X, R>,
): Expecting<Sender<ResultOf<R>, ErrorOf<R>>, X, R> {
  checkAction('withScope', body);
  return makeSender(enterScope, undefined, body as Body, 'withScope');
}
