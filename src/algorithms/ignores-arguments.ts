/** How the source text of a function starts if it declares no parameter at all. It may miss some that declare none. */
const NO_PARAMETERS = /^[\w$\s]*\(\s*\)/;
/** The ways in which a function reaches arguments that it has not declared. A bound or built-in one shows no text. */
const HIDDEN_USE = /\barguments\b|\beval\b|\[native code\]|\\u/;

/**
 * Whether `callback` surely cannot see its arguments, so that a costly one need not be made. Its `length` does not settle
 * that: it is 0 for rest and default parameters too.
 */
export function ignoresArguments(callback: (...args: never[]) => unknown): boolean {
  const source = Function.prototype.toString.call(callback);
  // An arrow function has no `arguments` of its own.
  return (
    source.startsWith('()') ||
    source.startsWith('async () =>') ||
    (NO_PARAMETERS.test(source) && !HIDDEN_USE.test(source))
  );
}
