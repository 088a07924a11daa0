// The main file of a host thread. Node hears from a child process only through the event loop of the thread that
// started it, so this thread starts children for a caller whose own may be blocked.
import { parentPort } from 'node:worker_threads';
import { bellAt, Mailbox, MailFlag } from '../../threads/mailbox.js';
import type { Brief, ThreadStart } from '../../threads/orders.js';
import type { Retire } from '../../threads/thread-set.js';
import { Watchdog } from '../children/watchdog.js';
import { Commands } from './commands.js';
import type { FromHost, Tell, ToHost } from './messages.js';
import { Tasks } from './tasks.js';

/** Resolves once the thread has been told to retire, and has collected all its children. */
async function serve(brief: Brief): Promise<void> {
  const mailbox = new Mailbox<FromHost, ToHost | Retire>(brief.mailbox);
  const tell: Tell = (message, body) => mailbox.send(message, body);
  const commands = new Commands(tell);
  let tasks: Tasks | undefined;
  let isRetiring = false;

  const obey = (message: ToHost | Retire, body: unknown): void => {
    if (message.type === 'task') tasks!.start(message.id, body as Uint8Array, message.isHandler);
    else if (message.type === 'stopTasks') tasks!.stop(message.ids);
    else if (message.type === 'openPool') tasks = new Tasks(message.plan, tell);
    else if (message.type === 'killWorkers') tasks!.workers.killAll();
    else if (message.type === 'exec') commands.start(message.id, message.plan, message.isDeaf);
    else if (message.type === 'retire') isRetiring = true;
    else commands.running.get(message.id)?.[message.type]();
  };

  const [mail, bell] = [new MailFlag(brief.address), bellAt(brief.address)];
  while (!isRetiring) {
    bell.prepare();
    if (!mail.isUp) await bell.waitAsync();
    bell.markAwake();
    if (mail.lower()) mailbox.drain(obey);
  }
  await tasks?.workers.retire();
  await Watchdog.dismissAll();
}

// The listener keeps the thread alive, which a wait for the doorbell does not.
parentPort!.on('message', ({ brief }: ThreadStart<Brief>) => void serve(brief).then(() => process.exit(0)));
