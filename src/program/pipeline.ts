import { applyCall } from '../algorithms/call.js';
import { applyTap } from '../algorithms/tap.js';
import { applyTask, applyTaskFn } from '../algorithms/task.js';
import { applyLet, applyThen, callbackKind, callbackStep } from '../core/callback.js';
import type { CallbackKind, CallbackMode } from '../core/callback.js';
import type { Step } from '../core/fiber.js';
import type { Completion } from '../core/outcome.js';
import { makeLeaf } from '../core/sender.js';
import type { Callable } from '../portable/load-module.js';
import { applyBulkPart } from './bulk-part.js';
import { applyChunk } from './chunk.js';

export interface LoadedInstruction {
  readonly callback: Callable;
  readonly channel: Completion;
  readonly mode: CallbackMode;
}

const APPLY: Record<CallbackMode, CallbackKind['apply']> = {
  then: applyThen,
  let: applyLet,
  tap: applyTap,
  task: applyTask,
  taskFn: applyTaskFn,
  call: applyCall,
  chunk: applyChunk,
  bulk: applyBulkPart,
  bulkChunked: applyBulkPart,
  bulkReduce: applyBulkPart,
};
const LET_NAMES = ['letValue', 'letError', 'letStopped'];

/** Rebuilds a program where it is to run. Without a source, its input is the outcome that the fiber holds. */
export function buildPipeline(instructions: readonly LoadedInstruction[], source?: Step): Step {
  let pipeline: Step = source ?? makeLeaf(() => undefined, undefined);
  for (const { callback, channel, mode } of instructions) {
    const name = mode === 'let' ? LET_NAMES[channel] : mode;
    pipeline = callbackStep(pipeline, callback, callbackKind(name, channel, mode, APPLY[mode]));
  }
  return pipeline;
}
