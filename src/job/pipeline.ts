// Turns a job into a pipeline. Names in a job only ever select among the modules that the worker was given.
import { NotPortableError } from '../core/errors.js';
import type { Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { justOutcome } from '../core/sender.js';
import type { Callable } from '../portable/load-module.js';
import { copiedBulkPipeline } from '../program/copied-bulk.js';
import { buildPipeline } from '../program/pipeline.js';
import { isBulk } from '../program/program.js';
import { channelOf, type JobData, type JobStep, type Sides } from './format.js';
import type { Modules } from './modules.js';
import { decodePayload } from './payload.js';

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

export function pipelineOf(sides: Sides, job: JobData, modules: Modules): Step {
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
