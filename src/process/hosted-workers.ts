import { captureContext } from '../driver/context.js';
import { wake } from '../driver/trampoline.js';
import { lostWith } from '../threads/thread-set.js';
import type { Loss, PoolPlan, TaskListener, Workers } from './children/worker-processes.js';
import { FAILING, makeFrame, RESULT, typeOf } from './frames.js';
import { HostThread, type Hosted } from './host-thread.js';

function relayTo(listener: TaskListener): Hosted {
  return {
    isAwaited: () => true,
    hear({ type }, body) {
      if (type === 'taskLost') listener.onLoss(body as Loss);
      else listener.onFrame(body as Uint8Array);
      return type === 'taskLost' || typeOf(body as Uint8Array) === RESULT;
    },
    hostLost(ending) {
      const failure = makeFrame(FAILING, null, lostWith(ending, 'Its helper thread failed'));
      listener.onLoss({ why: 'died', step: 0, end: { exitCode: null, signal: null, failure, leftUnread: false } });
    },
  };
}

/** A pool's workers as children of a host thread, which a blocked caller can hear from. */
export class HostedWorkers implements Workers {
  private host: HostThread | undefined;
  private readonly stopped: number[] = [];
  private onIdle: (() => void) | undefined;

  constructor(private readonly plan: PoolPlan) {}

  add(frame: Uint8Array, isHandler: boolean, listener: TaskListener): () => void {
    const host = this.host?.isServing() ? this.host : this.startHost();
    const id = host.add(relayTo(listener));
    host.send({ type: 'task', id, isHandler }, frame);
    return () => this.stop(host, id);
  }

  killAll(): void {
    this.host?.send({ type: 'killWorkers' });
  }

  async retire(): Promise<void> {
    if (this.host?.work.size) await new Promise<void>((resolve) => (this.onIdle = resolve));
    await this.host?.retire();
  }

  /**
   * The tasks that one stop reaches are named in one message, which goes once they have all heard. Otherwise a worker
   * that the first had freed could begin a queued one, before the host knew that it was stopped too.
   */
  private stop(host: HostThread, id: number): void {
    if (this.stopped.push(id) > 1) return;
    const runJob = (): void => host.send({ type: 'stopTasks', ids: this.stopped.splice(0) });
    wake({ previousJob: undefined, nextJob: undefined, context: captureContext(), runJob });
  }

  private startHost(): HostThread {
    this.host = new HostThread(() => this.onIdle?.());
    this.host.send({ type: 'openPool', plan: this.plan });
    return this.host;
  }
}
