// A Postgres server of one's own, on a free loopback port.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { freePort } from './redis.js';

const host = '127.0.0.1';

/** Debian keeps the server's programs off the PATH, in a folder for each version. */
const DEBIAN = '/usr/lib/postgresql';
const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, 'bin')) : [];
const programs = [...process.env.PATH.split(delimiter), ...versions].find((folder) =>
  existsSync(join(folder, 'initdb')),
);

export const hasPostgres = programs !== undefined;

/** Postgres refuses to run as root. */
function unprivileged() {
  if (process.getuid?.() !== 0) return {};
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
  return { uid, gid };
}

export async function startPostgres() {
  const [port, user] = [await freePort(), unprivileged()];
  const folder = mkdtempSync(join(tmpdir(), 'senders-postgres-'));
  if (user.uid !== undefined) chownSync(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder, stdio: ['ignore', 'ignore', 'pipe'] };
  const setup = ['--username=test', '--auth=trust', '--no-sync', '--no-locale'];
  execFileSync(join(programs, 'initdb'), ['--pgdata', folder, ...setup], options);
  const child = spawn(join(programs, 'postgres'), ['-D', folder, '-h', host, '-p', `${port}`, '-k', '', '-F'], options);
  // SIGQUIT ends it at once, and unlike SIGKILL also ends its other processes.
  const kill = () => child.kill('SIGQUIT');
  process.on('exit', kill);
  await new Promise((resolve, reject) => {
    let log = '';
    child.on('error', reject).on('exit', () => reject(new Error(`postgres ended:\n${log}`)));
    child.stderr.on('data', (text) => (log += text).includes('ready to accept connections') && resolve());
  });
  return {
    connection: { host, port, user: 'test', database: 'postgres' },
    async remove() {
      if (child.exitCode === null && kill()) await once(child, 'exit');
      process.off('exit', kill);
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
