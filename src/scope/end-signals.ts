// Turns the first signal that asks the process to end into a call, and lets the second one end it.
import { afterRealTime } from '../driver/host-timer.js';
import { now } from '../driver/host.js';
import { system } from '../util/system.js';

type Listener = (signal: NodeJS.Signals) => void;

/** A terminal signals the whole process group, and `npm run` then passes its own copy on. */
const ECHO_MS = 500;

/** Tells our listeners from the program's own. */
const ours = /* @__PURE__ */ new WeakSet<object>();

function isHandledByProgram(signal: NodeJS.Signals): boolean {
  return process.listeners(signal).some((listener) => !ours.has(listener));
}

/** Whether a terminal that closes leaves the process to `runMain`, and no longer ends it. */
export function awaitsHangUp(): boolean {
  return process.listenerCount('SIGHUP') > 0 && !isHandledByProgram('SIGHUP');
}

function listen(signals: readonly NodeJS.Signals[], listener: Listener): () => void {
  ours.add(listener);
  for (const signal of signals) process.prependListener(signal, listener);
  return () => signals.forEach((signal) => process.off(signal, listener));
}

function ignore(): void {}

/** Node 20 aborts at its exit if it cannot restore a terminal's settings, unless that descriptor has been closed. */
function closeDeadTerminals(): void {
  const [fs, tty] = [process.getBuiltinModule('node:fs'), process.getBuiltinModule('node:tty')];
  for (const descriptor of [0, 1, 2]) {
    try {
      if (fs.fstatSync(descriptor).isCharacterDevice() && !tty.isatty(descriptor)) fs.closeSync(descriptor);
    } catch {
      // The program has closed it already.
    }
  }
}

/** The signal may have come because the terminal has closed, or have ended the reader of a pipe. Cleanup must go on. */
function surviveBrokenOutput(signal: NodeJS.Signals): void {
  for (const stream of [process.stdout, process.stderr]) stream.off('error', ignore).on('error', ignore);
  if (signal === 'SIGHUP') process.off('exit', closeDeadTerminals).on('exit', closeDeadTerminals);
}

/**
 * With no listener, the system ends the process at the next signal, even in a busy loop. But it spares the first process
 * of a container, which has to exit by itself.
 */
function endAtNext(signals: readonly NodeJS.Signals[], first: NodeJS.Signals): () => void {
  // This may outlast the work: an echo would otherwise kill the process before its output has gone out.
  afterRealTime(
    ECHO_MS,
    listen([first], () => {}),
    false,
  );
  const echoEnd = now() + ECHO_MS;
  return listen(process.pid === 1 ? signals : [], (signal) => {
    const isEcho = signal === first && now() < echoEnd;
    if (!isEcho && !isHandledByProgram(signal)) process.exit(system().endSignals[signal]);
  });
}

/** Calls `onFirst` at most once. The returned function stops listening. */
export function onEndSignal(onFirst: (signal: NodeJS.Signals, exitCode: number) => void): () => void {
  const { endSignals } = system();
  const signals = Object.keys(endSignals) as NodeJS.Signals[];
  const onSignal = (signal: NodeJS.Signals): void => {
    const stopEarlier = stopListening;
    // Many servers take SIGHUP as an order to reload. Some libraries end the process only if theirs is the one listener.
    if (signal === 'SIGHUP' && isHandledByProgram(signal)) return stepAside(signal);
    stopListening = endAtNext(signals, signal);
    stopEarlier();
    surviveBrokenOutput(signal);
    onFirst(signal, endSignals[signal]!);
  };
  const stepAside = (signal: NodeJS.Signals): void => {
    const listening = stopListening;
    process.off(signal, onSignal);
    queueMicrotask(() => stopListening === listening && process.prependListener(signal, onSignal));
  };
  let stopListening = listen(signals, onSignal);
  return () => {
    stopListening();
    stopListening = () => {};
  };
}
