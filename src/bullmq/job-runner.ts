// Turns a job into a pipeline. Names in a job only ever select among the modules that the worker was given.
import { bulk, bulkChunked } from '../algorithms/bulk.js';
import { mapValue } from '../algorithms/plumbing.js';
import { NotPortableError } from '../core/errors.js';
import type { Step } from '../core/fiber.js';
import { justOutcome } from '../core/immediate.js';
import { toStep } from '../core/sender.js';
import type { Callable } from '../remote/load-module.js';
import { buildPipeline } from '../remote/pipeline.js';
import { isBulk } from '../remote/program.js';
import { bytesOf, typedMembers } from '../remote/typed-members.js';
import { WriteGuard } from '../remote/write-guard.js';
import { channelOf, type JobData, type JobStep } from './format.js';
import { decodePayload } from './payload.js';

export type Modules = ReadonlyMap<string, object>;

function findCallback(modules: Modules, step: JobStep): Callable {
  const module = modules.get(step.module) as Record<string, Callable | undefined> | undefined;
  const callback = module?.[step.export];
  if (callback !== undefined) return callback;
  throw new NotPortableError(
    module === undefined
      ? `QueueWorker: it has no module ${JSON.stringify(step.module)}. Its modules are: ${[...modules.keys()].join(', ') || 'none'}.`
      : `QueueWorker: ${JSON.stringify(step.export)} cannot be the name of a portable function. Rename the export.`,
  );
}

/** Its value is the bytes of the typed arrays, which the caller merges into its own. */
function bulkPipeline({ steps: [step], count }: JobData, callback: Callable, value: unknown, source: Step): Step {
  const views = typedMembers(value);
  const guard = new WriteGuard(
    value,
    views.map((view) => view.buffer),
  );
  const adaptor: (source: never) => unknown = (step.as === 'bulk' ? bulk : bulkChunked)(count!, callback);
  return mapValue(toStep(step.as, adaptor(source as never)), () => {
    guard.check(step.as);
    return views.map(bytesOf);
  });
}

export function pipelineOf(job: JobData, modules: Modules): Step {
  const instructions = job.steps.map((step) => ({
    callback: findCallback(modules, step),
    channel: channelOf(step.on),
    mode: step.as,
  }));
  const input = decodePayload("QueueWorker: the job's input", job.input);
  const source = justOutcome(channelOf(job.kind), input);
  const [{ callback, mode }] = instructions;
  return isBulk(mode) ? bulkPipeline(job, callback, input, source) : buildPipeline(instructions, source);
}
