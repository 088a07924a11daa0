// Rules for channels, events and sequences. See rules.ts.
import * as s from 'senders';
import * as q from 'senders/sequence';
import { stopped, value } from '../support/observe.js';
import { lift } from './models.js';

/** `open` gives a wait, and what the node's event does to end it. The event is withdrawn if the wait ends without it. */
const waiting = (open, gives = (_node) => undefined) => ({
  build: (node) =>
    s.defer(() => {
      const [wait, wake] = open(node);
      return wait.pipe(s.ensure(node.later(wake)));
    }),
  model: (judge, node) => judge.stoppableWait(value(gives(node))),
});

/** A sequence that runs the children one after another, and gathers their values. */
const oneByOne = (gather) => ({
  children: [0, 3],
  weight: 2,
  build: ({ children }) => gather(children.map(lift)),
  model(judge, { children }) {
    const values = [];
    for (let index = 0; index < children.length; index++) {
      const outcome = judge.round(index);
      if (outcome.kind !== 'value') return outcome;
      values.push(outcome.value);
    }
    return judge.stoppedBeforeEnd ? stopped : value(values);
  },
});

export const flowRules = {
  'Channel.receive': waiting(
    (node) => {
      const channel = new s.Channel();
      return [channel.receive(), () => s.run(channel.send(node.value))];
    },
    (node) => node.value,
  ),
  'Channel.send': waiting(() => {
    const channel = new s.Channel();
    return [channel.send('message'), () => s.run(channel.receive())];
  }),
  'ManualResetEvent.wait': waiting(() => {
    const event = new s.ManualResetEvent();
    return [event.wait(), () => event.set()];
  }),
  'AutoResetEvent.wait': waiting(() => {
    const event = new s.AutoResetEvent();
    return [event.wait(), () => event.set()];
  }),
  letEach: oneByOne((children) =>
    q.from(children).pipe(
      q.letEach((child) => child),
      q.toArray(),
    ),
  ),
  concat: oneByOne((children) =>
    q.from([]).pipe(
      q.concat(...children.map((child) => q.from([child]))),
      q.letEach((child) => child),
      q.toArray(),
    ),
  ),
};
