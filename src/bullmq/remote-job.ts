import { Buffer } from 'node:buffer';
import type { CallbackKind } from '../core/callback.js';
import { NotPortableError } from '../core/errors.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { STOPPED, VALUE } from '../core/outcome.js';
import { isBulk, type Instruction, type Program } from '../remote/program.js';
import { RoundTrip } from '../remote/round-trip.js';
import { bytesOf, mergeChanges, typedMembers } from '../remote/typed-members.js';
import { CALL_FORMAT, channelOf, CHANNELS, FORMAT, type JobData, type JobStep, type Reply } from './format.js';
import { decodePayload, encodePayload } from './payload.js';

function toJobStep({ target, channel, mode }: Instruction, keysByUrl: ReadonlyMap<string, string>): JobStep {
  if (mode === 'taskFn') {
    throw new NotPortableError(
      `QueueScheduler: a job cannot carry the arguments of taskFn(${target.name}). Export the taskFn from one of the scheduler's modules, and pass that to letValue.`,
    );
  }
  const module = target.url === undefined ? undefined : keysByUrl.get(target.url);
  if (module !== undefined) return { module, export: target.name, on: CHANNELS[channel], as: mode };
  throw new NotPortableError(
    target.url === undefined
      ? `QueueScheduler: ${target.name} is marked with portable(fn), but a worker never runs source text that came through Redis. Export it from one of the scheduler's modules.`
      : `QueueScheduler: ${target.name} is from ${target.url}, which is not among the scheduler's modules. Add it there, and to the workers'.`,
  );
}

/** Those that the worker will find in its copy, which is a plain object whatever the class of the original. */
function typedMembersOfCopy(value: unknown): ArrayBufferView[] {
  return typedMembers(
    typeof value === 'object' && value !== null && !ArrayBuffer.isView(value) ? Object.values(value) : value,
  );
}

/** One job, as its caller sees it. */
export class RemoteJob extends RoundTrip {
  /** Settles once Redis has the job, or has refused it. */
  added: Promise<unknown> = Promise.resolve();
  /** Set once it has been added, from when on its absence means something. */
  isKnown = false;
  /** Set once a stop has found that no worker will run it, so that its removal is our own. */
  isWithdrawn = false;
  /** For a bulk step, each typed array of the value and its bytes at the start. */
  private readonly arrays: [target: Buffer, before: Buffer][] | undefined;
  private readonly count: number;

  constructor(
    readonly id: string,
    fiber: Fiber,
    program: Program,
    frame: Frame,
  ) {
    super(fiber, program, frame);
    const { mode, count } = frame.second as CallbackKind;
    this.count = count;
    if (isBulk(mode))
      this.arrays = typedMembersOfCopy(this.input).map((view) => [bytesOf(view), Buffer.from(bytesOf(view))]);
  }

  /**
   * Nothing says how far a lost job had come. Only the handlers after its last step on a value are sure to come after
   * the step that was lost.
   */
  override fail(error: unknown): void {
    if (this.isKnown) this.stepsBegun = Math.max(this.program.findLastIndex(({ channel }) => channel === VALUE) + 1, 1);
    super.fail(error);
  }

  /** Throws if a step or the input cannot cross. */
  describe(keysByUrl: ReadonlyMap<string, string>, collects: boolean): JobData {
    return {
      senders: this.program.some(({ mode }) => mode === 'call') ? CALL_FORMAT : FORMAT,
      steps: this.program.map((instruction) => toJobStep(instruction, keysByUrl)),
      kind: CHANNELS[this.channel],
      input: encodePayload("QueueScheduler: the job's input", this.input),
      ...(this.arrays !== undefined && { count: this.count }),
      collects,
    };
  }

  /** Throws, having ended nothing, if the reply cannot be read. */
  accept({ kind, output, suppressed }: Reply): void {
    if (kind === 'unstarted' || kind === 'stored') return this.completeUnstarted();
    const channel = channelOf(kind);
    let result = channel === STOPPED ? undefined : decodePayload("QueueScheduler: the job's result", output!);
    if (suppressed !== undefined) {
      this.fiber.env.suppress((decodePayload("QueueScheduler: the job's errors", suppressed) as AggregateError).errors);
    }
    if (channel === VALUE && this.arrays !== undefined) {
      const { arrays } = this;
      (result as Buffer[]).forEach((after, index) => mergeChanges(...arrays[index], after));
      result = this.input;
    }
    this.stepsBegun = this.program.length;
    this.complete(channel, result);
  }
}
