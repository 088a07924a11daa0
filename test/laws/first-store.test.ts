// Law 10 in a fresh process. Before Node 24, async contexts are followed only from the first store on.
import { describe, expect, test } from 'vitest';
import { runSource } from '../support/child.js';

const prelude = `
  import { AsyncLocalStorage } from 'node:async_hooks';
  import * as s from 'senders';
  const storage = new AsyncLocalStorage();
  const read = s.justFrom(() => storage.getStore() ?? 'none');
  const enter = (name) => s.justFrom(() => storage.enterWith(name));
  const inOrder = (...steps) => s.task(function* () { let last; for (const step of steps) last = yield* step; return last; });
  const hop = s.schedule(s.microtaskScheduler);
  const settled = s.fromPromise(async () => {});
`;
const printed = async (source, options?) => (await runSource(prelude + source, options)).stdout.trim();

describe.concurrent('the first store of a process', () => {
  test.each([
    [
      'as siblings start',
      's.whenAll(inOrder(enter("a"), s.sleep(1), read), read, inOrder(s.sleep(2), read))',
      'a,none,none',
    ],
    ['in one batch of hops', 's.whenAll(inOrder(hop, enter("a"), hop, read), inOrder(hop, read))', 'a,none'],
    [
      'after a promise',
      's.whenAll(inOrder(settled, enter("a"), settled, read), inOrder(settled, settled, read))',
      'a,none',
    ],
    [
      'after a timer',
      's.whenAll(inOrder(s.sleep(1), enter("a"), s.sleep(1), read), inOrder(s.sleep(5), read))',
      'a,none',
    ],
    ['by a child that ends at once', 'inOrder(s.whenAll(enter("a")), s.whenAll(read))', 'none'],
    ['by a parent', 'inOrder(hop, enter("a"), s.whenAll(read, inOrder(hop, read)))', 'a,a'],
    [
      'by an item',
      's.mapConcurrent(["a", "b"], (name) => s.whenAll(read, inOrder(enter(name), hop, read)))',
      'none,a,none,b',
    ],
    ['by spawned work', 's.withScope((scope) => (scope.spawn(enter("a")), scope.spawnFuture(read)))', 'none'],
    [
      'by spawned work, and then by its spawner',
      's.whenAll(inOrder(hop, s.withScope((scope) => (scope.spawn(enter("a")), enter("b"))), read), inOrder(s.sleep(1), read))',
      'b,none',
    ],
  ])('reaches no sibling and no caller when it is set %s', async (_, work, expected) => {
    expect(
      await printed(
        `const seen = s.run(${work}); const caller = s.syncWait(read); console.log(String(await seen), caller);`,
      ),
    ).toBe(`${expected} none`);
  });

  test("does not reach a worker's next task", async () => {
    const source = `
      import { WorkerPool } from 'senders/pool';
      const swap = s.portable((name) => {
        globalThis.storage ??= new (process.getBuiltinModule('node:async_hooks').AsyncLocalStorage)();
        const before = globalThis.storage.getStore();
        globalThis.storage.enterWith(name);
        return before ?? 'none';
      });
      console.log(String(await s.run(s.on(new WorkerPool({ threads: 1 }), s.mapConcurrent(['a', 'b', 'c'], swap)))));`;
    expect(await printed(source)).toBe('none,none,none');
  });

  test("leaves AsyncLocalStorage's methods as they were", async () => {
    const source = `
      const methods = () => [storage.enterWith, storage.run];
      const before = methods();
      await s.run(inOrder(hop, enter('a'), hop));
      console.log(methods().every((method, index) => method === before[index]));`;
    expect(await printed(source)).toBe('true');
  });
});

test.concurrent.each([
  ['the timer that others go on using', 's.sleep(1)'],
  [
    'a pool that it was the first to use',
    '(globalThis.kept = new WorkerPool({ threads: 1 })).call(s.portable(() => 1))',
  ],
  ['an I/O queue that it was the first to use', '(globalThis.kept = new IoQueue()).stat(".")'],
  ['a ring that it was the first to use', '(globalThis.kept = new IoQueue({ backend: "auto" })).stat(".")'],
])("a finished request's store is not kept by %s", async (_, work) => {
  const source = `
    import { IoQueue } from 'senders/io';
    import { WorkerPool } from 'senders/pool';
    const store = new WeakRef({});
    // A promise keeps the store in which it was made, so the request's own is not held.
    const request = new Promise((resolve) => storage.run(store.deref(), () => s.run(${work}).then(resolve)));
    const isCollected = s.sleep(2).pipe(s.repeatUntil(() => (gc(), store.deref() === undefined)));
    const collected = s.run(isCollected.pipe(s.timeout(5000)));
    await Promise.all([request, collected]);
    console.log('collected');`;
  expect(await printed(source, { nodeArgs: ['--expose-gc'] })).toBe('collected');
});
