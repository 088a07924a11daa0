// A real program uses many algorithms, so the call sites inside a library see many shapes. Each library that has an
// evaluator is put through a mix first, or the compiler would specialise it for the one workload.
const ROUNDS = 3000;

const mixes = {
  async senders() {
    const [s, q] = [await import('senders'), await import('senders/sequence')];
    const mutex = new s.Mutex();
    const failure = new Error('expected');
    return (n) =>
      s.run(
        s.whenAll(
          s.just({ n }).pipe(
            s.then((x) => x.n),
            s.letValue((x) => s.just(`${x}`)),
          ),
          s.justError(failure).pipe(
            s.letError(() => s.justStopped()),
            s.uponStopped(() => 1.5),
          ),
          s.on(
            s.microtaskScheduler,
            s.fromPromise(async () => [n]),
          ),
          s.mapConcurrent([1, 2], (x) => s.create((receiver) => receiver.setValue(x))),
          s.task(function* () {
            return yield* mutex.withLock(s.whenAny(s.never(), s.just(n)).pipe(s.timeout(1000)));
          }),
          q.from(n % 2 ? ['a', 'b'] : new Set(['c'])).pipe(
            q.filter((x) => x !== 'a'),
            q.map((x) => [x]),
            q.take(1),
            q.reduce((all, x) => all.concat(x), []),
          ),
        ),
      );
  },

  async Effect() {
    const { Effect } = await import('effect');
    const failure = new Error('expected');
    return (n) =>
      Effect.runPromise(
        Effect.all(
          [
            Effect.succeed({ n }).pipe(
              Effect.map((x) => x.n),
              Effect.flatMap((x) => Effect.succeed(`${x}`)),
            ),
            Effect.fail(failure).pipe(Effect.catch(() => Effect.succeed(1.5))),
            Effect.promise(async () => [n]),
            Effect.forEach([1, 2], (x) => Effect.callback((resume) => resume(Effect.succeed(x)))),
            Effect.gen(function* () {
              return yield* Effect.race(Effect.never, Effect.succeed(n)).pipe(Effect.timeout(1000));
            }),
          ],
          { concurrency: 'unbounded' },
        ),
      );
  },

  async RxJS() {
    const rx = await import('rxjs');
    return (n) =>
      rx.lastValueFrom(
        rx.from(n % 2 ? ['a', 'b'] : new Set(['c'])).pipe(
          rx.filter((x) => x !== 'a'),
          rx.map((x) => [x]),
          rx.take(1),
          rx.reduce((all, x) => all.concat(x), []),
        ),
      );
  },
};

export async function warmUp(contender) {
  const round = await mixes[contender.split(/[ .,]/)[0]]?.();
  for (let n = 0; round && n < ROUNDS; n++) await round(n);
}
