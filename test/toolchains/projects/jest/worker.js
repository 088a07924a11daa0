const { isMainThread, workerData } = require('node:worker_threads');
const { sleep, then } = require('senders');

exports.cube = (x) => {
  if (x > 100) throw new RangeError('too large');
  return [x ** 3, isMainThread ? 'on the main thread' : 'on a worker'];
};

exports.settings = () => [workerData, process.env.SET_BY_THE_TEST];

exports.later = (x) => sleep(1).pipe(then(() => x + 1));
