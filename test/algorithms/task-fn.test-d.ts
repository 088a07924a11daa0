import { just, taskFn, type Sender } from 'senders';
import { expectTypeOf, test } from 'vitest';
import { count, name, typesOf, type Denied, type Missing } from '../support/typed.js';

test('taskFn keeps the types of its arguments, and gathers those of what it yields', () => {
  const label = taskFn(function* (prefix: string, times?: number) {
    return `${prefix}${yield* name}`.repeat(times ?? (yield* count));
  });
  expectTypeOf(label).parameters.toEqualTypeOf<[prefix: string, times?: number]>();
  expectTypeOf(typesOf(label('a'))).toEqualTypeOf<[string, Missing | Denied]>();
  // @ts-expect-error The prefix is a string.
  label(1);
});

test('taskFn keeps type parameters and this', () => {
  const pair = taskFn(function* <T>(item: T) {
    return [yield* just(item), item];
  });
  expectTypeOf(typesOf(pair(new Date()))).toEqualTypeOf<[Date[], never]>();

  class Account {
    balance = 0;
    readonly add = taskFn(function* (this: Account, amount: number) {
      return (this.balance += yield* just(amount));
    });
  }
  expectTypeOf(new Account().add(1)).toEqualTypeOf<Sender<number, never>>();
  const { add } = new Account();
  // @ts-expect-error It needs its account.
  add(1);
});
