// BullMQ 6 keeps what it says to Redis in a backend. In BullMQ 5 the same parts lie on the queue or the worker itself.
import type { Queue, RedisClient } from 'bullmq';

interface Connection {
  readonly client: Promise<RedisClient>;
  disconnect(wait: boolean): Promise<void>;
  close(force: boolean): Promise<void>;
  emit(event: string): boolean;
}

/** As much of BullMQ 6's backend as the library uses. */
export interface Backend extends Pick<
  ReturnType<Queue['getBackend']>,
  'client' | 'isFinished' | 'readEvents' | 'close'
> {
  readonly blockingConnection?: Connection | undefined;
}

/** A `Queue`, `QueueEvents` or `Worker`. */
export interface Part {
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
    async readEvents(id, timeout) {
      const [client, key] = [await part.client, part.keys.events];
      const read = isPlain(client)
        ? (client as unknown as PlainClient).xread('BLOCK', timeout, 'STREAMS', key, id)
        : client.xread([{ key, id }], { BLOCK: timeout });
      return read as ReturnType<Backend['readEvents']>;
    },
  };
}

export function backendOf(part: Part): Backend {
  return typeof part.getBackend === 'function' ? part.getBackend() : backendOfVersion5(part as never);
}

/**
 * For a part that is about to be closed. If it is still starting, BullMQ 5 emits an error after it has removed the
 * listeners, which would end the process.
 */
export function mute(part: Part): void {
  if (typeof part.getBackend === 'function') return;
  const { connection, blockingConnection } = part as unknown as PartOfVersion5;
  for (const each of [connection, blockingConnection]) if (each !== undefined) each.emit = () => false;
}

/** Does not wait, because BullMQ's own close never ends while Redis is unreachable. */
export function hangUp(part: Part & { close(): Promise<void> }): void {
  mute(part);
  backendOf(part)
    .close(true)
    .catch(() => {});
  part.close().catch(() => {});
}

/** A Lua script of our own, as a function of its keys and then its arguments. A changed script needs a new name. */
export function script<T>(name: string, numberOfKeys: number, lua: string): (part: Part, args: string[]) => Promise<T> {
  const clients = new WeakSet<RedisClient>();
  return async (part, args) => {
    const client = await backendOf(part).client;
    if (!clients.has(client)) client.defineCommand(name, { numberOfKeys, lua });
    clients.add(client);
    return (isPlain(client) ? (client as unknown as PlainClient)[name](args) : client.runCommand(name, args)) as T;
  };
}
