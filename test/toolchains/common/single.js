// The main file of a single executable application.
import { portable, run } from 'senders';
import { exec, ProcessPool } from 'senders/process';

console.log('began');
// If a pool did start the application again, this keeps that from going on for ever.
if (process.env.IS_COPY) process.exit(1);
process.env.IS_COPY = '1';

async function main() {
  console.log(await run(new ProcessPool().call(portable(() => 1))).catch((error) => error.message));
  console.log((await run(exec('printf', ['ran']))).stdout);
}

void main();
