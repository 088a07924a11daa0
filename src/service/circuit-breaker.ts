import { asSender, ensure, justError, justFrom, local } from '../index.js';
import type { AsyncScope, Clock, ErrorOf, Outcome, ResultOf, Sender, SenderLike, ValueOf } from '../index.js';
import { ownError } from '../util/caller-stack.js';
import { checkRange, onVerdict } from '../util/checks.js';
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
}

/** A new one is made at each opening and closing, so work can tell whether the phase in which it began is over. */
type Phase = { readonly isOpen: false; failures: number } | OpenPhase;

interface OpenPhase {
  readonly isOpen: true;
  readonly cause: unknown;
  readonly until: number;
  isProbing: boolean;
}

const SUCCESS: Outcome<unknown> = { kind: 'value', value: undefined };

/**
 * Stops calling something that keeps failing. After `failures` failures in a row the circuit is open, and work fails at
 * once with `CircuitOpenError`. After `resetAfter` ms one caller goes through as a probe. Its success closes the circuit,
 * and its failure opens it again.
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

  constructor(options: CircuitBreakerOptions<boolean | PromiseLike<boolean>>);
  /** It comes last, so that `ConstructorParameters` names plain `CircuitBreakerOptions`. */
  constructor(options: CircuitBreakerOptions);
  constructor(options: CircuitBreakerOptions<unknown>) {
    expectOptions('CircuitBreaker', options, 'failures, resetAfter, when');
    const { failures, resetAfter, when } = options;
    expectCount('CircuitBreaker', 'failures', failures, 1);
    checkRange('CircuitBreaker', 'resetAfter', resetAfter, 0, Infinity);
    if (when !== undefined) expectCallback('CircuitBreaker', 'when', when, 'Make it an async function.');
    this.options = { failures, resetAfter, when };
  }

  /** It is half-open from when a probe may go through until one has succeeded or failed. */
  get state(): 'closed' | 'open' | 'half-open' {
    if (!this.phase.isOpen) return 'closed';
    return this.stopwatch.read() < this.phase.until ? 'open' : 'half-open';
  }

  /** Guards `withScope(body)`. */
  guard<R>(body: (scope: AsyncScope) => R): Sender<ResultOf<R>, ErrorOf<R> | CircuitOpenError>;
  /**
   * Runs `sender` unless the circuit is open, and counts its outcome. A stop counts as neither failure nor success, and if
   * it ends a probe, the next caller probes. So a `timeout` that should count as a failure goes inside the guard.
   * Guard parallel calls together: in `whenAll(guard(a), guard(b))`, the refusal of `b` would stop the probe `a`.
   */
  guard<S extends SenderLike<unknown, unknown>>(sender: S): Sender<ValueOf<S>, ErrorOf<S> | CircuitOpenError>;
  guard(work: unknown): Sender<unknown, unknown> {
    const sender = expectWork('CircuitBreaker.guard', work);
    return withEnv(({ clock }) => {
      const { phase } = this;
      if (phase.isOpen) {
        const left = phase.until - this.stopwatch.read(clock);
        if (left > 0 || phase.isProbing) return justError(ownError(refusal(phase, left)));
        phase.isProbing = true;
      }
      return asSender(sender).pipe(ensure((outcome) => this.judge(phase, outcome, clock)));
    });
  }

  private judge(phase: Phase, outcome: Outcome<unknown>, clock: Clock): Sender<unknown> | void {
    const { when } = this.options;
    if (outcome.kind !== 'error' || when === undefined) return this.count(phase, outcome, clock);
    // If `when` throws, the error is a failure. It may also call this breaker, so nothing changes until it has answered.
    return justFrom(local(() => onVerdict('CircuitBreaker', when(outcome.error), Boolean))).pipe(
      ensure((answer) => this.count(phase, answer.kind === 'value' && !answer.value ? SUCCESS : outcome, clock)),
    );
  }

  private count(phase: Phase, verdict: Outcome<unknown>, clock: Clock): void {
    // Work that began before the circuit opened says nothing of how things stand now.
    if (phase !== this.phase) return;
    if (verdict.kind === 'value') this.countSuccess();
    else if (verdict.kind === 'error') this.countFailure(verdict.error, clock);
    else if (phase.isOpen) phase.isProbing = false;
  }

  private countSuccess(): void {
    if (this.phase.isOpen) this.phase = { isOpen: false, failures: 0 };
    else this.phase.failures = 0;
  }

  private countFailure(cause: unknown, clock: Clock): void {
    if (!this.phase.isOpen && ++this.phase.failures < this.options.failures) return;
    this.phase = { isOpen: true, cause, until: this.stopwatch.read(clock) + this.options.resetAfter, isProbing: false };
  }
}

function refusal({ cause }: OpenPhase, left: number): CircuitOpenError {
  const remedy = left > 0 ? `Try again in ${Math.ceil(left)} ms.` : 'Try again when the probe under way has ended.';
  return new CircuitOpenError(`CircuitBreaker: the circuit is open after repeated failures. ${remedy}`, { cause });
}
