// Every kind of source and sink, each steered by hand, for crossings.test.ts.
import { EventEmitter, on } from 'node:events';
import { Readable, Writable } from 'node:stream';
import { inspect } from 'node:util';
import { defer, ReplaySubject } from 'rxjs';
import { Channel, currentStopToken, fromPromise, letValue } from 'senders';
import { fromObservable, toObservable } from 'senders/rxjs';
import { forEach, from, map, toReadableStream, writeTo } from 'senders/sequence';
import { error, observe, stopped, value } from '../support/observe.js';

function nodeSource(options) {
  const stream = new Readable({ objectMode: true, read() {}, ...options });
  return {
    sequence: from(stream),
    give: (item) => stream.push(item),
    end: () => stream.push(null),
    fail: (failure) => stream.destroy(failure),
    isReleased: () => stream.closed,
    isOneShot: true,
  };
}

const isOver = (stream) => !inspect(stream).includes("state: 'readable'");

function webSource(choose) {
  let controller;
  const stream = choose(new ReadableStream({ start: (own) => void (controller = own) }));
  return {
    sequence: from(stream),
    give: (item) => controller.enqueue(item),
    end: () => controller.close(),
    fail: (failure) => controller.error(failure),
    isReleased: () => !stream.locked && isOver(stream),
    isOneShot: true,
  };
}

/** `isLazy` marks those whose failure does not reach them at once, so that a stop can come first. */
export const sources = {
  'Node stream': () => nodeSource({}),
  'Node stream with no close event': () => nodeSource({ emitClose: false }),
  'web stream': () => webSource((stream) => stream),
  'half of a tee': () => ({ ...webSource((stream) => stream.tee()[0]), isLazy: true }),
  'async generator'() {
    const emitter = new EventEmitter();
    const commands = on(emitter, 'command');
    let open = 0;
    const generator = async function* (signal) {
      const interrupt = () => emitter.emit('command', 'fail', signal.reason);
      signal.addEventListener('abort', interrupt);
      try {
        open++;
        for await (const [command, argument] of commands) {
          if (command === 'end') return;
          if (command === 'fail') throw argument;
          yield argument;
        }
      } finally {
        open--;
      }
    };
    return {
      sequence: from(() => generator(currentStopToken().signal)),
      give: (item) => emitter.emit('command', 'give', item),
      end: () => emitter.emit('command', 'end'),
      fail: (failure) => emitter.emit('command', 'fail', failure),
      isReleased: () => open === 0,
      isLazy: true,
    };
  },
  observable() {
    const subject = new ReplaySubject();
    let isSubscribed = false;
    return {
      sequence: fromObservable(defer(() => ((isSubscribed = true), subject))),
      get isLazy() {
        return !isSubscribed;
      },
      give: (item) => subject.next(item),
      end: () => subject.complete(),
      fail: (failure) => subject.error(failure),
      isReleased: () => !subject.observed,
    };
  },
  channel() {
    const channel = new Channel(Infinity);
    return {
      sequence: from(channel),
      give: (item) => channel.trySend(item),
      end: () => channel.close(),
      fail: (failure) => channel.fail(failure),
      isReleased: () => channel['receivers'].size === 0,
      isLazy: true,
    };
  },
};

function nodeSink(accept, options, end) {
  const stream = new Writable({
    objectMode: true,
    highWaterMark: 1,
    write: (item, _, done) => void accept(item).then(() => done(), done),
    ...options,
  });
  const adaptor = writeTo(stream, { end });
  return {
    start: (sequence) => observe(sequence.pipe(adaptor)),
    isReleased: () => (stream.closed || !end) && stream.eventNames().every((name) => !stream.listenerCount(name)),
  };
}

function webSink(accept, end) {
  const stream = new WritableStream({ write: accept });
  return { start: (sequence) => observe(sequence.pipe(writeTo(stream, { end }))), isReleased: () => !stream.locked };
}

/** A consumer that asks for each item. Leaving it is its stop. */
function pulling(open, accept) {
  return {
    start(sequence) {
      const { next, leave } = open(sequence);
      let leaving;
      const consume = async () => {
        for (let result; !leaving && !(result = await next()).done;) {
          await accept(result.value).catch(async (failure) => {
            await leave().catch(console.warn);
            throw failure;
          });
        }
      };
      const done = consume()
        .then(() => leaving?.then(() => stopped) ?? value())
        .catch(error);
      const stop = () => void (leaving = leave()).catch(() => {});
      return { done, stop, suppressed: [] };
    },
  };
}

/** `accept(item)` gives a promise, with which the test holds the sink up or makes it fail. */
export const sinks = {
  'Node stream': (accept) => nodeSink(accept, {}, true),
  'Node stream with no close event': (accept) => nodeSink(accept, { emitClose: false }, true),
  'Node stream left open': (accept) => nodeSink(accept, {}, false),
  'web stream': (accept) => webSink(accept, true),
  'web stream left open': (accept) => webSink(accept, false),
  'for await': (accept) =>
    pulling((sequence) => {
      const iterator = sequence[Symbol.asyncIterator]();
      return { next: () => iterator.next(), leave: () => iterator.return() };
    }, accept),
  'reader of a web stream': (accept) =>
    pulling((sequence) => {
      const reader = toReadableStream(sequence).getReader();
      return { next: () => reader.read(), leave: () => reader.cancel() };
    }, accept),
  observable: (accept) => ({
    start(sequence) {
      const suppressed = [];
      let resolve;
      const done = new Promise((settle) => (resolve = settle));
      // An observer cannot hold its source up, so the wait comes before it.
      const paced = sequence.pipe(map(accept));
      const subscription = toObservable(paced, { onSuppressed: (errors) => suppressed.push(errors) }).subscribe({
        error: (failure) => resolve(error(failure)),
        complete: () => resolve(value()),
      });
      return { done, suppressed, stop: () => (subscription.unsubscribe(), resolve(stopped)) };
    },
  }),
  channel(accept) {
    const channel = new Channel(Infinity);
    const pass = (item) => fromPromise(() => accept(item)).pipe(letValue(() => channel.send(item)));
    return { start: (sequence) => observe(sequence.pipe(forEach(pass))) };
  },
};
