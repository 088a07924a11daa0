// Runs the handlers of docs/services.md, as the page has them, on the real frameworks and with real clients on loopback.
import { EventEmitter, once } from 'node:events';
import { rmSync } from 'node:fs';
import { Agent, createServer, request, type IncomingMessage, type Server } from 'node:http';
import { connect, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { create, ensure, type Sender } from 'senders';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { makeProject, savedFilesOf } from './project.js';

const saved = savedFilesOf('services.md');

// The one addition to the page's code: a test can put work that it controls in place of the page's `search`.
const switchable = `
  import { search as original } from './original.js';
  export const swap = { search: undefined };
  export const search = (text) => (swap.search ?? original)(text);`;
const folder = makeProject([
  ...saved.map(({ file, code }) => ({ file: file === 'search.ts' ? 'original.ts' : file, code })),
  { file: 'search.js', code: switchable },
]);
const load = (file: string) => import(join(folder, file));
afterAll(() => rmSync(folder, { recursive: true }));

/** Makes each search wait for the test. It emits `start` with the search's receiver, and `end` with its outcome's kind. */
async function controlSearches() {
  const { swap } = await load('search.js');
  const searches = new EventEmitter();
  swap.search = (text: string): Sender<unknown, unknown> =>
    create((receiver) => {
      searches.emit('start', receiver, text);
      return () => {};
    }).pipe(ensure(({ kind }) => void searches.emit('end', kind)));
  onTestFinished(() => void (swap.search = undefined));
  return searches;
}

const servers: Record<string, () => Promise<Server>> = {
  'node:http': async () => (await load('with-http.js')).server,
  Express: async () => createServer((await load('with-express.js')).app),
  Fastify: async () => (await (await load('with-fastify.js')).app.ready()).server,
};

describe.each(Object.keys(servers))('the handler for %s', (name) => {
  let server: Server;
  let port: number;

  beforeAll(async () => {
    server = await servers[name]();
    await once(server.listen(0, '127.0.0.1'), 'listening');
    ({ port } = server.address() as AddressInfo);
  });

  afterAll(() => server.close().closeAllConnections());

  function send(body?: string, agent: Agent | false = false) {
    const post = body === undefined ? {} : { method: 'POST', headers: { 'content-type': 'text/plain' } };
    return request({ host: '127.0.0.1', port, path: '/search', agent, ...post }).end(body);
  }

  async function ask(body?: string, agent?: Agent) {
    const [response] = await once(send(body, agent), 'response');
    return [response.statusCode, await text(response)];
  }

  it('answers', async () => {
    expect(await ask()).toEqual([200, '{"found":""}']);
    expect(await ask('tea')).toEqual([200, '{"found":"tea"}']);
  });

  it.each([
    ['GET', 'closes', undefined],
    ['POST', 'closes', 'tea'],
    ['POST', 'resets', 'tea'],
  ])('stops the work of a %s whose client %s its connection, and logs nothing', async (_, how, body) => {
    const logged = vi.spyOn(console, 'error');
    onTestFinished(() => logged.mockRestore());
    const searches = await controlSearches();
    const client = send(body).on('error', () => {}); // the hang-up
    await once(searches, 'start');
    const ended = once(searches, 'end');
    if (how === 'resets') client.socket!.resetAndDestroy();
    else client.destroy();
    expect(await ended).toEqual(['stopped']);

    searches.once('start', (receiver) => receiver.setValue([]));
    expect(await ask()).toEqual([200, '[]']);
    expect(logged).not.toHaveBeenCalled();
  });

  it('stops a request that is pipelined behind another', async () => {
    const searches = await controlSearches();
    const events: string[] = [];
    searches.on('start', () => events.push('started')).on('end', (kind) => events.push(kind));
    const client = connect(port, '127.0.0.1');
    client.write('GET /search HTTP/1.1\r\nHost: localhost\r\n\r\n'.repeat(2));
    while (events.length < 2) await once(searches, 'start');
    client.destroy();
    while (events.length < 4) await once(searches, 'end');
    expect(events).toEqual(['started', 'started', 'stopped', 'stopped']);
  });

  it('does not take the end of a body for a disconnect', async () => {
    const searches = await controlSearches();
    const closed = new Promise((resolve) => {
      server.prependOnceListener('request', (incoming: IncomingMessage) => incoming.once('close', resolve));
    });
    const answer = ask('tea');
    const [[receiver, found]] = await Promise.all([once(searches, 'start'), closed]);
    receiver.setValue({ found });
    expect(await answer).toEqual([200, '{"found":"tea"}']);
  });

  it('answers 500 if the work fails', async () => {
    (await controlSearches()).once('start', (receiver) => receiver.setError(new Error('broken')));
    expect((await ask())[0]).toBe(500);
  });

  it('leaves no listener on a connection that is kept alive', async () => {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    const [[socket]] = await Promise.all([once(server, 'connection'), ask('first', agent)]);
    const listeners = socket.listenerCount('close');
    await ask('second', agent);
    expect([socket.destroyed, socket.listenerCount('close')]).toEqual([false, listeners]);
  });
});

it('starts no work for a client that has already left', async () => {
  const { whileConnected } = await load('connected.js');
  const socket: Partial<Socket> = { destroyed: true };
  const start = vi.fn();
  expect(await whileConnected({ socket }, create(start))).toBeUndefined();
  expect(start).not.toHaveBeenCalled();
});
