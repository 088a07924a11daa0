// How programs, and inputs that cannot lie in shared memory, reach a worker.
//
// A port leads to one thread, but when a task is queued nobody knows which worker will be free first, and by then the
// caller may be busy or blocked. So the caller posts these things to the supervisor, and the worker that claims the task
// gets them from there.
import { MessageChannel, MessagePort, receiveMessageOnPort, type Transferable } from 'node:worker_threads';
import type { Program } from '../program/program.js';
import { weigh } from './ballast.js';

/** The relay does not look into an input, but has to move on what was moved to it. */
export interface RelayedInput {
  readonly moved: readonly Transferable[];
  /** Shared memory in it that may be garbage once its task has ended. Each thread that it reaches weighs that. */
  readonly newBuffers: readonly ArrayBufferLike[];
}

/** A worker's end. Its port has to be transferred. */
export interface RelayLine {
  readonly port: MessagePort;
  /** Counts the answers, so that the worker can sleep until the next. */
  readonly answers: Int32Array;
}

/** The answer is what was asked for, or a string that says why not. */
interface Question {
  readonly wants: 'input' | 'program' | 'buffer';
  readonly key: number;
}

/** The supervisor's half, for one pool. */
export class Relay {
  private readonly buffers = new Map<number, SharedArrayBuffer>();
  private readonly inputs = new Map<number, RelayedInput>();
  private readonly programs = new Map<number, Program>();

  /** @param readAhead - Handles the caller's next message, if there is one, and says so. */
  constructor(private readonly readAhead: () => boolean) {}

  define(number: number, program: Program): void {
    this.programs.set(number, program);
  }

  keepOnly(numbers: readonly number[]): void {
    const needed = new Set(numbers);
    for (const number of this.programs.keys()) if (!needed.has(number)) this.programs.delete(number);
  }

  share(number: number, buffer: SharedArrayBuffer): void {
    this.buffers.set(number, buffer);
    weigh(buffer);
  }

  unshareAll(): void {
    this.buffers.clear();
  }

  hold(key: number, input: RelayedInput): void {
    this.inputs.set(key, input);
    input.newBuffers.forEach(weigh);
  }

  drop(key: number): void {
    // Whoever listens at the other end of a port would wait for ever, and keep the process alive.
    for (const moved of this.inputs.get(key)?.moved ?? []) if (moved instanceof MessagePort) moved.close();
    this.inputs.delete(key);
  }

  dropAll(): void {
    for (const key of this.inputs.keys()) this.drop(key);
    this.unshareAll();
  }

  /** The near port closes by itself when the worker ends, which `onClose` hears. */
  connect(onClose: () => void): RelayLine {
    const { port1: near, port2: port } = new MessageChannel();
    const answers = new Int32Array(new SharedArrayBuffer(4));
    near.on('message', (question: Question) => {
      try {
        this.answer(near, question);
      } catch (error) {
        near.postMessage((error as Error).message);
      }
      Atomics.add(answers, 0, 1);
      Atomics.notify(answers, 0);
    });
    near.once('close', onClose);
    return { port, answers };
  }

  private answer(port: MessagePort, { wants, key }: Question): void {
    if (wants === 'program') return port.postMessage(this.find(this.programs, key));
    if (wants === 'buffer') return port.postMessage(this.find(this.buffers, key));
    const input = this.find(this.inputs, key);
    this.inputs.delete(key);
    port.postMessage(input, input.moved);
  }

  private find<T>(held: Map<number, T>, key: number): T {
    // It was posted before its task was offered, but to another port, which may not have been read yet.
    while (!held.has(key)) if (!this.readAhead()) throw new Error('It was sent, but could not be rebuilt.');
    return held.get(key)!;
  }
}

/** Blocks until the supervisor has answered. That is safe: it runs no user's code, and its end is also the worker's. */
function ask({ port, answers }: RelayLine, question: Question): unknown {
  const before = Atomics.load(answers, 0);
  port.postMessage(question);
  while (Atomics.load(answers, 0) === before) Atomics.wait(answers, 0, before);
  const answer: unknown = receiveMessageOnPort(port)!.message;
  if (typeof answer === 'string') throw new Error(answer);
  return answer;
}

export function takeRelayed(line: RelayLine, key: number): RelayedInput {
  const input = ask(line, { wants: 'input', key }) as RelayedInput;
  input.newBuffers.forEach(weigh);
  return input;
}

export function fetchProgram(line: RelayLine, number: number): Program {
  return ask(line, { wants: 'program', key: number }) as Program;
}

export function fetchBuffer(line: RelayLine, number: number): SharedArrayBuffer {
  const buffer = ask(line, { wants: 'buffer', key: number }) as SharedArrayBuffer;
  weigh(buffer);
  return buffer;
}
