import { asSender, createQuery, ensure, just, justError, justFrom, letError, letValue, local } from '../index.js';
import { timeout, WaitQueue, writeEnv } from '../index.js';
import type { AsyncScope, Env, ErrorOf, Outcome, ResultOf, Sender, SenderLike, ValueOf } from '../index.js';
import { ownError, withCauses } from '../util/caller-stack.js';
import { checkListener, checkRange, onVerdict, refuseUnrun } from '../util/checks.js';
import { reportSuppressed } from '../util/suppressed.js';
import { expectCallback, expectCount, expectOptions, expectWork } from './arguments.js';
import { withEnv } from './steps.js';
import { Stopwatch } from './stopwatch.js';

/**
 * A circuit breaker refused to start the work. The `cause` is the failure that opened it.
 *
 * @example
 * ```ts
 * const status = (error: unknown) => (error instanceof CircuitOpenError ? 503 : 500);
 * ```
 */
export class CircuitOpenError extends Error {
  override readonly name = 'CircuitOpenError';
  readonly code = 'ERR_CIRCUIT_OPEN';

  constructor(message = 'The circuit is open.', options?: ErrorOptions) {
    super(message, options);
  }

  /**
   * One that comes from a worker, or from another copy of the library, is known by its name and code.
   *
   * @internal
   */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (this !== CircuitOpenError) return super[Symbol.hasInstance](value);
    const { name, code } = Object(value) as Partial<CircuitOpenError>;
    return super[Symbol.hasInstance](value) || (name === 'CircuitOpenError' && code === 'ERR_CIRCUIT_OPEN');
  }
}

/**
 * Options of a `CircuitBreaker`. With an async `when`, the type is `CircuitBreakerOptions<Promise<boolean>>`.
 *
 * @example
 * ```ts
 * const options: CircuitBreakerOptions = { failures: 5, resetAfter: 10_000 };
 * ```
 */
export interface CircuitBreakerOptions<Verdict = boolean> {
  /** How many failures in a row open the circuit. */
  readonly failures: number;
  /** Milliseconds for which it stays open before it lets a probe through. */
  readonly resetAfter: number;
  /** Whether an error is a failure. One that is not, such as a 404, counts as a success. Default: every error is. */
  readonly when?: ((error: unknown) => Verdict) | undefined;
  /** Called with each new state: with `'half-open'` when the first probe starts. What it throws goes to `onSuppressed`. */
  readonly onChange?: ((state: 'closed' | 'open' | 'half-open') => void) | undefined;
}

/** A new one is made at each opening and closing, so work can tell whether the phase in which it began is over. */
type Phase = { readonly isOpen: false; failures: number } | OpenPhase;

interface OpenPhase {
  readonly isOpen: true;
  readonly cause: unknown;
  /** When the next probe may start. */
  until: number;
  /** The latest, even if it has ended. */
  probe: Probe | undefined;
  readonly refusals: WeakSet<Error>;
  /** Set if one of those has ended the last probe. */
  wasSelfDefeating: boolean;
}

interface Probe {
  /** Until a timer could first fire. Calls that come meanwhile have started together with it. */
  isNew: boolean;
  /** After a probe that a refusal has ended, later calls wait too, or there might never be a verdict. */
  readonly gathersAll: boolean;
}

const SUCCESS: Outcome<unknown> = { kind: 'value', value: undefined };

/**
 * Stops calling something that keeps failing. After `failures` failures in a row the circuit is open, and work fails at
 * once with `CircuitOpenError`. After `resetAfter` ms one caller goes through as a probe. Its success closes the circuit,
 * and its failure opens it again. If it has not ended after another `resetAfter`, the next caller probes too.
 *
 * @example
 * ```ts
 * const breaker = new CircuitBreaker({ failures: 5, resetAfter: 10_000 });
 * await run(breaker.guard(sleep(1).pipe(timeout(1000))));
 * ```
 */
export class CircuitBreaker {
  private readonly options: CircuitBreakerOptions<unknown>;
  private readonly stopwatch = new Stopwatch();
  private phase: Phase = { isOpen: false, failures: 0 };
  private readonly awaitingVerdict = new WaitQueue();
  /** One who was woken to probe, and is stopped first, passes that on. One whom a failed probe has stopped adds no refusal. */
  private readonly verdict = this.awaitingVerdict.wait({ giveBack: () => this.awaitingVerdict.wakeOne() });
  /** Inside a probe, its phase. A guarded call that it makes is part of it, and must not wait for it. */
  private readonly probeOf = createQuery<Phase | undefined>('probe', undefined);

  constructor(options: CircuitBreakerOptions<boolean | PromiseLike<boolean>>);
  /** It comes last, so that `ConstructorParameters` names plain `CircuitBreakerOptions`. */
  constructor(options: CircuitBreakerOptions);
  constructor(options: CircuitBreakerOptions<unknown>) {
    expectOptions('CircuitBreaker', options, 'failures, resetAfter, when, onChange');
    const { failures, resetAfter, when, onChange } = options;
    expectCount('CircuitBreaker', 'failures', failures, 1);
    checkRange('CircuitBreaker', 'resetAfter', resetAfter, 0, Infinity);
    if (when !== undefined) expectCallback('CircuitBreaker', 'when', when, 'Make it an async function.');
    if (onChange !== undefined) checkListener('CircuitBreaker', onChange, 'onChange to be a function');
    this.options = { failures, resetAfter, when, onChange };
  }

  /** It is half-open from when a probe may go through until one has succeeded or failed. */
  get state(): 'closed' | 'open' | 'half-open' {
    if (!this.phase.isOpen) return 'closed';
    return this.phase.probe || this.stopwatch.read() >= this.phase.until ? 'half-open' : 'open';
  }

  /** Guards `withScope(body)`. */
  guard<R>(body: (scope: AsyncScope) => R): Sender<ResultOf<R>, ErrorOf<R> | CircuitOpenError>;
  /**
   * Runs `sender` unless the circuit is open, and counts its outcome. A stop counts as neither failure nor success, and if
   * it ends a probe, the next caller probes. So a `timeout` that should count as a failure goes inside the guard.
   * Calls that start together with a probe, before any timer can fire, wait for its verdict. A stop ends that wait.
   */
  guard<S extends SenderLike<unknown, unknown>>(sender: S): Sender<ValueOf<S>, ErrorOf<S> | CircuitOpenError>;
  guard(work: unknown): Sender<unknown, unknown> {
    const sender = asSender(expectWork('CircuitBreaker.guard', work));
    return withEnv((env) => this.admit(sender, env, false));
  }

  private admit(sender: Sender<unknown, unknown>, env: Env, hasWaited: boolean): Sender<unknown, unknown> {
    const { phase } = this;
    if (!phase.isOpen) return sender.pipe(ensure((outcome) => this.judge(phase, outcome, env)));
    if (this.probeOf(env) === phase) return sender;
    const time = this.stopwatch.read(env.clock);
    // A probe that has only just begun is not overdue, even if `resetAfter` is 0.
    if (time >= phase.until && !phase.probe?.isNew) return this.startProbe(sender, env, phase);
    const mayWait = phase.probe && (phase.probe.isNew || phase.probe.gathersAll || hasWaited);
    if (!mayWait) return justError(refusal(phase, phase.until - time));
    // Only the first wait has a limit, at which one waiter probes too. Refusing the rest would stop their siblings' probes.
    const verdict = this.verdict.pipe(
      timeout(hasWaited ? Infinity : phase.until - time),
      letError(local(() => just())),
    );
    return verdict.pipe(letValue(local(() => this.admit(sender, env, true))));
  }

  private startProbe(sender: Sender<unknown, unknown>, env: Env, phase: OpenPhase): Sender<unknown, unknown> {
    const isFirst = phase.probe === undefined;
    const probe: Probe = (phase.probe = { isNew: true, gathersAll: phase.wasSelfDefeating });
    phase.wasSelfDefeating = false;
    phase.until = this.stopwatch.read() + this.options.resetAfter;
    const clearTimer = env.clock.setTimer(0, () => (probe.isNew = false));
    const end = (outcome: Outcome<unknown>): Sender<unknown> | void => {
      clearTimer();
      probe.isNew = false;
      const cause = outcome.kind === 'error' ? outcome.error : outcome.kind === 'stopped' && env.stopToken.reason;
      const wasRefused = withCauses(cause).some((error) => phase.refusals.has(error));
      if (outcome.kind !== 'stopped' && !wasRefused) return this.judge(phase, outcome, env);
      phase.wasSelfDefeating ||= wasRefused;
      if (phase.probe !== probe) return;
      phase.until = -Infinity;
      this.awaitingVerdict.wakeOne();
    };
    if (isFirst) this.announce('half-open', env);
    return sender.pipe(writeEnv(this.probeOf, phase), ensure(end));
  }

  private judge(phase: Phase, outcome: Outcome<unknown>, env: Env): Sender<unknown> | void {
    const { when } = this.options;
    if (outcome.kind !== 'error' || when === undefined) return this.count(phase, outcome, env);
    // If `when` throws, the error is a failure. It may also call this breaker, so nothing changes until it has answered.
    return justFrom(local(() => onVerdict('CircuitBreaker', when(outcome.error), Boolean))).pipe(
      ensure((answer) => this.count(phase, answer.kind === 'value' && !answer.value ? SUCCESS : outcome, env)),
    );
  }

  private count(phase: Phase, verdict: Outcome<unknown>, env: Env): void {
    // Work that began before the circuit opened says nothing of how things stand now.
    if (phase !== this.phase || verdict.kind === 'stopped') return;
    if (verdict.kind === 'value') {
      if (!phase.isOpen) return void (phase.failures = 0);
      this.phase = { isOpen: false, failures: 0 };
    } else {
      if (!phase.isOpen && ++phase.failures < this.options.failures) return;
      const until = this.stopwatch.read(env.clock) + this.options.resetAfter;
      const refusals = new WeakSet<Error>();
      this.phase = { isOpen: true, cause: verdict.error, until, probe: undefined, refusals, wasSelfDefeating: false };
    }
    this.awaitingVerdict.wakeAll();
    this.announce(this.phase.isOpen ? 'open' : 'closed', env);
  }

  private announce(state: CircuitBreaker['state'], { onSuppressed }: Env): void {
    const { onChange } = this.options;
    try {
      refuseUnrun('onChange', onChange?.(state));
    } catch (error) {
      reportSuppressed(onSuppressed, [error]);
    }
  }
}

function refusal({ cause, probe, refusals }: OpenPhase, left: number): CircuitOpenError {
  const remedy = probe ? 'Try again when the probe under way has ended.' : `Try again in ${Math.ceil(left)} ms.`;
  const error = new CircuitOpenError(`CircuitBreaker: the circuit is open after repeated failures. ${remedy}`, {
    cause,
  });
  refusals.add(error);
  return ownError(error);
}
