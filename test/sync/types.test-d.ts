import {
  AutoResetEvent,
  Barrier,
  Channel,
  Latch,
  ManualResetEvent,
  Mutex,
  RwLock,
  Semaphore,
  WaitQueue,
} from 'senders';
import type { ClosedError, Sender } from 'senders';
import { expectTypeOf, test } from 'vitest';

declare const body: Sender<number, 'failed'>;

test('locks keep the types of their body', () => {
  expectTypeOf(new Mutex().withLock(body)).toEqualTypeOf(body);
  expectTypeOf(new Semaphore(1).withPermit(body)).toEqualTypeOf(body);
  expectTypeOf(new RwLock().withRead(body)).toEqualTypeOf(body);
  expectTypeOf(new RwLock().withWrite(body)).toEqualTypeOf(body);
});

test('waits give nothing and declare no error', () => {
  const waits = [new ManualResetEvent(), new AutoResetEvent(), new Latch(1), new Barrier(1), new WaitQueue()] as const;
  expectTypeOf(waits.map((primitive) => primitive.wait())).toEqualTypeOf<Sender<void>[]>();
  expectTypeOf([new Mutex().acquire(), new Semaphore(1).acquire()]).toEqualTypeOf<Sender<void>[]>();
});

test('channels and queues are typed by what they carry', () => {
  const channel = new Channel<string>();
  expectTypeOf(channel.send).toEqualTypeOf<(message: string) => Sender<void, ClosedError>>();
  expectTypeOf(channel.receive()).toEqualTypeOf<Sender<string, ClosedError>>();
  expectTypeOf(new WaitQueue<number>().peek()).toEqualTypeOf<number | undefined>();
});
