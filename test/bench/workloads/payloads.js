// Values of the sizes that services send, there and back.
import { deepStrictEqual } from 'node:assert';
import { range } from './drive.js';
import { atEachSize, onPools, piscina } from './pool-peers.js';

const KIB = 1024;

// Text and records come out of a parser, as a request's body does.
const text = (length) => Buffer.alloc(length, 'The quick brown fox. ').toString();
const bytes = (length) => Uint8Array.from({ length }, (_, index) => index % 251);
const record = (id) => ({
  id,
  name: `Customer ${id}`,
  email: `user${id}@example.com`,
  active: id % 3 > 0,
  score: id * 1.25,
  tags: ['new', 'eu'],
});
const records = (count) => JSON.parse(JSON.stringify(range(count).map(record)));

/** The statements of a program, five nodes each, in the shape that ESTree parsers give. One literal is a `RegExp`. */
function statements(count) {
  const node = (type, start, members) => ({ type, start, end: start + 9, ...members });
  const literal = (id) => (id === count - 2 ? /^\w+$/u : id);
  return range(count).map((id) => {
    const left = node('Identifier', 20 * id, { name: `name${id}` });
    const right = node('Literal', 20 * id + 9, { value: literal(id), raw: String(literal(id)) });
    const argument = node('BinaryExpression', 20 * id, { left, operator: '+', right });
    const expression = node('UnaryExpression', 20 * id, { operator: '!', prefix: true, argument });
    return node('ExpressionStatement', 20 * id, { id, expression });
  });
}

/** Each result's length and last item are checked, and the first result whole. Comparing all would be most of the work. */
function echoing(what, make, length, width, times, more) {
  const mark = (value) => value.at(-1).id ?? value.at(-1);
  return onPools({
    name: `Payload, ${width} in flight: ${what}`,
    task: 'echo',
    width,
    size: 8 * width,
    use(call) {
      const value = make(length);
      let isFirst = true;
      const check = (result) => {
        if (isFirst) deepStrictEqual(result, value);
        isFirst = false;
        return mark(result) === mark(value) ? result.length : NaN;
      };
      return () => call(value).then(check);
    },
    expected: (size) => size * length,
    times,
    peers: atEachSize({ Piscina: piscina(1), 'Piscina, sending ahead': piscina(width) }),
    ...more,
  });
}

/** These rows are also the points of the chart. */
const echoingBytes = (what, length, width, times) =>
  echoing(`${what} of bytes`, bytes, length, width, times, { bytes: length });

export const payloadWorkloads = [
  echoing('4 kB of text', text, 4 * KIB, 64, 2.5),
  echoing('100 kB of text', text, 100 * KIB, 16, 1),
  echoing('100 records', records, 100, 32, 1.3),
  echoing('a syntax tree of 250 nodes with one RegExp', statements, 50, 32, 1),
  echoingBytes('256 B', 256, 64, 2.5),
  echoingBytes('4 kB', 4 * KIB, 64, 2.5),
  echoingBytes('64 kB', 64 * KIB, 16, 1),
  echoingBytes('1 MiB', KIB * KIB, 8, 1),
  echoingBytes('16 MiB', 16 * KIB * KIB, 2, 1),
];
