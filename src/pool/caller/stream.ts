// The caller's half of `stream`: one task, whose items come by mail and wait here for the consumer.
import { afterAny } from '../../algorithms/plumbing.js';
import { allOf } from '../../algorithms/when-all.js';
import type { Fiber, Next } from '../../core/fiber.js';
import { ERROR, VALUE, type Completion } from '../../core/outcome.js';
import { makeLeaf, toStep } from '../../core/sender.js';
import { noteCleanupFailure } from '../../core/stop/shield.js';
import { explainCapture } from '../../portable/load-function.js';
import { requireTarget } from '../../portable/portable.js';
import { programOf } from '../../program/program.js';
import { checkAdmitted } from '../../program/remote-hop.js';
import { makeLazySource, type Sequence } from '../../sequence/sequence.js';
import { DONE, into, loop, type Sink } from '../../sequence/sink.js';
import { LabelledQueue } from '../../sync/wait-queue.js';
import { Fifo } from '../../util/fifo.js';
import { openBody } from '../shared/body.js';
import { STREAM_CREDIT } from '../shared/messages.js';
import type { Engine } from './engine.js';
import type { PoolTask } from './task.js';
import type { WorkerHandle } from './worker-set.js';

function open(engine: Engine, callback: unknown, value: unknown, sink: Sink): Next {
  const target = requireTarget('WorkerPool.stream', callback);
  checkAdmitted(engine);

  const bodies = new Fifo<unknown>();
  const news = new LabelledQueue('worker');
  let ending: { channel: Completion; result: unknown } | undefined;
  let giveCredit: (() => void) | undefined;
  let task: PoolTask | undefined;
  let consumed = 0;

  const onItem = ({ mailbox }: WorkerHandle, slot: number, body: unknown): void => {
    giveCredit ??= () => mailbox.send({ type: 'credit', slot });
    bodies.push(body);
    news.wakeOne();
  };
  const submit = makeLeaf((child) => {
    child.complete(VALUE, value);
    task = engine.submit(child, programOf(target, VALUE, 'then'), undefined, undefined, onItem);
  }, undefined);
  // The task's outcome waits behind its items.
  const holdEnding = (child: Fiber): Next => {
    ending = { channel: child.channel, result: explainCapture(target, child.result) };
    if (task?.hasFailedToClose) noteCleanupFailure(ending.result);
    news.wakeOne();
    return DONE;
  };
  const untilNews = toStep('stream', news.wait({ tryNow: () => bodies.size > 0 || ending !== undefined }));
  const noteConsumed = (): undefined =>
    void (++consumed % STREAM_CREDIT === 0 && ending === undefined && giveCredit!());
  const consume = loop(() => {
    if (bodies.size === 0) return ending === undefined ? untilNews : DONE;
    const step = sink(openBody("WorkerPool: the stream's item", bodies.shift()));
    return step === undefined ? noteConsumed() : into(step, noteConsumed);
  });
  const conclude = (parent: Fiber): void => {
    const { channel, result } = ending!;
    if (parent.channel === VALUE || (channel === ERROR && parent.channel !== ERROR)) parent.complete(channel, result);
    else if (channel === ERROR) parent.env.suppress([result]);
  };
  return afterAny(
    allOf({ steps: [afterAny(submit, holdEnding, undefined), consume], keys: undefined }),
    conclude,
    undefined,
  );
}

export function stream(engine: Engine, callback: unknown, value: unknown): Sequence<never> {
  return makeLazySource((sink) => open(engine, callback, value, sink));
}
