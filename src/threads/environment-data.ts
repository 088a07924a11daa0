// What `setEnvironmentData` has stored. Node copies it from parent to child as a thread starts, so a supervisor that
// has been running for a while would give a new pool's workers old data. Node has no way to list it, but it passes the
// whole map through a port while a Worker is constructed. On a runtime that does not, threads get the supervisor's
// copy.
import { MessagePort, setEnvironmentData, type Serializable } from 'node:worker_threads';

export type EnvironmentData = ReadonlyMap<Serializable, Serializable>;

/** Runs `construct`, whose Worker gets no environment data. Also returns the calling thread's live map of that. */
export function withholdEnvironmentData<T>(construct: () => T): [constructed: T, data: EnvironmentData | undefined] {
  const { prototype } = MessagePort;
  const post = Reflect.get(prototype, 'postMessage');
  let data: EnvironmentData | undefined;
  Reflect.set(
    prototype,
    'postMessage',
    function (this: MessagePort, ...args: [{ environmentData?: EnvironmentData }?]) {
      const [message] = args;
      if (message?.environmentData !== undefined)
        [data, message.environmentData] = [message.environmentData, new Map()];
      return Reflect.apply(post, this, args) as unknown;
    },
  );
  try {
    return [construct(), data];
  } finally {
    Reflect.set(prototype, 'postMessage', post);
  }
}

/** Runs `construct`, whose Worker gets `data`. */
export function withEnvironmentData<T>(data: EnvironmentData, construct: () => T): T {
  for (const [key, value] of data) setEnvironmentData(key, value);
  try {
    return construct();
  } finally {
    // Given no value, it deletes the entry.
    for (const key of data.keys()) setEnvironmentData(key, undefined!);
  }
}
