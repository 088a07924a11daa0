import { bracket, CountingScope, ensure, Mutex, onExit, RwLock, Semaphore, task, withScope } from 'senders';
import type { Outcome } from 'senders';
import { expectTypeOf, test } from 'vitest';
import { count, flag, handWritten, name, typesOf, type Denied, type Missing } from '../support/typed.js';

test("ensure keeps the value, and adds the cleanup's errors", () => {
  expectTypeOf(typesOf(count.pipe(ensure(() => {})))).toEqualTypeOf<[number, Missing]>();
  expectTypeOf(typesOf(count.pipe(ensure(async () => 'a')))).toEqualTypeOf<[number, Missing]>();
  expectTypeOf(typesOf(count.pipe(ensure(() => (flag ? name : undefined))))).toEqualTypeOf<
    [number, Missing | Denied]
  >();
  count.pipe(ensure((outcome) => void expectTypeOf(outcome).toEqualTypeOf<Outcome<number>>()));
});

test('bracket gives the value of use, and the errors of all three', () => {
  const used = bracket(
    count,
    () => name,
    (resource, outcome) =>
      void expectTypeOf([resource, outcome] as const).toEqualTypeOf<readonly [number, Outcome<string>]>(),
  );
  expectTypeOf(typesOf(used)).toEqualTypeOf<[string, Missing | Denied]>();
  const released = bracket(
    handWritten,
    async (date) => date.getTime(),
    () => name,
  );
  expectTypeOf(typesOf(released)).toEqualTypeOf<[number, Denied]>();
});

test('a task declares the errors of all that it yields', () => {
  const both = task(function* () {
    return [yield* count, yield* name] as const;
  });
  expectTypeOf(typesOf(both)).toEqualTypeOf<[readonly [number, string], Missing | Denied]>();
  const cleaned = task(function* () {
    yield* onExit(() => name);
    return Promise.resolve(1);
  });
  expectTypeOf(typesOf(cleaned)).toEqualTypeOf<[number, Denied]>();
  expectTypeOf(typesOf(onExit(() => {}))).toEqualTypeOf<[void, never]>();
  // @ts-expect-error An async function is no generator.
  task(async () => 1);
});

test('scopes', () => {
  expectTypeOf(typesOf(withScope(() => count))).toEqualTypeOf<[number, Missing]>();
  expectTypeOf(typesOf(withScope(async () => 'a'))).toEqualTypeOf<[string, never]>();
  expectTypeOf(typesOf(withScope((scope) => scope.spawn(count)))).toEqualTypeOf<[void, never]>();
  expectTypeOf(typesOf(withScope((scope) => scope.spawnFuture(name)))).toEqualTypeOf<[string, Denied]>();
  expectTypeOf(typesOf(new CountingScope().associate(count))).toEqualTypeOf<[number, Missing]>();
});

test('locks change nothing', () => {
  expectTypeOf(typesOf(new Mutex().withLock(count))).toEqualTypeOf<[number, Missing]>();
  expectTypeOf(typesOf(new Semaphore(1).withPermit(count))).toEqualTypeOf<[number, Missing]>();
  expectTypeOf(typesOf(new RwLock().withRead(count))).toEqualTypeOf<[number, Missing]>();
  expectTypeOf(typesOf(new RwLock().withWrite(handWritten))).toEqualTypeOf<[Date, never]>();
});
