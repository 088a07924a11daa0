// BullMQ 6 keeps what it says to Redis in a backend. In BullMQ 5 the same parts lie on the queue or the worker itself.
import type { Queue, RedisClient } from 'bullmq';

interface Connection {
  readonly client: Promise<RedisClient>;
  disconnect(wait: boolean): Promise<void>;
  close(force: boolean): Promise<void>;
}

/** As much of BullMQ 6's backend as the library uses. */
export interface Backend extends Pick<
  ReturnType<Queue['getBackend']>,
  'client' | 'isFinished' | 'publishEvent' | 'close'
> {
  readonly blockingConnection?: Connection | undefined;
}

/** A `Queue`, `QueueEvents` or `Worker`. */
interface Part {
  getBackend(): Backend;
}

interface PartOfVersion5 extends Pick<Backend, 'client' | 'blockingConnection'> {
  readonly keys: { readonly events: string };
  readonly connection: Connection;
  readonly scripts: Pick<Backend, 'isFinished'>;
}

/** Most releases of BullMQ 5 hand out the ioredis client itself, which has a method for each command and script. */
type PlainClient = Record<string, (...args: unknown[]) => Promise<unknown>>;

function isPlain(client: RedisClient): boolean {
  return typeof client.runCommand !== 'function';
}

function backendOfVersion5(part: PartOfVersion5): Backend {
  return {
    get client() {
      return part.client;
    },
    blockingConnection: part.blockingConnection,
    isFinished: (id, returnValue) => part.scripts.isFinished(id, returnValue),
    close: (force = false) => part.connection.close(force),
    async publishEvent(fields, most) {
      const client = await part.client;
      if (!isPlain(client)) return client.xadd(part.keys.events, '*', fields, { MAXLEN: most, approximate: true });
      const words = ['MAXLEN', '~', most, '*', ...Object.entries(fields).flat()];
      return (client as unknown as PlainClient).xadd(part.keys.events, ...words) as Promise<string>;
    },
  };
}

export function backendOf(part: Part): Backend {
  return typeof part.getBackend === 'function' ? part.getBackend() : backendOfVersion5(part as never);
}

/** Runs a script that `defineCommand` has named. */
export function runScript(client: RedisClient, name: string, args: string[]): Promise<unknown> {
  return isPlain(client) ? (client as unknown as PlainClient)[name](args) : client.runCommand(name, args);
}
