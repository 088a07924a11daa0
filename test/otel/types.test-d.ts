import { traced } from 'senders/otel';
import { expectTypeOf, test } from 'vitest';
import { count } from '../support/typed.js';

test('traced keeps the types of its source', () => {
  expectTypeOf(count.pipe(traced('count', { attributes: { id: 1 } }))).toEqualTypeOf(count);
  // @ts-expect-error A span needs a name.
  traced();
});
