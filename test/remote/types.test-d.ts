import { fromPromise, just, on, type NotPortableError, type Sender } from 'senders';
import { remoteHandler, remoteScheduler } from 'senders/remote';
import { expectTypeOf, test } from 'vitest';

test('a handler gives text and never fails', () => {
  expectTypeOf(remoteHandler({ modules: {} })).toEqualTypeOf<(request: string) => Sender<string>>();
});

test("a scheduler adds its transport's declared errors", () => {
  const plain = remoteScheduler({ modules: {}, send: async (request) => request });
  expectTypeOf(on(plain, just(1))).toEqualTypeOf<Sender<number, NotPortableError>>();
  const send = (request: string) => fromPromise<string, NodeJS.ErrnoException>(async () => request);
  expectTypeOf(on(remoteScheduler({ modules: {}, send }), just(1))).toEqualTypeOf<
    Sender<number, NotPortableError | NodeJS.ErrnoException>
  >();
  // @ts-expect-error The reply has to be text.
  remoteScheduler({ modules: {}, send: (body) => fetch('', { body }) });
});
