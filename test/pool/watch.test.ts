// `node --watch` restarts a program when a file changes that only its workers have loaded.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { expect, it } from 'vitest';
import { makeScratchFolder } from '../support/child.js';
import { writeFiles } from '../support/typescript-modules.js';

const threadsReport = Number(process.versions.node.split('.')[0]) >= 24;
const main = (pool: string, wait: string) => `
  import { portableModule, run, syncWait } from 'senders';
  import { WorkerPool } from 'senders/pool';
  import { ProcessPool } from 'senders/process';
  const steps = portableModule(new URL('./steps.js', import.meta.url));
  console.log('value', await ${wait}(new ${pool}().call(steps.value)));`;
const steps = (n: number) => `import { more } from './more.js'; export const value = () => ${n} + more;`;

it.concurrent.for([
  ['WorkerPool', 'run', 'steps.js', steps(2), true],
  ['WorkerPool', 'syncWait', 'more.js', 'export const more = 1;', threadsReport],
  ['ProcessPool', 'run', 'more.js', 'export const more = 1;', true],
  ['ProcessPool', 'syncWait', 'more.js', 'export const more = 1;', true],
] as const)(
  '%s under %s: a change of %s',
  async ([pool, wait, file, changed, isReported], { skip, onTestFinished }) => {
    skip(!isReported, 'threads report what they load only from Node 24');
    const folder = makeScratchFolder('watch');
    writeFiles(folder, { 'main.js': main(pool, wait), 'steps.js': steps(1), 'more.js': 'export const more = 0;' });
    const watcher = spawn(process.execPath, ['--watch', 'main.js'], {
      cwd: folder,
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    let output = '';
    watcher.stdout.on('data', (text) => (output += text));
    onTestFinished(async () => {
      watcher.kill();
      await once(watcher, 'exit');
      rmSync(folder, { recursive: true });
    });
    const printed = async (pattern: RegExp) => {
      while (!pattern.test(stripVTControlCharacters(output))) await once(watcher.stdout, 'data');
    };

    // The program has to end by itself, too: the channel to the watcher must not keep it.
    await printed(/value 1[^]*Completed/);
    writeFileSync(join(folder, file), changed);
    await printed(/value 2/);
    expect(output.match(/^.*value/gm)).toHaveLength(2);
  },
);
