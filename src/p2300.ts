/**
 * All of `senders`, with the spellings of C++'s `std::execution` added.
 *
 * @packageDocumentation
 */
export * from './index.js';
export {
  continuesOn as continues_on,
  inlineScheduler as inline_scheduler,
  justError as just_error,
  justStopped as just_stopped,
  letError as let_error,
  letStopped as let_stopped,
  letValue as let_value,
  startsOn as starts_on,
  StopSource as stop_source,
  syncWait as sync_wait,
  uponError as upon_error,
  uponStopped as upon_stopped,
  whenAll as when_all,
} from './index.js';
