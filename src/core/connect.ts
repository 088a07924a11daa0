import { wrongType } from '../util/checks.js';
import { warnOfSuppressed } from '../util/suppressed.js';
import { FiberEnv } from './fiber-env.js';
import { Fiber, running, type Enclosing, type Owner, type Place, type Step } from './fiber.js';
import { ERROR, VALUE } from './outcome.js';
import { innerOf } from './outside.js';
import { assumedPlaceOf } from './place/place.js';
import type { Env, Operation, Receiver, Scheduler } from './protocol.js';
import { neverStop, Token } from './stop/token.js';

/** A user's handler may be a method. One of ours that comes back is not bound again, or each adaptor would add a frame. */
export function suppressorOf(env: Partial<Env> | undefined, inner: FiberEnv | undefined): Env['onSuppressed'] {
  const handler = env?.onSuppressed;
  if (handler == null) return warnOfSuppressed;
  return handler === inner?.onSuppressed ? handler : handler.bind(env);
}

/** A built-in sender joined to a user's receiver. */
export class Connection implements Operation, Owner {
  private started = false;
  private forgetStop: (() => void) | undefined = undefined;
  private enclosing: Enclosing | undefined = undefined;
  private startedOn: Scheduler | undefined = undefined;

  constructor(
    private readonly step: Step,
    private readonly receiver: Receiver<unknown>,
    private readonly defaultPlace: Place,
  ) {
    for (const method of ['setValue', 'setError', 'setStopped'] as const) {
      if (typeof receiver?.[method] !== 'function') throw wrongType('connect', `a receiver with ${method}()`, receiver);
    }
  }

  start(): void {
    if (this.started) throw new TypeError('start: already started. Connect the sender again to run it again.');
    this.started = true;
    const { env } = this.receiver;
    const inner = innerOf(env);
    const place = this.placeFor(env?.scheduler, inner?.place);
    const own = new FiberEnv(suppressorOf(env, inner?.env), env?.clock, inner?.env.bindings, inner?.env.undrivable);
    const [stop, forgetStop] = Token.following(env?.stopToken ?? neverStop);
    const fiber = new Fiber(this, 0, stop, place, own);
    this.forgetStop = forgetStop;
    this.startedOn = place.scheduler;
    this.enclosing = inner?.enclosing ?? running.outsideCall;
    if (inner === undefined) return fiber.start(this.step);
    if (running.fiber?.place === place) fiber.offScheduler = running.fiber.offScheduler;
    own.capture();
    fiber.startAsChild(this.step);
  }

  fiberEnded(fiber: Fiber): void {
    const { channel, result, env, place } = fiber;
    this.forgetStop?.();
    this.enclosing?.hearOf(fiber, place.scheduler !== this.startedOn);
    try {
      if (channel === VALUE) this.receiver.setValue(result);
      else if (channel === ERROR) this.receiver.setError(result);
      else this.receiver.setStopped();
    } catch (error) {
      env.suppress([error]);
    }
    this.enclosing?.hearOf();
    this.enclosing = undefined;
  }

  private placeFor(scheduler: Scheduler | undefined, known: Place | undefined): Place {
    if (!scheduler) return this.defaultPlace;
    return scheduler === known?.scheduler ? known : assumedPlaceOf('start', scheduler);
  }
}
