import * as rx from 'rxjs';
import {
  checkpoint,
  ClosedError,
  CountingScope,
  defer,
  ensure,
  just,
  justError,
  justStopped,
  letValue,
  never,
  run,
  StoppedError,
  withScope,
} from 'senders';
import { toObservable } from 'senders/rxjs';
import { from } from 'senders/sequence';
import { describe, expect, it, vi } from 'vitest';
import { runSource } from '../support/child.js';
import { fail, manualSender, observe, settle, value } from '../support/observe.js';

const boom = new Error('boom');
const all = (source) => rx.lastValueFrom(source.pipe(rx.toArray()));
const failingCleanup = never().pipe(ensure(async () => fail(boom)));

describe.each([
  ['toObservable', (work) => toObservable(work)],
  ["RxJS's from", (work) => rx.from(work)],
  ['mergeMap', (work) => rx.of(0).pipe(rx.mergeMap(() => work))],
  ['switchMap', (work) => rx.of(0).pipe(rx.switchMap(() => work))],
])('%s', (_, convert) => {
  it('carries values, errors and stops, for each subscriber', async () => {
    const one = convert(just([1]));
    expect([await all(one), await all(one)]).toEqual([[[1]], [[1]]]);
    expect(await all(convert(from([1, 2, 3])))).toEqual([1, 2, 3]);
    expect(await all(convert(justStopped()))).toEqual([]);
    await expect(all(convert(justError(boom)))).rejects.toBe(boom);
    await expect(all(convert(from({ [Symbol.iterator]: () => fail(boom) })))).rejects.toBe(boom);
  });

  it('requests a stop on an unsubscribe', async () => {
    const outcomes = [];
    convert(never().pipe(ensure(({ kind }) => void outcomes.push(kind))))
      .subscribe()
      .unsubscribe();
    await settle();
    expect(outcomes).toEqual(['stopped']);
  });

  it('leaves an endless synchronous sequence after the values needed', async () => {
    const log = [];
    function* naturals() {
      try {
        for (let n = 0; ; n++) yield log.push(n);
      } finally {
        log.push('closed');
      }
    }
    expect(await all(convert(from(naturals())).pipe(rx.take(3)))).toEqual([1, 2, 3]);
    await settle();
    expect(log).toEqual([0, 1, 2, 'closed']);
  });
});

describe('cleanup that outlasts an unsubscribe', () => {
  it('is joined through the scope', async () => {
    const scope = new CountingScope();
    const cleanup = manualSender();
    toObservable(never().pipe(ensure(() => defer(() => cleanup))), { scope })
      .subscribe()
      .unsubscribe();
    const joining = observe(scope.join());
    await settle();
    expect(joining.outcomes).toEqual([]);
    cleanup.receivers[0].setValue();
    expect(await joining.done).toEqual(value());
  });

  it('reports its error to the scope, which does not get one that the subscriber heard', async () => {
    const onError = vi.fn();
    const scope = new CountingScope({ onError });
    await expect(all(toObservable(justError('heard'), { scope }))).rejects.toBe('heard');
    toObservable(failingCleanup, { scope }).subscribe().unsubscribe();
    await run(scope.join());
    expect(onError.mock.calls).toEqual([[boom]]);
  });

  it('fails a nursery', async () => {
    const work = withScope((scope) => just(toObservable(failingCleanup, { scope }).subscribe().unsubscribe()));
    await expect(run(work)).rejects.toBe(boom);
  });

  it('reports its error to onSuppressed without a scope', async () => {
    const errors = await new Promise((onSuppressed) =>
      toObservable(failingCleanup, { onSuppressed }).subscribe().unsubscribe(),
    );
    expect(errors).toEqual([boom]);
  });
});

it("a scope's stop completes its subscribers, and a closed scope fails new ones", async () => {
  const scope = new CountingScope();
  const values = all(toObservable(never(), { scope }));
  scope.requestStop();
  expect(await values).toEqual([]);
  scope.close();
  await expect(all(toObservable(just(1), { scope }))).rejects.toBeInstanceOf(ClosedError);
});

describe('a subscription that begins in a stopped scope', () => {
  it.each([
    ['repeat', rx.repeat(), expect.any(StoppedError)],
    ['repeat after retry', rx.pipe(rx.retry(10), rx.repeat()), expect.any(ClosedError)],
    [
      'repeat after catchError',
      rx.pipe(
        rx.catchError(() => rx.of(0)),
        rx.repeat(10),
      ),
      Array(9).fill(0),
    ],
  ])('lets the scope end under %s', async (_, again, expected) => {
    const poll = vi.fn(() => never());
    let ending;
    const running = observe(
      withScope(
        (scope) => void (ending = all(toObservable(defer(poll), { scope }).pipe(again)).catch((error) => error)),
      ),
    );
    running.stop();
    expect([await running.done, await ending]).toEqual([value(), expected]);
    expect(poll).toHaveBeenCalledTimes(2);
  });

  it('completes under a retry that was waiting at the stop', async () => {
    const [scope, again] = [new CountingScope(), new rx.Subject()];
    const work = checkpoint().pipe(letValue(() => justError(boom)));
    const values = all(toObservable(work, { scope }).pipe(rx.retry({ delay: () => again })));
    scope.requestStop();
    again.next(0);
    expect(await values).toEqual([]);
  });

  it('gives a value or an error as any other does, but ends in a later turn', async () => {
    const [scope, log] = [new CountingScope(), []];
    const observer = { next: (x) => log.push(x), error: (error) => log.push(error), complete: () => log.push('end') };
    scope.requestStop();
    toObservable(just(1), { scope }).subscribe(observer);
    toObservable(justError(boom), { scope }).subscribe(observer);
    expect(log).toEqual([1]);
    await settle();
    expect(log).toEqual([1, 'end', boom]);
  });
});

it.each([{ scope: {} }, { scheduler: 1 }, { onSuppressed: 1 }, { signal: 1 }])('refuses the options %j', (options) => {
  expect(() => toObservable(just(1), options as never)).toThrow(/^toObservable: /);
});

it('refuses what is neither a sender nor a sequence', () => {
  expect(() => toObservable(Promise.resolve() as never)).toThrow(/a sender or a sequence.*fromPromise/);
});

it.concurrent.each([
  ['first', `import './polyfill.js'; import * as rx from 'rxjs';`],
  ['after RxJS', `import * as rx from 'rxjs'; import './polyfill.js';`],
])('works with a Symbol.observable polyfill loaded %s, and warns of a late error', async (_, imports) => {
  const source = `${imports}
    import { ensure, just, justError, never } from 'senders';
    import { from } from 'senders/sequence';
    rx.concat(just(1), from([2, 3])).subscribe(console.log);
    console.log('all inside subscribe');
    rx.from(never().pipe(ensure(() => justError(new Error('late'))))).subscribe().unsubscribe();`;
  const files = { 'polyfill.js': `Symbol.observable = Symbol('observable');` };
  expect(await runSource(source, { files })).toMatchObject({
    stdout: '1\n2\n3\nall inside subscribe\n',
    stderr: expect.stringContaining('late'),
    code: 0,
  });
});
