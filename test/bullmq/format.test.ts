// Jobs outlive releases. The fixture holds the hashes of jobs in format version 1, with V8's payloads from Node 20.
import { readFileSync } from 'node:fs';
import { Worker } from 'bullmq';
import {
  bulk,
  defer,
  just,
  justError,
  letValue,
  on,
  run,
  StoppedError,
  tap,
  then,
  TimeoutError,
  uponError,
  type Sender,
} from 'senders';
import { expect, it, onTestFinished } from 'vitest';
import { decodePayload } from '../../src/job/payload.js';
import { observe } from '../support/observe.js';
import { until } from '../support/until.js';
import { richError, richValue } from './fixtures/format-1.js';
import { describeWithRedis, steps, thrownBy, useRigs, type TestQueue } from './rig.js';

const stored: Record<string, Record<string, string>> = JSON.parse(
  readFileSync(new URL('./fixtures/format-1.json', import.meta.url), 'utf8'),
);

const plain = { id: 7, tags: ['a', null, 1.5, true] };

const cases: Record<string, { sender: () => Sender<unknown, unknown>; outcome: unknown; suppressed?: unknown[] }> = {
  value: { sender: () => just(richValue()).pipe(then(steps.identity), tap(steps.seven)), outcome: richValue() },
  error: { sender: () => just(richError()).pipe(then(steps.raise)), outcome: richError() },
  handler: { sender: () => justError(richError()).pipe(uponError(steps.messageOf)), outcome: 'down' },
  stopped: { sender: () => defer(steps.stop), outcome: expect.any(StoppedError) },
  suppressed: {
    sender: () => just(['first', richError()]).pipe(letValue(steps.failWithBoth)),
    outcome: 'first',
    suppressed: [richError()],
  },
  bulk: {
    sender: () => just({ out: new Int32Array(3) }).pipe(bulk(3, steps.square)),
    outcome: { out: Int32Array.of(0, 1, 4) },
  },
  large: { sender: () => just(3100).pipe(then(steps.zeros)), outcome: new Uint8Array(3100) },
  plain: { sender: () => just(plain).pipe(then(steps.identity)), outcome: plain },
};

/** The reply in a job's hash, with its payloads read, since their bytes differ between versions of V8. */
function replyIn({ data, returnvalue, failedReason }: Record<string, string>) {
  const outer = JSON.parse(failedReason ?? returnvalue);
  const { output, suppressed, ...others } = outer.kind === 'stored' ? JSON.parse(data).reply : outer;
  return {
    ...others,
    output: output && decodePayload('output', output),
    suppressed: suppressed && (decodePayload('suppressed', suppressed) as AggregateError).errors,
  };
}

/** A job's data, likewise. */
function jobIn({ name, data }: Record<string, string>) {
  const { input, reply: _reply, ...others } = JSON.parse(data);
  return { name, ...others, input: decodePayload('input', input) };
}

it('reads the class, fields, cause and stack of a stored error', () => {
  const { output } = replyIn(stored.error);
  expect(output).toBeInstanceOf(RangeError);
  expect(output.cause).toBeInstanceOf(TimeoutError);
  expect(output).toMatchObject({ name: 'HttpError', message: 'down', status: 503, stack: 'HttpError: down' });
});

describeWithRedis('format version 1', () => {
  const newRig = useRigs();

  /** Stands in for a worker of another release. */
  function answerWith({ queue }: TestQueue, { data, returnvalue, failedReason }: Record<string, string>) {
    const replay = async (job) => {
      await job.updateData(JSON.parse(data));
      if (failedReason !== undefined) throw new Error(failedReason);
      return JSON.parse(returnvalue);
    };
    const worker = new Worker(queue.name, replay, { connection: queue.opts.connection });
    onTestFinished(() => worker.close());
  }

  it.each(Object.keys(cases))('a caller writes the stored job: %s', async (name) => {
    const { client, scheduler, untilJobs, jobKeys } = newRig().withScheduler();
    observe(on(scheduler, cases[name].sender()), { onSuppressed() {} });
    await untilJobs(1);
    expect(jobIn(await client.hgetall((await jobKeys())[0]))).toStrictEqual(jobIn(stored[name]));
  });

  it.each(Object.keys(cases))('a worker runs the stored job: %s', async (name) => {
    const { client, queue, worker } = newRig().withScheduler();
    const { id } = await queue.add(stored[name].name, { ...JSON.parse(stored[name].data), reply: undefined });
    worker();
    await until(() => client.hget(queue.toKey(id), 'finishedOn'));
    expect(replyIn(await client.hgetall(queue.toKey(id)))).toEqual(replyIn(stored[name]));
  });

  it.each(Object.keys(cases))('a caller reads the stored reply: %s', async (name) => {
    const made = newRig().withScheduler();
    answerWith(made, stored[name]);
    const suppressed: unknown[] = [];
    const consume = ['error', 'stopped', 'suppressed'].includes(name) ? thrownBy : run;
    const outcome = await consume(on(made.scheduler, cases[name].sender()), {
      onSuppressed: (errors) => suppressed.push(...errors),
    });
    expect({ outcome, suppressed }).toEqual({ outcome: cases[name].outcome, suppressed: cases[name].suppressed ?? [] });
  });

  it.each([
    [{ senders: 4, kind: 'value' }, /the reply has format version 4/],
    [{ senders: 1, kind: 'value' }, /the reply is malformed/],
    [{ senders: 1, kind: 'value', output: 'AAAA' }, /result is malformed/],
    [null, /no format version/],
  ])('a caller refuses the reply %j', async (reply, message) => {
    const made = newRig().withScheduler();
    answerWith(made, { data: '{}', returnvalue: JSON.stringify(reply) });
    expect(await thrownBy(made.call(steps.seven))).toMatchObject({
      code: 'ERR_NOT_PORTABLE',
      message: expect.stringMatching(message),
    });
  });
});
