// Prints, for each part of the library, what it gave or the flag that its error asked for.
import { portable, portableModule, sleep, syncWait, then } from 'senders';

const steps = portableModule(new URL('./steps.js', import.meta.url));
let pool, io;
const getPool = async () => (pool ??= new (await import('senders/pool')).WorkerPool({ threads: 1 }));
const getQueue = async () => (io ??= new (await import('senders/io')).IoQueue());

const parts = {
  timer: async () => sleep(1),
  portable: async () => (await getPool()).call(portable(() => 1)),
  portableModule: async () => (await getPool()).call(steps.cube, 1),
  read: async () => (await getQueue()).stat('steps.js', { bigint: true }),
  write: async () => (await getQueue()).writeFile('note.txt', ''),
};

const report = {};
for (const [name, make] of Object.entries(parts)) {
  try {
    report[name] = syncWait((await make()).pipe(then(() => 'works')));
  } catch (error) {
    report[name] = /--allow-\w+/.exec(error.message)?.[0] ?? error.message;
  }
}
console.log(JSON.stringify(report));
