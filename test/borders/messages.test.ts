// What a user sees in a log.
import { inspect } from 'node:util';
import { just, whenAll } from 'senders';
import { from } from 'senders/sequence';
import { expect, test } from 'vitest';
import { runSource } from '../support/child.js';

test.each([
  [just('secret'), /^\[Sender: .*not been run.*run\(\)/],
  [from(['secret']), /^\[Sequence: .*not been made/],
])('%s says so, however it is printed', (lazy, expected) => {
  for (const text of [inspect(lazy), `${lazy}`, JSON.parse(JSON.stringify({ lazy })).lazy]) {
    expect(text).toMatch(expected);
    expect(text).not.toContain('secret');
  }
});

test('an async function in place of a sender is pointed to withScope and fromPromise', () => {
  expect(() => whenAll(async () => {}, just())).toThrow(
    /^whenAll: expected a sender.*withScope\(fn\) or fromPromise\(fn\)/,
  );
});

test("the library's errors name the caller that awaits them, and a user's are left alone", async () => {
  const { stdout, stderr } = await runSource(`
    import { AsyncLocalStorage } from 'node:async_hooks';
    import * as s from 'senders';
    import { IoQueue } from 'senders/io';
    import { WorkerPool } from 'senders/pool';
    import { from, letEach } from 'senders/sequence';
    import { VirtualTime } from 'senders/testing';

    const late = s.never().pipe(s.timeout(1));
    const channel = new s.Channel(1);
    channel.close();
    const senders = {
      timeout: late,
      stop: s.never().pipe(s.stopWhen(s.sleep(1))),
      stopAtOnce: s.justStopped(),
      io: new IoQueue().readFile('no/such/file'),
      lost: new WorkerPool({ threads: 1 }).call(s.portable(() => process.exit(3))),
      closed: s.sleep(1).pipe(s.letValue(() => channel.receive())),
    };
    const consumers = {
      run: async function theCaller(sender) { await s.run(sender); },
      all: async function theCaller(sender) { await Promise.all([s.run(sender).then((x) => x)]); },
      nested: async function theCaller(sender) { await s.run(s.fromPromise(() => s.run(sender))); },
      syncWait: async function theCaller(sender) { s.syncWait(sender); },
      virtual: async function theCaller(sender) { await new VirtualTime().runAsync(sender); },
      loop: async function theCaller(sender) { for await (const _ of from([1]).pipe(letEach(() => sender))); },
      wrapped: async function theCaller(sender) {
        const wrap = s.mapError((cause) => new Error('wrapped', { cause }));
        try { await s.run(sender.pipe(wrap)); } catch (error) { throw error.message === 'wrapped' ? error.cause : error; }
      },
      stored: (sender) => new AsyncLocalStorage().run(1, consumers.run, sender),
    };
    const own = new s.TimeoutError('mine');
    const stack = own.stack;
    for (const [how, consume] of Object.entries(consumers)) {
      for (const [what, sender] of Object.entries(senders)) {
        const error = await consume(sender).catch((error) => error);
        if (!/theCaller .*main\\.js/.test(error.stack)) console.log(how, what, error.stack);
      }
      await consume(s.sleep(1).pipe(s.letValue(() => s.justError(own)))).catch(() => {});
      if (own.stack !== stack) console.log(how, 'changed an error of the user');
    }
    async function theMain() { await s.runMain(late); }
    await theMain();
  `);
  expect(stdout).toBe('');
  expect(stderr).toMatch(/Timed out[^]*at async theMain/);
});
