// Loads the library both ways, of which a bundler should make one copy.
const { portable, run, sleep, syncWait, TimeoutError } = require('senders');
const { WorkerPool } = require('senders/pool');

const square = portable((x) => x * x);

import('senders').then(async (imported) => {
  syncWait(sleep(1));
  console.log(await run(new WorkerPool({ threads: 1 }).call(square, 7)), imported.TimeoutError === TimeoutError);
});
