import { withScope } from 'senders';
import { observe } from '../support/observe.js';

/** Starts a scope whose body waits until the test calls `end`, with a value or with a promise. */
export function openScope(env?) {
  let scope, end;
  const body = (given) => ((scope = given), new Promise((resolve) => (end = resolve)));
  const whole = observe(withScope(body), env);
  return { ...whole, scope, end };
}
