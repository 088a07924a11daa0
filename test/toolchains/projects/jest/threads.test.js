// The pool and the I/O queue answer whatever the test has done to the timers.
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { pathToFileURL } = require('node:url');
const { bulk, just, letValue, on, portable, run, syncWait, then } = require('senders');
const { NotPortableError, WorkerLostError } = require('senders');
const { IoQueue } = require('senders/io');
const { RingQueue } = require('senders/lockfree');
const { WorkerPool } = require('senders/pool');
const { exec, ExecError, ProcessPool } = require('senders/process');
const { toArray } = require('senders/sequence');
const { classify, echo, fillWithSquares, worker } = require('./app.js');

describe.each([
  ['as configured', () => {}],
  ['fake', () => jest.useFakeTimers()],
  ['legacy fake', () => jest.useFakeTimers({ legacyFakeTimers: true })],
  ['real', () => jest.useRealTimers()],
])('with %s timers', (_, setUp) => {
  let pool;
  beforeAll(() => {
    setUp();
    process.env.SET_BY_THE_TEST = 'yes';
    pool = new WorkerPool({ threads: 2, workerData: { depth: 3 } });
  });
  afterAll(() => pool.close());

  test('portable(fn) runs on a worker', async () => {
    expect(await run(pool.call(classify, 12))).toBe('LARGE EVEN');
    expect(syncWait(pool.call(classify, 3))).toBe('SMALL ODD');
    await expect(run(pool.call(classify, -1))).rejects.toThrow(TypeError);
  });

  test('child processes answer', async () => {
    const processes = new ProcessPool({ processes: 1 });
    expect((await run(exec('echo', ['a']))).stdout).toBe('a\n');
    expect(() => syncWait(exec('false'))).toThrow(ExecError);
    expect(await run(processes.call(worker.cube, 2))).toStrictEqual([8, 'on the main thread']);
    await expect(run(processes.call(classify, -1))).rejects.toThrow(TypeError);
    expect(syncWait(processes.call(classify, 3))).toBe('SMALL ODD');
    await processes.close();
  });

  test('a portable module runs on a worker, and here', async () => {
    expect(await run(pool.call(worker.cube, 2))).toStrictEqual([8, 'on a worker']);
    expect(syncWait(just(2).pipe(then(worker.cube)))).toStrictEqual([8, 'on the main thread']);
    expect(await run(pool.call(worker.settings))).toEqual([{ depth: 3 }, 'yes']);
    await expect(run(pool.call(worker.cube, 101))).rejects.toBeInstanceOf(RangeError);
  });

  test("a portable module's sender runs here as on a worker", async () => {
    expect(await run(pool.call(worker.later, 1))).toBe(2);
    expect(syncWait(just(1).pipe(letValue(worker.later)))).toBe(2);
  });

  test.each([1, 10_000, 1_000_000])('a value with %i bytes comes back equal', async (size) => {
    const value = { text: 'x'.repeat(size), bytes: new Uint8Array([1, 2]), at: new Map([[1n, new Date(0)]]) };
    expect(await run(pool.call(echo, value))).toStrictEqual(value);
  });

  test("an error's fields cross", async () => {
    const error = Object.assign(new SyntaxError('bad'), { pattern: /a/g, call() {} });
    const copy = await run(pool.call(echo, error));
    expect([copy instanceof SyntaxError, String(copy.pattern), copy.call]).toEqual([true, '/a/g', '[Function: call]']);
  });

  test('bulk writes to a typed array that a Map holds too', async () => {
    const squares = new Int32Array(4);
    await run(on(pool, just({ squares, byName: new Map([['squares', squares]]) }).pipe(bulk(4, fillWithSquares))));
    expect([...squares]).toEqual([4, 5, 8, 13]);
  });

  test('a stream and shared memory reach the test', async () => {
    const count = portable(function* (last) {
      for (let n = 1; n <= last; n++) yield n;
    });
    expect(await run(pool.stream(count, 3).pipe(toArray()))).toEqual([1, 2, 3]);
    const queue = new RingQueue(4);
    queue.tryPush(7);
    expect(RingQueue.from(await run(pool.call(echo, queue.buffer))).tryPop()).toBe(7);
  });

  test('a captured variable and a lost worker are reported', async () => {
    const captured = 1;
    await expect(run(pool.call(portable(() => captured)))).rejects.toBeInstanceOf(NotPortableError);
    await expect(run(pool.call(portable(() => process.exit(3))))).rejects.toBeInstanceOf(WorkerLostError);
    expect(await run(pool.call(classify, 1))).toBe('SMALL ODD');
  });

  test.each(['threads', process.env.RING_OR_THREADS])('the I/O queue writes and reads on %s', async (backend) => {
    const io = new IoQueue({ backend });
    const folder = mkdtempSync(join(tmpdir(), 'senders-'));
    const file = join(folder, 'note.txt');
    try {
      await run(io.writeFile(Buffer.from(file), Buffer.from('some text')));
      expect(await run(io.readFile(new URL(pathToFileURL(file).href), 'utf8'))).toBe('some text');
      expect(syncWait(io.readFile(file))).toEqual(Buffer.from('some text'));
      expect((await run(io.stat(file))).isFile()).toBe(true);
      await expect(run(io.stat(join(folder, 'missing')))).rejects.toMatchObject({ code: 'ENOENT' });
    } finally {
      await io.close();
      rmSync(folder, { recursive: true });
    }
  });
});
