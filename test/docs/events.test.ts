// Runs the recipe for server-sent events, as docs/services.md has it, with real clients on loopback and a fake clock.
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer, request, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { Channel, ensure, run } from 'senders';
import { around, from } from 'senders/sequence';
import { afterAll, afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { settle } from '../support/observe.js';
import { makeProject, savedFilesOf } from './project.js';

const folder = makeProject(savedFilesOf('services.md'));
const { eventResponse, sendEvents, streams } = await import(join(folder, 'events.js'));
afterAll(() => rmSync(folder, { recursive: true }));

let logged;
beforeEach(() => {
  logged = [];
  for (const level of ['error', 'warn'] as const)
    vi.spyOn(console, level).mockImplementation((line) => logged.push(line));
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date', 'performance'] });
});
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
  streams.concurrency = 1000;
});

/** It turns the event loop, for `until` would move the fake clock. */
async function turnUntil(condition: () => unknown) {
  while (!condition()) await settle();
}

const handlers = {
  sendEvents,
  /** As a framework would send it. */
  async eventResponse(_, response, events) {
    const { headers, body } = eventResponse(events);
    response.writeHead(200, Object.fromEntries(headers)).flushHeaders();
    await pipeline(Readable.fromWeb(body), response).catch(() => {});
  },
};

async function serve(handler) {
  const channel = new Channel();
  const state = { channel, open: 0, response: undefined, connect };
  const events = from(() => (state.open++, channel)).pipe(around(ensure(() => void state.open--)));
  const server = createServer((incoming, response) => handler(incoming, (state.response = response), events));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());

  /** Its client reads nothing until it is asked to. */
  async function connect(method = 'GET'): Promise<IncomingMessage> {
    const { port } = server.address() as AddressInfo;
    const [response] = await once(request({ host: '127.0.0.1', port, method, agent: false }).end(), 'response');
    return response.on('error', () => {});
  }
  return state;
}

describe.each(Object.keys(handlers))('%s', (name) => {
  it('sends events and heartbeats, and ends with the events', async () => {
    const { channel, connect } = await serve(handlers[name]);
    const client = await connect();
    await run(channel.send({ text: 'a\nb' }));
    await vi.advanceTimersByTimeAsync(15_000);
    await run(channel.send(2));
    channel.close();
    expect(client.headers['content-type']).toBe('text/event-stream');
    expect([await text(client), streams.active, logged]).toEqual(['data: {"text":"a\\nb"}\n\n:\n\ndata: 2\n\n', 0, []]);
  });

  it('ends if the events go quiet, in spite of the heartbeat', async () => {
    const { connect } = await serve(handlers[name]);
    const body = text(await connect());
    await vi.advanceTimersByTimeAsync(60_000);
    expect(await body).toMatch(/^(:\n\n){3,4}$/);
    expect([streams.active, logged]).toEqual([0, [expect.stringContaining('No item came for 60000 ms')]]);
  });

  it('delivers what came before a failure', async () => {
    const { channel, connect } = await serve(handlers[name]);
    const client = await connect();
    await run(channel.send(1));
    channel.fail(new Error('meant'));
    expect([await text(client), logged]).toEqual(['data: 1\n\n', [expect.stringContaining('meant')]]);
  });

  it('frees the permit and closes the source of a client that stalls', async () => {
    const server = await serve(handlers[name]);
    const client = await server.connect();
    // More than the kernel's buffers hold. The sends that are left over fail when the channel closes.
    const sends = Array.from({ length: 40 }, () =>
      run(server.channel.send('x'.repeat(2 ** 20))).then(
        () => 1,
        () => 0,
      ),
    );
    await turnUntil(() => client.readableLength > 0 && server.response.writableNeedDrain);
    await vi.advanceTimersByTimeAsync(599_000);
    expect([streams.active, server.open, logged]).toEqual([1, 1, []]);
    await vi.advanceTimersByTimeAsync(1000);
    await turnUntil(() => streams.active === 0 && logged.length > 0);
    expect([server.open, logged]).toEqual([0, [expect.stringContaining('Timed out after 600000 ms')]]);
    server.channel.close();
    expect(await Promise.all(sends)).toContain(0);
    await once(client.resume().socket, 'close');
  });

  it.each(['destroy', 'resetAndDestroy'])('frees them, and logs nothing, when the client leaves by %s', async (how) => {
    const server = await serve(handlers[name]);
    const client = await server.connect();
    await run(server.channel.send(1));
    client.socket[how]();
    await turnUntil(() => streams.active === 0);
    await settle();
    expect([server.open, logged]).toEqual([0, []]);
  });
});

it('sendEvents answers 503 when it has no permit, and takes none for HEAD', async () => {
  streams.concurrency = 1;
  const { channel, connect } = await serve(sendEvents);
  const clients = [await connect('HEAD'), await connect(), await connect()];
  expect(clients.map((client) => client.statusCode)).toEqual([200, 200, 503]);
  channel.close();
  await Promise.all(clients.map((client) => text(client)));
});
