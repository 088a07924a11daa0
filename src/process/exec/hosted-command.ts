// Runs a command for a thread that is blocked, on a host thread that all such commands share.
import { afterRealTime } from '../../driver/host-timer.js';
import { awaitsHangUp } from '../../scope/end-signals.js';
import { lostWith } from '../../threads/thread-set.js';
import { unpack, type PackedValue } from '../../wire/packed-value.js';
import type { CommandControl, CommandEnd, CommandListener, CommandPlan } from '../children/command-plan.js';
import { beforeThreadEnds } from '../children/watchdog.js';
import { HostThread } from '../host-thread.js';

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

/** Those of a terminal that would ask this process to end, and that it has a listener for which cannot run now. */
function unheardSignals(): NodeJS.Signals[] {
  const signals = ['SIGINT', 'SIGHUP'] as const;
  return signals.filter((signal) => (signal === 'SIGHUP' ? awaitsHangUp() : process.listenerCount(signal) > 0));
}

export function startHosted(plan: CommandPlan, listener: CommandListener & { isAwaited(): boolean }): CommandControl {
  const host = shared?.isServing() ? shared : (shared = new HostThread(retireLater));
  const id = host.add({
    isAwaited: () => listener.isAwaited(),
    hear(message, body) {
      if (message.type === 'output') listener.onOutput(message.from, body as Uint8Array);
      else listener.onEnd(unpack(body as PackedValue) as CommandEnd);
      return message.type !== 'output';
    },
    hostLost(ending) {
      listener.onEnd({ type: 'failed', index: 0, error: lostWith(ending, 'exec: its helper thread failed') });
    },
  });
  host.send({ type: 'exec', id, plan, unheard: unheardSignals() });
  const order = (type: keyof CommandControl) => (): void => host.send({ type, id });
  return { acknowledge: order('acknowledge'), terminate: order('terminate'), kill: order('kill') };
}
