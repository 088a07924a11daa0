// What a new user does: installs the package into an empty project, far from this checkout, and runs a pipeline.
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { runCommand } from '../support/child.js';
import { entryPoints, root } from '../support/entry-points.js';

const MATH = `
import { threadId } from 'node:worker_threads';
export const expensive = (x) => ({ square: x * x, threadId });
`;

const MAIN = `
import { threadId } from 'node:worker_threads';
import { just, then, letValue, on, whenAll, timeout, syncWait, run, portableModule } from 'senders';
import { WorkerPool } from 'senders/pool';

const pool = new WorkerPool();
const math = portableModule(new URL('./math.js', import.meta.url));

const work = just(21).pipe(
  then((x) => x * 2),
  letValue((x) => on(pool, just(x).pipe(then(math.expensive)))),
);

const blocking = syncWait(whenAll(work, work));
const awaited = await run(work.pipe(timeout(15_000)), { signal: new AbortController().signal });
console.log(JSON.stringify({ mainThreadId: threadId, results: [...blocking, awaited] }));
`;

export function writeProject(project: string) {
  writeFileSync(join(project, 'package.json'), '{ "private": true, "type": "module" }');
  writeFileSync(join(project, 'math.js'), MATH);
  writeFileSync(join(project, 'main.js'), MAIN);
}

/** Checks that the whole package is installed, and that a pipeline's step runs on a worker there. */
export async function expectWorkingProject(project: string) {
  const shipped = entryPoints
    .flatMap(({ built, commonJs, types }) => [built, commonJs, types])
    .map((path) => path.slice(root.length));
  expect(shipped.filter((name) => !existsSync(join(project, 'node_modules', 'senders', name)))).toEqual([]);

  const { stdout, stderr, code } = await runCommand(process.execPath, ['main.js'], { cwd: project });
  expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
  const { mainThreadId, results } = JSON.parse(stdout);
  expect(results.map(({ square }) => square)).toEqual([1764, 1764, 1764]);
  for (const { threadId } of results) expect(threadId).toBeGreaterThan(mainThreadId);
}
