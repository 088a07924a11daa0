// Runs in the browser, under zone.js.
import 'zone.js';
import { Channel, eventLoopScheduler, Mutex, run, schedule, sleep, then, whenAll } from 'senders';

const { Zone } = globalThis;
const [mutex, channel] = [new Mutex(), new Channel()];
const waits = [mutex.withLock(sleep(2)), channel.receive(), schedule(eventLoopScheduler)];
const work = whenAll(waits.map((wait) => wait.pipe(then(() => Zone.current.name))));
const runs = ['outside', 'app'].map((name) => Zone.root.fork({ name }).run(() => run(work)));

export const result = run(whenAll(channel.send(1), channel.send(2))).then(() => Promise.all(runs));
