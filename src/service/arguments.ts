// Checks of arguments. This folder may use only the exports of `senders`, so it cannot share util/checks.ts.

function refuse(caller: string, expected: string, value: unknown, remedy = ''): never {
  const isShown = typeof value === 'number' || typeof value === 'boolean' || value == null;
  const got = isShown ? String(value) : typeof value === 'object' ? 'an object' : `a ${typeof value}`;
  const Refusal = typeof value === 'number' && expected.includes('number') ? RangeError : TypeError;
  throw new Refusal(`${caller}: expected ${expected}, but got ${got}.${remedy}`);
}

/** A misspelt name would otherwise be ignored in silence. */
export function expectOptions(caller: string, value: unknown, names: readonly string[], what = 'options'): void {
  if (typeof value !== 'object' || value === null) refuse(caller, `${what} to be { ${names.join(', ')} }`, value);
  for (const name of Object.keys(value)) if (!names.includes(name)) refuseName(caller, name, names);
}

function refuseName(caller: string, unknown: string, names: readonly string[]): never {
  throw new TypeError(
    `${caller}: there is no option ${JSON.stringify(unknown)}. The options are: ${names.join(', ')}.`,
  );
}

/** `Infinity` stands for no limit. */
export function expectCount(caller: string, name: string, value: number, least: number): void {
  if ((Number.isSafeInteger(value) || value === Infinity) && value >= least) return;
  refuse(caller, `${name} to be a whole number of at least ${least}`, value);
}

export function expectNumber(caller: string, expected: string, value: number, isInRange: boolean): void {
  if (typeof value !== 'number' || Number.isNaN(value) || !isInRange) refuse(caller, expected, value);
}

export function expectTime(caller: string, name: string, value: number): void {
  expectNumber(caller, `${name} to be a number of milliseconds from 0`, value, value >= 0);
}

export function expectCallback(caller: string, name: string, value: unknown): void {
  if (typeof value !== 'function') refuse(caller, `${name} to be a function`, value);
  if (!(value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag]?.endsWith('GeneratorFunction')) return;
  throw new TypeError(`${caller}: ${name} is a generator function, which would not run. Wrap it in taskFn.`);
}

export function expectSender(caller: string, value: unknown): void {
  if (typeof (value as { connect?: unknown } | undefined)?.connect === 'function') return;
  refuse(caller, 'a sender', value, ' For a call that returns a promise, pass fromPromise((signal) => call(signal)).');
}
