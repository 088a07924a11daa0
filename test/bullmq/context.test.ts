// A tracer's instrumentation of ioredis reads the async context at each command, and gives the command to that request.
import { AsyncLocalStorage } from 'node:async_hooks';
import { createRequire } from 'node:module';
import { run } from 'senders';
import { expect, it, onTestFinished, vi } from 'vitest';
import { describeWithRedis, steps, useRigs } from './rig.js';

describeWithRedis('the shared connections of a queue', () => {
  const newRig = useRigs();

  it("run in no request's context, while each job is added in that of its own", async () => {
    const request = new AsyncLocalStorage<string>();
    onTestFinished(() => request.disable());
    const { prototype } = createRequire(import.meta.url)('ioredis').Redis;
    const { sendCommand } = prototype;
    const commands: [name: string, owner: string | undefined][] = [];
    const spy = vi.spyOn(prototype, 'sendCommand').mockImplementation(function (this: unknown, ...args) {
      const { name, args: words } = args[0] as { name: string; args: unknown[] };
      commands.push([String(words).includes('steps.identity') ? 'add' : name, request.getStore()]);
      return sendCommand.apply(this, args);
    });
    onTestFinished(() => spy.mockRestore());

    const rig = newRig();
    const { call, scheduler } = request.run('made', () => (rig.worker(), rig.withScheduler()));
    const requests = ['first', 'second', 'third'];
    for (const name of requests) await request.run(name, () => run(call(steps.identity, name)));
    await scheduler.close();

    const owned = commands.filter(([, owner]) => owner !== undefined);
    expect(owned).toEqual(requests.map((name) => ['add', name]));
    expect(commands.map(([name]) => name)).toContain('xread');
  });
});
