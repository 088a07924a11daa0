import { CountingScope, withScope, type Scope, type Sender } from 'senders';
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
