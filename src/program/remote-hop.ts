import type { Callback, CallbackKind } from '../core/callback.js';
import { NotPortableError } from '../core/errors.js';
import { honourStop } from '../core/fairness.js';
import { running, type Fiber, type Frame, type Next, type Place, type Step } from '../core/fiber.js';
import { isLocal } from '../core/marks.js';
import { ERROR, VALUE } from '../core/outcome.js';
import { standIn } from '../core/place/hop.js';
import { arrive, definePlace } from '../core/place/place.js';
import type { Scheduler, Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { isShieldedHop } from '../core/stop/shield.js';
import { perThread } from '../driver/per-thread.js';
import type { Shutdown } from '../util/shutdown.js';
import { gatherTransferLists } from '../wire/transfer.js';
import { takeProgram, type Program } from './program.js';

/** The caller's half of a scheduler whose callbacks run elsewhere. */
export interface Remote {
  /** Absent if it cannot be closed. */
  readonly shutdown?: Shutdown;
  /**
   * Set if a stop breaks off the round trip, so that no reply comes. A handler of the stop that had gone along would
   * run unheard, and then again.
   */
  readonly stopLosesReply?: boolean;
  /**
   * Why it cannot take one more round trip, if it cannot.
   *
   * @param isAccepted - Whether it is a chunk of a `map` that has been accepted as a whole.
   */
  refusal(isAccepted?: boolean): Error | undefined;
  /** Parks the fiber, or throws. `frame` is that of the program's first step. */
  send(fiber: Fiber, program: Program, frame: Frame): void;
}

export function checkAdmitted(remote: Pick<Remote, 'refusal'>, isAccepted?: boolean): void {
  const refusal = remote.refusal(isAccepted);
  if (refusal !== undefined) throw refusal;
}

function takeOver(remote: Remote, fiber: Fiber, frame: Frame): Next {
  const { first: callback, second: kind } = frame as Frame<Callback, CallbackKind>;
  if (isLocal(callback)) return kind.apply(fiber, callback, kind);
  // The frames stay, so that a step further on can still answer the stop.
  if (fiber.channel === VALUE && honourStop(fiber)) return;
  const program = takeProgram(fiber, frame, !remote.stopLosesReply);
  const { mode } = program[0];
  if (mode === 'call' || mode === 'taskFn') gatherTransferLists(fiber.result as unknown[]);
  try {
    checkAdmitted(remote, mode === 'chunk');
    remote.send(fiber, program, frame);
  } catch (error) {
    if (fiber.channel === ERROR) fiber.env.suppress([fiber.result]);
    // It counts as the first step's failure, which a later one may handle. A refusal would only be repeated.
    if (error instanceof NotPortableError) fiber.top = frame.below;
    throw error;
  }
}

/** By the hop, and by the scheduler. */
const remoteHops = /* @__PURE__ */ perThread('remoteHops.1', () => new WeakMap<object, Place>());

/**
 * The place of a user's scheduler whose `schedule()` begins with a remote scheduler's hop. A sender is lazy, so asking
 * for one starts nothing. A hop that only a callback would return cannot be found this way, but a subclass of a remote
 * scheduler still has its own.
 */
function unwrap(wrapper: Scheduler): Place | undefined {
  let step = wrapper.schedule() as unknown as Step | undefined;
  while (step?.source !== undefined) step = step.source;
  const inner = (step && remoteHops.get(step)) ?? remoteHops.get(wrapper);
  return inner && standIn(wrapper, inner.remote);
}

/** Makes `scheduler` a remote one. Nothing crosses until there is a callback, so its hop only says where those run. */
export function remoteHop(scheduler: Scheduler, remote: Remote): Sender<never> {
  const hop = makeLeaf((fiber) => {
    if (honourStop(fiber)) return;
    const { shutdown } = remote;
    if (shutdown !== undefined && shutdown.state !== 'open' && !isShieldedHop(fiber)) throw remote.refusal()!;
    arrive(fiber, place);
  }, undefined);
  const place: Place = definePlace({
    scheduler,
    hop,
    coversThread: true,
    remote: (fiber, frame) => takeOver(remote, fiber, frame),
  });
  remoteHops.set(hop, place).set(scheduler, place);
  running.unwrap = unwrap;
  return hop;
}
