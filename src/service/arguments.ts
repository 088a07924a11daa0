// The kinds of option that the classes of this folder share.
import { withScope, type SenderLike } from '../index.js';
import { checkFunction, checkNames, isConnectable, isGeneratorFunction, refuseNumber } from '../util/checks.js';
import { wrongType } from '../util/checks.js';

/** `known` is a list with commas and spaces. */
export function expectOptions(caller: string, value: unknown, known: string, what = 'options'): void {
  if (typeof value !== 'object' || value === null) throw wrongType(caller, `${what} to be { ${known} }`, value);
  checkNames(caller, value, known);
}

/** `Infinity` stands for no limit. */
export function expectCount(caller: string, name: string, value: number, least: number): void {
  if ((Number.isSafeInteger(value) || value === Infinity) && value >= least) return;
  refuseNumber(caller, `${name} to be a whole number of at least ${least}`, value);
}

export function expectCallback(caller: string, name: string, value: unknown, remedy = 'Wrap it in taskFn.'): void {
  checkFunction(caller, value, `${name} to be a function`);
  if (!isGeneratorFunction(value)) return;
  throw new TypeError(`${caller}: ${name} is a generator function, which would not run. ${remedy}`);
}

/** A function stands for `withScope` of it. */
export function expectWork(caller: string, work: unknown): SenderLike<unknown, unknown> {
  if (isConnectable(work)) return work as SenderLike<unknown, unknown>;
  if (typeof work !== 'function')
    throw wrongType(
      caller,
      'a sender or a function',
      work,
      'Pass ({ signal }) => call(signal), or fromPromise of such a call.',
    );
  expectCallback(caller, 'the work', work);
  return withScope(work as () => unknown);
}
