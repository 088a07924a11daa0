import { findBinding, portableAnswers, withBinding, withPortableAnswers, type FiberEnv } from '../core/fiber-env.js';
import { running, type Fiber, type Frame, type Next, type Place, type Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { innerOf, publicEnv } from '../core/outside.js';
import { assumedPlaceOf, placeOf } from '../core/place/place.js';
import type { Env, Scheduler, Sender, StopToken } from '../core/protocol.js';
import { makeLeaf, makeSender, microtaskScheduler, toStep } from '../core/sender.js';
import { neverStop, Token } from '../core/stop/token.js';
import { perThread } from '../driver/per-thread.js';
import { checkFunction, checkNames, checkOptions, wrongType } from '../util/checks.js';

/**
 * A question that an operation can ask of its environment, through `readEnv` or by calling it with a receiver's `env`.
 *
 * @example
 * ```ts
 * const requestId: Query<string> = createQuery('requestId', 'none');
 * ```
 */
export type Query<T> = (env: Partial<Env> | undefined) => T;

const IS_QUERY = /* @__PURE__ */ Symbol.for('senders.query');
/** Where a portable query keeps its name. */
const PORTABLE_NAME = /* @__PURE__ */ Symbol.for('senders.query.portable');

/** The names of the portable queries that code on this thread has created. */
export const portableQueries = /* @__PURE__ */ perThread('portableQueries.1', () => new Set<string>());

/**
 * Options of {@link createQuery}.
 *
 * @example
 * ```ts
 * const options: QueryOptions = { portable: true };
 * ```
 */
export interface QueryOptions {
  /** Whether its answer is copied to each task or job that runs on a worker. Default: false. */
  readonly portable?: boolean | undefined;
}

/**
 * The query for the operation's stop token.
 *
 * @example
 * ```ts
 * const token = await run(readEnv(getStopToken));
 * ```
 */
export const getStopToken: Query<StopToken> = /* @__PURE__ */ perThread(
  'getStopToken.1',
  (): Query<StopToken> => (env) => env?.stopToken ?? neverStop,
);

/**
 * The query for the scheduler that the operation is on.
 *
 * @example
 * ```ts
 * await run(on(eventLoopScheduler, readEnv(getScheduler))); // eventLoopScheduler
 * ```
 */
export const getScheduler: Query<Scheduler> = /* @__PURE__ */ perThread(
  'getScheduler.1',
  (): Query<Scheduler> => (env) => env?.scheduler ?? microtaskScheduler,
);

/**
 * Makes a query of your own, which gives `fallback` unless `writeEnv` has answered it. Answers reach every operation
 * started below, on this thread.
 *
 * The answer to a `portable` query is also copied to each task or job, on a pool, a queue or a remote scheduler. There it
 * is known by its name, so create the query in a module that both sides import. Portable queries of one name are one query.
 *
 * @example
 * ```ts
 * const user = createQuery('user', 'nobody');
 * await run(readEnv(user).pipe(writeEnv(user, 'admin'))); // 'admin'
 * ```
 */
export function createQuery<T>(name: string, fallback: T, options: QueryOptions & object = {}): Query<T> {
  // As the callback of an array's `map`, it gets the array here. `& object` lets that compile.
  if (Array.isArray(options)) return createQuery(name, fallback);
  if (typeof name !== 'string') throw wrongType('createQuery', 'a name', name);
  checkOptions('createQuery', options, '{ portable: true }');
  checkNames('createQuery', options, 'portable');
  const { portable = false } = options;
  if (typeof portable !== 'boolean') throw wrongType('createQuery', 'portable to be true or false', portable);
  if (portable) portableQueries.add(name);
  const query: Query<T> = (env) => {
    const inner = innerOf(env)?.env;
    const answer = portable && inner && portableAnswers(inner).find(([known]) => known === name);
    if (answer) return answer[1] as T;
    const binding = findBinding(inner?.bindings, query);
    return binding === undefined ? fallback : (binding.value as T);
  };
  return Object.defineProperties(query, {
    name: { value: name },
    [IS_QUERY]: { value: true },
    [PORTABLE_NAME]: { value: portable ? name : undefined },
  });
}

function enterRead(fiber: Fiber, { first: query }: Step<(env: Env) => unknown>): void {
  fiber.complete(VALUE, query(publicEnv(fiber)));
}

/**
 * Completes at once with the environment's answer to `query`.
 *
 * @example
 * ```ts
 * await run(readEnv(getStopToken).pipe(then((token) => token.stopRequested))); // false
 * ```
 */
export function readEnv<T>(query: (env: Env) => T): Sender<T> {
  checkFunction('readEnv', query, 'a query, such as getStopToken');
  return makeLeaf<(env: Env) => unknown>(enterRead, query);
}

/** For a fiber that is running, whose later callbacks may ask for an ambient signal. */
export function changeEnv(fiber: Fiber, env: FiberEnv): void {
  fiber.env = env;
  running.ambient?.refresh(fiber);
}

function restoreEnv(fiber: Fiber, { first: env }: Frame<FiberEnv>): void {
  changeEnv(fiber, env);
}

/** What the fiber enters next finds `value` under `key`. */
export function bind(fiber: Fiber, key: object, value: unknown): void {
  fiber.push<FiberEnv, unknown>(restoreEnv, fiber.env, undefined);
  changeEnv(fiber, withBinding(fiber.env, key, value));
}

function enterWithAnswer(fiber: Fiber, { source, first: key, second: answer }: Step<object>): Next {
  bind(fiber, key, answer);
  return source;
}

function enterWithPortableAnswer(fiber: Fiber, { source, first: name, second: answer }: Step<string>): Next {
  fiber.push<FiberEnv, unknown>(restoreEnv, fiber.env, undefined);
  changeEnv(fiber, withPortableAnswers(fiber.env, [[name, answer], ...portableAnswers(fiber.env)]));
  return source;
}

function restoreToken(fiber: Fiber, { first: stop, second: forget }: Frame<Token, (() => void) | undefined>): void {
  fiber.stop = stop;
  forget?.();
}

function enterWithToken(fiber: Fiber, { source, first: written }: Step<StopToken>): Next {
  const [token, forget] = Token.following(written);
  fiber.push(restoreToken, fiber.stop, forget);
  fiber.stop = token;
  return source;
}

function restorePlace(fiber: Fiber, { first: outer, second: written }: Frame<Place, Place>): void {
  if (fiber.place.scheduler === written.scheduler) fiber.place = outer;
}

function enterWithScheduler(fiber: Fiber, { source, first: written }: Step<Place>): Next {
  const place = assumedPlaceOf('writeEnv', written.scheduler);
  fiber.push(restorePlace, fiber.place, place);
  fiber.place = place;
  return source;
}

/**
 * Answers `query` with `value` for the source, which in a pipe means for the steps before it. The innermost answer wins.
 * A stop token written so replaces the outer one, and a scheduler counts as the current one without a hop.
 *
 * @example
 * ```ts
 * const locale = createQuery('locale', 'en');
 * await run(readEnv(locale).pipe(writeEnv(locale, 'fr'))); // 'fr'
 * ```
 */
export function writeEnv<V>(query: Query<V>, value: NoInfer<V>): <T, E>(source: Sender<T, E>) => Sender<T, E> {
  const write =
    <A>(enter: (fiber: Fiber, step: Step<A>) => Next, first: A) =>
    (source: unknown): Sender<never> =>
      makeSender<A, unknown>(enter, toStep('writeEnv', source), first, value);
  if (query === getScheduler) return write(enterWithScheduler, placeOf('writeEnv', value as Scheduler));
  if (query === getStopToken) {
    if (typeof (value as StopToken)?.onStop !== 'function') throw wrongType('writeEnv', 'a stop token', value);
    return write(enterWithToken, value as StopToken);
  }
  if (typeof query !== 'function' || !(IS_QUERY in query)) {
    throw wrongType('writeEnv', 'a query', query, 'Make one with createQuery(name, fallback).');
  }
  const name = (query as { [PORTABLE_NAME]?: string })[PORTABLE_NAME];
  return name === undefined ? write<object>(enterWithAnswer, query) : write(enterWithPortableAnswer, name);
}

/**
 * The stop token of the callback that is running, on this thread or on a worker, where a busy loop can poll it. In an
 * async callback, call it before the first `await`. Outside a callback it gives a token that never stops.
 *
 * @example
 * ```ts
 * const count = justFrom(() => {
 *   const token = currentStopToken();
 *   let n = 0;
 *   while (n < 1e6 && !token.stopRequested) n++;
 *   return n;
 * });
 * ```
 */
export function currentStopToken(): StopToken {
  return running.fiber?.stop ?? running.soleTask ?? neverStop;
}

/**
 * The environment of the callback that is running, for a plain method that should keep to its caller's clock or queries.
 * Outside a callback, and after an `await` in one, it is `undefined`.
 *
 * @example
 * ```ts
 * const stamp = () => steadyNow(currentEnv()?.clock);
 * await run(justFrom(stamp));
 * ```
 */
export function currentEnv(): Env | undefined {
  const { fiber } = running;
  // It may be used after the work has ended, which is too late to learn the context of its `onSuppressed`.
  fiber?.env.captureForHandler();
  return fiber && publicEnv(fiber);
}
