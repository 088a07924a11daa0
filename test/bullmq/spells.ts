// Ways to make a real Redis refuse commands for a while. Each test has a server of its own.
import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { onTestFinished } from 'vitest';
import { startRedis } from '../support/redis.js';
import { until } from '../support/until.js';
import { makeRig } from './rig.js';

const EVERYTHING = ['on', 'resetpass', '>secret', '~*', '+@all'];

/** A rig whose schedulers and workers log in as the user `app`. Its `client` may do anything. */
export async function makeRestrictedRig(rules = EVERYTHING) {
  const redis = await startRedis({ flags: ['--enable-debug-command', 'local'] });
  onTestFinished(() => redis.remove());
  const rig = makeRig(redis.connection);
  const allow = (...more: string[]) => rig.client.call('ACL', 'SETUSER', 'app', ...more);
  await allow(...rules);
  await rig.queue.waitUntilReady();
  const connection = { ...redis.connection, username: 'app', password: 'secret' };
  return {
    ...rig,
    redis,
    allow,
    login: connection,
    scheduler: (options = {}) => rig.scheduler({ connection, ...options }),
    worker: (options = {}) => rig.worker({ connection, ...options }),
    /** Resolves once `onError` has heard that many errors which match. */
    heard: (text: RegExp, times = 1) =>
      until(() => rig.errors.filter((error) => text.test(String(error))).length >= times),
  };
}

export type RestrictedRig = Awaited<ReturnType<typeof makeRestrictedRig>>;

export interface Spell {
  readonly name: string;
  readonly error: RegExp;
  /** Resolves once it has begun, to the function that lifts it. */
  readonly cast: (rig: RestrictedRig) => Promise<() => Promise<unknown>>;
}

const setting =
  (name: string, during: string, after: string): Spell['cast'] =>
  async ({ client }) => {
    await client.config('SET', name, during);
    return () => client.config('SET', name, after);
  };

export const without = (rule: string): Spell => ({
  name: `the rule ${rule}`,
  error: /NOPERM|can't run this command/,
  async cast({ allow }) {
    await allow(rule);
    return () => allow(...EVERYTHING);
  },
});

const isRefused = (client: Redis) => client.exists('any').then(() => false, Boolean);

/** Starts a command that keeps Redis busy. */
async function occupy({ redis, client }: RestrictedRig, ...command: [string, ...string[]]) {
  const other = new Redis(redis.connection).on('error', () => {});
  onTestFinished(() => other.disconnect());
  const ended = other.call(...command).catch(() => {});
  await until(() => isRefused(client));
  return { ended };
}

export const fullMemory: Spell = { name: 'a full memory', error: /OOM/, cast: setting('maxmemory', '1', '0') };

export const wrongPassword: Spell = {
  name: 'a wrong password',
  error: /WRONGPASS/,
  async cast({ allow, client }) {
    await allow('resetpass', '>another');
    await client.call('CLIENT', 'KILL', 'USER', 'app');
    return () => allow(...EVERYTHING);
  },
};

/** Those that come from the state of the server. */
export const passingSpells: Spell[] = [
  fullMemory,
  { name: 'too few replicas', error: /NOREPLICAS/, cast: setting('min-replicas-to-write', '1', '0') },
  {
    name: 'being a replica',
    error: /READONLY/,
    async cast({ client, connection }) {
      const silentPrimary = createServer((socket) => socket.on('error', () => {}).resume()).listen(0, connection.host);
      onTestFinished(() => void silentPrimary.close());
      await once(silentPrimary, 'listening');
      await client.replicaof(connection.host, (silentPrimary.address() as AddressInfo).port);
      return () => client.replicaof('NO', 'ONE');
    },
  },
  {
    name: 'a failed save',
    error: /MISCONF/,
    async cast({ client, redis }) {
      mkdirSync(join(redis.folder, 'dump.rdb'));
      await client.config('SET', 'save', '3600 1');
      await client.bgsave();
      await until(async () => (await client.info('persistence')).includes('rdb_last_bgsave_status:err'));
      return () => client.config('SET', 'save', '');
    },
  },
  {
    name: 'a slow script',
    error: /BUSY/,
    async cast(rig) {
      await rig.client.config('SET', 'lua-time-limit', '20');
      const { ended } = await occupy(rig, 'EVAL', 'while true do end', '0');
      return () => rig.client.script('KILL').then(() => ended);
    },
  },
  {
    name: 'loading',
    error: /LOADING/,
    async cast(rig) {
      await rig.client.call('DEBUG', 'POPULATE', '20000');
      await rig.client.config('SET', 'key-load-delay', '500', 'loading-process-events-interval-bytes', '1024');
      const { ended } = await occupy(rig, 'DEBUG', 'RELOAD');
      return () => rig.client.config('SET', 'key-load-delay', '0').then(() => ended);
    },
  },
];
