// How an input that cannot lie in shared memory reaches a worker.
//
// A port leads to one thread, but when a task is queued nobody knows which worker will be free first, and by then the
// caller may be busy or blocked. So unless one is idle, the caller posts the input to the supervisor, and the worker that claims the
// task gets it from there.
import { MessageChannel, receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import type { PortInput } from './body.js';

/** A worker's end. Its port has to be transferred. */
export interface RelayLine {
  readonly port: MessagePort;
  /** Counts the answers, so that the worker can sleep until the next. */
  readonly answers: Int32Array;
}

/** The supervisor's half. */
export class Relay {
  private readonly inputs = new Map<number, PortInput>();

  /** @param readAhead - Handles the caller's next message, if there is one, and says so. */
  constructor(private readonly readAhead: () => boolean) {}

  hold(key: number, input: PortInput): void {
    this.inputs.set(key, input);
  }

  drop(key: number): void {
    this.inputs.delete(key);
  }

  /** The near port closes by itself when the worker ends. */
  connect(): RelayLine {
    const { port1: near, port2: port } = new MessageChannel();
    const answers = new Int32Array(new SharedArrayBuffer(4));
    near.on('message', (key: number) => {
      this.answer(near, key);
      Atomics.add(answers, 0, 1);
      Atomics.notify(answers, 0);
    });
    return { port, answers };
  }

  private answer(port: MessagePort, key: number): void {
    // The input was posted before its task was offered, but to another port, which may not have been read yet.
    while (!this.inputs.has(key) && this.readAhead());
    const input = this.inputs.get(key);
    this.inputs.delete(key);
    try {
      if (input === undefined) throw new Error('It was sent, but could not be rebuilt.');
      port.postMessage(input, input.moved);
    } catch (error) {
      port.postMessage((error as Error).message);
    }
  }
}

/** Blocks until the supervisor has answered. That is safe: it runs no user's code, and its end is also the worker's. */
export function takeRelayed({ port, answers }: RelayLine, key: number): PortInput {
  const before = Atomics.load(answers, 0);
  port.postMessage(key);
  while (Atomics.load(answers, 0) === before) Atomics.wait(answers, 0, before);
  const answer = receiveMessageOnPort(port)!.message as PortInput | string;
  if (typeof answer === 'string') throw new Error(answer);
  return answer;
}
