// Every step that calls a user's function with one channel's result is a callback step. They share one frame, so that
// a remote scheduler can recognise a run of them and take it over in one round trip.
import { checkFunction, isThenable } from '../util/checks.js';
import { Frame, type Fiber, type Next, type Step } from './fiber.js';
import { VALUE, type Completion } from './outcome.js';
import { awaitPromise, completeWith, continueWith } from './promise.js';
import type { Sender } from './protocol.js';
import { enterImmediate, makeSender, toStep } from './sender.js';

export type Callback = (input: unknown) => unknown;

/** What is done with a callback. A worker rebuilds the step from this. */
export type CallbackMode =
  'then' | 'let' | 'tap' | 'task' | 'taskFn' | 'call' | 'chunk' | 'bulk' | 'bulkChunked' | 'bulkReduce';

export interface CallbackKind {
  /** The algorithm's name, for messages. */
  readonly name: string;
  readonly channel: Completion;
  readonly mode: CallbackMode;
  /** Set for the library's own callbacks, which are plumbing and never leave the caller. */
  readonly local: boolean;
  /** The `n` of `bulk`. */
  readonly count: number;
  readonly apply: (fiber: Fiber, callback: Callback, kind: CallbackKind) => Next;
}

export function applyThen(fiber: Fiber, callback: Callback): Next {
  return completeWith(fiber, callback(fiber.result));
}

export function applyLet(fiber: Fiber, callback: Callback, kind: CallbackKind): Next {
  return continueWith(fiber, kind.name, callback(fiber.result));
}

export function callbackKind(
  name: string,
  channel: Completion,
  mode: CallbackMode,
  apply: CallbackKind['apply'],
  local = false,
  count = 0,
): CallbackKind {
  return { name, channel, mode, local, count, apply };
}

function resumeCallback(fiber: Fiber, frame: Frame<Callback, CallbackKind>): Next {
  // A run of `then`s is the commonest code there is, so it is served here without going back to the evaluator.
  for (;;) {
    const { first: callback, second: kind } = frame;
    if (kind.channel === fiber.channel) {
      const { remote } = fiber.place;
      if (remote !== undefined && !kind.local) return remote(fiber, frame);
      if (kind.apply !== applyThen) return kind.apply(fiber, callback, kind);
      const returned = callback(fiber.result);
      if (typeof returned === 'object' && isThenable(returned)) return awaitPromise(fiber, returned);
      fiber.channel = VALUE;
      fiber.result = returned;
    }
    if (fiber.top?.resume !== resumeCallback) return;
    frame = fiber.top as Frame<Callback, CallbackKind>;
    fiber.top = frame.below;
  }
}

function enterCallback(fiber: Fiber, step: Step<Callback, CallbackKind>): Next {
  let { source } = step;
  let below = fiber.top;
  for (; source?.enter === enterCallback; source = step.source) {
    below = new Frame(resumeCallback, step.first, step.second, below);
    step = source as Step<Callback, CallbackKind>;
  }
  const frame = new Frame(resumeCallback, step.first, step.second, below);
  if (source !== undefined && source.enter !== enterImmediate) {
    fiber.top = frame;
    return source;
  }
  fiber.top = below;
  fiber.complete((source?.first ?? VALUE) as Completion, source?.second);
  return resumeCallback(fiber, frame);
}

/** Without a source, the callback is called at the start. */
export function callbackStep(
  source: Step | undefined,
  callback: (input: never) => unknown,
  kind: CallbackKind,
): Sender<never> & Step {
  return makeSender(enterCallback, source, callback as Callback, kind);
}

export function callbackAdaptor(
  callback: (input: never) => unknown,
  kind: CallbackKind,
): (source: unknown) => Sender<never> {
  checkFunction(kind.name, callback);
  return (source) => callbackStep(toStep(kind.name, source), callback, kind);
}
