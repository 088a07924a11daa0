// Runs the shutdown recipe of docs/services.md, as the page has it, with real clients on loopback.
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { Agent, get } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { just, ManualResetEvent, never, run, stoppedAsOptional, then } from 'senders';
import { VirtualTime } from 'senders/testing';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { makeProject, savedFilesOf } from './project.js';

const folder = makeProject(savedFilesOf('services.md').filter(({ file }) => /^(drain|connected)\./.test(file)));
afterAll(() => rmSync(folder, { recursive: true }));

/** The drain's deadline is in virtual time, so a shutdown that waited for it would never end. */
async function start(handle) {
  const { serve } = await import(join(folder, 'drain.js'));
  const [time, stop, agent] = [new VirtualTime(), new AbortController(), new Agent({ keepAlive: true })];
  let server;
  const serving = serve(handle, (made) => (server = made.listen(0, '127.0.0.1')));
  const ended = run(serving.pipe(stoppedAsOptional()), { signal: stop.signal, scheduler: time });
  await once(server, 'listening');
  onTestFinished(() => agent.destroy());
  const { port } = server.address();
  const ask = async (path = '/') => (await once(get({ host: '127.0.0.1', port, path, agent }), 'response'))[0];
  return { ask, port, server, time, shutDown: () => (stop.abort(), ended) };
}

test('it does not wait for a keep-alive connection, nor for one that has never asked anything', async () => {
  const { ask, port, server, shutDown } = await start(() => just('ok'));
  const response = await ask();
  const { socket } = response;
  expect([response.headers.connection, await text(response)]).toEqual(['keep-alive', 'ok']);
  const silent = connect(port, '127.0.0.1').resume();
  await once(server, 'connection');
  await Promise.all([once(socket, 'close'), once(silent, 'close'), shutDown()]);
});

test.each(['before', 'after'])('a long answer that begins %s the stop arrives whole', async (when) => {
  const gate = new ManualResetEvent(when === 'before');
  const body = 'x'.repeat(20_000_000);
  const { ask, server, shutDown } = await start(() => gate.wait().pipe(then(() => body)));
  const asking = ask();
  await (when === 'before' ? asking : once(server, 'request'));
  const ended = shutDown();
  gate.set();
  expect((await text(await asking)).length).toBe(body.length);
  await ended;
});

test('work that outlasts the drain is answered with 503', async () => {
  const { ask, server, time, shutDown } = await start(never);
  const asking = ask();
  await once(server, 'request');
  const ended = shutDown();
  time.advance(5000);
  expect(await asking).toMatchObject({ statusCode: 503, headers: { connection: 'close' } });
  await ended;
});

test('a handler that throws is logged, and answered with 500', async () => {
  using log = vi.spyOn(console, 'error').mockImplementation(() => {});
  const { ask, shutDown } = await start(JSON.parse);
  expect([(await ask()).statusCode, log.mock.calls]).toEqual([500, [[expect.any(SyntaxError)]]]);
  await shutDown();
});
