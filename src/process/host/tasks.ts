import { WorkerProcesses, type PoolPlan } from '../children/worker-processes.js';
import { RESULT, typeOf } from '../frames.js';
import type { Tell } from './messages.js';

/** The tasks that a host thread runs for a pool. */
export class Tasks {
  readonly workers: WorkerProcesses;
  private readonly stops = new Map<number, () => void>();

  constructor(
    plan: PoolPlan,
    private readonly tell: Tell,
  ) {
    this.workers = new WorkerProcesses(plan);
  }

  start(id: number, frame: Uint8Array, isHandler: boolean): void {
    const stop = this.workers.add(frame, isHandler, {
      onFrame: (reply) => {
        if (typeOf(reply) === RESULT) this.stops.delete(id);
        // A part of a buffer would take all of that along.
        this.tell({ type: 'frame', id }, reply.length < reply.buffer.byteLength ? new Uint8Array(reply) : reply);
      },
      onLoss: (loss) => {
        this.stops.delete(id);
        this.tell({ type: 'taskLost', id }, loss);
      },
    });
    this.stops.set(id, stop);
  }

  stop(ids: readonly number[]): void {
    for (const id of ids) this.stops.get(id)?.();
  }
}
