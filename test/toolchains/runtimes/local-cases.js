import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { ensure, just, never, portable, run, runMain, sleep, tap, then, whenAll } from 'senders';
import { IoQueue } from 'senders/io';
import { WorkerPool } from 'senders/pool';
import { from, map, take, toArray, toReadableStream, writeTo } from 'senders/sequence';
import { checkSender, explore, VirtualTime } from 'senders/testing';

export async function loading() {
  for (const load of [(name) => import(name), createRequire(import.meta.url)]) {
    const api = await load('senders');
    assert.equal(api.syncWait(api.just(21).pipe(api.then((x) => x * 2))), 42);
    assert.equal(typeof (await load('senders/pool')).WorkerPool, 'function');
  }
}

export async function streams(at) {
  await run(from(['a', 'b', 'c']).pipe(writeTo(fs.createWriteStream(at('file')))));
  const reading = fs.createReadStream(at('file'), { encoding: 'utf8', highWaterMark: 1 });
  assert.deepEqual(await run(from(reading).pipe(take(2), toArray())), ['a', 'b']);
  assert.ok(reading.destroyed);
  await assert.rejects(run(from(fs.createReadStream(at('missing'))).pipe(toArray())), { code: 'ENOENT' });
  const written = [];
  const doubled = toReadableStream(from([1, 2, 3]).pipe(map((x) => x * 2)));
  await run(from(doubled).pipe(writeTo(new WritableStream({ write: (x) => void written.push(x) }))));
  assert.deepEqual(written, [2, 4, 6]);
}

export async function context() {
  const storage = new AsyncLocalStorage();
  const waits = [sleep(1), new IoQueue().nop(), new WorkerPool({ threads: 1 }).call(portable(() => 1))];
  const stores = whenAll(...waits.map((wait) => wait.pipe(then(() => storage.getStore()))));
  const seen = await Promise.all(['a', 'b'].map((name) => storage.run(name, () => run(stores))));
  assert.deepEqual(seen.flat(), ['a', 'a', 'a', 'b', 'b', 'b']);
  const enters = just().pipe(tap(() => storage.enterWith('child')));
  const [, siblings] = await storage.run('parent', () => run(whenAll(enters, stores)));
  assert.deepEqual(siblings, ['parent', 'parent', 'parent']);
}

export async function signal() {
  let cleanedUp = false;
  const interrupts = just().pipe(tap(() => process.kill(process.pid, 'SIGINT')));
  await runMain(whenAll(never(), interrupts).pipe(ensure(() => void (cleanedUp = true))));
  assert.deepEqual([cleanedUp, process.exitCode], [true, 130]);
  process.exitCode = 0;
}

export async function testing() {
  const time = new VirtualTime(0);
  await time.runAsync(sleep(3_600_000));
  assert.equal(time.now(), 3_600_000);
  await checkSender(() => sleep(1));
  await explore((scheduler) => whenAll(scheduler.schedule(), scheduler.schedule()), { runs: 5 });
}
