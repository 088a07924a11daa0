import fc from 'fast-check';
import { run, syncWait } from 'senders';
import { forEach, from, lines, toArray } from 'senders/sequence';
import { expect, test } from 'vitest';
import { boom, failsAfter } from './support.js';

const linesOf = (chunks, options?) => syncWait(from(chunks).pipe(lines(options), toArray()));

/** Empty pieces too. */
function cut(whole, places) {
  const ends = [...places.map((place) => place % (whole.length + 1)).sort((a, b) => a - b), whole.length];
  return ends.map((end, index) => whole.slice(ends[index - 1] ?? 0, end));
}

const places = fc.array(fc.nat(200), { maxLength: 30 });
const text = fc.string({ unit: fc.constantFrom('a', ' ', '\n', '\r', '\r\n', 'é', '€', '😀', '\ufeff', '\u2028') });
const saved = {
  text: (whole) => whole,
  'UTF-8': (whole) => new TextEncoder().encode(whole),
  'UTF-16': (whole) => Buffer.from(whole, 'utf16le'),
  'UTF-16, big-endian': (whole) => Buffer.from(whole, 'utf16le').swap16(),
};

function model(whole) {
  const all = whole.replace(/^\ufeff/, '').split(/\r?\n/);
  return all.at(-1) === '' ? all.slice(0, -1) : all;
}

test.each(Object.keys(saved))('%s gives the same lines however it is cut', (form) => {
  const property = fc.property(text, fc.boolean(), places, (body, hasMark, at) => {
    const whole = hasMark || form.startsWith('UTF-16') ? `\ufeff${body}` : body;
    expect(linesOf(cut(saved[form](whole), at))).toEqual(model(whole));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('so do bytes that are no UTF-8', () => {
  const bytes = fc.array(fc.constantFrom(10, 13, 97, 0x80, 0xbb, 0xbf, 0xc3, 0xe2, 0xef, 0xf0, 0x9f));
  const property = fc.property(bytes, places, (values, at) => {
    const whole = Buffer.from(values);
    expect(linesOf(cut(whole, at))).toEqual(model(whole.toString()));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('the limit falls on the same line however the bytes are cut, after those before it', () => {
  const property = fc.property(text, places, fc.nat(4), (whole, at, maxLength) => {
    const [all, seen] = [model(whole), []];
    const tooLong = all.findIndex((line) => line.length > maxLength);
    const reading = from(cut(Buffer.from(whole), at)).pipe(
      lines({ maxLength }),
      forEach((line) => void seen.push(line)),
    );
    if (tooLong < 0) syncWait(reading);
    else expect(() => syncWait(reading)).toThrow(`line ${tooLong + 1} is longer than ${maxLength} characters`);
    expect(seen).toEqual(tooLong < 0 ? all : all.slice(0, tooLong));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('a line that never ends is refused at the default limit', () => {
  let sent = 0;
  function* endless() {
    for (const chunk = Buffer.alloc(65_536, 'x'); ; sent += chunk.length) yield chunk;
  }
  expect(() => linesOf(endless())).toThrow(RangeError);
  expect(sent).toBe(8_388_608);
  expect(linesOf(['x'.repeat(9e6)], { maxLength: Infinity })[0]).toHaveLength(9e6);
});

test('text and bytes may be mixed, and a buffer may be used again', () => {
  function* reusing() {
    const buffer = new Uint8Array(1);
    for (const byte of Buffer.from('é\n€')) yield* [buffer.fill(byte), ''];
    yield '!';
  }
  expect(linesOf(reusing())).toEqual(['é', '€!']);
});

test('a line that an error cuts off is not given', async () => {
  const seen = [];
  await expect(
    run(
      failsAfter(['a\nb']).pipe(
        lines(),
        forEach((line) => void seen.push(line)),
      ),
    ),
  ).rejects.toBe(boom);
  expect(seen).toEqual(['a']);
});

test('an item that is neither text nor bytes is refused', () => {
  expect(() => linesOf(Buffer.from('a'))).toThrow(/^lines: expected each item to be text or bytes, but got 97/);
});
