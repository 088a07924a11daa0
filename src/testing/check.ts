import { placeOf } from '../core/place/place.js';
import type { Scheduler, SenderLike } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { now } from '../driver/host.js';
import { hasReadyJobs } from '../driver/ready-queue.js';
import { checkListener, checkNames, checkOptions, checkRange, refuseUnrun } from '../util/checks.js';
import { Probe } from './probe.js';
import { nextTurn, pause } from './real-time.js';

/**
 * Options of `checkSender` and `checkScheduler`.
 *
 * @example
 * ```ts
 * const manual = new ManualScheduler();
 * const options: CheckOptions = { drive: () => manual.step() };
 * await checkScheduler(manual, options);
 * ```
 */
export interface CheckOptions {
  /** Real milliseconds that an operation may take. Default: 2,000. */
  readonly timeout?: number | undefined;
  /** Set for a sender that ends only when it is stopped. */
  readonly endless?: boolean | undefined;
  /** Called in each turn of the event loop while an operation waits, for work that something has to push along. */
  readonly drive?: (() => unknown) | undefined;
}

const HOPS_AT_ONCE = 100;

/** Puts operations of one sender into each situation that a law speaks of. */
class Examination {
  private readonly probes: Probe[] = [];
  private readonly timeout: number;

  constructor(
    private readonly caller: string,
    private readonly make: () => SenderLike<unknown, unknown>,
    private readonly options: CheckOptions,
  ) {
    checkOptions(caller, options, '{ timeout: 5000 }');
    checkNames(caller, options, 'timeout, endless, drive');
    checkRange(caller, 'timeout', (this.timeout = options.timeout ?? 2000), 0, Infinity);
    if (options.drive !== undefined) checkListener(caller, options.drive, 'drive to be a function');
  }

  breach(law: number, what: string, { situation }: Probe, cause?: unknown): Error {
    return new Error(`${this.caller}: law ${law} is broken: ${what} ${situation}.`, { cause });
  }

  connect(situation: string, onOutcome?: () => void): Probe {
    const probe = new Probe(this.make(), situation, onOutcome);
    this.probes.push(probe);
    return probe;
  }

  start(probe: Probe, allowed?: Error): Probe {
    try {
      probe.operation.start();
    } catch (error) {
      if (error !== allowed) throw this.breach(2, 'start() threw instead of calling setError', probe, error);
    }
    return probe;
  }

  async awaitEnd(probe: Probe, law = 2): Promise<void> {
    for (const deadline = now() + this.timeout; !probe.ended;) {
      if (now() > deadline) {
        const error = this.breach(law, `it did not complete within ${this.timeout} ms`, probe);
        for (const each of this.probes) each.stop();
        throw error;
      }
      refuseUnrun('drive', this.options.drive?.());
      await nextTurn();
      if (!probe.ended && (hasReadyJobs() || probe.clock.isHeld || !probe.clock.fireNext())) await pause();
    }
  }

  async examine(): Promise<void> {
    const unstarted = this.connect('before start()');
    await this.examineStops();
    if (unstarted.ended || unstarted.token.waiting.size + unstarted.clock.pending > 0) {
      throw this.breach(1, 'it completed, set a timer or listened for a stop', unstarted);
    }
    // Last, so that a real timer that a stopped operation left behind has fired by the end.
    if (!this.options.endless) await this.examineUndisturbed();
    await nextTurn();
    this.examineRemains();
  }

  examineRemains(): void {
    for (const probe of this.probes) {
      const kinds = probe.outcomes.map(({ kind }) => kind);
      if (kinds.length > 1) throw this.breach(2, `it completed ${kinds.length} times (${kinds.join(', ')})`, probe);
      if (probe.token.waiting.size > 0) throw this.breach(9, 'it left a stop callback behind', probe);
      if (probe.clock.pending > 0) throw this.breach(9, 'it left a timer behind', probe);
    }
  }

  private async examineStops(): Promise<void> {
    const early = this.connect('when stopped before its start');
    early.stop();
    await this.awaitEnd(this.start(early), 4);

    const atOnce = this.start(this.connect('when stopped right after its start'));
    atOnce.stop();
    await this.awaitEnd(atOnce, 4);

    const later = this.start(this.connect('when stopped a turn after its start'));
    await nextTurn();
    later.stop();
    await this.awaitEnd(later, 4);
  }

  private async examineUndisturbed(): Promise<void> {
    const twins = [this.connect('when left to run'), this.connect('when connected twice at once')];
    for (const twin of twins) this.start(twin);
    for (const twin of twins) await this.awaitEnd(twin, twin === twins[0] ? 2 : 1);

    const late = this.start(this.connect('when stopped after its end'));
    await this.awaitEnd(late);
    this.examineRemains();
    late.stop();

    // Only inside start(): later, the throw would be an uncaught exception, which is no breach but ends the test.
    const thrown = new Error('The receiver threw, as this check meant it to.');
    let starting = true;
    const throwing = this.connect('when its receiver threw', () => {
      if (starting) throw thrown;
    });
    this.start(throwing, thrown);
    starting = false;
    await this.awaitEnd(throwing);
  }
}

/**
 * Checks what can be seen of the laws from outside a sender: it does nothing before `start`, can be connected again,
 * completes exactly once whenever a stop comes and also if its receiver throws, and leaves no stop callback or timer of
 * its environment behind. It starts the sender seven times, and rejects with an error that names the broken law.
 *
 * @example
 * ```ts
 * await checkSender(create<number>((receiver) => receiver.setValue(1)));
 * ```
 */
export async function checkSender(
  sender: SenderLike<unknown, unknown> | (() => SenderLike<unknown, unknown>),
  options: CheckOptions = {},
): Promise<void> {
  const make = (): SenderLike<unknown, unknown> => {
    const made = typeof sender === 'function' ? sender() : sender;
    toStep('checkSender', made, 'a sender, or a function that makes one');
    return made;
  };
  await new Examination('checkSender', make, options).examine();
}

/**
 * Checks a scheduler's hop as `checkSender` does, and that a hundred hops at once all arrive, and that a hop which has
 * to wait honours a stop that came before it.
 *
 * @example
 * ```ts
 * await checkScheduler({ schedule: () => sleep(1) });
 * ```
 */
export async function checkScheduler(scheduler: Scheduler, options: CheckOptions = {}): Promise<void> {
  placeOf('checkScheduler', scheduler);
  const exam = new Examination('checkScheduler', () => scheduler.schedule(), options);
  await exam.examine();

  const hops = Array.from({ length: HOPS_AT_ONCE }, () => exam.start(exam.connect('with many hops at once')));
  for (const hop of hops) {
    await exam.awaitEnd(hop);
    const [outcome] = hop.outcomes;
    if (outcome.kind === 'stopped') throw exam.breach(4, 'a hop that nobody stopped ended stopped', hop);
    if (outcome.kind === 'error') throw exam.breach(2, 'a hop failed', hop, outcome.error);
  }

  const stopped = exam.connect('when stopped before its start');
  stopped.stop();
  const waited = !exam.start(stopped).ended;
  await exam.awaitEnd(stopped, 4);
  if (waited && stopped.outcomes[0].kind !== 'stopped') throw exam.breach(4, 'a hop waited and arrived', stopped);
  exam.examineRemains();
}
