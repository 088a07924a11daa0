// Run by `npm run test:older-release`. A fleet is upgraded one machine at a time, so each side must work with the other
// of any release.
import { fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { makeDistantFolder, succeed } from '../package/checkout.js';
import { root } from '../support/entry-points.js';
import { describeWithRedis, makeGate, useRigs } from './rig.js';

const RELEASES = [
  { commit: 'b10d600', latestFormat: 1, hasRemote: false },
  { commit: '546e2fe', latestFormat: 2, hasRemote: true },
];
const FIXTURES = join('test', 'bullmq', 'fixtures');

async function buildRelease(commit: string, folder: string) {
  await succeed(root, 'git', 'archive', '--output', join(folder, 'source.tar'), commit);
  await succeed(folder, 'tar', '-xf', 'source.tar');
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction');
  await succeed(folder, process.execPath, 'build.config.js');
  for (const name of ['release.js', 'release-steps.js'])
    cpSync(join(root, FIXTURES, name), join(folder, FIXTURES, name));
}

/** Inside a checkout, 'senders' is that checkout's own build. */
function startProcess(checkout: string) {
  const child = fork(join(checkout, FIXTURES, 'release.js'), { execArgv: [], serialization: 'advanced' });
  const death = new AbortController();
  child.on('exit', (code) => death.abort(new Error(`The process in ${checkout} exited with ${code}.`)));
  return {
    kill: () => child.kill('SIGKILL'),
    async ask(command: string, { name, connection }: Record<string, unknown>, request?: object) {
      child.send({ command, name, connection, request });
      return (await once(child, 'message', { signal: death.signal }))[0].answer;
    },
  };
}

const httpError = {
  class: 'RangeError',
  name: 'HttpError',
  message: 'down',
  status: 503,
  cause: { class: 'TimeoutError', message: 'late' },
};
const stopped = { error: { class: 'StoppedError' } };

const outcomes = {
  traced: { value: 1 },
  plain: { value: { id: 7, tags: ['a', null] } },
  rich: {
    value: { big: 2n ** 70n, date: new Date(0), map: new Map([[1, new Set(['a'])]]), bytes: Buffer.from('abc') },
  },
  error: { error: httpError },
  errorWithUrl: { error: { class: 'TypeError', message: 'bad link' } },
  handler: { value: 503 },
  stopped,
  suppressed: { error: { class: 'TypeError', message: 'first' }, suppressed: [httpError] },
  bulk: { value: { out: Int32Array.of(0, 1, 4) } },
  large: { value: 'x'.repeat(50_000) },
  largeError: { error: { class: 'RangeError', body: 'x'.repeat(50_000) } },
};

function bothWays({ commit, latestFormat, hasRemote }) {
  const newRig = useRigs();
  const processes: Record<string, ReturnType<typeof startProcess>> = {};
  let folder: string;
  beforeAll(async () => {
    await buildRelease(commit, (folder = makeDistantFolder()));
    Object.assign(processes, { older: startProcess(folder), current: startProcess(root) });
  });
  afterAll(() => {
    for (const { kill } of Object.values(processes)) kill();
    rmSync(folder, { recursive: true, force: true });
  });

  describe.each([
    ['older', 'current'],
    ['current', 'older'],
  ])('the %s caller and the %s worker', { timeout: 30_000 }, (caller, worker) => {
    function makeFleet() {
      const rig = newRig();
      onTestFinished(async () => {
        await processes[worker].ask('close', rig);
        for (const { ask } of Object.values(processes)) expect(await ask('errors', rig)).toEqual([]);
      });
      return {
        ...rig,
        serve: () => processes[worker].ask('serve', rig),
        call: (request: object) => processes[caller].ask('call', rig, request),
      };
    }

    it.each(Object.entries(outcomes))('agree on the pipeline %s', async (pipeline, outcome) => {
      const { serve, call, jobKeys } = makeFleet();
      await serve();
      expect(await call({ pipeline })).toMatchObject(outcome);
      expect(await jobKeys()).toEqual([]);
    });

    const refusal = { error: { class: 'NotPortableError', message: expect.stringContaining('Upgrade workers first') } };

    it('never run a job without the answer to its portable query', async () => {
      const { serve, call } = makeFleet();
      await serve();
      // A caller that knows no portable queries sends no answer.
      const withoutFormat = worker === 'older' ? refusal : { value: 'nobody' };
      expect(await call({ pipeline: 'query' })).toMatchObject(latestFormat < 2 ? withoutFormat : { value: 'acme' });
    });

    if (worker === 'older') {
      it('never run a reduction as something else', async () => {
        const { serve, call } = makeFleet();
        await serve();
        expect(await call({ pipeline: 'reduction' })).toMatchObject(refusal);
      });
    }

    if (hasRemote) {
      it('agree over a transport of their own', async () => {
        const port = await processes[worker].ask('listen', {});
        for (const [pipeline, outcome] of Object.entries({ ...outcomes, query: { value: 'acme' } }))
          expect(await processes[caller].ask('post', {}, { pipeline, port })).toMatchObject(outcome);
      });
    }

    it('stop a job that is running', async () => {
      const { serve, call } = makeFleet();
      const { path, stopped: sawStop } = makeGate();
      await serve();
      expect(await call({ pipeline: 'untilStopped', path, stopWhen: `${path}.started` })).toMatchObject(stopped);
      expect(sawStop()).toBe(true);
    });

    it('never run a job that was stopped while it waited', async () => {
      const { serve, call, untilJobs } = makeFleet();
      const { path, started } = makeGate();
      const outcome = call({ pipeline: 'untilStopped', path, stopWhen: path });
      await untilJobs(1);
      writeFileSync(path, '');
      expect(await outcome).toMatchObject(stopped);
      await serve();
      expect([await call({ pipeline: 'plain' }), started()]).toEqual([outcomes.plain, false]);
    });

    it('make further attempts', async () => {
      const { serve, call } = makeFleet();
      await serve();
      const jobOptions = { attempts: 3, backoff: 5, priority: 1 };
      expect(await call({ pipeline: 'thirdAttempt', path: makeGate().path, jobOptions })).toEqual({ value: 3 });
    });

    it.each([
      [true, 0],
      [false, 2],
      [1, 1],
      [{ age: 60 }, 2],
      [{ age: 60, count: 1 }, 1],
    ])('apply the retention %j', async (option, kept) => {
      const { serve, call, queue } = makeFleet();
      await serve();
      const jobOptions = { removeOnComplete: option, removeOnFail: option };
      for (const pipeline of ['plain', 'large', 'error', 'largeError']) {
        expect(await call({ pipeline, jobOptions })).toMatchObject(outcomes[pipeline]);
      }
      expect(await queue.getJobCounts('completed', 'failed')).toEqual({ completed: kept, failed: kept });
    });
  });
}

for (const release of RELEASES) {
  const { commit } = release;
  if (spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: root }).status === 0) {
    describeWithRedis(`beside the release ${commit}`, () => bothWays(release));
    continue;
  }
  it(`needs the commit ${commit}`, (context) => {
    const missing = `This checkout lacks the commit ${commit}. Run \`git fetch --unshallow\` to test against it.`;
    process.stderr.write(`Skipped: ${missing}\n`);
    context.skip(missing);
  });
}
