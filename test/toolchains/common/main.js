// Uses each part of the library that leans on its host or on a loader, and prints what came of it as JSON.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { just, never, on, portable, portableModule, run, sleep, syncWait, tap, then, timeout, whenAll } from 'senders';
import { IoQueue } from 'senders/io';
import { WorkerPool } from 'senders/pool';
import { exec, execLines, execPipe, ProcessPool } from 'senders/process';
import { remoteHandler, remoteScheduler } from 'senders/remote';
import { first } from 'senders/sequence';

const steps = portableModule(new URL('./steps.js', import.meta.url));
const echo = portable((value) => value);
const square = portable((x) => {
  const { isMainThread } = process.getBuiltinModule('node:worker_threads');
  return [x * x, isMainThread ? 'on the main thread' : 'on a worker'];
});

async function useTimers() {
  const seen = [];
  const noteAfter = (ms, word) => sleep(ms).pipe(tap(() => seen.push(word)));
  await run(whenAll(noteAfter(50, 'late'), noteAfter(1, 'soon')));
  return [...seen, await run(never().pipe(timeout(1))).catch((error) => error.name)];
}

async function useFiles() {
  const io = new IoQueue();
  const folder = mkdtempSync(join(tmpdir(), 'senders-'));
  const file = join(folder, 'note.txt');
  try {
    await run(io.writeFile(file, 'some text'));
    const missing = await run(io.stat(join(folder, 'missing'))).catch((error) => error.code);
    return [await run(io.readFile(file, 'utf8')), syncWait(io.readFile(file, 'utf8')), missing];
  } finally {
    rmSync(folder, { recursive: true });
  }
}

async function useProcesses() {
  const greet = exec('cat', [], { input: 'hello' }).pipe(then(({ stdout }) => stdout));
  const stopped = await run(exec('sleep', ['100']).pipe(timeout(20))).catch((error) => error.name);
  const pool = new ProcessPool({ processes: 1 });
  const piped = execPipe([['yes'], ['head', '-n', '1']]).pipe(then(({ stdout }) => stdout));
  const line = execLines('yes').pipe(
    first(),
    then(({ text }) => text),
  );
  const both = async (sender) => [await run(sender), syncWait(sender)];
  return [await both(greet), await both(piped), await both(line), stopped, await both(pool.call(echo, 1))];
}

function useRemote(pool) {
  const there = remoteScheduler({ modules: { steps }, send: remoteHandler({ modules: { steps }, pool }) });
  return run(on(there, just(7).pipe(then(steps.cube))));
}

async function main() {
  const pool = new WorkerPool({ threads: 2 });
  const rich = { when: new Date(0), names: new Map([[1n, new Set(['a'])]]), bytes: new Uint8Array(100_000).fill(7) };
  return {
    timers: await useTimers(),
    syncWait: syncWait(whenAll(sleep(1).pipe(then(() => 'slept')), pool.call(square, 7))).flat(),
    portable: await run(pool.call(square, 7)),
    portableModule: await run(pool.call(steps.cube, 7)),
    richValue: isDeepStrictEqual(await run(pool.call(echo, rich)), rich),
    workerError: await run(pool.call(steps.cube, 101)).catch((error) => [error.constructor.name, error.message]),
    io: await useFiles(),
    processes: await useProcesses(),
    remote: await useRemote(pool),
  };
}

main().then((result) => console.log(JSON.stringify(result)));
