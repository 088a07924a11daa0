// The kinds of option that the classes of this folder share.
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

export function expectCallback(caller: string, name: string, value: unknown): void {
  checkFunction(caller, value, `${name} to be a function`);
  if (!isGeneratorFunction(value)) return;
  throw new TypeError(`${caller}: ${name} is a generator function, which would not run. Wrap it in taskFn.`);
}

export function expectSender(caller: string, value: unknown): void {
  if (isConnectable(value)) return;
  throw wrongType(
    caller,
    'a sender',
    value,
    'For a call that returns a promise, pass fromPromise((signal) => call(signal)).',
  );
}
