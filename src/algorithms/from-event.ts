import type { Sender } from '../core/protocol.js';
import { wrongType } from '../util/checks.js';
import { create } from './create.js';

/**
 * What `fromEvent` needs of a Node-style event emitter.
 *
 * @example
 * ```ts
 * const emitter: EmitterLike = process;
 * ```
 */
export interface EmitterLike {
  on(name: string | symbol, listener: (value: unknown) => void): unknown;
  off(name: string | symbol, listener: (value: unknown) => void): unknown;
}

/**
 * Waits for an emitter's next event of that name, and gives its first argument. An `error` event that comes first is
 * the sender's error. The listeners are there only from the start to the end.
 *
 * @example
 * ```ts
 * import { EventEmitter } from 'node:events';
 *
 * const emitter = new EventEmitter();
 * const next = run(fromEvent<string>(emitter, 'line'));
 * emitter.emit('line', 'hello');
 * await next; // 'hello'
 * ```
 */
export function fromEvent<T = unknown>(emitter: EmitterLike, name: string | symbol): Sender<T>;
/**
 * Waits for an `EventTarget`'s next event of that name.
 *
 * @example
 * ```ts
 * const target = new EventTarget();
 * const next = run(fromEvent(target, 'ready'));
 * target.dispatchEvent(new Event('ready'));
 * await next;
 * ```
 */
export function fromEvent<T = Event>(target: EventTarget, name: string): Sender<T>;
export function fromEvent(source: EmitterLike | EventTarget, name: string | symbol): Sender<unknown> {
  const emitter = source as EmitterLike;
  const target = source as EventTarget;
  const isEmitter = typeof emitter?.on === 'function' && typeof emitter.off === 'function';
  if (!isEmitter && typeof target?.addEventListener !== 'function') {
    throw wrongType('fromEvent', 'an EventEmitter or an EventTarget', source);
  }
  if (typeof name !== 'string' && !(isEmitter && typeof name === 'symbol')) {
    throw wrongType('fromEvent', "the event's name", name, 'Pass a string or, for an emitter, a symbol.');
  }

  return create<unknown>((receiver) => {
    const onEvent = (value: unknown): void => {
      leave();
      receiver.setValue(value);
    };
    const onError = (error: unknown): void => {
      leave();
      receiver.setError(error);
    };
    const leave = (): void => {
      if (!isEmitter) return target.removeEventListener(name as string, onEvent);
      emitter.off(name, onEvent);
      emitter.off('error', onError);
    };
    try {
      if (!isEmitter) target.addEventListener(name as string, onEvent);
      else if (name !== 'error') emitter.on('error', onError);
      if (isEmitter) emitter.on(name, onEvent);
    } catch (error) {
      // A listener left behind would swallow the emitter's next error.
      onError(error);
    }
    return leave;
  });
}
