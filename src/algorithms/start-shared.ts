// Law 19. What shared work makes may live for long, and may hold the work's signal, which leads to its environment. So
// that environment only borrows from the caller's, through links that are cut when the work has ended.
import { suppressorOf } from '../core/connect.js';
import { FiberEnv, findBinding, type Binding } from '../core/fiber-env.js';
import { Fiber, type Owner } from '../core/fiber.js';
import { innerOf } from '../core/outside.js';
import type { Env, SenderLike } from '../core/protocol.js';
import { defaultPlace, toStep } from '../core/sender.js';
import { neverStop } from '../core/stop/token.js';
import { outsideContext } from '../driver/context.js';
import { perThread } from '../driver/per-thread.js';
import { checkFlag, checkNames, checkOptions } from '../util/checks.js';
import { warnOfSuppressed } from '../util/suppressed.js';
import { UNAWAITED } from './root.js';

const LOAN = /* @__PURE__ */ perThread('loan.1', () => ({}));

/** It is the first binding of its work, with the caller's behind it. */
class Loan implements Binding, Owner {
  readonly key = LOAN;
  readonly value = this;
  found: Binding['found'] = undefined;
  /** The loan of the shared work that started this one, whose bindings this one needs for as long as it lasts. */
  private enclosing: Loan | undefined;
  private users = 1;

  constructor(
    public outer: Binding | undefined,
    private lender: FiberEnv | undefined,
  ) {
    this.enclosing = findBinding(outer, LOAN)?.value as Loan | undefined;
    if (this.enclosing === undefined) return;
    this.enclosing.users++;
    // Handlers that passed errors on to one another would overflow the stack in a deep recursion.
    if (lender?.onSuppressed === this.enclosing.onSuppressed) this.lender = this.enclosing.lender;
  }

  readonly onSuppressed = (errors: unknown[]): void =>
    this.lender ? this.lender.suppress(errors) : warnOfSuppressed(errors);

  fiberEnded(fiber: Fiber): void {
    UNAWAITED.fiberEnded(fiber);
    for (let loan = this.release(); loan !== undefined;) loan = loan.release();
  }

  /** Returns the loan that has to be released next. */
  private release(): Loan | undefined {
    if (--this.users > 0) return undefined;
    const { enclosing } = this;
    this.outer = this.found = this.lender = this.enclosing = undefined;
    return enclosing;
  }
}

/**
 * Starts work that belongs to no caller, such as opening a connection that many will use. It holds up nobody, no stop
 * reaches it, and its error goes to `onSuppressed`. To hear of its end or to stop it, give it `ensure` or `stopWhen`.
 *
 * It runs on the default scheduler. It borrows the clock, queries and `onSuppressed` of `env` until it ends, and nothing
 * that it leaves behind keeps the last two. It has no `AsyncLocalStorage` store, which every socket that it opens would
 * keep, unless `inContext` gives it a copy of the caller's. Set `awaited` if the caller needs its result, so that
 * `syncWait` refuses a promise in it at once.
 *
 * @example
 * ```ts
 * const refreshSoon = () => startShared(sleep(1).pipe(then(() => console.log('refreshed'))), { env: currentEnv() });
 * await run(justFrom(refreshSoon));
 * ```
 */
export function startShared(
  sender: SenderLike<unknown, unknown>,
  options: {
    readonly env?: Partial<Env> | undefined;
    readonly inContext?: boolean | undefined;
    readonly awaited?: boolean | undefined;
  } = {},
): void {
  const step = toStep('startShared', sender);
  checkOptions('startShared', options, '{ env }');
  checkNames('startShared', options, 'env, inContext, awaited');
  const { env, inContext, awaited } = options;
  if (env !== undefined) checkOptions('startShared', env, '{ env: currentEnv() }');
  checkFlag('startShared', 'inContext', inContext);
  checkFlag('startShared', 'awaited', awaited);
  const inner = innerOf(env)?.env;
  const handler = suppressorOf(env, inner);
  const lender = handler === inner?.onSuppressed ? inner : new FiberEnv(handler, undefined, undefined, undefined);
  lender.captureForHandler();
  const loan = new Loan(inner?.bindings, handler === warnOfSuppressed ? undefined : lender);
  const own = new FiberEnv(loan.onSuppressed, env?.clock, loan, awaited ? inner?.undrivable : undefined);
  const fiber = new Fiber(loan, 0, neverStop, defaultPlace, own);
  if (inContext) fiber.startAsChild(step);
  else outsideContext(() => fiber.startAsChild(step));
}
