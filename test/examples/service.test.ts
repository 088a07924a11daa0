// The real program, in a child process on loopback.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { makeScratchFolder, runScript } from '../support/child.js';
import { IDLE, serviceMain, startService } from '../support/service.js';
import { isPosix } from '../support/system.js';

const sha256 = (data: string | Buffer) => createHash('sha256').update(data).digest();
/** Busy on the pool and waiting for the upstream, for longer than any test. */
const ENDLESS = '/files/a.txt?rounds=999999999&delay=999999999';
const CLEAN = { code: 0, signal: null, stderr: '', stdout: expect.stringMatching(/\nStopped\n$/) };
const withId = (id: string) => ({ headers: { 'x-request-id': id } });

let folder: string, served: string, secret: string;
let service: Awaited<ReturnType<typeof startService>>;

async function startAnother(...args: string[]) {
  const another = await startService([...args, served]);
  onTestFinished(() => void another.child.kill('SIGKILL'));
  return another;
}

beforeAll(async () => {
  folder = makeScratchFolder('service');
  [served, secret] = [join(folder, 'served'), join(folder, 'secret.txt')];
  mkdirSync(join(served, 'inner'), { recursive: true });
  writeFileSync(secret, 'secret');
  for (const name of ['a.txt', 'é &.txt', '.hidden']) writeFileSync(join(served, name), 'hello');
  writeFileSync(join(served, 'large'), Buffer.alloc(2 ** 20 + 1));
  symlinkSync(secret, join(served, 'file-link'));
  symlinkSync(folder, join(served, 'folder-link'));
  execFileSync('mkfifo', [join(served, 'pipe')]);
  service = await startService(['--limit', '2', '--deadline', '60000', served]);
});

afterAll(async () => {
  service.child.kill('SIGINT');
  const result = await service.exited;
  rmSync(folder, { recursive: true });
  expect(result).toMatchObject(CLEAN);
});

describe.runIf(isPosix)('examples/service', () => {
  it('answers from the file, the pool and the upstream, under the id of the request', async () => {
    const name = 'é &.txt';
    const headers = { 'x-request-id': 'mine' };
    const { status, body } = await service.ask(`/files/${encodeURIComponent(name)}?rounds=2`, { headers });
    expect(status).toBe(200);
    expect(body).toEqual({
      name,
      size: 5,
      sha256: sha256(sha256('hello')).toString('hex'),
      id: 'mine',
      owner: { text: `owner of ${name}`, attempt: 1, id: 'mine' },
      licence: { text: `licence of ${name}`, attempt: 1, id: 'mine' },
    });
  });

  it('tries the upstream three times', async () => {
    expect(await service.ask('/files/a.txt?failures=2')).toMatchObject({ body: { owner: { attempt: 3 } } });
    expect(await service.ask('/files/a.txt?failures=3')).toMatchObject({ status: 502 });
  });

  it.each([
    ...['../secret.txt', '..%2Fsecret.txt', '%2e%2e%2fsecret.txt', '..%5Csecret.txt', 'inner/../../secret.txt'],
    ...['file-link', 'file-link/', 'folder-link', 'folder-link/secret.txt', 'folder-link%2Fsecret.txt'],
    ...['', '..', '.hidden', 'a.txt%00', 'inner', 'pipe', 'missing'],
  ])('does not serve %j', async (name) => {
    expect(await service.ask(`/files/${name}`)).toMatchObject({ status: 404, body: { error: 'No such file.' } });
  });

  it('refuses other bad requests', async () => {
    const statuses = {
      [`/files/${encodeURIComponent(secret)}`]: 404,
      [`/files/${'x'.repeat(300)}`]: 404,
      '/': 404,
      '/files/%ff': 400,
      '/files/a.txt?rounds=0': 400,
      '/files/a.txt?delay=soon': 400,
      '/files/large': 422,
    };
    for (const [path, status] of Object.entries(statuses)) expect((await service.ask(path)).status, path).toBe(status);
    expect(await service.ask('/files/a.txt', { method: 'POST' })).toMatchObject({ status: 405 });
  });

  it('stops the upstream calls of a request that fails', async () => {
    expect(await service.ask('/files/missing?delay=999999999')).toMatchObject({ status: 404 });
    await service.reaches(IDLE);
  });

  it('refuses overload, and stops all the work of a client that leaves, pipelined requests too', async () => {
    const { stopped } = await service.reaches(IDLE);
    const socket = connect(service.port, '127.0.0.1');
    // With the same query, the two would share their upstream calls.
    for (const path of [ENDLESS, `${ENDLESS}&failures=1`])
      socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
    await service.reaches({ active: 2, upstreamCalls: 4, poolTasks: 2 });
    expect(await service.ask('/files/a.txt')).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
    socket.destroy();
    await service.reaches({ ...IDLE, stopped: stopped + 2, refused: 1 });
    expect(await service.ask('/files/a.txt')).toMatchObject({ status: 200 });
  });

  it('limits each tenant, and serves the others meanwhile', async () => {
    const { ask, hold, reaches } = await startAnother('--tenant', '1', '--deadline', '60000');
    const from = (tenant) => ({ headers: { 'x-tenant': tenant } });
    const leave = hold('/files/a.txt?delay=999999999', from('busy'));
    await reaches({ active: 1 });
    expect(await ask('/files/a.txt', from('busy'))).toMatchObject({ status: 503 });
    expect(await ask('/files/a.txt', from('quiet'))).toMatchObject({ status: 200 });
    leave();
    await reaches(IDLE);
    expect(await ask('/files/a.txt', from('busy'))).toMatchObject({ status: 200 });
    await reaches({ hits: 1, misses: 2, refused: 1 });
  });

  it('shows what each request waits for', async () => {
    const leave = service.hold(ENDLESS);
    const { waiting } = await service.reaches({ upstreamCalls: 2, poolTasks: 1 });
    const work = (name, waitsFor, children = []) => ({ name, waitsFor, children, ms: expect.any(Number) });
    const calls = Array(2).fill(work('upstream call', 'callback'));
    const parts = [work('look up', 'event', calls), work('hash', 'worker')];
    expect(waiting).toEqual([work(`anonymous: ${ENDLESS}`, 'promise', parts)]);
    leave();
    expect((await service.reaches(IDLE)).waiting).toEqual([]);
  });

  it('answers from the cache what it has asked the upstream before, and keeps no error', async () => {
    const { ask, reaches } = await startAnother();
    await ask('/files/a.txt', withId('first'));
    const { body } = await ask('/files/a.txt?rounds=2', withId('second'));
    expect(body).toMatchObject({ id: 'second', owner: { id: 'first' }, licence: { id: 'first' } });
    expect(await ask('/files/a.txt?failures=3')).toMatchObject({ status: 502 });
    await reaches({ ...IDLE, cached: 1 });
  });

  it('shares a load between requests, and stops it only when the last has left', async () => {
    const { hold, reaches } = await startAnother('--deadline', '60000');
    const leaveFirst = hold('/files/a.txt?delay=999999999');
    await reaches({ active: 1, upstreamCalls: 2 });
    const leaveSecond = hold('/files/a.txt?delay=999999999');
    expect(await reaches({ active: 2 })).toMatchObject({ upstreamCalls: 2 });
    leaveFirst();
    expect(await reaches({ active: 1 })).toMatchObject({ upstreamCalls: 2 });
    leaveSecond();
    await reaches({ ...IDLE, stopped: 2, cached: 0 });
  });

  it('makes at most 16 upstream calls at once, and the rest wait their turn', async () => {
    const { ask, hold, reaches } = await startAnother('--deadline', '60000');
    const holders = Array.from({ length: 8 }, (_, index) => hold(`/files/a.txt?delay=99999999${index}`));
    await reaches({ upstreamCalls: 16, upstreamWaiting: 0 });
    const leaveLine = hold('/files/a.txt?delay=999999999');
    const answer = ask('/files/a.txt');
    await reaches({ upstreamCalls: 16, upstreamWaiting: 4 });
    leaveLine();
    await reaches({ upstreamCalls: 16, upstreamWaiting: 2 });
    holders[0]();
    expect(await answer).toMatchObject({ status: 200 });
    for (const leave of holders) leave();
    await reaches(IDLE);
  });

  it('stops calling an upstream that is down, answers from the cache meanwhile, and recovers by one request', async () => {
    const { ask, reaches, toggleUpstream, child, exited } = await startAnother('--deadline', '60000');
    await ask('/files/a.txt');
    await toggleUpstream();
    const uncached = '/files/a.txt?delay=1';
    expect(await ask(uncached)).toMatchObject({ status: 502 });
    // The fifth failure in a row is this request's second try, so its third is refused.
    expect(await ask(uncached)).toMatchObject({
      status: 503,
      headers: { 'retry-after': '1' },
      body: { error: expect.stringContaining('upstream is down') },
    });
    expect(await ask('/files/a.txt')).toMatchObject({ status: 200 });
    await toggleUpstream();
    await reaches({ circuit: 'half-open' });
    expect(await ask(uncached)).toMatchObject({ status: 200, body: { owner: { attempt: 1 } } });
    await reaches({ ...IDLE, circuit: 'closed', openings: 1 });
    child.kill('SIGTERM');
    expect(await exited).toMatchObject(CLEAN);
  });

  it('does not log an upstream failure that another error has suppressed', async () => {
    const { ask, child, exited } = await startAnother();
    for (let count = 0; count < 2; count++) await ask('/files/a.txt?failures=3');
    // The open circuit refuses at once, and so always before the file turns out to be missing.
    expect(await ask('/files/missing')).toMatchObject({ status: 404 });
    child.kill('SIGTERM');
    expect(await exited).toMatchObject(CLEAN);
  });

  it('answers 504 at the deadline, with the work stopped', async () => {
    const { ask, reaches } = await startAnother('--deadline', '50');
    expect(await ask(ENDLESS)).toMatchObject({ status: 504 });
    await reaches(IDLE);
  });

  it('lets requests finish after SIGTERM, and exits without waiting out the drain', async () => {
    const { ask, reaches, child, exited } = await startAnother('--deadline', '60000', '--drain', '60000');
    const agent = new Agent({ keepAlive: true });
    const answer = ask('/files/a.txt?delay=700', { agent });
    await reaches({ active: 1 });
    child.kill('SIGTERM');
    expect(await answer).toMatchObject({ status: 200, headers: { connection: 'close' } });
    expect(await exited).toMatchObject(CLEAN);
  });

  it('does not wait for connections that are idle, or that have never asked anything', async () => {
    const { ask, child, exited, port } = await startAnother('--drain', '60000');
    const silent = connect(port, '127.0.0.1').resume();
    const hungUp = once(silent, 'close');
    const answer = await ask('/files/a.txt', { agent: new Agent({ keepAlive: true }) });
    expect(answer.headers.connection).toBe('keep-alive');
    child.kill('SIGTERM');
    expect(await exited).toMatchObject(CLEAN);
    await hungUp;
  });

  it('turns away a request that arrives during the drain', async () => {
    const { hold, reaches, child, exited, port } = await startAnother('--deadline', '60000', '--drain', '60000');
    const late = connect(port, '127.0.0.1');
    late.write('GET /files/a.txt HTTP/1.1\r\n');
    const idle = connect(port, '127.0.0.1');
    idle.write('GET /stats HTTP/1.1\r\nHost: localhost\r\n\r\n');
    await once(idle, 'data');
    const leave = hold(ENDLESS);
    await reaches({ active: 1 });
    child.kill('SIGTERM');
    await once(idle, 'close'); // the drain has begun
    late.write('Host: localhost\r\n\r\n');
    expect(await text(late)).toMatch(/^HTTP\/1.1 503 [^]*Shutting down/);
    leave();
    expect(await exited).toMatchObject(CLEAN);
  });

  it('cuts off what outlasts the drain', async () => {
    const { ask, reaches, child, exited, port } = await startAnother('--deadline', '60000', '--drain', '20');
    const silent = connect(port, '127.0.0.1').resume();
    const hungUp = once(silent, 'close');
    const answer = ask(ENDLESS);
    await reaches({ upstreamCalls: 2, poolTasks: 1 });
    child.kill('SIGTERM');
    expect(await answer).toMatchObject({ status: 503 });
    expect(await exited).toMatchObject(CLEAN);
    await hungUp;
  });

  it('fails, and exits by itself, if its port is taken', async () => {
    const result = await runScript(serviceMain, { args: ['--port', String(service.port), served] });
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('EADDRINUSE') });
  });

  it.each([
    [[], 'one directory'],
    [['package.json'], 'not a directory'],
    [['--limit', '0', '.'], '--limit takes a whole number'],
  ])('refuses the arguments %j', async (args, cause) => {
    expect(await runScript(serviceMain, { args })).toMatchObject({ stderr: expect.stringContaining(cause), code: 2 });
  });
});
