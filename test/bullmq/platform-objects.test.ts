import { AsyncLocalStorage } from 'node:async_hooks';
import { createHash, createSecretKey } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { statSync } from 'node:fs';
import { BlockList, SocketAddress } from 'node:net';
import { Readable } from 'node:stream';
import { MIMEType } from 'node:util';
import { NotPortableError, run } from 'senders';
import { describe, expect, it } from 'vitest';
import { decodePayload, encodePayload } from '../../src/job/payload.js';
import { makePool } from '../support/pools.js';
import { describeWithRedis, steps, thrownBy, useRigs } from './rig.js';

/** Loosely typed, for the tests look at what has changed on the way. */
const recode = (value) => decodePayload('value', encodePayload('value', value)) as typeof value;
const href = 'file:///a';

const platformObjects = {
  URL: new URL(href),
  'a subclass of URL': new (class Link extends URL {})(href),
  URLSearchParams: new URLSearchParams('a=1'),
  Headers: new Headers({ a: '1' }),
  'an iterator of Headers': new Headers({ a: '1' }).keys(),
  "another package's Headers": new (class {
    get [Symbol.toStringTag]() {
      return 'Headers';
    }
  })(),
  Request: new Request(href),
  Response: new Response('a'),
  FormData: new FormData(),
  AbortController: new AbortController(),
  AbortSignal: AbortSignal.abort(),
  Blob: new Blob(['a']),
  File: new File(['a'], 'a'),
  KeyObject: createSecretKey('abc', 'utf8'),
  CryptoKey: await crypto.subtle.generateKey({ name: 'HMAC', hash: 'SHA-256' }, true, ['sign']),
  Hash: createHash('sha256'),
  TextDecoder: new TextDecoder(),
  TextEncoderStream: new TextEncoderStream(),
  ReadableStream: new ReadableStream(),
  Readable: new Readable(),
  Event: new Event('a'),
  EventTarget: new EventTarget(),
  PerformanceMark: performance.mark('a'),
  MIMEType: new MIMEType('text/plain'),
  BlockList: new BlockList(),
  SocketAddress: new SocketAddress(),
  AsyncLocalStorage: new AsyncLocalStorage(),
};

class Holder {
  constructor(readonly held: unknown) {}
}

describe.each(Object.entries(platformObjects))('%s', (_, object) => {
  it('is refused at any depth', () => {
    const named = Object.assign([], { object });
    const beside = [Object.assign(new Error(), { object }), object];
    for (const value of [
      object,
      [{ object }],
      new Map([[object, 1]]),
      new Set([object]),
      new Holder(object),
      named,
      beside,
    ]) {
      expect(() => encodePayload('value', value)).toThrow(/^value cannot be cloned: it holds an instance of \w+/);
    }
  });

  it('becomes text in an error, which keeps its class and its other fields', () => {
    const error = Object.assign(new RangeError('down', { cause: object }), { object, deep: { object }, status: 503 });
    for (const copy of [
      recode(error),
      recode({ list: [error] }).list[0],
      recode(new Error('', { cause: error })).cause,
    ]) {
      expect(copy).toBeInstanceOf(RangeError);
      const text = expect.any(String);
      expect(copy).toMatchObject({ message: 'down', status: 503, object: text, cause: text });
      expect(copy.deep.object ?? copy.deep).toEqual(text);
    }
    expect([error.object, error.cause, error.deep.object].every((each) => each === object)).toBe(true);
  });
});

it('the rest of a value is unchanged when an error in it holds one', () => {
  const error = Object.assign(new TypeError('bad'), { url: new URL(href) });
  const rest = { bytes: Buffer.from('a'), map: new Map([[new Date(0), new Set([/a/])]]), holes: new Array(2) };
  const value = { ...rest, own: JSON.parse('{"__proto__":1}'), error, again: error, self: {} };
  value.self = value;
  const copy = recode(value);
  expect({ bytes: copy.bytes, map: copy.map, holes: copy.holes }).toStrictEqual(rest);
  expect([copy.self === copy, copy.again === copy.error, Object.keys(copy.own)]).toEqual([true, true, ['__proto__']]);
  expect(copy.error.url).toContain(href);
});

it("an instance of a user's class arrives as a plain object, whatever its name, tag or empty base", () => {
  const classes = [
    class Request {},
    class Hash {},
    class Bus extends EventTarget {},
    class Money {
      get [Symbol.toStringTag]() {
        return 'Money';
      }
    },
  ];
  for (const Class of classes) {
    expect(recode(Object.assign(new Class(), { id: 1 }))).toStrictEqual({ id: 1 });
    expect(recode(new Class())).toStrictEqual({});
  }
  expect(recode(new (class Table extends Map {})([[1, 2]]))).toStrictEqual(new Map([[1, 2]]));
  expect(recode(Object.assign(new (class Job extends EventEmitter {})(), { id: 1 })).id).toBe(1);
  expect(recode(statSync('.')).ino).toBe(statSync('.').ino);
});

describeWithRedis('a URL on a queue', () => {
  const newRig = useRigs();

  it.each(['its own thread', 'a pool'])(
    'fails its job as an input or a result, but not as the field of an error, on %s',
    async (place) => {
      const { call, worker } = newRig().withScheduler();
      worker({ pool: place === 'a pool' ? makePool().pool : undefined });
      for (const [sender, what] of [
        [call(steps.identity, new URL(href)), 'input'],
        [call(steps.wrapped, href), 'result'],
      ] as const) {
        const error = await thrownBy(sender);
        expect(error).toBeInstanceOf(NotPortableError);
        expect(error.message).toContain(`'s ${what} cannot be cloned: it holds an instance of URL`);
      }
      const error = Object.assign(new RangeError('gone'), { url: new URL(href) });
      const described = { message: 'gone', url: expect.stringContaining(href) };
      expect(await run(call(steps.identity, error))).toMatchObject(described);
      expect(await thrownBy(call(steps.raiseWithUrl, href))).toMatchObject(described);
    },
  );
});
