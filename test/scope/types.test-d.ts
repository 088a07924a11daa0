import { CountingScope, currentSignal, fromPromise, just, Mutex, run, runMain, RwLock, Semaphore } from 'senders';
import { whenAll, withScope, type AsyncScope, type QueueFullError, type Scope, type Sender } from 'senders';
import type { Continuation, defer, ErrorOf, SenderLike, ValueOf } from 'senders';
import { CircuitBreaker, Limiter, type CircuitBreakerOptions, type CircuitOpenError } from 'senders/service';
import { expectTypeOf, test } from 'vitest';

declare const work: Sender<number, 'failed'>;

test('a scope keeps the types of its work', () => {
  const scope = new CountingScope({ onError: (error) => expectTypeOf(error).toBeUnknown() });
  expectTypeOf(scope).toExtend<Scope>();
  expectTypeOf(scope.spawnFuture(work)).toEqualTypeOf(work);
  expectTypeOf(scope.associate(work)).toEqualTypeOf(work);
  expectTypeOf(scope.drain(1)).toEqualTypeOf<Sender<void>>();
  expectTypeOf(scope.join()).toEqualTypeOf<Sender<void>>();
});

test('withScope has the types of its body', () => {
  expectTypeOf(withScope((scope) => scope.spawnFuture(work))).toEqualTypeOf(work);
  expectTypeOf(withScope((scope) => scope.spawn(work))).toEqualTypeOf<Sender<void>>();
  expectTypeOf(withScope(async () => 'text')).toEqualTypeOf<Sender<string>>();
  expectTypeOf(withScope(async () => work)).toEqualTypeOf(work);
});

test("an async body's scope is typed when it is destructured", () => {
  const page = withScope(async ({ signal, run, spawn, spawnFuture, associate, acquire }) => {
    expectTypeOf(signal).toEqualTypeOf<AbortSignal>();
    expectTypeOf(run(work)).toEqualTypeOf<Promise<number>>();
    expectTypeOf(run(Math.random() < 0.5 ? work : just('a'))).toEqualTypeOf<Promise<number | string>>();
    expectTypeOf(acquire(work, (n) => expectTypeOf(n).toBeNumber())).toEqualTypeOf(work);
    expectTypeOf(
      acquire(
        async () => signal.aborted,
        (flag, outcome) => [expectTypeOf(flag).toBeBoolean(), outcome.kind],
      ),
    ).toEqualTypeOf<Sender<boolean>>();
    expectTypeOf(spawnFuture(async (inner) => inner.run(work))).toEqualTypeOf<Sender<number>>();
    expectTypeOf(associate(() => work)).toEqualTypeOf(work);
    spawn(async (inner) => expectTypeOf(inner).toEqualTypeOf<AsyncScope>(), { daemon: true });
    [work].forEach(spawn);
    // @ts-expect-error A promise has already started.
    spawn(run(work));
    return { rows: await run(work) };
  });
  expectTypeOf(page).toEqualTypeOf<Sender<{ rows: number }>>();
  expectTypeOf(withScope(() => 1)).toEqualTypeOf<Sender<number>>();
  expectTypeOf(withScope((scope: Scope) => scope.spawnFuture(work))).toEqualTypeOf(work);
});

test('a function in place of a sender has the types of its scope', () => {
  const body = async ({ run }: AsyncScope) => run(work);
  expectTypeOf(new Mutex().withLock(async ({ signal }) => signal.aborted)).toEqualTypeOf<Sender<boolean>>();
  expectTypeOf(new Semaphore(1).withPermit(() => work)).toEqualTypeOf(work);
  expectTypeOf(new RwLock().withRead(body)).toEqualTypeOf<Sender<number>>();
  expectTypeOf(new RwLock().withWrite(() => {})).toEqualTypeOf<Sender<void>>();
  expectTypeOf(new CountingScope().spawnFuture(body)).toEqualTypeOf<Sender<number>>();
  expectTypeOf(new Limiter().withPermit(body, { weight: 1 })).toEqualTypeOf<Sender<number, QueueFullError>>();
  const breaker = new CircuitBreaker({ failures: 1, resetAfter: 1 });
  expectTypeOf(breaker.guard(body)).toEqualTypeOf<Sender<number, CircuitOpenError>>();
  expectTypeOf(runMain(async ({ run }) => run(work))).toEqualTypeOf<Promise<void>>();
  void runMain(({ draining }) => void expectTypeOf(draining).toEqualTypeOf<AbortSignal>(), { grace: 1, ambient: true });
  void runMain(work, { onSuppressed: (errors) => expectTypeOf(errors).toEqualTypeOf<unknown[]>() });
  [work].forEach(runMain);
  // @ts-expect-error It makes its own signal.
  void runMain(work, { signal: AbortSignal.abort() });
  const generic = <T>(load: () => Promise<T>): Promise<T> => run(new Mutex().withLock(load));
  expectTypeOf(generic(async () => 1)).toEqualTypeOf<Promise<number>>();
});

test("a scope's members are still callbacks, and a class's method can still be overridden", () => {
  const mutex = new Mutex();
  expectTypeOf(mutex.withLock(JSON.parse(''))).toEqualTypeOf(just(JSON.parse('')));
  expectTypeOf(withScope((scope) => whenAll([work].map(scope.spawnFuture)))).toEqualTypeOf<
    Sender<number[], 'failed'>
  >();
  expectTypeOf(withScope((scope) => work.pipe(scope.associate))).toEqualTypeOf(work);
  expectTypeOf(mutex.withLock<typeof work>(work)).toEqualTypeOf(work);
  class Counted extends Mutex {
    override withLock<S extends SenderLike<unknown, unknown>>(sender: S): Sender<ValueOf<S>, ErrorOf<S>> {
      return super.withLock(sender);
    }
  }
  expectTypeOf(new Counted()).toExtend<Mutex>();
});

test('ambient signals and cancel', () => {
  expectTypeOf(currentSignal()).toEqualTypeOf<AbortSignal | undefined>();
  const call = fromPromise(async () => 1, { cancel: () => work });
  expectTypeOf(run(call, { ambient: true })).toEqualTypeOf<Promise<number>>();
});

test('parameters that a program names through their function keep their narrower types', () => {
  expectTypeOf<Parameters<typeof runMain>[0]>().toEqualTypeOf<SenderLike<unknown, unknown>>();
  expectTypeOf<Parameters<CountingScope['spawn']>[0]>().toEqualTypeOf<SenderLike<unknown, unknown>>();
  expectTypeOf<ConstructorParameters<typeof CircuitBreaker>[0]>().toEqualTypeOf<CircuitBreakerOptions>();
  expectTypeOf<Parameters<Parameters<typeof withScope>[0]>[0]>().toEqualTypeOf<Scope>();
  expectTypeOf<ReturnType<Parameters<typeof defer>[0]>>().toExtend<Continuation>();
});
