// Runs the handler and the transaction of docs/adopting.md, as the page has them, with `pg` and a real Postgres.
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import pg from 'pg';
import { run, timeout, TimeoutError } from 'senders';
import { VirtualTime } from 'senders/testing';
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { describeWith } from '../support/describe-with.js';
import { hasPostgres, startPostgres } from '../support/postgres.js';
import { makeProject, savedFilesOf } from './project.js';

describeWith('postgres', hasPostgres, 'a transaction in a scope', () => {
  let folder, postgres, pool, observer, serve, transaction;

  beforeAll(async () => {
    folder = makeProject(savedFilesOf('adopting.md'));
    ({ serve } = await import(join(folder, 'serve.js')));
    ({ transaction } = await import(join(folder, 'transaction.js')));
    postgres = await startPostgres();
    // With one connection, a transaction that was left open would show in the next test.
    pool = new pg.Pool({ ...postgres.connection, max: 1, application_name: 'handler' });
    await (observer = new pg.Client(postgres.connection)).connect();
    await observer.query('create table orders (item text)');
  });

  afterEach(() => observer.query('delete from orders'));

  afterAll(async () => {
    await Promise.all([pool?.end(), observer?.end()]);
    await postgres?.remove();
    rmSync(folder, { recursive: true });
  });

  const rowsOf = async (text) => (await observer.query(text)).rows;
  const isQueryRunning = async () =>
    (await rowsOf("select 1 from pg_stat_activity where wait_event = 'PgSleep'")).length > 0;
  const untilQueryRuns = () => vi.waitUntil(isQueryRunning, { timeout: 20_000, interval: 5 });

  /** A write, and then a query that would outlast the test. */
  const placeOrder = (seconds = 3600) =>
    transaction(pool, async (query) => {
      await query('insert into orders values ($1)', ['tea']);
      await query('select pg_sleep($1)', [seconds]);
      return 'placed';
    });

  /** No polling here: it all has to be over by the time that the work has ended. */
  async function expectRolledBack() {
    expect([pool.idleCount, pool.totalCount]).toEqual([1, 1]);
    const last = "select state, query from pg_stat_activity where application_name = 'handler' and query !~ 'cancel'";
    expect((await rowsOf(last)).filter(({ query }) => query !== '')).toEqual([{ state: 'idle', query: 'ROLLBACK' }]);
    expect(await rowsOf('select * from orders')).toEqual([]);
  }

  /** Starts a server for one request. `ended` resolves when its handler has. */
  async function request(handler, options?) {
    const server = createServer().listen(0, '127.0.0.1');
    onTestFinished(() => void server.close().closeAllConnections());
    await once(server, 'listening');
    const ended = once(server, 'request').then((exchange) => serve(...exchange, handler));
    return { ended, response: fetch(`http://127.0.0.1:${server.address().port}`, options) };
  }

  test('commits if nothing interrupts it', async () => {
    const { response } = await request((signal) => run(placeOrder(0), { signal }));
    expect(await (await response).text()).toBe('placed');
    expect(await rowsOf('select * from orders')).toEqual([{ item: 'tea' }]);
  });

  test('a timeout cancels its query and rolls it back', async () => {
    const time = new VirtualTime();
    const result = run(placeOrder().pipe(timeout(1500)), { scheduler: time });
    await untilQueryRuns();
    time.advance(1500);
    await expect(result).rejects.toBeInstanceOf(TimeoutError);
    await expectRolledBack();
  });

  test("so does the client's leaving", async () => {
    const client = new AbortController();
    const { response, ended } = await request((signal) => run(placeOrder(), { signal }), { signal: client.signal });
    await untilQueryRuns();
    client.abort();
    await expect(response).rejects.toMatchObject({ name: 'AbortError' });
    await ended;
    await expectRolledBack();
  });

  test("so does a sibling's failure, under a plain Promise.all", async () => {
    const charge = () => untilQueryRuns().then(() => Promise.reject(new Error('card refused')));
    const { response } = await request((signal) => Promise.all([run(placeOrder(), { signal }), charge()]));
    expect((await response).status).toBe(500);
    await expectRolledBack();
  });

  test('fails, and does not only roll back, if the body has swallowed an error', async () => {
    const careless = transaction(pool, async (query) => {
      await query('insert into orders values ($1)', ['tea']);
      await query('select 1 / 0').catch(() => {});
    });
    await expect(run(careless)).rejects.toThrow('Rolled back');
    expect(await rowsOf('select * from orders')).toEqual([]);
  });

  test('fails if its connection is lost, which the pool then replaces', async () => {
    const lost = transaction(pool, (query) => query('select pg_terminate_backend(pg_backend_pid())'));
    const suppressed = [];
    await expect(run(lost, { onSuppressed: (errors) => suppressed.push(...errors) })).rejects.toThrow('terminating');
    expect([suppressed.length, pool.totalCount]).toEqual([1, 0]);
    expect(await run(placeOrder(0))).toBe('placed');
  });
});
