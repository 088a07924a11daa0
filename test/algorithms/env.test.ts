import { createQuery, eventLoopScheduler, getScheduler, getStopToken, inlineScheduler, justError } from 'senders';
import { letError, letValue, microtaskScheduler, never, on, readEnv, run, StopSource, syncWait } from 'senders';
import { whenAll, writeEnv } from 'senders';
import { expect, test } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, fail, hasListeners, observe, relay, stopped, value } from '../support/observe.js';

const user = createQuery('user', 'nobody');
const readUser = readEnv(user);

conformance('readEnv', { make: (source) => readUser.pipe(letValue(() => source)) });
conformance('writeEnv', { make: writeEnv(user, 'ada') });
conformance('writeEnv(getScheduler)', { make: writeEnv(getScheduler, inlineScheduler) });
conformance('writeEnv(getStopToken)', { make: writeEnv(getStopToken, new StopSource().token), shields: true });

test('the nearest answer wins, and siblings and namesakes do not see it', () => {
  const namesake = readEnv(createQuery('user', 'other'));
  const all = whenAll(readUser.pipe(writeEnv(user, 'inner')), readUser, namesake);
  expect(syncWait(all.pipe(writeEnv(user, 'outer')))).toEqual(['inner', 'outer', 'other']);
});

test('undefined is an answer', () => {
  expect(syncWait(readUser.pipe(writeEnv(user, undefined)))).toBeUndefined();
});

test('an answer ends with its source, also on an error', () => {
  const after = justError('no').pipe(
    writeEnv(user, 'ada'),
    letError(() => readUser),
  );
  expect(syncWait(after)).toBe('nobody');
});

test("an answer crosses a hop and a user's adaptor, even one that copies the environment", async () => {
  const readers = whenAll(
    on(eventLoopScheduler, readUser),
    relay(readUser),
    relay(readUser, (env) => ({ ...env })),
  );
  expect(await run(readers.pipe(writeEnv(user, 'ada')))).toEqual(['ada', 'ada', 'ada']);
});

test('getScheduler follows on and writeEnv', async () => {
  const read = readEnv(getScheduler);
  const found = await run(
    whenAll(read, on(eventLoopScheduler, read), read.pipe(writeEnv(getScheduler, inlineScheduler))),
  );
  [microtaskScheduler, eventLoopScheduler, inlineScheduler].forEach((each, index) => expect(found[index]).toBe(each));
});

test('a written token stops the source, and is let go', () => {
  const source = new StopSource();
  const written = writeEnv(getStopToken, source.token);
  expect(observe(written(readUser)).outcomes).toEqual([value('nobody')]);
  expect(hasListeners(source.token)).toBe(false);
  const waiting = observe(written(never()));
  source.requestStop();
  expect(waiting.outcomes).toEqual([stopped]);
});

test('queries have defaults without an environment', () => {
  expect(user(undefined)).toBe('nobody');
  expect(getScheduler({})).toBe(microtaskScheduler);
  expect(getStopToken(undefined).stopRequested).toBe(false);
});

test('a query that throws is an error', () => {
  expect(observe(readEnv(() => fail('no'))).outcomes).toEqual([error('no')]);
});

test('wrong arguments are named', () => {
  expect(() => createQuery(1, 1)).toThrow(/^createQuery: expected a name/);
  expect(() => readEnv('user')).toThrow(/^readEnv: expected a query/);
  expect(() => writeEnv(() => 1, 1)).toThrow('createQuery(name, fallback)');
  expect(() => writeEnv(getStopToken, new StopSource())).toThrow(/^writeEnv: expected a stop token/);
  expect(() => writeEnv(getScheduler, {})).toThrow(/^writeEnv: expected/);
});
