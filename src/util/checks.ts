/** Says what a wrong argument was, without printing what may be large or secret. */
export function describe(value: unknown): string {
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'string') return 'a string';
  // Finding the digits of a long one takes seconds.
  if (typeof value === 'bigint' && BigInt.asIntN(256, value) !== value) return 'a long bigint';
  if (typeof value !== 'object' || value === null) return String(value);
  return isThenable(value) ? 'a promise' : Array.isArray(value) ? 'an array' : 'an object';
}

/** Under Jest, the errors that Node itself makes are no instances of the sandbox's `Error`. */
export function isErrorOfAnyRealm(value: unknown): value is Error {
  return value instanceof Error || Object.prototype.toString.call(value) === '[object Error]';
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function';
}

export function isIterable(value: unknown): value is Iterable<unknown> {
  return typeof (value as Iterable<unknown> | undefined)?.[Symbol.iterator] === 'function';
}

export const SENDER_BRAND: unique symbol = /* @__PURE__ */ Symbol.for('senders.sender') as never;

/** For places where only a sender may come. */
export function isConnectable(value: unknown): boolean {
  return typeof (value as { connect?: unknown } | undefined)?.connect === 'function';
}

/** For places where any value may come: there a `connect` method is not enough, for sockets and clients have one. */
export function isSender(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  // `in` comes first, because some proxies, such as an assertion library's, throw when an unknown property is read.
  return SENDER_BRAND in value || ('connect' in value && 'pipe' in value && isConnectable(value) && isIterable(value));
}

export const SEQUENCE_BRAND: unique symbol = /* @__PURE__ */ Symbol.for('senders.sequence') as never;

/** Names work that does nothing until it is run, and says how to run it. Any other value gives `undefined`. */
function unrunWork(value: object, senderRemedy: string): [kind: string, remedy: string] | undefined {
  if (typeof value === 'function')
    return isGeneratorFunction(value) ? ['a generator function', 'Wrap it in task.'] : undefined;
  if (isSender(value)) return ['a sender', senderRemedy];
  if (SEQUENCE_BRAND in value) return ['a sequence', 'End a sequence with a consumer, such as toArray().'];
  const tag = Symbol.toStringTag in value && value[Symbol.toStringTag];
  if (tag === 'Generator') return ['a generator', 'Wrap the generator function in taskFn.'];
  if (tag === 'AsyncGenerator') return ['an async generator', 'Read it with from(), and end that with a consumer.'];
}

/** For a callback's result that is about to be dropped or taken for `true`, so that work in it would be lost. */
export function refuseUnrun(caller: string, returned: unknown, senderRemedy = 'Pass it to run, or spawn it.'): void {
  const work =
    (typeof returned === 'object' ? returned !== null : typeof returned === 'function') &&
    unrunWork(returned as object, senderRemedy);
  if (work) throw new TypeError(`${caller}: the callback returned ${work[0]}, which would not run. ${work[1]}`);
}

/** Calls `decide` with what a predicate has answered: at once, or when its promise has settled. */
export function onVerdict<R>(caller: string, returned: unknown, decide: (passes: boolean) => R): R | Promise<R> {
  if (isThenable(returned)) return Promise.resolve(returned).then((late) => onVerdict(caller, late, decide));
  refuseUnrun(caller, returned, 'Return a boolean or a promise of one, such as run(sender) gives.');
  return decide(Boolean(returned));
}

export function isGeneratorFunction(callback: unknown): boolean {
  return (callback as { [Symbol.toStringTag]?: string })[Symbol.toStringTag]?.endsWith('GeneratorFunction') === true;
}

export function wrongType(caller: string, expected: string, value: unknown, remedy?: string): TypeError {
  return new TypeError(`${caller}: expected ${expected}, but got ${describe(value)}.${remedy ? ` ${remedy}` : ''}`);
}

export function checkFunction(caller: string, value: unknown, what?: string): void {
  if (typeof value !== 'function') refuseFunction(caller, value, what);
}

function refuseFunction(caller: string, value: unknown, what = 'a function'): never {
  throw wrongType(caller, what, value, 'Pass the function itself, not its result.');
}

/** For a callback that is called for its effect. A generator function's body would never run, and nothing would say so. */
export function checkAction(
  caller: string,
  value: unknown,
  what?: string,
  remedy = 'Return a task: () => task(function* () { ... }).',
): void {
  checkFunction(caller, value, what);
  if (isGeneratorFunction(value)) throw new TypeError(`${caller}: a generator function would not run. ${remedy}`);
}

/** Likewise, for a callback whose result nothing waits for, so that a task would not help. */
export function checkListener(caller: string, value: unknown, what?: string): void {
  checkAction(caller, value, what, 'Pass an ordinary function.');
}

/** An option that is on or off. Any falsy value is off, but a truthy one such as `'false'` could mean either. */
export function checkFlag(caller: string, name: string, value: unknown, expected = 'true or false'): void {
  if (value && value !== true) throw wrongType(caller, `${name} to be ${expected}`, value);
}

export function checkOptions(caller: string, value: unknown, example: string): void {
  if (typeof value !== 'object' || value === null) throw wrongType(caller, `options, such as ${example}`, value);
}

/** The lists are constants, and some are checked for every request that a service handles. */
const splitLists = /* @__PURE__ */ new Map<string, string[]>();

/** A misspelt name would otherwise be ignored in silence. `known` is a list with commas and spaces. */
export function checkNames(caller: string, given: object, known: string, what = 'option'): void {
  let names = splitLists.get(known);
  if (names === undefined) splitLists.set(known, (names = known.split(', ')));
  for (const name of Object.keys(given)) {
    if (names.includes(name)) continue;
    throw new TypeError(`${caller}: there is no ${what} ${JSON.stringify(name)}. The ${what}s are: ${known}.`);
  }
}

export function refuseNumber(caller: string, expected: string, value: unknown): never {
  if (typeof value !== 'number') throw wrongType(caller, expected, value);
  throw new RangeError(`${caller}: expected ${expected}, but got ${value}.`);
}

/** A whole number from `least` to `most`. It may be `Infinity` only if `most` is. */
export function checkCount(caller: string, name: string, value: number, least: number, most = 2 ** 53): void {
  const isWhole = Number.isInteger(value) || value === Infinity;
  if (isWhole && value >= least && value <= most) return;
  const range = most < 2 ** 53 ? `from ${least} to ${most}` : `of at least ${least}`;
  refuseNumber(caller, `${name} to be a whole number ${range}${most === Infinity ? ', or Infinity' : ''}`, value);
}

/** Milliseconds. A negative delay is a deadline already passed, so it is accepted and means no delay. */
export function checkDelay(caller: string, name: string, value: number): void {
  if (typeof value === 'number' && !Number.isNaN(value)) return;
  refuseNumber(caller, `${name} to be a number of milliseconds, or Infinity`, value);
}

export function checkPriority(caller: string, value: number): void {
  if (typeof value !== 'number' || Number.isNaN(value)) refuseNumber(caller, 'priority to be a number', value);
}

export function checkItems(caller: string, items: unknown): void {
  if (!isIterable(items))
    throw wrongType(caller, 'an iterable', items, 'For an async iterable, use letEach from senders/sequence.');
  // A sender is iterable only for the sake of `yield*`.
  if (isSender(items))
    throw new TypeError(`${caller}: expected an iterable, but got a sender. Get its value first, with letValue.`);
}

export function checkRange(caller: string, name: string, value: number, least: number, most: number): void {
  if (typeof value === 'number' && value >= least && value <= most) return;
  refuseNumber(caller, `${name} to be a number from ${least} to ${most}`, value);
}

/** An option `env`, for a thread or a process. Node would turn an undefined value into the text 'undefined'. */
export function readEnvironment(
  caller: string,
  env: Readonly<Record<string, string | undefined>> | undefined,
): Record<string, string> | undefined {
  if (env === undefined) return undefined;
  checkOptions(caller, env, "env: { NAME: 'value' }");
  const defined = Object.entries(env).filter(([, value]) => value !== undefined);
  return Object.fromEntries(defined.map(([name, value]) => [name, String(value)]));
}

/** An option `execArgv`, for a thread or a process. */
export function readExecArgv(caller: string, execArgv: readonly string[] | undefined): string[] | undefined {
  if (execArgv !== undefined && !Array.isArray(execArgv)) throw wrongType(caller, 'execArgv to be an array', execArgv);
  return execArgv?.map(String);
}
