import { beats, oneByOne, range, sum, sumBelow } from './drive.js';

const increment = (x) => x + 1;
const double = (x) => x * 2;
const decrement = (x) => x - 2;
const isEven = (x) => x % 2 === 0;
const add = (total, x) => total + x;

const effect = async () => (await import('effect')).Effect;
const targets = [beats(1, 'promises'), beats(2, 'Effect')];

function chain(size, first, extend) {
  let last = first;
  for (let step = 0; step < size; step++) last = extend(last);
  return last;
}

export const pipelineWorkloads = [
  {
    name: 'Build and run a 3-step pipeline',
    per: 'pipeline',
    size: 10_000,
    expected: (size) => 2 * sumBelow(size),
    targets,
    contenders: {
      async senders(size) {
        const { just, run, then } = await import('senders');
        return oneByOne(size, (n) => run(just(n).pipe(then(increment), then(double), then(decrement))));
      },
      promises: (size) => oneByOne(size, (n) => Promise.resolve(n).then(increment).then(double).then(decrement)),
      async Effect(size) {
        const { map, runPromise, succeed } = await effect();
        return oneByOne(size, (n) => runPromise(succeed(n).pipe(map(increment), map(double), map(decrement))));
      },
    },
  },
  {
    name: 'A chain of 1,000 then',
    per: 'step',
    size: 1000,
    expected: (size) => size,
    targets,
    contenders: {
      async senders(size) {
        const { just, run, then } = await import('senders');
        return { run: () => run(chain(size, just(0), (last) => last.pipe(then(increment)))) };
      },
      promises: (size) => ({ run: () => chain(size, Promise.resolve(0), (last) => last.then(increment)) }),
      async Effect(size) {
        const { map, runPromise, succeed } = await effect();
        return { run: () => runPromise(chain(size, succeed(0), (last) => map(last, increment))) };
      },
    },
  },
  {
    name: 'A 1,000-step letValue loop',
    per: 'step',
    size: 1000,
    expected: (size) => size,
    targets,
    contenders: {
      async senders(size) {
        const { just, letValue, run } = await import('senders');
        const loop = (n) => (n === size ? just(n) : just(n + 1).pipe(letValue(loop)));
        return { run: () => run(loop(0)) };
      },
      promises(size) {
        const loop = (n) => (n === size ? Promise.resolve(n) : Promise.resolve(n + 1).then(loop));
        return { run: () => loop(0) };
      },
      async Effect(size) {
        const { flatMap, runPromise, succeed } = await effect();
        const loop = (n) => (n === size ? succeed(n) : flatMap(succeed(n + 1), loop));
        return { run: () => runPromise(loop(0)) };
      },
    },
  },
  {
    name: 'A task with 1,000 yield*',
    per: 'yield*',
    size: 1000,
    expected: sumBelow,
    targets: [beats(1, 'Effect'), beats(10, 'Effection')],
    contenders: {
      async senders(size) {
        const { just, run, task } = await import('senders');
        const body = summing(size, just);
        return { run: () => run(task(body)) };
      },
      async Effect(size) {
        const { gen, runPromise, succeed } = await effect();
        const body = summing(size, succeed);
        return { run: () => runPromise(gen(body)) };
      },
      async Effection(size) {
        const { action, run } = await import('effection');
        // An operation that goes through the runtime, as ours do, and resolves at once.
        const immediate = (n) => action((resolve) => (resolve(n), () => {}));
        const body = summing(size, immediate);
        return { run: () => run(body) };
      },
    },
  },
  {
    name: 'Sequence map, filter, reduce',
    per: 'item',
    size: 10_000,
    expected: (size) => sum(range(size).map(increment).filter(isEven)),
    targets: [beats(4, 'async generators'), beats(0.5, 'RxJS')],
    contenders: {
      async senders(size) {
        const [{ run }, { filter, from, map, reduce }] = [await import('senders'), await import('senders/sequence')];
        const items = range(size);
        return { run: () => run(from(items).pipe(map(increment), filter(isEven), reduce(add, 0))) };
      },
      'async generators'(size) {
        const items = range(size);
        async function* mapped() {
          for (const item of items) yield increment(item);
        }
        async function* filtered() {
          for await (const item of mapped()) if (isEven(item)) yield item;
        }
        async function run() {
          let total = 0;
          for await (const item of filtered()) total = add(total, item);
          return total;
        }
        return { run };
      },
      async RxJS(size) {
        const { filter, from, lastValueFrom, map, reduce } = await import('rxjs');
        const items = range(size);
        return { run: () => lastValueFrom(from(items).pipe(map(increment), filter(isEven), reduce(add, 0))) };
      },
    },
  },
];

function summing(size, immediate) {
  return function* () {
    let total = 0;
    for (let n = 0; n < size; n++) total += yield* immediate(n);
    return total;
  };
}
