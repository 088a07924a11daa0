import { Socket } from 'node:net';
import { defer, just, justError, letError, retry, run, sleep, task, taskFn, then } from 'senders';
import { currentEnv, listWaiting, startShared, steadyNow } from 'senders';
import type { ClosedError, QueueFullError, RetryOptions, Sender, WaitingWork } from 'senders';
import { Cache, CircuitBreaker, CircuitOpenError, Limiter, ResourcePool } from 'senders/service';
import type { CacheOptions, ResourcePoolOptions } from 'senders/service';
import { expectTypeOf, test } from 'vitest';
import { count, Denied, flag, handWritten, Missing, name, typesOf } from '../support/typed.js';

const limiter = new Limiter();
const breaker = new CircuitBreaker({ failures: 1, resetAfter: 1 });
const destroy = () => {};
const pool = new ResourcePool({ size: 1, create: () => new Socket(), destroy });
type Refusals = ClosedError | QueueFullError;

test('a limiter and a breaker keep the types of their work, and add their own error', () => {
  expectTypeOf(limiter.withPermit(count)).toEqualTypeOf<Sender<number, Missing | QueueFullError>>();
  expectTypeOf(breaker.guard(count)).toEqualTypeOf<Sender<number, Missing | CircuitOpenError>>();
  expectTypeOf(limiter.withPermit(handWritten)).toEqualTypeOf<Sender<Date, QueueFullError>>();
  expectTypeOf(typesOf(breaker.guard(flag ? count : name))).toEqualTypeOf<
    [number | string, Missing | Denied | CircuitOpenError]
  >();
  expectTypeOf(breaker.guard(count).pipe(letError(CircuitOpenError, () => just(0)))).toEqualTypeOf(count);
  expectTypeOf(breaker.state).toEqualTypeOf<'closed' | 'open' | 'half-open'>();
  // @ts-expect-error A promise has already started, so no limit could hold it back.
  limiter.withPermit(Promise.resolve());
  // @ts-expect-error The counts are only for reading.
  limiter.active = 1;
  new CircuitBreaker({ failures: 1, resetAfter: 1, when: async () => false });
});

test('a cache infers its key, value and error from whatever load returns', () => {
  expectTypeOf(new Cache((_: string) => count)).toEqualTypeOf<Cache<string, number, Missing>>();
  expectTypeOf(new Cache((id: string) => id.length).get('')).toEqualTypeOf<Sender<number>>();
  expectTypeOf(new Cache(async (id: string) => id.length).get('')).toEqualTypeOf<Sender<number>>();
  expectTypeOf(new Cache(async (_: string) => count).get('')).toEqualTypeOf(count);
  expectTypeOf(new Cache((_: string) => new Socket()).get('')).toEqualTypeOf<Sender<Socket>>();
  expectTypeOf(new Cache((id: string) => [id]).get('')).toEqualTypeOf<Sender<string[]>>();
  const load = taskFn(function* (id: string) {
    return (yield* count) + id;
  });
  expectTypeOf(new Cache(load)).toEqualTypeOf<Cache<string, string, Missing>>();
  // @ts-expect-error The key has the type that load takes.
  new Cache(load).get(1);
});

test('load and create may return a union', () => {
  const get = <V, E>(cache: Cache<string, V, E>) => typesOf(cache.get(''));
  const mixed = new Cache((_: string) => (flag ? count : 0));
  expectTypeOf(get(mixed)).toEqualTypeOf<[number, Missing]>();
  const failing = new Cache((id: string) => (flag ? just(id) : justError(new Denied())));
  expectTypeOf(get(failing)).toEqualTypeOf<[string, Denied]>();
  // A class infers one type for each parameter, so branches of different types go through `defer`, or are declared.
  const two = new Cache((_: string) => defer(() => (flag ? count : name)));
  expectTypeOf(get(two)).toEqualTypeOf<[number | string, Missing | Denied]>();
  const optional = new Cache((_: string) => (flag ? count : undefined));
  expectTypeOf(get(optional)).toEqualTypeOf<[number | undefined, Missing]>();
  const promised = new Cache((_: string) => (flag ? Promise.resolve(1) : null));
  expectTypeOf(get(promised)).toEqualTypeOf<[number | null, never]>();
  const three = new Cache<string, number | string | Date, Missing>((id) =>
    flag ? count : id ? Promise.resolve(id) : new Date(),
  );
  expectTypeOf(get(three)).toEqualTypeOf<[number | string | Date, Missing]>();
  const resources = new ResourcePool({ size: 1, create: () => defer(() => (flag ? count : name)), destroy });
  expectTypeOf(resources).toEqualTypeOf<ResourcePool<number | string, Missing | Denied>>();
});

test('a pool infers its resource from create alone', () => {
  const sockets = new ResourcePool({
    size: 1,
    destroy: (socket) => expectTypeOf(socket).toEqualTypeOf<Socket>(),
    validate: (socket) => (flag ? socket.writable : count.pipe(then((n) => n > 0))),
    create: async () => new Socket(),
  });
  expectTypeOf(sockets).toEqualTypeOf<ResourcePool<Socket>>();
  expectTypeOf(pool).toEqualTypeOf<ResourcePool<Socket>>();
  const counts = new ResourcePool({ size: 1, create: () => count, destroy: (n: unknown) => n });
  expectTypeOf(typesOf(counts.use(() => name))).toEqualTypeOf<[string, Missing | Denied | Refusals]>();
  expectTypeOf(counts.close()).toEqualTypeOf<Promise<void>>();
  // @ts-expect-error Without an answer, every resource would be destroyed.
  new ResourcePool({ size: 1, create: () => 1, destroy, validate() {} });
});

test('use has the types of whatever its callback returns', () => {
  expectTypeOf(typesOf(pool.use((socket) => socket))).toEqualTypeOf<[Socket, Refusals]>();
  expectTypeOf(typesOf(pool.use(async (socket) => socket))).toEqualTypeOf<[Socket, Refusals]>();
  expectTypeOf(typesOf(pool.use(() => {}))).toEqualTypeOf<[void, Refusals]>();
  expectTypeOf(typesOf(pool.use(() => sleep(1)))).toEqualTypeOf<[void, Refusals]>();
  expectTypeOf(typesOf(pool.use(async () => count))).toEqualTypeOf<[number, Missing | Refusals]>();
  expectTypeOf(typesOf(pool.use(() => (flag ? count : name)))).toEqualTypeOf<
    [number | string, Missing | Denied | Refusals]
  >();
  expectTypeOf(typesOf(pool.use(() => (flag ? count : null)))).toEqualTypeOf<[number | null, Missing | Refusals]>();
  const piped = pool.use((socket) => (socket.writable ? count.pipe(then((n) => [n])) : justError(new Denied())));
  expectTypeOf(typesOf(piped)).toEqualTypeOf<[number[], Missing | Denied | Refusals]>();
  const nested = pool.use((one) => pool.use((other) => limiter.withPermit(just(one === other))));
  expectTypeOf(typesOf(nested)).toEqualTypeOf<[boolean, Refusals]>();
  const work = task(function* () {
    return yield* pool.use((socket) => socket.bytesRead);
  });
  expectTypeOf(run(work)).toEqualTypeOf<Promise<number>>();
});

test('generic code needs no cast', () => {
  const guarded = <T, E>(work: Sender<T, E>): Sender<T, E | QueueFullError | CircuitOpenError> =>
    limiter.withPermit(breaker.guard(work));
  const ofSender = <K, V, E>(load: (key: K) => Sender<V, E>, options: CacheOptions): Cache<K, V, E> =>
    new Cache(load, options);
  const ofPromise = <K, V>(load: (key: K) => Promise<V>, key: K): Sender<V> => new Cache(load).get(key);
  const ofValue = <K, V>(load: (key: K) => V, key: K): Sender<V> => new Cache(load).get(key);
  const fromOptions = <R, E = never>(options: ResourcePoolOptions<R, E>): ResourcePool<R, E> =>
    new ResourcePool(options);
  const fromPromises = <R>(create: () => Promise<R>): ResourcePool<R> => new ResourcePool({ size: 1, create, destroy });
  const withSender = <T, E>(use: (socket: Socket) => Sender<T, E>): Sender<T, E | Refusals> => pool.use(use);
  const withPromise = <T>(use: (socket: Socket) => Promise<T>): Promise<T> => run(pool.use(use));
  const withValue = <T>(use: (socket: Socket) => T): Sender<T, Refusals> => pool.use(use);
  const withEither = <T>(use: (socket: Socket) => T | Promise<T>): Sender<T, Refusals> => pool.use(use);
  const itself = <R>(resources: ResourcePool<R>): Sender<R, Refusals> => resources.use((resource) => resource);
  const key = 'key';
  expectTypeOf(ofSender((_: string) => count, {})).toEqualTypeOf<Cache<string, number, Missing>>();
  expectTypeOf([ofPromise(async () => 1, key), ofValue(() => 1, key)]).toEqualTypeOf<Sender<number>[]>();
  const pools = [fromOptions({ size: 1, create: () => key.length, destroy }), fromPromises(async () => key.length)];
  expectTypeOf(pools.map((each) => typesOf(each.use((n) => n)))).toEqualTypeOf<[number, Refusals][]>();
  const same = (socket: Socket) => socket;
  expectTypeOf([withSender((socket) => just(socket)), withValue(same), withEither(same), itself(pool)]).toEqualTypeOf<
    Sender<Socket, Refusals>[]
  >();
  expectTypeOf(withPromise(async (socket) => socket)).toEqualTypeOf<Promise<Socket>>();
  expectTypeOf(typesOf(guarded(count))).toEqualTypeOf<[number, Missing | QueueFullError | CircuitOpenError]>();
});

test('retry takes a function for its delay, and RetryOptions still has a number', () => {
  const computed = retry({
    attempts: 2,
    delay(error, attempt) {
      expectTypeOf(error).toBeUnknown();
      expectTypeOf(attempt).toBeNumber();
      return attempt;
    },
  });
  expectTypeOf(count.pipe(computed)).toEqualTypeOf(count);
  expectTypeOf<RetryOptions['delay']>().toEqualTypeOf<number | undefined>();
  expectTypeOf<Parameters<typeof retry>[0]>().toEqualTypeOf<RetryOptions>();
  expectTypeOf(retry).toBeCallableWith({ attempts: 2 } as RetryOptions);
  // @ts-expect-error The delay is needed at once.
  retry({ attempts: 2, delay: async () => 1 });
});

test('the options for operators and tenants need no cast', () => {
  const tenants = new Limiter({ perKey: 2 });
  expectTypeOf(typesOf(tenants.withPermit(count, { key: { id: 1 } }))).toEqualTypeOf<
    [number, Missing | QueueFullError]
  >();
  expectTypeOf(tenants.rate?.limit).toEqualTypeOf<number | undefined>();
  tenants.rate = undefined;
  const cache = new Cache((key: string) => key.length, { ttl: 1, staleFor: 1 });
  // @ts-expect-error The value has to be one that the load could give.
  cache.set('key', 'three');
  expectTypeOf(cache.stats()).toEqualTypeOf<{ readonly hits: number; readonly misses: number }>();
  const sockets = new ResourcePool({
    size: 1,
    create: () => new Socket(),
    destroy,
    reuse: ({ kind }) => kind === 'value',
  });
  expectTypeOf(sockets).toEqualTypeOf(pool);
  expectTypeOf(sockets.stats().busy).toBeNumber();
  const states: CircuitBreaker['state'][] = [];
  new CircuitBreaker({ failures: 1, resetAfter: 1, onChange: (state) => states.push(state) });
});

test('what a service is built of', () => {
  expectTypeOf(listWaiting()[0].children).toEqualTypeOf<WaitingWork[]>();
  expectTypeOf(steadyNow(currentEnv()?.clock)).toBeNumber();
  expectTypeOf(startShared(handWritten, { env: currentEnv(), inContext: true, awaited: true })).toBeVoid();
  // @ts-expect-error A promise has already started, in its caller's context.
  startShared(Promise.resolve());
});
