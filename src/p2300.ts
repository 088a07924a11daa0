/**
 * All of `senders`, with the spellings of C++'s `std::execution` added.
 *
 * @packageDocumentation
 */
export * from './index.js';
export {
  bulkChunked as bulk_chunked,
  continuesOn as continues_on,
  CountingScope as counting_scope,
  getScheduler as get_scheduler,
  getStopToken as get_stop_token,
  inlineScheduler as inline_scheduler,
  justError as just_error,
  justStopped as just_stopped,
  letError as let_error,
  letStopped as let_stopped,
  letValue as let_value,
  readEnv as read_env,
  RunLoop as run_loop,
  startsOn as starts_on,
  stoppedAsError as stopped_as_error,
  stoppedAsOptional as stopped_as_optional,
  StopSource as stop_source,
  syncWait as sync_wait,
  uponError as upon_error,
  uponStopped as upon_stopped,
  whenAll as when_all,
  whenAny as when_any,
  writeEnv as write_env,
} from './index.js';
