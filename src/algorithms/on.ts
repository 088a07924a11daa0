import type { Fiber, Frame, Next, Place, Step } from '../core/fiber.js';
import { enterHop, resumeCarry, startOn } from '../core/place/hop.js';
import { placeOf } from '../core/place/place.js';
import type { ErrorOf, Scheduler, Sender, SenderLike, ValueOf } from '../core/protocol.js';
import { justOutcome, makeLeaf, makeSender, toStep } from '../core/sender.js';
import { afterAny } from './plumbing.js';

/**
 * Completes on `scheduler`, so that the steps after it run there. A stop ends the hop.
 *
 * @example
 * ```ts
 * await run(schedule(eventLoopScheduler).pipe(then(() => 'next turn')));
 * ```
 */
export function schedule<H>(scheduler: Scheduler<H>): Sender<void, H> {
  const place = placeOf('schedule', scheduler);
  return (place.hop as Sender<never> | undefined) ?? makeLeaf(enterHop, place);
}

function enterStartsOn(fiber: Fiber, { source, first: place }: Step<Place>): Next {
  return startOn(fiber, place, source!);
}

/**
 * Hops to `scheduler` and starts `sender` there. It does not hop back. If the hop is stopped, `sender` never starts.
 *
 * @example
 * ```ts
 * await run(startsOn(eventLoopScheduler, just(1)));
 * ```
 */
export function startsOn<S extends SenderLike<unknown, unknown>, H>(
  scheduler: Scheduler<H>,
  sender: S,
): Sender<ValueOf<S>, ErrorOf<S> | H> {
  return makeSender<Place, unknown>(
    enterStartsOn,
    toStep('startsOn', sender),
    placeOf('startsOn', scheduler),
    undefined,
  );
}

/**
 * Delivers the outcome, whichever it is, on `scheduler`. No stop can end this hop.
 *
 * @example
 * ```ts
 * await run(just(1).pipe(continuesOn(eventLoopScheduler), then((x) => x + 1)));
 * ```
 */
export function continuesOn<H>(scheduler: Scheduler<H>): <T, E>(source: Sender<T, E>) => Sender<T, E | H> {
  const place = placeOf('continuesOn', scheduler);
  return (source) => afterAny(toStep('continuesOn', source), resumeCarry, place);
}

function enterOn(fiber: Fiber, step: Step<Place>): Next {
  fiber.push<Place, unknown>(resumeCarry, fiber.place, undefined);
  return enterStartsOn(fiber, step);
}

interface Excursion {
  readonly place: Place;
  readonly adaptor: (source: Sender<never>) => unknown;
}

function resumeExcursion(fiber: Fiber, { first: { place, adaptor } }: Frame<Excursion>): Next {
  const arrived = afterAny(justOutcome(fiber.channel, fiber.result), resumeCarry, place);
  fiber.push<Place, unknown>(resumeCarry, fiber.place, undefined);
  return toStep('on', adaptor(arrived), 'the adaptor to return a sender');
}

// The adaptor's overload comes first: the first one tried fixes the parameter types of a callback in the arguments.
/**
 * Runs only the adaptor's work on `scheduler`, then returns to the scheduler where the source ended.
 *
 * @example
 * ```ts
 * await run(just(21).pipe(on(eventLoopScheduler, then((x) => x * 2))));
 * ```
 */
export function on<T, E, U, F, H>(
  scheduler: Scheduler<H>,
  adaptor: (source: Sender<T, E>) => Sender<U, F>,
): (source: Sender<T, E>) => Sender<U, F | H>;
/**
 * Runs `sender` on `scheduler`, then returns to the scheduler where it started. A stop can end the hop there, but
 * not the hop back.
 *
 * @example
 * ```ts
 * await run(on(eventLoopScheduler, just(21).pipe(then((x) => x * 2))));
 * ```
 */
export function on<S extends SenderLike<unknown, unknown>, H>(
  scheduler: Scheduler<H>,
  sender: S,
): Sender<ValueOf<S>, ErrorOf<S> | H>;
export function on(scheduler: Scheduler, work: unknown): unknown {
  const place = placeOf('on', scheduler);
  if (typeof work !== 'function') {
    return makeSender<Place, unknown>(enterOn, toStep('on', work, 'a sender or an adaptor'), place, undefined);
  }
  const excursion: Excursion = { place, adaptor: work as Excursion['adaptor'] };
  return (source: unknown) => afterAny(toStep('on', source), resumeExcursion, excursion);
}
