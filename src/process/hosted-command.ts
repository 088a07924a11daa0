// Runs a command for a thread that is blocked, on a host thread that all such commands share.
import { afterRealTime } from '../driver/host-timer.js';
import { lostWith } from '../threads/thread-set.js';
import { unpack, type PackedValue } from '../wire/packed-value.js';
import type { CommandEnd, CommandPlan, Stoppable } from './children/command.js';
import { beforeThreadEnds } from './children/watchdog.js';
import { HostThread } from './host-thread.js';

/** The host stays this long after its last command, since starting one takes as long as dozens of those. */
const IDLE_MS = 5000;

let shared: HostThread | undefined;
let cancelIdle: (() => void) | undefined;

function retireIfIdle(): void {
  if (shared!.work.size === 0) void shared!.retire();
}

function retireLater(): void {
  cancelIdle?.();
  cancelIdle = afterRealTime(IDLE_MS, retireIfIdle, false);
  beforeThreadEnds(retireIfIdle);
}

export function startHosted(plan: CommandPlan, onEnd: (end: CommandEnd) => void): Stoppable {
  const host = shared?.isServing() ? shared : (shared = new HostThread(retireLater));
  const id = host.add({
    hear(_, body) {
      onEnd(unpack(body as PackedValue) as CommandEnd);
      return true;
    },
    hostLost: (ending) => onEnd({ type: 'failed', error: lostWith(ending, 'exec: its helper thread failed') }),
  });
  host.send({ type: 'exec', id, plan, isDeaf: process.listenerCount('SIGINT') > 0 });
  return { terminate: () => host.send({ type: 'terminate', id }), kill: () => host.send({ type: 'kill', id }) };
}
