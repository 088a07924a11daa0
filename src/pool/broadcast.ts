import { allOf } from '../algorithms/when-all.js';
import type { Fiber, Next, Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { requireTarget } from '../remote/portable.js';
import { programOf } from '../remote/program.js';
import { takeTransferList } from '../wire/transfer.js';
import type { Engine } from './engine.js';
import type { WorkerHandle } from './worker-set.js';

export function broadcast(engine: Engine, callback: unknown, value: unknown): Sender<never> {
  return makeLeaf((fiber: Fiber): Next => {
    if (fiber.honourStop()) return;
    const program = programOf(requireTarget('WorkerPool.broadcast', callback), VALUE, 'then');
    const refusal = engine.refusal();
    if (refusal !== undefined) throw refusal;
    // Moving the value to the first worker would leave nothing for the others.
    takeTransferList(value);
    const sendTo = (worker: WorkerHandle): Step =>
      makeLeaf((child) => {
        child.complete(VALUE, value);
        engine.submit(child, program, undefined, worker);
      }, undefined);
    engine.poll();
    engine.workers.growTo(engine.settings.threads);
    // For a worker that is leaving, its successor may have to answer.
    return allOf({ steps: [...engine.workers.handles.values()].map(sendTo), keys: undefined });
  }, undefined);
}
