// Turns a job into a pipeline, and runs that. Names in a job only ever select among the modules that the worker was given.
import { NotPortableError } from '../core/errors.js';
import type { Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { justOutcome } from '../core/sender.js';
import { captureContext } from '../driver/context.js';
import type { Callable } from '../portable/load-module.js';
import { copiedBulkPipeline } from '../program/copied-bulk.js';
import { buildPipeline } from '../program/pipeline.js';
import { isBulk } from '../program/program.js';
import { runProgram, type ProgramRun } from '../program/run-program.js';
import { readCarriedFields } from './carried-fields.js';
import { channelOf, type JobData, type JobStep, type Sides } from './format.js';
import type { Modules } from './modules.js';
import { decodePayload } from './payload.js';
import type { JobOutcome } from './reply.js';

/** A damaged list can claim any length, and a call would set memory aside for all of it. */
const MOST_ARGUMENTS = 65_535;

function findCallback({ worker }: Sides, modules: Modules, step: JobStep): Callable {
  const module = modules.byKey.get(step.module) as Record<string, Callable | undefined> | undefined;
  const callback = module?.[step.export];
  if (callback !== undefined) return callback;
  throw new NotPortableError(
    module === undefined
      ? `${worker}: it has no module ${JSON.stringify(step.module)}. Its modules are: ${[...modules.byKey.keys()].join(', ') || 'none'}.`
      : `${worker}: ${JSON.stringify(step.export)} cannot be the name of a portable function. Rename the export.`,
  );
}

function pipelineOf(sides: Sides, job: JobData, modules: Modules): Step {
  const instructions = job.steps.map((step) => ({
    callback: findCallback(sides, modules, step),
    channel: channelOf(step.on),
    mode: step.as,
  }));
  const what = `${sides.worker}: the job's input`;
  const input = decodePayload(what, job.input);
  const [{ mode }] = instructions;
  if (mode === 'call' && !(Array.isArray(input) && input.length <= MOST_ARGUMENTS))
    throw new NotPortableError(`${what} is malformed: a call takes a list of at most ${MOST_ARGUMENTS} arguments.`);
  const channel = channelOf(job.kind);
  if (!isBulk(mode)) return buildPipeline(instructions, justOutcome(channel, input));
  return channel === VALUE ? copiedBulkPipeline(instructions[0], job.count!, input) : justOutcome(channel, input);
}

/** What a queue's worker or a remote handler brings to each job. */
export interface JobRun extends Pick<ProgramRun, 'stop' | 'place' | 'outer'> {
  readonly modules: Modules;
  /** Gets the errors that are suppressed once the job has ended, and so have missed its reply. */
  readonly onLate: (errors: unknown[]) => void;
  readonly onEnd: (outcome: JobOutcome) => void;
}

/** Throws, having run nothing, if the job is not one for these modules. */
export function runJob(sides: Sides, job: JobData, { modules, onLate, onEnd, ...surroundings }: JobRun): void {
  const suppressed: unknown[][] = [];
  let hasEnded = false;
  captureContext().runInAsyncScope(runProgram, undefined, {
    ...surroundings,
    pipeline: pipelineOf(sides, job, modules),
    carried: readCarriedFields(sides, job),
    onSuppressed: (errors) => (hasEnded ? onLate(errors) : void suppressed.push(errors)),
    onEnd(channel, result) {
      hasEnded = true;
      onEnd({ channel, result, suppressed: suppressed.flat() });
    },
  });
}
