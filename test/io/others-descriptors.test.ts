import { expect, test } from 'vitest';
import { runSource } from '../support/child.js';

// Files are opened and closed in crowds, so that many are closed by another thread than opened them. Their numbers
// are then given to files of the program's own.
const CHECK = `
  import { fstatSync, openSync } from 'node:fs';
  import { run, whenAll } from 'senders';
  import { IoQueue } from 'senders/io';
  const io = new IoQueue({ backend: process.env.IO_BACKEND });
  for (let round = 0; round < 200; round++) {
    const files = await run(whenAll(Array.from({ length: 32 }, () => io.open(process.execPath))));
    await run(whenAll(files.reverse().map((file) => file.close())));
  }
  const own = Array.from({ length: 64 }, () => openSync(process.execPath));
  await io.close();
  console.log(own.filter((fd) => fstatSync(fd).isFile()).length);
`;

test.each([
  ['the main thread', "import './check.js';"],
  ['a worker', "import { Worker } from 'node:worker_threads'; new Worker(new URL('./check.js', import.meta.url));"],
])("closing a queue on %s leaves the program's own files open", async (_, main) => {
  expect(await runSource(main, { files: { 'check.js': CHECK } })).toMatchObject({ stdout: '64\n', stderr: '' });
});
