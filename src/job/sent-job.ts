import { NotPortableError } from '../core/errors.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { STOPPED, VALUE } from '../core/outcome.js';
import { carriedBy } from '../program/carried.js';
import { CopiedBulk } from '../program/copied-bulk.js';
import type { Instruction, Program } from '../program/program.js';
import { RoundTrip } from '../program/round-trip.js';
import { isDense } from '../wire/kinds.js';
import { toCarriedFields } from './carried-fields.js';
import { channelOf, CHANNELS, formatFor } from './format.js';
import type { JobData, JobStep, Reply, Sides } from './format.js';
import type { Modules } from './modules.js';
import { decodePayload, encodePayload } from './payload.js';

function toJobStep({ caller }: Sides, { target, channel, mode }: Instruction, modules: Modules): JobStep {
  if (mode === 'taskFn') {
    throw new NotPortableError(
      `${caller}: a job cannot carry the arguments of taskFn(${target.name}). Export the taskFn from one of the scheduler's modules, and pass that to letValue.`,
    );
  }
  const module = target.url === undefined ? undefined : modules.keysByUrl.get(target.url);
  if (module !== undefined) return { module, export: target.name, on: CHANNELS[channel], as: mode };
  throw new NotPortableError(
    target.url === undefined
      ? `${caller}: ${target.name} is marked with portable(fn), but a worker never runs source text that came in a job. Export it from one of the scheduler's modules.`
      : `${caller}: ${target.name} is from ${target.url}, which is not among the scheduler's modules. Add it there, and to the workers'.`,
  );
}

/** One job, as its caller sees it. */
export class SentJob extends RoundTrip {
  private bulk: CopiedBulk | undefined;

  constructor(
    private readonly sides: Sides,
    fiber: Fiber,
    program: Program,
    private readonly frame: Frame,
  ) {
    super(fiber, program, frame);
  }

  /** Throws if a step, the input or the answer to a query cannot cross. */
  describe(modules: Modules): JobData {
    const carried = toCarriedFields(this.sides, carriedBy(this.fiber));
    const steps = this.program.map((instruction) => toJobStep(this.sides, instruction, modules));
    const input = encodePayload(`${this.sides.caller}: the job's input`, this.input);
    // This copies the input's bytes, so it has to wait until they are known to be within the limit.
    this.bulk = CopiedBulk.of(this.frame, this.input);
    return {
      senders: formatFor(steps, carried.queries !== undefined),
      steps,
      kind: CHANNELS[this.channel],
      input,
      ...(this.bulk !== undefined && { count: this.bulk.count }),
      ...carried,
    };
  }

  /** Throws, having ended nothing, if the reply cannot be read. */
  accept({ kind, output, suppressed }: Reply): void {
    if (kind === 'unstarted' || kind === 'stored') return this.completeUnstarted();
    const { caller } = this.sides;
    const channel = channelOf(kind);
    let result = channel === STOPPED ? undefined : decodePayload(`${caller}: the job's result`, output!);
    if (suppressed !== undefined) {
      const { errors } = Object(decodePayload(`${caller}: the job's errors`, suppressed)) as AggregateError;
      if (!Array.isArray(errors) || !isDense(errors))
        throw new NotPortableError(`${caller}: the job's errors are malformed.`);
      this.fiber.env.suppress(errors);
    }
    if (channel === VALUE && this.bulk !== undefined) result = this.bulk.merge(result);
    this.stepsBegun = this.program.length;
    this.complete(channel, result);
  }

  /**
   * Nothing says how far a lost job had come. Only the handlers after its last step on a value are sure to come after
   * the step that was lost.
   */
  assumeLost(): void {
    this.stepsBegun = Math.max(this.program.findLastIndex(({ channel }) => channel === VALUE) + 1, 1);
  }
}
