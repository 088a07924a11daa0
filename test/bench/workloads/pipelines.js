import { oneByOne, sumBelow } from './drive.js';

const increment = (x) => x + 1;
const double = (x) => x * 2;
const decrement = (x) => x - 2;

export const pipelineWorkloads = [
  {
    name: 'Build and run a 3-step pipeline',
    per: 'pipeline',
    size: 10_000,
    expected: (size) => 2 * sumBelow(size),
    targets: [
      { peers: ['promises'], times: 1 },
      { peers: ['Effect'], times: 2 },
    ],
    contenders: {
      async senders(size) {
        const { just, run, then } = await import('senders');
        return oneByOne(size, (n) => run(just(n).pipe(then(increment), then(double), then(decrement))));
      },
      promises: (size) => oneByOne(size, (n) => Promise.resolve(n).then(increment).then(double).then(decrement)),
      async Effect(size) {
        const { map, runPromise, succeed } = (await import('effect')).Effect;
        return oneByOne(size, (n) => runPromise(succeed(n).pipe(map(increment), map(double), map(decrement))));
      },
    },
  },
];
