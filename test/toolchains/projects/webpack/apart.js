import { portable, portableModule, run } from 'senders';
import { WorkerPool } from 'senders/pool';

const digits = portableModule(new URL(/* webpackIgnore: true */ './digits.js', import.meta.url));
const rewritten = portable(async (x) => (await import('./steps.js')).cube(x));
const pool = new WorkerPool({ threads: 1 });

console.log(await run(pool.call(digits.ofCube, 7)), await run(pool.call(rewritten, 7)).catch((error) => error.name));
